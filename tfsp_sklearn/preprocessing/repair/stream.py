"""Repair sample by sample: remedies renewed on a grid, and a limiter for what they miss."""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from tfsp_sklearn.core.compiling import kernel
from tfsp_sklearn.core.streaming import Baseline, History, first_on_grid
from tfsp_sklearn.preprocessing.repair.diagnosis import KINDS, Diagnosis, Remedy, gain
from tfsp_sklearn.preprocessing.repair.model import CleanSignal

WINDOW, MOMENT = 0.5, 0.06  # seconds
_HOP = 0.1  # seconds from one diagnosis to the next
_BAND = (6.0, 36.0)  # hertz
_UNDERFLOW = 1e-100  # a dead channel's filters decay towards numbers that are slow to compute with
_RETURN = 0.5  # seconds in which a repaired channel goes back to its own offset


def n_samples(seconds: float, sfreq: float) -> int:
    """The samples in ``seconds``, at least one."""
    return max(1, round(seconds * sfreq))


@cache
def _low_pass(sfreq: float) -> np.ndarray:
    if sfreq < 2.25 * _BAND[1]:
        return np.array([1.0, 0.0, 0.0, 1.0, 0.0, 0.0])
    return signal.butter(2, _BAND[1], fs=sfreq, output="sos")[0]


@kernel
def _split(chunk: np.ndarray, states: np.ndarray, pull: float, sos: np.ndarray) -> np.ndarray:
    """One first-order high-pass, then another and a low-pass; SciPy's checks would cost more."""
    out = np.zeros((2, *chunk.shape))
    for trial in range(chunk.shape[0]):
        for channel in range(chunk.shape[1]):
            drift, rest, first, second = states[trial, channel]
            for time in range(chunk.shape[2]):
                broad = chunk[trial, channel, time] - drift
                high = broad - rest
                in_band = sos[0] * high + first
                drift, rest = drift + pull * broad, rest + pull * high
                first = sos[1] * high - sos[4] * in_band + second
                second = sos[2] * high - sos[5] * in_band
                if abs(broad) + abs(in_band) > _UNDERFLOW:
                    out[0, trial, channel, time], out[1, trial, channel, time] = broad, in_band
            states[trial, channel] = drift, rest, first, second
    return out


class Bands:
    """Splits chunks into the signal without its drift, and the band of the rhythms in that."""

    def __init__(self, sfreq: float) -> None:
        #: The share of a sample by which the drift follows it.
        self.pull = 1 - np.exp(-2 * np.pi * _BAND[0] / sfreq)
        self._sos, self._baseline = _low_pass(sfreq), Baseline()
        self._states: np.ndarray | None = None

    def __call__(self, chunk: np.ndarray) -> np.ndarray:
        if self._states is None:
            self._states = np.zeros((*chunk.shape[:2], 4))
        signals = np.ascontiguousarray(self._baseline(chunk))
        return _split(signals, self._states, self.pull, self._sos)


@kernel
def _with_drift(changes: np.ndarray, offsets: np.ndarray, pull: float, decay: float) -> np.ndarray:
    """Undo the high-pass on ``changes``, so that a repair begins and ends without a step."""
    out = np.empty(changes.shape)
    for trial in range(changes.shape[0]):
        for channel in range(changes.shape[1]):
            offset = offsets[trial, channel]
            for time in range(changes.shape[2]):
                change = changes[trial, channel, time]
                out[trial, channel, time] = change + offset
                offset = offset + pull * change if change else decay * offset
            offsets[trial, channel] = offset
    return out


