import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.utils import estimator_checks

from tfsp_sklearn import BandPowerFeatures, FisherProjector, LPCFeatures, WaveletFeatures
from tfsp_sklearn.features.base import noise_floor

every_feature = pytest.mark.parametrize(
    "features",
    [
        LPCFeatures(),
        BandPowerFeatures(sfreq=64),
        BandPowerFeatures(log=True, sfreq=64),
        WaveletFeatures(),
        WaveletFeatures(output="coefficients"),
    ],
    ids=repr,
)


@pytest.fixture
def X():
    return np.random.default_rng(0).normal(size=(12, 4, 64))


def test_the_floor_follows_the_scale_and_nothing_else(X):
    assert noise_floor(X * 1e-6) / 1e-22 == pytest.approx(1, rel=0.1)
    X[:, :3] = 0
    X[0] *= 1e4
    assert noise_floor(X + 1e5) / 1e-10 == pytest.approx(1, rel=0.2)


@every_feature
def test_rounding_noise_in_a_flat_channel_is_no_feature(features, X):
    X[:, 0] = (X[:, 1] + 1e4) - 1e4 - X[:, 1]
    X[:, 2] = (X[:, 1] + 1e4) - X[:, 1] + np.arange(12)[:, None]
    assert X[:, 0].any()
    out = clone(features).fit_transform(X).reshape(12, 4, -1)
    assert np.ptp(out[:, [0, 2]]) == 0
    assert np.ptp(out[:, 1, 0]) > 0


@every_feature
def test_all_zero_training_trials_give_finite_features(features, X):
    assert np.isfinite(clone(features).fit(0 * X).transform([X[0], 0 * X[0]])).all()


@every_feature
@pytest.mark.filterwarnings("ignore:These trials have about")
def test_a_trial_is_independent_of_its_batch(features, X):
    X[0], X[1] = 0, 1e6 * X[1]
    fitted = clone(features).fit(X)
    alone = np.concatenate([fitted.transform(trial[None]) for trial in X])
    assert_allclose(alone, fitted.transform(X), rtol=1e-9)


@every_feature
def test_columns_run_channel_after_channel(features, X):
    fitted = clone(features).set_output(transform="pandas").fit(X)
    before = fitted.transform(X)
    X[:, 2] = X[:, 0]
    after = fitted.transform(X)
    assert_allclose(after.filter(like="ch2_"), before.filter(like="ch0_"))
    assert_array_equal(after.filter(like="ch1_"), before.filter(like="ch1_"))


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
    ],
)
@pytest.mark.parametrize(
    "step",
    [LPCFeatures(1), BandPowerFeatures(sfreq=8), WaveletFeatures(level=1), FisherProjector()],
    ids=repr,
)
# The checks fit on a data frame and transform an array, and the other way round.
@pytest.mark.filterwarnings("ignore:X does not have valid feature names:UserWarning")
@pytest.mark.filterwarnings("ignore:X has feature names:UserWarning")
def test_feature_names_and_set_output(step, check):
    check(type(step).__name__, step)
