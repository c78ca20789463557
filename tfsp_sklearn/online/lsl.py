"""Running a decoder between Lab Streaming Layer streams."""

import math
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import numpy as np

from tfsp_sklearn.core.parameters import check_integer, check_number
from tfsp_sklearn.online.cursor import LiveCursor
from tfsp_sklearn.online.inlet import Inlet, import_lsl
from tfsp_sklearn.online.intake import Header
from tfsp_sklearn.online.markers import marker_text
from tfsp_sklearn.online.session import Session
from tfsp_sklearn.online.stream import StreamDecoder
from tfsp_sklearn.online.timeline import Decision, Trial

DECISIONS, CURSOR = "tfsp-decisions", "tfsp-cursor"
_LINGER = 0.2  # seconds; a closed outlet drops the samples that it has not sent


def run_lsl(
    decoder: Any,
    eeg: str,
    markers: str | None = None,
    *,
    cues: Collection[str | int] | None = None,
    marker_channel: str | int | None = None,
    scale: float | None = None,
    output: str = DECISIONS,
    gain: float | None = None,
    cursor: str = CURSOR,
    n_trials: int | None = None,
    duration: float | None = None,
    timeout: float = 5.0,
) -> None:
    """Decode an LSL stream and publish the decisions as another. Needs the extra ``lsl``.

    Each sample of the output holds a decision's time, as ``StreamDecoder`` gives it, and its
    score or scores. It bears the time stamp of the newest EEG sample behind it. Nothing is
    decided across NaN or a gap, and a warning names each trial that is lost to one.

    Parameters
    ----------
    decoder : fitted causal Pipeline or classifier
    eeg : str
        Name or source id of the EEG stream. It must have the training rate. Its channels are
        matched by name, or by their order if either side has no names.
    markers : str, optional
        Name or source id of the marker stream. A marker is time 0 on the decoder's clock, as an
        event is for Epochs, so a trial starts ``tmin`` after it. In a sampled stream each edge is
        a marker. Without markers the decoder slides.
    cues : list of str or int, optional
        The markers that start a trial; by default all.
    marker_channel : str or int, optional
        The channel of ``markers`` that holds them; by default the first, or in a sampled stream
        the one that is named like a trigger.
    scale : float, optional
        Factor from the stream's unit to that of the training trials: ``1e-6`` for a stream in
        microvolts and a decoder fitted on Epochs. By default it follows from the unit that the
        stream states. Either way the amplitude is checked.
    output : str, default="tfsp-decisions"
        Name of the stream of decisions.
    gain : float, optional
        The cursor's gain, as from ``cursor_gain``. With it, the cursor's height is published too.
    cursor : str, default="tfsp-cursor"
        Name of that stream.
    n_trials : int, optional
        Return after so many trials, lost ones included.
    duration : float, optional
        Return after so many seconds of signal. With neither limit, run until interrupted.
    timeout : float, default=5.0
        Seconds to wait for each stream to appear or come back, and for the EEG's next sample.

    Raises
    ------
    TimeoutError
        If a stream is missing, or the EEG stays silent.
    ConnectionError
        If a stream's source closes it, and it does not come back.
    ValueError
        If the EEG does not fit the decoder, or several streams have the name.
    """
    for name, value in (("scale", scale), ("gain", gain), ("duration", duration)):
        if value is not None:
            check_number(name, value, above=0)
    check_number("timeout", timeout, above=0)
    if markers is None and any(given is not None for given in (cues, marker_channel, n_trials)):
        raise ValueError(
            "cues, marker_channel and n_trials need trials. Name the marker stream in markers."
        )
    trials = math.inf if n_trials is None else check_integer("n_trials", n_trials, at_least=1)
    listed = [cues] if isinstance(cues, str | int) else cues
    wanted = None if listed is None else {marker_text(cue): marker_text(cue) for cue in listed}
    stream = StreamDecoder(decoder, sliding=markers is None)
    moving = None if gain is None else LiveCursor(stream, gain)

    with (
        closing(Outlets(stream.classes, output, cursor if moving else None)) as outlets,
        connect(eeg, markers, timeout) as (signal, marker_inlet),
    ):
        session = Session(
            stream,
            signal,
            marker_inlet,
            label=None if wanted is None else wanted.get,
            marker_channel=marker_channel,
            scale=scale,
            n_trials=trials,
            duration=duration or math.inf,
        )
        for events in session:
            outlets.publish(events, moving)


@contextmanager
def connect(
    eeg: str,
    markers: str | None,
    timeout: float,
    adjust: Callable[[Header], Header] = lambda header: header,
) -> Iterator[tuple[Inlet, Inlet | None]]:
    """The open inlets of the signal, whose header ``adjust`` may correct, and of the markers."""
    with ExitStack() as stack:
        signal = stack.enter_context(closing(Inlet(eeg, timeout, signal=True, adjust=adjust)))
        marking = None
        if markers is not None:
            marking = stack.enter_context(closing(Inlet(markers, timeout, signal=False)))
        signal.wait()
        if marking:
            marking.wait()
        yield signal, marking


class Outlets:
    """The stream of decisions and, if it has a name, that of the cursor's height."""

    def __init__(self, classes: Collection[Any], output: str, cursor: str | None) -> None:
        scores = ["score"] if len(classes) == 2 else [f"score {label}" for label in classes]
        self._decisions = _outlet(output, "Decisions", ["time", *scores], classes)
        self._heights: Any = cursor and _outlet(cursor, "Cursor", ["height"], classes)

    def publish(self, events: list[Decision | Trial], cursor: LiveCursor | None) -> None:
        """Send the decisions among ``events``, and the moves that they make the cursor take."""
        for event in events:
            if isinstance(event, Decision):
                self._decisions.push_sample(np.r_[event.time, event.scores], event.stamp)
                for height in cursor.move(event) if cursor else ():
                    self._heights.push_sample(np.array([height]), event.stamp)

    def close(self) -> None:
        if self._decisions.has_consumers or (self._heights and self._heights.has_consumers):
            time.sleep(_LINGER)
        self._decisions = self._heights = None


def _outlet(name: str, kind: str, channels: list[str], classes: Collection[Any]) -> Any:
    lsl = import_lsl()
    info = lsl.StreamInfo(name, kind, len(channels), 0.0, "float64", name)
    info.set_channel_names(channels)
    for label in classes:
        info.desc.append_child_value("class", str(label))
    return lsl.StreamOutlet(info)
