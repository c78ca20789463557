"""Cues from a table of events: a BIDS sidecar, or the ``annotations`` of ``read_trials``."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from tfsp_sklearn.reading.files import ReadError, quoted, reading, warn
from tfsp_sklearn.reading.guesses.clock import as_times
from tfsp_sklearn.reading.guesses.names import LABEL_COLUMNS, ONSET_COLUMNS, rank_among
from tfsp_sklearn.reading.guesses.onsets import A_DATE, onsets_in_seconds
from tfsp_sklearn.reading.recording import FROM_USER, UNLABELLED, Marks, Recording
from tfsp_sklearn.reading.small_tables import as_heading, read_small_table
from tfsp_sklearn.reading.text import as_numbers, cell_text

_LARGEST = 1e20  # beyond a Unix time in nanoseconds


def add_annotations(recording: Recording, given: Any) -> None:
    """Put the events of a file, a DataFrame, MNE's events or its ``Annotations`` first."""
    source = str(given) if isinstance(given, os.PathLike) else "annotations"
    if recording.epochs:
        raise ReadError(
            f"{recording.path} holds trials that are cut already, so annotations cannot place "
            "them. To name their classes, give labels (--labels)."
        )
    recording.require_rate()
    with reading(Path(source)):
        table = _as_table(given, recording)
        timed = {
            name: rank for name in table if (rank := rank_among(name, ONSET_COLUMNS)) is not None
        }
        if not timed or not len(table):
            raise ReadError(
                f"{source} needs rows of events, and a column such as 'onset', 'sample' or "
                f"'timestamp'. It has {len(table)} row(s), and the columns {quoted(list(table))}."
            )
        onset, *equals = [name for name in timed if timed[name] == min(timed.values())]
        if equals:
            doubt = f"If the cues are at {quoted(equals)}, call that column 'onset'."
            recording.inferences.add("cues", f"at {onset!r}", "the first column of times", doubt)
        values, are_dates = as_times(table[onset])
        check_numbers(source, table, onset, values)
        times, unit = onsets_in_seconds(recording, source, onset, values, are_dates)
        others = [name for name in table if name not in (*timed, "duration", "")]
        named = {name: rank_among(name, LABEL_COLUMNS) for name in others}
        if all(rank is None for rank in named.values()):  # then any may hold the classes
            named = dict.fromkeys(others, 0)
        if not named:
            table, named = table.assign(events=UNLABELLED), {"events": 0}
        ranks = {name: None if rank is None else FROM_USER + rank for name, rank in named.items()}
        recording.marks[:0] = event_marks(recording, source, table, times, ranks, unit)


def check_numbers(source: Any, table: pd.DataFrame, column: str, numbers: np.ndarray) -> None:
    if len(wrong := table[column][~(np.abs(numbers) < _LARGEST) & (table[column] != "")]):
        raise ReadError(f"{source} has the {column} {wrong.iloc[0]!r}, not a number of seconds.")


def event_marks(
    recording: Recording,
    source: Any,
    table: pd.DataFrame,
    times: np.ndarray,
    ranks: Mapping[str, int | None],
    unit: float = 1.0,
) -> list[Marks]:
    """Marks for each column in ``ranks``, at ``times``. Durations are in ``unit`` seconds."""
    spans = np.zeros(len(table))
    if "duration" in table:
        check_numbers(source, table, "duration", spans := as_numbers(table["duration"]))
    if untimed := np.count_nonzero(np.isnan(times)):
        warn(f"{source}: {untimed} event(s) have no onset, and are left out.")
    found = []
    for column, rank in ranks.items():
        kept = (table[column] != "").to_numpy() & ~np.isnan(times)
        names, lengths = table[column][kept].tolist(), unit * np.nan_to_num(spans[kept])
        found.append(marks := recording.timeline().place(column, names, times[kept], lengths))
        marks.rank, marks.last_as_trials = rank, True
    return found


def _as_table(given: Any, recording: Recording) -> pd.DataFrame:
    """The cells as text, under headings in lower case."""
    if isinstance(given, Path):
        with given.open("rb") as file:
            is_mnes = file.read(17) == b"# MNE-Annotations" or given.suffix.lower() == ".fif"
        if not is_mnes:
            return _with_headings(read_small_table(given, "|".join(ONSET_COLUMNS)))
        with mne.use_log_level("error"):
            given = mne.read_annotations(given)
    if isinstance(given, mne.Annotations):
        is_dated = given.orig_time and max(recording.starts, default=0) > A_DATE
        onsets = given.onset + (given.orig_time.timestamp() if is_dated else 0)
        columns = {"duration": given.duration, "description": list(given.description)}
        given = {"timestamp" if is_dated else "onset": onsets, **columns}
    table = pd.DataFrame(given)
    table.columns = [name if isinstance(name, int) else as_heading(str(name)) for name in table]
    return _with_headings(table.map(cell_text))


def _with_headings(table: pd.DataFrame) -> pd.DataFrame:
    """Without a header, a table is an onset and an event; with three columns, as MNE has them."""
    if not all(isinstance(name, int) for name in table):
        return table
    if table.shape[1] == 3:
        is_events = all(table[column].str.fullmatch(r"-?\d+").all() for column in table)
        names = ["sample", "", "event"] if is_events else ["onset", "duration", "event"]
    else:
        is_swapped = table.shape[1] == 2 and np.isnan(as_times(table[0])[0]).all()
        names = ["event", "onset"] if is_swapped else ["onset", "event"][: table.shape[1]]
    return table.set_axis(names if len(names) == table.shape[1] else list(map(str, table)), axis=1)
