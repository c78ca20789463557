"""From signals to the power and coherency of each time-frequency cell."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfsp_sklearn.core.arithmetic import divide_or_zero

FRAME = 0.25  # seconds, which resolves bands of 4 Hz
FRAMES_PER_WINDOW = 5
_HOP = 0.1  # seconds
_WHITENING_RIDGE = 0.1  # of the typical channel's variance
_POWER_FLOOR = 0.3  # of the band's typical power


def split_band(low: float, high: float) -> np.ndarray:
    """Edges (band, 2) of the equal bands, about as wide as a frame resolves, that fill a range."""
    edges = np.linspace(low, high, max(1, round((high - low) * FRAME)) + 1)
    return np.column_stack([edges[:-1], edges[1:]])


@dataclass(frozen=True)
class Frames:
    """The short-time Fourier transform of a trial, laid out so that it ends with the trial."""

    sfreq: float
    n_times: int
    freqs: np.ndarray

    @property
    def length(self) -> int:
        """Samples in a frame."""
        return max(2, round(FRAME * self.sfreq))

    @property
    def hop(self) -> int:
        """Samples from one frame to the next."""
        return max(1, round(_HOP * self.sfreq))

    @property
    def ends(self) -> np.ndarray:
        """Each frame's last sample, for whole windows; the first few may precede the trial."""
        n_windows = max(1, round(self.n_times / (FRAMES_PER_WINDOW * self.hop)))
        return self.n_times - 1 - self.hop * np.arange(n_windows * FRAMES_PER_WINDOW)[::-1]

    def window_edges(self) -> np.ndarray:
        """Start and end (window, 2) of each window, in seconds from the trial's first sample."""
        stops = self.ends[FRAMES_PER_WINDOW - 1 :: FRAMES_PER_WINDOW] + 1
        starts = np.maximum(0, stops - FRAMES_PER_WINDOW * self.hop)
        return np.column_stack([starts, stops]) / self.sfreq

    def spectra(self, signals: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Coefficients (trial, band, channel, frame) of the frames that stop at samples ``ends``.

        ``ends`` rise by ``hop``. Before their first sample the signals count as zero.
        """
        samples = np.arange(self.length)
        taper = np.sin(np.pi * (samples + 0.5) / self.length)
        waves = taper[:, None] * np.exp(-2j * np.pi * np.outer(samples, self.freqs) / self.sfreq)
        first = ends[0] + 1 - self.length
        padded = np.pad(signals[..., max(0, first) :], ((0, 0), (0, 0), (max(0, -first), 0)))
        frames = sliding_window_view(padded, self.length, axis=-1)[:, :, :: self.hop]
        # Seen as pairs of reals, the waves need no complex copy of the frames.
        pairs = np.ascontiguousarray(frames[:, :, : len(ends)]) @ waves.view(float)
        return pairs.view(complex).transpose(0, 3, 1, 2)


def _typical(powers: np.ndarray) -> float:
    """The median of the powers that are not flat: neither artefacts nor dead channels move it."""
    return float(np.median(powers[powers > 0])) if powers.any() else 1.0


def whitening_filters(spectra: np.ndarray) -> np.ndarray:
    """Spatial filters (band, channel, channel) that decorrelate the channels of ``spectra``.

    The symmetric inverse square root keeps each output close to its electrode, so it acts as a
    surface Laplacian that needs no positions. Each band is scaled to a typical power of 1.
    """
    pairs = spectra.view(float)
    n_channels = pairs.shape[2]
    covariance = np.zeros((n_channels, n_channels))
    for trial in pairs:
        scatter = (trial @ trial.swapaxes(1, 2)).sum(axis=0)
        covariance += divide_or_zero(scatter, np.trace(scatter))
    ridge = _WHITENING_RIDGE * _typical(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance)
    whitener = axes / np.sqrt(np.maximum(variances, 0) + ridge) @ axes.T
    powers = np.array([2 * np.mean((whitener @ trial) ** 2, axis=(1, 2)) for trial in pairs])
    return np.array([whitener / np.sqrt(_typical(band)) for band in powers.T])


@cache
def feature_layout(n_channels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each feature's kind (0 power, 1 real and 2 imaginary coherency) and its two channels."""
    own, (rows, columns) = np.arange(n_channels), np.triu_indices(n_channels, k=1)
    kinds = np.repeat([0, 1, 2], [n_channels, len(rows), len(rows)])
    return kinds, np.r_[own, rows, rows], np.r_[own, columns, columns]


def cell_features(spectra: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """Log power and coherency, of shape (trial, band, window, channel**2).

    Near the identity, where whitening puts a covariance, they agree to first order with its
    matrix logarithm, the tangent vector. They need no eigendecomposition and no full rank.
    """
    n_trials, n_bands, n_channels, _ = spectra.shape
    white = (filters @ np.ascontiguousarray(spectra).view(float)).view(complex)
    cells = white.reshape(n_trials, n_bands, n_channels, -1, FRAMES_PER_WINDOW).swapaxes(2, 3)
    power = (cells.real**2 + cells.imag**2).mean(axis=-1) + _POWER_FLOOR
    cells = np.ascontiguousarray(cells / np.sqrt(FRAMES_PER_WINDOW * power)[..., None])
    coherency = (cells @ cells.conj().swapaxes(-1, -2)).view(float).reshape(*power.shape[:3], -1)
    kinds, first, second = feature_layout(n_channels)
    features = coherency.take(2 * (first * n_channels + second) + (kinds == 2), axis=-1)
    features[..., :n_channels] = np.log(power)
    return features
