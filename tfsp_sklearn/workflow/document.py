"""Words and tables, described once for a terminal, a notebook and a report.

Names come from files, so all text is escaped. The command loads this at start-up: keep it light.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from textwrap import fill

WIDTH = 100
# Control characters, line separators, and the marks that turn the direction of writing.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


@dataclass(frozen=True, repr=False)
class Block:
    """Something to read, as plain ``text`` and as ``html``."""

    text: str
    html: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html


def safe(text: object) -> str:
    r"""``text`` on one line, with control characters spelled out as ``\x1b`` is."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def tag(name: str, /, *children: object, **attributes: str) -> Block:
    """An element around blocks and words; ``class_`` stands for ``class``."""
    pairs = "".join(f' {k.rstrip("_")}="{escape(safe(v))}"' for k, v in attributes.items() if v)
    parts = [c if isinstance(c, Block) else Block(safe(c), escape(safe(c))) for c in children]
    inside = "" if name == "img" else f"{''.join(part.html for part in parts)}</{name}>"
    return Block("\n\n".join(part.text for part in parts), f"<{name}{pairs}>{inside}")


def paragraph(words: str, *, small: bool = False) -> Block:
    return Block(_wrapped("", words), tag("p", tag("small", words) if small else words).html)


def code(line: str) -> Block:
    """A line to copy, which is never wrapped."""
    return Block(f"  {safe(line)}", tag("pre", line).html)


def titled(title: object, *blocks: Block, folded: bool = False) -> Block:
    """Blocks under a title, by which a page can fold them away."""
    element = tag("details", tag("summary", title), *blocks, open="" if folded else "open")
    return Block("\n".join([safe(title), *(block.text for block in blocks)]), element.html)


def fields(facts: Iterable[tuple[str, str]], indent: str = "") -> Block:
    """A few words under each short name."""
    rows = list(facts)
    lines = (_wrapped(f"{indent}{name + ':':<9} ", words) for name, words in rows)
    return Block("\n".join(lines), grid((), rows, words=(0, 1)).html)


def grid(
    headings: Sequence[object],
    rows: Iterable[Sequence[object]],
    *,
    words: Collection[int] = (0,),
    marked: Collection[int] = (),
) -> Block:
    """A table. Its columns hold numbers, but for ``words``; the ``marked`` rows stand out."""
    head, *body = ([safe(cell) for cell in row] for row in (headings, *rows))
    table = [head, *body] if head else body
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    gap = " " if WIDTH < sum(widths) + 2 * len(widths) - 2 <= WIDTH + len(widths) else "  "

    def line(cells: list[str]) -> str:
        *start, last = (
            cell.ljust(width) if column in words else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )
        before = gap.join([*start, ""])
        return _wrapped(before, last) if len(start) in words else before + last

    def row(cells: list[str], kind: str, look: str = "") -> Block:
        styles = ("left" if c in words else "right;white-space:nowrap" for c in range(len(cells)))
        elements = (
            tag(kind if column else "th", cell, style=f"text-align:{style}")
            for column, (cell, style) in enumerate(zip(cells, styles, strict=True))
        )
        return tag("tr", *elements, class_=look)

    lines = (row(cells, "td", "marked" if at in marked else "") for at, cells in enumerate(body))
    element = tag("table", tag("thead", row(head, "th") if head else ""), tag("tbody", *lines))
    return Block("\n".join(map(line, table)), tag("div", element, class_="wide").html)


def _wrapped(start: str, words: str) -> str:
    indents = {"initial_indent": start, "subsequent_indent": " " * len(start)}
    return fill(safe(words), WIDTH, break_on_hyphens=False, **indents)  # type: ignore[arg-type]
