"""Learning while in use: ``partial_fit`` of fusion, transfer and pretrained."""

import copy
import pickle

import joblib
import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

from tests.saved.write import FOLDER
from tests.support import assert_same_scores, relabel
from tfsp_sklearn import (
    AssumptionWarning,
    LabelledArray,
    StreamDecoder,
    TFSPFusionClassifier,
    TFSPPretrainedClassifier,
    TFSPTransferClassifier,
    make_decoder,
)
from tfsp_sklearn.datasets import make_motor_imagery

ALL = [TFSPFusionClassifier, TFSPTransferClassifier, TFSPPretrainedClassifier]
NAMES = ("C3", "Cz", "C4", "O1")


def simulate(n_trials, **options):
    """Trials whose events do not say what the labels mean."""
    options = {
        "ch_names": NAMES,
        "duration": 1.5,
        "cue": 0,
        "erd": 0.9,
        "random_state": 0,
    } | options
    trials, y = make_motor_imagery(n_trials, **options)
    return relabel(np.asarray(trials), trials), y


X, Y = simulate(100)
TEST, TEST_Y = X[60:], Y[60:]
SWAPPED = np.where(Y == "left", "right", "left")


def one_by_one(classifier, trials, y, **options):
    for trial in range(len(y)):
        classifier.partial_fit(trials[[trial]], y[[trial]], **options)
    return classifier


def assert_agree(ours, theirs):
    assert ours.classes_.tolist() == theirs.classes_.tolist()
    assert_same_scores(ours.predict_proba(TEST), theirs.predict_proba(TEST), 1e-5)


@pytest.mark.parametrize("cls", ALL)
class TestAgreesWithOneFit:
    @pytest.mark.parametrize("names", [("left", "right"), ("left_hand", "Right"), (769, 770)])
    @pytest.mark.parametrize("told", [False, True])
    def test_trial_by_trial_from_nothing(self, cls, names, told):
        y = np.where(Y == "left", *names)
        ours = one_by_one(cls(), X[:6], y[:6], classes=names if told else None)
        assert_agree(ours, cls().fit(X[:6], y[:6]))

    def test_after_a_fit(self, cls):
        ours = cls().fit(X[:10], Y[:10]).partial_fit(X[10:11], Y[10:11])
        assert_agree(ours.partial_fit(X[11:30], Y[11:30]), cls().fit(X[:30], Y[:30]))

    @pytest.mark.parametrize("labelled", [False, True])
    def test_after_an_adapt(self, cls, labelled):
        ours = cls().fit(X[40:60], Y[40:60])
        theirs = copy.deepcopy(ours)
        ours.adapt(X[:10], Y[:10] if labelled else None).partial_fit(X[10:20], Y[10:20])
        if labelled:
            assert_agree(ours, theirs.adapt(X[:20], Y[:20]))
        else:
            assert_agree(ours, theirs.adapt(X[10:20], Y[10:20], unlabelled=X[:10]))

    def test_on_the_latest_trials_in_constant_memory(self, cls):
        ours, sizes = cls(max_trials=20).fit(X[:15], SWAPPED[:15]), []
        for block in (slice(15, 22), slice(22, 47), slice(47, 60)):
            sizes.append(ours.partial_fit(X[block], Y[block]).recent_["spectra"].nbytes)
        assert_agree(ours, cls().fit(X[40:60], Y[40:60]))
        assert len(set(sizes)) == 1

    def test_as_the_start_of_the_next_adapt(self, cls):
        ours = cls().fit(X[:10], Y[:10]).partial_fit(X[10:30], Y[10:30])
        assert_agree(ours.adapt(X[30:50]), cls().fit(X[:30], Y[:30]).adapt(X[30:50]))


@pytest.mark.parametrize("name", ["fusion", "pretrained"])
def test_the_decoder_takes_one_bare_trial_at_a_time(name):
    decoder = make_decoder(name, sfreq=X.sfreq, ch_names=NAMES, tmin=0)
    one_by_one(decoder, np.asarray(X[:4]), Y[:4])
    assert_agree(decoder, make_decoder(name).fit(X[:4], Y[:4]))


def test_one_class_so_far_is_what_fusion_predicts():
    right = X[Y == "right"][:3]
    alone = TFSPFusionClassifier().partial_fit(right, ["right"] * 3)
    told = TFSPFusionClassifier().partial_fit(right, ["right"] * 3, classes=["left", "right"])
    assert set(alone.predict(TEST)) == set(told.predict(TEST)) == {"right"}
    np.testing.assert_allclose(told.predict_proba(TEST)[:, 1], 4 / 5)  # Laplace's rule


@pytest.mark.parametrize("cls", [TFSPFusionClassifier, TFSPPretrainedClassifier])
def test_a_third_class_may_come_late(cls):
    y = np.r_[Y[:10], ["rest"] * 4]
    ours = cls().partial_fit(X[:10], y[:10]).partial_fit(X[10:14], y[10:])
    assert_agree(ours, cls().fit(X[:14], y))


def test_a_fit_on_more_than_the_window_is_not_forgotten():
    fitted = TFSPFusionClassifier(max_trials=10).fit(X[:58], Y[:58])
    before = fitted.decision_function(TEST)
    after = one_by_one(fitted, X[58:60], Y[58:60]).decision_function(TEST)
    assert 0.99 < np.corrcoef(before, after)[0, 1] < 1 - 1e-9


