"""Accuracy and calibration of ``fusion`` beside four peers, and the gain from ``adapt``.

Intervals are 95 % Student intervals of the paired differences over subjects. Rows marked
"unseen" hold only recordings that played no part in the decoder's design.
"""

import argparse
import copy
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from common import (
    DEVELOPMENT_SUBJECTS,
    FOLDS,
    ds003810,
    fists_and_feet,
    graz,
    iv_2b,
    machine,
    motor_strip,
    physionet,
    show,
)
from joblib import Memory
from peers import band_pass, make_peers, paired_lead
from sklearn.base import clone
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut
from sklearn.pipeline import Pipeline

from tfsp_sklearn import LabelledArray, SignalWarning, make_decoder, mutual_information

FIRST_TRIALS = 20  # of a new session, for an adaptation that can be done live

Split = tuple[np.ndarray, np.ndarray]
#: Subject, whether the design never saw the test trials, trials, labels and splits.
Case = tuple[int, bool, LabelledArray, np.ndarray, list[Split]]
Scores = dict[str, pd.DataFrame]


def measure(decoder: Pipeline, X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    scores = {"accuracy": decoder.score(X, y)}
    if len(decoder.classes_) == 2:
        output = decoder.decision_function(X)
        scores |= {"ROC-AUC": roc_auc_score(y, output), "bits": mutual_information(y, output)}
    if hasattr(decoder, "predict_proba"):
        scores["log loss"] = log_loss(y, decoder.predict_proba(X))
    return scores


def cross_validate(
    decoder: Pipeline, X: np.ndarray, y: np.ndarray, splits: list[Split]
) -> pd.DataFrame:
    return pd.DataFrame(
        measure(clone(decoder).fit(X[train], y[train]), X[test], y[test]) for train, test in splits
    )


def score_peers(
    names: list[str], X: np.ndarray, y: np.ndarray, sfreq: float, splits: list[Split]
) -> Scores:
    return {name: cross_validate(make_peers(sfreq)[name], X, y, splits) for name in names}


def evaluate(cases: Iterable[Case], run_peers: Callable[..., Scores]) -> pd.DataFrame:
    """One row for each split and pipeline."""
    tables = []
    for subject, unseen, X, y, splits in cases:
        scores = {"fusion": cross_validate(make_decoder("fusion"), X, y, splits)}
        scores |= run_peers(np.asarray(X), y, X.sfreq, splits)
        for name, table in scores.items():
            tables.append(table.assign(subject=subject, unseen=unseen, pipeline=name))
    return pd.concat(tables)


def within_physionet(n_subjects: int, n_seen: int, runs: tuple[int, ...]) -> Iterator[Case]:
    subjects = range(1, n_subjects + 1)
    for subject, (X, y) in zip(subjects, physionet(subjects, runs), strict=True):
        yield subject, subject > n_seen, X, y, list(FOLDS.split(X, y))


def within_motor_strip() -> Iterator[Case]:
    """Free of gaze: PhysioNet's cue is a target on one side of the screen."""
    for subject, (X, y) in zip(DEVELOPMENT_SUBJECTS, motor_strip(), strict=True):
        yield subject, False, X, y, list(FOLDS.split(X, y))


def feet_on_motor_strip(executed: bool) -> Iterator[Case]:
    for subject, X, y in fists_and_feet(executed):
        yield subject, False, X, y, list(FOLDS.split(X, y))


def across_runs_of_ds003810() -> Iterator[Case]:
    for subject, (X, y, runs) in enumerate(ds003810(), 2):
        yield subject, subject > 4, X, y, list(LeaveOneGroupOut().split(X, y, runs))


def within_iv_2b() -> Iterator[Case]:
    for subject, (X, y, sessions) in enumerate(iv_2b(), 1):
        for session in np.unique(sessions):
            trials, labels = X[sessions == session], y[sessions == session]
            yield subject, session > 3, trials, labels, list(FOLDS.split(trials, labels))


def later_sessions(sessions: np.ndarray) -> Split:
    return np.flatnonzero(sessions <= 3), np.flatnonzero(sessions > 3)


def across_iv_2b() -> Iterator[Case]:
    for subject, (X, y, sessions) in enumerate(iv_2b(), 1):
        yield subject, True, X, y, [later_sessions(sessions)]


def official_graz() -> Iterator[Case]:
    (train, y_train), (test, y_test) = graz(3.5, 7.0)
    X = LabelledArray(band_pass(np.concatenate([train, test]), (8, 32), train.sfreq), train.coords)
    split = tuple(np.split(np.arange(len(X)), [len(train)]))
    yield 1, True, X, np.concatenate([y_train, y_test]), [split]


PARTS: dict[str, tuple[str, Callable[[], Iterator[Case]]]] = {
    "iv-2b": ("IV-2b, within each session", within_iv_2b),
    "sessions": ("IV-2b, trained on sessions 1-3, tested on 4-5", across_iv_2b),
    "graz": ("Graz, official split, 3.5-7 s", official_graz),
    "physionet": ("PhysioNet, left against right", lambda: within_physionet(10, 10, (4, 8, 12))),
    "strip": ("PhysioNet, left against right, rows FC, C and CP from 0.5 s", within_motor_strip),
    "rest": ("ds003810, right hand against rest, runs held out", across_runs_of_ds003810),
    "feet": ("PhysioNet, fists against feet", lambda: within_physionet(3, 2, (6, 10, 14))),
    "strip-feet": ("The strip, fists against feet", lambda: feet_on_motor_strip(executed=False)),
    "moved-feet": ("The same, executed", lambda: feet_on_motor_strip(executed=True)),
    "four": ("PhysioNet, four classes", lambda: within_physionet(3, 2, (4, 6, 8, 10, 12, 14))),
}


def summarise(title: str, rows: pd.DataFrame) -> None:
    """Mean scores, and the lead of ``fusion`` over each peer in ROC-AUC, or else accuracy."""
    scores = rows.drop(columns="unseen").groupby(["pipeline", "subject"], sort=False).mean()
    if len(rows) > len(scores):
        scores = scores.drop(columns="bits", errors="ignore")  # too noisy on small folds
    metric = "ROC-AUC" if "ROC-AUC" in scores else "accuracy"
    by_subject = scores[metric].unstack("pipeline")
    table = scores.groupby("pipeline", sort=False).mean()
    leads = paired_lead(by_subject.drop(columns="fusion").rsub(by_subject["fusion"], axis=0))
    show(f"{title}: {len(by_subject)} subject(s), lead of fusion in {metric}", table.join(leads))


def adaptation() -> None:
    """Trained on IV-2b sessions 1-3; sessions 4 and 5 are each scored after their first trials."""
    rows = []
    for subject, (X, y, sessions) in enumerate(iv_2b(), 1):
        train, test = later_sessions(sessions)
        fitted = make_decoder("fusion").fit(X[train], y[train])
        for session in np.unique(sessions[test]):
            day = np.flatnonzero(sessions == session)
            first, rest = np.split(day, [FIRST_TRIALS])
            choices = {"none": None, f"first {FIRST_TRIALS} trials": first, "whole session": day}
            for name, unlabelled in choices.items():
                decoder = copy.deepcopy(fitted)
                if unlabelled is not None:
                    decoder.adapt(X[unlabelled])
                scores = measure(decoder, X[rest], y[rest])
                rows.append({"subject": subject, "adapted on": name} | scores)
    scores = pd.DataFrame(rows).groupby(["adapted on", "subject"], sort=False).mean()
    for metric in scores:
        by_subject = scores[metric].unstack("adapted on")
        gains = paired_lead(by_subject.drop(columns="none").sub(by_subject["none"], axis=0))
        table = by_subject.mean().to_frame(metric).join(gains)
        show(f"Adaptation to IV-2b sessions 4 and 5: {metric}, and lead over none", table)


def main() -> None:
    names = ["adaptation", *PARTS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=names, default=names)
    parser.add_argument(
        "--cache", help="folder that keeps the peers' scores; on 64 channels they are slow"
    )
    peers = list(make_peers(128))
    parser.add_argument("--peers", nargs="+", choices=peers, default=peers)
    options = parser.parse_args()
    run_peers = partial(Memory(options.cache, verbose=0).cache(score_peers), options.peers)
    warnings.simplefilter("ignore", SignalWarning)
    print(machine())
    for part in options.parts:
        if part == "adaptation":
            adaptation()
            continue
        title, cases = PARTS[part]
        rows = evaluate(cases(), run_peers)
        summarise(title, rows)
        if rows.unseen.nunique() > 1:
            summarise(f"{title}, unseen", rows[rows.unseen])


if __name__ == "__main__":
    main()
