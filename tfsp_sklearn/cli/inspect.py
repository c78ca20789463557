"""``tfsp inspect``."""

import re
import shlex
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections import Counter
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np

from tfsp_sklearn.cli import sources
from tfsp_sklearn.cli.terminal import safe, say, show
from tfsp_sklearn.core.electrodes import is_site, numbered_cap
from tfsp_sklearn.datasets.graz import is_graz
from tfsp_sklearn.reading.channels import NO_ELECTRODE, Selection, check_selection, select_channels
from tfsp_sklearn.reading.cutting import stretch_edges
from tfsp_sklearn.reading.events import counted, cue_names, find_sources, holdings
from tfsp_sklearn.reading.files import listed
from tfsp_sklearn.reading.formats import bids
from tfsp_sklearn.reading.formats.choice import open_recording
from tfsp_sklearn.reading.recording import Marks, Recording
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.spoiled import find_flaws
from tfsp_sklearn.reading.trials import collect_trials, find_files

_WIDTH = 100
_LONGEST_TRIAL, _SHORTEST_TRIAL = 4.0, 1.0  # seconds
_FOLDS, _MOST_CLASSES = 5, 10
_GRAZ = (
    "The Graz data (BCI Competition II, data set III): 280 trials of 9 s, left or right, with the\n"
    "cue at 3 s; C3, Cz and C4 at 128 Hz, in arbitrary units."
)
_CLASS = re.compile(r"left|right|feet|foot|tongue|hand|fist|(^|/)(769|77[0-2]|T[12])$", re.I)
_NO_CLASS = re.compile(
    r"start|begin|end|stop|cross|fix|beep|feedback|response|correct|pause|break|sync|(^|/)768$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Seen:
    """What the suggested command needs to know of a file."""

    source: str | None
    is_default_source: bool
    cues: list[tuple[float, str]]  # seconds and name
    is_cut: bool
    rate: float | None
    cap: str | None


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = "Say what recordings hold, and suggest a command that reads them."
    parser.epilog = (
        "examples:\n  tfsp inspect run1.edf run2.edf\n  tfsp inspect ds003810 --subject 2"
    )
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="or BIDS folders")
    sources.add_reading_arguments(parser)


def check(options: Namespace, parser: ArgumentParser) -> None:
    sources.check_reading(options, parser)


def run(options: Namespace) -> None:
    keywords = sources.reading_keywords(options)
    request, seen, n_failed = Request(**keywords), [], 0
    files = find_files(options.files, request)
    if request.sfreq is None and all(map(is_graz, files)):
        show(_GRAZ)
        show(f"\nTry:\n  {_command(options.files, {})}")
        return
    for file in files:
        try:
            with redirect_stdout(sys.stderr):
                rows, summary = _describe(file, request)
        except (ValueError, OSError, ImportError) as error:
            say("error", error)
            n_failed += 1
        else:
            show("\n".join([safe(file), *(_row(*row) for row in rows), ""]))
            seen.append((file, summary))
    if seen:
        paths = [file for file, _ in seen] if n_failed else options.files
        show(_suggestion(paths, dict(seen), keywords))
    if n_failed:
        raise SystemExit(1)


def _row(heading: str, text: str) -> str:
    start = f"  {heading + ':':10}"
    return fill(
        safe(text),
        _WIDTH,
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_on_hyphens=False,
    )


