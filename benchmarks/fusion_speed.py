"""Time and memory of fitting ``fusion``, ``transfer`` and ``pretrained``, beside their peers."""

from collections.abc import Callable
from functools import partial

import numpy as np
from common import MOTOR_STRIP, best_times, machine, peak_megabytes
from peers import band_pass
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from tfsp_sklearn import (
    LabelledArray,
    TFSPFusionClassifier,
    TFSPPretrainedClassifier,
    TFSPTransferClassifier,
)
from tfsp_sklearn.classifiers.transfer.population import load_population
from tfsp_sklearn.datasets import make_motor_imagery

BNCI2014_001_CAP = (
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2"),
    *("C4", "C6", "CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)
PHYSIONET_CAP = tuple(load_population().electrodes.tolist())


def simulate(n_trials: int, names: tuple[str, ...], sfreq: float, n_times: int) -> tuple:
    """Trials as MOABB hands them over: 8-32 Hz, in microvolts."""
    X, y = make_motor_imagery(
        n_trials, ch_names=names, sfreq=sfreq, duration=n_times / sfreq, random_state=0
    )
    return LabelledArray(np.ascontiguousarray(1e6 * band_pass(X, (8, 32), sfreq)), X.coords), y


def job(decoder: BaseEstimator, X: np.ndarray, y: np.ndarray | None) -> Callable[[], object]:
    return lambda: clone(decoder).fit(X, y).predict(X)


def report(title: str, jobs: dict[str, Callable[[], object]]) -> None:
    times = best_times(jobs)
    print(f"\n{title}")
    for name, seconds in times.items():
        print(f"{name:>22} {seconds:7.3f} s   {seconds / next(iter(times.values())):.2f} x")


def beside_peers(X: LabelledArray, y: np.ndarray) -> None:
    shape = " x ".join(map(str, X.shape))
    peer = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000))
    report(
        f"Fit plus predict, {shape}",
        {
            "TS+LR": job(peer, np.asarray(X), y),
            "fusion": job(TFSPFusionClassifier(), X, y),
            "fusion, two threads": job(TFSPFusionClassifier(n_jobs=2), X, y),
        },
    )
    report(
        f"Fit, {shape}",
        {
            "fusion": partial(TFSPFusionClassifier().fit, X, y),
            "pretrained": partial(TFSPPretrainedClassifier().fit, X, y),
            "pretrained, no labels": partial(TFSPPretrainedClassifier().fit, X),
        },
    )


def growth_of_transfer() -> None:
    X, y = simulate(3000, MOTOR_STRIP, 160.0, 401)
    print("\nFit of transfer, trials x 21 x 401, 50 trials a subject")
    for n in (300, 1000, 3000):
        fit = partial(TFSPTransferClassifier().fit, X[:n], y[:n], subjects=np.arange(n) // 50)
        seconds, peak = best_times({"": fit}, 2)[""], peak_megabytes(fit)
        beside = f"{peak:.0f} MB beside {X[:n].nbytes / 1e6:.0f} of input"
        print(f"{n:>22} {seconds:7.2f} s   {1e3 * seconds / n:.2f} ms a trial   {beside}")


if __name__ == "__main__":
    print(machine())
    beside_peers(*simulate(288, BNCI2014_001_CAP, 250.0, 1000))
    beside_peers(*simulate(45, PHYSIONET_CAP, 160.0, 481))
    beside_peers(*simulate(40, ("C3", "Cz", "C4"), 128.0, 384))
    growth_of_transfer()
