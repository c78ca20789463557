"""Lining up time-stamped signal and cues, which arrive by separate routes.

A sample that is not finite, be it the amplifier's or the blank for a gap, ends the trials that it
falls in, and restarts a sliding decoder.
"""

import math
import time
from bisect import insort
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from heapq import merge
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tfsp_sklearn.core.exceptions import StreamWarning, warn
from tfsp_sklearn.core.streaming import History
from tfsp_sklearn.online.events import Decision, Detection, Trial
from tfsp_sklearn.online.stream import StreamDecoder

_LATEST_CUE = 5.0  # seconds by which a cue may trail the signal that it marks
_EARLIEST_CUE = 2.0  # seconds by which it may lead the signal, once that has had time to catch up
_CATCHING_UP = 1.0  # seconds on the wall clock
_FAR_AHEAD = 200.0  # seconds; not even a replay announces its next cue so early
_ONE_CLOCK = "Check that cues and signal are stamped by the same clock, LSL's local_clock()."


@dataclass(eq=False)
class _Feed:
    """A trial under way."""

    trial: Trial
    stream: StreamDecoder
    first: int  # as the count of samples before it
    n_fed: int = 0
    chunks: list[np.ndarray] = field(default_factory=list)


class _Cue(NamedTuple):
    stamp: float
    label: str
    arrival: float  # on the wall clock; infinite for a cue that a replay announced beforehand


