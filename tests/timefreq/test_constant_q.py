import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from tests.signals import error_by_band, noise, sine
from tfsp_sklearn import ConstantQEnvelopes
from tfsp_sklearn.datasets import load_graz


def scipy_envelopes(x, sfreq, freqs, q=4, order=4):
    bands = []
    for freq in freqs:
        edges = freq - freq / q / 2, freq + freq / q / 2
        sos = signal.butter(order, edges, "bandpass", output="sos", fs=sfreq)
        bands.append(abs(signal.hilbert(signal.sosfiltfilt(sos, x))))
    return np.stack(bands, axis=2)


def errors_against_scipy(x, sfreq, margin, **settings):
    step = ConstantQEnvelopes(sfreq=sfreq, **settings).fit(x)
    expected = scipy_envelopes(x, sfreq, step.freqs_, step.q, step.order)[..., :: step.hop_]
    return error_by_band(step.transform(x), expected, round(margin * sfreq / step.hop_))


def test_default_centres_run_from_6_to_30_hz_in_steps_of_a_seventh():
    freqs = ConstantQEnvelopes(sfreq=128).fit(noise(1, 1, 128)).freqs_
    assert_allclose(freqs[[0, 1, 6, 12]], [6.0, 6.857, 13.369, 29.789], atol=1e-3)
    assert len(freqs) == 13


@pytest.mark.parametrize("step", [None, 0.0275, 0.1, 0.5])
@pytest.mark.parametrize("sfreq", [70, 100, 128, 160, 250, 512, 1000.5])
def test_every_band_is_within_one_percent_of_sosfiltfilt_and_hilbert(sfreq, step):
    x = noise(2, 2, int(12 * sfreq) + 1)
    assert errors_against_scipy(x, sfreq, margin=3, step=step).max() < 0.01


@pytest.mark.parametrize(("q", "order"), [(1, 2), (2, 1), (8, 3), (4, 8)])
def test_other_filters_agree_with_scipy(q, order):
    errors = errors_against_scipy(noise(2, 2, 3200), 160, 5, freqs=[9, 20, 40], q=q, order=order)
    assert errors.max() < 0.01


def test_agrees_with_scipy_on_graz(data_dir):
    X, _ = load_graz(data_dir / "graz")
    assert errors_against_scipy(np.asarray(X[:20]), 128, margin=2).max() < 0.01


def test_agrees_with_scipy_on_unfiltered_physionet(data_dir):
    raw = mne.io.read_raw_edf(next(data_dir.rglob("S001R04.edf")), verbose="error")
    assert errors_against_scipy(raw.get_data(stop=1600)[None], 160, margin=2).max() < 0.01


def test_ends_are_no_further_from_the_uncut_recording_than_those_of_scipy():
    recording, trial = noise(10, 3, 1280), np.s_[..., 448:832]
    step = ConstantQEnvelopes(step=None, sfreq=128).fit(recording[trial])
    uncut = scipy_envelopes(recording, 128, step.freqs_)[trial]
    ours = error_by_band(step.transform(recording[trial]), uncut, 0)
    theirs = error_by_band(scipy_envelopes(recording[trial], 128, step.freqs_), uncut, 0)
    assert (ours < theirs).all()


@pytest.mark.parametrize(("causal", "gain"), [(False, 0.5), (True, np.sqrt(0.5))])
@pytest.mark.parametrize("edge", [14, 18])
def test_gain_at_a_band_edge_is_that_of_one_or_two_passes(edge, causal, gain):
    maps = ConstantQEnvelopes([16], causal=causal, sfreq=250).fit_transform(sine(edge, 250, 8))
    assert_allclose(maps[..., 30:50], gain, rtol=0.01)


@pytest.mark.parametrize(("freqs", "order"), [(None, 4), ([10], 1), (range(5, 38), 5)])
def test_causal_form_is_demodulation_and_a_low_pass(freqs, order):
    x, sfreq = 50 + noise(2, 3, 400), 160
    step = ConstantQEnvelopes(freqs, order=order, causal=True, sfreq=sfreq)
    maps = step.fit_transform(x)
    for band, freq in enumerate(step.freqs_):
        steady = signal.lfilter(*signal.butter(1, freq / 16, "highpass", fs=sfreq), x - x[..., :1])
        shifted = steady * np.exp(-2j * np.pi * freq * np.arange(400) / sfreq)
        low_pass = signal.butter(order, freq / 8, output="sos", fs=sfreq)
        expected = 2 * abs(signal.sosfilt(low_pass, shifted))
        assert_allclose(maps[:, :, band], expected[..., ::16], atol=1e-9)


def test_causal_lag_is_as_documented():
    time = np.arange(2500) / 250
    x = sine(10, 250, 10) * np.exp(-0.5 * (time - 5) ** 2)
    maps = ConstantQEnvelopes([10], step=None, causal=True, sfreq=250).fit_transform(x)
    assert time[maps.argmax()] - 5 == pytest.approx(0.83 * 4 / 10, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"q": 0.5}, "q must be above 0.5"),
        ({"q": 1e6}, r"too short for bands as narrow as q=1e\+06"),
        ({"order": 0}, "order must be"),
        ({"freqs": [60]}, "reaches 67.5 Hz.*Nyquist"),
    ],
)
def test_bad_filter_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        ConstantQEnvelopes(sfreq=128, **settings).fit(noise(1, 1, 256))
