"""Are the p-values and intervals of ``compare`` right? Real EEG with shuffled labels says.

The trials are the 45 or so of each PhysioNet subject. Balanced labels are the subject's own,
shuffled; unbalanced ones put a quarter of the trials in one class. All rates are in per cent.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd
from common import Recording, machine, motor_strip, pick
from scipy.stats import binom
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from tfsp_sklearn import LeaveFourOut, SignalWarning, compare

CENTRAL = ("C3", "Cz", "C4")
LDA = {"LDA": LinearDiscriminantAnalysis()}
SCHEMES = {
    "runs": "runs",
    "halves": "halves",
    "leave-four-out": "leave-four-out",
    "LeaveFourOut()": LeaveFourOut(),
}


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.3g}'.format)}", flush=True)


def shuffles(
    recordings: list[Recording], n_runs: int, seed: int
) -> Iterator[tuple[str, Any, np.ndarray]]:
    rng = np.random.default_rng(seed)
    for X, y in islice(cycle(recordings), n_runs):
        yield "balanced", X, rng.permutation(y)
        yield "3 to 1", X, rng.permutation(len(y)) < len(y) / 4


def null_runs(
    decoders: Any, recordings: list[Recording], n_runs: int, seed: int, cv: Any = 5
) -> pd.DataFrame:
    tables = []
    for run, (balance, X, y) in enumerate(shuffles(recordings, n_runs, seed)):
        thirds = pd.DataFrame({"run": 3 * np.arange(len(y)) // len(y)})
        try:
            table = compare(
                decoders, X, y, cv=cv, metadata=thirds, random_state=run, progress=False
            )
        except ValueError:  # a shuffle has put all of the small class in the test trials
            continue
        tables.append(table.assign(labels=balance, n=len(y), run=run))
    return pd.concat(tables).reset_index()


def rates(runs: pd.DataFrame) -> pd.DataFrame:
    """``its own`` is the decoder's mean accuracy over the runs, which the interval estimates."""
    runs = runs.dropna(subset="accuracy")
    by = [runs["labels"], runs["decoder"]]
    own = runs["accuracy"].groupby(by).transform("mean")
    errors = {
        "p < 0.05": runs["p_value"] < 0.05,
        "interval above chance": runs["accuracy_low"] > runs["chance"],
        "below": runs["accuracy_high"] < runs["chance"],
        "misses its own": (runs["accuracy_low"] > own) | (runs["accuracy_high"] < own),
        "balanced misses 0.5": (runs["balanced_accuracy_low"] > 0.5)
        | (runs["balanced_accuracy_high"] < 0.5),
    }
    means = runs[["accuracy", "roc_auc"]].groupby(by).mean()
    return means.assign(runs=own.groupby(by).size()).join(
        100 * pd.DataFrame(errors).groupby(by).mean()
    )


def named_decoders(strip: list[Recording], options: argparse.Namespace) -> None:
    central = [(pick(X, CENTRAL), y) for X, y in strip]
    runs = null_runs(options.decoders, central, options.runs, options.seed)
    table = rates(runs)
    plain = binom.sf(np.round(runs["accuracy"] * runs["n"]) - 1, runs["n"], runs["chance"]) < 0.05
    table["plain binomial p < 0.05"] = (
        100 * runs.assign(plain=plain).groupby(["labels", "decoder"])["plain"].mean()
    )
    show(f"Five folds, {', '.join(CENTRAL)}", table)
    balanced = runs[runs["labels"] == "balanced"].groupby("run")["differs_from_best"].any()
    print(f"Balanced runs in which any decoder differs from the best: {balanced.mean():.1%}")


def schemes(strip: list[Recording], options: argparse.Namespace) -> None:
    powers = [(np.log(pick(X, CENTRAL).var(axis=-1)), y) for X, y in strip]
    tables = {
        name: rates(null_runs(LDA, powers, options.runs, options.seed, cv))
        for name, cv in SCHEMES.items()
    }
    show(f"Other folds, on the log power of {', '.join(CENTRAL)}", pd.concat(tables))


def main() -> None:
    parts = {"decoders": named_decoders, "schemes": schemes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=536, help="shuffles of each balance")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--decoders", nargs="+", default=["tfsp", "csp-lda"])
    parser.add_argument("--only", choices=parts, help="run one of the parts")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SignalWarning)  # noisy trials are scored like any other
    print(machine())
    strip = list(motor_strip())
    for name in [options.only] if options.only else parts:
        parts[name](strip, options)
    print(f"\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
