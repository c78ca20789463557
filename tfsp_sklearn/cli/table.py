"""The comparison as text, as JSON and as a chart."""

import json
import os
import re
from argparse import Namespace
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.classifiers.transfer.population import shipped_subjects
from tfsp_sklearn.cli.terminal import safe
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.evaluation.origins import MEAN, read_origins
from tfsp_sklearn.evaluation.scoring import overall
from tfsp_sklearn.evaluation.statistics import LEVEL

HEADINGS = (
    *("decoder", "accuracy", "95% CI", "ROC-AUC", "MI", "fit s", "pred s"),
    *("bal acc", "kappa", "p", "vs best"),
)
LEGEND = (
    "MI: mutual information in bits. fit s, pred s: seconds a fold. bal acc: balanced accuracy. "
    "p: of an accuracy above chance, for that decoder alone. vs best: whether a paired test, "
    "corrected for their number, finds the decoder worse than the most accurate."
)
_WIDTH = 100
_PHYSIONET_FILE = re.compile(r"S(\d{3})R\d\d", re.IGNORECASE)


def as_json(
    table: pd.DataFrame, source: str, X: LabelledArray, y: np.ndarray, options: Namespace
) -> str:
    """Strict JSON, in which a number that is missing or infinite is null."""

    def records(rows: pd.DataFrame) -> list[dict[Any, Any]]:
        return [
            {name: finite_or_none(value) for name, value in row.items()}
            for row in rows.reset_index().to_dict("records")
        ]

    report = {
        "data": describe_data(source, X, y, options),
        "cv": {"scheme": scheme(options), "n_folds": table.attrs["n_folds"], "seed": options.seed},
        "results": records(overall(table)),
        "subjects": records(table.drop(MEAN, level="subject")) if table.index.nlevels > 1 else [],
        "confusion": {"classes": table.attrs["classes"], "matrices": table.attrs["confusion"]},
    }
    return json.dumps(report, indent=2, allow_nan=False)


def as_text(
    table: pd.DataFrame,
    source: str,
    X: LabelledArray,
    y: np.ndarray,
    metadata: pd.DataFrame | None,
    options: Namespace,
) -> str:
    """What was compared, a row for each decoder from the most accurate down, and the notes."""
    means = overall(table)
    chance = f"{means['chance'].max():.3f}, by always guessing the largest class"
    top = header(source, X, y, metadata, options, table.attrs["n_folds"])
    top.append(_field("Chance", chance))
    parts = ["\n".join(top), _grid(means), *verdict(means)]
    if table.index.nlevels > 1:
        parts[0] += "\n" + _field("Scores", "the mean over the subjects, then each subject's")
        for subject, rows in table.drop(MEAN, level="subject").groupby("subject", sort=False):
            title = f"Subject {safe(subject)}, chance {_number(rows['chance'].max())}"
            parts.append(f"{title}\n{_grid(rows.droplevel('subject'))}")
    parts.append(_wrap(LEGEND, ""))
    for note, group in means[means["note"] != ""].groupby("note", sort=False):
        parts.append(_wrap(f"{', '.join(group.index)}: {note}", "  "))
    return "\n\n".join(parts)


def describe_data(
    source: str, X: LabelledArray, y: np.ndarray, options: Namespace
) -> dict[str, Any]:
    """The trials, in built-in types."""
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


def header(
    source: str,
    X: LabelledArray,
    y: np.ndarray,
    metadata: pd.DataFrame | None,
    options: Namespace,
    n_folds: int,
) -> list[str]:
    """The `fields` as lines that are safe to print."""
    described = fields(source, X, y, metadata, options, n_folds)
    return [line for name, text in described.items() for line in _field(name, text).split("\n")]


def fields(
    source: str,
    X: LabelledArray,
    y: np.ndarray,
    metadata: pd.DataFrame | None,
    options: Namespace,
    n_folds: int,
) -> dict[str, str]:
    """The data, trials, channels and folds in words."""
    data, origins = describe_data(source, X, y, options), read_origins(metadata, len(y))
    classes = ", ".join(f"{count} {label}" for label, count in data["classes"].items())
    band = ", {:g} to {:g} Hz".format(*options.band) if options.band else ""
    folds = f"{n_folds} ({scheme(options)})"
    if (n_subjects := len(origins.subject_names)) > 1 and options.cv != "subjects":
        folds += f", each within one of {n_subjects} subjects"
    if (n_blocks := len(np.unique(origins.block))) == n_subjects:
        folds += "; as all trials overlap, in order of time and with gaps between"
    elif n_blocks < len(y):
        folds += f"; {n_blocks} blocks of overlapping trials are kept whole"
    trials = (
        f"{len(y)} ({classes}), {X.shape[1]} channels at {X.sfreq:g} Hz, "
        f"{data['tmin']:.2f} to {data['tmax']:.2f} s{band}"
    )
    channels = ", ".join(X.ch_names) if X.ch_names else "all, unnamed"
    return {"Data": source, "Trials": trials, "Channels": channels, "Folds": folds}


