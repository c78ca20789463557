"""Bayesian linear regression on the class indicators, solved in the space of trials.

The regressors come in *groups*, arrays (trial, term, column). The weights of one term share a
variance; the noise has variance 1, and the intercept is free.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special
from scipy.sparse.linalg import LinearOperator, cg

from tfsp_sklearn.core.targets import inner_folds

_BATCH = 150  # trials; summing the evidence of batches keeps its cost linear
_MOST_BATCHES = 6  # more would not change a score of variances
_EVIDENCE_STEPS = 4  # further steps cost time and gain no accuracy
_WIDEST_SHIFT = 8.0  # of a log variance, so that a wild line search cannot make the kernel singular
_CAUTION = 3.0  # on the noise at the last solve: the evidence takes drift for signal
_MOST_TRIALS_DIRECT = 1000  # beyond, an iterative solve keeps the cost linear
_ITERATIVE_FOLDS = 3
_SLOPE = 1.7  # makes up for the shrinkage that _CAUTION adds
_FIRMNESS = 8.0  # precision of an earlier calibration's log slope and offsets


@dataclass(frozen=True)
class Hyperprior:
    """The terms' log variances are ``centre + design @ u``, softly limited; ``u`` is N(0, 1)."""

    centre: np.ndarray
    design: np.ndarray

    def variances(self, u: np.ndarray) -> np.ndarray:
        """Each term's variance."""
        return np.exp(self.centre + _WIDEST_SHIFT * self._shifts(u))

    def gradient(self, u: np.ndarray, by_variances: np.ndarray) -> np.ndarray:
        """The gradient in ``u`` of a function with the given gradient in the variances."""
        return (by_variances * self.variances(u) * (1 - self._shifts(u) ** 2)) @ self.design

    def shifted(self, shift: float | np.ndarray) -> "Hyperprior":
        """With ``shift`` added to the log variances."""
        return Hyperprior(self.centre + shift, self.design)

    def beside(self, other: "Hyperprior") -> "Hyperprior":
        """Of these terms, followed by the independent ones of ``other``."""
        return Hyperprior(
            np.r_[self.centre, other.centre], linalg.block_diag(self.design, other.design)
        )

    def _shifts(self, u: np.ndarray) -> np.ndarray:
        return np.tanh(self.design @ u / _WIDEST_SHIFT)


def term_kernels(groups: list[np.ndarray], trials: np.ndarray | slice) -> np.ndarray:
    """Each term's inner products (term, trial, trial) among ``trials``."""
    terms = [group[trials].swapaxes(0, 1) for group in groups]
    return np.concatenate([each @ each.swapaxes(1, 2) for each in terms])


def _precision(kernel: np.ndarray) -> tuple[np.ndarray, float]:
    """Inverse and log determinant of the targets' covariance, with a free intercept taken out."""
    kernel = kernel - kernel.mean(axis=0)
    kernel -= kernel.mean(axis=1, keepdims=True)
    # The constant direction gets a typical variance, so that taking it out cancels no digits.
    n_trials, typical = len(kernel), np.diag(kernel).mean()
    identity = np.eye(n_trials)
    factor = linalg.cho_factor(kernel + identity + typical / n_trials)
    log_determinant = 2 * np.log(np.diag(factor[0])).sum() - np.log(1 + typical)
    return linalg.cho_solve(factor, identity) - 1 / ((1 + typical) * n_trials), log_determinant


def negative_log_evidence(
    variances: np.ndarray, kernels: np.ndarray, targets: np.ndarray
) -> tuple[float, np.ndarray]:
    """Minus the log marginal likelihood of ``targets`` (trial, class), and its gradient.

    The overall scale of the covariance takes its best value; constants are left out.
    """
    precision, log_determinant = _precision(np.tensordot(variances, kernels, axes=1))
    duals = precision @ targets
    misfit, n_free, n_contrasts = np.vdot(targets, duals), len(targets) - 1, targets.shape[1] - 1
    value = n_contrasts / 2 * (n_free * np.log(misfit) + log_determinant)
    by_kernel = n_contrasts / 2 * (precision - n_free / misfit * duals @ duals.T)
    return value, np.tensordot(kernels, by_kernel, axes=2)


def learn_variances(hyperprior: Hyperprior, batches: list[tuple[np.ndarray, ...]]) -> np.ndarray:
    """A few quasi-Newton steps towards the most probable variances, given (kernels, targets)."""
    # Constant targets have nothing to explain.
    batches = [batch for batch in batches if np.ptp(batch[1], axis=0).any()]

    def objective(u: np.ndarray) -> tuple[float, np.ndarray]:
        terms = [negative_log_evidence(hyperprior.variances(u), *batch) for batch in batches]
        value, gradient = sum(term[0] for term in terms), sum(term[1] for term in terms)
        return value + u @ u / 2, hyperprior.gradient(u, gradient) + u

    start = np.zeros(hyperprior.design.shape[1])
    options = {"maxiter": _EVIDENCE_STEPS}
    best = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x
    return hyperprior.variances(best)


