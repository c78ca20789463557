"""What faulty electrodes and bursts cost a decoder, with and without repair, and false alarms.

An electrode fails after calibration, so only in the test trials. Bursts come at any time, so in
the training trials too. Sizes are multiples of the median signal's standard deviation.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd
from common import (
    DEVELOPMENT_SUBJECTS,
    FOLDS,
    MOTOR_STRIP,
    Recording,
    ds003810,
    motor_strip,
    physionet_dir,
    show,
)
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut

from tfsp_sklearn import ArtefactRepair, BandFilter, LabelledArray, SignalWarning, make_decoder
from tfsp_sklearn.datasets import load_physionet

#: Those whom fusion decoded best on the motor strip. The repair was designed on the other 40.
BEST_SUBJECTS = (
    *(1, 2, 7, 10, 13, 15, 23, 25, 26, 29, 31, 32, 33, 34),
    *(36, 41, 42, 44, 45, 49, 52, 53, 54, 64, 70, 71, 72),
)
DECODERS = ("fusion", "tfsp", "band-integral")
C3 = MOTOR_STRIP.index("C3")

Fault = Callable[[LabelledArray, np.random.Generator], None]


def usual(X: LabelledArray) -> float:
    return float(np.median(X.std(axis=-1)))


def dead(X: LabelledArray, rng: np.random.Generator, channel: int, size: float = 0.0) -> None:
    X[:, channel] = size * usual(X) * rng.normal(size=X[:, channel].shape)


def loose(X: LabelledArray, rng: np.random.Generator, channel: int, size: float = 10.0) -> None:
    dead(X, rng, channel, size)


def drifting(X: LabelledArray, rng: np.random.Generator, channel: int) -> None:
    walk = rng.normal(size=X[:, channel].shape).cumsum(axis=-1)
    hum = np.sin(2 * np.pi * (50 * X.times + rng.random((len(X), 1))))
    X[:, channel] += 10 * usual(X) * (walk / walk.std() + hum)


def bursts(X: LabelledArray, rng: np.random.Generator, n_channels: int, n_sources: int) -> None:
    """White noise of size 10, for 0.3 to 1 s, in a fifth of the trials."""
    size = 10 * usual(X)
    for trial in rng.permutation(len(X))[: len(X) // 5]:
        length = round(rng.uniform(0.3, 1) * X.sfreq)
        start = rng.integers(X.shape[-1] - length)
        channels = rng.permutation(X.shape[1])[:n_channels]
        noise = rng.normal(size=(n_channels, n_sources)) @ rng.normal(size=(n_sources, length))
        X[trial, channels, start : start + length] += size * noise / np.sqrt(n_sources)


AT_C3: dict[str, Fault] = {
    "C3 dead": partial(dead, channel=C3),
    "C3 faint noise, 0.02": partial(dead, channel=C3, size=0.02),
    "C3 loose, 1": partial(loose, channel=C3, size=1),
    "C3 loose, 10": partial(loose, channel=C3),
    "C3 drift and hum, 10": partial(drifting, channel=C3),
}
BURSTS: dict[str, Fault] = {
    "bursts, all channels": partial(bursts, n_channels=21, n_sources=100),
    "bursts, one source": partial(bursts, n_channels=21, n_sources=1),
    "bursts, five channels": partial(bursts, n_channels=5, n_sources=100),
}
EVERYWHERE: dict[str, Fault] = {
    f"{name} {kind}": partial(fault, channel=channel)
    for kind, fault in (("dead", dead), ("loose, 10", loose))
    for channel, name in enumerate(MOTOR_STRIP)
}


def spoil(X: LabelledArray, fault: Fault, seed: int) -> LabelledArray:
    spoiled = X.copy()
    fault(spoiled, np.random.default_rng(seed))
    return spoiled


def accuracies(
    X: LabelledArray, y: np.ndarray, tests: dict[str, LabelledArray], names: list[str], causal: bool
) -> Iterable[tuple[str, str, str, float]]:
    """Fit on ``X``; give the case, decoder, arm and accuracy for each fold of ``tests``."""
    for train, test in FOLDS.split(X, y):
        repair = ArtefactRepair(causal=causal)
        # The decoders share one repair, which is the same as a pipeline for each, and quicker.
        arms = {"plain": X[train], "repair": repair.fit_transform(X[train])}
        decoders = {
            (name, arm): make_decoder(name, causal=causal).fit(trials, y[train])
            for name in names
            for arm, trials in arms.items()
        }
        for case, trials in tests.items():
            arms = {"plain": trials[test], "repair": repair.transform(trials[test])}
            for (name, arm), decoder in decoders.items():
                if case not in EVERYWHERE or case in AT_C3 or (name, arm) == ("fusion", "repair"):
                    yield case, name, arm, decoder.score(arms[arm], y[test])


def injected(subjects: list[int], names: list[str], causal: bool, everywhere: bool = False) -> None:
    rows = []
    for seed, (X, y) in zip(subjects, motor_strip(subjects), strict=True):
        faults = AT_C3 | EVERYWHERE if everywhere else AT_C3
        tests = {"clean": X} | {case: spoil(X, fault, seed) for case, fault in faults.items()}
        rows += accuracies(X, y, tests, names, causal)
        for case, fault in BURSTS.items():
            spoiled = spoil(X, fault, seed)
            rows += accuracies(spoiled, y, {case: spoiled}, names, causal)
    table = pd.DataFrame(rows, columns=["case", "decoder", "arm", "accuracy"]).pivot_table(
        "accuracy", "case", ["decoder", "arm"], sort=False
    )
    show(f"Accuracy, {len(subjects)} subjects, causal={causal}", table.dropna())
    if everywhere:
        repaired = table["fusion", "repair"][list(EVERYWHERE)].to_numpy().reshape(2, -1)
        losses = table.loc["clean", ("fusion", "plain")] - repaired
        show(
            "What fusion with repair loses to each electrode, against plain fusion on clean trials",
            pd.DataFrame(losses.T, MOTOR_STRIP, ["dead", "loose, 10"]),
        )


def real_artefacts(names: list[str]) -> None:
    rows = []
    for X, y, runs in ds003810():
        for train, test in LeaveOneGroupOut().split(X, y, runs):
            for name in names:
                for arm in ("plain", "repair"):
                    decoder = make_decoder(name, repair=arm == "repair").fit(X[train], y[train])
                    scores = decoder.decision_function(X[test])
                    right = decoder.classes_[(scores > 0).astype(int)] == y[test]
                    rows.append((name, arm, right.mean(), roc_auc_score(y[test], scores)))
    table = pd.DataFrame(rows, columns=["decoder", "arm", "accuracy", "ROC-AUC"])
    show("ds003810, runs held out", table.groupby(["decoder", "arm"], sort=False).mean())


def warned_share(recordings: Iterable[Recording]) -> float:
    """Per cent of held-out trials, each given alone, of which a decoder's first step warns."""
    warned = []
    for X, y in recordings:
        for train, test in FOLDS.split(X, y):
            first = BandFilter(causal=True).fit(X[train], y[train])
            for trial in test:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", SignalWarning)
                    first.transform(X[[trial]])
                warned.append(bool(caught))
    return 100 * float(np.mean(warned))


