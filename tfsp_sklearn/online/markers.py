"""From the samples of a marker stream to events."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tfsp_sklearn.core.exceptions import StreamWarning, warn
from tfsp_sklearn.online.source import StreamHeader
from tfsp_sklearn.reading.guesses.names import MARKER_NAME
from tfsp_sklearn.reading.stamps import is_sampled

# Seconds within which a value that comes again is still the same pulse.
_PULSE, _PULSE_IF_IRREGULAR = 0.25, 0.05
_AT_REST = ("0", "", "nan")
_N_STAMPS = 100  # by which a stream is judged to be sampled


class Marker(NamedTuple):
    stamp: float
    text: str
    at_rest: bool = False  # a sampled line's return to zero, which is no cue unless it is named
    row: str = ""  # all channels of text, joined as in an XDF file


def marker_text(value: Any) -> str:
    """A stream may carry the code 7 as text, as an integer or as 7.0."""
    return value if isinstance(value, str) else f"{float(value) + 0.0:.15g}"


@dataclass
class _Pulse:
    """A run of equal values."""

    marker: Marker
    end: float
    is_held: bool = False  # for more than one sample
    follows: str = ""  # the held code just before it


class MarkerReader:
    """Gives one marker for each edge, however many samples its value lasts.

    The bits of a hardware trigger rise and fall a sample apart. So a code of one sample is no
    marker beside a held code that has all its bits, and it waits until that is known.
    """

    def __init__(self, header: StreamHeader, channel: str | int | None = None) -> None:
        self.header, self._stamps, self._sampled = header, np.empty(0), False
        # As mne-lsl's player sends annotations: a channel for each, and its duration as the value.
        one_hot = header.kind == "annotations" and not header.is_text and channel is None
        self._one_hot = header.ch_names if one_hot else None
        self._channel = 0 if self._one_hot else _marker_channel(header, channel)
        self._joins = header.is_text and header.n_channels > 1 and channel is None
        self._pulse: _Pulse | None = None
        self._first: _Pulse | None = None
        self._waiting: list[Marker] = []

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
                text = marker_text(sample[self._channel])
                row = "/".join(filter(None, sample)) if self._joins else ""
                markers += self._take(Marker(stamp, text, self._sampled and text in _AT_REST, row))
        # A stream that seems sampled may send only events, so that no next sample will come.
        if self._pulse and (not self._sampled or now - self._pulse.end > _PULSE):
            markers += self._release()
        return markers

    def _take(self, new: Marker) -> list[Marker]:
        old, reach = self._pulse, _PULSE if self._sampled else _PULSE_IF_IRREGULAR
        adjoins = old is not None and abs(new.stamp - old.end) <= reach
        is_level = old is not None and old.end - old.marker.stamp > _PULSE
        if old and new.text == old.marker.text and (adjoins or is_level):
            old.end, old.is_held = new.stamp, True
            if old is self._first:  # a level that was there before we came has no known onset
                self._waiting = [] if is_level else self._waiting
                return []
            return [new._replace(stamp=first.stamp) for first in self._release()[:1]]
        markers: list[Marker]
        self._pulse = _Pulse(new, new.stamp)
        self._first = self._first or self._pulse
        before = old if adjoins and self._sampled else None
        if before and not before.is_held and _is_part(before.marker.text, new.text):
            markers = []
        elif before and not before.is_held and _is_part(before.marker.text, before.follows):
            markers, self._waiting = [], []
        else:
            markers = self._release()
        self._pulse.follows = before.marker.text if before and before.is_held else ""
        self._waiting.append(new)
        return markers

    def _release(self) -> list[Marker]:
        markers, self._waiting = self._waiting, []
        return markers


def _is_part(part: str, whole: str) -> bool:
    """Whether both are codes, and the first has some of the second's bits and no others."""
    return part.isdecimal() and whole.isdecimal() and 0 < int(part) == int(part) & int(whole)


def _marker_channel(header: StreamHeader, channel: str | int | None) -> int:
    names = header.ch_names or ()
    if channel is None:
        if header.is_text or header.n_channels == 1:
            return 0
        triggers = [
            index
            for index, name in enumerate(names if header.sfreq else ())
            if MARKER_NAME.match(name) or name.upper().startswith("TRG")
        ]
        if len(triggers) == 1:
            return triggers[0]
        if not header.sfreq or (not triggers and header.kind.lower() != "eeg"):
            warn(
                f"The marker stream {header.name!r} has {header.n_channels} channels, and only the "
                "first is read. Choose one with marker_channel (--marker-channel).",
                StreamWarning,
            )
            return 0
    elif channel in names:
        return names.index(channel)
    elif str(channel).isdecimal() and int(channel) < header.n_channels:
        return int(channel)
    raise ValueError(
        f"Which channel of the stream {header.name!r} holds the markers? Set marker_channel "
        f"(--marker-channel) to one of {list(names or range(header.n_channels))}"
        + ("." if channel is None else f", not {channel!r}.")
    )
