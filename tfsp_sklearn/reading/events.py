"""The events of a recording, and which of them start trials of which class."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from tfsp_sklearn.reading.artefacts import flaws
from tfsp_sklearn.reading.files import ReadError, counted, quoted, warn
from tfsp_sklearn.reading.guesses.cues import best_source, in_order_of_trust
from tfsp_sklearn.reading.guesses.names import SUMMED_TRIGGERS
from tfsp_sklearn.reading.recording import FROM_CHANNEL, FROM_SIDECAR, MARKER, Marks, Recording
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.triggers import code_marks


@dataclass(frozen=True)
class Cues:
    """Where trials start, in order, and their labels."""

    places: np.ndarray
    labels: np.ndarray
    in_gap: np.ndarray
    lengths: np.ndarray  # in samples, where the events last as long as their trials; else 0

    def only(self, kept: np.ndarray) -> "Cues":
        return Cues(self.places[kept], self.labels[kept], self.in_gap[kept], self.lengths[kept])


def find_sources(recording: Recording, request: Request) -> list[Marks]:
    """The sources of events that may be used, best first: ``marker`` alone if it is given."""
    zero_counts = "0" in (request.events or ())
    if request.marker is not None:
        return [_named_source(recording, request.marker, zero_counts)]
    sources = [marks for marks in recording.marks if marks.rank is not None]
    if request.annotations is not None:
        return in_order_of_trust([marks for marks in sources if (marks.rank or 0) < FROM_SIDECAR])
    done = {marks.source for marks in recording.marks}
    for index, channel in enumerate([] if recording.epochs else recording.channels):
        is_source = channel.kind == MARKER and channel.name not in done
        if is_source and (marks := _from_channel(recording, index, zero_counts)):
            place = (*SUMMED_TRIGGERS, channel.name).index(channel.name)
            sources.append(replace(marks, rank=FROM_CHANNEL + place))
    sources = in_order_of_trust([marks for marks in sources if marks.names])
    if len(sources) == 1 and sources[0].reason:
        recording.inferences.add("cues", f"in {sources[0].source!r}", sources[0].reason)
    return sources


def _named_source(recording: Recording, marker: str, zero_counts: bool) -> Marks:
    for spell in (str, lambda name: name.casefold().strip()):
        for marks in recording.marks:
            if spell(marks.source) == spell(marker):
                return replace(marks, rank=0)
        for index, name in enumerate([] if recording.epochs else recording.names):
            if spell(name) == spell(marker):
                if (found := _from_channel(recording, index, zero_counts)) is None:
                    raise ReadError(
                        f"In {recording.path}, marker {marker!r} is a signal, not a series of "
                        f"codes. {holdings(recording)}"
                    )
                return found
    raise ReadError(f"{recording.path} has no marker {marker!r}. {holdings(recording)}")


def _from_channel(recording: Recording, index: int, zero_counts: bool) -> Marks | None:
    channel = recording.channels[index]
    sfreq = recording.sfreq and recording.sfreq * channel.speed
    marks = code_marks(channel.name, recording.whole([index])[0], sfreq, zero_counts=zero_counts)
    return marks and replace(marks, places=marks.places / channel.speed)


def holdings(recording: Recording) -> str:
    """What ``marker`` could name, as a sentence."""
    others = [marks.source for marks in recording.marks if marks.names]
    others = [source for source in others if source not in recording.names]
    return (
        f"It holds the channels {quoted(recording.names)}"
        + (f", and also {quoted(others)}" if others else "")
        + ". Name the one that has the cues with marker (--marker), or give them as annotations "
        + f"(--annotations). {recording.contents}"
    ).strip()


def matching(request: str, names: Iterable[str]) -> set[str]:
    """The names that ``request`` means: itself, and those that have it between slashes.

    Spaces do not count, so "S1" finds BrainVision's "Stimulus/S  1". Case counts only if some
    name has the request's own.
    """
    names = set(names)
    return {name for name in names if _tags(request) <= _tags(name)} or _in_any_case(request, names)


def _in_any_case(request: str, names: set[str]) -> set[str]:
    return {name for name in names if _tags(request.casefold()) <= _tags(name.casefold())}


@lru_cache(maxsize=4096)
def _tags(name: str) -> frozenset[str]:
    tags = "".join(unicodedata.normalize("NFKC", name).split()).split("/")
    return frozenset(re.sub(r"^(-?\d+)\.0+$", r"\1", tag) for tag in tags)


def cue_names(recording: Recording, marks: Marks) -> list[str]:
    """The name of each event that is no mark of a gap or of an artefact."""
    flawed = flaws(recording, marks)
    return [name for name in marks.names if name not in flawed]


def choose_cues(
    recording: Recording, sources: list[Marks], wanted: Mapping[str, str] | None
) -> Cues:
    """The trials that ``wanted`` asks for, or else one for each event of the best source."""
    chosen: list[tuple[Marks, dict[str, str]]] = []
    if wanted is None and (usable := [m for m in sources if cue_names(recording, m)]):
        marks = best_source(recording, usable, partial(cue_names, recording), "Events")
        chosen.append((marks, {name: name for name in cue_names(recording, marks)}))
    for request, label in (wanted or {}).items():
        meant = partial(_meant, request, wanted or {})
        if usable := [marks for marks in sources if meant(marks)]:
            marks = best_source(recording, usable, meant, f"Events {request!r}")
            chosen.append((marks, dict.fromkeys(meant(marks), label)))
    _warn_of_spellings(recording, chosen, wanted)
    return _in_order(recording, chosen)


def _meant(request: str, wanted: Iterable[str], marks: Marks) -> set[str]:
    """The matching names, but for those that a fuller request claims, as "left/blink" does."""
    fuller = (matching(other, marks.names) for other in wanted if _tags(request) < _tags(other))
    return matching(request, marks.names).difference(*fuller)


def _warn_of_spellings(
    recording: Recording, chosen: list[tuple[Marks, dict[str, str]]], wanted: Iterable[str] | None
) -> None:
    """Of events that differ only in case or spaces, and so are parted or left out."""
    names = {name for marks, _ in chosen for name in marks.names}
    taken = {name for _, labels in chosen for name in labels}
    for request in sorted(taken) if wanted is None else wanted:
        alike = _in_any_case(request, names) - (set() if wanted is None else taken)
        if others := sorted(name for name in alike if not _tags(request) <= _tags(name)):
            return warn(
                f"{recording.path} has {quoted(others)} as well as {request!r}: "
                f"{quoted(sorted([*others, request]))} differ only in spelling. If they are the "
                "same event, give them one label in events (--events)."
            )


def _in_order(recording: Recording, chosen: list[tuple[Marks, dict[str, str]]]) -> Cues:
    cues: dict[tuple[float, bool, int], tuple[float, str, float]] = {}
    repeats: Counter[tuple[str, float]] = Counter()
    for marks, labels in chosen:
        in_gap = np.broadcast_to(marks.in_gap, len(marks.names))
        lengths = np.broadcast_to(marks.lengths if marks.last_as_trials else 0, in_gap.shape)
        for index, (place, name) in enumerate(zip(marks.places, marks.names, strict=True)):
            if (label := labels.get(name)) is None:
                continue
            # Cues in a gap have no sample of their own, but each is a trial that is lost.
            key = (place, True, index) if in_gap[index] else (np.round(place), False, 0)
            if (first := cues.setdefault(key, (place, label, lengths[index]))[1]) != label:
                raise ReadError(
                    f"In {recording.path}, one trial would be both {first!r} and {label!r}. "
                    f"Choose events (--events) that do not coincide; {describe(marks.names)}."
                )
            repeats[name, key[0]] += not in_gap[index]
    if twice := sum(count > 1 for count in repeats.values()):
        warn(f"{recording.path}: {twice} cue(s) are given twice. Each makes one trial.")
    keys = sorted(cues)
    return Cues(
        np.array([cues[key][0] for key in keys]),
        np.array([cues[key][1] for key in keys]),
        np.array([key[1] for key in keys], dtype=bool),
        np.array([cues[key][2] for key in keys]),
    )


def describe(names: list[str]) -> str:
    """The events found and how often, as a clause for an error message."""
    if not names:
        return "no cue is marked, for no annotation or stimulus channel marks any event"
    return f"the events found are {counted(names)}"
