"""Several decoders cross-validated on the same folds."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from tfsp_sklearn.classifiers.transfer.pretrained import population_caution, pretrained_step
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.decoders import list_decoders, make_decoder
from tfsp_sklearn.evaluation.fitting import check_trials, run_folds
from tfsp_sklearn.evaluation.folds import Plan, make_plan
from tfsp_sklearn.evaluation.origins import MEAN
from tfsp_sklearn.evaluation.routing import estimators_in
from tfsp_sklearn.evaluation.scoring import make_table

_USED_LABELS = (
    "It also learned from the labels of the training trials; 'tfsp predict pretrained' uses none."
)


def compare(
    decoders: Any,
    X: Any,
    y: Any,
    *,
    cv: Any = 5,
    metadata: Any = None,
    groups: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
    random_state: int | None = 0,
    sfreq: float | None = None,
    ch_names: Any = None,
    tmin: float | None = None,
) -> pd.DataFrame:
    """Cross-validate decoders on the same folds, and test them against chance and each other.

    Parameters
    ----------
    decoders : str, estimator, list of these, dict of these by row name, or None
        Names are those of `list_decoders`, and ``None`` means all of them. An estimator that asks
        for ``groups`` or ``subjects`` in ``fit`` gets those of its training trials. With
        ``cv="subjects"`` or ``"sessions"``, one that asks for ``X_target_unlabeled`` gets the
        held-out trials, without their labels.
    X : array of shape (trial, channel, time), Epochs or list of Epochs
        Every decoder gets the trials as a float64 `LabelledArray`.
    y : array of shape (trial,)
        Labels of any type.
    cv : int, str, splitter or iterable of (train, test), default=5
        A number gives shuffled stratified folds that keep ``groups`` whole: that many, or as many
        as the smallest class or the number of groups allows. ``"runs"``, ``"sessions"`` and
        ``"subjects"`` hold out each in turn, and need ``metadata``. ``"halves"`` trains on the
        first half and tests on the second. ``"leave-four-out"`` tests four trials at a time, with
        the same class sizes in every training set.
    metadata : DataFrame, optional
        A row for each trial, as `read_trials` and MOABB give it, with any of the columns
        ``subject``, ``session``, ``run``, ``file``, ``onset`` and ``block``. No fold trains on a
        block that it tests; if a subject has only one, on a trial that overlaps a tested one.
        Folds stay within each subject, unless ``cv`` is ``"subjects"`` or lists the trials itself.
    groups : array of shape (trial,), optional
        For a number or a splitter as ``cv``, the groups to keep whole.
    n_jobs : int, optional
        Folds fitted at once, on the active joblib backend.
    progress : bool, default=True
        Show a bar on standard error.
    random_state : int or None, default=0
        Seed of the shuffle when ``cv`` is a number.
    sfreq, ch_names, tmin : optional
        Rate, channel names and start of a bare array.

    Returns
    -------
    DataFrame
        One row a decoder, in the order given. With several subjects the index is
        ``(decoder, subject)``, and each decoder ends with the subject ``"mean"``.

        ``accuracy``, ``balanced_accuracy``, ``kappa``, ``roc_auc`` and ``mutual_information``
        pool a subject's test folds. The columns that end in ``_low`` and ``_high`` are 95 %
        intervals. ``chance`` is the accuracy of always guessing the largest class, and ``p_value``
        tests whether the decoder's is higher. ``differs_from_best`` says whether
        ``p_versus_best``, a paired test against the most accurate decoder with Holm's correction,
        is under 0.05. Intervals and tests allow for the folds' sharing their trials.
        ``fit_time`` and ``predict_time`` are the median seconds a fold. ``note`` says why numbers
        are missing, and what a score of ``pretrained`` is worth.

        ``attrs`` has ``n_folds``, the call's ``settings``, and what `confusion_matrix` reads.
    """
    X, labels = check_trials(X, y, sfreq, ch_names, tmin)
    given = by_row_name(decoders)
    estimators = {name: as_estimator(decoder, X.coords) for name, decoder in given.items()}
    plan = make_plan(cv, X, labels, metadata=metadata, groups=groups, random_state=random_state)
    outcomes = run_folds(estimators, X, labels, plan, n_jobs=n_jobs, progress=progress)
    table = make_table(outcomes, labels, plan)
    for name, estimator in estimators.items():
        if pretrained_step(estimator) is not None:
            _note_pretraining(table, name, estimator, X.coords, metadata, plan)
    table.attrs["settings"] = {
        "cv": int(cv) if isinstance(cv, Integral) else cv if isinstance(cv, str) else None,
        "random_state": int(random_state) if isinstance(random_state, Integral) else None,
        "named": {name: decoder for name, decoder in given.items() if isinstance(decoder, str)},
        "metadata": metadata is not None,
        "groups": groups is not None,
    }
    return table


def _note_pretraining(
    table: pd.DataFrame, name: Any, decoder: Any, coords: Coords, metadata: Any, plan: Plan
) -> None:
    """Say in the decoder's rows that it had labels, and whether it knew these people already."""
    trials_of = {**dict(plan.origins.by_subject()), MEAN: slice(None)}
    for key in table.index[table["accuracy"].notna()]:
        row, subject = key if len(trials_of) > 2 else (key, MEAN)
        if row == name:
            own = None if metadata is None else pd.DataFrame(metadata).iloc[trials_of[subject]]
            notes = table.at[key, "note"], _USED_LABELS, population_caution(decoder, own, coords)
            table.at[key, "note"] = " ".join(filter(None, notes))


