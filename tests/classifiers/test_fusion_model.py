"""The fusion model's fast algebra against literal versions of its equations."""

import numpy as np
import pytest
from scipy import linalg, optimize, special, stats

from tfsp_sklearn import Coords
from tfsp_sklearn.classifiers.fusion import regression, views
from tfsp_sklearn.classifiers.fusion.calibration import calibrate
from tfsp_sklearn.classifiers.fusion.cells import (
    FRAMES_PER_WINDOW,
    Frames,
    cell_features,
    split_band,
)
from tfsp_sklearn.classifiers.fusion.evidence import (
    learn_variances,
    negative_log_evidence,
    term_kernels,
)
from tfsp_sklearn.classifiers.fusion.geometry import (
    blur_matrix,
    electrode_positions,
    midpoints,
    mirror_basis,
    mirror_channels,
    motor_proximity,
)
from tfsp_sklearn.classifiers.fusion.learning import _design
from tfsp_sklearn.classifiers.fusion.prior import make_prior
from tfsp_sklearn.classifiers.fusion.regression import regress, solve_directly, solve_iteratively
from tfsp_sklearn.classifiers.fusion.views import centre, new_view


def electrodes_of(names, n_channels=None):
    return electrode_positions(Coords(ch_names=names and tuple(names)), n_channels or len(names))


def problem(n_classes=2, n_trials=15, seed=0):
    """Features of 2 bands x 3 windows x 3 channels, their prior and rows, and indicators."""
    rng = np.random.default_rng(seed)
    targets = np.eye(n_classes)[np.arange(n_trials) % n_classes]
    features = rng.normal(size=(n_trials, 2, 3, 9))
    features[:, 0, 1, 0] += targets[:, 0]
    positions = midpoints(electrodes_of(["C3", "Cz", "C4"]))
    prior = make_prior(2, 3, positions, mirrored=True)
    rows = prior.project(features, np.empty((n_trials, len(prior.atoms), prior.basis.shape[0])))
    return features, prior, rows.reshape(n_trials, -1), targets


def hypotheses_and_kernels(prior, rows):
    kernels = term_kernels(prior.groups(rows), slice(None))
    return prior.hypotheses(np.einsum("kii->k", kernels) / len(rows), len(rows)), kernels


def searched(n_classes=2, n_trials=15):
    _, prior, rows, targets = problem(n_classes, n_trials)
    (hyperprior, _), kernels = hypotheses_and_kernels(prior, rows)
    u = np.random.default_rng(1).normal(size=hyperprior.design.shape[1]) / 2
    return u, hyperprior, kernels, targets


def weight_covariance(prior, variances):
    """The sum over the terms, as the documentation writes it."""
    atoms, basis = prior.atoms, prior.basis.toarray()
    groups = np.split(basis, prior.edges[1:-1])
    terms = [np.kron(np.outer(atom, atom), group.T @ group) for group in groups for atom in atoms]
    return np.tensordot(variances, terms, axes=1)


def ridge(rows, targets, covariance):
    """Posterior mean weights under a free intercept, in the space of weights."""
    centred = rows - rows.mean(axis=0)
    system = covariance @ centred.T @ centred + np.eye(len(covariance))
    return np.linalg.solve(system, covariance @ centred.T @ targets)


