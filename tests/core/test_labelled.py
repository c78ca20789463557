import copy
import pickle
from dataclasses import replace

import joblib
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import train_test_split
from sklearn.utils import shuffle

from tfsp_sklearn import (
    Aligner,
    ArtefactRepair,
    BandFilter,
    ConstantQEnvelopes,
    Coords,
    LabelledArray,
)

COORDS = Coords(2.0, ("C3", "Cz", "C4"), tmin=-1.0)
# A cube, so that no operation gives itself away by its shape.
DATA = np.random.default_rng(0).random((3, 3, 3))

KEEP_LABELS = {
    "slice": lambda X: X[::-1],
    "list": lambda X: X[[2, 0]],
    "mask": lambda X: X[np.array([True, False, True])],
    "ellipsis": lambda X: X[np.array([1]), ...],
    "colons": lambda X: X[1:, :, :],
    "all": lambda X: X[...],
    "take": lambda X: X.take([1, 2], axis=0),
    "np.take": lambda X: np.take(X, [1, 2], axis=0),
    "concatenate": lambda X: np.concatenate([X[2:], X]),
    "copy": lambda X: X.copy(),
    "copy.copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle 2": lambda X: pickle.loads(pickle.dumps(X, 2)),
    "pickle 5": lambda X: pickle.loads(pickle.dumps(X, 5)),
    "split": lambda X: train_test_split(X, random_state=0)[0],
    "shuffle": lambda X: shuffle(X, random_state=0),
}

ELEMENTWISE = {
    "sqrt": np.sqrt,
    "decibels": lambda X: 10 * np.log10(X**2),
    "two operands": lambda X: 1e6 * X - X,
    "average reference": lambda X: X - X.mean(axis=1, keepdims=True),
    "astype": lambda X: X.astype(np.float32),
    "clip": lambda X: X.clip(0.2, 0.8),
    "np.clip": lambda X: np.clip(X, 0.2, 0.8),
    "nan_to_num": np.nan_to_num,
    "where": lambda X: np.where(X > 0.5, X, 0),
}
EVENTS = np.array(["left", "right", "feet"])

DROP_LABELS = {
    "one trial": lambda X: X[0],
    "iteration": lambda X: next(iter(X)),
    "channels": lambda X: X[:, ::-1],
    "times": lambda X: X[..., ::-1],
    "times by list": lambda X: X[..., [2, 1, 0]],
    "new axis": lambda X: X[None],
    "new axis for a trial": lambda X: X[0, None],
    "mask of channels": lambda X: X[np.eye(3, dtype=bool)],
    "take channels": lambda X: np.take(X, [2, 1, 0], axis=1),
    "T": lambda X: X.T,
    "mT": lambda X: X.mT,
    "imag": lambda X: X.imag,
    "transpose": lambda X: X.transpose(0, 2, 1),
    "swapaxes": lambda X: X.swapaxes(1, 2),
    "reshape": lambda X: X.reshape(3, 3, 3, order="F"),
    "view": lambda X: X.view(),
    "broadcasting": lambda X: X[:1] * np.ones((3, 1, 1)),
    "comparison": lambda X: X > 0.5,
    "matmul": lambda X: np.ones((3, 3)) @ X,
    "mean": lambda X: X.mean(axis=1, keepdims=True),
    "std": lambda X: X.std(axis=1, keepdims=True),
    "cumsum": lambda X: X.cumsum(axis=1),
    "trace": lambda X: X.trace(),
    "argsort": lambda X: X.argsort(),
    "sort": lambda X: np.sort(X, axis=1),
    "roll": lambda X: np.roll(X, 1, axis=1),
    "flip": lambda X: np.flip(X, axis=1),
    "concatenate": lambda X: np.concatenate([X, X], axis=2),
    "concatenate with bare trials": lambda X: np.concatenate([X, DATA]),
    "zeros_like": np.zeros_like,
    "fft": np.fft.fft,
}


@pytest.fixture
def X():
    return LabelledArray(DATA.copy(), COORDS, EVENTS)


