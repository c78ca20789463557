"""Lining up time-stamped signal and cues, which arrive by separate routes."""

import math
import warnings

import numpy as np

from tfsp_sklearn.core.streaming import History
from tfsp_sklearn.online.stream import StreamDecoder

_LATEST_CUE = 5.0  # seconds by which a cue may trail the signal that it marks


class Timeline:
    """Feeds a ``StreamDecoder`` so that each trial starts ``tmin`` after its cue, to the sample."""

    def __init__(self, stream: StreamDecoder, n_trials: float = math.inf) -> None:
        self._stream, self._trials_left = stream, n_trials
        self._tmin = 0.0 if stream.sliding else stream.coords.tmin or 0.0
        length = round((_LATEST_CUE + max(0.0, -self._tmin)) * stream.sfreq)
        self._signals, self._stamps = History(length), History(length)
        self._starts: list[float] = []
        self._trial_start = 0  # as the count of samples before it

    @property
    def finished(self) -> bool:
        """Whether the last of ``n_trials`` has ended."""
        return not self._trials_left and not self._stream.in_trial

    def cue(self, stamp: float) -> None:
        """Note a cue, which is 0 on the decoder's clock."""
        self._starts = sorted([*self._starts, stamp + self._tmin])

    def push(self, chunk: np.ndarray, stamps: np.ndarray) -> tuple[np.ndarray, ...]:
        """Stamps, times and scores of the decisions that ``chunk`` (channel, sample) completes."""
        n_new = len(stamps)
        signals, stamps = self._signals.extend(chunk), self._stamps.extend(stamps)
        n_forgotten, unfed = self._stamps.n_seen - len(stamps), len(stamps) - n_new

        def feed(samples: slice) -> tuple[np.ndarray, ...]:
            times, scores = self._stream.push(signals[:, samples])
            newest = self._trial_start + np.rint((times - self._tmin) * self._stream.sfreq)
            return stamps[newest.astype(int) - n_forgotten], times, scores

        decisions = []
        half_sample = 0.5 / self._stream.sfreq
        while self._trials_left and self._starts and self._starts[0] - half_sample <= stamps[-1]:
            start = self._starts.pop(0)
            if start + half_sample < stamps[0]:
                warnings.warn(
                    f"A trial was skipped: it began {stamps[0] - start:.3g} s before the oldest "
                    "signal at hand. Check that cues and signal are stamped by the same clock.",
                    stacklevel=2,
                )
                continue
            first = int(np.argmax(stamps >= start - half_sample))
            decisions.append(feed(slice(unfed, first)))
            self._stream.start_trial()
            self._trial_start, unfed = n_forgotten + first, first
            self._trials_left -= 1
        decisions.append(feed(slice(unfed, None)))
        return tuple(np.concatenate(parts) for parts in zip(*decisions, strict=True))
