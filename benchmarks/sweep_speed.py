"""A grid search of ``tfsp`` on 64 channels, beside the same method written by hand with SciPy.

Run as ``python benchmarks/sweep_speed.py``. It needs no recordings. Threads are left as a user
has them, and then each decoder is timed with those and with one.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial

import mne
import numpy as np
import pandas as pd
from common import machine, show
from scipy import signal
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from threadpoolctl import threadpool_info, threadpool_limits

from tfsp_sklearn import LabelledArray, SignalWarning, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery

CAP = mne.channels.make_standard_montage("biosemi64").ch_names
GRID = {"timefreq__q": [3.0, 4.0, 5.0], "classifier__reward": [0.05, 0.1]}
#: One for each kind of computation; ``fusion_speed.py`` times the others.
DECODERS = ("tfsp", "tfsp-arbitrated", "vote-bpf", "doi-hht", "fisher-joint", "csp-lda", "ts-lr")
#: Trials, hertz and seconds: a PhysioNet subject, and a session of a usual study.
SIZES = ((45, 160.0, 3.0), (100, 250.0, 4.0))


class Laplacian(TransformerMixin, BaseEstimator):
    """Whoever writes the method by hand types in the rings once."""

    def __init__(self, filters):
        self.filters = filters

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return self.filters @ X


class Envelopes(TransformerMixin, BaseEstimator):
    def __init__(self, sfreq, q=4.0):
        self.sfreq = sfreq
        self.q = q

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        bands = []
        for freq in 6 * (8 / 7) ** np.arange(13):
            edges = freq * (1 + np.array([-1, 1]) / (2 * self.q))
            sos = signal.butter(4, edges, "bandpass", output="sos", fs=self.sfreq)
            envelope = np.abs(signal.hilbert(signal.sosfiltfilt(sos, X)))
            bands.append(envelope[..., :: round(0.1 * self.sfreq)])
        return np.concatenate(bands, axis=1)


class Templates(ClassifierMixin, BaseEstimator):
    """The deletion weights come from sums, as ours do: a loop over envelopes would be slower."""

    def __init__(self, reward=0.1):
        self.reward = reward

    def fit(self, X, y):
        self.classes_, codes = np.unique(y, return_inverse=True)
        self.templates_ = np.array([X[y == label].mean(axis=0) for label in self.classes_])
        sums = self.sums(X, self.templates_)
        whole = sums.sum(axis=-1, keepdims=True)
        right = [(self.correlation(s).argmax(1) == codes[:, None]) for s in (whole, whole - sums)]
        weights = 1 + self.reward * (right[0].sum() - right[1].sum(axis=0))
        self.kept_ = weights >= 0.5
        self.weights_ = weights[self.kept_, None]
        return self

    def predict(self, X):
        weighted = (self.weights_ * each[:, self.kept_] for each in (X, self.templates_))
        return self.classes_[self.correlation(self.sums(*weighted).sum(axis=-1)).argmax(axis=1)]

    @staticmethod
    def sums(x, p):
        own = x.sum(-1)[:, None], (x**2).sum(-1)[:, None], p.sum(-1), (p**2).sum(-1)
        return np.stack(np.broadcast_arrays(x.shape[-1], *own, np.einsum("net,ket->nke", x, p)))

    @staticmethod
    def correlation(sums):
        n, x, xx, p, pp, xp = sums
        return (n * xp - x * p) / np.sqrt((n * xx - x**2) * (n * pp - p**2))


def by_hand(X: LabelledArray) -> Pipeline:
    filters = make_decoder("tfsp")[0].fit(X).filters_
    steps = Laplacian(filters), Envelopes(X.sfreq), Templates()
    return Pipeline(list(zip(("laplacian", "timefreq", "classifier"), steps, strict=True)))


def best_of(runs: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Best seconds, in turns, with the threads as they are."""
    times = dict.fromkeys(runs, float("inf"))
    for _ in range(repeats):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            times[name] = min(times[name], time.perf_counter() - start)
    return times


def simulated(n_trials: int, sfreq: float, duration: float) -> tuple[LabelledArray, np.ndarray]:
    return make_motor_imagery(
        n_trials, ch_names=CAP, sfreq=sfreq, duration=duration, cue=0, random_state=0
    )


def sweep(X: LabelledArray, y: np.ndarray, repeats: int) -> dict[str, float]:
    ours, theirs = GridSearchCV(make_decoder("tfsp"), GRID), GridSearchCV(by_hand(X), GRID)
    runs = {"ours, s": partial(ours.fit, X, y), "SciPy, s": partial(theirs.fit, np.array(X), y)}
    times = best_of(runs, repeats)
    speed = times["SciPy, s"] / times["ours, s"]
    return times | {"speed": speed, "accuracy": ours.best_score_, "SciPy's": theirs.best_score_}


def threads(name: str, X: LabelledArray, y: np.ndarray) -> dict[str, float]:
    def run(limit: int | None) -> float:
        with threadpool_limits(limit):
            start = time.perf_counter()
            make_decoder(name).fit(X, y).predict(X)
            return time.perf_counter() - start

    default, one = np.min([(run(None), run(1)) for _ in range(5)], axis=0)
    return {"default, s": default, "one, s": one, "ratio": default / one}


def main() -> None:
    warnings.simplefilter("ignore", SignalWarning)
    n_threads = max(pool["num_threads"] for pool in threadpool_info())
    print(f"{machine()}, {n_threads} BLAS threads")
    sets = {"x".join(map(str, X.shape)): (X, y) for X, y in (simulated(*size) for size in SIZES)}
    table = {shape: sweep(X, y, 3 if len(y) < 100 else 1) for shape, (X, y) in sets.items()}
    show("Six settings by five folds, and the refit", pd.DataFrame(table).T)
    X, y = next(iter(sets.values()))
    table = {name: threads(name, X, y) for name in DECODERS}
    show(f"Fit and predict on {X.shape}, by BLAS threads", pd.DataFrame(table).T)


if __name__ == "__main__":
    main()
