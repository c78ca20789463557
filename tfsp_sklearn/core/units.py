"""Noticing volts where microvolts were learned, and the reverse."""

import numpy as np

from tfsp_sklearn.core.exceptions import SignalWarning, warn

# Around a million. Beyond it lies the rounding noise of flat signals, which is ordinary input.
_SUSPECT_DECADES = (4, 8)
_TRIALS_SAMPLED = 8


def typical_amplitude(data: np.ndarray) -> float:
    """The median range over time of a few trials' signals that are not flat; 0 if all are."""
    sample = np.asarray(data[:: max(1, len(data) // _TRIALS_SAMPLED)])
    ranges = sample.max(axis=-1).astype(float) - sample.min(axis=-1)
    return float(np.median(ranges[ranges > 0])) if ranges.any() else 0.0


def is_other_unit(gain: float) -> bool:
    """Whether a ratio of amplitudes is about a million, or a millionth."""
    fewest, most = _SUSPECT_DECADES
    return gain > 0 and bool(fewest < abs(np.log10(gain)) < most)


def gain_over(data: np.ndarray, amplitude: float) -> float:
    """The typical amplitude of ``data`` as a multiple of ``amplitude``; 0 if either is flat."""
    return typical_amplitude(data) / amplitude if amplitude else 0.0


def _difference(gain: float, these: str, those: str) -> str:
    return (
        f"{these} about 1e{round(np.log10(gain)):+d} times the amplitude of {those}, and the "
        "scores can depend on it. Give both in the same unit: Epochs are in volts, MOABB's arrays "
        "in microvolts."
    )


def warn_of_other_unit(gain: float, these: str = "These trials have") -> bool:
    """Warn if a ``gain`` on the training trials is that of another unit, and say if it is."""
    if differs := is_other_unit(gain):
        warn(_difference(gain, these, "the training trials"), SignalWarning)
    return differs


def require_same_unit(data: np.ndarray, amplitude: float, these: str, those: str) -> None:
    """Refuse to pool ``these`` trials with ``those`` of ``amplitude``, if the units differ."""
    if is_other_unit(gain := gain_over(data, amplitude)):
        raise ValueError(_difference(gain, f"{these} have", those))
