"""What the classifiers that move from person to person share."""

from typing import Any, ClassVar, Self

import numpy as np

from tfsp_sklearn.classifiers.fusion.base import CellClassifier
from tfsp_sklearn.classifiers.fusion.learning import Model, recentred
from tfsp_sklearn.classifiers.fusion.recent import no_trials
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.targets import assign_folds
from tfsp_sklearn.preprocessing.aligner import trials_by_subject

_POOLED_TRIALS = 300  # enough for the statistics of everybody together


class AdaptingClassifier(CellClassifier):
    """A classifier that is fitted on one or more people, and can follow a stream's drift."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = {
        "subjects": True,
        "X_target_unlabeled": True,
        "X_target_labeled": True,
        "y_target_labeled": True,
    }

    follow: float | None

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        subjects: Any = None,
        X_target_unlabeled: Any = None,
        X_target_labeled: Any = None,
        y_target_labeled: Any = None,
    ) -> Self:
        """Learn from the trials of one or more people, and move to a new one if there is one.

        Parameters
        ----------
        X : array of shape (trial, channel, time), Epochs or list of Epochs
        y : array of shape (trial,)
            Labels of any type. The pretrained classifier needs none.
        subjects : array of shape (trial,) or (trial, column), optional
            Whose each trial is; by default all are one person's. Each value is whitened and
            centred on its own, so with sessions give ``metadata[["subject", "session"]]``.
        X_target_unlabeled, X_target_labeled, y_target_labeled : optional
            The new person's trials, as MOABB routes them. They go to ``adapt``.
        """
        if (X_target_labeled is None) != (y_target_labeled is None):
            raise ValueError("Give X_target_labeled and y_target_labeled together.")

        def fit_all(data: np.ndarray, y: Any) -> None:
            names = np.zeros(len(data)) if subjects is None else subjects
            self._fit_people(data, y, [*trials_by_subject(names, len(data)).values()], X)
            self.shared_ = self.model_
            if X_target_labeled is not None:
                self.adapt(X_target_labeled, y_target_labeled, unlabelled=X_target_unlabeled)
            elif X_target_unlabeled is not None:
                self.adapt(X_target_unlabeled)

        with self._all_or_nothing():
            self._fit_and_read(X, y, fit_all)
        return self

    def _fit_people(self, data: np.ndarray, y: Any, people: list[np.ndarray], X: Any) -> None:
        raise NotImplementedError

    def _lay_out_cells(self, data: np.ndarray, band: tuple[float, float]) -> None:
        self._recentring_rate()  # checks follow
        super()._lay_out_cells(data, band)

    def _pool(
        self,
        start: Model | None,
        spectra: np.ndarray,
        codes: np.ndarray,
        people: list[np.ndarray],
    ) -> None:
        """Set ``model_`` from the labels of all ``people``, and centre it on them together."""
        if len(people) == 1:
            self._learn_person(start, spectra, codes)
            return
        if not any(np.ptp(codes[own]) for own in people):
            raise ValueError(
                "No value of subjects has trials of two classes, and centring each would remove "
                "all that tells the classes apart. Give one value to a whole person or session."
            )
        model = self._learn(start, [(spectra[own], codes[own]) for own in people])
        self.health_ = None  # until adapt, nobody's signal is the usual one
        folds = assign_folds(codes, -(-len(spectra) // _POOLED_TRIALS))
        self.model_ = recentred(model, spectra[folds == 0], self.n_jobs)
        self.recent_ = no_trials(self.model_)  # partial_fit is of a new person

    def _recentring_rate(self) -> float:
        return 0.0 if self.follow is None else 1 / check_number("follow", self.follow, at_least=2)
