"""Fitting estimators on every fold, and collecting what they say of the test trials."""

import os
import time
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib.parallel import get_active_backend
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from tfsp_sklearn.core.decisions import continuous_output
from tfsp_sklearn.core.inputs import as_labelled, check_finite, merge_coords, stated_coords
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.targets import encode_labels
from tfsp_sklearn.evaluation.folds import Plan
from tfsp_sklearn.evaluation.relay import Record, judging, recording, relay
from tfsp_sklearn.evaluation.routing import TARGET_TRIALS, fit_with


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


def first_failure(outcomes: list[Outcome]) -> str:
    """Why the first fold that failed did so; empty if none did."""
    return next((outcome.failure for outcome in outcomes if outcome.failure), "")


def check_trials(
    X: Any, y: Any, sfreq: float | None, ch_names: Any, tmin: float | None
) -> tuple[LabelledArray, np.ndarray]:
    """The trials as float64, and the labels; refuses what would be every decoder's note."""
    data = as_labelled(X)
    coords = merge_coords(data.coords, stated_coords(sfreq, ch_names, tmin, None), X)
    classes, codes = encode_labels(y)
    axes = f"X has shape {data.shape}, and its axes must be (trial, channel, time)."
    if len(codes) != len(data):
        raise ValueError(f"There are {len(data)} trials but {len(codes)} labels. {axes}")
    if coords.ch_names and data.ndim > 2 and len(coords.ch_names) != data.shape[1]:
        raise ValueError(
            f"ch_names has {len(coords.ch_names)} names for {data.shape[1]} channel(s). {axes}"
        )
    check_finite(data, coords.ch_names)
    numbers = np.asarray(data, dtype=np.float64)
    if _is_mapped(numbers):
        # joblib would have its workers map the file anew, and it gets some views of a file wrong.
        numbers = np.array(numbers, order="C")
    return LabelledArray(numbers, coords, data.events), classes[codes]


def run_folds(
    estimators: Mapping[Any, Any],
    X: LabelledArray,
    labels: np.ndarray,
    plan: Plan,
    *,
    n_jobs: int | None = None,
    progress: bool = False,
) -> dict[Any, list[Outcome]]:
    """For each estimator, the outcome of each fold."""
    # The numbers travel apart, so that a backend can share one plain array among jobs.
    shared = np.asarray(X), (X.coords, X.events), labels, plan.about_trials(), plan.tests_new_domain
    jobs = (
        delayed(_run_job)(os.getpid(), clone(estimator), fold, *shared)
        for estimator in estimators.values()
        for fold in plan.folds
    )
    streams = get_active_backend()[0].supports_return_generator
    total = len(estimators) * len(plan.folds)
    with recording() as here:
        running = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")(jobs)
        done = list(tqdm(running, total=total, unit="fold", leave=False, disable=not progress))
    relay([*here, *(record for _, theirs in done for record in theirs)], plan.origins)
    outcomes = (outcome for outcome, _ in done)
    return {name: [next(outcomes) for _ in plan.folds] for name in estimators}


def _is_mapped(data: Any) -> bool:
    while data is not None and not isinstance(data, np.memmap):
        data = getattr(data, "base", None)
    return data is not None


def _run_job(caller: int, *fold: Any) -> tuple[Outcome, list[Record]]:
    """A fold's outcome, and the warnings that another process would print behind our back."""
    with nullcontext([]) if os.getpid() == caller else recording() as records:
        return _run_fold(*fold), records


def _run_fold(
    estimator: Any,
    fold: tuple[np.ndarray, np.ndarray],
    data: np.ndarray,
    described: tuple[Any, ...],
    labels: np.ndarray,
    about: dict[str, np.ndarray],
    new_domain: bool,
) -> Outcome:
    (train, test), X = fold, LabelledArray(data, *described)
    offered = {name: values[train] for name, values in about.items()}
    if new_domain:
        offered[TARGET_TRIALS] = X[test]
    try:
        start = time.perf_counter()
        fit_with(estimator, X[train], labels[train], offered)
        fitted = time.perf_counter()
        with judging(test):
            # A copy each time, in case a third party's step works in place.
            predicted = np.asarray(estimator.predict(X[test])).reshape(len(test))
            done = time.perf_counter()
            output = continuous_output(estimator, X[test])
    except Exception as error:  # any estimator may be passed, and the others must still run
        kind = "" if isinstance(error, ValueError) and str(error) else f"{type(error).__name__}: "
        return Outcome(test, failure=" ".join(f"{kind}{error}".split()))
    return Outcome(test, predicted, output, fitted - start, done - fitted)
