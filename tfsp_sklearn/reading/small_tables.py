"""Tables of events, labels, channels or positions, which are mostly words."""

import re
from collections import Counter
from itertools import dropwhile
from pathlib import Path

import pandas as pd

from tfsp_sklearn.reading.files import ReadError, require_memory
from tfsp_sklearn.reading.text import (
    BYTES_PER_CELL,
    DELIMITERS,
    HEAD_ROWS,
    NUMBER,
    cell_text,
    read_lines,
    split_line,
    trimmed,
)


def as_heading(name: str) -> str:
    return name.lstrip("#% ").lower().replace(" ", "_")


def read_small_table(path: Path, heading: str) -> pd.DataFrame:
    """A table of events or the like, as text. Its header is the first row that has ``heading``.

    The columns are named in lower case, or numbered if there is no header.
    """
    require_memory(path, BYTES_PER_CELL * path.stat().st_size)
    lines = [line for line in read_lines(path, -1)[1] if line.strip('\t;,| "')]
    delimiter = _small_delimiter(lines, heading)
    rows = [split_line(line, delimiter) for line in _with_quoted_breaks(lines)]
    width = Counter(len(trimmed(row)) for row in rows[-10:]).most_common(1)[0][0] if rows else 0
    for index, row in enumerate(rows[:HEAD_ROWS]):
        header = [as_heading(cell) for cell in row[row[0] in ("#", "%") :]]
        fits = len(header) == width if delimiter == " " else len(trimmed(header)) >= min(width, 2)
        # An event or a class may be called "start" or "task" too.
        is_data = any(map(NUMBER.fullmatch, row)) or (width == 1 and rows.count(row) > 1)
        if fits and not is_data and any(re.fullmatch(heading, name) for name in header):
            if any(len(trimmed(row)) > len(trimmed(header)) for row in rows[index + 1 :]):
                raise ReadError(f"{path} has rows with more cells than its header. Fix them.")
            table = _as_frame(rows[index + 1 :], len(header)).set_axis(header, axis=1)
            return table.loc[:, ~table.columns.duplicated() & (table.columns != "")]
    rows = [row for row in rows if not row[0].startswith(("#", "%"))]
    rows = list(dropwhile(lambda row: len(trimmed(row)) != width, rows))  # a title
    return _as_frame(rows, max(map(len, map(trimmed, rows)), default=0))


def read_sidecar(path: Path, required: str) -> pd.DataFrame:
    """A small table that must have the column ``required``."""
    if required not in (table := read_small_table(path, required)):
        start = " ".join(table.iloc[0]) if len(table) else ""
        raise ReadError(f"{path} has no column {required!r}: it starts with {start[:60]!r}.")
    return table


def _with_quoted_breaks(lines: list[str]) -> list[str]:
    """The lines, with those joined that a quoted cell goes on over."""
    joined: list[str] = []
    for line in lines:
        is_open = joined and joined[-1].count('"') % 2 and re.search(r'(^|[\t;,|])"', joined[-1])
        joined.append(f"{joined.pop()} {line}" if is_open and '"' in line else line)
    return joined


def _as_frame(rows: list[list[str]], width: int) -> pd.DataFrame:
    cells = [[*map(cell_text, row[:width]), *[""] * (width - len(row))] for row in rows]
    return pd.DataFrame(cells, columns=range(width), dtype=object)


def _small_delimiter(lines: list[str], heading: str) -> str:
    last = lines[-10:]
    for delimiter in DELIMITERS[:-1]:
        if 2 * sum(len(split_line(line, delimiter)) > 1 for line in last) >= len(last):
            return delimiter
    # Spaces also stand within a cell, as in "left hand".
    words = [split_line(line, " ") for line in last]
    n_with_numbers = sum(len(row) > 1 and any(map(NUMBER.fullmatch, row)) for row in words)
    is_alone = any(re.fullmatch(heading, as_heading(line.strip('" '))) for line in lines[:10])
    has_header = any(re.fullmatch(heading, as_heading(word)) for word in lines[0].split())
    is_even = len(set(map(len, words))) == 1 and (has_header or len(lines) == 1)
    return " " if not is_alone and (2 * n_with_numbers >= len(last) or is_even) else "\t"
