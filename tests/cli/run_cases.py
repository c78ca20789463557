"""``tfsp run`` on real streams. ``tests/online/test_lsl.py`` runs these in a network namespace."""

import re
from functools import partial

import joblib
import mne
import numpy as np

from tests.cli.recorded import predicted, record, tfsp
from tests.online.loopback import outlet, running, send, stamps_for, text_outlet
from tests.support import assert_same_scores
from tfsp_sklearn import StreamDecoder, cursor_path
from tfsp_sklearn.datasets import read_trials

STREAMS = ["tfsp-decisions", "tfsp-cursor"]


def succeed(*arguments, status=0):
    assert tfsp(*arguments) == status


def replay(path, decoder, *options, named=True, status=0):
    """Send a recording in microvolts to ``tfsp run``; listeners to its decisions and its cursor."""
    raw = mne.io.read_raw(path, verbose="error")
    signal, sfreq = 1e6 * raw.get_data(), raw.info["sfreq"]
    eeg = outlet(raw.ch_names if named else len(signal), sfreq, unit="microvolts")
    markers = text_outlet()
    events = [(round(sfreq * note["onset"]), [note["description"]]) for note in raw.annotations]
    job = partial(succeed, "run", decoder, "--eeg", eeg.name, "--markers", markers.name, *options)
    with running(partial(job, status=status), eeg, markers, listen=STREAMS) as listeners:
        send(eeg, signal, stamps_for(signal, sfreq), markers, events)
    return listeners


def test_the_third_run_replayed_gives_the_scores_of_predict(data_dir, tmp_path, capsys):
    *two, third = (next(data_dir.rglob(f"S007R{run:02}.edf")) for run in (4, 8, 12))
    file, cut = tmp_path / "decoder.joblib", ("--tmin", 0.5, "--tmax", 3, "--band", 8, 30)
    succeed("train", *two, "--events", "T1=left", "T2=right", *cut, "--cv", "runs", "-o", file)
    rows = predicted(capsys, file, third)
    decisions, heights = replay(third, file, "--trials", len(rows))

    decoder = joblib.load(file)
    n_steps = len(StreamDecoder(decoder).times)
    last = decisions.take(len(rows) * n_steps)[0][n_steps - 1 :: n_steps, 1]
    assert_same_scores(last, rows["score"].to_numpy())
    X_train, X = (read_trials(runs, **decoder.recipe_["reading"])[0] for runs in (two, third))
    path = cursor_path(decoder, X, X_train)[1]
    assert_same_scores(heights.take(path.size)[0].reshape(path.shape), path)
    told = re.findall(r"Trial (\d+), cue (\w+): (\w+) ", capsys.readouterr().out)
    assert told == list(rows[["trial", "label", "predicted"]].astype(str).itertuples(index=False))


def test_names_and_events_are_those_of_training(tmp_path, capsys):
    run = record(tmp_path / "own_raw.fif", 0, ("S  1", "S  2"), names=("1", "2", "3"))
    file, options = tmp_path / "decoder.joblib", ("--rename", "C4", "Cz", "C3", "--tmax", 2)
    succeed("train", run, "--events", "S1=a", "S2=b", *options, "--decoder", "doi-sign", "-o", file)
    rows = predicted(capsys, file, run)
    replay(run, file, "--trials", 20, named=False)
    out, err = capsys.readouterr()
    assert not err
    told = re.findall(r"Trial \d+, cue \w: (\w) \((\S+)\)", out)
    assert [label for label, _ in told] == list(rows["predicted"])
    np.testing.assert_allclose([float(score) for _, score in told], rows["score"], atol=6e-4)


def test_brainvisions_markers_as_the_amplifier_sends_them(tmp_path, capsys):
    trained = record(tmp_path / "a_raw.fif", 0, ("Stimulus/S  1", "Stimulus/S  2"))
    succeed("train", trained, "--tmax", 2, "--cv", 2, "-o", file := tmp_path / "decoder.joblib")
    replay(record(tmp_path / "b_raw.fif", 1, ("S  1", "S  2")), file, "--trials", 4)
    assert len(re.findall(r"Trial \d, cue Stimulus/S  \d: Stim", capsys.readouterr().out)) == 4
    replay(record(tmp_path / "c_raw.fif", 1, ("T1", "T2")), file, "--duration", 9, status=1)
    assert re.search(r"so far.*'T[12]'.*passed over(.|\n)*error: Nothing", capsys.readouterr().err)


def test_pretrained_starts_after_a_warm_up(tmp_path, capsys):
    run = record(tmp_path / "new_raw.fif", 0, ("left", "right"), n_trials=30)
    decisions, _ = replay(run, "pretrained", "--trials", 20)
    out, err = capsys.readouterr()
    assert not err
    assert decisions.channels == ["time", "score"]
    assert int(re.search(r"20 trial\(s\), 0 lost, (\d+) of 20 right", out)[1]) >= 16


def test_what_is_learned_is_saved_for_the_next_session(tmp_path, capsys):
    run, file = record(tmp_path / "new_raw.fif", 0, n_trials=12), tmp_path / "mine.joblib"
    events = ("--events", "T1=left", "T2=right")
    replay(run, "pretrained", "--warm-up", 7, *events, "--learn", "--save", file, "--trials", 8)
    out, err = capsys.readouterr()
    assert not err
    assert "8 learned" in out
    rows = predicted(capsys, file, record(tmp_path / "next_raw.fif", 1))
    assert np.mean(rows["predicted"] == rows["label"]) >= 0.8
    assert tfsp("run", file, "--eeg", "amp", "--save", file) == 1
    assert "--force" in capsys.readouterr().err
