"""CSV, TSV and TXT: one row for each sample, one column for each channel."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from tfsp_sklearn.core.electrodes import is_site
from tfsp_sklearn.reading.files import ReadError
from tfsp_sklearn.reading.formats.table_columns import name_columns, stated_rate, widened
from tfsp_sklearn.reading.formats.table_cues import column_marks, samples_at
from tfsp_sklearn.reading.formats.table_text import read_samples_table
from tfsp_sklearn.reading.guesses.channels import (
    counts_slowly,
    is_clock,
    kind_by_content,
    note_unnamed_signals,
)
from tfsp_sklearn.reading.guesses.clock import Timing, read_timing
from tfsp_sklearn.reading.guesses.names import MARKER_NAME, ORIGINS, TIME, TRIAL_COUNTER
from tfsp_sklearn.reading.guesses.trials import Counter, by_trials_clock, counter_of
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.recording import (
    BOOKKEEPING,
    EEG,
    MARKER,
    Channel,
    Recording,
    Window,
    as_epochs,
    epoch_marks,
    in_memory,
)
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.text import as_numbers, cell_text

_MOST_COLUMNS = 1024
Columns = dict[int, Channel]
Rows = np.ndarray | slice


def read_table(path: Path, request: Request) -> Recording:
    inferences = Inferences()
    table, kinds = widened(path, read_samples_table(path, inferences), inferences)
    cells = table.cells
    if cells.shape[1] > max(len(cells), _MOST_COLUMNS):
        raise ReadError(
            f"{path} has {len(cells)} rows and {cells.shape[1]} columns. Save it transposed, with "
            "one row for each sample."
        )
    columns = name_columns(path, table, inferences)
    numbers = {index: _numbers(cells[index], channel) for index, channel in columns.items()}
    for channel in columns.values():
        channel.kind = kinds.get(channel.name, channel.kind)
    _judge_by_content(columns, numbers, table.has_names, request.marker, inferences)
    is_sample = _rows_with_samples(columns, numbers, len(cells))
    rows = slice(None) if is_sample.all() else is_sample
    indices = list(columns)

    def open_channels(picks: Sequence[int]) -> Window:
        for index in (indices[pick] for pick in picks):
            _refuse_text(path, columns[index].name, cells[index][rows], numbers[index][rows])
        return in_memory({pick: numbers[indices[pick]][rows] for pick in picks})(picks)

    timing = _timing(path, columns, cells, rows, stated_rate(table), request.sfreq, inferences)
    origins = _origins(columns, cells, rows)
    borders = [] if timing.firsts is None else list(timing.gaps)
    for values in origins.values():  # recordings that were pasted together
        borders += (np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()
    lost = samples_at(_lost_rows(cells, columns, is_sample), is_sample).tolist()
    recording = Recording(
        path,
        list(columns.values()),
        timing.sfreq,
        int(is_sample.sum()),
        open_channels,
        gaps=[*timing.gaps, *borders, *lost],
        clock=timing.clock,
        origins=origins,
        starts=() if timing.start is None else (timing.start,),
        inferences=inferences,
    )
    for index, channel in columns.items():
        if channel.kind == MARKER:
            counters = _counters(columns, cells, rows, timing, index)
            wants_zero = "0" in (request.events or ())
            marks = column_marks(
                recording, channel.name, cells[index], is_sample, counters, borders, wants_zero
            )
            recording.marks += [marks] if marks else []
    return recording if timing.firsts is None else _as_trials(recording, timing, request)


def _numbers(column: pd.Series, channel: Channel) -> np.ndarray:
    if channel.kind in (MARKER, BOOKKEEPING) and column.dtype.kind not in "fiub":
        return np.broadcast_to(np.nan, len(column))  # text is slow to convert
    return as_numbers(column)


def _judge_by_content(
    columns: Columns,
    numbers: dict[int, np.ndarray],
    has_names: bool,
    marker: str | None,
    inferences: Inferences,
) -> None:
    """Set the kind of each column whose name does not tell it."""
    for index, channel in columns.items():
        if channel.name.casefold() == (marker or "").casefold():
            channel.kind = MARKER
        elif channel.kind is None and not is_site(channel.name):
            channel.kind = kind_by_content(numbers[index], has_names)
            is_free = not has_names and "Time" not in [each.name for each in columns.values()]
            if is_free and channel.kind == BOOKKEEPING and is_clock(numbers[index]):
                channel.name = "Time"
    if not any(each.topic == "channels" for each in inferences) and not has_names:
        signals = {each.name: numbers[i] for i, each in columns.items() if each.kind is None}
        note_unnamed_signals(signals, inferences)


def _rows_with_samples(columns: Columns, numbers: dict[int, np.ndarray], n_rows: int) -> np.ndarray:
    signals = [index for index, channel in columns.items() if channel.kind in (None, EEG)]
    is_sample = np.full(n_rows, not signals)
    for index in signals:
        is_sample |= ~np.isnan(numbers[index])
        if is_sample.all():
            break
    return is_sample


def _lost_rows(cells: pd.DataFrame, columns: Columns, is_sample: np.ndarray) -> np.ndarray:
    """Rows that stand for a missing sample. An empty row or a note on a row of its own does not."""
    others = np.flatnonzero(~is_sample)
    if not len(others):
        return others
    filled = cells.iloc[others].map(lambda cell: not pd.isna(cell) and bool(str(cell).strip()))
    sparse = [index for index in columns if cells[index][is_sample].isna().mean() > 0.5]
    is_note = filled[sparse].any(axis=1) | cells[0].iloc[others].astype(str).str.match("[#%]")
    return others[filled.any(axis=1) & ~is_note]


def _timing(
    path: Path,
    columns: Columns,
    cells: pd.DataFrame,
    rows: Rows,
    stated: float | None,
    given: float | None,
    inferences: Inferences,
) -> Timing:
    for index, channel in columns.items():
        if TIME.match(channel.name) and channel.kind == BOOKKEEPING:
            name = f"{channel.name} {channel.unit}"
            return read_timing(path, name, cells[index][rows], stated, given, inferences)
    return Timing(stated or given)


def _counters(
    columns: Columns, cells: pd.DataFrame, rows: Rows, timing: Timing, labels: int
) -> Iterator[Counter]:
    """What may number the trials of the column ``labels``: other columns, and jumps in time."""
    is_openvibe = any(re.fullmatch(r"Time:\d+Hz", channel.name) for channel in columns.values())
    for index, channel in columns.items():
        if index == labels or channel.kind in (None, EEG) or TIME.match(channel.name):
            continue
        column = cells[index][rows]
        is_named = bool(TRIAL_COUNTER.match(channel.name))
        values = pd.factorize(column)[0] + 1.0 if is_named else np.zeros(0)  # names number too
        if column.dtype.kind in "fiu":
            values = column.to_numpy(float)
        if len(values) and (is_named or channel.kind == BOOKKEEPING or counts_slowly(values)):
            yield counter_of(channel.name, values, is_openvibe and channel.name == "Epoch")
    gaps = np.array(timing.gaps, dtype=int)
    yield Counter("each jump in time", gaps, gaps)


def _as_trials(recording: Recording, timing: Timing, request: Request) -> Recording:
    """Where time starts anew and each segment has one cue, the segments are trials."""
    assert timing.firsts is not None
    edges, firsts = np.array([0, *timing.gaps, recording.n_times]), timing.firsts
    sources = [marks for marks in recording.marks if marks.names]
    fitting = [found for marks in sources if (found := by_trials_clock(marks, edges, firsts))]
    if request.marker:
        fitting = [each for each in fitting if each.source.casefold() == request.marker.casefold()]
    if not fitting and (sources or request.annotations is not None):
        zeros = edges[:-1] - firsts
        is_marked = any(np.isin(zeros, marks.places).all() for marks in sources)
        recording.inferences.add(
            "clock",
            f"{len(firsts)} recordings lie end to end, and time 0 is at each marker",
            "as its time starts anew, but not once for each cue",
            "If its own time 0 is the cue, give each trial one label on all its rows."
            if firsts.min() < 0 and not is_marked
            else "",
        )
        return recording
    recording.inferences.add(
        "clock",
        f"its time is that of {len(firsts)} trials, with the cue at 0",
        "as it starts anew in each",
    )
    request.start_at_cue(firsts.min())
    # A stimulus channel that was saved with the trials only repeats their labels.
    labelled = [marks for marks in fitting if not MARKER_NAME.match(marks.source)] or fitting
    marks = labelled or [epoch_marks("trials", [""] * len(firsts))]
    origins = {name: values[edges[:-1]] for name, values in recording.origins.items()}
    return as_epochs(replace(recording, marks=marks, origins=origins), edges, firsts)


def _origins(columns: Columns, cells: pd.DataFrame, rows: Rows) -> dict[str, np.ndarray]:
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
