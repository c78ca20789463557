"""Each class's mean ERD/ERS, and where it is more than chance.

Power is averaged over the trials before it is divided by its reference, as Pfurtscheller does:
single trials' percentages average above zero on noise. The tests take the cube root of power,
which is nearly symmetric, as flipping signs assumes.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy import stats

from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.core.bands import bands_within
from tfsp_sklearn.core.electrodes import pick_channels
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.evaluation.statistics import LEVEL
from tfsp_sklearn.timefreq.erds import baseline_steps, relative_change
from tfsp_sklearn.timefreq.gaussian import GaborSpectrum

_SIGMA = 0.125  # seconds: the standard deviation of the transform's window
_STEPS = (0.05, 0.125)  # seconds between its columns, in short trials and in long ones
_COLUMNS = 80
_MARGIN = 2 * _SIGMA  # at a trial's ends the window overhangs, and power is misjudged
_FREQS = (5.0, 35.0)
_REACTION = 0.5  # seconds from the end of the baseline to the stretch that a scalp map shows


class Power(NamedTuple):
    """Single trials' power, in the maps of a few channels and in the bands of all."""

    maps: np.ndarray  # (trial, picked channel, freq, time)
    bands: np.ndarray  # (trial, channel, band, time)
    times: np.ndarray
    freqs: np.ndarray
    baseline: slice | None
    task: slice


def measure_power(
    X: LabelledArray, picks: Sequence[int], bands: Sequence[tuple[float, float]], baseline: Any
) -> Power:
    """Transform the trials a channel at a time, so that memory stays that of a few maps."""
    sfreq = X.sfreq or 0.0
    low, high = min(_FREQS[0], *map(min, bands)), max(_FREQS[1], *map(max, bands))
    freqs = np.arange(max(1, np.floor(low)), min(high + 1, sfreq / 2 - 2))
    rows = [bands_within(band, Coords(freqs=tuple(freqs)), len(freqs)) for band in bands]
    step = np.clip(X.shape[-1] / sfreq / _COLUMNS, *_STEPS)
    maps, in_bands = {}, []
    for channel in range(X.shape[1]):
        signal = LabelledArray(X[:, [channel]], pick_channels(X.coords, [channel]))
        amplitude: Any = GaborSpectrum(list(freqs), sigma=_SIGMA, step=step).fit_transform(signal)
        power, times = np.asarray(amplitude)[:, 0] ** 2, amplitude.times
        inner = (times >= times[0] + _MARGIN - 1e-9) & (times <= times[-1] - _MARGIN + 1e-9)
        if channel in picks:
            maps[channel] = power[..., inner]
        in_bands.append(np.stack([power[:, each].mean(axis=1)[:, inner] for each in rows], axis=1))
    steps = baseline_steps(baseline, times)
    if inner.sum() < 2:
        raise ValueError(f"An ERD/ERS figure needs trials longer than {2 * _MARGIN + step:g} s.")
    if steps is not None:
        first = int(inner.argmax())
        steps = slice(max(0, steps.start - first), max(0, min(steps.stop - first, inner.sum())))
        if steps.start >= steps.stop and not isinstance(baseline, str):
            raise ValueError(
                f"baseline={baseline!r} lies within {_MARGIN:g} s of the trials' ends, where power "
                "cannot be measured. Cut the trials from earlier."
            )
        steps = steps if steps.start < steps.stop else None
    times = times[inner]
    later = times >= (-np.inf if steps is None else times[steps.stop - 1] + _REACTION - 1e-9)
    task = slice(int(later.argmax()) if later.any() else 0, len(times))
    picked = np.stack([maps[pick] for pick in picks], axis=1)
    return Power(picked, np.stack(in_bands, axis=1), times, freqs, steps, task)


def references(power: np.ndarray, baseline: slice | None) -> np.ndarray:
    """Each trial's reference (trial, ..., 1): its baseline, or else the mean of all trials."""
    if baseline is not None:
        return power[..., baseline].mean(axis=-1, keepdims=True)
    return np.broadcast_to(power.mean(axis=(0, -1))[..., None], (*power.shape[:-1], 1))


