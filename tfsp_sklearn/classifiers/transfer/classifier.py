"""The transfer estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tfsp_sklearn.classifiers.fusion.recent import MAX_TRIALS
from tfsp_sklearn.classifiers.transfer.base import AdaptingClassifier
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.targets import encode_labels


@cites("He and Wu, 2020", "MacKay, 1992")
class TFSPTransferClassifier(AdaptingClassifier):
    """Learn what people share, and move to a new person with no labels or a few.

    ``fit`` whitens and centres each person on their own, and fits the model of
    ``TFSPFusionClassifier`` to them all. ``adapt(X)`` whitens and centres a new person.
    ``adapt(X, y)`` also takes the population's weights as the prior mean of the person's own.
    Until ``adapt`` is called, new trials are whitened as all training trials together.

    Parameters
    ----------
    band : (float, float), default=(8.0, 32.0)
        The frequencies to use, in hertz.
    causal : bool, default=False
        Filter forwards only, so that the classifier can run on a stream.
    follow : float, optional
        On a stream, keep whitening and centring on about this many of the latest trials.
    max_trials : int, default=200
        ``partial_fit`` learns from this many of the latest trials. A fitted classifier keeps
        their spectra, which are saved with it.
    n_jobs : int, optional
        Threads.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    relevance_ : ndarray of shape (channel, band, window)
        Each cell's share in separating the classes; the shares sum to 1.
    bands_, windows_ : ndarray of shape (band, 2) and (window, 2)
        Edges of the cells, in hertz and in seconds.
    shared_, model_ : dict
        The weights and statistics that ``adapt`` starts from, and those that decide.
    recent_ : dict
        The latest trials' spectra and labels, which ``partial_fit`` adds to.

    Examples
    --------
    >>> X, y = make_motor_imagery(120, random_state=0)
    >>> classifier = TFSPTransferClassifier().fit(X[:90], y[:90], subjects=np.arange(90) // 30)
    >>> classifier.adapt(X[90:100]).predict(X[100:]).shape
    (20,)
    """

    def __init__(
        self,
        band: tuple[float, float] = (8.0, 32.0),
        *,
        causal: bool = False,
        follow: float | None = None,
        max_trials: int = MAX_TRIALS,
        n_jobs: int | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.band = band
        self.causal = causal
        self.follow = follow
        self.max_trials = max_trials
        self.n_jobs = n_jobs
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _fit_people(self, data: np.ndarray, y: Any, people: list[np.ndarray], X: Any) -> None:
        labels, codes = encode_labels(y)
        self._pool(self._start(data, labels), self._spectra(data), codes, people)