class Timeline:
    """Feeds a ``StreamDecoder`` so that each trial starts ``tmin`` after its cue, to the sample."""

    def __init__(
        self,
        stream: StreamDecoder,
        n_trials: float = math.inf,
        before_trial: Callable[[Trial], None] = lambda trial: None,
    ) -> None:
        self.stream, self._n_wanted, self._before_trial = stream, n_trials, before_trial
        self._tmin = 0.0 if stream.sliding else stream.coords.tmin or 0.0
        self._reach = round((_LATEST_CUE + max(0.0, -self._tmin)) * stream.sfreq)
        self._signals, self._stamps = History(self._reach), History(self._reach)
        self._arrivals: deque[tuple[float, int]] = deque()  # wall clock, and samples before then
        self._cues: list[_Cue] = []
        self._feeds: list[_Feed] = []
        self._stretch: _Feed | None = None  # the finite samples since the last that was not
        self._latest_first: int | None = None
        self._told_of_clock = False
        self.n_started = 0
        self.now = -math.inf  # the newest sample's stamp

    @property
    def finished(self) -> bool:
        """Whether the last of ``n_trials`` has ended."""
        return self.n_started >= self._n_wanted and not self._feeds

    @property
    def busy(self) -> bool:
        """Whether a trial is under way, or its cue has come."""
        return bool(self._feeds or (self._cues and not self._told_of_clock))

    def cue(self, stamp: float, label: str = "") -> None:
        """Note a cue, which is 0 on the decoder's clock."""
        insort(
            self._cues, _Cue(stamp, label, time.monotonic() if self.now > -math.inf else math.inf)
        )

    def abandon(self) -> None:
        """Forget the cues that wait, and lose the trials under way."""
        self._cues = []
        for feed in self._feeds:
            feed.trial.lost = True

    def push(self, chunk: np.ndarray, stamps: np.ndarray) -> Iterator[Decision | Detection | Trial]:
        """The decisions that ``chunk`` (channel, sample) completes, and the trials that it ends."""
        if len(stamps):
            self._signals.length = self._stamps.length = self._n_to_keep(len(stamps))
        signals, kept = self._signals.extend(chunk), self._stamps.extend(stamps)
        if not len(kept):
            return
        self.now, n_forgotten = kept[-1], self._stamps.n_seen - len(kept)
        yield from self._follow(chunk, stamps)
        for cue, first in self._due_cues(kept):
            # A trial inherits from all signal before it and none after, whatever the chunks.
            yield from self._advance(signals[:, :first], kept, n_forgotten)
            if (first := n_forgotten + first) != self._latest_first:  # one sample, one cue
                self._before_trial(trial := Trial(self.n_started, cue.label, cue.stamp))
                self._feeds.append(_Feed(trial, self.stream.fork(), first))
                self._latest_first, self.n_started = first, self.n_started + 1
        self._check_clock()
        yield from self._advance(signals, kept, n_forgotten)

    def close(self) -> None:
        """Say what the session's end has cut short."""
        for feed in self._feeds:
            warn(f"The session ended before trial {feed.trial.number} did.", StreamWarning)
        if self._cues and not self.n_started and self._lead(self._cues[0]) > _EARLIEST_CUE:
            self._tell_of_clock(self._cues[0])

    def _n_to_keep(self, n_new: int) -> int:
        """Signal that comes in a rush, as a backlog or a replay does, may overtake its cues."""
        now, n_seen = time.monotonic(), self._stamps.n_seen
        self._arrivals.append((now, n_seen))
        while now - self._arrivals[0][0] > _CATCHING_UP:
            self._arrivals.popleft()
        return self._reach + n_seen + n_new - self._arrivals[0][1]

    def _follow(self, chunk: np.ndarray, stamps: np.ndarray) -> Iterator[Decision | Detection]:
        """Give the stream itself every sample: it watches the channels, and may slide."""
        finite = np.isfinite(chunk).all(axis=0)
        edges = [0, *np.flatnonzero(np.diff(finite)) + 1, len(finite)] if len(finite) else []
        for start, stop in pairwise(edges):
            if finite[start]:
                self._stretch = self._stretch or _Feed(Trial(0, "", 0.0), self.stream, 0)
                decisions = self._feed(self._stretch, chunk[:, start:stop], stamps[start:stop])
                detected = dict(self.stream.detections)
                for decision in decisions:
                    yield decision
                    if decision.time in detected:
                        yield Detection(decision.stamp, decision.time, detected[decision.time])
            elif self._stretch:
                self._stretch = None
                self.stream.reset()
                if self.stream.sliding and not np.isnan(chunk[:, start]).all():
                    warn(
                        f"The signal has {self._fault(chunk[:, start])} at stamp "
                        f"{stamps[start]:.2f}. Decisions resume a trial's length after it.",
                        StreamWarning,
                    )

    def _due_cues(self, stamps: np.ndarray) -> Iterator[tuple[_Cue, int]]:
        """The cues whose trials have begun, each with the index of its first sample."""
        half_sample = 0.5 / self.stream.sfreq
        while self._cues and self.n_started < self._n_wanted:
            start = self._cues[0].stamp + self._tmin
            if start - half_sample > stamps[-1]:
                return
            cue = self._cues.pop(0)
            if start + half_sample < stamps[0]:
                warn(
                    f"A trial was skipped: it began {stamps[0] - start:.3g} s before the oldest "
                    f"signal at hand. {_ONE_CLOCK}",
                    StreamWarning,
                )
                continue
            # From the end, since stamps may have stepped back.
            earlier = np.flatnonzero(stamps < start - half_sample)
            yield cue, int(earlier[-1]) + 1 if len(earlier) else 0

    def _advance(
        self, signals: np.ndarray, stamps: np.ndarray, n_forgotten: int
    ) -> Iterator[Decision | Trial]:
        courses = []
        for feed in self._feeds:
            start = feed.first - n_forgotten
            unfed = slice(start + feed.n_fed, start + self.stream.n_samples)
            if not feed.trial.lost:
                courses.append(self._feed_trial(feed, signals[:, unfed], stamps[unfed]))
        yield from merge(*courses, key=lambda decision: decision.stamp)
        for feed in [feed for feed in self._feeds if feed.trial.lost or not feed.stream.in_trial]:
            self._feeds.remove(feed)
            if not (trial := feed.trial).lost:
                trial.signal = np.hstack(feed.chunks)
                trial.verdict = trial.decisions[self.stream.verdict_step]
                trial.predicted = trial.verdict.choice(self.stream.classes)
            yield trial

    def _feed_trial(self, feed: _Feed, chunk: np.ndarray, stamps: np.ndarray) -> list[Decision]:
        spoiled = np.flatnonzero(~np.isfinite(chunk).all(axis=0))
        decisions = self._feed(feed, chunk[:, : spoiled[0]] if len(spoiled) else chunk, stamps)
        feed.trial.decisions += decisions
        feed.chunks.append(chunk.copy())
        if len(spoiled):
            feed.trial.lost, fault = True, self._fault(chunk[:, spoiled[0]])
            warn(
                f"Trial {feed.trial.number} is lost: its signal has {fault} at "
                f"{self._tmin + feed.n_fed / self.stream.sfreq:.2f} s.",
                StreamWarning,
            )
        return decisions

    def _feed(self, feed: _Feed, chunk: np.ndarray, stamps: np.ndarray) -> list[Decision]:
        times, scores = feed.stream.push(chunk)
        newest = np.rint((times - self._tmin) * self.stream.sfreq).astype(int) - feed.n_fed
        feed.n_fed += chunk.shape[1]
        steps = zip(stamps[newest], times, scores, strict=True)
        return [Decision(*step, feed.trial.number) for step in steps]

    def _fault(self, sample: np.ndarray) -> str:
        if np.isnan(sample).all():
            return "a gap or NaN"
        channel, names = int(np.argmin(np.isfinite(sample))), self.stream.coords.ch_names
        return f"NaN or infinity in channel {names[channel] if names else channel}"

    def _lead(self, cue: _Cue) -> float:
        return cue.stamp - self.now if self.now > -math.inf else 0.0

    def _check_clock(self) -> None:
        waited = (cue for cue in self._cues if time.monotonic() - cue.arrival > _CATCHING_UP)
        if early := next((cue for cue in waited if self._lead(cue) > _EARLIEST_CUE), None):
            self._tell_of_clock(early)
        elif self._cues and self._lead(self._cues[0]) > _FAR_AHEAD:
            self._tell_of_clock(self._cues[0])

    def _tell_of_clock(self, cue: _Cue) -> None:
        if not self._told_of_clock:
            self._told_of_clock = True
            warn(
                f"A cue is stamped {self._lead(cue):.3g} s after the newest signal, so trials "
                f"start late or never. {_ONE_CLOCK}",
                StreamWarning,
            )
