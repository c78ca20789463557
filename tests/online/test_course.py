"""Courses of pipelines that the named decoders do not cover."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.multiclass import OutputCodeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import tfsp_sklearn as tfsp
from tfsp_sklearn.datasets import make_motor_imagery

X, Y = make_motor_imagery(30, n_classes=3, ch_names=["C3", "Cz", "C4"], duration=2, random_state=0)
MAPS = tfsp.ConstantQEnvelopes().fit_transform(X)


@pytest.mark.parametrize(
    "classifier",
    [
        tfsp.TFSPTemplateClassifier(),
        tfsp.TFSPVotingClassifier(),
        tfsp.BandIntegralClassifier(),
        tfsp.ArbitratedClassifier(),
    ],
    ids=repr,
)
def test_after_a_foreign_step_a_classifier_works_from_its_parameters(classifier):
    labels = {name: getattr(MAPS.coords, name) for name in ("sfreq", "ch_names", "tmin", "freqs")}
    decoder = make_pipeline(FunctionTransformer(np.sqrt), clone(classifier).set_params(**labels))
    times, scores = tfsp.decision_course(decoder.fit(MAPS, Y == "left"), MAPS)
    np.testing.assert_allclose(times, MAPS.times)
    np.testing.assert_allclose(scores[:, -1], decoder.decision_function(MAPS))


def test_a_foreign_classifier_on_maps_ends_at_the_scorers_value():
    decoder = make_pipeline(tfsp.DegreeOfImagery(0.5), GaussianNB()).fit(MAPS, Y)
    bits = tfsp.mutual_information(Y, tfsp.decision_course(decoder, MAPS)[1])
    assert bits[-1] == pytest.approx(tfsp.mutual_information_scorer(decoder, MAPS, Y))


def test_labels_alone_make_no_course():
    classifier = OutputCodeClassifier(GaussianNB(), random_state=0)
    decoder = make_pipeline(tfsp.DegreeOfImagery(0.5), classifier).fit(MAPS, Y)
    with pytest.raises(ValueError, match="neither decision_function nor predict_proba"):
        tfsp.decision_course(decoder, MAPS)


@pytest.mark.parametrize(("name", "step"), [("tfsp", "timefreq"), ("fusion", "classifier")])
def test_setting_causal_after_fit_does_not_open_the_stream(name, step):
    decoder = tfsp.make_decoder(name).fit(X, Y).set_params(**{f"{step}__causal": True})
    with pytest.raises(ValueError, match="refit"):
        tfsp.StreamDecoder(decoder)
