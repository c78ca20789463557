"""Several decoders cross-validated on the same folds."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline

from tfsp_sklearn.core.inputs import stated_coords
from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.decoders import list_decoders, make_decoder
from tfsp_sklearn.evaluation.fitting import check_trials, run_folds
from tfsp_sklearn.evaluation.folds import make_plan
from tfsp_sklearn.evaluation.scoring import make_table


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
        are missing, and is otherwise empty.

        ``attrs["n_folds"]`` is the number of folds, and `confusion_matrix` reads
        ``attrs["confusion"]``.
    """
    data, coords, labels = check_trials(X, y, stated_coords(sfreq, ch_names, tmin, None))
    estimators = name_estimators(decoders, coords)
    plan = make_plan(
        cv,
        data,
        labels,
        metadata=metadata,
        groups=groups,
        random_state=random_state,
        sfreq=coords.sfreq,
    )
    outcomes = run_folds(estimators, data, coords, labels, plan, n_jobs=n_jobs, progress=progress)
    return make_table(outcomes, labels, plan)


def name_estimators(decoders: Any, coords: Coords) -> dict[str, Any]:
    """The ``decoders`` of `compare` as estimators, by the names of their rows."""
    if decoders is None:
        decoders = list_decoders()
    if isinstance(decoders, str) or hasattr(decoders, "fit") or not isinstance(decoders, Iterable):
        decoders = [decoders]
    if not isinstance(decoders, Mapping):
        decoders = _by_row_name(decoders)
    if not decoders:
        raise ValueError(f"decoders is empty. Pass estimators, or some of {list_decoders()}.")
    estimators = {}
    for name, decoder in decoders.items():
        estimators[name] = make_decoder(decoder) if isinstance(decoder, str) else decoder
        if isinstance(decoder, type) or not hasattr(estimators[name], "fit"):
            raise ValueError(f"A decoder must be a name or an estimator instance, got {decoder!r}.")
        if isinstance(decoder, str) and coords.sfreq is None:
            raise ValueError(
                f"The decoder {decoder!r} needs the sampling rate, and a bare array has none. "
                "Pass sfreq= to compare, or pass Epochs."
            )
    return estimators


def _by_row_name(decoders: Iterable[Any]) -> dict[str, Any]:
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
