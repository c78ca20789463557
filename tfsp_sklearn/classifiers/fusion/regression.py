"""Bayesian linear regression on the class indicators, solved in the space of trials."""

import math

import numpy as np
from scipy import linalg, optimize, special

from tfsp_sklearn.classifiers.fusion.prior import Prior
from tfsp_sklearn.core.targets import Folds

_LARGEST_GROUP = 300  # trials; summing the evidence of groups keeps its cost linear
_EVIDENCE_STEPS = 4  # further steps cost time and gain no accuracy


def _project(features: np.ndarray, modes: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """The features (trial, mode * feature) on which the prior's weights are standard normal."""
    projected = modes @ features
    projected *= amplitudes
    return projected.reshape(len(features), -1)


def _precision(projected: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
    """Inverse and log determinant of the targets' covariance, with a free intercept taken out."""
    kernel = projected @ projected.T
    kernel -= kernel.mean(axis=0)
    kernel -= kernel.mean(axis=1, keepdims=True)
    # The constant direction gets a typical variance, so that taking it out cancels no digits.
    n_trials, typical = len(kernel), np.diag(kernel).mean()
    identity = np.eye(n_trials)
    factor = linalg.cho_factor(kernel + noise * identity + typical / n_trials)
    log_determinant = 2 * np.log(np.diag(factor[0])).sum() - np.log(noise + typical)
    return linalg.cho_solve(factor, identity) - 1 / ((noise + typical) * n_trials), log_determinant


def negative_log_evidence(
    u: np.ndarray, prior: Prior, features: np.ndarray, targets: np.ndarray
) -> tuple[float, np.ndarray]:
    """Minus the log marginal likelihood of indicators (trial, class), and its gradient in ``u``.

    The overall scale of the covariance takes its best value; constants are left out.
    """
    modes, amplitudes, noise = prior.at(u)
    projected = _project(features, modes, amplitudes)
    precision, log_determinant = _precision(projected, noise)
    duals = precision @ targets
    misfit, n_free, n_contrasts = np.vdot(targets, duals), len(targets) - 1, targets.shape[1] - 1
    value = n_contrasts / 2 * (n_free * np.log(misfit) + log_determinant)

    by_kernel = n_contrasts * (precision - n_free / misfit * duals @ duals.T)  # twice the slope
    by_projected = (by_kernel @ projected).reshape(len(features), len(modes), -1)
    by_features = np.einsum("tmf,tmf->f", by_projected, projected.reshape(by_projected.shape))
    by_projected *= amplitudes
    by_cells = ((by_projected @ features.swapaxes(1, 2)).sum(axis=0) * modes).sum(axis=0)
    return value, prior.gradient(u, np.r_[by_cells, by_features, noise * np.trace(by_kernel) / 2])


def learn_hyperparameters(prior: Prior, features: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """A few quasi-Newton steps from the prior's centre towards the most probable ``u``."""
    n_groups = math.ceil(len(targets) / _LARGEST_GROUP)
    by_class = np.argsort(targets.argmax(axis=1), kind="stable")
    dealt = [by_class[start::n_groups] for start in range(n_groups)]
    # A group of one class has nothing to explain; a slice saves a copy.
    groups = [g for g in dealt if np.ptp(targets[g], axis=0).any()] if dealt[1:] else [slice(None)]

    def objective(u: np.ndarray) -> tuple[float, np.ndarray]:
        terms = [negative_log_evidence(u, prior, features[g], targets[g]) for g in groups]
        values, gradients = zip(*terms, strict=True)
        return sum(values) + u @ u / 2, sum(gradients) + u

    start = np.zeros(prior.design.shape[1])
    return optimize.minimize(
        objective,
        start,
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": _EVIDENCE_STEPS},
    ).x


def posterior_weights(
    u: np.ndarray, prior: Prior, features: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Mean weights (class, cell, feature), and each trial's centred prediction from the others."""
    modes, amplitudes, noise = prior.at(u)
    projected = _project(features, modes, amplitudes)
    precision, _ = _precision(projected, noise)
    duals = precision @ targets
    weights = modes.T @ (duals.T @ projected).reshape(targets.shape[1], len(modes), -1) * amplitudes
    return weights, targets - duals / np.diag(precision)[:, None] - targets.mean(axis=0)


def predictions_under_fold_priors(
    prior: Prior, features: np.ndarray, targets: np.ndarray, folds: Folds
) -> np.ndarray:
    """Each trial's prediction from the others, under hyperparameters that never saw it."""
    held_out = np.empty(targets.shape)
    for train, test in folds:
        u = learn_hyperparameters(prior, features[train], targets[train])
        held_out[test] = posterior_weights(u, prior, features, targets)[1][test]
    return held_out


def calibrate(scores: np.ndarray, targets: np.ndarray) -> tuple[float, np.ndarray]:
    """The slope and offsets (class,) that make the softmax of held-out ``scores`` probabilities.

    A log-normal prior keeps the slope positive and finite. Its centre, the number of classes, is
    the slope at which weak scores are themselves changes of probability.
    """
    n_classes = targets.shape[1]
    # Platt's targets: n trials of a class vouch for no more than (n + 1) / (n + classes).
    class_sizes = (targets @ targets.sum(axis=0))[:, None]
    targets = (class_sizes * targets + 1) / (class_sizes + n_classes)

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        logits = n_classes * np.exp(x[0]) * scores
        log_probabilities = special.log_softmax(logits + x[1:], axis=1)
        errors = np.exp(log_probabilities) - targets
        gradient = np.r_[np.vdot(errors, logits) + x[0], errors.sum(axis=0)]
        return x[0] ** 2 / 2 - np.vdot(targets, log_probabilities), gradient

    start = np.r_[0.0, np.log(targets.mean(axis=0))]
    best = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", tol=1e-12).x
    return n_classes * np.exp(best[0]), best[1:]
