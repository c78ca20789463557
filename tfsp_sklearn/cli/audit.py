"""``tfsp audit``."""

import json
import sys
from argparse import ArgumentParser, Namespace
from contextlib import redirect_stdout
from textwrap import TextWrapper, fill

import numpy as np
import pandas as pd

from tfsp_sklearn.cli import sources
from tfsp_sklearn.cli.decoding import add_decoder_arguments, chosen_decoder, validation_keywords
from tfsp_sklearn.cli.findings import HEADINGS, LEGEND, cells, run_audit, summary
from tfsp_sklearn.cli.folding import add_fold_arguments, check_folding
from tfsp_sklearn.cli.report import add_report_arguments, check_report, write_report
from tfsp_sklearn.cli.table import (
    describe_data,
    finite_or_none,
    header,
    known_subjects,
    note_known_subjects,
    scheme,
)
from tfsp_sklearn.cli.terminal import safe, say, show
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.evaluation.comparison import compare

_WIDTH = 100
_EPILOG = """The controls see most in unfiltered trials that start a second before the cue.

examples:
  tfsp audit run1.edf run2.edf --events T1=left T2=right --tmin -1 --tmax 3 --cv runs
  tfsp audit --physionet 7 --tmin -1 --decoder ts-lr --report audit.html
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = (
        "Test whether the eyes, muscles, the back of the head, the time before the cue or the\n"
        "trials' order give the class away, and whether the decoder's score needs them."
    )
    parser.epilog = _EPILOG
    sources.add_arguments(parser)
    add_decoder_arguments(parser, "--decoder", "--decoders")
    add_fold_arguments(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON instead of a table")
    add_report_arguments(output)


def check(options: Namespace, parser: ArgumentParser) -> None:
    sources.check(options, parser)
    check_folding(options, parser)


def run(options: Namespace) -> None:
    check_report(options)
    with redirect_stdout(sys.stderr):  # whatever a dependency prints must not spoil the JSON
        source, X, y, metadata = sources.load_trials(options)
        findings = run_audit(options, options.decoder, X, y, metadata)
    if options.decoder == "pretrained" and (caveat := known_subjects(metadata)):
        say("warning", f"pretrained: {caveat}")
    if options.json:
        show(_as_json(findings, source, X, y, options))
    else:
        top = header(source, X, y, metadata, options, findings.attrs["n_folds"])
        show(_as_text(findings, top, options))
    if options.report:
        with redirect_stdout(sys.stderr):
            decoders = {options.decoder: chosen_decoder(options, options.decoder)}
            table = compare(decoders, X, y, **validation_keywords(options, metadata))
        note_known_subjects(table, metadata)
        write_report(options, source, X, y, metadata, table, findings)


def _as_json(
    findings: pd.DataFrame, source: str, X: LabelledArray, y: np.ndarray, options: Namespace
) -> str:
    about = findings.attrs
    report = {
        "data": describe_data(source, X, y, options) | {"cue": about["cue"]},
        "cv": {"scheme": scheme(options), "n_folds": about["n_folds"], "seed": options.seed},
        "decoder": {
            "name": about["decoder"],
            "repair": options.repair,
            "roc_auc": about["roc_auc"],
        },
        "results": [
            {name: finite_or_none(value) for name, value in row.items()}
            for row in findings.reset_index().to_dict("records")
        ],
    }
    return json.dumps(report, indent=2, allow_nan=False)


def _as_text(findings: pd.DataFrame, top: list[str], options: Namespace) -> str:
    about, repaired = findings.attrs, " after repair" * options.repair
    lines = [
        *top,
        f"Cue:      at {about['cue']:.3g} s",
        f"Decoder:  {about['decoder']}{repaired}, ROC-AUC {about['roc_auc']:.3f}",
        "",
    ]
    for name, area, p, finding, sentence in (HEADINGS, *map(cells, findings.itertuples())):
        start = f"{name:<10}  {area:>7}  {p:>6}  {finding:<7}  "
        lines.append(TextWrapper(_WIDTH, start, " " * len(start)).fill(safe(sentence)))
    return "\n".join([*lines, "", fill(summary(findings), _WIDTH), "", fill(LEGEND, _WIDTH)])
