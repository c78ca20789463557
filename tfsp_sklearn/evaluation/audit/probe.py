"""One small classifier for the controls, so quick that it can be refitted on shuffled labels."""

from dataclasses import dataclass

import numpy as np

from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.core.targets import Folds
from tfsp_sklearn.evaluation.audit.regions import TooFewTrialsError
from tfsp_sklearn.evaluation.folds import Plan
from tfsp_sklearn.evaluation.shuffles import shuffled_labels

#: By the words for a thing, its features (trial, feature) in one or more versions. A view scores
#: what its worst version does.
Views = dict[str, list[np.ndarray]]

RARE = 0.01  # about the p-value that survives the correction for six controls
_MOST_DEVIATIONS = 3.0  # one spoiled trial must not outweigh the rest
_SHRINKAGE = 1.0  # of a feature's variance
_SCORES_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Reading:
    """The view that tells the classes apart best. Each shuffle chose its best view too."""

    view: str
    roc_auc: float
    p_value: float
    #: The ROC-AUC that one shuffle in a hundred reaches.
    noise: float


class Probe:
    """Cross-validates views on the folds of ``plan``, with the true labels and with shuffles."""

    def __init__(self, codes: np.ndarray, plan: Plan, rng: np.random.Generator) -> None:
        self._folds = plan.folds
        self._labels = shuffled_labels(codes, plan.origins.subject, plan.units, rng)
        self._subjects = [own for _, own in plan.origins.by_subject()]
        tested = plan.times_tested() > 0
        self._tested = [own[tested[own]] for own in self._subjects]

    def read(self, views: Views) -> Reading:
        """The best of ``views``, and its permutation test."""
        areas = {name: np.min([*map(self._scores, each)], axis=0) for name, each in views.items()}
        best = np.max(list(areas.values()), axis=0).round(9)
        reading = Reading(
            view=max(areas, key=lambda name: areas[name][0]),
            roc_auc=float(best[0]),
            p_value=float(np.mean(best >= best[0])),
            noise=float(np.quantile(best[1:], 1 - RARE)),
        )
        if reading.noise == 1 and reading.p_value > RARE:
            raise TooFewTrialsError("so few are independent that noise reaches a ROC-AUC of 1.")
        return reading

    def _scores(self, features: np.ndarray) -> np.ndarray:
        """For the true labels and each shuffle, the mean ROC-AUC of the classes and subjects."""
        prepared = np.empty(features.shape, np.float32)
        for own in self._subjects:
            prepared[own] = decorrelate(features[own])
        n_classes, means = int(self._labels.max()) + 1, []
        for labels in np.array_split(self._labels, 1 + self._labels.size // _SCORES_AT_ONCE):
            areas = []
            for code in range(n_classes == 2, n_classes):
                members = (labels == code).astype(np.float32)
                scores = held_out_scores(prepared, members, self._folds)
                areas += [roc_aucs(scores[:, own], members[:, own]) for own in self._tested]
            means.append(np.ma.masked_invalid(areas).mean(axis=0).filled(0.5))
        return np.concatenate(means)


def decorrelate(features: np.ndarray) -> np.ndarray:
    """Features (trial, feature) with little left of their scale, outliers and common part.

    No label is used, so the test trials may take part.
    """
    centred = features - np.median(features, axis=0)
    spread = np.sqrt(np.pi / 2) * np.abs(centred).mean(axis=0)
    scaled = divide_or_zero(centred, spread).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    scaled -= scaled.mean(axis=0)
    left, singular, right = np.linalg.svd(scaled, full_matrices=False)
    return left * (singular / np.sqrt(singular**2 / len(scaled) + _SHRINKAGE)) @ right


def held_out_scores(features: np.ndarray, members: np.ndarray, folds: Folds) -> np.ndarray:
    """Scores (problem, trial) for the two-class problems in ``members``, summed over the folds.

    A weight is the cube of the classes' difference, since most confounds show in few features.
    """
    scores = np.zeros(members.shape, np.float32)
    for train, test in folds:
        mean = features[train].mean(axis=0)
        differences = members[:, train] @ (features[train] - mean)
        weights = differences * differences * differences
        lengths = np.sqrt(np.einsum("pf,pf->p", weights, weights)) + 1e-6
        scores[:, test] += weights @ (features[test] - mean).T / lengths[:, None]
    return scores


def roc_aucs(scores: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Each row's ROC-AUC, by Mann and Whitney's rank sum; NaN if it lacks a class."""
    # Sorting integers whose last bit is the class is several times as quick as ranking. Members
    # come last among ties in one sort and first in the other, so a tie counts half.
    keys = (scores * (2**28 / (np.abs(scores).max() or 1))).astype(np.int32) << 1
    keys |= members.astype(np.int32)
    presence = 1 + (np.sort(keys) & 1) - (np.sort(keys ^ 1) & 1)
    n_in, n_trials = members.sum(axis=1, dtype=float), members.shape[1]
    wins = presence @ np.arange(n_trials, dtype=float) / 2 - n_in * (n_in - 1) / 2
    pairs = n_in * (n_trials - n_in)
    return wins / np.where(pairs > 0, pairs, np.nan)
