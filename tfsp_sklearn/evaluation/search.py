"""A grid search that judges each candidate by all its held-out outputs together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.model_selection import GridSearchCV

from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.saving import SavedByPublicPath
from tfsp_sklearn.evaluation.metrics import output_of, signed_information


class _FoldScore(float):
    """A fold's own score, which brings back from any worker the outputs that gave it."""

    y: np.ndarray
    output: np.ndarray
    classes: np.ndarray


@cites("Blankertz et al., 2004")
class InformationSearchCV(GridSearchCV, metaclass=SavedByPublicPath):
    """``GridSearchCV`` by the mutual information of the pooled held-out outputs.

    A few trials hold about as many bits by chance as by imagery, so a mean over small folds ranks
    candidates by their noise. Here each candidate's outputs on all test folds are scored once. The
    bits are signed: outputs that favour the wrong class count against a candidate, and shuffled
    labels score about 0. No class counts for more than 4 bits.

    Parameters
    ----------
    estimator : classifier with ``decision_function`` or ``predict_proba``
    param_grid : dict or list of dict
        The values to try, by parameter.
    n_jobs, refit, cv, verbose, pre_dispatch, error_score, return_train_score
        As in ``GridSearchCV``. Any splitter will do, down to one trial a fold.

    Attributes
    ----------
    best_score_ : float
        The signed bits of the best candidate. As the largest of many it is optimistic: to report
        a score, cross-validate the whole search.
    cv_results_ : dict of ndarray
        As in ``GridSearchCV``, but ``mean_test_score``, ``rank_test_score`` and
        ``mean_train_score`` are of the pooled outputs. The ``split`` and ``std`` entries are of
        each fold alone. A candidate that fails in any fold has ``error_score``.
    best_estimator_, best_params_, best_index_, n_splits_, refit_time_, classes_
        As in ``GridSearchCV``.

    Examples
    --------
    >>> X, y = make_motor_imagery(40, duration=2, erd=0.8, random_state=0)
    >>> grid = {"classifier__C": [0.1, 1.0]}
    >>> search = InformationSearchCV(make_decoder("ts-lr"), grid, cv=2).fit(X, y)
    >>> bool(search.best_score_ > 0.1)
    True
    """

    def __init__(
        self,
        estimator: Any,
        param_grid: Any,
        *,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: Any = np.nan,
        return_train_score: bool = False,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.n_jobs = n_jobs
        self.refit = refit
        self.cv = cv
        self.verbose = verbose
        self.pre_dispatch = pre_dispatch
        self.error_score = error_score
        self.return_train_score = return_train_score

    @staticmethod
    def scoring(estimator: Any, X: Any, y: Any) -> float:
        """The signed bits of a fitted classifier on these trials, which ``score`` gives too."""
        output = output_of(estimator, X)
        score = _FoldScore(signed_information(y, output, estimator.classes_))
        score.y, score.output, score.classes = np.ravel(y), output, estimator.classes_
        return score

    def _format_results(
        self, candidates: Any, n_splits: int, fits: list[dict[str, Any]], *more: Any
    ) -> dict[str, Any]:
        # The only place where scikit-learn shows a subclass all folds before it picks the best.
        results = super()._format_results(candidates, n_splits, fits, *more)
        for side in ("test", "train") if self.return_train_score else ("test",):
            scores = [fit[f"{side}_scores"] for fit in fits]
            results[f"mean_{side}_score"] = np.array(
                [_pooled(scores[at : at + n_splits]) for at in range(0, len(fits), n_splits)]
            )
        losses = np.nan_to_num(-results["mean_test_score"], nan=np.inf)
        results["rank_test_score"] = rankdata(losses, method="min").astype(np.int32)
        return results


# A saved search names its scorer by this path, so that the module can move.
InformationSearchCV.scoring.__module__ = "tfsp_sklearn"


def _pooled(folds: Sequence[Any]) -> float:
    """One candidate's score. A fold that failed has only the ``error_score``."""
    if failed := [fold for fold in folds if not isinstance(fold, _FoldScore)]:
        return float(failed[0])
    classes = folds[0].classes
    if not all(np.array_equal(fold.classes, classes) for fold in folds):
        raise ValueError(
            "A training set of cv lacks a class, so the folds' outputs cannot be pooled. Use "
            "stratified folds, or leave that class out."
        )
    y, output = (np.concatenate([getattr(fold, key) for fold in folds]) for key in ("y", "output"))
    return signed_information(y, output, classes)
