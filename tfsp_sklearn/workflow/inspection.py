"""What recordings hold, before any trial is cut."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.core.electrodes import is_site, numbered_cap
from tfsp_sklearn.datasets.graz import is_graz
from tfsp_sklearn.reading.artefacts import find_flaws
from tfsp_sklearn.reading.channels import NO_ELECTRODE, Selection, check_selection, select_channels
from tfsp_sklearn.reading.cutting import segment_edges
from tfsp_sklearn.reading.events import counted, cue_names, find_sources, holdings
from tfsp_sklearn.reading.files import ReadError, listed
from tfsp_sklearn.reading.formats import bids
from tfsp_sklearn.reading.formats.choice import open_recording
from tfsp_sklearn.reading.recording import Marks, Recording
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.trials import Paths, listed_paths, requests_by_file
from tfsp_sklearn.workflow.document import Block, code, fields, paragraph, tag, titled
from tfsp_sklearn.workflow.suggestion import Seen, command_line, likely_classes, suggest

_MOST_CLASSES = 10
_MOST_SHOWN = 3  # files one by one, and of more files the variants of one row
_GRAZ = (
    "The Graz data (BCI Competition II, data set III): 280 trials of 9 s, left or right, with the "
    "cue at 3 s; C3, Cz and C4 at 128 Hz, in arbitrary units. load_graz reads them."
)


@dataclass(frozen=True, repr=False, eq=False)
class Inspection(Block):
    """What `inspect_recordings` found."""

    files: pd.DataFrame
    events: pd.DataFrame
    inferences: pd.DataFrame
    errors: dict[str, str]
    keywords: dict[str, Any]
    command: str


def inspect_recordings(paths: Paths, **keywords: Any) -> Inspection:
    """Say what recordings hold, and suggest how to read their trials.

    Parameters
    ----------
    paths : path or list of paths
        As for `read_trials`.
    **keywords
        Those of `read_trials` that you know already, such as ``sfreq`` or ``subjects``.

    Returns
    -------
    inspection
        It shows as tables in a notebook and as text elsewhere. Its attributes are:

        - ``files``: a DataFrame by file, of ``sfreq``, ``n_samples``, the ``ch_names`` that are
          kept, those ``left_out`` with the reason, the ``flat`` ones, and ``n_gaps``;
        - ``events``: a DataFrame of the ``count`` of each ``event``, by ``file`` and ``source``;
        - ``inferences``: a DataFrame of what a ``file`` did not state: the ``topic``, the ``value``
          taken, the ``reason``, and any ``doubt``;
        - ``errors``: for each file that could not be read, why;
        - ``keywords``: a guess at those for `read_trials`, whose events you should check;
        - ``command``: the same as a ``tfsp compare`` line; empty if no comparison can run yet.
    """
    request = Request(**keywords)
    given = {name: value for name, value in vars(request).items() if value is not None}
    paths = [Path(path) for path in listed_paths(paths)]
    requests, seen, errors = dict(requests_by_file(paths, request)), {}, {}
    if request.sfreq is None and all(map(is_graz, requests)):
        blocks = [paragraph(_GRAZ), titled("Try:", code(command := command_line(paths, given)))]
    else:
        for file, own in requests.items():
            try:
                seen[file] = _look_at(file, own)
            except (ValueError, OSError, ImportError) as error:
                errors[str(file)] = str(error)
        if not seen:
            raise ReadError(" ".join(errors.values()))
        given, command, advice = suggest(list(seen) if errors else paths, seen, given)
        unread = [paragraph(f"Not read: {listed(list(errors))}")] if errors else []
        blocks = [*_descriptions(seen), *unread, advice]
    index = pd.Index(list(map(str, seen)), name="file")
    facts = pd.DataFrame([each.facts for each in seen.values()], index)
    counts = [(str(f), *key, n) for f, each in seen.items() for key, n in each.events.items()]
    events = pd.DataFrame(counts, columns=["file", "source", "event", "count"])
    inferred = [
        {"file": str(f)} | asdict(one) for f, each in seen.items() for one in each.inferences
    ]
    inferences = pd.DataFrame(inferred, columns=["file", "topic", "value", "reason", "doubt"])
    shown = tag("div", *blocks)
    return Inspection(shown.text, shown.html, facts, events, inferences, errors, given, command)


def _descriptions(seen: dict[Path, Seen]) -> Iterator[Block]:
    """Of each file or, if they are many, of each task's files together."""
    groups: dict[str, list[Path]] = {}
    for file in seen:
        key = bids.entities(file).get("task", "") if len(seen) > _MOST_SHOWN else str(file)
        groups.setdefault(key, []).append(file)
    for task, files in groups.items():
        if len(files) == 1:
            yield titled(files[0], fields(seen[files[0]].rows, "  "))
            continue
        subjects = sorted({bids.entities(file).get("subject", "") for file in files} - {""})
        rows = [("Subjects", listed(subjects))] if subjects else []
        for heading in dict.fromkeys(name for file in files for name, _ in seen[file].rows):
            rows += [(heading, words) for words in _merged(heading, {f: seen[f] for f in files})]
        title = f"{len(files)} recordings" + (f" of the task {task}" if task else "")
        yield titled(title, fields(rows, "  "))


