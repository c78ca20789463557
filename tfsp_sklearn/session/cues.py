"""The order of the cues."""

from collections.abc import Sequence

import numpy as np

_EACH_IN_A_BLOCK = 5  # fewer would make the next cue easy to guess


class CueOrder:
    """Shuffled blocks with every class equally often, so a session may be stopped at any time."""

    def __init__(self, classes: Sequence[str], n_trials: float, rng: np.random.Generator) -> None:
        self._classes, self._n_left, self._rng = classes, n_trials, rng
        self._block: list[str] = []

    def take(self) -> str:
        if not self._block:
            size = int(min(self._n_left, _EACH_IN_A_BLOCK * len(self._classes)))
            block = np.resize(self._rng.permutation(self._classes), size)
            self._block, self._n_left = self._rng.permutation(block).tolist(), self._n_left - size
        return self._block.pop()

    def put_back(self, label: str) -> None:
        """Have a cue whose trial was spoiled come again in its block."""
        self._block.insert(self._rng.integers(len(self._block) + 1), label)
