"""What the columns of a table are, by its header or else by its shape."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from tfsp_sklearn.core.electrodes import is_site
from tfsp_sklearn.reading.files import ReadError
from tfsp_sklearn.reading.formats.table_text import Table
from tfsp_sklearn.reading.guesses import names
from tfsp_sklearn.reading.guesses.boards import board_channels
from tfsp_sklearn.reading.guesses.channels import GLIMPSE
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.recording import BOOKKEEPING, EEG, MARKER, Channel, numbered_names
from tfsp_sklearn.reading.text import as_numbers
from tfsp_sklearn.reading.units import is_other_quantity, volts_per

_NO_SIGNAL = (
    *(names.TIME, names.BOOKKEEPING_NAME),
    *(names.TRIAL_COUNTER, names.OTHER_COUNTER, names.BUFFER_COUNTER),
)
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.+)[)\]]|[ _/]([uµμmn]?V))", re.IGNORECASE)
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bs(?:freq|rate)|\bfs\b|\btime(?=:\d+hz)|\bsampling(?=:))"
    r"(?:\W*hz)?[\s\"=:;,)\]]*(?:eeg_)?(\d+(?:\.\d+|,\d+(?= ?k?hz))?) ?(k)?",
    re.IGNORECASE,
)
_EMOTIV_NAMES = re.compile(r"\blabels: *([^,;\t\"\n]+)")


def stated_rate(table: Table) -> float | None:
    """The rate that a line above the samples gives."""
    if match := _RATE.search(table.title):
        return float(match[1].replace(",", ".")) * (1000 if match[2] else 1)
    return None


def widened(path: Path, table: Table, inferences: Inferences) -> tuple[Table, dict[str, str]]:
    """A table in long format, with a row for each value, as one with a column for each channel.

    Also the type of each channel, if a column states it.
    """
    header = [name.lower() for name in table.header or ()]
    if "channel" not in header or "value" not in header:
        return table, {}
    name, value = header.index("channel"), header.index("value")
    groups = dict(list(table.cells.groupby(name, sort=False)))
    first = next(iter(groups.values()))
    own = {"channel", "value", "ch_type"}
    # pandas' index numbers the rows, and so differs between the channels.
    shared = [i for i, each in enumerate(header) if each not in own and (i or each)]
    columns = [first[i].to_numpy() for i in shared]
    for channel, rows in groups.items():
        if not pd.DataFrame(rows[shared].to_numpy()).equals(pd.DataFrame(first[shared].to_numpy())):
            raise ReadError(
                f"{path} is in long format, and the rows of {channel!r} are not of the same times "
                "as the first channel's. Save it with one column for each channel."
            )
        columns.append(rows[value].to_numpy())
    inferences.add(
        "channels", "one for each name in the column 'channel'", "as it is in long format"
    )
    kinds = {}
    if "ch_type" in header:
        kinds = {
            str(each): str(rows[header.index("ch_type")].iloc[0]) for each, rows in groups.items()
        }
    headings = [(table.header or [])[i] for i in shared] + list(map(str, groups))
    return Table(pd.DataFrame(dict(enumerate(columns))), headings, [], table.title), kinds


def name_columns(path: Path, table: Table, inferences: Inferences) -> dict[int, Channel]:
    """A channel for each column that has a name or a value, by the column's index."""
    header, units = table.header, [""] * table.cells.shape[1]
    if header and table.above and _is_row_of_units(header):
        header, units = table.above[-1], [cell.strip("-") for cell in header] + units
    is_openbci = "openbci" in table.title.lower()
    if header and header[0].startswith("%") and is_openbci and "=" in "".join(header):
        header = None
    filled = [
        i for i, column in table.cells.items() if pd.notna(column.iloc[0]) or column.notna().any()
    ]
    if (title := _EMOTIV_NAMES.search(table.title)) and len(title[1].split()) == len(filled):
        inferences.add("channels", "named in the title", "as in Emotiv's older files")
        return dict(zip(filled, map(_emotiv_channel, title[1].split()), strict=True))
    if header is None or not table.has_names:
        if header and not header[0]:  # pandas saved its index
            filled = filled[1:]
        glimpse = [as_numbers(table.cells[index][:GLIMPSE]) for index in filled]
        channels = board_channels(glimpse, table.title, inferences)
        channels = channels or [Channel(name) for name in numbered_names(len(filled))]
        return dict(zip(filled, channels, strict=True))
    header = [header[0].lstrip("#% "), *header[1:]]
    if (
        max(filled, default=0) == len(header)
        and (np.diff(as_numbers(table.cells[0][:9])) == 1).all()
    ):
        header = ["", *header]  # R leaves the row names without a heading
    if max(filled, default=0) >= len(header):
        raise ReadError(
            f"{path} has {len(header)} names in its header, but rows of {max(filled) + 1} cells. "
            "Name every column; if commas both part the cells and mark decimals, save it with "
            "semicolons."
        )
    columns = {i: _channel(name, units[i]) for i, name in enumerate(header) if name or i in filled}
    for index, channel in columns.items():
        if channel.name.lower().startswith("exg channel"):
            channel.kind, channel.unit = EEG, channel.unit or "uV"
        elif is_openbci and channel.name == "Other" and header[index - 1] == "Timestamp":
            channel.name, channel.kind = "Marker Channel", MARKER
        elif is_openbci and re.match(r"(accel|digital|analog) channel", channel.name.lower()):
            channel.kind = "aux"
    return columns


def _is_row_of_units(row: list[str]) -> bool:
    units = [volts_per(cell) or is_other_quantity(cell) or set(cell) <= {"-"} for cell in row]
    return 2 * sum(map(bool, units)) >= len(row)


def _channel(name: str, unit: str) -> Channel:
    if match := _WITH_UNIT.fullmatch(name):
        stated = match[2] or match[3]
        if volts_per(stated) or is_other_quantity(stated) or re.fullmatch("(?i:s|sec.*)", stated):
            name, unit = match[1], stated
    if name.upper().startswith("RAW_") and is_site(name[4:]):  # Muse
        name = name[4:]
    if any(usual.match(name) for usual in _NO_SIGNAL):
        return Channel(name or "index", unit, BOOKKEEPING)
    return Channel(name, unit, MARKER if names.is_named_for_cues(name) else None)


def _emotiv_channel(name: str) -> Channel:
    """Beside the electrodes come contact qualities, motion, and the second of the time stamp."""
    if names.MARKER_NAME.match(name):
        return Channel(name, kind=MARKER)
    return Channel(name, kind=None if is_site(name) and "_" not in name else "aux")
