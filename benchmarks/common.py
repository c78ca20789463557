"""Timing, memory, data and printing for the benchmarks."""

import os
import platform
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from sklearn.model_selection import StratifiedKFold
from threadpoolctl import threadpool_limits

from tfsp_sklearn import Coords, LabelledArray
from tfsp_sklearn.core.electrodes import channel_indices, pick_channels
from tfsp_sklearn.datasets import load_graz, load_physionet, read_trials

Recording = tuple[LabelledArray, np.ndarray]

FOLDS = StratifiedKFold(5, shuffle=True, random_state=42)

#: The PhysioNet subjects that the designs saw, and that the shipped population was learned from.
DEVELOPMENT_SUBJECTS = (*range(1, 55), *range(64, 77))
MOTOR_STRIP = tuple(row + place for row in ("FC", "C", "CP") for place in "531z246")

mne.set_log_level("ERROR")


def data_dir() -> Path:
    if not os.environ.get("TFSP_DATA"):
        sys.exit("Set TFSP_DATA to the folder of recordings; docs/benchmarks.md describes it.")
    return Path(os.environ["TFSP_DATA"])


def physionet_dir() -> Path:
    """TFSP_PHYSIONET, if the PhysioNet files are kept apart from the other recordings."""
    return Path(os.environ.get("TFSP_PHYSIONET") or data_dir())


def machine() -> str:
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format, na_rep='-')}", flush=True)


def best_times(contenders: dict[str, Callable[[], object]], repeats: int = 5) -> dict[str, float]:
    """Each contender's best time in seconds on one BLAS thread; they take turns."""
    times = dict.fromkeys(contenders, float("inf"))
    with threadpool_limits(1):
        for _ in range(repeats):
            for name, run in contenders.items():
                start = time.perf_counter()
                run()
                times[name] = min(times[name], time.perf_counter() - start)
    return times


def peak_megabytes(run: Callable[[], object]) -> float:
    """The most memory that ``run`` holds at once, its result included and its input not."""
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def graz(tmin: float = 0.0, tmax: float = 9.0) -> tuple[Recording, Recording]:
    """The official training and test sets."""
    folder = data_dir() / "graz"
    return (
        load_graz(folder, subset="train", tmin=tmin, tmax=tmax),
        load_graz(folder, subset="test", tmin=tmin, tmax=tmax),
    )


def physionet(
    subjects: Sequence[int] = range(1, 11), runs: Sequence[int] = (4, 8, 12)
) -> Iterator[Recording]:
    """Each subject's trials as MOABB cuts them: 8-32 Hz, 0-3 s."""
    for subject in subjects:
        yield load_physionet(subject, runs, path=physionet_dir(), tmin=0, tmax=3, band=(8, 32))


def pick(X: LabelledArray, names: Sequence[str]) -> LabelledArray:
    indices = channel_indices(names, X.coords, X.shape[1])
    return LabelledArray(np.asarray(X)[:, indices], pick_channels(X.coords, indices))


def motor_strip(subjects: Sequence[int] = DEVELOPMENT_SUBJECTS) -> Iterator[Recording]:
    """Left against right on the 21 sensorimotor electrodes, 8-32 Hz, 0.5-3 s, in time order."""
    for subject in subjects:
        X, y = load_physionet(subject, path=physionet_dir(), tmin=0.5, tmax=3, band=(8, 32))
        yield pick(X, MOTOR_STRIP), y


def ds003810(
    tmin: float = 0.5, tmax: float = 3.0, band: tuple[float, float] | None = (8, 32)
) -> Iterator[tuple[LabelledArray, np.ndarray, np.ndarray]]:
    """Each subject's trials, labels (right or rest) and run numbers."""
    events = {"OVTK_GDF_Right": "right", "OVTK_GDF_Tongue": "rest"}
    for folder in sorted((data_dir() / "ds003810").glob("sub-*")):
        runs = [
            read_trials(file, events=events, tmin=tmin, tmax=tmax, band=band)
            for file in sorted(folder.glob("eeg/*_run-[1-4]_eeg.edf"))
        ]
        X = LabelledArray(np.concatenate([X for X, _ in runs]), runs[0][0].coords)
        numbers = np.repeat(np.arange(len(runs)) + 1, [len(y) for _, y in runs])
        yield X, np.concatenate([y for _, y in runs]), numbers


def iv_2b() -> Iterator[tuple[LabelledArray, np.ndarray, np.ndarray]]:
    """Each subject's trials, labels and session numbers."""
    for path in sorted((data_dir() / "bci-iv-2b").glob("B*.npz")):
        with np.load(path) as file:
            coords = Coords(float(file["sfreq"]), tuple(map(str, file["ch_names"])))
            yield LabelledArray(file["X"].astype(float), coords), file["y"], file["session"]


def fists_and_feet(executed: bool = False) -> Iterator[tuple[int, LabelledArray, np.ndarray]]:
    """Both fists against both feet on the motor strip, for those with two or more runs at hand."""
    at_hand = dict.fromkeys((*range(1, 9), 109), (5, 6, 9, 10, 13, 14))
    at_hand |= {9: (5, 6, 9, 10), 12: (9, 10, 13, 14), 13: (5, 6, 9, 10), 54: (10, 14)}
    for subject, runs in at_hand.items():
        if own := [run for run in runs if run % 2 == executed]:
            X, y = load_physionet(
                subject, own, path=physionet_dir(), tmin=0.5, tmax=3, band=(8, 32)
            )
            yield subject, pick(X, MOTOR_STRIP), y
