"""Small array operations that stay finite on flat signals and know no absolute threshold."""

from collections.abc import Sequence

import numpy as np

#: Of the strongest direction's power: what an average reference leaves in the weakest.
NO_SIGNAL = 1e-10


def as_rows(signals: np.ndarray) -> np.ndarray:
    """Signals (..., time) as the one type of matrix that loops are compiled for."""
    return np.require(signals, np.float64, ["C", "W", "E"]).reshape(-1, signals.shape[-1])


def divide_or_zero(numerator: np.ndarray | float, denominator: np.ndarray | float) -> np.ndarray:
    """The quotient, and 0 where the denominator is 0."""
    out = np.zeros(np.broadcast(numerator, denominator).shape)
    return np.divide(numerator, denominator, out=out, where=np.not_equal(denominator, 0))


def centre(x: np.ndarray, axis: int = -1) -> np.ndarray:
    """``x`` without its mean; a constant becomes exactly zero rather than rounding noise."""
    shifted = x - x.take([0], axis=axis)
    return shifted - shifted.mean(axis=axis, keepdims=True)


def unit_length(x: np.ndarray, axis: int = -1) -> np.ndarray:
    """``x`` scaled to length 1 along ``axis``; zero stays zero."""
    return divide_or_zero(x, np.linalg.norm(x, axis=axis, keepdims=True))


def inverse_square_root(covariance: np.ndarray, ridge: float = 0.0) -> np.ndarray:
    """The symmetric whitening filter, which of all leaves each channel most like itself.

    ``ridge`` is added to each direction's power. Without one, directions with no signal get 0.
    """
    powers, directions = np.linalg.eigh(covariance)
    if not ridge:
        has_signal = powers > NO_SIGNAL * max(0.0, powers[-1])
        powers, directions = powers[has_signal], directions[:, has_signal]
    return directions / np.sqrt(np.maximum(powers, 0) + ridge) @ directions.T


def class_means(data: np.ndarray, codes: np.ndarray, n_classes: int) -> np.ndarray:
    """Mean trial of each class, stacked; zero for a class that has no trial."""
    members = (codes == np.arange(n_classes)[:, None]).astype(float)
    shares = divide_or_zero(members, members.sum(axis=1, keepdims=True))
    return np.tensordot(shares, data, axes=1)


def bin_edges(centres: Sequence[float] | np.ndarray) -> np.ndarray:
    """Edges halfway between ``centres``; a lone bin is 1 wide."""
    centres = np.asarray(centres, dtype=float)
    gaps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    return np.r_[centres[0] - gaps[0] / 2, centres[:-1] + gaps / 2, centres[-1] + gaps[-1] / 2]
