"""The named decoders on PhysioNet's motor strip, IV-2b and Graz, and the papers' own comparisons.

Graz is scored on its official split, the others within each recording by five shuffled, stratified
folds. The papers' comparisons use the papers' splits, and PhysioNet's whole cap, from which their
methods take their own electrodes.
"""

import argparse
import time
import warnings
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import DEVELOPMENT_SUBJECTS, FOLDS, graz, iv_2b, machine, motor_strip, physionet, show
from peers import paired_lead
from scipy import stats
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed

import tfsp_sklearn as tfsp
from tfsp_sklearn import SignalWarning

#: Yao and Dewald's ranking, best first, and their level of significance.
RANKING, LEVEL = ("vote-cwt", "vote-bpf", "vote-bwt"), 0.1
#: Per cent right in Yamawaki et al.'s table I, and in that of the study of methods I to III.
PAPERS = {
    **{"vote-weighted": 85.3, "tfsp": 91.1},
    **{"tfsp-pruned": 90.8, "band-integral": 85.0, "tfsp-arbitrated": 92.1},
}
#: The pairs that those tables rank, the better first.
CLAIMS = (
    *(("tfsp", "vote-weighted"), ("tfsp-pruned", "band-integral")),
    *(("tfsp-arbitrated", "tfsp-pruned"), ("tfsp-arbitrated", "band-integral")),
)
#: These learn from other people, and have a benchmark of their own.
BETWEEN_PEOPLE = ("transfer", "pretrained")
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


