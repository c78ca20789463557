"""The comparison as text, as JSON and as a chart."""

import json
import os
from argparse import Namespace
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.core.labelled import LabelledArray

_HEADINGS = ("decoder", "accuracy", "95% interval", "ROC-AUC", "MI (bit)", "fit (s)", "predict (s)")
_WIDTH = 100


def as_json(
    table: pd.DataFrame, source: str, X: LabelledArray, y: np.ndarray, options: Namespace
) -> str:
    """Strict JSON, in which a number that is missing or infinite is null."""
    results = [
        {name: _finite_or_none(value) for name, value in row.items()}
        for row in table.reset_index().to_dict("records")
    ]
    report = {
        "data": _describe_data(source, X, y, options),
        "cv": {"scheme": _scheme(options), "n_folds": table.attrs["n_folds"], "seed": options.seed},
        "results": results,
    }
    return json.dumps(report, indent=2, allow_nan=False)


def as_text(
    table: pd.DataFrame, source: str, X: LabelledArray, y: np.ndarray, options: Namespace
) -> str:
    """What was compared, a row for each decoder from the most accurate down, and the notes."""
    data = _describe_data(source, X, y, options)
    classes = ", ".join(f"{count} {label}" for label, count in data["classes"].items())
    band = ", {:g} to {:g} Hz".format(*options.band) if options.band else ""
    lines = [
        f"Data:   {source}",
        f"Trials: {len(y)} ({classes}), {X.shape[1]} channels at {X.sfreq:g} Hz, "
        f"{data['tmin']:.2f} to {data['tmax']:.2f} s{band}",
        f"Folds:  {table.attrs['n_folds']} ({_scheme(options)})",
        "",
    ]
    ranked = table.sort_values("accuracy", ascending=False, kind="stable")
    rows = [_HEADINGS, *map(_cells, ranked.itertuples())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        lines.append("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]))
    noted = table[table["note"] != ""]
    for note, group in noted.groupby("note", sort=False):
        lines += ["", fill(f"{', '.join(group.index)}: {note}", _WIDTH, subsequent_indent="  ")]
    return "\n".join(lines)


def _describe_data(
    source: str, X: LabelledArray, y: np.ndarray, options: Namespace
) -> dict[str, Any]:
    labels, counts = np.unique(y, return_counts=True)
    times = np.asarray(X.times)
    return {
        "source": source,
        "n_trials": len(y),
        "classes": dict(zip(labels.tolist(), counts.tolist(), strict=True)),
        "ch_names": X.ch_names,
        "sfreq": X.sfreq,
        "tmin": float(times[0]),
        "tmax": float(times[-1]),
        "band": options.band,
    }


def _scheme(options: Namespace) -> str:
    return "stratified" if isinstance(options.cv, int) else options.cv


def _finite_or_none(value: Any) -> Any:
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _cells(row: Any) -> tuple[str, ...]:
    def number(value: float) -> str:
        return "-" if np.isnan(value) else f"{value:.3f}"

    interval = "-" if np.isnan(row.accuracy) else f"{row.accuracy_low:.2f}-{row.accuracy_high:.2f}"
    rest = (row.roc_auc, row.mutual_information, row.fit_time, row.predict_time)
    return (row.Index, number(row.accuracy), interval, *map(number, rest))


def check_plot_file(file: Path) -> None:
    """Refuse, before any work is done, a file that the chart could not be saved to."""
    from matplotlib.backend_bases import FigureCanvasBase

    formats = FigureCanvasBase.get_supported_filetypes()
    if file.suffix.lower()[1:] not in formats:
        raise ValueError(f"--plot {file} needs the extension of an image: {', '.join(formats)}.")
    if not file.parent.is_dir():
        raise ValueError(f"--plot {file} cannot be written: there is no folder {file.parent}.")
    if file.is_dir() or not os.access(file if file.exists() else file.parent, os.W_OK):
        raise ValueError(f"--plot {file} cannot be written. Choose another name or folder.")


def save_plot(table: pd.DataFrame, y: np.ndarray, file: Path) -> None:
    """Draw the comparison without a display, and save it."""
    from matplotlib.figure import Figure

    from tfsp_sklearn.viz.comparison import chart_size, plot_comparison

    figure = Figure(figsize=chart_size(table), layout="constrained")
    largest_class = np.unique(y, return_counts=True)[1].max()
    plot_comparison(table, chance=largest_class / len(y), ax=figure.subplots())
    figure.savefig(file, dpi=150)
