"""Fitting estimators on every fold, and collecting what they say of the test trials."""

import os
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib.parallel import get_active_backend
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from tfsp_sklearn.core.decisions import continuous_output
from tfsp_sklearn.core.exceptions import SignalWarning, warn
from tfsp_sklearn.core.health import judge, learn_health
from tfsp_sklearn.core.inputs import check_finite, merge_coords, unwrap
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.targets import encode_labels
from tfsp_sklearn.evaluation.folds import Plan
from tfsp_sklearn.evaluation.routing import TARGET_TRIALS, fit_with

_FAULTY_SHARE, _FEWEST_FAULTS = 0.1, 3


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


def check_trials(X: Any, y: Any, stated: Coords) -> tuple[np.ndarray, Coords, np.ndarray]:
    """The numbers, coordinates and labels; refuses what would otherwise be every decoder's note."""
    data, found = unwrap(X)
    coords = merge_coords(found, stated, X)
    classes, codes = encode_labels(y)
    axes = f"X has shape {data.shape}, and its axes must be (trial, channel, time)."
    if len(codes) != len(data):
        raise ValueError(f"There are {len(data)} trials but {len(codes)} labels. {axes}")
    if coords.ch_names and data.ndim > 2 and len(coords.ch_names) != data.shape[1]:
        raise ValueError(
            f"ch_names has {len(coords.ch_names)} names for {data.shape[1]} channel(s). {axes}"
        )
    check_finite(data, coords.ch_names)
    return np.asarray(data, dtype=np.float64), coords, classes[codes]


def run_folds(
    estimators: Mapping[Any, Any],
    data: np.ndarray,
    coords: Coords,
    labels: np.ndarray,
    plan: Plan,
    *,
    n_jobs: int | None = None,
    progress: bool = False,
) -> dict[Any, list[Outcome]]:
    """For each estimator, the outcome of each fold."""
    if _is_mapped(data):
        # joblib would have its workers map the file anew, and it gets some views of a file wrong.
        data = np.array(data, order="C")
    about = plan.about_trials()
    # Data and coordinates travel apart, so that a backend can share one plain array among jobs.
    jobs = (
        delayed(_run_job)(
            os.getpid(), clone(estimator), data, coords, labels, fold, about, plan.tests_new_domain
        )
        for estimator in estimators.values()
        for fold in plan.folds
    )
    streams = get_active_backend()[0].supports_return_generator
    total = len(estimators) * len(plan.folds)
    with warnings.catch_warnings(record=True) as here:
        warnings.simplefilter("always", SignalWarning)
        running = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")(jobs)
        done = list(tqdm(running, total=total, unit="fold", leave=False, disable=not progress))
    caught = dict.fromkeys([*_described(here), *(each for _, theirs in done for each in theirs)])
    for category, message in caught:
        if category is not SignalWarning:
            warn(message, category)
    if any(category is SignalWarning for category, _ in caught):
        _warn_of_bad_channels(data, coords, plan)
    outcomes = (outcome for outcome, _ in done)
    return {name: [next(outcomes) for _ in plan.folds] for name in estimators}


def _is_mapped(data: Any) -> bool:
    while data is not None and not isinstance(data, np.memmap):
        data = getattr(data, "base", None)
    return data is not None


def _run_job(caller: int, *fold: Any) -> tuple[Outcome, list[tuple[type[Warning], str]]]:
    """A fold's outcome, and the warnings that another process would print behind our back."""
    if os.getpid() == caller:
        return _run_fold(*fold), []
    with warnings.catch_warnings(record=True) as caught:
        outcome = _run_fold(*fold)
    return outcome, _described(caught)


def _described(caught: list[warnings.WarningMessage]) -> list[tuple[type[Warning], str]]:
    return [(warning.category, str(warning.message)) for warning in caught]


def _warn_of_bad_channels(data: np.ndarray, coords: Coords, plan: Plan) -> None:
    """One warning for all folds, whose own count the trials within the fold.

    The scores show what an odd trial costs, so only channels that fail often are named.
    """
    findings = []
    for subject, trials in plan.origins.by_subject():
        own = data[trials]
        if own.ndim != 3 or (health := learn_health(own, coords.sfreq)) is None:
            continue
        faulty = np.logical_or(*judge(own, health, coords.sfreq)[:2])
        often = faulty.sum(axis=0) >= max(_FEWEST_FAULTS, _FAULTY_SHARE * len(trials))
        if often.any():
            names = np.array(coords.ch_names or range(len(often)), dtype=str)[often]
            affected = trials[faulty[:, often].any(axis=1)]
            whose = f" of subject {subject}" if len(trials) < len(data) else ""
            findings.append(
                f"{', '.join(names)} in {len(affected)} trials{whose}, from trial {affected[0]}"
            )
    if findings:
        warn(
            f"Channels are far flatter or noisier than usual: {'; '.join(findings)}. That may "
            "lower the scores. Leave them out, or use make_decoder(..., repair=True) or --repair.",
            SignalWarning,
        )


def _run_fold(
    estimator: Any,
    data: np.ndarray,
    coords: Coords,
    labels: np.ndarray,
    fold: tuple[np.ndarray, np.ndarray],
    about: dict[str, np.ndarray],
    new_domain: bool,
) -> Outcome:
    train, test = fold
    training, testing = LabelledArray(data[train], coords), LabelledArray(data[test], coords)
    offered = {name: values[train] for name, values in about.items()}
    if new_domain:
        offered[TARGET_TRIALS] = testing.copy()
    try:
        start = time.perf_counter()
        fit_with(estimator, training, labels[train], offered)
        fitted = time.perf_counter()
        # A copy, in case a third party's step works in place.
        predicted = np.asarray(estimator.predict(testing.copy())).reshape(len(test))
        done = time.perf_counter()
        output = continuous_output(estimator, testing)
    except Exception as error:  # any estimator may be passed, and the others must still run
        kind = "" if isinstance(error, ValueError) and str(error) else f"{type(error).__name__}: "
        return Outcome(test, failure=" ".join(f"{kind}{error}".split()))
    return Outcome(test, predicted, output, fitted - start, done - fitted)
