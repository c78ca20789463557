"""Which variable of an array file holds the labels, and which axis of its trials is which."""

from collections.abc import Collection, Mapping

import numpy as np

from tfsp_sklearn.reading.guesses.names import LABELS_VARIABLE, NO_LABELS_VARIABLE, is_variable
from tfsp_sklearn.reading.inferences import Inferences

GIVE_AXES = "Give their order with axes, such as --axes trial channel time."


def label_variables(variables: Mapping[str, np.ndarray], lengths: Collection[int]) -> list[str]:
    """Those that could hold a label for each trial: by their names, or else by their values."""
    vectors = {
        name: value
        for name, value in variables.items()
        if value.ndim in (1, 2) and max(value.shape) in lengths and value.dtype.kind in "fiubUS"
        if len(np.unique(value)) < max(value.shape) or value.size == 2
    }
    if any(is_variable(name, LABELS_VARIABLE) for name in variables):
        return [name for name in vectors if is_variable(name, LABELS_VARIABLE)]
    return [
        name
        for name, value in vectors.items()
        if value.ndim == 1 and 1 < len(np.unique(value)) <= len(value) / 2
        if not is_variable(name, NO_LABELS_VARIABLE)
    ]


def as_classes(labels: np.ndarray, first: int = 0) -> np.ndarray:
    """A vector of labels, also from a matrix with a column or a row for each class."""
    if labels.ndim == 2 and labels.dtype.kind in "fiub":
        rows = labels.T if len(labels) < labels.shape[1] else labels
        if np.isin(rows, (0, 1)).all() and (rows.sum(axis=1) <= 1).all():
            return np.where(rows.any(axis=1), first + rows.argmax(axis=1), np.nan)
    return labels


def axes_by_lengths(
    shape: tuple[int, ...], n_trials: int | None, n_names: int | None, inferences: Inferences
) -> list[int]:
    """The axes of trial, channel and time. What labels and names leave open, the lengths decide."""
    trial = shape.index(n_trials) if n_trials in shape else None
    channel = shape.index(n_names) if n_names in shape and n_names != n_trials else None
    *shorter, time = sorted({0, 1, 2} - {trial, channel}, key=lambda axis: shape[axis])
    is_sure = not shorter or shape[time] >= 2 * shape[shorter[-1]]
    if len(shorter) == 2:  # NumPy's users put the trials first, and MATLAB's last
        trial = min(shorter) if time == 2 else max(shorter)
        channel, is_sure = sum(shorter) - trial, False
    order = [shorter[0] if axis is None else axis for axis in (trial, channel, time)]
    inferences.add(
        "axes",
        "{} trials, with {} channels of {} samples".format(*(shape[axis] for axis in order)),
        "by the lengths of the axes" if shorter else "by the numbers of labels and names",
        "" if is_sure else f"The file does not say which is which. {GIVE_AXES}",
    )
    return order
