import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal
from sklearn.covariance import shrunk_covariance
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.utils import estimator_checks

from tests.support import assert_same_scores
from tfsp_sklearn import BandFilter, FisherProjector, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.features.fisher import SHRINKAGES, held_out_losses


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
def test_shrinks_the_covariance_of_the_standardised_features(n_features):
    X, y = blobs(12, n_features, 2)
    Z = X / np.sqrt((X[y == 0].var(axis=0) + X[y == 1].var(axis=0)) / 2 + X.var(axis=0) / 12)
    means = np.array([Z[y == label].mean(axis=0) for label in (0, 1)])
    fisher = FisherProjector().fit(X, y)
    covariance = shrunk_covariance(np.cov((Z - means[y]).T, bias=True), fisher.shrinkage_[0])
    expected = (Z - means.mean(axis=0)) @ np.linalg.solve(covariance, means[1] - means[0])
    assert_allclose(fisher.decision_function(X), expected)


@pytest.mark.parametrize("n_features", [3, 14])
def test_held_out_losses_equal_a_literal_leave_one_out(n_features):
    X, _ = blobs(9, n_features, 1)
    groups, sizes = np.repeat([0, 1], [3, 6]), np.repeat([3, 6], [3, 6])

    def residuals(kept):
        means = np.array([X[kept & (groups == group)].mean(axis=0) for group in (0, 1)])
        return (X - means[groups]) / np.sqrt(sizes)[:, None]

    full = residuals(np.ones(9, bool))
    sphere = np.sum(full**2) / n_features * np.eye(n_features)
    expected = np.zeros(len(SHRINKAGES))
    for trial in range(9):
        kept = np.arange(9) != trial
        others, deviation = residuals(kept)[kept], residuals(kept)[trial] * np.sqrt(sizes[trial])
        for index, shrinkage in enumerate(SHRINKAGES):
            covariance = ((1 - shrinkage) * others.T @ others + shrinkage * sphere) / 2
            expected[index] -= 2 * multivariate_normal(cov=covariance).logpdf(deviation) / 9
    left, lengths, _ = np.linalg.svd(full, full_matrices=False)
    found = held_out_losses(left * lengths, sizes, n_features)
    assert_allclose(found + n_features * np.log(np.pi), expected, rtol=1e-6)


def test_one_wild_trial_does_not_decide_the_shrinkage():
    X, y = np.random.default_rng(0).normal(size=(260, 20)), np.arange(260) % 2
    X[:, 0] += 5 * y
    X[3] = -200
    assert FisherProjector().fit(X[:60], y[:60]).score(X[60:], y[60:]) > 0.85


def test_finds_a_small_difference_between_nearly_equal_features():
    X, y = np.random.default_rng(0).normal(size=(240, 6)), np.arange(240) % 2
    X = X[:, :1] + 0.01 * X
    X[:, 1] += 0.06 * y
    assert FisherProjector().fit(X[:40], y[:40]).score(X[40:], y[40:]) > 0.95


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


@pytest.mark.parametrize("name", ["fisher-lpc", "fisher-psd", "fisher-joint", "fisher-dwt"])
@pytest.mark.parametrize(("sfreq", "filtered"), [(64, False), (100, True), (128, True)])
def test_decoders_take_short_trials_with_emptied_bands(name, sfreq, filtered):
    X, y = make_motor_imagery(
        120, ch_names=["C3", "C4"], sfreq=sfreq, duration=1, cue=0, erd=0.95, random_state=0
    )
    X = np.array(BandFilter(8, 32, order=8).fit_transform(X) if filtered else X)
    small, large = (make_decoder(name, sfreq=sfreq).fit(k * X[:60], y[:60]) for k in (1e-6, 1e6))
    expected = small.decision_function(1e-6 * X[60:])
    assert_same_scores(large.decision_function(1e6 * X[60:]), expected)
    assert large.score(1e6 * X[60:], y[60:]) > 0.7
