import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PyEMD import EMD
from scipy import fft, signal

from tests.signals import noise, sine
from tfsp_sklearn import HHTSpectrum
from tfsp_sklearn.core.arithmetic import bin_edges
from tfsp_sklearn.datasets import load_graz

SFREQ = 128


def literal_energy(x):
    """Energy (freq, sample) of three modes in bins of 1 Hz about 1, 2, ..., 32."""
    energy = np.zeros((32, len(x)))
    sifter = EMD()
    sifter.emd((x - x.mean()) / x.std(), max_imf=3)
    for mode in sifter.get_imfs_and_residue()[0] * x.std():
        padded = fft.next_fast_len(len(x) + min(len(x), SFREQ // 2))
        analytic = signal.hilbert(mode, padded)[: len(x)]
        frequency = np.gradient(np.unwrap(np.angle(analytic))) * SFREQ / (2 * np.pi)
        for sample, nearest in enumerate(np.rint(frequency).astype(int)):
            if 1 <= nearest <= 32:
                energy[nearest - 1, sample] += abs(analytic[sample]) ** 2
    return energy


def assert_equals_literal_spectrum(x, backend="numba"):
    energy = literal_energy(x)
    shared = {"backend": backend, "sfreq": SFREQ}
    every_sample = HHTSpectrum(step=None, **shared).fit_transform(x[None, None])
    assert_allclose(every_sample[0, 0], np.sqrt(energy), atol=1e-7 * x.std())
    outputs = np.arange(0, len(x), 13)
    nearest = abs(np.arange(len(x))[:, None] - outputs).argmin(axis=1)
    expected = np.transpose([energy[:, nearest == k].mean(axis=1) for k in range(len(outputs))])
    stepped = HHTSpectrum(**shared).fit_transform(x[None, None])
    assert_allclose(stepped[0, 0], np.sqrt(expected), atol=1e-7 * x.std())


@pytest.mark.parametrize("backend", ["numba", "emd"])
@pytest.mark.parametrize("n_times", [260, 261, 270])
def test_equals_pyemd_and_hilbert_binned_by_hand(n_times, backend):
    assert_equals_literal_spectrum(1e-5 * noise(n_times), backend)


def test_equals_the_literal_spectrum_on_graz(data_dir):
    X, _ = load_graz(data_dir / "graz")
    for x in X[0]:
        assert_equals_literal_spectrum(x)


@pytest.mark.parametrize("backend", ["numba", "emd"])
def test_causal_form_decomposes_the_trailing_window(backend):
    x = noise(200)
    step = HHTSpectrum(backend=backend, causal=True, window=0.75, sfreq=SFREQ)
    maps = step.fit_transform(x[None, None])[0, 0]
    taper = np.sin(np.pi * np.arange(1, 97) / 97) ** 2
    assert not maps[:, 0].any()
    for output, end in enumerate(range(13, 200, 13), start=1):
        window = x[: end + 1][-96:]
        expected = literal_energy(window) @ taper[-len(window) :] / taper.sum()
        assert_allclose(maps[:, output], np.sqrt(expected), atol=1e-7)


def test_two_tones_land_in_their_bins():
    x = 2 * sine(20, 256, 4) + 3 * sine(5, 256, 4)
    amplitudes = HHTSpectrum([5, 12, 20], sfreq=256).fit_transform(x)[0, 0, :, 10:30]
    assert_allclose(amplitudes.mean(axis=1), [3, 0, 2], atol=0.05)


def test_bin_edges_are_halfway():
    assert_allclose(bin_edges(np.array([8.0, 10, 16])), [7, 9, 13, 19])
    assert_allclose(bin_edges(np.array([10.0])), [9.5, 10.5])


@pytest.mark.parametrize("backend", ["eemd", "ceemdan"])
def test_noise_assisted_backends_follow_the_seed_and_not_the_batch(backend):
    x = noise(3, 1, SFREQ)

    def spectrum(trials, **settings):
        step = HHTSpectrum(backend=backend, ensemble_size=2, sfreq=SFREQ, **settings)
        return step.fit_transform(trials)

    maps = spectrum(x)
    assert_array_equal(spectrum(x, n_jobs=2), maps)
    assert_allclose(spectrum(x[2:]), maps[2:], atol=1e-12)
    assert not np.allclose(spectrum(x[2:], random_state=1), maps[2:])


@pytest.mark.parametrize("random_state", [None, np.random.RandomState(0)])
def test_a_drawn_seed_holds_until_the_next_fit(random_state):
    x = noise(1, 1, SFREQ)
    step = HHTSpectrum(backend="eemd", ensemble_size=2, random_state=random_state, sfreq=SFREQ)
    maps = step.fit_transform(x)
    assert_array_equal(step.transform(x), maps)
    assert not np.allclose(step.fit_transform(x), maps)


@pytest.mark.parametrize(
    "bad",
    [
        {"max_imfs": 0},
        {"backend": "vmd"},
        {"ensemble_size": 0},
        {"random_state": -1},
        {"window": 0.01, "causal": True},
        {"window": 1000, "causal": True},
    ],
)
def test_bad_setting_is_named_in_fit(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))}"):
        HHTSpectrum(sfreq=SFREQ, **bad).fit(noise(1, 1, 256))
