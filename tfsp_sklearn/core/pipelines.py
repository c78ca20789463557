"""The decoder as one unit: it knows what its trials are, and it adapts and learns as a whole."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any, Self

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from tfsp_sklearn.core.estimator import TrialEstimator, no_rate
from tfsp_sklearn.core.foreign import LabelCarrier, carry_labels, needs_epochs
from tfsp_sklearn.core.inputs import (
    epochs_of,
    events_of,
    has_labels,
    held_to_training,
    merge_coords,
    stated_coords,
    unwrap,
)
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.parallel import one_blas_thread
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.saving import Estimator

_STATED = ("sfreq", "ch_names", "tmin")


def steps_of(decoder: Any) -> list[Any]:
    """The decoder's estimators in order, with nested pipelines and fitted searches opened."""
    decoder = getattr(decoder, "best_estimator_", decoder)
    if isinstance(decoder, Pipeline):
        return [inner for _, outer in decoder.steps for inner in steps_of(outer)]
    return [] if decoder is None or isinstance(decoder, str) else [decoder]


def estimators_in(decoder: Any) -> list[Any]:
    """The decoder and the estimators within it, each before its own parts."""
    parts = [decoder, *decoder.get_params(deep=True).values()]
    return [part for part in parts if hasattr(part, "get_params") and not isinstance(part, type)]


def _with_branches(decoder: Any) -> Iterator[Any]:
    for step in steps_of(decoder):
        yield step
        if isinstance(step, FeatureUnion):
            for _, branch in step.transformer_list:
                yield from _with_branches(branch)


def can_adapt(decoder: Any) -> bool:
    """Whether some step of the decoder can move to a new person."""
    return any(hasattr(step, "adapt") for step in _with_branches(decoder))


def can_partial_fit(decoder: Any) -> bool:
    """Whether the decoder's last step can learn from further trials."""
    return any(hasattr(step, "partial_fit") for step in steps_of(decoder)[-1:])


def adapt(decoder: Any, X: Any, y: Any = None) -> Any:
    """Move a fitted decoder to a new person or day, in place.

    Each step that learns a person (the repair, the aligner, ERDS, and the fusion, transfer and
    pretrained classifiers) adapts to the trials as they reach it. A second call replaces the
    first. If a step refuses the trials, the decoder stays as it was.

    Parameters
    ----------
    decoder : Pipeline, fitted search or estimator
        Pipelines and unions may be nested. Steps inside other wrappers, such as
        ``VotingClassifier``, are not reached.
    X : array of shape (trial, channel, time), Epochs or list of Epochs
        The person's trials: ten or more, with the classes in about equal shares.
    y : array of shape (trial,), optional
        Their labels, which only those classifiers use. To teach another, see `partial_fit`.

    Returns
    -------
    decoder
        The same object.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> X, y = make_motor_imagery(60, random_state=0)
    >>> decoder = make_pipeline(Aligner(), make_decoder("tfsp")).fit(X[:40], y[:40])
    >>> adapt(decoder, X[40:50]).predict(X[50:]).shape
    (10,)
    """
    check_is_fitted(decoder)
    if not can_adapt(decoder):
        raise ValueError(
            f"No step of this {type(decoder).__name__} can adapt. Put Aligner() in front of it, "
            "use one of the decoders fusion, transfer and pretrained, or fit it on the new trials."
        )

    def adapt_step(step: Any, trials: Any) -> None:
        if hasattr(step, "adapt"):
            step.adapt(trials, y)
        elif isinstance(step, TrialEstimator):
            step.watch(trials)

    return _update(decoder, X, adapt_step)


def partial_fit(decoder: Any, X: Any, y: Any, classes: Any = None) -> Any:
    """Let a decoder learn from further labelled trials, in place.

    Each step that has ``partial_fit`` (the repair, the aligner and the classifier) adds the trials
    as they reach it. The others stay as they are, or are fitted on them if they are not fitted
    yet. If a step refuses the trials, the decoder stays as it was.

    Parameters
    ----------
    decoder : Pipeline, fitted search or estimator
        Fitted or not. Its last step must have ``partial_fit``.
    X : array of shape (trial, channel, time), Epochs or list of Epochs
        One trial or many.
    y : array of shape (trial,)
        Their labels.
    classes : array of shape (class,), optional
        All labels that will ever come. Give it to an unfitted decoder if ``y`` lacks some.

    Returns
    -------
    decoder
        The same object.

    Examples
    --------
    >>> X, y = make_motor_imagery(20, random_state=0)
    >>> decoder = make_decoder("tfsp")
    >>> for trial in range(20):
    ...     _ = partial_fit(decoder, X[[trial]], y[[trial]], classes=["left", "right"])
    >>> decoder[-1].class_count_
    array([10, 10])
    """
    steps = steps_of(decoder)
    if not can_partial_fit(decoder):
        raise ValueError(
            f"{type(steps[-1] if steps else decoder).__name__} has no partial_fit. Fit the decoder "
            "again on all trials, or use one of the decoders tfsp, fusion, transfer and pretrained."
        )
    if y is not None and np.asarray(y).ndim == 0:
        X, y = np.asarray(X)[None] if _is_bare_trial(X) else X, np.atleast_1d(y)

    def teach_step(step: Any, trials: Any) -> None:
        if step is steps[-1] and classes is not None:
            step.partial_fit(trials, y, classes=classes)
        elif hasattr(step, "partial_fit"):
            step.partial_fit(trials, y)
        elif not _is_fitted(step):
            step.fit(trials, y)

    return _update(decoder, X, teach_step)


