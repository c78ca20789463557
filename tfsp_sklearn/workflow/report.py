"""The data, the scores, the audit and how to repeat them, on one page that runs no script."""

import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd
from sklearn.base import clone

from tfsp_sklearn import __version__
from tfsp_sklearn.core.exceptions import SignalWarning
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.evaluation.arguments import check_trials
from tfsp_sklearn.evaluation.audit.controls import audit
from tfsp_sklearn.evaluation.comparison import compare
from tfsp_sklearn.evaluation.origins import MEAN, read_origins
from tfsp_sklearn.evaluation.routing import fit_with
from tfsp_sklearn.evaluation.scoring import confusion_matrix
from tfsp_sklearn.evaluation.statistics import LEVEL
from tfsp_sklearn.reading.files import PathLike, listed
from tfsp_sklearn.reading.inferences import inferences_of
from tfsp_sklearn.viz.confusion import confusion_size, plot_confusion
from tfsp_sklearn.workflow import methods, pictures, summaries
from tfsp_sklearn.workflow.document import Block, fields, grid, paragraph, tag, titled
from tfsp_sklearn.workflow.output import check_output, write_whole

_MOST_ROWS = 12  # a longer list starts folded
_PACKAGES = ("numpy", "scipy", "scikit-learn", "mne", "pyriemann", "numba", "pandas", "matplotlib")
_RELEVANCE_METHOD = (
    "A channel's, band's or window's relevance is its effect on the decoder's held-out output with "
    "noise in place of the rest, tested against the largest effect under permuted labels."
)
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
    erds_trials: Sequence[Any] | None = None,
    about: Mapping[str, str] | None = None,
    warnings: Sequence[str] = (),
    **keywords: Any,
) -> None:
    """Save one HTML page with scores, audit, ERD/ERS figure, relevance and methods.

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
    erds_trials : (X, y) or (X, y, metadata), optional
        For the ERD/ERS figure, the same trials unfiltered and from a second before the cue. By
        default it is drawn from ``X``; without a baseline it shows how the classes differ.
    about : dict of str, optional
        Further facts by which to reproduce the result, such as the name of a notebook.
    warnings : list of str, optional
        Messages to list beside the data.
    **keywords
        Those of `compare`, such as ``metadata`` and ``cv``. With a ``table``, the folds and
        the seed are by default its own.
    """
    if not isinstance(path, str | os.PathLike) or isinstance(X, pd.DataFrame):
        raise ValueError("write_report takes a path, then X and y, and then the table of compare.")
    path = check_output(path, suffixes=(".html", ".htm"))
    X, y = check_trials(X, y, *(keywords.pop(name, None) for name in ("sfreq", "ch_names", "tmin")))
    if erds_trials is not None and not (
        isinstance(erds_trials, tuple | list) and len(erds_trials) in (2, 3)
    ):
        raise ValueError("erds_trials must be (X, y) or (X, y, metadata), as from read_trials.")
    only_compare = {key: keywords.pop(key) for key in ("n_permutations", "erds") if key in keywords}
    if table is None:
        table = compare(decoders, X, y, **keywords, **only_compare)
    metadata, settings = keywords.get("metadata"), table.attrs.get("settings", {})
    keywords = {name: settings.get(name) for name in ("cv", "random_state")} | keywords
    given = {name: keywords.get(name) for name in ("metadata", "groups", "cv")}
    estimators = methods.decoders_of(table, X, y, decoders, given)
    (best, decoder), ranked = next(iter(estimators.items())), summaries.ranked(table)
    described = summaries.describe_trials(X, y, metadata, keywords["cv"], table.attrs["n_folds"])
    refolded = {}
    if keywords["cv"] == "online":  # the controls and the relevance need folds to shuffle in
        keywords["cv"], refolded = 5, {} if findings is not None else {"Folds": "5 (stratified)"}
    cue = getattr(metadata, "attrs", {}).get("cue") if cue is None else cue
    if findings is None:
        findings = audit(decoder, X, y, cue=cue, **keywords)
        findings.attrs["decoder"] = best

    subject = table.loc[best, "accuracy"].drop(MEAN).idxmax() if table.index.nlevels > 1 else None
    zero = (cue or 0.0) if erds_trials else findings.attrs["cue"]
    shown = _of_subject(subject, *(erds_trials or (X, y, metadata)))
    erds = pictures.erds_pictures(*shown, zero)
    learned = pictures.relevance_pictures(decoder, X, y, **keywords)
    was_tested = len(learned) > 1
    if ranked["p_value"].iloc[0] < LEVEL:  # noise leaves patterns too, and they mislead
        learned.append(_as_fitted(decoder, *_of_subject(subject, X, y, metadata)))
    steps = [
        *methods.sentences(X, y, table, estimators, metadata),
        *methods.audit_sentences(findings),
    ]
    steps += [methods.erds_sentence(shown[0], zero)] if len(erds) > 1 else []
    steps += [_RELEVANCE_METHOD] if was_tested else []
    caption = "Accuracy on held-out trials." + (
        "" if subject is None else " Grey ticks are subjects."
    )
    chart = pictures.picture(partial(pictures.draw_scores, table), caption)
    sections = {
        "What was read": [fields(described.items()), *_recordings(y, metadata, warnings)],
        "Scores": [summaries.summarise(table), chart],
        f"Audit of {findings.attrs['decoder']}": [summaries.summarise(findings, refolded)],
        "ERD/ERS": erds,
        f"What {best} learned": learned,
        "Confusion matrices": _confusions(table, ranked),
        "Methods": [methods.with_references(steps)],
        "To reproduce": [fields({**(about or {}), **_versions()}.items())],
    }
    parts = (tag("section", tag("h2", title), *blocks) for title, blocks in sections.items())
    lead = _lead(ranked, findings, methods.new_to_these_people(estimators, X, metadata))
    body = tag("main", lead, *parts).html
    page = _PAGE.format(style=(files(__package__) / "page.css").read_text(), body=body)
    write_whole(path, lambda file: file.write(page.encode(errors="backslashreplace")), force=True)


