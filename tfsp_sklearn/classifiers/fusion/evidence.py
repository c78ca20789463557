"""Learning the prior's variances: the marginal likelihood, or evidence, of the targets.

The regressors come in *groups*, arrays (trial, term, column). The weights of one term share a
variance; the noise has variance 1, and the intercept is free.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from tfsp_sklearn.core.parallel import map_threads

#: The terms' kernels (term, trial, trial) of some trials, and their targets (trial, class).
Batch = tuple[np.ndarray, np.ndarray]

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
    n_trials = len(groups[0][trials, 0, 0])
    kernels = np.empty((len(groups), groups[0].shape[1], n_trials, n_trials))
    for group, out in zip(groups, kernels, strict=True):
        terms = group[trials].swapaxes(0, 1)
        np.matmul(terms, terms.swapaxes(1, 2), out=out)
    return kernels.reshape(-1, n_trials, n_trials)


def target_precision(kernel: np.ndarray) -> tuple[np.ndarray, float]:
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
    precision, log_determinant = target_precision(np.tensordot(variances, kernels, axes=1))
    duals = precision @ targets
    misfit, n_free, n_contrasts = np.vdot(targets, duals), len(targets) - 1, targets.shape[1] - 1
    value = n_contrasts / 2 * (n_free * np.log(misfit) + log_determinant)
    by_kernel = n_contrasts / 2 * (precision - n_free / misfit * duals @ duals.T)
    return value, np.tensordot(kernels, by_kernel, axes=2)


def learn_variances(
    hyperprior: Hyperprior, batches: list[Batch], n_jobs: int | None = None
) -> np.ndarray:
    """A few quasi-Newton steps from the centre towards the most probable variances."""
    # Constant targets have nothing to explain.
    batches = [batch for batch in batches if np.ptp(batch[1], axis=0).any()]

    def objective(u: np.ndarray) -> tuple[float, np.ndarray]:
        variances = hyperprior.variances(u)
        terms = map_threads(lambda batch: negative_log_evidence(variances, *batch), batches, n_jobs)
        value, gradient = sum(term[0] for term in terms), sum(term[1] for term in terms)
        return value + u @ u / 2, hyperprior.gradient(u, np.asarray(gradient)) + u

    start = np.zeros(hyperprior.design.shape[1])
    options = {"maxiter": _STEPS}
    best = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x
    return hyperprior.variances(best)
