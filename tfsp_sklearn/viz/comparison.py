"""The table of ``compare`` as a chart."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tfsp_sklearn.core.parameters import check_choice, check_number
from tfsp_sklearn.evaluation.course import online_course
from tfsp_sklearn.evaluation.origins import MEAN
from tfsp_sklearn.evaluation.scoring import overall
from tfsp_sklearn.viz.canvas import GUIDE, colour, one_axes
from tfsp_sklearn.viz.text import add_legend, named, plain_text

_MOST_NAMED = 7  # the colours that can be told apart
_LABELS = {
    "accuracy": "Accuracy (share of trials), with 95 % interval",
    "balanced_accuracy": "Balanced accuracy (mean share of a class), with 95 % interval",
    "kappa": "Cohen's kappa",
    "roc_auc": "ROC-AUC",
    "mutual_information": "Mutual information (bit)",
    "fit_time": "Time to fit a fold (s)",
    "predict_time": "Time to predict a fold (s)",
}


@plain_text
def plot_comparison(
    table: pd.DataFrame,
    metric: str = "accuracy",
    *,
    chance: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A dot for each decoder, the best on top; those with no score are listed last.

    Parameters
    ----------
    table : DataFrame
        From ``compare``. With several subjects the dot is their mean, and each has a grey tick.
    metric : str, default="accuracy"
        The column to draw: ``accuracy`` or ``balanced_accuracy``, which come with their intervals,
        ``kappa``, ``roc_auc``, ``mutual_information``, ``fit_time`` or ``predict_time``.
    chance : float, optional
        Where to draw the level of guessing; by default the metric's own, if it has one.
    ax : Axes, optional
    """
    check_choice("metric", metric, _LABELS)
    columns = {metric, "accuracy", "accuracy_low", "accuracy_high"}
    if not isinstance(table, pd.DataFrame) or not columns <= set(table) or table.empty:
        raise ValueError(f"table must be rows from compare, with the columns {sorted(columns)}.")
    is_time = metric.endswith("_time")
    table, subjects = _means_and_subjects(table)
    table = table.sort_values(metric, ascending=is_time, kind="stable")
    values, rows = table[metric].to_numpy(float), np.arange(len(table))
    scored = np.isfinite(values)

    ax = one_axes(ax, chart_size(table))
    if {f"{metric}_low", f"{metric}_high"} <= set(table):
        ends = table[[f"{metric}_low", f"{metric}_high"]].to_numpy(float)[scored]
        ax.hlines(rows[scored], *ends.T, color=colour(0), alpha=0.45, linewidth=3)
    ax.plot(values[scored], rows[scored], "o", color=colour(0), clip_on=False)
    if len(subjects):
        places = table.index.get_indexer(subjects.index.get_level_values("decoder"))
        ax.scatter(subjects[metric], places, marker="|", color="0.5", linewidths=0.8, clip_on=False)
    chance = _chance(table, metric) if chance is None else check_number("chance", chance)
    if not np.isnan(chance):
        ax.axvline(chance, **GUIDE)
        above: dict[str, Any] = {
            "xycoords": ax.get_xaxis_transform(),
            "textcoords": "offset points",
        }
        ax.annotate("chance", (chance, 1), (0, 3), ha="center", color="0.35", **above)
    beside: dict[str, Any] = {
        "xycoords": ax.get_yaxis_transform(),
        "va": "center",
        "fontsize": "small",
    }
    for row, value, applies in zip(rows, values, table["accuracy"].notna(), strict=True):
        if np.isnan(value):
            reason = "no score" if applies else "does not apply"
            ax.annotate(reason, (0.01, row), color="0.35", style="italic", **beside)
        else:
            ax.annotate(f"{value:.3f}", (1.02, row), **beside)
    if is_time:
        ax.set_xscale("log")
    elif metric == "mutual_information":
        ax.set_xlim(left=0)
    else:
        ax.set_xlim(max(-1 if metric == "kappa" else 0, min(ax.get_xlim()[0], 0.45)), 1)
    ax.set_yticks(rows, map(str, table.index))
    ax.set(xlabel=_LABELS[metric], ylim=(len(table) - 0.4, -0.6), axisbelow=True)
    ax.grid(axis="y", color="0.92")
    return ax


@plain_text
def plot_online_course(
    table: pd.DataFrame, window: int | None = 20, *, ax: Axes | None = None
) -> Axes:
    """The running accuracy of decoders that learn from each trial once they have predicted it.

    A curve is faint until its window is full. Of over seven decoders, the less accurate are grey.

    Parameters
    ----------
    table : DataFrame
        From ``compare(..., cv="online")``. With several subjects a curve is their mean.
    window : int or None, default=20
        The number of trials in each value, or ``None`` for all so far; see `online_course`.
    ax : Axes, optional
    """
    course, means = online_course(table, window), _means_and_subjects(table)[0]
    if course.empty:
        raise ValueError("No decoder of the table has a score. Its column 'note' says why.")
    accuracy = means["accuracy"].groupby("decoder").mean()[course.columns]
    full = min(window or 1, len(course)) - 1
    ax = one_axes(ax, (7.0, 3.6))
    for rank, name in enumerate(accuracy.sort_values(ascending=False, kind="stable").index):
        if rank >= _MOST_NAMED:
            others = named("others" if rank == _MOST_NAMED else None)
            ax.plot(course[name].iloc[full:], color="0.8", linewidth=0.8, zorder=1, **others)
            continue
        ax.plot(course[name].iloc[: full + 1], color=colour(rank), alpha=0.25)
        label = named(f"{name}: {accuracy[name]:.2f}")
        ax.plot(course[name].iloc[full:], color=colour(rank), **label)
    if not np.isnan(chance := _chance(means, "accuracy")):
        ax.axhline(chance, **GUIDE, **named("chance"))
    span = "all trials so far" if window is None else f"the last {window} trials"
    ax.set(xlabel="Trial (in order of recording)", ylabel=f"Accuracy (share of {span})")
    ax.set(xmargin=0, ylim=(-0.02, 1.02))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(ax, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax


def _means_and_subjects(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows that were picked without their mean are drawn as they are."""
    if table.index.names == ["decoder", "subject"] and MEAN in table.index.get_level_values(1):
        means, each = overall(table), table[table.index.get_level_values(1) != MEAN]
        return means, each[each.index.get_level_values("decoder").isin(means.index)]
    return table, table.iloc[:0]


def _chance(table: pd.DataFrame, metric: str) -> float:
    """What guessing scores; NaN if that is not one known level."""
    levels = {"roc_auc": 0.5, "kappa": 0.0}
    if "chance" in table and table["chance"].nunique() == 1:
        levels["accuracy"] = table["chance"].max()
    if classes := table.attrs.get("classes"):
        levels["balanced_accuracy"] = 1 / len(classes)
    return levels.get(metric, np.nan)


def chart_size(table: pd.DataFrame) -> tuple[float, float]:
    """Inches that hold the rows of ``table``."""
    return 6.5, 1.0 + 0.27 * len(_means_and_subjects(table)[0])