def complex_noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize(("n_trials", "tolerance"), [(15, 1e-9), (200, 1e-9), (1100, 2e-3)])
def test_weights_equal_the_literal_posterior(monkeypatch, n_classes, n_trials, tolerance):
    features, prior, rows, targets = problem(n_classes, n_trials)
    variances = np.exp(hypotheses_and_kernels(prior, rows[:15])[0][0].centre)
    monkeypatch.setattr(
        regression, "learn_variances", lambda *_: regression._NOISE_INFLATION * variances
    )
    codes, people = targets.argmax(axis=1), np.arange(n_trials)
    weights, _ = regress(rows, prior, targets, codes, people)
    expected = ridge(features.reshape(n_trials, -1), targets, weight_covariance(prior, variances))
    found = prior.weights(weights)[0].reshape(n_classes, -1).T
    np.testing.assert_allclose(found, expected, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("n_people", [3, 18])
def test_held_out_scores_equal_literal_refits(n_people):
    rng = np.random.default_rng(0)
    rows, targets = rng.normal(size=(18, 7)), np.eye(3)[rng.integers(3, size=18)]
    people, expected = rng.permutation(18) % n_people, np.empty((18, 3))
    for own in (people == person for person in people):
        weights = ridge(rows[~own], targets[~own], np.eye(7))
        expected[own] = (rows[own] - rows[~own].mean(axis=0)) @ weights
    np.testing.assert_allclose(solve_directly(rows @ rows.T, targets, people)[1], expected)
    if n_people == 3:
        np.testing.assert_allclose(solve_iteratively(rows, targets, people)[1], expected, atol=0.01)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_evidence_is_the_gaussian_density_of_the_contrasts(n_classes):
    features, prior, *_ = problem(n_classes)
    u, hyperprior, kernels, targets = searched(n_classes)
    trial_contrasts = linalg.helmert(len(targets))
    rows = trial_contrasts @ features.reshape(len(features), -1)
    observed = linalg.helmert(n_classes) @ (trial_contrasts @ targets).T

    def literal(variances):
        kernel = rows @ weight_covariance(prior, variances) @ rows.T + np.eye(len(rows))
        return optimize.minimize_scalar(
            lambda scale: (
                -stats.multivariate_normal(cov=np.exp(scale) * kernel).logpdf(observed).sum()
            )
        ).fun

    near, far = hyperprior.variances(u), hyperprior.variances(-2 * u)
    ours = [negative_log_evidence(each, kernels, targets)[0] for each in (near, far)]
    assert ours[0] - ours[1] == pytest.approx(literal(near) - literal(far))


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("distance", [1, 4])
def test_gradient_equals_finite_differences(n_classes, distance):
    u, hyperprior, *batch = searched(n_classes)
    u = distance * u

    def at(u):
        return negative_log_evidence(hyperprior.variances(u), *batch)

    rises = np.array([at(u + step)[0] - at(u - step)[0] for step in 1e-4 * np.eye(len(u))])
    np.testing.assert_allclose(hyperprior.gradient(u, at(u)[1]), rises / 2e-4, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("n_trials", [6, 150])
def test_evidence_is_finite_wherever_a_line_search_lands(n_trials):
    u, hyperprior, *batch = searched(n_trials=n_trials)
    for wild in 100 * np.random.default_rng(0).normal(size=(40, len(u))):
        value, gradient = negative_log_evidence(hyperprior.variances(wild), *batch)
        assert np.isfinite([value, *gradient]).all()


@pytest.mark.parametrize("n_batches", [1, 3])
def test_learning_raises_the_evidence_of_all_trials(n_batches):
    _, hyperprior, kernels, targets = searched(n_trials=120)
    parts = np.split(np.arange(120), n_batches)
    learned = learn_variances([hyperprior], [(kernels[:, p][:, :, p], targets[p]) for p in parts])
    after, before = (
        negative_log_evidence(each, kernels, targets)[0]
        for each in (learned, np.exp(hyperprior.centre))
    )
    assert after < before - 1


@pytest.mark.parametrize(("sign", "favoured"), [(-1, 0), (1, 1)])
def test_the_evidence_tells_a_lateral_task_from_a_symmetric_one(sign, favoured):
    features, prior, _, targets = problem(n_trials=40)
    features[:, 0, :, [0, 2]] += np.outer([1, sign], 1.5 * targets[:, 0])[..., None]  # C3 and C4
    rows = prior.project(features, np.empty((40, len(prior.atoms), prior.basis.shape[0])))
    hypotheses, kernels = hypotheses_and_kernels(prior, rows.reshape(40, -1))
    together, alone = (
        learn_variances(each, [(kernels, targets)]) for each in (hypotheses, [hypotheses[favoured]])
    )
    assert np.abs(np.log(together / alone)).max() < 0.5  # the hypotheses are 4 apart


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_design_of_blocks_equals_that_of_all_features(monkeypatch, n_jobs):
    monkeypatch.setattr(views, "_BLOCK_BYTES", 3000)
    electrodes, rng = electrodes_of(["C3", "Cz", "C4"]), np.random.default_rng(0)
    _, prior, *_ = problem()
    start = new_view(electrodes, np.array([0, 2])) | {"coef": rng.normal(size=(2, 2, 3, 4))}
    both = [start, new_view(electrodes, np.arange(3))]
    spectra, codes = complex_noise((20, 2, 3, 15)), rng.integers(-1, 2, size=20)
    design = _design(both, [(spectra, codes)], prior, 2, n_jobs)

    def centred(view):
        features = cell_features(spectra[:, :, view["channels"]], view["whitening"])
        return (features - features.mean(axis=0))[codes >= 0]

    few, every = map(centred, design.views)
    scores = np.einsum("tbwf,cbwf->tbwc", few, start["coef"]).reshape(len(few), 6, 2)
    patterns = prior.atoms @ every.reshape(len(few), 6, 9) @ prior.basis.toarray().T
    np.testing.assert_allclose(prior.halves(design.rows)[0], patterns, atol=1e-6)
    np.testing.assert_allclose(prior.halves(design.rows)[1], prior.atoms @ scores, atol=1e-5)
    np.testing.assert_allclose(design.expected, scores.sum(axis=1))
    np.testing.assert_allclose(design.sums[1], np.tensordot(design.targets.T, every, axes=1))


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
    mixing, view = np.eye(3) + 0.5, new_view(electrodes_of(None, 3), np.arange(3))
    spectra = np.ascontiguousarray(mixing @ complex_noise((60, 2, 3, 40)))
    filters = centre(view, spectra)["whitening"]
    unmixed = filters[0] @ mixing
    np.testing.assert_allclose(2 * unmixed @ unmixed.T, np.eye(3), atol=0.2)
    spectra[0, :, 0] *= 1e4
    np.testing.assert_allclose(
        centre(view, spectra)["whitening"], filters, atol=0.1 * filters.max()
    )


def test_only_close_monopolar_channels_are_blurred():
    blur = blur_matrix(electrodes_of(["C3", "C1", "C4", "FC3-CP3", "C5-C1", "EEG-0"]))
    assert 0.1 < blur[0, 1] < 0.3
    np.testing.assert_allclose(blur[2:], np.eye(6)[2:], atol=1e-3)


def test_channels_in_one_place_stay_apart():
    np.testing.assert_allclose(blur_matrix(electrodes_of(["T3", "T7"])), np.eye(2))


def test_motor_proximity_follows_the_places():
    proximity = motor_proximity(
        midpoints(electrodes_of(["EEG C3-REF", "FC3", "O1", "EEG-0", "F3-P3"]))
    )
    assert (
        1 == proximity[0] > proximity[4] > proximity[1] > 0.5 > 0.05 > proximity[2] > proximity[3]
    )


@pytest.mark.parametrize(
    ("names", "images"),
    [
        (["EEG C3-REF", "Cz", "c4.", "T3", "T8"], [2, 1, 0, 4, 3]),
        (["FT10", "FCC3h", "FT9", "FCC4h", "F1"], [2, 3, 0, 1, -1]),
        (["C3-A1", "C3-A2", "C4", "EEG-1", "EEG-2"], [-1] * 5),
        (["C3-P3", "C3-F3", "C4-F4", "C4-P4", "Cz-Pz"], [3, 2, 1, 0, 4]),
        (None, [-1] * 5),
    ],
)
def test_channels_are_paired_across_the_midline(names, images):
    assert mirror_channels(midpoints(electrodes_of(names, 5))).tolist() == images


@pytest.mark.parametrize("seed", range(3))
def test_swapping_the_hemispheres_multiplies_each_feature_by_its_parity(seed):
    names = np.random.default_rng(seed).permutation(["C3", "C4", "P3", "P4", "Cz", "Pz", "F7"])
    images = mirror_channels(midpoints(electrodes_of(names.tolist())))
    (change, parity), spectra = mirror_basis(images), complex_noise((2, 1, 7, FRAMES_PER_WINDOW))
    swapped = spectra[:, :, np.where(images < 0, np.arange(7), images)]
    plain, mirrored = (
        cell_features(each, np.eye(7)[None])[:, 0, 0] @ change.T for each in (spectra, swapped)
    )
    paired = parity != 0
    assert paired.sum() == 6**2
    np.testing.assert_allclose(mirrored[..., paired], (parity * plain)[..., paired])
    np.testing.assert_allclose((change @ change.T).toarray(), np.eye(49), atol=1e-12)
