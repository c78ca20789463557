"""``tfsp run``."""

import math
from argparse import SUPPRESS, ArgumentParser, Namespace
from typing import Any

from tfsp_sklearn.classifiers.transfer.labels import checked_classes
from tfsp_sklearn.cli import sources
from tfsp_sklearn.cli.display import Display
from tfsp_sklearn.cli.terminal import safe, show
from tfsp_sklearn.decoders import make_decoder
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.online.lsl import CURSOR, DECISIONS, run_lsl
from tfsp_sklearn.online.stream import StreamDecoder
from tfsp_sklearn.online.warmup import LEAST_WARM_UP, WARM_UP
from tfsp_sklearn.preprocessing.repair.step import ArtefactRepair
from tfsp_sklearn.workflow.output import check_output
from tfsp_sklearn.workflow.saving import load_decoder, recipe_of, save_decoder

PRETRAINED = "pretrained"
_SAME_NAME = "marker_channel rename scale timeout warm_up channels montage duration output cursor"
_EXAMPLES = f"""The decisions are published as the LSL stream {DECISIONS}, the cursor as {CURSOR}.

examples:
  tfsp run decoder.joblib --eeg MyAmp --markers MyCues
  tfsp run pretrained --eeg MyAmp
  tfsp run pretrained --eeg MyAmp --markers MyCues --learn --save mine.joblib
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = "Decode a live LSL stream, until Ctrl-C."
    parser.epilog = _EXAMPLES
    parser.add_argument(
        "decoder", metavar="DECODER", help=f"a file that you trust, or {PRETRAINED}"
    )

    add = parser.add_argument_group("streams").add_argument
    add("--eeg", required=True, metavar="NAME", help="name or source id of the EEG stream")
    add("--markers", metavar="NAME", help="that of the markers; without it, decode continuously")
    add("--marker-channel", metavar="NAME", help="their channel, if that stream has several")
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add(
        "--events",
        **several,
        type=sources.event_option,
        metavar="EVENT[=LABEL]",
        help="the markers that start trials (default: as in training, or else all)",
    )
    add("--rename", **several, metavar="[OLD=]NEW", help="new names, in order or as OLD=NEW")
    add("--scale", type=float, metavar="FACTOR", help="from the stream's unit to that of training")
    add("--s", dest="scale", type=float, help=SUPPRESS)  # as scripts may have abbreviated it
    add("--timeout", type=float, default=30.0, metavar="SECONDS", help="for a stream (default: 30)")

    add = parser.add_argument_group(PRETRAINED).add_argument
    add("--warm-up", type=float, metavar="SECONDS", help=f"before decoding (default: {WARM_UP:g})")
    add("--classes", **several, metavar="CLASS", help="what is imagined (default: left right)")
    add("--channels", **several, metavar="NAME", help="the channels to use (default: all EEG)")
    add("--montage", metavar="NAME", help="one of MNE's montages, or a file of positions")
    add("--repair", action="store_true", help="repair bad channels and artefacts before decoding")

    add = parser.add_argument_group("learning").add_argument
    add(
        "--learn",
        action="store_true",
        default=None,
        help="learn from each trial, with its cue as the label",
    )
    add("--save", metavar="FILE", help="where to keep the decoder, however the session ends")
    add("--force", action="store_true", help="replace that file if it exists")

    add = parser.add_argument_group("output").add_argument
    add("--trials", type=int, metavar="N", help="stop after so many trials")
    add("--duration", type=float, metavar="SECONDS", help="stop after decoding so much signal")
    add("--output", default=DECISIONS, metavar="NAME", help="name of the stream of decisions")
    add("--cursor", default=CURSOR, metavar="NAME", help="name of the cursor's stream")
    add("--gain", type=float, help="of the cursor (default: as learned in training)")


def check(options: Namespace, parser: ArgumentParser) -> None:
    sources.check_reading(options, parser)

    def given(*names: str) -> list[str]:
        return [name for name in names if getattr(options, name.replace("-", "_")) is not None]

    for name in given("scale", "timeout", "trials", "duration", "gain"):
        if not 0 < getattr(options, name) < math.inf:
            parser.error(f"--{name} must be a number above 0")
    if options.markers is None and (names := given("events", "trials", "marker-channel", "learn")):
        parser.error(f"--{names[0]} needs --markers")
    if options.decoder != PRETRAINED and (
        names := given("warm-up", "channels", "montage", "classes")
    ):
        parser.error(
            f"--{names[0]} is for 'tfsp run {PRETRAINED}'; a file has that of its training"
        )
    if options.decoder == PRETRAINED and options.scale:
        parser.error(f"{PRETRAINED} takes the stream in any unit, so leave --scale out")
    if options.warm_up is not None and not LEAST_WARM_UP <= options.warm_up < math.inf:
        parser.error(f"--warm-up must be {LEAST_WARM_UP:g} seconds or more")


def run(options: Namespace) -> None:
    if options.decoder == PRETRAINED:
        decoder, events = make_decoder(PRETRAINED, causal=True, repair=options.repair), None
        decoder[-1].classes = tuple(checked_classes(options.classes or decoder[-1].classes))
    else:
        decoder, events = _open(options)
    if options.save:
        check_output(options.save, overwrite=options.force)
    display = Display(options.eeg, options.markers, options.output)
    try:
        with display:
            run_lsl(
                decoder,
                options.eeg,
                options.markers,
                cues=options.markers and (options.events or events),
                gain=options.gain or "auto",
                learn=bool(options.learn),
                n_trials=options.trials,
                on_start=display.watch,
                on_event=display.update,
                **{name: getattr(options, name) for name in _SAME_NAME.split()},
            )
    finally:
        if options.save and display.started:
            save_decoder(display.loop.decoder, options.save, overwrite=options.force)
            show(f"Saved:    {safe(options.save)}")
    if display.loop.passed_over and not display.loop.n_started:
        raise ValueError("Nothing was decoded, since no marker was a cue. Name them with --events.")


def _open(options: Namespace) -> tuple[Any, dict[str, str] | None]:
    """The saved decoder, and the events of its training."""
    steps = fitted_steps(decoder := load_decoder(options.decoder))
    if options.repair and not isinstance(steps[0], ArtefactRepair):
        raise ValueError(f"{options.decoder} has no repair step. Train it with --repair.")
    if hasattr(decoder, "detect"):
        return decoder, None
    recipe = recipe_of(decoder)
    try:
        classes = {str(label): str(label) for label in StreamDecoder(decoder).classes}
    except ValueError as error:
        cure = "Train it without --offline, and with a --decoder that 'tfsp train --help' lists."
        raise ValueError(
            f"{options.decoder} cannot run live. {cure if recipe['name'] else error}"
        ) from error
    is_known = recipe["name"] or recipe["reading"]
    return decoder, recipe["reading"].get("events") or (classes if is_known else None)
