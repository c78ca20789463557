"""Peak memory of each named decoder on 288 x 64 x 1000 trials, and whether it uses all its map.

Each decoder fits and predicts in a fresh process. The peak is that process's resident memory: it
counts the input, the interpreter, the libraries and Numba's compiler. Exits with 1 if a decoder
needs 2 GB, or builds a channel or band that cannot change its decisions.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import machine, physionet
from sklearn.base import clone

from tfsp_sklearn import LabelledArray, list_decoders, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery

N_TRIALS, SFREQ, DURATION = 288, 250.0, 4.0
LIMIT = 2000  # MB
PROBED_TRIALS = 16


def peak_resident_megabytes() -> float:
    # On Linux ru_maxrss starts at the parent's peak, and VmHWM does not.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS counts bytes


def fit_and_predict(
    name: str, path: Path, y: np.ndarray, ch_names: tuple[str, ...] | None
) -> dict[str, object]:
    X = np.load(path)
    before, start = peak_resident_megabytes(), time.process_time()
    try:
        make_decoder(name, sfreq=SFREQ, ch_names=ch_names).fit(X, y).predict(X)
    except ValueError as error:
        if ch_names is None and "have no names" in str(error):
            return {}
        raise
    peak = peak_resident_megabytes()
    return {"peak MB": peak, "added MB": peak - before, "CPU s": time.process_time() - start}


def unused_parts(name: str, X: LabelledArray, y: np.ndarray) -> dict[str, object]:
    """The size of the decoder's map, and how many of its channels and bands count for nothing.

    A part is unused if the later steps, fitted again, decide exactly as before although that
    part now gives the class away.
    """
    decoder = make_decoder(name)
    if "timefreq" not in decoder.named_steps:
        return {}
    split = list(decoder.named_steps).index("timefreq") + 1
    maps, later = decoder[:split].fit_transform(X), decoder[split:]
    expected = clone(later).fit(maps, y).decision_function(maps)
    n_channels, n_bands, n_steps = maps.shape[1:]
    patterns = 10 * maps.max() * np.random.default_rng(0).random((2, *maps.shape[1:]))
    patterns[0, ::2] *= 0.1  # for rules that compare levels, not shapes
    patterns[1, 1::2] *= 0.1
    planted = patterns[np.unique(y, return_inverse=True)[1]]
    parts = [np.s_[:, channel] for channel in range(n_channels)]
    parts += [np.s_[:, :, band] for band in range(n_bands)]
    n_unused = 0
    for part in parts:
        changed = maps.copy()
        changed[part] = planted[part]
        decision = clone(later).fit(changed, y).decision_function(changed)
        n_unused += np.array_equal(decision, expected)
    return {"size": f"{n_channels} x {n_bands} x {n_steps}", "unused": n_unused}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--decoders", nargs="+", choices=list_decoders(), default=list_decoders(), metavar="NAME"
    )
    names = parser.parse_args().decoders
    cap = next(physionet([1], [4]))[0].ch_names
    X, y = make_motor_imagery(
        N_TRIALS, ch_names=cap, sfreq=SFREQ, duration=DURATION, random_state=0
    )
    print(f"{machine()}\nInput {X.shape}, {X.nbytes / 1e6:.0f} MB, counted in the peak")
    print("Added: the rise of the peak after the input is loaded. -: needs names, or has no map")
    tables = {}
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "trials.npy", X)
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            for title, ch_names in {"PhysioNet's cap": cap, "no names": None}.items():
                rows = [pool.apply(fit_and_predict, (name, path, y, ch_names)) for name in names]
                tables[title] = pd.DataFrame(rows, names, ["peak MB", "added MB", "CPU s"])
    rows = [unused_parts(name, X[:PROBED_TRIALS], y[:PROBED_TRIALS]) for name in names]
    tables["map on that cap"] = pd.DataFrame(rows, names, ["size", "unused"])
    table = pd.concat(tables, axis=1)
    print(table.to_string(float_format="{:.0f}".format, na_rep="-"))
    too_large = (table.xs("peak MB", axis=1, level=1) >= LIMIT).any(axis=1)
    if len(failed := table.index[too_large | (table["map on that cap", "unused"] > 0)]):
        sys.exit(f"Over {LIMIT} MB, or with unused channels or bands: {', '.join(failed)}")
    print(f"All stay under {LIMIT} MB, and use every channel and band of their maps.")


if __name__ == "__main__":
    main()
