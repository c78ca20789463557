"""Transfer between people: pooling, adapting, routing, and what a failed call leaves."""

import copy
import pickle
from functools import cache

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold, cross_validate

from tests.support import as_epochs, assert_same_scores, relabel
from tfsp_sklearn import TFSPFusionClassifier, TFSPTransferClassifier, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery

NAMES = ("C3", "Cz", "C4")
SWAP = {"left": "right", "right": "left"}


def person(seed, n_trials=30, n_classes=2):
    """Trials with the person's own gain on each electrode."""
    X, y = make_motor_imagery(
        n_trials, n_classes=n_classes, ch_names=NAMES, duration=2, cue=0, erd=0.7, random_state=seed
    )
    X *= np.random.default_rng(seed).lognormal(0, 0.4, (len(NAMES), 1))
    return X, y


def crowd(n_people=4, n_trials=30, n_classes=2):
    trials, labels = zip(*(person(s, n_trials, n_classes) for s in range(n_people)), strict=True)
    subjects = np.repeat(np.arange(n_people), n_trials)
    return relabel(np.concatenate(trials), trials[0]), np.concatenate(labels), subjects


X, Y, SUBJECTS = crowd()
NEW, NEW_Y = person(100, 160)
NEW[:, 0] *= 3
TEST, TEST_Y = NEW[80:], NEW_Y[80:]


@cache
def _fitted():
    return TFSPTransferClassifier().fit(X, Y, subjects=SUBJECTS)


@pytest.fixture
def fitted():
    return copy.deepcopy(_fitted())


def scores_after(trials=X, labels=Y, subjects=SUBJECTS):
    classifier = TFSPTransferClassifier().fit(trials, labels, subjects=subjects)
    return classifier.adapt(NEW[:10]).decision_function(TEST)


