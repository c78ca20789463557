"""Tests and intervals for cross-validated predictions, which are not independent.

When trial i helps to predict trial j, and j helps to predict i, a chance likeness between the two
is counted twice. For a score that is linear in the training labels, that exactly doubles the
variance under shuffled labels. So these are the binomial test and Clopper and Pearson's interval
with the counts divided by an ``inflation`` of the variance, as in surveys (Korn and Graubard).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import betainc, betaincinv, stdtrit

LEVEL = 0.05


def variance_inflation(weights: np.ndarray, units: np.ndarray, trains: np.ndarray) -> float:
    """By what factor a weighted mean over trials varies more than a mean of independent ones.

    Trials of one of the ``units`` count as copies of each other. ``trains`` marks the trials that
    also train a model.
    """
    shares = weights / weights.sum()
    return float(len(shares) * np.sum(np.bincount(units, shares) ** 2) * (1 + shares @ trains))


def p_above(share: float, chance: float, n_trials: float, inflation: float = 1.0) -> float:
    """The probability that guesses, each right with ``chance``, reach this ``share`` or more."""
    return float(betainc(*_beta_shape(share, n_trials, inflation), chance)) if share > 0 else 1.0


def interval(share: float, n_trials: float, inflation: float = 1.0) -> tuple[float, float]:
    """The 95 % interval of a share: the chances that `p_above` rejects on neither side."""

    def lowest(part: float) -> float:
        if part <= 0:
            return 0.0
        return min(part, float(betaincinv(*_beta_shape(part, n_trials, inflation), LEVEL / 2)))

    return lowest(share), 1 - lowest(1 - share)


def _beta_shape(share: float, n_trials: float, inflation: float) -> tuple[float, float]:
    # The half is the step from one count to the next, which the inflation does not widen.
    hits = share * n_trials
    return max(hits - 0.5, 0) / inflation + 0.5, (n_trials - hits + 0.5) / inflation + 0.5


def p_paired(differences: np.ndarray, weights: np.ndarray, inflation: float = 1.0) -> float:
    """McNemar's two-sided test, from each trial's difference in correctness, -1 to 1."""
    weighted = differences * weights / weights.mean()
    if not (discordant := np.abs(weighted).sum()):
        return 1.0
    ahead = (1 + abs(weighted.sum()) / discordant) / 2
    return min(1.0, 2 * p_above(ahead, 0.5, discordant, inflation))


def p_exact(observed: float, shuffled: np.ndarray) -> float:
    """The share of all scores, the true one among them, that reach it; a failure counts as one."""
    lower = np.sum(shuffled < observed - 1e-9)
    return float((len(shuffled) + 1 - lower) / (len(shuffled) + 1))


def mean_interval(values: np.ndarray) -> tuple[float, float]:
    """Student's 95 % interval of the mean of independent ``values``."""
    reach = stdtrit(len(values) - 1, 1 - LEVEL / 2) * values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean() - reach), float(values.mean() + reach)


def holm(p_values: Sequence[float] | np.ndarray) -> np.ndarray:
    """The p-values corrected for their number by Holm's method; NaN stays, and does not count."""
    corrected = np.array(p_values, dtype=float)
    order = np.argsort(corrected)[: np.isfinite(corrected).sum()]
    steps = corrected[order] * np.arange(len(order), 0, -1)
    corrected[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return corrected
