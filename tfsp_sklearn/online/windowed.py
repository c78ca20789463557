"""Any classifier of whole trials as a causal decoder."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from tfsp_sklearn.classifiers.base import TrialClassifier, with_classifier_tags
from tfsp_sklearn.core.decisions import as_decision, continuous_output
from tfsp_sklearn.core.estimator import SIGNALS
from tfsp_sklearn.core.health import mark_checked
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import History, ScoreStream
from tfsp_sklearn.online.chain import no_decisions
from tfsp_sklearn.online.course import mirrored

_WINDOWS_AT_ONCE = 64


@cites("Pedregosa et al., 2011")
class WindowedClassifier(MetaEstimatorMixin, TrialClassifier):
    """Run any pipeline on a stream, by giving it the latest trial's length of signal.

    On a sliding stream each score is the pipeline's own on that window. After a cue, scores start
    halfway through the trial, from the samples so far mirrored to the training length; the last is
    the pipeline's on the whole trial. Nothing sees a later sample, whatever the filters inside.

    The stream is not filtered for the pipeline. If that expects band-passed trials, fit it on
    unfiltered ones with a `BandFilter` as its first step.

    Parameters
    ----------
    estimator : classifier or Pipeline
        One that takes arrays of shape (trial, channel, time), such as pyRiemann's.
    step : float, default=0.1
        Seconds between decisions.
    prefit : bool, default=False
        The estimator is fitted already. ``fit(X)`` then only notes the rate, channels, length and
        amplitude of its training trials.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    estimator_ : classifier or Pipeline
        The fitted clone, or with ``prefit`` the estimator itself.
    classes_ : ndarray of shape (class,)

    Examples
    --------
    >>> X, y = make_motor_imagery(20, random_state=0)
    >>> fitted = make_decoder("fisher-psd").fit(X, y)
    >>> stream = StreamDecoder(WindowedClassifier(fitted, prefit=True).fit(X), sliding=True)
    >>> np.allclose(stream.push(X[0])[1], fitted.decision_function(X[:1]))
    True
    """

    _axes = SIGNALS
    _learns_unit = True

    def __init__(
        self,
        estimator: Any,
        step: float = 0.1,
        *,
        prefit: bool = False,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.estimator = estimator
        self.step = step
        self.prefit = prefit
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def fit(self, X: Any, y: Any = None) -> "WindowedClassifier":
        """Fit the estimator on trials ``X`` and labels ``y``, unless it is ``prefit``."""
        self._fit_and_read(X, y, self._fit)
        return self

    def _fit(self, data: np.ndarray, y: Any) -> None:
        self.hop_ = max(1, round(check_number("step", self.step, above=0) * self._rate()))
        if self.prefit:
            check_is_fitted(self.estimator)
        trials = LabelledArray(data, self.coords_)
        self.estimator_ = self.estimator if self.prefit else clone(self.estimator).fit(trials, y)
        self.classes_ = np.asarray(self.estimator_.classes_)
        self._decide(data[:1])  # trials that do not fit the estimator fail now, and not live

    def _decide(self, data: np.ndarray) -> np.ndarray:
        trials = mark_checked(LabelledArray(data, self.coords_))
        if (scores := continuous_output(self.estimator_, trials)) is None:
            return as_decision(1.0 * (self.estimator_.predict(trials)[:, None] == self.classes_))
        return scores

    def _stream(self, sliding: bool) -> ScoreStream:
        length, hop = self.trial_shape_[-1], self.hop_
        history = History(length - 1)

        def push(chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            new = history.n_seen + np.arange(chunk.shape[-1])
            signals, beyond = history.extend(chunk), new - (length - 1)
            due = new[(beyond % hop == 0) & (beyond >= (0 if sliding else -(length // 2)))]
            if not len(due):
                return due, no_decisions(self, len(chunk))[1]
            if not sliding:
                scores = [self._decide(mirrored(signals[..., : at + 1], length)) for at in due]
                return due, np.stack(scores, axis=1)
            starts = due + 1 - length - (history.n_seen - signals.shape[-1])
            blocks = np.split(starts, range(_WINDOWS_AT_ONCE, len(starts), _WINDOWS_AT_ONCE))
            views = sliding_window_view(signals, length, axis=-1).swapaxes(1, 2)
            scores = [np.concatenate([self._decide(view[at]) for at in blocks]) for view in views]
            return due, np.array(scores)

        return push

    def __sklearn_tags__(self) -> Tags:
        tags = with_classifier_tags(super().__sklearn_tags__())
        tags.target_tags.required = not self.prefit
        return tags
