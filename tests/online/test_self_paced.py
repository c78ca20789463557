from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from tests.cli.recorded import predicted, tfsp
from tests.online.rig import EEG, EPOCH, NAMES, SFREQ, Over, Played, chunks, events_of, only
from tests.support import as_epochs
from tfsp_sklearn import (
    AssumptionWarning,
    BandFilter,
    LiveLoop,
    SelfPacedDecoder,
    SignalWarning,
    StreamDecoder,
    load_decoder,
    save_decoder,
    score_detections,
)
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.online.events import Detection
from tfsp_sklearn.online.switch import Switch
from tfsp_sklearn.viz import plot_detections

EVENTS = {"T1": "left", "T2": "right"}
TASK = {"events": EVENTS, "duration": 4}


def as_raw(signal, onsets=(), names=(), lengths=0):
    info = mne.create_info(list(NAMES), SFREQ, "eeg")
    raw = mne.io.RawArray(signal, info, first_samp=1000, verbose=0)
    return raw.set_annotations(mne.Annotations(onsets, lengths, names))


@cache
def run(seed, n_imageries=12, erd=0.9):
    """Six seconds of rest before each imagery of four."""
    X, y = make_motor_imagery(
        n_imageries, ch_names=NAMES, duration=10, cue=6, erd=erd, random_state=seed
    )
    return as_raw(np.hstack(X), 10 * np.arange(len(y)) + 6, np.where(y == "left", "T1", "T2"))


@cache
def switch():
    return SelfPacedDecoder("fusion", **TASK).fit([run(0), run(1), run(2)])


def found(*rows):
    return pd.DataFrame(rows, columns=["onset", "label"])


def literal_switch(labels, scores, dwell, rest):
    fired = []
    for now in range(dwell, len(scores)):
        same = [scores[at] > 0 and labels[at] == labels[now] for at in range(now + 1)]
        rested = not fired or (now - fired[-1] >= rest and not all(same[fired[-1] :]))
        if all(same[now - dwell :]) and rested:
            fired.append(now)
    return fired


@pytest.mark.parametrize("seed", range(5))
def test_the_switch_is_its_definition_in_any_chunks(seed):
    rng = np.random.default_rng(seed)
    scores, labels = rng.normal(1, 1.2, 200).repeat(2), rng.choice(["a", "b"], 40).repeat(10)
    gate, fired = Switch(0, 0.3, 1.2), []
    for part in np.split(np.arange(400), np.sort(rng.integers(0, 400, 60))):
        fired += part[gate.push(part / 10, labels[part], scores[part])].tolist()
    assert len(fired) > 10
    assert fired == literal_switch(labels, scores, 3, 12)


