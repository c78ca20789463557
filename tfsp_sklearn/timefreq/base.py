"""What the five time-frequency transformers share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from tfsp_sklearn.core.estimator import ArrayTransformer
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks
from tfsp_sklearn.core.parameters import check_below_nyquist, check_number
from tfsp_sklearn.core.streaming import Stream

BlockTransform = Callable[[np.ndarray], np.ndarray]

#: Bins of 1 Hz, for the transforms whose resolution does not change with frequency.
LINEAR_FREQS = tuple(float(freq) for freq in range(1, 33))


class TimeFrequencyMap(ArrayTransformer):
    """Signals to amplitudes over frequency and time; a sine of amplitude A reads A.

    A subclass implements ``_offline``, which may see whole trials, and ``_stream``.

    Attributes
    ----------
    freqs_ : ndarray of shape (freq,)
        Centre frequencies in hertz.
    hop_ : int
        Input samples from one output to the next; the first output is at the first sample.
    """

    _blockwise = True
    _channelwise = True
    _needs_rate = True
    _default_freqs: Sequence[float]
    freqs: Sequence[float] | None
    step: float | None
    causal: bool
    n_jobs: int | None

    def _fit(self, data: np.ndarray, y: Any) -> None:
        sfreq = self._rate()
        freqs = np.atleast_1d(self._default_freqs if self.freqs is None else self.freqs)
        self.freqs_ = np.array([check_number("freqs", freq, above=0) for freq in freqs.tolist()])
        if not len(self.freqs_) or (np.diff(self.freqs_) <= 0).any():
            raise ValueError(f"freqs must be one or more rising values, got {self.freqs!r}.")
        step = 0.0 if self.step is None else check_number("step", self.step, above=0)
        self.hop_ = max(1, round(step * sfreq))
        check_below_nyquist("freqs", self._highest_edge(), sfreq)
        self._require_samples(
            int(sfreq / self.freqs_[0]), f"one period of {self.freqs_[0]:.3g} Hz in freqs"
        )
        self._require_samples(self.hop_, f"one step of {step:g} s")

    def _highest_edge(self) -> float:
        return float(self.freqs_[-1])

    def _transform(self, data: np.ndarray) -> np.ndarray:
        n_trials, n_channels, n_times = data.shape
        out = allocate(
            (n_trials, n_channels, len(self.freqs_), -(-n_times // self.hop_)),
            "Raise step, give fewer freqs, or pick fewer channels.",
        )
        function = self._causal if self.causal else self._offline()
        # Signal by signal, so that one long trial needs little memory and can use all threads.
        n_trial_axes = 2 if data.flags.c_contiguous else 1  # otherwise reshaping would copy
        rows, maps = (array.reshape(-1, *array.shape[n_trial_axes:]) for array in (data, out))
        row_bytes = self._working_bytes() * (rows[0].size // n_times)
        map_blocks(function, rows, maps, n_jobs=self.n_jobs, row_bytes=row_bytes)
        coords = replace(
            self.coords_, sfreq=self._rate() / self.hop_, freqs=tuple(self.freqs_.tolist())
        )
        return LabelledArray(out, coords)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Names such as ``C3_10.2Hz_0.500s`` for a flattened map; ``input_features`` is unused."""
        check_is_fitted(self)
        times = np.asarray(self.coords_.times(self.trial_shape_[-1]))[:: self.hop_]
        cells = product(self._channel_names(), self.freqs_, times)
        return np.array([f"{name}_{f:.3g}Hz_{t:.3f}s" for name, f, t in cells], dtype=object)

    def _working_bytes(self) -> int:
        """Roughly the memory that the work on one signal needs."""
        n_times = self.trial_shape_[-1]
        return 32 * (n_times + len(self.freqs_) * n_times // self.hop_)

    def _causal(self, block: np.ndarray) -> np.ndarray:
        return self._stream(sliding=False)(block)

    def _offline(self) -> BlockTransform:
        """The function that maps a block of whole signals (..., time)."""
        raise NotImplementedError

    def _stream(self, sliding: bool) -> Stream:
        raise NotImplementedError
