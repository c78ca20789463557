"""The tables of `compare`, `audit` and `predict_recordings`, with what they mean in words."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.evaluation.origins import MEAN, read_origins
from tfsp_sklearn.evaluation.scoring import overall
from tfsp_sklearn.evaluation.statistics import LEVEL
from tfsp_sklearn.online.detections import in_words
from tfsp_sklearn.workflow.document import Block, fields, grid, paragraph, tag, titled

_SCORES_LEGEND = (
    "MI: mutual information in bits. fit s, pred s: seconds a fold. bal acc: balanced accuracy. "
    "p: of an accuracy above chance, for that decoder alone{exact}. vs best: whether a paired "
    "test, corrected for their number, finds the decoder worse than the most accurate."
)
_AUDIT_LEGEND = (
    "ROC-AUC: how well the control alone tells the classes apart; for motor, the decoder's own. "
    "p: uncorrected. A finding stays under 0.05 after Holm's correction for the controls tested."
)


def summarise(result: pd.DataFrame, about: Mapping[str, str] | None = None) -> Block:
    """A result as the command prints it: the table, what it means, and its notes.

    Parameters
    ----------
    result : DataFrame
        From `compare`, `audit` or `predict_recordings`.
    about : dict of str, optional
        Facts to put first, such as ``{"Data": "pilot 3"}``.

    Returns
    -------
    summary
        It shows as tables in a notebook and as text elsewhere, and has both as ``html``
        and ``text``.
    """
    columns = list(result) if isinstance(result, pd.DataFrame) else []
    for column, blocks in (
        ("p_versus_best", _scores),
        ("finding", _audit),
        ("predicted", _decisions),
    ):
        if column in columns and result.attrs:
            return tag("div", *blocks(result, dict(about or {})))
    if columns == ["file", "onset", "label"]:  # a self-paced decoder's detections
        return tag("div", *_decisions(result, dict(about or {})))
    raise ValueError("summarise takes a table as compare, audit or predict_recordings gave it.")


def class_counts(y: np.ndarray) -> str:
    """Such as "20 left, 20 right", or "20 of class 1, 20 of class 2"."""
    return ", ".join(
        f"{count} {label}" if str(label)[:1].isalpha() else f"{count} of class {label}"
        for label, count in zip(*np.unique(y, return_counts=True), strict=True)
    )


def describe_trials(
    X: LabelledArray, y: np.ndarray, metadata: Any, cv: Any, n_folds: int
) -> dict[str, str]:
    """The data, trials, channels and folds in words."""
    origins, known = read_origins(metadata, len(y)), getattr(metadata, "attrs", {})
    trials = f"{len(y)} ({class_counts(y)}), {X.shape[1]} channels"
    if X.times is not None:
        trials += f" at {X.sfreq:g} Hz, {X.times[0]:.2f} to {X.times[-1]:.2f} s"
    if band := known.get("reading", {}).get("band"):
        trials += ", {:g} to {:g} Hz".format(*band)
    scheme = "stratified" if isinstance(cv, int) else cv if isinstance(cv, str) else "as given"
    folds = f"{n_folds} ({scheme})"
    if scheme == "online":
        folds = f"{n_folds} (online: each trial is predicted from the earlier ones)"
    if (n_subjects := len(origins.subject_names)) > 1 and scheme not in ("subjects", "as given"):
        folds += f", each within one of {n_subjects} subjects"
    if (n_blocks := len(np.unique(origins.block))) == n_subjects:
        folds += "; as all trials overlap, in order of time and with gaps between"
    elif n_blocks < len(y):
        folds += f"; {n_blocks} blocks of overlapping trials are kept whole"
    channels = ", ".join(X.ch_names) if X.ch_names else "all, unnamed"
    source = {"Data": known["source"]} if "source" in known else {}
    return source | {"Trials": trials, "Channels": channels, "Folds": folds}


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each decoder, from the most accurate down."""
    return overall(table).sort_values("accuracy", ascending=False, kind="stable")


