"""What amplifiers and stimulus programs do, without LSL. ``lsl_cases.py`` has it with LSL."""

import copy
import itertools
import time
from dataclasses import replace

import numpy as np
import pytest

from tests.online.rig import (
    EEG,
    LENGTH,
    SFREQ,
    SIGNAL,
    STAMPS,
    TEXT,
    Over,
    Played,
    chunks,
    courses,
    cues_at,
    events_of,
    fitted,
    only,
    play,
    scores_of,
    training,
)
from tests.support import assert_same_scores, relabel
from tfsp_sklearn import EarlyDecision, LiveLoop, StreamDecoder, cursor_path, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.online.cursor import LiveCursor
from tfsp_sklearn.online.events import Move, Samples, Started, Trial, WarmUp
from tfsp_sklearn.online.source import StreamHeader

FIRSTS = (100, 700, 1300)


def assert_decides(trials, firsts):
    assert_same_scores(scores_of(trials), courses(firsts)[1])


def in_unit(*units):
    return replace(EEG, units=units * (3 // len(units)))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (StreamHeader("amp", 3, 250.0), "250 Hz.*128 Hz"),
        (StreamHeader("amp", 3), "regular rate"),
        (StreamHeader("amp", 3, SFREQ, ("C3", "Cz", "O2")), "C4"),
        (StreamHeader("amp", 4, SFREQ), "4 channels and the decoder 3"),
    ],
)
def test_a_stream_that_does_not_fit(header, message):
    with pytest.raises(ValueError, match=message):
        play(chunks(header=header))


class TestUnits:
    @pytest.mark.parametrize(
        ("unit", "factor"), [("microvolts", 1e6), ("µV", 1e6), ("-6", 1e6), ("mV", 1e3), ("0", 1)]
    )
    def test_the_stated_unit_is_used(self, unit, factor):
        pulls = chunks(factor * SIGNAL, header=in_unit(unit))
        assert_decides(play(pulls, cues_at(FIRSTS))[1], FIRSTS)

    def test_each_channel_has_its_own(self):
        pulls = chunks([[1e6], [1], [1e3]] * SIGNAL, header=in_unit("uV", "V", "mV"))
        assert_decides(play(pulls, cues_at(FIRSTS))[1], FIRSTS)

    @pytest.mark.parametrize(("unit", "factor"), [("microvolts", 1e6), ("volts", 1)])
    def test_a_decoder_fitted_on_microvolts(self, unit, factor):
        X, y = training()
        decoder = make_decoder("fusion", causal=True).fit(relabel(1e6 * X, X), y)
        trials = play(chunks(factor * SIGNAL, header=in_unit(unit)), cues_at(FIRSTS), decoder)[1]
        assert_same_scores(scores_of(trials), courses(FIRSTS)[1], 1e-4)

    @pytest.mark.parametrize(
        ("header", "factor", "scale"),
        [(EEG, 1e6, "1e-06"), (in_unit("counts"), 1e6, "1e-06"), (in_unit("uV"), 1, "1")],
    )
    def test_a_missing_or_wrong_unit_shows_in_the_amplitude(self, header, factor, scale):
        with pytest.warns(UserWarning, match=rf"'amp' has about 1e[+-]6 .* with scale={scale}\."):
            trials = play(chunks(factor * SIGNAL, header=header), cues_at(FIRSTS))[1]
        assert_decides(trials, FIRSTS)

    def test_the_check_waits_for_an_amplifier_that_starts_flat(self):
        signal = 1e6 * SIGNAL
        signal[:, :75] = 0
        with pytest.warns(UserWarning, match="scale=1e-06"):
            assert_decides(play(chunks(signal), cues_at(FIRSTS))[1], FIRSTS)

    def test_a_decoder_that_has_not_kept_its_amplitude_asks_for_scale(self):
        decoder = copy.deepcopy(fitted("tfsp"))
        for _, step in decoder.steps:
            vars(step).pop("amplitude_", None)
        decoder[0].health_ = None
        with pytest.warns(UserWarning, match="Set scale.*1e-06 if they were in volts"):
            play(chunks(1e6 * SIGNAL, header=in_unit("uV")), cues_at(FIRSTS), decoder)

    def test_a_given_scale_overrules_the_stream(self):
        pulls = chunks(50 * SIGNAL, header=in_unit("microvolts"))
        assert_decides(play(pulls, cues_at(FIRSTS), scale=0.02)[1], FIRSTS)

    @pytest.mark.parametrize(("factor", "scale"), [(1e3, None), (1e6, 1.0)])
    def test_what_cannot_be_mended_is_told(self, factor, scale):
        with pytest.warns(UserWarning) as caught:  # noqa: PT030
            play(chunks(factor * SIGNAL), cues_at(FIRSTS), scale=scale)
        assert "cannot be trusted" in str(caught[0].message)


