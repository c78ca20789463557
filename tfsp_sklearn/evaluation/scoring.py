"""From the folds' outcomes to the table of `compare`."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from tfsp_sklearn.evaluation.course import hits_in_order
from tfsp_sklearn.evaluation.folds import Plan
from tfsp_sklearn.evaluation.inference import (
    COLUMNS_OVER_SUBJECTS,
    Sample,
    exact_test,
    over_subjects,
)
from tfsp_sklearn.evaluation.metrics import mutual_information
from tfsp_sklearn.evaluation.origins import MEAN
from tfsp_sklearn.evaluation.outcomes import Outcome, first_failure
from tfsp_sklearn.evaluation.statistics import LEVEL

_COLUMNS = (
    *("accuracy", "accuracy_low", "accuracy_high", "roc_auc", "mutual_information"),
    *("fit_time", "predict_time", "note"),
    *("balanced_accuracy", "kappa", "chance", "p_value", "differs_from_best", "p_versus_best"),
    *("balanced_accuracy_low", "balanced_accuracy_high"),
)
_AVERAGED = ["roc_auc", "mutual_information", "fit_time", "predict_time", "kappa"]


def make_table(
    outcomes: Mapping[Any, list[Outcome]],
    labels: np.ndarray,
    plan: Plan,
    shuffled: Mapping[Any, np.ndarray] | None = None,
) -> pd.DataFrame:
    """A row for each decoder; with several subjects, for each of them and for their mean.

    ``shuffled`` has the decoders' `accuracies` on each shuffle of the labels.
    """
    times_tested = plan.times_tested()
    subjects = {
        name: tested
        for name, trials in plan.origins.by_subject()
        if len(tested := trials[times_tested[trials] > 0])
    }
    several = len(plan.origins.subject_names) > 1
    hits = {name: _hits(folds, labels, times_tested) for name, folds in outcomes.items()}
    rows: dict[tuple[Any, Any], dict[str, Any]] = {}
    for subject, trials in subjects.items():
        for name, folds in outcomes.items():
            rows[name, subject] = _describe(folds, trials, labels, times_tested)
    samples = {name: Sample.of([trials], labels, plan) for name, trials in subjects.items()}
    if several:
        samples[MEAN] = Sample.of(list(subjects.values()), labels, plan)
        for name in outcomes:
            rows[name, MEAN] = _mean_row({subject: rows[name, subject] for subject in subjects})
    for subject, sample in samples.items():
        for name, inference in sample.infer(hits).items():
            rows[name, subject] |= inference
    columns: tuple[str, ...] = _COLUMNS
    if shuffled is not None:
        columns += ("shuffled_accuracy",)
        for name, scores in shuffled.items():
            by_subject = dict(zip(plan.origins.subject_names.tolist(), scores.T, strict=True))
            by_subject[MEAN] = np.mean([by_subject[subject] for subject in subjects], axis=0)
            for subject in samples:
                rows[name, subject] |= exact_test(rows[name, subject], by_subject[subject])
    if several:
        columns += COLUMNS_OVER_SUBJECTS
        each = {name: [rows[name, subject] for subject in subjects] for name in outcomes}
        for name, inference in over_subjects(each).items():
            rows[name, MEAN] |= inference

    keys = [(name, subject) for name in outcomes for subject in samples]
    index = _index(outcomes, samples) if several else pd.Index(list(outcomes), name="decoder")
    table = pd.DataFrame([rows[key] for key in keys], index=index, columns=columns)
    table["differs_from_best"] = table["p_versus_best"] < LEVEL
    # Only built-in types, since pandas compares attrs when it joins tables, and saves them as JSON.
    table.attrs = {
        "n_folds": len(plan.folds),
        "classes": np.unique(labels).tolist(),
        "confusion": {
            name: _whole_if_possible(_confusion(folds, labels, times_tested)).tolist()
            for name, folds in outcomes.items()
            if not first_failure(folds)
        },
    }
    if plan.online:
        scored = table.attrs["confusion"]
        table.attrs["course"] = {name: hits_in_order(hits[name], plan) for name in scored}
    return table


def _index(decoders: Collection[Any], subjects: Collection[Any]) -> pd.MultiIndex:
    """With its levels in the order of the rows, so that pandas takes it as sorted."""
    levels = [pd.Index(list(each), tupleize_cols=False) for each in (decoders, subjects)]
    codes = np.divmod(np.arange(len(decoders) * len(subjects)), len(subjects))
    return pd.MultiIndex(levels, codes, names=["decoder", "subject"])


def overall(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each decoder: the table of `compare`, or its means if it has several subjects."""
    return table.xs(MEAN, level="subject") if "subject" in table.index.names else table


