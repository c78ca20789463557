"""Confounds to plant in real trials whose labels were shuffled. Each returns new trials and labels.

The trials are in volts, with the cue at 0 s and time before it. ``marked`` is one of two classes.
"""

import numpy as np

from tfsp_sklearn import BandFilter, Coords, LabelledArray
from tfsp_sklearn.core.electrodes import electrode_positions

_VARIATION = 0.3  # standard deviation of a confound's log size from trial to trial


def around(X, site, reach=0.05):
    """A source's gain at each channel: 1 at ``site``, and a third at ``reach`` metres from it."""
    centre = electrode_positions(Coords(ch_names=(site,)), 1)
    distances = np.linalg.norm(electrode_positions(X.coords, X.shape[1]) - centre, axis=1)
    return ((1 + (distances / reach) ** 2) ** -1.5)[:, None]


def sizes(marked, rng):
    return (marked * rng.lognormal(0, _VARIATION, len(marked)))[:, None, None]


def gaze(X, marked, microvolts, rng):
    """From 0.25 s the eyes turn to the class's side, and F7 - F8 steps by ``microvolts``."""
    pattern = (around(X, "F7") - around(X, "F8")) / 2
    step = 1e-6 * microvolts * pattern * (X.times > 0.25)
    return LabelledArray(X + sizes(2 * marked - 1, rng) * step, X.coords), marked


def muscle(X, marked, microvolts, rng):
    """One class tenses the left temple: noise from 20 Hz up, of that root mean square at T7."""
    noise = BandFilter(20, None, sfreq=X.sfreq).fit_transform(rng.normal(size=X[:, :1].shape))
    burst = 1e-6 * microvolts * around(X, "T7", 0.03) * noise / noise.std() * (X.times > 0.25)
    return LabelledArray(X + sizes(marked, rng) * burst, X.coords), marked


def anticipation(X, marked, share, rng):
    """One class is foreseen: before the cue, 8-30 Hz round C3 has lost that share of amplitude."""
    rhythms = np.asarray(BandFilter(8, 30).fit_transform(X))
    loss = np.minimum(1, share * sizes(marked, rng)) * around(X, "C3", 0.07) * (X.times < 0)
    return LabelledArray(X - loss * rhythms, X.coords), marked


def drift(X, marked, share, rng):
    """That share of the first half is one class and of the second the other, while gains drift."""
    halves = np.array_split(np.arange(len(X)), 2)
    marked = np.concatenate(
        [
            (rng.permutation(len(half)) < share * len(half)) == bool(k)
            for k, half in enumerate(halves)
        ]
    )
    gains = np.exp(np.linspace(0, 1, len(X))[:, None] * rng.normal(0, 0.2, X.shape[1]))
    return LabelledArray(X * gains[..., None], X.coords), marked
