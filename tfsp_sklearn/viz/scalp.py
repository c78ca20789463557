"""One value for each channel, on a head."""

from textwrap import shorten

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patheffects import withStroke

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
_HEAD = (0.0, 0.015, 0.0, 0.1)  # centre and radius in metres; the origin lies behind Cz


def draw_scalps(
    axes: np.ndarray, values: np.ndarray, coords: Coords, label: str, norm: Normalize, cmap: str
) -> None:
    """Draw each row of ``values`` (axes, channel) as a scalp map, on one colour scale.

    Without two known positions there is no map to draw, and the values become bars.
    """
    names = channel_names(coords, values.shape[1])
    positions = _head_positions(coords, len(names))
    known = np.flatnonzero(np.isfinite(positions).all(axis=1))
    # MNE refuses two channels in one place, such as C3-A1 and C3-A2.
    placed = np.sort(known[np.unique(positions[known], axis=0, return_index=True)[1]])
    if len(placed) < 2:
        for ax, row in zip(axes, values, strict=True):
            _draw_bars(ax, row, names)
            ax.set_ylim(1.05 * min(0, values.min()), 1.05 * values.max() or 1)
        axes[0].set_ylabel(label)
        return
    shown = [names[index] for index in placed]
    info = mne.create_info(shown, 1.0, "eeg")
    sites = dict(zip(shown, positions[placed], strict=True))
    info.set_montage(mne.channels.make_dig_montage(sites, coord_frame="head"))
    for ax, row in zip(axes, values, strict=True):
        _draw_head(ax, row[placed], info, norm, cmap)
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


def _draw_head(ax: Axes, values: np.ndarray, info: mne.Info, norm: Normalize, cmap: str) -> None:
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
        # The defaults overshoot, and can put the peak at the rim, where there is no electrode.
        image_interp="linear",
        extrapolate="head" if sparse else "local",
        sphere=_HEAD,
        res=128,
        show=False,
    )
    image.set_visible(not sparse)
    # MNE's dots say where it put the electrodes.
    sites = np.asarray(ax.collections[-1].get_offsets())
    if sparse:
        x, y = sites.T
        ax.scatter(x, y, diameter**2, values, norm=norm, cmap=cmap, edgecolors="black", zorder=10)
    if len(values) <= _MOST_NAMED:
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


def _draw_bars(ax: Axes, values: np.ndarray, names: list[str]) -> None:
    ax.bar(range(len(names)), values, color=colour(0))
    ax.axhline(0, **GUIDE)
    every = 1 + len(names) // _MOST_NAMED
    ax.set_xticks(range(0, len(names), every), names[::every], rotation=90, fontsize="x-small")
    ax.set_xlabel("Channel (too few positions for a head)")
