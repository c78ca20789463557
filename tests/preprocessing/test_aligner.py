import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.estimation import Covariances
from pyriemann.transfer import TLCenter, encode_domains
from scipy.linalg import sqrtm
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from tests.signals import noise, random_cuts, streamed
from tests.support import as_epochs, relabel
from tfsp_sklearn import (
    Aligner,
    BandFilter,
    SignalWarning,
    StreamDecoder,
    TFSPTransferClassifier,
    decision_course,
    make_decoder,
)
from tfsp_sklearn.datasets import make_motor_imagery

NAMES = ("C3", "Cz", "C4", "Pz")
SOURCES, Y = make_motor_imagery(96, ch_names=NAMES, duration=2, cue=0, erd=0.8, random_state=0)
SUBJECTS = np.repeat(list("abcd"), 24)
GAINS = np.repeat(np.exp(noise(4, 4, 1)), 24, axis=0)
X = relabel(GAINS * SOURCES, SOURCES)
KNOWN, NEW = slice(0, 72), slice(72, None)


def mean_covariance(trials):
    return np.mean([np.cov(trial, bias=True) for trial in trials], axis=0)


def literal(trials, reference):
    return np.linalg.inv(sqrtm(mean_covariance(reference))) @ np.asarray(trials)


def fitted(**settings):
    return Aligner(**settings).fit(X[KNOWN], subjects=SUBJECTS[KNOWN])


def test_each_subject_is_whitened_by_their_own_trials_in_any_order():
    order = np.random.default_rng(0).permutation(len(X))
    aligned = Aligner().fit_transform(X[order], subjects=SUBJECTS[order])
    assert aligned.coords == X.coords
    for subject in "abcd":
        own = SUBJECTS[order] == subject
        assert_allclose(aligned[own], literal(X[order][own], X[order][own]), atol=1e-8)


@pytest.mark.parametrize("metric", ["euclid", "riemann", "logeuclid"])
def test_equals_pyriemanns_recentring(metric):
    covariances = Covariances().transform
    expected = TLCenter("d", metric).fit_transform(*encode_domains(covariances(X), Y, SUBJECTS))
    aligned = Aligner(metric).fit_transform(X, subjects=SUBJECTS)
    assert_allclose(covariances(aligned), expected, atol=1e-6)


def test_equals_moabbs_alignment():
    theirs = pytest.importorskip("moabb.datasets.preprocessing").EuclideanAlignment()
    ours = Aligner(estimator="lwf").fit(X[KNOWN])
    assert_allclose(ours.transform(X[NEW]), theirs.fit(X[KNOWN]).transform(X[NEW]), atol=1e-8)


