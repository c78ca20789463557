"""Shuffles of the labels that leave all else as it was recorded."""

import numpy as np
import pandas as pd

from tfsp_sklearn.evaluation.folds import Plan


def shuffled_labels(
    codes: np.ndarray,
    strata: np.ndarray,
    units: np.ndarray,
    rng: np.random.Generator,
    n_shuffles: int = 999,
) -> np.ndarray:
    """The true ``codes`` and then shuffles of them, of shape (1 + shuffle, trial).

    Labels stay in their stratum, and the trials of one of the ``units`` keep one label.
    """
    distinct, unit_of = np.unique(np.c_[strata, units, codes], axis=0, return_inverse=True)
    shuffles = np.tile(distinct[:, 2].astype(np.int16), (1 + n_shuffles, 1))
    for stratum in np.unique(strata):
        own = distinct[:, 0] == stratum
        shuffles[1:, own] = rng.permuted(shuffles[1:, own], axis=1)
    return shuffles[:, unit_of.ravel()]


def exchangeable(codes: np.ndarray, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's stratum and unit, such that the experiment could have had any shuffle.

    The stratum is the smallest of its block, group, run, session and subject that holds several
    classes. What is smaller than that has one class, and is one unit.
    """
    origins, by_trial = plan.origins, pd.Series(codes)
    levels = [origins.block, origins.run, origins.session]
    if plan.kept_whole is not None:
        groups = by_trial.groupby([origins.run, plan.kept_whole], dropna=False).ngroup()
        levels.insert(1, groups.to_numpy())
    strata, units, placed = origins.subject, np.arange(len(codes)), np.zeros(len(codes), bool)
    for level, members in enumerate(levels, start=1):
        names = level * len(codes) + members
        mixed = by_trial.groupby(members).transform("nunique").to_numpy() > 1
        strata = np.where(mixed & ~placed, names, strata)
        placed |= mixed
        units = np.where(placed, units, names)
    return strata, units
