"""One value for each channel, on a head."""

from textwrap import shorten

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from tfsp_sklearn.core.electrodes import (
    electrode_positions,
    template_montage,
    usual_spelling,
)
from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.viz.canvas import GUIDE, add_colourbar, channel_names, colour

_FEWEST_TO_INTERPOLATE = 6
_ONE_ROW = 0.025  # metres; electrodes in a narrower strip span no surface
_MOST_NAMED = 21
_PIXELS = 128
_FADING = (
    0.8,
    1.3,
)  # electrode spacings from the nearest one at which the map starts to fade, and is gone
_HEAD = (0.0, 0.015, 0.0, 0.1)  # centre and radius in metres; the origin lies behind Cz


def draw_scalps(
    axes: np.ndarray,
    values: np.ndarray,
    coords: Coords,
    label: str,
    norm: Normalize,
    cmap: str,
    marked: np.ndarray | None = None,
    *,
    named: bool = True,
) -> None:
    """Draw each row of ``values`` (axes, channel) as a scalp map, on one colour scale.

    The ``marked`` channels get a white dot. Without two known positions there is no map to draw,
    and the values become bars.
    """
    marked = np.zeros(values.shape, dtype=bool) if marked is None else marked
    names = channel_names(coords, values.shape[1])
    positions = _head_positions(coords, len(names))
    known = np.flatnonzero(np.isfinite(positions).all(axis=1))
    # MNE refuses two channels in one place, such as C3-A1 and C3-A2.
    placed = np.sort(known[np.unique(positions[known], axis=0, return_index=True)[1]])
    if len(placed) < 2:
        for ax, row, marks in zip(axes, values, marked, strict=True):
            _draw_bars(ax, row, names)
            _mark(ax, np.flatnonzero(marks), row[marks] / 2)
            ax.set_ylim(1.05 * min(0, values.min()), 1.05 * values.max() or 1)
        axes[0].set_ylabel(label)
        return
    shown = [names[index] for index in placed]
    info = mne.create_info(shown, 1.0, "eeg")
    places = dict(zip(shown, positions[placed], strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    for ax, row, marks in zip(axes, values, marked, strict=True):
        sites = _draw_head(ax, row[placed], info, norm, cmap, named)
        _mark(ax, *sites[marks[placed]].T)
        if missing := [name for name in names if name not in shown]:
            note = shorten(f"{len(missing)} not shown: {', '.join(missing)}", 40, placeholder=" …")
            ax.set_xlabel(note, fontsize="small")
    add_colourbar(ScalarMappable(norm, cmap), axes, label)


def _head_positions(coords: Coords, n_channels: int) -> np.ndarray:
    positions = electrode_positions(coords, n_channels)
    if coords.positions:  # Epochs hold theirs in head coordinates already
        return positions
    to_head = mne.channels.compute_native_head_t(template_montage())
    return mne.transforms.apply_trans(to_head, positions)


def _draw_head(
    ax: Axes, values: np.ndarray, info: mne.Info, norm: Normalize, cmap: str, named: bool
) -> np.ndarray:
    """MNE's topomap, or discs where the electrodes span no surface; returns where they are."""
    few = len(values) < _FEWEST_TO_INTERPOLATE
    sparse = few or np.ptp([channel["loc"][:2] for channel in info["chs"]], axis=0).min() < _ONE_ROW
    diameter = 17 if few else 10  # points
    image, _ = mne.viz.plot_topomap(
        values,
        info,
        axes=ax,
        cnorm=norm,
        cmap=cmap,
        contours=0,
        extrapolate="head",
        sphere=_HEAD,
        res=_PIXELS,
        show=False,
    )
    image.set_visible(not sparse)
    # MNE's dots say where it put the electrodes.
    sites = np.asarray(ax.collections[-1].get_offsets())
    image.set_data(image.get_array().clip(values.min(), values.max()))  # splines overshoot
    _fade_away_from(sites, image)
    if sparse:
        x, y = sites.T
        ax.scatter(x, y, diameter**2, values, norm=norm, cmap=cmap, edgecolors="black", zorder=10)
    if sparse or (named and len(values) <= _MOST_NAMED):
        for name, site in zip(info.ch_names, sites, strict=True):
            ax.annotate(
                usual_spelling(name),
                site,
                (0, 3 + sparse * diameter / 2),
                textcoords="offset points",
                ha="center",
                fontsize="x-small",
                path_effects=[withStroke(linewidth=1.5, foreground="white")],
                zorder=11,
            )
    return sites


def _fade_away_from(sites: np.ndarray, image: AxesImage) -> None:
    """Far from all electrodes the colours are only extrapolated, and must not pass for data."""
    left, right, bottom, top = image.get_extent()
    x, y = np.meshgrid(np.linspace(left, right, _PIXELS), np.linspace(bottom, top, _PIXELS))
    tree = KDTree(sites)
    spacing = np.median(tree.query(sites, 2)[0][:, 1])
    image.set_alpha(np.interp(tree.query(np.stack([x, y], axis=-1))[0] / spacing, _FADING, (1, 0)))


def _mark(ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
    if len(x):
        ax.plot(x, y, "o", markersize=4, color="white", markeredgecolor="black", zorder=12)


def _draw_bars(ax: Axes, values: np.ndarray, names: list[str]) -> None:
    ax.bar(range(len(names)), values, color=colour(0))
    ax.axhline(0, **GUIDE)
    every = 1 + len(names) // _MOST_NAMED
    ax.set_xticks(range(0, len(names), every), names[::every], rotation=90, fontsize="x-small")
    ax.set_xlabel("Channel\n(too few positions)")
