"""EarlyDecision's errors, coverage, time and transfer rate, beside the best fixed stopping time.

Run as ``python benchmarks/early_decision.py [DECODER ...]``, with TFSP_DATA set. Each IV-2b
session is fitted on its first 80 trials and tested on its last 40; Graz has its official split,
from the cue on.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from common import Recording, graz, iv_2b, show
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold

from tfsp_sklearn import (
    EarlyDecision,
    accuracy_course,
    decision_course,
    information_transfer_rate,
    make_decoder,
)

ERROR = 0.1
PAUSES = (1.0, 3.0)  # seconds from a decision to the next trial's start


def recordings() -> Iterator[tuple[str, Recording, Recording]]:
    for X, y, sessions in iv_2b():
        for session in np.unique(sessions):
            train, test = np.split(np.flatnonzero(sessions == session), [80])
            yield "IV-2b", (X[train], y[train]), (X[test], y[test])
    yield "Graz", *graz(tmin=3.0)


def measure(name: str, train: Recording, test: Recording) -> dict[str, float]:
    (X, y), decoder = train, make_decoder(name, causal=True)
    early = EarlyDecision(decoder, ERROR).fit(X, y)
    start = X.tmin or 0.0
    elapsed = early.times_ - start
    labels, times = early.decide(test[0])
    decided, right = ~np.isnan(times), labels == test[1]
    spent = np.where(decided, times - start, elapsed[-1])
    row = {
        "trials": len(labels),
        "decided": decided.sum(),
        "wrong": np.sum(decided & ~right),
        "seconds, decided": spent[decided].sum(),
        "seconds": spent.sum(),
        "right": right.sum(),
    }
    # The fixed time has the same inner folds to be chosen by.
    held_out = np.mean(
        [
            accuracy_course(y[out], decision_course(clone(decoder).fit(X[fit], y[fit]), X[out])[1])
            for fit, out in StratifiedKFold(5).split(X, y)
        ],
        axis=0,
    )
    tested = accuracy_course(test[1], decision_course(early.decoder_, test[0])[1])
    for pause in PAUSES:
        fixed = np.argmax(information_transfer_rate(held_out) / (elapsed + pause))
        for rule, accuracy, seconds in (
            ("early", right.mean(), spent.mean()),
            ("fixed", tested[fixed], elapsed[fixed]),
        ):
            row[f"{rule} {pause:g}"] = information_transfer_rate(accuracy, 2, seconds + pause)
    return row


def summary(rows: pd.DataFrame) -> pd.Series:
    total, mean = rows.sum(), rows.mean()
    figures = {
        "errors among decided": total["wrong"] / total["decided"],
        "coverage": total["decided"] / total["trials"],
        "mean time of decided, s": total["seconds, decided"] / total["decided"],
        "mean time of all, s": total["seconds"] / total["trials"],
        "accuracy of predict": total["right"] / total["trials"],
    }
    for pause in PAUSES:
        early, fixed = mean[f"early {pause:g}"], mean[f"fixed {pause:g}"]
        figures[f"bits/min, pause {pause:g} s"] = early
        figures[f"  at the fixed time, {pause:g} s"] = fixed
        figures[f"  ratio, {pause:g} s"] = early / fixed
    return pd.Series(figures)


def main() -> None:
    for name in sys.argv[1:] or ("fusion", "tfsp"):
        sets, rows = zip(*((s, measure(name, *parts)) for s, *parts in recordings()), strict=True)
        table = pd.DataFrame(rows, index=sets)
        columns = {label: summary(part) for label, part in table.groupby(level=0)}
        show(f"{name}, error={ERROR}", pd.DataFrame({**columns, "pooled": summary(table)}))


if __name__ == "__main__":
    main()
