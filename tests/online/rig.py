"""An amplifier and a stimulus program that need no network."""

from contextlib import suppress
from functools import cache

import numpy as np

from tfsp_sklearn import LiveLoop, decision_course, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.online.events import Decision, Trial
from tfsp_sklearn.online.source import StreamHeader

NAMES = ("C3", "Cz", "C4")
SFREQ, EPOCH, LENGTH = 128.0, 1000.0, 256


@cache
def training(n_classes=2, tmin=0.0):
    return make_motor_imagery(
        24, n_classes=n_classes, ch_names=NAMES, tmin=tmin, cue=tmin, duration=2, random_state=0
    )


@cache
def fitted(name="fusion", n_classes=2, tmin=0.0):
    return make_decoder(name, causal=True).fit(*training(n_classes, tmin))


SIGNAL = np.hstack(training()[0][:8])
STAMPS = EPOCH + np.arange(SIGNAL.shape[1]) / SFREQ
EEG = StreamHeader("amp", 3, SFREQ, NAMES)
TEXT = StreamHeader("cues", 1, is_text=True)


def courses(firsts, decoder=None):
    """The offline times and scores of the trials that start at the samples ``firsts``."""
    trials = np.array([SIGNAL[:, first : first + LENGTH] for first in firsts])
    return decision_course(decoder or fitted(), trials)


class Played:
    """A source that gives one of its (header, samples, stamps) for each pull, then ``end``."""

    def __init__(self, pulls, end=None):
        self.header, self._pulls, self._end = pulls[0][0], list(pulls), end

    def pull(self):
        if not self._pulls:
            if self._end:
                raise self._end
            return [], np.empty(0)
        self.header, samples, stamps = self._pulls.pop(0)
        return samples, stamps


def chunks(signal=SIGNAL, stamps=STAMPS, header=EEG, size=25):
    starts = range(0, len(stamps), size)
    return [(header, signal.T[at : at + size], stamps[at : at + size]) for at in starts]


def cues_at(samples, text="go", offset=0.0, end=None):
    return Played([(TEXT, [[text]] * len(samples), STAMPS[[*samples]] + offset)], end)


class Over(TimeoutError):
    """The amplifier has sent all it had."""


def events_of(loop):
    events = []
    with suppress(Over):
        loop.run(on_event=events.append)
    return events


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def play(pulls, markers=None, decoder=None, **options):
    """The decisions, and the trials that ended."""
    events = events_of(LiveLoop(decoder or fitted(), Played(pulls, Over()), markers, **options))
    return [only(Decision, events), only(Trial, events)]


def scores_of(trials):
    """(trial, step) of the trials that were not lost."""
    return np.array(
        [[step.scores for step in trial.decisions] for trial in trials if not trial.lost]
    )
