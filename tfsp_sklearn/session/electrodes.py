"""Whether each electrode gives something like EEG, judged with no training signal to go by."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft, signal

SECONDS = 2.0  # of signal that are judged together
_BAND, _MAINS = (3.0, 40.0), (50.0, 60.0)  # hertz; most of a blink lies below the band
_FLAT, _NOISY = 0.5, 50.0  # microvolts, root mean square
_HUM = (25.0, 250.0)  # between these it counts only if it is odd, since many a room hums on all
_ODD = 5.0  # times above or below the median electrode
_POINTS = 100


def check_electrodes(volts: np.ndarray, sfreq: float, names: Sequence[str]) -> list[dict[str, Any]]:
    """Each channel's ``name``, ``verdict``, amplitude in ``microvolts``, and a short ``trace``."""
    missing = np.isnan(volts).mean(axis=1) > 0.5
    filled = np.where(np.isfinite(volts), volts, 0.0)
    for row, finite in zip(filled, np.isfinite(volts), strict=True):
        row[~finite] = row[finite].mean() if finite.any() else 0.0
    microvolts = signal.detrend(filled * 1e6)
    freqs, power = signal.periodogram(microvolts, sfreq, "hann")

    def amplitude(low: float, high: float) -> np.ndarray:
        return np.sqrt(power[:, (freqs >= low) & (freqs <= high)].sum(axis=1) * freqs[1])

    eeg = amplitude(*_BAND)
    hum = np.max([amplitude(mains - 1.5, mains + 1.5) for mains in _MAINS], axis=0)
    plausible = eeg[(eeg > _FLAT) & (eeg < _NOISY)]
    usual = np.median(plausible) if len(plausible) else np.nan
    verdicts = np.select(
        [
            missing,
            eeg < np.fmax(_FLAT, usual / _ODD),
            eeg > np.fmin(_NOISY, usual * _ODD),
            hum > np.clip(np.median(hum) * _ODD, *_HUM),
        ],
        ["no signal", "flat", "noisy", "hum"],
        "good",
    )
    spectrum = fft.rfft(microvolts, norm="forward")[:, : _POINTS // 2]
    traces = fft.irfft(spectrum, _POINTS, norm="forward").clip(-999, 999).round().astype(int)
    return [
        {"name": name, "verdict": str(verdict), "microvolts": round(size), "trace": trace.tolist()}
        for name, verdict, size, trace in zip(names, verdicts, eeg, traces, strict=True)
    ]
