"""What is expected of the weights before any label is seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from tfsp_sklearn.classifiers.fusion.cells import feature_layout
from tfsp_sklearn.classifiers.fusion.symmetry import MirrorBasis
from tfsp_sklearn.core.electrodes import electrode_positions
from tfsp_sklearn.core.labelled import Coords

_KIND_SHARES = np.array([0.3, 0.6, 0.1])  # of the variance: power, real and imaginary coherency
_NOISE = 0.3  # against a variance of 1 from all features
_MOTOR_SITES = ("C3", "Cz", "C4")
_MOTOR_REACH = 0.04  # metres
_MOTOR_GAIN = 0.5  # mean and spread of a sensorimotor channel's log amplitude
_BAND_SPREAD = 0.7  # of a band's log amplitude; kinds, parity, windows and noise have 1
_WIDEST_SHIFT = 4.0  # of any logarithm, so that a wild line search cannot make the kernel singular
_SMALLEST_MODE = 0.01  # of the largest; rougher patterns over the cells are left out


def motor_proximity(ch_names: Sequence[str] | None, n_channels: int) -> np.ndarray:
    """From 1 at C3, Cz or C4 to 0 far away; an unknown electrode gets the others' mean."""
    # By name alone, since a montage's coordinates need not be in the template's frame.
    positions = electrode_positions(Coords(ch_names=tuple(ch_names or ())), n_channels)
    known = np.isfinite(positions[:, 0])
    if not known.any():
        return np.zeros(n_channels)
    sites = electrode_positions(Coords(ch_names=_MOTOR_SITES), len(_MOTOR_SITES))
    distances = np.linalg.norm(positions[:, None] - sites, axis=-1).min(axis=1)
    proximity = np.exp(-0.5 * (distances / _MOTOR_REACH) ** 2)
    return np.where(known, proximity, proximity[known].mean())


def _correlation(size: int, reach: float, shared: float = 0.0) -> np.ndarray:
    """A part that all of ``size`` neighbours in a row share, and one that fades with distance."""
    steps = np.arange(size)
    return shared + (1 - shared) * np.exp(-0.5 * ((steps - steps[:, None]) / reach) ** 2)


def _root(correlation: np.ndarray, smallest: float = 0.0) -> np.ndarray:
    """A factor ``L`` with ``L @ L.T`` equal to ``correlation``, less its weakest modes."""
    variances, modes = np.linalg.eigh(correlation)
    kept = variances > smallest * variances[-1]
    return modes[:, kept] * np.sqrt(variances[kept])


@dataclass(frozen=True)
class Prior:
    """Gaussian weights (cell, feature): correlated over cells, with amplitudes yet to be learned.

    The log amplitudes of the cells, those of the features and the log variance of the noise,
    in a row, are ``centre + design @ u``, softly limited. The hyperparameters ``u`` are standard
    normal.
    """

    modes: np.ndarray  # (mode, cell); modes.T @ modes is the correlation
    centre: np.ndarray
    design: np.ndarray

    def at(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The modes times the cells' amplitudes, the features' amplitudes, and the noise."""
        n_cells = self.modes.shape[1]
        values = np.exp(self.centre + _WIDEST_SHIFT * self._shifts(u))
        return self.modes * values[:n_cells], values[n_cells:-1], values[-1]

    def gradient(self, u: np.ndarray, by_logarithms: np.ndarray) -> np.ndarray:
        """The gradient in ``u`` of a function with the given gradient in the logarithms."""
        return (by_logarithms * (1 - self._shifts(u) ** 2)) @ self.design

    def _shifts(self, u: np.ndarray) -> np.ndarray:
        return np.tanh(self.design @ u / _WIDEST_SHIFT)


def make_prior(
    features: np.ndarray, freqs: np.ndarray, proximity: np.ndarray, basis: MirrorBasis
) -> Prior:
    """The prior for centred ``features`` (trial, cell, feature) in ``basis``, band by band."""
    n_bands, n_windows = len(freqs), features.shape[1] // len(freqs)
    bands, windows = _correlation(n_bands, 1.0, 0.2), _correlation(n_windows, 2.0, 0.4)
    modes = _root(np.kron(bands, windows), _SMALLEST_MODE).T
    cell_amplitudes = np.repeat(freqs[0] / freqs, n_windows)
    kinds, first, second = feature_layout(len(proximity))
    nearness = proximity[first] + proximity[second] - 2 * proximity.mean()
    motor = _MOTOR_GAIN * (nearness + nearness[basis.partner]) / 2

    scaled_modes = modes * cell_amplitudes
    variances = sum(((scaled_modes @ trial) ** 2).sum(axis=0) for trial in features)
    totals = np.bincount(kinds, variances * np.exp(2 * motor), minlength=3) / len(features)
    # Features have no unit. The floor keeps a kind that is only rounding noise from growing.
    kind_amplitudes = np.sqrt(_KIND_SHARES / (totals + 1e-9))

    band_profiles = _BAND_SPREAD * _root(_correlation(n_bands, 0.7))
    window_profiles = _root(_correlation(n_windows, 1.5))
    cell_design = np.hstack(
        [band_profiles.repeat(n_windows, axis=0), np.tile(window_profiles, (n_bands, 1))]
    )
    feature_design = np.column_stack([np.eye(3)[kinds], motor, basis.parity])
    return Prior(
        modes,
        centre=np.log(np.r_[cell_amplitudes, kind_amplitudes[kinds] * np.exp(motor), _NOISE]),
        design=block_diag(cell_design, feature_design, 1.0),
    )