def one_decoder(
    caller: str, decoder: Any, X: Any, y: Any, *stated: Any
) -> tuple[str, Any, LabelledArray, np.ndarray]:
    """Its name and estimator, and the checked signals and labels.

    What ``stated`` does not say of a bare array, the parameters of the decoder's first step may.
    """
    if not isinstance(decoder, str) and not hasattr(decoder, "fit"):
        raise ValueError(f"{caller} takes one decoder, as a name or an estimator, got {decoder!r}.")
    parts = [] if isinstance(decoder, str) else estimators_in(decoder)
    first = next((part for part in parts if hasattr(part, "sfreq")), None)
    told = (getattr(first, key, None) for key in ("sfreq", "ch_names", "tmin"))
    stated = tuple(own if given is None else given for given, own in zip(stated, told, strict=True))
    X, labels = check_trials(X, y, *stated)
    if X.ndim != 3:
        raise ValueError(f"X must be signals (trial, channel, time), but has shape {X.shape}.")
    return next(iter(by_row_name(decoder))), as_estimator(decoder, X.coords), X, labels


def as_estimator(decoder: Any, coords: Coords) -> Any:
    """The estimator that a name stands for, or else ``decoder`` itself."""
    if not isinstance(decoder, str):
        if isinstance(decoder, type) or not hasattr(decoder, "fit"):
            raise ValueError(f"A decoder must be a name or an estimator instance, got {decoder!r}.")
        return decoder
    estimator = make_decoder(decoder)
    if coords.sfreq is None:
        raise ValueError(
            f"The decoder {decoder!r} needs the sampling rate, and a bare array has none. "
            "Pass sfreq= to compare, or pass Epochs."
        )
    return estimator


def by_row_name(decoders: Any) -> dict[Any, Any]:
    """The ``decoders`` of `compare`, by the names of their rows."""
    if decoders is None:
        decoders = list_decoders()
    if isinstance(decoders, str) or hasattr(decoders, "fit") or not isinstance(decoders, Iterable):
        decoders = [decoders]
    named = dict(decoders) if isinstance(decoders, Mapping) else _named_by_steps(decoders)
    if not named:
        raise ValueError(f"decoders is empty. Pass estimators, or some of {list_decoders()}.")
    return named


def _named_by_steps(decoders: Iterable[Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for decoder in decoders:
        steps = [step for _, step in decoder.steps] if isinstance(decoder, Pipeline) else [decoder]
        stem = "+".join(step if isinstance(step, str) else type(step).__name__ for step in steps)
        name, copy = stem, 1
        while name in named:
            copy += 1
            name = f"{stem} ({copy})"
        named[name] = decoder
    return named
