import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from tfsp_sklearn import BandPowerFeatures
from tfsp_sklearn.features.band_power import area_weights


def test_equals_a_literal_welch_estimate():
    X = np.random.default_rng(0).normal(size=(2, 3, 512))
    window = np.kaiser(129, 5)[:-1]
    segments = np.stack([X[..., start : start + 128] for start in range(0, 385, 64)])
    segments -= segments.mean(axis=-1, keepdims=True)
    density = 2 * np.mean(np.abs(np.fft.rfft(segments * window)) ** 2, axis=0)
    density /= 128 * np.sum(window**2)
    edges = zip(
        [1, 8, 13, 18, 23, 30, 35, 40, 45], [7, 12, 17, 22, 29, 34, 39, 44, 50], strict=True
    )
    areas = np.stack([np.trapezoid(density[..., low : high + 1]) for low, high in edges], axis=-1)
    assert_allclose(BandPowerFeatures(sfreq=128).fit_transform(X), areas.reshape(2, -1))
    logs = BandPowerFeatures(log=True, sfreq=128).fit_transform(X)
    assert_allclose(logs, np.log(areas).reshape(2, -1))


@pytest.mark.parametrize("band", [(0.3, 4.1), (2.1, 2.2), (0, 9), (7.5, 30), (20, 30)])
def test_area_between_any_edges(band):
    freqs, spectrum = np.arange(7) * 1.5, np.random.default_rng(0).random(7)
    expected, _ = integrate.quad(np.interp, *band, (freqs, spectrum, 0, 0), points=freqs)
    assert area_weights(freqs, *band) @ spectrum == pytest.approx(expected)


@pytest.mark.parametrize(("sfreq", "duration"), [(64, 1), (173.61, 3), (1000, 1.5)])
def test_a_sine_has_its_power_at_any_rate(sfreq, duration):
    x = 3 * np.sin(2 * np.pi * 10 * np.arange(round(sfreq * duration)) / sfreq)
    (power,) = BandPowerFeatures(sfreq=sfreq).fit_transform(x[None] + 1e4)
    assert power[1] == pytest.approx(4.5, rel=0.01)
    assert np.delete(power, 1).max() < 0.01


def test_bands_above_nyquist_hold_the_floor():
    features = BandPowerFeatures(sfreq=64)
    power = features.fit_transform(np.random.default_rng(0).normal(size=(5, 128)))
    assert (power[:, :6] > 1e-3).all()
    assert (power[:, 6:] == features.floor_).all()
    assert features.get_feature_names_out()[6] == "ch0_35-39Hz"


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"bands": []}, "must list pairs"),
        ({"bands": (8, 12)}, "must be a pair"),
        ({"bands": [(35, 29)]}, "must rise"),
        ({"bands": [(70, 80)]}, "Nyquist"),
        ({"segment": 0}, "segment must be"),
        ({"segment": 10}, "too short.*segment=10"),
        ({"sfreq": None}, "sampling rate"),
    ],
)
def test_refuses(parameters, message):
    with pytest.raises(ValueError, match=message):
        BandPowerFeatures(sfreq=128).set_params(**parameters).fit(np.ones((2, 128)))
