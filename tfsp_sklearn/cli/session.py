"""``tfsp session``."""

import math
import signal
from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction, Namespace
from contextlib import ExitStack, suppress
from inspect import signature
from typing import Any

from tfsp_sklearn.cli import sources
from tfsp_sklearn.cli.terminal import show
from tfsp_sklearn.session.plan import PARADIGMS
from tfsp_sklearn.session.running import run_session
from tfsp_sklearn.workflow.document import safe

#: The fields of BrainFlow's input parameters, as its own examples spell their flags.
_BOARD_OPTIONS = {
    "serial_port": "PORT",
    "mac_address": "ADDRESS",
    "ip_address": "ADDRESS",
    "ip_port": "PORT",
    "ip_protocol": "NUMBER",
    "serial_number": "TEXT",
    "other_info": "TEXT",
    "file": "FILE",
    "master_board": "NAME",
}
_EPILOG = """On the page, Space begins and pauses, and Esc stops. This is no medical device.

examples:
  tfsp session --simulate --trials 8 -o study
  tfsp session --eeg MyAmp --subject 07 --trials 60 -o study
  tfsp session --board cyton --serial-port COM3 --classes left right feet -o study
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = "Cue imagery and show feedback in a browser, and record it all as BIDS."
    parser.epilog = _EPILOG
    parser.argument_default = SUPPRESS  # the defaults are those of run_session
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    seconds: dict[str, Any] = {"type": float, "metavar": "SECONDS"}

    group = parser.add_argument_group("signal")
    add = group.add_mutually_exclusive_group(required=True).add_argument
    add("--eeg", metavar="NAME", help="name or source id of an LSL stream")
    add("--board", metavar="NAME", help="a BrainFlow board, such as cyton or synthetic")
    add("--replay", metavar="FILE", help="a recording, played in real time with its own cues")
    add("--simulate", action="store_true", help="a simulated person, who responds to the cues")
    add = group.add_argument
    add(
        "--events",
        **several,
        type=sources.event_option,
        metavar="EVENT[=LABEL]",
        help="a replay's cues",
    )
    add("--rename", **several, metavar="[OLD=]NEW", help="new names, in order or as OLD=NEW")
    add(
        "--channels", **several, metavar="NAME", help="those to check and decode (default: all EEG)"
    )
    add("--montage", metavar="NAME", help="one of MNE's montages, or a file of positions")
    add("--unit", help="of the signal, whatever the source states: V, mV, uV or nV")
    add("--timeout", **seconds, help="to wait for the amplifier or a closed page (default: 30)")
    add = parser.add_argument_group("connecting a board, as in BrainFlow").add_argument
    for name, metavar in _BOARD_OPTIONS.items():
        add(f"--{name.replace('_', '-')}", metavar=metavar)

    add = parser.add_argument_group("decoder").add_argument
    add("--decoder", metavar="FILE", help="a saved one that you trust (default: pretrained)")
    add("--classes", **several, metavar="NAME", help="those to cue (default: left right)")
    add("--learn", action=BooleanOptionalAction, help="from each trial (default: only pretrained)")
    add("--repair", action="store_true", help="repair bad channels and artefacts for pretrained")

    add = parser.add_argument_group("trials").add_argument
    add("--trials", dest="n_trials", type=int, metavar="N", help="end after so many")
    add("--paradigm", choices=PARADIGMS, help="free has no cues, for a self-paced decoder")
    add("--no-feedback", dest="feedback", action="store_false", help="show only the cues")
    add("--duration", **seconds, help="of a trial after its first second (default: 4)")
    add("--rest", **seconds, help="the least between trials (default: 3; self-paced: 6)")
    add("--warm-up", **seconds, help="before the trials (default: 20; a saved decoder: 6)")
    add("--seed", dest="random_state", type=int, metavar="N", help="of the cues' order")

    add = parser.add_argument_group("recording and page").add_argument
    add("-o", "--output", required=True, metavar="FOLDER", help="BIDS; the session is its next run")
    for entity, default in (("subject", "01"), ("session", "none"), ("task", "imagery")):
        add(f"--{entity}", metavar="LABEL", help=f"in BIDS (default: {default})")
    add("--start", action="store_true", help="begin as soon as the page is open")
    add("--no-browser", dest="browser", action="store_false", help="only print the address")
    add("--port", type=int, help="on 127.0.0.1 (default: any that is free)")


def check(options: Namespace, parser: ArgumentParser) -> None:
    sources.check_reading(options, parser)
    given = vars(options)
    for name in ("n_trials", "duration", "rest", "warm_up", "timeout"):
        if not 0 < given.get(name, 1) < math.inf:
            parser.error(f"--{name.removeprefix('n_').replace('_', '-')} must be a number above 0")
    for name, source in (("events", "replay"), *((name, "board") for name in _BOARD_OPTIONS)):
        if name in given and source not in given:
            parser.error(f"--{name.replace('_', '-')} needs --{source}")


def run(options: Namespace) -> None:
    given, parameters = vars(options), signature(run_session).parameters
    with ExitStack() as stack:
        with suppress(ValueError):  # only the main thread has signals
            usual = signal.signal(signal.SIGTERM, signal.default_int_handler)  # end as on Ctrl-C
            stack.callback(signal.signal, signal.SIGTERM, usual)
        run_session(
            **{name: value for name, value in given.items() if name in parameters},
            board_options={name: given[name] for name in _BOARD_OPTIONS if name in given},
            on_message=lambda line: show(safe(line)),
        )
