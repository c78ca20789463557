"""What the classifiers on cells share: all but where their weights come from."""

from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.utils import Tags

from tfsp_sklearn.classifiers.base import TrialClassifier, with_classifier_tags
from tfsp_sklearn.classifiers.fusion.cells import Frames, split_band
from tfsp_sklearn.classifiers.fusion.geometry import electrode_positions
from tfsp_sklearn.classifiers.fusion.learning import Model, Person, learn
from tfsp_sklearn.classifiers.fusion.stream import LogitStream
from tfsp_sklearn.classifiers.fusion.views import view_logits
from tfsp_sklearn.core.decisions import as_decision
from tfsp_sklearn.core.estimator import SIGNALS
from tfsp_sklearn.core.parallel import map_blocks
from tfsp_sklearn.core.parameters import check_band, check_below_nyquist, check_number
from tfsp_sklearn.core.streaming import ScoreStream, open_stream
from tfsp_sklearn.preprocessing.filtering import BandFilter

_FILTER_MARGIN = 1.125  # puts the filter's slopes outside the outer bands


def model_attribute(key: str) -> Any:
    """A fitted attribute that is kept in ``model_``, or else in its first view."""

    def holder(classifier: Any) -> Any:
        return classifier.model_ if key in classifier.model_ else classifier.model_["views"][0]

    return property(
        lambda classifier: holder(classifier)[key],
        lambda classifier, value: holder(classifier).update({key: value}),
    )


class CellClassifier(TrialClassifier):
    """A classifier whose ``_fit`` lays out the cells and sets ``model_``."""

    _axes = SIGNALS
    _blockwise = True
    _learns_unit = True
    _remembers = True

    causal: bool
    n_jobs: int | None
    model_: Model

    relevance_ = model_attribute("relevance")

    def predict_proba(self, X: Any) -> np.ndarray:
        """Calibrated probabilities of shape (trial, class), in the order of ``classes_``."""
        return self._probabilities(self._read(X))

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

    def _learn(self, earlier: Model | None, people: list[Person]) -> Model:
        electrodes = electrode_positions(self.coords_, self.trial_shape_[0])
        return learn(
            earlier, people, len(self.classes_), self._frames().freqs, electrodes, self.n_jobs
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
