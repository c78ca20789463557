"""Features from the discrete wavelet transform."""

from collections.abc import Sequence

import numpy as np
import pywt

from tfsp_sklearn.core.arithmetic import centre
from tfsp_sklearn.core.parameters import check_choice, check_integer
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.features.base import ChannelFeatures

_DEEPEST = 62  # level; no array has more than 2**62 samples


def wavelet_levels(signals: np.ndarray, wavelet: str, level: int) -> list[np.ndarray]:
    """The approximation, then the details from coarse to fine, with mirrored ends.

    This is ``pywt.wavedec`` without its warning that the ends reach every coefficient, which
    for ``coif5`` at level 5 they do in any trial under 928 samples.
    """
    approximation, details = signals, []
    for _ in range(level):
        approximation, detail = pywt.dwt(approximation, wavelet, mode="symmetric")
        details.append(detail)
    return [approximation, *reversed(details)]


@cites("Doynov et al.")
class WaveletFeatures(ChannelFeatures):
    """Each channel's discrete wavelet decomposition, as a matrix (trial, channel * feature).

    Equations 5 and 6 of Doynov et al. A channel's features run from the approximation (``A5``)
    through the details, coarse to fine (``D5`` to ``D1``); ``Dj`` covers about
    ``sfreq / 2**(j + 1)`` to ``sfreq / 2**j`` hertz.

    Parameters
    ----------
    wavelet : str, default="coif5"
        A name from ``pywt.wavelist(kind="discrete")``.
    level : int, default=5
        Depth of the decomposition.
    output : {"log_energy", "coefficients"}, default="log_energy"
        The logarithm of each level's sum of squares, for the signal without its mean; or every
        coefficient of the signal as it is, and zeros for a flat channel.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    floor_ : float
        The energy per sample reported for an empty level or a flat channel: 100 dB below the
        training signals.

    Examples
    --------
    >>> features = WaveletFeatures(level=2, ch_names=["C3"]).fit(np.zeros((1, 1, 128)))
    >>> features.get_feature_names_out().tolist()
    ['C3_A2', 'C3_D2', 'C3_D1']
    """

    def __init__(
        self,
        wavelet: str = "coif5",
        level: int = 5,
        *,
        output: str = "log_energy",
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.output = output
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _prepare(self) -> None:
        check_choice("wavelet", self.wavelet, pywt.wavelist(kind="discrete"))
        check_choice("output", self.output, ("log_energy", "coefficients"))
        level = check_integer("level", self.level, at_least=1, at_most=_DEEPEST)
        self._require_samples(2**level, f"a wavelet decomposition to level={level}")

    def _labels(self) -> list[str]:
        names = [f"A{self.level}", *(f"D{level}" for level in range(self.level, 0, -1))]
        if self.output == "log_energy":
            return names
        levels = wavelet_levels(np.zeros(self.trial_shape_[-1]), self.wavelet, self.level)
        return [f"{name}_{k}" for name, c in zip(names, levels, strict=True) for k in range(len(c))]

    def _features(self, signals: np.ndarray) -> np.ndarray:
        if self.output == "coefficients":
            return np.concatenate(wavelet_levels(signals, self.wavelet, self.level), axis=-1)
        levels = wavelet_levels(centre(signals), self.wavelet, self.level)
        energy = np.stack([np.vecdot(level, level) for level in levels], axis=-1)
        return np.log(np.maximum(energy, self.floor_ * signals.shape[-1]))
