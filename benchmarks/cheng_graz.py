"""Table II and figure 6 of Cheng, Huang and Liu beside ours, on the official Graz split.

Every window, interval, kernel parameter and decoder is chosen on the 140 training trials.
"""

import argparse
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from all_decoders import BETWEEN_PEOPLE
from common import Recording, graz, machine
from matplotlib.figure import Figure
from scipy.stats import binomtest
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import Pipeline

from tfsp_sklearn import (
    accuracy_course,
    decision_course,
    list_decoders,
    make_decoder,
    mutual_information,
    steepness,
    viz,
)

CUE = 3.0
STARTS = (0.0, CUE)
FUSION_SPANS = ((3, 9), (3, 7), (3.5, 9))
FUSION_BANDS = ((8, 32), (8, 24), (8, 12), (9, 13), (9, 25))
AMPLITUDE = ", amplitude"
#: The named decoder; our amplitude form; and the paper's window, given instead of learned.
VARIANTS = {
    "": {},
    AMPLITUDE: {"doi__measure": "amplitude"},
    ", W = 2.6 s": {"doi__window": 2.6},
}
#: The paper's offline accuracy, online peak accuracy and online peak bits. Raw DOI is its figure 7.
PAPER = {
    ("doi-gabor", "linear"): (87.1, 88.6, 0.62),
    ("doi-gabor", "rbf"): (87.2, 87.2, 0.61),
    ("doi-hht", "linear"): (90.0, 90.0, 0.72),
    ("doi-hht", "rbf"): (90.7, 88.6, 0.69),
    ("doi-gabor", "sign"): (np.nan, np.nan, np.nan),
    ("doi-hht", "sign"): (np.nan, 89.2, 0.71),
}


def show(title: str, rows: dict[str, dict[str, object]]) -> None:
    table = pd.DataFrame(rows).T.infer_objects()
    print(f"\n{title}\n{table.to_string(float_format='{:.3g}'.format, na_rep='-')}", flush=True)


def bootstrap_bits(y: np.ndarray, scores: np.ndarray) -> str:
    draws = np.random.default_rng(0).integers(len(y), size=(1000, len(y)))
    low, high = np.percentile([mutual_information(y[d], scores[d]) for d in draws], [2.5, 97.5])
    return f"{low:.2f}-{high:.2f}"


def online_figures(decoder: Pipeline, test: Recording) -> dict[str, object]:
    """The peaks over time, by which the competition ranked its entries."""
    X, y = test
    times, scores = decision_course(decoder, X)
    bits = mutual_information(y, scores)
    return {
        "peak %": 100 * accuracy_course(y, scores).max(),
        "peak bit": bits.max(),
        "95 %": bootstrap_bits(y, scores[:, bits.argmax()]),
        "at (s)": times[bits.argmax()],
        "bit/s": steepness(times, bits, CUE),
    }


def offline_figures(decoder: Pipeline, test: Recording) -> dict[str, object]:
    accuracy = decoder.score(*test)
    n_trials = len(test[1])
    low, high = binomtest(round(accuracy * n_trials), n_trials).proportion_ci(method="wilson")
    return {
        "ours %": 100 * accuracy,
        "95 %": f"{100 * low:.1f}-{100 * high:.1f}",
        "window (s)": decoder["doi"].window_,
        "interval (s)": "{:.1f}-{:.1f}".format(*decoder["classifier"].interval_),
    }


def table_two(causal: bool) -> dict[str, Pipeline]:
    train, test = graz()
    decoders, offline, online = {}, {}, {}
    for variant, (name, kernel) in product(VARIANTS, PAPER):
        row = f"{name} {kernel}{variant}"
        decoder = make_decoder(name, causal=causal)
        decoder.set_params(classifier__kernel=kernel, **VARIANTS[variant])
        decoders[row] = decoder.fit(*train)
        accuracy, peak_accuracy, peak_bits = PAPER[name, kernel]
        offline[row] = {"paper %": accuracy, **offline_figures(decoder, test)}
        online[row] = {"paper %": peak_accuracy, "paper bit": peak_bits}
        online[row] |= online_figures(decoder, test)
    if causal:
        show("Online, strictly causal", online)
    else:
        show("Offline (the paper's window is 2.6 s, and its DOI interval 5.8-7 s)", offline)
        show("Online as in the paper: the transform has seen the whole trial", online)
    return decoders


def held_out_peak(decoder: Pipeline, train: Recording) -> tuple[float, int]:
    """The most bits that out-of-fold courses hold on the training set, and the step of that."""
    X, y = train
    folds = list(StratifiedKFold(10, shuffle=True, random_state=0).split(X, y))
    courses = [
        decision_course(clone(decoder).fit(X[fit], y[fit]), X[held])[1] for fit, held in folds
    ]
    bits = mutual_information(y[np.concatenate([held for _, held in folds])], np.vstack(courses))
    return bits.max(), int(bits.argmax())


def causal_candidates() -> Iterator[tuple[str, Pipeline, tuple[float, float]]]:
    """Each decoder with its defaults; and fusion, which leads on the training set, on a grid."""
    # Those that learn from other people have a benchmark of their own, and are not tuned here.
    names = [name for name in list_decoders(causal=True) if name not in BETWEEN_PEOPLE]
    for start, name in product(STARTS, names):
        for variant in ("", AMPLITUDE) if name.startswith("doi-") else ("",):
            decoder = make_decoder(name, causal=True).set_params(**VARIANTS[variant])
            yield f"{name}{variant}, {start:g}-9 s", decoder, (start, 9.0)
    for span, band in product(FUSION_SPANS, FUSION_BANDS):
        decoder = make_decoder("fusion", causal=True).set_params(classifier__band=band)
        yield "fusion, {}-{} Hz, {}-{} s".format(*band, *span), decoder, span


def best_causal() -> tuple[str, Pipeline, Recording]:
    """The causal decoder that the training set prefers: its name, itself and its test trials."""
    rows, fitted = {}, {}
    for row, decoder, span in causal_candidates():
        train, (X, y) = graz(*span)
        training_bits, step = held_out_peak(decoder, train)
        fitted[row] = (decoder.fit(*train), (X, y))
        rows[row] = {
            "training bit": training_bits,
            "test bit then": mutual_information(y, decision_course(decoder, X)[1][:, step]),
            **online_figures(decoder, (X, y)),
        }
    ranked = dict(sorted(rows.items(), key=lambda row: -row[1]["training bit"]))
    show("Every causal decoder, ranked by 10-fold peak information on the training set", ranked)
    best = next(iter(ranked))
    return best, *fitted[best]


def figure_six(path: str, paper_style: dict, causal: dict, best: tuple) -> None:
    figure = Figure((10, 6), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey="row")
    test, (best_name, chosen, best_test) = graz()[1], best
    for row, plot in zip(
        axes, (viz.plot_information_course, viz.plot_accuracy_course), strict=True
    ):
        for ax, decoders in zip(row, (paper_style, causal), strict=True):
            for label, decoder in list(decoders.items())[:4]:
                plot(decoder, *test, label=label, ax=ax)
        plot(chosen, *best_test, label=best_name, ax=row[1])
    for ax in axes[1]:
        ax.get_legend().remove()
    axes[0, 0].set_title("As in the paper")
    axes[0, 1].set_title("Strictly causal")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", help="draw figure 6 into this file")
    plot = parser.parse_args().plot
    print(machine())
    paper_style, causal, best = table_two(causal=False), table_two(causal=True), best_causal()
    print(f"\nChosen on the training set: {best[0]}.")
    if plot:
        figure_six(plot, paper_style, causal, best)


if __name__ == "__main__":
    main()
