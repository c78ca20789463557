import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.covariance import oas
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.utils import estimator_checks

from tfsp_sklearn import FisherProjector
from tfsp_sklearn.features.fisher import oas_shrinkage


def blobs(n_trials, n_features, n_classes, seed=0):
    rng = np.random.default_rng(seed)
    y = np.arange(n_trials) % n_classes
    noise = rng.normal(size=(n_trials, n_features)) + rng.normal(size=(n_trials, 1))
    return rng.normal(size=(n_classes, n_features))[y] + noise, y


def literal_j(projection, target):
    own, rest = projection[target], projection[~target]
    return (own.mean() - rest.mean()) ** 2 / (own.var() + rest.var())


def test_equals_lda_for_two_classes_of_equal_size():
    X, y = blobs(60, 5, 2)
    expected = LinearDiscriminantAnalysis(solver="lsqr").fit(X, y).decision_function(X)
    assert_allclose(FisherProjector(0).fit(X, y).decision_function(X), expected, atol=1e-8)


def test_each_direction_is_that_of_lda_with_equal_priors_against_the_rest():
    X, y = blobs(90, 5, 4)
    for label, direction in enumerate(FisherProjector(0).fit(X, y).coef_):
        lda = LinearDiscriminantAnalysis(solver="lsqr", priors=[0.5, 0.5]).fit(X, y == label)
        assert_allclose(2 * direction, lda.coef_[0], atol=1e-8)


def test_keeps_j_and_no_other_direction_has_more():
    X, y = blobs(50, 4, 3)
    fisher = FisherProjector(0).fit(X, y)
    nudges = np.random.default_rng(0).normal(scale=0.05, size=(100, 4))
    for label, (w, j) in enumerate(zip(fisher.coef_, fisher.criterion_, strict=True)):
        assert j == pytest.approx(literal_j(X @ w, y == label))
        assert max(literal_j(X @ (w + nudge), y == label) for nudge in nudges) < j


@pytest.mark.parametrize("n_features", [4, 40])
def test_automatic_shrinkage_equals_scikit_learns_oas(n_features):
    X, y = blobs(12, n_features, 2)
    Z = X / np.sqrt((X[y == 0].var(axis=0) + X[y == 1].var(axis=0)) / 2 + X.var(axis=0) / 12)
    means = np.array([Z[y == label].mean(axis=0) for label in (0, 1)])
    covariance, shrinkage = oas(Z - means[y])
    expected = (Z - means.mean(axis=0)) @ np.linalg.solve(covariance, means[1] - means[0])
    fisher = FisherProjector().fit(X, y)
    assert_allclose(fisher.shrinkage_, shrinkage)
    assert_allclose(fisher.decision_function(X), expected)


def test_a_sphere_is_shrunk_fully():
    assert oas_shrinkage(np.eye(3), 10, 3) == 1


def test_shrinkage_helps_with_twelve_records():
    scores = []
    for seed in range(10):
        X, y = blobs(212, 14, 4, seed)
        fits = [FisherProjector(shrinkage).fit(X[:12], y[:12]) for shrinkage in ("auto", 0)]
        scores.append([fit.score(X[12:], y[12:]) for fit in fits])
    shrunk, plain = np.mean(scores, axis=0)
    assert shrunk > max(0.8, plain + 0.1)


@pytest.mark.parametrize("shrinkage", ["auto", 0.3])
@pytest.mark.parametrize("n_features", [3, 50])
def test_units_constants_and_copies_change_nothing(n_features, shrinkage):
    X, y = blobs(40, n_features, 4)
    almost_constant = (X[:, 0] + 0.3) - X[:, 0]
    units = np.logspace(-12, 12, n_features)
    other = np.column_stack([(X + 5) * units, X[:, :2], 1 - 3 * X[:, 0], 0 * y, almost_constant])
    expected = FisherProjector(shrinkage).fit(X[:12], y[:12]).transform(X)
    found = FisherProjector(shrinkage).fit(other[:12], y[:12]).transform(other)
    assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("shrinkage", ["auto", 0, 1])
@pytest.mark.parametrize("y", ["ab", "abb", "abc", "abbbcccdd"])
def test_classes_of_one_trial(y, shrinkage):
    X, y = np.random.default_rng(0).normal(size=(len(y), 30)), list(y)
    fisher = FisherProjector(shrinkage).fit(X, y)
    assert_array_equal(fisher.predict(X), y)
    assert np.isfinite(fisher.criterion_).all()


def test_a_feature_without_spread_in_its_classes_decides():
    X, y = np.random.default_rng(0).normal(size=(40, 3)), np.arange(40) % 2
    X[:, 0] = y
    assert FisherProjector().fit(X[:12], y[:12]).score(X, y) == 1


def test_only_constant_features_give_zero():
    fisher = FisherProjector().fit(np.full((6, 3), 0.1), [0, 1, 2] * 2)
    assert not fisher.transform(np.eye(3)).any()
    assert not fisher.criterion_.any()


def test_decisions_stay_arrays_under_set_output():
    X, y = blobs(30, 3, 3)
    fisher = FisherProjector().set_output(transform="pandas").fit(X, y)
    assert type(fisher.decision_function(X)) is np.ndarray
    assert_array_equal(fisher.predict(X), fisher.transform(X).to_numpy().argmax(axis=1))


def test_column_names_are_checked():
    estimator_checks.check_dataframe_column_names_consistency("fisher", FisherProjector())
    estimator_checks.check_transformer_get_feature_names_out_pandas("fisher", FisherProjector())


@pytest.mark.parametrize("shrinkage", [-0.1, 2, np.nan, None, "oas"])
def test_refuses_a_bad_shrinkage(shrinkage):
    with pytest.raises(ValueError, match="shrinkage must be"):
        FisherProjector(shrinkage).fit(*blobs(8, 2, 2))
