"""Learning from the cues while a stream is decoded."""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from copy import deepcopy
from typing import Any

import numpy as np

from tfsp_sklearn.classifiers.transfer.labels import named_class
from tfsp_sklearn.core.exceptions import StreamWarning, warn
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.pipelines import partial_fit
from tfsp_sklearn.online.events import Trial
from tfsp_sklearn.online.stream import StreamDecoder


class Learner:
    """Learns ended trials one by one, each on a copy, so that a decoder in use never changes.

    Live, a worker learns, and a trial gets the newest decoder. A replay has a ``schedule``, which
    says for each trial how many its decoder had learned, and learns just so many before it.
    """

    def __init__(self, stream: StreamDecoder, schedule: Sequence[int] | None) -> None:
        self.newest: tuple[Any, int] = stream.decoder, 0  # and how many trials it has learned
        self._coords, self._schedule = stream.coords, schedule
        self._classes = {str(label).casefold(): label for label in stream.classes}
        self._waiting: deque[tuple[Trial, Any]] = deque()
        self._updates: deque[Future[str | None]] = deque()
        self._worker = ThreadPoolExecutor(1)
        self._told: set[str] = set()

    @property
    def busy(self) -> bool:
        return not all(update.done() for update in list(self._updates))

    def add(self, trial: Trial) -> None:
        """Learn a trial that has ended, with its cue as its label."""
        if (label := self._class_of(trial.label)) is None:
            self._tell(
                f"Trials of the cue {trial.label!r} are not learned, since the classes are "
                f"{list(map(str, self._classes.values()))}. Give it one in cues "
                "(--events CUE=CLASS)."
            )
            return
        self._waiting.append((trial, label))
        if self._schedule is None:
            self._updates.append(self._worker.submit(self._learn_next))

    def for_trial(self, number: int) -> tuple[Any, int]:
        """The decoder for the trial that starts now, and how many trials it has learned."""
        while self._updates and self._updates[0].done():
            self._tell(self._updates.popleft().result())
        if self._schedule is not None:
            wanted = self._schedule[number] if number < len(self._schedule) else np.inf
            while self._waiting and self.newest[1] < wanted:
                self._tell(self._learn_next())
            if wanted not in (self.newest[1], np.inf):
                raise ValueError(
                    f"By learn, the decoder of trial {number} had learned {wanted} trials, but "
                    f"here it has {self.newest[1]}. Give the session's own cues and signal."
                )
        return self.newest

    def close(self) -> None:
        """Learn what is left."""
        self._worker.shutdown()
        for update in self._updates:
            self._tell(update.result())
        while self._waiting:
            self._tell(self._learn_next())

    def _learn_next(self) -> str | None:
        """What went wrong, if anything: the session must outlive a trial that is refused."""
        (trial, label), (decoder, n_learned) = self._waiting.popleft(), self.newest
        X = LabelledArray(np.array([trial.signal]), self._coords)
        try:
            self.newest = partial_fit(deepcopy(decoder), X, np.array([label])), n_learned + 1
        except (ValueError, MemoryError) as error:
            return f"Trial {trial.number} is not learned: {error}"
        return None

    def _class_of(self, cue: str) -> Any:
        try:
            return self._classes.get(cue.casefold(), self._classes.get(named_class(cue) or cue))
        except ValueError:  # it names another task
            return None

    def _tell(self, problem: str | None) -> None:
        if problem and problem not in self._told:
            self._told.add(problem)
            warn(problem, StreamWarning)
