"""Telling dropped samples from the jitter of time stamps.

A sample's *lag* is its stamp less the time that its count implies. Jitter and stalls move the lag
up and down again; dropped samples raise it for good.
"""

import numpy as np

from tfsp_sklearn.core.exceptions import StreamWarning, warn

_LEAST_STEP = 0.002  # seconds; LSL's clock correction moves stamps by less
_JITTER_MARGIN = 2.0
_SLOWEST = 0.1  # share by which a source may run under its stated rate
_FEWEST_CHUNKS = 2.0  # a second
_MEMORY = 5.0  # seconds of stamps from which the jitter is judged
_PATIENCE = 1.0  # seconds of signal that a lag has to come down again
_FIRST_IMPRESSION = 3.0  # seconds of signal before the jitter counts as known


def blank(n_channels: int, stamp: float) -> tuple[np.ndarray, np.ndarray]:
    """One sample of NaN, which stands for a gap of any length."""
    return np.full((n_channels, 1), np.nan), np.array([stamp])


class GapMarker:
    """Passes a stream on with a blank sample in each gap.

    Samples pass at once, but for those after a jump of the stamps, which wait until it is clear.
    """

    def __init__(self, name: str, n_channels: int, sfreq: float) -> None:
        self._name, self._sfreq = name, sfreq
        self._held = np.empty((n_channels, 0))
        self._stamps = np.empty(0)  # of the latest samples passed, then of those held
        self._n_passed = 0

    def push(
        self, chunk: np.ndarray, stamps: np.ndarray, *, flush: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The samples (channel, sample) and stamps that are clear; with ``flush``, all."""
        signal, stamps = np.hstack([self._held, chunk]), np.r_[self._stamps, stamps]
        first, stop = len(stamps) - signal.shape[1], len(stamps)
        lags = stamps - np.arange(stop) / self._sfreq
        least, gaps = max(_LEAST_STEP, 0.5 / self._sfreq), []
        for at in (np.flatnonzero(np.diff(lags) > least) + 1).tolist():
            if at < first:
                continue
            end = max(at + self._count(_PATIENCE), self._count(_FIRST_IMPRESSION))
            jitter = self._jitter(lags[max(0, at - self._count(_MEMORY)) : end])
            if lags[at:end].min() - lags[at - 1] <= max(least, _JITTER_MARGIN * jitter):
                continue
            if end > len(stamps) and not flush:
                stop = at
                break
            gaps.append(at - first)
            self._warn(lags[at] - lags[at - 1], self._n_passed + at - first)

        passed, self._held = np.split(signal, [stop - first], axis=1)
        self._stamps = stamps[max(0, stop - self._count(_MEMORY)) :]
        self._n_passed += stop - first
        stamps = stamps[first:stop]
        return (
            np.insert(passed, gaps, np.nan, axis=1),
            np.insert(stamps, gaps, stamps[gaps] - 1 / self._sfreq),
        )

    def _jitter(self, lags: np.ndarray) -> float:
        """How far the lag moves with no sample dropped, in seconds."""
        fall = (np.maximum.accumulate(lags) - lags).max()
        # A slow source falls behind with each chunk, and unlike a drop, not by whole samples.
        steps, seconds = np.diff(lags) * self._sfreq, len(lags) / self._sfreq
        creeps = steps[(steps > 0) & (np.abs(steps - np.rint(steps)) > 0.01)] / self._sfreq
        if len(creeps) < max(1, _FEWEST_CHUNKS * seconds):
            return fall
        return max(fall, min(np.quantile(creeps, 0.9), _SLOWEST * seconds / len(creeps)))

    def _count(self, seconds: float) -> int:
        return max(1, round(seconds * self._sfreq))

    def _warn(self, seconds: float, n_before: int) -> None:
        warn(
            f"The stream {self._name!r} dropped {round(seconds * self._sfreq)} sample(s) "
            f"({seconds:.3g} s) after {n_before / self._sfreq:.2f} s of signal, as its time stamps "
            "show. Nothing is decided across the gap. Check the link to the amplifier.",
            StreamWarning,
        )
