"""Areas under a Welch spectrum."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy import fft, signal

from tfsp_sklearn.core.arithmetic import centre
from tfsp_sklearn.core.parameters import check_band, check_below_nyquist, check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.features.base import ChannelFeatures

_BANDS = ((1, 7), (8, 12), (13, 17), (18, 22), (23, 29), (30, 34), (35, 39), (40, 44), (45, 50))
_KAISER_BETA = 5.0  # side lobes at -37 dB, much like a Hamming window's


def welch_spectrum(signals: np.ndarray, sfreq: float, n_per_segment: int) -> np.ndarray:
    """Power density (..., freq) from half-overlapping Kaiser segments, each without its mean."""
    window = ("kaiser", _KAISER_BETA)
    return signal.welch(signals, sfreq, window, n_per_segment, detrend=centre)[1]


def area_weights(freqs: np.ndarray, low: float, high: float) -> np.ndarray:
    """Weights that integrate a spectrum, straight between its ``freqs``, over a band.

    The edges need not be among the evenly spaced ``freqs``; beyond the last there is no area.
    """
    left, right = (np.clip(side, low, high) for side in (freqs[:-1], freqs[1:]))
    width = right - left
    upper_share = ((left + right) / 2 - freqs[:-1]) / np.diff(freqs)
    return np.append(width * (1 - upper_share), 0) + np.append(0, width * upper_share)


@cites("Doynov et al.")
class BandPowerFeatures(ChannelFeatures):
    """Each channel's power in frequency bands, as a matrix (trial, channel * band).

    The area under a Welch spectrum with a Kaiser window, as in Doynov et al.

    Parameters
    ----------
    bands : sequence of (low, high), default=the paper's nine bands from 1 to 50 Hz
        Edges in hertz. A band ends at the Nyquist frequency, and one above it is empty.
    segment : float, default=1.0
        Length of Welch's segments in seconds; a shorter trial is one segment.
    log : bool, default=False
        Return the natural logarithm of the power, which is nearer to a normal distribution.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    bands_ : ndarray of shape (band, 2)
        The edges in hertz.
    n_per_segment_ : int
        Samples in a segment.
    floor_ : float
        The power reported for an empty band or a flat channel: 100 dB below the training signals.

    Examples
    --------
    >>> X = 2 * np.sin(2 * np.pi * 10 * np.arange(256) / 128)[None]
    >>> BandPowerFeatures([(5, 15), (18, 22)], sfreq=128).fit_transform(X).round(2)
    array([[2., 0.]])
    """

    def __init__(
        self,
        bands: Sequence[tuple[float, float]] = _BANDS,
        *,
        segment: float = 1.0,
        log: bool = False,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.bands = bands
        self.segment = segment
        self.log = log
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _prepare(self) -> None:
        if not isinstance(self.bands, Collection) or not len(self.bands):
            raise ValueError(f"bands must list pairs (low, high) in hertz, got {self.bands!r}.")
        self.bands_ = np.array([check_band("each of bands", band) for band in self.bands])
        sfreq = self._rate()
        check_below_nyquist("the lowest edge of bands", self.bands_.min(), sfreq)
        wanted = round(check_number("segment", self.segment, at_least=2 / sfreq) * sfreq)
        self._require_samples(max(2, wanted // 4), f"a spectrum with segment={self.segment:g} s")
        self.n_per_segment_ = min(wanted, self.trial_shape_[-1])

    def _labels(self) -> list[str]:
        return [f"{low:g}-{high:g}Hz" for low, high in self.bands_]

    def _features(self, signals: np.ndarray) -> np.ndarray:
        freqs = fft.rfftfreq(self.n_per_segment_, 1 / self._rate())
        weights = np.column_stack([area_weights(freqs, *band) for band in self.bands_])
        spectrum = welch_spectrum(signals, self._rate(), self.n_per_segment_)
        power = np.maximum(spectrum @ weights, self.floor_)
        return np.log(power) if self.log else power
