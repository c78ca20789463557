"""What the audit finds: in shuffled labels, with confounds planted, and in the real labels.

    python benchmarks/audit_power.py [shuffled] [planted] [real] [cost] [--decoder NAME]

The trials are unfiltered, with all channels, from 1 s before the cue to 3 s after it.
"""

import argparse
import time
import warnings
from functools import partial

import confounds
import numpy as np
import pandas as pd
from common import (
    DEVELOPMENT_SUBJECTS,
    best_times,
    data_dir,
    ds003810,
    graz,
    machine,
    physionet_dir,
    show,
)
from sklearn.dummy import DummyClassifier

from tfsp_sklearn import audit, compare
from tfsp_sklearn.datasets import load_graz, load_physionet

CUT = {"tmin": -1.0, "tmax": 3.0}
#: Only ``motor`` depends on the decoder, so the many repeats use a quick one.
QUICK = "fisher-psd"
#: The control that should find each confound, and the sizes to plant.
PLANTS = {
    confounds.gaze: ("eyes", (15, 30, 60)),
    confounds.muscle: ("muscle", (10, 20)),
    confounds.anticipation: ("before cue", (0.2, 0.3)),
    confounds.drift: ("order", (0.75, 0.85)),
}


def recordings(every=1):
    """The data set's name, the trials, the labels and the metadata of each subject."""
    for subject in DEVELOPMENT_SUBJECTS[::every]:
        yield (
            "PhysioNet",
            *load_physionet(subject, path=physionet_dir(), return_metadata=True, **CUT),
        )
    for X, y, runs in ds003810(**CUT, band=None):
        yield "ds003810", X, y, {"run": runs}


def repeats(name):
    """The five subjects of ds003810 are used several times over."""
    return range(4 if name == "ds003810" else 1)


def shuffled(decoder):
    rng, rows = np.random.default_rng(0), []
    for name, X, y, metadata in recordings():
        for _ in repeats(name):
            for share in (1 / 2, 1 / 4):
                labels = rng.permutation(len(y)) < share * len(y)
                found = audit(QUICK, X, labels, metadata=metadata, random_state=len(rows))[
                    "finding"
                ]
                rows.append({"set": name, "share": share, "any": found.any(), **found})
    groups = pd.DataFrame(rows).groupby(["set", "share"])
    show("Shuffled labels: sets with a finding", groups.sum().assign(of=groups.size()))


def planted(decoder):
    rng, rows = np.random.default_rng(0), []
    for name, X, y, metadata in recordings(every=2):
        for _ in repeats(name):
            for plant, (control, sizes) in PLANTS.items():
                for size in sizes:
                    trials = plant(X, rng.permutation(y == y[0]), size, rng)
                    found = audit(DummyClassifier(), *trials, metadata=metadata)["finding"]
                    rows.append((plant.__name__, size, name, found[control]))
    table = pd.DataFrame(rows, columns=["confound", "size", "set", "found"])
    counts = table.groupby(["confound", "size", "set"], sort=False)["found"].agg(["sum", "size"])
    show("Planted confounds: cases found by their control", counts.unstack("set"))


def real(decoder):
    tables = []
    for name, X, y, metadata in recordings():
        findings = audit(decoder, X, y, metadata=metadata)
        tables.append(findings.assign(set=name, whole=findings.attrs["roc_auc"]))
        tables[-1].attrs = {}
    findings = audit(decoder, *load_graz(data_dir() / "graz"), cue=3)
    tables.append(findings.assign(set="Graz", whole=findings.attrs["roc_auc"]))
    table = pd.concat(tables).groupby(["set", "control"], sort=False)
    summary = table.agg(
        findings=("finding", "sum"),
        tested=("roc_auc", "count"),
        roc_auc=("roc_auc", "mean"),
        decoder=("whole", "mean"),
    )
    show(f"True labels, {decoder}", summary)


def cost(decoder):
    sets = {
        "PhysioNet": load_physionet(1, path=physionet_dir(), **CUT),
        "ds003810": next(ds003810(**CUT, band=None))[:2],
        "Graz": graz()[0],
    }
    ratios = {}
    for name, (X, y) in sets.items():
        for each in (decoder, "ts-lr", "csp-lda", "tfsp", QUICK):
            auditing = partial(audit, each, X, y, cue=3 if name == "Graz" else None)
            times = best_times(
                {"audit": auditing, "cv": partial(compare, each, X, y, progress=False)}, 2
            )
            ratios[each, f"{name} {X.shape}"] = times["audit"] / times["cv"]
    show("An audit's time, in cross-validations of the decoder", pd.Series(ratios).unstack())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (shuffled, planted, real, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)} (default: all)")
    parser.add_argument("--decoder", default="fusion", help="for real and cost")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # of annotations and of noisy channels
    print(machine())
    for part in options.parts or parts:
        start = time.process_time()
        parts[part](options.decoder)
        print(f"({time.process_time() - start:.0f} CPU seconds)")
