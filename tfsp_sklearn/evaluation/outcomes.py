"""Fitting one estimator on a series of folds, and what it then says of the test trials."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from tfsp_sklearn.classifiers.base import TrialClassifier
from tfsp_sklearn.core.decisions import continuous_output, decided_codes
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.pipelines import Decoder
from tfsp_sklearn.evaluation.relay import judging
from tfsp_sklearn.evaluation.routing import TARGET_TRIALS, fit_with

_MOST_SHARED_BYTES = 2**29


@dataclass
class Outcome:
    """What an estimator made of one fold's ``test`` trials; only a ``failure`` if it could not."""

    test: np.ndarray
    predicted: Any = None
    #: As `continuous_output` gives it.
    output: Any = None
    fit_time: float = np.nan
    predict_time: float = np.nan
    failure: str = ""
    examined: Any = None


class Fold(NamedTuple):
    """Indices among all trials."""

    train: np.ndarray
    test: np.ndarray
    #: The trial whose label each trial has: itself, unless the labels are shuffled.
    donors: np.ndarray


@dataclass(frozen=True)
class Setting:
    """What holds for all folds; see `Plan` and `run_folds`."""

    coords: Coords
    events: np.ndarray | None
    labels: np.ndarray
    about: dict[str, np.ndarray]
    new_domain: bool
    online: bool
    examine: Callable[[Any, LabelledArray, np.ndarray], Any] | None

    def updates(self, estimator: Any) -> bool:
        """Whether each fold goes on from the last one's fit."""
        return self.online and hasattr(estimator, "partial_fit")


@dataclass(frozen=True)
class _Source:
    """Trials by their indices among all, as they were given or after the shared steps."""

    data: np.ndarray
    coords: Coords
    events: np.ndarray | None
    #: The sorted indices of the trials in ``data``, if they have been through the shared steps.
    held: np.ndarray | None = None
    #: What those steps took, in seconds a trial.
    cost: float = 0.0

    def take(self, trials: np.ndarray, donors: np.ndarray | None = None) -> LabelledArray:
        """A copy each time, in case a third party's step works in place.

        Only trials to learn from, which have ``donors``, get the names of their classes.
        """
        rows = trials if self.held is None else np.searchsorted(self.held, trials)
        events = None if self.events is None or donors is None else self.events[donors[trials]]
        return LabelledArray(self.data[rows], self.coords, events)


def first_failure(outcomes: list[Outcome]) -> str:
    """Why the first fold that failed did so; empty if none did."""
    return next((outcome.failure for outcome in outcomes if outcome.failure), "")


def count_stateless(estimator: Any) -> int:
    """How many of a pipeline's first steps give the same whatever trials they were fitted on."""
    if type(estimator) not in (Pipeline, Decoder):
        return 0
    # Not inherited, since a subclass may learn.
    flags = [vars(type(step)).get("_stateless", False) for _, step in estimator.steps[:-1]]
    return [*flags, False].index(False)


def run_series(
    estimator: Any, folds: list[Fold], data: np.ndarray, setting: Setting
) -> list[Outcome]:
    """The outcome of each fold. No error escapes, since the other estimators must still run."""
    outcomes: list[Outcome] = []
    source = _Source(data, setting.coords, setting.events)
    series = _updated if setting.updates(estimator) else _refitted
    while len(outcomes) < len(folds):
        try:
            for outcome in series(estimator, folds[len(outcomes) :], source, setting):
                outcomes.append(outcome)
        except Exception as error:
            plain = isinstance(error, ValueError) and str(error)
            reason = str(error) if plain else f"{type(error).__name__}: {error}"
            outcomes.append(Outcome(folds[len(outcomes)].test, failure=" ".join(reason.split())))
    return outcomes


def _refitted(
    estimator: Any, folds: list[Fold], source: _Source, setting: Setting
) -> Iterator[Outcome]:
    """The first fold is fitted whole, and its stateless steps then serve all the others."""
    fitted = clone(estimator)
    yield _test(fitted, _fit(fitted, folds[0], source, setting), folds[0], source, setting)
    n_shared = count_stateless(estimator) if len(folds) > 2 else 0
    if n_shared and (shared := _through(fitted[:n_shared], folds[1:], source)):
        estimator, source = estimator[n_shared:], shared
    for fold in folds[1:]:
        fitted = clone(estimator)
        yield _test(fitted, _fit(fitted, fold, source, setting), fold, source, setting)


def _through(steps: Any, folds: list[Fold], source: _Source) -> _Source | None:
    """The folds' trials after the fitted ``steps``, unless they would take too much memory."""
    trials = np.unique(np.concatenate([side for fold in folds for side in fold[:2]]))
    if steps.transform(source.take(trials[:1])).nbytes * len(trials) > _MOST_SHARED_BYTES:
        return None
    start = time.perf_counter()
    with judging(trials):
        out = steps.transform(source.take(trials))
    cost = (time.perf_counter() - start) / len(trials)
    return _Source(np.asarray(out), out.coords, source.events, trials, cost)


def _updated(
    estimator: Any, folds: list[Fold], source: _Source, setting: Setting
) -> Iterator[Outcome]:
    """One fit, which then takes in only the trials that each fold adds."""
    fitted, last = None, folds[0]
    for fold in folds:
        if fitted is None or not _continues(fold, last):
            fitted = clone(estimator)
            seconds = _fit(fitted, fold, source, setting)
        else:
            new, start = fold.train[~np.isin(fold.train, last.train)], time.perf_counter()
            if len(new):
                fitted.partial_fit(source.take(new, fold.donors), setting.labels[fold.donors[new]])
            seconds = time.perf_counter() - start
        yield _test(fitted, seconds, last := fold, source, setting)


def _continues(fold: Fold, last: Fold) -> bool:
    return np.array_equal(fold.donors, last.donors) and bool(np.isin(last.train, fold.train).all())


def _fit(estimator: Any, fold: Fold, source: _Source, setting: Setting) -> float:
    """Fit in place, and give the seconds that it would have taken without sharing."""
    offered = {name: values[fold.train] for name, values in setting.about.items()}
    if setting.new_domain:
        offered[TARGET_TRIALS] = source.take(fold.test)
    X, start = source.take(fold.train, fold.donors), time.perf_counter()
    fit_with(estimator, X, setting.labels[fold.donors[fold.train]], offered)
    return time.perf_counter() - start + source.cost * len(X)


def _test(fitted: Any, fit_time: float, fold: Fold, source: _Source, setting: Setting) -> Outcome:
    trials = partial(source.take, fold.test)
    last = fitted[-1] if type(fitted) in (Pipeline, Decoder) else fitted
    # Our classifiers' predict would only compute the decision a second time.
    decides = getattr(type(last), "predict", None) is TrialClassifier.predict
    start = time.perf_counter()
    # The shared steps have judged the channels already, and by their true names.
    with judging(fold.test if source.held is None else None):
        if decides:
            output = fitted.decision_function(trials())
            predicted, seconds = last.classes_[decided_codes(output)], time.perf_counter() - start
        else:
            predicted = np.asarray(fitted.predict(trials())).reshape(len(fold.test))
            seconds, output = time.perf_counter() - start, continuous_output(fitted, trials())
    seconds += source.cost * len(fold.test)
    outcome = Outcome(fold.test, predicted, output, fit_time, seconds)
    if setting.examine:
        outcome.examined = setting.examine(fitted, trials(), fold.test)
    return outcome
