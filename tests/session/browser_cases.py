"""Sessions in a real browser and from real streams; test_browser.py runs them in a namespace."""

import resource
import time
from concurrent.futures import ThreadPoolExecutor
from queue import Queue

import mne
import numpy as np
import pandas as pd
import pytest

from tests.online.loopback import lsl, outlet
from tests.session.browser import PATIENCE, chromium, command, wait_for
from tests.session.rig import Page, file, simulate, table
from tfsp_sklearn import Coords, decode_session, load_decoder, run_session
from tfsp_sklearn.datasets import read_trials
from tfsp_sklearn.session.person import SimulatedPerson

BRIEF = ["--simulate", "--start", "--duration", 1, "--rest", 0.3, "--warm-up", 6]
#: Trials that are cut short are left out with a warning; real clocks can stall on a busy machine.
pytestmark = pytest.mark.filterwarnings("ignore::tfsp_sklearn.TFSPWarning")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def rows(folder, name):
    return len(table(folder, name)) if any(folder.rglob(f"*_{name}.tsv")) else 0


def test_the_command_runs_to_its_end(browser, tmp_path):
    watch = """window.words = []; new MutationObserver((changes) => changes.forEach((change) =>
        change.target.id == "cue" && change.addedNodes.forEach((node) => words.push(node.data))
    )).observe(document, {childList: true, subtree: true})"""
    with command(*BRIEF, "--trials", 8, "-o", tmp_path) as (process, address):
        browser.open(address, watch)
        out, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, err
    browser.wait_for_stage("summary")
    assert "Targets hit" in browser.text()
    assert "Trials: 8." in out
    _, y = read_trials(tmp_path)
    assert sorted(y) == ["left"] * 4 + ["right"] * 4
    assert browser.value("words") == [f"{label} hand" for label in y]
    pd.testing.assert_frame_equal(decode_session(tmp_path)[0], table(tmp_path, "decisions"))
    assert load_decoder(file(tmp_path, "decoder.joblib")).classes_.tolist() == ["left", "right"]
    kinds = {event["method"] for event in browser.events}
    assert not kinds & {"Runtime.exceptionThrown", "Log.entryAdded"}


def test_keys_names_and_a_closed_tab(browser, tmp_path):
    lines, name = Queue(), "<img src=x onerror=alert(1)>"
    options = {
        "rename": {"Fp1": name},
        "channels": [name, "C3"],
        "classes": ["<b>a</b>", "<b>b</b>"],
    }
    options |= {"feedback": False, "duration": 30, "rest": 0.1, "browser": False}
    options |= {"timeout": PATIENCE, "on_message": lines.put, "simulate": True}
    with ThreadPoolExecutor(1) as pool, pytest.MonkeyPatch.context() as patch:
        patch.setattr("tfsp_sklearn.session.experiment.Experiment._warm_up", lambda self: [])
        session = pool.submit(run_session, tmp_path, **options)
        address = lines.get(timeout=PATIENCE).split()[-1]
        try:
            browser.open(address)
            browser.wait_for_stage("check")
            assert name in browser.text()
            browser.press(" ")
            browser.wait_for_stage("trial")
            assert "<b>" in browser.text()
            wait_for(lambda: rows(tmp_path, "events"))
            browser.press(" ")
            browser.wait_for_stage("paused")
            browser.press("Enter")
            browser.wait_for_stage("rest")
            browser.close_tab()
            wait_for(lambda: "page was closed" in lines.get(timeout=PATIENCE))
            assert table(tmp_path, "events").trial_type[1] == "BAD_interrupted"
            browser.open(address)
            browser.wait_for_stage("paused")
        finally:
            browser.press("Escape")
        assert session.result(PATIENCE).trials.empty
    browser.wait_for_stage("summary")