def scores_verdict(table: pd.DataFrame) -> list[str]:
    """A ranking always has a winner, also where there is nothing to find."""
    p_values = overall(table)["p_value"]
    n = table.attrs.get("settings", {}).get("n_permutations")
    if n and np.isclose(p_values.min(), 1 / (n + 1)) and p_values.count() / (n + 1) >= LEVEL:
        enough = int(p_values.count() / LEVEL)
        return [
            f"{n} permutations are too few for a corrected p under {LEVEL}: take {enough} or more."
        ]
    if p_values.min() >= LEVEL:
        return ["No decoder is significantly above chance, so their order means little."]
    if p_values.min() * p_values.count() >= LEVEL:
        return [f"No p stays under {LEVEL} once corrected for trying {p_values.count()} decoders."]
    return []


def _scores(table: pd.DataFrame, about: dict[str, str]) -> Iterator[Block]:
    means, several = overall(table), table.index.nlevels > 1
    about["Chance"] = f"{means['chance'].max():.3f}, by always guessing the largest class"
    if several:
        about["Scores"] = "the mean over the subjects, then each subject's"
    yield from (fields(about.items()), _ranking(means), *map(paragraph, scores_verdict(table)))
    if several:
        title = "Over subjects, as a paper needs it; the intervals above hold for these people only"
        yield titled(title, _over_subjects(ranked(table).dropna(subset="accuracy")))
        for subject, rows in table.drop(MEAN, level="subject").groupby("subject", sort=False):
            title = f"Subject {subject}, chance {_number(rows['chance'].max())}"
            yield titled(title, _ranking(rows.droplevel("subject")), folded=True)
    n_permutations = table.attrs.get("settings", {}).get("n_permutations")
    exact = f", by {n_permutations} permutations of the labels" if n_permutations else ""
    yield paragraph(_SCORES_LEGEND.format(exact=exact), small=True)
    for note, group in means[means["note"] != ""].groupby("note", sort=False):
        yield paragraph(f"{', '.join(map(str, group.index))}: {note}", small=True)


def _ranking(table: pd.DataFrame) -> Block:
    rows = [
        {
            "decoder": row.Index,
            "accuracy": _number(row.accuracy),
            "95% CI": _interval(row.accuracy_low, row.accuracy_high),
            "ROC-AUC": _number(row.roc_auc),
            "MI": _number(row.mutual_information),
            "fit s": _number(row.fit_time, 2),
            "pred s": _number(row.predict_time),
            "bal acc": _number(row.balanced_accuracy),
            "kappa": _number(row.kappa, 2),
            "p": _p(row.p_value),
            "vs best": "worse" if row.differs_from_best else "unclear" if rank else "best",
        }
        for rank, row in enumerate(ranked(table).itertuples())
    ]
    cells = pd.DataFrame(rows)
    cells.loc[cells["accuracy"] == "-", "accuracy":] = "-"
    return grid(list(cells), cells.to_numpy())


def _over_subjects(means: pd.DataFrame) -> Block:
    rows = []
    for rank, row in enumerate(means.itertuples()):
        interval = _interval(row.accuracy_subjects_low, row.accuracy_subjects_high)
        lead = f"{row.difference:+.3f}", _interval(row.difference_low, row.difference_high, " to ")
        versus = (*lead, _number(row.effect_size, 2), _p(row.p_versus_best))
        rows.append((row.Index, _number(row.accuracy), interval, *(versus if rank else "----")))
    return grid(("decoder", "accuracy", "95% CI", "vs best", "95% CI", "Cohen's dz", "p"), rows)


