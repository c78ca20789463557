"""What each group of the prior's constants earns, in ROC-AUC within subjects.

Each group is run at four strengths: off, half, as it is, and double. On the 67 subjects that set
the constants, the strength is chosen on four fifths of the subjects and scored on the rest. The
other columns take the constants as they are. Every figure is the gain over switching the group off.
"""

import argparse
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from common import FOLDS, fists_and_feet, machine, show
from peers import paired_lead
from scipy.stats import rankdata
from transfer import N_FOLDS, PHYSIONET, Case, cases, fold_of, held_out_populations

from tfsp_sklearn import SignalWarning
from tfsp_sklearn.classifiers.fusion import evidence, learning, regression
from tfsp_sklearn.classifiers.fusion import prior as priors
from tfsp_sklearn.classifiers.fusion.geometry import electrode_positions, midpoints
from tfsp_sklearn.classifiers.fusion.prior import Prior
from tfsp_sklearn.classifiers.fusion.views import centre, new_view, view_features

STRENGTHS = (0, 0.5, 2)
OFF = 1e-9
N_BANDS = 6
FEW_LABELS = 10

#: From a strength to the prior's changed constants, and to a change of the prior itself.
Group = Callable[[float], dict | Callable[[Prior], Prior]]


def scaled(*names: str) -> Group:
    return lambda strength: {name: strength * getattr(priors, name) for name in names}


def weaker_bumps(axis: int) -> Group:
    def change(prior: Prior, strength: float) -> Prior:
        is_bump = np.ptp(prior.atoms.reshape(len(prior.atoms), N_BANDS, -1), axis=axis).any(axis=1)
        amplitudes = np.where(is_bump, np.sqrt(strength + OFF), 1)
        return replace(prior, atoms=prior.atoms * amplitudes[:, None])

    return lambda strength: lambda prior: change(prior, strength)


def towards_the_mean(values: np.ndarray, strength: float) -> np.ndarray:
    return values.mean() + strength * (values - values.mean())


GROUPS: dict[str, Group] = {
    "lateral or symmetric": scaled("_FAVOURED"),
    "learned parity": scaled("_PARITY_SPREAD"),
    "learned variances": scaled("_SPREAD"),
    "power before coherency": lambda s: {"_KINDS": towards_the_mean(priors._KINDS, s)},
    "motor cortex": lambda s: {"_KINDS": priors._KINDS + np.log([1, 1, 1, s + OFF])},
    "near pairs": lambda s: {"_COHERENCY_REACH": priors._COHERENCY_REACH / (s + OFF)},
    "bands differ": weaker_bumps(1),
    "windows differ": weaker_bumps(2),
    "noise inflation": lambda s: {"inflation": regression._NOISE_INFLATION**s},
}
WITH_POPULATION: dict[str, Group] = {
    "gain on the population": lambda s: {"_SCORES": priors._SCORES + np.log(s + OFF)},
    "learned gain": scaled("_SCORES_SPREAD"),
    "less is left to learn": scaled("_UNSHARED"),
    "few labels count less": scaled("_LABELS_FOR_HALF"),
}


