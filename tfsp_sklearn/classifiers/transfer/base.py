"""What the classifiers that move from person to person share."""

from typing import Any, ClassVar, Self

import numpy as np

from tfsp_sklearn.classifiers.fusion.base import CellClassifier
from tfsp_sklearn.classifiers.fusion.learning import Model, recentred
from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.targets import assign_folds, codes_among
from tfsp_sklearn.core.units import is_other_unit, typical_amplitude
from tfsp_sklearn.preprocessing.aligner import trials_by_subject

_POOLED_TRIALS = 300  # enough for the statistics of everybody together


class AdaptingClassifier(CellClassifier):
    """A classifier whose ``_fit`` sets ``shared_``, the model that each ``adapt`` starts from."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = {
        "subjects": True,
        "X_target_unlabeled": True,
        "X_target_labeled": True,
        "y_target_labeled": True,
    }

    follow: float | None
    shared_: Model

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
            self._recentring_rate()  # checks follow
            names = np.zeros(len(data)) if subjects is None else subjects
            self._fit_people(data, y, [*trials_by_subject(names, len(data)).values()])
            self.model_ = self.shared_
            if X_target_labeled is not None:
                self.adapt(X_target_labeled, y_target_labeled, unlabelled=X_target_unlabeled)
            elif X_target_unlabeled is not None:
                self.adapt(X_target_unlabeled)

        before = dict(vars(self))
        try:
            self._fit_and_read(X, y, fit_all)
        except BaseException:
            self.__dict__ = before  # a slip in the new person's trials must not cost a population
            raise
        return self

    def _fit_people(self, data: np.ndarray, y: Any, people: list[np.ndarray]) -> None:
        raise NotImplementedError

    def _pool(
        self,
        earlier: Model | None,
        spectra: np.ndarray,
        codes: np.ndarray,
        people: list[np.ndarray],
    ) -> Model:
        """The model after the labels of all ``people``, centred on them together."""
        if len(people) == 1:
            return self._learn(earlier, [(spectra, codes)])
        if not any(np.ptp(codes[own]) for own in people):
            raise ValueError(
                "No value of subjects has trials of two classes, and centring each would remove "
                "all that tells the classes apart. Give one value to a whole person or session."
            )
        model = self._learn(earlier, [(spectra[own], codes[own]) for own in people])
        self.health_ = None  # until adapt, nobody's signal is the usual one
        folds = assign_folds(codes, -(-len(spectra) // _POOLED_TRIALS))
        return recentred(model, spectra[folds == 0], self.n_jobs)

    def adapt(self, X: Any, y: Any = None, *, unlabelled: Any = None) -> Self:
        """Move to a new person or day.

        Each call starts from what ``fit`` learned and replaces any earlier call, so as labelled
        trials add up, pass them all. In a pipeline, call ``decoder[-1].adapt``.

        Parameters
        ----------
        X : array of shape (trial, channel, time), Epochs or list of Epochs
            The person's trials, in any unit, with the classes in about equal shares. Ten will do.
        y : array of shape (trial,), optional
            Their labels. The more there are, the less the population counts.
        unlabelled : as ``X``, optional
            Further trials of the person, which only help to whiten and centre.
        """
        data = self._read(X, compare=False)
        codes = None if y is None else self._codes(y)
        if codes is not None and len(codes) != len(data):
            raise ValueError(f"There are {len(data)} trials but {len(codes)} labels.")
        if unlabelled is not None:
            data = _joined(data, self._read(unlabelled, compare=False))
        self._require_trials_to_centre(len(data))
        if codes is not None and unlabelled is None:
            _warn_of_missing(np.delete(self.classes_, codes).tolist())
        spectra = self._spectra(data)
        if codes is None:
            self.model_ = self._centred(self.shared_, spectra)
        else:
            self.model_ = self._learn(self.shared_, [(spectra, codes)])
        self._remember_signal(data)
        return self

    def _codes(self, y: Any) -> np.ndarray:
        return codes_among(y, self.classes_)

    def _centred(self, model: Model, spectra: np.ndarray) -> Model:
        """The model for a person who has given no label."""
        return recentred(model, spectra, self.n_jobs)

    def _recentring_rate(self) -> float:
        return 0.0 if self.follow is None else 1 / check_number("follow", self.follow, at_least=2)


def _joined(labelled: np.ndarray, unlabelled: np.ndarray) -> np.ndarray:
    amplitude = typical_amplitude(labelled)
    if amplitude and is_other_unit(gain := typical_amplitude(unlabelled) / amplitude):
        raise ValueError(
            f"The unlabelled trials have {gain:.0e} times the amplitude of the labelled ones. "
            "Give both in the same unit: Epochs are in volts, MOABB's arrays in microvolts."
        )
    return np.concatenate([labelled, unlabelled])


def _warn_of_missing(classes: list[Any]) -> None:
    if classes:
        warn(
            f"The new person has no trial of {classes}, so centring on their trials shifts the "
            "threshold. Add trials of every class, with labels or as unlabelled=.",
            AssumptionWarning,
        )
