"""Decoding a new person: with no labels, and as their labels add up.

No PhysioNet subject is scored by a population that they are part of: it is rebuilt without each
fifth of them. The other sets get the shipped population.
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from build_population import HAND_RUNS, SHIPPED_FEET_RUNS, build, load_subject, read_run
from common import DEVELOPMENT_SUBJECTS, FOLDS, ds003810, graz, iv_2b, machine, pick, show
from matplotlib.figure import Figure
from peers import band_pass, make_peers, paired_lead
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from pyriemann.transfer import TLCenter, encode_domains
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut
from sklearn.pipeline import make_pipeline

from tfsp_sklearn import (
    Coords,
    LabelledArray,
    SignalWarning,
    TFSPFusionClassifier,
    TFSPPretrainedClassifier,
    TFSPTransferClassifier,
    decision_course,
    mutual_information,
)
from tfsp_sklearn.classifiers.transfer.population import MOTOR_STRIP

UNLABELLED, N_FOLDS, CURVE, SWAPPED = 10, 5, (0, 4, 10, 20, 36), 80
PHYSIONET = "PhysioNet"
TEN_TWENTY = ("F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4")
MONTAGES = {
    "strip": (MOTOR_STRIP, None),
    "strip, average reference": (MOTOR_STRIP, "average"),
    "strip, reference Fz": (MOTOR_STRIP, "Fz"),
    "10-20 cap": (TEN_TWENTY, None),
    "C3, Cz, C4": (("C3", "Cz", "C4"), None),
    "three bipolar": (("FC3-CP3", "FCz-CPz", "FC4-CP4"), None),
    "C3, C4": (("C3", "C4"), None),
}


@dataclass
class Case:
    """One recording, in the order of time, and the splits on which decoders are calibrated."""

    data: str
    subject: int
    X: LabelledArray
    y: np.ndarray
    splits: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    population: Path | None = None

    def __post_init__(self) -> None:
        self.splits = self.splits or list(FOLDS.split(self.X, self.y))

    def pretrained(self, X: np.ndarray) -> TFSPPretrainedClassifier:
        classes = np.unique(self.y).tolist()
        return TFSPPretrainedClassifier(classes, population=self.population).fit(X)

    def auc(self, classifier: object, test: np.ndarray | slice) -> float:
        return roc_auc_score(self.y[test], classifier.decision_function(self.X[test]))


@cache
def whole_head(subject: int) -> tuple[LabelledArray, np.ndarray]:
    trials, labels = zip(*(read_run(subject, run, tmax=3) for run in HAND_RUNS), strict=True)
    X = LabelledArray(np.concatenate(trials, dtype=np.float32), trials[0].coords)
    return X, np.concatenate(labels)


def source(subject: int, names: tuple[str, ...], classes: list[str]) -> tuple[np.ndarray, ...]:
    X, y = whole_head(subject)
    return pick(X[np.isin(y, classes)], names), y[np.isin(y, classes)]


def fold_of(subject: int) -> int:
    return DEVELOPMENT_SUBJECTS.index(subject) % N_FOLDS


def held_out_populations(folder: Path) -> list[Path]:
    """The population without each fold of the subjects, built unless the folder has it."""
    load = cache(lambda subject: load_subject(subject, SHIPPED_FEET_RUNS.get(subject, ())))
    files = [folder / f"without-fold-{fold}.npz" for fold in range(N_FOLDS)]
    for fold, file in enumerate(files):
        if not file.exists():
            build({s: load(s) for s in DEVELOPMENT_SUBJECTS if fold_of(s) != fold}).save(file)
    return files


def cases(folder: Path) -> Iterator[Case]:
    files = held_out_populations(folder)
    for subject in DEVELOPMENT_SUBJECTS:
        trials = source(subject, MOTOR_STRIP, ["left", "right"])
        yield Case(PHYSIONET, subject, *trials, population=files[fold_of(subject)])
    for subject, (X, y, sessions) in enumerate(iv_2b(), 1):
        for session in np.unique(sessions):
            hands = np.char.replace(y[sessions == session], "_hand", "")
            yield Case("IV-2b", subject, X[sessions == session], hands)
    (train, y_train), (test, y_test) = graz(3.5, 7.0)
    # On a clock whose 0 is the cue.
    coords = Coords(train.sfreq, train.ch_names, 0.5)
    X = LabelledArray(band_pass(np.concatenate([train, test]), (8, 32), train.sfreq), coords)
    yield Case("Graz", 1, X, np.r_[y_train, y_test], [tuple(np.split(np.arange(len(X)), 2))])
    for subject, (X, y, runs) in enumerate(ds003810(), 2):
        yield Case("ds003810", subject, X, y, list(LeaveOneGroupOut().split(X, y, runs)))


def recentred(reference: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Covariances of ``X``, centred by pyRiemann on those of ``reference``."""
    first, every = (Covariances("oas").transform(np.asarray(x, float)) for x in (reference, X))
    domains = encode_domains(first, np.zeros(len(first), int), ["own"] * len(first))
    return TLCenter("own").fit(*domains).transform(every)


