"""What the classifiers that move from person to person share."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import column_or_1d

from tfsp_sklearn.classifiers.fusion.base import CellClassifier
from tfsp_sklearn.classifiers.fusion.learning import Model, recentred
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.targets import codes_among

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
        subjects : array of shape (trial,), optional
            Whose each trial is. Each value is whitened and centred on its own, so give each
            session a value too if there are several. By default all trials are one person's.
        X_target_unlabeled, X_target_labeled, y_target_labeled : optional
            The new person's trials, as MOABB routes them. They go to ``adapt``.
        """
        if (X_target_labeled is None) != (y_target_labeled is None):
            raise ValueError("Give X_target_labeled and y_target_labeled together.")

        def fit_all(data: np.ndarray, y: Any) -> None:
            self._drift()  # checks follow
            self._fit_people(data, y, _trials_by_person(subjects, len(data)))
            self.model_ = self.shared_
            if X_target_labeled is not None:
                self.adapt(X_target_labeled, y_target_labeled, unlabelled=X_target_unlabeled)
            elif X_target_unlabeled is not None:
                self.adapt(X_target_unlabeled)

        self._fit_and_read(X, y, fit_all)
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
        return recentred(model, spectra[:: -(-len(spectra) // _POOLED_TRIALS)], self.n_jobs)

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
        codes = None if y is None else codes_among(y, self.classes_)
        if codes is not None and len(codes) != len(data):
            raise ValueError(f"There are {len(data)} trials but {len(codes)} labels.")
        if unlabelled is not None:
            data = np.concatenate([data, self._read(unlabelled, compare=False)])
        self._require_trials_to_centre(len(data))
        spectra = self._spectra(data)
        if codes is None:
            self.model_ = recentred(self.shared_, spectra, self.n_jobs)
        else:
            self.model_ = self._learn(self.shared_, [(spectra, codes)])
        self._remember_signal(data)
        return self

    def _drift(self) -> float:
        return 0.0 if self.follow is None else 1 / check_number("follow", self.follow, at_least=2)


def _trials_by_person(subjects: Any, n_trials: int) -> list[np.ndarray]:
    if subjects is None:
        return [np.arange(n_trials)]
    names = column_or_1d(np.asarray(subjects).astype(str))
    if len(names) != n_trials:
        raise ValueError(f"There are {n_trials} trials, but subjects has {len(names)} values.")
    return [np.flatnonzero(names == name) for name in dict.fromkeys(names)]
