"""What the classifiers share: labels, the sign of a decision, and decisions over time."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from tfsp_sklearn.core.decisions import decided_codes
from tfsp_sklearn.core.estimator import MAPS, TrialEstimator
from tfsp_sklearn.core.parallel import one_blas_thread
from tfsp_sklearn.core.streaming import History, ScoreStream
from tfsp_sklearn.core.targets import encode_labels


class TrialClassifier(ClassifierMixin, TrialEstimator):
    """A classifier that implements ``_fit(data, codes)`` and ``_course(data)``.

    Attributes
    ----------
    classes_ : ndarray of shape (class,)
        The sorted labels.
    """

    _axes: ClassVar[tuple[str, ...]] = MAPS

    def fit(self, X: Any, y: Any) -> Self:
        """Learn from training trials ``X`` and their labels ``y``, of any type."""
        self._fit_and_read(X, y, self._fit_labels)
        return self

    def _fit_labels(self, data: np.ndarray, y: Any) -> None:
        self.classes_, codes = encode_labels(y)
        if len(self.classes_) > 2 and not self.__sklearn_tags__().classifier_tags.multi_class:
            raise ValueError(
                f"Only binary classification is supported. {self!r} compares two classes by "
                f"nature, and y has {len(self.classes_)}. Keep two, or use another decoder."
            )
        self._fit(data, codes)

    @one_blas_thread()
    def decision_function(self, X: Any) -> np.ndarray:
        """Scores of shape (trial,), positive for ``classes_[1]``, or (trial, class) for more."""
        return self._decide(self._read(X))

    def predict(self, X: Any) -> np.ndarray:
        """The label that ``decision_function`` favours, for each trial."""
        codes = decided_codes(self.decision_function(X))
        return self.classes_[codes]

    def _decide(self, data: np.ndarray) -> np.ndarray:
        return self._course(data)[:, -1]

    def _course(self, data: np.ndarray) -> np.ndarray:
        """Decisions (trial, step[, class]) after each sample of trials that may be unfinished."""
        raise NotImplementedError

    def _stream(self, sliding: bool) -> ScoreStream:
        length = self.trial_shape_[-1]
        history = History(length - 1)
        class_axis = (len(self.classes_),) if len(self.classes_) > 2 else ()

        def push(chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            positions = history.n_seen + np.arange(chunk.shape[-1])
            data = history.extend(chunk)
            if not sliding:
                return positions, self._course(data)[:, positions]
            positions = positions[positions >= length - 1]
            scores = np.empty((len(data), len(positions), *class_axis))
            for step in range(len(positions)):
                scores[:, step] = self._course(data[..., step : step + length])[:, -1]
            return positions, scores

        return push


def with_classifier_tags(tags: Tags, *, multi_class: bool = True) -> Tags:
    """Tags of a classifier whose model of EEG cannot separate scikit-learn's toy blobs."""
    tags.classifier_tags.poor_score = True
    tags.classifier_tags.multi_class = multi_class
    return tags
