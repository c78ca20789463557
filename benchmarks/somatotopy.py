"""Weights for five classes, from differences within runs and the layout of the motor cortex.

Left against right changes sign in a mirrored head, and comes from the decoder ``transfer``. All
else is symmetric, and is a regularised linear discriminant. Its noise is learned from everybody,
and its class means from three differences between trials that alternate in the same runs, so that
no difference between runs can enter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from tfsp_sklearn.classifiers.fusion.cells import feature_layout
from tfsp_sklearn.classifiers.fusion.geometry import (
    distances,
    mirror_basis,
    mirror_channels,
    site_positions,
)
from tfsp_sklearn.classifiers.transfer.population import MOTOR_STRIP

CLASSES = ("feet", "hands", "left", "rest", "right")
ONE_HAND = ("left", "right")
RIDGE = 0.004  # against the variance of the features, which the prior weights to a sum of 1
KIND_SHARES = np.array([0.5, 0.37, 0.13])  # of that prior: power, real and imaginary coherency
COHERENCY_REACH = 0.1  # metres over which the weight of a pair of channels falls to 1/e
ANATOMY_WORTH = 10  # subjects with the feet
N_FOLDS = 3

POSITIONS = site_positions(MOTOR_STRIP)
COLUMNS = np.arange(len(MOTOR_STRIP)) % 7 - 3  # from -3 at C5 to 3 at C6
KINDS, FIRST, SECOND = feature_layout(len(MOTOR_STRIP))
_CHANGE, _PARITY = mirror_basis(mirror_channels(POSITIONS))
#: ``features @ MIRROR`` are those of the mirrored head.
MIRROR = _CHANGE.T @ (_PARITY[:, None] * _CHANGE.toarray())


class Trials(NamedTuple):
    """One person's trials."""

    features: np.ndarray  # (trial, band, window, feature), whitened and centred
    y: np.ndarray
    imagined: np.ndarray  # or else executed
    in_feet_run: np.ndarray


def difference(people: Sequence[Trials], first: Sequence[str], second: str) -> np.ndarray:
    """The mean features of the ``first`` classes less those of the ``second``, in the same runs."""
    total, count = np.zeros(people[0].features.shape[1:]), 0
    for person in people:
        if (own := np.isin(person.y, first)).any():
            other = (person.y == second) & (person.in_feet_run == person.in_feet_run[own][0])
            total += own.sum() * (person.features[own].mean(0) - person.features[other].mean(0))
            count += own.sum()
    return total / max(count, 1)


def at_both_hand_areas(lateral: np.ndarray) -> np.ndarray:
    """Contralateral less ipsilateral, in each hemisphere: what only a hand's own area does."""
    one_sided = COLUMNS[FIRST] * COLUMNS[SECOND] >= 0
    return (lateral - lateral @ MIRROR) / 2 * one_sided * np.sign(COLUMNS[FIRST] + COLUMNS[SECOND])


def at_foot_area(hand_areas: np.ndarray) -> np.ndarray:
    """The same pattern, moved from around C3 to around Cz."""
    index = np.zeros((3, len(COLUMNS), len(COLUMNS)), int)
    index[KINDS, FIRST, SECOND] = np.arange(len(KINDS))
    left, moved = (COLUMNS[FIRST] < 0) & (COLUMNS[SECOND] < 0), np.zeros(hand_areas.shape)
    moved[..., index[KINDS[left], FIRST[left] + 2, SECOND[left] + 2]] = hand_areas[..., left]
    return moved


def class_means(people: Sequence[Trials]) -> np.ndarray:
    """Each of the ``CLASSES`` less rest. Only their symmetric parts count."""
    one_hand = difference(people, ONE_HAND, "rest")
    hand_areas = at_both_hand_areas(difference(people, ["left"], "right"))
    both_hands = one_hand + hand_areas / 2  # each hemisphere is the contralateral one
    expected, measured = (
        hand_areas - at_foot_area(hand_areas),
        difference(people, ["hands"], "feet"),
    )
    n_measured = sum(person.in_feet_run.any() for person in people)
    feet = both_hands - np.average([expected, measured], 0, [ANATOMY_WORTH, n_measured])
    return np.array([feet, both_hands, one_hand, 0 * one_hand, one_hand])


