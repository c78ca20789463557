"""Does ``relevance`` find the hand area in real EEG, and nothing where there is nothing?

For the false alarms, each subject's labels are shuffled. To see whether one true source makes other
channels stand out, a rhythm is then planted at C5 in one class, and any finding over the other
hemisphere is false.
"""

import argparse
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from common import (
    DEVELOPMENT_SUBJECTS,
    Recording,
    ds003810,
    machine,
    motor_strip,
    physionet_dir,
    show,
)
from scipy.signal import butter, sosfiltfilt

from tfsp_sklearn import LabelledArray, SignalWarning, compare, relevance
from tfsp_sklearn.datasets import load_physionet

HAND_AREA = {row + place for row in ("FC", "C", "CP") for place in "1234"}
GOOD = 0.8  # ROC-AUC
#: The statistic was chosen on every second subject, and the others test it.
DESIGN_SUBJECTS = DEVELOPMENT_SUBJECTS[::2]


def findings(decoder: str, X: LabelledArray, y: np.ndarray, **options: object) -> dict[str, object]:
    start = time.process_time()
    table = relevance(decoder, X, y, **options)
    return {
        "roc_auc": table.attrs["roc_auc"],
        "found": set(table.index[table["significant"]]),
        "top": table["effect"].idxmax(),
        "seconds": time.process_time() - start,
    }


def power(rows: pd.DataFrame) -> dict[str, float]:
    good = rows[rows["roc_auc"] >= GOOD]
    hand, new = (
        good["found"].map(HAND_AREA.intersection).map(bool),
        ~good.index.isin(DESIGN_SUBJECTS),
    )
    return {
        "decode well": len(good),
        "hand area stands out": hand.sum(),
        "is the top channel": good["top"].isin(HAND_AREA).sum(),
        "of the unseen": new.sum(),
        "stands out": hand[new].sum(),
        "seconds": rows["seconds"].median(),
    }


def real(strip: list[Recording], options: argparse.Namespace) -> None:
    table = {}
    for decoder in options.decoders:
        rows = pd.DataFrame([findings(decoder, *each) for each in strip], DEVELOPMENT_SUBJECTS)
        table[decoder] = power(rows)
    show("True labels, motor strip", pd.DataFrame(table).T)
    for X, y, runs in ds003810():
        print("ds003810", findings("fusion", X, y, cv="runs", metadata={"run": runs}))


def whole_head(strip: list[Recording], options: argparse.Namespace) -> None:
    rows = {}
    for subject in DEVELOPMENT_SUBJECTS[1::2]:
        X, y = load_physionet(subject, path=physionet_dir(), tmin=0.5, tmax=3, band=(8, 32))
        if compare("fusion", X, y, progress=False)["roc_auc"].item() >= GOOD:
            rows[subject] = findings("fusion", X, y)
    show(
        "True labels, 64 channels, unseen subjects",
        pd.DataFrame([power(pd.DataFrame(rows).T)], ["fusion"]),
    )


def null_sets(strip: list[Recording], kind: str) -> Iterator[Recording]:
    rng = np.random.default_rng(0)
    for X, y in strip:
        data, y = np.array(X), rng.permutation(y)
        if kind == "noise":
            data = rng.normal(size=data.shape)
        elif kind == "planted":
            mu, site = butter(4, (9, 13), "band", fs=X.sfreq, output="sos"), X.ch_names.index("C5")
            rhythm = sosfiltfilt(mu, rng.normal(size=(np.sum(y == "left"), X.shape[-1])))
            data[y == "left", site] += 0.3 * data[:, site].std() * rhythm / rhythm.std()
        yield LabelledArray(data, X.coords), y


def null(strip: list[Recording], options: argparse.Namespace) -> None:
    table, strip = {}, strip[1::2]
    for decoder in options.nulls:
        noise, shuffled, planted = (
            pd.DataFrame([findings(decoder, *each) for each in null_sets(strip, kind)])
            for kind in ("noise", "shuffled", "planted")
        )
        table[decoder] = {
            "noise: any": noise["found"].map(bool).sum(),
            "top is C3 or C4": noise["top"].isin(["C3", "C4"]).sum(),
            "shuffled: any": shuffled["found"].map(bool).sum(),
            "planted: C5": sum("C5" in found for found in planted["found"]),
            "other side": sum(any(n[-1] in "246" for n in found) for found in planted["found"]),
        }
    show(f"Sets with a finding, of {len(strip)}", pd.DataFrame(table).T)


def main() -> None:
    parts = {"real": real, "null": null, "whole-head": whole_head}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--decoders", nargs="+", default=["fusion", "ts-lr"])
    parser.add_argument("--nulls", nargs="+", default=["fusion", "tfsp"], help="decoders for null")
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
