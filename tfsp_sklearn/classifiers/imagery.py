"""Classifying the degree of imagery, after Cheng, Huang and Liu."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.utils import Tags

from tfsp_sklearn.classifiers.base import TrialClassifier, with_classifier_tags
from tfsp_sklearn.classifiers.svm import decide, dual_solution, kernel_matrix, tune
from tfsp_sklearn.core.estimator import SERIES
from tfsp_sklearn.core.information import feature_information
from tfsp_sklearn.core.parameters import check_choice, check_integer, check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.targets import stratified_folds

_SHARE_OF_PEAK = 0.7  # the paper's 0.5 bit beside its peak of 0.71


def informative_stretch(information: np.ndarray, min_information: float) -> tuple[int, int]:
    """Start and stop of the run of steps around the peak that hold enough information."""
    peak = int(information.argmax())
    level = min_information
    if information[peak] <= min_information:
        level = _SHARE_OF_PEAK * information[peak]
    gaps = np.flatnonzero(information <= level)
    before, after = gaps[gaps < peak], gaps[gaps > peak]
    return int(before.max(initial=-1)) + 1, int(after.min(initial=len(information)))


@cites("Cheng et al.")
class DOIClassifier(TrialClassifier):
    """Classify the degree of imagery where it is informative, by an SVM or by its sign.

    The input has shape (trial, time), as from ``DegreeOfImagery``. Over time, as in
    ``decision_course``, the classifier slides along a trailing stretch of the same length.

    Parameters
    ----------
    kernel : {"linear", "rbf", "sign"}, default="linear"
        The SVM's kernel; more than two classes get a balanced machine each against the rest.
        ``"sign"`` returns the DOI itself at its most informative time, and takes two classes.
    min_information : float, default=0.5
        The SVM sees the stretch around the peak where the training DOI holds more than these
        bits. If the peak does not, the stretch above 70 % of the peak.
    cv : int, default=10
        Folds for tuning C and gamma, or as many as the smallest class allows.
    sfreq, tmin : optional
        Steps a second and start of a bare array.

    Attributes
    ----------
    information_ : ndarray of shape (time,)
        Mutual information of the training DOI, in bits.
    start_, stop_ : int
        The slice of steps that is classified.
    interval_ : (float, float) or None
        Times of its first and last step in seconds, if the rate is known.
    polarity_ : int
        With ``"sign"``: +1 if a positive DOI means ``classes_[1]``, else -1.
    C_, gamma_ : float
        The SVM's tuned parameters, for a kernel averaged over the steps; ``gamma_`` is ``None``
        for the linear one.
    support_vectors_, dual_coef_, intercept_ : ndarray
        The SVM, of shapes (vector, step), (vector, machine) and (machine,).

    Notes
    -----
    70 % is the paper's own ratio of 0.5 to 0.71 bit. C runs from 0.01 to 100 and gamma from 0.1 to
    10, by factors of ten; of equals the smoothest wins. The last step of a ``decision_course`` is
    not ``decision_function``, which reads the learned interval.
    """

    _axes = SERIES

    def __init__(
        self,
        kernel: str = "linear",
        *,
        min_information: float = 0.5,
        cv: int = 10,
        sfreq: float | None = None,
        tmin: float | None = None,
    ) -> None:
        self.kernel = kernel
        self.min_information = min_information
        self.cv = cv
        self.sfreq = sfreq
        self.tmin = tmin

    def _fit(self, data: np.ndarray, codes: np.ndarray) -> None:
        check_choice("kernel", self.kernel, ("linear", "rbf", "sign"))
        level = check_number("min_information", self.min_information, at_least=0)
        self.information_ = feature_information(codes, data)
        if self.kernel == "sign":
            self.start_ = int(self.information_.argmax())
            self.stop_ = self.start_ + 1
            doi = data[:, self.start_]
            self.polarity_ = 1 if doi[codes == 1].mean() >= doi[codes == 0].mean() else -1
        else:
            self.start_, self.stop_ = informative_stretch(self.information_, level)
            self._fit_svm(data[:, self.start_ : self.stop_], codes)
        times = self.coords_.times(self.stop_)
        self.interval_ = None if times is None else (float(times[self.start_]), float(times[-1]))

    def _fit_svm(self, stretches: np.ndarray, codes: np.ndarray) -> None:
        folds = stratified_folds(codes, check_integer("cv", self.cv, at_least=2))
        self.C_, self.gamma_ = tune(stretches, codes, folds, rbf=self.kernel == "rbf")
        gram = kernel_matrix(stretches, stretches, self.gamma_)
        coefficients, self.intercept_ = dual_solution(gram, codes, self.C_)
        supporting = coefficients.any(axis=1)
        self.support_vectors_, self.dual_coef_ = stretches[supporting], coefficients[supporting]

    def _classify(self, stretches: np.ndarray) -> np.ndarray:
        if self.kernel == "sign":
            return self.polarity_ * stretches[:, 0]
        similarity = kernel_matrix(stretches, self.support_vectors_, self.gamma_)
        return decide(similarity, self.dual_coef_, self.intercept_)

    def _decide(self, data: np.ndarray) -> np.ndarray:
        return self._classify(data[:, self.start_ : self.stop_])

    def _course(self, data: np.ndarray) -> np.ndarray:
        length = self.stop_ - self.start_
        padded = np.concatenate([np.zeros((len(data), length - 1)), data], axis=1)
        trailing = sliding_window_view(padded, length, axis=1)
        return np.stack([self._classify(stretches) for stretches in trailing])

    def __sklearn_tags__(self) -> Tags:
        return with_classifier_tags(super().__sklearn_tags__(), multi_class=self.kernel != "sign")
