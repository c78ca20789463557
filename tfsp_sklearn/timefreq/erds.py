"""Event-related desynchronisation and synchronisation: power as a change from a reference."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.core.electrodes import head_positions
from tfsp_sklearn.core.estimator import MAPS, ArrayTransformer
from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks
from tfsp_sklearn.core.parameters import check_choice, check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import History, Stream

_SHORTEST_BASELINE = 0.25  # seconds before the cue that "auto" takes for a baseline
_LOWEST_RATIO = 1e-12  # -120 dB stands for no power at all
_ROUNDING = 1e-9  # of a change in any unit, or of a time in seconds


def relative_change(power: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Pfurtscheller's ``(A - R) / R``; 0 where the reference has no power."""
    return divide_or_zero(power - reference, reference)


def in_unit(change: np.ndarray, unit: str) -> np.ndarray:
    """A relative change in per cent, or as ``10 log10(A / R)``."""
    if unit == "percent":
        return 100 * change
    return 10 * np.log10(np.maximum(1 + change, _LOWEST_RATIO))


def baseline_steps(baseline: Any, times: Any) -> slice | None:
    """Which of ``times`` are in the baseline, as ``ERDS`` takes it; ``None`` if there is none."""
    if isinstance(baseline, str) and baseline == "auto":
        has_one = times is not None and times[0] <= -_SHORTEST_BASELINE and times[-1] > 0
        baseline = (None, 0) if has_one else None
    if baseline is None:
        return None
    if np.shape(baseline) != (2,):
        raise ValueError(
            f"baseline must be 'auto', None or (start, stop) in seconds, got {baseline!r}."
        )
    start, stop = (
        end if given is None else check_number("baseline", given)
        for given, end in zip(baseline, times[[0, -1]], strict=True)
    )
    inside = np.flatnonzero((times >= start - _ROUNDING) & (times <= stop + _ROUNDING))
    step = np.ptp(times[:2]) + _ROUNDING
    if not len(inside) or start < times[0] - step or stop > times[-1] + step:
        raise ValueError(
            f"baseline={baseline!r} must lie within the trials, which run from {times[0]:g} to "
            f"{times[-1]:g} s. Cut them from earlier, or pass baseline=None."
        )
    return slice(int(inside[0]), int(inside[-1]) + 1)


def window_sums(values: np.ndarray, length: int, before: int = 0, after: int = 0) -> np.ndarray:
    """The sum of each ``length`` successive samples, with that many zeros at the two ends."""
    sums = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(before + 1, after)]).cumsum(axis=-1)
    return sums[..., length:] - sums[..., :-length]