class Fold:
    """One split of a recording, with its cells and kernels, which most changes leave alone."""

    def __init__(self, case: Case, train: np.ndarray, test: np.ndarray, population: bool) -> None:
        classifier = case.pretrained(case.X[train])
        electrodes = electrode_positions(classifier.coords_, case.X.shape[1])
        spectra = classifier._spectra(np.asarray(case.X))
        self.codes, self.train, self.test = np.unique(case.y, return_inverse=True)[1], train, test
        self.layout = (
            N_BANDS,
            len(classifier.windows_),
            midpoints(electrodes),
        )

        def centred(view: dict) -> np.ndarray:
            return view_features(view, spectra) - view["mean"]

        own = new_view(electrodes, np.arange(len(electrodes)))
        self.features, self.scores = centred(centre(own, spectra[train])), None
        if population:
            (view,), slope = classifier.model_["views"], classifier.model_["slope"]
            self.scores = learning._cell_scores(centred(view), view["coef"] / slope)
        self.prior = priors.make_prior(*self.layout, mirrored=True)
        self.kernels = self.kernels_of(self.prior)

    def kernels_of(self, prior: Prior) -> np.ndarray:
        shape = len(self.codes), len(prior.atoms), prior.basis.shape[0]
        halves = [prior.project(self.features, np.empty(shape))]
        if self.scores is not None:
            halves.append(prior.atoms @ self.scores)
        rows = np.hstack([half.reshape(len(half), -1) for half in halves])
        return evidence.term_kernels(prior.groups(rows), slice(None))

    def auc(self, change: dict | Callable[[Prior], Prior], train: np.ndarray) -> float:
        """``learn`` up to the calibration, which changes no ranking."""
        constants = dict(change) if isinstance(change, dict) else {}
        inflation = constants.pop("inflation", regression._NOISE_INFLATION)
        with mock.patch.multiple(priors, **constants) if constants else nullcontext():
            prior = priors.make_prior(*self.layout, mirrored=True) if constants else self.prior
            prior = prior if isinstance(change, dict) else change(prior)
            is_same = isinstance(change, dict) and "_COHERENCY_REACH" not in change
            kernels = self.kernels if is_same else self.kernels_of(prior)
            own = kernels.take(train, axis=1).take(train, axis=2)
            hypotheses = prior.hypotheses(np.einsum("kii->k", own) / len(train), len(train))
        expected = (
            np.zeros((len(self.codes), 2)) if self.scores is None else self.scores.sum(axis=1)
        )
        indicators = np.eye(2)[self.codes[train]]
        targets = indicators - indicators.mean(axis=0) - expected[train]
        variances = evidence.learn_variances(hypotheses, [(own, targets)]) / inflation
        kernel = evidence.total_kernel(variances, kernels)
        duals = evidence.target_precision(kernel[np.ix_(train, train)])[0] @ targets
        ranks = rankdata((expected + kernel[:, train] @ duals)[self.test, 1])
        second = self.codes[self.test] == 1
        return (ranks[second].mean() - (second.sum() + 1) / 2) / np.sum(~second)


def all_scores(recordings: list[Case], groups: dict[str, Group], population: bool) -> pd.DataFrame:
    """By recording, and by group and strength. With a population, ten labels count as well."""
    changes = {(name, s): group(s) for name, group in groups.items() for s in STRENGTHS}
    rows = []
    for case in recordings:
        for train, test in FOLDS.split(case.X, case.y):
            fold = Fold(case, train, test, population)
            for labelled in (train, train[:FEW_LABELS]) if population else (train,):
                row = {key: fold.auc(change, labelled) for key, change in changes.items()}
                row |= dict.fromkeys([(name, 1) for name in groups], fold.auc({}, labelled))
                rows.append(pd.Series(row, name=(case.data, case.subject)))
    return pd.DataFrame(rows).groupby(level=[0, 1], sort=False).mean()


def nested_gains(scores: pd.DataFrame) -> pd.Series:
    """Of one group; ``scores`` are by subject and strength."""
    folds = np.array([fold_of(subject) for subject in scores.index])
    chosen = [scores[folds != fold].mean().idxmax() for fold in range(N_FOLDS)]
    return pd.concat(scores[folds == k][strength] for k, strength in enumerate(chosen)) - scores[0]


def gains(scores: pd.DataFrame) -> pd.DataFrame:
    names = scores.columns.unique(0)
    strip = scores.loc[PHYSIONET]
    table = paired_lead(pd.DataFrame({name: nested_gains(strip[name]) for name in names}))
    as_it_is = scores.xs(1, axis=1, level=1) - scores.xs(0, axis=1, level=1)
    return table.join(as_it_is.groupby(level=0, sort=False).mean().T)


def recordings_of(folder: Path) -> Iterator[Case]:
    files = held_out_populations(folder)
    yield from (case for case in cases(folder) if case.data != "Graz")
    for subject, X, y in (*fists_and_feet(), *fists_and_feet(executed=True)):
        population = files[fold_of(subject)] if subject < 100 else None
        yield Case("feet", subject, X, np.where(y == "fists", "hands", y), population=population)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, help="folder that keeps the rebuilt populations")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SignalWarning)
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        recordings = list(recordings_of(options.cache or Path(scratch)))
        for title, groups in {"fusion": GROUPS, "pretrained": WITH_POPULATION}.items():
            scores = all_scores(recordings, groups, population=groups is WITH_POPULATION)
            show(f"{title}: nested gain on {PHYSIONET}, and gain as it is", gains(scores) * 1000)


if __name__ == "__main__":
    main()
