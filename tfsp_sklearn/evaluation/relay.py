"""The warnings of many folds, from any thread or process, given once in the caller's own terms."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from tfsp_sklearn.core.exceptions import SignalWarning, warn
from tfsp_sklearn.evaluation.origins import Origins

#: A warning's category and text; and if it is of faulty channels, their trials among all.
Record = tuple[type[Warning], str, dict[str, np.ndarray]]

_FAULTY_SHARE, _FEWEST_FAULTS = 0.1, 3
_MOST_SUBJECTS = 5
_trials_at_hand: ContextVar[np.ndarray | None] = ContextVar("trials_at_hand", default=None)


@contextmanager
def recording() -> Iterator[list[Record]]:
    """Collect this process's warnings, instead of showing them."""
    records: list[Record] = []

    def record(warning: Any, *_: Any) -> None:
        trials = _trials_at_hand.get()
        if not (faults := getattr(warning, "faults", None)):
            records.append((type(warning), str(warning), {}))
        elif trials is not None:  # else they count the trials of some inner fold
            own = {name: trials[np.isin(range(len(trials)), at)] for name, at in faults.items()}
            records.append((type(warning), str(warning), own))

    with warnings.catch_warnings():
        warnings.simplefilter("always", SignalWarning)
        warnings.showwarning = record  # type: ignore[assignment]
        yield records


@contextmanager
def judging(trials: np.ndarray | None) -> Iterator[None]:
    """Say which of all ``trials`` this thread is about to give to a fitted step."""
    token = _trials_at_hand.set(trials)
    try:
        yield
    finally:
        _trials_at_hand.reset(token)


def relay(records: list[Record], origins: Origins) -> None:
    """Give each distinct warning once, and one for all faulty channels.

    The scores show what an odd trial costs, so only channels that fail often are named.
    """
    for category, message in dict.fromkeys(record[:2] for record in records if not record[2]):
        warn(message, category)
    faulty: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(origins.subject), bool))
    for *_, faults in records:
        for channel, trials in faults.items():
            faulty[channel][trials] = True
    findings = []
    for subject, trials in origins.by_subject():
        often = max(_FEWEST_FAULTS, _FAULTY_SHARE * len(trials))
        if channels := [name for name, marks in faulty.items() if marks[trials].sum() >= often]:
            affected = trials[np.any([faulty[name][trials] for name in channels], axis=0)]
            whose = f" of subject {subject}" if len(origins.subject_names) > 1 else ""
            findings.append(
                f"{', '.join(channels)} in {len(affected)} trials{whose}, from trial {affected[0]}"
            )
    if len(findings) > _MOST_SUBJECTS:
        findings[_MOST_SUBJECTS:] = [f"and in {len(findings) - _MOST_SUBJECTS} more subject(s)"]
    if findings:
        warn(
            f"Channels are far flatter or noisier than usual: {'; '.join(findings)}. That may "
            "lower the scores. Leave those channels or trials out, or use make_decoder(..., "
            "repair=True) or --repair.",
            SignalWarning,
        )
