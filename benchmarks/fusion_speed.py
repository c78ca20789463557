"""Time and memory of fitting ``fusion`` and predicting with it, beside two peers."""

from collections.abc import Callable
from functools import partial

import numpy as np
from common import best_times, machine, peak_megabytes
from peers import band_pass, make_peers
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from tfsp_sklearn import make_decoder
from tfsp_sklearn.core.electrodes import template_montage
from tfsp_sklearn.datasets import make_motor_imagery

SFREQ = 250.0
BNCI2014_001_CAP = (
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2"),
    *("C4", "C6", "CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)


def simulate(n_trials: int, ch_names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Trials of 1000 samples as MOABB hands them over: 8-32 Hz, in microvolts."""
    X, y = make_motor_imagery(n_trials, ch_names=ch_names, sfreq=SFREQ, random_state=0)
    return np.ascontiguousarray(1e6 * band_pass(X, (8, 32), SFREQ)), y


def fit_and_predict(decoder: Pipeline, X: np.ndarray, y: np.ndarray) -> np.ndarray:
    return clone(decoder).fit(X, y).predict(X)


def fusion_job(n_trials: int, ch_names: tuple[str, ...]) -> Callable[[], np.ndarray]:
    decoder = make_decoder("fusion", sfreq=SFREQ, ch_names=ch_names)
    return partial(fit_and_predict, decoder, *simulate(n_trials, ch_names))


def beside_peers() -> None:
    peers, trials = make_peers(SFREQ), simulate(288, BNCI2014_001_CAP)
    jobs = {
        name: partial(fit_and_predict, peers[name], *trials) for name in ("TS+LR", "ACM+TS+SVM")
    }
    times = best_times({"fusion": fusion_job(288, BNCI2014_001_CAP)} | jobs, repeats=3)
    print("\nFit plus predict, 288 x 22 x 1000")
    for name, seconds in times.items():
        print(f"{name:>12} {seconds:7.2f} s   fusion / this = {times['fusion'] / seconds:.2f}")


def growth_with_trials() -> None:
    print("\nFit plus predict, trials x 22 x 1000")
    for n_trials in (300, 1000, 3000):
        seconds = best_times({"fusion": fusion_job(n_trials, BNCI2014_001_CAP)}, 2)["fusion"]
        print(f"{n_trials:>12} {seconds:7.2f} s   {1e3 * seconds / n_trials:.2f} ms a trial")


def memory() -> None:
    peak = peak_megabytes(fusion_job(288, tuple(template_montage().ch_names[:64])))
    print(
        f"\nPeak memory, 288 x 64 x 1000: {peak:.0f} MB, beside {288 * 64 * 8 / 1e3:.0f} of input"
    )


if __name__ == "__main__":
    print(machine())
    beside_peers()
    growth_with_trials()
    memory()
