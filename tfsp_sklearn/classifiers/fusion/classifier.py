"""The fusion estimator."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.utils import Tags

from tfsp_sklearn.classifiers.base import TrialClassifier, with_classifier_tags
from tfsp_sklearn.classifiers.fusion.cells import (
    Frames,
    cell_features,
    feature_layout,
    split_band,
    whitening_filters,
)
from tfsp_sklearn.classifiers.fusion.prior import make_prior, motor_proximity
from tfsp_sklearn.classifiers.fusion.regression import (
    calibrate,
    learn_hyperparameters,
    posterior_weights,
    predictions_under_fold_priors,
)
from tfsp_sklearn.classifiers.fusion.stream import LogitStream
from tfsp_sklearn.classifiers.fusion.symmetry import MirrorBasis, mirror_channels
from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.core.decisions import as_decision
from tfsp_sklearn.core.estimator import SIGNALS
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks
from tfsp_sklearn.core.parameters import check_band, check_below_nyquist, check_number
from tfsp_sklearn.core.streaming import ScoreStream
from tfsp_sklearn.core.targets import inner_folds
from tfsp_sklearn.preprocessing.filtering import BandFilter

_FEW_TRIALS = 100  # up to here, the hyperparameters flatter the trials that they were learned on
_FILTER_MARGIN = 1.125  # puts the filter's slopes outside the outer bands


def relevance(shares: np.ndarray, n_channels: int) -> np.ndarray:
    """Features' ``shares`` (band, window, feature) as a map (channel, band, window) of sum 1."""
    by_channel = np.zeros((n_channels, *shares.shape[:2]))
    for channels in feature_layout(n_channels)[1:]:
        np.add.at(by_channel, channels, np.moveaxis(shares, -1, 0))
    by_channel = np.maximum(by_channel, 0)
    return divide_or_zero(by_channel, by_channel.sum())


