"""Unlabelled trials from the first seconds of a stream."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfsp_sklearn.core.electrodes import channel_indices, pick_channels
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.online.source import StreamHeader
from tfsp_sklearn.reading.channels import eeg_names
from tfsp_sklearn.reading.montage import montage_positions
from tfsp_sklearn.reading.units import volts_per

WARM_UP, LEAST_WARM_UP = 20.0, 6.0  # seconds
_N_TRIALS = 10


def checked_warm_up(seconds: float | None, window: tuple[float, float]) -> float:
    """The warm-up's length, which must hold two trials."""
    tmin, tmax = (check_number("window", edge) for edge in window)
    least = max(LEAST_WARM_UP, 2 * check_number("The length of window", tmax - tmin, above=0))
    return check_number("warm_up", WARM_UP if seconds is None else seconds, at_least=least)


def eeg_coords(
    header: StreamHeader, tmin: float, channels: Sequence[str] | None, montage: Any
) -> Coords:
    """The stream's EEG channels, or the chosen ones, for a decoder that is yet to be fitted."""
    if not (names := header.ch_names):
        raise ValueError(
            f"The stream {header.name!r} does not name its channels. Give the electrodes in order, "
            "as in --rename C3 Cz C4."
        )
    if not (wanted := channels or eeg_names(names)):
        raise ValueError(f"None of {list(names)} is named like EEG. Name them with --rename.")
    positions = None if montage is None else tuple(montage_positions(montage, list(names)))
    coords = Coords(header.sfreq, names, tmin=tmin, positions=positions)
    return pick_channels(coords, channel_indices(wanted, coords, len(names)))


def stated_scale(header: StreamHeader, channel: str) -> float:
    """The factor to volts, the unit of recordings; 1 if the stream states no unit."""
    unit = dict(zip(header.ch_names or (), header.units or (), strict=False)).get(channel, "")
    return volts_per(unit) or 1.0


def spread_trials(signal: np.ndarray, coords: Coords, length: int) -> LabelledArray:
    """Windows of ``length`` samples from all over ``signal``, which avoid gaps and NaN."""
    finite = np.isfinite(signal)
    starts = np.flatnonzero(sliding_window_view(finite.all(axis=0), length).all(axis=1))
    if len(starts) < length:
        worst = (coords.ch_names or range(len(signal)))[finite.sum(axis=1).argmin()]
        raise ValueError(
            "The warm-up has too little signal without gaps or NaN, most of all in channel "
            f"{worst}. Check it, or leave it out with --channels."
        )
    spread = starts[np.linspace(0, len(starts) - 1, _N_TRIALS).astype(int)]
    return LabelledArray(np.array([signal[:, start : start + length] for start in spread]), coords)
