"""From signals to the power and coherency of each time-frequency cell."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfsp_sklearn.core.arithmetic import divide_or_zero, inverse_square_root
from tfsp_sklearn.core.compiling import kernel
from tfsp_sklearn.core.parallel import map_blocks

FRAME = 0.25  # seconds, which resolves bands of 4 Hz
FRAMES_PER_WINDOW = 5
_HOP = 0.1  # seconds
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
        n_trials, n_channels, _ = signals.shape
        waves, rows = self._waves, signals.reshape(n_trials * n_channels, -1)
        pairs = np.empty((len(ends), len(rows), waves.shape[1]))
        n_early = np.count_nonzero(ends < self.length - 1)
        for frame, n_samples in enumerate(np.maximum(ends[:n_early] + 1, 0)):
            pairs[frame] = rows[:, :n_samples] @ waves[self.length - n_samples :]
        if n_early < len(ends):
            # Frame by frame, all signals form a matrix that needs no copy.
            starts = slice(ends[n_early] + 1 - self.length, ends[-1] + 2 - self.length, self.hop)
            frames = sliding_window_view(rows, self.length, axis=-1)[:, starts]
            np.matmul(frames.swapaxes(0, 1), waves, out=pairs[n_early:])
        return (
            pairs.view(complex).reshape(len(ends), n_trials, n_channels, -1).transpose(1, 3, 2, 0)
        )

    @cached_property
    def _waves(self) -> np.ndarray:
        """Tapered waves (sample, 2 * band), as pairs of reals, so that signals stay real."""
        samples = np.arange(self.length)
        taper = np.sin(np.pi * (samples + 0.5) / self.length)
        waves = taper[:, None] * np.exp(-2j * np.pi * np.outer(samples, self.freqs) / self.sfreq)
        return waves.view(float)


def _typical(powers: np.ndarray) -> float:
    """The median of the powers that are not flat: neither artefacts nor dead channels move it."""
    return float(np.median(powers[powers > 0])) if powers.any() else 1.0


def _as_pairs(spectra: np.ndarray) -> np.ndarray:
    """Each frame's real and imaginary part in turn."""
    return spectra.view(spectra.real.dtype)


def spatial_scatter(
    spectra: np.ndarray, channels: np.ndarray, n_jobs: int | None = None
) -> np.ndarray:
    """The covariance of ``channels`` over all bands, of trace 1; every trial counts alike."""

    def scatter(pairs: np.ndarray) -> np.ndarray:
        signals = pairs.swapaxes(1, 2)[:, channels].reshape(len(pairs), len(channels), -1)
        return signals @ signals.swapaxes(1, 2)

    scatters = np.empty((len(spectra), len(channels), len(channels)))
    map_blocks(scatter, _as_pairs(spectra), scatters, n_jobs=n_jobs)
    traces = np.trace(scatters, axis1=1, axis2=2)
    return np.tensordot(divide_or_zero(np.ones(1), traces), scatters, axes=1) / len(traces)


def whitener(scatter: np.ndarray, ridge: float) -> np.ndarray:
    """The symmetric inverse square root, with a ``ridge`` as a share of the typical variance.

    It keeps each output close to its electrode, as a surface Laplacian that needs no positions.
    """
    return inverse_square_root(scatter, ridge * _typical(np.diag(scatter)))


def band_powers(
    spectra: np.ndarray, channels: np.ndarray, filters: np.ndarray, n_jobs: int | None = None
) -> np.ndarray:
    """Each band's typical power behind the spatial ``filters`` of ``channels``."""
    of_all = np.zeros((len(channels), spectra.shape[2]))
    of_all[:, channels] = filters

    def power(pairs: np.ndarray) -> np.ndarray:
        white = (of_all @ pairs).reshape(*pairs.shape[:2], -1)
        return 2 * np.vecdot(white, white) / white.shape[-1]

    powers = map_blocks(power, _as_pairs(spectra), np.empty(spectra.shape[:2]), n_jobs=n_jobs)
    return np.array([_typical(band) for band in powers.T])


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
    n_trials, n_bands, n_channels, n_frames = spectra.shape
    pairs = _as_pairs(np.ascontiguousarray(spectra, complex))
    white = pairs.swapaxes(2, 3) @ filters.swapaxes(1, 2)
    features = _power_and_coherency(white.reshape(-1, 2 * FRAMES_PER_WINDOW, n_channels))
    np.log(features[:, :n_channels], out=features[:, :n_channels])
    return features.reshape(n_trials, n_bands, n_frames // FRAMES_PER_WINDOW, -1)


@kernel(fastmath={"contract"}, error_model="numpy")
def _power_and_coherency(cells: np.ndarray) -> np.ndarray:
    """``cells`` is (cell, frame, channel), each frame's real and imaginary part in turn."""
    n_cells, n_parts, n = cells.shape
    features, z = np.empty((n_cells, n * n)), np.empty((n_parts, n))
    power, scale, n_pairs = np.empty(n), np.empty(n), n * (n - 1) // 2
    for cell in range(n_cells):
        # Every inner loop runs along the channels, and so is vectorised.
        power[:] = _POWER_FLOOR
        for part in range(n_parts):
            for i in range(n):
                power[i] += cells[cell, part, i] ** 2 * (1 / FRAMES_PER_WINDOW)
        for i in range(n):
            features[cell, i], scale[i] = power[i], 1 / np.sqrt(FRAMES_PER_WINDOW * power[i])
        for part in range(n_parts):
            for i in range(n):
                z[part, i] = scale[i] * cells[cell, part, i]
        start = n
        for i in range(n - 1):
            # Unsigned indices cannot wrap round, which lets the loop over j be vectorised.
            others, real_at, imaginary_at = (
                np.uint64(i + 1),
                np.uint64(start),
                np.uint64(start + n_pairs),
            )
            for j in range(np.uint64(n - 1 - i)):
                real = imaginary = 0.0
                for k in range(0, 2 * FRAMES_PER_WINDOW, 2):
                    a, b, c, d = z[k, i], z[k + 1, i], z[k, others + j], z[k + 1, others + j]
                    real += a * c + b * d
                    imaginary += b * c - a * d
                features[cell, real_at + j] = real
                features[cell, imaginary_at + j] = imaginary
            start += n - 1 - i
    return features
