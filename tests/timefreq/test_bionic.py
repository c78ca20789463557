import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.signals import noise, without_end_to_end_line
from tfsp_sklearn import BionicScalogram, MorletScalogram

SFREQ = 128


def morlet_coefficients(x, freq, causal):
    sigma = 5 / (2 * np.pi * freq)
    half = int((3 if causal else 5) * sigma * SFREQ)
    time = np.arange(-half, half + 1) / SFREQ
    window, wave = np.exp(-0.5 * (time / sigma) ** 2), np.exp(2j * np.pi * freq * time)
    wavelet = 2 * window / window.sum() * (wave - np.average(wave, weights=window))
    if causal:
        return np.convolve(x - x[0], wavelet)[: len(x)]
    return np.convolve(without_end_to_end_line(x), wavelet)[half:-half]


def literal_recursion(W, G1, G2, s):
    T, B = 1, [0]
    for coefficient in W:
        B.append(np.sqrt(2 / (1 + T**2)) * coefficient)
        T = 1 / ((1 - G1 * s / (s + abs(B[-1]))) * (1 + G2 * abs(B[-1] - B[-2]) * SFREQ))
    return np.abs(B[1:])


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize(
    "settings",
    [{}, {"g1": 0.5, "g2": 0.002, "saturation": 0.3, "freqs": np.arange(6, 25), "step": None}],
)
def test_equals_a_literal_loop(settings, causal):
    x = 20 * noise(1, 2, 200)
    step = BionicScalogram(causal=causal, sfreq=SFREQ, **settings)
    maps = step.fit_transform(x)
    for n, freq in enumerate(step.freqs_[::-1], start=1):
        W = morlet_coefficients(x[0, 1], freq, causal) / step.scale_
        B = literal_recursion(W, step.g1, step.g2 * np.log(n + 3), step.saturation)
        tolerance = 1e-11 if causal else 1e-4
        assert_allclose(maps[0, 1, -n] / step.scale_, B[:: step.hop_], atol=tolerance)


@pytest.mark.parametrize("causal", [False, True])
def test_is_morlet_without_adaptation_and_only_then(causal):
    x, shared = noise(2, 2, 300), {"causal": causal, "sfreq": SFREQ}
    morlet = MorletScalogram(**shared).fit_transform(x)
    assert_allclose(BionicScalogram(g1=0, g2=0, **shared).fit_transform(x), morlet, atol=1e-5)
    assert BionicScalogram(**shared).fit_transform(x).mean() > 1.2 * morlet.mean()


def test_scale_is_the_root_mean_square_of_the_training_coefficients():
    x = 1e-5 * noise(5, 3, 600)
    morlet = MorletScalogram(step=None, sfreq=SFREQ).fit_transform(x)
    scale = BionicScalogram(sfreq=SFREQ).fit(x).scale_
    assert scale == pytest.approx(np.sqrt(np.mean(morlet**2)), rel=0.02)


@pytest.mark.parametrize("bad", [{"g1": 1}, {"g1": -0.1}, {"g2": -1}, {"saturation": 0}])
def test_bad_constant_is_named(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        BionicScalogram(sfreq=SFREQ, **bad).fit(noise(1, 1, 256))
