"""Marking the gaps of a live stream, by the rule that finds them in a file."""

import numpy as np

from tfsp_sklearn.core.exceptions import StreamWarning, warn
from tfsp_sklearn.reading.stamps import CATCH_UP, JITTER_SPAN, find_gaps


class GapMarker:
    """Passes a stream on with one sample of NaN in each gap.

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
        first, stop, period = len(stamps) - signal.shape[1], len(stamps), 1 / self._sfreq
        gaps = []
        for at in find_gaps(stamps, period, more_to_come=not flush):
            if at < first or (missing := stamps[at] - stamps[at - 1] - period) < 0:
                continue
            if at + CATCH_UP / period > len(stamps) and not flush:
                stop = at
                break
            gaps.append(at - first)
            warn(
                f"The stream {self._name!r} dropped {round(missing / period)} sample(s) "
                f"({missing:.3g} s) after {(self._n_passed + at - first) * period:.2f} s of "
                "signal, as its time stamps show. Nothing is decided across the gap. Check the "
                "link to the amplifier.",
                StreamWarning,
            )
        passed, self._held = np.split(signal, [stop - first], axis=1)
        self._stamps = stamps[max(0, stop - round(JITTER_SPAN / period)) :]
        self._n_passed += stop - first
        stamps = stamps[first:stop]
        return np.insert(passed, gaps, np.nan, 1), np.insert(stamps, gaps, stamps[gaps] - period)
