"""Envelopes of a constant-Q Butterworth filter bank."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import signal

from tfsp_sklearn.core.parameters import HIGHEST_ORDER, check_integer, check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import Baseline, Stream
from tfsp_sklearn.timefreq.base import BlockTransform, TimeFrequencyMap
from tfsp_sklearn.timefreq.fft_bank import FFTBank
from tfsp_sklearn.timefreq.iir_bank import IIRBank

#: The 13 centres of Yamawaki et al., from 6.0 to 29.8 Hz.
CONSTANT_Q_FREQS = tuple(6 * (8 / 7) ** k for k in range(13))

_DIED_AWAY = 3e-3  # of an impulse response's slowest component
_LONGEST_RINGING = 1000  # trials
_DRIFT = 1 / 16  # of a band's centre; a high-pass there takes 0.2 % of the amplitude


def band_edges(freqs: np.ndarray, q: float) -> np.ndarray:
    """Edges (band, 2) of bands whose centre is ``q`` times their width."""
    return freqs[:, None] * (1 + np.array([-1, 1]) / (2 * q))


def analytic_response(edges: np.ndarray, order: int, n_fft: int) -> np.ndarray:
    """Gains of a Butterworth band-pass run both ways, followed by the Hilbert transform.

    ``edges`` are in cycles a sample. Only positive frequencies pass, at twice their amplitude.
    """
    low, high = np.tan(np.pi * edges.T[..., None])
    positive = np.arange(1, (n_fft + 1) // 2)
    warped = np.tan(np.pi * positive / n_fft)
    detuning = (warped**2 - low * high) / (warped * (high - low))
    gains = np.zeros((len(edges), n_fft))
    gains[:, positive] = 2 / (1 + np.clip(detuning**2, None, 1e200 ** (1 / order)) ** order)
    return gains


@lru_cache(maxsize=32)
def _analytic_sections(freqs: tuple[float, ...], q: float, order: int) -> np.ndarray:
    """Causal filters whose output is analytic: Butterworth low-passes shifted up to each band.

    ``freqs`` are in cycles a sample. The result has shape (band, section, 6).
    """
    bank = []
    for freq in freqs:
        sections = signal.butter(order, freq / (2 * q), output="sos", fs=1).astype(complex)
        sections[0, :3] *= 2
        sections *= np.tile(np.exp(2j * np.pi * freq * np.arange(3)), 2)
        # A shifted low-pass has no zero at 0 Hz, and electrodes drift by millivolts.
        drift = signal.butter(1, _DRIFT * freq, "highpass", output="sos", fs=1)
        bank.append(np.vstack([drift, sections]))
    return np.array(bank)


@lru_cache(maxsize=32)
def _zero_phase_bank(
    freqs: tuple[float, ...], q: float, order: int, n_times: int, hop: int
) -> FFTBank:
    """The filters of ``analytic_response``; ``freqs`` are in cycles a sample."""
    edges = band_edges(np.array(freqs), q)
    # The slowest pole is in the narrowest band, or in the one next to the Nyquist frequency.
    slowest = max(
        np.abs(signal.butter(order, band, "bandpass", output="zpk", fs=1)[1]).max()
        for band in edges[[0, -1]]
    )
    if slowest ** (_LONGEST_RINGING * n_times) > _DIED_AWAY:
        raise ValueError(
            f"With q={q!r} and these freqs, a band's edge is so near 0 or the Nyquist "
            "frequency that its filter rings without end. Raise q, or change freqs."
        )
    ringing = int(np.log(_DIED_AWAY) / np.log(slowest))
    return FFTBank(lambda n_fft: analytic_response(edges, order, n_fft), n_times, hop, ringing)


@cites("Yamawaki et al., 2006")
class ConstantQEnvelopes(TimeFrequencyMap):
    """Hilbert envelopes of overlapping Butterworth bands of equal relative width.

    The time-frequency-spatial pattern of Yamawaki et al. (2006). The output has shape
    (trial, channel, freq, time).

    Parameters
    ----------
    freqs : list of float, optional
        Rising centre frequencies in hertz; by default the paper's 13, ``6 * (8 / 7)**k``.
    q : float, default=4.0
        Centre over width: the edges are at ``freq * (1 +- 1 / (2 q))``.
    order : int, default=4
        Order of the filters, as in ``scipy.signal.butter``; 64 at most.
    step : float or None, default=0.1
        Seconds between outputs, rounded to whole samples; ``None`` keeps every sample.
    causal : bool, default=False
        Use no later sample: each band is a Butterworth low-pass shifted up to its centre, after
        a first-order high-pass at a sixteenth of it, and lags by about ``0.83 q / freq`` seconds
        at order 4. By default the filters are zero-phase.
    n_jobs : int, optional
        Threads.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Examples
    --------
    >>> sine = 3 * np.sin(2 * np.pi * 10 * np.arange(1000) / 250)
    >>> maps = ConstantQEnvelopes([10, 20], sfreq=250).fit_transform(sine[None, None])
    >>> maps.shape, maps[0, 0, :, 20].round(1)
    ((1, 1, 2, 40), array([3., 0.]))
    """

    _stateless = True
    _default_freqs = CONSTANT_Q_FREQS

    def __init__(
        self,
        freqs: Sequence[float] | None = None,
        *,
        q: float = 4.0,
        order: int = 4,
        step: float | None = 0.1,
        causal: bool = False,
        n_jobs: int | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.freqs = freqs
        self.q = q
        self.order = order
        self.step = step
        self.causal = causal
        self.n_jobs = n_jobs
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _fit(self, data: np.ndarray, y: Any) -> None:
        check_number("q", self.q, above=0.5)
        check_integer("order", self.order, at_least=1, at_most=HIGHEST_ORDER)
        super()._fit(data, y)
        # As for a Morlet wavelet of q cycles. A narrower band would only ring at the trial's ends.
        response = self.q / (2 * np.pi * self.freqs_[0])
        self._require_samples(int(response * self._rate()), f"bands as narrow as q={self.q:g}")

    def _highest_edge(self) -> float:
        return float(band_edges(self.freqs_, self.q).max())

    def _offline(self) -> BlockTransform:
        freqs = tuple(self.freqs_ / self._rate())
        return _zero_phase_bank(
            freqs, self.q, self.order, self.trial_shape_[-1], self.hop_
        ).amplitude

    def _stream(self, sliding: bool) -> Stream:
        bank = _analytic_sections(tuple(self.freqs_ / self._rate()), self.q, self.order)
        baseline, envelopes = Baseline(), IIRBank(bank, self.hop_)
        return lambda chunk: envelopes(baseline(chunk))
