"""What is wrong with one window, and the linear map that mends it."""

from typing import NamedTuple

import numpy as np

from tfsp_sklearn.preprocessing.repair.model import CleanSignal

_MOST_SHARE = 1 / 3  # of the channels, or of the components, can be taken out and leave a rest
_SHORTEST_FLAT = 0.08  # of a window
_SPENT = 1e-9  # of a direction's length: it lies among those already removed


class Remedy(NamedTuple):
    """``signal - removal @ signal + filling @ filler`` is the repaired signal."""

    removal: np.ndarray
    filling: np.ndarray
    flat: list[int]
    noisy: list[int]
    burst: bool


def gain(power: np.ndarray, limit: float) -> np.ndarray:
    """1 up to ``limit``. Beyond it, the larger an artefact is, the less of it stays."""
    return (limit / np.maximum(power, limit)) ** 2


class Diagnosis:
    """Finds the ``Remedy`` for the ``part`` of a window (channel, sample); ``None`` if clean."""

    def __init__(self, clean: CleanSignal) -> None:
        self._clean = clean
        self._directions = clean.whitening @ clean.patterns
        self._gram = self._directions.T @ self._directions
        self._latest: tuple[list[int], np.ndarray] = [], np.empty(0)  # faults tend to last

    def __call__(self, window: np.ndarray, part: slice) -> Remedy | None:
        clean, (n_channels, length) = self._clean, window.shape
        # A stream's first windows are short, and must be the more extreme, lest chance decide.
        share = length / clean.filler.shape[1]
        limits = clean.flat_limits * share**2 * (share > _SHORTEST_FLAT)
        flat = np.flatnonzero(np.vecdot(window, window) / length < limits).tolist()
        white = clean.whitening @ window / np.sqrt(clean.filler.shape[1])
        noisy = self._noisy_patterns(white, flat)

        removal = np.zeros((n_channels, n_channels))
        if bad := flat + noisy:
            # Least squares on whitened signals: a bad channel becomes its regression on the rest.
            if bad != self._latest[0]:
                self._latest = bad, np.linalg.pinv(self._directions[:, bad], rcond=_SPENT)
            sources = self._latest[1]
            removal = clean.patterns[:, bad] @ sources @ clean.whitening
            white = white - self._directions[:, bad] @ (sources @ white)
        filling = removal

        axes, gains = self._large_components(white, part)
        if len(gains):
            patterns, filters = clean.colouring @ axes, axes.T @ clean.whitening
            filling = filling + patterns * np.sqrt(1 - gains**2) @ filters
            removal = removal + patterns * (1 - gains) @ filters
        elif not bad:
            return None
        return Remedy(removal, filling, flat, [k % n_channels for k in noisy], len(gains) > 0)

    def _noisy_patterns(self, white: np.ndarray, flat: list[int]) -> list[int]:
        """Take out the worst channel until the rest explain each other; none if they never do."""
        gram, along = self._gram, self._directions.T @ white
        least = _SPENT * gram.max()
        removed: list[int] = []
        while len(removed) <= len(flat) + max(1, _MOST_SHARE * len(white)):
            if len(removed) < len(flat):
                worst = flat[len(removed)]
            else:
                lengths = np.where(gram.diagonal() > least, gram.diagonal(), np.inf)
                powers = np.vecdot(along, along) / lengths
                excessive = powers > self._clean.noisy_limits
                if not excessive.any():
                    return removed[len(flat) :]
                worst = int(powers.argmax())
            removed.append(worst)
            if gram[worst, worst] > least:
                shares = gram[:, [worst]] / gram[worst, worst]
                gram, along = gram - shares * gram[worst], along - shares * along[worst]
        return []

    def _large_components(self, white: np.ndarray, part: slice) -> tuple[np.ndarray, np.ndarray]:
        """The axes (component, axis) whose power is beyond the limit, and the gain of each."""
        limit, covariance = self._clean.component_limit, white @ white.T
        # The fourth powers of all eigenvalues bound the largest, and spare most decompositions.
        if np.sum((covariance @ covariance) ** 2) <= limit**4:
            return np.empty((len(white), 0)), np.empty(0)
        powers, axes = np.linalg.eigh(covariance)
        axes = axes[:, powers > limit]
        if axes.shape[1] > max(1, _MOST_SHARE * len(white)):
            axes = axes[:, :0]  # the other axes are spoilt too, so it is a case for the limiter
        # The window finds the axes; the part says whether the burst has begun, or is over.
        powers = np.mean((axes.T @ white[:, part]) ** 2, axis=1) * self._clean.filler.shape[1]
        return axes[:, powers > limit], gain(powers[powers > limit], limit)
