"""Running a decoder between Lab Streaming Layer streams."""

import time
from collections.abc import Callable, Collection
from contextlib import closing
from typing import Any

import numpy as np

from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.online.events import Decision, Detection, Event, Move, Trial
from tfsp_sklearn.online.inlet import Inlet, import_lsl, opened
from tfsp_sklearn.online.loop import LiveLoop

DECISIONS, CURSOR, DETECTIONS = "tfsp-decisions", "tfsp-cursor", "tfsp-detections"
_LINGER = 0.2  # seconds; a closed outlet drops the samples that it has not sent


def run_lsl(
    decoder: Any,
    eeg: str,
    markers: str | None = None,
    *,
    cues: Any = None,
    marker_channel: str | int | None = None,
    scale: float | None = None,
    output: str = DECISIONS,
    gain: float | str | None = None,
    cursor: str = CURSOR,
    n_trials: int | None = None,
    duration: float | None = None,
    timeout: float = 5.0,
    on_start: Callable[[LiveLoop], object] | None = None,
    on_decision: Callable[[Decision], object] | None = None,
    on_trial: Callable[[Trial], object] | None = None,
    on_event: Callable[[Event], object] | None = None,
    **options: Any,
) -> Any:
    """Run `LiveLoop` on LSL streams, and publish its decisions. Needs the extra ``lsl``.

    Each sample of the output holds a decision's time and its score or scores, and bears the time
    stamp of the newest EEG sample behind it. A `SelfPacedDecoder` also sends the label of each
    detection, on the marker stream ``tfsp-detections``, or else ``output`` with "-detections".

    Parameters
    ----------
    decoder : fitted causal Pipeline or classifier, or "pretrained"
    eeg, markers : str
        Name or source id of each stream. Without markers the decoder slides.
    cues, marker_channel, scale, gain, n_trials, duration, **options
        As in `LiveLoop`, but without ``gain`` there is no cursor. With no limit it runs until
        it is interrupted.
    output, cursor : str, default="tfsp-decisions" and "tfsp-cursor"
        Names of the streams of decisions and of the cursor's height.
    timeout : float, default=5.0
        Seconds to wait for each stream to appear or come back, and for the EEG's next sample.
    on_start : callable, optional
        Gets the `LiveLoop` before the streams are sought, to watch or stop it.
    on_decision, on_trial, on_event : callable, optional
        As in `LiveLoop.run`.

    Returns
    -------
    Pipeline or classifier
        The decoder as it is at the end.

    Raises
    ------
    TimeoutError
        If a stream is missing, or the EEG stays silent.
    ConnectionError
        If a stream's source closes it, and it does not come back.
    ValueError
        If the EEG does not fit the decoder, or several streams have the name.
    """
    signal = Inlet(eeg, check_number("timeout", timeout, above=0), signal=True)
    marking = None if markers is None else Inlet(markers, timeout, signal=False)
    options |= {"cues": cues, "marker_channel": marker_channel, "scale": scale, "gain": gain}
    loop = LiveLoop(decoder, signal, marking, n_trials=n_trials, duration=duration, **options)
    if on_start:
        on_start(loop)
    outlets = Outlets(
        loop.classes, output, cursor if loop.gain else None, hasattr(decoder, "detect")
    )

    def publish(event: Event) -> None:
        outlets.publish(event)
        if on_event:
            on_event(event)

    with closing(outlets), opened(signal, marking):
        return loop.run(on_decision, on_trial, publish)


class Outlets:
    """The stream of decisions and, where there are any, those of the cursor and of detections."""

    def __init__(
        self, classes: Collection[Any], output: str, cursor: str | None, detects: bool
    ) -> None:
        scores = ["score"] if len(classes) == 2 else [f"score {label}" for label in classes]
        self._of: dict[type, Any] = {
            Decision: _outlet(output, "Decisions", ["time", *scores], classes)
        }
        if cursor:
            self._of[Move] = _outlet(cursor, "Cursor", ["height"], classes)
        if detects:
            name = DETECTIONS if output == DECISIONS else f"{output}-detections"
            self._of[Detection] = _outlet(name, "Markers", ["label"], classes)

    def publish(self, event: Event) -> None:
        match event:
            case Decision(stamp, seconds, scores):
                self._of[Decision].push_sample(np.r_[seconds, scores], stamp)
            case Move(stamp, height):
                self._of[Move].push_sample(np.array([height]), stamp)
            case Detection(stamp, _, label):
                self._of[Detection].push_sample([label], stamp)

    def close(self) -> None:
        if any(outlet.has_consumers for outlet in self._of.values()):
            time.sleep(_LINGER)
        self._of.clear()


def _outlet(name: str, kind: str, channels: list[str], classes: Collection[Any]) -> Any:
    lsl, dtype = import_lsl(), "string" if kind == "Markers" else "float64"
    info = lsl.StreamInfo(name, kind, len(channels), 0.0, dtype, name)
    info.set_channel_names(channels)
    for label in classes:
        info.desc.append_child_value("class", str(label))
    return lsl.StreamOutlet(info)
