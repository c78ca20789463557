"""``tfsp run``."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from tfsp_sklearn.cli import sources
from tfsp_sklearn.cli.display import Display
from tfsp_sklearn.cli.terminal import safe, show
from tfsp_sklearn.core.electrodes import channel_indices, pick_channels
from tfsp_sklearn.core.exceptions import StreamWarning, warn
from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.decoders import make_decoder
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.online.cursor import HALF_SCREEN, LiveCursor, cursor_gain
from tfsp_sklearn.online.inlet import Inlet
from tfsp_sklearn.online.intake import Header
from tfsp_sklearn.online.lsl import CURSOR, DECISIONS, Outlets, connect
from tfsp_sklearn.online.session import Session
from tfsp_sklearn.online.stream import StreamDecoder
from tfsp_sklearn.online.warmup import warm_up
from tfsp_sklearn.preprocessing.repair.step import ArtefactRepair
from tfsp_sklearn.reading.channels import eeg_names, renamed
from tfsp_sklearn.reading.events import matching
from tfsp_sklearn.reading.montage import montage_positions
from tfsp_sklearn.reading.recording import numbered_names
from tfsp_sklearn.workflow.saving import load_decoder, recipe_of

PRETRAINED = "pretrained"
_CLASSES = ("left", "right")
_TMIN, _TRIAL = 0.5, 2.5  # seconds: where the pretrained decoder's trials start, and their length
_WARM_UP, _LEAST_WARM_UP = 20.0, 6.0  # seconds
_EXAMPLES = f"""The decisions are published as the LSL stream {DECISIONS}, the cursor as {CURSOR}.

examples:
  tfsp run decoder.joblib --eeg MyAmp --markers MyCues
  tfsp run pretrained --eeg MyAmp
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
    add("--timeout", type=float, default=30.0, metavar="SECONDS", help="for a stream (default: 30)")

    add = parser.add_argument_group(PRETRAINED).add_argument
    add("--warm-up", type=float, metavar="SECONDS", help=f"before decoding (default: {_WARM_UP:g})")
    add("--channels", **several, metavar="NAME", help="the channels to use (default: all EEG)")
    add("--montage", metavar="NAME", help="one of MNE's montages, or a file of positions")
    add("--repair", action="store_true", help="repair bad channels and artefacts before decoding")

    add = parser.add_argument_group("output").add_argument
    add("--trials", type=int, metavar="N", help="stop after so many trials")
    add("--duration", type=float, metavar="SECONDS", help="stop after decoding so much signal")
    add("--output", default=DECISIONS, metavar="NAME", help="name of the stream of decisions")
    add("--cursor", default=CURSOR, metavar="NAME", help="name of the cursor's stream")
    add("--gain", type=float, help="of the cursor (default: as learned in training)")


def check(options: Namespace, parser: ArgumentParser) -> None:
    sources.check_reading(options, parser)

    def given(*names: str) -> list[tuple[str, Any]]:
        values = ((f"--{name}", getattr(options, name.replace("-", "_"))) for name in names)
        return [(flag, value) for flag, value in values if value is not None]

    for flag, value in given("scale", "timeout", "trials", "duration", "gain"):
        if not 0 < value < math.inf:
            parser.error(f"{flag} must be a number above 0")
    for flag, _ in given("events", "trials", "marker-channel") * (options.markers is None):
        parser.error(f"{flag} needs --markers")
    for flag, _ in given("warm-up", "channels", "montage") * (options.decoder != PRETRAINED):
        parser.error(f"{flag} is for 'tfsp run {PRETRAINED}'; a file has that of its training")
    if options.decoder == PRETRAINED and options.scale:
        parser.error(f"{PRETRAINED} takes the stream in any unit, so leave --scale out")
    if options.warm_up is not None and not _LEAST_WARM_UP <= options.warm_up < math.inf:
        parser.error(f"--warm-up must be {_LEAST_WARM_UP:g} seconds or more")


