"""Cutting trials in time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tfsp_sklearn.core.estimator import ArrayTransformer
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import Stream


@cites("Doynov et al.")
class Crop(ArrayTransformer):
    """Keep the samples from ``start`` up to, but not including, ``stop``.

    Parameters
    ----------
    start, stop : float, optional
        Seconds on the input's own clock, rounded to the nearest sample. By default the trial's
        ends.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    start_, stop_ : int
        The slice of samples that is kept.

    Examples
    --------
    >>> X = Crop(3, 9, sfreq=128).fit_transform(np.zeros((5, 3, 1152)))
    >>> X.shape, X.tmin
    ((5, 3, 768), 3.0)
    """

    _blockwise = True
    _stateless = True
    _channelwise = True

    def __init__(
        self,
        start: float | None = None,
        stop: float | None = None,
        *,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.start = start
        self.stop = stop
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _fit(self, data: np.ndarray, y: Any) -> None:
        n_times, sfreq, tmin = data.shape[-1], self._rate(), self.coords_.tmin or 0.0
        self.start_, self.stop_ = (
            default if time is None else round((check_number(name, time) - tmin) * sfreq)
            for name, time, default in (("start", self.start, 0), ("stop", self.stop, n_times))
        )
        if not 0 <= self.start_ < self.stop_ <= n_times:
            raise ValueError(
                f"Cannot crop from start={self.start} to stop={self.stop} s: the trials run from "
                f"{tmin:g} to {tmin + n_times / sfreq:g} s. Give times on the trials' own clock, "
                "and check that the axes are (trial, channel, time)."
            )

    def _transform(self, data: np.ndarray) -> np.ndarray:
        tmin = (self.coords_.tmin or 0.0) + self.start_ / self._rate()
        kept = self._stream(sliding=False)(data)
        out = allocate(kept.shape, "Crop fewer trials at a time.")
        out[...] = kept
        return LabelledArray(out, replace(self.coords_, tmin=tmin))

    def _stream(self, sliding: bool) -> Stream:
        n_seen = 0

        def push(chunk: np.ndarray) -> np.ndarray:
            nonlocal n_seen
            kept = chunk[..., max(0, self.start_ - n_seen) : max(0, self.stop_ - n_seen)]
            n_seen += chunk.shape[-1]
            return kept

        # An endless stream has no clock to crop by; the classifier's window does the cutting.
        return (lambda chunk: chunk) if sliding else push
