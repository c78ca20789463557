"""A page that lives in the session's own thread, and a clock that runs as fast as it is read."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tfsp_sklearn import run_session
from tfsp_sklearn.session.person import SimulatedPerson
from tfsp_sklearn.session.server import Message
from tfsp_sklearn.session.sources import PacedAmplifier

QUICK = {"duration": 2, "rest": 1, "warm_up": 6, "browser": False, "start": True}
STEP = 0.1  # seconds of signal in a pull


class Page:
    """Draws every cue at once. ``act(page)`` is called before each pull."""

    address = "http://127.0.0.1/"

    def __init__(self, act=None):
        self.act, self.views, self.lines = act, [{"stage": None}], []
        self.n_pulls = 0  # since the stage or the cue last changed
        self._messages = [Message("opened")]

    @property
    def stage(self):
        return self.views[-1]["stage"]

    @property
    def n_cues(self):
        return len({view["cue"] for view in self.views if "cue" in view})

    def at(self, n_cues, n_pulls=15):
        """True once: so many pulls into the trial of that cue."""
        return (self.stage, self.n_pulls) == ("trial", n_pulls) and self.n_cues == n_cues

    def say(self, kind, cue=0):
        self._messages.append(Message(kind, time.perf_counter(), cue))

    def show(self, view):
        if view["stage"] != self.stage:
            self.n_pulls = 0
            if view["stage"] == "trial":
                self.say("drawn", view["cue"])
        self.views.append(view)

    def messages(self):
        messages, self._messages = self._messages, []
        return messages

    def close(self):
        pass

    def run(self, folder, spoil=None, **options):
        """``spoil(amplifier, samples, stamps)`` may change what each pull gives."""
        pull = PacedAmplifier.pull

        def next_step(amplifier):
            amplifier.now += STEP
            self.n_pulls += 1
            if self.act:
                self.act(self)
            samples, stamps = pull(amplifier)
            return spoil(amplifier, samples, stamps) if spoil else (samples, stamps)

        if not options.keys() & {"eeg", "board", "replay"}:
            options = {"simulate": True, **options}
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("tfsp_sklearn.session.running.Server", lambda port: self)
            patch.setattr(PacedAmplifier, "now", 0.0, raising=False)
            patch.setattr(PacedAmplifier, "clock", lambda amplifier: amplifier.now)
            patch.setattr(PacedAmplifier, "pull", next_step)
            options = {**QUICK, "random_state": 0, "on_message": self.lines.append, **options}
            return run_session(folder, **options)


def file(folder, ending):
    (found,) = Path(folder).rglob(f"*_{ending}")
    return found


def table(folder, name):
    return pd.read_table(file(folder, f"{name}.tsv"))


def simulate(person: SimulatedPerson, labels, seconds):
    """The person's signal (channel, sample) while they imagine each label in turn."""
    parts = []
    for label in labels:
        person.imagine(label)
        parts.append(person._make(0, round(seconds * person.header.sfreq)))
    return np.vstack(parts).T
