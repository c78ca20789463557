"""Trials along Fisher's directions, after Doynov et al."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tfsp_sklearn.features.fisher import FisherProjector
from tfsp_sklearn.viz.canvas import GUIDE, LEGEND_ABOVE, colour, marker, one_axes
from tfsp_sklearn.viz.reading import class_groups, step_and_input
from tfsp_sklearn.viz.text import add_legend, caption, named, plain_text

_ROW_HEIGHT = 0.8  # of the distance between directions


@plain_text
def plot_fisher(decoder: Any, X: Any, y: Any, *, ax: Axes | None = None) -> Axes:
    """Each trial's projection on each class's direction, with the training J of that direction.

    A class belongs to the right of 0 in its own row, and to the left in the others. Two classes
    have one direction. Within a class, trials run from top to bottom.

    Parameters
    ----------
    decoder : fitted Fisher decoder
    X : trials as the decoder takes them
    y : array of shape (trial,)
    ax : Axes, optional
    """
    step, features = step_and_input(decoder, X, FisherProjector, example="fisher-psd")
    projections, classes = np.asarray(step.transform(features)), step.classes_
    groups = class_groups(step, y, len(projections))
    directions = [1] if len(classes) == 2 else list(range(len(classes)))
    rows = np.arange(len(directions))

    ax = one_axes(ax, (6.5, 2.2 + 0.9 * len(rows)))
    for place, (code, name, trials) in enumerate(groups):
        within = (np.arange(len(trials)) + 0.5) / len(trials)
        offsets = _ROW_HEIGHT * ((place + 0.1 + 0.8 * within) / len(groups) - 0.5)
        ax.scatter(
            projections[trials][:, directions].ravel(),
            np.add.outer(offsets, rows).ravel(),
            s=16,
            color=colour(code),
            marker=marker(code),
            alpha=0.75,
            linewidths=0,
            **named(name),
        )
    ax.axvline(0, **GUIDE)
    for row in rows[1:]:
        ax.axhline(row - 0.5, color="0.8", linewidth=0.8)
    rest = classes[0] if len(classes) == 2 else "rest"
    names = [f"{classes[k]} vs {rest}\ntraining J = {step.criterion_[k]:.2f}" for k in directions]
    ax.set_yticks(rows, names)
    ax.set(xlabel="Fisher projection (no unit)", ylim=(len(rows) - 0.5, -0.5))
    if y is not None:
        add_legend(ax, **LEGEND_ABOVE, ncols=len(groups))
    caption(ax, "Show held-out trials: those of training separate even if they are noise.")
    return ax
