import numpy as np
import pytest

from tfsp_sklearn import cursor_gain, cursor_path, decision_course, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery

SETTINGS = {"ch_names": ("C3", "Cz", "C4"), "sfreq": 100, "erd": 0.8, "random_state": 0}
X, Y = make_motor_imagery(60, duration=4.5, **SETTINGS)
TRAIN, TEST = X[:40], X[40:]


@pytest.fixture(scope="module")
def decoder():
    return make_decoder("tfsp", causal=True).fit(TRAIN, Y[:40])


def test_equation_4_literally(decoder):
    # The decisions are 0.1 s apart, and the last of 13 moves is at the last of them.
    train, test = (decision_course(decoder, x)[1][:, -37::3] for x in (TRAIN, TEST))
    gain = cursor_gain(decoder, TRAIN)
    assert 0.49 < gain * np.abs(train).max() < 0.5
    expected = []
    for decisions in test:
        path = [0.0]
        for decision in decisions:
            path.append(min(0.5, max(-0.5, path[-1] + gain * decision)))
        expected.append(path[1:])
    times, heights = cursor_path(decoder, TEST, TRAIN)
    np.testing.assert_allclose(times, 0.8 + 0.3 * np.arange(13))
    np.testing.assert_allclose(heights, expected)
    np.testing.assert_allclose(cursor_path(decoder, TEST[:1], gain=gain)[1], expected[:1])


def test_the_cursor_goes_up_for_the_second_class(decoder):
    ends = cursor_path(decoder, TEST, TRAIN)[1][:, -1]
    assert np.mean((ends > 0) == (Y[40:] == decoder.classes_[1])) >= 0.9


def test_short_trials_get_closer_moves():
    short, y = make_motor_imagery(20, duration=2, **SETTINGS)
    times, heights = cursor_path(make_decoder("tfsp").fit(short, y), short, short)
    assert heights.shape == (20, 13)
    assert 0 < times[0] < times[-1] < 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either X_train"),
        ({"X_train": TRAIN, "gain": 1}, "either X_train"),
        ({"gain": -1}, "gain must be above 0"),
        ({"gain": 1, "n_steps": 0}, "n_steps"),
        ({"gain": 1, "interval": 1}, "do not fit"),
        ({"X_train": np.zeros_like(TRAIN)}, "no gain"),
    ],
)
@pytest.mark.filterwarnings("ignore:The signal is far flatter")
def test_bad_arguments(decoder, arguments, message):
    with pytest.raises(ValueError, match=message):
        cursor_path(decoder, TEST, **arguments)


def test_more_than_two_classes():
    trials, y = make_motor_imagery(15, n_classes=3, **SETTINGS)
    with pytest.raises(ValueError, match="2 classes, not 3"):
        cursor_path(make_decoder("tfsp").fit(trials, y), trials, trials)
