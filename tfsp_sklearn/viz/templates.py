"""Class templates and envelope weights, after Yamawaki et al."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, TwoSlopeNorm

from tfsp_sklearn.classifiers.arbitration import ArbitratedClassifier
from tfsp_sklearn.classifiers.template import TFSPTemplateClassifier
from tfsp_sklearn.classifiers.voting import TFSPVotingClassifier
from tfsp_sklearn.core.arithmetic import bin_edges, divide_or_zero
from tfsp_sklearn.core.bands import bands_within
from tfsp_sklearn.core.electrodes import channel_indices, electrode
from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.timefreq.erds import ERDS
from tfsp_sklearn.viz.canvas import (
    AMPLITUDE,
    DIVERGING,
    FREQUENCY,
    SEQUENTIAL,
    add_colourbar,
    axes_grid,
    channel_names,
    draw_map,
    from_zero,
    one_axes,
)
from tfsp_sklearn.viz.reading import find_step
from tfsp_sklearn.viz.scalp import draw_scalps
from tfsp_sklearn.viz.text import caption, plain_text

_WEIGHING = (TFSPTemplateClassifier, ArbitratedClassifier)
_UNTESTED = "Fitted to the training trials, and not tested: noise gives a pattern too."
_LABEL_POINTS = 400  # the height that the channels' names share


@plain_text
def plot_templates(
    decoder: Any, channels: Sequence[str | int] | None = None, *, ax: Any = None
) -> np.ndarray:
    """Each class's mean time-frequency map at a few channels, on one colour scale.

    Parameters
    ----------
    decoder : fitted template, arbitrated or voting decoder
    channels : list of str or int, optional
        Among those that reach the classifier. By default C3 and C4, or else the two whose
        templates differ most between the classes.
    ax : array of Axes of shape (class, channel), optional
    """
    classes, templates, coords, times = _templates(decoder)
    names = channel_names(coords, templates.shape[1])
    wanted = _telling_channels(templates, names) if channels is None else channels
    if not (picks := channel_indices(wanted, coords, len(names))):
        raise ValueError("channels is empty. Name one or more, or leave it out.")
    shown = templates[:, picks]
    axes = axes_grid(ax, shown.shape[:2], (1.4 + 2.8 * len(picks), 0.9 + 1.9 * len(classes)))
    unit = _erds_unit(decoder)
    colours = {"norm": from_zero(shown), "cmap": SEQUENTIAL}
    if unit:
        colours = {"norm": CenteredNorm(halfrange=np.abs(shown).max() or 1), "cmap": DIVERGING}
    for (row, column), each in np.ndenumerate(axes):
        image = draw_map(each, shown[row, column], times, coords.freqs, **colours)
        each.set_title(f"{classes[row]}, at {names[picks[column]]}")
        if ax is None:
            each.label_outer()
    add_colourbar(image, axes, f"ERD/ERS ({unit})" if unit else AMPLITUDE)
    caption(axes[-1, 0], _UNTESTED)
    return axes


@plain_text
def plot_template_scalps(
    decoder: Any, band: tuple[float, float] | None = None, *, ax: Any = None
) -> np.ndarray:
    """How far each class's amplitude is from the mean of the classes, as a scalp map each.

    Desynchronisation shows as blue. Channels with no known positions become bars.

    Parameters
    ----------
    decoder : fitted template, arbitrated or voting decoder
    band : (float, float), optional
        The centre frequencies to average, in hertz; by default all.
    ax : array of Axes of shape (class,), optional
    """
    classes, templates, coords, _ = _templates(decoder)
    levels = templates[:, :, bands_within(band, coords, templates.shape[2])].mean(axis=(2, 3))
    change, unit = levels - levels.mean(axis=0), _erds_unit(decoder)
    if not unit:
        change = 100 * divide_or_zero(change, levels.mean(axis=0))
    axes = axes_grid(ax, classes.shape, (1.2 + 2.8 * len(classes), 3.6))
    norm = CenteredNorm(halfrange=np.abs(change).max() or 1)
    quantity = "ERD/ERS" if unit else "Amplitude"
    label = f"{quantity}{_in_band(band)},\nfrom the classes' mean ({unit or '%'})"
    draw_scalps(axes, change, coords, label, norm, DIVERGING)
    for each, name in zip(axes, classes, strict=True):
        each.set_title(str(name))
    caption(axes[0], _UNTESTED)
    return axes


@plain_text
def plot_weights(decoder: Any, *, ax: Axes | None = None) -> Axes:
    """The weight of each envelope by channel and band; weights start at 1, which is white.

    Parameters
    ----------
    decoder : fitted template or arbitrated decoder
    ax : Axes, optional
    """
    weights, coords = _weights(decoder)
    rows, columns = (np.arange(length) for length in weights.shape)
    size = min(9.0, _LABEL_POINTS / len(rows))
    ax = one_axes(ax, (5.5, min(7.0, 2.6 + 0.13 * len(rows))))
    image = ax.pcolormesh(
        bin_edges(columns),
        bin_edges(rows),
        np.ma.masked_equal(weights, 0),
        norm=TwoSlopeNorm(1, 0, max(2, weights.max())),
        cmap=DIVERGING,
        edgecolors="0.8",
        linewidth=0.3,
    )
    if not weights.all():
        ax.plot(*np.nonzero(weights.T == 0), "x", color="0.2", markersize=0.7 * size)
    elif (weights == 1).all():
        ax.annotate(
            "All weights are 1",
            (0.5, 0.5),
            xycoords="axes fraction",
            ha="center",
            backgroundcolor="white",
        )
    ticked = columns[:: 1 + len(columns) // 14]
    centres = np.array(coords.freqs or columns)[ticked]
    ax.set_xticks(ticked, [f"{centre:.3g}" for centre in centres], fontsize=9, rotation=90)
    ax.set_yticks(rows, channel_names(coords, len(rows)), fontsize=size)
    ax.set(xlabel=FREQUENCY if coords.freqs else "Band (index)", ylabel="Channel")
    ax.yaxis.set_inverted(True)
    add_colourbar(image, ax, "Weight" if weights.all() else "Weight (crossed: dropped)")
    caption(ax, _UNTESTED)
    return ax


@plain_text
def plot_weight_scalp(
    decoder: Any, band: tuple[float, float] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Each channel's mean envelope weight, as a scalp map, or as bars if there are no positions.

    Parameters
    ----------
    decoder : fitted template or arbitrated decoder
    band : (float, float), optional
        The centre frequencies to average, in hertz; by default all.
    ax : Axes, optional
    """
    weights, coords = _weights(decoder)
    means = weights[:, bands_within(band, coords, weights.shape[1])].mean(axis=1)
    axes = axes_grid(ax, (1,), (4.4, 3.6))
    label = f"Mean weight{_in_band(band)}"
    norm = CenteredNorm(1, np.abs(means - 1).max() or 1)
    draw_scalps(axes, means[None], coords, label, norm, DIVERGING)
    caption(axes[0], _UNTESTED)
    return axes[0]


