"""The order of the cues, the check of the electrodes, and the recorder."""

import math

import mne
import numpy as np
import pandas as pd
import pytest

from tfsp_sklearn.datasets import read_trials
from tfsp_sklearn.session.cues import CueOrder
from tfsp_sklearn.session.electrodes import check_electrodes
from tfsp_sklearn.session.recorder import Recorder


@pytest.mark.parametrize("n_classes", [2, 3, 4])
def test_cues_are_balanced_however_many_come_again(n_classes):
    rng, classes = np.random.default_rng(0), list("abcd"[:n_classes])
    for n_trials in range(1, 45):
        order, done = CueOrder(classes, n_trials, rng), []
        while len(done) < n_trials:
            (order.put_back if rng.random() < 0.3 else done.append)(order.take())
        assert np.ptp([done.count(label) for label in classes]) <= 1


def test_the_last_cue_tells_little_of_the_next():
    order = CueOrder(["a", "b"], math.inf, np.random.default_rng(0))
    cues = np.array([order.take() for _ in range(2000)])
    assert 0.42 < np.mean(cues[1:] == cues[:-1]) < 0.5


@pytest.mark.parametrize("sfreq", [125, 250, 1000])
def test_each_fault_of_an_electrode_is_named(sfreq):
    times = np.arange(2 * sfreq) / sfreq
    signal = 0.02 + 1e-3 * times + np.tile(14e-6 * np.sin(2 * np.pi * 10 * times), (9, 1))
    signal[0], signal[1], signal[2] = 0.1875, np.nan, signal[2] * 20
    signal[3] += 100e-6 * np.sin(2 * np.pi * 50 * times)
    signal[4] += 100e-6 * np.sin(2 * np.pi * 60 * times)
    signal[5] += 150e-6 * np.exp(-(((times - 1) / 0.12) ** 2))  # a blink
    states = check_electrodes(signal, sfreq, list("abcdefghi"))
    faults = ["flat", "no signal", "noisy", "hum", "hum"]
    assert [state["verdict"] for state in states] == faults + ["good"] * 4
    assert states[-1]["microvolts"] == 10
    room = signal[5:] + 100e-6 * np.sin(2 * np.pi * 60 * times)
    assert {state["verdict"] for state in check_electrodes(room, sfreq, "fghi")} == {"good"}


def test_real_eeg_passes_the_check(data_dir):
    file = next((data_dir / "ds003810").glob("sub-*/eeg/*run-1_eeg.edf"))
    X, _ = read_trials(file, events=["OVTK_GDF_Right"], tmax=2)
    states = [state for x in np.asarray(X) for state in check_electrodes(x, X.sfreq, X.ch_names)]
    assert np.mean([state["verdict"] == "good" for state in states]) > 0.95


def test_a_run_can_be_read_after_every_write_and_joins_a_folder_of_others(tmp_path):
    (tmp_path / "sub-02" / "eeg").mkdir(parents=True)
    (tmp_path / "sub-02" / "eeg" / "sub-02_task-x_run-7_eeg.edf").touch()
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-01\t30")
    recorder = Recorder(tmp_path, "02", None, "x")
    recorder.open(300.0, {"C3": "EEG", "Fü,1": "EEG", "count": "MISC"}, {})
    signal = np.random.default_rng(0).normal(size=(3, 90)).astype(np.float32)
    recorder.add_event(40, "left", 5)
    for stop in (30, 60, 90):
        recorder.add_signal(signal[:, stop - 30 : stop])
        raw = mne.io.read_raw(recorder.path("eeg.vhdr"))
        assert np.allclose(raw.get_data() / [[1e-6], [1e-6], [1]], signal[:, :stop])
        assert raw.time_as_index(raw.annotations.onset, True).tolist() == [40][: stop // 40]
    recorder.close()
    assert (raw.ch_names, raw.info["sfreq"]) == (["C3", "Fü,1", "count"], 300)
    assert "run-08" in recorder.path("eeg.vhdr").name
    assert pd.read_table(tmp_path / "participants.tsv").participant_id.tolist() == [
        "sub-01",
        "sub-02",
    ]
