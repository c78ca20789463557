"""Linear predictive coefficients."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import toeplitz

from tfsp_sklearn.core.arithmetic import centre, unit_length
from tfsp_sklearn.core.parameters import check_integer
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.features.base import ROUNDING, ChannelFeatures

_MOST_COEFFICIENTS = 256  # memory grows with their square, and time with their cube


def lpc(signals: np.ndarray, order: int) -> np.ndarray:
    """Coefficients (..., order) of ``x[n] ~ -sum(a[i] * x[n - i])``; zeros for a zero signal."""
    x, n_times = unit_length(signals), signals.shape[-1]
    autocorrelation = np.stack(
        [np.vecdot(x[..., lag:], x[..., : n_times - lag]) for lag in range(order + 1)], axis=-1
    )
    # The loaded diagonal keeps the equations solvable for a zero or perfectly smooth signal.
    matrix = autocorrelation[..., toeplitz(np.arange(order))] + ROUNDING * np.eye(order)
    return np.linalg.solve(matrix, -autocorrelation[..., 1:, None])[..., 0]


@cites("Doynov et al.", "Makhoul, 1975")
class LPCFeatures(ChannelFeatures):
    """Each channel's linear predictive coefficients, as a matrix (trial, channel * order).

    Equations 1 and 2 of Doynov et al., solved as MATLAB's ``lpc`` does: biased autocorrelation
    and no window, for the prediction ``x[n] ~ -sum(a[i] * x[n - i])``. The leading 1 is left
    out. A flat channel gives zeros.

    Parameters
    ----------
    order : int, default=5
        Number of coefficients for each channel.
    remove_mean : bool, default=False
        Subtract each signal's mean first, which ``lpc`` does not. Set it for data that have had
        no high-pass: under a large offset the coefficients describe the offset alone.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    floor_ : float
        A signal of no more than this variance is flat: 100 dB below the training signals.

    Examples
    --------
    >>> LPCFeatures(order=1).fit_transform([[1, 2, 4, 8]]).round(4)
    array([[-0.4941]])
    """

    def __init__(
        self,
        order: int = 5,
        *,
        remove_mean: bool = False,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.order = order
        self.remove_mean = remove_mean
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _prepare(self) -> None:
        order = check_integer("order", self.order, at_least=1, at_most=_MOST_COEFFICIENTS)
        self._require_samples(order + 1, f"linear prediction of order={order}")

    def _labels(self) -> list[str]:
        return [f"lpc{lag}" for lag in range(1, self.order + 1)]

    def _features(self, signals: np.ndarray) -> np.ndarray:
        return lpc(centre(signals) if self.remove_mean else signals, self.order)
