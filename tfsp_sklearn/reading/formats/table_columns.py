"""What the columns of a table are: by its header, or by the layouts of OpenBCI and BrainFlow."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from tfsp_sklearn.core.electrodes import is_site
from tfsp_sklearn.reading.files import ReadError, warn
from tfsp_sklearn.reading.recording import BOOKKEEPING, EEG, MARKER, Channel, numbered_names
from tfsp_sklearn.reading.text import Table, as_numbers
from tfsp_sklearn.reading.triggers import is_named_for_cues
from tfsp_sklearn.reading.units import is_other_quantity, volts_per

TIME = re.compile(
    r"((lsl|unix|system|original|sample|eeg|device|elapsed)[ _.]?)?"
    r"(time(?!out)|zeit|temps|tiempo)|(t|ts|sec(ond)?s?|m?s)$",
    re.IGNORECASE,
)
TRIAL = re.compile(r"(trial|epoch)[ _]?(id|no|nr|num(ber)?|index)?$", re.IGNORECASE)
_BOOKKEEPING = re.compile(
    r"(EEG\.)?((sample|packet|package|row|frame)s?[ _]?(index|id|no|nr|num(ber)?|count(er)?)?|index"
    r"|idx|id|n|counter|unnamed.*|subject|session|run|date.*|not used|other|interpolated"
    r"|rawcq|event (date|duration)|)$",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.+)[)\]]|[ _/]([uµμmn]?V))", re.IGNORECASE)
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bs(?:freq|rate)|\bfs\b|\btime(?=:\d+hz))"
    r"(?:\W*hz)?[\s\"=:;,)\]]*(?:eeg_)?(\d+(?:\.\d+|,\d+(?= ?k?hz))?) ?(k)?",
    re.IGNORECASE,
)
_UNIX_TIME = (1e9, 4e9)
# BrainFlow's boards by the column of their time stamps: Muse, Ganglion, Unicorn, Cyton,
# Ganglion with WiFi, Cyton with Daisy, FreeEEG32. Then the first EEG column, and how many follow.
_BRAINFLOW = {6: (1, 4), 13: (1, 4), 17: (0, 8), 22: (1, 8), 23: (1, 4), 30: (1, 16), 33: (1, 32)}


def stated_rate(table: Table) -> float | None:
    """The rate that a line above the samples gives."""
    if match := _RATE.search(table.title):
        return float(match[1].replace(",", ".")) * (1000 if match[2] else 1)
    return None


def name_columns(path: Path, table: Table) -> dict[int, Channel]:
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
    if header is None or not table.has_names:
        if header and not header[0]:  # pandas saved its index
            filled = filled[1:]
        channels = _old_openbci(table, filled) if is_openbci else _brainflow(path, table, filled)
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
    if TIME.match(name) or TRIAL.match(name) or _BOOKKEEPING.match(name):
        return Channel(name or "index", unit, BOOKKEEPING)
    return Channel(name, unit, MARKER if is_named_for_cues(name) else None)


def _exg(count: int) -> list[Channel]:
    return [Channel(f"EXG Channel {number}", "uV", EEG) for number in range(count)]


def _aux(count: int) -> list[Channel]:
    return [Channel(f"Aux {number + 1}", kind="aux") for number in range(count)]


def _old_openbci(table: Table, filled: list[int]) -> list[Channel]:
    """Before version 5: a counter, the EEG, a few other inputs, and up to two time stamps."""
    last = [as_numbers(table.cells[index][:1])[0] for index in filled[-2:]]
    n_stamps = sum(not value < _UNIX_TIME[0] for value in last)
    room = len(filled) - 1 - n_stamps
    stated = re.search(r"number of channels\W*(\d+)", table.title, re.IGNORECASE)
    count = int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n <= max(room, 0))
    if not 0 < count <= room:
        raise ValueError(
            f"it has {len(filled)} columns, too few for the channels of an OpenBCI board"
        )
    stamps = [Channel(name, kind=BOOKKEEPING) for name in ("Clock", "Timestamp")[2 - n_stamps :]]
    return [Channel("Sample Index", kind=BOOKKEEPING), *_exg(count), *_aux(room - count), *stamps]


def _brainflow(path: Path, table: Table, filled: list[int]) -> list[Channel] | None:
    """BrainFlow ends each row with a Unix time and, since version 4, a marker."""
    first_row = [as_numbers(table.cells[index][:1])[0] for index in filled]
    stamps = [i for i, value in enumerate(first_row) if _UNIX_TIME[0] < value < _UNIX_TIME[1]]
    if not stamps or (stamp := stamps[-1]) < max(2, len(filled) - 2):
        return None
    if stamp in _BRAINFLOW:
        first, count = _BRAINFLOW[stamp]
        signals = [*_exg(count), *_aux(stamp - first - count)]
    else:
        first, signals = 1, [Channel(name, "uV") for name in numbered_names(stamp - 1)]
        warn(
            f"{path} looks like BrainFlow's file of an unknown board, so other sensors may pass "
            "for EEG. Choose the EEG with channels (--channels)."
        )
    ends = [Channel("Timestamp", kind=BOOKKEEPING), Channel("Marker Channel", kind=MARKER)]
    return (
        [Channel("Sample Index", kind=BOOKKEEPING)][:first] + signals + ends[: len(filled) - stamp]
    )