def solve_directly(
    kernel: np.ndarray, targets: np.ndarray, people: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Dual weights, and each trial's score, without intercept, from the other ``people``."""
    precision, _ = _precision(kernel)
    duals, scores = precision @ targets, np.zeros(targets.shape)
    total = kernel.sum(axis=0)
    for person in np.unique(people):
        own = np.flatnonzero(people == person)
        if n_others := len(people) - len(own):
            rows = precision[own]
            without = duals - rows.T @ np.linalg.solve(rows[:, own], duals[own])
            scores[own] = (kernel[own] - (total - kernel[own].sum(axis=0)) / n_others) @ without
    return duals, scores


def solve_iteratively(
    rows: np.ndarray, targets: np.ndarray, people: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As ``solve_directly`` for the kernel ``rows @ rows.T``, with people held out in folds."""
    folds = np.unique(people, return_inverse=True)[1] % _ITERATIVE_FOLDS
    # One system for all trials and one without each fold, solved together by conjugate gradients.
    kept = (folds[:, None] != np.arange(-1, _ITERATIVE_FOLDS))[..., None]
    shape = (*kept.shape[:2], targets.shape[1])
    rows = rows.astype(np.float32)  # reading them is the whole cost

    def centred(values: np.ndarray) -> np.ndarray:
        return kept * (values - (kept * values).sum(axis=0) / kept.sum(axis=0))

    def scores(duals: np.ndarray) -> np.ndarray:
        weights = centred(duals).reshape(len(rows), -1).T.astype(np.float32) @ rows
        return (rows @ weights.T).reshape(shape)

    system = LinearOperator(
        (math.prod(shape),) * 2,
        lambda x: centred(scores(x.reshape(shape))).ravel() + x,
        dtype=float,
    )
    duals = cg(system, centred(targets[:, None]).ravel(), rtol=1e-3)[0].reshape(shape)
    held_out = scores(duals)
    held_out -= (kept * held_out).sum(axis=0) / kept.sum(axis=0)
    return duals[:, 0], held_out[np.arange(len(rows)), folds + 1]


def regress(
    rows: np.ndarray,
    groups: Callable[[np.ndarray], list[np.ndarray]],
    hyperprior: Hyperprior,
    targets: np.ndarray,
    codes: np.ndarray,
    people: np.ndarray,
    n_jobs: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Mean weights (class, column), and held-out scores (trial, class). It overwrites ``rows``.

    ``groups`` splits rows into views of their groups, and ``codes`` are the trials' classes.
    Trials of one number in ``people`` are held out together.
    """
    n_batches = math.ceil(len(rows) / _BATCH)
    by_class = np.argsort(codes, kind="stable")
    dealt = [by_class[start::n_batches] for start in range(min(n_batches, _MOST_BATCHES))]
    batches = (
        [(term_kernels(groups(rows), each), targets[each]) for each in dealt]
        if dealt[1:]
        else [(term_kernels(groups(rows), slice(None)), targets)]
    )
    variances = learn_variances(hyperprior, batches) / _CAUTION

    amplitudes, left = np.empty((1, rows.shape[1])), np.sqrt(variances)
    for group in groups(amplitudes):
        group[:], left = left[: group.shape[1], None], left[group.shape[1] :]
    centre = rows.mean(axis=0)
    if n_batches == 1:
        duals, held_out = _solve_few(batches[0][0], variances, hyperprior, targets, codes, people)
        weights = duals.T @ rows * amplitudes**2
    else:
        rows *= amplitudes
        if len(rows) > _MOST_TRIALS_DIRECT:
            duals, held_out = solve_iteratively(rows, targets, people)
        else:
            duals, held_out = solve_directly(rows @ rows.T, targets, people)
        weights = duals.T @ rows * amplitudes
    return weights, held_out + weights @ centre


def _solve_few(
    kernels: np.ndarray,
    variances: np.ndarray,
    hyperprior: Hyperprior,
    targets: np.ndarray,
    codes: np.ndarray,
    people: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The variances flatter few trials, so each is scored under variances that never saw it."""
    duals, held_out = solve_directly(np.tensordot(variances, kernels, axes=1), targets, people)
    for train, test in inner_folds(np.unique(codes, return_inverse=True)[1], 3):
        batch = kernels.take(train, axis=1).take(train, axis=2), targets[train]
        kernel = np.tensordot(learn_variances(hyperprior, [batch]) / _CAUTION, kernels, axes=1)
        held_out[test] = solve_directly(kernel, targets, people)[1][test]
    return duals, held_out


def calibrate(
    scores: np.ndarray, targets: np.ndarray, earlier: tuple[float, np.ndarray] | None = None
) -> tuple[float, np.ndarray]:
    """The slope and offsets (class,) that make the softmax of held-out ``scores`` probabilities.

    A log-normal prior keeps the slope positive and finite. Its centre follows the number of
    classes, the slope at which weak scores are themselves changes of probability. An ``earlier``
    slope and offsets are a firmer prior.
    """
    n_classes = targets.shape[1]
    # Platt's targets: n trials of a class vouch for no more than (n + 1) / (n + classes).
    class_sizes = (targets @ targets.sum(axis=0))[:, None]
    targets = (class_sizes * targets + 1) / (class_sizes + n_classes)
    slope, offsets = earlier or (_SLOPE * n_classes, np.log(targets.mean(axis=0)))
    centre = np.r_[np.log(slope), offsets]
    firmness = np.full(len(centre), _FIRMNESS) if earlier else np.eye(len(centre))[0]

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        logits = np.exp(x[0]) * scores
        log_probabilities = special.log_softmax(logits + x[1:], axis=1)
        errors, pull = np.exp(log_probabilities) - targets, firmness * (x - centre)
        gradient = np.r_[np.vdot(errors, logits), errors.sum(axis=0)] + pull
        return pull @ (x - centre) / 2 - np.vdot(targets, log_probabilities), gradient

    best = optimize.minimize(objective, centre, jac=True, method="L-BFGS-B", tol=1e-12).x
    return float(np.exp(best[0])), best[1:]