def halves(n_trials: int) -> Splits:
    return [(np.arange(n_trials // 2), np.arange(n_trials // 2, n_trials))]


def official_graz() -> Recording:
    (train, y_train), (test, y_test) = graz(3.0, 9.0)
    X = tfsp.LabelledArray(np.concatenate([train, test]), train.coords)
    return Recording("Graz", 1, X, np.concatenate([y_train, y_test]), halves(len(X)))


def recordings(physionet_subjects: Iterable[tuple]) -> Iterator[Recording]:
    for subject, (X, y) in enumerate(physionet_subjects, 1):
        yield Recording("PhysioNet", subject, X, y, list(FOLDS.split(X, y)))
    for subject, (trials, labels, sessions) in enumerate(iv_2b(), 1):
        for session in np.unique(sessions):
            X, y = trials[sessions == session], labels[sessions == session]
            yield Recording("IV-2b", subject, X, y, list(FOLDS.split(X, y)))
    yield official_graz()


def subjects_by_halves() -> Iterator[Recording]:
    for subject, (X, y) in enumerate(physionet(DEVELOPMENT_SUBJECTS), 1):
        yield Recording("PhysioNet", subject, X, y, halves(len(y)))
    for subject, (X, y, _) in enumerate(iv_2b(), 1):
        yield Recording("IV-2b", subject, X, y, halves(len(y)))
    yield official_graz()


def make(name: str) -> Pipeline:
    """A named decoder; "tfsp+erds" is ``tfsp`` with ``erds=True``."""
    return tfsp.make_decoder(name.removesuffix("+erds"), erds=name.endswith("+erds"))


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
    (short,) = decisions(make(name), X, y, [(train, test)])
    whole = make(name).fit(X[train], y[train]).decision_function(X[test])
    np.testing.assert_allclose(short, whole, atol=1e-6 * np.ptp(whole), err_msg=name)


def score(name: str, recording: Recording) -> dict[str, object]:
    """Means over the recording's splits; ROC-AUC only if every split tests both classes."""
    dataset, subject, X, y, splits = recording
    truths = [y[test] == np.unique(y)[1] for _, test in splits]
    pairs = list(zip(truths, decisions(make(name), X, y, splits), strict=True))
    row = {"decoder": name, "dataset": dataset, "subject": subject}
    row["accuracy"] = np.mean([np.mean((output > 0) == truth) for truth, output in pairs])
    if all(0 < truth.mean() < 1 for truth in truths):
        row["ROC-AUC"] = np.mean([roc_auc_score(*pair) for pair in pairs])
    return row


def score_all(names: list[str], cases: Iterable[Recording], parallel: Parallel) -> pd.DataFrame:
    """One row for each data set, subject and decoder; a subject's recordings are averaged."""
    rows = parallel(delayed(score)(name, case) for case in cases for name in names)
    return pd.DataFrame(rows).groupby(["dataset", "subject", "decoder"], sort=False).mean()


def compare_decoders(names: list[str], parallel: Parallel) -> None:
    cases = list(recordings(motor_strip()))
    parallel(delayed(check_shortcut)(name, cases[0]) for name in names)
    scores = score_all(names, cases, parallel)
    datasets = scores.index.unique("dataset")
    means = {key: scores.loc[key].groupby("decoder", sort=False).mean() for key in datasets}
    title = "PhysioNet's motor strip from 0.5 s and IV-2b, five folds; Graz, official split, 3-9 s"
    show(title, pd.concat(means, axis=1))
    if "ts-lr" in names:
        auc = scores.loc["PhysioNet", "ROC-AUC"].unstack("decoder")[names]
        leads = paired_lead(auc.sub(auc["ts-lr"], axis=0))
        show(f"Lead in ROC-AUC over ts-lr on the motor strip, {len(auc)} subjects", leads)


def compare_templates(parallel: Parallel) -> None:
    scores = score_all(list(PAPERS), subjects_by_halves(), parallel)
    accuracy = 100 * scores["accuracy"].unstack("decoder")[list(PAPERS)]
    means = accuracy.groupby("dataset").mean().T
    show("Per cent right in the second half", means.assign(paper=PAPERS))
    leads = pd.DataFrame({f"{a} - {b}": accuracy[a] - accuracy[b] for a, b in CLAIMS})
    by_set = {key: paired_lead(group) for key, group in leads.groupby("dataset")}
    show(
        "The leads that the papers found, in points; below 0 is a reversal",
        pd.concat(by_set, axis=1),
    )


def bionic_gain(cases: list[Recording]) -> None:
    """How little the bionic gain varies over the channels, beside the amplitudes that it scales."""
    rows = []
    for dataset, _, X, *_ in cases:
        plain, bionic = (tfsp.make_decoder(name)[:-1].fit_transform(X) for name in RANKING[::2])
        plain, gain = plain[..., 1:], bionic[..., 1:] / plain[..., 1:]  # the first gain is 1
        spreads = {"gain": gain, "amplitude": plain}
        row = {
            f"log {k}, sd over channels": np.log(v).std(axis=1).mean() for k, v in spreads.items()
        }
        rows.append({"dataset": dataset, "median gain": np.median(gain), **row})
    show("The bionic gain", pd.DataFrame(rows).groupby("dataset").mean())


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


def compare_transforms(parallel: Parallel) -> None:
    cases = list(recordings(physionet()))
    bionic_gain(cases)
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
    names = [name for name in tfsp.list_decoders() if name not in BETWEEN_PEOPLE]
    names += [f"{name}+erds" for name in tfsp.list_decoders(erds=True)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: one a core)")
    parser.add_argument("--decoders", nargs="+", choices=names, default=names, metavar="NAME")
    parser.add_argument("--only", choices=["decoders", "templates", "transforms"], help="one part")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SignalWarning)  # noisy trials are scored like any other
    print(machine())
    start = time.perf_counter()
    with Parallel(options.jobs) as parallel:
        if options.only in (None, "decoders"):
            compare_decoders(options.decoders, parallel)
        if options.only in (None, "templates"):
            compare_templates(parallel)
        if options.only in (None, "transforms"):
            compare_transforms(parallel)
    print(f"\n{time.perf_counter() - start:.0f} s with --jobs {options.jobs}")


if __name__ == "__main__":
    main()
