"""A switch that needs no cue."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, clone, is_classifier
from sklearn.utils.validation import check_is_fitted

from tfsp_sklearn.classifiers.fusion.base import CellClassifier
from tfsp_sklearn.core.exceptions import AssumptionWarning, SignalWarning, TFSPWarning, warn
from tfsp_sklearn.core.health import HealthMonitor
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.pipelines import steps_of
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.saving import Estimator
from tfsp_sklearn.core.streaming import can_stream
from tfsp_sklearn.core.units import warn_of_other_unit
from tfsp_sklearn.decoders import list_decoders, make_decoder
from tfsp_sklearn.online.chain import Chain, fitted_steps
from tfsp_sklearn.online.crops import crop, make_folds, on_common_channels, with_channels
from tfsp_sklearn.online.detections import Found, idle_minutes, is_idle, summary
from tfsp_sklearn.online.switch import IDLE, Switch, leading_class
from tfsp_sklearn.online.windowed import WindowedClassifier
from tfsp_sklearn.preprocessing.repair.step import ArtefactRepair
from tfsp_sklearn.reading.continuous import Run, read_runs
from tfsp_sklearn.reading.request import Request

_BLOCK = 20.0  # seconds of signal that are decoded at once
_LONG, _SHORT = 3.0, 1.5  # seconds of a window
_N_THRESHOLDS = 300
_OFTEN = 0.2  # of a recording's windows
_FOR_ANY_FILE = ("channels", "rename", "marker", "sfreq", "unit")
_REST = "rest"  # the pretrained decoder's name for idle


class _Course(NamedTuple):
    """The best class other than idle, and its score, at each step of a stretch."""

    times: np.ndarray
    labels: np.ndarray
    scores: np.ndarray


@cites("Mason and Birch, 2000")
class SelfPacedDecoder(MetaEstimatorMixin, Estimator):
    """Detect imagery in continuous EEG, with no cue, at a chosen rate of false alarms.

    The decoder learns to tell windows of imagery from idle ones, and slides over the signal. A
    class is detected once its score has stayed above a threshold for ``dwell`` seconds. The
    threshold is set on held-out runs, or on held-out fifths of a single run. `StreamDecoder`,
    `LiveLoop` and `run_lsl` give the detections of `detect`, whatever the chunks.

    Parameters
    ----------
    decoder : classifier, Pipeline or str
        Such as ``make_decoder("fusion", causal=True)``, or just its name. Clones of it are fitted.
        One that cannot stream, such as pyRiemann's, goes into a `WindowedClassifier`.
    events : dict or list, optional
        The annotations at which imageries begin, and their classes, as in `read_trials`. All other
        time is idle. Without events the decoder must be ``pretrained``, and the recordings rest.
    duration : float, default=4.0
        Seconds that each imagery lasts.
    false_alarms : float, default=2
        How many detections to allow in a minute of idle time.
    window : float, optional
        Seconds of signal behind each score. By default 3 if ``fusion`` or a relative learns from
        the events which part of it matters, and otherwise 1.5, since an average would be slow.
    dwell : float, default=0.3
        Seconds for which a score must stay above the threshold.
    refractory : float, default=2.0
        Seconds of rest after a detection. The score must also fall below the threshold again.
    reading : dict, optional
        Keywords of `read_trials` for the recordings, such as ``channels`` or ``marker``.

    Attributes
    ----------
    decoder_ : Pipeline or classifier
        Fitted on windows of all recordings. Its classes include idle.
    classes_ : ndarray of str, shape (class,)
        The labels that it can detect.
    threshold_ : float
        On the scale of the decoder's ``decision_function``.
    window_ : float
        The window that is used.
    idle_score_ : float
        The median score in idle time.
    reading_ : dict
        The keywords by which later recordings and streams are read.
    held_out_ : Series
        `score_detections` on the held-out runs. They set the threshold, so their rate of false
        alarms is no test.

    Examples
    --------
    >>> import mne
    >>> X, y = make_motor_imagery(40, duration=8, cue=4, erd=0.9, random_state=0)
    >>> info = mne.create_info(list(X.ch_names), X.sfreq, "eeg")
    >>> raw = mne.io.RawArray(np.hstack(X), info, verbose=0)
    >>> _ = raw.set_annotations(mne.Annotations(8 * np.arange(40) + 4, 0, y))
    >>> switch = SelfPacedDecoder("fusion", events=["left", "right"], duration=4).fit([raw])
    >>> list(switch.detect(raw).columns)
    ['onset', 'label']
    """

    def __init__(
        self,
        decoder: Any,
        events: Any = None,
        duration: float = 4.0,
        false_alarms: float = 2,
        *,
        window: float | None = None,
        dwell: float = 0.3,
        refractory: float = 2.0,
        reading: Mapping[str, Any] | None = None,
    ) -> None:
        self.decoder = decoder
        self.events = events
        self.duration = duration
        self.false_alarms = false_alarms
        self.window = window
        self.dwell = dwell
        self.refractory = refractory
        self.reading = reading

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the decoder, and set the threshold.

        Parameters
        ----------
        X : Raw, path or list of them
            One person's continuous, unfiltered or causally filtered runs.
        y : None
            The labels are in the recordings.
        """
        for name in ("duration", "false_alarms"):
            check_number(name, getattr(self, name), above=0)
        for name in ("dwell", "refractory"):
            check_number(name, getattr(self, name), at_least=0)
        unfitted, runs = self._streaming_decoder(), self.read(X)
        self.window_ = self._window(unfitted)
        decoder, folds = self._fitted(unfitted, runs), make_folds(runs, self.duration)
        held_out, courses = [run for fold in folds for run in fold], []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TFSPWarning)  # the fit on all runs has warned
            for fold in folds:
                others = [run for other in folds if other is not fold for run in other]
                partial = self._fitted(unfitted, others, decoder.classes_)
                courses += [list(self._courses(partial, run)) for run in fold]
        self.threshold_, self.idle_score_ = self._lowest_threshold(held_out, courses)
        self.decoder_, self.classes_ = decoder, self._active(decoder)
        kept = {key: value for key, value in (self.reading or {}).items() if key in _FOR_ANY_FILE}
        self.reading_ = {"channels": list(runs[0].coords.ch_names or ()), **kept}
        found = [self._found(own, self.threshold_) for own in courses]
        self.held_out_ = score = summary(held_out, found, self.duration)
        if self.events is not None and not score["hit_rate"] > 1.5 * score["chance"]:
            warn(
                f"On held-out runs the switch hits {score['hit_rate']:.0%} of the imageries, and "
                f"chance {score['chance']:.0%}. Check events and duration, or record more runs.",
                AssumptionWarning,
            )
        return self

    def detect(self, X: Any) -> pd.DataFrame:
        """The detections in one recording, each from the samples up to its onset.

        Parameters
        ----------
        X : Raw or path
            It needs no annotations. After a gap or NaN the decoder starts afresh.

        Returns
        -------
        DataFrame
            ``onset`` in seconds from the first sample, and ``label``.
        """
        if len(runs := self._read_like_training(X, None)) > 1:
            raise ValueError(f"detect takes one recording, got {len(runs)}. Call it for each.")
        found = self._found(self._courses(self.decoder_, runs[0]), self.threshold_)
        return pd.DataFrame({"onset": found.onsets, "label": found.labels})

    def predict(self, X: Any) -> pd.DataFrame:
        """The same as `detect`."""
        return self.detect(X)

    def score(self, X: Any, y: None = None) -> float:
        """The hit rate on annotated recordings. `score_detections` gives the rest."""
        runs = self._read_like_training(X, self.events or self.classes_)
        found = [self._found(self._courses(self.decoder_, run), self.threshold_) for run in runs]
        return float(summary(runs, found, self.duration)["hit_rate"])

    def read(self, X: Any) -> list[Run]:
        """Training recordings as ``fit`` reads them. It takes the result too, as in a sweep."""
        request = Request(**{**(self.reading or {}), "events": self.events})
        return on_common_channels(read_runs(X, request))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "decoder_")

    def stream_steps(self) -> list[Any]:
        """The steps that a stream runs."""
        check_is_fitted(self)
        return fitted_steps(self.decoder_)

    def _streaming_decoder(self) -> Any:
        decoder = self.decoder
        if isinstance(decoder, str):
            decoder = make_decoder(decoder, causal=decoder in list_decoders(causal=True))
        if not (hasattr(decoder, "__sklearn_tags__") and is_classifier(decoder)):
            raise ValueError(
                "decoder must be a classifier such as make_decoder('fusion', causal=True), got "
                f"{decoder!r}."
            )
        steps = steps_of(decoder := clone(decoder))
        if self.events is None:
            if not hasattr(steps[-1], "classes"):
                raise ValueError("Name the imageries in events. Only 'pretrained' needs none.")
            steps[-1].classes = tuple(dict.fromkeys([*steps[-1].classes, _REST]))
        return decoder if all(map(can_stream, steps)) else WindowedClassifier(decoder)

    def _window(self, decoder: Any) -> float:
        if self.window is not None:
            return check_number("window", self.window, above=0)
        last = steps_of(getattr(decoder, "estimator", decoder))[-1]
        return _LONG if self.events is not None and isinstance(last, CellClassifier) else _SHORT

    def _read_like_training(self, X: Any, events: Any) -> list[Run]:
        coords = replace(self.stream_steps()[0].coords_, tmin=None)
        runs = read_runs(X, Request(events, **self.reading_))
        runs = [with_channels(run, coords) for run in runs]
        for run in runs:
            _warn_of_lasting_faults(run, self.stream_steps())
        return runs

    def _fitted(self, decoder: Any, runs: list[Run], classes: Any = None) -> Any:
        X, y = crop(runs, self.duration, self.window_)
        wanted = {IDLE, *(Request(events=self.events).events or {}).values()}
        if missing := sorted(wanted - set(y)):
            where = "in the recordings" if classes is None else "beside the held-out part"
            raise ValueError(
                f"There is no window of {missing} {where}. Each class needs imageries all over "
                "the recordings, and idle needs pauses of over a second. Check events and "
                "duration, or give more runs."
            )
        return clone(decoder).fit(X, None if self.events is None else y)

    def _active(self, decoder: Any) -> np.ndarray:
        return decoder.classes_[decoder.classes_ != (_REST if self.events is None else IDLE)]

    def _courses(self, decoder: Any, run: Run) -> Iterator[_Course]:
        steps, block = fitted_steps(decoder), round(_BLOCK * run.sfreq)
        memory: dict[Any, Any] = {}
        for start, stop in run.stretches():
            chain = Chain(steps, sliding=True, memory=memory)
            chunks = np.split(run.signal[None, :, start:stop], range(block, stop - start, block), 2)
            parts = [chain.push(np.ascontiguousarray(chunk)) for chunk in chunks]
            times, scores = (
                np.concatenate([at for at, _ in parts]),
                np.concatenate([new[0] for _, new in parts]),
            )
            best = leading_class(scores, decoder.classes_, self._active(decoder))
            yield _Course(start / run.sfreq + times, *best)

    def _found(self, courses: Any, threshold: float) -> Found:
        onsets, labels = [], []
        for course in courses:
            fired = Switch(threshold, self.dwell, self.refractory).push(*course)
            onsets += course.times[fired].tolist()
            labels += course.labels[fired].tolist()
        return Found(np.array(onsets, float), np.array(labels, str))

    def _lowest_threshold(
        self, runs: list[Run], courses: list[list[_Course]]
    ) -> tuple[float, float]:
        """The threshold, and the median idle score."""

        def idle(run: Run, times: np.ndarray) -> np.ndarray:
            return is_idle(run, self.duration, times, times)

        pairs = list(zip(runs, courses, strict=True))
        scores = [part.scores[idle(run, part.times)] for run, own in pairs for part in own]
        ranked = np.sort(np.concatenate(scores))[::-1]
        # The first window of each stretch has no score, and so no false alarm.
        minutes = sum(idle_minutes(run, self.duration) for run in runs)
        minutes -= len(scores) * self.window_ / 60
        # A threshold that n false alarms just pass is passed n + 1 times by new signal, on average.
        if (n_allowed := self.false_alarms * minutes - 1) < 0:
            warn(
                f"{60 * max(minutes, 0):.0f} s of idle time are too few to show a rate of "
                f"{self.false_alarms:g} false alarms a minute, so expect more. Record more rest.",
                AssumptionWarning,
            )
        threshold = ranked[0]
        # Downwards, since under a very low threshold the switch would never be armed again.
        for rank in np.unique(np.geomspace(1, len(ranked) / 2, _N_THRESHOLDS).astype(int)):
            lower = (ranked[rank - 1] + ranked[rank]) / 2
            alarms = (idle(run, self._found(own, lower).onsets).sum() for run, own in pairs)
            if sum(alarms) > max(n_allowed, 0):
                break
            threshold = lower
        return float(threshold), float(np.median(ranked))


def _warn_of_lasting_faults(run: Run, steps: list[Any]) -> None:
    """Continuous EEG has its blinks, so only a channel that is often bad is worth a word."""
    monitor, length = HealthMonitor(steps, warn=False), steps[0].trial_shape_[-1]
    starts = [at for start, stop in run.stretches() for at in range(start, stop - length, length)]
    faults: Counter[str] = Counter()
    gains = []
    for start in starts:
        monitor.reset()
        monitor.push(run.signal[:, start : start + length])
        faults.update({*monitor.flat, *monitor.noisy})
        gains.append(monitor.gain or 1.0)
    lasting = [name for name, count in faults.items() if count > _OFTEN * len(starts)]
    warn_of_other_unit(float(np.median(gains or 1)), f"{run.name} has")
    if lasting and not isinstance(steps[0], ArtefactRepair):
        warn(
            f"In much of {run.name}, {', '.join(lasting)} is far flatter or noisier than in "
            "training, so detections may be wrong. Check the electrodes, or fit with "
            "make_decoder(..., repair=True) or --repair.",
            SignalWarning,
        )