def test_after_a_kill_the_recording_has_all_that_the_page_showed(browser, tmp_path):
    with command(*BRIEF, "-o", tmp_path) as (process, address):
        browser.open(address)
        wait_for(lambda: rows(tmp_path, "trials") >= 2)
        browser.wait_for_stage("trial")
        process.kill()
    browser.wait_for_stage("ended")
    assert "The program has gone" in browser.text()
    trials, decisions = table(tmp_path, "trials"), table(tmp_path, "decisions")
    assert read_trials(tmp_path)[1].tolist()[:2] == trials.cue.tolist()[:2]
    signal = mne.io.read_raw(file(tmp_path, "eeg.vhdr"), verbose="error")
    assert signal.times[-1] >= decisions.onset.max()
    again = decode_session(tmp_path)[0]
    assert np.allclose(again.score, decisions.score[: len(again)])


def test_a_full_disk_ends_the_session_with_whole_files(browser, tmp_path):
    with command(*BRIEF, "-o", tmp_path) as (process, address):
        browser.open(address)
        wait_for(lambda: rows(tmp_path, "trials") >= 2)
        limit = file(tmp_path, "eeg.eeg").stat().st_size + 19 * 4 * 250 + 7  # within a sample
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (limit, limit))
        _, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 1
    assert "tfsp: error: The recording cannot go on: File too large" in err
    browser.wait_for_stage("summary")
    assert "File too large" in browser.text()
    size = file(tmp_path, "eeg.eeg").stat().st_size
    assert size % (19 * 4) == 0
    assert limit - size < 19 * 4 * 250
    assert len(read_trials(tmp_path)[1]) >= 2


def test_brainflow_s_synthetic_board(tmp_path):
    page = Page()
    result = page.run(tmp_path, board="synthetic", n_trials=2, duration=1, rest=0.3)
    X, y = read_trials(tmp_path)
    assert (X.shape[1], X.sfreq, y.tolist()) == (16, 250, result.trials.cue.tolist())
    assert 1e-6 < np.asarray(X)[:, 0].std() < 1e-4  # its first channel is a sine of 10 µV
    assert any("usual wiring" in line for line in page.lines)


@pytest.mark.parametrize(
    ("board", "options", "error", "message"),
    [
        ("cytron", {}, ValueError, "cyton_daisy"),
        ("synthetic", {"port": 1}, ValueError, "serial_port"),
        ("playback_file", {"file": "none.csv", "master_board": -1}, ConnectionError, "no EEG"),
    ],
)
def test_a_board_that_cannot_be_opened(board, options, error, message, tmp_path):
    with pytest.raises(error, match=message):
        Page().run(tmp_path, board=board, board_options=options)


def test_a_replay_over_lsl_whose_amplifier_goes_away(tmp_path):
    cap = Coords(128.0, ("C3", "Cz", "C4"))
    person = SimulatedPerson(["left", "right"], cap, np.random.default_rng(0))
    microvolts, page = simulate(person, [None], PATIENCE) * 1e6, Page()

    def replay():
        stream = outlet(cap.ch_names, cap.sfreq, name="replay", unit="microvolts")
        assert stream.wait_for_consumers(PATIENCE)
        start, n_sent = lsl.local_clock(), 0
        while page.n_cues < 3 and page.stage != "summary":
            time.sleep(0.05)
            due = np.arange(n_sent, int((lsl.local_clock() - start) * cap.sfreq))
            stream.push_chunk(np.ascontiguousarray(microvolts[:, due].T), start + due / cap.sfreq)
            n_sent += len(due)
        return n_sent

    with ThreadPoolExecutor(1) as pool:
        sent = pool.submit(replay)
        with pytest.raises((ConnectionError, TimeoutError), match="replay"):
            page.run(tmp_path, eeg="replay", duration=1, rest=0.3, timeout=5)
    assert [view["title"] for view in page.views[-2:]] == [
        "No signal",
        "The session has ended early",
    ]
    recorded = mne.io.read_raw(file(tmp_path, "eeg.vhdr"), verbose="error").get_data() * 1e6
    first = np.abs(microvolts - recorded[:, :1]).sum(axis=0).argmin()
    assert np.allclose(recorded, microvolts[:, first : first + recorded.shape[1]], atol=1e-4)
    assert sent.result() - first - recorded.shape[1] < 2 * cap.sfreq
    assert (
        len(read_trials(tmp_path)[1])
        == rows(tmp_path, "trials") - table(tmp_path, "trials").lost.sum()
        > 0
    )
