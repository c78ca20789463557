"""Which live markers start trials, and of which class."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from tfsp_sklearn.core.exceptions import StreamWarning, warn
from tfsp_sklearn.online.markers import Marker, MarkerReader, marker_text
from tfsp_sklearn.online.source import Source
from tfsp_sklearn.reading.events import matching

_MARKERS_NAMED = 12
#: BrainVision's code 1 is "Stimulus/S  1" in a file, and "S  1" or "1" from an amplifier.
_STIMULUS = re.compile(r"^\s*(stimulus\W*)?s\s*(?=\d+\s*$)", re.IGNORECASE)


class CueReader:
    """The markers of ``source`` that are among ``cues``, each with its label."""

    def __init__(
        self, source: Source, cues: Any, channel: str | int | None, reading: Mapping[str, Any]
    ) -> None:
        self._source, self._channel, self._trained_channel = source, channel, reading.get("marker")
        self._cues = [cues] if isinstance(cues, str | int) else cues
        self._reader: MarkerReader | None = None
        self._has_cued = self._has_warned = False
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
                self._has_cued = True
                yield marker.stamp, label
            elif not marker.at_rest:
                self._pass_over(marker.text)

    def _label(self, marker: Marker) -> str | None:
        if self._cues is None:
            return None if marker.at_rest else marker.text
        label = label_of(marker.text, self._cues)
        return label_of(marker.row, self._cues) if label is None and marker.row else label

    def _pass_over(self, text: str) -> None:
        if text not in self.passed_over and len(self.passed_over) < _MARKERS_NAMED:
            self.passed_over[text] = None
        elif not self._has_warned:  # the experiment has gone round once
            self._has_warned = True
            self.warn_if_no_cue(" so far")

    def warn_if_no_cue(self, when: str = "") -> None:
        """Say why no trial starts, unless a cue has come."""
        if self._has_cued:
            return
        cause = f"No marker came on {self._source.header.name!r}. Check the stimulus program."
        if self.passed_over:
            cause = (
                f"The markers {list(self.passed_over)} are passed over, since they are not among "
                f"the cues {list(self._cues)}. Name the right ones in cues (--events MARKER=CLASS)."
            )
        warn(f"No trial started{when}. {cause}", StreamWarning)


def label_of(text: str, cues: Any) -> str | None:
    """The label of a marker, if it is among ``cues``: a list, or events as in `read_trials`."""
    if isinstance(cues, Mapping):
        labels = {marker_text(cue): str(label) for cue, label in cues.items()}
        meant = [cue for cue in labels if matching(cue, [text])]
    else:
        labels = {marker_text(cue): marker_text(cue) for cue in cues}
        meant = [cue for cue in labels if cue == text]
    if meant:  # as in a recording, the fullest event has precedence
        return labels[max(meant, key=lambda cue: cue.count("/"))]
    # A file names an event by its type and its description. An amplifier sends only the latter.
    described = {
        label
        for cue, label in labels.items()
        if matching(_STIMULUS.sub("", text), [_STIMULUS.sub("", cue.rpartition("/")[2])])
    }
    return described.pop() if len(described) == 1 else None
