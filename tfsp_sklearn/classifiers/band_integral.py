"""Method II of the pilot study: which of two channels has more envelope."""

from collections.abc import Sequence

import numpy as np
from sklearn.utils import Tags

from tfsp_sklearn.classifiers.base import TrialClassifier, with_classifier_tags
from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.core.bands import bands_within
from tfsp_sklearn.core.electrodes import channel_indices
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.references import cites

_QUANTILES = (0.0, 0.25, 0.5, 0.75)


def counted(envelopes: np.ndarray, threshold: float) -> np.ndarray:
    """The amplitudes that enter the integrals of equations 4 and 5."""
    return envelopes * (envelopes > threshold)


def _steadiness(margins: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Mean over root mean square along the trials: 1 if all are equally on the right side."""
    mean, mean_square = np.tensordot(weights, margins, 1), np.tensordot(weights, margins**2, 1)
    return divide_or_zero(mean, np.sqrt(mean_square))


def best_comparison(integrals: np.ndarray, codes: np.ndarray) -> tuple[float, int, int, np.ndarray]:
    """Search ``integrals`` (trial, channel, band) for the steadiest difference.

    Returns its steadiness, the channel that is higher in class 1, the other, and the bands.
    Each pair's bands are ranked alone, and the best few are summed.
    """
    signed = integrals * (2 * codes - 1)[:, None, None]
    weights = 0.5 / np.bincount(codes)[codes]
    candidates = []
    for first in range(integrals.shape[1]):
        margins = signed[:, first, None] - signed
        ranking = np.argsort(-_steadiness(margins, weights), axis=-1, kind="stable")
        ranked = np.take_along_axis(margins, ranking[None], axis=-1)
        scores = _steadiness(ranked.cumsum(axis=-1), weights).round(12)
        scores[first] = -np.inf
        second, last = np.unravel_index(scores.argmax(), scores.shape)
        bands = np.sort(ranking[second, : last + 1])
        candidates.append((float(scores[second, last]), first, int(second), bands))
    return max(candidates, key=lambda candidate: candidate[0])


@cites("the cursor-control pilot study")
class BandIntegralClassifier(TrialClassifier):
    """Integrate two channels' envelopes over time and chosen bands, and compare them.

    Method II of the cursor-control pilot study, for two classes. The pair, its order, the bands
    and the threshold are those whose difference is most steadily on each class's own side of
    zero in training.

    Parameters
    ----------
    channels : list of str or int, optional
        The channels to choose the pair from; by default all.
    band : (float, float), optional
        The centre frequencies to choose from, in hertz; by default all.
    quantile : float, optional
        Count only amplitudes above this quantile of the training envelopes; 0 counts all. By
        default the best of 0, 0.25, 0.5 and 0.75.
    sfreq, ch_names, tmin, freqs : optional
        Steps a second, channel names, start and centre frequencies of a bare map.

    Attributes
    ----------
    channels_ : list of int
        The channel whose integral is the larger for ``classes_[1]``, and the other. Their names
        are in ``coords_.ch_names``.
    bands_ : list of int
        The integrated bands; their centres are in ``coords_.freqs``.
    threshold_ : float
        The threshold, in the map's unit.
    scale_ : float
        Root mean square of the training differences, which is the decision's unit.

    Notes
    -----
    Steadiness is the mean of the difference, signed by class, over its root mean square, with both
    classes weighing the same. For each pair, bands are ranked alone and the best few are summed.
    """

    _learns_unit = True

    def __init__(
        self,
        *,
        channels: Sequence[str | int] | None = None,
        band: tuple[float, float] | None = None,
        quantile: float | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
        freqs: Sequence[float] | None = None,
    ) -> None:
        self.channels = channels
        self.band = band
        self.quantile = quantile
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin
        self.freqs = freqs

    def _fit(self, data: np.ndarray, codes: np.ndarray) -> None:
        n_channels = data.shape[1]
        wanted = range(n_channels) if self.channels is None else self.channels
        channels = list(dict.fromkeys(channel_indices(wanted, self.coords_, n_channels)))
        if len(channels) < 2:
            raise ValueError(
                f"Band integrals compare two channels, and channels={self.channels!r} leaves "
                f"{len(channels)} of n_features={n_channels}. Give two or more."
            )
        bands = bands_within(self.band, self.coords_, data.shape[2])
        envelopes = data[:, np.array(channels)[:, None], bands]
        searches = {
            threshold: best_comparison(counted(envelopes, threshold).sum(axis=-1), codes)
            for threshold in self._thresholds(envelopes)
        }
        self.threshold_ = max(searches, key=lambda threshold: searches[threshold][0])
        _, first, second, chosen = searches[self.threshold_]
        self.channels_ = [channels[first], channels[second]]
        self.bands_ = [bands[index] for index in chosen]
        self.scale_ = float(np.sqrt(np.mean(self._difference(data)[:, -1] ** 2))) or 1.0

    def _thresholds(self, envelopes: np.ndarray) -> list[float]:
        if self.quantile is not None and check_number("quantile", self.quantile, at_least=0) >= 1:
            raise ValueError(f"quantile must be below 1, got {self.quantile!r}.")
        quantiles = _QUANTILES if self.quantile is None else (self.quantile,)
        levels = np.quantile(envelopes, quantiles)
        # Just above the quantile, so that rounding cannot decide on an amplitude equal to it.
        levels += 1e-9 * np.abs(levels)
        lowest = 0.0 if envelopes.min() >= 0 else -np.inf  # a map of logarithms has no floor
        return [float(level) if q else lowest for q, level in zip(quantiles, levels, strict=True)]

    def _difference(self, data: np.ndarray) -> np.ndarray:
        pair = counted(data[:, self.channels_][:, :, self.bands_], self.threshold_)
        return (pair[:, 0] - pair[:, 1]).sum(axis=1).cumsum(axis=-1)

    def _course(self, data: np.ndarray) -> np.ndarray:
        return self._difference(data) / self.scale_

    def __sklearn_tags__(self) -> Tags:
        return with_classifier_tags(super().__sklearn_tags__(), multi_class=False)
