"""Running a decoder between Lab Streaming Layer streams."""

import math
import time
from collections.abc import Collection
from types import ModuleType
from typing import Any

import numpy as np

from tfsp_sklearn.core.inputs import check_same_clock, match_channels
from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.core.parameters import check_integer, check_number
from tfsp_sklearn.online.stream import StreamDecoder
from tfsp_sklearn.online.timeline import Timeline

_POLL = 0.002  # seconds
_LINGER = 0.2  # seconds; a closed outlet drops the decisions that it has not sent


def run_lsl(
    decoder: Any,
    eeg: str,
    markers: str | None = None,
    *,
    cues: Collection[str | int] | None = None,
    scale: float = 1.0,
    output: str = "tfsp-decisions",
    n_trials: int | None = None,
    duration: float | None = None,
    timeout: float = 5.0,
) -> None:
    """Decode an LSL stream and publish the decisions as another. Needs the extra ``lsl``.

    Each sample of the output holds a decision's time, as ``StreamDecoder`` gives it, and its
    score or scores. It bears the time stamp of the newest EEG sample behind it.

    Parameters
    ----------
    decoder : fitted causal Pipeline or classifier
    eeg : str
        Name of the EEG stream. It must have the training rate. Its channels are matched by name,
        or by their order if either side has no names.
    markers : str, optional
        Name of the marker stream. A marker is time 0 on the decoder's clock, as an event is for
        Epochs, so a trial starts ``tmin`` after it. Without markers the decoder slides.
    cues : list of str or int, optional
        The markers that start a trial; by default all.
    scale : float, default=1.0
        Factor from the stream's unit to that of the training trials: ``1e-6`` for a stream in
        microvolts and a decoder fitted on Epochs.
    output : str, default="tfsp-decisions"
        Name of the stream of decisions.
    n_trials : int, optional
        Return after so many trials.
    duration : float, optional
        Return after so many seconds of signal. With neither limit, run until interrupted.
    timeout : float, default=5.0
        Seconds to wait for each stream to appear, and for the EEG's next sample.

    Raises
    ------
    TimeoutError
        If a stream is missing, or the EEG goes silent.
    ConnectionError
        If a stream's source closes it.
    """
    check_number("scale", scale, above=0)
    check_number("timeout", timeout, above=0)
    if markers is None and (cues is not None or n_trials is not None):
        raise ValueError("cues and n_trials need trials. Name the marker stream in markers.")
    trials = math.inf if n_trials is None else check_integer("n_trials", n_trials, at_least=1)
    seconds = math.inf if duration is None else check_number("duration", duration, above=0)
    if isinstance(cues, str | int):
        cues = [cues]
    wanted = None if cues is None else {_marker_text(cue) for cue in cues}
    stream = StreamDecoder(decoder, sliding=markers is None)
    lsl = _import_lsl()

    outlet = _decision_outlet(lsl, output, stream.classes)
    signal = _Inlet(lsl, eeg, timeout)
    channels = _channel_order(signal.info, stream)
    events = None if markers is None else _Inlet(lsl, markers, timeout)
    timeline, n_samples = Timeline(stream, trials), 0
    while n_samples < seconds * stream.sfreq and not timeline.finished:
        samples, stamps = signal.wait()
        for (marker, *_), stamp in zip(*events.pull(), strict=True) if events else ():
            if wanted is None or _marker_text(marker) in wanted:
                timeline.cue(stamp)
        n_samples += len(stamps)
        chunk = scale * samples.T[channels].astype(np.float64)
        for stamp, when, scores in zip(*timeline.push(chunk, stamps), strict=True):
            outlet.push_sample(np.r_[when, scores], stamp)
    if outlet.has_consumers:
        time.sleep(_LINGER)


def _import_lsl() -> ModuleType:
    try:
        from mne_lsl import lsl
    except ImportError as error:
        raise ImportError(
            'run_lsl needs mne-lsl, which comes with the extra "lsl": pip install ".[lsl]" in '
            "the project's folder, or pip install mne-lsl."
        ) from error
    return lsl


def _marker_text(marker: Any) -> str:
    """A stream may carry the code 7 as text, as an integer or as 7.0."""
    return marker if isinstance(marker, str) else f"{float(marker):.15g}"


def _decision_outlet(lsl: ModuleType, name: str, classes: np.ndarray) -> Any:
    scores = ["score"] if len(classes) == 2 else [f"score {label}" for label in classes]
    info = lsl.StreamInfo(name, "Decisions", 1 + len(scores), 0.0, "float64", name)
    info.set_channel_names(["time", *scores])
    for label in classes:
        info.desc.append_child_value("class", str(label))
    return lsl.StreamOutlet(info)


def _channel_order(info: Any, stream: StreamDecoder) -> np.ndarray:
    """Where the decoder's channels are in the EEG stream, whose rate must be the decoder's."""
    sides = (f"the stream {info.name!r}", "the decoder")
    if not info.sfreq or info.dtype == "string":
        raise ValueError(f"The stream {info.name!r} is not a signal of regular rate, as EEG is.")
    names = info.get_channel_names()
    found = Coords(info.sfreq, None if names is None else tuple(name or "" for name in names))
    check_same_clock(found, stream.coords, *sides)
    order = match_channels(np.arange(info.n_channels)[None], found, stream.coords, *sides)[0]
    if len(order) != stream.n_channels:
        raise ValueError(
            f"The stream {info.name!r} has {len(order)} channels and the decoder "
            f"{stream.n_channels}. Name the channels on both sides, so that they can be matched."
        )
    return order


class _Inlet:
    """An open stream whose failures name it."""

    def __init__(self, lsl: ModuleType, name: str, timeout: float) -> None:
        self._name, self._timeout = name, timeout
        found = lsl.resolve_streams(timeout, name=name)
        if not found:
            others = sorted(info.name for info in lsl.resolve_streams(min(timeout, 1.0)))
            raise TimeoutError(
                f"No LSL stream {name!r} appeared within {timeout:g} s; the streams in sight "
                f"are {others}. Start its source, or correct the name."
            )
        # Recovery would splice the signal over a gap without a word.
        self._inlet = lsl.StreamInlet(found[0], recover=False, processing_flags=["clocksync"])
        self._inlet.open_stream(timeout)
        self.info = self._inlet.get_sinfo(timeout)

    def pull(self) -> tuple[Any, np.ndarray]:
        """The samples (sample, channel) that have come, and their stamps, until the next pull."""
        try:
            return self._inlet.pull_chunk()
        except RuntimeError as error:
            raise ConnectionError(f"The LSL stream {self._name!r} has ended: {error}") from error

    def wait(self) -> tuple[np.ndarray, np.ndarray]:
        """As ``pull``, with at least one sample."""
        deadline = time.monotonic() + self._timeout
        while not len((pulled := self.pull())[1]):
            if time.monotonic() > deadline:
                raise TimeoutError(
                    f"The LSL stream {self._name!r} has been silent for {self._timeout:g} s. "
                    "Check its source, or raise timeout."
                )
            time.sleep(_POLL)
        return pulled