@cache
def recentred_source(subject: int, names: tuple[str, ...], classes: tuple[str, ...]) -> tuple:
    X, y = source(subject, names, list(classes))
    return recentred(X, X), y


@cache
def recentred_peer(names: tuple[str, ...], classes: tuple[str, ...], without: int | None) -> object:
    kept = [s for s in DEVELOPMENT_SUBJECTS if fold_of(s) != without]
    pooled = zip(*(recentred_source(s, names, classes) for s in kept), strict=True)
    peer = make_pipeline(TangentSpace(), LogisticRegression(C=0.01))
    return peer.fit(*map(np.concatenate, pooled))


@cache
def transfer_without(fold: int) -> TFSPTransferClassifier:
    kept = [s for s in DEVELOPMENT_SUBJECTS if fold_of(s) != fold]
    trials, labels = zip(*(source(s, MOTOR_STRIP, ["left", "right"]) for s in kept), strict=True)
    X, subjects = np.concatenate(trials), np.repeat(kept, [len(y) for y in labels])
    X, y = LabelledArray(X, trials[0].coords), np.concatenate(labels)
    return TFSPTransferClassifier().fit(X, y, subjects=subjects)


def by_subject(rows: list[dict]) -> pd.DataFrame:
    return pd.DataFrame(rows).groupby(["data", "subject"], sort=False).mean()


def without_labels(every: list[Case]) -> None:
    rows, scored = [], slice(UNLABELLED, None)
    for case in every:
        first, fold = case.X[:UNLABELLED], fold_of(case.subject) if case.population else None
        row = {"data": case.data, "subject": case.subject}
        row["pretrained"] = case.auc(case.pretrained(first), scored)
        if fold is not None:
            row["transfer"] = case.auc(transfer_without(fold).adapt(first), scored)
        peer = recentred_peer(case.X.ch_names, tuple(np.unique(case.y)), fold)
        output = peer.decision_function(recentred(first, case.X[scored]))
        row["re-centred TS"] = roc_auc_score(case.y[scored], output)
        peer = make_peers(case.X.sfreq)["TS+LR"]
        fits = (
            (clone(peer).fit(case.X[train], case.y[train]), test) for train, test in case.splits
        )
        row["calibrated TS"] = np.mean([case.auc(*fit) for fit in fits])
        rows.append(row)
    for data, table in by_subject(rows).groupby("data", sort=False):
        table = table.dropna(axis=1)
        leads = paired_lead(table.drop(columns="pretrained").rsub(table["pretrained"], axis=0))
        show(f"{data}: ROC-AUC, and lead of pretrained", table.mean().to_frame("AUC").join(leads))
        if data == "ds003810":
            show("By subject", table)


def calibration_error(stated: np.ndarray, happened: np.ndarray) -> float:
    """Expected calibration error, in ten bins of equal width."""
    return np.abs(np.bincount((10 * stated).astype(int), stated - happened)).sum() / len(stated)


def probabilities(every: list[Case]) -> None:
    rows = {}
    for start in ("first ten", "ten of one class"):
        stated, happened, aucs = [], [], []
        for case in (case for case in every if case.data == PHYSIONET):
            pool = case.y == case.y[0] if start == "ten of one class" else np.ones(len(case.y))
            first = np.flatnonzero(pool)[:UNLABELLED]
            scored = np.delete(np.arange(len(case.y)), first)
            stated.append(case.pretrained(case.X[first]).predict_proba(case.X[scored])[:, 1])
            happened.append(case.y[scored] == "right")
            aucs.append(roc_auc_score(happened[-1], stated[-1]))
        recalls = [
            [np.mean((p[y == side] > 0.5) == side) for side in (0, 1)]
            for p, y in zip(stated, happened, strict=True)
        ]
        error = calibration_error(np.concatenate(stated), np.concatenate(happened))
        rows[start] = {"ROC-AUC": np.mean(aucs), "balanced": np.mean(recalls), "ECE": error}
    show("PhysioNet, by the unlabelled trials", pd.DataFrame(rows).T)


