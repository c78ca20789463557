"""Windows of continuous runs to train on, and folds of runs to set a threshold on."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from tfsp_sklearn.core.electrodes import find_channel, pick_channels
from tfsp_sklearn.core.exceptions import ReadingWarning, warn
from tfsp_sklearn.core.inputs import check_same_clock, match_channels
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.online.detections import imageries, is_idle, overlap
from tfsp_sklearn.online.switch import IDLE
from tfsp_sklearn.reading.continuous import Run

_N_FOLDS = 5
_CROPS, _IDLE_CROPS = 4, 10  # for each imagery
_EARLIEST_END = 1.5  # seconds into an imagery: sooner, a window shows too little of it
_CLEAR = 1.0  # seconds at the end of an idle window; before them an imagery may have ended
_TMIN = 0.5  # seconds after a cue, for a decoder that expects one: the imagery is under way
_UNLABELLED_CROPS = 100  # of a run without events
_IDLE_GRID = 0.25  # seconds


def with_channels(run: Run, coords: Coords) -> Run:
    """The run with the channels of ``coords``, whose rate it must have."""
    sides = run.name, "the training data"
    check_same_clock(run.coords, coords, *sides)
    signal = match_channels(run.signal[None], run.coords, coords, *sides)[0]
    return replace(run, signal=signal, coords=coords)


def on_common_channels(runs: list[Run]) -> list[Run]:
    """The runs with those channels that are good in all."""
    names = runs[0].coords.ch_names or ()
    kept = [
        index
        for index, name in enumerate(names)
        if all(find_channel(name, run.coords.ch_names or ()) is not None for run in runs)
    ]
    if not kept:
        raise ValueError("The recordings have no channel in common. Name them alike with rename.")
    if any(len(run.signal) > len(kept) for run in runs):
        warn(
            f"Only the {len(kept)} channels that are good in all recordings are used.",
            ReadingWarning,
        )
    runs = [with_channels(run, pick_channels(runs[0].coords, kept)) for run in runs]
    for one, other in combinations(runs, 2):
        if np.array_equal(one.signal, other.signal, equal_nan=True):
            raise ValueError(f"{other.name} repeats {one.name}, and so could not test it.")
    return runs


def crop(runs: list[Run], duration: float, window: float) -> tuple[LabelledArray, np.ndarray]:
    """Windows that end within an imagery, and windows that end all over the idle time.

    They straddle the imageries' starts and ends, as a sliding window does, so that a decoder
    which weighs the window's parts can learn the change, and that an imagery is over.
    """
    sfreq, windows, labels = runs[0].sfreq, [], []
    length = round(window * sfreq)
    for run in runs:
        spans, classes = imageries(run, duration)
        offsets = np.linspace(min(_EARLIEST_END, duration / 2), 7 / 8 * duration, _CROPS)
        active, classes = (spans[:, :1] + offsets).ravel(), classes.repeat(_CROPS)
        usable = _are_sound(run, active, length)
        grid = np.arange(window, run.seconds, _IDLE_GRID)
        idle = grid[
            is_idle(run, duration, grid - min(window, _CLEAR), grid) & _are_sound(run, grid, length)
        ]
        n_idle = min(len(idle), _IDLE_CROPS * len(spans) or _UNLABELLED_CROPS)
        ends = np.r_[active[usable], idle[np.linspace(0, len(idle) - 1, n_idle).astype(int)]]
        order = np.argsort(ends)
        labels += np.r_[classes[usable], [IDLE] * n_idle][order].tolist()
        stops = np.rint(ends[order] * sfreq).astype(int)
        windows += [run.signal[:, stop - length : stop] for stop in stops]
    data = np.reshape(windows, (len(windows), len(runs[0].signal), length))
    return LabelledArray(data, replace(runs[0].coords, tmin=_TMIN)), np.array(labels)


def _are_sound(run: Run, ends: np.ndarray, length: int) -> np.ndarray:
    """Which windows lie within one stretch, and off the bad spans."""
    stops, whole = np.rint(ends * run.sfreq), np.zeros(len(ends), bool)
    for start, stop in run.stretches():
        whole |= (stops - length >= start) & (stops <= stop)
    return whole & ~overlap(run.bad, ends - length / run.sfreq, ends)


def make_folds(runs: list[Run], duration: float) -> list[list[Run]]:
    """Whole runs if every class is in the others of each fold; or else parts of each run."""
    folds = [runs[fold::_N_FOLDS] for fold in range(min(_N_FOLDS, len(runs)))]
    classes = [{label for run in fold for label in run.labels} - {IDLE} for fold in folds]
    n_folds_with = [sum(label in own for own in classes) for label in set().union(*classes)]
    if min(n_folds_with, default=len(folds)) > 1:
        return folds
    return [list(parts) for parts in zip(*(_parts(run, duration) for run in runs), strict=True)]


def _parts(run: Run, duration: float) -> list[Run]:
    """Equal parts, but for cuts that would fall in an imagery and move to its end."""
    cuts = np.linspace(0, run.seconds, _N_FOLDS + 1)
    for start, stop in imageries(run, duration)[0]:
        cuts[1:][(cuts[1:] > start) & (cuts[1:] < stop)] = min(stop, run.seconds)
    return [run.between(*ends) for ends in pairwise(np.rint(cuts * run.sfreq).astype(int))]
