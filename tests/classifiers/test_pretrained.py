"""The pretrained decoder on montages, clocks and labels that its population never had."""

import pickle
from dataclasses import replace
from functools import cache
from itertools import combinations

import joblib
import mne
import numpy as np
import pytest
from scipy.signal import resample_poly
from sklearn import config_context
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score

from tests.support import as_epochs, assert_same_scores, relabel
from tfsp_sklearn import (
    Coords,
    LabelledArray,
    StreamDecoder,
    TFSPPretrainedClassifier,
    make_decoder,
)
from tfsp_sklearn.classifiers.transfer.labels import KNOWN_CLASSES, match_labels
from tfsp_sklearn.classifiers.transfer.population import MOTOR_STRIP
from tfsp_sklearn.core.electrodes import template_montage
from tfsp_sklearn.datasets import load_graz, make_motor_imagery

THREE = ("C3", "Cz", "C4")
HALVES = ("FCC5h", "FCC3h", "FCC4h", "FCC6h", "CCP5h", "CCP3h", "CCP4h", "CCP6h")
OTHERS = ("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "T8", "P3", "Pz", "P4", "O1", "O2")


def simulate(n_trials=60, ch_names=THREE, **options):
    """Trials whose classes take turns, so that the first ten are balanced."""
    options = {"duration": 3, "cue": 0, "erd": 0.9, "random_state": 0} | options
    trials, y = make_motor_imagery(n_trials, ch_names=ch_names, **options)
    order = np.argsort(y, kind="stable").reshape(2, -1).T.ravel()
    return trials[order], y[order]


X, Y = simulate()
CAP, CAP_Y = simulate(ch_names=(*MOTOR_STRIP, *HALVES, *OTHERS))


def derive(names, cap=CAP):
    """Channels of ``CAP``; a name such as ``C3-P3`` gives the difference."""
    signals = dict(zip(CAP.ch_names, np.asarray(cap).swapaxes(0, 1), strict=True)) | {"": 0}
    data = [signals[a] - signals[b] for name in names for a, _, b in [name.partition("-")]]
    return LabelledArray(np.stack(data, axis=1), Coords(CAP.sfreq, tuple(names), CAP.tmin))


def scores(trials, **parameters):
    """Scores of all but the first ten trials, which centre the decoder."""
    return TFSPPretrainedClassifier(**parameters).fit(trials[:10]).decision_function(trials[10:])


def auc(trials, y, **parameters):
    return roc_auc_score(y[10:], scores(trials, **parameters))


class TestElectrodes:
    @pytest.mark.parametrize(
        "names",
        [
            ("C3", "C4"),
            (*OTHERS, *THREE),
            MOTOR_STRIP,
            HALVES,
            ("C3-Cz", "Cz-C4"),
            ("FC3-CP3", "FCz-CPz", "FC4-CP4", "C3", "C4"),
            ("F3-C3", "C3-P3", "F4-C4", "C4-P4"),
        ],
        ids=" ".join,
    )
    def test_any_that_cover_the_hands(self, names):
        assert auc(derive(names), CAP_Y) > 0.85

    @pytest.mark.parametrize("reference", [CAP.ch_names, ("Cz",), ("C3",), ("T7", "T8")], ids=len)
    def test_any_reference(self, reference):
        data = CAP - derive(reference).mean(axis=1, keepdims=True)
        # Against C3, one hand's rhythm is in every channel.
        assert auc(relabel(data, CAP), CAP_Y) > (0.75 if reference == ("C3",) else 0.85)

    @pytest.mark.parametrize("kind", ["biosemi128", "GSN-HydroCel-129"])
    def test_a_numbered_cap_is_read_by_its_montage(self, kind):
        def directions(montage):
            info = mne.create_info(montage.ch_names, 128, "eeg").set_montage(montage)
            places = np.array([channel["loc"][:3] for channel in info["chs"]]) - [0, 0, 0.04]
            return places / np.linalg.norm(places, axis=1, keepdims=True)

        # Each electrode records what the nearest 10-05 site does.
        montage, template = mne.channels.make_standard_montage(kind), template_montage()
        nearest = np.argmax(directions(montage) @ directions(template).T, axis=1)
        sites, picks = np.unique(np.array(template.ch_names)[nearest], return_inverse=True)
        trials, y = simulate(40, sites.tolist(), duration=2)
        coords = Coords(trials.sfreq, tuple(montage.ch_names), 0.0)
        epochs = as_epochs(LabelledArray(trials[:, picks], coords))
        with (
            pytest.warns(UserWarning, match="Give its montage"),
            pytest.raises(ValueError, match="cannot tell left from right"),
        ):
            scores(epochs)
        assert auc(epochs.set_montage(montage), y) > 0.9

    def test_order_spelling_and_a_pairs_direction_do_not_matter(self):
        respelled = LabelledArray(X[:, ::-1], Coords(X.sfreq, ("EEG C4-A1", "CZ", "c3.."), 0.0))
        assert_same_scores(scores(respelled), scores(X))
        pairs = [derive(names) for names in (("C3-Cz", "C4-Cz"), ("C3-Cz", "Cz-C4"))]
        assert_same_scores(*map(scores, pairs))

    def test_a_mirrored_head_gives_the_other_hand(self):
        assert_same_scores(scores(relabel(X[:, ::-1], X)), -scores(X), 0.03)

    @pytest.mark.parametrize(
        "names",
        [("O1", "O2"), ("F7", "F8"), ("Fz", "Cz", "Pz"), ("Cz",), ("C3-C4",), ("Fp1-F7", "Fp2-F8")],
        ids=" ".join,
    )
    def test_those_that_cannot_tell_the_hands_apart_are_refused(self, names):
        with pytest.raises(ValueError, match=f"left from right by the electrodes {names[0]}"):
            scores(derive(names))

    def test_channels_need_names(self):
        with pytest.raises(ValueError, match=r"no names.*ch_names="):
            scores(np.asarray(X), sfreq=X.sfreq)

    @pytest.mark.parametrize(
        "mixing", [[[1, -1], [-1, 1]], [[0, 0], [-1, 1]], [[1, 0], [1, 0]]], ids=str
    )
    def test_two_channels_with_one_signal_are_refused(self, mixing):
        sound = derive(("C3", "C4"))
        trials = relabel(mixing @ np.asarray(sound) + 1e-3, sound)
        for call in (scores, TFSPPretrainedClassifier().fit(sound).adapt):
            with pytest.raises(ValueError, match="C3, C4 hold only one signal"):
                call(trials)

    @pytest.mark.parametrize("pair", [("F7", "F8"), ("O1", "O2")])
    @pytest.mark.parametrize("centre", [THREE, MOTOR_STRIP], ids=len)
    def test_gaze_does_not_move_the_score(self, pair, centre):
        clean = derive((*OTHERS, *centre))
        planted = clean.copy()
        for label, name in zip(("left", "right"), pair, strict=True):
            planted[label == CAP_Y, OTHERS.index(name)] *= 1.5
            planted[label == CAP_Y, OTHERS.index(name), 30:] += 1e-5
        assert_same_scores(scores(planted), scores(clean), 1e-12)


class TestClock:
    @pytest.mark.parametrize("sfreq", [50, 64, 100, 250, 2000])
    def test_any_rate(self, sfreq):
        data = resample_poly(np.asarray(X), sfreq, 128, axis=-1)
        resampled = LabelledArray(data, replace(X.coords, sfreq=float(sfreq)))
        assert np.corrcoef(scores(resampled), scores(X))[0, 1] > 0.95

    @pytest.mark.parametrize("gain", [1e-3, 1e6, -1e9])
    def test_any_unit_and_offset(self, gain):
        assert_same_scores(scores(relabel(gain * (X + 0.01), X)), scores(X))

    @pytest.mark.parametrize(("tmin", "duration"), [(0, 1), (0.5, 1), (0, 9), (-3, 6)])
    def test_any_length(self, tmin, duration):
        assert auc(*simulate(tmin=tmin, duration=duration), cue=0) > 0.75

    @pytest.mark.parametrize(("tmin", "guess"), [(0, 0), (0.5, 0), (2, 2)])
    def test_a_cue_guessed_at_the_start_of_long_trials_is_doubted(self, tmin, guess):
        trials, _ = simulate(12, tmin=tmin, duration=9, cue=tmin + 3)
        with pytest.warns(UserWarning, match=rf"last 9\.0 s.*their start.*cue={guess} "):
            scores(trials)

    def test_long_trials_that_start_before_zero_are_on_the_cues_clock(self):
        assert auc(*simulate(tmin=-1, duration=10)) > 0.75

    def test_what_precedes_the_cue_does_not_count(self):
        trials, y = simulate(tmin=-3, duration=6)
        classifier, misleading = TFSPPretrainedClassifier().fit(trials[:10]), trials.copy()
        misleading[y == "left", 0, : 2 * 128] *= 0.3
        assert_same_scores(*map(classifier.decision_function, (misleading, trials)), 1e-4)

    @pytest.mark.parametrize(("tmin", "cue"), [(2.0, None), (0.75, 0.75), (-5.0, -5)])
    def test_the_cue_is_found_or_given(self, tmin, cue):
        moved = LabelledArray(X, replace(X.coords, tmin=tmin))
        assert_same_scores(scores(moved, cue=cue), scores(X))

    @pytest.mark.parametrize("cue", [2.5, -4])
    def test_trials_that_miss_the_imagery_are_refused(self, cue):
        with pytest.raises(ValueError, match=r"reads 0\.5 to 4\.0 s.*cue"):
            scores(X, cue=cue)


class TestLabels:
    @pytest.mark.parametrize(
        ("labels", "classes", "expected"),
        [
            (["Right", "left_hand"], "left right", "right left"),
            (["LEFTHAND", "imagineRight"], "right left", "left right"),
            ([769, 770], "left right", "left right"),
            ([False, True], "right rest", "right rest"),
            (["T0", "T1", "T2"], "rest left right", "rest left right"),
            (["Resting", "grasp"], "right rest", "rest right"),
            (["rest", "right_hand"], "left right", "rest right"),
        ],
    )
    def test_they_match_by_name_or_else_in_order(self, labels, classes, expected):
        assert match_labels(labels, classes.split()) == expected.split()

    @pytest.mark.parametrize("labels", [[1, 2, 3], ["left_foot", "right_foot"], ["move", "rest"]])
    def test_no_match_is_guessed(self, labels):
        with pytest.raises(ValueError, match="cannot be matched"):
            TFSPPretrainedClassifier().fit(X, np.resize(labels, len(X)))

    @pytest.mark.parametrize("classes", ["left", ("left", "left"), ("left", "tongue"), None])
    def test_unknown_classes(self, classes):
        with pytest.raises(ValueError, match="classes must be two or more"):
            scores(X, classes=classes)

    def test_labels_that_sort_the_other_way_swap_the_columns(self):
        renamed = np.where(Y == "left", "left_hand", "Right")
        ours, plain = (TFSPPretrainedClassifier().fit(X[:10], y[:10]) for y in (renamed, Y))
        assert ours.classes_.tolist() == ["Right", "left_hand"]
        assert_same_scores(ours.predict_proba(X)[:, ::-1], plain.predict_proba(X), 1e-4)

    @pytest.mark.parametrize(
        ("left", "right", "classes"),
        [
            ("left_hand", "Right", ("left", "right")),
            (1, 2, ("left", "right")),
            (2, 1, ("right", "left")),
        ],
    )
    def test_after_no_labels_score_and_adapt_match_them_too(self, left, right, classes):
        renamed = np.where(Y == "left", left, right)
        classifier = TFSPPretrainedClassifier(classes).fit(X[:10])
        assert classifier.score(X, renamed) == np.mean(classifier.predict(X) == Y) > 0.8
        expected = TFSPPretrainedClassifier().fit(X[:20], Y[:20]).predict_proba(X)
        assert_same_scores(classifier.adapt(X[:20], renamed[:20]).predict_proba(X), expected)

    @pytest.mark.parametrize(
        "classes", [("right", "rest"), ("rest", "left"), ("right", "left", "rest")]
    )
    def test_rest(self, classes):
        (hands, y), (rest, _) = (simulate(60, MOTOR_STRIP, erd=erd) for erd in (1, 0))
        y[1::3] = "rest"
        hands[1::3] = rest[1::3]
        trials, y = hands[np.isin(y, classes)], y[np.isin(y, classes)]
        classifier = TFSPPretrainedClassifier(classes).fit(trials)
        assert classifier.classes_.tolist() == sorted(classes)
        for name, column in zip(sorted(classes), classifier.predict_proba(trials).T, strict=True):
            assert roc_auc_score(y == name, column) > 0.8

    def test_eighty_swapped_labels_overrule_the_population(self):
        trials, y = simulate(140)
        swapped = np.where(y == "left", "right", "left")
        classifier = TFSPPretrainedClassifier().fit(trials[:80], swapped[:80])
        assert classifier.score(trials[80:], swapped[80:]) > 0.9


@cache
def five_classes():
    """Twelve trials of each class in turn. The simulator lacks both hands, which are spliced."""
    trials, y = make_motor_imagery(
        60, n_classes=3, ch_names=CAP.ch_names, duration=3, cue=0, erd=0.9, random_state=1
    )
    left, right, feet = (np.asarray(trials[y == name]) for name in ("left", "right", "feet"))
    on_the_left = np.array(
        [name[-1] in "1357" or name[-2:] in ("3h", "5h") for name in CAP.ch_names]
    )
    hands = np.where(on_the_left[:, None], right[8:], left[8:])
    rest = simulate(12, CAP.ch_names, erd=0)[0]
    data = np.stack([left[:12], right[:12], feet[:12], hands, rest], axis=1)
    return relabel(data.reshape(60, *CAP.shape[1:]), CAP), np.tile(KNOWN_CLASSES, 12)


class TestFeet:
    @pytest.mark.parametrize("classes", [*combinations(KNOWN_CLASSES, 2)], ids="-".join)
    def test_any_two_classes_need_no_label(self, classes):
        trials, y = five_classes()
        kept = np.isin(y, classes)
        classifier = TFSPPretrainedClassifier(classes).fit(trials[kept])
        assert roc_auc_score(y[kept], classifier.decision_function(trials[kept])) > 0.75

    @pytest.mark.parametrize(
        "names",
        [
            THREE,
            ("C3-P3", "Cz-Pz", "C4-P4"),
            ("Fz", "C3", "Cz", "C4", "Pz", "O1", "O2", "T7"),
            ("Fz", *(n for n in MOTOR_STRIP if n not in ("FC5", "FC6", "CP5", "CP6")), "Pz"),
        ],
        ids=len,
    )
    def test_on_other_labs_caps(self, names):
        trials, y = five_classes()
        kept = np.isin(y, ("left", "right", "feet"))
        trials, y = derive(names, trials[kept]), y[kept]
        assert (
            TFSPPretrainedClassifier(("left", "right", "feet")).fit(trials).score(trials, y) > 0.7
        )

    def test_named_labels_need_no_classes(self):
        trials, y = five_classes()
        usual = np.tile(["left_hand", "right_hand", "both_feet", "fists", "rest"], 12)
        classifier = TFSPPretrainedClassifier().fit(trials[:30], usual[:30])
        assert classifier.meanings_ == ["feet", "hands", "left", "rest", "right"]
        assert classifier.score(trials[30:], usual[30:]) > 0.6
        with pytest.raises(ValueError, match=r"\['feet', 'hands', 'rest'\].*parameter classes"):
            TFSPPretrainedClassifier().fit(trials).score(trials, y)

    def test_classes_may_have_their_usual_names(self):
        trials, y = five_classes()
        trials, y = (each[np.isin(y, ("right", "feet"))] for each in (trials, y))
        usual = np.where(y == "right", "Right_hand", "both_feet")
        classifier = TFSPPretrainedClassifier(("both_feet", "Right_hand")).fit(trials)
        assert np.mean(classifier.predict(trials) == usual) == classifier.score(trials, y) > 0.8
        assert classifier.partial_fit(trials, y).score(trials, usual) > 0.8

    def test_without_labels_the_classes_are_still_left_and_right(self):
        trials, y = five_classes()
        named = LabelledArray(trials, trials.coords, y)
        assert TFSPPretrainedClassifier().fit(named).classes_.tolist() == ["left", "right"]


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("repair", [False, True])
def test_the_pipeline_fits_a_bare_array_without_labels(repair, routing):
    data = np.asarray(CAP)
    decoder = make_decoder("pretrained", sfreq=128, ch_names=CAP.ch_names, tmin=0, repair=repair)
    with config_context(enable_metadata_routing=routing):
        assert decoder.fit(data[:10]).score(data[10:], CAP_Y[10:]) > 0.8
    np.testing.assert_allclose(decoder.predict_proba(data[10:]).sum(axis=1), 1)


def test_a_failed_fit_changes_nothing():
    classifier = TFSPPretrainedClassifier()
    with pytest.raises(NotFittedError):
        classifier.score(X, Y)
    before = pickle.dumps(classifier.fit(X))
    with pytest.raises(ValueError, match="one person's trials"):
        classifier.fit(CAP, subjects=np.arange(len(CAP)) % 2)
    assert pickle.dumps(classifier) == before


def streamed(decoder, trials):
    """Each trial's last score on one stream."""
    stream, last = StreamDecoder(decoder), []
    for trial in np.asarray(trials):
        stream.start_trial()
        last.append(stream.push(trial)[1][-1])
    return np.array(last)


class TestStream:
    def test_without_following_it_gives_the_batchs_scores(self):
        classifier = TFSPPretrainedClassifier(causal=True, follow=None).fit(X[:10])
        assert_same_scores(streamed(classifier, X[10:20]), classifier.decision_function(X[10:20]))

    def test_it_follows_a_drifting_electrode_and_leaves_the_decoder_as_it_was(self):
        trials, y = simulate(130, duration=2)
        trials[:, 0] *= np.interp(np.arange(130), [20, 60], [1, 2])[:, None]
        decoder = make_decoder("pretrained", causal=True).fit(trials[:20])
        before = pickle.dumps(decoder)
        followed = (streamed(decoder, trials[20:])[-40:] > 0) == (y[-40:] == "right")
        assert followed.mean() > max(0.8, decoder.score(trials[-40:], y[-40:]) + 0.2)
        assert pickle.dumps(decoder) == before

    def test_adapting_between_trials_reaches_an_open_stream(self):
        classifier = TFSPPretrainedClassifier(causal=True).fit(X[:10])
        stream = StreamDecoder(classifier)
        stream.start_trial()
        stream.push(X[10])
        classifier.adapt(X[10:20], np.arange(10) % 2)
        stream.start_trial()
        assert stream.push(X[20])[1][-1] == pytest.approx(classifier.decision_function(X[20:21])[0])

    def test_a_read_only_saved_copy_streams_and_adapts(self, tmp_path):
        trials = derive((*THREE, "O1"))
        classifier = TFSPPretrainedClassifier(causal=True).fit(trials[:10], CAP_Y[:10])
        joblib.dump(classifier, tmp_path / "saved")
        both = joblib.load(tmp_path / "saved", mmap_mode="r"), classifier
        assert_same_scores(*(streamed(each, trials[:4]) for each in both))
        assert_same_scores(*(c.adapt(trials[10:], CAP_Y[10:]).predict_proba(trials) for c in both))


def test_graz_needs_no_label(data_dir):
    trials, y = load_graz(data_dir / "graz", subset="train", tmin=0, tmax=9)
    assert auc(trials, y, cue=3) > 0.9


def test_iv_2b_needs_no_label(data_dir):
    with np.load(data_dir / "bci-iv-2b" / "B04.npz") as file:
        session = file["session"] == 4
        trials, y = file["X"][session], file["y"][session]
    assert auc(trials, y, sfreq=125, ch_names=("FC3-CP3", "FCz-CPz", "FC4-CP4")) > 0.9