def _merged(heading: str, seen: dict[Path, Seen]) -> list[str]:
    """Events are added up; of anything else, what differs names a file that has it."""
    events = sum((each.events for each in seen.values()), Counter())
    if heading == "Events" and events:
        names = {source: [n for s, n in events.elements() if s == source] for source, _ in events}
        return [f"in {source}: {counted(own)}" for source, own in names.items()]
    if heading == "Length" and all(one.facts["sfreq"] and not one.span for one in seen.values()):
        seconds = [one.facts["n_samples"] / one.facts["sfreq"] for one in seen.values()]
        return [
            f"{min(seconds):g} to {max(seconds):g} s" if np.ptp(seconds) else f"{seconds[0]:g} s"
        ]
    owners: dict[str, list[Path]] = {}
    for file, each in seen.items():
        for words in (words for name, words in each.rows if name == heading):
            owners.setdefault(words, []).append(file)
    common = [words for words, files in owners.items() if len(files) == len(seen)]
    others = sorted(
        (w for w in owners if w not in (*common, "none")), key=lambda w: -len(owners[w])
    )
    some = [f"{w} (in {len(owners[w])}, such as {owners[w][0].name})" for w in others[:_MOST_SHOWN]]
    rest = [f"and {len(others) - _MOST_SHOWN} more"] if len(others) > _MOST_SHOWN else []
    return [*common, *some, *rest]