class TestPooling:
    def test_on_one_person_it_is_fusion(self):
        ours, fusion = (cls().fit(X, Y) for cls in (TFSPTransferClassifier, TFSPFusionClassifier))
        assert_same_scores(ours.decision_function(X), fusion.decision_function(X), 1e-12)

    def test_each_person_may_have_a_unit_of_their_own(self):
        gains = 1000.0 ** SUBJECTS[:, None, None]
        assert_same_scores(scores_after(relabel(X * gains, X)), scores_after())

    @pytest.mark.parametrize(
        "subjects",
        [
            [f"S{number}" for number in SUBJECTS],
            pd.Series(9 - SUBJECTS, index=np.arange(len(X))[::-1], dtype="category"),
            pd.DataFrame({"subject": SUBJECTS // 2, "session": SUBJECTS % 2}),
        ],
        ids=["strings", "series", "table"],
    )
    def test_subjects_in_any_form(self, subjects):
        np.testing.assert_array_equal(scores_after(subjects=subjects), scores_after())

    def test_peoples_trials_may_be_interleaved(self):
        order = np.arange(len(X)).reshape(4, -1).T.ravel()
        assert_same_scores(scores_after(X[order], Y[order], SUBJECTS[order]), scores_after())

    def test_people_with_one_trial_or_one_class_do_no_harm(self):
        subjects = np.where((SUBJECTS == 0) & (Y == "left"), 7, SUBJECTS)
        subjects[-1] = 8
        assert roc_auc_score(TEST_Y, scores_after(subjects=subjects)) > 0.9

    @pytest.mark.parametrize("n_classes", [3, 4])
    def test_any_classes(self, n_classes):
        trials, labels, subjects = crowd(4, 48, n_classes)
        classifier = TFSPTransferClassifier().fit(trials, labels, subjects=subjects)
        new, y = person(100, 120, n_classes)
        for given in (None, y[:24]):
            assert classifier.adapt(new[:24], given).score(new[24:], y[24:]) > 1 / n_classes + 0.25

    def test_more_than_a_thousand_trials(self):
        trials, labels, subjects = crowd(12, 100)
        classifier = TFSPTransferClassifier().fit(trials, labels, subjects=subjects)
        probabilities = classifier.adapt(NEW[:40]).predict_proba(TEST)
        assert roc_auc_score(TEST_Y, probabilities[:, 1]) > 0.95
        confidence = probabilities.max(axis=1).mean()
        assert confidence == pytest.approx(classifier.score(TEST, TEST_Y), abs=0.07)


class TestAdapt:
    def test_ten_unlabelled_trials_move_it_to_a_new_person(self, fitted):
        new = relabel(NEW * [[2], [1], [1]], NEW)
        before = fitted.score(new[80:], TEST_Y)
        assert fitted.adapt(new[:10]).score(new[80:], TEST_Y) > max(0.8, before + 0.15)

    def test_with_few_labels_it_beats_fusion(self, fitted):
        fusion = TFSPFusionClassifier().fit(NEW[:6], NEW_Y[:6])
        ours, theirs = (
            roc_auc_score(TEST_Y, each.decision_function(TEST))
            for each in (fitted.adapt(NEW[:6], NEW_Y[:6]), fusion)
        )
        assert ours > theirs + 0.03

    def test_eighty_swapped_labels_overrule_the_population(self, fitted):
        swapped = np.array([SWAP[label] for label in NEW_Y])
        assert fitted.adapt(NEW[:80]).score(TEST, swapped[80:]) < 0.2
        assert fitted.adapt(NEW[:80], swapped[:80]).score(TEST, swapped[80:]) > 0.8

    def test_each_call_replaces_the_last(self, fitted):
        fitted.adapt(X[:30], Y[:30]).adapt(NEW[:10])
        np.testing.assert_array_equal(fitted.decision_function(TEST), scores_after())

    def test_the_new_person_may_come_as_epochs_in_another_unit_and_order(self, fitted):
        def converted(trials):
            return as_epochs(relabel(trials * 1e6, trials)).reorder_channels(NAMES[::-1])

        scores = fitted.adapt(converted(NEW[:10])).decision_function(converted(TEST))
        assert_same_scores(scores, scores_after())

    def test_labels_of_one_class_need_unlabelled_trials_to_centre_on(self, fitted):
        left = np.flatnonzero(NEW_Y == "left")[:4]
        with pytest.warns(UserWarning, match=r"no trial of \['right'\].*unlabelled="):
            fitted.adapt(NEW[left], NEW_Y[left])
        assert fitted.adapt(NEW[left], NEW_Y[left], unlabelled=NEW[40:80]).score(TEST, TEST_Y) > 0.8

    def test_it_needs_a_fit(self):
        with pytest.raises(NotFittedError):
            TFSPTransferClassifier().adapt(NEW)

    def test_a_read_only_saved_copy_predicts_and_adapts(self, fitted, tmp_path):
        joblib.dump(fitted.adapt(NEW[:10]), tmp_path / "saved")
        loaded = joblib.load(tmp_path / "saved", mmap_mode="r")
        np.testing.assert_array_equal(loaded.decision_function(TEST), scores_after())
        ours, theirs = (each.adapt(NEW[:20], NEW_Y[:20]) for each in (loaded, fitted))
        assert_same_scores(ours.decision_function(TEST), theirs.decision_function(TEST))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.adapt(NEW[:1]), "1 trial.* cannot stand for 2 classes"),
        (lambda c: c.adapt(NEW[:10], NEW_Y[:9]), "10 trials but 9 labels"),
        (lambda c: c.adapt(NEW[:2], ["left", "feet"]), "feet"),
        (lambda c: c.adapt(NEW[:10, :, :100]), "fitted on trials of shape"),
        (lambda c: c.adapt(NEW[:10], NEW_Y[:10], unlabelled=TEST * 1e6), "same unit"),
        (lambda c: c.fit(X), "requires y"),
        (lambda c: c.fit(X, Y, subjects=SUBJECTS[1:]), "each of the 120 trials"),
        (lambda c: c.fit(X, Y, subjects=np.where(SUBJECTS, SUBJECTS, np.nan)), "30 missing"),
        (lambda c: c.fit(X, Y, subjects=Y), "No value of subjects has trials of two classes"),
        (lambda c: c.fit(X, Y, X_target_labeled=NEW), "together"),
        (lambda c: c.fit(X, Y == "left", X_target_unlabeled=NEW[:1]), "cannot stand"),
    ],
)
def test_a_failed_call_changes_nothing(fitted, call, message):
    before = pickle.dumps(fitted.adapt(NEW[:10]))
    with pytest.raises(ValueError, match=message):
        call(fitted)
    assert pickle.dumps(fitted) == before


