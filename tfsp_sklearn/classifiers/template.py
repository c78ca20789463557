"""Correlation with class templates: Yamawaki et al., and method I of the pilot study."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags

from tfsp_sklearn.classifiers.base import TrialClassifier, with_classifier_tags
from tfsp_sklearn.classifiers.correlation import (
    correlation,
    leave_out_own_trial,
    pairs_without_each_trial,
    pattern_sums,
)
from tfsp_sklearn.core.arithmetic import class_means, divide_or_zero
from tfsp_sklearn.core.decisions import as_decision
from tfsp_sklearn.core.parameters import check_choice, check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.targets import codes_among, encode_labels

#: The values tried for C0, from 1 down: close together near 1, where templates are often alike.
CANDIDATE_CORRELATIONS = np.cos(np.radians(np.arange(180)))

_FEWEST_KEPT = 2  # one envelope's correlation cannot see a difference in level


def _envelopes(maps: np.ndarray) -> np.ndarray:
    return maps.reshape(len(maps), -1, maps.shape[-1])


def deletion_scores(sums: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each envelope, the trials that deleting it turns wrong, less those it turns right."""
    whole = sums.sum(axis=-1, keepdims=True)
    right_with = correlation(whole).argmax(axis=1) == codes[:, None]
    right_without = correlation(whole - sums).argmax(axis=1) == codes[:, None]
    return right_with.sum() - right_without.sum(axis=0)


def template_similarity(pairs: np.ndarray) -> np.ndarray:
    """The correlation (..., envelope) of the two least alike class templates; 1 if all are flat.

    ``pairs`` holds the sums (6, ..., class, class, envelope) of each template with each.
    """
    correlations = correlation(pairs)
    first, second = np.triu_indices(pairs.shape[-2], k=1)
    lowest = correlations[..., first, second, :].min(axis=-2)
    # Only a flat template does not correlate with itself.
    return np.where(correlations.any(axis=(-3, -2)), lowest.clip(-1, 1), 1.0)


def pruning_scores(
    sums: np.ndarray, pairs: np.ndarray, codes: np.ndarray, class_counts: np.ndarray
) -> np.ndarray:
    """For each candidate C0, the trials that method I gets right when each is left out.

    The trial is left out of the similarities too. Otherwise its own noise picks envelopes that
    favour it, and a C0 that keeps little but noise looks best.
    """
    similarity = template_similarity(pairs_without_each_trial(pairs, sums, codes, class_counts))
    order = np.argsort(similarity, axis=-1, kind="stable")[None, :, None]
    ranked = np.take_along_axis(leave_out_own_trial(sums, codes, class_counts), order, axis=-1)
    is_right = correlation(ranked.cumsum(axis=-1)).argmax(axis=1) == codes[:, None]
    n_kept = np.array(
        [np.sort(row).searchsorted(CANDIDATE_CORRELATIONS, "right") for row in similarity]
    )
    return (np.take_along_axis(is_right, n_kept - 1, axis=1) & (n_kept >= _FEWEST_KEPT)).sum(axis=0)


