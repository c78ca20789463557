import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

from tfsp_sklearn import WaveletFeatures


@pytest.mark.filterwarnings("ignore:Level value of 5 is too high:UserWarning:pywt")
@pytest.mark.parametrize("n_times", [64, 481, 2048])
def test_equals_wavedec(n_times):
    X = np.random.default_rng(0).normal(2, size=(3, 2, n_times))
    raw = np.concatenate(pywt.wavedec(X, "coif5", level=5), axis=-1)
    assert_allclose(WaveletFeatures(output="coefficients").fit_transform(X), raw.reshape(3, -1))
    levels = pywt.wavedec(X - X.mean(axis=-1, keepdims=True), "coif5", level=5)
    energy = np.stack([np.sum(level**2, axis=-1) for level in levels], axis=-1)
    assert_allclose(WaveletFeatures().fit_transform(X), np.log(energy).reshape(3, -1))


def test_haar_by_hand():
    features = WaveletFeatures("haar", 2, output="coefficients")
    assert_allclose(features.fit_transform([[4, 2, 1, 1]]), [[4, 2, np.sqrt(2), 0]])
    assert features.get_feature_names_out().tolist() == [
        f"ch0_{name}" for name in ("A2_0", "D2_0", "D1_0", "D1_1")
    ]


@pytest.mark.parametrize(("freq", "name"), [(1, "A5"), (6, "D4"), (11, "D3"), (45, "D1")])
def test_a_rhythm_lands_in_its_octave(freq, name):
    features = WaveletFeatures()
    energy = features.fit_transform(np.sin(2 * np.pi * freq * np.arange(1024) / 128)[None])
    assert features.get_feature_names_out()[energy.argmax()] == f"ch0_{name}"


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"wavelet": "morl"}, "wavelet must be"),
        ({"output": "raw"}, "output must be"),
        ({"level": 0}, "level must be"),
        ({"level": 7}, "too short.*level=7"),
    ],
)
def test_refuses(parameters, message):
    with pytest.raises(ValueError, match=message):
        WaveletFeatures(**parameters).fit(np.ones((2, 64)))
