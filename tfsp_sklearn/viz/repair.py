"""What was repaired, on which channel and in which trial."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.preprocessing.repair.diagnosis import KINDS
from tfsp_sklearn.preprocessing.repair.step import ArtefactRepair
from tfsp_sklearn.viz.canvas import LEGEND_ABOVE, channel_names, colour, one_axes
from tfsp_sklearn.viz.text import plain_text


@plain_text
def plot_repairs(decoder: Any, X: Any, *, ax: Axes | None = None) -> Axes:
    """``ArtefactRepair.report`` as bars: a row for each channel, and one for bursts.

    Trial ``k`` runs from ``k`` to ``k + 1``, so a bar's place within it gives its time.

    Parameters
    ----------
    decoder : fitted decoder with ``repair=True``, or ArtefactRepair
    X : array of shape (trial, channel, time), Epochs or list of Epochs
    ax : Axes, optional
    """
    for step in fitted_steps(decoder):
        if isinstance(step, ArtefactRepair):
            break
        X = step.transform(X) if hasattr(step, "transform") else X
    else:
        raise ValueError(
            "This plot needs an ArtefactRepair. Fit make_decoder(..., repair=True), or the step."
        )
    report, (n_channels, n_times) = step.report(X), step.trial_shape_
    n_trials = report.attrs["n_trials"]
    channels = step.coords_.ch_names or range(n_channels)
    rows = {channels[pick]: row for row, pick in enumerate(step.picks_)} | {None: len(step.picks_)}
    start, duration = step.coords_.tmin or 0.0, n_times / step.coords_.sfreq

    ax = one_axes(ax, (7, 1.4 + 0.16 * len(rows)))
    for index, kind in enumerate(KINDS):
        found = report[report["kind"] == kind]
        if len(found):
            ax.barh(
                [rows[channel] for channel in found["channel"]],
                (found["stop"] - found["start"]) / duration,
                left=found["trial"] + (found["start"] - start) / duration,
                color=colour(index),
                edgecolor=colour(index),  # keeps the briefest visible
                linewidth=0.5,
                label=kind,
            )
    if len(report):
        ax.legend(ncols=len(KINDS), **LEGEND_ABOVE)
    else:
        ax.text(0.5, 0.5, "Nothing was repaired", ha="center", transform=ax.transAxes)
    names = channel_names(step.coords_, n_channels)
    ax.set_yticks(range(len(rows)), [*(names[pick] for pick in step.picks_), "bursts"], size=8)
    ax.set(xlim=(0, n_trials), ylim=(len(rows) - 0.5, -0.5), xlabel="Trial (index)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax
