"""From the regression's scores to probabilities."""

import numpy as np
from scipy import optimize, special

_SLOPE = 1.7  # makes up for how far the regression shrinks its scores
_PRIOR_PRECISION = 8.0  # precision of a prior calibration's log slope and offsets
_PRIOR_LABELS = 30  # that a prior calibration's class frequencies count for


def usual_slope(n_classes: int) -> float:
    """It follows the number of classes, at which weak scores are changes of probability."""
    return _SLOPE * n_classes


def calibrate(
    scores: np.ndarray, targets: np.ndarray, prior: tuple[float, np.ndarray] | None = None
) -> tuple[float, np.ndarray]:
    """The slope and offsets (class,) that make the softmax of held-out ``scores`` probabilities.

    A log-normal prior keeps the slope positive and finite. A ``prior`` slope and offsets are held
    to more firmly than the usual ones, and the chance majority of a few labels is no base rate.
    """
    n_classes = targets.shape[1]
    # Platt's targets: n trials of a class vouch for no more than (n + 1) / (n + classes).
    class_sizes = (targets @ targets.sum(axis=0))[:, None]
    targets = (class_sizes * targets + 1) / (class_sizes + n_classes)
    shares, sample_bias = targets.mean(axis=0), np.zeros(n_classes)
    if prior:
        slope, precision = prior[0], np.full(1 + n_classes, _PRIOR_PRECISION)
        base_rates = len(targets) * shares + _PRIOR_LABELS * special.softmax(prior[1])
        sample_bias = np.log(shares * base_rates.sum() / base_rates)
    else:
        slope, precision = usual_slope(n_classes), np.eye(1 + n_classes)[0]
    centre = np.log(np.r_[slope, shares])

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        logits = np.exp(x[0]) * scores
        log_probabilities = special.log_softmax(logits + x[1:], axis=1)
        errors, pull = np.exp(log_probabilities) - targets, precision * (x - centre)
        gradient = np.r_[np.vdot(errors, logits), errors.sum(axis=0)] + pull
        return pull @ (x - centre) / 2 - np.vdot(targets, log_probabilities), gradient

    best = optimize.minimize(objective, centre, jac=True, method="L-BFGS-B", tol=1e-12).x
    return float(np.exp(best[0])), best[1:] - sample_bias
