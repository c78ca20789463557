"""How a fitted step runs on data that arrive in chunks.

A step that can run live has a method ``_stream(sliding)``, which returns a fresh callable with
its own state. The callable takes the next samples of a batch of trials, ``(trial, ..., sample)``,
at least one, and returns what they add to the step's output, which may be nothing. In causal
mode ``transform`` is that callable applied to whole trials, so there is one implementation.

A classifier's callable returns ``(positions, scores)``: for each new decision the index of the
newest input sample behind it, counted from the stream's first, and the scores, of shape
``(trial, step)`` or ``(trial, step, class)``.

With ``sliding=False`` the stream starts at a trial's first sample, and gets no more than one
trial. With ``sliding=True`` it is endless, must keep constant memory, and a classifier judges the
latest trial's length of data. A step with ``causal=False`` cannot stream; one without that
parameter looks at no later sample.

A step that learns from one trial for the next sets ``_remembers``, and its ``_stream`` also takes
``memory``: a dict of its own, which lasts as long as the live session.

Whoever runs a step reaches the protocol through the functions below.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Stream = Callable[[np.ndarray], np.ndarray]
ScoreStream = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def has_stream(step: Any) -> bool:
    """Whether the step has a form that looks at no later sample."""
    return hasattr(step, "_stream")


def can_stream(step: Any) -> bool:
    """Whether the step has such a form, and was fitted in it."""
    return has_stream(step) and all(getattr(step, name, True) for name in ("causal", "causal_"))


def open_stream(step: Any, sliding: bool, memory: dict[Any, Any] | None = None) -> Any:
    """A fresh stream of the fitted step; ``memory`` is what its earlier ones have left."""
    if getattr(step, "_remembers", False):
        return step._stream(sliding, {} if memory is None else memory)
    return step._stream(sliding)


def as_chunk(step: Any, X: Any) -> np.ndarray:
    """Whole trials in any accepted form, checked and ordered as the step's stream takes them."""
    return step._read(X)


class History:
    """The latest ``length`` samples of a stream, and how many it has had."""

    def __init__(self, length: int, *, zero_filled: bool = False) -> None:
        self.length = length
        self.zero_filled = zero_filled
        self.n_seen = 0
        self._kept: np.ndarray | None = None

    def extend(self, chunk: np.ndarray) -> np.ndarray:
        """The samples kept so far, followed by ``chunk``."""
        if self._kept is None:
            self._kept = np.zeros((*chunk.shape[:-1], self.length if self.zero_filled else 0))
        joined = np.concatenate([self._kept, chunk], axis=-1)
        self._kept = joined[..., max(0, joined.shape[-1] - self.length) :].copy()
        self.n_seen += chunk.shape[-1]
        return joined


class Baseline:
    """Subtracts a stream's first sample, so that a DC offset does not ring through a filter."""

    def __init__(self) -> None:
        self._first: np.ndarray | None = None

    def __call__(self, chunk: np.ndarray) -> np.ndarray:
        if self._first is None:
            self._first = chunk[..., :1].copy()
        return chunk - self._first


def first_on_grid(n_seen: int, hop: int) -> int:
    """Index, within the next chunk, of the first sample that is a multiple of ``hop``."""
    return -n_seen % hop
