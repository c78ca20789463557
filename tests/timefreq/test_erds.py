import mne
import numpy as np
import pytest

from tfsp_sklearn import ERDS, Coords, LabelledArray
from tfsp_sklearn.core.electrodes import template_montage
from tfsp_sklearn.core.exceptions import AssumptionWarning, SignalWarning
from tfsp_sklearn.core.streaming import open_stream

NAMES = ("C3", "C1", "Cz", "C4")


def maps(seed=0, tmin=-1.0, n_trials=6):
    rng = np.random.default_rng(seed)
    amplitudes = 1e-5 * rng.rayleigh(size=(n_trials, 4, 2, 30)) * rng.uniform(1, 9, (4, 2, 1))
    return LabelledArray(amplitudes, Coords(10.0, NAMES, tmin, freqs=(10.0, 20.0)))


def literal(train, X, baseline, unit, n, width, contrast):
    """The equations, one value at a time."""
    out, power = np.empty(X.shape), np.asarray(X) ** 2
    for trial, channel, band, step in np.ndindex(X.shape):
        own = power[trial, channel, band]
        R = own[baseline].mean() if baseline else np.mean(train[:, channel, band] ** 2)
        A = own[max(0, step - n // 2) : step + (n + 1) // 2].mean()
        value = 100 * (A - R) / R if unit == "percent" else 10 * np.log10(A / R)
        out[trial, channel, band, step] = value
    if width:
        sites = [template_montage().get_positions()["ch_pos"][name] for name in NAMES]
        weights = [[np.exp(-np.sum((a - b) ** 2) / (2 * width**2)) for b in sites] for a in sites]
        out = np.stack([np.average(out, axis=1, weights=row) for row in weights], axis=1)
    return out - contrast * out.mean(axis=1, keepdims=True)


@pytest.mark.parametrize("seed", range(12))
def test_it_equals_the_literal_equations(seed):
    rng = np.random.default_rng(seed)
    unit, n = ("percent", "dB")[seed % 2], rng.choice([1, 4, 7, 45])
    width, contrast = rng.choice([0, 0.03]), rng.random() < 0.5
    interval, steps = [(None, None), ((-0.8, -0.2), slice(2, 9)), ("auto", slice(11))][seed % 3]
    step = ERDS(interval, unit=unit, smoothing=n / 10, scalp_smoothing=width, contrast=contrast)
    train, test = maps(seed), maps(seed + 100)
    expected = literal(train, test, steps, unit, n, width, contrast)
    np.testing.assert_allclose(step.fit(train).transform(test), expected, atol=1e-8)


@pytest.mark.parametrize("baseline", [(None, 0), (-0.7, -0.3)])
@pytest.mark.parametrize(
    ("unit", "mode", "factor"), [("percent", "percent", 100), ("dB", "logratio", 10)]
)
def test_it_equals_mnes_baseline_correction(baseline, unit, mode, factor):
    X = maps()
    times = X.times.round(6)
    expected = mne.baseline.rescale(np.asarray(X) ** 2, times, baseline, mode, verbose=False)
    out = ERDS(baseline, unit=unit).fit_transform(X)
    np.testing.assert_allclose(out, factor * expected, atol=1e-9)
    assert out.coords == X.coords


@pytest.mark.parametrize("tmin", [0.5, 0.0, -0.1, None])
def test_trials_without_a_baseline_take_the_training_mean(tmin):
    step = ERDS()
    np.testing.assert_allclose(step.fit_transform(maps(tmin=tmin)).mean(axis=(0, 3)), 0, atol=1e-9)
    assert step.baseline_ is None


def test_standardized_training_trials_have_unit_spread_and_adapt_restores_it():
    step = ERDS(None, unit="dB", smoothing=1, contrast=True, standardize=True)
    trained = np.asarray(step.fit_transform(maps()))
    for out in (trained, np.asarray(step.adapt(maps(1)).transform(maps(1)))):
        np.testing.assert_allclose(out.mean(axis=(0, 3)), 0, atol=1e-9)
        np.testing.assert_allclose(out.std(axis=(0, 3)), 1)


def test_only_the_training_mean_minds_another_unit():
    X = maps()
    louder = LabelledArray(1e6 * np.asarray(X), X.coords)
    np.testing.assert_allclose(ERDS().fit(X).transform(louder), ERDS().fit_transform(X), atol=1e-9)
    with pytest.warns(SignalWarning, match="unit"):
        ERDS(None).fit(X).transform(louder)


@pytest.mark.parametrize("baseline", [None, (-0.8, 0)])
@pytest.mark.parametrize("seed", range(3))
def test_a_stream_equals_the_causal_transform_however_it_is_cut(baseline, seed):
    step = ERDS(baseline, unit="dB", smoothing=0.7, contrast=True, standardize=True, causal=True)
    X = maps(seed)
    whole, push = step.fit_transform(X), open_stream(step, sliding=False)
    cuts = np.sort(np.random.default_rng(seed).choice(np.arange(1, 30), 8, replace=False))
    parts = [push(part) for part in np.split(np.asarray(X), cuts, axis=-1)]
    np.testing.assert_allclose(np.concatenate(parts, axis=-1), whole, atol=1e-9)


@pytest.mark.parametrize("baseline", [None, "auto"])
def test_once_its_window_is_full_the_causal_form_is_the_centred_one_delayed(baseline):
    centred, causal = (
        ERDS(baseline, smoothing=0.5, causal=c).fit_transform(maps()) for c in (0, 1)
    )
    np.testing.assert_allclose(causal[..., 15:], centred[..., 13:-2], atol=1e-9)


def test_one_trial_is_no_reference():
    with pytest.warns(AssumptionWarning, match="one trial"):
        ERDS(None).fit(maps(n_trials=1))


def test_one_class_is_no_reference():
    X = maps(n_trials=4)
    step = ERDS(None).fit(X, [0, 1, 0, 1])
    for learn in (step.adapt, step.fit):
        with pytest.warns(AssumptionWarning, match="one class"):
            learn(X, ["left"] * 4)


def test_a_stream_without_cues_has_no_baseline():
    with pytest.raises(ValueError, match="baseline=None"):
        open_stream(ERDS(causal=True).fit(maps()), sliding=True)


@pytest.mark.parametrize("baseline", [None, "auto"])
def test_a_flat_channel_shows_no_change(baseline):
    X = maps()
    X[:, 1] = 0
    assert not ERDS(baseline, unit="dB", standardize=True).fit_transform(X)[:, 1].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": (-3, 0)}, "within the trials"),
        ({"baseline": (0, -0.5)}, "within the trials"),
        ({"baseline": "pre"}, "baseline must be"),
        ({"unit": "z"}, "unit must be"),
        ({"smoothing": -1}, "smoothing must be"),
        ({"scalp_smoothing": 3}, "in metres"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        ERDS(**options).fit(maps())
