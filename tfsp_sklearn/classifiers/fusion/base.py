"""One model with three priors: ``fusion``, ``transfer`` and ``pretrained`` differ only in fit."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.utils import Tags

from tfsp_sklearn.classifiers.base import TrialClassifier, with_classifier_tags
from tfsp_sklearn.classifiers.fusion.cells import Frames, split_band
from tfsp_sklearn.classifiers.fusion.geometry import electrode_positions
from tfsp_sklearn.classifiers.fusion.learning import NO_LABEL, Model, Person, learn, recentred
from tfsp_sklearn.classifiers.fusion.recent import (
    ENOUGH_TO_CENTRE,
    MAX_TRIALS,
    Recent,
    no_trials,
    with_trials,
)
from tfsp_sklearn.classifiers.fusion.stream import LogitStream
from tfsp_sklearn.classifiers.fusion.views import view_logits
from tfsp_sklearn.core.decisions import as_decision
from tfsp_sklearn.core.estimator import SIGNALS
from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks, one_blas_thread
from tfsp_sklearn.core.parameters import (
    check_band,
    check_below_nyquist,
    check_integer,
    check_number,
)
from tfsp_sklearn.core.streaming import ScoreStream, open_stream
from tfsp_sklearn.core.targets import codes_among, read_labels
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
    """A classifier whose ``_fit`` calls ``_start``, and sets three attributes.

    ``model_`` decides, ``shared_`` is the model that each ``adapt`` starts from, and ``recent_``
    holds what ``partial_fit`` adds to.
    """

    _axes = SIGNALS
    _blockwise = True
    _learns_unit = True
    _remembers = True
    _needs_rate = True

    band: tuple[float, float]
    causal: bool
    max_trials: int
    n_jobs: int | None
    shared_: Model
    model_: Model
    recent_: Recent

    relevance_ = model_attribute("relevance")

    @one_blas_thread()
    def predict_proba(self, X: Any) -> np.ndarray:
        """Calibrated probabilities of shape (trial, class), in the order of ``classes_``."""
        return self._probabilities(self._read(X))

    @one_blas_thread()
    def adapt(self, X: Any, y: Any = None, *, unlabelled: Any = None) -> Self:
        """Move to a new person or day: whiten and centre on their trials, and learn from labels.

        Each call starts from what ``fit`` and ``partial_fit`` learned, and replaces any earlier
        call.

        Parameters
        ----------
        X : array of shape (trial, channel, time), Epochs or list of Epochs
            Their trials, in any unit, with the classes in about equal shares. Ten will do.
        y : array of shape (trial,), optional
            Their labels. The more there are, the less the earlier weights count. Without
            labels those weights stay.
        unlabelled : as ``X``, optional
            Further trials of the person, which only help to whiten and centre.

        Returns
        -------
        self
        """
        data = self._read(X, compare=False)
        codes = np.full(len(data), NO_LABEL) if y is None else self._codes(y, X)
        _require_one_label_each(data, codes)
        if unlabelled is not None:
            more = self._read(unlabelled, compare=False)
            sides = "The unlabelled trials", "the labelled ones"
            require_same_unit(more, typical_amplitude(data), *sides)
            data, codes = np.concatenate([more, data]), np.r_[np.full(len(more), NO_LABEL), codes]
        self._require_trials_to_centre(len(data))
        if y is not None and unlabelled is None:
            _warn_of_missing(np.delete(self.classes_, codes).tolist())
        self._learn_person(self.shared_, self._spectra(data), codes)
        self._remember_signal(data)
        return self

    @one_blas_thread()
    def partial_fit(self, X: Any, y: Any, classes: Any = None) -> Self:
        """Learn from further labelled trials of the same person, one at a time if need be.

        They join the trials of the latest ``fit`` or ``adapt``, if there was one, and the result
        is that of one such call on the latest ``max_trials``. Older trials are forgotten.

        A model that cannot be learned again from those trials is kept as the prior mean instead:
        one that had more than ``max_trials`` labels, several people, or was saved by a release
        that kept no trials. The last two change from the tenth new trial on.

        The weights change all at once, so another thread may go on predicting or streaming.

        Parameters
        ----------
        X : array of shape (trial, channel, time), Epochs or list of Epochs
            In the unit of the earlier trials.
        y : array of shape (trial,)
        classes : array of shape (class,), optional
            All labels that will ever come. If an unfitted classifier is not told, each new label
            adds a class.

        Returns
        -------
        self
        """
        with self._all_or_nothing():
            self._add_trials(X, read_labels(y), classes)
        return self

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """A slip in some new trials must not cost what was learned."""
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _add_trials(self, X: Any, y: np.ndarray, classes: Any) -> None:
        if is_first := not self.__sklearn_is_fitted__():
            data = self._fit_and_read(X, y, lambda *_: None)
            self._remember_signal(data, health=len(data) >= ENOUGH_TO_CENTRE)
            recent = no_trials(None) | {"open": True}
        else:
            data, recent = self._read(X, compare=False), self.recent_
            _require_one_label_each(data, y)
            require_same_unit(data, self.amplitude_, "These trials", "the earlier ones")
        if classes is not None:
            codes_among(y, classes := np.unique(read_labels(list(classes))))
        met = _sorted_labels([*recent["met"], *(y if classes is None else classes).tolist()])
        if recent["open"] and (is_first or met != recent["met"] or classes is not None):
            start = self._start(data, np.array(met), complete=classes is not None)
            recent = recent | {"start": start, "open": classes is None}
        recent = with_trials(recent, self._spectra(data), y.tolist(), self._max_trials())
        self.recent_ = recent | {"met": met}
        known = self._label_codes()
        if len(recent["labels"]) >= recent["needed"]:
            codes = np.array([known.get(label, NO_LABEL) for label in recent["labels"]])
            self.model_ = self.shared_ = self._posterior(recent["start"], recent["spectra"], codes)

    def _label_codes(self) -> dict[Any, int]:
        """The class of each label that ``recent_`` may hold. An unknown one is an error."""
        codes_among(self.recent_["met"], self.classes_)
        return {label: code for code, label in enumerate(self.classes_.tolist())}

    def _max_trials(self) -> int:
        return check_integer("max_trials", self.max_trials, at_least=ENOUGH_TO_CENTRE)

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

    def _start(self, data: np.ndarray, labels: np.ndarray, complete: bool = True) -> Model | None:
        """Set ``classes_`` and the cells, and return the prior mean, here zero.

        ``labels`` are sorted; unless they are ``complete``, more may come.
        """
        self.classes_ = labels
        self._lay_out_cells(data, self.band)
        if data.shape[1] > 1 and not (self.coords_.ch_names or self.coords_.positions):
            warn(
                f"{type(self).__name__} has no channel names, so its prior cannot tell where the "
                "motor cortex is or which electrodes mirror each other, and it will score lower. "
                "Pass ch_names= or Epochs; in MOABB, use labelled_paradigm or return_epochs=True.",
                AssumptionWarning,
            )
        return None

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
        out = allocate(shape, "Use fewer or shorter trials.", dtype=np.complex64)
        return map_blocks(
            self._block_spectra, data, out, n_jobs=self.n_jobs, row_bytes=12 * data[0].size
        )

    def _learn_person(self, start: Model | None, spectra: np.ndarray, codes: np.ndarray) -> None:
        """Set ``model_`` from one person's trials, and keep the latest for ``partial_fit``."""
        max_trials, model = self._max_trials(), self._posterior(start, spectra, codes)
        if np.count_nonzero(codes != NO_LABEL) > max_trials:
            # No label is lost, and none counts twice.
            start, codes = model, np.full(len(codes), NO_LABEL)
        classes = self.classes_.tolist()
        labels = [None if code == NO_LABEL else classes[code] for code in codes]
        recent = no_trials(None) | {"start": start}
        self.model_, self.recent_ = model, with_trials(recent, spectra, labels, max_trials)

    def _posterior(self, start: Model | None, spectra: np.ndarray, codes: np.ndarray) -> Model:
        if start and (codes == NO_LABEL).all():
            return self._centred(start, spectra)
        return self._learn(start, [(spectra, codes)])

    def _learn(self, start: Model | None, people: list[Person]) -> Model:
        electrodes = electrode_positions(self.coords_, self.trial_shape_[0])
        return learn(start, people, len(self.classes_), electrodes, self.n_jobs)

    def _require_trials_to_centre(self, n_trials: int) -> None:
        if n_trials < len(self.classes_):
            raise ValueError(
                f"{n_trials} trial(s) cannot stand for {len(self.classes_)} classes. Give "
                "trials of every class, if possible five or more of each."
            )

    def _probabilities(self, data: np.ndarray) -> np.ndarray:
        model = self.model_  # read once, as partial_fit may replace it meanwhile
        views = model["views"]
        logits = map_blocks(
            lambda block: view_logits(views, self._block_spectra(block)),
            data,
            np.empty((len(data), len(model["intercept"]))),
            n_jobs=self.n_jobs,
            row_bytes=views[-1]["mean"].nbytes // 2 + 8 * data[0].size,
        )
        return softmax(model["intercept"] + logits, axis=-1)

    def _decide(self, data: np.ndarray) -> np.ndarray:
        return _as_decision(self._probabilities(data))

    def _recentring_rate(self) -> float:
        """The share by which a stream moves towards each new trial's statistics."""
        return 0.0

    def _stream(self, sliding: bool, memory: dict[str, Any] | None = None) -> ScoreStream:
        filtered = open_stream(self.band_filter_, sliding)
        memory = {} if memory is None or not self._recentring_rate() else memory
        judge = LogitStream(
            self._frames(), lambda: self.model_, self._recentring_rate(), memory, sliding=sliding
        )

        def push(chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            positions, logits = judge(filtered(np.asarray(chunk, dtype=np.float64)))
            return positions, _as_decision(softmax(logits, axis=-1))

        return push

    def _migrate(self, state: dict[str, Any], version: int) -> None:
        """Formats 1 and 2 kept no trials."""
        state["max_trials"] = MAX_TRIALS
        if "model_" in state:
            state.setdefault("shared_", state["model_"])
            state["recent_"] = no_trials(state["model_"])

    def __sklearn_tags__(self) -> Tags:
        return with_classifier_tags(super().__sklearn_tags__())


def _as_decision(probabilities: np.ndarray) -> np.ndarray:
    """As ``as_decision``; the only class that ``partial_fit`` has met so far leads by all."""
    return -probabilities[..., 0] if probabilities.shape[-1] == 1 else as_decision(probabilities)


def _sorted_labels(labels: list[Any]) -> list[Any]:
    try:
        return sorted(set(labels))
    except TypeError:
        raise ValueError(f"The labels {set(labels)} mix numbers and strings.") from None


def _require_one_label_each(data: np.ndarray, y: np.ndarray) -> None:
    if len(y) != len(data):
        raise ValueError(f"There are {len(data)} trials but {len(y)} labels.")


def _warn_of_missing(classes: list[Any]) -> None:
    if classes:
        warn(
            f"The new person has no trial of {classes}, so centring on their trials shifts the "
            "threshold. Add trials of every class, with labels or as unlabelled=.",
            AssumptionWarning,
        )
