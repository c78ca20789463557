"""The Hilbert spectrum of a signal's first intrinsic modes."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal
from sklearn.utils import check_random_state

from tfsp_sklearn.core.arithmetic import bin_edges, centre
from tfsp_sklearn.core.parameters import check_choice, check_integer, check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import History, Stream, first_on_grid
from tfsp_sklearn.timefreq.base import LINEAR_FREQS, BlockTransform, TimeFrequencyMap
from tfsp_sklearn.timefreq.decomposition import PYEMD_METHODS, emd, pyemd_modes
from tfsp_sklearn.timefreq.hilbert import hilbert_spectrum

_SAMPLES_AT_ONCE = 2**14  # of windows, so that their modes stay in the cache
_MOST_MODES = 100  # each halves the frequency, so no signal has as many
_LARGEST_ENSEMBLE = 5000  # already minutes for one signal
_LONGEST_WINDOW = 10  # trials


@cites("Cheng et al.", "Huang et al., 1998")
class HHTSpectrum(TimeFrequencyMap):
    """Hilbert-Huang spectrum: each intrinsic mode's energy, binned by instantaneous frequency.

    The transform of Cheng, Huang and Liu. The output has shape (trial, channel, freq, time),
    and holds the root of the mean energy over each step, which is an amplitude.

    Parameters
    ----------
    freqs : list of float, optional
        Rising bin centres in hertz, with edges halfway between; by default 1, 2, ..., 32. A lone
        bin is 1 Hz wide, and energy outside the bins is dropped.
    max_imfs : int, default=3
        Modes to use. Each halves the frequency, roughly, so low-pass wide-band signals first.
    backend : {"numba", "emd", "eemd", "ceemdan"}, default="numba"
        Our own sifting, or PyEMD's plain or noise-assisted forms.
    ensemble_size : int, default=100
        Noisy copies of each signal for ``"eemd"`` and ``"ceemdan"``.
    random_state : int, RandomState or None, default=0
        Seed of their noise. A generator, or ``None``, is asked for one seed in ``fit``. Every
        signal starts from it, so a trial's spectrum does not depend on the others.
    step : float or None, default=0.1
        Seconds between outputs, rounded to whole samples; ``None`` keeps every sample.
    causal : bool, default=False
        Use no later sample: at each step decompose the trailing ``window``, and average its
        energy under a Hann taper, since sifting is least sure at the ends. The lag is half the
        window. By default whole trials are decomposed.
    window : float, default=1.0
        Seconds in that trailing window.
    n_jobs : int, optional
        Threads.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    seed_ : int
        The seed with which every signal's noise starts.
    """

    _stateless = True
    _default_freqs = LINEAR_FREQS

    def __init__(
        self,
        freqs: Sequence[float] | None = None,
        *,
        max_imfs: int = 3,
        backend: str = "numba",
        ensemble_size: int = 100,
        random_state: int | np.random.RandomState | None = 0,
        step: float | None = 0.1,
        causal: bool = False,
        window: float = 1.0,
        n_jobs: int | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.freqs = freqs
        self.max_imfs = max_imfs
        self.backend = backend
        self.ensemble_size = ensemble_size
        self.random_state = random_state
        self.step = step
        self.causal = causal
        self.window = window
        self.n_jobs = n_jobs
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _fit(self, data: np.ndarray, y: Any) -> None:
        check_integer("max_imfs", self.max_imfs, at_least=1, at_most=_MOST_MODES)
        check_choice("backend", self.backend, ("numba", *PYEMD_METHODS))
        check_integer("ensemble_size", self.ensemble_size, at_least=1, at_most=_LARGEST_ENSEMBLE)
        seed: Any = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        self.seed_ = check_integer("random_state", seed, at_least=0)
        super()._fit(data, y)
        if self.causal:
            check_number("window", self.window, at_least=2 / self.freqs_[-1])
            if self.window * self._rate() > _LONGEST_WINDOW * data.shape[-1]:
                raise ValueError(
                    f"window={self.window!r} is many times a trial's length. Give it in seconds."
                )

    def _spectrum(self, signals: np.ndarray, cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
        signals = centre(signals)  # an offset would sway the rule that ends the sifting
        if self.backend == "numba":
            modes = emd(signals, self.max_imfs)
        else:
            modes = pyemd_modes(
                signals,
                self.max_imfs,
                self.backend,
                ensemble_size=self.ensemble_size,
                seed=self.seed_,
            )
        return hilbert_spectrum(modes, self._rate(), bin_edges(self.freqs_), cells, weights)

    def _offline(self) -> BlockTransform:
        samples = np.arange(self.trial_shape_[-1])
        nearest = np.minimum((samples + self.hop_ // 2) // self.hop_, samples[-1] // self.hop_)
        weights = 1 / np.bincount(nearest)[nearest]
        return lambda block: self._spectrum(block, nearest, weights)

    def _stream(self, sliding: bool) -> Stream:
        length = round(self.window * self._rate())
        taper = signal.windows.hann(length + 2)[1:-1]
        taper /= taper.sum()
        one_cell = np.zeros(length, dtype=int)
        history = History(length - 1, zero_filled=True)

        def push(chunk: np.ndarray) -> np.ndarray:
            n_before, samples = history.n_seen, history.extend(chunk)
            ends = np.arange(first_on_grid(n_before, self.hop_), chunk.shape[-1], self.hop_)
            out = np.zeros((*chunk.shape[:-1], len(ends), len(self.freqs_)))
            if not len(ends):
                return out.swapaxes(-1, -2)
            windows = sliding_window_view(samples, length, axis=-1)
            n_real = n_before + ends + 1
            # Sifting the zeros before a stream's start would let the splines swing wide.
            for step in np.flatnonzero((n_real < length) & (n_real > 1)):
                real = np.s_[-n_real[step] :]
                window = windows[..., ends[step], real]
                out[..., step, :] = self._spectrum(window, one_cell[real], taper[real])[..., 0]
            at_once = max(1, _SAMPLES_AT_ONCE // windows[..., 0, :].size)
            for start in range(np.count_nonzero(n_real < length), len(ends), at_once):
                some = np.s_[start : start + at_once]
                full = windows[..., ends[some], :]
                out[..., some, :] = self._spectrum(full, one_cell, taper)[..., 0]
            return out.swapaxes(-1, -2)

        return push
