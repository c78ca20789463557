"""The course of a session: what the page shows when, and what is noted of it.

Time is that of the recording, in seconds. Each stage is a generator, which yields until it is
over and is resumed whenever the live loop has looked for new signal.
"""

import math
import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from tfsp_sklearn.core.exceptions import SignalWarning, warn
from tfsp_sklearn.reading.files import listed
from tfsp_sklearn.session.acquisition import POLL, Acquisition
from tfsp_sklearn.session.cues import CueOrder
from tfsp_sklearn.session.feedback import Feedback
from tfsp_sklearn.session.plan import TARGET, Plan, word_for
from tfsp_sklearn.session.recorder import Recorder
from tfsp_sklearn.session.server import Server

INTERRUPTED = "BAD_interrupted"
_NO_SIGNAL = "Check the amplifier and its link. The session goes on when the signal is back."
_TURN = 0.0005  # seconds; with Python's 5 ms, a thread that learns holds up each step of decoding
_REFRESH = 0.25  # seconds between checks of the electrodes
_LATEST_CUE = 3.0  # seconds after which a page's word of a cue comes too late to decode it


class Experiment:
    """Leads the page through the stages, and records the cues."""

    def __init__(
        self,
        plan: Plan,
        signal: Acquisition,
        feedback: Feedback,
        page: Server,
        recorder: Recorder,
        rng: np.random.Generator,
        tell: Callable[[str], object],
    ) -> None:
        self.plan, self.signal, self.feedback = plan, signal, feedback
        self._page, self.recorder, self._rng, self._tell = page, recorder, rng, tell
        self._order = CueOrder(plan.classes, plan.n_trials, rng)
        self._paused, self._closed_at, self._hindered = True, math.inf, ""
        self._view: dict[str, Any] = {}
        self._electrodes: tuple[float, list[dict[str, Any]]] = (-math.inf, [])
        self._n_cues, self._busy_until = 0, 0.0
        self._drawn: float | None = None
        #: The onset, cue, predicted class and hit of each whole trial.
        self.trials: list[tuple[float, str, str | None, bool | None]] = []

    def run(self) -> None:
        """Go through the stages. A stop on the page raises ``EOFError``, as a replay's end does."""
        self._check()
        self.signal.begin(self.recorder)
        self._tell("Recording. On the page, Space pauses and Esc stops.")
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_TURN)
        try:
            with closing(self.feedback.steps()) as steps, closing(self._stages()) as stages:
                for _ in zip(steps, stages, strict=False):
                    self._listen()
        finally:
            sys.setswitchinterval(usual)

    def show(self, stage: str, **fields: Any) -> None:
        plan, view = self.plan, {"stage": stage, **fields}
        if view == self._view:
            return
        self._view, count = view, ""
        if stage in ("rest", "paused") and plan.paradigm != "free":
            total = f" of {plan.n_trials}" if plan.n_trials < math.inf else ""
            count = f"Trials done: {len(self.trials)}{total}"
        source = self.signal.header.name
        self._page.show({**view, "paradigm": plan.paradigm, "source": source, "count": count})

    def _check(self) -> None:
        """Show the electrodes until the person is ready."""
        title, text = (
            "Check the electrodes",
            "Wet or reseat any that are not good, and press Space.",
        )
        while self._paused:
            self.signal.pull()
            self._listen()
            if self.signal.is_away:
                self.show("waiting", title="No signal", text=_NO_SIGNAL)
            else:
                self.show("check", title=title, text=text, electrodes=self._checked())
            time.sleep(5 * POLL)

    def _stages(self) -> Generator[None]:
        yield from self._warm_up()
        if self.plan.paradigm == "free":
            yield from self._free_run()
            return
        outcome: dict[str, Any] = {}
        while len(self.trials) < self.plan.n_trials:
            label = yield from self._rest(outcome)
            outcome = yield from self._trial(label)
        yield from self._rest(outcome, last=True)

    def _warm_up(self) -> Iterator[None]:
        plan, cursor = self.plan, self.plan.paradigm == "cursor"
        text = "Sit still and look at the cross. " + (
            "Then imagine a movement whenever you like."
            if plan.paradigm == "free"
            else "When a word appears, imagine that movement until it goes, without moving."
            + (" That steers the cursor to the target." if cursor else "")
        )
        while self.signal.seconds < plan.warm_up or not self.feedback.is_ready:
            level = round(min(1, self.signal.seconds / plan.warm_up), 2)
            if not self._is_hindered():
                self.show("warm-up", title="Warming up", text=text, level=level)
            yield
        if faults := self._faults():
            warn(f"{faults} Pause, and mend them or leave them out (--channels).", SignalWarning)

    def _rest(self, outcome: dict[str, Any], last: bool = False) -> Generator[None, None, str]:
        """The last trial's outcome and then the cross, for an uncertain time; the next class."""
        signal, rest = self.signal, self.plan.rest * self._rng.uniform(1, 4 / 3)
        since, warning = signal.seconds, self._faults()
        while True:
            due, label = max(since, self._busy_until) + rest, ""
            if (script := signal.amplifier.script) and not last:
                ahead = (cue for cue in script if cue[0] >= max(since, self._busy_until))
                due, label = next(ahead, (math.inf, ""))
            if not last and self._is_hindered():
                since, outcome, warning = signal.seconds, {}, ""
            elif signal.seconds >= due:
                return label or ("" if last else self._order.take())
            else:
                shown = outcome if signal.seconds < since + self.plan.rest / 3 else {}
                self.show("rest", **{**self.feedback.at_rest(), **shown, "warning": warning})
            yield

    def _trial(self, label: str) -> Generator[None, None, dict[str, Any]]:
        """One trial; what to show after it. One that is spoiled is marked so, and comes again."""
        plan, signal, feedback = self.plan, self.signal, self.feedback
        self._n_cues, self._drawn, n_flaws = self._n_cues + 1, None, signal.n_flaws
        cue = {"word": word_for(label), "cue": self._n_cues}
        cue |= {"wait": TARGET, "duration": plan.length - TARGET}
        feedback.prepare(label)
        while self._drawn is None and not self._is_hindered():
            self.show("trial", **cue, **feedback.in_trial())
            yield
        if self._drawn is None:
            self._order.put_back(label)
            return {}
        first, length = signal.sample_at(self._drawn), round(plan.length * signal.sfreq)
        onset, self._busy_until = first / signal.sfreq, (first + length) / signal.sfreq
        self.recorder.add_event(first, label, length)
        feedback.cue(onset)
        signal.amplifier.imagine(label)
        is_whole, is_late = False, signal.seconds - onset > _LATEST_CUE
        try:
            while not (is_late or signal.n_flaws > n_flaws or self._is_hindered()):
                if is_whole := signal.n_samples > first + length and feedback.has_decided:
                    break
                self.show("trial", **cue, **feedback.in_trial())
                yield
        finally:  # also when the session ends
            signal.amplifier.imagine(None)
            if not is_whole:
                feedback.abandon()
                n_good = 0 if is_late else min(max(signal.n_samples - 1 - first, 0), length)
                self.recorder.add_event(first + n_good, INTERRUPTED, length - n_good)
        if not is_whole:
            self._order.put_back(label)
            self._tell(f"Trial {len(self.trials) + 1} was interrupted, and is left out.")
            return {}
        predicted, hit = feedback.outcome()
        self.trials.append((onset, label, predicted, hit))
        decoded = "" if predicted is None else f", decoded as {predicted}"
        self._tell(f"Trial {len(self.trials)}: {label}{decoded}.")
        outcome = {"outcome": "Hit" if hit else "Miss", "good": hit, **feedback.in_trial()}
        return {} if hit is None else outcome

    def _free_run(self) -> Iterator[None]:
        """No cues at all: the person switches when they like."""
        classes = self.plan.classes
        while len(self.feedback.detections) < self.plan.n_trials:
            turn, phase = divmod(self.signal.seconds, self.plan.length + self.plan.rest)
            wish = classes[int(turn) % len(classes)] if phase < self.plan.length else None
            self.signal.amplifier.imagine(wish)
            if not self._is_hindered():
                self.show("rest", **self.feedback.at_rest())
            yield

    def _listen(self) -> None:
        for message in self._page.messages():
            if message.kind == "stop":
                raise EOFError("The session was stopped on the page.")
            if message.kind == "drawn" and message.cue == self._n_cues:
                self._drawn = self._drawn or message.time
            elif message.kind in ("go", "pause"):
                self._paused = message.kind == "pause"
            elif message.kind == "opened":
                self._paused, self._closed_at = not self.plan.start, math.inf
            elif message.kind == "closed":
                self._paused, self._closed_at = True, time.monotonic()
                self._tell(f"The page was closed. Open it within {self.plan.timeout:g} s to go on.")
        if time.monotonic() - self._closed_at > self.plan.timeout:
            raise ConnectionError("The page was closed, and has not been opened again.")

    def _is_hindered(self) -> bool:
        """Whether no trial can run now. If so, the page and the terminal are told why."""
        before, self._hindered = self._hindered, ""
        if self.signal.is_away:
            self._hindered = "No signal"
            faulty = [each for each in self._checked() if each["verdict"] != "good"]
            self.show("waiting", title="No signal", text=_NO_SIGNAL, electrodes=faulty)
        elif self._paused:
            self._hindered = "Paused"
            text = "The recording goes on. Press Space to continue."
            self.show("paused", title="Paused", text=text, electrodes=self._checked())
        if self._hindered != before:
            self._tell(f"{self._hindered or 'Going on'} at {self.signal.seconds:.0f} s.")
        return bool(self._hindered)

    def _checked(self) -> list[dict[str, Any]]:
        if time.monotonic() - self._electrodes[0] > _REFRESH:
            self._electrodes = (time.monotonic(), self.signal.check())
        return self._electrodes[1]

    def _faults(self) -> str:
        faulty = (each for each in self.signal.check() if each["verdict"] != "good")
        named = listed([f"{each['name']} ({each['verdict']})" for each in faulty])
        return named and f"Check the electrodes {named}."
