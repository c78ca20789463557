"""What a plot needs from a fitted decoder and from labels."""

from typing import Any

import numpy as np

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


def class_groups(decoder: Any, y: Any, n_trials: int) -> list[tuple[int, str, np.ndarray]]:
    """Index, name and trials of each class in ``y``; for ``None``, of one group with no name.

    The index is the decoder's own, so that a class has one colour in every plot.
    """
    if y is None:
        return [(0, "", np.arange(n_trials))]
    labels = read_labels(np.atleast_1d(y))
    if len(labels) != n_trials:
        raise ValueError(f"There are {n_trials} trials but {len(labels)} labels. Give one each.")
    classes = getattr(fitted_steps(decoder)[-1], "classes_", np.unique(labels))
    codes = codes_among(labels, classes)
    return [(code, str(classes[code]), np.flatnonzero(codes == code)) for code in np.unique(codes)]
