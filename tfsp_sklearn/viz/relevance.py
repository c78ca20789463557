"""Where a decoder finds the classes: tested on held-out trials, or as it was fitted."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.evaluation.relevance import relevance
from tfsp_sklearn.viz.canvas import (
    DIVERGING,
    FREQUENCY,
    GUIDE,
    SEQUENTIAL,
    TIME,
    add_colourbar,
    axes_grid,
    colour,
    from_zero,
    one_axes,
)
from tfsp_sklearn.viz.reading import find_step
from tfsp_sklearn.viz.scalp import draw_scalps
from tfsp_sklearn.viz.text import caption, plain_text

_EFFECT = "Held-out effect (SD)"
_SHARE = "Share in separating the classes (%)"
_AXES = {"channel": "Channel", "band": FREQUENCY, "window": TIME}
_FITTED = (
    "Fitted weights: this includes the prior, and shows motor rhythms even in noise. "
    "For evidence, plot relevance(decoder, X, y)."
)


@plain_text
def plot_relevance(decoder: Any, X: Any = None, y: Any = None, *, ax: Axes | None = None) -> Axes:
    """In which band, and when, a decoder tells the classes apart.

    Parameters
    ----------
    decoder : DataFrame of ``relevance``, or a decoder
        A table by one of channel, band and window gives bars, and one by two a map. Significant
        parts are marked. A fitted ``fusion``, ``transfer`` or ``pretrained`` without trials shows
        its ``relevance_``, which includes the prior and is no evidence.
    X, y : trials and labels, optional
        With these, the table by band and window is computed for any decoder.
    ax : Axes, optional
    """
    table = _table(decoder, X, y, ("band", "window"))
    if table is None:
        step = find_step(decoder, "relevance_", example="fusion")
        shares = 100 * step.relevance_.sum(axis=0)
        times, freqs = (np.r_[cells[:, 0], cells[-1, 1]] for cells in (step.windows_, step.bands_))
        ax = one_axes(ax, (5.5, 3.9))
        image = ax.pcolormesh(times, freqs, shares, norm=from_zero(shares), cmap=SEQUENTIAL)
        ax.set(xlabel=TIME, ylabel=FREQUENCY, yticks=freqs.round(1))
        add_colourbar(image, ax, _SHARE)
        caption(ax, _FITTED)
        return ax
    if table.index.nlevels > 2:
        raise ValueError("A table by channel, band and window has no picture. Choose two.")
    ax = one_axes(ax, (5.5, 3.9))
    (_draw_bars if table.index.nlevels == 1 else _draw_grid)(ax, table)
    caption(ax, _verdict(table))
    return ax


@plain_text
def plot_relevance_scalp(
    decoder: Any, X: Any = None, y: Any = None, *, ax: Axes | None = None
) -> Axes:
    """At which electrodes it does so, as a scalp map, or as bars if there are no positions.

    Parameters
    ----------
    decoder, X, y, ax
        As for ``plot_relevance``; the table is by channel.
    """
    table = _table(decoder, X, y, "channel")
    if table is None:
        step = find_step(decoder, "relevance_", example="fusion")
        shares = 100 * step.relevance_.sum(axis=(1, 2))
        axes = axes_grid(ax, (1,), (4.4, 3.8))
        draw_scalps(axes, shares[None], step.coords_, _SHARE, from_zero(shares), "Reds")
        caption(axes[0], _FITTED)
        return axes[0]
    if table.index.names != ["channel"] or "coords" not in table.attrs:
        raise ValueError("A scalp map needs the table that relevance returns with by='channel'.")
    coords = Coords(**table.attrs["coords"])
    table = table.reindex(coords.ch_names or sorted(table.index))  # the user may have sorted it
    if table["effect"].isna().any():
        raise ValueError("A scalp map needs all channels of the table that relevance returns.")
    effects, marked = (table[column].to_numpy()[None] for column in ("effect", "significant"))
    axes = axes_grid(ax, (1,), (4.4, 3.8))
    draw_scalps(axes, effects, coords, _EFFECT, _scale(table), DIVERGING, marked)
    caption(axes[0], _verdict(table))
    return axes[0]


def _table(decoder: Any, X: Any, y: Any, by: Any) -> pd.DataFrame | None:
    if not isinstance(decoder, pd.DataFrame):
        return None if X is None else relevance(decoder, X, y, by=by)
    if not {"effect", "significant"} <= set(decoder) or not {*decoder.index.names} <= {*_AXES}:
        raise ValueError("This plot needs the table that relevance returns, with its index.")
    return decoder


def _scale(table: pd.DataFrame) -> CenteredNorm:
    """If nothing is significant the colours stay pale, so that noise does not look like a find."""
    reach = table["effect"].abs().max() or 1
    return CenteredNorm(halfrange=reach if table["significant"].any() else 4 * reach)


def _verdict(table: pd.DataFrame) -> str:
    if not (n_found := table["significant"].sum()):
        return "Nothing stands out from chance on held-out trials."
    return f"Dots: {n_found} of {len(table)} stand out on held-out trials (corrected p < 0.05)."


def _label(axis: Any, parts: pd.Index) -> None:
    ticks, names = np.arange(len(parts), dtype=float), list(map(str, parts))
    if isinstance(parts, pd.IntervalIndex):
        names = [f"{part.left:.3g} to {part.right:.3g}" for part in parts]
        if len(parts) > 3 and np.allclose(parts.right[:-1], parts.left[1:]):  # name their edges
            ticks = np.arange(len(parts) + 1) - 0.5
            names = [f"{round(edge, 2):g}" for edge in (*parts.left, parts.right[-1])]
    crowded = axis.axis_name == "x" and sum(map(len, names)) > 45
    axis.set_ticks(ticks, names, rotation=90 * crowded, size=min(9, 350 / len(names)))
    axis.set_label_text(_AXES[parts.name])


def _dots(ax: Axes, x: Any, y: Any) -> None:
    ax.plot(x, y, "o", color="white", markeredgecolor="black")


def _draw_bars(ax: Axes, table: pd.DataFrame) -> None:
    effects, found = table["effect"].to_numpy(), table["significant"].to_numpy()
    ax.bar(range(len(table)), effects, color=np.where(found, colour(0), "0.75"))
    _dots(ax, np.flatnonzero(found), effects[found] / 2)
    ax.axhline(0, **GUIDE)
    ax.set_ylabel(_EFFECT)
    _label(ax.xaxis, table.index)


def _draw_grid(ax: Axes, table: pd.DataFrame) -> None:
    effects, found = table["effect"].unstack(), table["significant"].unstack(fill_value=False)
    image = ax.pcolormesh(
        *(np.arange(length + 1) - 0.5 for length in effects.shape[::-1]),
        effects,
        norm=_scale(table),
        cmap=DIVERGING,
    )
    _dots(ax, *np.nonzero(found.to_numpy().T))
    _label(ax.xaxis, effects.columns)
    _label(ax.yaxis, effects.index)
    add_colourbar(image, ax, _EFFECT)
