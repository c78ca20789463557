"""When to stop: a sequential test whose threshold is set by counting held-out errors.

Scores are a decoder's course, (trial, step) or (trial, step, class). A slope for each step turns
the favoured class's lead into log odds, so that one threshold serves all steps. The odds only rank
the moments: the error rate rests on the counts, and holds if the odds are wrong.
"""

import numpy as np
from scipy.special import betaincinv, logit

from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.core.streaming import Stream

_N_THRESHOLDS = 200
_LOWEST_THRESHOLD = 0.01


def lead(scores: np.ndarray) -> np.ndarray:
    """By how much (trial, step) the favoured class is ahead of the next."""
    if scores.ndim == 2:
        return np.abs(scores)
    ranked = np.sort(scores, axis=-1)
    return ranked[..., -1] - ranked[..., -2]


def margins(scores: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """By how much (trial, rival, step) the true class is ahead of each other class."""
    if scores.ndim == 2:
        return (scores * (2 * codes - 1)[:, None])[:, None]
    by_class = scores.swapaxes(1, 2)
    is_true = codes[:, None] == np.arange(by_class.shape[1])
    return by_class[is_true][:, None] - by_class[~is_true].reshape(len(codes), -1, scores.shape[1])


def log_odds_slope(mean: np.ndarray, mean_square: np.ndarray, n_trials: int) -> np.ndarray:
    """Log odds per unit of a normal margin: twice its mean over its variance.

    The mean gives up one standard error, so that steps which only seem to tell count for little.
    The variance gains one trial of margin 0, so that it never vanishes alone.
    """
    variance = np.maximum(mean_square - mean**2, 0) + mean**2 / n_trials
    return divide_or_zero(2 * np.maximum(mean - np.sqrt(variance / n_trials), 0), variance)


def learn_slopes(margin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes (step,) of all trials' margins, and (trial, step) of all but each one's."""
    moments, n_trials = np.stack([margin.mean(axis=1), (margin**2).mean(axis=1)]), len(margin)
    mean, mean_square = moments.mean(axis=1)
    others, others_square = (moments.sum(axis=1, keepdims=True) - moments) / (n_trials - 1)
    return (
        log_odds_slope(mean, mean_square, n_trials),
        log_odds_slope(others, others_square, n_trials - 1),
    )


def stopping_steps(is_sure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's first sure step, or else its last; and whether it had a sure one."""
    decided = np.any(is_sure, axis=1)
    return np.where(decided, is_sure.argmax(axis=1), is_sure.shape[1] - 1), np.asarray(decided)


def error_bound(n_wrong: int, n_decided: int, confidence: float) -> float:
    """Clopper and Pearson's upper confidence limit of an error rate."""
    if n_wrong == n_decided:
        return 1.0
    return float(betaincinv(n_wrong + 1, n_decided - n_wrong, confidence))


def lowest_threshold(
    log_odds: np.ndarray, is_wrong: np.ndarray, error: float, confidence: float
) -> float:
    """The lowest threshold whose errors are bounded by ``error``; infinite if there is none.

    The search starts where one decision's own risk is twice ``error``. Lower, a good decoder would
    spend the errors that it is allowed on guesses.
    """
    start = max(_LOWEST_THRESHOLD, -logit(min(2 * error, 0.5)))
    for threshold in np.geomspace(start, max(start, log_odds.max()), _N_THRESHOLDS):
        steps, decided = stopping_steps(log_odds >= threshold)
        n_wrong = is_wrong[decided, steps[decided]].sum()
        if error_bound(n_wrong, decided.sum(), confidence) <= error:
            return float(threshold)
    return np.inf


def latching_gate(thresholds: np.ndarray) -> Stream:
    """Scores, a few steps at a time, as 0 until a trial is sure and then as at that step."""
    remaining = iter(thresholds)
    held: dict[int, np.ndarray] = {}

    def gate(scores: np.ndarray) -> np.ndarray:
        gated = np.zeros(scores.shape)
        is_sure = lead(scores) >= np.fromiter(remaining, float, scores.shape[1])
        for trial, sure in enumerate(is_sure):
            if trial in held:
                gated[trial] = held[trial]
            elif sure.any():
                gated[trial, sure.argmax() :] = held[trial] = scores[trial, sure.argmax()].copy()
        return gated

    return gate


def momentary_gate(threshold: float) -> Stream:
    """Scores as they are at the steps that are sure, and 0 at the others."""

    def gate(scores: np.ndarray) -> np.ndarray:
        gated = scores.copy()
        gated[lead(scores) < threshold] = 0.0
        return gated

    return gate
