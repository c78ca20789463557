"""The estimator that comes with a population."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from tfsp_sklearn.classifiers.fusion.geometry import electrode_positions
from tfsp_sklearn.classifiers.fusion.learning import NO_LABEL, Model, recentred
from tfsp_sklearn.classifiers.fusion.recent import MAX_TRIALS
from tfsp_sklearn.classifiers.fusion.views import view_logits
from tfsp_sklearn.classifiers.transfer.base import AdaptingClassifier
from tfsp_sklearn.classifiers.transfer.labels import (
    checked_classes,
    label_names,
    match_labels,
    named_class,
    warn_if_reversed,
)
from tfsp_sklearn.classifiers.transfer.population import load_population, population_model
from tfsp_sklearn.core.electrodes import usual_spelling
from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.core.inputs import events_of
from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.pipelines import estimators_in
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.targets import default_cue, encode_labels, read_labels

_PHYSIONET_FILE = re.compile(r"S(\d{3})R\d\d", re.IGNORECASE)
_PHYSIONET_RATE = 160
_SHORTEST = 0.2  # seconds of a trial that the population must cover
_LONGEST_IMAGERY = 7.0  # seconds; a longer trial mostly begins with a pause
_LABELS_TO_TEST = 30  # of partial_fit, for whether they were matched the wrong way round
_LEAST_VARIANCE = 1e-4  # of a channel's; less is rounding, and no signal of its own


@cites("He and Wu, 2020", "Schalk et al., 2004")
class TFSPPretrainedClassifier(AdaptingClassifier):
    """Calibration-free decoding, by ``TFSPTransferClassifier`` with a population of its own.

    ``fit(X)`` needs only a few of the person's trials, about ten, with the classes in about equal
    shares. ``fit(X, y)`` learns from their labels too. The population reads the sensorimotor
    electrodes from 0.5 s after the cue, at 8 to 32 Hz; labels add weights on all channels.

    It was learned from 67 subjects of PhysioNet's EEG Motor Movement/Imagery Dataset (ODC-By 1.0),
    whose recordings therefore cannot test it.

    Parameters
    ----------
    classes : sequence of str, default=("left", "right")
        Two or more of "left" and "right" (that hand), "hands" (both), "feet" and "rest". Labels
        that name these, such as ``left_hand``, ``fists`` or ``both_feet``, are matched by name and
        need no ``classes``; so are codes whose events have such names. A name of another task is
        refused. Other labels, in sorted order, stand for ``classes``, with a warning if the trials
        contradict that. Without labels ``predict`` returns ``classes``, which may be such names.
    cue : float, optional
        When the imagery starts, on the trials' clock. By default 0, or the trials' start if that
        is over 1 s later, as in MOABB's Epochs.
    population : path, optional
        A file from ``benchmarks/build_population.py``, instead of the shipped one.
    causal : bool, default=False
        Filter forwards only, so that the classifier can run on a stream.
    follow : float or None, default=20
        On a stream, keep whitening and centring on about this many of the latest trials.
    max_trials : int, default=200
        ``partial_fit`` learns from this many of the latest trials. A fitted classifier keeps
        their spectra, which are saved with it.
    n_jobs : int, optional
        Threads.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array. A bipolar channel is
        named by both its electrodes, as ``FC3-CP3``.

    Attributes
    ----------
    classes_ : ndarray of shape (class,)
        The sorted labels, or without labels the sorted ``classes``.
    meanings_ : list of str
        Which of the five classes each of ``classes_`` stands for.
    labelled_ : bool
        Whether ``fit`` had labels. If not, ``adapt`` and ``score`` match theirs as it would have.
    label_names_ : dict
        The event names of those labels that do not name a class themselves.
    relevance_, bands_, windows_, shared_, model_, recent_
        As in ``TFSPTransferClassifier``.

    Examples
    --------
    >>> X, y = make_motor_imagery(30, cue=0, random_state=0)
    >>> TFSPPretrainedClassifier().fit(X[:10]).predict_proba(X[10:]).shape
    (20, 2)
    """

    label_names_: dict[Any, Any]

    def __init__(
        self,
        classes: Sequence[str] = ("left", "right"),
        *,
        cue: float | None = None,
        population: str | PathLike[str] | None = None,
        causal: bool = False,
        follow: float | None = 20,
        max_trials: int = MAX_TRIALS,
        n_jobs: int | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.classes = classes
        self.cue = cue
        self.population = population
        self.causal = causal
        self.follow = follow
        self.max_trials = max_trials
        self.n_jobs = n_jobs
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _fit_people(self, data: np.ndarray, y: Any, people: list[np.ndarray], X: Any) -> None:
        self.label_names_: dict[Any, Any] = {}
        labels, codes = None, np.full(len(data), NO_LABEL)
        if y is not None:
            labels, codes = encode_labels(y)
            self._note_names(labels, codes, X)
        elif len(people) > 1:
            raise ValueError("Without y, fit on one person's trials, and adapt to each other one.")
        start = self._start(data, labels)
        self._require_trials_to_centre(len(data))
        spectra, names = self._spectra(data), self._names(self.classes_.tolist())
        if not all(map(named_class, names)):
            warn_if_reversed(_logits(start, spectra, people), codes, names, self.meanings_)
        self._pool(start, spectra, codes, people)

    def _start(self, data: np.ndarray, labels: np.ndarray | None, complete: bool = True) -> Model:
        classes = checked_classes(self.classes)
        if labels is not None and (complete or len(labels) >= len(classes)):
            self.classes_, self.labelled_ = labels, True
        else:
            self.classes_, self.labelled_ = np.sort(np.array(self.classes)), False
        self.meanings_ = match_labels(self._names(self.classes_.tolist()), classes)
        return self._population_model(data)

    def _note_names(self, labels: np.ndarray, codes: np.ndarray, X: Any) -> None:
        pairs = zip(labels.tolist(), label_names(labels, codes, events_of(X)), strict=True)
        named = {label: name for label, name in pairs if name != label}
        self.label_names_ = named | getattr(self, "label_names_", {})

    def _names(self, labels: list[Any]) -> list[Any]:
        return [self.label_names_.get(label, label) for label in labels]

    def _add_trials(self, X: Any, y: np.ndarray, classes: Any) -> None:
        events = events_of(X)
        if events is None or np.size(events) == len(y):  # else it is refused in a moment
            self._note_names(*np.unique(y, return_inverse=True), X)
        super()._add_trials(X, y, classes)
        met, labels = self.recent_["met"], self.recent_["labels"]
        codes = np.array([met.index(label) if label in met else NO_LABEL for label in labels])
        # Only once, as a test after every trial would raise false alarms.
        is_due = 0 <= np.count_nonzero(codes != NO_LABEL) - _LABELS_TO_TEST < len(y)
        if is_due and len(set(labels) & set(met)) == len(self.classes_):
            columns = [self._label_codes()[label] for label in met]
            start, spectra = self.recent_["start"] or self.shared_, self.recent_["spectra"]
            logits = _logits(start, spectra, [np.arange(len(codes))])[:, columns]
            warn_if_reversed(logits, codes, self._names(met), [self.meanings_[c] for c in columns])

    def _label_codes(self) -> dict[Any, int]:
        """A label that names no class waits until all have come, and their order tells."""
        if self.labelled_:
            return super()._label_codes()
        classes, met = self.classes_.tolist(), self.recent_["met"]
        names, known = self._names(met), self.meanings_
        meanings: list[Any] = [named_class(name) for name in names]
        if len(met) >= len(classes):
            meanings = match_labels(names, checked_classes(self.classes))
        if not self.recent_["open"]:
            self._require_known(names, meanings)
        pairs = zip(classes + met, known + meanings, strict=True)
        return {label: known.index(meaning) for label, meaning in pairs if meaning in known}

    def _require_known(self, names: list[Any], meanings: list[Any]) -> None:
        pairs = zip(names, meanings, strict=True)
        if unknown := [name for name, meaning in pairs if meaning not in (None, *self.meanings_)]:
            raise ValueError(
                f"y has the labels {unknown}, but the classes are {self.classes_.tolist()}. "
                "Without labels, fit takes them from the parameter classes: set it, and fit again."
            )

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy. After ``fit(X)``, labels such as ``left_hand`` are matched to classes."""
        check_is_fitted(self)
        labels = y if self.labelled_ else self.classes_[self._codes(y, X)]
        return super().score(X, labels, sample_weight)

    def _codes(self, y: Any, X: Any) -> np.ndarray:
        if self.labelled_:
            return super()._codes(y, X)
        data = self._read(X, compare=False)
        labels, codes = np.unique(read_labels(y), return_inverse=True)
        if len(codes) != len(data):
            raise ValueError(f"There are {len(data)} trials but {len(codes)} labels.")
        names = label_names(labels, codes, events_of(X))
        meanings = match_labels(names, checked_classes(self.classes))
        self._require_known(names, meanings)
        columns = np.array([self.meanings_.index(meaning) for meaning in meanings])
        if not all(map(named_class, names)):
            logits = _logits(self.shared_, self._spectra(data), [np.arange(len(data))])
            warn_if_reversed(logits[:, columns], codes, names, meanings)
        return columns[codes]

    def _centred(self, model: Model, spectra: np.ndarray) -> Model:
        model = super()._centred(model, spectra)
        view = model["views"][0]
        if {"left", "right"} <= set(self.meanings_) and _count_signals(view["scatter"]) == 1:
            names = np.array(self.coords_.ch_names or range(spectra.shape[2]), str)
            raise ValueError(
                f"The channels {', '.join(names[view['channels']])} hold only one signal between "
                "them, which cannot tell left from right. Check for a flat electrode, and use a "
                "reference other than one of them or their average."
            )
        return model

    def _population_model(self, data: np.ndarray) -> Model:
        population = load_population(self.population)
        # A low rate keeps the bands that it can hold, and at least the first, or else its error.
        held = population.bands[: max(1, np.sum(population.bands[:, 1] < self._rate() / 2))]
        self._lay_out_cells(data, (held[0, 0], held[-1, 1]))

        cue = self._cue(data.shape[-1] / self._rate())
        windows, first, last = self.windows_ - cue, *population.windows.flat[[0, -1]]
        if min(windows[-1, 1], last) - max(windows[0, 0], first) < _SHORTEST:
            raise ValueError(
                f"The trials, from {windows[0, 0]:.2f} to {windows[-1, 1]:.2f} s after the cue, "
                f"are too short or too late for the population, which reads {first:.1f} to "
                f"{last:.1f} s. Cut other trials, or correct tmin or cue ({cue:g} s)."
            )
        electrodes = electrode_positions(self.coords_, data.shape[1])
        if model := population_model(population, self.meanings_, electrodes, self.bands_, windows):
            return model
        names = self.coords_.ch_names
        raise ValueError(
            f"The population cannot tell {' from '.join(self.meanings_)} by "
            f"{'the electrodes ' + ', '.join(names) if names else 'channels that have no names'}. "
            "It needs channels at or near C3 and C4, and for the feet Cz, with 10-05 names "
            "(ch_names=, rename=) or a montage. With labelled trials, the decoder fusion takes any."
        )

    def _cue(self, duration: float) -> float:
        if self.cue is not None:
            return check_number("cue", self.cue)
        cue = default_cue(self.coords_.tmin)
        if cue <= (self.coords_.tmin or 0) and round(duration, 1) > _LONGEST_IMAGERY:
            warn(
                f"The trials last {duration:.1f} s, and the pretrained decoder takes the cue to be "
                f"at or before their start. Confirm that with cue={cue:g} (--cue), or give its "
                "time: whole Graz trials have it at 3 s. With a wrong cue it scores near chance.",
                AssumptionWarning,
            )
        return cue

    def _migrate(self, state: dict[str, Any], version: int) -> None:
        super()._migrate(state, version)
        if "model_" in state:
            state["label_names_"] = {}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        tags.classifier_tags.multi_class = np.size(self.classes) > 2
        return tags


