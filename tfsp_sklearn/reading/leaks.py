"""Ways in which a test trial can give itself away: shared samples, and a class to each file."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.fft import rfft, rfftfreq
from scipy.special import chdtrc

_SAME_VALUE = 1e-3  # of a usual step: what single precision and a baseline leave of equality
_FEWEST_STEPS = 6
_SAME_TIME = 0.02  # seconds
_MOST_COMPARED = 40  # trials
_RHYTHMS = (2.0, 45.0)  # hertz; mains hum is in step between any two recordings
_WIDER_THAN_A_TONE = 9  # frequencies


def overlapping(onsets: np.ndarray, n_times: int, sfreq: float) -> np.ndarray:
    """Pairs of successive trials of one recording that share a sample."""
    earlier = np.flatnonzero(np.diff(onsets) * sfreq < n_times - 0.5)
    return np.column_stack([earlier, earlier + 1])


def sharing_samples(X: np.ndarray) -> np.ndarray:
    """Pairs of trials of which one starts with a stretch of the other, whatever their baselines.

    Trials that were cut before they were saved do not say where they came from.
    """
    n_trials, _, n_times = X.shape
    steps = _steps(X)
    pairs = [
        (trial, trial + 1)
        for trial in range(n_trials - 1)
        if np.array_equal(X[trial, :, -1], X[trial + 1, :, 0]) and len(set(X[trial, :, -1])) > 2
    ]
    if n_times > _FEWEST_STEPS:
        flat = steps[:, : n_times - _FEWEST_STEPS].ravel()
        order = np.argsort(flat)
        ranked = flat[order]
        for trial, own in enumerate(steps):
            slack = _SAME_VALUE * np.median(np.abs(own))
            if np.count_nonzero(np.abs(own[:_FEWEST_STEPS]) > slack) < _FEWEST_STEPS / 2:
                continue  # flat stretches are all alike
            near = order[slice(*ranked.searchsorted([own[0] - slack, own[0] + slack]))]
            others, shifts = np.divmod(near, n_times - _FEWEST_STEPS)
            for step in range(1, _FEWEST_STEPS):
                same = np.abs(steps[others, shifts + step] - own[step]) <= slack
                others, shifts = others[same], shifts[same]
            pairs += [
                (other, trial)
                for other, shift in zip(others, shifts, strict=True)
                if other != trial
                and np.abs(steps[other, shift:] - own[: len(own) - shift]).max() <= slack
            ]
    return np.array(pairs, dtype=int).reshape(-1, 2)


def alike_where_they_overlap(X: np.ndarray, onsets: np.ndarray, sfreq: float) -> np.ndarray:
    """Pairs of saved trials that overlap by their ``onsets``, if the samples bear that out.

    Filtering each trial leaves no sample equal, and onsets alone may be made up.
    """
    order = np.argsort(onsets)
    pairs = order[overlapping(onsets[order], X.shape[-1], sfreq)]
    shifted, unshifted = [], []
    for pair in pairs[:_MOST_COMPARED]:
        first, second = X[pair] - X[pair].mean(axis=-1, keepdims=True)
        shared = X.shape[-1] - round(np.ptp(onsets[pair]) * sfreq)
        if shared > _FEWEST_STEPS:
            shifted.append(_cosine(first[:, -shared:], second[:, :shared]))
            unshifted.append(_cosine(first, second))
    is_borne_out = len(shifted) > 2 and np.median(shifted) > 0.5 + abs(np.median(unshifted))
    return pairs if is_borne_out else pairs[:0]


def _cosine(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1))


def copies(X: np.ndarray) -> np.ndarray:
    """Pairs of trials that are equal but for precision and baseline, the earlier first."""
    if not (steps := _steps(X)).size:
        return np.empty((0, 2), dtype=int)
    order = np.argsort(steps @ np.cos(np.arange(steps.shape[1])))  # copies become neighbours
    steps = steps[order]
    slack = _SAME_VALUE * np.abs(steps[1:]).mean(axis=1)
    same = np.flatnonzero(np.abs(np.diff(steps, axis=0)).max(axis=1) < slack)
    return np.sort(order[np.column_stack([same, same + 1])])


def _steps(X: np.ndarray) -> np.ndarray:
    """From sample to sample (trial, time), of a mixture of the channels that no reference nulls."""
    return np.diff(np.sqrt(np.arange(2, X.shape[1] + 2)) @ X, axis=1)


def same_cues(
    onsets: np.ndarray, labels: np.ndarray, other_onsets: np.ndarray, other_labels: np.ndarray
) -> np.ndarray:
    """Pairs of trials, if two files have the same cues; one may be cropped, or lack a few."""
    if np.array_equal(labels, other_labels):
        return np.column_stack([np.arange(len(labels))] * 2)
    shifts = np.r_[
        0, other_onsets[0] - onsets[:_MOST_COMPARED], other_onsets[:_MOST_COMPARED] - onsets[0]
    ]
    shifted = onsets + shifts[:, None]
    theirs = other_onsets.searchsorted(shifted - _SAME_TIME).clip(max=len(other_onsets) - 1)
    coincide = np.abs(other_onsets[theirs] - shifted) <= _SAME_TIME
    counts = coincide.sum(axis=1) * ~(coincide & (other_labels[theirs] != labels)).any(axis=1)
    best = counts.argmax()
    ours = np.flatnonzero(
        coincide[best] & (2 * counts[best] >= min(len(labels), len(other_labels)))
    )
    return np.column_stack([ours, theirs[best, ours]])


def same_signal(ours: np.ndarray, theirs: np.ndarray, sfreq: float) -> bool:
    """Whether paired trials keep a fixed phase to each other over a band, as any filter leaves.

    Runs with one schedule of cues share only their evoked response, which is taken out first.
    """
    length = min(ours.shape[-1], max(2, round(sfreq)))
    freqs = rfftfreq(length, 1 / sfreq)
    band = (freqs >= _RHYTHMS[0]) & (freqs <= _RHYTHMS[1])
    if len(ours) < 3 or not band.any():
        return False

    def spectra(trials: np.ndarray) -> np.ndarray:
        trials = trials[:_MOST_COMPARED, :, : trials.shape[-1] // length * length]
        pieces = (trials - trials.mean(axis=0)).reshape(*trials.shape[:2], -1, length)
        pieces = pieces - pieces.mean(axis=-1, keepdims=True)
        return rfft(pieces * np.hanning(length))[..., band]

    cross = spectra(ours) * spectra(theirs).conj()
    phases = np.divide(cross, np.abs(cross), out=np.zeros_like(cross), where=cross != 0)
    count = phases.shape[0] * phases.shape[2]
    # Pairwise phase consistency: 0 on average, give or take 1 / count, for unrelated signals.
    consistency = (np.abs(phases.sum(axis=(0, 2))) ** 2 - count) / (count * (count - 1))
    width = min(_WIDER_THAN_A_TONE, int(band.sum()))
    bands = np.lib.stride_tricks.sliding_window_view(consistency.mean(axis=0), width)
    return bool(np.median(bands, axis=1).max() > max(0.03, 6 / count))


def classes_apart(files: np.ndarray, labels: np.ndarray) -> tuple[str, str] | None:
    """Two classes that the file tells apart, if there are such."""
    if len(set(files)) in (1, len(labels)):
        return None
    counts = pd.crosstab(labels, files)
    for pair in combinations(counts.index[:20], 2):
        table = counts.loc[list(pair)].to_numpy()
        table = table[:, table.any(axis=0)]
        distance = np.abs(np.subtract(*table / table.sum(axis=1, keepdims=True))).sum() / 2
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
        chance = chdtrc(table.shape[1] - 1, ((table - expected) ** 2 / expected).sum())
        if (distance > 0.999 and table.sum(axis=1).min() > 1) or (
            distance >= 0.5 and chance < 0.01
        ):
            return str(pair[0]), str(pair[1])
    return None
