"""The events of a recording, and which of them start trials of which class."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from tfsp_sklearn.datasets.files import Recording

Events = Mapping[str, str] | Mapping[int, str] | Iterable[str | int] | str | int

#: What EEGLAB and BrainVision call a gap in a recording.
GAP = re.compile(r"boundary$|New Segment/")
_NOT_AN_EVENT = re.compile(rf"(?i:bad|edge)|{GAP.pattern}")
_BIOSEMI_TRIGGER_BITS = 0xFFFF  # the higher ones report on the amplifier
_MOST_LISTED = 30


@dataclass(frozen=True)
class Marks:
    """Events from one source: each one's name, and its sample or its index among epochs."""

    places: np.ndarray
    names: list[str]


def check_events(events: Events | None) -> dict[str, str] | None:
    """``events`` as a mapping from event name to class label."""
    if events is None:
        return None
    if isinstance(events, Mapping):
        wanted = {str(name): str(label) for name, label in events.items()}
    else:
        names = events if isinstance(events, Iterable) and not isinstance(events, str) else [events]
        wanted = {str(name): str(name) for name in names}
    if not wanted:
        raise ValueError("events is empty. Name the events that start trials, or pass None.")
    return wanted


def find_marks(recording: Recording, path: Path) -> list[Marks]:
    """The events of each source that has any: annotations first, then the stimulus channel."""
    if isinstance(recording, mne.BaseEpochs):
        names = {code: name for name, code in recording.event_id.items()}
        codes = recording.events[:, 2]
        return [Marks(np.arange(len(codes)), [str(names[code]) for code in codes])]
    sources = []
    annotated = {str(name) for name in recording.annotations.description}
    if listed := [name for name in annotated if not _NOT_AN_EVENT.match(name)]:
        found, _ = mne.events_from_annotations(
            recording, {name: code for code, name in enumerate(listed)}, regexp=None
        )
        sources.append(Marks(found[:, 0], [listed[code] for code in found[:, 2]]))
    if "stim" in recording:
        found = mne.find_events(
            recording,
            consecutive=True,
            shortest_event=1,
            initial_event=True,
            mask=_BIOSEMI_TRIGGER_BITS if path.suffix.lower() == ".bdf" else None,
        )
        sources.append(Marks(found[:, 0], [str(code) for code in found[:, 2]]))
    return [marks for marks in sources if marks.names]


def matching(request: str, names: Iterable[str]) -> set[str]:
    """The names that ``request`` means: itself, else those that have it between slashes.

    Spaces do not count, so "S1" finds BrainVision's "Stimulus/S  1".
    """
    names = set(names)
    if request in names:
        return {request}
    return {name for name in names if _tags(request) <= _tags(name)}


def _tags(name: str) -> set[str]:
    return set("".join(unicodedata.normalize("NFC", name).split()).split("/"))


def label_marks(
    sources: list[Marks], wanted: Mapping[str, str] | None, path: Path
) -> dict[int, str]:
    """The label at each place where a trial starts, from the first source to have a request."""
    labels: dict[int, str] = {}
    requests = wanted or {name: name for marks in sources[:1] for name in marks.names}
    for request, label in requests.items():
        for marks in sources:
            meant = matching(request, marks.names)
            for place, name in zip(marks.places.tolist(), marks.names, strict=True):
                if name in meant and labels.setdefault(place, label) != label:
                    raise ValueError(
                        f"In {path}, one trial would be both {labels[place]!r} and {label!r}. "
                        f"Choose events that do not coincide; {describe(marks.names)}."
                    )
            if meant:
                break
    return dict(sorted(labels.items()))


def describe(names: list[str]) -> str:
    """The events found and how often, as a clause for an error message."""
    if not names:
        return "no annotation or stimulus channel marks any event"
    counts = Counter(names)
    listed = [f"{name!r} ({count})" for name, count in sorted(counts.most_common(_MOST_LISTED))]
    more = f" and {len(counts) - len(listed)} more" if len(counts) > len(listed) else ""
    return f"the events found are {', '.join(listed)}{more}"
