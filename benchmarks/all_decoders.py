"""All named decoders on Graz, PhysioNet and IV-2b, and Yao and Dewald's three transforms.

Graz is scored on its official split. The others are scored within each recording by five
shuffled, stratified folds; PhysioNet is cut as MOABB cuts it. Yao and Dewald's comparison is by
leave-four-out, with a paired t-test over subjects.
"""

import argparse
import time
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import FOLDS, graz, iv_2b, machine, physionet, show
from joblib import Parallel, delayed
from scipy import stats
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import Pipeline

import tfsp_sklearn as tfsp

#: Yao and Dewald's ranking, best first, and their level of significance.
RANKING, LEVEL = ("vote-cwt", "vote-bpf", "vote-bwt"), 0.1
#: These learn nothing from the trials' values. The bionic transform learns its scale.
FIXED_STEPS = (
    *(tfsp.SurfaceLaplacian, tfsp.BandFilter, tfsp.ConstantQEnvelopes),
    *(tfsp.MorletScalogram, tfsp.GaborSpectrum, tfsp.HHTSpectrum),
)

Splits = list[tuple[np.ndarray, np.ndarray]]


class Recording(NamedTuple):
    dataset: str
    subject: int
    X: tfsp.LabelledArray
    y: np.ndarray
    splits: Splits


def recordings() -> Iterator[Recording]:
    (train, y_train), (test, y_test) = graz(3.0, 9.0)
    X = tfsp.LabelledArray(np.concatenate([train, test]), train.coords)
    official = np.arange(len(train)), np.arange(len(train), len(X))
    yield Recording("Graz", 1, X, np.concatenate([y_train, y_test]), [official])
    for subject, (X, y) in enumerate(physionet(), 1):
        yield Recording("PhysioNet", subject, X, y, list(FOLDS.split(X, y)))
    for subject, (trials, labels, sessions) in enumerate(iv_2b(), 1):
        for session in np.unique(sessions):
            X, y = trials[sessions == session], labels[sessions == session]
            yield Recording("IV-2b", subject, X, y, list(FOLDS.split(X, y)))


def decisions(decoder: Pipeline, X: np.ndarray, y: np.ndarray, splits: Splits) -> list[np.ndarray]:
    """Each split's test decisions. Leading steps that learn nothing run once for all splits."""
    while type(decoder[0]) in FIXED_STEPS:
        X, decoder = decoder[0].fit_transform(X), decoder[1:]
    return [
        clone(decoder).fit(X[train], y[train]).decision_function(X[test]) for train, test in splits
    ]


def check_shortcut(name: str, recording: Recording) -> None:
    """Stop if running the leading steps once gives other decisions than the whole pipeline."""
    *_, X, y, ((train, test), *_) = recording
    (short,) = decisions(tfsp.make_decoder(name), X, y, [(train, test)])
    whole = tfsp.make_decoder(name).fit(X[train], y[train]).decision_function(X[test])
    np.testing.assert_allclose(short, whole, atol=1e-6 * np.ptp(whole), err_msg=name)


def score(name: str, recording: Recording) -> dict[str, object]:
    """Means over the recording's splits; ROC-AUC only if every split tests both classes."""
    dataset, subject, X, y, splits = recording
    truths = [y[test] == np.unique(y)[1] for _, test in splits]
    pairs = list(zip(truths, decisions(tfsp.make_decoder(name), X, y, splits), strict=True))
    row = {"decoder": name, "dataset": dataset, "subject": subject}
    row["accuracy"] = np.mean([np.mean((output > 0) == truth) for truth, output in pairs])
    if all(0 < truth.mean() < 1 for truth in truths):
        row["ROC-AUC"] = np.mean([roc_auc_score(*pair) for pair in pairs])
    return row


def score_all(names: list[str], cases: list[Recording], parallel: Parallel) -> pd.DataFrame:
    """One row for each data set, subject and decoder; a subject's recordings are averaged."""
    rows = parallel(delayed(score)(name, case) for case in cases for name in names)
    return pd.DataFrame(rows).groupby(["dataset", "subject", "decoder"], sort=False).mean()


def compare_decoders(names: list[str], cases: list[Recording], parallel: Parallel) -> None:
    scores = score_all(names, cases, parallel)
    datasets = scores.index.unique("dataset")
    means = {key: scores.loc[key].groupby("decoder", sort=False).mean() for key in datasets}
    title = "Graz, official split, 3-9 s; PhysioNet, 8-32 Hz, 0-3 s, and IV-2b, five folds"
    show(title, pd.concat(means, axis=1))


def paired_tests(accuracy: pd.DataFrame) -> pd.DataFrame:
    """For each pair in the paper's order, the first's mean lead over subjects and its p."""
    tests = {
        f"{better} - {worse}": {
            "lead": (accuracy[better] - accuracy[worse]).mean(),
            "p": stats.ttest_rel(accuracy[better], accuracy[worse]).pvalue,
        }
        for better, worse in combinations(RANKING, 2)
    }
    return pd.DataFrame(tests).T


def verdict(tests: pd.DataFrame) -> str:
    in_order, significant = tests["lead"] > 0, tests["p"] < LEVEL
    if in_order.all() and significant.all():
        return "holds"
    return (
        f"{'holds in the means only' if in_order.all() else 'does not hold'}: at p < {LEVEL}, "
        f"{(significant & in_order).sum()} of 3 pairs differ as in the paper and "
        f"{(significant & ~in_order).sum()} the other way"
    )


def compare_transforms(cases: list[Recording], parallel: Parallel) -> None:
    cases = [case._replace(splits=list(tfsp.LeaveFourOut().split(case.y))) for case in cases]
    accuracy = score_all(list(RANKING), cases, parallel)["accuracy"].unstack("decoder")
    groups = dict(list(accuracy[list(RANKING)].groupby("dataset"))) | {"all": accuracy}
    summary = {key: group[list(RANKING)].agg(["mean", "sem"]) for key, group in groups.items()}
    show("Leave-four-out accuracy, and its standard error over subjects", pd.concat(summary))
    for key, group in groups.items():
        if len(group) > 1:
            tests = paired_tests(group)
            show(f"Paired t-tests, {key}, {len(group)} subjects", tests)
            print(f"The ranking {' > '.join(RANKING)} {verdict(tests)}.")


def main() -> None:
    names = tfsp.list_decoders()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: one a core)")
    parser.add_argument("--decoders", nargs="+", choices=names, default=names, metavar="NAME")
    parser.add_argument("--only", choices=["decoders", "transforms"], help="run one of the parts")
    options = parser.parse_args()
    print(machine())
    start, cases = time.perf_counter(), list(recordings())
    with Parallel(options.jobs) as parallel:
        used = dict.fromkeys([*options.decoders, *RANKING])
        parallel(delayed(check_shortcut)(name, cases[1]) for name in used)
        if options.only != "transforms":
            compare_decoders(options.decoders, cases, parallel)
        if options.only != "decoders":
            compare_transforms(cases, parallel)
    print(f"\n{time.perf_counter() - start:.0f} s with --jobs {options.jobs}")


if __name__ == "__main__":
    main()
