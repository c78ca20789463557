import numpy as np
import pytest
from scipy.stats import binomtest

from tfsp_sklearn.evaluation.statistics import (
    holm,
    interval,
    p_above,
    p_paired,
    variance_inflation,
)


@pytest.mark.parametrize("hits", [0, 1, 13, 20])
def test_independent_trials_get_the_exact_binomial_test_and_interval(hits):
    assert interval(hits / 20, 20) == pytest.approx(tuple(binomtest(hits, 20).proportion_ci()))
    expected = binomtest(hits, 20, 0.6, alternative="greater").pvalue
    assert p_above(hits / 20, 0.6, 20) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(10))
def test_the_interval_ends_where_the_test_turns(seed):
    rng = np.random.default_rng(seed)
    share, n, inflation = rng.uniform(0.2, 0.95), rng.integers(10, 500), rng.uniform(1, 4)
    low, high = interval(share, n, inflation)
    assert low < interval(share, n)[0] < share < interval(share, n)[1] < high
    assert p_above(share, low, n, inflation) == pytest.approx(0.025)


def test_the_paired_test_is_mcnemars():
    differences = np.repeat([1, -1, 0], [12, 3, 30])
    for signed in (differences, -differences):
        assert p_paired(signed, np.ones(45)) == pytest.approx(binomtest(12, 15).pvalue)
    assert p_paired(np.zeros(9), np.ones(9)) == 1


def test_holms_correction():
    corrected = holm([0.04, np.nan, 0.01, 0.03, 0.6])
    np.testing.assert_allclose(corrected, [0.09, np.nan, 0.04, 0.09, 0.6])
    assert not len(holm([]))


def test_copies_and_unequal_weights_inflate_the_variance():
    ones, untrained = np.ones(12), np.zeros(12, bool)
    assert variance_inflation(ones, np.arange(12), untrained) == pytest.approx(1)
    assert variance_inflation(ones, np.arange(12) // 3, untrained) == pytest.approx(3)
    assert variance_inflation(np.tile([1, 0], 6), np.arange(12), untrained) == pytest.approx(2)


def test_cross_validation_doubles_the_variance_of_a_linear_score():
    rng = np.random.default_rng(0)
    X, fold = rng.normal(size=(60, 20)), np.arange(60) % 5
    kernel = X @ X.T * (fold[:, None] != fold)
    signs = rng.choice([-1, 1], size=(20_000, 60))
    margins = signs * (signs @ kernel)
    measured = margins.sum(axis=1).var() / margins.var(axis=0).sum()
    expected = variance_inflation(np.ones(60), np.arange(60), np.ones(60, bool))
    assert measured == pytest.approx(expected, rel=0.05)
