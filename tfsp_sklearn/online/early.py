"""Deciding as soon as a trial is sure enough."""

import copy
import warnings
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClassifierMixin, MetaEstimatorMixin, clone, is_classifier
from sklearn.model_selection import check_cv, cross_validate
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from tfsp_sklearn.core.decisions import decided_codes
from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.core.inputs import as_labelled
from tfsp_sklearn.core.parameters import check_integer, check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.saving import Estimator
from tfsp_sklearn.core.streaming import ScoreStream, can_stream, open_stream
from tfsp_sklearn.core.targets import (
    Folds,
    asks_for_groups,
    codes_among,
    read_labels,
    stratified_folds,
)
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.online.course import decision_course
from tfsp_sklearn.online.stopping import (
    latching_gate,
    lead,
    learn_slopes,
    lowest_threshold,
    margins,
    momentary_gate,
    stopping_steps,
)


@cites("Schreuder et al., 2013")
class EarlyDecision(MetaEstimatorMixin, ClassifierMixin, Estimator):
    """Stop each trial at the first step at which a causal decoder is sure enough.

    Inner folds give every training trial a held-out course. The threshold is the lowest at which
    the upper confidence limit of the error rate among the decided trials is within ``error``. A
    decoder too weak for that, or fitted on too few trials to show it, is never sure, and ``fit``
    warns: the defaults need 16 trials at the least.

    On a stream, and in ``decision_course``, the scores are 0 until the trial is sure, and then stay
    as they were at that step. A sliding stream gives its scores at the steps that would pass as a
    trial's last, and 0 at the others; its error rate is not controlled. A decoder that follows the
    signal from trial to trial, as ``pretrained`` does, may stop at other steps than in ``decide``.

    Parameters
    ----------
    decoder : causal Pipeline or classifier
        Such as ``make_decoder("fusion", causal=True)``. Clones of it are fitted.
    error : float, default=0.1
        The share of the decided trials that may be wrong, on trials like the training trials.
    confidence : float, default=0.8
        Level of the one-sided Clopper-Pearson limit, from 0.5 up. Higher is safer and slower.
    cv : int or splitter, default=5
        Stratified folds in trial order, or as many as the smallest class allows. They keep
        ``groups`` whole. A splitter must test no trial twice.
    n_jobs : int, optional
        Workers for the folds.

    Attributes
    ----------
    decoder_ : Pipeline or classifier
        The decoder, fitted on all trials.
    classes_ : ndarray of shape (class,)
        The sorted labels.
    times_ : ndarray of shape (step,)
        The moments at which it can stop, in seconds on the trials' clock.
    thresholds_ : ndarray of shape (step,)
        The lead over the next class that is sure enough at each; infinite where none is.
    coverage_ : float
        The share of the held-out training trials that became sure.

    Examples
    --------
    >>> X, y = make_motor_imagery(60, erd=0.8, random_state=0)
    >>> early = EarlyDecision(make_decoder("fusion", causal=True)).fit(X[:50], y[:50])
    >>> labels, times = early.decide(X[50:])
    >>> labels.shape, times.shape
    ((10,), (10,))
    """

    __metadata_request__fit: ClassVar = {"groups": True}

    def __init__(
        self,
        decoder: Any,
        error: float = 0.1,
        *,
        confidence: float = 0.8,
        cv: Any = 5,
        n_jobs: int | None = None,
    ) -> None:
        self.decoder = decoder
        self.error = error
        self.confidence = confidence
        self.cv = cv
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, groups: Any = None, **params: Any) -> Self:
        """Fit the decoder, and learn when it is sure.

        Parameters
        ----------
        X : array of shape (trial, channel, time), Epochs or list of Epochs
        y : array of shape (trial,)
        groups : array of shape (trial,), optional
            Runs, sessions or people. If there are several, the inner folds keep them whole, and the
            error rate is that on a new one. Give them if trials overlap. A decoder that asks for
            them gets them too.
        **params
            For the decoder's ``fit``.
        """
        self._check_parameters(y)
        X, y = as_labelled(X), read_labels(y)
        if groups is not None and asks_for_groups(self.decoder, "fit"):
            params["groups"] = groups
        decoder = clone(self.decoder).fit(X, y, **params)
        if leaking := [type(s).__name__ for s in fitted_steps(decoder) if not can_stream(s)]:
            raise ValueError(
                f"The decoder is not causal: {', '.join(leaking)} may see later samples, so the "
                "time of a decision would mean nothing. Use make_decoder(name, causal=True)."
            )
        codes = codes_among(y, decoder.classes_)
        folds = self._folds(X, codes, groups)
        times, scores = self._held_out_courses(X, y, folds, params)
        codes = codes[np.concatenate([test for _, test in folds])]

        slopes, slopes_without = learn_slopes(margins(scores, codes))
        log_odds = slopes_without * lead(scores)
        is_wrong = np.stack([decided_codes(step) != codes for step in scores.swapaxes(0, 1)], 1)
        threshold = lowest_threshold(log_odds, is_wrong, self.error, self.confidence)

        self.decoder_, self.classes_, self.times_ = decoder, decoder.classes_, times
        self.n_features_in_ = X.shape[1]
        never = np.full(len(times), np.inf)
        self.thresholds_ = np.divide(threshold, slopes, out=never, where=slopes > 0)
        self.coverage_ = float(np.mean(log_odds.max(axis=1) >= threshold))
        if not self.coverage_:
            warn(
                "EarlyDecision is never sure: the training trials are too few, or too hard, to "
                f"show at most {100 * self.error:g} % of errors. So every time will be NaN, and a "
                "stream's scores will stay 0. Train on more trials, or allow a larger error "
                "(--error).",
                AssumptionWarning,
            )
        return self

    def _check_parameters(self, y: Any) -> None:
        if y is None:
            raise ValueError("EarlyDecision requires y to be passed, but the target y is None.")
        if not (hasattr(self.decoder, "__sklearn_tags__") and is_classifier(self.decoder)):
            raise ValueError(
                "decoder must be a classifier such as make_decoder('fusion', causal=True), got "
                f"{self.decoder!r}."
            )
        check_number("error", self.error, above=0, below=1)
        check_number("confidence", self.confidence, at_least=0.5, below=1)

    def _folds(self, X: np.ndarray, codes: np.ndarray, groups: Any) -> Folds:
        check_consistent_length(codes, groups)
        are_trivial = groups is not None and len(np.unique(groups)) in (1, len(codes))
        if are_trivial and not asks_for_groups(self.cv):
            groups = None
        if not isinstance(self.cv, Integral):
            folds = list(check_cv(self.cv, codes, classifier=True).split(X, codes, groups))
        else:
            folds = stratified_folds(codes, check_integer("cv", self.cv, at_least=2), groups)
        if not folds or any(set(codes[train]) != set(codes) for train, _ in folds):
            raise ValueError(
                f"cv={self.cv!r} must leave trials of every class to train on, and the classes "
                f"have {np.bincount(codes).tolist()}. Give each class two trials or more, and "
                "with groups, trials in two groups or more."
            )
        if np.bincount(np.concatenate([test for _, test in folds])).max() > 1:
            raise ValueError(
                f"cv={self.cv!r} tests a trial twice, which would overstate how much is known of "
                "the error rate. Use folds that do not overlap, such as cv=5."
            )
        return folds

    def _held_out_courses(
        self, X: np.ndarray, y: np.ndarray, folds: Folds, params: dict[str, Any]
    ) -> tuple[np.ndarray, np.ndarray]:
        with warnings.catch_warnings():
            # The whole set's fit has warned already, and of trials by their true numbers.
            warnings.simplefilter("ignore", UserWarning)
            decoders = cross_validate(
                self.decoder,
                X,
                y,
                cv=folds,
                params=params,
                scoring=lambda *_: 0.0,
                n_jobs=self.n_jobs,
                return_estimator=True,
                error_score="raise",
            )["estimator"]
            courses = [
                decision_course(decoder, X[test])
                for decoder, (_, test) in zip(decoders, folds, strict=True)
            ]
        times = courses[0][0]
        if not all(np.array_equal(times, other) for other, _ in courses):
            raise ValueError(
                "The decoder has other steps in each fold, as when a search varies step or a crop. "
                "Search first, and wrap its best_estimator_."
            )
        return times, np.concatenate([scores for _, scores in courses])

    def _stop(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        """Each trial's scores where it stops, and the time, if it was sure."""
        check_is_fitted(self)
        _, scores = decision_course(self.decoder_, X)
        steps, decided = stopping_steps(lead(scores) >= self.thresholds_)
        return scores[np.arange(len(steps)), steps], np.where(decided, self.times_[steps], np.nan)

    def decide(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        """Each trial's label, and when it became sure.

        Returns
        -------
        labels : ndarray of shape (trial,)
            As ``predict``: for a trial that never became sure, the last step's best guess.
        times : ndarray of shape (trial,)
            Seconds on the trials' clock, or NaN if the trial never became sure.
        """
        scores, times = self._stop(X)
        return self.classes_[decided_codes(scores)], times

    def predict(self, X: Any) -> np.ndarray:
        """Each trial's label at the first sure step, or else at the last."""
        return self.decide(X)[0]

    def decision_function(self, X: Any) -> np.ndarray:
        """The decoder's scores, (trial,) or (trial, class), at the step that ``predict`` takes."""
        return self._stop(X)[0]

    def stream_steps(self) -> list[Any]:
        """The steps that a stream runs: the decoder's, with the last one silent until sure."""
        check_is_fitted(self)
        *transformers, classifier = fitted_steps(self.decoder_)
        return [*transformers, _SilentUntilSure(classifier, self.thresholds_)]

    def get_metadata_routing(self) -> MetadataRouter:
        """``groups`` is for the folds; the decoder gets whatever it requests."""
        mapping = MethodMapping().add(caller="fit", callee="fit")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(decoder=self.decoder, method_mapping=mapping)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if hasattr(self.decoder, "__sklearn_tags__") and is_classifier(self.decoder):
            tags.classifier_tags = copy.copy(get_tags(self.decoder).classifier_tags)
        tags.input_tags.three_d_array = True
        return tags


class _SilentUntilSure:
    """A fitted classifier, but for its stream."""

    _remembers = True  # whatever the classifier does

    def __init__(self, classifier: Any, thresholds: np.ndarray) -> None:
        self._classifier, self._thresholds = classifier, thresholds

    def __getattr__(self, name: str) -> Any:
        return getattr(self._classifier, name)

    def __reduce__(self) -> Any:
        return _SilentUntilSure, (self._classifier, self._thresholds)

    def partial_fit(self, X: Any, y: Any) -> None:
        raise ValueError(
            "EarlyDecision has no partial_fit: its thresholds hold for the decoder as it was "
            "fitted. Fit it again on all trials, and make a new StreamDecoder."
        )

    def _stream(self, sliding: bool, memory: dict[Any, Any]) -> ScoreStream:
        decide = open_stream(self._classifier, sliding, memory)
        gate = momentary_gate(self._thresholds[-1]) if sliding else latching_gate(self._thresholds)

        def push(chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            positions, scores = decide(chunk)
            return positions, gate(scores)

        return push
