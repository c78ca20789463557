"""What holds for all five transforms, offline and causal."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.signals import error_by_band, noise, random_cuts, sine, streamed
from tfsp_sklearn import (
    BionicScalogram,
    ConstantQEnvelopes,
    Coords,
    GaborSpectrum,
    HHTSpectrum,
    LabelledArray,
    MorletScalogram,
)
from tfsp_sklearn.core import memory

LINEAR = [ConstantQEnvelopes, MorletScalogram, GaborSpectrum]
FREQS = (6.0, 10.0, 20.0)


@pytest.fixture(params=[*LINEAR, BionicScalogram, HHTSpectrum])
def transform(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["offline", "causal"])
def step(request, transform):
    return transform(FREQS, causal=request.param, sfreq=128)


@pytest.mark.parametrize(("seconds", "hop"), [(0.1, 13), (0.5, 64), (1e-4, 1), (None, 1)])
def test_axes_and_labels(step, seconds, hop):
    X = LabelledArray(noise(3, 2, 131), Coords(128.0, ("C3", "C4"), tmin=-0.5))
    maps = step.set_params(step=seconds, sfreq=None).fit_transform(X)
    assert maps.shape == (3, 2, 3, len(X.times[::hop]))
    assert (maps.dtype, maps.ch_names, tuple(maps.freqs)) == (np.float64, ("C3", "C4"), FREQS)
    assert_allclose(maps.times, X.times[::hop], atol=1e-12)
    assert maps.min() >= 0


def test_a_burst_shows_at_its_time_frequency_and_channel(transform):
    x = np.zeros((1, 2, 512))
    x[:, 1] = sine(10, 128, 4) * np.exp(-0.5 * ((np.arange(512) - 195) / 30) ** 2)
    maps = transform(FREQS, sfreq=128, tmin=2).fit_transform(x)
    _, channel, band, time = np.unravel_index(maps.argmax(), maps.shape)
    assert (channel, maps.freqs[band]) == (1, 10)
    assert maps.times[time] == pytest.approx(2 + 195 / 128)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("transform", [*LINEAR, HHTSpectrum])
def test_a_sine_reads_its_amplitude(transform, causal):
    maps = transform(FREQS, causal=causal, sfreq=250).fit_transform(3 * sine(10, 250, 8))
    assert_allclose(maps[0, 0, 1, 30:50], 3, rtol=0.01)
    assert maps[0, 0, [0, 2], 30:50].max() < 0.05 * 3


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("n_times", [1000, 1024])
@pytest.mark.parametrize("transform", [*LINEAR, BionicScalogram])
def test_one_end_does_not_wrap_into_the_other(transform, n_times, reverse):
    x = sine(6, 250, n_times / 250) * (np.arange(n_times) > n_times - 125)
    in_order = np.s_[..., :: -1 if reverse else 1]
    maps = transform(FREQS, step=None, sfreq=250).fit_transform(x[in_order])[in_order]
    assert maps[..., :125].max() < 0.01 * maps.max()


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_output_is_in_the_unit_of_the_input(step, scale):
    x = noise(2, 2, 200)
    assert_allclose(step.fit_transform(scale * x) / scale, step.fit_transform(x), atol=1e-9)


def test_an_offset_changes_nothing(step):
    x = noise(2, 2, 200)
    assert_allclose(step.fit_transform(x + 1e4), step.fit_transform(x), atol=1e-7)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("transform", LINEAR)
def test_drift_of_a_hundred_times_the_signal_changes_little(transform, causal):
    x, step = noise(2, 2, 1280), transform(FREQS, causal=causal, sfreq=128)
    drifting = step.fit_transform(x + np.linspace(0, 100, 1280))
    assert error_by_band(drifting, step.fit_transform(x), margin=15).max() < 0.02


@pytest.mark.parametrize("level", [0, 0.1, -3e7])
def test_flat_signals_give_exactly_zero(step, level):
    assert not step.fit_transform(np.full((2, 2, 200), level)).any()


def test_threads_batches_layout_and_pickling_change_nothing(step):
    x = np.round(100 * noise(9, 3, 150))
    maps = step.fit_transform(x)
    for same in (
        pickle.loads(pickle.dumps(step)).transform(x),
        step.transform(np.asfortranarray(x, dtype=np.int16)),
        np.concatenate([step.transform(trial) for trial in x]),
        step.set_params(n_jobs=2).fit_transform(x),
    ):
        assert_allclose(same, maps, atol=1e-10)


def test_read_only_input_is_accepted(step):
    x = noise(2, 2, 150)
    expected = step.fit_transform(x.copy())
    x.flags.writeable = False
    assert_array_equal(step.fit_transform(x), expected)


@pytest.mark.parametrize("seed", range(4))
def test_causal_output_ignores_later_samples(transform, seed):
    x = noise(2, 2, 300, seed=seed)
    step = transform(FREQS, causal=True, sfreq=128).fit(x)
    n_kept = np.random.default_rng(seed).integers(1, 20)
    changed = x.copy()
    changed[..., 13 * (n_kept - 1) + 1 :] *= -1e3
    before, after = step.transform(x), step.transform(changed)
    assert_array_equal(after[..., :n_kept], before[..., :n_kept])
    assert not np.allclose(after[..., n_kept], before[..., n_kept])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("seconds", [None, 0.1])
def test_any_chunking_gives_the_causal_transform(transform, seconds, seed):
    x = noise(2, 2, 220, seed=seed)
    step = transform(FREQS, step=seconds, causal=True, sfreq=128).fit(x)
    chunked = streamed(step, x, random_cuts(220, seed), sliding=seed % 2)
    assert_allclose(chunked, step.transform(x), atol=1e-10)


def test_an_endless_stream_keeps_nothing_of_its_past(transform):
    x = noise(1, 8, 128)
    push = transform(FREQS, causal=True, sfreq=128).fit(x)._stream(sliding=True)
    push(x)
    tracemalloc.start()
    try:
        for _ in range(50):
            push(x)
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert kept < 10 * x.nbytes


def test_one_long_trial_is_worked_through_signal_by_signal():
    x = noise(1, 32, 20_000)
    step = BionicScalogram(sfreq=250).fit(x)
    step.transform(x)
    tracemalloc.start()
    try:
        step.transform(x)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    all_coefficients = 16 * 13 * x.size
    assert peak < all_coefficients / 4


def test_a_map_too_large_for_memory_is_refused(step, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**7)
    step.set_params(step=None).fit(noise(1, 8, 1000))
    with pytest.raises(ValueError, match=r"\(200, 8, 3, 1000\) needs 38.4 MB.*10.0 MB.*Raise step"):
        step.transform(np.zeros((200, 8, 1000)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sfreq": None}, "needs the sampling rate"),
        ({"freqs": [10, 64]}, "Nyquist frequency at sfreq=128 Hz is 64 Hz"),
        ({"freqs": []}, "one or more rising"),
        ({"freqs": [12, 10]}, "one or more rising"),
        ({"freqs": [0, 10]}, "freqs must be above 0"),
        ({"freqs": [(8, 12), (16, 24)]}, "freqs must be a finite number"),
        ({"freqs": [0.25]}, "too short for one period of 0.25 Hz"),
        ({"step": 0}, "step must be above 0"),
        ({"step": 25}, "too short for one step of 25 s"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_setting_is_named(transform, settings, message):
    with pytest.raises(ValueError, match=message):
        transform(**{"sfreq": 128} | settings).fit_transform(noise(1, 1, 256))
