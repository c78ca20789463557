"""A decoder's output over the time of a trial: its accuracy, its information and the cursor."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tfsp_sklearn.evaluation.metrics import accuracy_course, mutual_information
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.online.course import decision_course
from tfsp_sklearn.online.cursor import cursor_path
from tfsp_sklearn.viz.canvas import GUIDE, LEGEND_ABOVE, TIME, colour, one_axes
from tfsp_sklearn.viz.reading import class_groups
from tfsp_sklearn.viz.text import NAMED, add_legend, named, plain_text

_LINES = ("-", "--", "-.")


@plain_text
def plot_accuracy_course(
    decoder: Any, X: Any, y: Any, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The accuracy of the decisions on the data so far; a dotted line marks one over the classes.

    Call it again with the same ``ax`` to add another decoder.

    Parameters
    ----------
    decoder : any fitted decoder
    X : trials as the decoder takes them
        Use trials that it was not fitted on.
    y : array of shape (trial,)
    label : str, optional
        The curve's name in a legend.
    ax : Axes, optional
    """
    times, scores = decision_course(decoder, X)
    classes = fitted_steps(decoder)[-1].classes_
    ax = _add_curve(ax, times, accuracy_course(y, scores, classes=classes), label)
    ax.axhline(1 / len(classes), **GUIDE)
    ax.set_ylabel("Accuracy (share of trials)")
    ax.set_ylim(max(0, min(ax.dataLim.y0, 1 / len(classes)) - 0.05), 1.01)
    return ax


@plain_text
def plot_information_course(
    decoder: Any, X: Any, y: Any, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The mutual information of the decisions on the data so far, as in the BCI competitions.

    Parameters
    ----------
    decoder, X, y, label, ax
        As for ``plot_accuracy_course``.
    """
    times, scores = decision_course(decoder, X)
    classes = fitted_steps(decoder)[-1].classes_
    ax = _add_curve(ax, times, mutual_information(y, scores, classes=classes), label)
    ax.set_ylabel("Mutual information (bit)")
    ax.set_ylim(0, 1.05 * max(ax.dataLim.y1, 0.1))
    return ax


@plain_text
def plot_cursor(
    decoder: Any, X: Any, y: Any, X_train: Any = None, *, ax: Axes | None = None, **options: Any
) -> Axes:
    """The cursor's path in each trial, coloured by the true class, and each class's mean path.

    Parameters
    ----------
    decoder : fitted two-class decoder
    X : trials as the decoder takes them
    y : array of shape (trial,)
    X_train : trials, optional
        The training trials, from which the gain is learned.
    ax : Axes, optional
    **options
        ``gain``, ``n_steps`` and ``interval`` of ``cursor_path``.
    """
    times, heights = cursor_path(decoder, X, X_train, **options)
    groups = class_groups(decoder, y, len(heights))
    if len(times) > 1:  # the cursor waits in the middle until one interval before it first moves
        times, heights = np.r_[2 * times[0] - times[1], times], np.pad(heights, ((0, 0), (1, 0)))
    faint = float(np.clip(15 / len(heights), 0.15, 0.6))
    ax = one_axes(ax)
    for code, name, trials in groups:
        paths = heights[trials]
        ax.plot(times, paths.T, color=colour(code), alpha=faint, linewidth=0.7)
        ax.plot(times, paths.mean(axis=0), color=colour(code), linewidth=3, zorder=3, **named(name))
    ax.axhline(0, **GUIDE)
    down, up = fitted_steps(decoder)[-1].classes_
    ax.set_yticks([-0.5, -0.25, 0, 0.25, 0.5], [f"{down}: -0.5", "", "0", "", f"{up}: 0.5"])
    ax.set(xlabel=TIME, ylabel="Cursor height (screens)", xmargin=0, ylim=(-0.52, 0.52))
    if y is not None:
        add_legend(ax, **LEGEND_ABOVE, ncols=2)
    return ax


def _add_curve(ax: Axes | None, times: np.ndarray, values: np.ndarray, label: str | None) -> Axes:
    ax = one_axes(ax)
    index = sum(line.get_gid() == NAMED for line in ax.lines)  # the curves so far
    style = _LINES[index % len(_LINES)]
    ax.plot(times, values, style, color=colour(index), **named(label))
    ax.set(xlabel=TIME, xmargin=0)
    if label:
        add_legend(ax, fontsize="small")
    return ax