def _is_bare_trial(X: Any) -> bool:
    return type(X) is np.ndarray and X.ndim == 2 and len(X) > 1


def _is_fitted(step: Any) -> bool:
    try:
        check_is_fitted(step)
    except NotFittedError:
        return False
    return True


@one_blas_thread()
def _update(decoder: Any, X: Any, update_step: Callable[[Any, Any], None]) -> Any:
    """Update every step, or none. Our steps replace their arrays, so shallow copies will do."""
    before = [(step, dict(vars(step))) for step in _with_branches(decoder)]
    try:
        _visit(decoder, X, update_step)
    except BaseException:
        for step, state in before:
            step.__dict__ = state
        raise
    return decoder


def _visit(part: Any, X: Any, visit_step: Callable[[Any, Any], None]) -> None:
    """Call ``visit_step`` with each step in turn, and the trials as they then reach it."""
    part = getattr(part, "best_estimator_", part)
    if isinstance(part, FeatureUnion):
        for _, branch in part.transformer_list:
            _visit(branch, X, visit_step)
    elif isinstance(part, Pipeline):
        if isinstance(part, Decoder):
            X = _as_in_training(part, X) if _is_fitted(part) else _read_training(part, X, None)
        steps = [step for _, step in part.steps if steps_of(step)]
        for step in steps:
            _visit(step, X, visit_step)
            if step is not steps[-1]:
                X = carry_labels(step, X, step.transform(X))
        if isinstance(part, Decoder):
            _narrow_the_watch(part)
    elif steps_of(part):
        visit_step(part, X)


def _fitting(name: str) -> Any:
    """The ``Pipeline``'s method, with labels for each step that it fits."""

    @available_if(lambda self: hasattr(super(Decoder, self), name))
    @wraps(getattr(Pipeline, name))
    def method(self: "Decoder", X: Any, y: Any = None, **params: Any) -> Any:
        X = _read_training(self, X, y)
        if any(map(can_adapt, steps_of(self)[:1])):  # it takes a new person's trials like these
            targets = [key for key in params if "X_target" in key and params[key] is not None]
            params |= {key: _read_training(self, params[key], None) for key in targets}
        with _labels_carried(self):
            result = getattr(super(Decoder, self), name)(X, y, **params)
        _narrow_the_watch(self)
        return result

    return method


def _applying(name: str) -> Any:
    """The ``Pipeline``'s method, on trials that are held to those of training."""

    @available_if(lambda self: hasattr(super(Decoder, self), name))
    @wraps(getattr(Pipeline, name))
    def method(self: "Decoder", X: Any, *args: Any, **params: Any) -> Any:
        return getattr(super(Decoder, self), name)(_as_in_training(self, X), *args, **params)

    return method


