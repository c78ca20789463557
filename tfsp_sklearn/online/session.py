"""A live session: signal and markers in, decisions out. It knows nothing of LSL."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from tfsp_sklearn.core.exceptions import StreamWarning, warn
from tfsp_sklearn.online.intake import Header, Intake
from tfsp_sklearn.online.markers import Marker, MarkerReader
from tfsp_sklearn.online.stream import StreamDecoder
from tfsp_sklearn.online.timeline import Decision, Timeline, Trial

POLL = 0.002  # seconds
_PAUSE = 1.0  # seconds of silence after which no sample waits for later ones
_MARKERS_NAMED = 12


class Source(Protocol):
    """A stream whose ``header`` is replaced when it has come back after an absence."""

    header: Header

    def pull(self) -> tuple[Any, np.ndarray]:
        """The samples (sample, channel) that have come, and their stamps; maybe none.

        Raises ``TimeoutError`` or ``ConnectionError`` once the stream is given up.
        """


class Session:
    """Iterating over it gives, again and again, the new decisions and the trials that ended.

    ``label`` gives the class that a marker cues, or None; by default every marker is a cue. Cues
    between the stamps ``missed`` are passed over, since their signal went elsewhere.
    """

    def __init__(
        self,
        stream: StreamDecoder,
        signal: Source,
        markers: Source | None = None,
        *,
        label: Callable[[str], str | None] | None = None,
        marker_channel: str | int | None = None,
        scale: float | None = None,
        n_trials: float = math.inf,
        duration: float = math.inf,
        missed: tuple[float, float] | None = None,
    ) -> None:
        self.stream, self.signal, self.markers = stream, signal, markers
        self._label, self._marker_channel = label, marker_channel
        self._scale, self._duration, self._missed = scale, duration, missed
        self._timeline = Timeline(stream, n_trials)
        self._intake = self._new_intake(resumed=False)
        self._reader = MarkerReader(markers.header, marker_channel) if markers else None
        self._n_samples, self._heard = 0, time.monotonic()
        self.passed_over: dict[str, None] = {}  # the first few markers that were no cues

    @property
    def seconds(self) -> float:
        """How much signal has come."""
        return self._n_samples / self.stream.sfreq

    @property
    def silence(self) -> float:
        """Seconds since the last sample came."""
        return time.monotonic() - self._heard

    def __iter__(self) -> Iterator[list[Decision | Trial]]:
        failure = None
        try:
            while self.seconds < self._duration and not self._timeline.finished:
                yield self._step()
        except (TimeoutError, ConnectionError) as error:
            failure = error
        yield self._timeline.push(*self._intake.flush())
        self._timeline.close()
        if self.passed_over and not self._timeline.n_started:
            warn(
                f"No trial started. The markers {list(self.passed_over)} came, and are not among "
                "the cues (--events).",
                StreamWarning,
            )
        if failure and not self._timeline.finished:
            raise failure

    def _step(self) -> list[Decision | Trial]:
        samples, stamps = self.signal.pull()
        # The markers are pulled second, so that none is overtaken by its signal.
        cued, events = self._take_markers(), []
        if self.signal.header is not self._intake.header:
            events += self._timeline.push(*self._intake.flush())
            self._intake = self._new_intake(resumed=True)
        if len(stamps):
            self._n_samples, self._heard = self._n_samples + len(stamps), time.monotonic()
            return events + self._timeline.push(*self._intake.push(samples, stamps))
        time.sleep(POLL)
        if self.silence > _PAUSE:
            events += self._timeline.push(*self._intake.flush())
        elif cued:
            events += self._timeline.push(np.empty((self.stream.n_channels, 0)), stamps)
        return events

    def _new_intake(self, resumed: bool) -> Intake:
        stream = self.stream
        return Intake(
            self.signal.header,
            stream.coords,
            stream.n_channels,
            scale=self._scale,
            trained=stream.amplitude,
            resumed=resumed,
        )

    def _take_markers(self) -> bool:
        """Note the cues that have come, and say whether there were any."""
        if self.markers is None or self._reader is None:
            return False
        try:
            samples, stamps = self.markers.pull()
        except (TimeoutError, ConnectionError):
            if self._timeline.busy:  # a stimulus program may exit after its last cue
                return False
            raise
        if self.markers.header is not self._reader.header:
            self._reader = MarkerReader(self.markers.header, self._marker_channel)
        markers = self._reader.push(samples, stamps, self._timeline.now)
        for marker in markers:
            self._take(marker)
        return bool(markers)

    def _take(self, marker: Marker) -> None:
        if self._missed and self._missed[0] - _PAUSE < marker.stamp < self._missed[1]:
            return
        by_default = None if marker.at_rest else marker.text
        label = self._label(marker.text) if self._label else by_default
        if label is not None:
            self._timeline.cue(marker.stamp, label)
        elif not marker.at_rest and len(self.passed_over) < _MARKERS_NAMED:
            self.passed_over[marker.text] = None
