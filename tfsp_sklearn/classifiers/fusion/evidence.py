"""Learning the prior's variances: the marginal likelihood, or evidence, of the targets.

The regressors come in *groups*, arrays (trial, term, column). The weights of one term share a
variance; the noise has variance 1, and the intercept is free. Regressors may be stored in single
precision, but all sums are in double.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from tfsp_sklearn.core.parallel import map_threads

#: The terms' kernels (term, trial, trial) of some trials, and their targets (trial, class).
Batch = tuple[np.ndarray, np.ndarray]

_BLOCK_BYTES = 2**20
_STEPS = 4  # further steps cost time and gain no accuracy
_WIDEST_SHIFT = 8.0  # of a log variance, so that a wild line search cannot make the kernel singular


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

    def _shifts(self, u: np.ndarray) -> np.ndarray:
        return np.tanh(self.design @ u / _WIDEST_SHIFT)


def term_kernels(groups: list[np.ndarray], trials: np.ndarray | slice) -> np.ndarray:
    """Each term's inner products (term, trial, trial) among ``trials``."""
    n_trials = len(groups[0][trials, 0, 0])
    kernels = np.empty((len(groups), groups[0].shape[1], n_trials, n_trials))
    for group, out in zip(groups, kernels, strict=True):
        n_terms = max(1, _BLOCK_BYTES // (8 * n_trials * group.shape[2]))
        for start in range(0, len(out), n_terms):
            block = slice(start, start + n_terms)
            terms = group[trials, block].astype(float).swapaxes(0, 1)
            np.matmul(terms, terms.swapaxes(1, 2), out=out[block])
    return kernels.reshape(-1, n_trials, n_trials)


def total_kernel(variances: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    """The covariance (trial, trial) of the model's output."""
    return (variances @ kernels.reshape(len(kernels), -1)).reshape(kernels.shape[1:])


def target_precision(kernel: np.ndarray) -> tuple[np.ndarray, float]:
    """Inverse and log determinant of the targets' covariance, with a free intercept taken out."""
    n_trials, means = len(kernel), kernel.mean(axis=0)
    covariance = kernel - means - (means - means.mean())[:, None]
    # The constant direction gets a typical variance, so that taking it out cancels no digits.
    typical = covariance.trace() / n_trials
    covariance += typical / n_trials + np.eye(n_trials)
    factor = np.linalg.cholesky(covariance)
    inverse_factor, _ = linalg.lapack.dtrtri(factor, lower=True)
    log_determinant = 2 * np.log(factor.diagonal()).sum() - np.log(1 + typical)
    return inverse_factor.T @ inverse_factor - 1 / ((1 + typical) * n_trials), log_determinant


def negative_log_evidence(
    variances: np.ndarray, kernels: np.ndarray, targets: np.ndarray
) -> tuple[float, np.ndarray]:
    """Minus the log marginal likelihood of ``targets`` (trial, class), and its gradient.

    The overall scale of the covariance takes its best value; constants are left out.
    """
    precision, log_determinant = target_precision(total_kernel(variances, kernels))
    duals = precision @ targets
    misfit, n_free, n_contrasts = np.vdot(targets, duals), len(targets) - 1, targets.shape[1] - 1
    value = n_contrasts / 2 * (n_free * np.log(misfit) + log_determinant)
    by_kernel = n_contrasts / 2 * (precision - n_free / misfit * duals @ duals.T)
    return value, kernels.reshape(len(kernels), -1) @ by_kernel.ravel()


def learn_variances(
    hypotheses: list[Hyperprior], batches: list[Batch], n_jobs: int | None = None
) -> np.ndarray:
    """The terms' variances, under ``hypotheses`` that differ in their centres.

    The centres are averaged by their posterior probabilities. From there, a few quasi-Newton
    steps lead towards the most probable variances.
    """
    # Constant targets have nothing to explain.
    batches = [batch for batch in batches if np.ptp(batch[1], axis=0).any()]

    def misfit(variances: np.ndarray) -> tuple[float, np.ndarray]:
        parts = map_threads(lambda batch: negative_log_evidence(variances, *batch), batches, n_jobs)
        return sum(part[0] for part in parts), np.asarray(sum(part[1] for part in parts))

    hyperprior = hypotheses[0]
    if len(hypotheses) > 1:
        centres = np.exp([hypothesis.centre for hypothesis in hypotheses])
        probabilities = special.softmax([-misfit(centre)[0] for centre in centres])
        hyperprior = Hyperprior(np.log(probabilities @ centres), hyperprior.design)

    def objective(u: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = misfit(hyperprior.variances(u))
        return value + u @ u / 2, hyperprior.gradient(u, gradient) + u

    start = np.zeros(hyperprior.design.shape[1])
    options = {"maxiter": _STEPS}
    best = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x
    return hyperprior.variances(best)