class TFSPFusionClassifier(TrialClassifier):
    """Classify trials by the spatial covariance of every time-frequency cell.

    Each cell of 4 Hz by 0.5 s gives the log power of every whitened channel and the coherency
    of every pair. One Bayesian linear model weighs them all. Its prior ties neighbouring cells
    together, and the marginal likelihood decides which bands and windows matter and, for two
    classes, whether the hemispheres act together or in opposition.

    ``decision_function`` gives a class's lead in probability over its best rival. For two classes
    that is the expected sign of the class.

    Parameters
    ----------
    band : (float, float), default=(8.0, 32.0)
        The frequencies to use, in hertz. Trials need no filtering beforehand.
    causal : bool, default=False
        Filter forwards only, so that the classifier can run on a stream.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array. Names are not needed,
        but 10-05 names help: they tell the prior which channels are near C3, Cz and C4, and which
        mirror each other.

    Attributes
    ----------
    relevance_ : ndarray of shape (channel, band, window)
        Each cell's share in separating the training classes; the shares sum to 1.
    bands_ : ndarray of shape (band, 2)
        Edges of the bands in hertz.
    windows_ : ndarray of shape (window, 2)
        Start and end of the windows in seconds, on the trials' clock.
    band_filter_ : BandFilter
        The filter that comes first.
    whitening_ : ndarray of shape (band, channel, channel)
        The spatial filters; ``adapt`` replaces them.
    mean_ : ndarray of shape (band, window, channel**2)
        The mean features; ``adapt`` replaces them.
    coef_ : ndarray of shape (class, band, window, channel**2)
        Logits per unit of each centred feature: first the channels' log powers, then the real
        and then the imaginary coherencies, in the order of ``numpy.triu_indices``.
    intercept_ : ndarray of shape (class,)
        Logits of the mean trial.

    Examples
    --------
    >>> X, y = make_motor_imagery(40, random_state=0)
    >>> TFSPFusionClassifier().fit(X, y).relevance_.shape[1:]
    (6, 8)
    """

    _axes = SIGNALS
    _blockwise = True
    _learns_unit = True

    def __init__(
        self,
        band: tuple[float, float] = (8.0, 32.0),
        *,
        causal: bool = False,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.band = band
        self.causal = causal
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _fit(self, data: np.ndarray, codes: np.ndarray) -> None:
        self._lay_out_cells(data)
        features = self._recentre(data)
        features -= self.mean_
        targets = np.eye(len(self.classes_))[codes]
        class_sums = np.tensordot(targets.T, features, axes=1)

        names, n_channels = self.coords_.ch_names, data.shape[1]
        # More classes differ in both parities, and favouring one would lose some of the classes.
        basis = MirrorBasis(mirror_channels(names if len(self.classes_) == 2 else None, n_channels))
        cells = features.reshape(len(data), -1, features.shape[-1])
        basis.change(cells)
        prior = make_prior(cells, self._frames().freqs, motor_proximity(names, n_channels), basis)
        learned = learn_hyperparameters(prior, cells, targets)
        weights, held_out = posterior_weights(learned, prior, cells, targets)
        basis.change(weights)

        if len(data) <= _FEW_TRIALS and (folds := inner_folds(codes, 3)):
            held_out = predictions_under_fold_priors(prior, cells, targets, folds)
        slope, self.intercept_ = calibrate(held_out, targets)
        self.coef_ = slope * weights.reshape(-1, *self.mean_.shape)
        self.relevance_ = relevance((self.coef_ * class_sums).sum(axis=0), n_channels)

    def _lay_out_cells(self, data: np.ndarray) -> None:
        low, high = check_band("band", self.band)
        check_number("The lower edge of band", low, above=0)
        check_below_nyquist("band", high, self._rate())
        self.bands_ = split_band(low, high)
        frames = self._frames()
        self._require_samples(frames.length, "a spectrum")
        self.windows_ = (self.coords_.tmin or 0.0) + frames.window_edges()
        self.band_filter_ = BandFilter(
            low / _FILTER_MARGIN,
            high * _FILTER_MARGIN,
            order=4 if self.causal else 2,  # the same slopes, whether it runs once or twice
            causal=self.causal,
            strict=False,
            sfreq=self._rate(),
        ).fit(data[:1, :1])

    def _frames(self) -> Frames:
        return Frames(self._rate(), self.trial_shape_[-1], self.bands_.mean(axis=1))

    def _spectra(self, block: np.ndarray) -> np.ndarray:
        frames = self._frames()
        return frames.spectra(self.band_filter_.filter_signals(block), frames.ends)

    def _recentre(self, data: np.ndarray) -> np.ndarray:
        """Take the whitening and the mean from ``data``, and return its features."""
        n_trials, n_channels, n_bands = *data.shape[:2], len(self.bands_)
        features = allocate(
            (n_trials, n_bands, len(self.windows_), n_channels**2),
            "Use fewer channels, shorter trials or a narrower band.",
            copies=2,  # learning holds their projections too
        )
        spectra = np.empty((n_trials, n_bands, n_channels, len(self._frames().ends)), complex)
        map_blocks(self._spectra, data, spectra)
        whitening = whitening_filters(spectra)
        for trial, spectrum in enumerate(spectra):
            features[trial] = cell_features(spectrum[None], whitening)
        self.whitening_, self.mean_ = whitening, features.mean(axis=0)
        return features

    def adapt(self, X: Any) -> Self:
        """Move to a new day's recording: re-estimate the whitening and the mean from ``X``.

        The weights stay. No other method changes the classifier, and a second call replaces
        the first. For ``make_decoder("fusion")``, call ``decoder[-1].adapt(X)``.

        Parameters
        ----------
        X : array of shape (trial, channel, time), Epochs or list of Epochs
            Unlabelled trials with the classes in about their training proportions.
        """
        data = self._read(X)
        if len(data) < len(self.classes_):
            raise ValueError(
                f"{len(data)} trial(s) cannot stand for {len(self.classes_)} classes. Adapt on "
                "trials of every class, if possible ten or more of each."
            )
        self._recentre(data)
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Calibrated probabilities of shape (trial, class), in the order of ``classes_``."""
        return self._probabilities(self._read(X))

    def _evidence(self, spectra: np.ndarray, windows: slice = slice(None)) -> np.ndarray:
        """What ``spectra``, standing for ``windows``, add to the logits (trial, class)."""
        features = cell_features(spectra, self.whitening_)
        features -= self.mean_[:, windows]
        return np.tensordot(features, self.coef_[:, :, windows], axes=([1, 2, 3], [1, 2, 3]))

    def _probabilities(self, data: np.ndarray) -> np.ndarray:
        evidence = map_blocks(
            lambda block: self._evidence(self._spectra(block)),
            data,
            np.empty((len(data), len(self.classes_))),
            row_bytes=self.mean_.nbytes + 8 * data[0].size,
        )
        return softmax(self.intercept_ + evidence, axis=-1)

    def _decide(self, data: np.ndarray) -> np.ndarray:
        return as_decision(self._probabilities(data))

    def _stream(self, sliding: bool) -> ScoreStream:
        filtered = self.band_filter_._stream(sliding)
        judge = LogitStream(self._frames(), self._evidence, self.intercept_, sliding=sliding)

        def push(chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            positions, logits = judge(filtered(np.asarray(chunk, dtype=np.float64)))
            return positions, as_decision(softmax(logits, axis=-1))

        return push

    def __sklearn_tags__(self) -> Tags:
        return with_classifier_tags(super().__sklearn_tags__())
