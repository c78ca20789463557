"""``tfsp train``."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.cli import decoding, sources
from tfsp_sklearn.core.exceptions import AssumptionWarning, EvaluationWarning, warn
from tfsp_sklearn.core.parameters import check_band
from tfsp_sklearn.decoders import list_decoders
from tfsp_sklearn.evaluation.comparison import compare
from tfsp_sklearn.evaluation.scoring import overall
from tfsp_sklearn.evaluation.statistics import LEVEL
from tfsp_sklearn.online.detections import in_words
from tfsp_sklearn.online.early import EarlyDecision
from tfsp_sklearn.online.self_paced import SelfPacedDecoder
from tfsp_sklearn.preprocessing.filtering import BandFilter
from tfsp_sklearn.workflow.detecting import train_detector
from tfsp_sklearn.workflow.document import fields
from tfsp_sklearn.workflow.output import check_output
from tfsp_sklearn.workflow.saving import save_decoder
from tfsp_sklearn.workflow.summaries import describe_trials
from tfsp_sklearn.workflow.training import FOLLOW, train_decoder

_EXAMPLES = """examples:
  tfsp train run1.edf run2.edf --events T1=left T2=right --tmin 0.5 --tmax 3 -o decoder.joblib
  tfsp train session.xdf --tmax 4 --repair --error 0.1 -o decoder.joblib
  tfsp train run1.edf run2.edf --events T2=right --self-paced 4 -o switch.joblib
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = "Cross-validate a decoder, fit it on all trials, and save it."
    live = "decoders that run live: " + ", ".join(list_decoders(causal=True))
    parser.epilog = f"{fill(live, break_on_hyphens=False)}\n\n{_EXAMPLES}"
    add = decoding.add_arguments(parser, "--decoder").add_argument
    add("--error", type=float, metavar="RATE", help="decide early, with this share of errors")
    add("--offline", action="store_true", help="use zero-phase filters, which cannot run live")
    add = parser.add_argument_group("self-paced").add_argument
    add(
        "--self-paced",
        type=float,
        metavar="SECONDS",
        help="detect imageries this long, with no cue",
    )
    add("--false-alarms", type=float, metavar="N", help="in a minute of idle time (default: 2)")
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="such as decoder.joblib")
    add("--force", "--overwrite", action="store_true", help="replace that file if it exists")


def check(options: Namespace, parser: ArgumentParser) -> None:
    decoding.check(options, parser)
    if not sources.names_data(options):
        parser.error("name the recordings to train on")
    options.causal = not options.offline and options.decoder in list_decoders(causal=True)
    if options.error is not None and not 0 < options.error < 1:
        parser.error("--error must be between 0 and 1, such as 0.1")
    if options.error is not None and not options.causal:
        parser.error("--error needs a decoder that runs live, and does not go with --offline")
    if options.self_paced is None and options.false_alarms is not None:
        parser.error("--false-alarms needs --self-paced")
    if options.self_paced is not None:
        if not options.files or not (options.events or options.decoder == "pretrained"):
            parser.error("--self-paced needs continuous recordings, with imageries in --events")
        for name in ("tmin", "tmax", "error", "cue", "resample", "offline"):
            if getattr(options, name) != parser.get_default(name):
                parser.error(f"--{name} does not go with --self-paced")


def run(options: Namespace) -> Iterator[object]:
    check_output(options.output, inputs=sources.inputs(options), overwrite=options.force)
    reading = sources.reading_keywords(options)
    if options.causal:  # filtering the recording would show each trial its future
        reading.pop("band", None)
    if options.self_paced is not None:
        yield _train_self_paced(options, reading)
        return
    X, y, metadata = trials = decoding.load_trials(options, reading)
    decoder, keywords = _build(options), decoding.validation_keywords(options, metadata)
    # What a fold's few trials lack is no matter; the fit on all of them will tell.
    with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
        table = compare({options.decoder: decoder}, X, y, **keywords)
    decoder = train_decoder(decoder, X, y, metadata=metadata, cv=keywords["cv"])
    decoder.recipe_ |= {"name": options.decoder, "band": options.band and tuple(options.band)}
    save_decoder(decoder, options.output, overwrite=options.force)

    about = describe_trials(*trials, options.cv, table.attrs["n_folds"])
    about["Decoder"] = "; ".join(_description(decoder, X.sfreq, options))
    about["Score"] = _score(overall(table).iloc[0])
    yield fields([*about.items(), ("Saved", str(options.output))])
    if table.index.nlevels > 1 and options.cv != "subjects":
        warn(
            "The decoder is fitted on several people, and the score is that of one for each. "
            "Choose one with --subjects, or score it on new people with --cv subjects.",
            EvaluationWarning,
        )


def _train_self_paced(options: Namespace, reading: dict[str, Any]) -> object:
    events, rate = reading.pop("events", None), options.false_alarms
    decoder = SelfPacedDecoder(
        _build(options), events, options.self_paced, 2 if rate is None else rate, reading=reading
    )
    train_detector(decoder, options.files, options.decoder)
    save_decoder(decoder, options.output, overwrite=options.force)
    about = {"Decoder": f"{options.decoder}, self-paced; detects {', '.join(decoder.classes_)}"}
    if events:
        about["Score"] = (
            f"on the held-out runs that set the threshold, {in_words(decoder.held_out_)}"
        )
    return fields([*about.items(), ("Saved", str(options.output))])


def _build(options: Namespace) -> Any:
    decoder = decoding.chosen_decoder(options, options.decoder, causal=options.causal)
    if options.causal and options.band:
        low, high = check_band("band", options.band)
        band = BandFilter(low or None, high, causal=True)
        decoder.steps.insert(int(options.repair), ("band", band))
    return decoder if options.error is None else EarlyDecision(decoder, options.error)


def _description(decoder: Any, sfreq: float | None, options: Namespace) -> Iterator[str]:
    yield decoding.title_of(options, options.decoder)
    if decoder.recipe_["adapts"]:
        yield "'tfsp predict' centres it on each new person and session"
    if not options.causal:
        yield "needs whole trials, so it cannot run live"
        return
    if options.resample:
        yield f"causal but for the resampling, so a stream must come at {sfreq:g} Hz"
    else:
        yield "causal, so it can run live"
    if decoder.recipe_["adapts"]:
        yield f"there the centring takes about {FOLLOW} trials"
    if options.band:
        yield "filters from {:g} to {:g} Hz".format(*options.band)
    if options.error is not None:
        yield f"sure of about {decoder.coverage_:.0%} of trials"


def _score(row: pd.Series) -> str:
    if np.isnan(row["accuracy"]):
        return f"none. {row['note']}"
    doubt = "" if row["p_value"] < LEVEL else "This is not significantly above chance. "
    return (
        f"cross-validated accuracy {row['accuracy']:.3f} (95% CI {row['accuracy_low']:.2f}-"
        f"{row['accuracy_high']:.2f}, chance {row['chance']:.3f}), ROC-AUC {row['roc_auc']:.3f}. "
        f"{doubt}{row['note']}"
    )
