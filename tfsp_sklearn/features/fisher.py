"""Fisher's linear discriminant, for each class against the rest."""

from numbers import Real
from typing import Any, Self

import numpy as np
from scipy.stats import trim_mean
from sklearn.base import ClassifierMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from tfsp_sklearn.core.arithmetic import centre, class_means, divide_or_zero
from tfsp_sklearn.core.decisions import as_decision, decided_codes
from tfsp_sklearn.core.inputs import held_to_training
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.parallel import one_blas_thread
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.saving import Estimator
from tfsp_sklearn.core.targets import encode_labels
from tfsp_sklearn.features.base import ROUNDING

SHRINKAGES = np.logspace(-6, 0, 49)
_TRIMMED = 0.1  # left out at each end, or one dead trial would decide the shrinkage
_COPY_DECIMALS = 8  # standardised features that agree this far are one feature


def fisher_criterion(projection: np.ndarray, target: np.ndarray) -> float:
    """``J = (m1 - m2)**2 / (s1**2 + s2**2)`` between the ``target`` trials and the rest.

    Groups with no spread at all get about 1e12 rather than infinity.
    """
    own, rest = projection[target], projection[~target]
    distance = (own.mean() - rest.mean()) ** 2
    return float(divide_or_zero(distance, max(own.var() + rest.var(), ROUNDING * distance)))


def held_out_losses(residuals: np.ndarray, sizes: np.ndarray, n_features: int) -> np.ndarray:
    """For each of ``SHRINKAGES``, how unlikely the trials are under the other trials' scatter.

    The loss is the trimmed mean of twice the negative Gaussian log-likelihood, but for a constant.
    ``residuals`` (trial, axis) square to the scatter; ``sizes`` has each trial's group size.
    """
    spectrum, axes = np.linalg.eigh(residuals.T @ residuals)
    ridge = SHRINKAGES * spectrum.sum() / n_features
    shrunk = np.outer(spectrum, 1 - SHRINKAGES) + ridge
    log_determinant = np.log(shrunk).sum(axis=0) + (n_features - len(spectrum)) * np.log(ridge)
    # A trial alone in its group has no residual. Leaving out any other is a rank-one update.
    distance = ((residuals @ axes) ** 2 @ (1 / shrunk))[sizes > 1]
    n = sizes[sizes > 1, None]
    remainder = 1 - (1 - SHRINKAGES) * n / (n - 1) * distance
    held_out_distance = np.sum(1 / n) * n**3 / (n - 1) ** 2 * distance / remainder
    return log_determinant + trim_mean(np.log(remainder) + held_out_distance, _TRIMMED)


def fisher_direction(
    points: np.ndarray, target: np.ndarray, n_features: int, shrinkage: float | None
) -> tuple[np.ndarray, float]:
    """The ``w`` that maximises J under the shrunk scatter, and the shrinkage used.

    ``points`` (trial, axis) are ``n_features`` standardised features on orthonormal axes.
    A ``shrinkage`` of ``None`` is estimated.
    """
    own, rest = points[target], points[~target]
    difference = own.mean(axis=0) - rest.mean(axis=0)
    residuals = np.vstack([centre(group, axis=0) / np.sqrt(len(group)) for group in (own, rest)])
    scatter = residuals.T @ residuals
    if np.trace(scatter) <= ROUNDING * n_features:
        return difference, 1.0  # no spread to learn from, as with one trial in each class
    if shrinkage is None:
        sizes = np.repeat([len(own), len(rest)], [len(own), len(rest)])
        shrinkage = float(SHRINKAGES[held_out_losses(residuals, sizes, n_features).argmin()])
    ridge = max(shrinkage, ROUNDING) * np.trace(scatter) / n_features
    shrunk = (1 - shrinkage) * scatter + ridge * np.eye(len(scatter))
    return np.linalg.solve(shrunk, difference), shrinkage


def feature_scales(X: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, int]:
    """Factors that standardise ``X`` within its classes, and the number of distinct features.

    A constant column gets 0. Copies of a feature, in any unit, share one unit of variance, so
    that shrinkage treats them as one.
    """
    centred = centre(X, axis=0)
    spread = centred.std(axis=0)
    varies = spread > ROUNDING * np.abs(X).max(axis=0)
    shapes = np.round(centred[:, varies] / spread[varies], _COPY_DECIMALS).T
    shapes *= np.sign(np.take_along_axis(shapes, np.abs(shapes).argmax(axis=1)[:, None], axis=1))
    _, original, copies = np.unique(shapes, axis=0, return_inverse=True, return_counts=True)
    within = np.mean((centred - class_means(centred, codes, codes.max() + 1)[codes]) ** 2, axis=0)
    # One trial's worth of the total variance gives a scale to a feature that separates perfectly.
    variance = within + spread**2 / len(X)
    scales = np.zeros(X.shape[1])
    scales[varies] = 1 / np.sqrt(variance[varies] * copies[original.ravel()])
    return scales, len(copies)


