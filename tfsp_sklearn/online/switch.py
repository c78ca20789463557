"""From a sliding decoder's scores to single detections."""

import numpy as np

IDLE = "idle"
_TICK = 1e-9  # seconds; the rounding of times must not move a detection by a step


def leading_class(
    scores: np.ndarray, classes: np.ndarray, active: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each step, the best of the ``active`` among the decoder's ``classes``, and its score."""
    by_class = np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
    candidates = by_class[:, np.isin(classes, active)]
    return active[candidates.argmax(axis=1)], candidates.max(axis=1)


class Switch:
    """Fires once a class has stayed above the threshold for ``dwell`` seconds.

    It then rests for ``refractory`` seconds, and does not fire again for that class until its score
    has been below the threshold.
    """

    def __init__(self, threshold: float, dwell: float, refractory: float) -> None:
        self._threshold, self._dwell, self._refractory = threshold, dwell, refractory
        self._n_steps, self._latest = 0, (-2, "")  # the last step above, and its class
        self._due, self._rested = np.inf, -np.inf

    def push(self, times: np.ndarray, labels: np.ndarray, scores: np.ndarray) -> list[int]:
        """The indices of those steps at which it fires."""
        fired = []
        for step in np.flatnonzero(scores > self._threshold).tolist():
            if self._latest != (self._n_steps + step - 1, labels[step]):
                self._due = times[step] + self._dwell
            self._latest = (self._n_steps + step, labels[step])
            if times[step] + _TICK >= max(self._due, self._rested):
                fired.append(step)
                self._due, self._rested = np.inf, times[step] + self._refractory
        self._n_steps += len(times)
        return fired
