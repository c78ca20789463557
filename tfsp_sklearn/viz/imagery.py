"""Mu energies and the degree of imagery over time, after Cheng, Huang and Liu."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tfsp_sklearn.features.imagery import DegreeOfImagery
from tfsp_sklearn.viz.canvas import GUIDE, LEGEND_ABOVE, TIME, channel_names, colour, one_axes
from tfsp_sklearn.viz.reading import class_groups, step_and_input
from tfsp_sklearn.viz.text import add_legend, named, plain_text


@plain_text
def plot_energies(decoder: Any, X: Any, y: Any = None, *, ax: Axes | None = None) -> Axes:
    """The mean energy E(t) at the DOI's two electrodes, solid and dashed, for each class.

    Both rise at first, while the trailing window fills.

    Parameters
    ----------
    decoder : fitted DOI decoder
    X : trials, or one trial, as the decoder takes them
    y : array of shape (trial,), optional
        Without labels all trials are averaged.
    ax : Axes, optional
    """
    step, maps = step_and_input(decoder, X, DegreeOfImagery, example="doi-gabor")
    energy = step.energy(maps)
    times, groups = step.coords_.times(energy.shape[-1]), class_groups(decoder, y, len(energy))
    ax = one_axes(ax)
    for code, name, trials in groups:
        for mean, site, style in zip(
            energy[trials].mean(axis=0), _sites(step), ("-", "--"), strict=True
        ):
            label = f"{name}, {site}" if name else site
            ax.plot(times, mean, style, color=colour(code), **named(label))
    ax.set(xlabel=TIME, ylabel=f"Energy in the last {step.window_:.2g} s\n(input's unit²)")
    ax.set(xmargin=0, ylim=(0, None))
    add_legend(ax, fontsize="small", loc="upper left", labelspacing=0.2)  # free at first
    return ax


@plain_text
def plot_doi(decoder: Any, X: Any, y: Any = None, *, ax: Axes | None = None) -> Axes:
    """The median degree of imagery of each class, in a band that holds half of its trials.

    Parameters
    ----------
    decoder, X, y, ax
        As for ``plot_energies``.
    """
    step, maps = step_and_input(decoder, X, DegreeOfImagery, example="doi-gabor")
    doi = np.asarray(step.transform(maps))
    times, groups = step.coords_.times(doi.shape[-1]), class_groups(decoder, y, len(doi))
    ax = one_axes(ax)
    for code, name, trials in groups:
        low, median, high = np.quantile(doi[trials], [0.25, 0.5, 0.75], axis=0)
        ax.plot(times, median, color=colour(code), **named(name))
        ax.fill_between(times, low, high, color=colour(code), alpha=0.2, linewidth=0)
    ax.axhline(0, **GUIDE)
    ax.set(xlabel=TIME, xmargin=0, ylim=(-1.02, 1.02))
    ax.set_ylabel("Degree of imagery\n(+1: only {}, -1: only {})".format(*_sites(step)))
    if y is not None:
        add_legend(ax, **LEGEND_ABOVE, ncols=len(groups))
    return ax


def _sites(step: DegreeOfImagery) -> list[str]:
    names = channel_names(step.coords_, step.trial_shape_[0])
    return [names[index] for index in step.channels_]
