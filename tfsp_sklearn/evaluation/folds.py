"""Folds that respect where the trials came from."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn.model_selection import PredefinedSplit, check_cv

from tfsp_sklearn.core.exceptions import EvaluationWarning, warn
from tfsp_sklearn.core.parameters import check_integer
from tfsp_sklearn.core.targets import Folds, asks_for_groups, stratified_folds
from tfsp_sklearn.evaluation.origins import Origins, read_origins
from tfsp_sklearn.evaluation.splitters import LeaveFourOut
from tfsp_sklearn.evaluation.statistics import variance_inflation

#: The schemes that hold out each value of a column in turn.
_HELD_OUT = {"runs": "run", "sessions": "session", "subjects": "subject"}
_IN_ORDER = ("halves", "leave-four-out", "online")
SCHEMES = (*_HELD_OUT, *_IN_ORDER)
#: Trials, and trials of each class, that are only learned before the first is tested online.
_WARM_UP, _WARM_UP_A_CLASS = 10, 2
_BLOCK_CURE = (
    "Trials that overlap form a block, which is never both learned and tested: cut shorter trials "
    "(tmax), so that they do not overlap."
)


@dataclass(frozen=True)
class Plan:
    """The folds, and what fitting and statistics must know of the trials."""

    folds: Folds
    origins: Origins
    #: What an estimator that asks for groups is given.
    groups: np.ndarray | None
    #: The groups that the folds hold out, if there are any.
    kept_whole: np.ndarray | None
    #: Each fold tests a person or a day that it did not learn from.
    tests_new_domain: bool
    #: Each fold tests one trial, and learns from earlier ones only.
    online: bool
    #: Trials with the same number are no independent evidence.
    units: np.ndarray

    def about_trials(self) -> dict[str, np.ndarray]:
        """What an estimator may ask to know of each trial."""
        about = {} if self.groups is None else {"groups": self.groups}
        if "subject" in self.origins.columns:
            about["subjects"] = self.origins.subject_names[self.origins.subject]
        return about

    def times_tested(self) -> np.ndarray:
        """How many folds test each trial."""
        tested = np.concatenate([test for _, test in self.folds])
        return np.bincount(tested, minlength=len(self.units))

    def reused(self, trials: np.ndarray) -> np.ndarray:
        """Which of the tested ``trials`` can help to predict a trial that helps to predict them."""
        if self.online:
            return np.zeros(len(trials), bool)
        member = np.isin(np.arange(len(self.units)), trials)
        trained = [train for train, test in self.folds if member[test].any()]
        return np.isin(trials, np.concatenate(trained))

    def inflation(self, trials: np.ndarray, weights: np.ndarray) -> float:
        """How much more a weighted mean over tested ``trials`` varies than an independent one."""
        return variance_inflation(weights, self.units[trials], self.reused(trials))


def make_plan(
    cv: Any,
    data: np.ndarray,
    labels: np.ndarray,
    *,
    metadata: Any = None,
    groups: Any = None,
    random_state: int | None = 0,
    sfreq: float | None = None,
) -> Plan:
    """The folds of `compare`, whose parameters these are; ``metadata`` may be read already."""
    origins = metadata if isinstance(metadata, Origins) else read_origins(metadata, len(labels))
    sfreq = sfreq or getattr(data, "sfreq", None)
    if groups is not None:
        if np.shape(groups) != labels.shape:
            raise ValueError(
                f"groups has shape {np.shape(groups)} for {len(labels)} trials. "
                "Give one group each."
            )
        groups = np.array(groups)
    scheme = cv if isinstance(cv, str) else None
    if scheme is not None and scheme not in SCHEMES:
        raise ValueError(f"cv must be a number, a splitter or one of {list(SCHEMES)}, got {cv!r}.")
    held = _held_out(scheme, origins) if scheme in _HELD_OUT else groups
    online = scheme == "online"

    # Folds given as indices speak of all trials, and cannot be moved into each subject.
    splits = scheme or isinstance(cv, Integral) or hasattr(cv, "split")
    within = splits and scheme != "subjects" and not isinstance(cv, PredefinedSplit)
    parts = origins.by_subject() if within else [(None, np.arange(len(labels)))]
    folds = []
    for subject, trials in parts:
        try:
            if sfreq and origins.onset is not None and not np.ptp(origins.block[trials]):
                # One chain of overlaps cannot be kept whole, but it can be cut with gaps.
                own = _stretches(cv, origins.place[trials]) if isinstance(cv, Integral) else cv
                found = _split(own, data, labels, trials, origins, held, random_state)
                whole = _without_overlaps(found, origins.onset, (data.shape[-1] - 0.5) / sfreq)
            else:
                found = _split(cv, data, labels, trials, origins, held, random_state)
                whole = _without_shared_blocks(
                    found, origins.block, announce=scheme not in _IN_ORDER
                )
            if online:
                whole = _after_warm_up(whole, labels)
            _check_classes(whole, labels, trials, origins.block)
        except ValueError as error:
            if len(parts) == 1:
                raise
            raise ValueError(
                f"Subject {subject}: {error} Folds stay within each subject, unless cv is "
                "'subjects'."
            ) from None
        folds += _with_equal_classes(whole, labels) if scheme == "leave-four-out" else whole

    _warn_of_groups(cv, groups, origins, folds)
    if groups is None and origins.columns:
        groups = origins.block if held is None else held
    units = _units(labels, origins, held)
    return Plan(folds, origins, groups, held, scheme in ("sessions", "subjects"), online, units)


def _warn_of_groups(cv: Any, groups: np.ndarray | None, origins: Origins, folds: Folds) -> None:
    """Say if the folds do not hold out what the caller must have meant them to."""
    if groups is None:
        if asks_for_groups(cv) and len(np.unique(origins.block)) == len(origins.block):
            warn(
                f"{type(cv).__name__} has no groups, so it takes each trial as one, and the folds "
                "mix the runs. Pass groups=, or use cv='runs' or 'sessions'.",
                EvaluationWarning,
            )
    elif isinstance(cv, str) and cv != "leave-four-out":  # whose splitter warns
        # Every subject may have a run "0".
        codes = pd.factorize(groups)[0] * len(origins.subject_names) + origins.subject
        if any(np.isin(codes[test], codes[train]).any() for train, test in folds):
            warn(
                f"cv={cv!r} does not keep groups whole, and a fold trains on a group that it "
                "tests. To hold them out, give a number or a splitter as cv.",
                EvaluationWarning,
            )


def _held_out(scheme: str, origins: Origins) -> np.ndarray:
    column = _HELD_OUT[scheme]
    if not origins.columns & ({"run", "file"} if column == "run" else {column}):
        raise ValueError(
            f"cv={scheme!r} needs to know each trial's {column}. Pass metadata with a column "
            f"{column!r}, as read_trials(..., return_metadata=True) and MOABB give it."
        )
    return getattr(origins, column)


def _split(
    cv: Any,
    data: np.ndarray,
    labels: np.ndarray,
    trials: np.ndarray,
    origins: Origins,
    held: np.ndarray | None,
    random_state: int | None,
) -> Folds:
    """Folds of ``trials``, as indices among all."""
    if isinstance(cv, str) and cv in _IN_ORDER:
        trials = trials[np.argsort(origins.place[trials])]
    y, blocks = labels[trials], origins.block[trials]
    groups: Any = None if held is None else held[trials]
    splits: Any
    if isinstance(cv, Integral):
        splits = _stratified(check_integer("cv", cv, at_least=2), y, groups, blocks, random_state)
    elif not isinstance(cv, str):
        splitter = check_cv(cv, y, classifier=True)
        if groups is None and asks_for_groups(splitter) and "block" in origins.columns:
            groups = blocks
        splits = splitter.split(data if len(y) == len(data) else data[trials], y, groups)
    elif cv == "halves":
        splits = [np.split(np.arange(len(y)), [len(y) // 2])]
    elif cv == "online":
        splits = [(np.arange(trial), np.array([trial])) for trial in range(len(y))]
    elif cv == "leave-four-out":
        splits = LeaveFourOut(stratified=True).split(y, y, groups)
    else:
        splits = [(groups != group, groups == group) for group in np.unique(groups)]
        if len(splits) < 2:
            raise ValueError(
                f"cv={cv!r} holds out one {_HELD_OUT[cv]} at a time, and the trials have only "
                "one. Add another, or use 'halves' or a number of folds."
            )
    folds = [(trials[train], trials[test]) for train, test in splits if len(test)]
    if not folds:
        raise ValueError("cv gave no test trials. If it is a generator, it may be used up.")
    for index, (train, test) in enumerate(folds):
        if len(shared := np.intersect1d(train, test)):
            raise ValueError(f"Fold {index} of cv trains and tests on trial {shared[0]}.")
    return folds


def _stratified(
    at_most: int, y: np.ndarray, groups: Any, blocks: np.ndarray, random_state: int | None
) -> Any:
    classes, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
    if counts.min() < 2:
        raise ValueError(
            f"Class {classes.tolist()[counts.argmin()]!r} has only one trial, which cannot be both "
            "learned and tested. Add trials of that class, or leave it out."
        )
    if groups is not None and len(np.unique(groups)) < 2:
        raise ValueError("groups has only one value, so no group can be held out. Leave it None.")
    if len(np.unique(blocks)) < len(y):
        groups = blocks if groups is None else _joined(groups, blocks)
    if folds := stratified_folds(codes, at_most, groups, shuffle=True, random_state=random_state):
        return folds
    raise ValueError(f"All {len(y)} trials hang together, so none can be tested. {_BLOCK_CURE}")


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The smallest groups that split neither a group of ``first`` nor one of ``second``."""
    n = len(first)
    ours, theirs = (np.unique(each, return_inverse=True)[1] for each in (first, second))
    links = coo_array((np.ones(n), (ours, n + theirs)), shape=(2 * n, 2 * n))
    return connected_components(links, directed=False)[1][ours]