def spoiled(at, value=np.nan):
    signal = SIGNAL.copy()
    signal[2, at] = value
    return chunks(signal)


def without(start, stop):
    kept = np.r_[:start, stop : len(STAMPS)]
    return chunks(SIGNAL[:, kept], STAMPS[kept])


class TestBrokenSignal:
    @pytest.mark.parametrize("at", [0, 99, 100 + LENGTH, slice(400, 700)])
    def test_nan_between_trials_costs_nothing(self, at):
        assert_decides(play(spoiled(at), cues_at(FIRSTS))[1], FIRSTS)

    @pytest.mark.parametrize("at", [700, 828, 699 + LENGTH])
    @pytest.mark.parametrize("value", [np.nan, -np.inf])
    def test_nan_in_a_trial_costs_that_trial(self, at, value):
        message = f"Trial 1 is lost.*channel C4 at {(at - 700) / SFREQ:.2f} s"
        with pytest.warns(UserWarning, match=message):
            decisions, trials = play(spoiled(at, value), cues_at(FIRSTS), n_trials=3)
        assert_decides(trials, [100, 1300])
        assert all(step.stamp < STAMPS[at] for step in decisions if step.trial == 1)

    @pytest.mark.parametrize(("start", "stop"), [(356, 700), (500, 501)])
    def test_a_gap_between_trials_costs_nothing(self, start, stop):
        with pytest.warns(UserWarning, match=f"'amp' dropped {stop - start} sample"):
            assert_decides(play(without(start, stop), cues_at(FIRSTS))[1], FIRSTS)

    @pytest.mark.parametrize(("start", "stop"), [(800, 801), (690, 701), (600, 1000), (955, 960)])
    def test_nothing_is_decided_across_a_gap(self, start, stop):
        with pytest.warns(UserWarning, match="dropped"), pytest.warns(match="Trial 1 is lost"):
            decisions, trials = play(without(start, stop), cues_at(FIRSTS))
        assert_decides(trials, [100, 1300])
        assert all(step.stamp < STAMPS[start] for step in decisions if step.trial == 1)

    @pytest.mark.parametrize(
        ("pulls", "message"), [(without(900, 910), "dropped 10"), (spoiled(slice(900, 910)), "C4")]
    )
    def test_a_sliding_decoder_starts_afresh(self, pulls, message):
        with pytest.warns(UserWarning, match=message):
            decisions, _ = play(pulls)
        parts = [
            StreamDecoder(fitted(), sliding=True).push(x) for x in np.split(SIGNAL, [900, 910], 1)
        ]
        stamps, _, scores, _ = map(np.array, zip(*decisions, strict=True))
        assert_same_scores(scores, np.r_[parts[0][1], parts[2][1]])
        np.testing.assert_allclose(
            stamps, np.r_[STAMPS[0] + parts[0][0], STAMPS[910] + parts[2][0]]
        )

    def test_an_amplifier_that_is_back_may_differ_and_is_not_spliced(self):
        other = StreamHeader("amp", 3, SFREQ, ("C4", "Cz", "C3"), ("uV",) * 3)
        pulls = chunks(stamps=STAMPS[:800]) + chunks(1e6 * SIGNAL[::-1, 800:], STAMPS[800:], other)
        with pytest.warns(UserWarning, match="Trial 1 is lost"):
            assert_decides(play(pulls, cues_at(FIRSTS))[1], [100, 1300])


