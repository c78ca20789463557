"""Transforms with Gaussian windows: Morlet's shrink as the frequency rises, Gabor's do not."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import Baseline, History, Stream, first_on_grid
from tfsp_sklearn.timefreq.base import LINEAR_FREQS, BlockTransform, TimeFrequencyMap
from tfsp_sklearn.timefreq.fft_bank import FFTBank

#: The 13 centres of Yao and Dewald, from 5.59 to 36.56 Hz; their scale n = 1 is the last.
MORLET_FREQS = tuple(50 ** ((24 - n) / 25) for n in range(13, 0, -1))

_OFFLINE_WIDTH = 5.0  # standard deviations on each side of a window
_CAUSAL_WIDTH = 3.0  # fewer, since half a window is the delay
_NARROWEST = 0.2  # standard deviation in samples
_WINDOWS_AT_ONCE = 64


def gaussian_atom(freq: float, sigma: float, width: float) -> np.ndarray:
    """A complex wave under a Gaussian window, with zero mean; all units are samples."""
    half = max(1, int(width * sigma))
    lags = np.arange(-half, half + 1)
    window = np.exp(-0.5 * (lags / sigma) ** 2)
    window /= window.sum()
    wave = np.exp(2j * np.pi * freq * lags)
    return 2 * window * (wave - window @ wave)


def _atoms(freqs: Sequence[float], sigmas: Sequence[float], width: float) -> list[np.ndarray]:
    return [gaussian_atom(freq, sigma, width) for freq, sigma in zip(freqs, sigmas, strict=True)]


@lru_cache(maxsize=32)
def _causal_taps(freqs: tuple[float, ...], sigmas: tuple[float, ...]) -> np.ndarray:
    """Atoms that end at the latest sample, as (sample, band) with real and imaginary in turn."""
    atoms = _atoms(freqs, sigmas, _CAUSAL_WIDTH)
    taps = np.zeros((max(map(len, atoms)), len(atoms)), dtype=complex)
    for band, atom in enumerate(atoms):
        taps[-len(atom) :, band] = atom[::-1]
    return taps.view(float)


def _centred_response(atoms: list[np.ndarray], n_fft: int) -> np.ndarray:
    wrapped = np.zeros((len(atoms), n_fft), dtype=complex)
    for row, atom in zip(wrapped, atoms, strict=True):
        np.add.at(row, (np.arange(len(atom)) - len(atom) // 2) % n_fft, atom)
    return fft.fft(wrapped).real


@lru_cache(maxsize=32)
def _centred_bank(
    freqs: tuple[float, ...], sigmas: tuple[float, ...], n_times: int, hop: int
) -> FFTBank:
    atoms = _atoms(freqs, sigmas, _OFFLINE_WIDTH)
    ringing = max(map(len, atoms)) // 2
    return FFTBank(lambda n_fft: _centred_response(atoms, n_fft), n_times, hop, ringing)


class GaussianBank(TimeFrequencyMap):
    """Convolution with one Gaussian atom for each frequency; a subclass gives their widths."""

    #: The parameter that sets the widths.
    _width: ClassVar[str]

    def _sigmas(self) -> np.ndarray:
        """Each window's standard deviation in seconds."""
        raise NotImplementedError

    def _fit(self, data: np.ndarray, y: Any) -> None:
        super()._fit(data, y)
        sigmas, given = self._sigmas(), f"{self._width}={getattr(self, self._width):g}"
        self._require_samples(
            int(sigmas.max() * self._rate()), f"a window of sigma = {sigmas.max():.3g} s ({given})"
        )
        if sigmas.min() * self._rate() < _NARROWEST:
            raise ValueError(f"{given} leaves one sample in the window, and no wave. Raise it.")

    def _in_samples(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The atoms' frequencies and standard deviations, with the sample as the unit of time."""
        return tuple(self.freqs_ / self._rate()), tuple(self._sigmas() * self._rate())

    def _bank(self, hop: int) -> FFTBank:
        return _centred_bank(*self._in_samples(), self.trial_shape_[-1], hop)

    def _offline(self) -> BlockTransform:
        return self._bank(self.hop_).amplitude

    def _analytic_stream(self, hop: int) -> Stream:
        """Complex coefficients of the windows that end at every ``hop``-th sample."""
        taps = _causal_taps(*self._in_samples())
        length = len(taps)
        baseline, history = Baseline(), History(length - 1, zero_filled=True)

        def push(chunk: np.ndarray) -> np.ndarray:
            first = first_on_grid(history.n_seen, hop)
            samples = history.extend(baseline(chunk))
            if first >= chunk.shape[-1]:
                return np.empty((*chunk.shape[:-1], len(self.freqs_), 0), dtype=complex)
            windows = sliding_window_view(samples, length, axis=-1)[..., first::hop, :]
            out = np.empty((*windows.shape[:-1], taps.shape[1]))
            for start in range(0, windows.shape[-2], _WINDOWS_AT_ONCE):
                some = np.s_[..., start : start + _WINDOWS_AT_ONCE, :]
                product = windows[some].reshape(-1, length) @ taps
                out[some] = product.reshape(out[some].shape)
            return out.view(complex).swapaxes(-1, -2)

        return push

    def _stream(self, sliding: bool) -> Stream:
        analytic = self._analytic_stream(self.hop_)
        return lambda chunk: np.abs(analytic(chunk))


@cites("Yao and Dewald, 2009")
class MorletScalogram(GaussianBank):
    """Magnitude of the continuous wavelet transform with complex Morlet wavelets.

    Method 2 of Yao and Dewald (2009). The output has shape (trial, channel, freq, time). Offline
    the wavelets reach five standard deviations each way, and the result is that of MNE's
    ``tfr_array_morlet`` with ``zero_mean=True``, up to a factor for each frequency.

    Parameters
    ----------
    freqs : list of float, optional
        Rising centre frequencies in hertz; by default the paper's 13, ``50**((24 - n) / 25)``.
    n_cycles : float, default=5.0
        As in MNE: the window's standard deviation is ``n_cycles / (2 pi freq)`` seconds.
    step : float or None, default=0.1
        Seconds between outputs, rounded to whole samples; ``None`` keeps every sample.
    causal : bool, default=False
        Use no later sample: each wavelet ends at the output's time, and so lags by three
        standard deviations.
    n_jobs : int, optional
        Threads.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.
    """

    _stateless = True
    _default_freqs = MORLET_FREQS
    _width = "n_cycles"

    def __init__(
        self,
        freqs: Sequence[float] | None = None,
        *,
        n_cycles: float = 5.0,
        step: float | None = 0.1,
        causal: bool = False,
        n_jobs: int | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.freqs = freqs
        self.n_cycles = n_cycles
        self.step = step
        self.causal = causal
        self.n_jobs = n_jobs
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _sigmas(self) -> np.ndarray:
        return check_number("n_cycles", self.n_cycles, above=0) / (2 * np.pi * self.freqs_)


@cites("Cheng et al.")
class GaborSpectrum(GaussianBank):
    """Magnitude of the short-time Fourier transform with a Gaussian window.

    The reference transform of Cheng, Huang and Liu. The output has shape
    (trial, channel, freq, time).

    Parameters
    ----------
    freqs : list of float, optional
        Rising frequencies in hertz; by default 1, 2, ..., 32.
    sigma : float, default=0.16
        The window's standard deviation in seconds. The default resolves 1 Hz.
    step : float or None, default=0.1
        Seconds between outputs, rounded to whole samples; ``None`` keeps every sample.
    causal : bool, default=False
        Use no later sample: the window ends at the output's time, and so lags by ``3 sigma``.
    n_jobs : int, optional
        Threads.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.
    """

    _stateless = True
    _default_freqs = LINEAR_FREQS
    _width = "sigma"

    def __init__(
        self,
        freqs: Sequence[float] | None = None,
        *,
        sigma: float = 0.16,
        step: float | None = 0.1,
        causal: bool = False,
        n_jobs: int | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.freqs = freqs
        self.sigma = sigma
        self.step = step
        self.causal = causal
        self.n_jobs = n_jobs
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _sigmas(self) -> np.ndarray:
        return np.full(len(self.freqs_), check_number("sigma", self.sigma, above=0))
