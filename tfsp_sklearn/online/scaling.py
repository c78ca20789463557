"""Bringing a stream to the unit of the training trials."""

import numpy as np

from tfsp_sklearn.core.exceptions import StreamWarning, warn
from tfsp_sklearn.core.units import typical_amplitude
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
        self._stated = scale is None and not np.isnan(volts).any()
        self._factor: float | np.ndarray = scale or 1.0
        if self._stated:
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
        if not self._trained or not signal.size or not np.ptp(signal, axis=1).any():
            return  # an amplifier that is starting up says nothing of its unit
        self._checked, trained = True, self._trained

        def decades(factor: float | np.ndarray) -> float:
            return float(np.log10(typical_amplitude((factor * signal)[None]) / trained))

        if abs(excess := decades(self._factor)) < _PLAUSIBLE_DECADES:
            return
        reading = "With this scale" if self._given else "In its stated unit" if self._stated else ""
        fault = (
            f"{f'{reading}, the' if reading else 'The'} stream {self._name!r} has about "
            f"1e{round(excess):+d} times the amplitude of the training trials"
        )
        best = min((1.0, _MICRO, 1 / _MICRO), key=lambda factor: abs(decades(factor)))
        if self._given or abs(decades(best)) >= _PLAUSIBLE_DECADES:
            cure = "so the scores cannot be trusted. Check the electrodes, and"
        else:
            self._factor, cure = best, f"so it is read with scale={best:g}. To be sure,"
        warn(
            f"{fault}, {cure} set scale (--scale) to the factor from the stream's unit to theirs.",
            StreamWarning,
        )
