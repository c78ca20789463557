"""Labelled trials from any recording that MNE reads."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import mne
import numpy as np

from tfsp_sklearn.core.inputs import check_same_clock, match_channels, unwrap
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.datasets.files import existing, open_recording

Cut = tuple[Path, LabelledArray, np.ndarray]


def read_trials(
    paths: Sequence[Path],
    *,
    events: Mapping[str, str],
    tmin: float,
    tmax: float,
    band: tuple[float, float] | None = None,
) -> tuple[LabelledArray, np.ndarray]:
    """Cut annotated recordings into trials."""
    return join_files([cut_file(existing(path), events, tmin, tmax, band) for path in paths])


def cut_file(
    path: Path,
    events: Mapping[str, str],
    tmin: float,
    tmax: float,
    band: tuple[float, float] | None,
) -> Cut:
    """One file's trials and labels."""
    raw = open_recording(path)
    with mne.use_log_level("error"):
        if band is not None:
            raw.filter(*band, method="iir")
        found, _ = mne.events_from_annotations(raw, {name: i for i, name in enumerate(events)})
        epochs = mne.Epochs(raw, found, tmin=tmin, tmax=tmax, baseline=None, preload=True)
    return path, LabelledArray(*unwrap(epochs)), np.array([*events.values()])[epochs.events[:, 2]]


def join_files(cuts: Sequence[Cut]) -> tuple[LabelledArray, np.ndarray]:
    """The trials of several files, with the channels in the order of the first."""
    first, coords = str(cuts[0][0]), cuts[0][1].coords
    for path, X, _ in cuts:
        check_same_clock(X.coords, coords, str(path), first)
    data = [match_channels(X, X.coords, coords, str(path), first) for path, X, _ in cuts]
    return LabelledArray(np.concatenate(data), coords), np.concatenate([y for *_, y in cuts])
