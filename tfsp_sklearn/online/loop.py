"""The live loop: signal and cues in, decisions out. It knows nothing of LSL."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from tfsp_sklearn.core.parameters import check_integer, check_number
from tfsp_sklearn.core.pipelines import can_partial_fit
from tfsp_sklearn.decoders import make_decoder
from tfsp_sklearn.online.cues import CueReader
from tfsp_sklearn.online.cursor import HALF_SCREEN, LiveCursor, cursor_gain
from tfsp_sklearn.online.events import Decision, Event, Move, Samples, Started, Trial, WarmUp
from tfsp_sklearn.online.intake import Intake
from tfsp_sklearn.online.learning import Learner
from tfsp_sklearn.online.scaling import joined
from tfsp_sklearn.online.source import Source, StreamHeader, as_in_training
from tfsp_sklearn.online.stream import StreamDecoder
from tfsp_sklearn.online.timeline import Timeline
from tfsp_sklearn.online.warmup import (
    checked_warm_up,
    eeg_coords,
    spread_trials,
    stated_scale,
)
from tfsp_sklearn.reading.request import Request

_POLL = 0.002  # seconds
_PAUSE = 1.0  # seconds of silence after which no sample waits for later ones


class LiveLoop:
    """Decode any source of samples as they come. `run_lsl` and ``tfsp run`` are this loop.

    Call `run`, or iterate once over the loop for its events: ``Samples``, ``WarmUp``, ``Started``,
    ``Decision``, ``Move``, ``Detection`` and ``Trial``, from ``tfsp_sklearn.online.events``.
    Nothing is decided across NaN or a gap, and a warning names each trial that is lost to one.

    Parameters
    ----------
    decoder : fitted causal Pipeline or classifier, or "pretrained"
        It is never changed. An unfitted ``pretrained`` is fitted on the warm-up. The ``recipe_`` of
        a saved decoder gives the channels' names, the unit and the marker channel.
    signal : source
        An object with a `StreamHeader` as ``header``, whose ``pull()`` returns at once the new
        samples (sample, channel) and their time stamps. It must have the training rate. Channels
        are matched by name, or by their order if either side has no names.
    markers : source, optional
        On the same clock. A marker is time 0 on the decoder's clock, as an event is for Epochs.
    cued : bool, optional
        Whether cues start trials, as by default with ``markers``. If not, the decoder slides.
    cues : list or dict, optional
        The markers that start a trial, or ``{marker: label}`` as in `read_trials`; by default all.
    marker_channel : str or int, optional
        By default the first, or in a sampled stream the one that is named like a trigger.
    scale : float, optional
        Factor from the stream's unit to that of training. By default it follows from the unit
        that the stream states. Either way the amplitude is checked.
    rename : dict or list, optional
        New names for the stream's channels.
    warm_up, window, channels, montage : optional
        For an unfitted decoder: the seconds of signal to fit on, 6 or more (by default 20); a
        trial's start and end after its cue (0.5 and 3 s); its channels (all EEG); their positions.
    gain : float, "auto" or None, default="auto"
        Of the cursor; None for no cursor. "auto" gives two classes that of the recipe, or else 0.5.
    learn : bool or list of int, default=False
        Let each cue label its trial once that has ended, for ``partial_fit``. A worker learns, and
        each trial is decoded by the newest decoder that is ready when it starts. To replay a
        session exactly, give each of its trials' ``n_learned``.
    n_trials : int, optional
        End after so many trials, lost ones included.
    duration : float, optional
        End after decoding so many seconds of signal.

    Attributes
    ----------
    decoder : Pipeline or classifier
        The decoder as it is now: fitted on the warm-up, and with all that it has learned.
    classes : ndarray
        Its labels.
    stream : StreamDecoder
        Once decoding has started. Its ``health`` names the bad channels.
    seconds : float
        How much signal has been decoded.
    """

    stream: StreamDecoder

    def __init__(
        self,
        decoder: Any,
        signal: Source,
        markers: Source | None = None,
        *,
        cued: bool | None = None,
        cues: Any = None,
        marker_channel: str | int | None = None,
        scale: float | None = None,
        rename: Any = None,
        warm_up: float | None = None,
        window: tuple[float, float] = (0.5, 3.0),
        channels: Sequence[str] | None = None,
        montage: Any = None,
        gain: float | str | None = "auto",
        learn: bool | Sequence[int] = False,
        n_trials: int | None = None,
        duration: float | None = None,
    ) -> None:
        self._decoder = make_decoder(decoder, causal=True) if isinstance(decoder, str) else decoder
        detects = hasattr(decoder, "detect")
        if detects and markers is not None:
            raise ValueError("A self-paced decoder takes no cues. Leave markers (--markers) out.")
        self._sliding = detects or not (markers is not None if cued is None else cued)
        self._learn = learn = list(learn) if np.ndim(learn) else bool(learn)  # type: ignore[arg-type]
        if self._sliding and (
            learn is not False
            or any(given is not None for given in (cues, marker_channel, n_trials))
        ):
            raise ValueError(
                "cues, marker_channel, learn and n_trials need trials. Name the marker stream in "
                "markers."
            )
        if learn is not False and not can_partial_fit(self._decoder):
            raise ValueError(
                "This decoder cannot learn on a stream, since it has no partial_fit. The decoders "
                "fusion, transfer, pretrained and tfsp can, unless they decide early."
            )
        self._learner: Learner | None = None
        self._n_trials = (
            math.inf if n_trials is None else check_integer("n_trials", n_trials, at_least=1)
        )
        self._duration = (
            math.inf if duration is None else check_number("duration", duration, above=0)
        )
        self._scale = None if scale is None else check_number("scale", scale, above=0)
        self._reading = getattr(decoder, "recipe_", {}).get("reading", {})
        self._reading = getattr(decoder, "reading_", {}) | self._reading
        if _needs_no_labels(self.decoder):
            self.classes = np.sort(self.decoder[-1].classes)
            warm_up = checked_warm_up(warm_up, window)
        elif any(given is not None for given in (warm_up, channels, montage)):
            raise ValueError("warm_up, channels and montage are for an unfitted 'pretrained'.")
        else:
            self.stream = StreamDecoder(self.decoder, sliding=self._sliding)
            self.classes = self.stream.classes
        self.gain = gain if gain in (None, "auto") else check_number("gain", gain, above=0)
        if gain == "auto" and (detects or len(self.classes) != 2):
            self.gain = None
        self._signal, self._rename, self._warm_up_seconds = signal, rename, warm_up
        self._window, self._channels, self._montage = window, channels, montage
        self._cues = cues
        self._markers = markers and CueReader(markers, cues, marker_channel, self._reading)
        self._requests: deque[Callable[[Timeline], None]] = deque()
        self._unused: Samples | None = None
        self._missed = (math.inf, math.inf)
        self._heard, self._stopped = time.monotonic(), False
        self.cursor: LiveCursor | None = None
        self.seconds, self.n_started = 0.0, 0

    @property
    def decoder(self) -> Any:
        return self._learner.newest[0] if self._learner else self._decoder

    @property
    def n_learned(self) -> int:
        """How many trials ``decoder`` has learned here."""
        return self._learner.newest[1] if self._learner else 0

    @property
    def learning(self) -> bool:
        """Whether a trial that has ended is still being learned."""
        return self._learner is not None and self._learner.busy

    @property
    def silence(self) -> float:
        """Seconds since the last sample came."""
        return time.monotonic() - self._heard

    @property
    def passed_over(self) -> list[str]:
        """The first few markers that were no cues."""
        return list(self._markers.passed_over) if self._markers else []

    def cue(self, stamp: float, label: str = "") -> None:
        """Start a trial whose time 0 is ``stamp``, which may be up to 5 s ago. Thread-safe."""
        self._requests.append(partial(self._cue, stamp=stamp, label=label))

    def abandon(self) -> None:
        """End the trials under way as lost, as for a pause. Thread-safe."""
        self._requests.append(Timeline.abandon)

    def stop(self) -> None:
        """End the loop. Thread-safe."""
        self._stopped = True

    def run(
        self,
        on_decision: Callable[[Decision], object] | None = None,
        on_trial: Callable[[Trial], object] | None = None,
        on_event: Callable[[Event], object] | None = None,
    ) -> Any:
        """Run to the end, and return the decoder as it is then.

        Parameters
        ----------
        on_decision : callable, optional
            Gets each decision, which has ``stamp``, ``time``, ``scores`` and ``trial``.
        on_trial : callable, optional
            Gets each trial that ends, with its ``number``, ``label``, ``predicted`` and ``lost``.
        on_event : callable, optional
            Gets every event.
        """
        with closing(iter(self)) as events:  # so that learning ends even if a callback raises
            for event in events:
                if on_event:
                    on_event(event)
                if on_decision and isinstance(event, Decision):
                    on_decision(event)
                if on_trial and isinstance(event, Trial):
                    on_trial(event)
        return self.decoder

    def __iter__(self) -> Generator[Event, None, None]:
        if self._warm_up_seconds:
            yield from self._warm_up(self._warm_up_seconds)
        if self._stopped:
            return
        if self.gain:
            # Most decoders' scores lie between -1 and 1.
            learned = getattr(self.decoder, "recipe_", {}).get("cursor_gain") or HALF_SCREEN
            self.cursor = LiveCursor(
                self.stream, learned if self.gain == "auto" else float(self.gain)
            )
        if self._learn is not False:
            self._learner = Learner(self.stream, None if self._learn is True else self._learn)
        try:
            for event in self._decode(Timeline(self.stream, self._n_trials, self._before_trial)):
                if self._learner and isinstance(event, Trial) and not event.lost:
                    self._learner.add(event)
                yield event
                if self.cursor and isinstance(event, Decision):
                    heights = self.cursor.move(event)
                    yield from (Move(event.stamp, height, event.trial) for height in heights)
        finally:
            if self._learner:
                self._learner.close()

    def _before_trial(self, trial: Trial) -> None:
        if self._learner:
            decoder, trial.n_learned = self._learner.for_trial(trial.number)
            self.stream.replace_decoder(decoder)

    def _warm_up(self, seconds: float) -> Iterator[Event]:
        (tmin, tmax), header = self._window, self._as_in_training(self._signal.header)
        coords = eeg_coords(header, tmin, self._channels, self._montage)
        names = coords.ch_names or ()
        self._scale = self._scale or stated_scale(header, names[0])
        intake = Intake(
            self._signal.header, self._as_in_training, coords, len(names), self._scale, None
        )
        yield WarmUp(seconds, names)
        parts, n_needed = [], round(seconds * header.sfreq)
        while n_needed > 0:
            source, samples, stamps = yield from self._pull()
            if self._stopped:
                return
            # To the sample, so that a replay in other chunks has the same warm-up.
            parts.append(intake.push(source, samples[:n_needed], stamps[:n_needed]))
            unused = Samples(source, samples[n_needed:], stamps[n_needed:])
            n_needed -= len(stamps)
        signal, stamps = joined([*parts, intake.flush()])
        self._unused, self._missed = unused, (stamps[0] - _PAUSE, stamps[-1])
        X = spread_trials(signal, coords, round((tmax - tmin) * header.sfreq))
        self._decoder = clone(self.decoder).fit(X)
        gain = cursor_gain(self.decoder, X) if len(self.classes) == 2 else None
        events = self._cues if isinstance(self._cues, Mapping) else None
        last = (round(tmin * header.sfreq) + X.shape[-1] - 1) / header.sfreq  # tmax is included
        reading = Request(events, tmin, last, rename=self._rename).given()
        self.decoder.recipe_ = {"reading": reading, "cursor_gain": gain}
        self.stream = StreamDecoder(self.decoder, sliding=self._sliding)

    def _decode(self, timeline: Timeline) -> Iterator[Event]:
        stream, failure, n_samples = self.stream, None, 0
        expected = stream.coords, stream.n_channels, self._scale, stream.amplitude
        intake = Intake(self._signal.header, self._as_in_training, *expected)
        yield Started(self.stream)
        try:
            while self.seconds < self._duration and not (timeline.finished or self._stopped):
                header, samples, stamps = yield from self._pull()
                n_samples += len(stamps)
                self.seconds = n_samples / self.stream.sfreq
                # The cues are taken second, so that none is overtaken by its signal.
                if self._take_cues(timeline) or len(stamps):
                    yield from timeline.push(*intake.push(header, samples, stamps))
                elif self.silence > _PAUSE:
                    yield from timeline.push(*intake.flush())
                self.n_started = timeline.n_started
        except (TimeoutError, ConnectionError) as error:
            failure = error
        yield from timeline.push(*intake.flush())
        timeline.close()
        self.n_started = timeline.n_started
        if self._markers and not self._sliding:
            self._markers.warn_if_no_cue()
        if failure and not timeline.finished:
            raise failure

    def _pull(self) -> Generator[Samples, None, Samples]:
        if pulled := self._unused:
            self._unused = None
            return pulled
        samples, stamps = self._signal.pull()
        # Copies, since a source may use its buffer again.
        pulled = Samples(self._signal.header, np.array(samples), np.array(stamps, float))
        if len(stamps):
            self._heard = time.monotonic()
        else:
            time.sleep(_POLL)
        yield pulled
        return pulled

    def _as_in_training(self, header: StreamHeader) -> StreamHeader:
        trained = self.stream.coords.ch_names if hasattr(self, "stream") else None
        return as_in_training(header, trained, self._reading, self._rename)

    def _take_cues(self, timeline: Timeline) -> bool:
        """Note the cues that have come, and say whether there were any."""
        try:
            for stamp, label in self._markers.pull(timeline.now) if self._markers else ():
                self.cue(stamp, label)
        except (TimeoutError, ConnectionError):
            if not timeline.busy:  # a stimulus program may exit after its last cue
                raise
        for _ in range(n_requests := len(self._requests)):
            self._requests.popleft()(timeline)
        return n_requests > 0

    def _cue(self, timeline: Timeline, stamp: float, label: str) -> None:
        if not (self._sliding or self._missed[0] < stamp < self._missed[1]):
            timeline.cue(stamp, label)


def _needs_no_labels(decoder: Any) -> bool:
    """Whether it is unfitted, and yet knows its classes."""
    last = decoder[-1] if isinstance(decoder, Pipeline) else None
    return hasattr(last, "classes") and not hasattr(last, "classes_")