class RepairStream:
    """Repairs chunks (trial, channel, sample), with no delay.

    With ``causal=False`` it takes whole trials, once, and judges each sample by those around it.

    Attributes
    ----------
    marks : ndarray of bool, shape (trial, kind, channel, sample)
        Where the latest chunk was repaired, for each of ``KINDS``.
    """

    def __init__(self, clean: CleanSignal, sfreq: float, *, causal: bool) -> None:
        self._clean, self._causal = clean, causal
        self._hop, self._moment = n_samples(_HOP, sfreq), n_samples(MOMENT, sfreq)
        self._decay = np.exp(-1 / (_RETURN * sfreq))
        self._bands, self._diagnose = Bands(sfreq), Diagnosis(clean)
        self._in_band = History(clean.filler.shape[1])
        self._powers = History(self._moment - 1, zero_filled=True)
        self._remedy: Remedy | None = None
        self._offsets: np.ndarray | None = None

    def __call__(self, chunk: np.ndarray) -> np.ndarray:
        n_trials, n_channels, n_times = chunk.shape
        start, period = self._in_band.n_seen, self._clean.filler.shape[1]
        filler = self._clean.filler[:, (start + np.arange(n_times)) % period]
        broad, in_band = self._bands(chunk)
        recent = self._in_band.extend(in_band)
        self.marks = np.zeros((n_trials, len(KINDS), n_channels, n_times), bool)

        changes = np.zeros(chunk.shape)
        due = {*range(first_on_grid(start, self._hop), n_times, self._hop)}
        if self._causal and start < self._hop:  # an electrode may be loose from the start
            due |= {t - start for t in self._hop // np.array([8, 4, 2]) if 0 <= t - start < n_times}
        for first, stop in pairwise(sorted({0, *due, n_times})):
            if first in due:
                self._remedy = self._remedy_at(recent, recent.shape[-1] - n_times + first)
            if self._remedy is not None:
                (removal, filling, found), part = self._remedy, np.s_[..., first:stop]
                changes[part] = filling @ filler[part] - removal @ broad[part]
                in_band[part] -= removal @ in_band[part]
                self.marks[part] = found[..., None]

        gains = self._limiter(in_band, broad + changes)
        if (gains < 1).any():
            changes += (gains - 1) * (broad + changes) + np.sqrt(1 - gains**2) * filler
            self.marks[:, KINDS.index("burst")] |= gains < 1
        if self._offsets is None:
            self._offsets = np.zeros((n_trials, n_channels))
        out = chunk + _with_drift(changes, self._offsets, self._bands.pull, self._decay)
        if not self._causal:
            # A channel that was never sound has no offset of its own, so it gets the usual one.
            means = out.mean(axis=-1, keepdims=True)
            rebuilt = self.marks[:, :2].any(axis=1).all(axis=-1, keepdims=True)
            out += rebuilt * (np.median(means, axis=1, keepdims=True) - means)
        return out

    def _remedy_at(self, recent: np.ndarray, now: int) -> Remedy | None:
        """The remedy for the hop that starts at sample ``now`` of ``recent``."""
        length, hop = self._in_band.length, self._hop
        if self._causal:
            stop, part = now, slice(-hop, None)
        else:
            stop = min(max(length, now + (hop + length) // 2), recent.shape[-1])
            part = slice(now - stop + length, now - stop + length + hop)
        windows = recent[..., max(0, stop - length) : stop]
        return self._diagnose(windows, part) if stop else None

    def _limiter(self, in_band: np.ndarray, broad: np.ndarray) -> np.ndarray:
        """Gains (trial, 1, sample) that hold the power of every moment to its limit."""
        powers = self._powers.extend(np.mean((self._clean.whitening @ in_band) ** 2, axis=1))
        if not self._causal:
            powers = np.pad(powers, ((0, 0), (0, self._moment - 1)))
        moments = sliding_window_view(powers, self._moment, axis=-1).mean(axis=-1)
        if not self._causal:
            moments = sliding_window_view(moments, self._moment, axis=-1).max(axis=-1)
        # The filter and the mean take time, and a sudden artefact would be through by then.
        peaks = np.max((self._clean.whitening @ broad) ** 2 / self._clean.peak_limits[:, None], 1)
        return gain(np.maximum(moments / self._clean.moment_limit, peaks), 1.0)[:, None]