def false_alarms(subjects: list[int]) -> None:
    strip = list(motor_strip(subjects))
    sets = {
        "motor strip, 8-32 Hz": strip,
        "64 channels, unfiltered": (
            load_physionet(subject, path=physionet_dir(), tmin=0.5, tmax=3, band=None)
            for subject in subjects
        ),
        "ds003810, 8-32 Hz": (part[:2] for part in ds003810()),
        "ds003810, unfiltered": (part[:2] for part in ds003810(band=None)),
    }
    shares = {name: warned_share(recordings) for name, recordings in sets.items()}
    show("Untouched trials that are warned of", pd.DataFrame({"per cent": shares}))


def main() -> None:
    parts = ("injected", "causal", "real", "warnings")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--subjects", nargs="+", type=int, choices=DEVELOPMENT_SUBJECTS, default=BEST_SUBJECTS
    )
    parser.add_argument("--everywhere", action="store_true", help="let each electrode fail in turn")
    parser.add_argument("--decoders", nargs="+", default=DECODERS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", SignalWarning)
    if "injected" in options.parts:
        injected(options.subjects, options.decoders, causal=False, everywhere=options.everywhere)
    if "causal" in options.parts:
        injected(options.subjects, options.decoders, causal=True)
    if "real" in options.parts:
        real_artefacts(options.decoders)
    if "warnings" in options.parts:
        false_alarms(options.subjects)


if __name__ == "__main__":
    main()
