"""What the fusion decoder and its kin learned."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tfsp_sklearn.viz.canvas import (
    FREQUENCY,
    SEQUENTIAL,
    TIME,
    add_colourbar,
    axes_grid,
    from_zero,
    one_axes,
)
from tfsp_sklearn.viz.reading import find_step
from tfsp_sklearn.viz.scalp import draw_scalps
from tfsp_sklearn.viz.text import plain_text

_SHARE = "Share in separating the classes (%)"


@plain_text
def plot_relevance(decoder: Any, *, ax: Axes | None = None) -> Axes:
    """When and in which band the classes are told apart: ``relevance_`` over all channels.

    Parameters
    ----------
    decoder : fitted fusion, transfer or pretrained decoder
    ax : Axes, optional
    """
    step = find_step(decoder, "relevance_", example="fusion")
    shares = 100 * step.relevance_.sum(axis=0)
    times, freqs = (np.r_[cells[:, 0], cells[-1, 1]] for cells in (step.windows_, step.bands_))
    ax = one_axes(ax)
    image = ax.pcolormesh(times, freqs, shares, norm=from_zero(shares), cmap=SEQUENTIAL)
    ax.set(xlabel=TIME, ylabel=FREQUENCY, yticks=freqs.round(1))
    add_colourbar(image, ax, _SHARE)
    return ax


@plain_text
def plot_relevance_scalp(decoder: Any, *, ax: Axes | None = None) -> Axes:
    """Where it does so: each channel's ``relevance_`` as a scalp map, or as bars without positions.

    Parameters
    ----------
    decoder : fitted fusion, transfer or pretrained decoder
    ax : Axes, optional
    """
    step = find_step(decoder, "relevance_", example="fusion")
    shares = 100 * step.relevance_.sum(axis=(1, 2))
    axes = axes_grid(ax, (1,), (4.2, 3.2))
    draw_scalps(axes, shares[None], step.coords_, _SHARE, from_zero(shares), "Reds")
    return axes[0]
