"""The repair estimator."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import mne
import numpy as np
import pandas as pd

from tfsp_sklearn.core.electrodes import pick_channels
from tfsp_sklearn.core.estimator import ArrayTransformer
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import Stream
from tfsp_sklearn.core.units import require_same_unit
from tfsp_sklearn.preprocessing.repair.diagnosis import KINDS
from tfsp_sklearn.preprocessing.repair.eyes import eye_channels, eye_weights, with_eyes_as_eeg
from tfsp_sklearn.preprocessing.repair.model import CleanSignal, learn_clean_signal
from tfsp_sklearn.preprocessing.repair.stream import (
    MOMENT,
    WINDOW,
    Bands,
    RepairStream,
    n_samples,
)

_MOST_VALUES = 2**23  # of the training trials are looked at, which bounds time and memory
_ENOUGH_TRIALS = 20


@cites("Mullen et al., 2015")
class ArtefactRepair(ArrayTransformer):
    """Rebuild channels that turn flat or noisy, and remove bursts.

    ``fit`` learns how the channels vary together, from the cleaner half-seconds of trials that
    need no labels. After that, every 0.1 s, a channel that is flat, or that the others no longer
    explain, becomes its regression on them. Whatever else is far too large is turned down.
    Noise of the usual power fills in for what was taken, since decoders measure power. Signal in
    which nothing is found passes unchanged. The limits widen where the training trials vary more,
    as those of several people do.

    Parameters
    ----------
    eog : bool, str or list of str or int, optional
        Channels that record the eyes. They are regressed out of the others, and dropped. ``True``
        takes the EOG channels or, if there are none, Fp1, Fpz and Fp2.
    causal : bool, default=False
        Judge each sample by the past alone, so that the step can run on a stream with no delay.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    picks_ : list of int
        Indices of the returned channels: all but ``eyes_``.
    eyes_ : list of int
        Indices of the eye channels.
    eye_weights_ : ndarray of shape (returned channel, eye channel)
        How much of each eye channel is subtracted.
    clean_ : dict
        The whitening and the limits of clean signal.
    n_trials_ : int
        How many trials they were learned from.
    recent_ : ndarray of shape (trial, channel, time)
        The fewer than 20 trials that ``partial_fit`` will next learn from.

    Examples
    --------
    >>> X, y = make_motor_imagery(20, random_state=0)
    >>> repair = ArtefactRepair().fit(X)
    >>> X[3, X.ch_names.index("C3")] = 0
    >>> repair.report(X)
       trial  kind channel  start  stop
    0      3  flat      C3    0.0   4.0
    """

    _blockwise = True
    _learns_unit = True
    _repairs = True

    def __init__(
        self,
        eog: bool | str | Sequence[str | int] | None = None,
        *,
        causal: bool = False,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.eog = eog
        self.causal = causal
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _fit_and_read(self, X: Any, y: Any, fit: Callable[[np.ndarray, Any], None]) -> np.ndarray:
        first = X[0] if isinstance(X, list | tuple) and X else X
        typed = []
        if isinstance(first, mne.BaseEpochs):
            typed = [first.ch_names[pick] for pick in mne.pick_types(first.info, eog=True)]

        def find_eyes_and_fit(data: np.ndarray, y: Any) -> None:
            self.eyes_ = eye_channels(self.eog, typed, self.coords_, data.shape[1])
            fit(data, y)

        return super()._fit_and_read(with_eyes_as_eeg(X, self.eog), y, find_eyes_and_fit)

    def _read(self, X: Any, *, compare: bool = True) -> np.ndarray:
        return super()._read(with_eyes_as_eeg(X, self.eog), compare=compare)

    def _fit(self, data: np.ndarray, y: Any) -> None:
        sfreq, n_times = self._rate(), data.shape[-1]
        self._require_samples(max(2, n_samples(WINDOW / 2, sfreq)), "telling artefacts from signal")
        self.n_trials_ = len(data)
        self.recent_ = np.array(data if len(data) < _ENOUGH_TRIALS else data[:0], dtype=np.float64)
        data = np.asarray(data[:: -(-data.size // _MOST_VALUES)], dtype=np.float64)
        self.picks_ = [index for index in range(data.shape[1]) if index not in self.eyes_]
        self.eye_weights_ = np.zeros((len(self.picks_), 0))
        if self.eyes_:
            self.eye_weights_ = eye_weights(data, self.eyes_, sfreq)[self.picks_]

        length = min(n_times, n_samples(WINDOW, sfreq))
        broad, in_band = (
            np.concatenate(np.split(band[..., n_times % length :], n_times // length, axis=-1))
            for band in Bands(sfreq)(self._without_eyes(data))
        )
        self.clean_ = learn_clean_signal(in_band, broad, n_samples(MOMENT, sfreq))._asdict()

    def adapt(self, X: Any, y: Any = None) -> Self:
        """Learn the clean signal of a new person or day from their trials; ``y`` is not used."""
        self._relearn(self._read(X, compare=False))
        return self

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Follow the present person's signal; ``y`` is not used.

        Until it has had 20 trials, the step learns anew from all of them. After that it learns
        anew from each further 20, as it has repaired them, so that a lasting fault stays a fault.
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(X)
        data = np.array(self._read(X, compare=False), dtype=np.float64)
        require_same_unit(data, self.amplitude_, "These trials", "the earlier ones")
        if is_settled := self.n_trials_ >= _ENOUGH_TRIALS:
            data[:, self.picks_] += np.asarray(self._transform(data)) - self._without_eyes(data)
        self.recent_ = np.concatenate([self.recent_, data])
        if not is_settled or len(self.recent_) >= _ENOUGH_TRIALS:
            self._relearn(self.recent_)
        return self

    def _relearn(self, data: np.ndarray) -> None:
        self._fit(data, None)
        self._remember_signal(data)

    def _migrate(self, state: dict[str, Any], version: int) -> None:
        if "clean_" in state:
            state.update(n_trials_=_ENOUGH_TRIALS, recent_=np.empty((0, *state["trial_shape_"])))

    def _without_eyes(self, chunk: np.ndarray) -> np.ndarray:
        signals = np.asarray(chunk[:, self.picks_], dtype=np.float64)
        return signals - self.eye_weights_ @ chunk[:, self.eyes_] if self.eyes_ else signals

    def _repairer(self) -> RepairStream:
        return RepairStream(CleanSignal(**self.clean_), self._rate(), causal=self.causal_)

    def _stream(self, sliding: bool) -> Stream:
        repair = self._repairer()
        return lambda chunk: repair(self._without_eyes(chunk))

    def _transform(self, data: np.ndarray) -> np.ndarray:
        out = allocate(
            (len(data), len(self.picks_), data.shape[-1]), "Repair fewer trials at once."
        )
        map_blocks(lambda block: self._stream(sliding=False)(block), data, out)
        return LabelledArray(out, pick_channels(self.coords_, self.picks_))

    def report(self, X: Any) -> pd.DataFrame:
        """What ``transform`` repairs in ``X``, with one row for each unbroken stretch.

        Returns
        -------
        DataFrame
            ``trial`` counts from 0. ``kind`` is "flat" or "noisy", with the ``channel``'s name or
            index, or "burst", with none. ``start`` and ``stop`` are seconds on the trials' clock.
            ``attrs["n_trials"]`` counts the clean trials too.
        """
        data, rows = self._read(X), []
        names = [(self.coords_.ch_names or range(data.shape[1]))[pick] for pick in self.picks_]
        for trial, signals in enumerate(data):
            repair = self._repairer()
            repair(self._without_eyes(signals[None]))
            flat, noisy, burst = repair.marks[0]
            for kind, marks in zip(KINDS, (flat, noisy, burst.any(axis=0)[None]), strict=True):
                channels, edges = np.nonzero(np.diff(marks, prepend=False, append=False))
                times = (self.coords_.tmin or 0.0) + edges.reshape(-1, 2) / self._rate()
                rows += [
                    (trial, kind, None if kind == "burst" else names[channel], start, stop)
                    for channel, (start, stop) in zip(channels[::2], times, strict=True)
                ]
        table = pd.DataFrame(
            rows, columns=["trial", "kind", "channel", "start", "stop"], dtype=object
        )
        table = table.astype({"trial": int, "kind": str, "start": float, "stop": float})
        table.attrs["n_trials"] = len(data)
        return table
