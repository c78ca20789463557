"""``pretrained`` beside EEGNet and ShallowFBCSPNet with Euclidean alignment, without labels.

It needs ``pip install braindecode``, which the package does not depend on. The networks learn from
the same PhysioNet subjects as the population, at the new person's electrodes, and each person is
aligned on the same unlabelled trials that centre ``pretrained``. One in six of the training
subjects only chooses when to stop.
"""

import argparse
import copy
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import torch
import transfer_feet
from braindecode.models import EEGNet, ShallowFBCSPNet
from build_population import SHIPPED_FEET_RUNS
from common import DEVELOPMENT_SUBJECTS, machine, show
from peers import paired_lead
from scipy import linalg, signal
from sklearn.metrics import roc_auc_score
from transfer import UNLABELLED, Case, cases, fold_of, held_out_populations, source

from tfsp_sklearn import LabelledArray, SignalWarning

RATE, N_TIMES = 80, 200  # enough for 8-32 Hz, from 0.5 to 3 s
BATCH, LEARNING_RATE, WEIGHT_DECAY = 64, 3e-3, 1e-2
MOST_EPOCHS, N_CHECKS = 20, 5
#: Each paper's architecture, with its lengths in seconds kept at this rate.
NETWORKS = {
    "EEGNet": (EEGNet, {"kernel_length": 40, "drop_prob": 0.25}),
    "ShallowFBCSPNet": (
        ShallowFBCSPNet,
        {"filter_time_length": 8, "pool_time_length": 24, "pool_time_stride": 5},
    ),
}
Trials = tuple[LabelledArray, np.ndarray]


def aligned(reference: LabelledArray, X: LabelledArray) -> torch.Tensor:
    """``X`` at the networks' rate, whitened by the mean covariance of ``reference``."""
    first, every = (
        signal.resample_poly(np.asarray(x, float), RATE, round(x.sfreq), axis=-1)[..., :N_TIMES]
        for x in (reference, X)
    )
    covariance = np.mean(first @ first.swapaxes(1, 2), axis=0) / N_TIMES
    return torch.tensor(linalg.inv(linalg.sqrtm(covariance)) @ every, dtype=torch.float32)


def pooled(people: list[Trials]) -> tuple[torch.Tensor, torch.Tensor]:
    codes = np.unique(np.concatenate([y for _, y in people]), return_inverse=True)[1]
    return torch.cat([aligned(X, X) for X, _ in people]), torch.tensor(codes)


def new_network(name: str, n_channels: int) -> torch.nn.Module:
    torch.manual_seed(0)
    architecture, options = NETWORKS[name]
    network = architecture(n_chans=n_channels, n_outputs=2, n_times=N_TIMES, **options)
    return network.to(memory_format=torch.channels_last)  # faster on a CPU


def train(network: torch.nn.Module, people: list[Trials], n_steps: int) -> dict:
    """The state that did best on the subjects kept for stopping."""
    X, y = pooled([each for index, each in enumerate(people) if index % 6 != 5])
    X_stop, y_stop = pooled(people[5::6])
    n_steps = min(n_steps, MOST_EPOCHS * len(X) // BATCH)
    optimiser = torch.optim.AdamW(network.parameters(), LEARNING_RATE, weight_decay=WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, n_steps)
    balanced, checkpoints = 1 / y.bincount()[y], []
    for step in range(1, n_steps + 1):
        batch = torch.multinomial(balanced, BATCH)
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(network.train()(X[batch]), y[batch]).backward()
        optimiser.step()
        schedule.step()
        if step % (n_steps // N_CHECKS) == 0:
            auc = roc_auc_score(y_stop, scores(network, X_stop))
            checkpoints.append((auc, copy.deepcopy(network.state_dict())))
    course = [round(auc, 2) for auc, _ in checkpoints]
    print(type(network).__name__, tuple(X.shape), course, flush=True)
    return max(checkpoints, key=lambda checkpoint: checkpoint[0])[1]


def scores(network: torch.nn.Module, X: torch.Tensor) -> np.ndarray:
    with torch.no_grad():
        return network.eval()(X).diff().numpy()[:, 0]


def tests(folder: Path) -> Iterator[tuple[Case, np.ndarray]]:
    """Each recording from 0.5 to 3 s, and which of its trials are given without labels."""
    for case in cases(folder):
        start = round((0.5 - (case.X.tmin or 0)) * case.X.sfreq)
        data = np.asarray(case.X)[..., start : start + round(2.5 * case.X.sfreq) + 1]
        case.X = LabelledArray(data, replace(case.X.coords, tmin=0.5))
        yield case, np.arange(len(case.y)) < UNLABELLED
    classes = ("hands", "feet")
    for subject, classifier in transfer_feet.people(held_out_populations(folder), classes):
        X, y = transfer_feet.task_trials(subject, classes)
        if classifier.population:
            case = Case("PhysioNet, feet", subject, X, y, population=classifier.population)
            yield case, transfer_feet.first_of_each(y)


def training_people(case: Case, fold: int | None) -> list[Trials]:
    if "feet" in case.y:
        others = [subject for subject in SHIPPED_FEET_RUNS if fold_of(subject) != fold]
        return [transfer_feet.task_trials(each, ("hands", "feet"), True) for each in others]
    others = [subject for subject in DEVELOPMENT_SUBJECTS if fold_of(subject) != fold]
    return [source(subject, case.X.ch_names, np.unique(case.y).tolist()) for subject in others]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=500, help="batches to train on")
    parser.add_argument("--cache", type=Path, help="folder that keeps populations and networks")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SignalWarning)
    print(machine())
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.cache or Path(scratch)
        for case, first in tests(folder):
            fold = fold_of(case.subject) if case.population else None
            row = {"data": case.data, "subject": case.subject}
            row["pretrained"] = case.auc(case.pretrained(case.X[first]), ~first)
            for name in NETWORKS:
                network = new_network(name, case.X.shape[1])
                task = (name, *case.X.ch_names, *np.unique(case.y), fold, options.steps)
                if not (file := folder / f"{'-'.join(map(str, task))}.pt").exists():
                    torch.save(train(network, training_people(case, fold), options.steps), file)
                network.load_state_dict(torch.load(file))
                output = scores(network, aligned(case.X[first], case.X))
                row[name] = roc_auc_score(case.y[~first], output[~first])
            rows.append(row)
    by_subject = pd.DataFrame(rows).groupby(["data", "subject"], sort=False).mean()
    for data, table in by_subject.groupby("data", sort=False):
        leads = paired_lead(table.drop(columns="pretrained").rsub(table["pretrained"], axis=0))
        show(f"{data}: ROC-AUC, and lead of pretrained", table.mean().to_frame("AUC").join(leads))


if __name__ == "__main__":
    main()
