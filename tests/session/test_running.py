"""Whole sessions on a fast clock: what the page is shown, and what the folder then holds."""

import asyncio
import json
import sys

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest

from tests.session.rig import Page, file, simulate, table
from tfsp_sklearn import (
    AssumptionWarning,
    Coords,
    SelfPacedDecoder,
    StreamDecoder,
    decision_course,
    decode_session,
    load_decoder,
    make_decoder,
    run_session,
    save_decoder,
)
from tfsp_sklearn.cli import main
from tfsp_sklearn.datasets import make_motor_imagery, read_trials
from tfsp_sklearn.session.person import SimulatedPerson

STRIP = ("C3", "Cz", "C4")


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    folder, page = tmp_path_factory.mktemp("played"), Page()
    return folder, page, page.run(folder, n_trials=12, duration=4, rest=2, warm_up=10)


@pytest.fixture(scope="module")
def trained():
    X, y = make_motor_imagery(60, ch_names=STRIP, tmin=0.5, duration=2, erd=0.8, random_state=0)
    return make_decoder("fusion", causal=True).fit(X, y)


def test_the_page_goes_through_the_stages(played):
    _, page, result = played
    stages = [view["stage"] for view in page.views[1:]]
    course = [stage for stage, last in zip(stages, [None, *stages], strict=False) if stage != last]
    assert course == ["check", "warm-up", *["rest", "trial"] * 12, "rest", "summary"]
    targets = {(view["word"], view["target"]) for view in page.views if "word" in view}
    assert targets == {("left hand", "up"), ("right hand", "down")}
    assert dict(page.views[-1]["figures"])["Targets hit"] == f"{result.trials.hit.sum()} of 12"


def test_pretrained_steers_the_simulated_person_s_cursor_from_the_first_trial(played):
    trials = played[2].trials
    assert trials.hit[0]
    assert trials.hit.sum() >= 10  # a coin does so in 79 of 4,096 sessions, and gets 9 in 299
    assert (trials.predicted == trials.cue).sum() >= 10
    assert "10 or more" in played[1].views[-1]["text"]


def test_the_cursor_moves_by_equation_4(played):
    decisions, moves, trials = (
        table(played[0], name) for name in ("decisions", "cursor", "trials")
    )
    for trial in trials.itertuples():
        own, height = moves[moves.trial == trial.trial], 0.0
        assert np.allclose(own.onset - trial.onset, 1.4 + 0.3 * np.arange(13), atol=0.11)
        for move in own.itertuples():
            right_over_left = decisions.score[decisions.onset == move.onset].item()
            height = np.clip(height - trial.gain * right_over_left, -0.5, 0.5)
            assert move.height == pytest.approx(height)
    drawn = {view["height"] for view in played[1].views if "height" in view}
    assert drawn == {0, *moves.height}


def test_the_folder_gives_back_the_trials(played):
    folder, _, result = played
    X, y, metadata = read_trials(folder, return_metadata=True)
    assert X.shape == (12, 19, 1251)
    assert y.tolist() == result.trials.cue.tolist()
    assert sorted(y) == ["left"] * 6 + ["right"] * 6
    assert np.allclose(metadata.onset, result.trials.onset)
    assert 3e-6 < np.asarray(X).std() < 30e-6


def test_mne_bids_reads_it(played):
    folder, _, result = played
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(result.recording))
    assert raw.annotations.description.tolist() == result.trials.cue.tolist()
    assert np.allclose(raw.annotations.onset, result.trials.onset)
    markers = mne.io.read_raw(result.recording).annotations
    assert np.allclose(markers.onset, result.trials.onset)
    first = round(result.trials.onset[0] * 250)
    assert np.allclose(raw.get_data()[:, first : first + 1251], read_trials(folder)[0][0], atol=0)