class TestScoring:
    RAW = as_raw(np.zeros((3, 128 * 72)), [10, 30, 50], ["T1", "T2", "T1"])
    FOUND = found((11, "left"), (13, "right"), (14.1, "left"), (31, "left"), (53, "left"))

    def test_each_kind_of_detection(self):
        score = score_detections(self.FOUND, self.RAW, **TASK)
        expected = {"hit_rate": 2 / 3, "wrong_rate": 1 / 3, "false_alarms": 1, "delay": 2}
        assert score[[*expected, "idle_minutes"]].tolist() == pytest.approx([*expected.values(), 1])

    def test_chance_is_that_of_a_detection_at_any_time(self):
        score = score_detections(found((11, "left")), self.RAW, **TASK)
        assert score["chance"] == pytest.approx(8 / 72 / 3, abs=0.003)
        assert score["p_value"] == pytest.approx(8 / 72, abs=0.01)

    def test_bad_spans_count_for_nothing(self):
        raw = self.RAW.copy()
        raw.annotations.append(raw.first_time + 12, 8, "BAD_noise")
        score = score_detections(self.FOUND, raw, **TASK)
        assert score[["n_events", "hit_rate", "false_alarms"]].tolist() == [2, 0.5, 0]
        assert score["idle_minutes"] == pytest.approx(0.9)

    def test_labels_that_name_no_class_are_told_of(self):
        with pytest.warns(UserWarning, match=r"'left', 'right'.*'T1', 'T2'.*none is a hit"):
            score_detections(self.FOUND, self.RAW, events=["T1", "T2"], duration=4)

    def test_runs_are_pooled(self):
        score = score_detections([self.FOUND, found()], [self.RAW, self.RAW], **TASK)
        assert score[["hit_rate", "false_alarms"]].tolist() == pytest.approx([1 / 3, 0.5])

    @pytest.mark.parametrize(
        ("detections", "message"), [([FOUND] * 2, "each of the 1"), (found((99, "a")), "outside")]
    )
    def test_detections_of_another_recording(self, detections, message):
        with pytest.raises(ValueError, match=message):
            score_detections(detections, self.RAW, **TASK)

    def test_the_plot_shows_what_is_scored(self):
        ax = plot_detections(self.FOUND, self.RAW, **TASK, ax=Figure().subplots())
        marks = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
        assert marks["hit"] == [[11, 0], [53, 0]]
        assert (marks["false alarm"], marks["wrong class"]) == ([[14.1, 0]], [[31, 0]])
        bars = [(bar.get_x(), round(bar.get_center()[1])) for bar in ax.patches]
        assert bars == [(10, 0), (30, 1), (50, 0)]
        assert "67% of 3" in ax.get_title()


class TestDetecting:
    def test_new_runs_are_hit_at_the_rate_of_false_alarms_asked_for(self):
        raw = run(3, 40)
        score = score_detections(switch().detect(raw), raw, **TASK)
        assert score["hit_rate"] > 0.6 > 0.2 > score["chance"]
        assert score["false_alarms"] < 4
        assert 1 < switch().held_out_["false_alarms"] <= 2
        assert switch().score(raw) == score["hit_rate"]

    def test_later_samples_change_nothing(self):
        whole, signal = switch().detect(run(4)), run(4).get_data()
        last = round(whole["onset"][4] * SFREQ)
        pd.testing.assert_frame_equal(switch().detect(as_raw(signal[:, : last + 1])), whole[:5])

    def test_a_stream_detects_the_same_in_any_chunks(self):
        stream, signal, detections = StreamDecoder(switch()), run(4).get_data(), []
        cuts = np.sort(np.random.default_rng(0).integers(0, signal.shape[1], 300))
        for chunk in np.split(signal, cuts, axis=1):
            stream.push(chunk)
            detections += stream.detections
        pd.testing.assert_frame_equal(found(*detections), switch().detect(run(4)))

    def test_the_live_loop_too_and_both_start_afresh_after_nan(self):
        signal = run(4).get_data()[:, :8000]
        signal[1, 3000:3010] = np.nan
        pulls = chunks(signal, EPOCH + np.arange(8000) / SFREQ, EEG, 77)
        with pytest.warns(UserWarning, match="NaN or infinity in channel Cz"):
            events = events_of(LiveLoop(switch(), Played(pulls, Over())))
        live = found(*[(each.stamp - EPOCH, each.label) for each in only(Detection, events)])
        assert live["onset"].max() > 3010 / SFREQ
        pd.testing.assert_frame_equal(live, switch().detect(as_raw(signal)))

    def test_channels_are_found_by_name_and_lasting_faults_are_told(self):
        turned = run(4).copy().reorder_channels(NAMES[::-1])
        pd.testing.assert_frame_equal(switch().detect(turned), switch().detect(run(4)))
        with pytest.warns(SignalWarning, match="Cz is far flatter"):
            switch().detect(as_raw(run(4).get_data() * [[1], [0], [1]]))
        with pytest.warns(SignalWarning, match=r"1e\+6"):
            switch().detect(as_raw(run(4).get_data() * 1e6))

    def test_a_recording_shorter_than_the_window(self):
        assert switch().detect(as_raw(run(4).get_data()[:, :100])).shape == (0, 2)

    def test_it_is_saved_whole(self, tmp_path):
        save_decoder(switch(), tmp_path / "switch.joblib")
        again = load_decoder(tmp_path / "switch.joblib").detect(run(4))
        pd.testing.assert_frame_equal(again, switch().detect(run(4)))


