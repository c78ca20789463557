"""A guess at how to read recordings, as keywords and as a line for the shell."""

import re
import shlex
import sys
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.evaluation.origins import read_origins
from tfsp_sklearn.reading.events import counted
from tfsp_sklearn.reading.formats import bids
from tfsp_sklearn.reading.inferences import Inference
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.trials import collect_trials
from tfsp_sklearn.workflow.document import Block, code, fields, paragraph, safe, titled

_LONGEST_TRIAL, _SHORTEST_TRIAL = 4.0, 1.0  # seconds
_FOLDS, _MOST_NOTES = 5, 3
_RESPONSE, _ROOMY = 0.5, 2.0  # seconds of response to seeing the cue; of trials that can spare it
_ADVICE = (
    "The events are a guess: check them, and name their classes, as in T1=left. For a quick "
    "first look, add --decoders fusion pretrained ts-lr."
)
_CLASS = re.compile(r"left|right|feet|foot|tongue|hand|fist|(^|/)(769|77[0-2]|T[12])$", re.I)
_NO_CLASS = re.compile(
    r"start|begin|end|stop|cross|fix|beep|feedback|response|correct|pause|break|sync|(^|/)768$",
    re.IGNORECASE,
)


@dataclass
class Seen:
    """What is known of one file."""

    rows: list[tuple[str, str]]  # in words
    facts: dict[str, Any]
    events: Counter[tuple[str, str]]  # by source and name
    inferences: list[Inference]
    cap: str | None
    span: tuple[float, float] | None  # of trials that came cut
    cue: float  # seconds after an event
    marker: str | None = None  # the source of the cues, unless it is used by default
    cues: list[tuple[float, str]] = field(default_factory=list)  # seconds and name


def likely_classes(names: list[str]) -> list[str]:
    """The events that are likely to be classes: by their names, and else by recurring."""
    counts = Counter(names)
    fewest = max(2, min(_FOLDS, max(counts.values(), default=0) / 4))
    recurring = [name for name in counts if counts[name] >= fewest]
    plausible = [name for name in recurring if not _NO_CLASS.search(name)]
    choices = ([name for name in plausible if _CLASS.search(name)], plausible, recurring)
    return sorted(next((each for each in choices if len(each) > 1), recurring))


def suggest(
    paths: list[Path], seen: dict[Path, Seen], given: dict[str, Any]
) -> tuple[dict[str, Any], str, Block]:
    """Keywords; a command, if its trials could be read; and that or the obstacle in words."""
    keywords = _guess(seen, given)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            _, y, metadata = collect_trials(paths, Request(**keywords))
    except ValueError as error:
        return keywords, "", paragraph(f"No comparison can run yet. {error}")
    blocks = metadata["block"].groupby(y).nunique()
    if len(blocks) < 2 or blocks.min() < 2:
        found = f"these have {counted(y.tolist())}, in {metadata['block'].nunique()} block(s)"
        words = f"A comparison needs two classes with separate trials; {found}."
        return keywords, "", paragraph(words)
    runs = pd.crosstab(read_origins(metadata, len(y)).run, y)
    folds = int(blocks.min()) if blocks.min() < _FOLDS else None
    are_whole_runs = len(runs) > metadata["subject"].nunique() == 1 and runs.to_numpy().all()
    command = command_line(paths, keywords | {"cv": "runs" if are_whole_runs else folds})
    shown = tuple({str(inference) for each in seen.values() for inference in each.inferences})
    messages = dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, UserWarning))
    warned = [message for message in messages if not message.endswith(shown)]
    notes = warned[:_MOST_NOTES]
    if len(warned) > _MOST_NOTES:
        notes.append(f"The command will give {len(warned) - _MOST_NOTES} more warning(s).")
    if "events" not in given:
        notes.append(_ADVICE)
    listing = [fields((("Note", note) for note in notes), "  ")] if notes else []
    return keywords, command, titled("Try:", code(command), *listing)