def test_after_a_population_it_waits_for_ten_trials_of_the_new_person():
    ours = TFSPTransferClassifier().fit(X[20:60], Y[20:60], subjects=np.arange(40) // 20)
    theirs = copy.deepcopy(ours)
    assert_agree(ours.partial_fit(X[:9], Y[:9]), theirs)
    assert_agree(ours.partial_fit(X[9:10], Y[9:10]), theirs.adapt(X[:10], Y[:10]))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(("version", "name"), [(1, "fusion"), (2, "fusion"), (2, "pretrained")])
def test_an_older_file_is_the_prior_mean_of_what_it_learns(version, name):
    old = joblib.load(FOLDER / f"format-{version}.joblib")
    ours, trials = old["decoders"][name, False][-1], old["trials"]
    new, y = simulate(10, ch_names=trials.ch_names, duration=0.7)
    y = ours.classes_[np.unique(y, return_inverse=True)[1]]
    expected = copy.deepcopy(ours).adapt(new, y).decision_function(trials)
    ours.partial_fit(new[:9], y[:9])
    assert_same_scores(ours.decision_function(trials), old["scores"][name, False])
    assert_same_scores(ours.partial_fit(new[9:], y[9:]).decision_function(trials), expected, 1e-4)


class TestPretrainedAfterNoLabels:
    @pytest.mark.parametrize(
        ("left", "right", "classes"),
        [("left_hand", "Right", ("left", "right")), (2, 1, ("right", "left"))],
    )
    def test_labels_are_matched_and_the_classes_stay(self, left, right, classes):
        y = np.where(Y == "left", left, right)
        ours = one_by_one(TFSPPretrainedClassifier(classes).fit(X[:10]), X[10:16], y[10:16])
        theirs = TFSPPretrainedClassifier().fit(X[:10])
        assert_agree(ours, theirs.adapt(X[10:16], Y[10:16], unlabelled=X[:10]))

    def test_events_say_what_a_number_means(self):
        trials, y = LabelledArray(X, X.coords, Y), np.where(Y == "left", 2, 1)
        ours, theirs = (
            one_by_one(TFSPPretrainedClassifier().fit(X[:10]), trials[10:14], labels[10:14])
            for labels in (y, Y)
        )
        assert_agree(ours, theirs)

    def test_numbers_the_wrong_way_round_are_announced_once(self):
        y = np.where(Y == "left", 2, 1)
        classifier = TFSPPretrainedClassifier().fit(X[:10]).partial_fit(X[10:39], y[10:39])
        with pytest.warns(AssumptionWarning, match="wrong way round") as caught:
            one_by_one(classifier, X[39:42], y[39:42])
        assert len(caught) == 1

    @pytest.mark.parametrize("label", ["rest", "tongue"])
    def test_another_task_is_refused(self, label):
        with pytest.raises(ValueError, match=label):
            TFSPPretrainedClassifier().fit(X[:10]).partial_fit(X[:1], [label])

    def test_the_first_labels_hardly_move_the_ranking(self):
        classifier = TFSPPretrainedClassifier().fit(X[:20])
        before = classifier.decision_function(TEST)
        after = classifier.partial_fit(X[20:24], Y[20:24]).decision_function(TEST)
        assert np.corrcoef(before, after)[0, 1] > 0.99


@pytest.mark.parametrize("cls", ALL)
def test_a_failed_call_changes_nothing(cls):
    classifier = cls().fit(X[:10], Y[:10])
    before = pickle.dumps(classifier)
    for arguments, message in [
        ((X[:1], ["rest"]), "rest.*the classes are"),
        ((X[:1], Y[:1], ["left", "rest", "right"]), "rest.*the classes are"),
        ((X[:1], ["left"], ["right"]), "left.*the classes are"),
        ((X[:2], Y[:1]), "2 trials but 1 labels"),
        ((X[:1, :, :100], Y[:1]), "fitted on trials of shape"),
        ((1e6 * X[:1], Y[:1]), "same unit"),
        ((np.nan * X[:1], Y[:1]), "NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            classifier.partial_fit(*arguments)
    assert pickle.dumps(classifier) == before


def test_a_failed_first_call_leaves_it_unfitted():
    classifier = TFSPFusionClassifier(max_trials=3)
    with pytest.raises(ValueError, match="max_trials"):
        classifier.partial_fit(X[:1], Y[:1])
    with pytest.raises(NotFittedError):
        classifier.predict(X)


def test_a_shallow_copy_is_a_snapshot():
    classifier = TFSPPretrainedClassifier().fit(X[:10], Y[:10])
    snapshot = copy.copy(classifier)
    before = pickle.dumps(snapshot)
    classifier.partial_fit(X[10:12], Y[10:12])
    assert pickle.dumps(snapshot) == before != pickle.dumps(classifier)


def test_a_sliding_stream_takes_new_weights_and_keeps_its_signal():
    classifier = TFSPFusionClassifier(causal=True).fit(X[:10], Y[:10])
    first, second = np.hstack(np.asarray(TEST[:2])), np.hstack(np.asarray(TEST[2:5]))
    stream = StreamDecoder(classifier, sliding=True)
    stream.push(first)
    classifier.partial_fit(X[10:20], Y[10:20])
    fresh = StreamDecoder(copy.copy(classifier), sliding=True)
    fresh.push(first)
    assert_same_scores(stream.push(second)[1], fresh.push(second)[1], 1e-12)


def test_a_trial_under_way_keeps_its_weights():
    classifier = TFSPFusionClassifier(causal=True).fit(X[:10], Y[:10])
    expected, stream = classifier.decision_function(TEST[:1])[0], StreamDecoder(classifier)
    stream.start_trial()
    stream.push(np.asarray(TEST[0])[:, :100])
    classifier.partial_fit(X[10:20], Y[10:20])
    assert stream.push(np.asarray(TEST[0])[:, 100:])[1][-1] == pytest.approx(expected)
