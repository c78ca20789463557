"""Several decoders cross-validated on the same folds."""

from collections.abc import Iterator
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.classifiers.transfer.pretrained import population_caution, pretrained_step
from tfsp_sklearn.core.exceptions import EvaluationWarning, warn
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.parameters import check_integer
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.decoders import list_decoders
from tfsp_sklearn.evaluation.arguments import as_estimator, by_row_name, check_trials
from tfsp_sklearn.evaluation.fitting import run_folds
from tfsp_sklearn.evaluation.folds import Plan, make_plan
from tfsp_sklearn.evaluation.origins import MEAN, read_origins
from tfsp_sklearn.evaluation.outcomes import Outcome, first_failure
from tfsp_sklearn.evaluation.permutation import shuffled_accuracies
from tfsp_sklearn.evaluation.scoring import make_table

_USED_LABELS = (
    "It also learned from the labels of the training trials; 'tfsp predict pretrained' uses none."
)


@cites("Ojala and Garriga, 2010", "Holm, 1979")
def compare(
    decoders: Any,
    X: Any,
    y: Any,
    *,
    cv: Any = 5,
    metadata: Any = None,
    groups: Any = None,
    erds: bool = False,
    n_permutations: int | None = None,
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
        the same class sizes in every training set. ``"online"`` predicts each trial from the
        earlier ones only, from the eleventh on or once each class has come twice. A decoder with
        ``partial_fit`` takes each trial in as it goes, and any other is fitted anew.
    metadata : DataFrame, optional
        A row for each trial, as `read_trials` and MOABB give it, with any of the columns
        ``subject``, ``session``, ``run``, ``file``, ``onset`` and ``block``. No fold trains on a
        block that it tests; if a subject has only one, on a trial that overlaps a tested one.
        Folds stay within each subject, unless ``cv`` is ``"subjects"`` or lists the trials itself.
    groups : array of shape (trial,), optional
        For a number or a splitter as ``cv``, the groups to keep whole.
    erds : bool, default=False
        Build the named decoders of ``list_decoders(erds=True)`` with the `ERDS` step. The others,
        and estimators, stay as they are.
    n_permutations : int, optional
        Make ``p_value`` exact, by repeating the whole cross-validation on this many shuffles of
        the labels; it is then at least ``1 / (n_permutations + 1)``. Labels are shuffled inside
        blocks, runs and ``groups``. One of those that has only one class keeps one label, and
        trades it with others of its kind. The default test costs nothing and is safe, but misses
        some effects that this one finds.
    n_jobs : int, optional
        Folds fitted at once, on the active joblib backend.
    progress : bool, default=True
        Show a bar on standard error.
    random_state : int or None, default=0
        Seed of the permutations, and of the folds when ``cv`` is a number.
    sfreq, ch_names, tmin : optional
        Rate, channel names and start of a bare array.

    Returns
    -------
    DataFrame
        One row a decoder, in the order given. With several subjects the index is
        ``(decoder, subject)``, and each decoder ends with the subject ``"mean"``, in which all
        weigh the same. A decoder that fails on one subject has no mean.

        ``accuracy``, ``balanced_accuracy``, ``kappa``, ``roc_auc`` and ``mutual_information``
        pool a subject's test folds; of more than two classes, the last two are the mean and the sum
        of each against the rest. A trial that is tested several times counts once, except in the
        mutual information. ``fit_time`` and ``predict_time`` are the median seconds a fold.
        ``note`` says why numbers are missing, and what a score of ``pretrained`` is worth.

        The columns that end in ``_low`` and ``_high`` are 95 % intervals. ``chance`` is the
        accuracy of always guessing the largest class, and ``p_value`` tests whether the decoder's
        is higher. ``differs_from_best`` says whether ``p_versus_best``, a paired test against the
        most accurate decoder with Holm's correction, is under 0.05. Intervals and tests allow for
        the folds' sharing their trials.

        With ``n_permutations``, ``p_value`` tests whether the accuracy is higher than on shuffled
        labels, whose mean is the further column ``shuffled_accuracy``.

        With several subjects, the ``"mean"`` rows have further columns, which speak of people at
        large. ``accuracy_subjects_low`` and ``accuracy_subjects_high`` are Student's 95 % interval
        over subjects; likewise for ``balanced_accuracy`` and ``roc_auc``. ``difference`` is the
        accuracy less the best decoder's, between ``difference_low`` and ``difference_high``, and
        ``effect_size`` is that in standard deviations of the subjects' differences (Cohen's dz).

        ``attrs`` has ``n_folds``, the call's ``settings``, and what `confusion_matrix` and
        `online_course` read.

    Warns
    -----
    SignalWarning
        Once, of the channels that a decoder found flat or noisy in a tenth of a subject's trials.

    Notes
    -----
    A pipeline's first steps that learn nothing, such as filters and transforms, run once for all
    folds. The times still include them. A transposed memory map is safe here; scikit-learn's own
    parallel functions need a copy of one, since joblib rebuilds the view in the file's order.

    Examples
    --------
    >>> X, y = make_motor_imagery(30, duration=2, erd=0.8, random_state=0)
    >>> table = compare(["tfsp", "csp-lda"], X, y, progress=False)
    >>> list(table.index), bool((table["accuracy"] > table["chance"]).all())
    (['tfsp', 'csp-lda'], True)
    """
    X, labels = check_trials(X, y, sfreq, ch_names, tmin)
    given = by_row_name(decoders)
    estimators = {name: as_estimator(decoder, X.coords, erds) for name, decoder in given.items()}
    named = {name: decoder for name, decoder in given.items() if isinstance(decoder, str)}
    if erds and not set(named.values()) & set(list_decoders(erds=True)):
        warn(
            "erds=True changes none of these decoders. It is for those given by one of the names "
            f"{', '.join(list_decoders(erds=True))}.",
            EvaluationWarning,
        )
    if n_permutations is not None:
        n_permutations = check_integer("n_permutations", n_permutations, at_least=0) or None
    cv = list(cv) if isinstance(cv, Iterator) else cv
    origins = read_origins(metadata, len(labels))
    plan_for = partial(make_plan, cv, X, metadata=origins, groups=groups, random_state=random_state)
    plan = plan_for(labels)
    running: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress}
    outcomes = run_folds(estimators, X, labels, plan, **running)
    shuffled = None
    if n_permutations:
        scored = {
            name: estimators[name]
            for name, folds in outcomes.items()
            if not all(fold.failure for fold in folds)
        }
        shuffled = shuffled_accuracies(
            scored, X, labels, plan_for, n_permutations, random_state, **running
        )
    table = make_table(outcomes, labels, plan, shuffled)
    for name, estimator in estimators.items():
        if pretrained_step(estimator) is not None:
            _note_pretraining(table, name, estimator, X.coords, metadata, plan)
    table.attrs["settings"] = {
        "cv": int(cv) if isinstance(cv, Integral) else cv if isinstance(cv, str) else None,
        "random_state": int(random_state) if isinstance(random_state, Integral) else None,
        "n_permutations": n_permutations,
        "erds": bool(erds),
        "named": named,
        "metadata": metadata is not None,
        "groups": groups is not None,
    }
    return table


def validate_one(
    name: str,
    estimator: Any,
    X: LabelledArray,
    labels: np.ndarray,
    plan: Plan,
    metadata: Any,
    **running: Any,
) -> list[Outcome]:
    """One decoder's outcomes, where what `compare` would note is an error or a warning."""
    outcomes = run_folds({name: estimator}, X, labels, plan, **running)[name]
    if failure := first_failure(outcomes):
        raise ValueError(f"{name} does not apply to these trials. {failure}")
    if caution := population_caution(estimator, metadata, X.coords):
        warn(f"pretrained: {caution}", EvaluationWarning)
    return outcomes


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
