"""One model with three priors: ``fusion``, ``transfer`` and ``pretrained`` differ only in fit."""

from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.utils import Tags

from tfsp_sklearn.classifiers.base import TrialClassifier, with_classifier_tags
from tfsp_sklearn.classifiers.fusion.cells import Frames, split_band
from tfsp_sklearn.classifiers.fusion.geometry import electrode_positions
from tfsp_sklearn.classifiers.fusion.learning import NO_LABEL, Model, Person, learn, recentred
from tfsp_sklearn.classifiers.fusion.stream import LogitStream
from tfsp_sklearn.classifiers.fusion.views import view_logits
from tfsp_sklearn.core.decisions import as_decision
from tfsp_sklearn.core.estimator import SIGNALS
from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.core.parallel import map_blocks
from tfsp_sklearn.core.parameters import check_band, check_below_nyquist, check_number
from tfsp_sklearn.core.streaming import ScoreStream, open_stream
from tfsp_sklearn.core.targets import codes_among
from tfsp_sklearn.core.units import require_same_unit, typical_amplitude
from tfsp_sklearn.preprocessing.filtering import BandFilter

_FILTER_MARGIN = 1.125  # puts the filter's slopes outside the outer bands


def model_attribute(key: str) -> Any:
    """A fitted attribute that is kept in ``model_``, or else in its first view."""

    def read(classifier: Any) -> Any:
        return (classifier.model_["views"][0] | classifier.model_)[key]

    def write(classifier: Any, value: Any) -> None:
        model = classifier.model_
        first, *others = model["views"]
        change = {key: value} if key in model else {"views": [first | {key: value}, *others]}
        classifier.model_ = classifier.shared_ = model | change  # so that adapt keeps it

    return property(read, write)


