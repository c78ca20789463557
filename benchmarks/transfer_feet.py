"""``pretrained`` on the feet and both hands, for the PhysioNet subjects whose runs we have.

Each is scored by a population without their fifth of the subjects; subject 109 is in none. Trials
are imagined, on the motor strip, from 0.5 to 3 s.
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from build_population import FEET_RUNS, HAND_RUNS, SHIPPED_FEET_RUNS, read_run
from common import DEVELOPMENT_SUBJECTS, FOLDS, machine, pick, show
from peers import make_peers, paired_lead
from pyriemann.tangentspace import tangent_space
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, recall_score, roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut
from transfer import UNLABELLED, calibration_error, fold_of, held_out_populations, recentred

from tfsp_sklearn import (
    Coords,
    LabelledArray,
    SignalWarning,
    TFSPFusionClassifier,
    TFSPPretrainedClassifier,
)
from tfsp_sklearn.classifiers.transfer.population import MOTOR_STRIP

RUNS = {subject: (*HAND_RUNS, *runs) for subject, runs in SHIPPED_FEET_RUNS.items()}
RUNS[109] = (8, 12, *FEET_RUNS)
PAIRS = (("hands", "feet"), ("right", "feet"), ("left", "feet"), ("feet", "rest"))
THREE, FOUR = ("left", "right", "feet"), ("left", "right", "feet", "hands")
TASKS = (*PAIRS, ("right", "hands"), THREE, FOUR, (*FOUR, "rest"))
MONTAGES = {
    "strip": MOTOR_STRIP,
    "IV-2a's 17 of them": tuple(n for n in MOTOR_STRIP if n[-1] not in "56" or len(n) == 2),
    "eight": ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"),
    "C3, Cz, C4": ("C3", "Cz", "C4"),
    "three bipolar": ("FC3-CP3", "FCz-CPz", "FC4-CP4"),
    "C3, C4": ("C3", "C4"),
}
Classes = tuple[str, ...]


@cache
def session(subject: int) -> tuple[LabelledArray, np.ndarray, np.ndarray]:
    """All of a subject's trials in the order of time, with their labels and runs."""
    runs = sorted(RUNS[subject])
    trials, labels = zip(*(read_run(subject, run, tmax=3) for run in runs), strict=True)
    X = np.concatenate([pick(each, MOTOR_STRIP) for each in trials])
    numbers = np.repeat(runs, [len(y) for y in labels])
    return LabelledArray(X, Coords(160.0, MOTOR_STRIP, 0.5)), np.concatenate(labels), numbers


def chosen(subject: int, classes: Classes, executed: bool = False) -> np.ndarray:
    """Imagined trials of ``classes``; rest is every second one in the runs with the feet."""
    _, y, runs = session(subject)
    rest = (y == "rest") & np.isin(runs, FEET_RUNS)
    kept = np.isin(y, classes) & ((y != "rest") | rest & (rest.cumsum() % 2 == 0))
    return kept & (executed | (runs % 2 == 0))


def task_trials(
    subject: int, classes: Classes, executed: bool = False
) -> tuple[LabelledArray, np.ndarray]:
    (X, y, _), kept = session(subject), chosen(subject, classes, executed)
    return X[kept], y[kept]


def first_of_each(y: np.ndarray) -> np.ndarray:
    """Which trials centre a person: five of each class, as classes come in different runs."""
    return pd.Series(y).groupby(y).cumcount().to_numpy() < UNLABELLED // 2


def fold(subject: int) -> int | None:
    return fold_of(subject) if subject in DEVELOPMENT_SUBJECTS else None


def people(files: list[Path], classes: Classes) -> Iterator[tuple[int, TFSPPretrainedClassifier]]:
    for subject in RUNS:
        population = None if fold(subject) is None else files[fold(subject)]
        yield subject, TFSPPretrainedClassifier(sorted(classes), population=population)


def quality(y: np.ndarray, probabilities: np.ndarray) -> float:
    """ROC-AUC of two classes, balanced accuracy of more."""
    if len(classes := np.unique(y)) == 2:
        return roc_auc_score(y, probabilities[:, 1])
    return balanced_accuracy_score(y, classes[probabilities.argmax(axis=1)])


def tangent_vectors(reference: np.ndarray, X: np.ndarray) -> np.ndarray:
    return tangent_space(recentred(reference, X), np.eye(X.shape[1]))


@cache
def recentred_source(subject: int, classes: Classes) -> tuple[np.ndarray, np.ndarray]:
    X, y = task_trials(subject, classes, executed=True)
    return tangent_vectors(X, X), y


@cache
def recentred_peer(classes: Classes, without: int | None) -> LogisticRegression:
    """It learns from the other people's imagined and executed trials."""
    kept = (recentred_source(s, classes) for s in SHIPPED_FEET_RUNS if fold(s) != without)
    peer = LogisticRegression(C=0.01, class_weight="balanced")
    return peer.fit(*map(np.concatenate, zip(*kept, strict=True)))


