"""From the samples of a marker stream to events."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tfsp_sklearn.online.source import Source, StreamHeader
from tfsp_sklearn.reading.events import matching
from tfsp_sklearn.reading.guesses.names import MARKER_NAME
from tfsp_sklearn.reading.stamps import is_sampled

# Seconds within which a value that comes again is still the same pulse.
_PULSE, _PULSE_IF_IRREGULAR = 0.25, 0.05
_AT_REST = ("0", "", "nan")
_N_STAMPS, _MARKERS_NAMED = 100, 12


class Marker(NamedTuple):
    stamp: float
    text: str
    at_rest: bool = False  # a sampled line's return to zero, which is no cue unless it is named


def marker_text(value: Any) -> str:
    """A stream may carry the code 7 as text, as an integer or as 7.0."""
    return value if isinstance(value, str) else f"{float(value) + 0.0:.15g}"


class CueReader:
    """The markers of ``source`` that are among ``cues``, each with its label."""

    def __init__(
        self, source: Source, cues: Any, channel: str | int | None, reading: Mapping[str, Any]
    ) -> None:
        self._source, self._channel, self._trained_channel = source, channel, reading.get("marker")
        self._cues = [cues] if isinstance(cues, str | int) else cues
        self._reader: MarkerReader | None = None
        self.passed_over: dict[str, None] = {}

    def pull(self, now: float) -> Iterator[tuple[float, str]]:
        """The stamp and label of each new cue; ``now`` is the signal's time."""
        samples, stamps = self._source.pull()
        header, channel = self._source.header, self._channel
        if self._reader is None or header is not self._reader.header:
            if channel is None and self._trained_channel in (header.ch_names or ()):
                channel = self._trained_channel
            self._reader = MarkerReader(header, channel)
        for marker in self._reader.push(samples, stamps, now):
            if (label := self._label(marker)) is not None:
                yield marker.stamp, label
            elif not marker.at_rest and len(self.passed_over) < _MARKERS_NAMED:
                self.passed_over[marker.text] = None

    def _label(self, marker: Marker) -> str | None:
        if self._cues is None:
            return None if marker.at_rest else marker.text
        if not isinstance(self._cues, Mapping):
            return marker.text if marker.text in map(marker_text, self._cues) else None
        # As in a recording, where the fullest event has precedence.
        meant = [cue for cue in self._cues if matching(marker_text(cue), [marker.text])]
        fullest = max(meant, key=lambda cue: str(cue).count("/"), default=None)
        return None if fullest is None else str(self._cues[fullest])


@dataclass
class _Pulse:
    """A run of equal values."""

    text: str
    start: float
    end: float
    follows: str  # the value of the sample just before it
    n_samples: int = 1
    settled: bool = False


class MarkerReader:
    """Gives one marker for each edge, however many samples its value lasts."""

    def __init__(self, header: StreamHeader, channel: str | int | None = None) -> None:
        self.header, self._stamps, self._sampled = header, np.empty(0), False
        # As mne-lsl's player sends annotations: a channel for each, and its duration as the value.
        one_hot = header.kind == "annotations" and not header.is_text and channel is None
        self._one_hot = header.ch_names if one_hot else None
        self._channel = 0 if self._one_hot else _marker_channel(header, channel)
        self._pulse: _Pulse | None = None
        self._first: _Pulse | None = None

    def push(self, samples: Any, stamps: np.ndarray, now: float) -> list[Marker]:
        """The markers that ``samples`` (sample, channel) settle; ``now`` is the signal's time."""
        markers: list[Marker] = []
        if len(stamps):
            self._stamps = np.r_[self._stamps[-_N_STAMPS:], stamps]
            self._sampled = is_sampled(self._stamps, self.header.sfreq)
        for sample, stamp in zip(samples, stamps.tolist(), strict=True):
            if self._one_hot:
                markers += [Marker(stamp, self._one_hot[at]) for at in np.flatnonzero(sample)]
            else:
                markers += self._take(marker_text(sample[self._channel]), stamp)
        # Some programs state a rate and send only events, so that no next sample will come.
        if self._pulse and now - self._pulse.end > _PULSE:
            markers += self._settle(self._pulse)
        return markers

    def _take(self, text: str, stamp: float) -> Iterator[Marker]:
        old, reach = self._pulse, _PULSE if self._sampled else _PULSE_IF_IRREGULAR
        adjoins = old is not None and abs(stamp - old.end) <= reach
        if old and text == old.text and (adjoins or old.end - old.start > _PULSE):
            old.end, old.n_samples = stamp, old.n_samples + 1
            if old is not self._first:
                yield from self._settle(old)
            elif old.end - old.start > _PULSE:
                old.settled = True  # a level that was there before we came has no known onset
            return
        self._pulse = new = _Pulse(text, stamp, stamp, old.text if old and adjoins else "")
        # The bits of a code may rise, and fall, a sample apart.
        if old is None:
            self._first = new
        elif not old.settled and adjoins and old.n_samples == 1 and _is_part(old.text, text):
            new.start = old.start
        elif not (adjoins and old.n_samples == 1 and _is_part(old.text, old.follows)):
            yield from self._settle(old)
        if not self._sampled:
            yield from self._settle(new)

    def _settle(self, pulse: _Pulse) -> Iterator[Marker]:
        if not pulse.settled:
            pulse.settled = True
            yield Marker(pulse.start, pulse.text, self._sampled and pulse.text in _AT_REST)


def _is_part(part: str, whole: str) -> bool:
    """Whether both are codes, and the first has some of the second's bits and no others."""
    return part.isdecimal() and whole.isdecimal() and 0 < int(part) == int(part) & int(whole)


def _marker_channel(header: StreamHeader, channel: str | int | None) -> int:
    names = header.ch_names or ()
    if channel is None:
        if not header.sfreq or header.is_text or header.n_channels == 1:
            return 0
        triggers = [
            index
            for index, name in enumerate(names)
            if MARKER_NAME.match(name) or name.upper().startswith("TRG")
        ]
        if len(triggers) == 1 or (not triggers and header.kind.lower() != "eeg"):
            return triggers[0] if triggers else 0
    elif channel in names:
        return names.index(channel)
    elif str(channel).isdecimal() and int(channel) < header.n_channels:
        return int(channel)
    raise ValueError(
        f"Which channel of the stream {header.name!r} holds the markers? Set marker_channel "
        f"(--marker-channel) to one of {list(names or range(header.n_channels))}"
        + ("." if channel is None else f", not {channel!r}.")
    )
