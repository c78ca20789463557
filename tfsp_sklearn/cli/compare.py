"""``tfsp compare``."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from pathlib import Path
from textwrap import fill

import pandas as pd

from tfsp_sklearn.cli import decoding, results
from tfsp_sklearn.cli.advice import next_steps
from tfsp_sklearn.cli.decoding import check as check
from tfsp_sklearn.decoders import list_decoders
from tfsp_sklearn.evaluation.comparison import compare
from tfsp_sklearn.evaluation.origins import MEAN
from tfsp_sklearn.evaluation.scoring import overall
from tfsp_sklearn.workflow.output import check_output
from tfsp_sklearn.workflow.summaries import describe_trials, summarise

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
    hint = "decoders to compare (default: all)"
    decoding.add_arguments(parser, "--decoders", nargs="+", action="extend", type=_names, help=hint)
    parser.add_argument_group("test").add_argument(
        "--permutations",
        type=_count,
        metavar="N",
        help="test against so many shuffles of the labels: exact, and N times the work",
    )
    add = results.add_arguments(parser).add_argument
    add("--plot", type=Path, metavar="FILE", help="also save a chart, such as scores.png")


def run(options: Namespace) -> Iterator[object]:
    results.check_report(options)
    if options.plot:
        from matplotlib.backend_bases import FigureCanvasBase

        formats = FigureCanvasBase.get_supported_filetypes()
        check_output(options.plot, suffixes=[f".{name}" for name in formats])
    X, y, metadata = trials = decoding.load_trials(options)
    names, keywords = (
        decoding.chosen_names(options),
        decoding.validation_keywords(options, metadata),
    )
    decoders = {name: decoding.chosen_decoder(options, name) for name in names}
    table = compare(decoders, X, y, n_permutations=options.permutations, **keywords)
    if (means := overall(table))["accuracy"].isna().all():
        reasons = means["note"].drop_duplicates()
        listed = " ".join(f"{name}: {reason}" for name, reason in reasons.iloc[:3].items())
        raise ValueError(f"No decoder applies to these trials. {listed}")
    if options.json:
        subjects = table.drop(MEAN, level="subject") if table.index.nlevels > 1 else table[:0]
        confusion = {"classes": table.attrs["classes"], "matrices": table.attrs["confusion"]}
        rows = {"results": results.records(means), "subjects": results.records(subjects)}
        yield results.as_json(options, trials, table, **rows, confusion=confusion)
    elif options.csv:
        yield results.as_csv(table.reset_index()).rstrip("\n")
    else:
        about = describe_trials(*trials, options.cv, table.attrs["n_folds"])
        if options.erds:
            about["ERD/ERS"] = (
                f"in {', '.join(n for n in decoders if n in list_decoders(erds=True))}"
            )
        yield f"{summarise(table, about)}\n\n{next_steps(options, table, metadata)}"
    if options.plot:
        _save_plot(table, options.plot)
    if options.report:
        results.save_report(options, trials, decoders, table=table)


def _save_plot(table: pd.DataFrame, file: Path) -> None:
    from matplotlib.figure import Figure

    from tfsp_sklearn.workflow.pictures import draw_scores

    draw_scores(table, figure := Figure(layout="constrained"))  # which needs no display
    figure.savefig(file.expanduser(), dpi=150)


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError(f"{text!r} must be a whole number above 0, such as 199")
    return int(text)


def _names(text: str) -> list[str]:
    names, known = text.strip(",").split(","), list_decoders()
    if unknown := [name for name in names if name not in known]:
        raise ArgumentTypeError(f"unknown decoder {unknown[0]!r}; choose from {', '.join(known)}")
    return names
