"""A fitted pipeline as a chain of streams."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from tfsp_sklearn.core.pipelines import steps_of
from tfsp_sklearn.core.streaming import open_stream


def fitted_steps(decoder: Any) -> list[Any]:
    """The fitted decoder's estimators in order, with nested pipelines and searches opened."""
    check_is_fitted(decoder)
    return [
        inner
        for step in steps_of(decoder)
        # A wrapper, such as EarlyDecision, says what it runs.
        for inner in (step.stream_steps() if hasattr(step, "stream_steps") else [step])
    ]


def check_classifies(steps: list[Any]) -> None:
    """Refuse a pipeline that does not end in a classifier."""
    if not hasattr(steps[-1], "classes_"):
        raise ValueError(f"A decoder must end in a classifier; this one ends in {steps[-1]!r}.")


def no_decisions(classifier: Any, n_trials: int) -> tuple[np.ndarray, np.ndarray]:
    """Empty times and scores of the right shapes."""
    n_classes = len(classifier.classes_)
    return np.empty(0), np.empty((n_trials, 0, n_classes) if n_classes > 2 else (n_trials, 0))


class Chain:
    """Fresh state of ``steps``, through which chunks (trial, ..., sample) become decisions.

    Chains that are given the same ``memory`` share what their steps carry from trial to trial.
    """

    def __init__(
        self, steps: list[Any], *, sliding: bool, memory: dict[Any, Any] | None = None
    ) -> None:
        memory = {} if memory is None else memory
        *self._streams, self._decide = (
            open_stream(step, sliding, memory.setdefault(place, {}))
            for place, step in enumerate(steps)
        )
        self._classifier = steps[-1]
        coords = self._classifier.coords_
        self._sfreq = coords.sfreq
        self._start = 0.0 if sliding else coords.tmin or 0.0
        if self._sfreq is None:
            raise ValueError(
                f"{type(self._classifier).__name__} was fitted on a bare array, so its decisions "
                "have no times. Put it directly after this package's steps, or give it sfreq."
            )

    def push(self, chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Times (step,) and scores (trial, step[, class]) of the decisions that ``chunk`` adds."""
        for stream in self._streams:
            if chunk.shape[-1]:
                chunk = stream(chunk)
        if not chunk.shape[-1]:
            return no_decisions(self._classifier, len(chunk))
        positions, scores = self._decide(chunk)
        return self._start + positions / self._sfreq, scores
