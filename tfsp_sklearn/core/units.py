"""Noticing volts where microvolts were learned, and the reverse."""

import numpy as np

from tfsp_sklearn.core.exceptions import AssumptionWarning, warn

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


def warn_of_other_unit(data: np.ndarray, trained: float, step: str) -> None:
    """Warn if ``data`` are about a million times larger or smaller than the training trials."""
    if trained and is_other_unit(gain := typical_amplitude(data) / trained):
        decades = np.log10(gain)
        warn(
            f"These trials have about 1e{round(decades):+d} times the amplitude of the training "
            f"trials, and the output of {step} can depend on it. Give both in the same unit: "
            "Epochs are in volts, MOABB's arrays in microvolts.",
            AssumptionWarning,
        )
