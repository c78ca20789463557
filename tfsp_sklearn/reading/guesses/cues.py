"""Which of a recording's sources of events holds the cues."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from tfsp_sklearn.reading.files import ReadError, counted
from tfsp_sklearn.reading.guesses.names import SUMMED_TRIGGERS
from tfsp_sklearn.reading.recording import Marks, Recording

_FEWEST_NUMBERED = 5  # events


def in_order_of_trust(sources: list[Marks]) -> list[Marks]:
    """The sources by rank. One that gives each event a number of its own yields to its equals."""
    ranked = [
        replace(marks, rank=(marks.rank or 0) + 0.5) if _numbers_events(marks.names) else marks
        for marks in sources
    ]
    return sorted(ranked, key=lambda marks: marks.rank or 0)


def _numbers_events(names: list[str]) -> bool:
    is_numeric = all(name.replace(".", "").isdecimal() for name in names)
    return len(set(names)) == len(names) >= _FEWEST_NUMBERED and is_numeric


def best_source(
    recording: Recording, sources: list[Marks], meant: Callable[[Marks], Collection[str]], what: str
) -> Marks:
    """The first of ``sources``, each of which has the events that are ``meant``.

    An equal that has other events is an error, and a marker channel that has is a doubt.
    """
    best, *others = sources
    equals = [marks for marks in others if marks.rank == best.rank]
    if any(m.names != best.names or not np.array_equal(m.places, best.places) for m in equals):
        raise ReadError(
            f"{what} are in several places in {recording.path}: {_listing([best, *equals])}. "
            "Choose one with marker (--marker)."
        )

    if best.reason:
        recording.inferences.add("cues", f"in {best.source!r}", best.reason)

    def onsets(marks: Marks) -> np.ndarray:
        return np.round(marks.places[np.isin(marks.names, list(meant(marks)))])

    # A sidecar overrules its recording, and a trigger its own bits.
    is_final = (best.rank or 0) < 0 or best.source in SUMMED_TRIGGERS
    channels = [marks for marks in others if marks.source in recording.names and not is_final]
    near = np.add.outer(onsets(best), (-1, 0, 1)) if channels else ()
    if rivals := [marks for marks in channels if not np.isin(onsets(marks), near).all()]:
        recording.inferences.add(
            "cues",
            f"taken from {best.source!r}",
            "the likelier of several sources",
            f"But {_listing(rivals)}. Choose one with marker (--marker).",
        )
    return best


def _listing(sources: list[Marks]) -> str:
    return "; ".join(f"{marks.source!r} has {counted(marks.names)}" for marks in sources)
