"""Covariance matrices: their estimate, mean, tangent space and common spatial patterns.

The tests hold each to pyRiemann's result. They are here because importing it, and its many small
steps to the mean, took a seventh of a default comparison.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from tfsp_sklearn.core.arithmetic import divide_or_zero

_TOLERANCE = 1e-7  # the length of the mean tangent vector
_MOST_STEPS = 50


def oas_covariances(trials: np.ndarray) -> np.ndarray:
    """Each trial's covariance, shrunk as by ``sklearn.covariance.oas``, but all at once."""
    n_channels, n_times = trials.shape[1:]
    centred = trials - trials.mean(axis=-1, keepdims=True)
    plain = centred @ centred.swapaxes(1, 2) / n_times
    mean_variance = np.trace(plain, axis1=1, axis2=2)[:, None, None] / n_channels
    mean_square = np.mean(plain**2, axis=(1, 2), keepdims=True)
    spread = (n_times + 1) * (mean_square - mean_variance**2 / n_channels)
    shrinkage = np.clip(divide_or_zero(mean_square + mean_variance**2, spread), 0, 1)
    return (1 - shrinkage) * plain + shrinkage * mean_variance * np.eye(n_channels)


def _matrix_function(function: Callable[[np.ndarray], np.ndarray], X: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(X)
    return vectors * function(values)[..., None, :] @ vectors.swapaxes(-1, -2)


def _whitening(covariance: np.ndarray) -> np.ndarray:
    return _matrix_function(lambda values: values**-0.5, covariance)


def riemannian_mean(covariances: np.ndarray) -> np.ndarray:
    """The point at which the tangent vectors sum to zero, by steps of Barzilai and Borwein."""
    whitening, step, last = _whitening(covariances.mean(axis=0)), 1.0, None
    for _ in range(_MOST_STEPS):
        tangent = _matrix_function(np.log, whitening @ covariances @ whitening.T).mean(axis=0)
        if np.linalg.norm(tangent) < _TOLERANCE:
            break
        if last is not None:  # the curvature is 1 or more, so no step need be longer
            step /= max(step, np.vdot(last, last - tangent) / np.vdot(last, last))
        whitening, last = _matrix_function(np.exp, -step * tangent / 2) @ whitening, tangent
    return np.linalg.inv(whitening.T @ whitening)


def tangent_vectors(covariances: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The upper triangles of the logarithms at ``reference``, weighted to keep their norm."""
    whitening, (rows, columns) = _whitening(reference), np.triu_indices(len(reference))
    logarithms = _matrix_function(np.log, whitening @ covariances @ whitening)
    return logarithms[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def common_spatial_patterns(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Filters and patterns (filter, channel) of two mean covariances, the most telling first."""
    shares, filters = eigh(second, first + second)
    filters = filters[:, np.argsort(np.abs(shares - 0.5))[::-1]]
    return filters.T, np.linalg.pinv(filters.T).T
