"""Unlabelled trials from the first seconds of a stream."""

import time
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.online.intake import Intake
from tfsp_sklearn.online.session import POLL, Source

_N_TRIALS = 10


def warm_up(
    signal: Source, coords: Coords, seconds: float, trial_seconds: float
) -> tuple[LabelledArray, tuple[float, float]]:
    """Windows spread over the next ``seconds`` of signal, and its first and last stamp.

    They have the channels of ``coords``, keep the stream's unit, and avoid gaps and NaN.
    """
    sfreq, names = signal.header.sfreq, coords.ch_names or ()
    coords, intake = replace(coords, sfreq=sfreq), None
    parts: list[tuple[np.ndarray, np.ndarray]] = []
    n_samples = 0
    while intake is None or n_samples < seconds * sfreq:
        samples, stamps = signal.pull()
        if intake is None or intake.header is not signal.header:
            intake = Intake(signal.header, coords, len(names), scale=1.0, resumed=bool(parts))
        if len(stamps):
            parts.append(intake.push(samples, stamps))
            n_samples += len(stamps)
        else:
            time.sleep(POLL)
    data, stamps = (np.hstack(each) for each in zip(*parts, intake.flush(), strict=True))

    length, finite = round(trial_seconds * sfreq), np.isfinite(data)
    starts = np.flatnonzero(sliding_window_view(finite.all(axis=0), length).all(axis=1))
    if len(starts) < length:
        raise ValueError(
            f"The warm-up has too little signal without gaps or NaN, most of all in channel "
            f"{names[finite.sum(axis=1).argmin()]}. Check it, or leave it out with --channels."
        )
    spread = starts[np.linspace(0, len(starts) - 1, _N_TRIALS).astype(int)]
    trials = np.array([data[:, start : start + length] for start in spread])
    return LabelledArray(trials, coords), (stamps[0], stamps[-1])
