"""The fusion estimator."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tfsp_sklearn.classifiers.fusion.base import CellClassifier, model_attribute
from tfsp_sklearn.classifiers.fusion.calibration import usual_slope
from tfsp_sklearn.classifiers.fusion.learning import NO_LABEL, Model, Person
from tfsp_sklearn.classifiers.fusion.recent import MAX_TRIALS
from tfsp_sklearn.classifiers.fusion.views import View
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.references import cites


@cites("Yamawaki et al., 2006", "MacKay, 1992")
class TFSPFusionClassifier(CellClassifier):
    """Classify trials by the spatial covariance of every time-frequency cell.

    Each cell of 4 Hz by 0.5 s gives the log power of every whitened channel and the coherency
    of every pair. One Bayesian linear model weighs them all. Its prior ties neighbouring cells
    together, and the marginal likelihood decides which bands and windows matter and, for two
    classes, whether the task is lateral, as left against right, or symmetric, as hands against
    feet.

    ``decision_function`` gives a class's lead in probability over its best rival. For two classes
    that is the expected sign of the class.

    Parameters
    ----------
    band : (float, float), default=(8.0, 32.0)
        The frequencies to use, in hertz. Trials need no filtering beforehand.
    class_weight : dict or "balanced", optional
        How much each class counts; a missing one counts 1. ``"balanced"`` makes up for unequal
        numbers of training trials. The weights multiply the classes' odds, and so move the
        threshold.
    causal : bool, default=False
        Filter forwards only, so that the classifier can run on a stream.
    max_trials : int, default=200
        ``partial_fit`` learns from this many of the latest trials. A fitted classifier keeps
        their spectra, which are saved with it.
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
        The weights and statistics that ``adapt`` starts from, and those that decide.
    recent_ : dict
        The latest trials' spectra and labels, which ``partial_fit`` adds to.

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
        class_weight: Mapping[Any, float] | str | None = None,
        causal: bool = False,
        max_trials: int = MAX_TRIALS,
        n_jobs: int | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.band = band
        self.class_weight = class_weight
        self.causal = causal
        self.max_trials = max_trials
        self.n_jobs = n_jobs
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _fit(self, data: np.ndarray, codes: np.ndarray) -> None:
        self._learn_person(self._start(data, self.classes_), self._spectra(data), codes)
        self.shared_ = self.model_

    def _learn(self, start: Model | None, people: list[Person]) -> Model:
        ((_, codes),) = people
        shifts = np.log(self._class_weights(codes[codes != NO_LABEL]))
        unweighted = start | {"intercept": start["intercept"] - shifts} if start else None
        model = super()._learn(unweighted, people)
        return model | {"intercept": model["intercept"] + shifts}

    def _class_weights(self, codes: np.ndarray) -> np.ndarray:
        classes, given = self.classes_.tolist(), self.class_weight
        if given is None:
            return np.ones(len(classes))
        if isinstance(given, str) and given == "balanced":
            counts = np.bincount(codes, minlength=len(classes))
            return counts.mean() / np.maximum(counts, 1)
        # As in scikit-learn, a stray key passes if every class has its own. While partial_fit has
        # met one class, the weights change nothing.
        if not isinstance(given, Mapping) or (
            len(classes) > 1 and set(given) - set(classes) and set(classes) - set(given)
        ):
            raise ValueError(
                f'class_weight must be "balanced" or a dict by the classes {classes}: {given!r}.'
            )
        weights = [given.get(label, 1) for label in classes]
        return np.array([check_number("A class_weight", weight, above=0) for weight in weights])

    def _migrate(self, state: dict[str, Any], version: int) -> None:
        state["class_weight"] = None
        if version < 2:
            state["n_jobs"] = None
        if "coef_" in state:
            state["model_"] = _model_of_format_1(state)
        super()._migrate(state, version)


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
