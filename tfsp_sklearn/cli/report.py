"""``--report``: the data, the scores, the audit and how to repeat them, on one page."""

import platform
import re
import shlex
import sys
from argparse import Namespace
from contextlib import redirect_stdout, suppress
from functools import partial
from importlib.metadata import PackageNotFoundError, requires, version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn import __version__
from tfsp_sklearn.cli import findings as controls
from tfsp_sklearn.cli import table as scores
from tfsp_sklearn.cli.decoding import chosen_decoder
from tfsp_sklearn.cli.page import Html, document, grid, picture, tag
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.evaluation.origins import MEAN, read_origins
from tfsp_sklearn.evaluation.routing import fit_with
from tfsp_sklearn.evaluation.scoring import confusion_matrix, overall

_MOST_ROWS = 12  # a longer table of recordings starts folded


def add_report_arguments(group: Any) -> None:
    """The option ``--report``."""
    group.add_argument(
        "--report",
        type=Path,
        metavar="FILE.html",
        help="also save a page with the data, scores, charts and the audit",
    )


def check_report(options: Namespace) -> None:
    """Refuse, before any work is done, a file that the page could not be saved to."""
    if (file := options.report) is None:
        return
    if file.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--report {file} must end in .html.")
    scores.check_writable("--report", file)


def write_report(
    options: Namespace,
    source: str,
    X: LabelledArray,
    y: np.ndarray,
    metadata: pd.DataFrame,
    table: pd.DataFrame,
    findings: pd.DataFrame | None = None,
) -> None:
    """Save the page for the ``table`` of `compare`; its best decoder is audited, if not yet."""
    ranked = overall(table).sort_values("accuracy", ascending=False, kind="stable")
    best = ranked.index[0]
    with redirect_stdout(sys.stderr):
        if findings is None:
            findings = controls.run_audit(options, best, X, y, metadata)
        decoder = chosen_decoder(options, best)
        learned = _learned(decoder, X, y, metadata, table.loc[best], options)
    described = scores.fields(source, X, y, metadata, options, table.attrs["n_folds"])
    sections = {
        "What was read": _data(described, y, metadata, options.warnings),
        "Scores": _scores(table),
        "Confusion matrices": _confusions(table, ranked),
        f"What {best} learned": learned,
        f"Audit of {best}": _audit(findings),
        "To reproduce": _reproduction(options),
    }
    body = [tag("section", tag("h2", title), *parts) for title, parts in sections.items()]
    page = document("Motor-imagery decoding report", _summary(ranked, findings), *body)
    options.report.write_text(page, "utf-8", "backslashreplace")


def _summary(ranked: pd.DataFrame, findings: pd.DataFrame) -> Html:
    best = ranked.iloc[0]
    rank = f", the most accurate of {n}," if (n := ranked["accuracy"].count()) > 1 else ""
    score = (
        f"{rank} is right in {best['accuracy']:.0%} of held-out trials (95% interval "
        f"{best['accuracy_low']:.0%} to {best['accuracy_high']:.0%}). Always guessing the largest "
        f"class gives {best['chance']:.0%}. "
    )
    return tag(
        "div",
        tag("p", tag("strong", ranked.index[0]), score, " ".join(scores.verdict(ranked))),
        tag("p", controls.summary(findings)),
        class_="summary",
    )


def _data(
    described: dict[str, str], y: np.ndarray, metadata: pd.DataFrame, warned: list[str]
) -> list[Html]:
    parts = [grid((), described.items(), words=[1])]
    known = metadata.reset_index(drop=True)
    keys = [
        k for k in ("subject", "session", "run", "file") if k in known and known[k].nunique() > 1
    ]
    if keys:
        counts = pd.get_dummies(y).groupby([known[key] for key in keys], sort=False).sum()
        rows = list(counts.reset_index(allow_duplicates=True).itertuples(index=False))
        listing = grid([*keys, *counts], rows, words=range(len(keys)))
        title = f"Trials of each class in {len(rows)} recordings"
        parts.append(_folded(title, listing, shut=len(rows) > _MOST_ROWS))
    if warned:
        items = (tag("li", message) for message in dict.fromkeys(warned))
        parts.append(_folded("Warnings", tag("ul", *items), shut=len(warned) > _MOST_ROWS))
    return parts


