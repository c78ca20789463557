"""The cursor of Yamawaki et al."""

from typing import Any

import numpy as np

from tfsp_sklearn.core.parameters import check_integer, check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.online.course import decision_course
from tfsp_sklearn.online.events import Decision
from tfsp_sklearn.online.stream import StreamDecoder

HALF_SCREEN = 0.5
_STRICTLY_UNDER = 0.999
_PAPER_INTERVAL = 0.3  # seconds
_PAPER_STEPS = 13


def _check_two(classes: np.ndarray) -> None:
    if len(classes) != 2:
        raise ValueError(
            f"The cursor moves along one axis: it needs 2 classes, not {len(classes)}."
        )


def _moves(
    times: np.ndarray, n_steps: int, interval: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """When the cursor moves, and which of the decisions at ``times`` is then the latest."""
    span = times[-1] - times[0]
    if interval is None:
        interval = min(_PAPER_INTERVAL, span / n_steps)
    elif check_number("interval", interval, above=0) * (n_steps - 1) > span:
        raise ValueError(
            f"{n_steps} steps {interval:g} s apart do not fit in the {span:.3g} s that the "
            "decisions span. Lower n_steps or interval."
        )
    moves = times[-1] - interval * np.arange(n_steps)[::-1]
    return moves, np.searchsorted(times, moves + 1e-9) - 1


def _decisions_at_moves(
    decoder: Any, X: Any, n_steps: int, interval: float | None
) -> tuple[np.ndarray, np.ndarray]:
    _check_two(fitted_steps(decoder)[-1].classes_)
    n_steps = check_integer("n_steps", n_steps, at_least=1)
    times, scores = decision_course(decoder, X)
    moves, latest = _moves(times, n_steps, interval)
    return moves, scores[:, latest]


def cursor_gain(
    decoder: Any, X_train: Any, *, n_steps: int = _PAPER_STEPS, interval: float | None = None
) -> float:
    """K of equation 4: the gain that keeps the largest training move under half the screen.

    The parameters are those of ``cursor_path``.
    """
    largest = np.abs(_decisions_at_moves(decoder, X_train, n_steps, interval)[1]).max()
    if not largest:
        raise ValueError("Every decision on the training trials is 0, so they set no gain.")
    return float(_STRICTLY_UNDER * HALF_SCREEN / largest)


@cites("Yamawaki et al., 2006")
def cursor_path(
    decoder: Any,
    X: Any,
    X_train: Any = None,
    *,
    gain: float | None = None,
    n_steps: int = _PAPER_STEPS,
    interval: float | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Move a cursor by K times the decision on the data so far (Yamawaki et al., equation 4).

    The cursor starts in the middle of a screen of height 1, goes up for ``classes_[1]``, and
    stops at the edges.

    Parameters
    ----------
    decoder : fitted two-class Pipeline or classifier
    X : trials
        The trials that move the cursor.
    X_train : trials, optional
        The training trials, from which K is learned.
    gain : float, optional
        K itself, as from ``cursor_gain``, in place of ``X_train``.
    n_steps : int, default=13
        Moves in a trial; the last is at its end.
    interval : float, optional
        Seconds between moves: by default the paper's 0.3, or less if the trial is too short.

    Returns
    -------
    times : ndarray of shape (n_steps,)
        When the cursor moves, in seconds on the trials' clock.
    heights : ndarray of shape (trial, n_steps)
        Where it is after each move, from -0.5 to 0.5.
    """
    if (X_train is None) == (gain is None):
        raise ValueError("Pass either X_train, to learn the gain from, or gain itself.")
    if gain is None:
        gain = cursor_gain(decoder, X_train, n_steps=n_steps, interval=interval)
    times, decisions = _decisions_at_moves(decoder, X, n_steps, interval)
    moves = check_number("gain", gain, above=0) * decisions
    heights, height = np.empty_like(moves), np.zeros(len(moves))
    for step, move in enumerate(moves.T):
        heights[:, step] = height = np.clip(height + move, -HALF_SCREEN, HALF_SCREEN)
    return times, heights


class LiveCursor:
    """``cursor_path`` for decisions as they come. Without trials it moves every 0.3 s."""

    def __init__(self, stream: StreamDecoder, gain: float) -> None:
        _check_two(stream.classes)
        self.gain, self._sliding = gain, stream.sliding
        self._moving_times = stream.times[_moves(stream.times, _PAPER_STEPS, None)[1]]
        self._trial, self._beat = 0, -1
        self.height = 0.0

    def move(self, decision: Decision) -> list[float]:
        """The heights after the moves that fall to this decision, which may be none."""
        if self._sliding:
            beat = int(decision.time / _PAPER_INTERVAL + 1e-9)
            n_moves, self._beat = int(beat != self._beat), beat
        else:
            n_moves = int(np.sum(np.abs(self._moving_times - decision.time) < 1e-9))
        if not n_moves or decision.trial < self._trial:  # of two trials the newer has the screen
            return []
        if decision.trial > self._trial:
            self._trial, self.height = decision.trial, 0.0
        path = self.height + self.gain * decision.scores * np.arange(1, n_moves + 1)
        heights = np.clip(path, -HALF_SCREEN, HALF_SCREEN).tolist()
        self.height = heights[-1]
        return heights