def scalp_smoother(positions: np.ndarray, width: float) -> np.ndarray:
    """Gaussian weights (channel, channel); a channel of unknown position stays as it is."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    weights = np.nan_to_num(np.exp(-0.5 * (distances / width) ** 2))
    np.fill_diagonal(weights, 1)
    return weights / weights.sum(axis=1, keepdims=True)


@cites("Pfurtscheller and Lopes da Silva, 1999")
class ERDS(ArrayTransformer):
    """Turn maps of amplitude into event-related desynchronisation and synchronisation.

    The power A of each channel, band and time is given as its change from a reference power R,
    ``100 (A - R) / R`` or ``10 log10(A / R)``. Desynchronisation is negative. This takes out the
    resting spectrum, which is the same in all classes and far larger than their difference.

    Parameters
    ----------
    baseline : "auto", (float, float) or None, default="auto"
        The interval in seconds, ends included, over which each trial's own R is averaged; either
        end may be ``None`` for that of the trial. With ``None``, R is the mean of the training
        trials. ``"auto"`` takes all that precedes the cue at 0 s if that is 0.25 s or more, and
        else the training mean.
    unit : {"percent", "dB"}, default="percent"
    smoothing : float, optional
        Seconds over which A is averaged, in a centred window that the trial's ends cut short.
    scalp_smoothing : float, optional
        Average the change over neighbouring electrodes, with a Gaussian of this standard deviation
        in metres.
    contrast : bool, default=False
        Subtract the mean over the channels, so that what rises and falls everywhere at once, as
        with drowsiness, drops out. A single channel stays as it is.
    standardize : bool, default=False
        End by giving each channel and band a mean of 0 and a standard deviation of 1 in training.
    causal : bool, default=False
        Use no later sample, so that the step streams. The window trails, and the change is taken
        to be 0 before the trial and until its baseline has ended. A stream without cues needs
        ``baseline=None``.
    sfreq, ch_names, tmin, freqs : optional
        Steps a second, channel names, start and centre frequencies of a bare map.

    Attributes
    ----------
    baseline_ : slice or None
        The steps of the baseline, or ``None`` if R is the training mean.
    reference_ : ndarray of shape (channel, freq, 1)
        The mean power of the training trials.
    window_ : int
        Steps in the smoothing window.
    filters_ : ndarray of shape (channel, channel)
        The smoothing over the scalp, followed by the contrast.
    mean_, scale_ : ndarray of shape (channel, freq, 1)
        What ``standardize`` subtracts and divides by.

    Notes
    -----
    A short baseline is noisy, and dividing by it biases single trials' percentages upwards. For a
    picture, ``viz.plot_erds`` therefore averages power over the trials first.

    Examples
    --------
    >>> amplitudes = np.array([[[[2.0, 2.0, 2.0, 1.0, 1.0]]]])  # halves after the cue
    >>> ERDS(sfreq=2, tmin=-1).fit_transform(amplitudes).ravel()
    array([  0.,   0.,   0., -75., -75.])
    """

    _axes = MAPS
    _blockwise = True

    def __init__(
        self,
        baseline: str | tuple[float | None, float | None] | None = "auto",
        *,
        unit: str = "percent",
        smoothing: float | None = None,
        scalp_smoothing: float | None = None,
        contrast: bool = False,
        standardize: bool = False,
        causal: bool = False,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
        freqs: Sequence[float] | None = None,
    ) -> None:
        self.baseline = baseline
        self.unit = unit
        self.smoothing = smoothing
        self.scalp_smoothing = scalp_smoothing
        self.contrast = contrast
        self.standardize = standardize
        self.causal = causal
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin
        self.freqs = freqs

    @property
    def _learns_unit(self) -> bool:  # type: ignore[override]
        return self._baseline_steps() is None

    def _fit(self, data: np.ndarray, y: Any) -> None:
        check_choice("unit", self.unit, ("percent", "dB"))
        self.baseline_, self.window_ = self._baseline_steps(), 1
        if self.smoothing:
            seconds = check_number("smoothing", self.smoothing, above=0)
            self.window_ = max(1, min(round(seconds * self._rate()), 2 * data.shape[-1]))
        self.filters_ = np.eye(n_channels := data.shape[1])
        if self.scalp_smoothing:
            width = check_number("scalp_smoothing", self.scalp_smoothing, above=0)
            if width > 0.2:
                raise ValueError(f"scalp_smoothing is in metres, such as 0.03, got {width:g}.")
            self.filters_ = scalp_smoother(head_positions(self.coords_, n_channels), width)
        if self.contrast and n_channels > 1:
            self.filters_ -= self.filters_.mean(axis=0)
        self._learn_levels(data, y)

    def _baseline_steps(self) -> slice | None:
        if self.baseline is not None and not isinstance(self.baseline, str):
            self._rate()
        return baseline_steps(self.baseline, self.coords_.times(self.trial_shape_[-1]))

    def _learn_levels(self, data: np.ndarray, y: Any) -> None:
        is_one_class = len(data) == 1 or (y is not None and len(set(np.asarray(y).flat)) == 1)
        if is_one_class and (self.baseline_ is None or self.standardize):
            warn(
                f"ERDS has one {'trial' if len(data) == 1 else 'class'} to take its reference "
                "from, which removes what tells that class. Fit or adapt it on ten trials or more, "
                "of all classes, before you add others.",
                AssumptionWarning,
            )
        n_values = len(data) * data.shape[-1]
        self.reference_ = np.einsum("ncft,ncft->cf", data, data, dtype=float)[..., None] / n_values
        self.mean_, self.scale_ = np.zeros_like(self.reference_), np.ones_like(self.reference_)
        if self.standardize:
            changes = np.asarray(self._transform(data))
            self.mean_ = changes.mean(axis=(0, 3))[..., None]
            spread = changes.std(axis=(0, 3))[..., None]
            self.scale_ = np.where(spread > _ROUNDING, spread, 1.0)

    def channels_read(self, needed: np.ndarray | None) -> np.ndarray:
        return np.count_nonzero(self.filters_[... if needed is None else needed], axis=0) > 0

    def adapt(self, X: Any, y: Any = None) -> Self:
        """Take the reference, and the standardisation, from a new person's or day's maps.

        Parameters
        ----------
        X : array of shape (trial, channel, freq, time)
            Their trials as they reach this step, of all classes alike.
        y : array of shape (trial,), optional
            Only to warn if all are of one class.
        """
        data = self._read(X, compare=False)
        self._learn_levels(data, y)
        self._remember_signal(data)
        return self

    def _transform(self, data: np.ndarray) -> np.ndarray:
        out = allocate(data.shape, "Raise step, give fewer freqs, or pick fewer channels.")
        map_blocks(self._causal if self.causal else self._offline, data, out)
        return LabelledArray(out, self.coords_)

    def _offline(self, maps: np.ndarray) -> np.ndarray:
        power, reference = maps**2, self.reference_
        if self.baseline_ is not None:
            reference = power[..., self.baseline_].mean(axis=-1, keepdims=True)
        window = self.window_, self.window_ // 2, (self.window_ - 1) // 2
        sums = window_sums(relative_change(power, reference), *window)
        return self._express(sums / window_sums(np.ones(maps.shape[-1]), *window))

    def _express(self, change: np.ndarray) -> np.ndarray:
        mixed = self.filters_ @ in_unit(change, self.unit).reshape(*change.shape[:2], -1)
        return (mixed.reshape(change.shape) - self.mean_) / self.scale_

    def _causal(self, maps: np.ndarray) -> np.ndarray:
        return self._stream(sliding=False)(maps)

    def _stream(self, sliding: bool) -> Stream:
        baseline, reference = self.baseline_, self.reference_
        if baseline is not None and sliding:
            raise ValueError(
                "A sliding stream has no cue, and so no baseline. Fit ERDS with baseline=None."
            )
        history = History(self.window_ - 1, zero_filled=True)
        if baseline is not None:
            reference = np.zeros(1)

        def push(chunk: np.ndarray) -> np.ndarray:
            nonlocal reference
            power, steps = chunk**2, history.n_seen + np.arange(chunk.shape[-1])
            if baseline is not None:
                inside = power[..., (steps >= baseline.start) & (steps < baseline.stop)]
                share = inside.sum(axis=-1, keepdims=True) / (baseline.stop - baseline.start)
                reference = reference + share
            change = relative_change(power, reference)
            if baseline is not None:
                change *= steps >= baseline.stop
            return self._express(window_sums(history.extend(change), self.window_) / self.window_)

        return push
