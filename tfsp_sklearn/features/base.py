"""What the per-channel features share: their layout, their names and the noise floor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from tfsp_sklearn.core.arithmetic import centre
from tfsp_sklearn.core.estimator import TrialTransformer
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks

#: Variation below this share of a value's size is taken for rounding error.
ROUNDING = 1e-12
_DYNAMIC_RANGE = 1e-10  # 100 dB: below any EEG rhythm, above the rounding of float32 samples


def variance(signals: np.ndarray) -> np.ndarray:
    """Variance along the last axis; exactly zero for a constant."""
    return np.mean(centre(signals) ** 2, axis=-1)


def noise_floor(trials: np.ndarray) -> float:
    """The power that stands for nothing in ``trials`` of shape (trial, channel, time).

    It lies 100 dB below the median variance of the signals that are not flat, so neither
    an offset, nor an artefact, nor any number of dead channels moves it.
    """
    variances = map_blocks(variance, trials, np.empty(trials.shape[:2]))
    rounding = (ROUNDING * max(float(trials.max()), -float(trials.min()))) ** 2
    live = variances[variances > rounding]
    floor = _DYNAMIC_RANGE * np.median(live) if live.size else 0.0
    return float(max(floor, rounding, np.finfo(float).tiny))


class ChannelFeatures(TrialTransformer):
    """Turns each channel into a few numbers, and lays them out channel after channel.

    A subclass implements ``_prepare``, ``_labels`` and ``_features``.
    """

    _blockwise = True
    _learns_unit = True

    def _prepare(self) -> None:
        """Check the parameters against the training trials' rate and length."""
        raise NotImplementedError

    def _labels(self) -> list[str]:
        """Names of one channel's features."""
        raise NotImplementedError

    def _features(self, signals: np.ndarray) -> np.ndarray:
        """Features (trial, channel, feature) of signals in which flat channels are zero."""
        raise NotImplementedError

    def _fit(self, data: np.ndarray, y: Any) -> None:
        self._prepare()
        self.floor_ = noise_floor(data)

    def _transform(self, data: np.ndarray) -> np.ndarray:
        def features(block: np.ndarray) -> np.ndarray:
            return self._features(block * (variance(block) > self.floor_)[..., None])

        out = allocate((*data.shape[:2], len(self._labels())), "Transform fewer trials at a time.")
        return map_blocks(features, data, out).reshape(len(data), -1)

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> np.ndarray:
        """Column names, ``<channel>_<feature>``; channels without names are ``ch0``, ``ch1``, ...

        ``input_features`` is only checked for its length.
        """
        check_is_fitted(self)
        if input_features is not None and len(input_features) != self.n_features_in_:
            raise ValueError(
                "input_features should have length equal to the second axis of X "
                f"({self.n_features_in_}), got {len(input_features)}. Leave it out."
            )
        names = [f"{name}_{label}" for name in self._channel_names() for label in self._labels()]
        return np.array(names, dtype=object)