def _count_signals(scatter: np.ndarray) -> int:
    """The rank of a covariance, whatever the channels' gains."""
    deviations = np.sqrt(np.diag(scatter))
    live = deviations > 1e-6 * deviations.max()
    correlation = scatter[live][:, live] / np.outer(deviations[live], deviations[live])
    return int(np.sum(np.linalg.eigvalsh(correlation) > _LEAST_VARIANCE))


def _logits(model: Model, spectra: np.ndarray, people: list[np.ndarray]) -> np.ndarray:
    """What the model makes of each person's trials without their labels."""
    logits = np.empty((len(spectra), len(model["intercept"])))
    for own in people:
        logits[own] = view_logits(recentred(model, spectra[own])["views"], spectra[own])
    return logits


def pretrained_step(decoder: Any) -> TFSPPretrainedClassifier | None:
    """The pretrained classifier in a pipeline, search or other wrapper, if there is one."""
    parts = estimators_in(decoder)
    return next((part for part in parts if isinstance(part, TFSPPretrainedClassifier)), None)


def population_caution(decoder: Any, metadata: Any, coords: Coords | None = None) -> str:
    """A sentence if the decoder's population was learned from these people; else nothing.

    PhysioNet's recordings are known by the ``metadata``'s file names, or by their cap and rate.
    """
    if (step := pretrained_step(decoder)) is None:
        return ""
    population, origins = load_population(step.population), {} if metadata is None else metadata
    found = (_PHYSIONET_FILE.search(Path(str(file)).name) for file in set(origins.get("file", ())))
    numbers, source = {int(match[1]) for match in found if match}, population.subjects.tolist()
    cap = coords.ch_names if coords and coords.sfreq == _PHYSIONET_RATE else None
    if not numbers and set(map(usual_spelling, cap or ())) == set(population.electrodes):
        numbers = {int(name) for name in set(origins.get("subject", ())) if str(name).isdecimal()}
        if not numbers:
            return (
                "These look like PhysioNet's recordings. Its population was learned from "
                f"{len(source)} of their subjects, whose scores are no test of it."
            )
    if not (known := sorted(numbers.intersection(source))):
        return ""
    return (
        f"Its population was learned from PhysioNet subject{'s' * (len(known) > 1)} "
        f"{', '.join(map(str, known))}, so this score is no test of it, and may flatter it."
    )
