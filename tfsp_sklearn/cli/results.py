"""A result as JSON, as CSV and as a report."""

import json
import re
import warnings
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.cli import decoding, sources
from tfsp_sklearn.cli.sources import Trials
from tfsp_sklearn.workflow.document import safe
from tfsp_sklearn.workflow.output import check_output
from tfsp_sklearn.workflow.suggestion import quote

#: What a spreadsheet would evaluate. A plain number such as -1 stays itself.
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20](?!(?<=-)[0-9]+(\.[0-9]+)?$)")


def add_arguments(parser: ArgumentParser) -> Any:
    """A group with ``--json``, ``--csv`` and ``--report``."""
    add = (group := parser.add_argument_group("output")).add_argument
    form = group.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON instead of a table")
    form.add_argument("--csv", action="store_true", help="print CSV instead of a table")
    add("--report", type=Path, metavar="FILE.html", help="also save a page with charts and audit")
    return group


def check_report(options: Namespace) -> None:
    if options.report:
        check_output(options.report, suffixes=(".html", ".htm"))


def save_report(options: Namespace, trials: Trials, decoders: Any, **results: Any) -> None:
    from tfsp_sklearn.workflow.report import write_report  # Matplotlib is slow to import

    X, y, metadata = trials
    used = {
        k: v for k, v in vars(options).items() if v is not None and k not in ("argv", "warnings")
    }
    about = {
        "Command": " ".join(map(quote, ["tfsp", *options.argv])),
        "Options": json.dumps(used, default=str, ensure_ascii=False).replace('"', "")[1:-1],
    }
    keywords = decoding.validation_keywords(options, metadata) | results
    keywords |= {"cue": options.cue, "about": about, "warnings": options.warnings}
    # The first reading has warned; if a baseline cannot be had, the figure does without.
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        reading = sources.reading_keywords(options) | sources.from_before_cue(options, metadata)
        keywords["erds_trials"] = sources.load_trials(options, reading)
    write_report(options.report, X, y, decoders=decoders, **keywords)


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows for strict JSON, in which a number that is missing or infinite is null."""
    rows = table.reset_index().replace([np.inf, -np.inf], np.nan)
    return rows.astype(object).where(rows.notna(), None).to_dict("records")


def as_json(options: Namespace, trials: Trials, result: pd.DataFrame, **parts: Any) -> str:
    """The ``parts`` of a ``result``, after its data and folds."""
    X, y, metadata = trials
    labels, counts = np.unique(y, return_counts=True)
    data = {
        "source": metadata.attrs["source"],
        "n_trials": len(y),
        "classes": dict(zip(labels.tolist(), counts.tolist(), strict=True)),
        "ch_names": X.ch_names,
        "sfreq": X.sfreq,
        "tmin": float(np.asarray(X.times)[0]),
        "tmax": float(np.asarray(X.times)[-1]),
        "band": options.band,
    } | ({"cue": result.attrs["cue"]} if "cue" in result.attrs else {})
    scheme = "stratified" if isinstance(options.cv, int) else options.cv
    cv = {"scheme": scheme, "n_folds": result.attrs["n_folds"], "seed": options.seed}
    return json.dumps({"data": data, "cv": cv, **parts}, indent=2, allow_nan=False)


def as_csv(rows: pd.DataFrame) -> str:
    """CSV in which text stays text in a spreadsheet, and a missing number is blank."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return f"'{text}" if _FORMULA.match(text := safe(value)) else text

    return rows.map(cell).rename(columns=cell).to_csv(index=False, lineterminator="\n")
