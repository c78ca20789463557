"""Method III of the pilot study: method II may overturn method I."""

from collections.abc import Sequence

import numpy as np
from sklearn.base import clone
from sklearn.utils import Tags

from tfsp_sklearn.classifiers.band_integral import BandIntegralClassifier
from tfsp_sklearn.classifiers.base import TrialClassifier, with_classifier_tags
from tfsp_sklearn.classifiers.template import TFSPTemplateClassifier, correlation_course
from tfsp_sklearn.core.decisions import as_decision
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.parameters import check_integer
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import open_stream
from tfsp_sklearn.core.targets import stratified_folds

#: Thresholds that no trial passes.
NEVER = (np.inf, -np.inf, np.inf)

_MOST_CUTS = 12
_FAVOURS = np.array([1, -1, 1])  # II is favoured above, below and above the three thresholds


def evidence(correlations: np.ndarray, difference: np.ndarray, verdict: int) -> np.ndarray:
    """II's lead against ``verdict``, and the correlations with it and the other class: (..., 3)."""
    against = -difference if verdict else difference
    return np.stack([against, correlations[..., verdict], correlations[..., 1 - verdict]], axis=-1)


def disputed(correlations: np.ndarray, difference: np.ndarray, verdict: int) -> np.ndarray:
    """Where method I gives ``verdict`` and method II does not."""
    return ((as_decision(correlations) > 0) == verdict) & ((difference > 0) != verdict)


def best_thresholds(cases: np.ndarray, was_wrong: np.ndarray) -> np.ndarray:
    """The three thresholds on disputed ``cases`` (case, 3) that correct the most, net.

    Of equals, those that overturn the fewest; so "never" unless there is a gain.
    """
    if not was_wrong.any():
        return np.array(NEVER)
    cuts, passes = [], []
    for values in (cases * _FAVOURS).T:
        levels = np.unique(values)
        between = np.r_[-np.inf, (levels[1:] + levels[:-1]) / 2]
        cuts.append(between[:: -(-len(between) // _MOST_CUTS)])
        passes.append((values > cuts[-1][:, None]).astype(float))
    worth = np.where(was_wrong, 1, -1) - 1 / (len(cases) + 1)
    gains = np.einsum("in,jn,kn,n->ijk", *passes, worth).round(9)
    best = np.unravel_index(gains.argmax(), gains.shape)
    if gains[best] <= 0:
        return np.array(NEVER)
    return np.array([cut[index] for cut, index in zip(cuts, best, strict=True)]) * _FAVOURS


@cites("the cursor-control pilot study")
class ArbitratedClassifier(TrialClassifier):
    """Keep the templates' verdict unless the band integrals disagree and three thresholds agree.

    Method III of the cursor-control pilot study, for two classes. The decision is method I's,
    with its sign turned where it is overturned.

    Parameters
    ----------
    template : TFSPTemplateClassifier, optional
        Method I; by default with ``weighting="pruning"``.
    integral : BandIntegralClassifier, optional
        Method II; by default with its defaults.
    cv : int, default=5
        Folds for the out-of-fold outputs that the thresholds are learned on, or as many as the
        smallest class allows.
    sfreq, ch_names, tmin, freqs : optional
        Steps a second, channel names, start and centre frequencies of a bare map.

    Attributes
    ----------
    template_, integral_ : estimator
        The two methods, fitted on all training trials with the classes numbered 0 and 1.
    thresholds_ : ndarray of shape (2, 3)
        For each verdict of method I: what II's lead must exceed, what the correlation with the
        verdict's template must stay under, and what that with the other must exceed.
        ``(inf, -inf, inf)`` means never.

    Notes
    -----
    Of up to 12 cuts for each threshold, those win that correct the most errors less those they
    make, and then those that overturn the fewest trials. Without a gain, nothing is overturned.
    """

    _learns_unit = True

    def __init__(
        self,
        template: TFSPTemplateClassifier | None = None,
        integral: BandIntegralClassifier | None = None,
        *,
        cv: int = 5,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
        freqs: Sequence[float] | None = None,
    ) -> None:
        self.template = template
        self.integral = integral
        self.cv = cv
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin
        self.freqs = freqs

    def _fit(self, data: np.ndarray, codes: np.ndarray) -> None:
        for name, kind in (
            ("template", TFSPTemplateClassifier),
            ("integral", BandIntegralClassifier),
        ):
            if not isinstance(method := getattr(self, name), kind | None):
                raise ValueError(f"{name} must be a {kind.__name__} or None, got {method!r}.")
        correlations, difference = np.zeros((len(data), 2)), np.zeros(len(data))
        for train, test in stratified_folds(codes, check_integer("cv", self.cv, at_least=2)):
            self._fit_methods(data[train], codes[train])
            correlations[test] = self.template_.correlations(data[test])
            difference[test] = self.integral_.decision_function(data[test])
        self._fit_methods(data, codes)
        self.thresholds_ = np.empty((2, 3))
        for verdict in (0, 1):
            cases = disputed(correlations, difference, verdict)
            self.thresholds_[verdict] = best_thresholds(
                evidence(correlations, difference, verdict)[cases], codes[cases] != verdict
            )

    def _fit_methods(self, data: np.ndarray, codes: np.ndarray) -> None:
        maps = LabelledArray(data, self.coords_)
        template = TFSPTemplateClassifier("pruning") if self.template is None else self.template
        integral = BandIntegralClassifier() if self.integral is None else self.integral
        self.template_ = clone(template).fit(maps, codes)
        self.integral_ = clone(integral).fit(maps, codes)

    def _course(self, data: np.ndarray) -> np.ndarray:
        correlations = correlation_course(data, self.template_.templates_, self.template_.weights_)
        _, difference = open_stream(self.integral_, sliding=False)(data)
        decision = as_decision(correlations)
        for verdict, thresholds in enumerate(self.thresholds_):
            passed = evidence(correlations, difference, verdict) * _FAVOURS > thresholds * _FAVOURS
            decision[disputed(correlations, difference, verdict) & passed.all(axis=-1)] *= -1
        return decision

    def __sklearn_tags__(self) -> Tags:
        return with_classifier_tags(super().__sklearn_tags__(), multi_class=False)
