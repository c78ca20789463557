"""Method II against its equations, and on planted effects."""

from itertools import permutations

import numpy as np
import pytest

from tests.support import random_maps
from tfsp_sklearn import BandIntegralClassifier, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery

AXES = {"ch_names": ("C3", "Cz", "C4", "P3", "P4"), "freqs": (6.0, 10.0, 14.0, 20.0, 30.0)}


def planted(n_trials=200, seed=0):
    """Class 1 has more at P3 than at P4 in the 10 and 20 Hz bands, and class 0 less."""
    y = np.arange(n_trials) % 2
    X = np.random.default_rng(seed).random((n_trials, 5, 5, 10))
    for band in (1, 3):
        X[y == 1, 3, band] += 0.25
        X[y == 0, 4, band] += 0.25
    return X, y


def literal_difference(trial, pair, bands, threshold):
    """Equations 4 to 6."""
    first, second = (
        sum(value for band in bands for value in trial[channel, band] if value > threshold)
        for channel in pair
    )
    return first - second


def steadiness(X, y, pair, bands, threshold):
    differences = np.array([literal_difference(trial, pair, bands, threshold) for trial in X])
    ones, zeros = differences[y == 1], differences[y == 0]
    mean_square = (np.mean(ones**2) + np.mean(zeros**2)) / 2
    return (ones.mean() - zeros.mean()) / 2 / np.sqrt(mean_square)


@pytest.mark.parametrize("quantile", [0, 0.6])
def test_decisions_at_each_step_are_the_difference_of_the_integrals_so_far(quantile):
    X, y = planted(40)
    fitted = BandIntegralClassifier(quantile=quantile).fit(X, y)
    assert fitted.threshold_ == pytest.approx(np.quantile(X, quantile) if quantile else 0)
    learned = fitted.channels_, fitted.bands_, fitted.threshold_
    new = planted(6, seed=1)[0]
    literal = np.array(
        [[literal_difference(x[..., : stop + 1], *learned) for stop in range(10)] for x in new]
    )
    scale = np.sqrt(np.mean([literal_difference(trial, *learned) ** 2 for trial in X]))
    np.testing.assert_allclose(fitted._course(new), literal / scale, atol=1e-12)
    np.testing.assert_allclose(fitted.decision_function(new), literal[:, -1] / scale)
    np.testing.assert_array_equal(fitted.predict(new), literal[:, -1] > 0)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_equals_a_literal_one(seed):
    X, y = map(np.asarray, random_maps(25, shape=(3, 4, 5), effect=0.3, seed=seed))
    y[:6] = 0  # classes of unequal size weigh the same
    candidates = []
    for threshold in (0, *np.quantile(X, [0.25, 0.5, 0.75])):
        for pair in permutations(range(3), 2):
            ranked = sorted(range(4), key=lambda band: -steadiness(X, y, pair, [band], threshold))
            candidates += [(list(pair), sorted(ranked[:n]), threshold) for n in range(1, 5)]
    pair, bands, threshold = max(candidates, key=lambda choice: steadiness(X, y, *choice))
    fitted = BandIntegralClassifier().fit(X, y)
    assert (fitted.channels_, fitted.bands_) == (pair, bands)
    assert fitted.threshold_ == pytest.approx(threshold)


@pytest.mark.parametrize("flipped", [False, True])
def test_finds_the_planted_pair_its_order_and_the_bands(flipped):
    X, y = planted()
    fitted = BandIntegralClassifier(**AXES).fit(X, y ^ flipped)
    names = [fitted.coords_.ch_names[channel] for channel in fitted.channels_]
    assert names == (["P4", "P3"] if flipped else ["P3", "P4"])
    assert [fitted.coords_.freqs[band] for band in fitted.bands_] == [10, 20]
    assert fitted.score(planted(seed=1)[0], y ^ flipped) > 0.95


def test_a_threshold_is_learned_where_it_removes_the_background():
    rng = np.random.default_rng(0)
    y = np.arange(100) % 2
    X = np.repeat(rng.random((100, 2, 1, 1)), 40, axis=-1)
    X[np.arange(100), y, 0, :20] = 1.05  # a quarter of all amplitudes
    fitted = BandIntegralClassifier().fit(X, y)
    assert fitted.threshold_ == pytest.approx(np.quantile(X, 0.75))
    assert fitted.score(X, y) == 1
    assert BandIntegralClassifier(quantile=0).fit(X, y).score(X, y) < 0.9


def test_quantile_zero_counts_negative_values_too():
    X, y = planted()
    plain, lowered = (
        BandIntegralClassifier(quantile=0).fit(maps, y).decision_function(maps)
        for maps in (X, X - 12)
    )
    np.testing.assert_allclose(lowered, plain)


def test_the_choice_stays_within_the_channels_and_band_given():
    fitted = BandIntegralClassifier(channels=["p4", "C4", 3], band=(13, 28), **AXES).fit(*planted())
    assert (fitted.channels_, fitted.bands_) == ([3, 4], [3])
    others = BandIntegralClassifier(channels=["C3", "C4"], **AXES).fit(*planted())
    assert sorted(others.channels_) == [0, 2]


def test_the_named_decoder_finds_the_contralateral_desynchronisation():
    fitted = make_decoder("band-integral").fit(*make_motor_imagery(erd=0.7, random_state=0))[-1]
    assert fitted.classes_[1] == "right"
    assert [fitted.coords_.ch_names[channel] for channel in fitted.channels_] == ["C4", "C3"]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"channels": ["C3", "c3"]}, "two channels.*leaves 1"),
        ({"channels": []}, "two channels.*leaves 0"),
        ({"channels": ["C3", "F4"]}, "F4"),
        ({"band": (40, 50)}, "none of the map's frequencies"),
        ({"quantile": 1}, "below 1"),
        ({"quantile": -0.1}, "at least 0"),
    ],
)
def test_a_bad_parameter_is_explained(parameters, message):
    with pytest.raises(ValueError, match=message):
        BandIntegralClassifier(**parameters, **AXES).fit(*planted(10))
