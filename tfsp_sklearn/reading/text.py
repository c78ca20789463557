"""Text and tables as people save them: in any encoding, with any delimiter, under a title."""

import codecs
import csv
import re
import unicodedata
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import dropwhile, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.reading.files import ReadError, require_memory, warn
from tfsp_sklearn.reading.inferences import Inferences

_HEAD_BYTES = 2**17
_HEAD_ROWS = 120
_DELIMITERS = ("\t", ";", ",", "|", " ")
_GROUPED = re.compile(
    r"[-+\u2212]?[1-9]\d{0,2}(?P<mark>[,.'\u2019\xa0\u202f ])\d{3}((?P=mark)\d{3})*([.,]\d+)?"
)
_PLAIN = r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?"
_NUMBER = re.compile(f"{_GROUPED.pattern}|{_PLAIN}", re.ASCII)
_SCIENTIFIC = re.compile(r"-?\d\.\d+e[-+]\d\d", re.ASCII)  # as numpy.savetxt writes a code
_MISSING = re.compile(r"|-?nan|#?n/a|<?na>?|null", re.IGNORECASE)
_BYTES_PER_CELL = 20  # pandas holds a column twice while it joins its pieces


def _as_ansi(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


_OR_ANSI = "tfsp_sklearn.ansi"
codecs.register_error(_OR_ANSI, _as_ansi)


def encoding_of(head: bytes) -> str:
    """The Unicode encoding that a text's first bytes show."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[:200:2].count(0), head[1:200:2].count(0)
    if abs(even - odd) > len(head[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def decode(content: bytes, encoding: str = "utf-8-sig") -> str:
    """The text, with composed accents. What is not in ``encoding`` is taken for Windows-1252."""
    return unicodedata.normalize("NFC", content.decode(encoding, _OR_ANSI))


def cell_text(cell: Any) -> str:
    """A cell as a name: trimmed, blank if missing, and ``1`` for ``1.0``."""
    text = unicodedata.normalize("NFC", decode(cell) if isinstance(cell, bytes) else str(cell))
    text = text.strip()
    if _SCIENTIFIC.fullmatch(text):
        text = f"{float(text)}"
    return "" if _MISSING.fullmatch(text) else re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)


def as_numbers(column: pd.Series) -> np.ndarray:
    """The cells as floats; NaN for those that are no number."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(float)
    text = column.astype(str).str.strip().str.replace(",", ".").str.replace("\u2212", "-")
    return pd.to_numeric(text, errors="coerce").to_numpy(float)


@dataclass
class Table:
    """A table's columns by their index, their names if it has a header, and the lines above."""

    cells: pd.DataFrame
    header: list[str] | None
    above: list[list[str]]  # the cells of each line over the header
    title: str

    @property
    def has_names(self) -> bool:
        """Whether there is a header that does more than count the columns."""
        return not all(name.isdecimal() for name in self.header or () if name)


def read_samples_table(path: Path, inferences: Inferences) -> Table:
    """A table that is mostly numbers. Its header is the last row above them."""
    encoding, lines = _lines(path, _HEAD_BYTES)
    lines = lines[:_HEAD_ROWS]
    delimiter = max(_DELIMITERS, key=lambda each: _numbers_per_row(lines, each))
    rows = [_split(line, delimiter) for line in lines]
    first = _first_row_of_numbers(rows)
    if first is None:
        raise ReadError(
            f"{path} cannot be read as a table of samples: it starts with {lines[0][:60]!r}, and "
            "no rows of numbers follow. Save one row for each sample, one column for each channel."
        )
    body = [row for row in rows[first:] if any(row)]
    width = Counter(map(len, body)).most_common(1)[0][0]
    above = [row for row in rows[:first] if any(row)]
    headers = [row for row in above if 2 * sum(map(bool, row)) > len(_trimmed(body[0]))]
    if delimiter == " ":  # a title has as many words as it likes
        headers = [row for row in headers if len(row) - (row[0] in "#%") == width]
        headers = [row[-width:] for row in headers]
    header = headers[-1] if headers else None
    decimal, thousands = _separators([cell for row in body for cell in row], inferences)
    n_columns = max(map(len, [*body, header or []]))
    n_rows = path.stat().st_size * len(lines) / len("\n".join(lines).encode(encoding, "replace"))
    require_memory(path, n_rows * n_columns * _BYTES_PER_CELL)
    cells = _parse(path, encoding, first, delimiter, n_columns, decimal=decimal)
    for index, column in cells.items() if thousands else ():
        if column.dtype.kind not in "fiub":
            cells[index] = column.map(partial(_ungrouped, thousands))
    return Table(cells, header, headers[:-1], "\n".join(lines[:first]))


def _separators(cells: list[str], inferences: Inferences) -> tuple[str, str]:
    """The decimal mark, and the mark between thousands if there is one."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    grouped = [match for cell in numbers if (match := _GROUPED.fullmatch(cell))]
    # "4,201" could be either; "4,201.3" and "4 201" could not.
    sure = [m["mark"] for m in grouped if m["mark"] not in ",." or m.end() > m.start("mark") + 4]
    with_commas = [cell for cell in numbers if "," in cell]
    could_group = bool(with_commas) and all(map(_GROUPED.fullmatch, with_commas))
    if not sure and could_group and any("." in cell for cell in numbers):
        sure = [","]
    if sure:
        inferences.add(
            "unit", f"{sure[0]!r} stands between thousands", "by where it is in the numbers"
        )
        return "," if sure[0] == "." or (with_commas and sure[0] != ",") else ".", sure[0]
    if could_group:
        doubt = "If they are thousands separators, save it without them."
        inferences.add("unit", "commas are decimal marks", "though three digits follow each", doubt)
    return "," if with_commas else ".", ""


def _ungrouped(thousands: str, cell: Any) -> Any:
    is_grouped = isinstance(cell, str) and _GROUPED.fullmatch(cell.strip())
    return cell.replace(thousands, "") if is_grouped else cell


def as_heading(name: str) -> str:
    return name.lstrip("#% ").lower().replace(" ", "_")


def read_small_table(path: Path, heading: str) -> pd.DataFrame:
    """A table of events or the like, as text. Its header is the first row that has ``heading``.

    The columns are named in lower case, or numbered if there is no header.
    """
    require_memory(path, _BYTES_PER_CELL * path.stat().st_size)
    lines = [line for line in _lines(path, -1)[1] if line.strip('\t;,| "')]
    delimiter = _small_delimiter(lines, heading)
    rows = [_split(line, delimiter) for line in _with_quoted_breaks(lines)]
    width = Counter(len(_trimmed(row)) for row in rows[-10:]).most_common(1)[0][0] if rows else 0
    for index, row in enumerate(rows[:_HEAD_ROWS]):
        header = [as_heading(cell) for cell in row[row[0] in ("#", "%") :]]
        fits = len(header) == width if delimiter == " " else len(_trimmed(header)) >= min(width, 2)
        if fits and any(re.fullmatch(heading, name) for name in header):
            if any(len(_trimmed(row)) > len(_trimmed(header)) for row in rows[index + 1 :]):
                raise ReadError(f"{path} has rows with more cells than its header. Fix them.")
            table = _as_frame(rows[index + 1 :], len(header)).set_axis(header, axis=1)
            return table.loc[:, ~table.columns.duplicated() & (table.columns != "")]
    rows = [row for row in rows if not row[0].startswith(("#", "%"))]
    rows = list(dropwhile(lambda row: len(_trimmed(row)) != width, rows))  # a title
    return _as_frame(rows, max(map(len, map(_trimmed, rows)), default=0))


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
    for delimiter in _DELIMITERS[:-1]:
        if 2 * sum(len(_split(line, delimiter)) > 1 for line in last) >= len(last):
            return delimiter
    # Spaces also stand within a cell, as in "left hand".
    words = [_split(line, " ") for line in last]
    has_numbers = 2 * sum(
        len(row) > 1 and any(map(_NUMBER.fullmatch, row)) for row in words
    ) >= len(last)
    first = [as_heading(cell) for cell in (lines[0], *lines[0].split())]
    is_header = [bool(re.fullmatch(heading, cell)) for cell in first]
    is_alone = any(re.fullmatch(heading, as_heading(line.strip('" '))) for line in lines[:10])
    is_even = len({len(row) for row in words}) == 1 and (any(is_header) or len(lines) == 1)
    return " " if not is_alone and (has_numbers or is_even) else "\t"


def _lines(path: Path, n_bytes: int) -> tuple[str, list[str]]:
    """The encoding, and the whole lines among the first ``n_bytes``."""
    with path.open("rb") as file:
        content = file.read(n_bytes)
    encoding = encoding_of(content)
    # Western text has an accent here and there; other code pages have nothing else.
    if re.search("\ufffd[^\0-\x7f]{2}|\ufffd.\ufffd.\ufffd", content.decode(encoding, "replace")):
        warn(
            f"{path} is not Unicode, so it is read as Windows-1252. If names look wrong, save it "
            "as UTF-8."
        )
    lines = re.split(r"\r\n|\r|\n", decode(content, encoding))
    if len(content) == n_bytes and len(lines) > 1:
        lines.pop()  # cut short
    return encoding, lines


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    cells = next(csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]


def _numbers_per_row(lines: list[str], delimiter: str) -> float:
    """How well ``delimiter`` fits: the cells that are numbers, less those that it left joined."""
    cells = [cell for line in lines[-10:] for cell in _split(line, delimiter)]
    joined = sum(bool(re.search(r"\d[\t;|]|^[-\d.,]+ +[-\d.,]+$", cell)) for cell in cells)
    n_numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    n_words = len(cells) - n_numbers if delimiter == " " else 0  # it may have split "0 days 10:00"
    return n_numbers - 2 * joined - n_words / 2


def _first_row_of_numbers(rows: list[list[str]]) -> int | None:
    filled = [row for row in rows if any(row)]
    columns = list(zip_longest(*filled[len(filled) // 2 :], fillvalue=""))
    numeric = [
        index
        for index, column in enumerate(columns)
        if 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in column) > len(column)
    ]
    for index, row in enumerate(rows):
        cells = [row[column] for column in numeric if column < len(row)]
        numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
        # Channels may be named by their numbers: "time,1,2,3".
        counting = [[str(n + start) for n in range(len(numbers))] for start in (0, 1)]
        if 2 * len(numbers) > len(numeric) and (len(numbers) < 2 or numbers not in counting):
            return index
    return None


def _parse(
    path: Path, encoding: str, skip: int, delimiter: str, width: int, **options: Any
) -> pd.DataFrame:
    parse = partial(
        pd.read_csv,
        sep=r"\s+" if delimiter == " " else delimiter,
        names=range(width),
        skipinitialspace=True,
        keep_default_na=False,
        na_values=[""],
        **options,
    )
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # `as_numbers` sorts it out
            lines = file.read(_HEAD_BYTES).split(b"\n")
            # Given a path, pandas reads on threads. It counts lines as we do unless one ends in
            # a lone return or inside a quote.
            is_plain = not any(b"\r" in line[:-1] for line in lines) and all(
                line.count(b'"') % 2 == 0 for line in lines[:skip]
            )
            if encoding == "utf-8-sig" and is_plain:
                with suppress(UnicodeDecodeError, pd.errors.ParserError):
                    spaced = any(b" " in line for line in lines[skip:])  # skipping takes time
                    return parse(path, skiprows=skip, skipinitialspace=spaced, compression=None)
            with path.open(encoding=encoding, errors=_OR_ANSI) as text:
                for _ in range(skip):
                    text.readline()
                return parse(text)
    except pd.errors.ParserError as error:
        if not (ragged := re.search(r"in line (\d+), saw (\d+)", str(error))):
            raise
        raise ReadError(
            f"Line {skip + int(ragged[1])} of {path} has {ragged[2]} cells, and the others have "
            f"{width}. Correct or delete that line."
        ) from error
