"""The fusion model's fast algebra against literal versions of its equations."""

import numpy as np
import pytest
from scipy import linalg, optimize, special, stats

from tfsp_sklearn.classifiers.fusion import regression
from tfsp_sklearn.classifiers.fusion.cells import (
    FRAMES_PER_WINDOW,
    Frames,
    cell_features,
    split_band,
    whitening_filters,
)
from tfsp_sklearn.classifiers.fusion.prior import make_prior, motor_proximity
from tfsp_sklearn.classifiers.fusion.regression import (
    calibrate,
    learn_hyperparameters,
    negative_log_evidence,
    posterior_weights,
)
from tfsp_sklearn.classifiers.fusion.symmetry import MirrorBasis, mirror_channels


def problem(n_classes=2, n_trials=15, seed=0):
    """Hyperparameters, prior, features of 2 bands x 3 windows x 3 channels, and indicators."""
    rng = np.random.default_rng(seed)
    targets = np.eye(n_classes)[np.arange(n_trials) % n_classes]
    features = rng.normal(size=(n_trials, 6, 9))
    features[:, 1, 0] += targets[:, 0]
    features -= features.mean(axis=0)
    basis = MirrorBasis(np.array([2, 1, 0]))
    prior = make_prior(features, np.array([10.0, 14.0]), np.array([1.0, 0.5, 0.0]), basis)
    return rng.normal(size=prior.design.shape[1]) / 2, prior, features, targets


def weight_covariance(u, prior):
    modes, amplitudes, noise = prior.at(u)
    return np.kron(modes.T @ modes, np.diag(amplitudes**2)), noise


def ridge(rows, targets, covariance, noise):
    """Posterior mean weights and the free intercept, in the space of weights."""
    centred = rows - rows.mean(axis=0)
    system = covariance @ centred.T @ centred + noise * np.eye(len(covariance))
    weights = np.linalg.solve(system, covariance @ centred.T @ targets)
    return weights, targets.mean(axis=0) - rows.mean(axis=0) @ weights


