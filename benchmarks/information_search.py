"""``InformationSearchCV`` against a mean over folds, on each IV-2b session and its shuffle."""

import time
import warnings

import numpy as np
import pandas as pd
from common import iv_2b, machine, show

from tfsp_sklearn import InformationSearchCV, LeaveFourOut, SignalWarning, compare, make_decoder

CV = LeaveFourOut(stratified=True)
GRID = {"timefreq__q": [3.0, 5.0]}


def bits(X: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The search's best score, and the best that ``mutual_information_scorer`` would give."""
    search = InformationSearchCV(make_decoder("tfsp"), GRID, cv=CV, refit=False).fit(X, y)
    # Of two classes, the scorer's value is the size of the fold's signed one.
    folds = [search.cv_results_[f"split{fold}_test_score"] for fold in range(search.n_splits_)]
    return search.best_score_, np.abs(folds).mean(axis=0).max()


if __name__ == "__main__":
    warnings.simplefilter("ignore", SignalWarning)  # noisy trials are scored like any other
    print(machine())
    rng, rows = np.random.default_rng(0), []
    for trials, labels, sessions in iv_2b():
        for session in np.unique(sessions):
            X, y = trials[sessions == session], labels[sessions == session]
            area = compare("tfsp", X, y, cv=CV, progress=False)["roc_auc"].item()
            rows.append((area, *bits(X, y), *bits(X, rng.permutation(y))))
    areas, *scores = np.transpose(rows)
    table = {
        name: {
            "true labels": true.mean(),
            "shuffled": shuffled.mean(),
            "under their shuffle": np.sum(true < shuffled),
            "of those, highest ROC-AUC": areas[true < shuffled].max(initial=0),
            "rank correlation with ROC-AUC": pd.Series(true).corr(pd.Series(areas), "spearman"),
        }
        for name, true, shuffled in zip(
            ("pooled", "mean of folds"), scores[:2], scores[2:], strict=True
        )
    }
    show(f"Best bits in {len(rows)} sessions", pd.DataFrame(table))
    print(f"\n{time.process_time():.0f} s of CPU")
