"""What a session will be like, checked before any amplifier is touched."""

import math
from dataclasses import dataclass
from typing import Any

from tfsp_sklearn.core.parameters import check_choice, check_integer, check_number
from tfsp_sklearn.online.self_paced import SelfPacedDecoder
from tfsp_sklearn.online.stream import StreamDecoder
from tfsp_sklearn.online.warmup import LEAST_WARM_UP, WARM_UP

PARADIGMS = ("cursor", "bar", "free")
TARGET = 1.0  # seconds for which the target stands alone
_REST, _REST_OF_A_SWITCH = 3.0, 6.0  # seconds
_WORDS = {"left": "left hand", "right": "right hand", "hands": "both hands", "feet": "both feet"}


@dataclass(frozen=True)
class Plan:
    """The arguments of `run_session` that shape the trials, with their defaults filled in."""

    classes: list[str]
    paradigm: str
    feedback: bool
    learn: bool
    is_self_paced: bool
    n_trials: float
    length: float  # of a trial, from its cue
    rest: float
    warm_up: float
    start: bool
    timeout: float


def make_plan(
    saved: Any,
    classes: Any,
    paradigm: str | None,
    feedback: bool,
    learn: bool | None,
    n_trials: int | None,
    duration: float,
    rest: float | None,
    warm_up: float | None,
    start: bool,
    timeout: float,
) -> Plan:
    """The plan for a ``saved`` decoder, or for ``pretrained`` if that is None."""
    is_self_paced = isinstance(saved, SelfPacedDecoder)
    length = TARGET + check_number("duration", duration, at_least=1)
    if saved is None:
        classes = ("left", "right") if classes is None else classes
        classes = sorted(map(str, [classes] if isinstance(classes, str) else classes))
        if len(set(classes)) < max(2, len(classes)):
            raise ValueError(f"classes must be two or more different names, got {classes}.")
    elif classes is not None:
        raise ValueError("A saved decoder has its own classes. Leave classes (--classes) out.")
    elif is_self_paced:
        classes = [str(label) for label in saved.classes_]
    else:
        stream = StreamDecoder(saved)
        classes, length = [str(label) for label in stream.classes], max(length, stream.times[-1])
    if not all(label.isprintable() and label.strip('" ') == label != "" for label in classes):
        raise ValueError(f"A table of events cannot hold the classes {classes}. Rename them.")

    has_cursor = len(classes) == 2 and feedback and not is_self_paced
    paradigm = paradigm or ("cursor" if has_cursor else "bar")
    check_choice("paradigm", paradigm, PARADIGMS)
    if paradigm == "cursor" and not has_cursor:
        raise ValueError("The cursor needs two classes, feedback and a cued decoder. Use 'bar'.")
    if paradigm == "free" and not is_self_paced:
        raise ValueError("Control without cues needs a SelfPacedDecoder as decoder (--decoder).")
    if learn and is_self_paced:
        raise ValueError("A SelfPacedDecoder does not learn in use. Fit it on the recording.")
    usual_rest = _REST_OF_A_SWITCH if is_self_paced else _REST
    least = max(LEAST_WARM_UP, 2 * length) if saved is None else 1  # pretrained is fitted on it
    usual_warm_up = max(WARM_UP, least) if saved is None else LEAST_WARM_UP
    return Plan(
        classes,
        paradigm,
        feedback,
        saved is None if learn is None else learn,
        is_self_paced,
        math.inf if n_trials is None else check_integer("n_trials", n_trials, at_least=1),
        float(length),
        usual_rest if rest is None else check_number("rest", rest, above=0),
        usual_warm_up if warm_up is None else check_number("warm_up", warm_up, at_least=least),
        start,
        check_number("timeout", timeout, above=0),
    )


def word_for(label: str) -> str:
    """What the person is asked to imagine."""
    return _WORDS.get(label, label.replace("_", " "))
