"""CSV, TSV and TXT: one row for each sample, one column for each channel."""

import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from tfsp_sklearn.core.electrodes import is_site
from tfsp_sklearn.reading.files import ReadError
from tfsp_sklearn.reading.formats.table_columns import TIME, TRIAL, name_columns, stated_rate
from tfsp_sklearn.reading.formats.table_times import rate_and_gaps
from tfsp_sklearn.reading.recording import (
    BOOKKEEPING,
    DOUBTFUL,
    EEG,
    MARKER,
    ORIGINS,
    Channel,
    Marks,
    Recording,
    Window,
    in_memory,
)
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.text import as_numbers, cell_text, read_samples_table
from tfsp_sklearn.reading.triggers import MARKER_NAME, code_marks

_HELD = 8  # rows; a label lasts at least this long, and a pulse does not
_MOST_COLUMNS = 1024


def read_table(path: Path, request: Request) -> Recording:
    table = read_samples_table(path)
    cells = table.cells
    if cells.shape[1] > max(len(cells), _MOST_COLUMNS):
        raise ReadError(
            f"{path} has {len(cells)} rows and {cells.shape[1]} columns. Save it transposed, with "
            "one row for each sample."
        )
    columns = name_columns(path, table)
    numbers = {index: _numbers(cells[index], channel) for index, channel in columns.items()}
    for index, channel in columns.items():
        if channel.name.casefold() == (request.marker or "").casefold():
            channel.kind = MARKER
        elif channel.kind is None and not is_site(channel.name):
            channel.kind = _kind_by_content(numbers[index], named=table.has_names)
    signals = [index for index, channel in columns.items() if channel.kind in (None, EEG)]
    is_sample = np.zeros(len(cells), dtype=bool) if signals else np.ones(len(cells), dtype=bool)
    for index in signals:
        is_sample |= ~np.isnan(numbers[index])
        if is_sample.all():
            break
    rows = slice(None) if is_sample.all() else is_sample
    gaps = _samples_at(_lost_rows(cells, columns, is_sample), is_sample).tolist()

    times = next((i for i, channel in columns.items() if TIME.match(channel.name)), None)
    sfreq = stated_rate(table)
    if times is not None:
        name = f"{columns[times].name} {columns[times].unit}"
        sfreq, jumps = rate_and_gaps(path, name, cells[times][rows], sfreq, request.sfreq)
        gaps += jumps
    origins = _origins(columns, cells, rows)
    for values in origins.values():  # recordings that were pasted together
        gaps += (np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()
    trials = next((numbers[i] for i, channel in columns.items() if TRIAL.match(channel.name)), None)
    marks = [
        _marks(channel, cells[index], is_sample, trials, request)
        for index, channel in columns.items()
        if channel.kind == MARKER
    ]
    indices = list(columns)

    def open_channels(picks: Sequence[int]) -> Window:
        for index in (indices[pick] for pick in picks):
            _refuse_text(path, columns[index].name, cells[index][rows], numbers[index][rows])
        return in_memory({pick: numbers[indices[pick]][rows] for pick in picks})(picks)

    channels, found = list(columns.values()), [each for each in marks if each]
    n_times = int(is_sample.sum())
    return Recording(path, channels, sfreq, n_times, open_channels, found, gaps, origins=origins)


def _numbers(column: pd.Series, channel: Channel) -> np.ndarray:
    is_unused = channel.kind in (MARKER, BOOKKEEPING) and not TRIAL.match(channel.name)
    if is_unused and column.dtype.kind not in "fiub":  # text is slow to convert
        return np.broadcast_to(np.nan, len(column))
    return as_numbers(column)


def _kind_by_content(values: np.ndarray, named: bool) -> str | None:
    """What a column is that its name says nothing of: cues and counters must not pass for EEG."""
    known = values[np.isfinite(values)]
    if len(known) <= len(values) / 2:
        return MARKER if not named else DOUBTFUL if len(known) else "text"
    steps = np.diff(known[:1000])
    if len(steps) > _HELD and ((steps > 0).all() or np.mean(steps == 1) > 0.9):
        return BOOKKEEPING
    if np.mean(steps != 0 if len(steps) else 1) < 1 / _HELD and np.ptp(known) > 0:
        is_held = np.mean(known[1:] != known[:-1]) < 1 / _HELD
        if is_held and (known == known.round()).all():
            return DOUBTFUL if named else MARKER
    return None


def _samples_at(rows: np.ndarray, is_sample: np.ndarray) -> np.ndarray:
    """The sample of each of ``rows``. A row without one counts as the next."""
    return 1.0 * (rows - np.flatnonzero(~is_sample).searchsorted(rows))


def _lost_rows(
    cells: pd.DataFrame, columns: dict[int, Channel], is_sample: np.ndarray
) -> np.ndarray:
    """Rows that stand for a missing sample. An empty row or a note on a row of its own does not."""
    others = np.flatnonzero(~is_sample)
    if not len(others):
        return others
    filled = cells.iloc[others].map(lambda cell: not pd.isna(cell) and bool(str(cell).strip()))
    sparse = [index for index in columns if cells[index][is_sample].isna().mean() > 0.5]
    is_note = filled[sparse].any(axis=1) | cells[0].iloc[others].astype(str).str.match("[#%]")
    return others[filled.any(axis=1) & ~is_note]


def _marks(
    channel: Channel,
    column: pd.Series,
    is_sample: np.ndarray,
    trials: np.ndarray | None,
    request: Request,
) -> Marks | None:
    """The cues of a column of pulses, or of one with a label on every row."""
    kinds, levels = pd.factorize(column)
    texts = np.array([cell_text(level) for level in levels] + [""], dtype=object)
    texts[texts == channel.name] = ""  # the header again, where files were pasted together
    kinds, texts = (found := pd.factorize(texts))[0][kinds], found[1]
    rows = np.flatnonzero(is_sample | (texts != "")[kinds])
    kinds = kinds[rows]
    changes = np.r_[True, kinds[1:] != kinds[:-1]]
    # Where rows without a cue are blank, a 0 was written on purpose.
    is_zero_a_cue = "0" in texts and np.mean((texts == "")[kinds]) > 0.5
    starts, is_idle = np.flatnonzero(changes), np.isin(texts, "" if is_zero_a_cue else ("", "0"))
    lengths = np.diff(starts, append=len(kinds))[~is_idle[kinds[starts]]]
    is_label = not MARKER_NAME.match(channel.name) and (
        not len(lengths) or np.median(lengths) >= _HELD
    )
    zero_counts = is_label or "0" in (request.events or ())
    codes = pd.to_numeric(pd.Series(texts).replace("", "0"), errors="coerce").to_numpy(float)
    if not is_label and not is_zero_a_cue and not np.isnan(codes).any():
        marks = code_marks(channel.name, codes[kinds], request.sfreq, zero_counts=zero_counts)
        if marks:
            marks.places = _samples_at(rows[marks.places.astype(int)], is_sample)
        return marks
    if is_label and trials is not None:  # two trials in a row may have one label
        changes[1:] |= _starts_a_trial(trials[rows])
    starts = np.flatnonzero(changes & ~(texts == "" if zero_counts else is_idle)[kinds])
    lengths = np.flatnonzero(np.r_[changes, True])
    lengths = lengths[lengths.searchsorted(starts) + 1] - starts
    # OpenViBE joins the codes of one sample with colons.
    joined = channel.name.lower() == "event id"
    cues = [
        (name, place, length)
        for start, place, length in zip(
            starts, _samples_at(rows[starts], is_sample), lengths, strict=True
        )
        for name in (texts[kinds[start]].split(":") if joined else [texts[kinds[start]]])
    ]
    spans = np.array([cue[1:] for cue in cues], dtype=float).reshape(-1, 2)
    return Marks(channel.name, [cue[0] for cue in cues], spans[:, 0], spans[:, 1])


def _starts_a_trial(numbers: np.ndarray) -> np.ndarray:
    """For each row but the first, whether it has a new number. A 0 between trials is none."""
    is_new = np.abs(np.diff(numbers)) > 0
    idle = is_new & (numbers[1:] <= 0)
    return is_new & ~idle if idle.sum() > is_new.sum() / 3 else is_new


def _origins(
    columns: dict[int, Channel], cells: pd.DataFrame, rows: np.ndarray | slice
) -> dict[str, np.ndarray]:
    """Each sample's subject, session and run, where a column states them."""
    origins = {}
    for (origin, pattern), (index, channel) in product(ORIGINS.items(), columns.items()):
        if channel.kind != MARKER and re.fullmatch(pattern, re.sub("[ _]", "", channel.name), re.I):
            codes, levels = pd.factorize(cells[index].ffill().bfill()[rows])
            if len(levels):
                origins[origin] = np.array([cell_text(level) for level in levels])[codes]
            channel.kind = BOOKKEEPING
    return origins


def _refuse_text(path: Path, name: str, column: pd.Series, numbers: np.ndarray) -> None:
    if column.dtype.kind in "fiub":
        return
    for row in np.flatnonzero(np.isnan(numbers) & column.notna().to_numpy()):
        if text := cell_text(column.iloc[row]):
            hint = (
                " Save it without thousands separators."
                if re.match(r"-?\d+[.,\s']\d{3}", text)
                else ""
            )
            raise ReadError(
                f"In {path}, sample {row + 1} of column {name!r} is {text[:40]!r}, which is not a "
                f"number.{hint} Correct it, or leave the column out with channels (--channels)."
            )
