"""Where trials begin in a table whose rows each have a label."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from tfsp_sklearn.reading.guesses.names import BUFFER_COUNTER, OTHER_COUNTER, TRIAL_COUNTER
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.recording import UNLABELLED, Marks

_LONGEST_BUFFER = 0.5  # seconds; a count that lasts longer may be a trial
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Counter:
    """A column that may count trials, by the rows at which it changes."""

    name: str
    steps: np.ndarray
    starts: np.ndarray  # the steps, but for those to a 0 that stands between trials
    counts_buffers: bool = False  # as the program that wrote it is known to


def counter_of(name: str, values: np.ndarray, counts_buffers: bool = False) -> Counter:
    """The counter of a column that numbers trials or buffers, or the rows within each."""
    changes = np.diff(values)
    steps = np.flatnonzero(np.abs(changes) > 0) + 1
    if len(steps) > len(values) / 2:
        steps = np.flatnonzero(changes < 0) + 1
        return Counter(name, steps, steps)
    idle = values[steps] <= 0
    starts = steps[~idle] if idle.sum() > len(steps) / 3 else steps
    return Counter(name, steps, starts, counts_buffers or bool(BUFFER_COUNTER.match(name)))


def trial_starts(
    labels: np.ndarray, counters: Iterable[Counter], sfreq: float | None, inferences: Inferences
) -> tuple[np.ndarray, bool]:
    """The rows at which a counter starts a trial, and whether each trial has one label throughout.

    Successive trials of one class are one run of ``labels``, which only a counter can part.
    """
    changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    for counter in sorted(counters, key=lambda each: not TRIAL_COUNTER.match(each.name)):
        is_usual = TRIAL_COUNTER.match(counter.name) or OTHER_COUNTER.match(counter.name)
        if not len(counter.starts) or not (len(changes) or is_usual):
            continue  # where the label never changes, only a name can tell
        inside = np.setdiff1d(counter.starts, changes)
        is_trial, reason, is_sure = _judge(counter, labels, changes, inside, sfreq)
        if len(inside) and (is_trial or is_usual or not is_sure):
            value = f"{counter.name!r} {'numbers' if is_trial else 'does not number'} them"
            doubt = (
                "If it does, a class that comes twice in a row has lost a trial. Give the cues "
                "as annotations (--annotations), or call a true counter of trials 'trial'."
            )
            inferences.add("trials", value, reason, "" if is_sure else doubt)
        if is_trial:
            return counter.starts, bool(np.isin(changes, counter.starts).all())
    return changes[:0], False


def _judge(
    counter: Counter,
    labels: np.ndarray,
    changes: np.ndarray,
    inside: np.ndarray,
    sfreq: float | None,
) -> tuple[bool, str, bool]:
    """Whether ``counter`` numbers trials, why, and whether that is sure."""
    is_named = bool(TRIAL_COUNTER.match(counter.name))
    if counter.counts_buffers:
        return False, "as it counts the recorder's buffers", True
    if len(changes) and np.isin(changes, counter.steps).mean() < _NEARLY_ALL:
        # A trial of several phases begins and ends with the same one, such as rest.
        n_phased = len(set(counter.starts.searchsorted(np.setdiff1d(changes, counter.starts))))
        if n_phased >= _NEARLY_ALL * len(counter.starts) and len(set(labels[inside])) < 2:
            return True, "as each of its numbers has the same phases", True
        return False, "as the label changes between its steps", not is_named
    if not is_named:
        # In a random order of trials, each class now and then comes only once in a row.
        firsts = np.r_[0, changes]
        spans = np.diff(
            counter.starts.searchsorted(firsts, "right"), append=len(counter.starts) + 1
        )
        by_class = [spans[labels[firsts] == label] for label in set(labels[firsts])]
        rows = np.median(np.diff(counter.starts, prepend=0))
        if rows < _LONGEST_BUFFER * (sfreq or 128) and sum(1 in own for own in by_class) < 2:
            return False, f"as it steps every {rows:g} rows", True
        if sum(len(own) > 1 and 1 not in own for own in by_class) > 1:
            return False, "as each class always lasts for several of its numbers", False
    return True, "as the label changes only where it does", True


def by_trials_clock(marks: Marks, edges: np.ndarray, firsts: np.ndarray) -> Marks | None:
    """A mark for each segment, if each is a trial: it has one cue, at its first row or at time 0.

    Segments are the rows between which time starts anew, and ``firsts`` the samples it starts at.
    """
    segments = edges.searchsorted(marks.places, "right") - 1
    if len(set(segments)) < max(len(segments), len(firsts) / 2) or segments.max() >= len(firsts):
        return None
    offsets = marks.places - edges[segments]
    if not ((offsets == 0) | (np.abs(offsets + firsts[segments]) <= 1)).all():
        return None
    names = dict(zip(segments, marks.names, strict=True))
    labels = [names.get(segment, UNLABELLED) for segment in range(len(firsts))]
    return replace(marks, names=labels, places=np.arange(len(firsts), dtype=float), lengths=0.0)
