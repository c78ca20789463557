"""One HTML file that needs no network and runs no script. Whatever is not `Html` is escaped."""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

from tfsp_sklearn.cli.terminal import safe

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; line-height: 1.25 }
h2 { font-size: 1.25rem; margin-top: 2.4rem; border-bottom: 2px solid #0072b2 }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #ddd; text-align: left;
         vertical-align: top }
th { white-space: nowrap }
thead th { border-bottom: 1px solid #555 }
.number { text-align: right; white-space: nowrap }
.wide { overflow-x: auto }
.marked { background: #fdebdd }
.summary { background: #eef5fa; padding: .4rem 1rem; border-left: 4px solid #0072b2 }
.figures { display: flex; flex-wrap: wrap; gap: .5rem 1.5rem; align-items: start }
figure { margin: .5rem 0; display: table; break-inside: avoid }
figcaption { display: table-caption; caption-side: bottom; text-align: center }
img { max-width: 100% }
figcaption, small { font-size: .875rem; color: #555 }
pre { background: #f4f4f4; padding: .6rem; white-space: pre-wrap }
summary { cursor: pointer }
"""


class Html(str):
    """Markup, as opposed to text."""


def tag(name: str, /, *children: object, **attributes: str) -> Html:
    """An element; ``class_`` stands for ``class``."""
    pairs = "".join(f' {k.rstrip("_")}="{escape(safe(v))}"' for k, v in attributes.items() if v)
    inside = "".join(each if isinstance(each, Html) else escape(safe(each)) for each in children)
    return Html(f"<{name}{pairs}>" + ("" if name in ("img", "meta") else f"{inside}</{name}>"))


def grid(
    headings: Sequence[object],
    rows: Iterable[Sequence[object]],
    *,
    words: Sequence[int] = (),
    marked: Sequence[int] = (),
) -> Html:
    """A table of named rows. Columns hold numbers, but for ``words``; ``marked`` rows stand out."""

    def line(cells: Sequence[object], kind: str, look: str = "") -> Html:
        name, *rest = cells
        values = (
            tag(kind, cell, class_="" if column in words else "number")
            for column, cell in enumerate(rest, 1)
        )
        return tag("tr", tag("th", name), *values, class_=look)

    body = (line(row, "td", "marked" * (index in marked)) for index, row in enumerate(rows))
    head = [tag("thead", line(headings, "th"))] if headings else []
    return tag("div", tag("table", *head, tag("tbody", *body)), class_="wide")


def picture(draw: Callable[[Any], object], size: tuple[float, float], caption: str) -> Html:
    """What ``draw`` puts on a Matplotlib figure of ``size`` inches."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    svg = io.StringIO()
    # Text stays text, so the browser's fonts supply the letters that Matplotlib's lack.
    with rc_context({"svg.fonttype": "none", "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = Figure(figsize=size, layout="constrained")
        draw(figure)
        figure.savefig(svg, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator")))
    lines = map(safe, svg.getvalue().split("\n"))  # XML allows no control character
    encoded = b64encode("\n".join(lines).encode(errors="backslashreplace")).decode()
    image = tag("img", src=f"data:image/svg+xml;base64,{encoded}", alt=caption)
    return tag("figure", image, tag("figcaption", caption))


def document(title: str, *body: Html) -> str:
    """The whole page."""
    head = (
        tag("meta", charset="utf-8"),
        tag("meta", **{"http-equiv": "Content-Security-Policy"}, content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html(_STYLE)),
    )
    page = tag("html", tag("head", *head), tag("body", tag("h1", title), *body), lang="en")
    return f"<!DOCTYPE html>\n{page}\n"