@cites("Pedregosa et al., 2011")
class Decoder(Estimator, Pipeline):
    """A ``Pipeline`` that knows its trials' rate and channels, and adapts as a whole.

    `make_decoder` returns one; build your own as you would a ``Pipeline``. Any step can be
    swapped, or set to ``"passthrough"``, and the next still gets the rate, the names and the
    clock. They also cross another library's step that keeps the samples and, for the names, the
    channels.

    Parameters
    ----------
    steps : list of (str, estimator)
        As in ``Pipeline``.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array. If the first of this
        package's steps states one too, that holds, and ``set_params`` keeps the two alike.
    transform_input, memory, verbose
        As in ``Pipeline``.

    Attributes
    ----------
    coords_ : Coords
        What is known of the training trials. It is kept only if the first step is another
        library's; one of ours keeps its own.
    passes_epochs_ : bool
        Whether such a first step gets Epochs as they are, because it failed on an array.

    Examples
    --------
    >>> X, y = make_motor_imagery(40, random_state=0)
    >>> steps = [("timefreq", ConstantQEnvelopes()), ("classifier", TFSPTemplateClassifier())]
    >>> decoder = Decoder(steps, sfreq=X.sfreq).fit(np.array(X[:30]), y[:30])
    >>> decoder.partial_fit(np.array(X[30:]), y[30:])[-1].class_count_
    array([20, 20])
    """

    def __init__(
        self,
        steps: list[tuple[str, Any]],
        *,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
        transform_input: list[str] | None = None,
        memory: Any = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(steps, transform_input=transform_input, memory=memory, verbose=verbose)
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    fit, fit_transform, fit_predict = map(_fitting, ("fit", "fit_transform", "fit_predict"))
    transform, predict, score = map(_applying, ("transform", "predict", "score"))
    decision_function, predict_proba, predict_log_proba = map(
        _applying, ("decision_function", "predict_proba", "predict_log_proba")
    )

    @available_if(can_adapt)
    def adapt(self, X: Any, y: Any = None) -> Self:
        """Move to a new person or day, with labels or without: see `tfsp_sklearn.adapt`."""
        return adapt(self, X, y)

    @available_if(can_partial_fit)
    def partial_fit(self, X: Any, y: Any, classes: Any = None) -> Self:
        """Learn from further labelled trials: see `tfsp_sklearn.partial_fit`."""
        return partial_fit(self, X, y, classes)

    def set_params(self, **params: Any) -> Self:
        """Set parameters as in ``Pipeline``; ``sfreq`` and ``laplacian__sfreq`` are one."""
        name, first = _first_of_ours(self)
        for key in _STATED:
            if f"{name}__{key}" in params:
                params.setdefault(key, params[f"{name}__{key}"])
            elif key not in params and getattr(first, key, None) is not None:
                setattr(self, key, getattr(first, key))  # it must outlive a swap of that step
        super().set_params(**params)
        for key in _STATED:
            if key in params and getattr(first, key, None) is not None:
                setattr(first, key, params.get(f"{name}__{key}", params[key]))
        return self

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        # Only a slice from the start takes the decoder's own trials.
        if isinstance(index, slice) and not steps_of(Pipeline(self.steps[: index.start or 0])):
            own = (*_STATED, "coords_", "passes_epochs_")
            vars(part).update({key: value for key, value in vars(self).items() if key in own})
        return part


def _first_of_ours(decoder: Decoder) -> tuple[str | None, Any]:
    with suppress(TypeError, ValueError):  # fit, not set_params, is to refuse malformed steps
        for name, step in decoder.steps:
            if isinstance(step, TrialEstimator):
                return name, step
    return None, None


def _read_training(decoder: Decoder, X: Any, y: Any) -> Any:
    """The trials with what the parameters say of them, in the form that the first step takes."""
    _, ours = _first_of_ours(decoder)
    sfreq, ch_names, tmin = (
        getattr(decoder, key) if getattr(ours, key, None) is None else None for key in _STATED
    )
    stated = stated_coords(sfreq, ch_names, tmin, None)
    foreign = [step for step in steps_of(decoder)[:1] if not isinstance(step, TrialEstimator)]
    decoder.__dict__.pop("coords_", None)
    if sfreq is None and not has_labels(X):
        _require_own_rate(steps_of(decoder))
    if stated == Coords() and not (foreign and has_labels(X)):
        return X
    data, found = unwrap(X)
    coords = merge_coords(found, stated, X)
    passes_epochs = needs_epochs(foreign[0], X, y) if foreign else bool(epochs_of(X))
    if foreign:
        decoder.coords_, decoder.passes_epochs_ = coords, passes_epochs
    return X if passes_epochs else LabelledArray(data, coords, events_of(X))


def _require_own_rate(steps: list[Any]) -> None:
    """Fail before an earlier step can warn of the lesser lack of names."""
    for step in steps:
        if not isinstance(step, TrialEstimator) or getattr(step, "sfreq", None) is not None:
            return
        if step._needs_rate:
            raise no_rate(step)


def _as_in_training(decoder: Decoder, X: Any) -> Any:
    """Our steps check their input. Another library's would take any rate or channel order."""
    if not hasattr(decoder, "coords_") or not has_labels(X):
        return X
    data, found = unwrap(X)
    matched = held_to_training(data, found, decoder.coords_)
    if not decoder.passes_epochs_:
        return LabelledArray(matched, decoder.coords_, events_of(X))
    if matched is not data:
        raise ValueError(
            f"The input has the channels {found.ch_names}, and the first step was fitted on "
            f"{decoder.coords_.ch_names}. Pick those, in that order."
        )
    return X


@contextmanager
def _labels_carried(decoder: Decoder) -> Iterator[None]:
    """Only a fit needs them, since a fitted step remembers what its input means."""
    decoder.steps = [
        (name, LabelCarrier(step) if _is_foreign_transformer(step) else step)
        for name, step in decoder.steps[:-1]
    ] + list(decoder.steps[-1:])
    try:
        yield
    finally:
        decoder.steps = [
            (name, step.step if isinstance(step, LabelCarrier) else step)
            for name, step in decoder.steps
        ]


def _is_foreign_transformer(step: Any) -> bool:
    return hasattr(step, "transform") and not isinstance(step, TrialEstimator | type)


def _narrow_the_watch(decoder: Decoder) -> None:
    """Tell each step which of its output channels matter, so that it warns of no other."""
    needed = None
    for step in reversed(steps_of(decoder)):
        if isinstance(step, TrialEstimator):
            step.needed_, needed = needed, step.channels_read(needed)
        else:
            needed = None
