"""``partial_fit`` through a recording: each trial is predicted from the earlier ones only.

PhysioNet's subjects get populations that they are not part of, as in ``transfer.py``.
"""

import argparse
import copy
import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import machine, show
from peers import paired_lead
from transfer import UNLABELLED, Case, by_subject, cases

from tfsp_sklearn import SignalWarning, TFSPFusionClassifier

FIRST_LABELS, SCORED = (2, 4, 10), 25


def learning_accuracy(classifier: TFSPFusionClassifier, case: Case, every: int) -> float:
    classifier.fit(case.X[:UNLABELLED], case.y[:UNLABELLED])
    hits = []
    for start in range(UNLABELLED, len(case.y), every):
        X, y = case.X[start : start + every], case.y[start : start + every]
        hits.extend(classifier.predict(X) == y)
        classifier.partial_fit(X, y)
    return np.mean(hits)


def in_time_order(recordings: list[Case], every: int, names: list[str]) -> None:
    rows = []
    for case in recordings:
        frozen = case.pretrained(case.X[:UNLABELLED])
        row = {"data": case.data, "subject": case.subject}
        row["frozen"] = frozen.score(case.X[UNLABELLED:], case.y[UNLABELLED:])
        learners = {"pretrained": frozen, "fusion": TFSPFusionClassifier()}
        rows.append(row | {name: learning_accuracy(learners[name], case, every) for name in names})
    for data, table in by_subject(rows).groupby("data", sort=False):
        leads = paired_lead(table.drop(columns="frozen").sub(table["frozen"], axis=0))
        title = f"{data}: accuracy from trial {UNLABELLED + 1}, updated after every {every}"
        show(title, table.mean().to_frame("accuracy").join(leads))


def first_labels(recordings: list[Case]) -> None:
    """Against the same trials without their labels, from every twentieth trial of a recording."""
    rows, span = [], UNLABELLED + FIRST_LABELS[-1] + SCORED
    for case in recordings:
        for start in range(0, len(case.y) - span + 1, 20) or [0]:
            X, y = case.X[start : start + span], case.y[start : start + span]
            test = np.arange(len(y))[UNLABELLED + FIRST_LABELS[-1] :]
            centred, row = case.pretrained(X[:UNLABELLED]), {"data": case.data}
            for n in FIRST_LABELS:
                new = slice(UNLABELLED, UNLABELLED + n)
                pair = (
                    copy.copy(centred).partial_fit(X[new], y[new]),
                    case.pretrained(X[: new.stop]),
                )
                row[f"accuracy, {n}"] = np.subtract(*(c.score(X[test], y[test]) for c in pair))
                row[f"ROC-AUC, {n}"] = np.subtract(*(case.auc(c, start + test) for c in pair))
            rows.append(row | {"subject": case.subject})
    for data, table in by_subject(rows).groupby("data", sort=False):
        show(f"{data}: gain from the first labels", paired_lead(table))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts, names = ["order", "first"], ["pretrained", "fusion"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--decoders", nargs="+", choices=names, default=names)
    parser.add_argument("--every", type=int, default=1, help="trials from one update to the next")
    parser.add_argument("--cache", type=Path, help="folder that keeps the rebuilt populations")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SignalWarning)
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        recordings = list(cases(options.cache or Path(scratch)))
        if "first" in options.parts:
            first_labels(recordings)
        if "order" in options.parts:
            ordered = [case for case in recordings if case.data != "Graz"]  # its order is unknown
            in_time_order(ordered, options.every, options.decoders)


if __name__ == "__main__":
    main()