def smooth_shapes(size: int, steady: float, reach: float, count: int) -> np.ndarray:
    """The main components (count, size) of a constant plus a smooth Gaussian process."""
    steps = np.subtract.outer(np.arange(size), np.arange(size))
    variances, shapes = np.linalg.eigh(steady + np.exp(-((steps / reach) ** 2)))
    return (shapes * np.sqrt(np.abs(variances))).T[::-1][:count]


class SymmetricDiscriminant:
    """Linear discriminants whose weights are symmetric, and smooth over bands and time."""

    def __init__(self, people: Sequence[Trials], freqs: np.ndarray) -> None:
        n_bands, n_windows = people[0].features.shape[1:3]
        over_bands = smooth_shapes(n_bands, 1, 1.4, n_bands) / freqs
        self.shapes = np.kron(over_bands, smooth_shapes(n_windows, 2, 3, 3)).astype(np.float32)
        nearness = np.exp(-distances(POSITIONS, POSITIONS)[FIRST, SECOND] / COHERENCY_REACH)
        self.patterns = (_CHANGE.toarray() * nearness)[_PARITY == 1].astype(np.float32)
        self.kinds = np.tile(KINDS[_PARITY == 1], len(self.shapes))
        self.folds = [people[fold::N_FOLDS] for fold in range(min(N_FOLDS, len(people)))]
        rows = (np.vstack([self.project(each.features) for each in fold]) for fold in self.folds)
        self.scatters = [each.T @ each for each in rows]

    def project(self, features: np.ndarray) -> np.ndarray:
        by_shape = self.shapes @ features.reshape(len(features), -1, len(KINDS))
        return (by_shape.reshape(-1, len(KINDS)) @ self.patterns.T).reshape(len(features), -1)

    def weights(self, without: int | None = None) -> np.ndarray:
        """(class, band, window, feature), learned from all folds but one."""
        kept = [fold for fold in range(len(self.folds)) if fold != without]
        people = [person for fold in kept for person in self.folds[fold]]
        noise = sum(self.scatters[fold] for fold in kept) / sum(len(each.y) for each in people)
        penalties = RIDGE * np.bincount(self.kinds, np.diag(noise)) / KIND_SHARES
        noise[np.diag_indices_from(noise)] += penalties[self.kinds]
        means = class_means(people)
        rows = self.project(means.astype(np.float32))
        solved = linalg.cho_solve(linalg.cho_factor(noise, overwrite_a=True), rows.T).T
        by_shape = solved.reshape(len(means), len(self.shapes), -1) @ self.patterns
        return (self.shapes.T @ by_shape).reshape(means.shape)

    def gain(self) -> float:
        """The factor that makes logits of the scores, for the imagery of people held out."""
        gap = spread = 0.0
        for fold, people in enumerate(self.folds):
            weights = dict(zip(CLASSES, self.weights(without=fold), strict=True))
            for first, second, in_feet_run in (
                (ONE_HAND, "rest", False),
                (["hands"], "feet", True),
            ):
                for person in people:
                    scores = np.tensordot(person.features, weights[first[0]] - weights[second], 3)
                    chosen = person.imagined & (person.in_feet_run == in_feet_run)
                    own, other = (scores[chosen & np.isin(person.y, c)] for c in (first, second))
                    if len(own):
                        gap += len(own) * (own.mean() - other.mean())
                        spread += len(own) * (own.var(ddof=1) + other.var(ddof=1)) / 2
        return gap / spread


def class_weights(lateral: np.ndarray, people: Sequence[Trials], freqs: np.ndarray) -> np.ndarray:
    """Logits per feature of the ``CLASSES``; ``lateral`` are those of left less right."""
    discriminant = SymmetricDiscriminant(people, freqs)
    lateral = (lateral - lateral @ MIRROR) / 2  # so that no side is favoured
    sides = np.array([(name == "left") - (name == "right") for name in CLASSES])
    return discriminant.gain() * discriminant.weights() + np.multiply.outer(sides / 2, lateral)


def separations(coef: np.ndarray, people: Sequence[Trials]) -> np.ndarray:
    """Squared Mahalanobis distances (class, class): the variance of two classes' log odds."""
    logits = np.vstack([np.inner(flat(p.features[p.y == "rest"]), flat(coef)) for p in people])
    return np.var(logits[:, :, None] - logits[:, None], axis=0)


def flat(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1)
