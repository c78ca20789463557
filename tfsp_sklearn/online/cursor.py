"""The cursor of Yamawaki et al."""

from typing import Any

import numpy as np

from tfsp_sklearn.core.parameters import check_integer, check_number
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.online.course import decision_course

_HALF_SCREEN = 0.5
_STRICTLY_UNDER = 0.999
_PAPER_INTERVAL = 0.3  # seconds


def _decisions_at_moves(
    decoder: Any, X: Any, n_steps: int, interval: float | None
) -> tuple[np.ndarray, np.ndarray]:
    if (n_classes := len(fitted_steps(decoder)[-1].classes_)) != 2:
        raise ValueError(f"The cursor moves along one axis: it needs 2 classes, not {n_classes}.")
    n_steps = check_integer("n_steps", n_steps, at_least=1)
    times, scores = decision_course(decoder, X)
    span = times[-1] - times[0]
    if interval is None:
        interval = min(_PAPER_INTERVAL, span / n_steps)
    elif check_number("interval", interval, above=0) * (n_steps - 1) > span:
        raise ValueError(
            f"{n_steps} steps {interval:g} s apart do not fit in the {span:.3g} s that the "
            "decisions span. Lower n_steps or interval."
        )
    moves = times[-1] - interval * np.arange(n_steps)[::-1]
    return moves, scores[:, np.searchsorted(times, moves + 1e-9) - 1]


def cursor_gain(
    decoder: Any, X_train: Any, *, n_steps: int = 13, interval: float | None = None
) -> float:
    """K of equation 4: the gain that keeps the largest training move under half the screen.

    The parameters are those of ``cursor_path``.
    """
    largest = np.abs(_decisions_at_moves(decoder, X_train, n_steps, interval)[1]).max()
    if not largest:
        raise ValueError("Every decision on the training trials is 0, so they set no gain.")
    return float(_STRICTLY_UNDER * _HALF_SCREEN / largest)


def cursor_path(
    decoder: Any,
    X: Any,
    X_train: Any = None,
    *,
    gain: float | None = None,
    n_steps: int = 13,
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
        heights[:, step] = height = np.clip(height + move, -_HALF_SCREEN, _HALF_SCREEN)
    return times, heights
