import numpy as np
import pytest
from mne.time_frequency import tfr_array_morlet
from numpy.testing import assert_allclose

from tests.signals import error_by_band, noise, without_end_to_end_line
from tfsp_sklearn import GaborSpectrum, MorletScalogram
from tfsp_sklearn.datasets import load_graz


def windowed_dft(x, sfreq, freq, sigma, centre, width):
    """Amplitude at ``freq`` of the samples about ``centre``, less their mean; zero outside."""
    half = int(width * sigma * sfreq)
    samples = np.arange(centre - half, centre + half + 1)
    values = np.array([x[sample] if 0 <= sample < len(x) else 0 for sample in samples])
    window = np.exp(-0.5 * ((samples - centre) / sfreq / sigma) ** 2)
    values = values - np.average(values, weights=window)
    return 2 * abs(np.average(values * np.exp(-2j * np.pi * freq * samples / sfreq), None, window))


def errors_against_mne(x, sfreq, n_cycles, margin):
    step = MorletScalogram(n_cycles=n_cycles, sfreq=sfreq).fit(x)
    theirs = tfr_array_morlet(x, sfreq, step.freqs_, n_cycles, zero_mean=True, decim=step.hop_)
    # MNE's wavelets have an energy of 2, and ours a gain of 2.
    sigmas = sfreq * n_cycles / (2 * np.pi * step.freqs_)
    return error_by_band(
        step.transform(x), abs(theirs) / np.sqrt(np.sqrt(np.pi) * sigmas)[:, None], margin
    )


def test_default_morlet_centres_are_those_of_yao_and_dewald():
    freqs = MorletScalogram(sfreq=256).fit(noise(1, 1, 512)).freqs_
    assert len(freqs) == 13
    assert_allclose(freqs[[0, -1]], [5.5917, 36.5639], atol=1e-4)


@pytest.mark.parametrize("n_cycles", [5, 7])
@pytest.mark.parametrize("sfreq", [100, 128, 250, 1000])
def test_morlet_equals_mne_up_to_the_ends(sfreq, n_cycles):
    x = without_end_to_end_line(noise(2, 2, 3 * sfreq + 1))
    assert errors_against_mne(x, sfreq, n_cycles, margin=0).max() < 1e-4


def test_morlet_equals_mne_on_graz(data_dir):
    X, _ = load_graz(data_dir / "graz")
    assert errors_against_mne(np.asarray(X[:10]), 128, 5, margin=8).max() < 1e-4


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize(
    ("transform", "settings", "sigmas"),
    [
        (GaborSpectrum, {}, [0.16] * 3),
        (GaborSpectrum, {"sigma": 0.031}, [0.031] * 3),
        (MorletScalogram, {"n_cycles": 3}, 3 / (2 * np.pi * np.array([2, 10.5, 60]))),
    ],
)
def test_equals_a_literal_windowed_dft(transform, settings, sigmas, causal):
    x, freqs = 30 + noise(300), [2, 10.5, 60]
    maps = transform(freqs, causal=causal, sfreq=128, **settings).fit_transform(x[None, None])
    x, width = (x - x[0], 3) if causal else (without_end_to_end_line(x), 5)
    for row, freq, sigma in zip(maps[0, 0], freqs, sigmas, strict=True):
        lag = int(3 * sigma * 128) if causal else 0
        expected = [windowed_dft(x, 128, freq, sigma, t - lag, width) for t in range(0, 300, 13)]
        assert_allclose(row, expected, atol=1e-12 if causal else 2e-5)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (GaborSpectrum(sigma=0, sfreq=128), "sigma must be above 0"),
        (GaborSpectrum(sigma=160, sfreq=128), "too short for a window of sigma = 160 s"),
        (MorletScalogram(n_cycles=[3, 4], sfreq=128), "n_cycles must be a finite number"),
    ],
)
def test_bad_window_is_named(step, message):
    with pytest.raises(ValueError, match=message):
        step.fit(noise(1, 1, 256))
