"""Several decoders cross-validated on the same folds."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from joblib.parallel import get_active_backend
from scipy.special import ndtri
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from tfsp_sklearn.core.decisions import continuous_output
from tfsp_sklearn.core.inputs import check_finite, merge_coords, stated_coords, unwrap
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.parameters import check_integer
from tfsp_sklearn.core.targets import Folds, encode_labels
from tfsp_sklearn.decoders import list_decoders, make_decoder
from tfsp_sklearn.evaluation.metrics import mutual_information

_COLUMNS = (
    *("accuracy", "accuracy_low", "accuracy_high", "roc_auc", "mutual_information"),
    *("fit_time", "predict_time", "note"),
)
_CONFIDENCE = 0.95


def compare(
    decoders: Any,
    X: Any,
    y: Any,
    *,
    cv: Any = 5,
    groups: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
    random_state: int | None = 0,
    sfreq: float | None = None,
    ch_names: Any = None,
    tmin: float | None = None,
) -> pd.DataFrame:
    """Cross-validate decoders on the same folds.

    Parameters
    ----------
    decoders : str, estimator, list of these, dict of these by row name, or None
        Names are those of `list_decoders`, and ``None`` means all of them.
    X : array of shape (trial, channel, time), Epochs or list of Epochs
        Every decoder gets the trials as a float64 `LabelledArray`.
    y : array of shape (trial,)
        Labels of any type.
    cv : int, splitter or iterable of (train, test), default=5
        A number gives shuffled stratified folds that keep ``groups`` whole: that many, or as many
        as the smallest class or the number of groups allows.
    groups : array of shape (trial,), optional
        Each trial's run, session or subject.
    n_jobs : int, optional
        Folds fitted at once, on the active joblib backend.
    progress : bool, default=True
        Show a bar on standard error.
    random_state : int or None, default=0
        Seed of the shuffle when ``cv`` is a number.
    sfreq, ch_names, tmin : optional
        Rate, channel names and start of a bare array.

    Returns
    -------
    DataFrame
        One row a decoder, in the order given. ``accuracy``, ``roc_auc`` and
        ``mutual_information`` pool the outputs of all test folds. ``accuracy_low`` and
        ``accuracy_high`` are Wilson's 95 % interval, in which a trial counts once however often
        it is tested. ``fit_time`` and ``predict_time`` are the median seconds a fold. ``note``
        says why numbers are missing, and is otherwise empty. ``attrs["n_folds"]`` is the number
        of folds.
    """
    data, coords, labels = _read_trials(X, y, stated_coords(sfreq, ch_names, tmin, None))
    estimators = _name_estimators(decoders, coords)
    folds = _make_folds(cv, data, labels, groups, random_state)
    # Data and coordinates travel apart, so that a backend can share one plain array among jobs.
    jobs = (
        delayed(_run_fold)(clone(estimator), data, coords, labels, train, test)
        for estimator in estimators.values()
        for train, test in folds
    )
    streams = get_active_backend()[0].supports_return_generator
    running = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")(jobs)
    total = len(estimators) * len(folds)
    outcomes = list(tqdm(running, total=total, unit="fold", leave=False, disable=not progress))
    tested = np.concatenate([test for _, test in folds])
    rows = [
        _summarise(outcomes[start : start + len(folds)], tested, labels)
        for start in range(0, total, len(folds))
    ]
    table = pd.DataFrame(rows, index=pd.Index(list(estimators), name="decoder"), columns=_COLUMNS)
    table.attrs["n_folds"] = len(folds)
    return table


def wilson_interval(accuracy: float, n_trials: int) -> tuple[float, float]:
    """Wilson's score interval; ``accuracy * n_trials`` need not be whole."""
    pull = ndtri((1 + _CONFIDENCE) / 2) ** 2 / n_trials
    centre = (accuracy + pull / 2) / (1 + pull)
    half = np.sqrt(pull * accuracy * (1 - accuracy) + pull**2 / 4) / (1 + pull)
    # Rounding must not put an end beyond 0 or 1, or on the wrong side of the accuracy.
    return float(np.clip(centre - half, 0, accuracy)), float(np.clip(centre + half, accuracy, 1))


def _read_trials(X: Any, y: Any, stated: Coords) -> tuple[np.ndarray, Coords, np.ndarray]:
    """Refuse here what would otherwise be every decoder's note."""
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


def _name_estimators(decoders: Any, coords: Coords) -> dict[str, Any]:
    if decoders is None:
        decoders = list_decoders()
    if isinstance(decoders, str) or hasattr(decoders, "fit") or not isinstance(decoders, Iterable):
        decoders = [decoders]
    if not isinstance(decoders, Mapping):
        decoders = _by_row_name(decoders)
    if not decoders:
        raise ValueError(f"decoders is empty. Pass estimators, or some of {list_decoders()}.")
    estimators = {}
    for name, decoder in decoders.items():
        estimators[name] = make_decoder(decoder) if isinstance(decoder, str) else decoder
        if isinstance(decoder, type) or not hasattr(estimators[name], "fit"):
            raise ValueError(f"A decoder must be a name or an estimator instance, got {decoder!r}.")
        if isinstance(decoder, str) and coords.sfreq is None:
            raise ValueError(
                f"The decoder {decoder!r} needs the sampling rate, and a bare array has none. "
                "Pass sfreq= to compare, or pass Epochs."
            )
    return estimators


