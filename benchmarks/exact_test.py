"""The permutation test of ``compare``: its size, its power, and scikit-learn's beside it.

The decoder is a linear discriminant on the log power at C3, Cz and C4, which is quick enough for
so many fits. Each PhysioNet subject's three runs are held out in turn.
"""

import argparse
import time

import numpy as np
import pandas as pd
from common import DEVELOPMENT_SUBJECTS, machine, physionet_dir, pick, show
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneGroupOut, permutation_test_score

from tfsp_sklearn import compare
from tfsp_sklearn.datasets import load_physionet

LDA = LinearDiscriminantAnalysis()
Subject = tuple[np.ndarray, np.ndarray, np.ndarray]


def load(subject: int) -> Subject:
    cut = {"tmin": 0.5, "tmax": 3, "band": (8, 32), "return_metadata": True}
    X, y, metadata = load_physionet(subject, path=physionet_dir(), **cut)
    return np.log(pick(X, ("C3", "Cz", "C4")).var(axis=-1)), y, metadata["run"].to_numpy()


def p_value(X: np.ndarray, y: np.ndarray, runs: np.ndarray, **options: object) -> float:
    table = compare(LDA, X, y, metadata={"run": runs}, progress=False, **{"cv": "runs"} | options)
    return table["p_value"].item()


def size(subjects: list[Subject]) -> None:
    """With 19 shuffles, a p-value of 0.05 is the true labels' coming first."""
    rng, rows = np.random.default_rng(0), []
    for seed, (X, y, runs) in enumerate(2 * subjects):
        labels = pd.Series(y).groupby(runs).transform(rng.permutation).to_numpy()
        exact = {"n_permutations": 19, "random_state": seed}
        rows.append(
            {
                "exact, runs": p_value(X, labels, runs, **exact),
                "exact, five folds": p_value(X, labels, runs, cv=5, **exact),
                "default, runs": p_value(X, labels, runs),
                "default, five folds": p_value(X, labels, runs, cv=5),
                "default, online": p_value(X, labels, runs, cv="online"),
            }
        )
    show(f"Share of {len(rows)} shuffles with p <= 0.05", (pd.DataFrame(rows) <= 0.05).mean())


def power(subjects: list[Subject], n: int = 99) -> None:
    rows = []
    for X, y, runs in subjects:
        folds = {"groups": runs, "cv": LeaveOneGroupOut()}
        rows.append(
            {
                "default": p_value(X, y, runs),
                "exact": p_value(X, y, runs, n_permutations=n),
                "scikit-learn": permutation_test_score(LDA, X, y, n_permutations=n, **folds)[2],
            }
        )
    table = pd.DataFrame(rows)
    show(f"True labels: subjects of {len(table)} with p <= 0.05", (table <= 0.05).sum())
    ours, theirs = table["exact"], table["scikit-learn"]
    mean = (ours + theirs) / 2
    print(
        f"Our p less scikit-learn's: mean {(ours - theirs).mean():.4f}, standard deviation "
        f"{(ours - theirs).std():.3f}; two draws of {n} shuffles alone would give "
        f"{np.sqrt(np.mean(2 * mean * (1 - mean) / n)):.3f}."
    )


if __name__ == "__main__":
    parts = {"size": size, "power": power}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one of the parts")
    only = parser.parse_args().only
    print(machine())
    loaded = list(map(load, DEVELOPMENT_SUBJECTS))
    for name in [only] if only else parts:
        parts[name](loaded)
    print(f"\n{time.process_time():.0f} s of CPU")