def _templates(decoder: Any) -> tuple[np.ndarray, np.ndarray, Coords, np.ndarray | None]:
    """Classes, their templates (class, channel, freq, time), the coordinates and the times."""
    step = find_step(decoder, *_WEIGHING, TFSPVotingClassifier, example="tfsp")
    templates = getattr(step, "template_", step).templates_
    times = getattr(step, "cell_times_", step.coords_.times(templates.shape[-1]))
    return step.classes_, templates, step.coords_, times


def _erds_unit(decoder: Any) -> str | None:
    """The unit of the templates if they are changes of power, and not amplitudes."""
    for step in fitted_steps(decoder):
        if isinstance(step, ERDS):
            return "z" if step.standardize else {"percent": "%"}.get(step.unit, step.unit)
    return None


def _weights(decoder: Any) -> tuple[np.ndarray, Coords]:
    step = find_step(decoder, *_WEIGHING, example="tfsp")
    return getattr(step, "template_", step).weights_, step.coords_


def _telling_channels(templates: np.ndarray, names: list[str]) -> list[int]:
    sites = [electrode(name) for name in names]
    if {"C3", "C4"} <= set(sites):
        return [sites.index("C3"), sites.index("C4")]
    return sorted(templates.var(axis=0).sum(axis=(1, 2)).argsort()[-2:].tolist())


def _in_band(band: tuple[float, float] | None) -> str:
    return "" if band is None else " at {:g} to {:g} Hz".format(*band)
