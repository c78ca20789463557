"""From the folds' outcomes to the table of `compare`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr
from sklearn.metrics import roc_auc_score

from tfsp_sklearn.evaluation.fitting import Outcome, first_failure
from tfsp_sklearn.evaluation.folds import Plan
from tfsp_sklearn.evaluation.metrics import mutual_information
from tfsp_sklearn.evaluation.origins import MEAN
from tfsp_sklearn.evaluation.statistics import LEVEL, holm, interval, p_above, p_paired

_COLUMNS = (
    *("accuracy", "accuracy_low", "accuracy_high", "roc_auc", "mutual_information"),
    *("fit_time", "predict_time", "note"),
    *("balanced_accuracy", "kappa", "chance", "p_value", "differs_from_best", "p_versus_best"),
    *("balanced_accuracy_low", "balanced_accuracy_high"),
)
_AVERAGED = ["roc_auc", "mutual_information", "fit_time", "predict_time", "kappa"]


def make_table(
    outcomes: Mapping[Any, list[Outcome]], labels: np.ndarray, plan: Plan
) -> pd.DataFrame:
    """A row for each decoder; with several subjects, for each of them and for their mean."""
    times_tested = np.bincount(np.concatenate([test for _, test in plan.folds]), None, len(labels))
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
    samples = {name: _Sample.of([trials], labels, plan) for name, trials in subjects.items()}
    if several:
        samples[MEAN] = _Sample.of(list(subjects.values()), labels, plan)
        for name in outcomes:
            rows[name, MEAN] = _mean_row({subject: rows[name, subject] for subject in subjects})
    for subject, sample in samples.items():
        for name, inference in sample.infer(hits).items():
            rows[name, subject] |= inference

    keys = [(name, subject) for name in outcomes for subject in samples]
    if several:
        # Levels in the order of the rows, so that pandas takes the index as sorted.
        levels = [pd.Index(list(each), tupleize_cols=False) for each in (outcomes, samples)]
        codes = np.divmod(np.arange(len(keys)), len(samples))
        index = pd.MultiIndex(levels, codes, names=["decoder", "subject"])
    else:
        index = pd.Index(list(outcomes), name="decoder")
    table = pd.DataFrame([rows[key] for key in keys], index=index, columns=_COLUMNS)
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
    return table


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


@dataclass
class _Sample:
    """The tested trials of one subject, or of several that weigh the same."""

    trials: np.ndarray
    subjects: np.ndarray
    #: Weights of the trials, and the inflation of the variance, for each kind of accuracy.
    weighings: dict[str, tuple[np.ndarray, float]]
    chance: float

    @classmethod
    def of(cls, by_subject: list[np.ndarray], labels: np.ndarray, plan: Plan) -> "_Sample":
        plain, balanced, chances = [], [], []
        for own in by_subject:
            _, codes, counts = np.unique(labels[own], return_inverse=True, return_counts=True)
            plain.append(np.full(len(own), 1 / len(own)))
            balanced.append(1 / counts[codes] / len(counts))
            chances.append(counts.max() / len(own))
        trials, weighings = np.concatenate(by_subject), {}
        for name, parts in (("accuracy", plain), ("balanced_accuracy", balanced)):
            weights = np.concatenate(parts)
            weighings[name] = weights, plan.inflation(trials, weights)
        subjects = np.repeat(np.arange(len(by_subject)), list(map(len, by_subject)))
        return cls(trials, subjects, weighings, float(np.mean(chances)))

    def infer(self, hits: dict[Any, np.ndarray]) -> dict[Any, dict[str, float]]:
        """The accuracies, intervals and tests of the decoders that judged all these trials."""
        own = {name: each[self.trials] for name, each in hits.items()}
        own = {name: each for name, each in own.items() if np.isfinite(each).all()}
        rows = {name: self._against_chance(each) for name, each in own.items()}
        if rows:
            best = max(rows, key=lambda name: rows[name]["accuracy"])
            rivals = [name for name in rows if name != best]
            corrected = holm([self._p_paired(own[best] - own[name]) for name in rivals])
            for name, p in zip([best, *rivals], [1.0, *corrected], strict=True):
                rows[name]["p_versus_best"] = p
        return rows

    def _against_chance(self, hits: np.ndarray) -> dict[str, float]:
        row = {"chance": self.chance}
        for name, (weights, inflation) in self.weighings.items():
            # Relative weights, so that equal ones give exactly the share of the trials.
            share = float(np.average(hits, weights=weights / weights.max()))
            low, high = interval(share, len(hits), inflation)
            row |= {name: share, f"{name}_low": low, f"{name}_high": high}
        inflation = self.weighings["accuracy"][1]
        return row | {"p_value": p_above(row["accuracy"], self.chance, len(hits), inflation)}

    def _p_paired(self, differences: np.ndarray) -> float:
        """Over the trials; and over the subjects too, whom decoders may suit differently."""
        weights, inflation = self.weighings["accuracy"]
        over_trials = p_paired(differences, weights, inflation)
        leads = np.bincount(self.subjects, differences * weights)
        if not np.ptp(leads):
            return over_trials
        t = leads.mean() / leads.std(ddof=1) * np.sqrt(len(leads))
        return max(over_trials, 2 * float(stdtr(len(leads) - 1, -abs(t))))
