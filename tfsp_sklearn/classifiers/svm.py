"""A tuned support vector machine, kept as plain arrays."""

import warnings

import numpy as np
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVC

from tfsp_sklearn.core.decisions import as_decision, decided_codes
from tfsp_sklearn.core.targets import Folds

_PENALTIES = (0.01, 0.1, 1.0, 10.0, 100.0)
_GAMMAS = (0.1, 1.0, 10.0)
# Far below libsvm's default, so that rounding in the input cannot show in the scores.
_TOLERANCE = 1e-9
# libsvm caches the kernel in single precision, and on one of low rank may circle the optimum.
_STEPS_PER_TRIAL = 500


def kernel_matrix(a: np.ndarray, b: np.ndarray, gamma: float | None) -> np.ndarray:
    """Linear (``gamma=None``) or RBF kernel, per feature so that the grid suits any length."""
    if gamma is None:
        return a @ b.T / a.shape[1]
    return np.exp(-gamma * cdist(a, b, "sqeuclidean") / a.shape[1])


def dual_solution(
    gram: np.ndarray, codes: np.ndarray, penalty: float, tolerance: float = _TOLERANCE
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients (trial, machine) and intercepts of one machine, or of one for each class."""
    n_classes = codes.max() + 1
    targets = [1] if n_classes == 2 else range(n_classes)
    coefficients, intercepts = np.zeros((len(gram), len(targets))), np.empty(len(targets))
    svc = SVC(
        C=penalty,
        kernel="precomputed",
        # Outnumbered by the rest, a class's machine would answer "no" to every trial.
        class_weight=None if n_classes == 2 else "balanced",
        tol=tolerance,
        max_iter=_STEPS_PER_TRIAL * len(gram),
    )
    for machine, target in enumerate(targets):
        with (
            config_context(assume_finite=True, skip_parameter_validation=True),
            warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
        ):
            svc.fit(gram, codes == target)
        coefficients[svc.support_, machine] = svc.dual_coef_[0]
        intercepts[machine] = svc.intercept_[0]
    return coefficients, intercepts


def decide(similarity: np.ndarray, coefficients: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
    """The machines' decision on trials, given their kernel values (trial, vector)."""
    outputs = similarity @ coefficients + intercepts
    return outputs[:, 0] if len(intercepts) == 1 else as_decision(outputs)


def tune(
    features: np.ndarray, codes: np.ndarray, folds: Folds, *, rbf: bool
) -> tuple[float, float | None]:
    """The C and gamma with the best accuracy over ``folds``; of equals, the smoothest."""
    if not folds:
        return 1.0, 1.0 if rbf else None
    best: tuple[float, float | None] = (1.0, None)
    fewest_errors = np.inf
    for gamma in _GAMMAS if rbf else (None,):
        gram = kernel_matrix(features, features, gamma)
        for penalty in _PENALTIES:
            errors = 0
            for train, test in folds:
                if errors >= fewest_errors:
                    break  # the remaining folds cannot make it the best
                coefficients, intercepts = dual_solution(
                    gram[np.ix_(train, train)], codes[train], penalty, tolerance=1e-4
                )
                decision = decide(gram[np.ix_(test, train)], coefficients, intercepts)
                errors += np.sum(decided_codes(decision) != codes[test])
            if errors < fewest_errors:
                best, fewest_errors = (penalty, gamma), errors
    return best