class TestCues:
    def test_overlapping_trials_are_both_finished(self):
        decisions, trials = play(chunks(), cues_at([100, 200, 230, 900]), n_trials=3)
        assert_decides(trials, [100, 200, 230])
        assert (np.diff([step.stamp for step in decisions]) >= 0).all()

    def test_two_markers_on_one_sample_are_one_cue(self):
        markers = Played([(TEXT, [["trial"], ["left"]], STAMPS[[100, 100]])])
        assert_decides(play(chunks(), markers)[1], [100])

    @pytest.mark.parametrize("offset", [-1.7e9, -30, 30, 1000, 1.7e9])
    def test_another_clock(self, offset):
        with pytest.warns(UserWarning, match="same clock"):
            assert play(chunks(), cues_at(FIRSTS, offset=offset)) == [[], []]

    def test_a_clock_that_is_a_little_ahead(self, monkeypatch):
        ticks = iter(np.arange(0, 1000, 0.05))
        monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
        markers = Played([(TEXT, [], np.empty(0))] * 4 + [(TEXT, [["go"]], STAMPS[[100]] + 8)])
        with pytest.warns(UserWarning, match="s after the newest signal.*same clock"):
            play(chunks(), markers)

    @pytest.mark.parametrize("tick", [0.0, 0.05])
    def test_a_late_cue_is_served_only_if_the_signal_came_in_a_rush(self, monkeypatch, tick):
        ticks = itertools.count(0, tick)
        monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
        late = Played([(TEXT, [], np.empty(0))] * 70 + [(TEXT, [["go"]], STAMPS[[100]])])
        if tick:
            with pytest.warns(UserWarning, match="skipped.*same clock"):
                assert play(chunks(), late) == [[], []]
        else:
            assert_decides(play(chunks(), late)[1], [100])

    def test_markers_that_are_never_cues(self):
        with pytest.warns(UserWarning, match=r"No trial started.*\['go'\]"):
            play(chunks(), cues_at(FIRSTS), cues="left")

    def test_they_are_told_of_while_the_session_runs(self):
        loop = LiveLoop(fitted(), Played(chunks()), cues_at(FIRSTS), cues=["left"])
        with pytest.warns(UserWarning, match=r"so far.*\['go'\] are passed over.*\['left'\]"):
            next(event for event in loop if loop.seconds > 1)

    def test_a_marker_stream_that_stays_silent(self):
        with pytest.warns(UserWarning, match="No marker came on 'cues'"):
            play(chunks(), Played([(TEXT, [], np.empty(0))]))

    def test_channels_of_text_are_joined_as_in_a_file(self):
        markers = Played([(replace(TEXT, n_channels=2), [["cue", "7"]], STAMPS[[100]])])
        assert play(chunks(), markers, cues={"7": "left"})[1][0].label == "left"

    def test_a_trial_that_the_end_cuts_short(self):
        with pytest.warns(UserWarning, match="ended before trial 1 did"):
            assert_decides(play(chunks(), cues_at(FIRSTS), duration=6)[1], [100])

    def test_a_stimulus_program_may_exit_after_its_last_cue(self):
        trials = play(chunks(), cues_at(FIRSTS, end=ConnectionError()), n_trials=3)[1]
        assert_decides(trials, FIRSTS)
        with pytest.raises(ConnectionError):
            play(chunks(), cues_at(FIRSTS, end=ConnectionError()), n_trials=4)

    def test_a_trigger_channel_of_the_amplifier(self):
        trigger = np.zeros(len(STAMPS))
        trigger[np.add.outer(FIRSTS, range(6))] = 5
        header = StreamHeader("amp", 4, SFREQ, (*EEG.ch_names, "TRIGGER"), kind="EEG")
        pulls = chunks(np.vstack([SIGNAL, trigger]), header=header)
        assert_decides(play(pulls, Played(pulls))[1], FIRSTS)


class TestOtherDecoders:
    def test_early_decisions_are_those_of_decide(self):
        X, y = make_motor_imagery(40, ch_names=EEG.ch_names, duration=2, erd=0.9, random_state=0)
        early = EarlyDecision(make_decoder("fusion", causal=True), 0.3, cv=2).fit(X, y)
        firsts = LENGTH * np.arange(4)
        trials = play(chunks(np.hstack(X[:8])), cues_at(firsts), early)[1]
        sure = [next((s.time for s in trial.decisions if s.scores), np.nan) for trial in trials]
        assert np.isfinite(sure).any()
        np.testing.assert_allclose(sure, early.decide(X[:4])[1])

    def test_what_a_decoder_learns_from_a_trial_reaches_the_next(self):
        decoder = make_decoder("pretrained", causal=True).fit(training()[0])
        stream, expected = StreamDecoder(decoder), []
        for first in FIRSTS:
            stream.start_trial()
            expected.append(stream.push(SIGNAL[:, first : first + LENGTH])[1])
        live = scores_of(play(chunks(), cues_at(FIRSTS), decoder)[1])
        assert_same_scores(live, np.array(expected))
        assert not np.allclose(live[1:], courses(FIRSTS, decoder)[1][1:])

    def test_a_trial_inherits_the_same_whatever_the_chunks(self):
        decoder = make_decoder("pretrained", causal=True).fit(training()[0])
        firsts = [100, 300, 700, 1300]
        small, whole = (play(chunks(size=n), cues_at(firsts), decoder)[1] for n in (25, 9999))
        assert_same_scores(scores_of(whole), scores_of(small))