def run(options: Namespace) -> None:
    stream, recipe = None, {}
    if options.decoder != PRETRAINED:
        stream, recipe = _open(options)
    classes = _CLASSES if stream is None else stream.classes
    has_cursor = len(classes) == 2 or options.gain is not None
    adjust = partial(_as_in_training, stream=stream, recipe=recipe, rename=options.rename)
    sought = " and ".join(repr(name) for name in (options.eeg, options.markers) if name)
    show(f"Looking for {sought}.")
    with (
        closing(
            Outlets(classes, options.output, options.cursor if has_cursor else None)
        ) as outlets,
        connect(options.eeg, options.markers, options.timeout, adjust) as (signal, markers),
    ):
        scale, warming = options.scale, None
        if stream is None:
            stream, recipe, warming = _pretrained(signal, options)
            scale = 1.0
        # Most decoders' scores lie between -1 and 1.
        gain = options.gain or recipe.get("cursor_gain") or HALF_SCREEN
        cursor = LiveCursor(stream, gain) if has_cursor else None
        marker = recipe.get("reading", {}).get("marker")
        named = markers is not None and marker in (markers.header.ch_names or ())
        session = Session(
            stream,
            signal,
            markers,
            label=_labeller(options.events or _trained_events(recipe, stream)),
            marker_channel=options.marker_channel or (marker if named else None),
            scale=scale,
            n_trials=options.trials or math.inf,
            duration=options.duration or math.inf,
            missed=warming,
        )
        show(f"Decoding {stream.n_channels} channels at {stream.sfreq:g} Hz to {options.output!r}.")
        display = Display(session, cursor)
        with display.opened():
            for events in session:
                outlets.publish(events, cursor)
                display.update(events)


def _open(options: Namespace) -> tuple[StreamDecoder, dict[str, Any]]:
    recipe = recipe_of(decoder := load_decoder(options.decoder))
    if options.repair and not isinstance(fitted_steps(decoder)[0], ArtefactRepair):
        raise ValueError(f"{options.decoder} has no repair step. Train it with --repair.")
    try:
        return StreamDecoder(decoder, sliding=options.markers is None), recipe
    except ValueError as error:
        cure = "Train it without --offline, and with a --decoder that 'tfsp train --help' lists."
        raise ValueError(
            f"{options.decoder} cannot run live. {cure if recipe['name'] else error}"
        ) from error


def _pretrained(
    signal: Inlet, options: Namespace
) -> tuple[StreamDecoder, dict[str, Any], tuple[float, float]]:
    """The decoder, fitted on a warm-up; its cursor's gain; and when that warm-up was."""
    header, seconds = signal.header, options.warm_up or _WARM_UP
    header.check_is_signal()
    if not (names := header.ch_names):
        raise ValueError(
            f"The stream {header.name!r} does not name its channels. Give the electrodes in order, "
            "as in --rename C3 Cz C4."
        )
    positions = tuple(montage_positions(options.montage, list(names))) if options.montage else None
    coords = Coords(ch_names=names, tmin=_TMIN, positions=positions)
    if not (wanted := options.channels or eeg_names(names)):
        raise ValueError(f"None of {list(names)} is named like EEG. Name them with --rename.")
    coords = pick_channels(coords, channel_indices(wanted, coords, len(names)))
    show(f"Warming up for {seconds:g} s on {safe(', '.join(coords.ch_names or ()))}. Sit still.")
    X, span = warm_up(signal, coords, seconds, _TRIAL)
    decoder = make_decoder(PRETRAINED, causal=True, repair=options.repair).fit(X)
    stream = StreamDecoder(decoder, sliding=options.markers is None)
    return stream, {"cursor_gain": cursor_gain(decoder, X)}, span


def _as_in_training(
    header: Header, stream: StreamDecoder | None, recipe: dict[str, Any], rename: Any
) -> Header:
    """The stream's channels under the names, and in the unit, that the recordings were given."""
    trained = set(stream.coords.ch_names or ()) if stream else set()
    own = list(header.ch_names or numbered_names(header.n_channels))
    names = own if header.ch_names or (trained and trained <= set(own)) else None
    if rename:
        names = renamed(own, rename)
    elif remembered := recipe.get("reading", {}).get("rename"):
        try:
            names = renamed(own, remembered)
        except ValueError:
            pass  # another layout than the recordings': its own names must do
        else:
            if trained <= set(own) and names != own:
                warn(
                    f"The channels {own} of {header.name!r} are renamed {names}, as in training. "
                    "If the stream's names are right, give them with --rename.",
                    StreamWarning,
                )
    unit = recipe.get("reading", {}).get("unit")
    units = header.units or (unit and (unit,) * header.n_channels)
    return replace(header, ch_names=tuple(names) if names else None, units=units)


def _trained_events(recipe: dict[str, Any], stream: StreamDecoder) -> Mapping[str, str] | None:
    if not (recipe.get("name") or recipe.get("reading")):
        return None
    return recipe.get("reading", {}).get("events") or {
        str(label): str(label) for label in stream.classes
    }


def _labeller(events: Mapping[str, str] | None) -> Callable[[str], str | None] | None:
    """Markers mean what they do in a recording, where the fullest event has precedence."""
    if events is None:
        return None
    requests = sorted(events, key=lambda request: -request.count("/"))
    return lambda text: next((events[each] for each in requests if matching(each, [text])), None)