def _guess(seen: dict[Path, Seen], given: dict[str, Any]) -> dict[str, Any]:
    def promise(file: Path) -> tuple[bool, ...]:
        """Ranks the recordings of a BIDS folder by how much they look like imagery."""
        classes = likely_classes([name for _, name in seen[file].cues])
        is_imagery = bool(re.search("imag|^mi", bids.entities(file).get("task", ""), re.I))
        return len(classes) > 1, is_imagery, any(map(_CLASS.search, classes))

    keywords = dict(given)
    for entity in ("task", "subject"):
        stated = {file: bids.entities(file).get(entity, "") for file in seen}
        if len(set(stated.values())) > 1 and all(stated.values()) and f"{entity}s" not in given:
            keywords[f"{entity}s"] = [best := stated[max(seen, key=promise)]]
            seen = {file: each for file, each in seen.items() if stated[file] == best}
    files = list(seen.values())
    if files[0].marker:
        keywords.setdefault("marker", files[0].marker)
    if classes := likely_classes([name for each in files for _, name in each.cues]):
        tagged = tuple(f"{name}/" for name in classes)  # "left" finds "left/blink"
        keywords.setdefault("events", {n: n for n in classes if not n.startswith(tagged)})
    keywords |= _span(files, classes, given)
    if len(rates := {each.facts["sfreq"] for each in files} - {None}) > 1:
        keywords.setdefault("resample", min(rates))
    if files[0].cap:
        keywords["montage"] = files[0].cap
    return keywords


def _span(files: list[Seen], classes: list[str], given: dict[str, Any]) -> dict[str, float]:
    """Trials that end before the next begins and, if they can, start after the cue is seen."""
    cue, spans = files[0].cue, [each.span for each in files if each.span]
    if len(spans) == len(files):
        start, stop, guessed = max(s[0] for s in spans), min(s[1] for s in spans), {}
    else:
        times = ([time for time, name in each.cues if name in classes] for each in files)
        spacing = min((np.diff(each).min() for each in times if len(each) > 1), default=np.inf)
        room = np.ceil(2 * (spacing - cue) - 0.1) / 2 - 0.5
        length = float(np.clip(room, _SHORTEST_TRIAL, _LONGEST_TRIAL))
        start, stop = 0.0, given.get("tmin", cue) + length
        guessed = {"tmax": stop}
    if given.get("tmax", stop) - cue >= _ROOMY and start < cue + _RESPONSE:
        guessed = {"tmin": cue + _RESPONSE} | guessed
    elif start < cue < stop:
        guessed = {"tmin": cue} | guessed
    return {name: value for name, value in guessed.items() if name not in given}


def command_line(paths: list[Path], keywords: dict[str, Any], command: str = "compare") -> str:
    """The ``tfsp`` line that has an option for each of the ``keywords``."""
    words = [f"./{path}" if str(path).startswith("-") else str(path) for path in paths]
    for name, value in keywords.items():
        if value is None or value is False:
            continue
        if value is True or (name == "graz" and not value):
            value = []
        elif isinstance(value, dict):
            value = [
                old
                if old == new and "=" not in old and name == "events"
                else f"{old}={new.replace('=', ':')}"
                for old, new in value.items()
            ]
        values = [
            f"{each:.10g}" if isinstance(each, float) else str(each)
            for each in (value if isinstance(value, list | tuple) else [value])
        ]
        if any(re.match(r"-(?![\d.]+(=|$))", text) for text in values):  # it looks like an option
            words += [f"--{name}={text}" for text in values]
        else:
            words += [f"--{name}", *values]
    return " ".join(["tfsp", command, *map(quote, words)])


def quote(word: str) -> str:
    """As the user's shell takes it; where that can be, as cmd.exe and POSIX shells both do."""
    if sys.platform == "win32":
        if re.fullmatch(r"[\w+=:./\\-]+", word):
            return word
        # Only outside quotes can % be escaped. Backslashes are doubled before a quote.
        parts = (re.sub(r'(\\*)("|$)', r"\1\1\2\2", part) for part in word.split("%"))
        return "^%".join(f'"{part}"' for part in parts)
    if re.fullmatch(r"[\w+=:./-]+", word):
        return word
    if safe(word) == word:
        return shlex.quote(word) if re.search(r'[$`\\"!]', word) else f'"{word}"'
    escaped = (  # as bash and zsh understand control characters
        safe(c) if ord(c) < 0x80 else c if safe(c) == c else f"\\u{ord(c):04x}"
        for c in word.replace("\\", "\\\\")
    )
    return "$'" + "".join(escaped).replace("'", "\\'") + "'"
