import os
from unittest import mock

import pytest

from tfsp_sklearn.datasets import make_motor_imagery


@pytest.fixture(scope="session")
def trials():
    """Short simulated trials on a cap that has rings around C3 and C4."""
    names = ["F3", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "P4"]
    return make_motor_imagery(32, ch_names=names, duration=2, erd=0.7, random_state=0)


@pytest.fixture
def moabb_home(tmp_path):
    """An empty home folder; MOABB writes settings there and to the environment."""
    (home := tmp_path / "home").mkdir()
    with mock.patch.dict(os.environ, HOME=str(home), USERPROFILE=str(home), MNE_DATA=str(home)):
        yield home


@pytest.fixture
def local_physionet(moabb_home, data_dir):
    """Let MOABB find the PhysioNet files without asking a mirror."""
    os.environ.pop("MNE_DATASETS_EEGBCI_PATH", None)
    os.environ.update(MNE_DATA=str(data_dir), MOABB_DOWNLOAD_PROVIDER="upstream")