def _flattened(X: Any) -> Any:
    return X.reshape(len(X), -1) if isinstance(X, np.ndarray) and X.ndim > 2 else X


@cites("Doynov et al.")
class FisherProjector(
    ClassNamePrefixFeaturesOutMixin, ClassifierMixin, TransformerMixin, Estimator
):
    """Project features on one Fisher direction for each class, and pick the largest projection.

    Equations 3 and 4 of Doynov et al.: for each class against the rest, ``w`` maximises
    ``J = (m1 - m2)**2 / (s1**2 + s2**2)``. The features' units, constant features and copies of
    a feature have no effect. For two classes of equal size and ``shrinkage=0``,
    ``decision_function`` is that of linear discriminant analysis. Each value of a
    time-frequency map is a feature, in the order of ``reshape``.

    Parameters
    ----------
    shrinkage : "auto" or float from 0 to 1, default="auto"
        How far the scatter of the standardised features is drawn towards a sphere. "auto"
        maximises the leave-one-out likelihood; 0 is the paper's discriminant, which needs more
        trials than features to be of use.

    Attributes
    ----------
    classes_ : ndarray of shape (class,)
        The sorted labels.
    coef_ : ndarray of shape (class, feature)
        The directions, in the features' own units.
    intercept_ : ndarray of shape (class,)
        Puts zero halfway between the mean of a class and the mean of the rest.
    criterion_ : ndarray of shape (class,)
        J of the training trials along each direction.
    shrinkage_ : ndarray of shape (class,)
        The shrinkage that was used.
    coords_ : Coords
        The labels of the training maps, to which later ones are held.

    Notes
    -----
    Features are standardised within classes. The likelihood that chooses the shrinkage is trimmed
    by a tenth at each end, against artefacts.

    Examples
    --------
    >>> fisher = FisherProjector().fit([[0], [2], [4], [6]], ["left", "left", "right", "right"])
    >>> fisher.criterion_.round(6), fisher.predict([[2.5], [3.5]]).tolist()
    (array([8., 8.]), ['left', 'right'])
    """

    def __init__(self, shrinkage: float | str = "auto") -> None:
        self.shrinkage = shrinkage

    @one_blas_thread()
    def fit(self, X: Any, y: Any) -> Self:
        """Learn from features ``X`` of shape (trial, feature) and labels ``y`` of any type."""
        shrinkage = self._fixed_shrinkage()
        self.coords_ = X.coords if isinstance(X, LabelledArray) else Coords()
        X, y = validate_data(self, _flattened(X), y, dtype=np.float64)
        self.classes_, codes = encode_labels(y)
        targets = codes == np.arange(len(self.classes_))[:, None]

        scales, n_features = feature_scales(X, codes)
        # The trials span no more axes than there are trials, however many features they have.
        left, lengths, axes = np.linalg.svd(centre(X, axis=0) * scales, full_matrices=False)
        spanned = lengths > np.sqrt(ROUNDING) * lengths[0]
        points = (left * lengths)[:, spanned]
        fits = [fisher_direction(points, target, n_features, shrinkage) for target in targets]
        directions, self.shrinkage_ = (np.array(part) for part in zip(*fits, strict=True))

        self.coef_ = directions @ axes[spanned] * scales
        pairs = list(zip(self.coef_ @ X.T, targets, strict=True))
        self.intercept_ = np.array([-(p[own].mean() + p[~own].mean()) / 2 for p, own in pairs])
        self.criterion_ = np.array([fisher_criterion(*pair) for pair in pairs])
        self._n_features_out = len(self.classes_)
        return self

    def _fixed_shrinkage(self) -> float | None:
        if isinstance(self.shrinkage, str) and self.shrinkage == "auto":
            return None
        if isinstance(self.shrinkage, Real) and 0 <= float(self.shrinkage) <= 1:
            return float(self.shrinkage)
        raise ValueError(f"shrinkage must be 'auto' or from 0 to 1, got {self.shrinkage!r}.")

    def transform(self, X: Any) -> np.ndarray:
        """Projections of shape (trial, class), positive on the class's side of its boundary."""
        return self._project(X)

    def decision_function(self, X: Any) -> np.ndarray:
        """Scores of shape (trial,), positive for ``classes_[1]``, or (trial, class) for more."""
        return as_decision(self._project(X))

    def predict(self, X: Any) -> np.ndarray:
        """The label that ``decision_function`` favours, for each trial."""
        codes = decided_codes(self.decision_function(X))
        return self.classes_[codes]

    def _project(self, X: Any) -> np.ndarray:
        # Apart from ``transform``, whose result ``set_output`` may turn into a data frame.
        check_is_fitted(self)
        if isinstance(X, LabelledArray):
            X = held_to_training(X, X.coords, self.coords_)
        X = validate_data(self, _flattened(X), dtype=np.float64, reset=False)
        return X @ self.coef_.T + self.intercept_

    def _migrate(self, state: dict[str, Any], version: int) -> None:
        if "coef_" in state:
            state["coords_"] = Coords()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")
