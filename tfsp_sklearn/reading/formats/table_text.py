"""The cells of a table of samples, under whatever title and header it has."""

import re
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from tfsp_sklearn.reading.files import ReadError, require_memory
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.text import (
    BYTES_PER_CELL,
    DELIMITERS,
    GROUPED,
    HEAD_ROWS,
    NUMBER,
    OR_ANSI,
    read_lines,
    split_line,
    trimmed,
)

_HEAD_BYTES = 2**17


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
    encoding, lines = read_lines(path, _HEAD_BYTES)
    lines = lines[:HEAD_ROWS]
    delimiter = max(DELIMITERS, key=lambda each: _numbers_per_row(lines, each))
    rows = [split_line(line, delimiter) for line in lines]
    first = _first_row_of_numbers(rows)
    if first is None:
        raise ReadError(
            f"{path} cannot be read as a table of samples: it starts with {lines[0][:60]!r}, and "
            "no rows of numbers follow. Save one row for each sample, one column for each channel."
        )
    body = [row for row in rows[first:] if any(row)]
    width = Counter(map(len, body)).most_common(1)[0][0]
    above = [row for row in rows[:first] if any(row)]
    headers = [row for row in above if 2 * sum(map(bool, row)) > len(trimmed(body[0]))]
    if delimiter == " ":  # a title has as many words as it likes
        headers = [row for row in headers if len(row) - (row[0] in "#%") == width]
        headers = [row[-width:] for row in headers]
    header = headers[-1] if headers else None
    decimal, thousands = _separators([cell for row in body for cell in row], inferences)
    n_columns = max(map(len, [*body, header or []]))
    n_rows = path.stat().st_size * len(lines) / len("\n".join(lines).encode(encoding, "replace"))
    require_memory(path, n_rows * n_columns * BYTES_PER_CELL)
    cells = _parse(path, encoding, first, delimiter, n_columns, decimal=decimal)
    for index, column in cells.items() if thousands else ():
        if column.dtype.kind not in "fiub":
            cells[index] = column.map(partial(_ungrouped, thousands))
    return Table(cells, header, headers[:-1], "\n".join(lines[:first]))


def _separators(cells: list[str], inferences: Inferences) -> tuple[str, str]:
    """The decimal mark, and the mark between thousands if there is one."""
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
    with_commas = [cell for cell in numbers if "," in cell]
    for mark in dict.fromkeys(m["mark"] for cell in numbers if (m := GROUPED.fullmatch(cell))):
        cells = [cell for cell in numbers if mark in cell]
        if not all((m := GROUPED.fullmatch(cell)) and m["mark"] == mark for cell in cells):
            continue
        # "4,201" could be either; "4,201.3", "4 201" and "4,201" beside "0.5" could not.
        has_more = any(len(cell) > cell.index(mark) + 4 for cell in cells)
        if mark not in ",." or has_more or (mark == "," and any("." in cell for cell in numbers)):
            inferences.add("unit", f"{mark!r} stands between thousands", "by its place in them")
            return "," if mark == "." or (with_commas and mark != ",") else ".", mark
        if mark == ",":
            doubt = "If they are thousands separators, save it without them."
            inferences.add("unit", "commas mark decimals", "though three digits follow each", doubt)
    return "," if with_commas else ".", ""


def _ungrouped(thousands: str, cell: Any) -> Any:
    is_grouped = isinstance(cell, str) and GROUPED.fullmatch(cell.strip())
    return cell.replace(thousands, "") if is_grouped else cell


def _numbers_per_row(lines: list[str], delimiter: str) -> float:
    """How well ``delimiter`` fits: the cells that are numbers, less those that it left joined."""
    cells = [cell for line in lines[-10:] for cell in split_line(line, delimiter)]
    joined = sum(bool(re.search(r"\d[\t;|]|^[-\d.,]+ +[-\d.,]+$", cell)) for cell in cells)
    n_numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
    n_words = len(cells) - n_numbers if delimiter == " " else 0  # it may have split "0 days 10:00"
    return n_numbers - 2 * joined - n_words / 2


def _first_row_of_numbers(rows: list[list[str]]) -> int | None:
    filled = [row for row in rows if any(row)]
    columns = list(zip_longest(*filled[len(filled) // 2 :], fillvalue=""))
    numeric = [
        index
        for index, column in enumerate(columns)
        if 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in column) > len(column)
    ]
    for index, row in enumerate(rows):
        cells = [row[column] for column in numeric if column < len(row)]
        numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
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
            with path.open(encoding=encoding, errors=OR_ANSI) as text:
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
