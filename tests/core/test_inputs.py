"""How input is read, seen through a step that changes nothing."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError

from tests.support import as_epochs
from tfsp_sklearn import Coords, Crop, LabelledArray

NAMES = ("C3", "Cz", "C4")
DATA = np.random.default_rng(0).integers(0, 100, (4, 3, 20)).astype(float)
X = LabelledArray(DATA, Coords(10.0, NAMES, tmin=2.0))


def lazy_epochs():
    raw = mne.io.RawArray(np.hstack([DATA[0], *DATA]), mne.create_info([*NAMES], 10, "eeg"))
    events = np.array([[20 * trial, 0, 1] for trial in range(5)])  # the last lies past the end
    return mne.Epochs(raw, events, tmin=2, tmax=3.9, baseline=None, preload=False)


FORMS = {
    "labelled": lambda: X,
    "list": DATA.tolist,
    "uint8": lambda: DATA.astype(np.uint8),
    "float16": lambda: DATA.astype(np.float16),
    "big-endian": lambda: DATA.astype(">f8"),
    "fortran": lambda: np.asfortranarray(DATA),
    "masked": lambda: np.ma.masked_less(DATA, 0),
    "epochs": lambda: as_epochs(X),
    "lazy epochs": lazy_epochs,
    "list of epochs": lambda: [as_epochs(X)[trial] for trial in range(4)],
    "mixed orders": lambda: [as_epochs(X[:1]), as_epochs(X[1:]).reorder_channels(NAMES[::-1])],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trials(form):
    out = Crop(sfreq=10, ch_names=NAMES, tmin=2).fit_transform(FORMS[form]())
    assert out.coords == X.coords
    assert_array_equal(np.asarray(out), DATA, strict=True)


def test_lazy_epochs_are_left_as_they_were():
    epochs = lazy_epochs()
    Crop().fit(epochs)
    assert (len(epochs.events), epochs.preload) == (5, False)


@pytest.mark.parametrize("ch_names", [None, NAMES, ["c3"]])
def test_only_good_eeg_channels_are_read(ch_names):
    epochs = as_epochs(X, ch_types=["eeg", "eog", "eeg"])
    epochs.info["bads"] = ["C4"]
    out = Crop(ch_names=ch_names).fit_transform(epochs)
    assert out.ch_names == ("C3",)
    assert_array_equal(out, DATA[:, :1])


def test_later_channels_are_matched_by_name_and_extra_ones_ignored():
    later = LabelledArray(DATA[:, [2, 0, 0, 1]], Coords(ch_names=("c4", "Pz", "EEG C3", "CZ")))
    assert_array_equal(Crop().fit(X).transform(later), DATA)


def test_one_trial_may_lack_its_axis_and_a_matrix_is_one_channel():
    assert_array_equal(Crop().fit(X).transform(DATA[1]), DATA[1:2])
    assert_array_equal(Crop(sfreq=10).fit_transform(DATA[:, 0]), DATA[:, :1])


def with_value(value):
    data = X.copy()
    data[2, 1, 5] = value
    return data


@pytest.mark.parametrize(
    ("given", "settings", "message"),
    [
        (DATA, {}, "needs the sampling rate"),
        (X, {"sfreq": 20}, "sfreq=10 Hz.*sfreq=20 Hz"),
        (X, {"tmin": 0}, "tmin=2 s.*tmin=0 s"),
        (X, {"ch_names": NAMES[::-1]}, r"\['C3', 'Cz', 'C4'\].*\['C4', 'Cz', 'C3'\]"),
        (DATA, {"ch_names": ["C3", "C3", "C4"]}, r"repeats \['C3'\]"),
        (DATA, {"ch_names": "C3"}, "list of strings"),
        (DATA.swapaxes(1, 2), {"ch_names": NAMES}, "3 names for 20 channel.*transpose"),
        (np.zeros((2, 300, 3)), {"sfreq": 10}, "300 channels.*transpose"),
        (DATA[..., None], {}, "order of the pipeline's steps"),
        (DATA[..., :0], {}, "X is empty"),
        (DATA + 1j, {}, "Complex data"),
        ([DATA[0], DATA[0, :, 1:]], {}, "differ in shape"),
        (with_value(np.nan), {}, "NaN in trial 2, channel Cz"),
        (with_value(-np.inf), {}, "infinity in trial 2, channel Cz"),
        (np.ma.masked_less(with_value(-1).view(), 0), {}, "NaN in trial 2, channel 1"),
        (as_epochs(X, ch_types="misc"), {}, "no good EEG channel"),
        ([as_epochs(X), as_epochs(X).crop(tmax=3)], {}, "Epochs 1 of the list has 11 samples"),
        (mne.io.RawArray(DATA[0], as_epochs(X).info), {}, "continuous recording"),
    ],
)
def test_bad_training_input_is_named_and_leaves_the_step_unfitted(given, settings, message):
    step = Crop(**settings)
    with pytest.raises(ValueError, match=message):
        step.fit(given)
    with pytest.raises(NotFittedError):
        step.transform(X)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (LabelledArray(DATA, Coords(sfreq=20.0)), "sampling rate differs"),
        (LabelledArray(DATA, Coords(tmin=0.0)), "start of the trials differs"),
        (LabelledArray(DATA, Coords(ch_names=("C3", "Pz", "C4"))), r"has \['Cz'\], which"),
        (DATA[..., 1:], r"shape \(3, 20\).*shape \(3, 19\)"),
        (with_value(np.nan), "NaN in trial 2, channel Cz"),
    ],
)
def test_later_input_is_held_to_the_training_trials(given, message):
    with pytest.raises(ValueError, match=message):
        Crop().fit(X).transform(given)
