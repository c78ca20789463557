"""The setting of ``erds=True``, chosen by folds over subjects.

Every setting of a grid is scored with ``tfsp`` on each subject of the motor strip and IV-2b. A
fold of subjects is then scored with the setting that is best on the others, the two data sets
counting alike. Graz has no part in the choice.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from all_decoders import Recording, decisions, recordings
from common import machine, motor_strip, show
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import make_pipeline
from sklearn.utils.parallel import Parallel, delayed

from tfsp_sklearn import ERDS, SignalWarning, make_decoder

GRID = ParameterGrid(
    {
        "smoothing": [1.0, 2.0, 3.0],
        "scalp_smoothing": [0.0, 0.02, 0.03, 0.04],
        "contrast": [False, True],
        "standardize": [False, True],
    }
)
N_FOLDS = 5


def score_grid(recording: Recording) -> list[dict[str, object]]:
    dataset, subject, X, y, splits = recording
    decoder = make_decoder("tfsp")
    maps, truth = decoder[:-1].fit_transform(X), y == np.unique(y)[1]
    rows = []
    for setting in GRID:
        tail = make_pipeline(ERDS(None, unit="dB", **setting), decoder[-1])
        outputs = zip(splits, decisions(tail, maps, y, splits), strict=True)
        auc = np.mean([roc_auc_score(truth[test], output) for (_, test), output in outputs])
        rows.append({"dataset": dataset, "subject": subject, **setting, "ROC-AUC": auc})
    return rows


def best_setting(scores: pd.DataFrame) -> tuple:
    return scores.groupby("dataset").mean().mean().idxmax()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: one a core)")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SignalWarning)
    print(machine())
    cases = (case for case in recordings(motor_strip()) if case.dataset != "Graz")
    rows = Parallel(options.jobs)(delayed(score_grid)(case) for case in cases)
    scores = pd.DataFrame([row for each in rows for row in each]).pivot_table(
        "ROC-AUC", ["dataset", "subject"], list(GRID[0])
    )
    show("Mean ROC-AUC of each setting", scores.groupby("dataset").mean().T)
    folds = scores.index.get_level_values("subject") % N_FOLDS
    chosen = [best_setting(scores[folds != fold]) for fold in range(N_FOLDS)]
    held_out = pd.concat([scores[folds == fold][setting] for fold, setting in enumerate(chosen)])
    show("The setting that each fold chose", pd.DataFrame(chosen, columns=scores.columns.names))
    show("ROC-AUC of the held-out subjects", held_out.groupby("dataset").agg(["mean", "sem"]))


if __name__ == "__main__":
    main()
