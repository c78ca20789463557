"""Scoring detections by events, as a self-paced BCI is judged."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tfsp_sklearn.core.exceptions import EvaluationWarning, warn
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.online.switch import IDLE
from tfsp_sklearn.reading.continuous import Run, read_runs
from tfsp_sklearn.reading.request import Request

HIT, WRONG, FALSE_ALARM, IGNORED = "hit", "wrong class", "false alarm", "not counted"
_N_SHIFTS = 199


class Found(NamedTuple):
    """The detections in one run."""

    onsets: np.ndarray
    labels: np.ndarray


def score_detections(
    detections: Any, recordings: Any, *, events: Any, duration: float, **reading: Any
) -> pd.Series:
    """Hit rate, false alarms a minute and delay of a self-paced decoder, beside chance.

    An imagery is hit if the first detection within its ``duration`` has its class; further ones do
    not count. Any detection outside the imageries is a false alarm, however soon after one. Spans
    that are marked as bad count for nothing.

    Parameters
    ----------
    detections : DataFrame or list of DataFrame
        With ``onset`` in seconds from the first sample, and ``label``: one for each recording, as
        from `SelfPacedDecoder.detect`.
    recordings : Raw, path or list of them
    events : dict or list
        The annotations at which imageries begin, and their classes.
    duration : float
        Seconds that each imagery lasts.
    **reading
        Keywords of `read_trials`, such as ``marker``.

    Returns
    -------
    Series
        ``hit_rate`` and ``wrong_rate`` are shares of the ``n_events``. ``false_alarms`` is the
        number in a minute of the ``idle_minutes``, and ``delay`` the hits' median in seconds.
        ``chance`` is the mean hit rate of the same detections shifted in time, round the end of
        their recording, and ``p_value`` the share of shifts that do as well. Cues at a fixed
        pace make that share too large.

    Examples
    --------
    >>> import mne, pandas as pd
    >>> raw = mne.io.RawArray(np.zeros((1, 6800)), mne.create_info(["C3"], 100, "eeg"), verbose=0)
    >>> _ = raw.set_annotations(mne.Annotations([10, 30], 0, "grasp"))
    >>> found = pd.DataFrame({"onset": [11.5, 50.0], "label": "grasp"})
    >>> score = score_detections(found, raw, events=["grasp"], duration=4)
    >>> score[["hit_rate", "false_alarms", "delay"]].tolist()
    [0.5, 1.0, 1.5]
    """
    runs, found = paired(detections, recordings, events, reading)
    return summary(runs, found, check_number("duration", duration, above=0))


def paired(
    detections: Any, recordings: Any, events: Any, reading: dict[str, Any]
) -> tuple[list[Run], list[Found]]:
    """The runs, and the detections in each, checked."""
    runs = read_runs(recordings, Request(**{**reading, "events": events or ()}))
    tables = [detections] if isinstance(detections, pd.DataFrame) else list(detections)
    if len(tables) != len(runs) or not all({"onset", "label"} <= set(each) for each in tables):
        raise ValueError(
            f"Give one DataFrame with the columns onset and label for each of the {len(runs)} "
            f"recording(s), as detect returns them; got {len(tables)}."
        )
    ordered = [table.sort_values("onset") for table in tables]
    found = [Found(each["onset"].to_numpy(float), each["label"].to_numpy(str)) for each in ordered]
    for run, each in zip(runs, found, strict=True):
        if not np.all((each.onsets >= 0) & (each.onsets <= run.seconds)):
            raise ValueError(
                f"{run.name} lasts {run.seconds:g} s, and has a detection outside it. Onsets are "
                "in seconds from the first sample."
            )
    return runs, found


def imageries(run: Run, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """The spans (imagery, 2) and their labels. An event that is labelled idle is none."""
    active = run.labels != IDLE
    return run.onsets[active, None] + [0, duration], run.labels[active]


def overlap(spans: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Which of the intervals touch any of ``spans`` (span, 2)."""
    n_begun = np.searchsorted(np.sort(spans[:, 0]), stops, side="right")
    return n_begun > np.searchsorted(np.sort(spans[:, 1]), starts)


