"""The notebooks run, and what is committed of them is fit to read."""

import os
import re
import runpy
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import matplotlib
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from traitlets.config import Config

from tfsp_sklearn.datasets import make_motor_imagery

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
LOCAL_PATH = re.compile(r"site-packages|/(home|Users|root|tmp|var|work)/|\b[A-Z]:\\")
#: Run first in the kernel. Not an OSError, which would pass for a download that failed.
NO_NETWORK = """
import sys

def refuse(event, arguments):
    if event in ("socket.getaddrinfo", "socket.connect"):
        raise RuntimeError(f"the notebook tried the network: {arguments}")

sys.addaudithook(refuse)
"""
each_notebook = pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook):
    return "".join(
        output.get("text") or output.get("data", {}).get("text/plain", "")
        for output in outputs(notebook)
    )


def n_pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def assert_clean(notebook):
    noise = [o for o in outputs(notebook) if o.output_type == "error" or o.get("name") == "stderr"]
    assert not noise
    assert not LOCAL_PATH.search(printed(notebook) + "".join(c.source for c in notebook.cells))


@pytest.fixture
def empty_home(tmp_path):
    """No settings or recordings of the user's, but Matplotlib's list of fonts, which is slow."""
    home = {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path), "MNE_DATA": str(tmp_path)}
    with mock.patch.dict(os.environ, home, MPLCONFIGDIR=matplotlib.get_cachedir()):
        os.environ.pop("MPLBACKEND", None)
        if os.environ.get("TFSP_DATA"):  # the kernel starts in another folder
            os.environ["TFSP_DATA"] = os.path.abspath(os.environ["TFSP_DATA"])
        yield


def test_there_are_six():
    assert len(NOTEBOOKS) == 6


@each_notebook
def test_it_is_committed_with_outputs_from_real_recordings(file):
    notebook = nbformat.read(file, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert code[0].source.startswith("DOWNLOAD = False")
    assert printed(notebook).startswith("Real data: ")
    assert n_pictures(notebook)
    assert_clean(notebook)
    assert file.stat().st_size < 600_000


@each_notebook
@pytest.mark.usefixtures("empty_home")
def test_it_runs_without_a_network(file):
    if "moabb" in file.name:
        pytest.importorskip("moabb")
    notebook = nbformat.read(file, as_version=4)
    expected = n_pictures(notebook)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(NO_NETWORK))
    with TemporaryDirectory() as sockets:  # tmp_path can be too long for a socket's name
        config = Config({"KernelManager": {"transport": "ipc", "ip": f"{sockets}/kernel"}})
        NotebookClient(notebook, config=config, timeout=300).execute(cwd=FOLDER)
    assert_clean(notebook)
    assert printed(notebook).startswith(("Real data: ", "Simulated data"))
    assert n_pictures(notebook) == expected
    assert "replay: False" not in printed(notebook)


@pytest.fixture
def recordings(empty_home):
    """The notebooks' loaders on a machine with no recordings, and MNE's download as a mock."""
    os.environ.pop("TFSP_DATA", None)
    with mock.patch("mne.datasets.eegbci.load_data", side_effect=ConnectionError):
        return runpy.run_path(str(FOLDER / "recordings.py"))


@pytest.mark.parametrize("download", [False, True])
def test_without_recordings_trials_are_simulated_and_said_to_be(recordings, capsys, download):
    X, y = recordings["graz"](download)
    assert len(X) == len(y)
    assert capsys.readouterr().out.startswith("Simulated data")
    assert recordings["load_data"].called == download


def test_without_recordings_new_people_are_simulated(recordings, capsys):
    X, y = recordings["newcomer"]()
    assert len(X) == len(y) >= 140
    X, y, subjects = recordings["people"](False)
    assert len(X) == len(y) == len(subjects) == 450
    assert capsys.readouterr().out.count("Simulated data") == 2


def test_downloaded_recordings_are_used(data_dir, recordings, capsys):
    def download(subjects, runs, path, **options):
        (path / "MNE-eegbci-data").symlink_to(data_dir / "MNE-eegbci-data")

    recordings["load_data"].side_effect = download
    X, _ = recordings["graz"](True)
    assert X.shape == (45, 64, 481)
    assert capsys.readouterr().out.startswith("Real data: subject 7 of PhysioNet")


def test_moabb_cuts_the_simulated_data_set_at_its_cues(recordings):
    paradigms = pytest.importorskip("moabb.paradigms")
    dataset = recordings["moabb_dataset"](False)
    X, y, _ = paradigms.LeftRightImagery().get_data(dataset, [1])
    trials, labels = make_motor_imagery(len(y), random_state=1)
    assert y.tolist() == [f"{label}_hand" for label in labels]
    # Not 1, since MOABB filters; a cut in another place would give 0.
    assert np.corrcoef(X.ravel(), trials[..., : X.shape[-1]].ravel())[0, 1] > 0.5