def _look_at(file: Path, request: Request) -> Seen:
    recording, request = open_recording(file, request)
    found = find_sources(recording, request)
    gaps = find_flaws(recording, found, np.empty(0), ()).gaps
    selection = select_channels(recording, request)
    if names := list(selection.coords.ch_names or ()):
        with warnings.catch_warnings(action="ignore"):  # the rows say the same
            check_selection(recording, selection, request)
    speed = recording.speed(selection.picks or [0])
    rate, n_samples = recording.sfreq and recording.sfreq * speed, round(recording.n_times * speed)
    kept = f"{len(names)} channels: {', '.join(names)}" if names else "none; give --channels"
    rows = [
        ("Rate", f"{rate:g} Hz" if rate else "not stated; give --sfreq"),
        ("Length", _length(recording)),
        ("Unit", _unit(recording, selection, request)),
        ("Kept", kept),
    ]
    cap = None if selection.coords.positions else numbered_cap(recording.names)
    if cap:
        rows.append(("Cap", f"has a numbering of its own; probably --montage {cap}"))
    elif names and not selection.coords.positions and not any(map(is_site, names)):
        rows.append(("Cap", "no 10-05 names; some decoders need them (--rename or --montage)"))
    for reason in dict.fromkeys(selection.left_out.values()):
        group = [name for name, why in selection.left_out.items() if why == reason]
        rows.append(("Left out", f"{listed(group)} ({reason})"))
    if is_guess := not any(cue_names(recording, marks) for marks in found):
        found += _other_sources(recording, selection)
    rows += [("Events", f"in {m.source}: {counted(m.names)}") for m in found if m.names]
    if not (usable := [marks for marks in found if cue_names(recording, marks)]):
        rows.append(("Events", f"no cue is marked. {holdings(recording)}"))
    edges = segment_edges(np.array(gaps), recording.n_times)[1:-1]
    where = [f"{edge / recording.sfreq:g} s" if recording.sfreq else f"{edge:g}" for edge in edges]
    rows.append(("Gaps", f"{len(where)}, after {listed(where)} of data" if where else "none"))
    rows.append(("Flat", listed(flat := _flat_channels(recording, selection)) or "none"))
    rows += [("Inferred", str(inference)) for inference in recording.inferences]

    facts: dict[str, Any] = {"sfreq": rate, "n_samples": n_samples, "ch_names": names}
    facts |= {"left_out": selection.left_out, "flat": flat, "n_gaps": len(where)}
    events = Counter((marks.source, name) for marks in found for name in marks.names)
    seen = Seen(rows, facts, events, recording.inferences, cap, _span(recording), recording.cue)
    if usable:
        best = max(usable, key=lambda marks: len(likely_classes(cue_names(recording, marks))) > 1)
        if is_guess or best is not usable[0] or [m.rank for m in usable].count(best.rank) > 1:
            seen.marker = best.source
        times, cues = best.places / (recording.sfreq or 1.0), set(cue_names(recording, best))
        seen.cues = sorted(pair for pair in zip(times, best.names, strict=True) if pair[1] in cues)
    return seen


def _other_sources(recording: Recording, selection: Selection) -> list[Marks]:
    """The channels and columns that hold a few classes, though only ``--marker`` would use them."""
    found = []
    unranked = [marks.source for marks in recording.marks if marks.rank is None]
    for name in (*unranked, *(n for n, why in selection.left_out.items() if why == NO_ELECTRODE)):
        with suppress(ValueError):
            found += find_sources(recording, Request(marker=name))
    return [marks for marks in found if 1 < len(likely_classes(marks.names)) <= _MOST_CLASSES]


def _length(recording: Recording) -> str:
    sfreq, epochs = recording.sfreq, recording.epochs
    if not epochs:
        return f"{recording.n_times / sfreq:g} s" if sfreq else f"{recording.n_times} samples"
    times = ", {:g} to {:g} s".format(*span) if (span := _span(recording)) else ""
    return f"{recording.n_times // epochs.length} trials of {epochs.length} samples{times}"


def _span(recording: Recording) -> tuple[float, float] | None:
    sfreq, epochs = recording.sfreq, recording.epochs
    return (epochs.tmin, epochs.tmin + (epochs.length - 1) / sfreq) if epochs and sfreq else None


def _unit(recording: Recording, selection: Selection, request: Request) -> str:
    stated = dict.fromkeys(recording.channels[pick].unit for pick in selection.picks)
    text = ", ".join(unit or "not stated" for unit in stated) or "-"
    if np.isnan(selection.volts).any():
        return f"{text}; the numbers may not be volts, so give --unit"
    return f"{text}, read as {request.unit}" if request.unit and "" in stated else text


def _flat_channels(recording: Recording, selection: Selection) -> list[str]:
    if not selection.picks:
        return []
    data = recording.whole(selection.picks)
    is_flat = ~(np.fmax.reduce(data, axis=1) > np.fmin.reduce(data, axis=1))
    return [recording.names[pick] for pick in np.array(selection.picks)[is_flat]]