def complex_noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("n_classes", [2, 4])
def test_posterior_and_leave_one_out_equal_literal_refits(n_classes):
    u, prior, features, targets = problem(n_classes)
    rows, model = features.reshape(len(features), -1), weight_covariance(u, prior)
    weights, held_out = posterior_weights(u, prior, features, targets)
    np.testing.assert_allclose(weights.reshape(n_classes, -1).T, ridge(rows, targets, *model)[0])
    for trial, row in enumerate(rows):
        slopes, offsets = ridge(np.delete(rows, trial, 0), np.delete(targets, trial, 0), *model)
        np.testing.assert_allclose(held_out[trial] + targets.mean(axis=0), row @ slopes + offsets)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_evidence_is_the_gaussian_density_of_the_contrasts(n_classes):
    u, prior, features, targets = problem(n_classes)
    trial_contrasts = linalg.helmert(len(targets))
    rows = trial_contrasts @ features.reshape(len(features), -1)
    observed = linalg.helmert(n_classes) @ (trial_contrasts @ targets).T

    def literal(u):
        covariance, noise = weight_covariance(u, prior)
        kernel = rows @ covariance @ rows.T + noise * np.eye(len(rows))
        return optimize.minimize_scalar(
            lambda scale: (
                -stats.multivariate_normal(cov=np.exp(scale) * kernel).logpdf(observed).sum()
            )
        ).fun

    near, far = (negative_log_evidence(at, prior, features, targets)[0] for at in (u, -2 * u))
    assert near - far == pytest.approx(literal(u) - literal(-2 * u))


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("distance", [1, 6])
def test_gradient_equals_finite_differences(n_classes, distance):
    u, *data = problem(n_classes)
    u = distance * u
    steps = 1e-4 * np.eye(len(u))
    rises = [
        negative_log_evidence(u + step, *data)[0] - negative_log_evidence(u - step, *data)[0]
        for step in steps
    ]
    gradient = negative_log_evidence(u, *data)[1]
    np.testing.assert_allclose(gradient, np.array(rises) / 2e-4, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("n_trials", [6, 200])
def test_evidence_is_finite_wherever_a_line_search_lands(n_trials):
    u, *data = problem(n_trials=n_trials)
    for wild in 100 * np.random.default_rng(0).normal(size=(40, len(u))):
        value, gradient = negative_log_evidence(wild, *data)
        assert np.isfinite([value, *gradient]).all()


@pytest.mark.parametrize("largest_group", [300, 40])
def test_learning_raises_the_evidence_of_all_trials(monkeypatch, largest_group):
    monkeypatch.setattr(regression, "_LARGEST_GROUP", largest_group)
    u, *data = problem(n_trials=120)
    learned = learn_hyperparameters(*data)
    assert negative_log_evidence(learned, *data)[0] < negative_log_evidence(0 * u, *data)[0] - 1


def test_calibration_recovers_a_known_slope_and_offsets():
    rng = np.random.default_rng(0)
    scores, offsets = rng.normal(size=(5000, 3)), np.array([0.5, 0.0, -0.5])
    targets = rng.multinomial(1, special.softmax(1.5 * scores + offsets, axis=1))
    slope, found = calibrate(scores, targets)
    assert slope == pytest.approx(1.5, abs=0.1)
    np.testing.assert_allclose(found - found.mean(), offsets, atol=0.1)


@pytest.mark.parametrize(("sfreq", "n_times"), [(128.0, 512), (160.0, 481), (250.0, 100)])
def test_spectra_are_tapered_fourier_sums(sfreq, n_times):
    frames = Frames(sfreq, n_times, split_band(8, 32).mean(axis=1))
    signals = np.random.default_rng(0).normal(size=(2, 3, n_times))
    spectra = frames.spectra(signals, frames.ends)
    assert frames.ends[-1] == n_times - 1
    lags = np.arange(frames.length)
    for frame, end in enumerate(frames.ends):
        samples = end - lags[::-1]
        piece = signals[..., samples] * (samples >= 0) * np.sin(np.pi * (lags + 0.5) / len(lags))
        for band, freq in enumerate(frames.freqs):
            expected = piece @ np.exp(-2j * np.pi * freq * lags / sfreq)
            np.testing.assert_allclose(spectra[:, band, :, frame], expected, atol=1e-10)


def test_features_are_log_power_and_coherency_of_the_floored_covariance():
    spectra = complex_noise((2, 2, 3, 2 * FRAMES_PER_WINDOW))
    filters = np.random.default_rng(1).normal(size=(2, 3, 3))
    features = cell_features(spectra, filters)
    for trial, band, window in np.ndindex(features.shape[:3]):
        cell = np.split(filters[band] @ spectra[trial, band], 2, axis=1)[window]
        covariance = cell @ cell.conj().T / FRAMES_PER_WINDOW + 0.3 * np.eye(3)
        power = np.diag(covariance).real
        pairs = (covariance / np.sqrt(np.outer(power, power)))[np.triu_indices(3, k=1)]
        expected = np.r_[np.log(power), pairs.real, pairs.imag]
        np.testing.assert_allclose(features[trial, band, window], expected)


def test_whitening_decorrelates_and_ignores_one_wild_trial():
    mixing = np.eye(3) + 0.5
    spectra = np.ascontiguousarray(mixing @ complex_noise((60, 2, 3, 40)))
    filters = whitening_filters(spectra)
    unmixed = filters[0] @ mixing
    np.testing.assert_allclose(2 * unmixed @ unmixed.T, np.eye(3), atol=0.2)
    spectra[0, :, 0] *= 1e4
    np.testing.assert_allclose(whitening_filters(spectra), filters, atol=0.1 * filters.max())


def test_motor_proximity_follows_the_names():
    proximity = motor_proximity(["EEG C3-REF", "FC3", "O1", "EEG-0"], 4)
    assert 1 == proximity[0] > proximity[1] > 0.5 > 0.05 > proximity[2]
    assert proximity[3] == pytest.approx(proximity[:3].mean())
    assert not motor_proximity(None, 4).any()


@pytest.mark.parametrize(
    ("names", "images"),
    [
        (["EEG C3-REF", "Cz", "c4.", "T3", "T8"], [2, 1, 0, 4, 3]),
        (["FT10", "FCC3h", "FT9", "FCC4h", "F1"], [2, 3, 0, 1, -1]),
        (["C3-A1", "C3-A2", "C4", "EEG-1", "EEG-2"], [-1] * 5),
        (None, [-1] * 5),
    ],
)
def test_channels_are_paired_by_name(names, images):
    assert mirror_channels(names, 5).tolist() == images


@pytest.mark.parametrize("seed", range(3))
def test_swapping_the_hemispheres_multiplies_each_feature_by_its_parity(seed):
    names = np.random.default_rng(seed).permutation(["C3", "C4", "P3", "P4", "Cz", "Pz", "F7"])
    images = mirror_channels(names.tolist(), 7)
    basis, spectra = MirrorBasis(images), complex_noise((2, 1, 7, FRAMES_PER_WINDOW))
    swapped = spectra[:, :, np.where(images < 0, np.arange(7), images)]
    plain, mirrored = (cell_features(each, np.eye(7)[None]) for each in (spectra, swapped))
    original = plain.copy()
    basis.change(plain)
    basis.change(mirrored)
    paired = basis.parity != 0
    assert paired.sum() == 6**2
    np.testing.assert_allclose(mirrored[..., paired], (basis.parity * plain)[..., paired])
    assert np.linalg.norm(plain) == pytest.approx(np.linalg.norm(original))
    basis.change(plain)
    np.testing.assert_allclose(plain, original)
