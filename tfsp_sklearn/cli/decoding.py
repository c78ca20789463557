"""The options that say which decoder to use, and how to cross-validate it."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline

from tfsp_sklearn.cli import sources
from tfsp_sklearn.decoders import list_decoders, make_decoder
from tfsp_sklearn.evaluation.folds import SCHEMES
from tfsp_sklearn.evaluation.routing import told_of_cue

_OFFICIAL = "official"
_NAMED = (*SCHEMES, _OFFICIAL)


def add_arguments(parser: ArgumentParser, *flags: str, **how: Any) -> Any:
    """The options of data, decoder and folds; ``how`` is for a choice of several decoders."""
    sources.add_arguments(parser)
    group = parser.add_argument_group("decoder")
    hint = "any that 'tfsp compare' takes (default: fusion)"
    one = {"default": "fusion", "choices": list_decoders(), "help": hint}
    group.add_argument(*flags, metavar="NAME", **(how or one))
    add_repair_and_cue(group)
    add = parser.add_argument_group("folds").add_argument
    add(
        "--cv",
        type=_cv,
        default=5,
        help="a number of shuffled folds (default: 5); runs, sessions or subjects, to hold out "
        "each in turn; halves, to train on the first half; leave-four-out; or official, for "
        "Graz's split",
    )
    add("--jobs", type=int, metavar="N", help="folds fitted at once (default: 1; -1: all cores)")
    add("--seed", type=int, default=0, help="seed of the folds and the simulation (default: 0)")
    return group


def add_repair_and_cue(group: Any) -> None:
    add = group.add_argument
    add("--repair", action="store_true", help="repair bad channels and artefacts before decoding")
    default = "(default: 0, or --tmin if that is over 1; Graz: 3)"
    add("--cue", type=float, metavar="SECONDS", help=f"for pretrained and the audit {default}")


def check(options: Namespace, parser: ArgumentParser) -> None:
    """Refuse values that those options cannot have."""
    sources.check(options, parser)
    for misplaced, message in (
        (options.cv == _OFFICIAL and options.graz is None, "--cv official needs the Graz data"),
        (options.jobs == 0, "--jobs must not be 0"),
        (not 0 <= options.seed < 2**32, "--seed must be from 0 to 2**32 - 1"),
    ):
        if misplaced:
            parser.error(message)


def chosen_cue(options: Namespace) -> float | None:
    return sources.GRAZ_CUE if options.cue is None and options.graz is not None else options.cue


def chosen_decoder(options: Namespace, name: str, *, causal: bool = False) -> Pipeline:
    """The named decoder, as the options want it."""
    decoder = make_decoder(name, causal=causal, repair=options.repair)
    return told_of_cue(decoder, chosen_cue(options))


def validation_keywords(options: Namespace, metadata: pd.DataFrame) -> dict[str, Any]:
    """The keywords that the options give `compare`, `audit` and `write_report`."""
    return {
        "cv": "halves" if options.cv == _OFFICIAL else options.cv,
        "metadata": metadata,
        "n_jobs": options.jobs,
        "progress": sys.stderr.isatty(),
        "random_state": options.seed,
    }


def _cv(text: str) -> int | str:
    if text in _NAMED:
        return text
    if not text.isdecimal() or int(text) < 2:
        raise ArgumentTypeError(
            f"{text!r} must be a number of folds from 2 up, or one of {', '.join(_NAMED)}"
        )
    return int(text)
