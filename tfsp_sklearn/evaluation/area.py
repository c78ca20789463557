"""A cross-validated ROC-AUC, with what a test of it needs."""

from dataclasses import dataclass

import numpy as np

from tfsp_sklearn.evaluation.folds import Plan
from tfsp_sklearn.evaluation.outcomes import Outcome


@dataclass(frozen=True)
class Area:
    """A ROC-AUC, and each trial's part in its error, after DeLong et al."""

    value: float
    errors: np.ndarray


def area(outcomes: list[Outcome], labels: np.ndarray, plan: Plan) -> Area:
    """The ROC-AUC as `compare` gives it; of the predicted classes, if there are no scores."""
    tested, classes = np.concatenate([outcome.test for outcome in outcomes]), np.unique(labels)
    judged = classes[len(classes) == 2 :]
    outputs = [outcome.output for outcome in outcomes]
    if all(o is not None and o[0].size == len(judged) and np.isfinite(o).all() for o in outputs):
        scores = np.concatenate(outputs).reshape(len(tested), -1)
    else:
        scores = np.concatenate([outcome.predicted for outcome in outcomes])[:, None] == judged
    weights, values, errors = 1 / np.bincount(tested)[tested], [], np.zeros(len(labels))
    for subject in np.unique(plan.origins.subject):
        own = plan.origins.subject[tested] == subject
        for label, column in zip(judged, scores.T.astype(float), strict=True):
            sides = [own & (labels[tested] == label), own & (labels[tested] != label)]
            if not all(side.any() for side in sides):
                continue
            for sign, (side, other) in ((1, sides), (-1, sides[::-1])):
                wins = _share_below(sign * column[side], sign * column[other], weights[other])
                shares = weights[side] / weights[side].sum()
                np.add.at(errors, tested[side], shares * (wins - shares @ wins))
            values.append(shares @ wins)
    if not values:
        raise ValueError("The test trials of cv hold one class only. Test trials of two or more.")
    return Area(float(np.mean(values)), errors / len(values))


def _share_below(values: np.ndarray, others: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted share of ``others`` under each of ``values``; a tie counts half."""
    order = np.argsort(others)
    below = np.r_[0, np.cumsum(weights[order])] / weights.sum()
    first, last = (np.searchsorted(others[order], values, side) for side in ("left", "right"))
    return (below[first] + below[last]) / 2
