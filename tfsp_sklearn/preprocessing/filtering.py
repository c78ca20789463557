"""Band-, low- and high-pass filters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import signal

from tfsp_sklearn.core.arithmetic import as_rows
from tfsp_sklearn.core.estimator import ArrayTransformer
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks
from tfsp_sklearn.core.parameters import (
    HIGHEST_ORDER,
    check_below_nyquist,
    check_choice,
    check_integer,
    check_number,
)
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import Stream
from tfsp_sklearn.preprocessing.sections import filter_both_ways, filter_forwards, rest

_ELLIPTIC_RIPPLE_DB = 0.1
_ELLIPTIC_ATTENUATION_DB = 60.0
_LEAST_GAIN = 1e-250  # of the first section; below, volts would underflow
_PASS_THROUGH = [[1.0, 0.0, 0.0, 1.0, 0.0, 0.0]]


@cites("Widmann et al., 2015")
class BandFilter(ArrayTransformer):
    """Filter each trial with an IIR band-, low- or high-pass.

    Parameters
    ----------
    l_freq, h_freq : float or None, default=8.0, 32.0
        Edges of the pass band in hertz; ``None`` leaves that side open.
    order : int, default=4
        Order of the low-pass prototype, as in ``scipy.signal.butter``; 64 at most.
    design : {"butter", "ellip"}, default="butter"
        Butterworth, or elliptic with 0.1 dB of ripple and 60 dB of attenuation.
    causal : bool, default=False
        Filter forwards only, as if the first sample had always been there. By default the
        filter runs both ways: it has no delay, and it sees the future.
    strict : bool, default=True
        Whether an ``h_freq`` at or above the Nyquist frequency is an error or is left open.
    n_jobs : int, optional
        Threads.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    sos_ : ndarray of shape (section, 6)
        The filter as second-order sections.
    """

    _blockwise = True
    _stateless = True
    _channelwise = True
    _needs_rate = True

    def __init__(
        self,
        l_freq: float | None = 8.0,
        h_freq: float | None = 32.0,
        *,
        order: int = 4,
        design: str = "butter",
        causal: bool = False,
        strict: bool = True,
        n_jobs: int | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.l_freq = l_freq
        self.h_freq = h_freq
        self.order = order
        self.design = design
        self.causal = causal
        self.strict = strict
        self.n_jobs = n_jobs
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _fit(self, data: np.ndarray, y: Any) -> None:
        check_choice("design", self.design, ("butter", "ellip"))
        order = check_integer("order", self.order, at_least=1, at_most=HIGHEST_ORDER)
        sfreq = self._rate()
        edges = self._edges(sfreq)
        if not edges:
            self.sos_ = np.array(_PASS_THROUGH)
            return
        lowest = min(edges.values())
        self._require_samples(int(sfreq / lowest), f"a filter with an edge at {lowest:g} Hz")
        both = len(edges) == 2
        self.sos_ = signal.iirfilter(
            order,
            list(edges.values()) if both else lowest,
            rp=_ELLIPTIC_RIPPLE_DB,
            rs=_ELLIPTIC_ATTENUATION_DB,
            btype="bandpass" if both else "highpass" if "l_freq" in edges else "lowpass",
            ftype=self.design,
            output="sos",
            fs=sfreq,
        )
        a1, a2 = self.sos_[:, 4:].T
        is_stable = (a2 < 1).all() and (1 + a2 - abs(a1) > 0).all()
        if not (is_stable and abs(self.sos_[0, 0]) > _LEAST_GAIN):
            raise ValueError(
                f"A filter of order={order} with {edges} cannot be computed at sfreq={sfreq:g} Hz. "
                "Lower order, or move the edges away from 0, the Nyquist frequency and each other."
            )

    def _require_samples(self, needed: int, purpose: str) -> None:
        # A high-pass far below the rhythms only removes drift, and needs no whole period.
        super()._require_samples(min(needed, int(self._rate() / 4)), purpose)

    def _edges(self, sfreq: float) -> dict[str, float]:
        given = {"l_freq": self.l_freq, "h_freq": self.h_freq}
        edges = {k: check_number(k, edge, above=0) for k, edge in given.items() if edge is not None}
        if not edges or edges.get("l_freq", 0) >= edges.get("h_freq", np.inf):
            raise ValueError(f"The pass band needs an edge, and l_freq below h_freq; got {given}.")
        if not self.strict and edges.get("h_freq", 0) >= sfreq / 2:
            del edges["h_freq"]
        for name, edge in edges.items():
            check_below_nyquist(name, edge, sfreq)
        return edges

    def _transform(self, data: np.ndarray) -> np.ndarray:
        out = allocate(data.shape, "Filter fewer trials at a time.")
        map_blocks(self.filter_signals, data, out, n_jobs=self.n_jobs)
        return LabelledArray(out, self.coords_)

    def filter_signals(self, signals: np.ndarray) -> np.ndarray:
        """Filter a plain array (..., time) of any length at the fitted rate, with no checks."""
        if self.causal:
            return self._stream(sliding=False)(signals)
        rows = as_rows(signals)
        out = np.empty(rows.shape)
        filter_both_ways(rows, np.array(self.sos_), rows[:, 0].copy(), self._dc_gain(), out)
        return out.reshape(signals.shape)

    def _dc_gain(self) -> float:
        """Passing the offset round the filter keeps a flat channel exactly flat."""
        if self.l_freq is not None:
            return 0.0
        return float(np.prod(self.sos_[:, :3].sum(axis=1) / self.sos_[:, 3:].sum(axis=1)))

    def _stream(self, sliding: bool) -> Stream:
        sos, gain = np.array(self.sos_), self._dc_gain()
        first = state = None

        def push(chunk: np.ndarray) -> np.ndarray:
            nonlocal first, state
            rows = as_rows(chunk)
            if first is None:
                first, state = rows[:, 0].copy(), rest(len(rows), len(sos))
            out = np.empty(rows.shape)
            filter_forwards(rows, sos, first, gain, state, out)
            return out.reshape(chunk.shape)

        return push