def test_a_failed_first_fit_leaves_it_unfitted():
    classifier = TFSPTransferClassifier(follow=1)
    with pytest.raises(ValueError, match="follow"):
        classifier.fit(X, Y)
    with pytest.raises(NotFittedError):
        classifier.predict(X)


class TestRouting:
    @pytest.mark.parametrize("routing", [False, True])
    @pytest.mark.parametrize("labelled", [False, True])
    def test_a_pipeline_hands_on_subjects_and_target_trials(self, fitted, routing, labelled):
        given = {"subjects": SUBJECTS, "X_target_unlabeled": NEW[:10]}
        fitted.adapt(NEW[:10])
        if labelled:
            given |= {"X_target_labeled": NEW[10:30], "y_target_labeled": NEW_Y[10:30]}
            fitted.adapt(NEW[10:30], NEW_Y[10:30], unlabelled=NEW[:10])
        prefix = "" if routing else "classifier__"
        with config_context(enable_metadata_routing=routing):
            decoder = make_decoder("transfer").fit(X, Y, **{prefix + k: given[k] for k in given})
            np.testing.assert_array_equal(decoder.predict_proba(TEST), fitted.predict_proba(TEST))
            assert decoder.score(TEST, TEST_Y) == fitted.score(TEST, TEST_Y)

    def test_cross_validation_splits_the_subjects(self):
        with config_context(enable_metadata_routing=True):
            results = cross_validate(
                make_decoder("transfer"),
                X,
                Y,
                cv=GroupKFold(2),
                params={"groups": SUBJECTS, "subjects": SUBJECTS},
                return_estimator=True,
                return_indices=True,
            )
        train = results["indices"]["train"][0]
        scores = results["estimator"][0][-1].adapt(NEW[:10]).decision_function(TEST)
        np.testing.assert_array_equal(scores, scores_after(X[train], Y[train], SUBJECTS[train]))


def noise_with_a_loud_channel(y, seed):
    trials = np.random.default_rng(seed).normal(size=(len(y), 3, 100))
    trials[np.arange(len(y)), y] *= 1.25
    return trials


def test_alternating_labels_do_not_centre_the_pool_on_one_class():
    y = np.arange(400) % 2
    classifier = TFSPTransferClassifier(sfreq=100, ch_names=NAMES)
    classifier.fit(noise_with_a_loud_channel(y, 0), y, subjects=np.arange(400) // 100)
    assert classifier.predict(noise_with_a_loud_channel(y, 1)).mean() == pytest.approx(0.5, abs=0.1)


def test_many_labels_in_a_cycle_are_calibrated():
    y = np.arange(1200) % 3
    classifier = TFSPFusionClassifier(sfreq=100, ch_names=NAMES)
    classifier.fit(noise_with_a_loud_channel(y, 0), y)
    probabilities = classifier.predict_proba(noise_with_a_loud_channel(y, 1))
    accuracy = np.mean(probabilities.argmax(axis=1) == y)
    assert probabilities.max(axis=1).mean() == pytest.approx(accuracy, abs=0.05)