def _stretches(n_splits: Any, places: np.ndarray) -> PredefinedSplit:
    ranks = np.argsort(np.argsort(places))
    return PredefinedSplit(ranks * check_integer("cv", n_splits, at_least=2) // len(ranks))


def _without_overlaps(folds: Folds, onsets: np.ndarray, duration: float) -> Folds:
    return [
        (train[np.abs(onsets[train, None] - onsets[test]).min(axis=1) > duration], test)
        for train, test in folds
    ]


def _without_shared_blocks(folds: Folds, blocks: np.ndarray, *, announce: bool) -> Folds:
    kept = [(train[~np.isin(blocks[train], blocks[test])], test) for train, test in folds]
    lost = max(
        len(before) - len(after) for (before, _), (after, _) in zip(folds, kept, strict=True)
    )
    if lost and announce:
        warn(
            f"cv splits blocks, so up to {lost} trial(s) a fold share a block with its test trials "
            "and are not trained on. A number as cv keeps blocks whole and loses none.",
            EvaluationWarning,
        )
    return kept


def _after_warm_up(folds: Folds, labels: np.ndarray) -> Folds:
    classes, codes = np.unique(labels, return_inverse=True)
    for first, (train, _) in enumerate(folds):
        fewest = np.bincount(codes[train], minlength=len(classes)).min()
        if len(train) >= _WARM_UP and fewest >= _WARM_UP_A_CLASS:
            return folds[first:]
    raise ValueError(
        f"cv='online' tests a trial once {_WARM_UP} have gone before it, with {_WARM_UP_A_CLASS} "
        f"of each class, and that holds for none of these {len(folds)}. Add trials, or leave out a "
        "rare class."
    )


def _check_classes(
    folds: Folds, labels: np.ndarray, trials: np.ndarray, blocks: np.ndarray
) -> None:
    classes, overlap = np.unique(labels), len(np.unique(blocks[trials])) < len(trials)
    for index, (train, _) in enumerate(folds):
        if missing := np.setdiff1d(classes, labels[train]).tolist():
            raise ValueError(
                f"Fold {index} has no training trial of class {missing[0]!r}, which has "
                f"{np.sum(labels[trials] == missing[0])} trial(s) in all. Use folds or groups that "
                f"spread that class, or leave it out.{f' {_BLOCK_CURE}' if overlap else ''}"
            )


def _with_equal_classes(folds: Folds, labels: np.ndarray) -> Folds:
    """Trim the training sets to the same class sizes.

    Otherwise a class is rarer in training just when it is tested, and noise scores below chance.
    """
    trimmed = [train for train, _ in folds]
    for label in np.unique(labels):
        members = [train[labels[train] == label] for train in trimmed]
        size = min(map(len, members))
        trimmed = [
            train[~np.isin(train, own[size:])] for train, own in zip(trimmed, members, strict=True)
        ]
    return [(train, test) for train, (_, test) in zip(trimmed, folds, strict=True)]


def _units(labels: np.ndarray, origins: Origins, held: np.ndarray | None) -> np.ndarray:
    """Trials that are right or wrong together.

    Those are a block's successive trials of one class, and a held-out group of only one class.
    """
    codes = np.unique(labels, return_inverse=True)[1]
    order = np.lexsort((origins.place, origins.block))
    changes = np.diff([origins.block[order], codes[order]], prepend=-1).any(axis=0)
    units = np.cumsum(changes)[np.argsort(order)]
    if held is None:
        return units
    by_group = pd.Series(codes).groupby([origins.subject, held], dropna=False)
    pure = by_group.transform("nunique") == 1
    return _joined(units, np.where(pure, -1 - by_group.ngroup(), units))