@pytest.mark.parametrize(
    "command",
    [["compare", "--decoders", "csp-lda"], ["audit", "--decoder", "csp-lda", "--tmin", "-2"]],
)
def test_the_commands_read_it(played, command, capsys):
    assert main([command[0], str(played[0]), *command[1:], "--cv", "3", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)


def test_decoding_it_again_gives_its_decisions_and_its_decoder(played):
    folder, _, result = played
    again, decoder = decode_session(folder)
    pd.testing.assert_frame_equal(again, table(folder, "decisions"), rtol=1e-9, atol=1e-9)
    X, _ = read_trials(folder, **decoder.recipe_["reading"])
    saved = load_decoder(file(folder, "decoder.joblib"))
    assert np.allclose(decoder.decision_function(X), saved.decision_function(X))
    assert np.allclose(result.decoder.decision_function(X), saved.decision_function(X))
    unlearned = load_decoder(file(folder, "start.joblib"))
    assert not np.allclose(unlearned.decision_function(X), saved.decision_function(X), atol=0.1)


def test_the_saved_decoder_predicts_and_says_that_it_knows_these_trials(played, capsys):
    saved = file(played[0], "decoder.joblib")
    assert main(["predict", str(saved), str(played[0])]) == 0
    assert "12 " in capsys.readouterr().err
    assert StreamDecoder(load_decoder(saved)).n_channels == 19


def test_a_saved_decoder_decides_as_it_does_on_the_recorded_trials(trained, tmp_path):
    save_decoder(trained, tmp_path / "mine.joblib", {"events": {"T1": "left", "T2": "right"}})
    result = Page().run(tmp_path / "out", decoder=tmp_path / "mine.joblib", n_trials=4, warm_up=1)
    X, _ = read_trials(tmp_path / "out", tmin=0.5, tmax=2.5 - 1 / 128)
    assert np.allclose(table(tmp_path, "decisions").score, decision_course(trained, X)[1].ravel())
    assert result.trials.predicted.tolist() == trained.predict(X).tolist()


def test_a_second_session_changes_no_byte_of_the_first(trained, tmp_path):
    options = {"decoder": trained, "n_trials": 2, "warm_up": 1}
    Page().run(tmp_path, **options)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    second = Page().run(tmp_path, **options, random_state=1)
    assert {path: path.read_bytes() for path in before} == before
    assert second.recording.name == "sub-01_task-imagery_run-02_eeg.vhdr"
    other = Page().run(tmp_path, **options, subject="B", session="2", random_state=2)
    assert (tmp_path / "participants.tsv").read_text() == "participant_id\nsub-01\nsub-B\n"
    assert len(read_trials(tmp_path)[1]) == 6
    assert len(decode_session(other.recording)[0])
    with pytest.raises(ValueError, match="3 runs"):
        decode_session(tmp_path)


def test_three_classes_get_a_bar_that_grows_for_the_cued_one(tmp_path):
    page = Page()
    result = page.run(tmp_path, classes=["left", "right", "rest"], n_trials=6, channels=STRIP)
    assert sorted(result.trials.cue) == ["left", "left", "rest", "rest", "right", "right"]
    assert not any("target" in view for view in page.views)
    ends = {(view["level"] > 0.5, view["good"]) for view in page.views if "good" in view}
    assert (True, True) in ends
    assert ends <= {(True, True), (False, False)}
    assert list(table(tmp_path, "decisions"))[3:] == ["score_left", "score_rest", "score_right"]


def test_a_calibration_run_shows_only_cues_of_any_class(tmp_path):
    page = Page()
    with pytest.warns(AssumptionWarning, match="without a decoder"):
        result = page.run(tmp_path, classes=["tongue", "a,b <i>"], feedback=False, n_trials=2)
    shown = {key for view in page.views if view["stage"] in ("trial", "rest") for key in view}
    assert not shown & {"level", "height", "target", "outcome"}
    assert result.decoder is None
    assert sorted(read_trials(tmp_path)[1]) == ["a,b <i>", "tongue"]


def test_a_replay_shows_the_file_s_own_cues(trained, tmp_path):
    raw = recording(["right", "left", "left"], seed=0)
    raw.save(tmp_path / "raw.fif")
    page, events = Page(), {"do left": "left", "do right": "right"}
    options = {"events": events, "decoder": trained, "warm_up": 1}
    result = page.run(tmp_path / "out", replay=tmp_path / "raw.fif", **options)
    assert (
        result.trials.cue.tolist() == result.trials.predicted.tolist() == ["right", "left", "left"]
    )
    assert np.allclose(result.trials.onset, raw.annotations.onset, atol=1)
    assert np.allclose(mne.io.read_raw(result.recording).get_data(), raw.get_data(), atol=1e-11)
    assert "The replay of raw.fif is over." in page.lines


def test_a_replay_without_such_cues_says_so(trained, tmp_path):
    recording(["left"], seed=0).set_annotations(None).save(tmp_path / "raw.fif")
    with pytest.warns(AssumptionWarning, match="nothing to do with its signal"):
        Page().run(tmp_path, replay=tmp_path / "raw.fif", decoder=trained, warm_up=1, n_trials=1)


def recording(labels, seed):
    """Imageries of 4 s, each after a rest of 8 s."""
    cap = Coords(128.0, STRIP)
    person = SimulatedPerson(["left", "right"], cap, np.random.default_rng(seed))
    signal = simulate(
        person, [*(each for label in labels for each in (None, None, label)), None], 4
    )
    raw = mne.io.RawArray(signal, mne.create_info(list(STRIP), 128, "eeg"))
    onsets = 8 + 12 * np.arange(len(labels))
    return raw.set_annotations(mne.Annotations(onsets, 4, [f"do {label}" for label in labels]))


@pytest.fixture(scope="module")
def switch():
    runs = [recording(["right"] * 10, seed) for seed in range(3)]
    decoder = make_decoder("fusion", causal=True)
    return SelfPacedDecoder(decoder, events={"do right": "right"}, duration=4).fit(runs)


def test_a_self_paced_decoder_detects_the_prompted_imageries(switch, tmp_path):
    page = Page()
    result = page.run(tmp_path, decoder=switch, n_trials=4, duration=3, rest=6, warm_up=2)
    assert (result.trials.predicted == "right").sum() >= 3
    assert any(view.get("outcome") == "right hand" for view in page.views)
    offline = switch.detect(mne.io.read_raw(result.recording))
    assert np.allclose(offline.onset, table(tmp_path, "detections").onset)
    pd.testing.assert_frame_equal(decode_session(tmp_path)[0], table(tmp_path, "decisions"))


def test_a_self_paced_decoder_runs_without_any_cue(switch, tmp_path):
    page = Page()
    page.run(tmp_path, decoder=switch, paradigm="free", n_trials=2, rest=6, warm_up=2)
    assert not page.n_cues
    assert table(tmp_path, "events").empty
    assert (table(tmp_path, "detections").onset >= 2).sum() == 2


def test_it_runs_where_an_event_loop_already_does(trained, tmp_path):
    """As in a notebook, with the real server; the interrupt is the user's."""

    def interrupt(line):
        raise KeyboardInterrupt(line)

    async def cell():
        with pytest.raises(KeyboardInterrupt, match=r"http://127\.0\.0\.1:\d+/\?token="):
            run_session(tmp_path, simulate=True, decoder=trained, on_message=interrupt)

    asyncio.run(cell())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"simulate": False}, "one source"),
        ({"simulate": True, "eeg": "amp"}, "one source"),
        ({"events": ["T1"]}, "for a replay"),
        ({"classes": "left"}, "two or more"),
        ({"classes": ["left", "ri\tght"]}, "cannot hold"),
        ({"classes": ["left", "tongue"]}, "--no-feedback"),
        ({"classes": ["left", "right", "rest"], "paradigm": "cursor"}, "two classes"),
        ({"paradigm": "free"}, "SelfPacedDecoder"),
        ({"channels": ["O1", "O2"]}, "C3 and C4"),
        ({"n_trials": 0}, "n_trials"),
        ({"warm_up": 2}, "warm_up"),
        ({"subject": "../x"}, "letters and digits"),
        ({"decoder": "missing.joblib"}, "no decoder file"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        Page().run(tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_the_command_names_the_missing_extra(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "websockets.asyncio", None)
    assert main(["session", "--simulate", "-o", str(tmp_path)]) == 1
    assert 'extra "session"' in capsys.readouterr().err


@pytest.mark.parametrize(
    "line", ["", "--simulate --eeg a", "--simulate --trials 0", "--simulate --serial-port COM3"]
)
def test_wrong_usage(line, tmp_path, capsys):
    assert main(["session", *line.split(), "-o", str(tmp_path)]) == 2
    assert capsys.readouterr().err.count("\n") == 1
