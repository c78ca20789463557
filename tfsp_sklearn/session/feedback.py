"""The decoder's part in a session: what the page shows of it, and what is recorded of it."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

import numpy as np

from tfsp_sklearn.online.cursor import HALF_SCREEN
from tfsp_sklearn.online.events import Decision, Detection, Move, Samples, Started, Trial
from tfsp_sklearn.online.loop import LiveLoop
from tfsp_sklearn.session.acquisition import POLL, Acquisition
from tfsp_sklearn.session.plan import Plan, word_for
from tfsp_sklearn.session.recorder import Recorder

START, END = "start.joblib", "decoder.joblib"  # the decoder's files
#: Of the paper's greatest gain, with which a steady person would be at the edge after two moves.
GAIN_SHARE = 0.25
_GAIN_TRIALS = 20  # the latest, which set the cursor's gain while the decoder learns
_BAR_MEMORY = 0.99  # of the largest margin, from one decision to the next
_FLASH = 1.0  # seconds for which a detection is shown


class Feedback:
    """No decoder: the signal is only recorded."""

    is_ready = has_decided = True

    def __init__(self, plan: Plan, signal: Acquisition) -> None:
        self._plan, self._signal = plan, signal
        self.detections: list[tuple[float, str]] = []

    def steps(self) -> Generator[None]:
        """Yields after each look for new signal, and each move of the cursor."""
        while True:
            if not len(self._signal.pull()[1]):
                time.sleep(POLL)
            yield

    @property
    def decoder(self) -> Any:
        return None

    def save(self) -> None:
        """Save the decoder as the session has left it."""

    def prepare(self, label: str) -> None:
        """A cue is on its way to the page."""

    def cue(self, onset: float) -> None:
        """The page has drawn it."""

    def abandon(self) -> None:
        """Its trial is spoiled."""

    def at_rest(self) -> dict[str, Any]:
        return {}

    def in_trial(self) -> dict[str, Any]:
        return {}

    def outcome(self) -> tuple[str | None, bool | None]:
        """The trial's class as decoded, and whether the person saw it succeed."""
        return None, None


class LoopFeedback(Feedback):
    """Follows the live loop, and records its decisions."""

    def __init__(
        self,
        plan: Plan,
        signal: Acquisition,
        loop: LiveLoop,
        recorder: Recorder,
        save: Callable[[str], None],
    ) -> None:
        super().__init__(plan, signal)
        self._loop, self._recorder, self._save = loop, recorder, save
        self._label, self._onset, self.is_ready = "", math.inf, False

    def steps(self) -> Generator[None]:
        with closing(iter(self._loop)) as events:
            try:
                for event in events:
                    self._take(event)
                    if isinstance(event, Samples | Move):
                        yield
            except GeneratorExit:  # the latest samples are recorded, but not yet decoded
                self._loop.stop()
                for event in events:
                    self._take(event)

    @property
    def decoder(self) -> Any:
        return self._loop.decoder if self.is_ready else None

    def save(self) -> None:
        if self.is_ready:
            self._save(END)

    def prepare(self, label: str) -> None:
        self._label, self._onset = label, math.inf

    def cue(self, onset: float) -> None:
        self._onset = onset

    def _take(self, event: Any) -> None:
        if isinstance(event, Started):
            if self._loop.cursor:
                self._loop.cursor.gain *= GAIN_SHARE
            self._save(START)
            self.is_ready = True
        elif isinstance(event, Decision):
            self._recorder.add_row("decisions.tsv", **decision_row(event, self._loop.classes))


class TrialFeedback(LoopFeedback):
    """Yamawaki's cursor, which goes up for the first class, or a bar for the cued class."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._largest: deque[float] = deque(maxlen=_GAIN_TRIALS)
        self._scale, self._margin, self._height = 1.0, 0.0, 0.0
        self._predicted: str | None = None

    def prepare(self, label: str) -> None:
        super().prepare(label)
        self._margin, self._height, self.has_decided = 0.0, 0.0, False

    def cue(self, onset: float) -> None:
        super().cue(onset)
        if self._loop.cursor and self._plan.learn and any(self._largest):
            self._loop.cursor.gain = GAIN_SHARE * HALF_SCREEN / max(self._largest)
        self._loop.cue(onset, self._label)

    def abandon(self) -> None:
        self._loop.abandon()

    def in_trial(self) -> dict[str, Any]:
        if not self._plan.feedback:
            return {}
        if self._plan.paradigm == "bar":
            return {"level": 0.5 + 0.5 * self._margin / self._scale}
        return {"target": "up" if self._is_up() else "down", "height": self._height}

    def outcome(self) -> tuple[str | None, bool | None]:
        if not self._plan.feedback:
            return self._predicted, None
        if self._plan.paradigm == "bar":
            return self._predicted, self._predicted == self._label
        return self._predicted, self._height > 0 if self._is_up() else self._height < 0

    def _is_up(self) -> bool:
        return self._label == self._plan.classes[0]

    def _take(self, event: Any) -> None:
        super()._take(event)
        if isinstance(event, Decision):
            scores = np.r_[0, event.scores] if np.ndim(event.scores) == 0 else event.scores
            cued = self._plan.classes.index(self._label)
            self._margin = float(scores[cued] - np.delete(scores, cued).max())
            self._scale = max(abs(self._margin), _BAR_MEMORY * self._scale, 1e-12)
        elif isinstance(event, Move):
            self._height = -event.height
            row = {"onset": event.stamp, "trial": event.trial, "height": self._height}
            self._recorder.add_row("cursor.tsv", **row)
        elif isinstance(event, Trial):
            self._predicted = None if event.predicted is None else str(event.predicted)
            if not event.lost:
                self.has_decided = True
                self._largest.append(np.abs([each.scores for each in event.decisions]).max())
            self._recorder.add_row(
                "trials.tsv",
                onset=event.stamp,
                trial=event.number,
                cue=event.label,
                predicted=self._predicted,
                lost=event.lost,
                n_learned=event.n_learned if self._plan.learn else None,
                gain=self._loop.cursor.gain if self._loop.cursor else None,
            )


class SwitchFeedback(LoopFeedback):
    """A self-paced decoder, which is told of no cue: a bar of its evidence, and its detections."""

    def at_rest(self) -> dict[str, Any]:
        if not self._plan.feedback:
            return {}
        shown = {"level": round(min(1.0, self._loop.stream.level / 2), 2)}
        if self.detections and self._signal.seconds - self.detections[-1][0] < _FLASH:
            return {**shown, "outcome": word_for(self.detections[-1][1])}
        return shown

    in_trial = at_rest

    def outcome(self) -> tuple[str | None, bool | None]:
        found = (label for onset, label in self.detections if onset >= self._onset)
        return next(found, None), None

    def _take(self, event: Any) -> None:
        super()._take(event)
        if isinstance(event, Detection):
            if event.stamp >= self._plan.warm_up:  # before, the person sees none
                self.detections.append((event.stamp, str(event.label)))
            self._recorder.add_row("detections.tsv", onset=event.stamp, label=event.label)


def decision_row(decision: Decision, classes: np.ndarray) -> dict[str, Any]:
    scores = np.atleast_1d(decision.scores).tolist()
    names = ["score"] if len(scores) == 1 else [f"score_{label}" for label in classes]
    place = {"onset": float(decision.stamp), "trial": decision.trial, "time": float(decision.time)}
    return place | dict(zip(names, scores, strict=True))
