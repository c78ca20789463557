"""Signals, and comparisons, for the tests of the transforms."""

import numpy as np


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def sine(freq, sfreq, seconds):
    """One trial of one channel, of amplitude 1."""
    return np.sin(2 * np.pi * freq * np.arange(round(seconds * sfreq)) / sfreq + 0.3)[None, None]


def error_by_band(actual, expected, margin):
    """Relative RMS difference of two maps, without ``margin`` outputs at each end."""
    assert actual.shape == expected.shape
    inner = np.s_[..., margin : expected.shape[-1] - margin]
    squares = ((actual - expected)[inner] ** 2).sum(axis=(0, 1, 3))
    return np.sqrt(squares / (expected[inner] ** 2).sum(axis=(0, 1, 3)))


def without_end_to_end_line(x):
    return x - np.linspace(x[..., 0], x[..., -1], x.shape[-1], axis=-1)


def streamed(step, x, cuts, sliding=False):
    """The output of a fitted step's stream, fed ``x`` in pieces."""
    push = step._stream(sliding)
    return np.concatenate([push(chunk) for chunk in np.split(x, cuts, axis=-1)], axis=-1)


def random_cuts(n_times, seed):
    """Single samples for seed 0, else a few uneven pieces."""
    cuts = np.arange(1, n_times)
    return np.sort(np.random.default_rng(seed).choice(cuts, 4 * seed, False)) if seed else cuts
