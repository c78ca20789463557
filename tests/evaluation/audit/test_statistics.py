"""The audit's fast paths beside literal versions, and the size of its tests."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from tfsp_sklearn.evaluation.area import area
from tfsp_sklearn.evaluation.audit.controls import _tabulate
from tfsp_sklearn.evaluation.audit.motor import Fall
from tfsp_sklearn.evaluation.audit.probe import (
    Probe,
    Reading,
    held_out_scores,
    roc_aucs,
)
from tfsp_sklearn.evaluation.folds import make_plan
from tfsp_sklearn.evaluation.outcomes import Outcome
from tfsp_sklearn.evaluation.shuffles import shuffled_labels


def test_areas_with_ties():
    rng = np.random.default_rng(0)
    scores, members = rng.integers(-3, 3, (20, 30)), rng.integers(0, 2, (20, 30))
    expected = list(map(roc_auc_score, members, scores))
    np.testing.assert_allclose(roc_aucs(scores / 7, members), expected)
    assert np.isnan(roc_aucs(scores, np.ones_like(members))).all()


def test_scores_are_those_of_a_classifier_fitted_on_each_fold():
    rng = np.random.default_rng(0)
    features, y = rng.normal(size=(30, 4)), rng.permutation(30) < 10
    folds = make_plan(3, features, y).folds
    scores = held_out_scores(features, y[None].astype(float), folds)[0]
    for train, test in folds:
        x, marked = features[train], y[train]
        weights = (x[marked].mean(axis=0) - x[~marked].mean(axis=0)) ** 3
        expected = (features[test] - x.mean(axis=0)) @ weights / np.linalg.norm(weights)
        np.testing.assert_allclose(scores[test], expected, rtol=1e-4)


def test_shuffles_stay_within_subjects_and_keep_units_whole():
    subjects, units = np.arange(24) // 12, np.arange(24) // 2
    codes = np.repeat([0, 0, 0, 0, 0, 1, 0, 1, 1, 1, 2, 2], 2)
    labels = shuffled_labels(codes, subjects, units, np.random.default_rng(0))
    assert (labels[0] == codes).all()
    assert (labels[:, ::2] == labels[:, 1::2]).all()
    assert (np.sort(labels.reshape(-1, 2, 12)) == np.sort(codes.reshape(2, 12))).all()
    assert len(np.unique(labels, axis=0)) > 200


@pytest.mark.parametrize("n_marked", [20, 10])
def test_p_values_of_noise_are_uniform(n_marked):
    rng, y = np.random.default_rng(0), (np.arange(40) < n_marked).astype(int)
    probe = Probe(y, make_plan(5, y, y), rng)
    p = [
        probe.read({str(n): [rng.normal(size=(40, n))] for n in (1, 8)}).p_value for _ in range(150)
    ]
    assert np.mean(np.less(p, 0.05)) < 0.09
    assert 0.42 < np.mean(p) < 0.58


def test_the_errors_of_an_area_give_delongs_variance():
    rng = np.random.default_rng(0)
    y = rng.permutation(50) < 20
    scores = rng.normal(y, 1).round(1)
    plan = make_plan(2, y, y)
    result = area([Outcome(test, output=scores[test]) for _, test in plan.folds], y, plan)
    wins = (np.sign(scores[y][:, None] - scores[~y]) + 1) / 2
    assert result.value == pytest.approx(roc_auc_score(y, scores))
    assert result.errors @ result.errors == pytest.approx(
        wins.mean(axis=1).var() / 20 + wins.mean(axis=0).var() / 30
    )


def test_findings_are_corrected_for_their_number_and_a_fall_must_be_a_collapse():
    def table(p_values, part=0.5):
        *others, last = p_values
        controls = {
            name: lambda p=p: Reading("it", 0.7, p, 0.75)
            for name, p in zip(("eyes", "muscle"), others, strict=True)
        }
        controls["motor"] = lambda: Fall("it", 0.9, part, 0.0, last)
        return _tabulate(controls)["finding"].tolist()

    assert table([0.02, 0.5, 0.5]) == [False, False, False]
    assert table([0.02, 0.5, 0.01]) == [True, False, True]
    assert table([0.5, 0.5, 0.001], part=0.75) == [False, False, False]
