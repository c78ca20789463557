import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.signals import noise, random_cuts, streamed
from tests.support import as_epochs
from tfsp_sklearn import Coords, Crop, LabelledArray

X = LabelledArray(noise(3, 2, 481), Coords(160.0, ("C3", "C4"), tmin=2.0))


@pytest.mark.parametrize(("start", "stop"), [(2.5, 4), (2, 5), (2.504, 3.002), (None, 3)])
def test_equals_mne_without_the_end(start, stop):
    cropped = Crop(start, stop).fit_transform(X)
    expected = as_epochs(X).crop(start, stop, include_tmax=False)
    assert_array_equal(cropped, expected.get_data())
    assert_allclose(cropped.times, expected.times)
    assert cropped.ch_names == X.ch_names


def test_default_keeps_everything_in_a_float_copy():
    assert not np.shares_memory(Crop().fit_transform(X), X)
    given = np.arange(12, dtype=np.int16).reshape(1, 2, 6)
    assert_array_equal(Crop(sfreq=2).fit_transform(given), given.astype(float), strict=True)


def test_a_second_crop_is_on_the_same_clock():
    twice = Crop(3, 4).fit_transform(Crop(2.5).fit_transform(X))
    assert_array_equal(twice, X[..., 160:320])


@pytest.mark.parametrize(("start", "stop"), [(0, 3), (3, 5.1), (4, 3), (3, 3)])
def test_times_outside_the_trial_are_refused(start, stop):
    with pytest.raises(ValueError, match=r"the trials run from 2 to 5\.00625 s"):
        Crop(start, stop).fit(X)


@pytest.mark.parametrize("seed", range(3))
def test_stream_crops_a_trial_but_not_an_endless_signal(seed):
    crop, cuts = Crop(2.5, 4).fit(X), random_cuts(481, seed)
    assert_array_equal(streamed(crop, X, cuts), X[..., 80:320])
    assert_array_equal(streamed(crop, X, cuts, sliding=True), X)
