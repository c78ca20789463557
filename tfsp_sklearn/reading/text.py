"""Lines, cells and numbers as people save them: in any encoding, with any delimiter."""

import codecs
import csv
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.reading.files import warn

HEAD_ROWS = 120
DELIMITERS = ("\t", ";", ",", "|", " ")
GROUPED = re.compile(
    r"[-+\u2212]?[1-9]\d{0,2}(?P<mark>[,.'\u2019\xa0\u202f ])\d{3}((?P=mark)\d{3})*([.,]\d+)?"
)
_PLAIN = r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?"
NUMBER = re.compile(f"{GROUPED.pattern}|{_PLAIN}", re.ASCII)
_SCIENTIFIC = re.compile(r"-?\d\.\d+e[-+]\d\d", re.ASCII)  # as numpy.savetxt writes a code
_MISSING = re.compile(r"|-?nan|#?n/a|<?na>?|null", re.IGNORECASE)
BYTES_PER_CELL = 20  # pandas holds a column twice while it joins its pieces


def _as_ansi(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


OR_ANSI = "tfsp_sklearn.ansi"
codecs.register_error(OR_ANSI, _as_ansi)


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
    return unicodedata.normalize("NFC", content.decode(encoding, OR_ANSI))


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


def read_lines(path: Path, n_bytes: int) -> tuple[str, list[str]]:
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


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    cells = next(csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def trimmed(row: list[str]) -> list[str]:
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]