def _describe(file: Path, request: Request) -> tuple[list[tuple[str, str]], _Seen]:
    recording, request = open_recording(file, request)
    found = find_sources(recording, request)
    gaps = find_flaws(recording, found, np.empty(0), ()).gaps
    selection = select_channels(recording, request)
    names = list(selection.coords.ch_names or ())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the rows say the same
        if names:
            check_selection(recording, selection, request)
    rate = recording.sfreq and recording.sfreq * recording.speed(selection.picks or [0])
    rows = [
        ("Rate", f"{rate:g} Hz" if rate else "not stated; give --sfreq"),
        ("Length", _length(recording)),
        ("Unit", _unit(recording, selection, request)),
        (
            "Kept",
            f"{len(names)} channels: {', '.join(names)}" if names else "none; give --channels",
        ),
    ]
    cap = None if selection.coords.positions else numbered_cap(recording.names)
    if cap:
        rows.append(("Cap", f"has a numbering of its own; probably --montage {cap}"))
    elif names and not selection.coords.positions and not any(map(is_site, names)):
        rows.append(("Cap", "no 10-05 names; some decoders need them (--rename or --montage)"))
    for reason in dict.fromkeys(selection.left_out.values()):
        group = [name for name, why in selection.left_out.items() if why == reason]
        rows.append(("Left out", f"{listed(group)} ({reason})"))
    is_guess = not any(cue_names(recording, marks) for marks in found)
    found += _other_sources(recording, selection) if is_guess else []
    rows += [
        ("Events", f"in {marks.source}: {counted(marks.names)}") for marks in found if marks.names
    ]
    usable = [marks for marks in found if cue_names(recording, marks)]
    if not usable:
        rows.append(("Events", f"no cue is marked. {holdings(recording)}"))
    per_second = recording.sfreq or 1.0
    where = [
        f"{edge / per_second:g}{' s' if recording.sfreq else ''}"
        for edge in stretch_edges(np.array(gaps), recording.n_times)[1:-1]
    ]
    rows.append(("Gaps", f"{len(where)}, after {listed(where)} of data" if where else "none"))
    rows.append(("Flat", listed(_flat_channels(recording, selection)) or "none"))

    best = max(
        usable, key=lambda marks: len(_classes(cue_names(recording, marks))) > 1, default=None
    )
    is_default = best is None or (
        not is_guess and best is usable[0] and [m.rank for m in usable].count(best.rank) == 1
    )
    cues = _cues(recording, best) if best else []
    return rows, _Seen(
        best.source if best else None, is_default, cues, bool(recording.epochs), rate, cap
    )


def _other_sources(recording: Recording, selection: Selection) -> list[Marks]:
    """The channels and columns that hold a few classes, though only ``--marker`` would use them."""
    found = []
    unranked = [marks.source for marks in recording.marks if marks.rank is None]
    for name in (*unranked, *(n for n, why in selection.left_out.items() if why == NO_ELECTRODE)):
        with suppress(ValueError):
            found += find_sources(recording, Request(marker=name))
    return [marks for marks in found if 1 < len(_classes(marks.names)) <= _MOST_CLASSES]


def _length(recording: Recording) -> str:
    sfreq, epochs = recording.sfreq, recording.epochs
    if not epochs:
        return f"{recording.n_times / sfreq:g} s" if sfreq else f"{recording.n_times} samples"
    text = f"{recording.n_times // epochs.length} trials of {epochs.length} samples"
    return text + (
        f", {epochs.tmin:g} to {epochs.tmin + (epochs.length - 1) / sfreq:g} s" if sfreq else ""
    )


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


def _cues(recording: Recording, marks: Marks) -> list[tuple[float, str]]:
    names = set(cue_names(recording, marks))
    times = marks.places / (recording.sfreq or 1.0)
    return sorted(
        (time, name) for time, name in zip(times, marks.names, strict=True) if name in names
    )


def _classes(names: list[str]) -> list[str]:
    """The events that are likely to be classes: by their names, and else by recurring."""
    counts = Counter(names)
    recurring = [
        name for name in counts if counts[name] >= max(2, min(_FOLDS, max(counts.values()) / 4))
    ]
    plausible = [name for name in recurring if not _NO_CLASS.search(name)]
    choices = ([name for name in plausible if _CLASS.search(name)], plausible, recurring)
    return sorted(next((each for each in choices if len(each) > 1), recurring))


def _promise(seen: _Seen, entities: dict[str, str]) -> tuple[bool, ...]:
    """Ranks the recordings of a BIDS folder by how much they look like imagery."""
    classes = _classes([name for _, name in seen.cues])
    is_imagery = bool(re.search("imag|^mi", entities.get("task", ""), re.IGNORECASE))
    return len(classes) > 1, is_imagery, any(map(_CLASS.search, classes))


