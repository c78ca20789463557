"""The papers' leave-four-out cross-validation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from tfsp_sklearn.core.exceptions import EvaluationWarning, warn
from tfsp_sklearn.core.parameters import check_integer
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.saving import SavedByPublicPath
from tfsp_sklearn.core.targets import encode_labels

_BLOCK = 4
_MOST_SPLITS_A_TRIAL = 20  # more would only give the same blocks again


@cites("Yao and Dewald, 2009")
class LeaveFourOut(BaseCrossValidator, metaclass=SavedByPublicPath):
    """Test on four consecutive trials and train on the rest, in blocks spread over the data.

    The first block starts at the first trial and the last ends at the last. Blocks overlap when
    there are fewer than ``4 * n_splits`` trials, and none is given twice, so very few trials give
    fewer splits. Nothing is random.

    Unless ``stratified``, a class is rarer in training just when it is tested, so that noise
    scores below chance. ``compare(..., cv="leave-four-out")`` is free of that bias.

    Parameters
    ----------
    n_splits : int, default=20
        Number of blocks. MOABB sets it to 5 unless ``cv_kwargs`` states it.
    stratified : bool, default=False
        Share the four places among the classes, and fill them with trials that are consecutive
        within their class. Use it for ROC-AUC, which four trials of one class do not have, and
        for trials that are sorted by class. More than four classes take turns.

    Examples
    --------
    >>> [test.tolist() for _, test in LeaveFourOut(3).split(range(20))]
    [[0, 1, 2, 3], [8, 9, 10, 11], [16, 17, 18, 19]]
    """

    def __init__(self, n_splits: int = 20, *, stratified: bool = False) -> None:
        self.n_splits = check_integer("n_splits", n_splits, at_least=1)
        self.stratified = stratified

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the indices of the training and test trials; ``groups`` is not used."""
        if groups is not None:
            warn(
                "LeaveFourOut ignores groups, so a group can be both learned and tested. To hold "
                "groups out, use GroupKFold, or compare with a number of folds.",
                EvaluationWarning,
            )
        n_trials = _count_trials(X, y)
        for block in self._blocks(n_trials, y):
            yield np.delete(np.arange(n_trials), block), np.array(block)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of splits of these data, or ``n_splits`` without data."""
        if y is None and (X is None or self.stratified):
            return self.n_splits
        return len(self._blocks(_count_trials(y if X is None else X, y), y))

    def _blocks(self, n_trials: int, y: Any) -> list[tuple[int, ...]]:
        if n_trials <= _BLOCK:
            raise ValueError(
                f"LeaveFourOut needs at least 5 trials, so that some are left to train on, and "
                f"there are {n_trials}."
            )
        strata = _trials_by_class(y) if self.stratified else [np.arange(n_trials)]
        blocks, n_splits = [], min(self.n_splits, _MOST_SPLITS_A_TRIAL * n_trials)
        for split, position in enumerate(np.linspace(0, 1, n_splits)):
            turns = (_BLOCK * split + np.arange(_BLOCK)) % len(strata)
            block = []
            for trials, size in zip(strata, np.bincount(turns, minlength=len(strata)), strict=True):
                start = round(position * (len(trials) - size))
                block += trials[start : start + size].tolist()
            blocks.append(tuple(sorted(block)))
        return list(dict.fromkeys(blocks))


def _count_trials(X: Any, y: Any) -> int:
    n_trials = X.shape[0] if hasattr(X, "shape") else len(X)
    if y is not None and len(y) != n_trials:
        raise ValueError(f"There are {n_trials} trials but {len(y)} labels. Give one label each.")
    return n_trials


def _trials_by_class(y: Any) -> list[np.ndarray]:
    if y is None:
        raise ValueError("LeaveFourOut(stratified=True) needs the labels. Pass y to split.")
    classes, codes = encode_labels(y)
    counts, places = np.bincount(codes), -(-_BLOCK // len(classes))
    if counts.min() <= places:
        raise ValueError(
            f"Class {classes.tolist()[counts.argmin()]!r} has {counts.min()} trial(s), and a "
            f"stratified block takes {places}, which leaves none to train on. Add trials of that "
            "class, or leave it out."
        )
    return [np.flatnonzero(codes == code) for code in range(len(classes))]