def _field(name: str, text: str) -> str:
    return _wrap(f"{name + ':':<10}{text}", 10 * " ")


def _wrap(text: str, indent: str) -> str:
    return fill(safe(text), _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def scheme(options: Namespace) -> str:
    return "stratified" if isinstance(options.cv, int) else options.cv


def finite_or_none(value: Any) -> Any:
    return None if isinstance(value, float) and not np.isfinite(value) else value


def verdict(table: pd.DataFrame) -> list[str]:
    """A ranking always has a winner, also where there is nothing to find."""
    lowest, n_scored = table["p_value"].min(), table["p_value"].count()
    if lowest >= LEVEL:
        return ["No decoder is significantly above chance, so their order means little."]
    if lowest * n_scored >= LEVEL:
        return [f"No p stays under {LEVEL} once corrected for trying {n_scored} decoders."]
    return []


def _grid(table: pd.DataFrame) -> str:
    ranked = table.sort_values("accuracy", ascending=False, kind="stable")
    rows = [HEADINGS, *(cells(row, rank) for rank, row in enumerate(ranked.itertuples()))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= _WIDTH else " "
    return "\n".join(
        gap.join([name.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]) for name, *rest in rows
    )


def _number(value: float, digits: int = 3) -> str:
    return "-" if np.isnan(value) else f"{value:.{digits}f}"


def cells(row: Any, rank: int) -> tuple[str, ...]:
    """What stands under the `HEADINGS` for a row of the table; the best has ``rank`` 0."""
    if np.isnan(row.accuracy):
        return (row.Index, *["-"] * (len(HEADINGS) - 1))
    return (
        row.Index,
        _number(row.accuracy),
        f"{row.accuracy_low:.2f}-{row.accuracy_high:.2f}",
        *map(_number, (row.roc_auc, row.mutual_information)),
        _number(row.fit_time, 2),
        *map(_number, (row.predict_time, row.balanced_accuracy)),
        _number(row.kappa, 2),
        "<0.001" if row.p_value < 0.001 else _number(row.p_value),
        "worse" if row.differs_from_best else "unclear" if rank else "best",
    )


def known_subjects(metadata: pd.DataFrame) -> str:
    """A word of caution if ``pretrained`` was learned from these files' people; else nothing."""
    files = (Path(str(file)).name for file in metadata["file"].unique())
    numbers = {int(found[1]) for file in files if (found := _PHYSIONET_FILE.search(file))}
    if not numbers or not (known := sorted(numbers & set(shipped_subjects()))):
        return ""
    return (
        f"Its population was learned from PhysioNet subject{'s' * (len(known) > 1)} "
        f"{', '.join(map(str, known))}, so this score is no test of it, and may flatter it."
    )


def note_known_subjects(table: pd.DataFrame, metadata: pd.DataFrame) -> None:
    """Add `known_subjects` to the notes of ``pretrained``, in place."""
    scored = (table.index.get_level_values("decoder") == "pretrained") & table["accuracy"].notna()
    if scored.any() and (caution := known_subjects(metadata)):
        table.loc[scored, "note"] = (table.loc[scored, "note"] + " " + caution).str.strip()


def check_plot_file(file: Path) -> None:
    """Refuse, before any work is done, a file that the chart could not be saved to."""
    from matplotlib.backend_bases import FigureCanvasBase

    formats = FigureCanvasBase.get_supported_filetypes()
    if file.suffix.lower()[1:] not in formats:
        raise ValueError(f"--plot {file} needs the extension of an image: {', '.join(formats)}.")
    check_writable("--plot", file)


def check_writable(option: str, file: Path) -> None:
    """Refuse a ``file``, given by ``option``, that could not be written."""
    if not file.parent.is_dir():
        raise ValueError(f"{option} {file} cannot be written: there is no folder {file.parent}.")
    if file.is_dir() or not os.access(file if file.exists() else file.parent, os.W_OK):
        raise ValueError(f"{option} {file} cannot be written. Choose another name or folder.")


def save_plot(table: pd.DataFrame, file: Path) -> None:
    """Draw the comparison without a display, and save it."""
    from matplotlib.figure import Figure

    from tfsp_sklearn.viz.comparison import chart_size, plot_comparison

    figure = Figure(figsize=chart_size(table), layout="constrained")
    plot_comparison(table, ax=figure.subplots())
    figure.savefig(file, dpi=150)