def montages(every: list[Case]) -> None:
    def derive(subject: int, names: tuple[str, ...], reference: str | None) -> LabelledArray:
        def at(*sites: str) -> np.ndarray:
            return np.asarray(source(subject, sites, ["left", "right"])[0])

        if "-" in names[0]:
            data = np.subtract(
                *(at(*ends) for ends in zip(*(n.split("-") for n in names), strict=True))
            )
        elif reference:
            sites = whole_head(subject)[0].ch_names if reference == "average" else [reference]
            data = at(*names) - at(*sites).mean(axis=1, keepdims=True)
        else:
            data = at(*names)
        return LabelledArray(data, Coords(160.0, names, 0.5))

    def auc(case: Case, X: LabelledArray) -> float:
        output = case.pretrained(X[:UNLABELLED]).decision_function(X[UNLABELLED:])
        return roc_auc_score(case.y[UNLABELLED:], output)

    scores = {
        name: np.mean([auc(c, derive(c.subject, *form)) for c in every if c.data == PHYSIONET])
        for name, form in MONTAGES.items()
    }
    show("PhysioNet without labels, by montage", pd.Series(scores).to_frame("ROC-AUC"))


def learning_curve(every: list[Case], plot: Path | None) -> None:
    """Of 36 trials, the first few of each class are labelled; ``fusion`` gets only those.

    Of PhysioNet it takes the odd subjects, to save time.
    """
    rows, most = [], CURVE[-1]
    for case in (case for case in every if case.data != PHYSIONET or case.subject % 2):
        in_time = [tuple(np.split(np.arange(len(case.y)), [most]))]
        for train, test in case.splits if case.data == PHYSIONET else in_time:
            X, y, row = case.X[train], case.y[train], {"data": case.data, "subject": case.subject}
            turn = np.argsort(pd.Series(y).groupby(y).cumcount().to_numpy(), kind="stable")
            classifier = case.pretrained(X)
            row["pretrained", 0] = case.auc(classifier, test)
            for n in CURVE[1:]:
                own, other = turn[:n], turn[n:]
                classifier.adapt(X[own], y[own], unlabelled=X[other] if len(other) else None)
                row["pretrained", n] = case.auc(classifier, test)
                row["fusion", n] = case.auc(TFSPFusionClassifier().fit(X[own], y[own]), test)
            rows.append(row)
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    tables = by_subject(rows).groupby("data", sort=False)
    for (data, table), ax in zip(tables, figure.subplots(1, len(tables), sharey=True), strict=True):
        table = table.set_axis(pd.MultiIndex.from_tuples(table.columns), axis=1)
        curves = table.mean().unstack(0)[["pretrained", "fusion"]]
        leads = paired_lead(table["pretrained"] - table["fusion"])
        show(f"{data}: ROC-AUC by labelled trials", curves.join(leads))
        curves.plot(ax=ax, marker="o", title=data, xticks=CURVE, grid=True, legend=data == "Graz")
        ax.set(xlabel="Labelled trials", ylabel="ROC-AUC", ylim=(0.5, 1))
    if plot:
        figure.savefig(plot, dpi=110)


def swapped_labels(every: list[Case]) -> None:
    rows, later = [], slice(SWAPPED, None)
    for case in (case for case in every if len(case.y) > SWAPPED):
        classes, codes = np.unique(case.y[:SWAPPED], return_inverse=True)
        X, wrong = case.X[:SWAPPED], classes[1 - codes]
        fitted = {"pretrained": TFSPPretrainedClassifier(), "fusion": TFSPFusionClassifier()}
        row = {name: 1 - case.auc(each.fit(X, wrong), later) for name, each in fitted.items()}
        rows.append({"data": case.data, "subject": case.subject} | row)
    means = by_subject(rows).groupby("data", sort=False).mean()
    show(f"ROC-AUC for the swapped labels, after {SWAPPED} trials", means)


def causal_on_graz() -> None:
    (train, y_train), (test, y_test) = graz(3.0, 9.0)
    rows = {}
    for name, labels in {"140 labels": y_train, "no labels": None}.items():
        times, scores = decision_course(
            TFSPPretrainedClassifier(causal=True).fit(train, labels), test
        )
        bits = mutual_information(y_test, scores)
        accuracy = np.mean((scores > 0) == (y_test == "right")[:, None], axis=0).max()
        rows[name] = {
            "peak bits": bits.max(),
            "at": times[bits.argmax()],
            "last bits": bits[-1],
            "peak accuracy": accuracy,
        }
    show("Causal pretrained on the Graz test set, 3-9 s", pd.DataFrame(rows).T)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {
        "table": without_labels,
        "probabilities": probabilities,
        "montages": montages,
        "swapped": swapped_labels,
        "graz": lambda _: causal_on_graz(),
        "curve": lambda every: learning_curve(every, options.plot),
    }
    parser.add_argument("--parts", nargs="+", choices=parts, default=[*parts])
    parser.add_argument("--plot", type=Path, help="file for the learning curves")
    parser.add_argument("--cache", type=Path, help="folder that keeps the rebuilt populations")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SignalWarning)
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        every = list(cases(options.cache or Path(scratch)))
        for part in options.parts:
            parts[part](every)


if __name__ == "__main__":
    main()