def _suggestion(paths: list[Path], seen: dict[Path, _Seen], given: dict[str, Any]) -> str:
    """A command whose trials were read to be sure of it, or else what stands in the way."""
    keywords = dict(given)
    for entity in ("task", "subject"):
        stated = {file: bids.entities(file).get(entity, "") for file in seen}
        if len(set(stated.values())) > 1 and all(stated.values()) and f"{entity}s" not in given:
            best = max(seen, key=lambda file: _promise(seen[file], bids.entities(file)))
            keywords[f"{entity}s"] = [stated[best]]
            seen = {file: each for file, each in seen.items() if stated[file] == stated[best]}
    files = list(seen.values())
    if "marker" not in given and not files[0].is_default_source:
        keywords["marker"] = files[0].source
    classes = _classes([name for each in files for _, name in each.cues])
    if classes and "events" not in given:
        tagged = tuple(f"{name}/" for name in classes)  # "left" finds "left/blink"
        keywords["events"] = {name: name for name in classes if not name.startswith(tagged)}
    if "tmax" not in given and not all(each.is_cut for each in files):
        times = ([time for time, name in each.cues if name in classes] for each in files)
        spacing = min((np.diff(each).min() for each in times if len(each) > 1), default=np.inf)
        length = np.clip(np.ceil(2 * spacing - 0.1) / 2 - 0.5, _SHORTEST_TRIAL, _LONGEST_TRIAL)
        keywords["tmax"] = given.get("tmin", 0.0) + float(length)
    if len(rates := {each.rate for each in files if each.rate}) > 1:
        keywords.setdefault("resample", min(rates))
    if files[0].cap:
        keywords["montage"] = files[0].cap
    try:
        with warnings.catch_warnings(record=True) as caught, redirect_stdout(sys.stderr):
            warnings.simplefilter("always")
            _, y, metadata = collect_trials(paths, Request(**keywords))
    except ValueError as error:
        return fill(safe(f"No comparison can run yet. {error}"), _WIDTH)
    blocks = metadata["block"].groupby(y).nunique()
    if len(blocks) < 2 or blocks.min() < 2:
        found = f"these have {counted(y.tolist())}, in {metadata['block'].nunique()} block(s)"
        return fill(safe(f"A comparison needs two classes with separate trials; {found}."), _WIDTH)
    if blocks.min() < _FOLDS:
        keywords["cv"] = int(blocks.min())
    notes = [_row("Note", str(each.message)) for each in caught if each.category is UserWarning]
    return "\n".join(["Try:", f"  {_command(paths, keywords)}", *dict.fromkeys(notes)])


def _command(paths: list[Path], keywords: dict[str, Any]) -> str:
    words = [f"./{path}" if str(path).startswith("-") else str(path) for path in paths]
    for name, value in keywords.items():
        if isinstance(value, dict):
            value = [
                old
                if old == new and "=" not in old and name == "events"
                else f"{old}={new.replace('=', ':')}"
                for old, new in value.items()
            ]
        values = [
            f"{each:.10g}" if isinstance(each, float) else str(each)
            for each in np.array(value, object, ndmin=1)
        ]
        if any(text.startswith("-") for text in values):  # argparse would take it for an option
            words += [f"--{name}={text}" for text in values]
        else:
            words += [f"--{name}", *values]
    return " ".join(["tfsp compare", *map(_quote, words)])


def _quote(word: str) -> str:
    """For a POSIX shell, with control characters in the escapes that bash and zsh understand."""
    if safe(word) == word:
        return shlex.quote(word)
    escaped = (
        safe(c) if ord(c) < 0x80 else c if safe(c) == c else f"\\u{ord(c):04x}"
        for c in word.replace("\\", "\\\\")
    )
    return "$'" + "".join(escaped).replace("'", "\\'") + "'"