def correlation_course(maps: np.ndarray, templates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Correlations (trial, step, class) with the weighted templates, after each sample."""
    weights, templates = weights[..., None], templates[..., : maps.shape[-1]]
    sums = pattern_sums(_envelopes(maps * weights), _envelopes(templates * weights), "t")
    sums[0] = np.count_nonzero(weights)  # dropped envelopes are gone, not zero
    return correlation(sums.cumsum(axis=-1)).swapaxes(1, 2)


@cites("Yamawaki et al., 2006")
class TFSPTemplateClassifier(TrialClassifier):
    """Give a trial the class whose mean time-frequency-spatial pattern it correlates with most.

    Yamawaki et al. (2006), equations 2 and 3. All envelopes of a map, one for each channel and
    band, are weighted and joined into one vector.

    Parameters
    ----------
    weighting : {"deletion", "pruning", "uniform"}, default="deletion"
        ``"deletion"`` rewards an envelope for each training trial that is right only with it,
        and fines it for each that is right only without it. ``"pruning"`` is method I: it drops
        the envelopes whose class templates are alike.
    reward : float, default=0.1
        The reward and the fine; weights start at 1.
    min_weight : float, default=0.5
        Envelopes that end below this weight are dropped, unless that would drop all.
    max_correlation : float, optional
        Method I's C0: envelopes whose templates correlate above it are dropped, unless that
        would drop all. By default the one with the best leave-one-out training accuracy, and of
        equals the highest.
    sfreq, ch_names, tmin, freqs : optional
        Steps a second, channel names, start and centre frequencies of a bare map.

    Attributes
    ----------
    templates_ : ndarray of shape (class, channel, freq, time)
        The class means, unweighted.
    weights_ : ndarray of shape (channel, freq)
        Each envelope's weight, 0 if it is dropped.
    class_count_ : ndarray of shape (class,)
        Trials behind each template.
    deletion_scores_ : ndarray of shape (channel, freq)
        Rewards less fines, with ``"deletion"``.
    max_correlation_ : float
        C0, with ``"pruning"``.
    similarity_ : ndarray of shape (channel, freq)
        With ``"pruning"``: the correlation of each envelope's two least alike templates.
    pruning_scores_ : ndarray of shape (180,)
        When C0 is learned: the left-out trials that are right at C0 = cos 0, 1, ..., 179 degrees.

    Notes
    -----
    The weights count trials. With a few dozen they stay near 1; with several hundred, try a lower
    ``reward``. Verdicts lean towards the class with more trials, whose template is less noisy. A
    constant pattern correlates at 0, and a tie goes to the first class.

    Pruning compares shapes, so it may drop an envelope that differs only in level. C0 is chosen
    with each trial left out of the templates and their similarities alike, among the values that
    keep two envelopes or more.

    After ``partial_fit`` the templates are those of one fit on all trials, and none fades. The
    weights can differ, since old trials are not screened again.
    """

    def __init__(
        self,
        weighting: str = "deletion",
        *,
        reward: float = 0.1,
        min_weight: float = 0.5,
        max_correlation: float | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
        freqs: Sequence[float] | None = None,
    ) -> None:
        self.weighting = weighting
        self.reward = reward
        self.min_weight = min_weight
        self.max_correlation = max_correlation
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin
        self.freqs = freqs

    def partial_fit(self, X: Any, y: Any, classes: Any = None) -> Self:
        """Recalibrate: add trials to the templates, and screen them to update the weights.

        ``classes`` lists all labels; the first call needs it only if ``y`` lacks some. Each
        trial is screened once, against the templates as its own call leaves them.
        """
        if not self.__sklearn_is_fitted__():
            self._fit_and_read(X, y, partial(self._fit_first_batch, classes=classes))
            return self
        if classes is not None and not np.array_equal(np.unique(classes), self.classes_):
            raise ValueError(f"classes={classes!r} differs from the first call's {self.classes_}.")
        self._check_parameters()
        data = self._read(X)
        self._check_layout(data, self.coords_, y)
        self._update(data, codes_among(y, self.classes_))
        return self

    def _fit_first_batch(self, data: np.ndarray, y: Any, classes: Any) -> None:
        if classes is None and len(np.unique(y)) < 2:
            raise ValueError("y has only one class. Name them all in the first call, as classes=.")
        self.classes_, _ = encode_labels(y if classes is None else classes)
        self._fit(data, codes_among(y, self.classes_))

    def _check_parameters(self) -> None:
        check_choice("weighting", self.weighting, ("deletion", "pruning", "uniform"))
        check_number("reward", self.reward, at_least=0)
        check_number("min_weight", self.min_weight, at_least=0)
        if self.max_correlation is not None:
            check_number("max_correlation", self.max_correlation, at_least=-1)

    def _fit(self, data: np.ndarray, codes: np.ndarray) -> None:
        self._check_parameters()
        self.class_count_ = np.zeros(len(self.classes_), dtype=int)
        self.templates_ = np.zeros((len(self.classes_), *data.shape[1:]))
        self.deletion_scores_ = np.zeros(data.shape[1:3], dtype=int)
        self.pruning_scores_ = np.zeros(len(CANDIDATE_CORRELATIONS), dtype=int)
        self.max_correlation_ = self.max_correlation
        self._update(data, codes)

    def _update(self, data: np.ndarray, codes: np.ndarray) -> None:
        # Nothing changes in place, since a stream in mid-trial holds the arrays as they were.
        new_counts = np.bincount(codes, minlength=len(self.classes_))
        self.class_count_ = self.class_count_ + new_counts
        share = divide_or_zero(new_counts, self.class_count_)[:, None, None, None]
        new_means = class_means(data, codes, len(self.classes_))
        self.templates_ = (1 - share) * self.templates_ + share * new_means
        sums = pattern_sums(_envelopes(data), _envelopes(self.templates_), "e")
        weights = np.ones(data.shape[1:3])
        if self.weighting == "deletion":
            scores = deletion_scores(sums, codes).reshape(weights.shape)
            self.deletion_scores_ = self.deletion_scores_ + scores
            weights += self.reward * self.deletion_scores_
            weights[weights < self.min_weight] = 0
        elif self.weighting == "pruning":
            self._learn_pruning(sums, codes)
            weights *= self.similarity_ <= self.max_correlation_
        self.weights_ = weights if weights.any() else np.ones_like(weights)

    def _learn_pruning(self, sums: np.ndarray, codes: np.ndarray) -> None:
        pairs = pattern_sums(_envelopes(self.templates_), _envelopes(self.templates_), "e")
        self.similarity_ = template_similarity(pairs).reshape(self.templates_.shape[1:3])
        self.max_correlation_ = self.max_correlation
        if self.max_correlation is None:
            scores = pruning_scores(sums, pairs, codes, self.class_count_)
            self.pruning_scores_ = self.pruning_scores_ + scores
            self.max_correlation_ = float(CANDIDATE_CORRELATIONS[self.pruning_scores_.argmax()])

    def correlations(self, X: Any) -> np.ndarray:
        """Each trial's correlation with each weighted template, of shape (trial, class)."""
        return correlation_course(self._read(X), self.templates_, self.weights_)[:, -1]

    def _course(self, data: np.ndarray) -> np.ndarray:
        return as_decision(correlation_course(data, self.templates_, self.weights_))

    def __sklearn_tags__(self) -> Tags:
        return with_classifier_tags(super().__sklearn_tags__())
