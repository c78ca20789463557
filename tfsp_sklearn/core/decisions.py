"""Scores in scikit-learn's form, with their threshold at 0."""

from typing import Any

import numpy as np


def as_decision(class_scores: np.ndarray) -> np.ndarray:
    """Each class's lead (..., class) over its best rival; for two classes, the second's alone.

    Unlike the scores themselves, leads have their threshold at 0, as mutual information needs.
    """
    if class_scores.shape[-1] == 2:
        return class_scores[..., 1] - class_scores[..., 0]
    ranked = np.sort(class_scores, axis=-1)
    second, best = ranked[..., -2:-1], ranked[..., -1:]
    return class_scores - np.where(class_scores == best, second, best)


def decided_codes(decision: np.ndarray) -> np.ndarray:
    """Index of the class that a decision of shape (trial,) or (trial, class) stands for."""
    return (decision > 0).astype(int) if decision.ndim == 1 else decision.argmax(axis=1)


def continuous_output(estimator: Any, X: Any) -> np.ndarray | None:
    """Any classifier's decisions (trial,) or (trial, class), if it has more than labels."""
    if hasattr(estimator, "decision_function"):
        scores = np.asarray(estimator.decision_function(X))
        return as_decision(scores) if scores.shape[1:] == (2,) else scores
    if hasattr(estimator, "predict_proba"):
        return as_decision(np.asarray(estimator.predict_proba(X)))
    return None