def without_labels(files: list[Path]) -> None:
    rows = {}
    for classes in TASKS:
        scores, stated, true = [], [], []
        for subject, classifier in people(files, classes):
            X, y = task_trials(subject, classes)
            first = first_of_each(y)
            ours = classifier.fit(X[first]).predict_proba(X[~first])
            peer = recentred_peer(classes, fold(subject))
            theirs = peer.predict_proba(tangent_vectors(X[first], X[~first]))
            on_all = quality(y, classifier.fit(X).predict_proba(X))
            scores.append([quality(y[~first], ours), quality(y[~first], theirs), on_all])
            stated.append(ours)
            true.append(np.searchsorted(sorted(classes), y[~first]))
        table = pd.DataFrame(scores, columns=["pretrained", "re-centred TS", "centred on all"])
        lead = paired_lead((table["pretrained"] - table["re-centred TS"]).to_frame()).iloc[0]
        stated, true = np.concatenate(stated), np.concatenate(true)
        rows[" / ".join(classes)] = {
            **table.mean(),
            "its +-": paired_lead(table)["+-"]["pretrained"],
            **lead,
            "accuracy": np.mean(stated.argmax(axis=1) == true),
            "least recall": recall_score(true, stated.argmax(axis=1), average=None).min(),
            "ECE": calibration_error(stated.max(axis=1), stated.argmax(axis=1) == true),
        }
    show("No labels: ROC-AUC, or balanced accuracy of more classes", pd.DataFrame(rows).T)


def runs_alone(files: list[Path]) -> None:
    """Can the score of a hand against the feet tell their runs apart while the person rests?"""
    rows = []
    for hand in ("left", "right"):
        for subject, classifier in people(files, (hand, "feet")):
            X, y, runs = session(subject)
            rest = (y == "rest") & (runs % 2 == 0)
            scores = classifier.fit(task_trials(subject, (hand, "feet"))[0]).decision_function(X)
            in_hand_run = np.isin(runs, HAND_RUNS)
            # Less the mean of the same run's rest, nothing that holds for a whole run is left.
            levelled = scores - pd.Series(scores).where(rest).groupby(runs).transform("mean")
            task = np.isin(y, (hand, "feet")) & (runs % 2 == 0)
            rows.append(
                {
                    "subject": subject,
                    "the run, from rest": roc_auc_score(in_hand_run[rest], scores[rest]),
                    "hand / feet": roc_auc_score(y[task], scores[task]),
                    "hand / feet, less the run's rest": roc_auc_score(y[task], levelled[task]),
                }
            )
    table = paired_lead(pd.DataFrame(rows).groupby("subject").mean())
    show("ROC-AUC of the score for a hand against the feet", table.rename(columns={"lead": "AUC"}))


def with_labels(files: list[Path]) -> None:
    """Shuffled folds let a decoder learn the run, where classes come from different ones."""
    for classes, by_run in product((*PAIRS[:2], FOUR), (False, True)):
        rows = []
        for subject, classifier in people(files, classes):
            X, y = task_trials(subject, classes)
            repeats = session(subject)[2][chosen(subject, classes)] // 4  # 4 with 6, 8 with 10, ...
            decoders = {"pretrained": classifier, "fusion": TFSPFusionClassifier()}
            decoders["TS+LR"] = make_peers(X.sfreq)["TS+LR"]
            splits = LeaveOneGroupOut().split(X, y, repeats) if by_run else FOLDS.split(X, y)
            for train, test in splits:
                if set(y[test]) == set(classes):
                    row = {"subject": subject}
                    for name, decoder in decoders.items():
                        fitted = clone(decoder).fit(X[train], y[train])
                        row[name] = quality(y[test], fitted.predict_proba(X[test]))
                    rows.append(row)
        table = pd.DataFrame(rows).groupby("subject").mean()
        leads = paired_lead(table.sub(table["TS+LR"], axis=0))
        title = f"With labels, {' / '.join(classes)}, {'runs held out' if by_run else 'shuffled'}"
        show(title, table.mean().to_frame("score").join(leads))


def derived(X: LabelledArray, names: Sequence[str]) -> LabelledArray:
    """A name such as ``FC3-CP3`` gives the difference."""
    signals = dict(zip(X.ch_names, np.asarray(X).swapaxes(0, 1), strict=True)) | {"": 0}
    data = [signals[a] - signals[b] for name in names for a, _, b in [name.partition("-")]]
    return LabelledArray(np.stack(data, axis=1), Coords(X.sfreq, tuple(names), X.tmin))


def montages(files: list[Path]) -> None:
    rows = []
    for classes in (*PAIRS, THREE, FOUR):
        for subject, classifier in people(files, classes):
            strip, y = task_trials(subject, classes)
            first, row = first_of_each(y), {"task": " / ".join(classes)}
            for name, channels in MONTAGES.items():
                X = derived(strip, channels)
                with suppress(ValueError):  # it refuses electrodes that cannot tell the classes
                    classifier.fit(X[first])
                    row[name] = quality(y[~first], classifier.predict_proba(X[~first]))
            rows.append(row)
    show("No labels, by montage", pd.DataFrame(rows).groupby("task", sort=False).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"table": without_labels, "runs": runs_alone, "labels": with_labels}
    parts["montages"] = montages
    parser.add_argument("--parts", nargs="+", choices=parts, default=[*parts])
    parser.add_argument("--cache", type=Path, help="folder that keeps the rebuilt populations")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SignalWarning)
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        files = held_out_populations(options.cache or Path(scratch))
        for part in options.parts:
            parts[part](files)


if __name__ == "__main__":
    main()
