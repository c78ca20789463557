"""A self-paced decoder's detections along its recordings."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.online.detections import (
    FALSE_ALARM,
    HIT,
    IGNORED,
    WRONG,
    imageries,
    in_words,
    outcomes,
    paired,
    summary,
)
from tfsp_sklearn.viz.canvas import TIME, colour, one_axes
from tfsp_sklearn.viz.text import add_legend, named, plain_text

_MARKS = {HIT: "o", WRONG: "s", FALSE_ALARM: "x", IGNORED: "."}


@plain_text
def plot_detections(
    detections: Any,
    recordings: Any,
    *,
    events: Any,
    duration: float,
    ax: Axes | None = None,
    **reading: Any,
) -> Axes:
    """Imageries as bars and detections as marks, in a row for each recording and class.

    The title gives the scores.

    Parameters
    ----------
    detections, recordings, events, duration, **reading
        As for `score_detections`.
    ax : Axes, optional
    """
    runs, found = paired(detections, recordings, events, reading)
    score = summary(runs, found, check_number("duration", duration, above=0))
    labels = [imageries(run, duration)[1] for run in runs] + [each.labels for each in found]
    classes = np.unique(np.concatenate(labels))
    ax = one_axes(ax, (9, 1.8 + 0.35 * len(runs) * len(classes)))
    marks = []
    for number, (run, each) in enumerate(zip(runs, found, strict=True)):
        spans, own = imageries(run, duration)
        rows = number * len(classes) + np.searchsorted(classes, own)
        ax.barh(
            rows, duration, 0.7, spans[:, 0], color="0.8", **named(None if number else "imagery")
        )
        rows = number * len(classes) + np.searchsorted(classes, each.labels)
        marks.append((each.onsets, rows, outcomes(run, each, duration)[0]))
    onsets, rows, kinds = map(np.concatenate, zip(*marks, strict=True))
    for index, (kind, mark) in enumerate(_MARKS.items()):
        if (chosen := kinds == kind).any():
            style: dict[str, Any] = {"color": colour([0, 4, 1, 3][index]), "markersize": 5}
            ax.plot(onsets[chosen], rows[chosen], mark, **style, **named(kind))
    names = [f"run {n + 1}: {c}" if runs[1:] else c for n in range(len(runs)) for c in classes]
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel=TIME, xlim=(0, max(run.seconds for run in runs)), ylim=(len(names) - 0.4, -1.4))
    ax.set_title(in_words(score), fontsize="medium")
    add_legend(ax, loc="upper right", ncols=5, frameon=False, fontsize="small", borderaxespad=0)
    return ax