def mean_change(power: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ERD/ERS in per cent over one class's trials, and half of its 95 % interval."""
    level, n_trials = reference.mean(axis=0), len(power)
    change = relative_change(power.mean(axis=0), level)
    residuals = divide_or_zero(power - (1 + change) * reference, level)  # the delta method
    error = residuals.std(axis=0, ddof=1) / np.sqrt(n_trials)
    return 100 * change, 100 * error * stats.t.isf(LEVEL / 2, n_trials - 1)


def _deviations(power: np.ndarray, baseline: slice | None) -> np.ndarray:
    """Each trial's difference from its baseline, or else from the mean trial."""
    roots = np.cbrt(power)
    return roots - (roots.mean(axis=0) if baseline is None else references(roots, baseline))


def _t(deviations: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Student's t; the sum of ``squares`` is given, as no permutation changes it."""
    n, sums = len(deviations), deviations.sum(axis=0).ravel()
    return divide_or_zero(sums, np.sqrt(np.abs(n * squares.ravel() - sums**2) / (n - 1)))


def _f(*classes: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Fisher's F, of deviations from their common mean."""
    between = sum(each.sum(axis=0).ravel() ** 2 / len(each) for each in classes)
    ratio = divide_or_zero(between, np.abs(squares.ravel() - between))
    return ratio * (sum(map(len, classes)) - len(classes)) / (len(classes) - 1)


def _squares(deviations: np.ndarray) -> np.ndarray:
    return (deviations**2).sum(axis=0)


def significant_clusters(
    power: Power, groups: Sequence[np.ndarray], n_permutations: int, random_state: Any
) -> np.ndarray:
    """The cells (class, channel, freq, time) in clusters, at 5 % for all of the maps together.

    With a baseline, each class is tested against it; without, the classes against each other.
    """
    # The channels' maps are stacked into one, with an excluded row after each to keep them apart.
    cells = np.pad(_deviations(power.maps, power.baseline), [(0, 0), (0, 0), (0, 1), (0, 0)])
    shape = cells.shape[1:]
    cells = divide_or_zero(cells, np.abs(cells).max(axis=0)).astype(np.float32)  # for speed
    cells = cells.reshape(len(cells), -1, shape[-1])
    options = {
        "n_permutations": n_permutations,
        "exclude": ~cells.any(axis=0),
        "seed": random_state,
        "out_type": "mask",
        "buffer_size": None,
    }
    classes = [cells[trials] for trials in groups]
    with mne.use_log_level("error"):
        if power.baseline is None:
            limit = stats.f.isf(LEVEL, len(groups) - 1, len(cells) - len(groups))
            f = partial(_f, squares=_squares(cells))
            tests = [
                mne.stats.permutation_cluster_test(classes, limit, stat_fun=f, tail=1, **options)
            ]
        else:
            tests = [
                mne.stats.permutation_cluster_1samp_test(
                    each,
                    stats.t.isf(LEVEL / 2, len(each) - 1),
                    stat_fun=partial(_t, squares=_squares(each)),
                    **options,
                )
                for each in classes
            ]
    masks = np.zeros((len(tests), *cells.shape[1:]), dtype=bool)
    for mask, (_, clusters, p_values, _) in zip(masks, tests, strict=True):
        for cluster, p_value in zip(clusters, p_values, strict=True):
            mask[cluster] |= p_value <= LEVEL / len(tests)
    return np.broadcast_to(masks.reshape(-1, *shape), (len(groups), *shape))[:, :, :-1]


def significant_channels(power: Power, groups: Sequence[np.ndarray]) -> np.ndarray:
    """Which (class, channel, band) change during the task, at a false discovery rate of 5 %."""
    means = _deviations(power.bands, power.baseline)[..., power.task].mean(axis=-1)
    classes = [means[trials] for trials in groups]
    if power.baseline is None:
        f = _f(*classes, squares=_squares(means))
        p_values = stats.f.sf([f], len(groups) - 1, len(means) - len(groups))
    else:
        p_values = [2 * stats.t.sf(abs(_t(c, _squares(c))), len(c) - 1) for c in classes]
    found = mne.stats.fdr_correction(p_values, LEVEL)[0].reshape(-1, *means.shape[1:])
    return np.broadcast_to(found, (len(groups), *means.shape[1:]))
