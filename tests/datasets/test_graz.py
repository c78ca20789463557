import shutil

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from tfsp_sklearn.datasets import load_graz

TRIALS = np.random.default_rng(0).integers(-99, 99, (1152, 3, 280), dtype=np.int8)
CODES = np.random.default_rng(1).integers(1, 3, (280, 1))


@pytest.fixture
def original(tmp_path):
    """The two files of the competition."""
    variables = {"x_train": TRIALS[..., :140], "x_test": TRIALS[..., 140:], "y_train": CODES[:140]}
    savemat(tmp_path / "dataset_BCIcomp1.mat", variables)
    savemat(tmp_path / "labels_data_set_iii.mat", {"y_test": CODES[140:]})
    return tmp_path / "dataset_BCIcomp1.mat"


@pytest.mark.parametrize(
    ("subset", "rows"), [("all", slice(None)), ("train", slice(140)), ("test", slice(140, None))]
)
def test_both_forms_give_the_same_trials(original, subset, rows):
    joined = original.with_name("données de Graz.MAT")
    savemat(joined, {"X": TRIALS, "y": CODES}, appendmat=False)
    for path in (original, str(original.parent), joined):
        X, y = load_graz(path, subset=subset, tmin=3, tmax=8)
        np.testing.assert_array_equal(X, TRIALS[384:1024, :, rows].transpose(2, 1, 0))
        np.testing.assert_array_equal(y == "left", CODES[rows, 0] == 1)
        assert (X.sfreq, X.tmin, X.ch_names, X.dtype) == (128, 3, ("C3", "Cz", "C4"), float)


def test_default_path(original, monkeypatch):
    monkeypatch.delenv("TFSP_DATA", raising=False)
    with pytest.raises(FileNotFoundError, match=r"bbci\.de"):
        load_graz()
    shutil.copytree(original.parent, original.parent / "data" / "graz")
    monkeypatch.setenv("TFSP_DATA", str(original.parent / "data"))
    assert load_graz()[0].shape == (280, 3, 1152)


def test_only_the_test_set_needs_the_second_file(original):
    original.with_name("labels_data_set_iii.mat").unlink()
    assert len(load_graz(original, subset="train")[1]) == 140
    with pytest.raises(FileNotFoundError, match="labels_data_set_iii"):
        load_graz(original)


def test_wrong_and_truncated_files(original):
    other = original.with_name("other.mat")
    savemat(other, {"eeg": np.zeros((2, 5))})
    with pytest.raises(ValueError, match=r"not the Graz data set.*'eeg': \(2, 5\)"):
        load_graz(other)
    original.write_bytes(original.read_bytes()[:5000])
    with pytest.raises(ValueError, match=r"dataset_BCIcomp1\.mat cannot be read"):
        load_graz(original)


@pytest.mark.parametrize("parameters", [{"tmin": -1}, {"tmax": 10}, {"tmin": 9}, {"subset": "a"}])
def test_bad_parameters(original, parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        load_graz(original, **parameters)


def test_real_left_trials_have_less_power_at_c4(data_dir):
    X, y = load_graz(data_dir / "graz", tmin=4, tmax=7)
    stored = loadmat(data_dir / "graz" / "BCIcomp2dataset3.mat")["X"]
    np.testing.assert_array_equal(X[200, 2], stored[512:896, 2, 200])
    c3, _, c4 = X.var(axis=-1).T
    assert np.mean((c4 < c3) == (y == "left")) > 0.7
