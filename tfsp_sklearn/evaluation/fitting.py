"""Sending every estimator through every fold, on the active joblib backend."""

import math
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.evaluation.folds import Plan
from tfsp_sklearn.evaluation.outcomes import Fold, Outcome, Setting, count_stateless, run_series
from tfsp_sklearn.evaluation.relay import Record, recording, relay


def run_folds(
    estimators: Mapping[Any, Any],
    X: LabelledArray,
    labels: np.ndarray,
    plan: Plan,
    *,
    donors: list[np.ndarray] | None = None,
    examine: Callable[[Any, LabelledArray, np.ndarray], Any] | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> dict[Any, list[Outcome]]:
    """For each estimator, the outcome of each fold.

    ``donors`` has, for each fold, the trial whose label each trial gets there. ``examine`` is
    called with each fold's fitted estimator, its test trials and their indices.
    """
    donors = donors or [np.arange(len(labels))] * len(plan.folds)
    folds = [Fold(*fold, own) for fold, own in zip(plan.folds, donors, strict=True)]
    about = plan.about_trials()
    setting = Setting(
        X.coords, X.events, labels, about, plan.tests_new_domain, plan.online, examine
    )
    by_people, n_workers = _by_people(folds, plan), effective_n_jobs(n_jobs)
    pieces = math.ceil(n_workers / max(1, len(estimators) * len(by_people)))
    work = [
        (name, series)
        for name, estimator in estimators.items()
        for indices in by_people
        for series in _series(indices, estimator, setting, pieces)
    ]
    # The numbers travel apart, so that a backend can share one plain array among jobs.
    data, caller = np.asarray(X), os.getpid()
    jobs = (
        delayed(_run_job)(
            caller, clone(estimators[name]), [folds[i] for i in series], data, setting
        )
        for name, series in work
    )
    streams = get_active_backend()[0].supports_return_generator
    found: dict[Any, list[Any]] = {name: [None] * len(folds) for name in estimators}
    bar = tqdm(total=len(estimators) * len(folds), unit="fold", leave=False, disable=not progress)
    with bar, recording() as records:
        done = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")(jobs)
        for (name, series), (outcomes, theirs) in zip(work, done, strict=True):
            for index, outcome in zip(series, outcomes, strict=True):
                found[name][index] = outcome
            records.extend(theirs)
            bar.update(len(series))
    relay(records, plan.origins)
    return found


def _by_people(folds: list[Fold], plan: Plan) -> list[list[int]]:
    """The folds' indices, grouped by the subjects whose trials they use."""
    grouped: dict[bytes, list[int]] = {}
    for index, fold in enumerate(folds):
        people = np.unique(plan.origins.subject[np.r_[fold.train, fold.test]])
        grouped.setdefault(people.tobytes(), []).append(index)
    return list(grouped.values())


def _series(indices: list[int], estimator: Any, setting: Setting, pieces: int) -> list[np.ndarray]:
    """Folds go to a worker together if they can share work, in ``pieces`` that keep all busy."""
    if setting.updates(estimator):
        pieces = 1
    elif setting.examine or not count_stateless(estimator):
        pieces = len(indices)
    return np.array_split(indices, min(pieces, len(indices)))


def _run_job(caller: int, *series: Any) -> tuple[list[Outcome], list[Record]]:
    """The outcomes, and the warnings that another process would print behind our back."""
    if os.getpid() == caller:
        return run_series(*series), []
    with recording() as records:
        return run_series(*series), records
