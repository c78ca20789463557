"""The degree of imagery of Cheng, Huang and Liu."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.core.bands import bands_within
from tfsp_sklearn.core.electrodes import channel_indices
from tfsp_sklearn.core.estimator import MAPS, TrialTransformer
from tfsp_sklearn.core.information import feature_information
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.parameters import check_choice, check_integer, check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import History, Stream
from tfsp_sklearn.core.targets import encode_labels, stratified_folds

_CANDIDATE_WINDOWS = np.arange(0.2, 5.01, 0.2)  # seconds


def trailing_energy(power: np.ndarray, length: int) -> np.ndarray:
    """Equation 5: the sum of the last ``length`` values of ``power`` (..., time) at each time."""
    # Not a difference of cumulative sums, which would turn silence after noise into rounding.
    padded = np.concatenate([np.zeros((*power.shape[:-1], length - 1)), power], axis=-1)
    return sliding_window_view(padded, length, axis=-1).sum(axis=-1)


def degree_of_imagery(energy: np.ndarray) -> np.ndarray:
    """Equation 6, pointwise, for the energies (trial, 2, time) of C3 and C4."""
    return divide_or_zero(energy[:, 0] - energy[:, 1], energy.max(axis=1))


def weighted_window(windows: np.ndarray, information: np.ndarray) -> float:
    """Equation 7: the folds' best windows, averaged with their information as weights."""
    weights = np.isinf(information) if np.isinf(information).any() else information
    return float(np.average(windows, weights=weights if weights.any() else None))


@cites("Cheng et al.")
class DegreeOfImagery(TrialTransformer):
    """The relative difference in mu energy between two electrodes, over time.

    ``DOI = (E_C3 - E_C4) / max(E_C3, E_C4)``, where E sums a map's squared amplitudes over a band
    and a trailing window (Cheng, Huang and Liu, equations 5 to 7). It is +1 for the left hand and
    -1 for the right. The input is any time-frequency map; the output has shape (trial, time).

    Parameters
    ----------
    window : float, optional
        Seconds in the trailing window. By default it is learned: each fold's training part picks
        the window from 0.2 to 5 s whose DOI peaks highest in mutual information.
    band : (float, float) or None, default=(8.0, 13.0)
        The centre frequencies to sum, in hertz, both ends included; ``None`` sums all.
    channels : pair of str or int, default=("C3", "C4")
        The electrodes over the left and the right hemisphere.
    measure : {"energy", "amplitude"}, default="energy"
        What E sums over time: the band's energy, as in the paper, or its square root, in which
        brief bursts weigh less.
    cv : int, default=10
        Folds for learning the window, or as many as the smallest class allows.
    sfreq, ch_names, tmin, freqs : optional
        Steps a second, channel names, start and centre frequencies of a bare map.

    Attributes
    ----------
    window_ : float
        The window in seconds, a whole number of steps.
    fold_windows_, fold_information_ : ndarray of shape (fold,)
        Each fold's best window and its peak information in bits; empty if ``window`` was given.
    channels_, bands_ : list of int
        Indices of the two channels and of the summed frequencies.

    Notes
    -----
    The maximum in equation 6 is that of the two energies at each time, and the DOI is 0 where both
    are 0. Candidate windows are 0.2 s apart, and of equals the shortest wins. A fold is scored on
    its training part, since a few held-out trials would give mostly noise.
    """

    _axes = MAPS
    fold_windows_: np.ndarray
    fold_information_: np.ndarray

    def __init__(
        self,
        window: float | None = None,
        *,
        band: tuple[float, float] | None = (8.0, 13.0),
        channels: Sequence[str | int] = ("C3", "C4"),
        measure: str = "energy",
        cv: int = 10,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
        freqs: Sequence[float] | None = None,
    ) -> None:
        self.window = window
        self.band = band
        self.channels = channels
        self.measure = measure
        self.cv = cv
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin
        self.freqs = freqs

    def _fit(self, data: np.ndarray, y: Any) -> None:
        check_choice("measure", self.measure, ("energy", "amplitude"))
        if data.shape[1] < 2:
            raise ValueError("The DOI compares two channels, and X has only one (n_features=1).")
        self.channels_ = channel_indices(self.channels, self.coords_, data.shape[1])
        if len(set(self.channels_)) != 2 or len(self.channels_) != 2:
            raise ValueError(f"channels must be two different channels, got {self.channels!r}.")
        self.bands_ = bands_within(self.band, self.coords_, data.shape[2])
        rate = self._rate()
        if self.window is None:
            self._learn_window(self._power(data), encode_labels(y)[1])
            window = weighted_window(self.fold_windows_, self.fold_information_)
        else:
            window = check_number("window", self.window, above=0)
            self._require_samples(round(window * rate) - 1, f"window={window:g} s")
            self.fold_windows_ = self.fold_information_ = np.empty(0)
        self.window_ = max(1, round(window * rate)) / rate

    def _learn_window(self, power: np.ndarray, codes: np.ndarray) -> None:
        folds = stratified_folds(codes, check_integer("cv", self.cv, at_least=2))
        parts = [train for train, _ in folds] or [np.arange(len(codes))]
        lengths = np.unique(np.rint(_CANDIDATE_WINDOWS * self._rate()).clip(1, power.shape[-1]))
        peaks = np.empty((len(lengths), len(parts)))
        for row, length in zip(peaks, lengths, strict=True):
            doi = degree_of_imagery(trailing_energy(power, int(length)))
            row[:] = [feature_information(codes[part], doi[part]).max() for part in parts]
        # Windows that reach back past the start tie but for rounding; take the shortest.
        self.fold_windows_ = lengths[peaks.round(9).argmax(axis=0)] / self._rate()
        self.fold_information_ = peaks.max(axis=0)

    def _power(self, maps: np.ndarray) -> np.ndarray:
        power = (maps[:, self.channels_][:, :, self.bands_] ** 2).sum(axis=2)
        return power if self.measure == "energy" else np.sqrt(power)

    def channels_read(self, needed: np.ndarray | None) -> np.ndarray:
        return np.isin(np.arange(self.trial_shape_[0]), self.channels_)

    def _length(self) -> int:
        return round(self.window_ * self._rate())

    def energy(self, X: Any) -> np.ndarray:
        """The two energies E(t) behind the DOI, of shape (trial, 2, time)."""
        return trailing_energy(self._power(self._read(X)), self._length())

    def _transform(self, data: np.ndarray) -> np.ndarray:
        doi = self._stream(sliding=False)(data)
        return LabelledArray(doi, Coords(sfreq=self._rate(), tmin=self.coords_.tmin))

    def _stream(self, sliding: bool) -> Stream:
        length = self._length()
        history = History(length - 1)

        def push(chunk: np.ndarray) -> np.ndarray:
            energy = trailing_energy(history.extend(self._power(chunk)), length)
            return degree_of_imagery(energy[..., -chunk.shape[-1] :])

        return push

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """One name for each step, such as ``doi_3.500s``; ``input_features`` is not used."""
        check_is_fitted(self)
        times = (self.coords_.tmin or 0.0) + np.arange(self.trial_shape_[-1]) / self._rate()
        return np.array([f"doi_{time:.3f}s" for time in times], dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.window is None
        return tags