def test_a_table_tells_sessions_apart():
    table = pd.DataFrame({"subject": SUBJECTS, "session": np.arange(96) // 12 % 2})
    aligner = Aligner()
    assert_allclose(aligner.fit_transform(X, subjects=table)[:12], literal(X[:12], X[:12]), 0, 1e-8)
    assert list(aligner.whitenings_)[:3] == [("a", 0), ("a", 1), ("b", 0)]


@pytest.mark.parametrize("subjects", [None, SUBJECTS[KNOWN]])
@pytest.mark.parametrize("name", ["X_target_unlabeled", "X_target_labeled"])
def test_target_trials_are_adapt_and_leave_the_training_trials_alone(name, subjects):
    aligner = Aligner()
    training = aligner.fit_transform(X[KNOWN], subjects=subjects, **{name: X[72:82]})
    assert_array_equal(training, Aligner().fit_transform(X[KNOWN], subjects=subjects))
    assert_allclose(aligner.transform(X[NEW]), literal(X[NEW], X[72:82]), atol=1e-8)
    assert_array_equal(aligner.whitening_, fitted().adapt(X[:9]).adapt(X[72:82]).whitening_)


@pytest.mark.parametrize(("metric", "slack"), [("euclid", 0), ("logeuclid", 0), ("riemann", 0.02)])
def test_trials_add_up_to_one_fit_and_begin_a_new_person_after_several(metric, slack):
    expected = Aligner(metric).fit(X[NEW]).whitening_
    for aligner in (Aligner(metric), fitted(metric=metric)):
        for trial in range(72, 96):
            aligner.partial_fit(X[[trial]])
        assert_allclose(aligner.whitening_, expected, atol=(slack + 1e-8) * expected.max())
    with pytest.raises(ValueError, match="same unit"):
        aligner.partial_fit(1e6 * X[NEW])


def test_early_trials_fade():
    aligner = Aligner().fit(np.tile(X[:24], (50, 1, 1))).partial_fit(np.tile(X[72:92], (10, 1, 1)))
    halfway = (mean_covariance(X[:24]) + mean_covariance(X[72:92])) / 2
    assert_allclose(aligner.whitening_ @ halfway @ aligner.whitening_, np.eye(4), atol=1e-8)


def test_a_trial_does_not_depend_on_its_batch():
    aligner = pickle.loads(pickle.dumps(fitted().adapt(X[72:82])))
    assert_array_equal(aligner.transform(X[90]), aligner.transform(X)[90:91])
    named = aligner.transform(X, subjects=SUBJECTS)
    assert_array_equal(named[NEW], aligner.transform(X[NEW]))
    assert_allclose(named[30:31], literal(X[30:31], X[24:48]), atol=1e-8)


def test_unless_that_is_asked_for_and_then_it_cannot_stream():
    assert_allclose(fitted(transductive=True).transform(X[80:]), literal(X[80:], X[80:]), 0, 1e-8)
    decoder = make_pipeline(Aligner(transductive=True), make_decoder("tfsp", causal=True))
    with pytest.raises(ValueError, match="not causal: Aligner"):
        StreamDecoder(decoder.fit(X, Y))
    with pytest.warns(UserWarning, match="batch has one trial"):
        decoder[0].transform(X[0])


def test_a_person_who_is_not_aligned_is_never_passed_in_silence():
    with pytest.warns(UserWarning, match="no trials of this person.*Call adapt"):
        assert_allclose(fitted().transform(X[NEW]), literal(X[NEW], X[KNOWN]), atol=1e-8)
    with pytest.warns(UserWarning, match="no trials of this person"):
        streamed(fitted(), X[NEW], [])
    one = Aligner().fit(X[:24], subjects=SUBJECTS[:24])
    with pytest.warns(UserWarning, match="no trials of this person"):
        one.transform(X[NEW], subjects=SUBJECTS[NEW])
    with pytest.warns(UserWarning, match=r"\['c', 'd'\] are all new"):
        one.adapt(X[NEW]).transform(X[48:], subjects=SUBJECTS[48:])


def test_a_stream_is_the_transform():
    aligner = fitted().adapt(X[NEW])
    assert_allclose(streamed(aligner, X, random_cuts(256, 2)), aligner.transform(X), atol=1e-12)
    decoder = make_pipeline(Aligner(band=(8, 32)), make_decoder("tfsp", causal=True))
    decoder.fit(X[KNOWN], Y[KNOWN], aligner__subjects=SUBJECTS[KNOWN])[0].adapt(X[NEW])
    stream = StreamDecoder(decoder)
    stream.start_trial()
    assert_allclose(stream.push(X[90])[1], decision_course(decoder, X[90])[1][0], atol=1e-9)


def test_channels_are_matched_by_name_and_the_unit_does_not_matter():
    backwards = as_epochs(relabel(1e6 * X[NEW][:, ::-1], X), NAMES[::-1])
    aligned = fitted().adapt(backwards).transform(backwards)
    assert aligned.ch_names == NAMES
    assert_allclose(aligned, literal(X[NEW], X[NEW]), atol=1e-8)


def test_band_keeps_drift_out_of_the_filter():
    drifting = relabel(X + 1e-3 * noise(96, 4, 1) * np.linspace(0, 1, 256), X)
    expected = Aligner().fit(BandFilter().fit_transform(X)).whitening_
    slack = 0.02 * expected.max()
    assert_allclose(Aligner(band=(8, 32)).fit(drifting).whitening_, expected, atol=slack)
    assert not np.allclose(Aligner().fit(drifting).whitening_, expected, atol=slack)


@pytest.mark.parametrize("metric", ["euclid", "riemann"])
def test_an_average_reference_and_flat_signals_are_ordinary(metric):
    data = np.array(X[:24])
    data -= data.mean(axis=1, keepdims=True)
    data = np.concatenate([data.astype(np.float32), np.full((24, 1, 256), 0.1, np.float32)], 1)
    data[0], data[1, 2:4], data[1, 1] = 0, 0, -data[1, 0]
    aligned = Aligner(metric).fit_transform(data)[2:]
    assert_allclose(np.linalg.eigvalsh(mean_covariance(aligned)), [0, 0, 1, 1, 1], atol=0.15)
    assert not Aligner(metric).fit_transform(np.zeros((3, 2, 9))).any()


def test_trials_too_short_for_a_curved_mean_are_refused_with_a_cure():
    with pytest.raises(ValueError, match="Use estimator='lwf'"):
        Aligner("riemann").fit(noise(9, 6, 5))
    assert np.isfinite(Aligner("riemann", estimator="lwf").fit_transform(noise(9, 6, 5))).all()


def test_a_decoder_holds_later_trials_to_the_new_persons_signal_and_unit():
    decoder = make_pipeline(Aligner(), make_decoder("tfsp"))
    decoder.fit(X[KNOWN], Y[KNOWN], aligner__subjects=SUBJECTS[KNOWN])[0].adapt(1e6 * X[72:82])
    assert decoder.score(1e6 * X[82:], Y[82:]) > 0.8
    with pytest.warns(SignalWarning, match="flatter than in training on channel C3,") as caught:
        decoder.predict(1e6 * X[82:] * [[0], [1], [1], [1]])
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="same unit"):
        decoder.predict(X[82:])


@pytest.mark.filterwarnings("ignore::tfsp_sklearn.core.health.SignalWarning")  # when not aligned
def test_routed_subjects_let_a_decoder_transfer():
    def score(*steps, **params):
        decoder = make_pipeline(*steps, make_decoder("band-integral"))
        params["groups"] = SUBJECTS
        return cross_val_score(decoder, X, Y, cv=GroupKFold(4), params=params).mean()

    with sklearn.config_context(enable_metadata_routing=True):
        assert score(Aligner(transductive=True), subjects=SUBJECTS) > max(0.9, score() + 0.2)


def test_target_trials_that_skipped_a_step_are_noticed():
    steps, given = (BandFilter(sfreq=128), Aligner()), {"X_target_unlabeled": np.array(X[NEW])}
    with sklearn.config_context(enable_metadata_routing=True):
        with pytest.warns(UserWarning, match="transform_input"):
            make_pipeline(*steps).fit(np.array(X[KNOWN]), **given)
        pipeline = make_pipeline(*steps, transform_input=list(given))
        aligned = pipeline.fit(np.array(X[KNOWN]), **given).transform(np.array(X[NEW]))
    assert_allclose(mean_covariance(aligned), np.eye(4), atol=1e-8)


@pytest.mark.parametrize("n_known", [24, 72], ids=["as many as the targets", "more"])
def test_target_trials_pass_on_as_the_new_persons_despite_the_training_subjects(n_known):
    fitting = {"X": X[:n_known], "y": Y[:n_known], "subjects": np.arange(n_known) // 12}
    aligner = Aligner()
    expected = TFSPTransferClassifier().fit(
        **fitting | {"X": aligner.fit_transform(**fitting, X_target_unlabeled=X[NEW])},
        X_target_unlabeled=aligner.transform(X[NEW]),
    )
    with sklearn.config_context(enable_metadata_routing=True):
        steps = Aligner(), TFSPTransferClassifier()
        pipeline = make_pipeline(*steps, transform_input=["X_target_unlabeled"])
        found = pipeline.fit(**fitting, X_target_unlabeled=X[NEW]).decision_function(X[NEW])
    assert_allclose(found, expected.decision_function(aligner.transform(X[NEW])), atol=1e-6)


@pytest.mark.parametrize("targets", [X[NEW], X[:24]], ids=["new", "the training trials"])
def test_target_trials_keep_subjects_of_their_own(targets):
    sessions = np.arange(24) // 12
    aligner = Aligner(transductive=True).fit(X[:24], None, sessions, X_target_unlabeled=targets)
    is_training = np.array_equal(targets, X[:24])
    aligned = aligner.transform(targets, sessions if is_training else sessions + 2)
    for session in np.split(np.asarray(aligned), 2):
        assert_allclose(mean_covariance(session), np.eye(4), atol=1e-8)


def test_target_trials_that_fit_did_not_see_are_noticed():
    with sklearn.config_context(enable_metadata_routing=True):
        steps = Aligner().set_fit_request(X_target_unlabeled=False), TFSPTransferClassifier()
        pipeline = make_pipeline(*steps, transform_input=["X_target_unlabeled"])
        with pytest.warns(UserWarning, match="subjects is that of fit"):
            pipeline.fit(X[:24], Y[:24], subjects=np.arange(24) // 12, X_target_unlabeled=X[NEW])


@pytest.mark.parametrize(
    ("settings", "subjects", "message"),
    [
        ({"metric": "city"}, None, "metric must be one of"),
        ({"estimator": None}, None, "estimator must be one of"),
        ({"band": (8, 70)}, None, "band reaches 70 Hz"),
        ({}, SUBJECTS[:5], "each of the 96 trials"),
        ({}, "a", "each of the 96 trials"),
        ({}, [np.nan, *range(95)], "1 missing"),
    ],
)
def test_bad_setting_is_named(settings, subjects, message):
    with pytest.raises(ValueError, match=message):
        Aligner(**settings).fit(X, subjects=subjects)
