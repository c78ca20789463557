import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline

from tests.evaluation.simple import NearestMean
from tfsp_sklearn import compare, make_decoder, online_course
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.evaluation.folds import make_plan

RNG = np.random.default_rng(0)
Y = RNG.permutation(40) % 2
X = RNG.normal(Y[:, None], 1, (40, 2))
CALLS = []


class Learner(GaussianNB):
    def fit(self, X, y):
        CALLS.append(("fit", len(X)))
        return super().fit(X, y)

    def partial_fit(self, X, y):
        CALLS.append(("partial_fit", len(X)))
        return super().partial_fit(X, y)


def online(decoders, X=X, y=Y, **options):
    return compare(decoders, X, y, cv="online", progress=False, **options)


def literal_hits(make, X=X, y=Y):
    return [make().fit(X[:t], y[:t]).predict(X[[t]])[0] == y[t] for t in range(10, len(y))]


def test_each_trial_is_predicted_from_the_earlier_ones_and_counts_in_full():
    table, hits = online({"mean": NearestMean()}), literal_hits(NearestMean)
    row, chance = table.iloc[0], np.bincount(Y[10:]).max() / 30
    assert row.accuracy == pytest.approx(np.mean(hits))
    assert row.p_value == pytest.approx(binomtest(sum(hits), 30, chance, "greater").pvalue)
    assert online_course(table, 1)["mean"].to_dict() == dict(enumerate(hits, start=11))
    assert online_course(table, 5).loc[40, "mean"] == pytest.approx(np.mean(hits[-5:]))
    assert online_course(table, None).loc[40, "mean"] == pytest.approx(row.accuracy)
    assert json.loads(json.dumps(table.attrs)) == table.attrs


def test_a_decoder_with_partial_fit_takes_each_trial_once_and_starts_anew_for_each_subject():
    CALLS.clear()
    table = online({"nb": Learner()}, metadata={"subject": np.arange(40) // 20})
    assert 2 * [("fit", 10), *9 * [("partial_fit", 1)]] == CALLS
    hits = [literal_hits(GaussianNB, X[own], Y[own]) for own in (slice(20), slice(20, 40))]
    np.testing.assert_allclose(online_course(table, 1)["nb"], np.mean(hits, axis=0))


def test_a_named_decoder_learns_as_its_refits_do():
    X, y = make_motor_imagery(16, ch_names=["C3", "C4"], duration=1, random_state=0)
    decoder = make_decoder("tfsp").set_params(classifier__weighting="uniform")
    table = online({"updated": decoder, "refitted": make_pipeline(*decoder)}, X, y)
    scores = table[["accuracy", "roc_auc", "mutual_information"]]
    np.testing.assert_allclose(scores.iloc[0], scores.iloc[1], rtol=1e-6)


def test_the_order_is_that_of_the_onsets():
    order = np.random.default_rng(1).permutation(40)
    table = online(NearestMean(), X[order], Y[order], metadata={"onset": order})
    pd.testing.assert_frame_equal(online_course(table), online_course(online(NearestMean())))


@pytest.mark.parametrize("blocks", [np.arange(40) // 4, np.zeros(40)])
def test_an_earlier_trial_that_overlaps_is_not_learned(blocks):
    metadata = {"block": blocks, "onset": np.arange(40) / 10}
    plan = make_plan("online", np.zeros((40, 1, 21)), Y, metadata=metadata, sfreq=100)
    for train, (test,) in plan.folds:
        assert train.tolist() == list(range(test // 4 * 4 if blocks.any() else test - 2))
    assert len(plan.folds) == 28


def test_testing_waits_until_each_class_has_come_twice():
    y = np.r_[np.zeros(14, int), Y[14:]]
    assert online_course(online(NearestMean(), y=y)).index[0] == np.flatnonzero(y)[1] + 2
    with pytest.raises(ValueError, match="once 10 have gone before it"):
        online(NearestMean(), X[:10], Y[:10])


def test_noise_is_seldom_above_chance():
    rng = np.random.default_rng(0)
    subjects = {"subject": np.arange(900) // 30}
    table = online(
        NearestMean(), rng.normal(size=(900, 3)), rng.random(900) < 0.5, metadata=subjects
    )
    assert np.mean(table.p_value < 0.05) <= 0.05
    assert table.accuracy.iloc[-1] == pytest.approx(0.5, abs=0.06)


def test_other_folds_have_no_course():
    with pytest.raises(ValueError, match="cv='online'"):
        online_course(compare(NearestMean(), X, Y, progress=False))