def is_idle(run: Run, duration: float, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Which of the intervals touch neither an imagery nor a bad span."""
    return ~overlap(np.r_[imageries(run, duration)[0], run.bad], starts, stops)


def idle_minutes(run: Run, duration: float) -> float:
    times = [np.arange(*stretch) / run.sfreq for stretch in run.stretches()]
    middles = np.concatenate([[], *times]) + 0.5 / run.sfreq
    return is_idle(run, duration, middles, middles).sum() / run.sfreq / 60


def outcomes(run: Run, found: Found, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """What each detection is; and the delay of each imagery that counts, NaN unless it is hit."""
    spans, labels = imageries(run, duration)
    counts = ~overlap(run.bad, *spans.T) & (spans[:, 0] < run.seconds)
    spans, labels = spans[counts], labels[counts]
    kinds = np.where(is_idle(run, duration, found.onsets, found.onsets), FALSE_ALARM, IGNORED)
    first = np.searchsorted(found.onsets, spans[:, 0])
    delays = np.r_[found.onsets, np.inf][first] - spans[:, 0]
    is_answered = np.r_[found.onsets, np.inf][first] <= spans[:, 1]
    is_hit = is_answered & (np.append(found.labels, "")[first] == labels)
    kinds[first[is_answered]], kinds[first[is_hit]] = WRONG, HIT
    return kinds, np.where(is_hit, delays, np.nan)


def summary(runs: Sequence[Run], found: Sequence[Found], duration: float) -> pd.Series:
    """The scores of `score_detections`, pooled over runs."""
    detected = {label for each in found for label in each.labels.tolist()}
    classes = {label for run in runs for label in imageries(run, duration)[1].tolist()}
    if detected and classes and not detected & classes:
        warn(
            f"The detections are of {sorted(detected)} and the imageries of {sorted(classes)}, so "
            "none is a hit. If they are the same, give events as {event: class} (--events).",
            EvaluationWarning,
        )

    def judged(share: float) -> tuple[np.ndarray, np.ndarray]:
        shifted = (_shifted(run, each, share) for run, each in zip(runs, found, strict=True))
        parts = [outcomes(*pair, duration) for pair in zip(runs, shifted, strict=True)]
        kinds, delays = map(np.concatenate, zip(*parts, strict=True))
        return kinds, delays

    kinds, delays = judged(0)
    shares = np.linspace(0, 1, _N_SHIFTS + 2)[1:-1]
    n_by_chance = np.array([np.isfinite(judged(share)[1]).sum() for share in shares])
    n_hits, n_events = np.isfinite(delays).sum(), len(delays) or np.nan
    minutes = sum(idle_minutes(run, duration) for run in runs)
    scores = {
        "hit_rate": n_hits / n_events,
        "false_alarms": np.sum(kinds == FALSE_ALARM) / (minutes or np.nan),
        "delay": np.nanmedian(delays) if n_hits else np.nan,
        "chance": n_by_chance.mean() / n_events,
        "p_value": (1 + np.sum(n_by_chance >= n_hits)) / (1 + _N_SHIFTS),
        "wrong_rate": np.sum(kinds == WRONG) / n_events,
        "n_events": len(delays),
        "idle_minutes": minutes,
    }
    return pd.Series(scores, dtype=float)


def in_words(score: Any) -> str:
    """The scores of `score_detections` as a sentence."""
    delay = f", after a median of {score['delay']:.1f} s" if score["hit_rate"] > 0 else ""
    return (
        f"{score['hit_rate']:.0%} of {score['n_events']:.0f} imageries hit (chance "
        f"{score['chance']:.0%}){delay}; {score['false_alarms']:.1f} false alarms a minute"
    )


def _shifted(run: Run, found: Found, share: float) -> Found:
    onsets = (found.onsets + share * run.seconds) % run.seconds if share else found.onsets
    order = np.argsort(onsets, kind="stable")
    return Found(onsets[order], found.labels[order])
