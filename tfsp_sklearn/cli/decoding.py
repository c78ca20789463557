"""The options that say which decoder to use, and its cross-validation."""

import sys
from argparse import ArgumentParser, Namespace
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline

from tfsp_sklearn.cli.folding import chosen_cv
from tfsp_sklearn.cli.sources import GRAZ_CUE
from tfsp_sklearn.decoders import list_decoders, make_decoder
from tfsp_sklearn.evaluation.routing import told_of_cue


def add_decoder_arguments(parser: ArgumentParser, *flags: str, **how: Any) -> Any:
    """A group with the choice of decoder, by default of one; ``--repair``; and ``--cue``."""
    group = parser.add_argument_group("decoder")
    one = {
        "default": "fusion",
        "choices": list_decoders(),
        "help": "any that 'tfsp compare' takes (default: fusion)",
    }
    add = group.add_argument
    add(*flags, metavar="NAME", **(how or one))
    add("--repair", action="store_true", help="repair bad channels and artefacts before decoding")
    add(
        "--cue",
        type=float,
        metavar="SECONDS",
        help="when the cue comes, for pretrained and the audit (default: 0, or --tmin if that is "
        "over 1; Graz: 3)",
    )
    return group


def chosen_cue(options: Namespace) -> float | None:
    return GRAZ_CUE if options.cue is None and options.graz is not None else options.cue


def chosen_decoder(options: Namespace, name: str, *, causal: bool = False) -> Pipeline:
    """The named decoder, as the options want it."""
    decoder = make_decoder(name, causal=causal, repair=options.repair)
    return told_of_cue(decoder, chosen_cue(options))


def validation_keywords(options: Namespace, metadata: pd.DataFrame) -> dict[str, Any]:
    """The keywords that the options give `compare` and `audit`."""
    return {
        "cv": chosen_cv(options, len(metadata)),
        "metadata": metadata,
        "n_jobs": options.jobs,
        "progress": sys.stderr.isatty(),
        "random_state": options.seed,
    }
