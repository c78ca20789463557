"""Decoding a live stream, chunk by chunk."""

import copy
from typing import Any, Self

import numpy as np

from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.core.estimator import SIGNALS
from tfsp_sklearn.core.health import HealthMonitor
from tfsp_sklearn.core.streaming import can_stream
from tfsp_sklearn.core.units import warn_of_other_unit
from tfsp_sklearn.online.chain import Chain, check_classifies, fitted_steps, no_decisions
from tfsp_sklearn.online.switch import Switch, leading_class


class StreamDecoder:
    """Run a fitted causal decoder on chunks of any size.

    Parameters
    ----------
    decoder : fitted Pipeline or classifier
        With ``causal=True``. It is not copied: ``partial_fit`` changes it. Any other goes into a
        `WindowedClassifier`. A `SelfPacedDecoder` always slides.
    sliding : bool, default=False
        By default decisions follow ``start_trial()`` for one trial's length, and equal that
        trial's ``decision_course``. With ``sliding=True`` there are no cues: once a trial's length
        has come, every step judges the latest such stretch, without end and in constant memory.

    Attributes
    ----------
    decoder : Pipeline or classifier
        The decoder itself, as ``partial_fit`` has left it.
    coords : Coords
        The rate, channel names and trial start that the decoder was fitted on.
    sfreq : float
        The rate that chunks must have, in hertz.
    n_channels : int
        The channels that a chunk must have, in the order of ``coords.ch_names``.
    n_samples : int
        The length of a trial.
    times : ndarray of shape (step,)
        When a trial's decisions fall, in seconds on its clock.
    verdict_step : int
        The index among them of the decision by which ``predict`` goes.
    amplitude : float or None
        The typical range of the training signals, if the decoder has kept it.
    health : HealthMonitor
        Its ``flat`` and ``noisy`` name the channels that are now far flatter or noisier than in
        training. ``push`` warns when one turns so.
    classes : ndarray
        The decoder's labels; those of a `SelfPacedDecoder` include idle.
    detections : list of (float, str)
        The time and label of what a `SelfPacedDecoder` detected in the latest chunk.
    level : float
        Its latest score, for a bar: 0 when it is as in idle time, and 1 at the threshold.

    Examples
    --------
    >>> X, y = make_motor_imagery(40, random_state=0)
    >>> stream = StreamDecoder(make_decoder("tfsp", causal=True).fit(X, y))
    >>> stream.start_trial()
    >>> times, scores = stream.push(X[0, :, :32])
    >>> times.round(2)
    array([0. , 0.1, 0.2])
    """

    def __init__(self, decoder: Any, *, sliding: bool = False) -> None:
        self._steps = fitted_steps(decoder)
        check_classifies(self._steps)
        if leaking := [type(step).__name__ for step in self._steps if not can_stream(step)]:
            raise ValueError(
                f"The decoder is not causal: {', '.join(leaking)} may see later samples, or has no "
                "form that runs on a stream. Fit one from make_decoder(name, causal=True), or run "
                "this one on its latest window: WindowedClassifier(decoder, prefit=True).fit(X), "
                "with its training trials as X."
            )
        first = self._steps[0]
        if len(first.trial_shape_) != len(SIGNALS):
            raise ValueError(
                f"A stream carries signals, and {type(first).__name__} takes another step's "
                "output. Pass the whole pipeline."
            )
        if first.coords_.sfreq is None:
            raise ValueError(
                "A stream needs the sampling rate, and the decoder was fitted on a bare array. "
                "Pass sfreq= to its first step, as make_decoder(name, sfreq=...) does."
            )
        self.decoder = decoder
        self.detects = hasattr(decoder, "detect")
        self.sliding = sliding or self.detects
        self.coords, self.sfreq = first.coords_, first.coords_.sfreq
        self.classes = self._steps[-1].classes_
        self.n_channels, self.n_samples = first.trial_shape_
        on_signals = (step for step in self._steps if len(step.trial_shape_) == len(SIGNALS))
        kept = (step.amplitude_ for step in on_signals if hasattr(step, "amplitude_"))
        self.amplitude = next(kept, None)
        self.health = HealthMonitor(self._steps)
        self._told_of_unit = False
        self._memory: dict[Any, Any] = {}
        self.reset()
        # This also has the compiled loops loaded before the first real chunk is waiting.
        noise = np.random.default_rng(0).normal(
            0, (self.amplitude or 1) / 6, (1, *first.trial_shape_)
        )
        self.times = Chain(self._steps, sliding=False).push(noise)[0]
        # Some classifiers are at their best before the trial ends, and predict by that step.
        best = None if hasattr(decoder, "decide") else getattr(self._steps[-1], "interval_", None)
        self.verdict_step = int(np.sum(self.times <= best[1] + 1e-9)) - 1 if best else -1

    @property
    def in_trial(self) -> bool:
        """Whether a trial has started and still lacks samples."""
        return not self.sliding and self._n_awaited > 0

    def start_trial(self) -> None:
        """Mark a cue: the next sample is a trial's first, at the decoder's ``tmin``.

        The filters start afresh, as they did on each training trial. An unfinished trial is
        abandoned. In sliding mode this restarts the stream and its clock, as after a gap.
        """
        self.reset()
        self._n_awaited = self.n_samples

    def reset(self) -> None:
        """Mark a gap: forget the signal so far, and abandon an unfinished trial."""
        # A snapshot, so that recalibration cannot change the rules in the middle of a trial.
        steps = self._steps if self.sliding else [*self._steps[:-1], copy.copy(self._steps[-1])]
        self._chain = Chain(steps, sliding=self.sliding, memory=self._memory)
        self._n_awaited, self.level = 0, 0.0
        self.detections: list[tuple[float, str]] = []
        if self.detects:
            self._switch = Switch(
                self.decoder.threshold_, self.decoder.dwell, self.decoder.refractory
            )
        self.health.reset()

    def replace_decoder(self, decoder: Any) -> None:
        """From the next trial on, use a decoder of the same steps, such as a recalibrated copy."""
        self.decoder, self._steps = decoder, fitted_steps(decoder)

    def fork(self) -> Self:
        """A stream on which a trial has just started, so that trials can overlap.

        It shares the decoder, and whatever that carries from trial to trial, with this one,
        and leaves it to this one to watch the channels.
        """
        other = copy.copy(self)
        other.health = HealthMonitor([None])
        other.start_trial()
        return other

    def push(self, chunk: Any) -> tuple[np.ndarray, np.ndarray]:
        """Take the next samples, and return the decisions that they complete.

        Parameters
        ----------
        chunk : array of shape (channel, sample)
            In the unit and channel order of the training trials. A bad one raises an error and
            changes nothing. Samples outside a trial are ignored, unless the mode is sliding.

        Returns
        -------
        times : ndarray of shape (step,)
            Seconds on the trial's clock; in sliding mode, since the first sample.
        scores : ndarray of shape (step,) or (step, class)
            As ``decision_function``.
        """
        chunk = self._checked(chunk)
        self.health.push(chunk)
        if self.health.gain and not self._told_of_unit:
            self._told_of_unit = warn_of_other_unit(self.health.gain, "The stream has")
        if not self.sliding:
            chunk = chunk[:, : self._n_awaited]
            self._n_awaited -= chunk.shape[1]
        if not chunk.shape[1]:
            times, scores = no_decisions(self._steps[-1], 1)
        else:
            times, scores = self._chain.push(chunk[None])
        if self.detects:
            self._detect(times, scores[0])
        return times, scores[0]

    def _detect(self, times: np.ndarray, scores: np.ndarray) -> None:
        labels, best = leading_class(scores, self.classes, self.decoder.classes_)
        fired = self._switch.push(times, labels, best)
        self.detections = list(zip(times[fired].tolist(), labels[fired].tolist(), strict=True))
        if len(best):
            usual, threshold = self.decoder.idle_score_, self.decoder.threshold_
            self.level = max(0.0, float(divide_or_zero(best[-1:] - usual, threshold - usual)[0]))

    def _checked(self, chunk: Any) -> np.ndarray:
        masked = isinstance(chunk, np.ma.MaskedArray)
        chunk = chunk.astype(float).filled(np.nan) if masked else np.asarray(chunk)
        if chunk.dtype.kind not in "biuf":
            raise ValueError(f"A chunk must hold real numbers, got dtype {chunk.dtype}.")
        if chunk.ndim != 2 or len(chunk) != self.n_channels:
            raise ValueError(
                f"A chunk must have shape (channel, sample) with {self.n_channels} channels, got "
                f"{chunk.shape}. Pick the training channels; transpose (sample, channel)."
            )
        if not np.isfinite(chunk).all():
            channel, sample = np.argwhere(~np.isfinite(chunk))[0]
            name = self.coords.ch_names[channel] if self.coords.ch_names else channel
            raise ValueError(
                f"The chunk has NaN or infinity in channel {name}, sample {sample}. It was not "
                "used: repair it and push it again, or start a new trial."
            )
        return np.ascontiguousarray(chunk, dtype=np.float64)

    def partial_fit(self, X: Any, y: Any) -> Self:
        """Recalibrate the classifier on labelled trials; a trial under way is not affected.

        The steps before it stay as they are. ``X`` is any form of trials that ``fit`` takes.
        """
        *transformers, classifier = self._steps
        if not hasattr(classifier, "partial_fit"):
            raise ValueError(
                f"{type(classifier).__name__} has no partial_fit. Fit the decoder again on all "
                "trials and make a new StreamDecoder, or use the decoder 'tfsp'."
            )
        for step in transformers:
            X = step.transform(X)
        classifier.partial_fit(X, np.atleast_1d(y))
        return self
