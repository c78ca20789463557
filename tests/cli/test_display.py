import sys
import warnings

import numpy as np
import pytest

from tests.online.rig import SIGNAL, Played, chunks, courses, cues_at, fitted
from tfsp_sklearn import LiveLoop
from tfsp_sklearn.cli.display import Display


def watch(signal, markers):
    loop = LiveLoop(fitted(), Played(chunks(signal)), markers, gain=9, duration=16)
    with warnings.catch_warnings(action="ignore"), Display("amp", None, "out") as display:
        display.watch(loop)
        loop.run(on_event=display.update)


def test_a_line_for_each_trial(capsys):
    signal = SIGNAL.copy()
    signal[1, 800], signal[2, 1200:] = np.nan, 0
    watch(signal, cues_at([100, 700, 1300], "left"))
    _, _, first, second, third, summary = capsys.readouterr().out.splitlines()
    score = courses([100])[1][0, -1]
    assert first.startswith(f"Trial 0, cue left: {'right' if score > 0 else 'left'} ({score:+.3f})")
    assert first.endswith("signal good")
    assert second == "Trial 1, cue left: lost"
    assert third.endswith("signal flat: C4")
    assert summary.startswith("16 s of signal, 3 trial(s), 1 lost")


def test_a_line_each_second_without_trials(capsys):
    watch(SIGNAL, None)
    _, _, *lines, _ = capsys.readouterr().out.splitlines()
    assert np.diff([float(line.split()[0]) for line in lines]) == pytest.approx(1.15, abs=0.16)


def test_the_panel_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr("tfsp_sklearn.cli.display._FRAME", -1)
    for name, value in {"TERM": "xterm", "COLUMNS": "60", "LINES": "12"}.items():
        monkeypatch.setenv(name, value)
    watch(SIGNAL, cues_at([100], "\x1b[2J"))
    out = capsys.readouterr().out
    assert "\x1b[2J" not in out
    frame, up = out.split("\r\x1b[J")[-2].split("\r")
    lines = frame.split("\n")
    assert up == f"\x1b[{len(lines) - 1}A"
    assert max(map(len, lines)) < 60
    assert lines[2] == "Signal:   good"
    ball = next(row for row, line in enumerate(lines) if "###" in line)
    at_top = courses([100])[1][0, -1] > 0
    assert lines[ball - 1].endswith("right") if at_top else lines[ball + 1].endswith("left")
