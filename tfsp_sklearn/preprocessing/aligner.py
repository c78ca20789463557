"""Re-centring each person's signals, so that their mean covariance is the identity."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from tfsp_sklearn.core.arithmetic import NO_SIGNAL, centre, inverse_square_root
from tfsp_sklearn.core.estimator import ArrayTransformer, with_events_of
from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.core.health import mark_checked
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks, one_blas_thread
from tfsp_sklearn.core.parameters import check_band, check_below_nyquist, check_choice
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import Stream
from tfsp_sklearn.core.units import require_same_unit
from tfsp_sklearn.preprocessing.filtering import BandFilter

_MEMORY = 200  # trials, beyond which partial_fit lets the earlier ones fade


def whitening_filter(
    covariances: np.ndarray, metric: str, weights: np.ndarray | None = None
) -> np.ndarray:
    """The inverse square root of the mean of ``covariances``, in the directions with signal."""
    weights = np.ones(len(covariances)) if weights is None else weights
    mean = np.average(covariances, axis=0, weights=weights)
    if metric == "euclid" or not mean.any():
        return inverse_square_root(mean)
    from pyriemann.preprocessing import Whitening  # slow to import

    powers, directions = np.linalg.eigh(mean)
    has_signal = powers > NO_SIGNAL * powers[-1]
    powers, basis = powers[has_signal], directions[:, has_signal]
    # The other means take logarithms, and one trial with a flat channel would sink them.
    reduced = basis.T @ covariances @ basis
    weakest = np.linalg.eigvalsh(reduced / np.sqrt(np.outer(powers, powers)))[:, 0]
    if not (regular := weakest > NO_SIGNAL).any():
        raise ValueError(
            f"metric={metric!r} needs trials whose covariance has full rank, and none has, as when "
            "they have fewer samples than channels. Use estimator='lwf' or metric='euclid'."
        )
    whitening = Whitening(metric=metric).fit(reduced[regular], sample_weight=weights[regular])
    return basis @ whitening.filters_ @ basis.T


def trials_by_subject(subjects: Any, n_trials: int) -> dict[Any, np.ndarray]:
    """Each subject's trial numbers; the rows of a table, such as (subject, session), are tuples."""
    labels = np.asarray(subjects, dtype=object)
    if labels.ndim not in (1, 2) or len(labels) != n_trials or pd.isna(labels).any():
        raise ValueError(
            f"subjects must name the person or session of each of the {n_trials} trials, with "
            f"none missing; it has shape {labels.shape} and {np.sum(pd.isna(labels))} missing."
        )
    trials: dict[Any, list[int]] = {}
    for trial, label in enumerate(labels.tolist()):
        trials.setdefault(tuple(label) if labels.ndim == 2 else label, []).append(trial)
    return {subject: np.array(numbers) for subject, numbers in trials.items()}