def _lead(ranked: pd.DataFrame, findings: pd.DataFrame, unseen: list[Any]) -> Block:
    """The best score and, if pretraining may flatter it, the best of the ``unseen`` decoders."""
    best = ranked.iloc[0]
    rank = f", the most accurate of {n}," if (n := ranked["accuracy"].count()) > 1 else ""
    interval = "{accuracy_low:.0%} to {accuracy_high:.0%}"
    if "accuracy_subjects_low" in best:
        interval = "over subjects {accuracy_subjects_low:.0%} to {accuracy_subjects_high:.0%}"
    score = (
        f"{rank} is correct in {best['accuracy']:.0%} of held-out trials (95% interval "
        f"{interval.format(**best)}). Always guessing the largest class gives "
        f"{best['chance']:.0%}. "
    )
    first = tag("p", tag("strong", ranked.index[0]), score, *summaries.scores_verdict(ranked))
    note = best["note"]
    if unseen and ranked.index[0] not in unseen:
        fair = ranked.loc[unseen[0]]
        note += (
            f" Of the decoders without that advantage, {unseen[0]} is the most accurate: "
            f"{fair['accuracy']:.0%} ({interval.format(**fair)})."
        )
    rest = filter(None, [note, summaries.audit_verdict(findings)])
    return tag("div", first, *map(paragraph, rest), class_="summary")


def _recordings(y: np.ndarray, metadata: Any, warnings: Sequence[str]) -> Iterator[Block]:
    known = pd.DataFrame(metadata).reset_index(drop=True)
    known = known.filter(["subject", "session", "run", "file"])
    if keys := [key for key in known if known[key].nunique() > 1]:
        counts = pd.get_dummies(y).groupby([known[key] for key in keys], sort=False).sum()
        rows = counts.reset_index(allow_duplicates=True).to_numpy()
        listing = grid([*keys, *counts], rows, words=range(len(keys)))
        title = f"Trials of each class in {len(rows)} recordings"
        yield titled(title, listing, folded=len(rows) > _MOST_ROWS)
    if inferences := inferences_of(metadata):
        items = [
            f"{one} ({listed([Path(f).name for f in own])})" for one, own in inferences.items()
        ]
        yield _listing("What the files did not state, and how it was inferred", items)
    if warnings:
        yield _listing("Warnings", list(warnings))


def _listing(title: str, items: list[str]) -> Block:
    listing = tag("ul", *(tag("li", item) for item in items))
    return titled(title, listing, folded=len(items) > _MOST_ROWS)


def _confusions(table: pd.DataFrame, ranked: pd.DataFrame) -> list[Block]:
    drawn = []
    for name, accuracy in ranked["accuracy"].dropna().items():
        matrix = confusion_matrix(table, name)
        draw = pictures.on_axes(partial(plot_confusion, matrix), confusion_size(matrix))
        drawn.append(pictures.picture(draw, f"{name}: {accuracy:.0%} correct"))
    hint = paragraph("Held-out trials, and their share of the true class.")
    return [hint, tag("div", *drawn, class_="figures")]


def _of_subject(subject: Any, X: Any, y: Any, metadata: Any = None) -> tuple[Any, Any, str]:
    """The trials of ``subject``, or else all; and which they are in words."""
    X, y = check_trials(X, y, None, None, None)
    if subject is None or metadata is None:
        return X, y, f"{len(y)} trials"
    own = dict(read_origins(metadata, len(y)).by_subject())[subject]
    return X[own], y[own], f"{len(own)} trials of subject {subject}, who is decoded best"


def _as_fitted(decoder: Any, X: LabelledArray, y: np.ndarray, which: str) -> Block:
    with catch_warnings(action="ignore", category=SignalWarning):  # these trials are its own
        fit_with(decoder := clone(decoder), X, y, {})
        drawn = tag("div", *pictures.learned_pictures(decoder, X, y), class_="figures")
    caveat = paragraph(f"On all {which}. These include what the decoder assumes, and are no test.")
    return titled("As fitted", caveat, drawn, folded=True)


def _versions() -> dict[str, str]:
    used = {"tfsp-sklearn": __version__, "Python": platform.python_version()}
    used |= {name: version(name) for name in _PACKAGES}
    return {"Versions": ", ".join(map(" ".join, used.items())), "System": platform.platform()}
