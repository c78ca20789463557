"""What the pretrained decoder takes labels and the names of events to mean."""

import mne
import numpy as np
import pytest
from sklearn.model_selection import cross_val_score

from tfsp_sklearn import (
    AssumptionWarning,
    LabelledArray,
    TFSPPretrainedClassifier,
    compare,
    make_decoder,
)
from tfsp_sklearn.classifiers.transfer.labels import named_class, warn_if_reversed
from tfsp_sklearn.datasets import make_motor_imagery

X, Y = make_motor_imagery(
    40, ch_names=("C3", "Cz", "C4"), duration=2, cue=0, erd=0.9, random_state=0
)
BARE = LabelledArray(X, X.coords)
CODES = np.where(Y == "right", 1, 2)  # sorted, they are the wrong way round


def epochs(event_id):
    events = np.c_[np.arange(len(X)) * 500, np.zeros(len(X), int), CODES]
    info = mne.create_info(list(X.ch_names), X.sfreq, "eeg")
    return mne.EpochsArray(np.array(X), info, events, event_id=event_id, verbose="error")


NAMED = {
    "epochs": epochs({"right": 1, "left": 2}),
    "array": LabelledArray(X, X.coords, np.char.add(Y, "_hand")),
}


@pytest.mark.parametrize("trials", NAMED.values(), ids=NAMED)
class TestEventNames:
    @pytest.mark.parametrize("repair", [False, True])
    def test_they_say_what_codes_mean(self, trials, repair):
        decoder = make_decoder("pretrained", repair=repair).fit(trials[:10], CODES[:10])
        assert decoder[-1].meanings_ == ["right", "left"]
        assert decoder.score(trials[10:], CODES[10:]) > 0.85

    def test_after_a_fit_without_labels(self, trials):
        decoder = make_decoder("pretrained").fit(trials)
        assert decoder.score(trials, CODES) == np.mean(decoder.predict(trials) == Y) > 0.85
        assert decoder.score(trials[:1], CODES[:1]) == decoder.score(trials[:1], Y[:1])
        assert np.mean(decoder[-1].adapt(trials[:10], CODES[:10]).predict(trials) == Y) > 0.85

    def test_through_cross_validation(self, trials):
        assert cross_val_score(make_decoder("pretrained"), trials, CODES, cv=2).mean() > 0.85
        assert compare("pretrained", trials, CODES, cv=2, progress=False).accuracy.item() > 0.85

    def test_they_do_not_leak_into_labels_that_disagree(self, trials):
        shuffled = np.random.default_rng(0).permutation(CODES)
        assert TFSPPretrainedClassifier().fit(trials, shuffled).meanings_ == ["left", "right"]


def test_another_task_is_refused_as_label_or_event():
    tongue = np.where(Y == "left", "left_hand", "tongue")
    unlabelled = TFSPPretrainedClassifier().fit(BARE)
    for trials, labels in ((BARE, tongue), (epochs({"tongue": 1, "left": 2}), CODES)):
        for call in (TFSPPretrainedClassifier().fit, unlabelled.score, unlabelled.adapt):
            with pytest.raises(ValueError, match=r"'tongue' cannot be matched.*another task"):
                call(trials, labels)


@pytest.mark.parametrize(
    "name",
    [
        "OVTK_GDF_Tongue",
        "subtraction",
        "letter_a",
        "vowel_u",
        "inner/left",
        "gait_imagery",
        "gazeLeft",
        "left_hand_right_foot",
        "elbow_flexion",
        "imagery_sit_to_stand",
    ],
)
def test_names_of_other_tasks(name):
    with pytest.raises(ValueError, match="another task"):
        named_class(name)


@pytest.mark.parametrize(
    ("expected", "names"),
    [
        ("left", "left LEFTHAND imagineLeft left/blink left_fist passive_left"),
        ("right", "Right right_hand OVTK_GDF_Right right_elbow_flexion"),
        ("feet", "feet both_feet foot BothFeet leftfoot right_leg OVTK_GDF_Foot"),
        ("hands", "hands fists both_hand both_hands bothFists bimanual"),
        ("rest", "rest Resting idle_sitting passive relax"),
        (None, "T1 769 wrestle grasp hand left_or_right left/rest bright"),
    ],
)
def test_the_usual_names(expected, names):
    assert {name: named_class(name) for name in names.split()} == dict.fromkeys(
        names.split(), expected
    )


class TestTheWrongWayRound:
    @pytest.mark.parametrize("trials", [BARE, epochs({"T2": 1, "T1": 2})], ids=["array", "epochs"])
    def test_it_is_announced_with_the_cure(self, trials):
        unlabelled = TFSPPretrainedClassifier().fit(trials)
        for call in (TFSPPretrainedClassifier().fit, unlabelled.score, unlabelled.adapt):
            with pytest.warns(AssumptionWarning, match=r"way round.*classes=\('right', 'left'\)"):
                call(trials, CODES)
        assert TFSPPretrainedClassifier(("right", "left")).fit(trials).score(trials, CODES) > 0.85

    def test_several_people_are_each_centred_for_it(self):
        trials = LabelledArray(np.array(X), X.coords)
        trials[20:, 0] *= 5
        with pytest.warns(AssumptionWarning, match="wrong way round"):
            TFSPPretrainedClassifier().fit(trials, CODES, subjects=np.arange(40) // 20)

    def test_of_three_classes_the_two_that_are_swapped(self):
        codes = np.arange(60) % 3
        logits = 3 * np.eye(3)[[2, 1, 0]][codes] + np.random.default_rng(0).normal(size=(60, 3))
        with pytest.warns(AssumptionWarning, match=r"classes=\('right', 'rest', 'left'\)"):
            warn_if_reversed(logits, codes, [0, 1, 2], ["left", "rest", "right"])

    def test_noise_seldom_raises_it(self, recwarn):
        for logits in np.random.default_rng(0).normal(size=(300, 40, 2)):
            warn_if_reversed(logits, CODES - 1, [1, 2], ["left", "right"])
        assert len(recwarn) <= 8
