from functools import cache

import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OutputCodeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from tests.online.rig import LENGTH, SFREQ, SIGNAL, chunks, cues_at, play, scores_of, training
from tests.support import assert_same_scores, in_chunks
from tfsp_sklearn import StreamDecoder, WindowedClassifier, decision_course, make_decoder

X, Y = training()


@cache
def mdm():
    return make_pipeline(Covariances(), MDM()).fit(np.array(X), Y)


def lead(windows):
    return np.diff(mdm().predict_proba(np.array(windows)))[:, 0]


def test_the_refusal_names_the_cure():
    with pytest.raises(ValueError, match=r"Covariances, MDM.*WindowedClassifier\(decoder, prefit"):
        StreamDecoder(mdm())


@pytest.mark.parametrize("cuts", [[], range(5, 2048, 37)])
def test_each_sliding_score_is_the_pipelines_on_the_latest_window(cuts):
    stream = StreamDecoder(WindowedClassifier(mdm(), prefit=True).fit(X), sliding=True)
    times, scores = in_chunks(stream, SIGNAL, cuts)
    stops = np.arange(LENGTH, SIGNAL.shape[1] + 1, 13)
    np.testing.assert_allclose(times, (stops - 1) / SFREQ)
    assert_same_scores(scores, lead([SIGNAL[:, stop - LENGTH : stop] for stop in stops]))


def test_a_cued_trial_ends_with_the_pipelines_own_score():
    decoder, firsts = WindowedClassifier(mdm(), prefit=True).fit(X), [100, 700]
    trials = np.array([SIGNAL[:, first : first + LENGTH] for first in firsts])
    live = scores_of(play(chunks(), cues_at(firsts), decoder)[1])
    assert_same_scores(live, decision_course(decoder, trials)[1])
    assert_same_scores(live[:, -1], lead(trials))


def test_a_zero_phase_filter_inside_sees_no_later_sample():
    decoder, changed = WindowedClassifier(make_decoder("fisher-psd")).fit(X, Y), np.array(X[:2])
    changed[:, 0, 200:] *= 1.5
    assert len(StreamDecoder(decoder).times) == 10  # and it starts without a warning
    (times, scores), (_, other) = (decision_course(decoder, x) for x in (X[:2], changed))
    np.testing.assert_array_equal((other == scores).all(axis=0), times < X.times[200])


def test_a_classifier_that_only_gives_labels():
    X, y = training(3)
    power = FunctionTransformer(lambda trials: np.log(np.var(np.asarray(trials), axis=-1)))
    coded = make_pipeline(power, OutputCodeClassifier(LogisticRegression(), random_state=0))
    decoder = WindowedClassifier(coded).fit(X, y)
    np.testing.assert_array_equal(decoder.predict(X), decoder.estimator_.predict(X))


def test_prefit_is_checked():
    with pytest.raises(NotFittedError):
        WindowedClassifier(LogisticRegression(), prefit=True).fit(X)
