"""``tfsp predict``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from tfsp_sklearn.classifiers.transfer.labels import KNOWN_CLASSES
from tfsp_sklearn.cli import decoding, sources
from tfsp_sklearn.cli.results import as_csv
from tfsp_sklearn.workflow.document import safe
from tfsp_sklearn.workflow.output import check_output, write_whole
from tfsp_sklearn.workflow.predicting import (
    PRETRAINED,
    predict_recordings,
    predict_trials,
    reading_for,
)
from tfsp_sklearn.workflow.saving import load_decoder
from tfsp_sklearn.workflow.summaries import decisions_verdict, summarise

_EXAMPLES = """The trials are read and cut as in training; an option given here takes precedence.
pretrained needs no training and sees no label; its trials last from 0.5 to 3 s by default.

examples:
  tfsp predict decoder.joblib run3.edf
  tfsp predict decoder.joblib unlabelled.edf --events cue -o decisions.csv
  tfsp predict pretrained unlabelled.edf --events cue
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = "Apply a saved decoder, or pretrained, to recordings: one row a trial."
    parser.epilog = _EXAMPLES
    parser.add_argument("decoder", metavar="DECODER", help="a file that you trust, or pretrained")
    sources.add_arguments(parser)
    group = parser.add_argument_group(PRETRAINED)
    hint = f"two or more of {', '.join(KNOWN_CLASSES)} (default: as labelled, or left right)"
    group.add_argument("--classes", nargs="+", choices=KNOWN_CLASSES, metavar="CLASS", help=hint)
    decoding.add_repair_and_cue(group)
    add = parser.add_argument_group("output").add_argument
    add("--csv", action="store_true", help="print CSV instead of a table")
    add("-o", "--output", type=Path, metavar="FILE", help="write CSV to this file")
    add("--force", "--overwrite", action="store_true", help="replace that file if it exists")


def check(options: Namespace, parser: ArgumentParser) -> None:
    sources.check(options, parser)
    if not sources.names_data(options):
        parser.error("name a decoder's file, and then the recordings")


def run(options: Namespace) -> Iterator[object]:
    if file := options.output:
        inputs = [options.decoder, *sources.inputs(options)]
        file = check_output(file, inputs=inputs, overwrite=options.force)
    is_pretrained = options.decoder == PRETRAINED and not Path(PRETRAINED).is_file()
    decoder = PRETRAINED if is_pretrained else load_decoder(options.decoder)
    keywords = sources.reading_keywords(options)
    how = {name: getattr(options, name) for name in ("classes", "cue", "repair")}
    if options.files:
        rows = predict_recordings(decoder, options.files, **how, **keywords)
    elif hasattr(decoder, "detect"):
        raise ValueError("A self-paced decoder needs continuous recordings. Name their files.")
    else:
        keywords = reading_for(decoder, [], keywords, options.cue)
        rows = predict_trials(decoder, *sources.load_trials(options, keywords), **how)
    if file:
        write_whole(file, lambda out: out.write(as_csv(rows).encode()), force=options.force)
        yield f"{safe(decisions_verdict(rows))}\nSaved: {safe(file)}"
    else:
        yield as_csv(rows).rstrip("\n") if options.csv else summarise(rows)