def _by_row_name(decoders: Iterable[Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for decoder in decoders:
        steps = [step for _, step in decoder.steps] if isinstance(decoder, Pipeline) else [decoder]
        stem = "+".join(step if isinstance(step, str) else type(step).__name__ for step in steps)
        name, copy = stem, 1
        while name in named:
            copy += 1
            name = f"{stem} ({copy})"
        named[name] = decoder
    return named


def _make_folds(
    cv: Any, data: np.ndarray, labels: np.ndarray, groups: Any, random_state: int | None
) -> Folds:
    if groups is not None and np.shape(groups) != labels.shape:
        raise ValueError(
            f"groups has shape {np.shape(groups)} for {len(labels)} trials. Give one group each."
        )
    if isinstance(cv, Integral):
        cv = _stratified_splitter(check_integer("cv", cv, at_least=2), labels, groups, random_state)
    trials = np.arange(len(labels))
    splits = check_cv(cv, labels, classifier=True).split(data, labels, groups)
    folds = [(trials[train], trials[test]) for train, test in splits if len(test)]
    if not folds:
        raise ValueError("cv gave no test trials. If it is a generator, it may be used up.")
    for index, (train, test) in enumerate(folds):
        if len(shared := np.intersect1d(train, test)):
            raise ValueError(f"Fold {index} of cv trains and tests on trial {shared[0]}.")
        if missing := np.setdiff1d(labels, labels[train]).tolist():
            raise ValueError(
                f"Fold {index} has no training trial of class {missing[0]!r}, which has "
                f"{np.sum(labels == missing[0])} trial(s) in all. Use folds or groups that spread "
                "that class, or leave it out."
            )
    return folds


def _stratified_splitter(
    at_most: int, labels: np.ndarray, groups: Any, random_state: int | None
) -> Any:
    classes, counts = np.unique(labels, return_counts=True)
    if counts.min() < 2:
        raise ValueError(
            f"Class {classes.tolist()[counts.argmin()]!r} has only one trial, which cannot be both "
            "learned and tested. Add trials of that class, or leave it out."
        )
    n_splits = min(at_most, counts.min())
    if groups is None:
        return StratifiedKFold(n_splits, shuffle=True, random_state=random_state)
    if (n_groups := len(np.unique(groups))) < 2:
        raise ValueError("groups has only one value, so no group can be held out. Leave it None.")
    return StratifiedGroupKFold(min(n_splits, n_groups), shuffle=True, random_state=random_state)


@dataclass
class _Outcome:
    predicted: np.ndarray
    output: np.ndarray | None
    fit_time: float
    predict_time: float


def _run_fold(
    estimator: Any,
    data: np.ndarray,
    coords: Coords,
    labels: np.ndarray,
    train: np.ndarray,
    test: np.ndarray,
) -> _Outcome | str:
    """What the estimator made of one fold, or why it could not."""
    training, testing = LabelledArray(data[train], coords), LabelledArray(data[test], coords)
    try:
        start = time.perf_counter()
        estimator.fit(training, labels[train])
        fitted = time.perf_counter()
        # A copy, in case a third party's step works in place.
        predicted = np.asarray(estimator.predict(testing.copy())).reshape(len(test))
        done = time.perf_counter()
        output = continuous_output(estimator, testing)
    except Exception as error:  # any estimator may be passed, and the others must still run
        kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
        return " ".join(f"{kind}{error}".split())
    return _Outcome(predicted, output, fitted - start, done - fitted)


def _summarise(outcomes: list[Any], tested: np.ndarray, labels: np.ndarray) -> dict[str, Any]:
    """One decoder's row; ``tested`` holds the test trials of its folds, end to end."""
    if failures := [outcome for outcome in outcomes if isinstance(outcome, str)]:
        where = f"In {len(failures)} of {len(outcomes)} folds: "
        return {"note": (where if len(failures) < len(outcomes) else "") + failures[0]}
    truth = labels[tested]
    weights = 1 / np.bincount(tested)[tested]  # a trial's repeats share one vote
    correct = np.concatenate([outcome.predicted for outcome in outcomes]) == truth
    accuracy = float(np.average(correct, weights=weights))
    low, high = wilson_interval(accuracy, len(np.unique(tested)))
    row = {
        "accuracy": accuracy,
        "accuracy_low": low,
        "accuracy_high": high,
        "fit_time": np.median([outcome.fit_time for outcome in outcomes]),
        "predict_time": np.median([outcome.predict_time for outcome in outcomes]),
    }
    if any(outcome.output is None for outcome in outcomes):
        return row | {"note": "Accuracy only: it has no decision_function or predict_proba."}
    output = np.concatenate([outcome.output for outcome in outcomes])
    classes = np.unique(labels)
    if missing := np.setdiff1d(classes, truth).tolist():
        return row | {"note": f"Accuracy only: no test fold has class {missing[0]!r}."}
    if not np.isfinite(output).all():
        return row | {"note": "Accuracy only: its scores contain NaN or infinity."}
    if output.shape[1:] != (() if len(classes) == 2 else classes.shape):
        return row | {"note": "Accuracy only: it does not give one score for each class."}
    members = truth == classes[1] if len(classes) == 2 else truth[:, None] == classes
    return row | {
        "roc_auc": roc_auc_score(members, output, sample_weight=weights),
        "mutual_information": mutual_information(truth, output),
        "note": "",
    }
