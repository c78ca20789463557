"""The steps from one file to its trials."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tfsp_sklearn.reading.artefacts import GDF_CUES, Flaws, find_flaws
from tfsp_sklearn.reading.channels import Selection, check_selection, select_channels
from tfsp_sklearn.reading.cutting import Part, cut_trials
from tfsp_sklearn.reading.events import (
    Cues,
    choose_cues,
    cue_names,
    describe,
    find_sources,
    holdings,
    matching,
)
from tfsp_sklearn.reading.files import NoTrialsError, ReadError
from tfsp_sklearn.reading.formats import bids
from tfsp_sklearn.reading.formats.choice import open_recording
from tfsp_sklearn.reading.guesses.names import ORIGINS
from tfsp_sklearn.reading.labels import relabel, without_unlabelled
from tfsp_sklearn.reading.recording import UNLABELLED, Marks, Recording
from tfsp_sklearn.reading.request import Request

_SHORTEST_TRIAL = 0.5  # seconds; a briefer event is a pulse


@dataclass(frozen=True)
class Prepared:
    """A recording with all that is needed to cut it."""

    recording: Recording
    request: Request
    cues: Cues
    flaws: Flaws
    selection: Selection
    names: list[str]  # of all its events, and of the labels that ``events`` chose among


def prepare(path: Path, request: Request, *, for_training: bool = True) -> Prepared:
    """Open a file, and choose its cues and channels. ``request`` is that of `requests_by_file`."""
    recording, request = open_recording(path, request)
    sources = find_sources(recording, request)
    found = [name for marks in sources for name in marks.names]
    cues, labels = _labelled_cues(recording, sources, request, for_training)
    if not len(cues.places):
        asked = f" for event {', '.join(map(repr, request.events))}" if request.events else ""
        has_cues = any(cue_names(recording, marks) for marks in sources)
        held = "" if has_cues else f" {holdings(recording)}"
        if task := bids.entities(path).get("task"):
            held += f" If {task!r} is not the task to decode, choose with tasks (--tasks)."
        raise NoTrialsError(f"{path} has no trial{asked}: {describe(found)}.{held}")
    recording.require_rate()
    flaws = find_flaws(recording, sources, cues.places, request.events or ())
    selection = select_channels(recording, request)
    check_selection(recording, selection, request)
    recording.inferences.warn_of_doubts(path)
    return Prepared(recording, request, cues, flaws, selection, found + labels)


def read_part(path: Path, request: Request, *, for_training: bool = True) -> tuple[Part, list[str]]:
    """The trials of one file, and the names of all its events."""
    file = prepare(path, request, for_training=for_training)
    recording, request, lengths = file.recording, file.request, file.cues.lengths
    if request.tmax is None and not recording.epochs:
        request.tmax = round(float(np.median(lengths)) / recording.require_rate(), 6)
        if request.tmax < _SHORTEST_TRIAL or np.ptp(lengths) > 1:
            raise ReadError(
                f"{path} is a continuous recording. Give tmax, the end of a trial in seconds after "
                f"its event; {describe(file.names)}."
            )
        value = f"they end at {request.tmax:g} s"
        recording.inferences.add("trials", value, "as that is the duration of each event")
    part = cut_trials(recording, file.selection, file.cues, file.flaws, request)
    return replace(part, origins=_origins_in_name(path) | part.origins), file.names


def _labelled_cues(
    recording: Recording, sources: list[Marks], request: Request, for_training: bool
) -> tuple[Cues, list[str]]:
    """The cues that ``request`` asks for; and its labels, if ``events`` names some of those."""
    names, wanted = {name for marks in sources for name in marks.names}, request.events or {}
    if request.labels is None:
        cues = choose_cues(recording, sources, None if names == {UNLABELLED} else request.events)
        if UNLABELLED in wanted or not for_training:
            return cues, []
        used = [marks for marks in sources if any(matching(name, marks.names) for name in wanted)]
        return without_unlabelled(
            recording, cues, used[0].names.count(UNLABELLED) if used else 0
        ), []
    events = {name: label for name, label in wanted.items() if matching(name, names)}
    if not events and (codes := sorted(GDF_CUES & names)):
        recording.inferences.add("cues", f"the events {', '.join(codes)}", "which are GDF's cues")
        events = {code: code for code in codes}
    cues = choose_cues(recording, sources, events or None)
    if not len(cues.places):
        return cues, []
    chosen = {name: label for name, label in wanted.items() if name not in events}
    cues, labels = relabel(recording, cues, request.labels, chosen)
    return without_unlabelled(recording, cues), labels


def _origins_in_name(path: Path) -> dict[str, str]:
    """The subject, session and run, as BIDS and PhysioNet spell them."""
    if match := re.fullmatch(r"S(\d{3})R(\d\d)", path.stem, re.IGNORECASE):
        return {"subject": str(int(match[1])), "run": str(int(match[2]))}
    return {name: value for name, value in bids.entities(path).items() if name in ORIGINS}
