"""Pauses, gaps and failures. Those that need a browser or a process are in browser_cases.py."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

from tests.session.rig import Page, file, table
from tfsp_sklearn import (
    AssumptionWarning,
    ReadingWarning,
    SignalWarning,
    decode_session,
    load_decoder,
)
from tfsp_sklearn.datasets import read_trials

SMALL = {"channels": ["C3", "Cz", "C4"], "n_trials": 4}
NOTHING = np.empty((0, 19)), np.empty(0)


def check_one_trial_came_again(folder, result):
    with pytest.warns(ReadingWarning, match="1 of 5 trials are left out"):
        _, y, metadata = read_trials(folder, tmin=0.5, return_metadata=True)
    assert sorted(y) == ["left", "left", "right", "right"]
    assert np.allclose(metadata.onset, result.trials.onset)
    assert np.isfinite(mne.io.read_raw(result.recording).get_data()).all()
    live, whole = table(folder, "decisions"), table(folder, "trials").query("not lost").trial
    live = live[live.trial.isin(whole)].reset_index(drop=True)
    pd.testing.assert_frame_equal(decode_session(folder)[0], live, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("away", "back", "pull"), [("pause", "go", 2), ("closed", "opened", 15)])
def test_an_interrupted_trial_is_left_out_and_comes_again(away, back, pull, tmp_path):
    def act(page):
        if page.at(2, pull):
            page.say(away)
        elif page.stage == "paused":
            page.say(back)

    page = Page(act)
    check_one_trial_came_again(tmp_path, page.run(tmp_path, **SMALL))
    assert "Trial 2 was interrupted, and is left out." in page.lines


@pytest.mark.filterwarnings("ignore::tfsp_sklearn.StreamWarning")
@pytest.mark.parametrize("fault", ["dropped", "nan", "reconnected"])
def test_so_is_a_trial_with_missing_signal(fault, tmp_path):
    def spoil(amplifier, samples, stamps):
        if page.at(2, 10) and fault == "nan":
            samples[3:9, 8] = np.nan
        elif page.at(2, 10) and fault == "reconnected":
            amplifier.header = replace(amplifier.header)
        elif page.at(2, 10):
            return samples[:5], stamps[:5]
        return samples, stamps

    page = Page()
    check_one_trial_came_again(tmp_path, page.run(tmp_path, spoil, **SMALL))
    assert table(tmp_path, "events").trial_type.tolist().count("BAD boundary") == 1


def test_a_cue_is_recorded_where_the_page_drew_it_whatever_the_stamps_jitter(tmp_path):
    """The signal of one channel is its true time, and comes in late bursts of equal stamps."""
    drawn, now = [], []

    def spoil(amplifier, samples, stamps):
        now[:] = [amplifier.now]
        samples[:, 0] = stamps * 1e-6
        return samples, np.full(len(stamps), stamps[-1])

    class Late(Page):
        def say(self, kind, cue=0):
            super().say(kind, cue)
            self._messages[-1] = self._messages[-1]._replace(time=1000 - 0.25)
            drawn.append(now[0] + 0.1 - 0.25)  # the message is read after the next pull

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("time.perf_counter", lambda: 1000)
        Late().run(tmp_path, spoil, **SMALL)
    times = np.asarray(read_trials(tmp_path)[0])[:, 0, 0] * 1e6
    assert np.allclose(times, drawn, atol=1 / 250)


@pytest.mark.filterwarnings("ignore:The session ended before trial")
@pytest.mark.parametrize(
    ("fault", "error", "message"),
    [
        ("silent", TimeoutError, "no signal for 0.2 s"),
        ("changed", ConnectionError, "other channels"),
        ("closed", ConnectionError, "page was closed"),
        ("interrupt", KeyboardInterrupt, "interrupted"),
    ],
)
def test_an_early_end_keeps_the_signal_the_trials_and_the_decoder(fault, error, message, tmp_path):
    sent, broken = [], []

    def spoil(amplifier, samples, stamps):
        if page.at(3):
            broken.append(True)
            page.say("closed" if fault == "closed" else "go")
        if broken and fault == "interrupt":
            raise KeyboardInterrupt
        if broken and fault == "changed":
            amplifier.header = replace(amplifier.header, sfreq=500.0)
        elif broken:
            return NOTHING if fault == "silent" else (samples, stamps)
        else:
            sent.append(samples)
        return samples, stamps

    page = Page()
    with pytest.raises(error):
        page.run(tmp_path, spoil, timeout=0.2, **SMALL)
    assert page.stage == "summary"
    assert message in page.views[-1]["text"]
    with pytest.warns(ReadingWarning, match="1 of 3 trials are left out"):
        X, _ = read_trials(
            tmp_path, **load_decoder(file(tmp_path, "decoder.joblib")).recipe_["reading"]
        )
    assert len(X) == 2
    recorded = np.fromfile(file(tmp_path, "eeg.eeg"), "<f4").reshape(-1, 19)
    assert np.isclose(recorded, sent[-1][-1] * 1e6, rtol=1e-6).all(axis=1).any()


@pytest.mark.parametrize("stage", ["check", "warm-up", "trial"])
def test_a_stopped_session_does_not_spoil_its_folder(stage, tmp_path):
    Page().run(tmp_path, **SMALL | {"n_trials": 2})
    page = Page(lambda page: page.say("stop") if (page.stage, page.n_pulls) == (stage, 5) else None)
    result = page.run(tmp_path, start=stage != "check", **SMALL)
    assert page.views[-1]["title"] == "Stopped"
    if stage == "check":
        assert result.recording is None
        assert len(read_trials(tmp_path)[1]) == 2
    else:
        with pytest.warns(ReadingWarning, match="run-02"):
            assert len(read_trials(tmp_path)[1]) == 2


def test_a_signal_in_another_unit_than_stated_is_recorded_in_the_right_one(tmp_path):
    with pytest.warns(AssumptionWarning, match="taken to be in uV"):
        Page().run(tmp_path, lambda _, samples, stamps: (samples * 1e6, stamps), **SMALL)
    assert 3e-6 < np.asarray(read_trials(tmp_path)[0]).std() < 30e-6


def test_a_bad_electrode_is_named_on_the_page_and_in_the_terminal(tmp_path):
    def spoil(amplifier, samples, stamps):
        samples[:, 0] = 1e-3
        return samples, stamps

    page = Page()
    with pytest.warns(SignalWarning, match=r"Fp1 \(flat\)"):
        page.run(tmp_path, spoil, n_trials=1)
    assert [each["verdict"] for each in page.views[1]["electrodes"]] == ["flat"] + ["good"] * 18
    assert "Fp1 (flat)" in page.views[-2]["warning"]