def audit_verdict(findings: pd.DataFrame) -> str:
    """What the controls say together."""
    found = list(findings.index[findings["finding"]])
    untested = list(findings.index[findings["p_value"].isna()])
    too_few = findings.attrs.get("too_few", [])
    clear = findings.index.difference([*untested, *too_few], sort=False)
    if found:
        words = [f"The audit finds: {', '.join(found)}."]
    elif too_few or clear.empty:
        words = ["The audit cannot rule out a confound."]
        words += [f"It finds no sign of: {', '.join(clear)}."] if len(clear) else []
    else:
        words = [f"The audit finds no confound{' in what it tested' if untested else ''}."]
    if "motor" in found:
        words.append("So the decoder's score may not be one of imagery.")
    elif found:
        words.append("So more than imagery gives the class away, and the decoder may use it.")
    if found and "motor" not in untested:
        part, whole = findings.loc["motor", "roc_auc"], findings.attrs["roc_auc"]
        words.append(f"Its ROC-AUC is {whole:.2f}, and {part:.2f} on the sensorimotor strip alone.")
    if too_few:
        words.append(f"It has too few trials to tell: {', '.join(too_few)}.")
    if untested := [name for name in untested if name not in too_few]:
        words.append(f"It could not test: {', '.join(untested)}.")
    return " ".join(words)


def _audit(findings: pd.DataFrame, about: dict[str, str]) -> Iterator[Block]:
    about["Cue"] = f"at {findings.attrs['cue']:.3g} s"
    about["Decoder"] = "{decoder}, ROC-AUC {roc_auc:.3f}".format(**findings.attrs)
    yield fields(about.items())
    rows = []
    for row in findings.itertuples():
        finding = "-" if np.isnan(row.p_value) else "YES" if row.finding else "no"
        if row.Index in findings.attrs.get("too_few", []):
            finding = "?"
        rows.append((row.Index, _number(row.roc_auc), _p(row.p_value), finding, row.sentence))
    headings = ("control", "ROC-AUC", "p", "finding", "what was seen")
    yield grid(headings, rows, words=(0, 3, 4), marked=np.flatnonzero(findings["finding"]))
    yield from (paragraph(audit_verdict(findings)), paragraph(_AUDIT_LEGEND, small=True))


def decisions_verdict(rows: pd.DataFrame) -> str:
    """How many of the trials that have a class were decoded as it, or imageries detected."""
    if "predicted" not in rows:
        score = rows.attrs.get("score")
        return f"{len(rows)} detection(s)" + (f"; {in_words(score)}" if score else "")

    def tally(some: pd.DataFrame) -> str:
        n_correct = int((some["label"] == some["predicted"]).sum())
        return f"{n_correct} of {len(some)} rightly decoded ({n_correct / len(some):.3f})"

    classes = rows.attrs["classes"]
    if not len(labelled := rows[rows["label"].isin(classes)]):
        return f"No trial is labelled as one of the classes ({', '.join(classes)})."
    line = f"Labelled trials: {tally(labelled)}."
    if "sure at" in rows and len(sure := labelled.dropna(subset="sure at")):
        line += f" Sure trials: {tally(sure)}, at {sure['sure at'].mean():.2f} s on average."
    return line


def _decisions(rows: pd.DataFrame, about: dict[str, str]) -> Iterator[Block]:
    if about:
        yield fields(about.items())
    shown = rows.assign(file=[Path(file).name for file in rows["file"]])
    shown = shown.map(lambda cell: _number(cell) if isinstance(cell, float) else cell)
    words = np.flatnonzero(shown.columns.isin(["file", "label", "predicted"]))
    yield grid(list(shown), shown.to_numpy(), words=words)
    yield paragraph(decisions_verdict(rows))


def _number(value: float, digits: int = 3) -> str:
    return "-" if np.isnan(value) else f"{value:.{digits}f}"


def _interval(low: float, high: float, between: str = "-") -> str:
    return "-" if np.isnan(low) else f"{low:.2f}{between}{high:.2f}"


def _p(value: float) -> str:
    return "<0.001" if value < 0.001 else _number(value)
