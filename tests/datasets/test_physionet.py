import shutil
from pathlib import Path

import mne
import numpy as np
import pooch
import pytest

from tfsp_sklearn.datasets import load_physionet, read_trials

LAYOUT = "MNE-eegbci-data/files/eegmmidb/1.0.0"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """An empty home folder, so that MNE finds no configuration and no data of the user's."""
    home = tmp_path / "home"
    home.mkdir()
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(home))
    for name in ("MNE_DATA", "MNE_DATASETS_EEGBCI_PATH"):
        monkeypatch.delenv(name, raising=False)
    return home


@pytest.mark.filterwarnings("ignore:.*standard_1005")
def test_trials_equal_moabbs(data_dir, monkeypatch):
    from moabb.datasets import PhysionetMI
    from moabb.paradigms import LeftRightImagery

    for name in ("MNE_DATA", "MNE_DATASETS_EEGBCI_PATH"):
        monkeypatch.setenv(name, str(data_dir))
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    epochs, labels, _ = LeftRightImagery().get_data(PhysionetMI(), [1], return_epochs=True)
    X, y = load_physionet(1, path=data_dir, band=(8, 32))
    np.testing.assert_allclose(X, epochs.get_data(), rtol=1e-9, atol=1e-15)
    assert [f"{label}_hand" for label in y] == list(labels)
    assert (list(X.ch_names), X.sfreq, X.tmin) == (epochs.ch_names, 160, 0)


def test_labels_follow_the_run(data_dir):
    _, y = load_physionet(2, [4, 6], path=data_dir)
    assert (set(y[:15]), set(y[15:])) == ({"left", "right"}, {"fists", "feet"})


@pytest.mark.parametrize("place", ["S007R04.edf", "s007r04.EDF", "S007/S007R04.edf"])
def test_other_layouts(data_dir, tmp_path, place):
    (tmp_path / "S007").mkdir()
    shutil.copy(data_dir / LAYOUT / "S007/S007R04.edf", tmp_path / place)
    np.testing.assert_array_equal(load_physionet(7, 4, path=tmp_path)[0], load_physionet(7, 4)[0])


def test_download_leaves_mnes_configuration_alone(data_dir, home, monkeypatch):
    asked = []

    def copy(self, url, output_file, *_):
        asked.append(url)
        shutil.copyfile(data_dir / LAYOUT / "S007/S007R04.edf", output_file)

    monkeypatch.setattr(pooch.HTTPDownloader, "__call__", copy)
    monkeypatch.delenv("TFSP_DATA")
    for _ in range(2):
        assert load_physionet(7, 4)[0].shape == (15, 64, 481)
    assert [url.rsplit("/", 1)[1] for url in asked] == ["S007R04.edf"]
    assert (home / "mne_data" / LAYOUT / "S007/S007R04.edf").exists()
    assert not Path(mne.get_config_path()).exists()


def test_a_failed_download_says_where_to_get_the_file(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("no network")

    monkeypatch.setattr(pooch.HTTPDownloader, "__call__", refuse)
    with pytest.raises(OSError, match=r"S020R04\.edf is not in .*physionet\.org"):
        load_physionet(20, path=tmp_path)


def test_subject_88_has_another_rate(data_dir):
    assert load_physionet(88, 10, path=data_dir)[0].sfreq == 128
    files = [data_dir / LAYOUT / name for name in ("S001/S001R10.edf", "S088/S088R10.edf")]
    with pytest.raises(ValueError, match=r"S088R10\.edf has sfreq=128.*S001R10\.edf has sfreq=160"):
        read_trials(files, events=["T1", "T2"], tmax=3)


@pytest.mark.parametrize(
    ("subject", "runs"), [(0, 4), (110, 4), ([1, 2], 4), (1, 1), (1, [4, 4]), (1, []), (1, 15)]
)
def test_bad_subject_or_runs(subject, runs):
    with pytest.raises(ValueError, match=r"(subject|runs) must be"):
        load_physionet(subject, runs)
