import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

from tfsp_sklearn import LPCFeatures


@pytest.mark.parametrize(
    ("x", "published"),
    [
        ([1, 2, 4, 8], [-0.4941176]),
        ([1, 2, 3, 4, 4, 3, 2, 1], [-1.823903, 1.101798, -0.405738, 0.521153, -0.340032]),
    ],
)
def test_published_values(x, published):
    assert_allclose(LPCFeatures(len(published)).fit_transform([x])[0], published, atol=1e-6)


@pytest.mark.parametrize("order", [1, 5, 12])
def test_minimises_the_prediction_error_of_the_zero_padded_signal(order):
    X = np.random.default_rng(order).normal(0.5, size=(3, 2, 60))
    expected = []
    for x in X.reshape(-1, 60):
        delayed = linalg.convolution_matrix(x, order + 1)
        expected.append(np.linalg.lstsq(delayed[:, 1:], -delayed[:, 0])[0])
    assert_allclose(LPCFeatures(order).fit_transform(X), np.reshape(expected, (3, -1)), atol=1e-9)


def test_recovers_an_autoregression_under_an_offset_only_without_the_mean():
    x = signal.lfilter([1], [1, -1.2, 0.6], np.random.default_rng(0).normal(size=(1, 20000))) + 1e5
    assert_allclose(LPCFeatures(2, remove_mean=True).fit_transform(x), [[-1.2, 0.6]], atol=0.02)
    assert_allclose(LPCFeatures(2).fit_transform(x), [[-1, 0]], atol=0.02)


def test_a_perfectly_smooth_signal_gets_a_stable_predictor():
    bump = np.exp(-(np.linspace(-8, 8, 2000) ** 2))
    (coefficients,) = LPCFeatures().fit_transform(bump[None])
    assert np.abs(np.roots([1, *coefficients])).max() < 1


def test_names():
    features = LPCFeatures(2, ch_names=["C3", "C4"]).fit(np.zeros((1, 2, 9)))
    assert features.get_feature_names_out().tolist() == ["C3_lpc1", "C3_lpc2", "C4_lpc1", "C4_lpc2"]


@pytest.mark.parametrize(("order", "message"), [(0, "order must be"), (8, "too short.*order=8")])
def test_refuses_a_bad_order(order, message):
    with pytest.raises(ValueError, match=message):
        LPCFeatures(order).fit(np.ones((2, 8)))
