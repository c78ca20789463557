"""The data, the scores, the audit and how to repeat them, on one page that runs no script."""

import platform
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from tfsp_sklearn import __version__
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.evaluation.arguments import as_estimator, by_row_name, check_trials
from tfsp_sklearn.evaluation.audit.controls import audit
from tfsp_sklearn.evaluation.comparison import compare
from tfsp_sklearn.evaluation.origins import MEAN, read_origins
from tfsp_sklearn.evaluation.routing import fit_with
from tfsp_sklearn.evaluation.scoring import confusion_matrix
from tfsp_sklearn.reading.files import PathLike
from tfsp_sklearn.viz.comparison import chart_size, plot_comparison
from tfsp_sklearn.viz.confusion import confusion_size, plot_confusion
from tfsp_sklearn.workflow import summaries
from tfsp_sklearn.workflow.document import Block, fields, grid, paragraph, tag, titled
from tfsp_sklearn.workflow.output import check_output, write_whole
from tfsp_sklearn.workflow.pictures import learned_pictures, picture

SUFFIXES = (".html", ".htm")
_MOST_ROWS = 12  # a longer list starts folded
_PACKAGES = ("numpy", "scipy", "scikit-learn", "mne", "pyriemann", "numba", "pandas", "matplotlib")
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Motor-imagery decoding report</title><style>{style}</style></head>
<body><h1>Motor-imagery decoding report</h1>{body}</body></html>
"""


def write_report(
    path: PathLike,
    X: Any,
    y: Any,
    table: pd.DataFrame | None = None,
    findings: pd.DataFrame | None = None,
    *,
    decoders: Any = None,
    cue: float | None = None,
    about: Mapping[str, str] | None = None,
    warnings: Sequence[str] = (),
    **keywords: Any,
) -> None:
    """Save one HTML page with the data, the scores, the audit and what the best decoder learned.

    Parameters
    ----------
    path : path
        It must end in ``.html``, and is replaced if it exists.
    X, y
        The trials and their labels, as `compare` takes them.
    table : DataFrame, optional
        From `compare` on these trials. By default ``decoders`` are compared here.
    findings : DataFrame, optional
        From `audit`. By default the most accurate decoder is audited here.
    decoders : optional
        As for `compare`. A ``table`` needs them only if they were not given by name.
    cue : float, optional
        As for `audit`.
    about : dict of str, optional
        Further facts by which to reproduce the result, such as the name of a notebook.
    warnings : list of str, optional
        Messages to list beside the data.
    **keywords
        Those of `compare`, such as ``metadata`` and ``cv``. With a ``table``, the folds and
        the seed are by default its own.
    """
    path = check_output(path, suffixes=SUFFIXES)
    X, y = check_trials(X, y, *(keywords.pop(name, None) for name in ("sfreq", "ch_names", "tmin")))
    if table is None:
        table = compare(decoders, X, y, **keywords)
    ranked, settings = summaries.ranked(table), table.attrs["settings"]
    keywords = {name: settings[name] for name in ("cv", "random_state")} | keywords
    best, cv, metadata = ranked.index[0], keywords["cv"], keywords.get("metadata")
    known = settings["named"] if decoders is None else by_row_name(decoders)
    lacking = {key: settings[key] and keywords.get(key) is None for key in ("metadata", "groups")}
    lacking |= {"cv": cv is None, "decoders": best not in known}
    if names := [name for name, is_lacking in lacking.items() if is_lacking]:
        raise ValueError(f"Give write_report the same {' and '.join(names)} as compare was given.")
    decoder = as_estimator(known[best], X.coords)
    if findings is None:
        findings = audit(decoder, X, y, cue=cue, **keywords)
        findings.attrs["decoder"] = best
    learned = list(_learned(clone(decoder), X, y, metadata, cv, table.loc[best]))
    described = summaries.describe_trials(X, y, metadata, cv, table.attrs["n_folds"])
    caption = "Accuracy on held-out trials."
    if table.index.nlevels > 1:
        caption += " Grey ticks are subjects."
    chart = picture(partial(plot_comparison, table), chart_size(table), caption)
    sections = {
        "What was read": [fields(described.items()), *_recordings(y, metadata, warnings)],
        "Scores": [summaries.summarise(table), chart],
        "Confusion matrices": _confusions(table, ranked),
        f"What {best} learned": learned,
        f"Audit of {findings.attrs['decoder']}": [summaries.summarise(findings)],
        "To reproduce": [fields({**(about or {}), **_versions()}.items())],
    }
    parts = (tag("section", tag("h2", title), *blocks) for title, blocks in sections.items())
    body = tag("main", _lead(ranked, findings), *parts).html
    page = _PAGE.format(style=(files(__package__) / "page.css").read_text(), body=body)
    write_whole(path, lambda file: file.write(page.encode(errors="backslashreplace")), force=True)


def _lead(ranked: pd.DataFrame, findings: pd.DataFrame) -> Block:
    best = ranked.iloc[0]
    rank = f", the most accurate of {n}," if (n := ranked["accuracy"].count()) > 1 else ""
    score = (
        f"{rank} is correct in {best['accuracy']:.0%} of held-out trials (95% interval "
        f"{best['accuracy_low']:.0%} to {best['accuracy_high']:.0%}). Always guessing the largest "
        f"class gives {best['chance']:.0%}. "
    )
    first = tag("p", tag("strong", ranked.index[0]), score, *summaries.scores_verdict(ranked))
    return tag("div", first, paragraph(summaries.audit_verdict(findings)), class_="summary")


def _recordings(y: np.ndarray, metadata: Any, warnings: Sequence[str]) -> Iterator[Block]:
    known = pd.DataFrame(metadata).reset_index(drop=True)
    known = known.filter(["subject", "session", "run", "file"])
    if keys := [key for key in known if known[key].nunique() > 1]:
        counts = pd.get_dummies(y).groupby([known[key] for key in keys], sort=False).sum()
        rows = counts.reset_index(allow_duplicates=True).to_numpy()
        listing = grid([*keys, *counts], rows, words=range(len(keys)))
        title = f"Trials of each class in {len(rows)} recordings"
        yield titled(title, listing, folded=len(rows) > _MOST_ROWS)
    if warnings:
        items = tag("ul", *(tag("li", message) for message in warnings))
        yield titled("Warnings", items, folded=len(warnings) > _MOST_ROWS)


def _confusions(table: pd.DataFrame, ranked: pd.DataFrame) -> list[Block]:
    pictures = []
    for name, accuracy in ranked["accuracy"].dropna().items():
        matrix, caption = confusion_matrix(table, name), f"{name}: {accuracy:.0%} correct"
        pictures.append(picture(partial(plot_confusion, matrix), confusion_size(matrix), caption))
    hint = paragraph("Held-out trials, and their share of the true class.")
    return [hint, tag("div", *pictures, class_="figures")]


def _learned(
    decoder: Any, X: LabelledArray, y: np.ndarray, metadata: Any, cv: Any, rows: Any
) -> Iterator[Block]:
    """``rows`` are the decoder's in the table."""
    origins, whose, about = read_origins(metadata, len(y)), "", {}
    if cv == "subjects":
        about["subjects"] = origins.subject_names[origins.subject]
    elif len(origins.subject_names) > 1:  # the folds never mixed people, so neither does this fit
        subject = rows["accuracy"].drop(MEAN).idxmax()
        own = dict(origins.by_subject())[subject]
        X, y, whose = X[own], y[own], f" of subject {subject}, on whom it does best"
    fit_with(decoder, X, y, about)
    yield paragraph(
        f"Fitted on all {len(y)} trials{whose}. Noise leaves patterns too: judge by the scores."
    )
    yield tag("div", *learned_pictures(decoder, X, y), class_="figures")


def _versions() -> dict[str, str]:
    used = {"tfsp-sklearn": __version__, "Python": platform.python_version()}
    used |= {name: version(name) for name in _PACKAGES}
    return {"Versions": ", ".join(map(" ".join, used.items())), "System": platform.platform()}
