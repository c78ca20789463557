"""Events that mark a gap or an artefact, as the formats spell them."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from tfsp_sklearn.reading.recording import Marks, Recording

GAP, SKIPPED, BAD, REJECTED = "gap", "skipped", "bad", "rejected"

# BrainVision puts a type before each name, and a letter before each code.
_WRAPPING = re.compile(r"^(Comment|Stimulus|Response|Marker|Event)/(S *(?=\d+$))?|\.0+$")
_SPELLINGS = {
    SKIPPED: re.compile(r"bad_acq_skip", re.IGNORECASE),
    GAP: re.compile(
        r"((bad.)?boundary|32766)$|edge|(start of a )?new.segment|dc correction/", re.IGNORECASE
    ),
    BAD: re.compile(r"bad|(ovtk_\w+_)?(art[ie]fact|reject)", re.IGNORECASE),
}
_GDF_TRIAL_START = "768"
GDF_CUES = {"769", "770", "771", "772", "783"}
_GDF_REJECTED = "1023"


@dataclass
class Flaws:
    """Gaps, bad spans and rejected cues, in samples of the recording."""

    gaps: list[float] = field(default_factory=list)
    spans: list[tuple[float, float]] = field(default_factory=list)
    cues: list[float] = field(default_factory=list)


def _bare(name: str) -> str:
    return _WRAPPING.sub("", name).strip()


def flaws(recording: Recording, marks: Marks) -> dict[str, str]:
    """The kind of flaw that each name marks, for the names that mark one."""
    if recording.epochs:  # their labels are classes, whatever they are called
        return {}
    bare = {name: _bare(name) for name in set(marks.names)}
    found = {}
    for name, text in bare.items():
        if kind := next((kind for kind, form in _SPELLINGS.items() if form.match(text)), None):
            found[name] = kind
    # Among codes that are not GDF's, 1023 is one like any other.
    codes = {text for text in bare.values() if text.isdecimal()} - {_GDF_REJECTED, "32766"}
    if (
        recording.path.suffix.lower() == ".gdf"
        or not codes
        or codes & {_GDF_TRIAL_START, *GDF_CUES}
    ):
        found |= {name: REJECTED for name, text in bare.items() if text == _GDF_REJECTED}
    return found


def find_flaws(
    recording: Recording, sources: list[Marks], cues: np.ndarray, asked_for: Collection[str]
) -> Flaws:
    """What the file and its marks say is wrong. An event that is ``asked_for`` is no flaw."""
    found = Flaws(gaps=list(recording.gaps), cues=list(recording.rejected))
    ranked = [marks for marks in recording.marks if marks.rank is not None]
    for marks in {marks.source: marks for marks in (*ranked, *sources)}.values():
        kinds = flaws(recording, marks)
        lengths = np.broadcast_to(marks.lengths, len(marks.names))
        for name, place, length in zip(marks.names, marks.places, lengths, strict=True):
            if (kind := kinds.get(name)) is None or {name, _bare(name)} & {*asked_for}:
                continue
            if kind == REJECTED:
                _reject(found, marks, place, length, cues)
            else:
                found.gaps += {GAP: [place], SKIPPED: [place, place + length], BAD: []}[kind]
                found.spans += [(place, place + length)] if kind != GAP else []
    return found


def _reject(found: Flaws, marks: Marks, place: float, length: float, cues: np.ndarray) -> None:
    """GDF rejects a whole trial with a mark at its start, which is seconds before its cue."""
    bare = np.array([_bare(name) for name in marks.names])
    starts = np.sort(marks.places[bare == _GDF_TRIAL_START])
    if (trial := np.searchsorted(starts, place + 1, side="right")) > 0:
        end = starts[trial] if trial < len(starts) else np.inf
        found.cues += cues[(cues >= starts[trial - 1]) & (cues < end)].tolist()
        return
    found.spans.append((place, place + length))
    rivals = np.union1d(cues, marks.places[np.isin(bare, list(GDF_CUES))])[::-1]
    if len(rivals):
        found.cues.append(rivals[np.abs(rivals - place).argmin()])
