"""Bringing a stream to the unit of the training trials."""

import numpy as np

from tfsp_sklearn.core.exceptions import StreamWarning, warn
from tfsp_sklearn.core.units import is_other_unit, typical_amplitude
from tfsp_sklearn.online.source import StreamHeader
from tfsp_sklearn.reading.units import volts_per

_MICRO = 1e-6
_LARGEST_IN_VOLTS = 0.01  # training EEG of a wider range is taken to be in microvolts
_PLAUSIBLE_DECADES = 2.0
_SAMPLE = 0.5  # seconds of signal by which the amplitude is judged


def joined(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Chunks (channel, sample) and their stamps, end to end."""
    chunks, stamps = zip(*parts, strict=True)
    return np.hstack(chunks), np.hstack(stamps)


class Scaler:
    """Scales the channels ``order`` by ``scale`` or else by their unit, and checks the amplitude.

    ``trained`` is the typical amplitude of the training trials, if it is known.
    """

    def __init__(
        self, header: StreamHeader, order: np.ndarray, scale: float | None, trained: float | None
    ) -> None:
        volts = np.array(
            [volts_per(header.units[at]) if header.units else None for at in order], float
        )
        self._name, self._given, self._trained = header.name, scale is not None, trained
        self._factor: float | np.ndarray = scale or 1.0
        if scale is None and not np.isnan(volts).any():
            if trained:
                self._factor = volts[:, None] / (_MICRO if trained > _LARGEST_IN_VOLTS else 1)
            elif (volts != 1).any():
                warn(
                    f"The stream {self._name!r} is not in volts, and the decoder has not kept the "
                    f"unit of its training trials. Set scale (--scale): {volts[0]:g} if they were "
                    "in volts, as Epochs are, or 1 if they were in the stream's unit.",
                    StreamWarning,
                )
        self._n_needed, self._checked = _SAMPLE * header.sfreq, not trained
        self._held: list[tuple[np.ndarray, np.ndarray]] = []

    def push(
        self, chunk: np.ndarray, stamps: np.ndarray, *, flush: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scaled samples and their stamps; the first half second waits, unless ``flush``."""
        if not self._checked:
            self._held.append((chunk, stamps))
            chunk, stamps = joined(self._held)
            if len(stamps) < self._n_needed and not flush:
                return chunk[:, :0], stamps[:0]
            self._held = []
            self._check(chunk[:, np.isfinite(chunk).all(axis=0)])
        return self._factor * chunk, stamps

    def _check(self, signal: np.ndarray) -> None:
        if not signal.size or not np.ptp(signal, axis=1).any():
            return  # an amplifier that is starting up says nothing of its unit
        self._checked = True
        if abs(excess := self._decades(self._factor * signal)) < _PLAUSIBLE_DECADES:
            return
        raw = self._decades(signal)
        best = _MICRO ** np.sign(raw) if is_other_unit(10**raw) else 1.0
        cure = "so the scores cannot be trusted. Check the electrodes, and"
        if not self._given and abs(self._decades(best * signal)) < _PLAUSIBLE_DECADES:
            self._factor, cure = best, f"so it is read with scale={best:g}. To be sure,"
        warn(
            f"As it is read, the stream {self._name!r} has about 1e{round(excess):+d} times the "
            f"amplitude of the training trials, {cure} set scale (--scale) to the factor from the "
            "stream's unit to theirs.",
            StreamWarning,
        )

    def _decades(self, signal: np.ndarray) -> float:
        return float(np.log10(typical_amplitude(signal[None]) / (self._trained or 1)))
