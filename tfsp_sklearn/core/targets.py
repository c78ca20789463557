"""Class labels, and folds that fit the data at hand."""

from typing import Any

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold
from sklearn.utils import assert_all_finite
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

Folds = list[tuple[np.ndarray, np.ndarray]]

_LOPSIDED = 0.15  # of a class's share among 150 or more trials; chance moves it by under 0.04


def read_labels(y: Any) -> np.ndarray:
    """Labels of any type as a vector."""
    labels = column_or_1d(y, warn=True)
    assert_all_finite(labels, input_name="y")
    check_classification_targets(labels)
    return labels


def encode_labels(y: Any) -> tuple[np.ndarray, np.ndarray]:
    """The sorted classes, and each trial's index among them."""
    classes, codes = np.unique(read_labels(y), return_inverse=True)
    if len(classes) < 2:
        raise ValueError(
            f"y has only one class, {classes.tolist()[0]!r}. Trials of two classes are needed."
        )
    return classes, codes


def stratified_folds(codes: np.ndarray, at_most: int, groups: Any = None, **shuffle: Any) -> Folds:
    """Folds that keep ``groups`` whole: as many as they and the smallest class allow, or none.

    They follow the trials' order, unless given scikit-learn's ``shuffle`` and ``random_state``.
    """
    n_groups = len(codes) if groups is None else len(np.unique(groups))
    if (n_splits := min(at_most, np.bincount(codes).min(), n_groups)) < 2:
        return []
    splitter = StratifiedKFold if groups is None else StratifiedGroupKFold
    return list(splitter(n_splits, **shuffle).split(codes, codes, groups))


def assign_folds(codes: np.ndarray, n_folds: int) -> np.ndarray:
    """Each trial's fold: in turn, or class by class if the labels repeat in step with the turns."""
    folds, indicators = np.arange(len(codes)) % n_folds, np.eye(codes.max() + 1)[codes]
    shares = [indicators[fold::n_folds].mean(axis=0) for fold in range(n_folds)]
    if np.abs(shares - indicators.mean(axis=0)).max() > _LOPSIDED:
        return folds[np.argsort(np.argsort(codes, kind="stable"))]
    return folds


def asks_for_groups(part: Any, method: str = "split") -> bool:
    """Whether a splitter, or with ``method="fit"`` an estimator, requests ``groups``."""
    return bool(get_routing_for_object(part).consumes(method, ["groups"]))


def codes_among(y: Any, classes: np.ndarray) -> np.ndarray:
    """Each label's index among known ``classes``."""
    index = {label: code for code, label in enumerate(classes.tolist())}
    labels = read_labels(y).tolist()
    if unknown := sorted(set(labels) - set(index)):
        raise ValueError(f"y has the labels {unknown}, but the classes are {classes.tolist()}.")
    return np.array([index[label] for label in labels])


def default_cue(tmin: float | None) -> float:
    """The cue is at 0, unless the trials start over 1 s later: MOABB's then start at their cue."""
    return tmin if tmin is not None and tmin > 1 else 0.0
