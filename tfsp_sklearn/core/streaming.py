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
"""

from collections.abc import Callable

import numpy as np

Stream = Callable[[np.ndarray], np.ndarray]
ScoreStream = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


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
