"""``tfsp predict``."""

import csv
import io
import re
import sys
import warnings
from argparse import ArgumentParser, Namespace
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from tfsp_sklearn.cli import sources
from tfsp_sklearn.cli.table import known_subjects
from tfsp_sklearn.cli.terminal import safe, show
from tfsp_sklearn.cli.train import digests_of
from tfsp_sklearn.core.decisions import continuous_output
from tfsp_sklearn.core.exceptions import EvaluationWarning, warn
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.workflow.output import check_output, write_whole
from tfsp_sklearn.workflow.saving import load_decoder, recipe_of

#: What a spreadsheet would evaluate. A plain number such as -1 stays itself.
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20](?!(?<=-)[0-9]+(\.[0-9]+)?$)")
_EXAMPLES = """The trials are read and cut as in training; an option given here takes precedence.

examples:
  tfsp predict decoder.joblib run3.edf
  tfsp predict decoder.joblib unlabelled.edf --events cue -o decisions.csv
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = "Apply a saved decoder to recordings: one row a trial."
    parser.epilog = _EXAMPLES
    parser.add_argument("decoder", type=Path, metavar="DECODER", help="a file that you trust")
    sources.add_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--csv", action="store_true", help="print CSV instead of a table")
    add("-o", "--output", type=Path, metavar="FILE", help="write CSV to this file")
    add("--force", "--overwrite", action="store_true", help="replace that file if it exists")


def check(options: Namespace, parser: ArgumentParser) -> None:
    sources.check(options, parser)
    if not options.files and options.graz is None and options.physionet is None:
        parser.error("name a decoder's file, and then the recordings")


def run(options: Namespace) -> None:
    if options.output:
        check_output(
            options.output, inputs=[options.decoder, *options.files], overwrite=options.force
        )
    with redirect_stdout(sys.stderr):  # whatever a dependency prints must not spoil the CSV
        recipe = recipe_of(decoder := load_decoder(options.decoder))
        _read_as_in_training(options, decoder, recipe)
        _, X, y, metadata = sources.load_trials(options, for_training=False)
        rows = metadata[["file", "onset"]].reset_index(drop=True).assign(label=y)
        rows.insert(0, "trial", rows.index)
        rows = rows.join(
            _centred_verdicts(decoder, X, y, metadata)
            if recipe["adapts"]
            else _verdicts(decoder, X)
        )
    if recipe["name"] == "pretrained" and (caveat := known_subjects(metadata)):
        warn(f"pretrained: {caveat}", EvaluationWarning)
    if n_known := int(np.isin(digests_of(X), recipe["digests"]).sum()):
        warn(
            f"The decoder was trained on {n_known} of these {len(X)} trials, so they are no test "
            "of it. Go by other recordings, or by the score that 'tfsp train' printed.",
            EvaluationWarning,
        )
    summary = _summary(rows, fitted_steps(decoder)[-1].classes_)
    if options.output:
        content = as_csv(rows).encode()
        write_whole(options.output, lambda file: file.write(content), force=options.force)
        show(f"{summary}\nSaved: {safe(options.output)}")
    else:
        show(as_csv(rows).rstrip("\n") if options.csv else f"{_as_table(rows)}\n\n{summary}")


def _read_as_in_training(options: Namespace, decoder: Any, recipe: dict[str, Any]) -> None:
    if recipe["name"] and options.band:
        if tuple(options.band) != recipe["band"]:
            band = "--band {:g} {:g}".format(*recipe["band"]) if recipe["band"] else "no --band"
            raise ValueError(f"{options.decoder} was trained with {band}. Leave --band out.")
        options.band = None  # it may be the decoder that filters
    remembered, first = dict(recipe["reading"]), fitted_steps(decoder)[0]
    if recipe["positions"]:
        remembered["montage"] = mne.channels.make_dig_montage(
            recipe["positions"], coord_frame="head"
        )
    if options.files and hasattr(first, "coords_") and "tmax" not in remembered:
        times = first.coords_.times(first.trial_shape_[-1])
        if times is not None:
            remembered |= {"tmin": float(times[0]), "tmax": float(times[-1])}
    for name, value in remembered.items():
        if getattr(options, name) is None:
            setattr(options, name, value)


def _centred_verdicts(
    decoder: Any, X: LabelledArray, y: np.ndarray, metadata: pd.DataFrame
) -> pd.DataFrame:
    """The decoder moves to each session in turn, by its trials without their labels."""
    (*transformers, classifier), parts = fitted_steps(decoder), []
    classes = classifier.classes_.astype(str)
    for own in metadata.groupby(["subject", "session"], sort=False).indices.values():
        if np.isin(y[own], classes).all() and (lacking := np.setdiff1d(classes, y[own]).tolist()):
            warn(
                f"The session of {metadata['file'].iloc[own[0]]} has no trial of {lacking}, so "
                "centring the decoder on it shifts the threshold. Add recordings of every class.",
                EvaluationWarning,
            )
        signals = X[own]
        with warnings.catch_warnings(action="ignore"):  # predict will give them
            for step in transformers:
                signals = step.transform(signals)
        classifier.adapt(signals)
        parts.append(_verdicts(decoder, X[own]).set_axis(own))
    return pd.concat(parts)


def _verdicts(decoder: Any, X: Any) -> pd.DataFrame:
    rows = pd.DataFrame({"predicted": decoder.predict(X).astype(str)})
    with warnings.catch_warnings(action="ignore"):  # predict has given them
        scores = continuous_output(decoder, X)
        times = decoder.decide(X)[1] if hasattr(decoder, "decide") else None
    if scores is not None and scores.ndim == 1:
        rows["score"] = scores
    elif scores is not None:
        rows[[f"score {label}" for label in fitted_steps(decoder)[-1].classes_]] = scores
    if times is not None:
        rows["sure at"] = times
    return rows


def _summary(rows: pd.DataFrame, classes: np.ndarray) -> str:
    def tally(some: pd.DataFrame) -> str:
        n_right = int((some["label"] == some["predicted"]).sum())
        return f"{n_right} of {len(some)} right ({n_right / len(some):.3f})"

    names = classes.astype(str)
    labelled = rows[rows["label"].isin(names)]
    if not len(labelled):
        return f"No trial is labelled as one of the classes ({safe(', '.join(names))})."
    line = f"Labelled trials: {tally(labelled)}."
    if "sure at" in rows and len(sure := labelled.dropna(subset="sure at")):
        line += f" Sure trials: {tally(sure)}, at {sure['sure at'].mean():.2f} s on average."
    return line


def _as_table(rows: pd.DataFrame) -> str:
    shown = rows.assign(file=[Path(file).name for file in rows["file"]]).rename(columns=safe)
    shown = shown.map(lambda cell: safe(cell) if isinstance(cell, str) else cell)
    return shown.to_string(index=False, na_rep="-", float_format="{:.3f}".format)


def as_csv(rows: pd.DataFrame) -> str:
    """CSV in which text stays text in a spreadsheet, and a missing number is blank."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return "'" * bool(_FORMULA.match(text := safe(value))) + text
        return "" if pd.isna(value) else value

    out = io.StringIO()
    table = [rows.columns, *rows.itertuples(index=False)]
    csv.writer(out, lineterminator="\n").writerows(map(cell, row) for row in table)
    return out.getvalue()
