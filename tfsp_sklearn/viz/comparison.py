"""The table of ``compare`` as a chart."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tfsp_sklearn.core.parameters import check_choice, check_number
from tfsp_sklearn.viz.canvas import GUIDE, colour, one_axes

_LABELS = {
    "accuracy": "Accuracy (share of trials), with 95 % interval",
    "roc_auc": "ROC-AUC",
    "mutual_information": "Mutual information (bit)",
    "fit_time": "Time to fit a fold (s)",
    "predict_time": "Time to predict a fold (s)",
}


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
        From ``compare``.
    metric : {"accuracy", "roc_auc", "mutual_information", "fit_time", "predict_time"}
        The column to draw. Accuracy, the default, comes with its interval.
    chance : float, optional
        Where to draw the level of guessing, which the table does not hold.
    ax : Axes, optional
    """
    check_choice("metric", metric, _LABELS)
    columns = {metric, "accuracy", "accuracy_low", "accuracy_high"}
    if not isinstance(table, pd.DataFrame) or not columns <= set(table) or table.empty:
        raise ValueError(f"table must be rows from compare, with the columns {sorted(columns)}.")
    is_time = metric.endswith("_time")
    table = table.sort_values(metric, ascending=is_time, kind="stable")
    values, rows = table[metric].to_numpy(float), np.arange(len(table))
    scored = np.isfinite(values)

    ax = one_axes(ax, chart_size(table))
    if metric == "accuracy":
        ends = table[["accuracy_low", "accuracy_high"]].to_numpy(float)[scored]
        ax.hlines(rows[scored], *ends.T, color=colour(0), alpha=0.45, linewidth=3)
    ax.plot(values[scored], rows[scored], "o", color=colour(0), clip_on=False)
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
    if chance is not None:
        ax.axvline(check_number("chance", chance), **GUIDE)
        ax.annotate(
            "chance", (chance, 1.01), xycoords=ax.get_xaxis_transform(), ha="center", color="0.35"
        )
    if is_time:
        ax.set_xscale("log")
    elif metric == "mutual_information":
        ax.set_xlim(left=0)
    else:
        ax.set_xlim(max(0, min(ax.get_xlim()[0], 0.45)), 1)
    ax.set_yticks(rows, map(str, table.index))
    ax.set(xlabel=_LABELS[metric], ylim=(len(table) - 0.4, -0.6), axisbelow=True)
    ax.grid(axis="y", color="0.92")
    return ax


def chart_size(table: pd.DataFrame) -> tuple[float, float]:
    """Inches that hold the rows of ``table``."""
    return 6.5, 1.0 + 0.27 * len(table)
