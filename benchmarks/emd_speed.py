"""Speed of `emd` beside pyemd-rs and PyEMD, and its agreement with PyEMD, on Graz C3 and C4.

Run as ``python benchmarks/emd_speed.py``, with TFSP_DATA set and the extra "benchmarks".
"""

from collections.abc import Callable

import numpy as np
import pyemd_rs
from common import best_times, graz, machine
from PyEMD import EMD

from tfsp_sklearn.timefreq.decomposition import emd

MAX_IMFS = 3
TOLERANCE = 1e-8
C3_C4 = [0, 2]
ONE_SECOND = slice(4 * 128, 5 * 128)  # during imagery


def with_pyemd(signal: np.ndarray) -> np.ndarray:
    sifter = EMD()
    sifter.emd(signal, max_imf=MAX_IMFS)
    return sifter.get_imfs_and_residue()[0]


def with_pyemd_rs(signal: np.ndarray) -> np.ndarray:
    return pyemd_rs.emd(signal, MAX_IMFS)[0]


def one_by_one(decompose: Callable[[np.ndarray], np.ndarray], signals: np.ndarray) -> np.ndarray:
    modes = np.zeros((len(signals), MAX_IMFS, signals.shape[1]))
    for signal, out in zip(signals, modes, strict=True):
        found = decompose(signal)
        out[: len(found)] = found
    return modes


def report(signals: np.ndarray) -> None:
    signals = signals / signals.std(axis=1, keepdims=True)
    contenders = {
        "emd": lambda: emd(signals, MAX_IMFS),
        "emd, two threads": lambda: emd(signals, MAX_IMFS, n_jobs=2),
        "emd, a call per signal": lambda: one_by_one(lambda x: emd(x, MAX_IMFS), signals),
        "pyemd-rs": lambda: one_by_one(with_pyemd_rs, signals),
    }
    modes = {name: run() for name, run in contenders.items()}  # also compiles, before the timing
    times = best_times(contenders, repeats=7)
    # PyEMD is slow enough for one run to give both its time and the reference.
    times |= best_times(
        {"PyEMD": lambda: modes.update(PyEMD=one_by_one(with_pyemd, signals))}, repeats=1
    )

    print(f"\n{len(signals)} signals of {signals.shape[1]} samples, {MAX_IMFS} modes")
    print(f"{'':24}{'seconds':>9}{'/ emd':>9}   equal to PyEMD within {TOLERANCE:g}")
    for name, seconds in times.items():
        share = np.mean(abs(modes[name] - modes["PyEMD"]).max(axis=(1, 2)) < TOLERANCE)
        agreement = "(the reference)" if name == "PyEMD" else f"{share:.1%}"
        print(f"{name:24}{seconds:9.3f}{seconds / times['emd']:9.2f}   {agreement}")
    print(f"Two threads run at {times['emd'] / times['emd, two threads']:.2f} times one's speed.")


def main() -> None:
    trials = np.concatenate([np.asarray(X) for X, _ in graz()])
    signals = trials[:, C3_C4].reshape(-1, trials.shape[-1])
    print(machine())
    report(signals)
    report(signals[:, ONE_SECOND])


if __name__ == "__main__":
    main()
