import numpy as np
import pytest
from scipy import signal

from tfsp_sklearn.datasets import make_motor_imagery


def power(X, low=8, high=13):
    freqs, density = signal.periodogram(np.asarray(X), fs=128, window="hann")
    return density[..., (freqs >= low) & (freqs <= high)].mean(axis=-1)


def test_trials_are_labelled_balanced_shuffled_and_in_volts():
    X, y = make_motor_imagery(
        42,
        n_classes=4,
        ch_names=["c3", "EEG FCC4h"],
        sfreq=250,
        tmin=-1,
        duration=2,
        random_state=0,
    )
    assert (X.shape, X.sfreq, X.tmin, X.ch_names) == ((42, 2, 500), 250, -1, ("c3", "EEG FCC4h"))
    labels, counts = np.unique(y, return_counts=True)
    assert dict(zip(labels, counts, strict=True)) == {
        "left": 11,
        "right": 11,
        "feet": 10,
        "tongue": 10,
    }
    assert (y[4:] != y[:-4]).any()
    assert 5e-6 < X.std() < 50e-6


def test_the_seed_fixes_the_data():
    first, again, other = (make_motor_imagery(8, random_state=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first[0], again[0])
    np.testing.assert_array_equal(first[1], again[1])
    assert not np.array_equal(first[0], other[0])


@pytest.mark.parametrize("band", [(8, 13), (18, 24)])
def test_each_class_weakens_its_own_area_from_the_cue_on(band):
    names = ["C3", "Cz", "C4", "C5"]
    (X, y), (rest, _) = (
        make_motor_imagery(160, n_classes=4, ch_names=names, tmin=1, cue=3, erd=erd, random_state=0)
        for erd in (0.8, 0)
    )
    np.testing.assert_array_equal(X[..., :257], rest[..., :257])
    for label, area in {"left": "C4", "right": "C3", "feet": "Cz", "tongue": "C5"}.items():
        after = (power(data[y == label, :, 300:], *band).mean(axis=0) for data in (X, rest))
        kept = np.divide(*after)
        assert names[kept.argmin()] == area
        assert 0.2 < kept.min() < 0.7


def test_without_erd_the_signals_do_not_depend_on_the_labels():
    (two, y2), (four, y4) = (
        make_motor_imagery(12, n_classes=n, erd=0, random_state=0) for n in (2, 4)
    )
    assert (y2 != y4).any()
    np.testing.assert_array_equal(two, four)


def test_background_falls_as_one_over_f_and_neighbours_are_alike():
    X, _ = make_motor_imagery(ch_names=["O1", "PO7", "Fp2"], random_state=0)
    assert power(X, 3, 5).mean() / power(X, 30, 50).mean() == pytest.approx(10, rel=0.15)
    _, near, far = np.corrcoef(np.hstack(X))[0]
    assert near > 0.5 > 0.1 > abs(far)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_classes": 5}, "2, 3 or 4"),
        ({"n_trials": 1}, "n_trials"),
        ({"erd": 30}, "at most 1"),
        ({"sfreq": 20}, "sfreq"),
        ({"duration": 0}, "duration"),
        ({"cue": 4}, "leaves no imagery"),
        ({"ch_names": ["C3", "EEG-0"]}, "10-05.*EEG-0"),
        ({"ch_names": []}, "10-05"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        make_motor_imagery(**parameters)
