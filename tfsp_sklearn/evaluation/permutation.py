"""The exact test of `compare`: the whole cross-validation again, on shuffled labels."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from tqdm import tqdm

from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.evaluation.fitting import run_folds
from tfsp_sklearn.evaluation.folds import Plan
from tfsp_sklearn.evaluation.scoring import accuracies
from tfsp_sklearn.evaluation.shuffles import exchangeable, shuffled_labels

_AT_ONCE = 20  # shuffles, which share what does not depend on the labels
_MOST_DRAWS = 200  # for one shuffle that the folds allow


def shuffled_accuracies(
    estimators: Mapping[Any, Any],
    X: LabelledArray,
    labels: np.ndarray,
    plan_for: Callable[[np.ndarray], Plan],
    n_permutations: int,
    random_state: Any,
    *,
    n_jobs: int | None,
    progress: bool,
) -> dict[Any, np.ndarray]:
    """Each estimator's accuracies (shuffle, subject); NaN where it failed."""
    draws = islice(_draws(labels, plan_for, np.random.default_rng(random_state)), n_permutations)
    scores: dict[Any, list[np.ndarray]] = {name: [] for name in estimators}
    bar = tqdm(total=n_permutations, unit="shuffle", leave=False, disable=not progress)
    # What is worth a warning has had one, on the true labels.
    with bar, warnings.catch_warnings(action="ignore"):
        while batch := list(islice(draws, _AT_ONCE)):
            together = replace(batch[0][1], folds=[f for _, plan in batch for f in plan.folds])
            donors = [shuffle for shuffle, plan in batch for _ in plan.folds]
            found = run_folds(estimators, X, labels, together, donors=donors, n_jobs=n_jobs)
            for name, outcomes in found.items():
                remaining = iter(outcomes)
                scores[name] += [
                    accuracies(list(islice(remaining, len(plan.folds))), labels[shuffle], plan)
                    for shuffle, plan in batch
                ]
            bar.update(len(batch))
    return {name: np.array(each) for name, each in scores.items()}


def _draws(
    labels: np.ndarray, plan_for: Callable[[np.ndarray], Plan], rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, Plan]]:
    """Shuffles, as the trial whose label each trial gets, and the folds that those labels give.

    Folds that were stratified for the true labels alone would favour those.
    """
    _, firsts, codes = np.unique(labels, return_index=True, return_inverse=True)
    strata, units = exchangeable(codes, plan_for(labels))
    refused = 0
    while True:
        shuffle = firsts[shuffled_labels(codes, strata, units, rng, 1)[1]]
        try:
            plan = plan_for(labels[shuffle])
        except ValueError as error:  # such labels would have had no score, so they do not count
            if (refused := refused + 1) == _MOST_DRAWS:
                raise ValueError(f"These folds allow next to no shuffled labels. {error}") from None
        else:
            refused = 0
            yield shuffle, plan