class TestFitting:
    def test_one_run_and_another_librarys_pipeline(self):
        mdm = make_pipeline(BandFilter(8, 30), Covariances(), MDM())
        fitted = SelfPacedDecoder(mdm, **TASK, false_alarms=4).fit(run(5, 20))
        assert (fitted.held_out_["n_events"], fitted.window_, switch().window_) == (20, 1.5, 3)
        assert fitted.score(run(4)) > 0.6

    def test_runs_of_one_class_each(self):
        runs = [run(seed, 20).copy() for seed in (5, 6)]
        for raw, other in zip(runs, EVENTS, strict=True):
            notes = raw.annotations
            notes.duration[:], _ = 4, notes.rename({other: "BAD"})
        assert SelfPacedDecoder("fusion", **TASK).fit(runs).score(run(4)) > 0.6

    def test_pretrained_needs_only_rest(self):
        fitted = SelfPacedDecoder("pretrained", false_alarms=4).fit(run(7, erd=0))
        score = score_detections(fitted.detect(run(4)), run(4), **TASK)
        assert list(fitted.classes_) == ["left", "right"]
        assert score["hit_rate"] > 2 * score["chance"]

    def test_a_switch_no_better_than_chance_says_so(self):
        with pytest.warns(AssumptionWarning, match="held-out runs the switch hits"):
            SelfPacedDecoder("fusion", **TASK).fit([run(7, erd=0), run(8, erd=0)])

    def test_too_little_idle_time_for_the_rate(self):
        with pytest.warns(AssumptionWarning, match="too few to show a rate of 0.1"):
            SelfPacedDecoder("fusion", **TASK, false_alarms=0.1).fit([run(0), run(1)])

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"events": ["T9"]}, "Unknown event 'T9'.*T1"),
            ({"events": ["T1", "T9"]}, r"no window of \['T9'\]"),
            ({"events": None}, "Only 'pretrained'"),
            ({"duration": 9.5, "window": 7}, r"no window of \['idle'\]"),
            ({"false_alarms": 0}, "false_alarms"),
            ({"decoder": BandFilter()}, "must be a classifier"),
            ({"reading": {"band": (8, 30)}}, "future"),
        ],
    )
    def test_bad_parameters(self, options, message):
        with pytest.raises(ValueError, match=message):
            clone(switch()).set_params(**options).fit(run(0))

    def test_bad_recordings(self):
        epochs = as_epochs(make_motor_imagery(4, random_state=0)[0])
        for given, message in [(epochs, "continuous"), ([], "none"), ([run(0)] * 2, "repeats")]:
            with pytest.raises(ValueError, match=message):
                clone(switch()).fit(given)
        with pytest.raises(NotFittedError):
            clone(switch()).detect(run(0))


def test_the_command_trains_and_detects(tmp_path, capsys):
    files = [tmp_path / f"{seed}_raw.fif" for seed in (0, 1, 2, 4)]
    for file in files:
        run(int(file.name[0])).save(file, fmt="double", verbose=0)
    saved, events = tmp_path / "switch.joblib", ("--events", "T1=left", "T2=right")
    assert tfsp("train", *files[:3], *events, "--self-paced", 4, "-o", saved) == 0
    assert f"{switch().held_out_['hit_rate']:.0%} of 36" in " ".join(
        capsys.readouterr().out.split()
    )
    rows = predicted(capsys, saved, files[3])
    pd.testing.assert_frame_equal(rows[["onset", "label"]], switch().detect(run(4)))
    assert tfsp("predict", saved, files[0]) == 0
    out, err = capsys.readouterr()
    assert "of 12 imageries hit" in out
    assert "was trained on" in err