class CellClassifier(TrialClassifier):
    """A classifier whose ``_fit`` lays out the cells and sets ``shared_`` and ``model_``.

    ``shared_`` is the model that each ``adapt`` starts from, and ``model_`` the one that decides.
    """

    _axes = SIGNALS
    _blockwise = True
    _learns_unit = True
    _remembers = True
    _needs_rate = True

    causal: bool
    n_jobs: int | None
    shared_: Model
    model_: Model

    relevance_ = model_attribute("relevance")

    def predict_proba(self, X: Any) -> np.ndarray:
        """Calibrated probabilities of shape (trial, class), in the order of ``classes_``."""
        return self._probabilities(self._read(X))

    def adapt(self, X: Any, y: Any = None, *, unlabelled: Any = None) -> Self:
        """Move to a new person or day: whiten and centre on their trials, and learn from labels.

        Each call starts from what ``fit`` learned, and replaces any earlier call.

        Parameters
        ----------
        X : array of shape (trial, channel, time), Epochs or list of Epochs
            Their trials, in any unit, with the classes in about equal shares. Ten will do.
        y : array of shape (trial,), optional
            Their labels. The more there are, the less the weights of ``fit`` count. Without
            labels those weights stay.
        unlabelled : as ``X``, optional
            Further trials of the person, which only help to whiten and centre.

        Returns
        -------
        self
        """
        data = self._read(X, compare=False)
        codes = None if y is None else self._codes(y, X)
        if codes is not None and len(codes) != len(data):
            raise ValueError(f"There are {len(data)} trials but {len(codes)} labels.")
        if unlabelled is not None:
            more = self._read(unlabelled, compare=False)
            sides = "The unlabelled trials", "the labelled ones"
            require_same_unit(more, typical_amplitude(data), *sides)
            data = np.concatenate([data, more])
        self._require_trials_to_centre(len(data))
        if codes is not None and unlabelled is None:
            _warn_of_missing(np.delete(self.classes_, codes).tolist())
        spectra = self._spectra(data)
        if codes is None:
            self.model_ = self._centred(self.shared_, spectra)
        else:
            codes = np.r_[codes, np.full(len(data) - len(codes), NO_LABEL)]
            self.model_ = self._learn(self.shared_, [(spectra, codes)])
        self._remember_signal(data)
        return self

    def channels_read(self, needed: np.ndarray | None) -> np.ndarray:
        """A mask of the channels that have weights."""
        # The last view has the channels of the others.
        return np.isin(np.arange(self.trial_shape_[0]), self.model_["views"][-1]["channels"])

    def _codes(self, y: Any, X: Any) -> np.ndarray:
        """Each label's index among the classes; the trials ``X`` may say what labels mean."""
        return codes_among(y, self.classes_)

    def _centred(self, model: Model, spectra: np.ndarray) -> Model:
        """The model for a person who has given no label."""
        return recentred(model, spectra, self.n_jobs)

    def _lay_out_cells(self, data: np.ndarray, band: tuple[float, float]) -> None:
        low, high = check_band("band", band)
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

    def _block_spectra(self, block: np.ndarray) -> np.ndarray:
        frames = self._frames()
        return frames.spectra(self.band_filter_.filter_signals(block), frames.ends)

    def _spectra(self, data: np.ndarray) -> np.ndarray:
        shape = (len(data), len(self.bands_), data.shape[1], len(self._frames().ends))
        out = np.empty(shape, complex)
        return map_blocks(
            self._block_spectra, data, out, n_jobs=self.n_jobs, row_bytes=12 * data[0].size
        )

    def _learn(self, start: Model | None, people: list[Person]) -> Model:
        n_channels = self.trial_shape_[0]
        if not start and n_channels > 1 and not (self.coords_.ch_names or self.coords_.positions):
            warn(
                f"{type(self).__name__} has no channel names, so its prior cannot tell where the "
                "motor cortex is or which electrodes mirror each other, and it will score lower. "
                "Pass ch_names= or Epochs; in MOABB, use labelled_paradigm or return_epochs=True.",
                AssumptionWarning,
            )
        electrodes = electrode_positions(self.coords_, n_channels)
        return learn(
            start, people, len(self.classes_), self._frames().freqs, electrodes, self.n_jobs
        )

    def _require_trials_to_centre(self, n_trials: int) -> None:
        if n_trials < len(self.classes_):
            raise ValueError(
                f"{n_trials} trial(s) cannot stand for {len(self.classes_)} classes. Give "
                "trials of every class, if possible five or more of each."
            )

    def _probabilities(self, data: np.ndarray) -> np.ndarray:
        views = self.model_["views"]
        logits = map_blocks(
            lambda block: view_logits(views, self._block_spectra(block)),
            data,
            np.empty((len(data), len(self.classes_))),
            n_jobs=self.n_jobs,
            row_bytes=views[-1]["mean"].nbytes // 2 + 8 * data[0].size,
        )
        return softmax(self.model_["intercept"] + logits, axis=-1)

    def _decide(self, data: np.ndarray) -> np.ndarray:
        return as_decision(self._probabilities(data))

    def _recentring_rate(self) -> float:
        """The share by which a stream moves towards each new trial's statistics."""
        return 0.0

    def _stream(self, sliding: bool, memory: dict[str, Any] | None = None) -> ScoreStream:
        filtered = open_stream(self.band_filter_, sliding)
        memory = {} if memory is None or not self._recentring_rate() else memory
        judge = LogitStream(
            self._frames(), self.model_, self._recentring_rate(), memory, sliding=sliding
        )

        def push(chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            positions, logits = judge(filtered(np.asarray(chunk, dtype=np.float64)))
            return positions, as_decision(softmax(logits, axis=-1))

        return push

    def __sklearn_tags__(self) -> Tags:
        return with_classifier_tags(super().__sklearn_tags__())


def _warn_of_missing(classes: list[Any]) -> None:
    if classes:
        warn(
            f"The new person has no trial of {classes}, so centring on their trials shifts the "
            "threshold. Add trials of every class, with labels or as unlabelled=.",
            AssumptionWarning,
        )
