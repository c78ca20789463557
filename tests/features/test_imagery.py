import numpy as np
import pytest
from sklearn.model_selection import StratifiedKFold

from tfsp_sklearn import Coords, DegreeOfImagery, LabelledArray, mutual_information

COORDS = Coords(10.0, ("C4", "Cz", "EEG C3"), tmin=1.0, freqs=(6.0, 8.0, 13.0, 20.0))


def maps(n_trials=40, seed=0):
    """Noisy maps whose C3 or C4 is weaker from 2.5 to 4 s."""
    rng = np.random.default_rng(seed)
    y = np.array(["left", "right"] * (n_trials // 2))
    data = rng.rayleigh(size=(n_trials, 3, 4, 50))
    data[y == "left", 0, :, 15:30] *= 0.6
    data[y == "right", 2, :, 15:30] *= 0.6
    return LabelledArray(data, COORDS), y


def literal_doi(X, length):
    """Equations 5 and 6, one trial and one time at a time."""
    doi = np.zeros((len(X), X.shape[-1]))
    for trial, time in np.ndindex(doi.shape):
        recent = np.asarray(X)[trial, :, 1:3, max(0, time + 1 - length) : time + 1]
        c3, c4 = np.sum(recent[2] ** 2), np.sum(recent[0] ** 2)
        doi[trial, time] = (c3 - c4) / max(c3, c4) if max(c3, c4) else 0
    return doi


@pytest.mark.parametrize("length", [1, 7, 26, 50])
def test_equations_5_and_6(length):
    X, _ = maps(4)
    doi = DegreeOfImagery(length / 10).fit_transform(X)
    np.testing.assert_allclose(doi, literal_doi(X, length))
    np.testing.assert_allclose(doi.times, X.times)


def test_the_amplitude_form_sums_the_bands_envelope():
    X, _ = maps(4)
    c3, c4 = np.linalg.norm(np.asarray(X)[:, [2, 0], 1:3, 10:21], axis=2).sum(axis=-1).T
    doi = DegreeOfImagery(1.1, measure="amplitude").fit_transform(X)
    np.testing.assert_allclose(doi[:, 20], (c3 - c4) / np.maximum(c3, c4))


def test_equation_7():
    X, y = maps(20)
    windows = np.arange(2, 51, 2)
    dois = [literal_doi(X, length) for length in windows]
    best, weights = [], []
    for train, _ in StratifiedKFold(10).split(X, y):
        peaks = [mutual_information(y[train], doi[train]).max() for doi in dois]
        best.append(windows[np.argmax(np.round(peaks, 9))] / 10)
        weights.append(max(peaks))
    step = DegreeOfImagery().fit(X, y)
    np.testing.assert_allclose(step.fold_windows_, best)
    assert step.window_ == pytest.approx(np.dot(best, weights) / sum(weights), abs=0.05)


def test_the_learned_window_is_as_long_as_the_imagery_and_left_is_positive():
    X, y = maps(200)
    step = DegreeOfImagery().fit(X, y)
    assert step.window_ == pytest.approx(1.5, abs=0.2)
    at_the_end = step.transform(X)[:, 29]
    assert at_the_end[y == "left"].mean() > 0.5
    assert at_the_end[y == "right"].mean() < -0.5


def test_silence_gives_zero_even_after_noise_and_one_dead_side_gives_one():
    data = np.array(maps(2)[0])
    data[0, :, :, 10:] = 0
    data[1, 0] = 0
    doi = DegreeOfImagery(0.5).fit_transform(LabelledArray(data, COORDS))
    assert (doi[0, 14:] == 0).all()
    assert (doi[1] == 1).all()


def test_energies_and_feature_names():
    X, _ = maps(2)
    step = DegreeOfImagery(0.3).fit(X)
    expected = (np.asarray(X)[:, [2, 0], 1:3, 18:21] ** 2).sum(axis=(2, 3))
    np.testing.assert_allclose(step.energy(X)[..., 20], expected)
    assert step.get_feature_names_out()[[0, -1]].tolist() == ["doi_1.000s", "doi_5.900s"]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"channels": ("C3", "P4")}, "P4 is needed"),
        ({"channels": ("C3", "c3")}, "two different"),
        ({"channels": ("C3", "Cz", "C4")}, "two different"),
        ({"band": (30, 40)}, "holds none"),
        ({"window": 6}, "too short for window=6"),
        ({"window": -1}, "window must be above 0"),
        ({"cv": 1}, "cv"),
        ({"measure": "power"}, "measure"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        DegreeOfImagery(**parameters).fit(*maps(4))
