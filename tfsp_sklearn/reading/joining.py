"""The trials of several files as one array, with a table of where each came from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tfsp_sklearn.core.electrodes import find_channel, pick_channels
from tfsp_sklearn.core.inputs import check_same_clock, match_channels
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.reading import leaks
from tfsp_sklearn.reading.cutting import Part
from tfsp_sklearn.reading.files import ReadError, quoted, require_memory, warn
from tfsp_sklearn.reading.inferences import as_records

#: What the table says where nothing names a subject or a session.
UNNAMED = {"subject": "1", "session": "0"}
_KEEP_BLOCKS = "Keep each block of the metadata in one fold, as the command does"


def join_parts(
    parts: Sequence[Part], *, for_training: bool = True
) -> tuple[LabelledArray, np.ndarray, pd.DataFrame]:
    """Trials, labels and metadata. If ``for_training``, warns of trials that are not separate."""
    X, y = _join_trials(parts)
    metadata, leakage = _trial_table(parts, X)
    for message in leakage if for_training else ():
        warn(message)
    metadata.attrs["inferences"] = as_records((part.path, part.inferences) for part in parts)
    metadata.attrs["was_cut"] = any(part.was_epoched for part in parts)
    if parts[0].cue:
        metadata.attrs["cue"] = parts[0].cue
    return X, y, metadata


def _join_trials(parts: Sequence[Part]) -> tuple[LabelledArray, np.ndarray]:
    """The trials and labels of all files, with the channels in the order of the first."""
    if len(parts) == 1:
        return parts[0].X, parts[0].y
    parts = _without_bad_channels(parts)
    first, start = parts[0], 0
    shape = (sum(len(part.y) for part in parts), *first.X.shape[1:])
    require_memory(parts[-1].path, 8.0 * np.prod(shape, dtype=float))
    X = np.empty(shape)
    for part in parts:
        X[start : start + len(part.y)] = _like(first, part)
        start += len(part.y)
    return LabelledArray(X, first.X.coords), np.concatenate([part.y for part in parts])


def _without_bad_channels(parts: Sequence[Part]) -> list[Part]:
    bads, trimmed, dropped = {name for part in parts for name in part.bads}, [], set()
    for part in parts:
        names = part.X.ch_names or ()
        bad = {find_channel(name, names) for name in bads}
        good = [index for index in range(len(names)) if index not in bad]
        if 0 < len(good) < len(names):
            dropped |= {names[index] for index in bad if index is not None}
            X = LabelledArray(part.X[:, good], pick_channels(part.X.coords, good))
            part = replace(part, X=X)
        trimmed.append(part)
    if dropped:
        warn(
            f"{quoted(sorted(dropped))} are marked bad in some files, and are left out of all. To "
            "choose yourself, give channels (--channels)."
        )
    return trimmed


def _like(first: Part, part: Part) -> np.ndarray:
    """The trials of ``part`` with the channels of ``first``, if the two are alike."""
    ours, theirs, paths = part.X.coords, first.X.coords, (str(part.path), str(first.path))
    if not np.isclose(ours.sfreq or 0, theirs.sfreq or 0, rtol=1e-6):
        raise ReadError(
            f"The sampling rate differs: {part.path} has sfreq={ours.sfreq:g} Hz, but {first.path} "
            f"has sfreq={theirs.sfreq:g} Hz. Bring them to one with resample (--resample)."
        )
    check_same_clock(ours, theirs, *paths)
    cure = "Keep those that all files have with channels (--channels), or use rename (--rename)."
    trials = match_channels(part.X, ours, theirs, *paths, cure)
    # Checked both ways, so that the order of the files cannot hide a difference.
    match_channels(first.X[:0], theirs, ours, *paths[::-1], cure)
    if part.X.shape[-1] != first.X.shape[-1]:
        raise ReadError(
            f"The trials of {part.path} have {part.X.shape[-1]} samples, but those of "
            f"{first.path} have {first.X.shape[-1]}. Give tmax to cut them alike."
        )
    if ours.csd != theirs.csd:
        warn(
            f"Of {first.path} and {part.path}, one is a current source density and the other is "
            "in volts. Give files of one kind."
        )
    return trials


def _trial_table(parts: Sequence[Part], X: LabelledArray) -> tuple[pd.DataFrame, list[str]]:
    """Where each trial came from, and a warning for each way in which trials are not separate."""
    starts = np.cumsum([0, *(len(part.y) for part in parts)])
    trials = [np.asarray(X)[start:stop] for start, stop in pairwise(starts)]
    links, warnings, sfreq = [], [], X.sfreq or 1.0
    for part, start in zip(parts, starts, strict=False):
        links.append(start + (pairs := part.overlaps))
        if len(pairs):
            spacing = np.diff(part.onsets).min()
            cure = "" if part.was_epoched else f", or shorten the trials to under {spacing:g} s"
            warnings.append(
                f"{part.path}: {len(np.unique(pairs))} of {len(part.y)} trials overlap another, so "
                f"random folds would test on samples that they trained on. {_KEEP_BLOCKS}{cure}."
            )
    copies = leaks.copies(np.asarray(X)) if len(parts) > 1 else links[0][:0]
    owners = starts.searchsorted(copies, "right") - 1
    for i, j in combinations(range(len(parts)), 2):
        twins = starts[[i, j]] + _twins(parts[i], parts[j], trials[i], trials[j], sfreq)
        if len(pairs := np.r_[twins, copies[(owners == (i, j)).all(axis=1)]]):
            links.append(pairs)
            warnings.append(
                f"{parts[j].path} holds the same trials as {parts[i].path}, as they are or in "
                "another form, so they would be both trained and tested on. Leave one out."
            )
    tables = [
        pd.DataFrame({"file": str(part.path), **origins, "onset": part.onsets})
        for part, origins in zip(parts, _origins(parts), strict=True)
    ]
    table = pd.concat(tables, ignore_index=True)
    edges = np.concatenate([*links, copies])
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(table), len(table)))
    table["block"] = connected_components(graph, directed=False)[1].astype(int)
    return table, warnings


def _twins(
    part: Part, other: Part, ours: np.ndarray, theirs: np.ndarray, sfreq: float
) -> np.ndarray:
    """Pairs of trials that are the same segment of one run, in whatever form."""
    subjects = [each.origins.get("subject") for each in (part, other)]
    if all(isinstance(each, str) for each in subjects) and subjects[0] != subjects[1]:
        return np.empty((0, 2), dtype=int)
    pairs = leaks.same_cues(part.onsets, part.y, other.onsets, other.y)
    some = pairs[:40]
    return pairs if leaks.same_signal(ours[some[:, 0]], theirs[some[:, 1]], sfreq) else pairs[:0]


def _origins(parts: Sequence[Part]) -> list[dict]:
    """Subject, session and run of each file. The run tells apart the files of one session."""
    origins = [UNNAMED | {"run": part.path.stem} | part.origins for part in parts]
    for fallback in (lambda path: path.stem, lambda path: path.name, str):
        keys = [
            tuple(str(each[name]) for name in ("subject", "session", "run")) for each in origins
        ]
        counts = Counter(keys)
        for part, each, key in zip(parts, origins, keys, strict=True):
            if counts[key] > 1 and isinstance(each["run"], str):
                each["run"] = fallback(part.path)
    return origins


def warn_if_class_goes_with_file(table: pd.DataFrame, y: np.ndarray) -> None:
    """Warn if a decoder could tell two classes apart by telling the files apart."""
    if pair := leaks.classes_apart(table["file"].to_numpy(), y):
        usual = [table["file"][y == label].mode()[0] for label in pair]
        warn(
            f"The class goes with the file: {pair[0]!r} comes from files such as {usual[0]}, and "
            f"{pair[1]!r} from others such as {usual[1]}. Any difference between the recordings "
            "will pass for imagery. Compare classes that were recorded in the same runs."
        )
