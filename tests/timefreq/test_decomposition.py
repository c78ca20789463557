import os
import subprocess
import sys
from functools import partial

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PyEMD import CEEMDAN, EEMD, EMD
from scipy.interpolate import CubicSpline
from scipy.io import loadmat

from tests.signals import noise
from tfsp_sklearn.timefreq import sifting
from tfsp_sklearn.timefreq.decomposition import PYEMD_METHODS, emd, pyemd_modes

TIME = np.arange(256) / 128
FAST, SLOW = np.sin(2 * np.pi * 19 * TIME), np.sin(2 * np.pi * 3 * TIME + 0.4)

AWKWARD = {
    "constant": lambda rng, n: np.full(n, rng.choice([0, 0.1, -3e7])),
    "ramp": lambda rng, n: rng.normal() * np.arange(n) + rng.normal(),
    "plateaus": lambda rng, n: np.repeat(rng.normal(size=n), rng.integers(1, 6, n))[:n],
    "clipped": lambda rng, n: np.clip(rng.normal(size=n), -0.5, rng.random()),
    "quantised": lambda rng, n: np.round(rng.normal(size=n) * rng.uniform(0.3, 3)),
    "spikes": lambda rng, n: rng.normal(size=n) * (rng.random(n) < 0.05),
    "huge spike": lambda rng, n: rng.normal(size=n) + 1e12 * (np.arange(n) == n // 3),
    "zigzag": lambda rng, n: (-1.0) ** np.arange(n) * rng.uniform(1, 2, n),
    "square": lambda rng, n: np.arange(n) // rng.integers(1, 5) % 2 * 1.0,
    "burst": lambda rng, n: rng.normal(size=n) * (abs(np.arange(n) - rng.integers(n + 1)) < 3),
    "walk": lambda rng, n: rng.normal(size=n).cumsum(),
}


def with_pyemd(method, seed=0):
    return partial(pyemd_modes, max_imfs=3, method=method, ensemble_size=3, seed=seed)


any_backend = pytest.mark.parametrize(
    "decompose", [emd, *map(with_pyemd, PYEMD_METHODS)], ids=["compiled", *PYEMD_METHODS]
)


def reference(signal, max_imfs=3):
    """PyEMD's modes, padded with zeros, and its residue."""
    sifter = EMD()
    with np.errstate(divide="ignore", invalid="ignore"):
        sifter.emd(signal, max_imf=max_imfs)
    modes, residue = sifter.get_imfs_and_residue()
    return np.pad(modes, [(0, max_imfs - len(modes)), (0, 0)]), residue


def share_equal_to_pyemd(signals, max_imfs=3):
    signals = signals / signals.std(axis=-1, keepdims=True)
    expected = np.array([reference(signal, max_imfs)[0] for signal in signals])
    return np.mean(abs(emd(signals, max_imfs) - expected).max(axis=(1, 2)) < 1e-8)


def read_graz(data_dir):
    return loadmat(data_dir / "graz" / "BCIcomp2dataset3.mat")["X"].T, 128


def read_physionet(data_dir):
    """Unfiltered, in whole microvolts, and so full of plateaus."""
    raw = mne.io.read_raw_edf(next(data_dir.rglob("S001R04.edf")), verbose="error")
    return raw.get_data(stop=10 * 480).reshape(-1, 480), 160


def read_iv_2b(data_dir):
    with np.load(data_dir / "bci-iv-2b" / "B01.npz") as file:
        return file["X"].astype(float), 125


@pytest.mark.parametrize("one_second", [False, True])
@pytest.mark.parametrize("read", [read_graz, read_physionet, read_iv_2b])
def test_equals_pyemd_on_eeg(data_dir, read, one_second):
    trials, sfreq = read(data_dir)
    rows = trials.reshape(-1, trials.shape[-1])
    signals = np.random.default_rng(0).choice(rows, 40 if one_second else 10, replace=False)
    assert share_equal_to_pyemd(signals[:, -sfreq:] if one_second else signals) >= 0.99


@pytest.mark.parametrize("n_times", [5, 7, 10, 16, 40])
@pytest.mark.parametrize("max_imfs", [1, 6])
def test_equals_pyemd_where_extrema_run_out(n_times, max_imfs):
    assert share_equal_to_pyemd(noise(60, n_times), max_imfs) == 1


def test_equals_pyemd_on_plateaus():
    rng = np.random.default_rng(0)
    assert share_equal_to_pyemd(np.array([AWKWARD["plateaus"](rng, 50) for _ in range(60)])) == 1


@pytest.mark.parametrize("kind", AWKWARD)
def test_extrema_crossings_and_knots_equal_pyemd(kind):
    """Ties make a whole decomposition hang on rounding, but these steps are exact."""
    rng = np.random.default_rng(0)
    for n_times in rng.integers(3, 60, 60):
        x, time = AWKWARD[kind](rng, n_times), np.arange(n_times)
        *peaks, crossings = EMD().find_extrema(time, x)
        extrema = np.empty(n_times, np.uint32)
        count = sifting.find_extrema(x, extrema)
        assert_array_equal(extrema[:count], np.union1d(peaks[0], peaks[2]))
        assert sifting.count_zero_crossings(x) == len(crossings)
        if count >= sifting.MIN_EXTREMA:
            upper, lower = EMD().prepare_points(time, x, *peaks)
            in_order = (upper, lower) if extrema[0] in peaks[0] else (lower, upper)
            for parity, expected in enumerate(in_order):
                spline = np.empty((n_times + 4, sifting.N_COLUMNS))
                n = sifting.place_knots(x, extrema, count, parity, spline)
                assert_array_equal(spline[:n, [sifting.TIME, sifting.VALUE]].T, expected)


@pytest.mark.parametrize("n", [3, 4, 5, 50])
def test_spline_equals_scipy(n):
    times, values = np.random.default_rng(n).integers(1, 30, n).cumsum(), noise(n)
    spline = np.empty((n, sifting.N_COLUMNS))
    spline[:, sifting.TIME], spline[:, sifting.VALUE] = times, values
    sifting.fit_spline(spline, n)
    expected = CubicSpline(times, values, bc_type="natural" if n == 3 else "not-a-knot")
    assert_allclose(spline[:-1, sifting.VALUE :], expected.c[::-1].T, atol=1e-12)


def test_separates_two_tones():
    modes = emd(FAST + SLOW)
    middle = slice(64, -64)  # mirroring distorts the ends
    assert np.corrcoef(modes[0, middle], FAST[middle])[0, 1] > 0.99
    assert np.corrcoef(modes[1, middle], SLOW[middle])[0, 1] > 0.99


def test_modes_and_residue_give_back_the_signal():
    for signal in noise(5, 200):
        signal /= signal.std()
        assert_allclose(emd(signal).sum(axis=0) + reference(signal)[1], signal, atol=1e-10)


def test_full_decomposition_leaves_a_trend():
    x = noise(20, 200)
    modes = emd(x, max_imfs=12)
    assert not modes[:, -1].any()
    # The envelopes of the last mode can leave ripples of the size of rounding errors.
    for steps in np.diff(x - modes.sum(axis=1)):
        assert np.count_nonzero(np.diff(np.sign(steps[abs(steps) > 1e-12]))) <= 3


@any_backend
@pytest.mark.parametrize("scale", [1e-300, 1e-6, 1e6, 1e300])
def test_scale_does_not_matter(decompose, scale):
    x = noise(64)
    assert_allclose(decompose(x * scale) / scale, decompose(x), atol=1e-10)


def test_large_offset_stays_in_the_residue():
    x = noise(10, 300)
    assert_allclose(emd(x + 1e8), emd(x), atol=1e-5)


@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_signals_give_finite_modes(kind):
    rng = np.random.default_rng(0)
    for n_times in [*range(11), 17, 64, 301]:
        x = np.array([AWKWARD[kind](rng, n_times) for _ in range(40)])
        modes = emd(x, max_imfs=8)
        assert modes.shape == (40, 8, n_times)
        assert np.isfinite(modes).all()
        if kind in ("constant", "ramp") or n_times < 5:
            assert not modes.any()


def test_awkward_signals_stay_in_bounds(tmp_path, pytestconfig):
    script = f"""
import runpy, numpy as np, pytest
module = runpy.run_path({__file__!r})
for kind in module["AWKWARD"]:
    module["test_awkward_signals_give_finite_modes"](kind)
with pytest.raises(IndexError):  # the check is really on
    module["sifting"].count_zero_crossings(np.empty(0))
"""
    env = os.environ | {
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_OPT": "0",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    subprocess.run([sys.executable, "-c", script], env=env, cwd=pytestconfig.rootpath, check=True)


@any_backend
@pytest.mark.parametrize(
    "x", [np.zeros(30), np.full(30, 0.1), np.arange(30), [1, 3, 2, 4], [1], [], np.empty((0, 9))]
)
def test_signal_without_oscillation_has_no_modes(decompose, x):
    *batch, n_times = np.shape(x)
    assert_array_equal(decompose(x), np.zeros((*batch, 3, n_times)), strict=True)


@any_backend
def test_signal_does_not_depend_on_its_batch(decompose):
    x = noise(2, 2, 64) * [[[1], [1e6]], [[0], [1e-6]]]
    modes = decompose(x)
    assert modes.shape == (2, 2, 3, 64)
    assert_array_equal(modes[1, 1], decompose(x[1, 1]))


def test_threads_change_nothing():
    x = noise(50, 128)
    assert_array_equal(emd(x, n_jobs=2), emd(x))


@pytest.mark.parametrize("dtype", [np.int16, np.float16, np.float32, np.float64])
@pytest.mark.parametrize("order", "CF")
def test_any_real_dtype_and_order_is_read_but_not_written(dtype, order):
    x = np.round(100 * noise(2, 3, 80))
    given = x.astype(dtype, order=order)
    given.flags.writeable = False
    assert_array_equal(emd(given), emd(x), strict=True)


def test_pyemd_backend_equals_compiled_sifting():
    x = 1e-5 * noise(4, 128)
    assert_allclose(with_pyemd("emd")(x), emd(x), atol=1e-13)


@pytest.mark.parametrize(("method", "ensemble_class"), [("eemd", EEMD), ("ceemdan", CEEMDAN)])
def test_ensembles_are_those_of_pyemd_at_the_seed(method, ensemble_class):
    x = noise(128)
    x /= x.std()
    ensemble = ensemble_class(trials=3, parallel=False)
    ensemble.noise_seed(7)
    modes = with_pyemd(method, seed=7)(x)
    assert_allclose(modes, ensemble(x, max_imf=3)[:3], atol=1e-10)
    assert not np.allclose(modes, with_pyemd(method, seed=8)(x))


@pytest.mark.parametrize("method", ["eemd", "ceemdan"])
def test_ensembles_leave_out_the_residue(method):
    modes = pyemd_modes(100 + noise(64), 10, method, ensemble_size=3, seed=0)
    assert 1 < abs(modes).max() < 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": [[0, 1, 2], [0, 1, np.nan]]}, r"x\[1, 2\] is nan"),
        ({"x": [0, -np.inf]}, r"x\[1\] is -inf"),
        ({"x": [1j, 2]}, "complex128"),
        ({"x": 3.0}, "single number 3.0"),
        ({"max_imfs": 0}, "max_imfs .* got 0"),
        ({"max_imfs": 2.5}, "max_imfs .* got 2.5"),
        ({"max_imfs": 10**12}, "Lower max_imfs"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        emd(**{"x": FAST} | arguments)


@pytest.mark.parametrize("bad", [{"method": "vmd"}, {"ensemble_size": 0}, {"seed": -1}])
def test_bad_pyemd_setting_is_named(bad):
    ((name, value),) = bad.items()
    with pytest.raises(ValueError, match=f"{name} .* got {value!r}"):
        pyemd_modes(FAST, 3, **{"method": "eemd", "ensemble_size": 2, "seed": 0} | bad)
