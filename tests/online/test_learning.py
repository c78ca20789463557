import copy
import threading

import numpy as np
import pytest

from tests.online.rig import (
    LENGTH,
    SIGNAL,
    STAMPS,
    TEXT,
    Over,
    Played,
    chunks,
    courses,
    events_of,
    fitted,
    only,
    scores_of,
    training,
)
from tests.support import assert_same_scores
from tfsp_sklearn import LiveLoop, StreamWarning, make_decoder, partial_fit
from tfsp_sklearn.online import learning
from tfsp_sklearn.online.events import Trial

X, Y = (each[:8] for each in training())
FIRSTS = LENGTH * np.arange(8)


def loop_of(decoder, learn, labels=Y, size=25, signal=SIGNAL):
    markers = Played([(TEXT, [[label] for label in labels], STAMPS[FIRSTS])])
    return LiveLoop(decoder, Played(chunks(signal, size=size), Over()), markers, learn=learn)


@pytest.mark.parametrize("name", ["tfsp", "fusion"])
def test_each_trial_is_decoded_by_what_the_earlier_ones_taught(name):
    before = fitted(name).decision_function(X)
    loop = loop_of(fitted(name), range(8))
    trials, offline, expected = only(Trial, events_of(loop)), copy.deepcopy(fitted(name)), []
    for number, first in enumerate(FIRSTS):
        expected.append(courses([first], offline)[1][0])
        partial_fit(offline, X[[number]], Y[[number]])
    assert_same_scores(scores_of(trials), np.array(expected))
    assert_same_scores(loop.decoder.decision_function(X), offline.decision_function(X))
    np.testing.assert_array_equal(fitted(name).decision_function(X), before)


def test_decisions_go_on_during_an_update_and_a_replay_repeats_them(monkeypatch):
    decoder = make_decoder("pretrained", causal=True).fit(training()[0][8:])
    allowed = threading.Event()

    def slow(*arguments):
        assert allowed.wait(60)
        return partial_fit(*arguments)

    monkeypatch.setattr(learning, "partial_fit", slow)
    loop, trials = loop_of(decoder, True), []

    def on_trial(trial):
        trials.append(trial)
        if trial.number == 3:
            assert loop.learning
            allowed.set()
            while loop.learning:
                threading.Event().wait(0.01)

    with pytest.raises(Over):
        loop.run(on_trial=on_trial)
    counts = [trial.n_learned for trial in trials]
    assert (counts[:5], loop.n_learned) == ([0, 0, 0, 0, 4], 8)
    replayed = only(Trial, events_of(loop_of(decoder, counts, size=9999)))
    assert_same_scores(scores_of(replayed), scores_of(trials))


def test_lost_trials_and_cues_of_no_class_are_not_learned():
    signal = SIGNAL.copy()
    signal[0, 300] = np.nan
    labels = ["Left", "left", "right_hand", *["go"] * 5]
    loop = loop_of(fitted("tfsp"), True, labels, signal=signal)
    with pytest.warns(match="Trial 1 is lost"), pytest.warns(match="cue 'go' are not learned"):
        events_of(loop)
    assert list(loop.decoder[-1].class_count_ - fitted("tfsp")[-1].class_count_) == [1, 1]


def test_an_update_that_fails_costs_only_its_trial(monkeypatch):
    def picky(decoder, trial, label):
        if np.array_equal(trial[0], X[2]):
            raise ValueError("no")
        return partial_fit(decoder, trial, label)

    monkeypatch.setattr(learning, "partial_fit", picky)
    with pytest.warns(StreamWarning, match="Trial 2 is not learned: no"):
        events_of(loop := loop_of(fitted("tfsp"), True))
    assert loop.n_learned == 7


def test_what_cannot_learn_is_refused():
    with pytest.raises(ValueError, match="no partial_fit"):
        loop_of(fitted("doi-sign"), True)
    with pytest.raises(ValueError, match="need trials"):
        LiveLoop(fitted("tfsp"), Played(chunks()), learn=True)
    with pytest.raises(ValueError, match="trial 1 had learned 2 trials"):
        loop_of(fitted("tfsp"), [0, 2]).run()
