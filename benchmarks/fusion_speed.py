"""Time and memory of ``fusion``, ``transfer`` and ``pretrained``, with the default BLAS threads."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from common import MOTOR_STRIP, machine, peak_megabytes, show
from peers import band_pass
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from tfsp_sklearn import (
    Coords,
    LabelledArray,
    TFSPFusionClassifier,
    TFSPPretrainedClassifier,
    TFSPTransferClassifier,
    make_decoder,
)
from tfsp_sklearn.classifiers.transfer.population import load_population
from tfsp_sklearn.core.electrodes import template_montage
from tfsp_sklearn.datasets import make_motor_imagery

BNCI2014_001_CAP = (
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2"),
    *("C4", "C6", "CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)
PHYSIONET_CAP = tuple(load_population().electrodes.tolist())
DENSE_CAP = tuple(dict.fromkeys([*PHYSIONET_CAP, *template_montage().ch_names[90::3]]))[:128]


def simulate(n_trials: int, names: tuple[str, ...], sfreq: float, n_times: int) -> tuple:
    """Trials as MOABB hands them over: 8-32 Hz, in microvolts."""
    X, y = make_motor_imagery(
        n_trials, ch_names=names, sfreq=sfreq, duration=n_times / sfreq, random_state=0
    )
    return LabelledArray(np.ascontiguousarray(1e6 * band_pass(X, (8, 32), sfreq)), X.coords), y


def noise(n_trials: int, names: tuple[str, ...], sfreq: float, n_times: int) -> tuple:
    """Quicker to make than simulated trials, where only their size matters."""
    data = np.random.default_rng(0).normal(size=(n_trials, len(names), n_times))
    return LabelledArray(data, Coords(sfreq, names, 0.0)), np.resize(["left", "right"], n_trials)


def job(decoder: BaseEstimator, X: np.ndarray, y: np.ndarray | None) -> Callable[[], object]:
    return lambda: clone(decoder).fit(X, y).predict(X)


def on_one_thread(run: Callable[[], object]) -> Callable[[], float]:
    def limited() -> float:
        with threadpool_limits(1):
            return seconds(run)

    return limited


def seconds(run: Callable[[], object]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def tangent_space() -> BaseEstimator:
    return make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000))


def times() -> None:
    table = {}
    for size in [(288, BNCI2014_001_CAP, 250.0, 1000), (45, PHYSIONET_CAP, 160.0, 481)]:
        X, y = simulate(*size)
        fusion, peer = job(TFSPFusionClassifier(), X, y), job(tangent_space(), np.asarray(X), y)
        timers = {
            "TS+LR": partial(seconds, peer),
            "TS+LR, one thread": on_one_thread(peer),
            "fusion": partial(seconds, fusion),
            "fusion, one thread": on_one_thread(fusion),
            "fusion, n_jobs=2": partial(seconds, job(TFSPFusionClassifier(n_jobs=2), X, y)),
            "pretrained": partial(seconds, job(TFSPPretrainedClassifier(), X, y)),
            "pretrained, no labels": partial(seconds, job(TFSPPretrainedClassifier(), X, None)),
        }
        turns = [{name: timer() for name, timer in timers.items()} for _ in range(6)]
        table[" x ".join(map(str, X.shape))] = pd.DataFrame(turns).min()
    show("Seconds for fit plus predict, the best of six", pd.DataFrame(table))


def updates() -> None:
    """The 2,000 go in as blocks of 200, which leaves the same window as one by one."""
    X, y = simulate(210, BNCI2014_001_CAP, 250.0, 1000)
    table = {}
    for name in ("fusion", "pretrained"):
        decoder = make_decoder(name)
        for n_seen in range(200, 2001, 200):
            decoder.partial_fit(X[:200], y[:200])
            if n_seen in (200, 2000):
                steps = [partial(decoder.partial_fit, X[[t]], y[[t]]) for t in range(200, 210)]
                taken = pd.Series(map(seconds, steps)).agg(["median", "max"])
                table[f"{name}, after {n_seen}"] = taken
    show("Seconds for partial_fit of one trial of 22 x 1000", pd.DataFrame(table).T)


def memory() -> None:
    table = {}
    for size in [
        (45, PHYSIONET_CAP, 160.0, 481),
        (288, PHYSIONET_CAP, 250.0, 1000),
        (480, DENSE_CAP, 250.0, 1000),
    ]:
        X, y = noise(*size)
        jobs = {name: job(make_decoder(name), X, y) for name in ("fusion", "pretrained", "ts-lr")}
        jobs["TS+LR"] = job(tangent_space(), np.asarray(X), y)
        if not table:
            for run in jobs.values():
                run()  # imports and compiling would count too
        peaks = {name: peak_megabytes(run) for name, run in jobs.items()}
        table[" x ".join(map(str, X.shape))] = {"input": X.nbytes / 1e6} | peaks
    show("Peak megabytes beside the input, for fit plus predict", pd.DataFrame(table))


def growth_of_transfer() -> None:
    X, y = simulate(3000, MOTOR_STRIP, 160.0, 401)
    table = {}
    for n in (300, 1000, 3000):
        fit = partial(TFSPTransferClassifier().fit, X[:n], y[:n], subjects=np.arange(n) // 50)
        table[n] = {"MB": peak_megabytes(fit), "ms a trial": 1e3 * seconds(fit) / n}
    show("Fit of transfer, trials x 21 x 401, 50 trials a subject", pd.DataFrame(table).T)


def main() -> None:
    parts = {"times": times, "updates": updates, "memory": memory, "growth": growth_of_transfer}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=[*parts])
    print(machine())
    for part in parser.parse_args().parts:
        parts[part]()


if __name__ == "__main__":
    main()
