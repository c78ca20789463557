"""Helpers that several test modules share."""

import mne
import numpy as np

from tfsp_sklearn import Coords, LabelledArray


def as_epochs(X, ch_names=None, ch_types="eeg"):
    info = mne.create_info(list(ch_names or X.ch_names), X.sfreq, ch_types)
    return mne.EpochsArray(np.array(X), info, tmin=X.tmin, verbose="error")


def relabel(data, like):
    return LabelledArray(data, like.coords)


def random_maps(n_trials=30, n_classes=2, shape=(4, 3, 12), effect=0.5, seed=0):
    """Positive maps at 10 steps a second, in which each class has its own faint pattern."""
    rng = np.random.default_rng(seed)
    y = np.arange(n_trials) % n_classes
    patterns = effect * rng.random((n_classes, *shape))
    freqs = tuple(8.0 + 2 * band for band in range(shape[1]))
    return LabelledArray(rng.random((n_trials, *shape)) + patterns[y], Coords(10.0, freqs=freqs)), y


def literal_leads(scores):
    """Each class's score (trial, class) less its best rival's; of two classes, the second's."""
    classes = range(scores.shape[1])
    leads = np.column_stack([scores[:, k] - np.delete(scores, k, 1).max(axis=1) for k in classes])
    return leads[:, 1] if len(classes) == 2 else leads


def assert_same_scores(actual, expected, tolerance=1e-6):
    """Equal to within ``tolerance`` of the scores' range."""
    assert actual.shape == expected.shape
    assert np.ptp(expected) > 0
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.ptp(expected))


def in_chunks(stream, signal, cuts):
    """The times and scores that a ``StreamDecoder`` gives for ``signal``, split at ``cuts``."""
    decisions = [stream.push(chunk) for chunk in np.split(np.asarray(signal), cuts, axis=1)]
    return tuple(np.concatenate(parts) for parts in zip(*decisions, strict=True))
