"""The fusion estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tfsp_sklearn.classifiers.fusion.base import CellClassifier, model_attribute
from tfsp_sklearn.classifiers.fusion.calibration import usual_slope
from tfsp_sklearn.classifiers.fusion.learning import Model
from tfsp_sklearn.classifiers.fusion.views import View
from tfsp_sklearn.core.references import cites


@cites("Yamawaki et al., 2006", "MacKay, 1992")
class TFSPFusionClassifier(CellClassifier):
    """Classify trials by the spatial covariance of every time-frequency cell.

    Each cell of 4 Hz by 0.5 s gives the log power of every whitened channel and the coherency
    of every pair. One Bayesian linear model weighs them all. Its prior ties neighbouring cells
    together, and the marginal likelihood decides which bands and windows matter and, for two
    classes, whether the hemispheres act together or in opposition.

    ``decision_function`` gives a class's lead in probability over its best rival. For two classes
    that is the expected sign of the class.

    Parameters
    ----------
    band : (float, float), default=(8.0, 32.0)
        The frequencies to use, in hertz. Trials need no filtering beforehand.
    causal : bool, default=False
        Filter forwards only, so that the classifier can run on a stream.
    n_jobs : int, optional
        Threads.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array. 10-05 names tell the
        prior which channels are near C3, Cz and C4, and which mirror each other; without names
        ``fit`` warns.

    Attributes
    ----------
    relevance_ : ndarray of shape (channel, band, window)
        Each cell's share in separating the training classes; the shares sum to 1.
    bands_ : ndarray of shape (band, 2)
        Edges of the bands in hertz.
    windows_ : ndarray of shape (window, 2)
        Start and end of the windows in seconds, on the trials' clock.
    band_filter_ : BandFilter
        The filter that comes first.
    whitening_ : ndarray of shape (band, channel, channel)
        The spatial filters; ``adapt`` replaces them.
    mean_ : ndarray of shape (band, window, channel**2)
        The mean features; ``adapt`` replaces them.
    coef_ : ndarray of shape (class, band, window, channel**2)
        Logits per unit of each centred feature: first the channels' log powers, then the real
        and then the imaginary coherencies, in the order of ``numpy.triu_indices``.
    intercept_ : ndarray of shape (class,)
        Logits of the mean trial.
    shared_, model_ : dict
        The weights and statistics after ``fit``, and after the latest ``adapt``.

    Examples
    --------
    >>> X, y = make_motor_imagery(40, random_state=0)
    >>> TFSPFusionClassifier().fit(X, y).relevance_.shape[1:]
    (6, 8)
    """

    whitening_, mean_, coef_, intercept_ = map(
        model_attribute, ("whitening", "mean", "coef", "intercept")
    )

    def __init__(
        self,
        band: tuple[float, float] = (8.0, 32.0),
        *,
        causal: bool = False,
        n_jobs: int | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.band = band
        self.causal = causal
        self.n_jobs = n_jobs
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _fit(self, data: np.ndarray, codes: np.ndarray) -> None:
        self._lay_out_cells(data, self.band)
        self.model_ = self.shared_ = self._learn(None, [(self._spectra(data), codes)])

    def _migrate(self, state: dict[str, Any], version: int) -> None:
        if version < 2:
            state["n_jobs"] = None
        if "coef_" in state:
            state["model_"] = _model_of_format_1(state)
        if "model_" in state:
            state["shared_"] = state["model_"]


def _model_of_format_1(state: dict[str, Any]) -> Model:
    """Format 1 kept the arrays as attributes, and whitened with a larger ridge and no blur."""
    coef, whitening, mean = (state.pop(name) for name in ("coef_", "whitening_", "mean_"))
    channels = np.arange(whitening.shape[1])
    view = View(channels=channels, ridge=0.1, blur=np.eye(len(channels)), coef=coef)
    return Model(
        views=[view | View(whitening=whitening, mean=mean)],
        intercept=state.pop("intercept_"),
        slope=usual_slope(len(coef)),  # not kept, and only further learning needs it
        relevance=state.pop("relevance_"),
    )
