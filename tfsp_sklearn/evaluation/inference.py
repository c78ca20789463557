"""The intervals and tests in the table of `compare`, as entries of its rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from tfsp_sklearn.evaluation.folds import Plan
from tfsp_sklearn.evaluation.statistics import (
    holm,
    interval,
    mean_interval,
    p_above,
    p_exact,
    p_paired,
)

_OVER_SUBJECTS = ("accuracy", "balanced_accuracy", "roc_auc")
COLUMNS_OVER_SUBJECTS = (
    *(f"{score}_subjects_{end}" for score in _OVER_SUBJECTS for end in ("low", "high")),
    *("difference", "difference_low", "difference_high", "effect_size"),
)


@dataclass
class Sample:
    """The tested trials of one subject, or of several that weigh the same."""

    trials: np.ndarray
    subjects: np.ndarray
    #: Weights of the trials, and the inflation of the variance, for each kind of accuracy.
    weighings: dict[str, tuple[np.ndarray, float]]
    chance: float

    @classmethod
    def of(cls, by_subject: list[np.ndarray], labels: np.ndarray, plan: Plan) -> "Sample":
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


def exact_test(row: dict[str, Any], shuffled: np.ndarray) -> dict[str, Any]:
    """The permutation test of a row, from its accuracies on ``shuffled`` labels."""
    if "accuracy" not in row:
        return {}
    scored, note = shuffled[np.isfinite(shuffled)], row["note"]
    if n_failed := len(shuffled) - len(scored):
        note = f"{note} It failed on {n_failed} shuffle(s), which count against it.".strip()
    return {
        "p_value": p_exact(row["accuracy"], shuffled),
        "shuffled_accuracy": scored.mean() if len(scored) else np.nan,
        "note": note,
    }


def over_subjects(rows: dict[Any, list[dict[str, Any]]]) -> dict[Any, dict[str, float]]:
    """What the subjects' ``rows`` say of other people, for the decoders that scored them all."""
    scores = {name: pd.DataFrame(each, columns=_OVER_SUBJECTS) for name, each in rows.items()}
    scores = {n: each for n, each in scores.items() if each["accuracy"].count() == len(each) > 1}
    inferences: dict[Any, dict[str, float]] = {name: {} for name in scores}
    best = max(scores.values(), key=lambda each: each["accuracy"].mean(), default=pd.DataFrame())
    for name, row in inferences.items():
        for score in _OVER_SUBJECTS:
            low, high = np.clip(mean_interval(scores[name][score].to_numpy(float)), 0, 1)
            row |= {f"{score}_subjects_low": low, f"{score}_subjects_high": high}
        differences = (scores[name]["accuracy"] - best["accuracy"]).to_numpy(float)
        row["difference"], spread = differences.mean(), differences.std(ddof=1)
        row["difference_low"], row["difference_high"] = mean_interval(differences)
        row["effect_size"] = differences.mean() / spread if spread > 1e-9 else np.nan
    return inferences