@cites("He and Wu, 2020", "Zanini et al., 2018")
class Aligner(ArrayTransformer):
    """Whiten each person's or session's signals by their own mean covariance.

    The Euclidean alignment of He and Wu (2020), or the Riemannian re-centring of Zanini et al.
    (2018), on signals. It needs no labels. ``fit_transform(X, subjects=...)`` aligns each training
    subject, and ``transform`` then aligns the one new person whom ``adapt``, or the target trials
    of ``fit``, made known. Channels keep their names; the output has no unit. Once fitted it looks
    at no other sample, and so streams.

    With scikit-learn's metadata routing on, it asks for ``subjects`` and the target trials itself.

    Parameters
    ----------
    metric : {"euclid", "riemann", "logeuclid"}, default="euclid"
        How the trials' covariances are averaged, as in pyRiemann's ``TLCenter``.
    estimator : {"scm", "lwf", "oas"}, default="scm"
        A trial's covariance, as in pyRiemann: plain, or shrunk. ``"lwf"`` gives the result of
        MOABB's ``EuclideanAlignment``.
    band : (float, float), optional
        Measure the covariance in this band, in hertz; the output is not filtered. Give it, such as
        ``(8, 32)``, for unfiltered trials, whose covariance is mostly drift.
    transductive : bool, default=False
        Align the trials of an unknown person by all those in the same call of ``transform``, as
        most papers do. A trial's result then depends on its batch, and the step cannot stream.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    whitenings_ : dict
        Each training subject's filter, of shape (channel, channel); empty without ``subjects``.
    whitening_ : ndarray of shape (channel, channel)
        The filter for other trials: the new person's, or until then that of all training trials.
    adapted_ : bool
        Whether it is the new person's.
    subjects_ : ndarray or None
        The ``subjects`` of ``fit``.
    n_trials_ : int
        How many trials of one person ``whitening_`` stands for; 0 if it is that of several.

    Examples
    --------
    >>> X, _ = make_motor_imagery(30, ch_names=["C3", "C4"], random_state=0)
    >>> aligner = Aligner().fit(X[:20], subjects=[1] * 10 + [2] * 10).adapt(X[20:])
    >>> aligner.transform(X[20:]).var(axis=-1).mean(axis=0).round(6)
    array([1., 1.])
    """

    _blockwise = True
    _learns_unit = True
    __metadata_request__fit: ClassVar = dict.fromkeys(
        ("subjects", "X_target_unlabeled", "X_target_labeled", "y_target_labeled"), True
    )
    __metadata_request__transform: ClassVar = {"subjects": True}

    def __init__(
        self,
        metric: str = "euclid",
        *,
        estimator: str = "scm",
        band: tuple[float, float] | None = None,
        transductive: bool = False,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.metric = metric
        self.estimator = estimator
        self.band = band
        self.transductive = transductive
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    @property
    def causal(self) -> bool:
        """Whether a trial's result is free of the other trials in its batch."""
        return not self.transductive

    def fit(
        self,
        X: Any,
        y: Any = None,
        subjects: Any = None,
        X_target_unlabeled: Any = None,
        X_target_labeled: Any = None,
        y_target_labeled: Any = None,
    ) -> Self:
        """Learn each training subject's filter, and the new person's if their trials are given.

        Parameters
        ----------
        X : array of shape (trial, channel, time), Epochs or list of Epochs
        y, y_target_labeled
            Not used.
        subjects : array of shape (trial,) or (trial, column), optional
            Who or which session each trial is from, or a table of both. By default all are one.
        X_target_unlabeled, X_target_labeled : trials, optional
            The new person's, as for ``adapt``. In a pipeline they skip the steps before this one,
            unless its ``transform_input`` names them.
        """
        targets = [part for part in (X_target_unlabeled, X_target_labeled) if part is not None]
        if isinstance(X, LabelledArray) and not all(isinstance(t, LabelledArray) for t in targets):
            warn(
                "The target trials have another form than the training trials, so they may have "
                "skipped the steps before Aligner. Put it first, or give the Pipeline "
                "transform_input=['X_target_unlabeled', 'X_target_labeled'].",
                AssumptionWarning,
            )
        self._fit_and_read(X, y, lambda data, _: self._learn(data, subjects, targets))
        return self

    @one_blas_thread()
    def fit_transform(self, X: Any, y: Any = None, subjects: Any = None, **targets: Any) -> Any:
        """Fit, and align each training subject by their own trials, also if there is a target."""
        data = self.fit(X, y, subjects, **targets)._read(X, compare=False)
        if subjects is not None:
            groups, filters = trials_by_subject(subjects, len(data)), self.whitenings_
        else:
            own = self._whitening(data, "X") if self.adapted_ else self.whitening_
            groups, filters = {None: np.arange(len(data))}, {None: own}
        return with_events_of(X, self._align(data, groups, filters))

    def _learn(self, data: np.ndarray, subjects: Any, targets: list[Any]) -> None:
        check_choice("metric", self.metric, ("euclid", "riemann", "logeuclid"))
        check_choice("estimator", self.estimator, ("scm", "lwf", "oas"))
        self._require_samples(2, "a covariance")
        groups = {} if subjects is None else trials_by_subject(subjects, len(data))
        self.whitenings_ = {
            subject: self._whitening(data[trials], f"Subject {subject!r}")
            for subject, trials in groups.items()
        }
        targets = [self._read(part, compare=False) for part in targets]
        self.subjects_ = None if subjects is None else np.array(subjects, dtype=object)
        if targets:
            self.adapt(np.concatenate(targets))
        else:
            self.whitening_ = whitening_filter(self._covariances(data), self.metric)
            self.adapted_, self.n_trials_ = False, len(data) if len(groups) < 2 else 0

    def adapt(self, X: Any, y: Any = None) -> Self:
        """Move to a new person or day; a second call replaces the first.

        Parameters
        ----------
        X : array of shape (trial, channel, time), Epochs or list of Epochs
            Their trials, as they reach this step: ten or more, of all classes alike.
        y
            Not used.
        """
        data = self._read(X, compare=False)
        self.whitening_ = self._whitening(data, "The new person")
        self.adapted_, self.n_trials_ = True, len(data)
        self._remember_signal(data, health=self._watching())
        return self

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Add trials of the present person to their mean covariance; ``y`` is not used.

        After a fit on several subjects, they begin a new person. Beyond 200 trials the earlier
        ones fade, each trial taking 1/201 of the weight. The Riemannian mean is updated along the
        geodesic, so it is near that of all trials, where the other two are equal to it.
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        data = self._read(X, compare=False)
        covariances, weights = self._covariances(data), np.ones(len(data))
        if self.n_trials_:
            require_same_unit(data, self.amplitude_, "These trials", "the earlier ones")
            colouring = np.linalg.pinv(self.whitening_, hermitian=True, rtol=NO_SIGNAL)
            covariances = np.concatenate([[colouring @ colouring], covariances])
            weights = np.r_[min(self.n_trials_, _MEMORY), weights]
        else:
            self.adapted_ = True
            self._remember_signal(data, health=self._watching())
        self.whitening_ = whitening_filter(covariances, self.metric, weights)
        self.n_trials_ += len(data)
        return self

    def _covariances(self, data: np.ndarray) -> np.ndarray:
        from pyriemann.estimation import Covariances  # slow to import

        prepare: Stream = centre
        if self.band is not None:
            low, high = check_band("band", self.band)
            check_below_nyquist("band", high, self._rate())
            band_filter = BandFilter(low or None, high, sfreq=self._rate())
            prepare = band_filter.fit(data[:1, :1]).filter_signals
        estimate = Covariances(self.estimator).fit_transform
        out = allocate((len(data), data.shape[1], data.shape[1]), "Pick fewer channels.")
        return map_blocks(lambda block: estimate(prepare(block)), data, out)

    def _whitening(self, data: np.ndarray, whose: str) -> np.ndarray:
        if len(data) == 1:
            warn(
                f"{whose} has one trial, and aligning a trial by itself removes what tells its "
                "class. Give Aligner ten trials or more of each person.",
                AssumptionWarning,
            )
        return whitening_filter(self._covariances(data), self.metric)

    @one_blas_thread()
    def transform(self, X: Any, subjects: Any = None) -> np.ndarray:
        """Align trials as the new person's, but for those of training subjects in ``subjects``."""
        is_remembered = subjects is None and self.causal
        data = self._read(X, compare=is_remembered)
        subjects = self._own_subjects(data, subjects)
        everyone = {None: np.arange(len(data))}
        groups = everyone if subjects is None else trials_by_subject(subjects, len(data))
        unknown = [subject for subject in groups if subject not in self.whitenings_]
        if self.causal:
            self._warn_if_not_aligned(unknown)
            theirs = dict.fromkeys(unknown, self.whitening_)
        else:
            theirs = {s: self._whitening(data[groups[s]], "A transductive batch") for s in unknown}
        aligned = with_events_of(X, self._align(data, groups, self.whitenings_ | theirs))
        return mark_checked(aligned) if is_remembered and self._watching() else aligned

    def _own_subjects(self, data: np.ndarray, subjects: Any) -> Any:
        """``subjects``, unless they are those of ``fit`` and cannot be true of these trials.

        A pipeline sends its target trials through ``transform`` with the training trials' subjects.
        """
        if self.subjects_ is None or subjects is None:
            return subjects
        given = np.asarray(subjects, dtype=object)
        if pd.isna(given).any() or not np.array_equal(given, self.subjects_):
            return subjects
        if len(data) != len(given):
            return None if self.adapted_ else subjects
        first, trials = next(iter(trials_by_subject(subjects, len(data)).items()))
        if self._whitens(self.whitenings_[first], data[trials]):
            return subjects
        if self.adapted_ and self._whitens(self.whitening_, data):
            return None
        warn(
            "These are not the training trials, yet subjects is that of fit, trial for trial. If "
            "they are a pipeline's target trials, they now get the training subjects' filters: "
            "let Aligner's fit have them too, and put it first.",
            AssumptionWarning,
        )
        return subjects

    def _whitens(self, whitening: np.ndarray, data: np.ndarray) -> bool:
        own = whitening_filter(self._covariances(data), self.metric)
        return np.allclose(own, whitening, atol=1e-6 * np.abs(whitening).max())

    def _warn_if_not_aligned(self, unknown: list[Any]) -> None:
        """``unknown`` are those who will get ``whitening_``; None stands for an unnamed person."""
        is_the_one_trained_on = unknown == [None] and len(self.whitenings_) < 2
        if len(unknown) > 1:
            problem = f"The subjects {unknown} are all new, and get the same filter"
        elif unknown and not self.adapted_ and not is_the_one_trained_on:
            problem = "Aligner has no trials of this person, and uses those of all it was fitted on"
        else:
            return
        warn(
            f"{problem}. Call adapt with a few of each new person's trials, pass "
            "X_target_unlabeled to fit, name a training subject in subjects, or set "
            "transductive=True.",
            AssumptionWarning,
        )

    def _align(
        self, data: np.ndarray, groups: dict[Any, np.ndarray], filters: dict[Any, np.ndarray]
    ) -> np.ndarray:
        out = allocate(data.shape, "Align fewer trials at a time.")
        for subject, trials in groups.items():
            for trial in trials:
                out[trial] = filters[subject] @ data[trial]
        return LabelledArray(out, self.coords_)

    def _stream(self, sliding: bool) -> Stream:
        self._warn_if_not_aligned([None])
        whitening = self.whitening_
        return lambda chunk: whitening @ chunk

    def _migrate(self, state: dict[str, Any], version: int) -> None:
        """Format 2 did not count the trials. Twenty is a usual calibration."""
        if state.pop("trial_hashes_", None) is not None:
            state["n_trials_"] = 20 if state["adapted_"] or len(state["whitenings_"]) < 2 else 0
