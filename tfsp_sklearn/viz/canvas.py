"""What the plots share: axes, colours and the time-frequency image."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from tfsp_sklearn.core.arithmetic import bin_edges
from tfsp_sklearn.core.labelled import Coords

SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "linestyle": ":"}
LEGEND_ABOVE: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "borderaxespad": 0,
    "frameon": False,
    "fontsize": "small",
}
TIME, FREQUENCY = "Time (s)", "Frequency (Hz)"
AMPLITUDE = "Amplitude (input's unit)"

# Okabe and Ito's palette, less its yellow, which is lost on white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#E69F00", "#56B4E9", "#CC79A7")
_MARKERS = "os^Dv"


def colour(index: int) -> str:
    """The colour of a class or a curve."""
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    """The marker that goes with ``colour(index)``."""
    return _MARKERS[index % len(_MARKERS)]


def axes_grid(ax: Any, shape: tuple[int, ...], size: tuple[float, float]) -> np.ndarray:
    """The caller's axes as an array of ``shape``, or those of a new figure of ``size`` inches."""
    if ax is None:
        import matplotlib.pyplot as plt  # not at the top: a bare Figure needs no display

        ax = plt.subplots(*(1, 1, *shape)[-2:], figsize=size, layout="constrained")[1]
    axes, needed = np.asarray(ax, dtype=object), math.prod(shape)
    if axes.size != needed or not all(isinstance(each, Axes) for each in axes.flat):
        raise ValueError(
            f"ax must be {needed} Matplotlib Axes, got {axes.size} {type(ax).__name__} item(s). "
            f"Pass those of plt.subplots{(1, 1, *shape)[-2:]}, or leave ax out."
        )
    return axes.reshape(shape)


def one_axes(ax: Axes | None, size: tuple[float, float] = (5.5, 3.4)) -> Axes:
    """The caller's axes, or those of a new figure of ``size`` inches."""
    return axes_grid(ax, (), size).item()


def channel_names(coords: Coords, n_channels: int) -> list[str]:
    """The channels' names, or their indices if they have none."""
    return list(coords.ch_names or (f"ch {index}" for index in range(n_channels)))


def from_zero(values: np.ndarray) -> Normalize:
    """A colour scale from 0 to the largest of ``values``."""
    return Normalize(0, values.max() or 1)


def draw_map(
    ax: Axes, values: np.ndarray, times: np.ndarray | None, freqs: Any, **colours: Any
) -> QuadMesh:
    """Draw ``values`` (freq, time) around their centres, or by index where those are unknown."""
    borders = []
    for axis, centres, length, label, bare_label in (
        (ax.xaxis, times, values.shape[1], TIME, "Time (step)"),
        (ax.yaxis, freqs, values.shape[0], FREQUENCY, "Band (index)"),
    ):
        borders.append(bin_edges(np.arange(length) if centres is None else centres))
        axis.set_label_text(bare_label if centres is None else label)
        if centres is None:
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return ax.pcolormesh(*borders, values, rasterized=True, **colours)


def add_colourbar(image: Any, axes: Any, label: str) -> Colorbar:
    """One colour bar beside all of ``axes``."""
    beside = list(np.ravel(axes))
    return beside[0].figure.colorbar(image, ax=beside if beside[1:] else beside[0], label=label)
