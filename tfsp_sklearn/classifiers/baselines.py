"""The field's two standard decoders, as in pyRiemann and with MOABB's settings."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.utils import Tags

from tfsp_sklearn.classifiers.base import TrialClassifier, with_classifier_tags
from tfsp_sklearn.classifiers.covariances import (
    common_spatial_patterns,
    oas_covariances,
    riemannian_mean,
    tangent_vectors,
)
from tfsp_sklearn.core.arithmetic import class_means
from tfsp_sklearn.core.decisions import as_decision
from tfsp_sklearn.core.estimator import SIGNALS
from tfsp_sklearn.core.parallel import map_blocks, one_blas_thread
from tfsp_sklearn.core.parameters import check_integer, check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import History, ScoreStream

_FLOOR = 1e-10  # of the typical variance, so that a flat trial's covariance has a logarithm
_STEP = 0.1  # seconds between a stream's decisions


class _CovarianceClassifier(TrialClassifier):
    """A linear model on features of each trial's spatial covariance."""

    _axes = SIGNALS
    _blockwise = True
    _learns_unit = True

    def _learn_features(self, covariances: np.ndarray, codes: np.ndarray) -> None:
        raise NotImplementedError

    def _features(self, covariances: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _linear_model(self) -> Any:
        raise NotImplementedError

    def _fit(self, data: np.ndarray, codes: np.ndarray) -> None:
        self._require_samples(2, "a covariance")
        variances = map_blocks(
            lambda block: block.var(axis=-1).mean(axis=-1), data, np.empty(len(data))
        )
        self.variance_ = float(np.median(variances[variances > 0])) if variances.any() else 1.0
        model, covariances = self._linear_model(), self._covariances(data)
        self._learn_features(covariances, codes)
        features, n_classes = self._features(covariances), len(self.classes_)
        self.coef_ = np.zeros((n_classes, features.shape[1]))
        self.intercept_ = np.log(np.bincount(codes))
        if np.ptp(features, axis=0).any():
            model.fit(features, codes)
            # For two classes scikit-learn gives only the second's log odds.
            self.intercept_[:] = 0
            self.coef_[-len(model.coef_) :] = model.coef_
            self.intercept_[-len(model.coef_) :] = model.intercept_

    def _covariances(self, data: np.ndarray) -> np.ndarray:
        n_trials, n_channels, _ = data.shape
        covariances = map_blocks(
            lambda block: oas_covariances(block / np.sqrt(self.variance_)),
            data,
            np.empty((n_trials, n_channels, n_channels)),
        )
        return covariances + _FLOOR * np.eye(n_channels)

    def _logits(self, data: np.ndarray) -> np.ndarray:
        return self._features(self._covariances(data)) @ self.coef_.T + self.intercept_

    def _decide(self, data: np.ndarray) -> np.ndarray:
        return as_decision(self._logits(data))

    @one_blas_thread()
    def predict_proba(self, X: Any) -> np.ndarray:
        """The linear model's probabilities (trial, class), in the order of ``classes_``."""
        return softmax(self._logits(self._read(X)), axis=-1)

    def _stream(self, sliding: bool) -> ScoreStream:
        length, hop = self.trial_shape_[-1], max(2, round(_STEP * self._rate()))
        history, first = History(length - 1), (length if sliding else min(hop, length)) - 1
        class_axis = (len(self.classes_),) if len(self.classes_) > 2 else ()

        def push(chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            positions = history.n_seen + np.arange(chunk.shape[-1])
            positions = positions[(positions >= first) & ((positions + 1 - length) % hop == 0)]
            data = history.extend(chunk)
            scores = np.empty((len(data), len(positions), *class_axis))
            for step, stop in enumerate(positions + 1 - history.n_seen + data.shape[-1]):
                scores[:, step] = self._decide(data[..., max(0, stop - length) : stop])
            return positions, scores

        return push

    def __sklearn_tags__(self) -> Tags:
        return with_classifier_tags(super().__sklearn_tags__())


@cites("Ramoser et al., 2000")
class CSPClassifier(_CovarianceClassifier):
    """Common spatial patterns and linear discriminant analysis, on band-passed trials.

    Covariances are shrunk by OAS. ``decision_function`` gives a class's log odds against its best
    rival.

    Parameters
    ----------
    n_filters : int, default=6
        Spatial filters to keep, or as many as there are channels.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    filters_, patterns_ : ndarray of shape (filter, channel)
        The spatial filters, the most discriminative first, and their sources' scalp patterns.
    coef_ : ndarray of shape (class, filter)
        Logits per unit of each filter's log variance.
    intercept_ : ndarray of shape (class,)
    variance_ : float
        The training trials' typical variance, which is the unit of the covariances.
    """

    def __init__(
        self,
        n_filters: int = 6,
        *,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.n_filters = n_filters
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _learn_features(self, covariances: np.ndarray, codes: np.ndarray) -> None:
        n_filters = check_integer("n_filters", self.n_filters, at_least=1)
        if len(self.classes_) == 2:
            filters, patterns = common_spatial_patterns(*class_means(covariances, codes, 2))
            self.filters_, self.patterns_ = filters[:n_filters], patterns[:n_filters]
            return
        from pyriemann.spatialfilters import CSP  # slow to import

        csp = CSP(n_filters)
        with warnings.catch_warnings():
            # More than two classes are diagonalised only roughly, in a fixed number of sweeps.
            warnings.filterwarnings("ignore", "Convergence not reached")
            csp.fit(covariances, codes)
        self.filters_, self.patterns_ = csp.filters_, csp.patterns_

    def _features(self, covariances: np.ndarray) -> np.ndarray:
        return np.log(np.sum(self.filters_ @ covariances * self.filters_, axis=-1))

    def _linear_model(self) -> Any:
        return LinearDiscriminantAnalysis()


@cites("Barachant et al., 2012")
class TangentSpaceClassifier(_CovarianceClassifier):
    """Logistic regression in the tangent space of the covariances of band-passed trials.

    Covariances are shrunk by OAS. ``decision_function`` gives a class's log odds against its best
    rival.

    Parameters
    ----------
    C : float, default=1.0
        Inverse strength of the regression's penalty.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    reference_ : ndarray of shape (channel, channel)
        The Riemannian mean of the training covariances, where the space is tangent.
    coef_ : ndarray of shape (class, channel * (channel + 1) / 2)
        Logits per unit of each tangent coordinate, in the order of ``numpy.triu_indices``.
    intercept_ : ndarray of shape (class,)
    variance_ : float
        The training trials' typical variance, which is the unit of the covariances.
    """

    def __init__(
        self,
        C: float = 1.0,
        *,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.C = C
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _learn_features(self, covariances: np.ndarray, codes: np.ndarray) -> None:
        self.reference_ = riemannian_mean(covariances)

    def _features(self, covariances: np.ndarray) -> np.ndarray:
        return tangent_vectors(covariances, self.reference_)

    def _linear_model(self) -> Any:
        return LogisticRegression(C=check_number("C", self.C, above=0), max_iter=1000)