def _scores(table: pd.DataFrame) -> list[Html]:
    from tfsp_sklearn.viz.comparison import chart_size, plot_comparison

    means, several = overall(table), table.index.nlevels > 1
    caption = "Accuracy on held-out trials." + " Grey ticks are subjects." * several
    chart = picture(partial(_on_one_axes, plot_comparison, table), chart_size(table), caption)
    parts = [_ranking(means), tag("p", tag("small", scores.LEGEND))]
    for note, group in means[means["note"] != ""].groupby("note", sort=False):
        parts.append(tag("p", tag("small", f"{', '.join(group.index)}: {note}")))
    parts.append(chart)
    if several:
        for subject, rows in table.drop(MEAN, level="subject").groupby("subject", sort=False):
            title = f"Subject {subject}, chance {rows['chance'].max():.3f}"
            parts.append(_folded(title, _ranking(rows.droplevel("subject"))))
    return parts


def _ranking(table: pd.DataFrame) -> Html:
    rows = table.sort_values("accuracy", ascending=False, kind="stable").itertuples()
    return grid(scores.HEADINGS, (scores.cells(row, rank) for rank, row in enumerate(rows)))


def _confusions(table: pd.DataFrame, ranked: pd.DataFrame) -> list[Html]:
    from tfsp_sklearn.viz.confusion import confusion_size, plot_confusion

    pictures = []
    for name in ranked.index[ranked["accuracy"].notna()]:
        matrix = confusion_matrix(table, name)
        draw = partial(_on_one_axes, plot_confusion, matrix)
        caption = f"{name}: {ranked['accuracy'][name]:.0%} right"
        pictures.append(picture(draw, confusion_size(matrix), caption))
    hint = tag("p", "Held-out trials, and their share of the true class.")
    return [hint, tag("div", *pictures, class_="figures")]


def _learned(
    decoder: Any,
    X: LabelledArray,
    y: np.ndarray,
    metadata: pd.DataFrame,
    rows: Any,
    options: Namespace,
) -> list[Html]:
    """``rows`` are the decoder's in the table."""
    from tfsp_sklearn.cli.learned import pictures

    origins, whose, about = read_origins(metadata, len(y)), "", {}
    if options.cv == "subjects":
        about["subjects"] = origins.subject_names[origins.subject]
    elif len(origins.subject_names) > 1:  # the folds never mixed people, so neither does this fit
        subject = rows["accuracy"].drop(MEAN).idxmax()
        own = dict(origins.by_subject())[subject]
        X, y, whose = X[own], y[own], f" of subject {subject}, on whom it does best"
    fit_with(decoder, X, y, about)
    caveat = (
        f"Fitted on all {len(y)} trials{whose}. Noise leaves patterns too: judge by the scores."
    )
    return [tag("p", caveat), tag("div", *pictures(decoder, X, y), class_="figures")]


def _audit(findings: pd.DataFrame) -> list[Html]:
    rows = map(controls.cells, findings.itertuples())
    marked = np.flatnonzero(findings["finding"]).tolist()
    legend = f"{controls.LEGEND} The cue is taken to be at {findings.attrs['cue']:.3g} s."
    return [grid(controls.HEADINGS, rows, words=(3, 4), marked=marked), tag("small", legend)]


def _reproduction(options: Namespace) -> list[Html]:
    used = [
        (name, _in_words(value))
        for name, value in vars(options).items()
        if name not in ("argv", "warnings") and value is not None and value != []
    ]
    versions = {"tfsp-sklearn": __version__, "Python": platform.python_version(), **_dependencies()}
    facts = [
        ("Options", "; ".join(f"{name}: {value}" for name, value in used)),
        ("Versions", ", ".join(f"{name} {number}" for name, number in versions.items())),
        ("System", platform.platform()),
    ]
    return [tag("pre", shlex.join(["tfsp", *options.argv])), grid((), facts, words=[1])]


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{key}={each}" for key, each in value.items()]
    return " ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _dependencies() -> dict[str, str]:
    """The installed version of everything that the package requires."""
    found = {}
    with suppress(PackageNotFoundError):  # a copy of the source that was never installed
        for requirement in requires("tfsp-sklearn") or ():
            if "extra ==" not in requirement:
                name = re.split(r"[^\w.-]", requirement)[0]
                found[name] = version(name)
    return found


def _folded(title: str, content: Html, *, shut: bool = True) -> Html:
    return tag("details", tag("summary", title), content, open="" if shut else "open")


def _on_one_axes(plot: Any, table: pd.DataFrame, figure: Any) -> None:
    plot(table, ax=figure.subplots())
