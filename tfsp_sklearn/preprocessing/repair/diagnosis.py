"""What is wrong with a window of each trial, and the linear maps that repair it."""

from typing import NamedTuple

import numpy as np

from tfsp_sklearn.core.compiling import kernel
from tfsp_sklearn.preprocessing.repair.model import CleanSignal

KINDS = ("flat", "noisy", "burst")
_MOST_SHARE = 1 / 3  # of the channels, or of the components, can be taken out and leave a rest
_SHORTEST_FLAT = 0.08  # of a window
_SPENT = 1e-9  # of a direction's length: it lies among those already removed


class Remedy(NamedTuple):
    """``signal - removal @ signal + filling @ filler`` is the repaired signal.

    The maps have shape (trial, channel, channel), and ``found`` (trial, kind, channel).
    """

    removal: np.ndarray
    filling: np.ndarray
    found: np.ndarray


def gain(power: np.ndarray, limit: float) -> np.ndarray:
    """1 up to ``limit``. Beyond it, the larger an artefact is, the less of it stays."""
    return (limit / np.maximum(power, limit)) ** 2


@kernel
def _take_out(worst: int, gram: np.ndarray, along: np.ndarray, least: float) -> None:
    """Make all directions orthogonal to the ``worst``, in their ``gram`` matrix and signals."""
    if gram[worst, worst] <= least:
        return
    products, signal = gram[worst].copy(), along[worst].copy()
    for k in range(len(gram)):
        share = products[k] / products[worst]
        for other in range(len(gram)):
            gram[k, other] -= share * products[other]
        for time in range(len(signal)):
            along[k, time] -= share * signal[time]


@kernel
def _noisy_patterns(
    signals: np.ndarray, full_gram: np.ndarray, limits: np.ndarray, flat: np.ndarray, most: int
) -> np.ndarray:
    """Take out the worst channel until the rest explain each other; none if they never do.

    ``signals`` (trial, pattern, sample), along the whitened patterns, are used up.
    """
    noisy, least = np.zeros(signals.shape[:2], np.bool_), _SPENT * full_gram.max()
    for trial in range(len(signals)):
        gram, along = full_gram.copy(), signals[trial]
        for channel in range(flat.shape[1]):
            if flat[trial, channel]:
                _take_out(channel, gram, along, least)
        for _ in range(most + 1):
            worst, highest, excessive = 0, 0.0, False
            for k in range(len(gram)):
                if gram[k, k] > least:
                    power = 0.0
                    for value in along[k]:
                        power += value * value
                    power /= gram[k, k]
                    excessive |= power > limits[k]
                    if power > highest:
                        worst, highest = k, power
            if not excessive:
                break
            noisy[trial, worst] = True
            _take_out(worst, gram, along, least)
        else:
            noisy[trial] = False
    return noisy


class Diagnosis:
    """Finds the ``Remedy`` for a ``part`` of windows (trial, channel, sample), if one is due."""

    def __init__(self, clean: CleanSignal) -> None:
        self._clean = clean
        self._directions = clean.whitening @ clean.patterns
        self._gram = self._directions.T @ self._directions
        self._most = max(1, int(_MOST_SHARE * len(clean.whitening)))
        self._latest: dict[bytes, np.ndarray] = {}  # faults tend to last

    def __call__(self, windows: np.ndarray, part: slice) -> Remedy | None:
        clean, (n_trials, n_channels, length) = self._clean, windows.shape
        # A stream's first windows are short, and must be the more extreme, lest chance decide.
        period = clean.filler.shape[1]
        limits = clean.flat_limits * (length / period) ** 2 * (length > _SHORTEST_FLAT * period)
        flat = np.vecdot(windows, windows) / length < limits
        whitening = clean.whitening / np.sqrt(period)  # sums of squares become powers
        along = self._directions.T @ whitening @ windows
        bad = _noisy_patterns(along, self._gram, np.array(clean.noisy_limits), flat, self._most)
        noisy = bad.reshape(n_trials, -1, n_channels).any(axis=1)
        bad[:, :n_channels] |= flat

        filling = self._rebuilding(bad)
        removal = filling.copy()
        white = whitening @ (windows - removal @ windows if bad.any() else windows)
        trials, axes, gains = self._large_components(white, part)
        burst = np.zeros(flat.shape, bool)
        if len(trials):
            patterns, filters = clean.colouring @ axes, axes.mT @ clean.whitening
            removal[trials] += patterns * (1 - gains) @ filters
            filling[trials] += patterns * np.sqrt(1 - gains**2) @ filters
            burst[trials] = (gains < 1).any(axis=-1)
        found = np.stack([flat, noisy, burst], axis=1)
        return Remedy(removal, filling, found) if found.any() else None

    def _rebuilding(self, bad: np.ndarray) -> np.ndarray:
        """The maps to what each trial's ``bad`` patterns hold beyond their regression on the rest.

        That is their least-squares share of the whitened signal.
        """
        known, self._latest = self._latest, {}
        for mask in bad:
            if (key := mask.tobytes()) not in known:
                sources = np.linalg.pinv(self._directions[:, mask], rcond=_SPENT)
                known[key] = self._clean.patterns[:, mask] @ sources @ self._clean.whitening
            self._latest[key] = known[key]
        return np.array([known[mask.tobytes()] for mask in bad])

    def _large_components(
        self, white: np.ndarray, part: slice
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The trials that may have any, with their principal axes and gains (trial, 1, axis)."""
        limit, covariances = self._clean.component_limit, white @ white.mT
        # The fourth powers of all eigenvalues bound the largest, and spare most decompositions.
        trials = np.flatnonzero(np.sum((covariances @ covariances) ** 2, axis=(1, 2)) > limit**4)
        if not len(trials):
            return trials, np.empty(0), np.empty(0)
        powers, axes = np.linalg.eigh(covariances[trials])
        large = powers > limit
        # With more, the other axes are spoilt too, and it is a case for the limiter.
        large &= large.sum(axis=1, keepdims=True) <= self._most
        # The window finds the axes; the part says whether the burst has begun, or is over.
        now = (
            np.mean((axes.mT @ white[trials, :, part]) ** 2, axis=-1) * self._clean.filler.shape[1]
        )
        return trials, axes, gain(large * now, limit)[:, None]
