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
    hint = f"give an ERD/ERS step to {', '.join(list_decoders(erds=True))}"
    group.add_argument("--erds", action="store_true", help=hint)
    add_repair_and_cue(group)
    add = parser.add_argument_group("folds").add_argument
    add(
        "--cv",
        type=_cv,
        default=5,
        help="a number of shuffled folds (default: 5); runs, sessions or subjects, to hold out "
        "each in turn; halves, to train on the first half; online, to predict each trial from the "
        "earlier ones; leave-four-out; or official, for Graz's split",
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
    names, gaining = chosen_names(options), list_decoders(erds=True)
    for misplaced, message in (
        (options.erds and not {*names} & {*gaining}, f"--erds is for {', '.join(gaining)}"),
        (options.cv == _OFFICIAL and options.graz is None, "--cv official needs the Graz data"),
        (options.jobs == 0, "--jobs must not be 0"),
        (not 0 <= options.seed < 2**32, "--seed must be from 0 to 2**32 - 1"),
    ):
        if misplaced:
            parser.error(message)


def chosen_names(options: Namespace) -> list[str]:
    if hasattr(options, "decoder"):
        return [options.decoder]
    return [name for names in options.decoders or [list_decoders()] for name in names]


def load_trials(options: Namespace, keywords: dict[str, Any] | None = None) -> sources.Trials:
    """The trials; ``options.cue`` is then that of the data, if they know it and none was given."""
    X, y, metadata = sources.load_trials(options, keywords)
    options.cue = metadata.attrs.get("cue") if options.cue is None else options.cue
    return X, y, metadata


def chosen_decoder(options: Namespace, name: str, *, causal: bool = False) -> Pipeline:
    """The named decoder, as the options want it."""
    erds = options.erds and name in list_decoders(erds=True)
    decoder = make_decoder(name, causal=causal, repair=options.repair, erds=erds)
    return told_of_cue(decoder, options.cue)


def title_of(options: Namespace, name: str) -> str:
    """The decoder's name, and what the options add to it."""
    return (
        name
        + (" with ERD/ERS" if options.erds else "")
        + (" after repair" if options.repair else "")
    )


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
