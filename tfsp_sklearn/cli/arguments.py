"""The command's options, and which of them go together."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from textwrap import fill
from typing import NoReturn

from tfsp_sklearn.decoders import list_decoders

LEAVE_FOUR_OUT, OFFICIAL = "leave-four-out", "official"
_EXAMPLES = """examples:
  tfsp compare
  tfsp compare run1.edf run2.edf --events T1=left T2=right --tmin 0 --tmax 3
  tfsp compare --physionet 7 --band 8 32 --decoders tfsp fusion
  tfsp compare dataset_BCIcomp1.mat --cv official --json
"""


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"tfsp: error: {message.rstrip('.')}. See 'tfsp compare --help'.\n")


def parse(argv: Sequence[str] | None) -> Namespace:
    """The checked options; raises ``SystemExit`` after help, the version or a usage error."""
    parser = _make_parser()
    options = parser.parse_args(argv)
    if options.command is None:
        parser.print_help()
        parser.exit()
    if sum([bool(options.files), options.graz is not None, options.physionet is not None]) > 1:
        parser.error("give only one source of data: files, --graz or --physionet")
    if options.files and all(file.suffix.lower() == ".mat" for file in options.files):
        # The competition's two files may both be named; the loader finds the labels itself.
        trials = [file for file in options.files if not file.name.lower().startswith("labels")]
        if len(trials) > 1:
            parser.error("a .mat file is read as the Graz data set, so give only one")
        options.graz, options.files = (trials or options.files)[0], []
    for misplaced, message in (
        (
            options.events and not options.files,
            "--events applies only to recordings that MNE reads",
        ),
        (options.runs and options.physionet is None, "--runs needs --physionet"),
        (options.path and options.physionet is None, "--path needs --physionet"),
        (options.cv == OFFICIAL and options.graz is None, "--cv official needs the Graz data"),
        (options.jobs == 0, "--jobs must not be 0"),
        (not 0 <= options.seed < 2**32, "--seed must be from 0 to 2**32 - 1"),
    ):
        if misplaced:
            parser.error(message)
    if options.events:
        if len(dict(options.events)) < len(set(options.events)):
            parser.error("--events gives one event two labels")
        options.events = dict(options.events)
    if options.decoders:
        options.decoders = list(dict.fromkeys(name for names in options.decoders for name in names))
    return options


def _make_parser() -> ArgumentParser:
    parser = _Parser(prog="tfsp", description="Decoders for motor-imagery EEG.")
    compare = parser.add_subparsers(dest="command", title="commands").add_parser(
        "compare",
        help="cross-validate decoders on the same trials",
        description="Cross-validate decoders on the same trials: simulated ones by default.",
        epilog=f"{fill('decoders: ' + ', '.join(list_decoders()), break_on_hyphens=False)}\n\n"
        + _EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
    )
    for each in (parser, compare):
        each.add_argument("--version", action="version", version=f"tfsp {version('tfsp-sklearn')}")

    add = compare.add_argument_group("data").add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="recordings, or the Graz .mat file")
    add("--graz", nargs="?", const="", metavar="PATH", help="the Graz data (default: in TFSP_DATA)")
    add("--physionet", type=int, metavar="SUBJECT", help="a PhysioNet subject, from 1 to 109")
    add("--runs", nargs="+", type=int, metavar="RUN", help="PhysioNet runs (default: 4 8 12)")
    add("--path", metavar="FOLDER", help="where the PhysioNet files are, or are downloaded to")

    add = compare.add_argument_group("trials").add_argument
    add(
        "--events",
        nargs="+",
        action="extend",
        type=_event,
        metavar="EVENT[=LABEL]",
        help="annotations or stimulus codes that start trials (default: each is a class)",
    )
    add("--tmin", type=float, metavar="SECONDS", help="start of a trial (default: 0; Graz: 3)")
    add("--tmax", type=float, metavar="SECONDS", help="end of a trial; continuous files need it")
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help="pass band in hertz")

    add = compare.add_argument_group("comparison").add_argument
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

    add = compare.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--plot", type=Path, metavar="FILE", help="also save a chart, such as scores.png")
    return parser


def _event(text: str) -> tuple[str, str]:
    name, label = text.rsplit("=", 1) if "=" in text else (text, text)
    if not name or not label:
        raise ArgumentTypeError(f"{text!r} must be EVENT or EVENT=LABEL, such as T1=left")
    return name, label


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
