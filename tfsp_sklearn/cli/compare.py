"""``tfsp compare``."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import redirect_stdout
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np

from tfsp_sklearn.cli import sources
from tfsp_sklearn.cli.table import as_json, as_text, check_plot_file, save_plot
from tfsp_sklearn.cli.terminal import show
from tfsp_sklearn.decoders import list_decoders
from tfsp_sklearn.evaluation.comparison import compare
from tfsp_sklearn.evaluation.splitters import LeaveFourOut

LEAVE_FOUR_OUT, OFFICIAL = "leave-four-out", "official"
_EXAMPLES = """examples:
  tfsp compare
  tfsp compare run1.edf run2.edf --events T1=left T2=right --tmin 0 --tmax 3
  tfsp compare --physionet 7 --band 8 32 --decoders tfsp fusion
  tfsp compare dataset_BCIcomp1.mat --cv official --json
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = "Cross-validate decoders on the same trials: simulated ones by default."
    decoders = fill("decoders: " + ", ".join(list_decoders()), break_on_hyphens=False)
    parser.epilog = f"{decoders}\n\n{_EXAMPLES}"
    sources.add_arguments(parser)

    add = parser.add_argument_group("comparison").add_argument
    add(
        "--decoders",
        nargs="+",
        action="extend",
        type=_decoders,
        metavar="NAME",
        help="decoders to compare (default: all)",
    )
    add(
        "--cv",
        type=_cv,
        default=5,
        help=f"a number of folds (default: 5), {LEAVE_FOUR_OUT}, or {OFFICIAL} for Graz's split",
    )
    add("--jobs", type=int, metavar="N", help="folds fitted at once (default: 1; -1: all cores)")
    add("--seed", type=int, default=0, help="seed of the folds and the simulation (default: 0)")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--plot", type=Path, metavar="FILE", help="also save a chart, such as scores.png")


def check(options: Namespace, parser: ArgumentParser) -> None:
    sources.check(options, parser)
    for misplaced, message in (
        (options.cv == OFFICIAL and options.graz is None, "--cv official needs the Graz data"),
        (options.jobs == 0, "--jobs must not be 0"),
        (not 0 <= options.seed < 2**32, "--seed must be from 0 to 2**32 - 1"),
    ):
        if misplaced:
            parser.error(message)
    if options.decoders:
        options.decoders = list(dict.fromkeys(name for names in options.decoders for name in names))


def run(options: Namespace) -> None:
    if options.plot:
        check_plot_file(options.plot)
    with redirect_stdout(sys.stderr):  # whatever a dependency prints must not spoil the JSON
        source, X, y = sources.load_trials(options)
        table = compare(
            options.decoders,
            X,
            y,
            cv=splitter(options.cv, len(y)),
            n_jobs=options.jobs,
            progress=sys.stderr.isatty(),
            random_state=options.seed,
        )
    if table["accuracy"].isna().all():
        reasons = table["note"].drop_duplicates()
        listed = " ".join(f"{name}: {reason}" for name, reason in reasons.iloc[:3].items())
        raise ValueError(f"No decoder applies to these trials. {listed}")
    show((as_json if options.json else as_text)(table, source, X, y, options))
    if options.plot:
        save_plot(table, y, options.plot)


def splitter(cv: int | str, n_trials: int) -> Any:
    """The ``cv`` of `compare` for the option ``--cv``."""
    if cv == OFFICIAL:
        return [tuple(np.split(np.arange(n_trials), 2))]
    return LeaveFourOut() if cv == LEAVE_FOUR_OUT else cv


def _decoders(text: str) -> list[str]:
    names = text.strip(",").split(",")
    for name in names:
        if name not in list_decoders():
            raise ArgumentTypeError(
                f"unknown decoder {name!r}; choose from {', '.join(list_decoders())}"
            )
    return names


def _cv(text: str) -> int | str:
    if text in (LEAVE_FOUR_OUT, OFFICIAL):
        return text
    if not text.isdecimal() or int(text) < 2:
        raise ArgumentTypeError(
            f"{text!r} must be a number of folds from 2 up, {LEAVE_FOUR_OUT} or {OFFICIAL}"
        )
    return int(text)