@pytest.mark.parametrize("name", KEEP_LABELS)
def test_labels_survive(X, name):
    result = KEEP_LABELS[name](X)
    assert result.coords == COORDS
    assert_array_equal(result, KEEP_LABELS[name](DATA))
    sources = [DATA[:, 0, 0].tolist().index(value) for value in result[:, 0, 0]]
    assert_array_equal(result.events, EVENTS[sources])


@pytest.mark.parametrize("name", ELEMENTWISE)
def test_elementwise_arithmetic_keeps_the_labels(X, name):
    result = ELEMENTWISE[name](X)
    assert result.coords == COORDS
    assert_array_equal(result.events, EVENTS)
    assert_array_equal(result, ELEMENTWISE[name](DATA))


def test_but_only_those_on_which_the_operands_agree(X):
    assert type(X + LabelledArray(DATA, replace(COORDS, sfreq=4.0))) is np.ndarray
    mixed = X + X[::-1]
    assert (mixed.coords, mixed.events) == (COORDS, None)


def test_events_name_each_trial():
    with pytest.raises(ValueError, match="each of the 3 trials"):
        LabelledArray(DATA, COORDS, ["left", "right"])
    assert len({joblib.hash(LabelledArray(DATA, COORDS, e)) for e in (EVENTS, EVENTS[::-1])}) == 2


@pytest.mark.parametrize("step", [BandFilter(), Aligner(), ConstantQEnvelopes(), ArtefactRepair()])
def test_events_come_from_epochs_and_pass_through_a_step(step):
    codes = [2, 1, 1, 2]
    epochs = mne.EpochsArray(
        np.random.default_rng(0).normal(size=(4, 3, 128)),
        mne.create_info(list(COORDS.ch_names), 128, "eeg"),
        np.c_[range(4), [0] * 4, codes],
        event_id={"right": 1, "left": 2},
    )
    assert step.fit_transform(epochs).events.tolist() == ["left", "right", "right", "left"]
    assert step.transform([epochs[1], epochs[2:]]).events.tolist() == ["right", "right", "left"]
    assert step.transform(epochs.get_data()).events is None


@pytest.mark.parametrize("name", DROP_LABELS)
def test_anything_else_gives_a_plain_array(X, name):
    result = DROP_LABELS[name](X)
    assert type(result) is np.ndarray
    assert_array_equal(result, DROP_LABELS[name](DATA))


def test_an_instance_that_numpy_makes_has_no_labels(X):
    assert np.array(X, subok=True, ndmin=4).coords == Coords()


def test_labels_as_attributes(X):
    assert (X.sfreq, X.ch_names, X.tmin, X.freqs) == (2, ("C3", "Cz", "C4"), -1, None)
    assert_allclose(X.times, [-1, -0.5, 0])
    assert_allclose(LabelledArray(DATA, Coords(2.0)).times, [0, 0.5, 1])
    assert LabelledArray(DATA, Coords()).times is None


def test_scaling_in_place_keeps_the_array_and_its_labels(X):
    same = X
    X *= 2
    assert X is same
    assert X.coords == COORDS
    assert_array_equal(X, 2 * DATA)


def test_prints_its_numbers(X):
    assert str(X) == str(DATA)
    assert f"{DATA[2, 2, 2]:.4f}"[:-1] in repr(X)


@pytest.mark.parametrize("mmap_mode", [None, "r"])
def test_labels_survive_joblib(X, tmp_path, mmap_mode):
    joblib.dump(X, tmp_path / "X.joblib")
    loaded = joblib.load(tmp_path / "X.joblib", mmap_mode=mmap_mode)
    assert loaded.coords == COORDS
    assert_array_equal(loaded, DATA)


@pytest.mark.parametrize("data", [DATA, np.asfortranarray(DATA), DATA[::2]])
def test_joblib_hash_tells_labels_apart(data):
    others = [
        {"sfreq": 4.0},
        {"ch_names": ("C4", "Cz", "C3")},
        {"tmin": 0.0},
        {"freqs": (10.0,)},
        {"positions": ((0.0, 0.0, 1.0), None, None)},
    ]
    hashes = {joblib.hash(LabelledArray(data, replace(COORDS, **other))) for other in others}
    assert len(hashes | {joblib.hash(LabelledArray(data, COORDS)), joblib.hash(data)}) == 7
    assert joblib.hash(LabelledArray(data, replace(COORDS, sfreq=4.0))) in hashes
