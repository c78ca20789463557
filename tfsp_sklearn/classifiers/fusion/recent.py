"""The latest trials of one person, from which ``partial_fit`` learns anew.

Whitening, centring and the prior's variances all depend on every trial, so no running sum could
agree with one fit on all. A bounded window of trials does, and it bounds the time and the memory.
"""

from typing import Any, TypedDict

import numpy as np

from tfsp_sklearn.classifiers.fusion.learning import Model

MAX_TRIALS = 200
ENOUGH_TO_CENTRE = 10


class Recent(TypedDict):
    """A plain dict, since it is saved. It is replaced, and never changed."""

    start: Model | None  # the prior mean, which has seen none of the ``labels``
    spectra: np.ndarray  # (trial, band, channel, frame), oldest first
    labels: list[Any]  # None where a trial only helps to whiten and centre
    met: list[Any]  # the sorted labels that partial_fit has ever had or been told of
    open: bool  # whether a new label is a new class
    needed: int  # trials before they replace the present model


def no_trials(start: Model | None) -> Recent:
    """An empty window. A ``start`` decides on its own until there are enough trials to centre."""
    needed = ENOUGH_TO_CENTRE if start else 1
    return Recent(start=start, spectra=np.empty(0), labels=[], met=[], open=False, needed=needed)


def with_trials(recent: Recent, spectra: np.ndarray, labels: list[Any], max_trials: int) -> Recent:
    """The window with these trials, less the oldest beyond ``max_trials``."""
    parts = [spectra[-max_trials:]]
    if n_older := min(len(recent["labels"]), max_trials - len(parts[0])):
        parts.insert(0, recent["spectra"][-n_older:])
    kept = np.concatenate(parts)
    return recent | {"spectra": kept, "labels": (recent["labels"] + labels)[-max_trials:]}
