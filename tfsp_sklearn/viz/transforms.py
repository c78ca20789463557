"""One signal under each of the five time-frequency transforms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tfsp_sklearn.core.electrodes import channel_indices, pick_channels
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.parameters import check_integer
from tfsp_sklearn.timefreq.bionic import BionicScalogram
from tfsp_sklearn.timefreq.constant_q import ConstantQEnvelopes
from tfsp_sklearn.timefreq.gaussian import GaborSpectrum, MorletScalogram
from tfsp_sklearn.timefreq.hilbert_huang import HHTSpectrum
from tfsp_sklearn.viz.canvas import (
    AMPLITUDE,
    SEQUENTIAL,
    TIME,
    add_colourbar,
    axes_grid,
    channel_names,
    colour,
    draw_map,
    from_zero,
)
from tfsp_sklearn.viz.reading import read_signals
from tfsp_sklearn.viz.text import plain_text

_TRANSFORMS = {
    "Constant-Q envelopes": ConstantQEnvelopes,
    "Morlet scalogram": MorletScalogram,
    "Bionic scalogram": BionicScalogram,
    "Gabor spectrum": GaborSpectrum,
    "Hilbert-Huang spectrum": HHTSpectrum,
}
_FREQS = tuple(float(freq) for freq in range(5, 33))


@plain_text
def plot_transforms(
    X: Any,
    trial: int = 0,
    channel: str | int = 0,
    *,
    freqs: Sequence[float] = _FREQS,
    step: float = 0.04,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    tmin: float | None = None,
    ax: Any = None,
) -> np.ndarray:
    """One channel of one trial, and its map under each transform, on one colour scale.

    Parameters
    ----------
    X : array of shape (trial, channel, time) or (channel, time), Epochs or list of Epochs
    trial : int, default=0
    channel : str or int, default=0
    freqs : list of float, default=5 to 32 Hz in steps of 1 Hz
        The centre frequencies of all five maps.
    step : float, default=0.04
        Seconds between their columns.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.
    ax : array of Axes of shape (2, 3), optional
        Any six will do.
    """
    data = read_signals(X, sfreq, ch_names, tmin)
    coords, names = data.coords, channel_names(data.coords, data.shape[1])
    if check_integer("trial", trial, at_least=0) >= len(data):
        raise ValueError(f"trial={trial} is out of range for {len(data)} trial(s).")
    (pick,) = channel_indices([channel], coords, len(names))
    signal = LabelledArray(data[trial, pick][None, None], pick_channels(coords, [pick]))
    maps: list[Any] = [
        transform(freqs, step=step).fit_transform(signal) for transform in _TRANSFORMS.values()
    ]

    axes = axes_grid(ax, (2, 3), (10, 4.8))
    first, *others = axes.flat
    first.plot(data.times, signal[0, 0], color=colour(0), linewidth=0.6)
    first.set(title=f"Trial {trial}, at {names[pick]}", xlabel=TIME, ylabel=AMPLITUDE, xmargin=0)
    first.ticklabel_format(axis="y", scilimits=(-2, 4))
    norm = from_zero(np.array(maps))
    for each, title, result in zip(others, _TRANSFORMS, maps, strict=True):
        image = draw_map(each, result[0, 0], result.times, result.freqs, norm=norm, cmap=SEQUENTIAL)
        each.set_title(title)
    add_colourbar(image, axes, AMPLITUDE)
    return axes
