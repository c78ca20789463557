"""``tfsp compare``."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import redirect_stdout
from pathlib import Path
from textwrap import fill

from tfsp_sklearn.cli import sources
from tfsp_sklearn.cli.decoding import add_decoder_arguments, chosen_decoder, validation_keywords
from tfsp_sklearn.cli.folding import add_fold_arguments, check_folding
from tfsp_sklearn.cli.report import add_report_arguments, check_report, write_report
from tfsp_sklearn.cli.table import as_json, as_text, check_plot_file, note_known_subjects, save_plot
from tfsp_sklearn.cli.terminal import show
from tfsp_sklearn.decoders import list_decoders
from tfsp_sklearn.evaluation.comparison import compare
from tfsp_sklearn.evaluation.scoring import overall

_EXAMPLES = """examples:
  tfsp compare
  tfsp compare run1.edf run2.edf --events T1=left T2=right --tmin 0 --tmax 3
  tfsp compare --physionet 7 --band 8 32 --cv runs --decoders fusion ts-lr
  tfsp compare dataset_BCIcomp1.mat --cv official --json
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = "Cross-validate decoders on the same trials: simulated ones by default."
    decoders = fill("decoders: " + ", ".join(list_decoders()), break_on_hyphens=False)
    parser.epilog = f"{decoders}\n\n{_EXAMPLES}"
    sources.add_arguments(parser)

    add_decoder_arguments(
        parser,
        "--decoders",
        nargs="+",
        action="extend",
        type=_decoders,
        help="decoders to compare (default: all)",
    )
    add_fold_arguments(parser)

    output = parser.add_argument_group("output")
    add = output.add_argument
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--plot", type=Path, metavar="FILE", help="also save a chart, such as scores.png")
    add_report_arguments(output)


def check(options: Namespace, parser: ArgumentParser) -> None:
    sources.check(options, parser)
    check_folding(options, parser)
    if options.decoders:
        options.decoders = list(dict.fromkeys(name for names in options.decoders for name in names))


def run(options: Namespace) -> None:
    check_report(options)
    if options.plot:
        check_plot_file(options.plot)
    with redirect_stdout(sys.stderr):  # whatever a dependency prints must not spoil the JSON
        source, X, y, metadata = sources.load_trials(options)
        names = options.decoders or list_decoders()
        decoders = {name: chosen_decoder(options, name) for name in names}
        table = compare(decoders, X, y, **validation_keywords(options, metadata))
    if overall(table)["accuracy"].isna().all():
        reasons = overall(table)["note"].drop_duplicates()
        listed = " ".join(f"{name}: {reason}" for name, reason in reasons.iloc[:3].items())
        raise ValueError(f"No decoder applies to these trials. {listed}")
    note_known_subjects(table, metadata)
    if options.json:
        show(as_json(table, source, X, y, options))
    else:
        show(as_text(table, source, X, y, metadata, options))
    if options.plot:
        save_plot(table, options.plot)
    if options.report:
        write_report(options, source, X, y, metadata, table)


def _decoders(text: str) -> list[str]:
    names = text.strip(",").split(",")
    for name in names:
        if name not in list_decoders():
            raise ArgumentTypeError(
                f"unknown decoder {name!r}; choose from {', '.join(list_decoders())}"
            )
    return names
