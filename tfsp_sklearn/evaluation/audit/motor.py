"""The decoder on the sensorimotor electrodes from 0.5 s, against itself on everything."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtr
from sklearn.base import clone

from tfsp_sklearn.core.electrodes import pick_channels
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.pipelines import estimators_in
from tfsp_sklearn.evaluation.area import Area, area
from tfsp_sklearn.evaluation.audit.probe import RARE
from tfsp_sklearn.evaluation.audit.regions import MOTOR, Trials, UntestableError
from tfsp_sklearn.evaluation.fitting import run_folds
from tfsp_sklearn.evaluation.folds import Plan
from tfsp_sklearn.evaluation.outcomes import first_failure
from tfsp_sklearn.preprocessing.crop import Crop

SETTLED = 0.5  # seconds after the cue, when the saccade and most of the visual response are over


@dataclass(frozen=True)
class Fall:
    """The decoder's ROC-AUC on ``whole`` trials, and on the part that ``where`` describes."""

    where: str
    whole: float
    roc_auc: float
    #: Of its lead over chance on whole trials.
    p_lead: float
    #: The larger of that and the paired test of the fall: a collapse needs both.
    p_value: float
    #: The ROC-AUC that a decoder of noise reaches one time in a hundred.
    noise: float = 0.5

    @property
    def collapses(self) -> bool:
        """More than half of the lead over chance is lost."""
        return self.roc_auc - 0.5 < (self.whole - 0.5) / 2


def motor(
    decoder: Any, whole: Area, trials: Trials, labels: np.ndarray, plan: Plan, **running: Any
) -> Fall:
    """Cross-validate ``decoder`` once more, on the folds that gave ``whole``."""
    if not (strip := trials.channels(MOTOR)):
        raise UntestableError("there is no sensorimotor electrode, such as C3, Cz or C4.")
    data = trials.after(SETTLED, strip)
    tmin = (trials.coords.tmin or 0.0) + trials.sample(SETTLED) / trials.sfreq
    where = f"the sensorimotor strip ({trials.listed(strip)}) from {tmin:.2g} s"
    lead = _p_positive(whole.value - 0.5, whole.errors, plan)
    if data.shape == trials.data.shape:
        return Fall(where, whole.value, whole.value, lead, 1.0)
    coords = replace(pick_channels(trials.coords, strip), tmin=tmin)
    narrowed = _narrowed(decoder, trials.coords, coords, len(strip) < trials.data.shape[1])
    X = LabelledArray(data, coords, trials.events)
    outcomes = run_folds({0: narrowed}, X, labels, plan, **running)[0]
    if failure := first_failure(outcomes):
        raise UntestableError(f"the decoder does not run on {where}. {failure}")
    part = area(outcomes, labels, plan)
    fall = _p_positive(whole.value - part.value, whole.errors - part.errors, plan)
    return Fall(where, whole.value, part.value, lead, max(lead, fall), _noise(labels, plan))


def _narrowed(decoder: Any, old: Coords, new: Coords, fewer_channels: bool) -> Any:
    """A clone whose parameters speak of the narrower trials."""
    decoder, start = clone(decoder), new.tmin or 0.0
    for part in estimators_in(decoder):
        own = part.get_params(deep=False)
        chosen = (np.array(own.get(key), dtype=object) for key in ("picks", "channels"))
        if fewer_channels and any(isinstance(each, Integral) for c in chosen for each in c.flat):
            raise UntestableError(
                f"{type(part).__name__} picks channels by index, which would mean others among "
                "fewer. Pick them by name."
            )
        if own.get("ch_names") is not None and len(own["ch_names"]) >= len(old.ch_names or ()):
            part.set_params(ch_names=new.ch_names)
        if own.get("tmin") is not None:
            part.set_params(tmin=max(own["tmin"], start))
        if isinstance(part, Crop) and part.start is not None:
            part.set_params(start=max(own["start"], start))
    return decoder


def _noise(labels: np.ndarray, plan: Plan) -> float:
    """From Mann and Whitney's variance for the smallest class, and what cross-validation adds."""
    tested = np.flatnonzero(plan.times_tested())
    n, fewest = len(tested), np.unique(labels[tested], return_counts=True)[1].min()
    variance = plan.inflation(tested, np.ones(n)) * (n + 1) / (12 * fewest * (n - fewest))
    return min(1.0, float(0.5 + ndtri(1 - RARE) * np.sqrt(variance)))


def _p_positive(value: float, errors: np.ndarray, plan: Plan) -> float:
    """A one-sided t test, with the variance that cross-validation adds."""
    tested = np.flatnonzero(plan.times_tested())
    units, inflation = plan.units[tested], plan.inflation(tested, np.ones(len(tested)))
    # A perfect score has no spread, but is still uncertain by a trial.
    variance = inflation * (errors @ errors + len(tested) ** -2.0)
    return float(stdtr(max(1, len(np.unique(units)) - 2), -value / np.sqrt(variance)))
