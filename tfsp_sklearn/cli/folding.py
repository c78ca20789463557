"""The options that say how trials are cross-validated."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

import numpy as np

from tfsp_sklearn.evaluation.folds import SCHEMES

_OFFICIAL = "official"
_NAMED = (*SCHEMES, _OFFICIAL)


def add_fold_arguments(parser: ArgumentParser) -> None:
    """``--cv``, ``--jobs`` and ``--seed``."""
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


def check_folding(options: Namespace, parser: ArgumentParser) -> None:
    """Refuse values that those options cannot have; call it after the data options' check."""
    for misplaced, message in (
        (options.cv == _OFFICIAL and options.graz is None, "--cv official needs the Graz data"),
        (options.jobs == 0, "--jobs must not be 0"),
        (not 0 <= options.seed < 2**32, "--seed must be from 0 to 2**32 - 1"),
    ):
        if misplaced:
            parser.error(message)


def chosen_cv(options: Namespace, n_trials: int) -> Any:
    """The ``cv`` of `compare` for the option ``--cv``."""
    return [tuple(np.split(np.arange(n_trials), 2))] if options.cv == _OFFICIAL else options.cv


def _cv(text: str) -> int | str:
    if text in _NAMED:
        return text
    if not text.isdecimal() or int(text) < 2:
        raise ArgumentTypeError(
            f"{text!r} must be a number of folds from 2 up, or one of {', '.join(_NAMED)}"
        )
    return int(text)