class TestWarmUp:
    def loop(self, pulls, firsts=(100, 1300)):
        source = Played(pulls, Over())
        return LiveLoop("pretrained", source, cues_at(firsts), warm_up=8, window=(0, 2))

    @pytest.mark.parametrize("size", [25, 9999])
    def test_fits_on_exactly_its_seconds_in_volts(self, size):
        loop = self.loop(chunks(1e6 * SIGNAL, header=in_unit("uV"), size=size))
        events = events_of(loop)
        assert events[0] == WarmUp(8, EEG.ch_names)
        starts = np.linspace(0, 3 * LENGTH, 10).astype(int)
        X = relabel(np.array([SIGNAL[:, at : at + LENGTH] for at in starts]), training()[0])
        decoder = make_decoder("pretrained", causal=True).fit(X)
        assert_same_scores(scores_of(only(Trial, events)), courses([1300], decoder)[1])
        assert loop.decoder[-1].amplitude_ == pytest.approx(decoder[-1].amplitude_)
        raw = np.vstack([event.samples for event in only(Samples, events)])
        np.testing.assert_array_equal(raw, 1e6 * SIGNAL.T)

    def test_avoids_nan(self):
        assert not only(Trial, events_of(self.loop(spoiled(400))))[0].lost
        with pytest.raises(ValueError, match=r"channel C4.*--channels"):
            self.loop(spoiled(slice(None))).run()

    def test_is_not_for_a_fitted_decoder(self):
        with pytest.raises(ValueError, match="unfitted"):
            LiveLoop(fitted(), Played(chunks()), warm_up=10)


class TestControl:
    def test_callbacks_get_each_decision_and_trial(self):
        decisions, trials = [], []
        loop = LiveLoop(fitted(), Played(chunks()), cues_at(FIRSTS), n_trials=3)
        assert loop.run(decisions.append, trials.append) is fitted()
        assert decisions == [step for trial in trials for step in trial.decisions]
        X = np.array([SIGNAL[:, first : first + LENGTH] for first in FIRSTS])
        assert [trial.predicted for trial in trials] == list(fitted().predict(X))
        assert [trial.stamp for trial in trials] == list(STAMPS[[*FIRSTS]])

    def test_a_program_gives_cues_abandons_a_trial_and_stops(self):
        loop, trials = LiveLoop(fitted(), Played(chunks()), cued=True), []
        for event in loop:
            if isinstance(event, Started):
                loop.cue(STAMPS[100], "a")
            elif isinstance(event, Move) and event.trial == 0:
                loop.abandon()
            elif isinstance(event, Trial):
                trials.append(event)
                loop.cue(STAMPS[700], "b") if event.lost else loop.stop()
        assert [(trial.label, trial.lost) for trial in trials] == [("a", True), ("b", False)]
        assert_decides(trials, [700])


class TestCursor:
    @pytest.mark.parametrize("name", ["fusion", "tfsp"])
    def test_follows_the_offline_path(self, name):
        cursor = LiveCursor(StreamDecoder(fitted(name)), gain=0.3)
        decisions, _ = play(chunks(), cues_at(FIRSTS), fitted(name))
        heights = [height for step in decisions for height in cursor.move(step)]
        trials = np.array([SIGNAL[:, first : first + LENGTH] for first in FIRSTS])
        assert_same_scores(
            np.array(heights), cursor_path(fitted(name), trials, gain=0.3)[1].ravel()
        )

    def test_without_trials_it_moves_every_300_ms(self):
        cursor = LiveCursor(StreamDecoder(fitted("tfsp"), sliding=True), gain=0.01)
        moving = [step for step in play(chunks(), decoder=fitted("tfsp"))[0] if cursor.move(step)]
        assert np.diff([step.time for step in moving[1:]]).mean() == pytest.approx(0.3, abs=0.005)
        assert cursor.height == pytest.approx(0.01 * sum(step.scores for step in moving))

    def test_needs_two_classes(self):
        with pytest.raises(ValueError, match="2 classes, not 3"):
            LiveCursor(StreamDecoder(fitted("tfsp", n_classes=3)), gain=1)
