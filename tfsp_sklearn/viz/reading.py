"""What a plot needs from a fitted decoder, from trials and from labels."""

from typing import Any

import numpy as np

from tfsp_sklearn.core.inputs import check_finite, merge_coords, stated_coords, unwrap
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.targets import codes_among, read_labels
from tfsp_sklearn.online.chain import fitted_steps


class NoSuchStepError(ValueError):
    """The decoder lacks the step that a plot shows."""


def _steps_up_to(decoder: Any, kinds: tuple[type | str, ...], example: str) -> list[Any]:
    needed = " or ".join(f"step with {k}" if isinstance(k, str) else k.__name__ for k in kinds)
    cure = f"Fit a decoder that has one, such as make_decoder({example!r})."
    if isinstance(decoder, type) or not hasattr(decoder, "fit"):
        raise ValueError(f"This plot needs a fitted {needed}, got {type(decoder).__name__}. {cure}")
    steps = fitted_steps(decoder)
    for index, step in enumerate(steps):
        if any(hasattr(step, k) if isinstance(k, str) else isinstance(step, k) for k in kinds):
            return steps[: index + 1]
    found = ", ".join(type(step).__name__ for step in steps)
    raise NoSuchStepError(f"This plot needs a {needed}, but the decoder has only {found}. {cure}")


def find_step(decoder: Any, *kinds: type | str, example: str) -> Any:
    """The first fitted step of a class, or with an attribute, among ``kinds``.

    The error names the decoder ``example`` as a cure.
    """
    return _steps_up_to(decoder, kinds, example)[-1]


def step_and_input(decoder: Any, X: Any, kind: type, *, example: str) -> tuple[Any, Any]:
    """As ``find_step``, with what the steps before it make of ``X``."""
    *before, step = _steps_up_to(decoder, (kind,), example)
    for transformer in before:
        X = transformer.transform(X)
    return step, X


def read_signals(X: Any, sfreq: Any, ch_names: Any, tmin: Any) -> LabelledArray:
    """Trials (trial, channel, time) of a known rate, for a plot that has no decoder to ask."""
    data, found = unwrap(X)
    coords = merge_coords(found, stated_coords(sfreq, ch_names, tmin, None), X)
    data = data[None] if data.ndim == 2 else data
    n_channels = len(coords.ch_names) if coords.ch_names else data.shape[1]
    if data.ndim != 3 or n_channels != data.shape[1]:
        raise ValueError(
            f"X must be signals (trial, channel, time) with {n_channels} channel(s), but its "
            f"shape is {data.shape}."
        )
    if coords.sfreq is None:
        raise ValueError("A bare array has no sampling rate. Pass sfreq=, or pass Epochs.")
    check_finite(data, coords.ch_names)
    return LabelledArray(data, coords)


def class_groups(decoder: Any, y: Any, n_trials: int) -> list[tuple[int, str, np.ndarray]]:
    """Index, name and trials of each class in ``y``; for ``None``, of one group with no name.

    The index is the decoder's own, so that a class has one colour in every plot.
    """
    if y is None:
        return [(0, "", np.arange(n_trials))]
    labels = read_labels(np.atleast_1d(y))
    if len(labels) != n_trials:
        raise ValueError(f"There are {n_trials} trials but {len(labels)} labels. Give one each.")
    last = None if decoder is None else fitted_steps(decoder)[-1]
    classes = getattr(last, "classes_", np.unique(labels))
    codes = codes_among(labels, classes)
    return [(code, str(classes[code]), np.flatnonzero(codes == code)) for code in np.unique(codes)]
