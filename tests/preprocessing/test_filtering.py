import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from tests.signals import noise, random_cuts, sine, streamed
from tfsp_sklearn import BandFilter, Coords, LabelledArray

X = LabelledArray(40 + noise(9, 2, 500), Coords(250.0, ("C3", "C4"), tmin=1.0))
SOS = {"output": "sos", "fs": 250}

with_scipy_design = pytest.mark.parametrize(
    ("settings", "sos"),
    [
        ({}, signal.butter(4, (8, 32), "bandpass", **SOS)),
        ({"l_freq": None}, signal.butter(4, 32, **SOS)),
        ({"l_freq": 0.5, "h_freq": None, "order": 2}, signal.butter(2, 0.5, "highpass", **SOS)),
        (
            {"l_freq": None, "h_freq": 50, "order": 10, "design": "ellip"},
            signal.ellip(10, 0.1, 60, 50, **SOS),
        ),
    ],
)


@with_scipy_design
def test_equals_sosfiltfilt(settings, sos):
    filtered = BandFilter(**settings).fit_transform(X)
    assert_allclose(filtered, signal.sosfiltfilt(sos, X), atol=1e-8)
    assert filtered.coords == X.coords


@with_scipy_design
def test_causal_form_is_sosfilt_from_a_steady_state(settings, sos):
    steady = signal.sosfilt_zi(sos)[:, None, None] * X[..., :1]
    expected, _ = signal.sosfilt(sos, X, zi=steady)
    assert_allclose(BandFilter(causal=True, **settings).fit_transform(X), expected, atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_any_chunking_gives_the_causal_transform(seed):
    step = BandFilter(None, 30, causal=True).fit(X)
    assert_array_equal(streamed(step, X, random_cuts(500, seed)), step.transform(X))


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("design", ["butter", "ellip"])
def test_a_flat_channel_stays_exactly_flat(design, causal):
    flat, shared = np.full((1, 1, 200), 0.1), {"design": design, "causal": causal, "sfreq": 250}
    assert not BandFilter(**shared).fit_transform(flat).any()
    assert np.ptp(BandFilter(None, 30, **shared).fit_transform(flat)) == 0


def test_elliptic_low_pass_takes_60_db_off_the_mains():
    step = BandFilter(None, 50, order=10, design="ellip", causal=True, sfreq=250)
    assert abs(step.fit_transform(sine(60, 250, 8))[..., -250:]).max() < 1.01e-3


@pytest.mark.parametrize("causal", [False, True])
def test_an_edge_above_nyquist_is_left_open_unless_strict(causal):
    lenient = {"h_freq": 125, "strict": False, "causal": causal}
    assert_allclose(BandFilter(None, **lenient).fit_transform(X), X)
    high_pass = BandFilter(8, None, causal=causal).fit_transform(X)
    assert_array_equal(BandFilter(8, **lenient).fit_transform(X), high_pass)


@pytest.mark.parametrize("causal", [False, True])
def test_threads_change_nothing(causal):
    one, two = (BandFilter(causal=causal, n_jobs=n).fit_transform(X) for n in (1, 2))
    assert_array_equal(one, two)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"h_freq": 125}, "h_freq reaches 125 Hz"),
        ({"l_freq": 130, "h_freq": 140, "strict": False}, "l_freq reaches 130 Hz"),
        ({"l_freq": 40}, "l_freq below h_freq"),
        ({"l_freq": None, "h_freq": None}, "needs an edge"),
        ({"l_freq": 0}, "l_freq must be above 0"),
        ({"order": 2.5}, "order must be an integer"),
        ({"design": "fir"}, "design must be one of"),
        ({}, "too short for a filter with an edge at 8 Hz, which needs 31"),
    ],
)
def test_bad_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        BandFilter(sfreq=250, **settings).fit(noise(1, 1, 30))