def confusion_matrix(table: pd.DataFrame, decoder: Any) -> pd.DataFrame:
    """How many trials of each class (rows) a decoder took for each class (columns).

    Subjects are added up, and a trial that was tested several times is shared among its verdicts.

    Parameters
    ----------
    table : DataFrame
        From `compare`.
    decoder : str
        The name of one of its decoders.
    """
    matrices = table.attrs.get("confusion", {})
    if decoder not in matrices:
        raise ValueError(
            f"The table has no confusion matrix of {decoder!r}. It has those of the decoders that "
            f"compare could score: {list(matrices)}."
        )
    true, predicted = (pd.Index(table.attrs["classes"], name=n) for n in ("true", "predicted"))
    return pd.DataFrame(matrices[decoder], index=true, columns=predicted)


def accuracies(folds: list[Outcome], labels: np.ndarray, plan: Plan) -> np.ndarray:
    """Each subject's accuracy; NaN if a fold failed, or none tested them."""
    times_tested, subject = plan.times_tested(), plan.origins.subject
    n_tested = np.bincount(subject, times_tested > 0)
    correct = np.bincount(subject, _hits(folds, labels, times_tested))
    return correct / np.where(n_tested > 0, n_tested, np.nan)


def _hits(folds: list[Outcome], labels: np.ndarray, times_tested: np.ndarray) -> np.ndarray:
    """For each trial, the share of its verdicts that were right; NaN where a fold failed."""
    right = np.zeros(len(labels))
    for fold in folds:
        np.add.at(right, fold.test, np.nan if fold.failure else fold.predicted == labels[fold.test])
    return right / np.maximum(times_tested, 1)


def _confusion(folds: list[Outcome], labels: np.ndarray, times_tested: np.ndarray) -> np.ndarray:
    tested = np.concatenate([fold.test for fold in folds])
    predicted, classes = np.concatenate([fold.predicted for fold in folds]), np.unique(labels)
    true = (labels[tested] == classes[:, None]) / times_tested[tested]
    return true @ (predicted[:, None] == classes)


def _whole_if_possible(counts: np.ndarray) -> np.ndarray:
    return counts.round().astype(int) if np.allclose(counts, counts.round(), rtol=0) else counts


def _describe(
    folds: list[Outcome], trials: np.ndarray, labels: np.ndarray, times_tested: np.ndarray
) -> dict[str, Any]:
    """The scores of one decoder on one subject's ``trials`` that come without a test."""
    member = np.isin(np.arange(len(labels)), trials)
    folds = [fold for fold in folds if member[fold.test].any()]
    if failures := [fold.failure for fold in folds if fold.failure]:
        where = f"In {len(failures)} of {len(folds)} folds: "
        return {"note": (where if len(failures) < len(folds) else "") + failures[0]}
    tested = np.concatenate([fold.test for fold in folds])
    own, classes = member[tested], np.unique(labels)
    predicted = np.concatenate([fold.predicted for fold in folds])[own]
    truth, weights = labels[tested[own]], 1 / times_tested[tested[own]]
    counts = _confusion([Outcome(tested[own], predicted)], labels, times_tested) / len(trials)
    expected = counts.sum(axis=0) @ counts.sum(axis=1)
    row = {
        "kappa": np.nan
        if np.isclose(expected, 1)
        else (counts.trace() - expected) / (1 - expected),
        "fit_time": np.median([fold.fit_time for fold in folds]),
        "predict_time": np.median([fold.predict_time for fold in folds]),
    }
    if any(fold.output is None for fold in folds):
        return row | {"note": "Accuracy only: it has no decision_function or predict_proba."}
    output = np.concatenate([fold.output for fold in folds])[own]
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


def _mean_row(by_subject: dict[Any, dict[str, Any]]) -> dict[str, Any]:
    """No subject is left out of a mean: what one of them lacks, the mean lacks too."""
    rows = pd.DataFrame(list(by_subject.values()), columns=[*_AVERAGED, "note"])
    noted = [(subject, row["note"]) for subject, row in by_subject.items() if row["note"]]
    note = noted[0][1] if noted else ""
    if 0 < len(noted) < len(rows):
        note = f"For {len(noted)} of {len(rows)} subjects, such as {noted[0][0]}: {note}"
    return {**rows[_AVERAGED].mean(skipna=False), "note": note}
