"""Our steps among those of scikit-learn, MNE and SciPy."""

import numpy as np
import pytest
import sklearn
from mne.decoding import Scaler, UnsupervisedSpatialFilter, Vectorizer
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import detrend
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.ensemble import StackingClassifier, VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from tests.support import as_epochs, assert_same_scores, relabel
from tfsp_sklearn import (
    Aligner,
    ConstantQEnvelopes,
    Decoder,
    DegreeOfImagery,
    FisherProjector,
    HHTSpectrum,
    LabelledArray,
    SurfaceLaplacian,
    TFSPTemplateClassifier,
    make_decoder,
)
from tfsp_sklearn.core.electrodes import pick_channels
from tfsp_sklearn.datasets import make_motor_imagery

NAMES = ("F3", "T7", "C3", "Cz", "C4", "P3")
X, Y = make_motor_imagery(24, ch_names=NAMES, duration=1, cue=0, erd=0.9, random_state=0)
DATA, EPOCHS = np.array(X), as_epochs(X)
MAPS = ConstantQEnvelopes().fit_transform(X)
BACKWARDS = LabelledArray(X[:, ::-1], pick_channels(X.coords, range(5, -1, -1)))


def decoder_of(*steps, **settings):
    return Decoder([(f"step{place}", clone(step)) for place, step in enumerate(steps)], **settings)


@pytest.mark.parametrize("function", [np.sqrt, np.log1p, lambda x: x / x.mean(-1, keepdims=True)])
def test_arithmetic_between_two_steps_of_a_plain_pipeline(function):
    steps = ConstantQEnvelopes(), FunctionTransformer(function), DegreeOfImagery(0.5)
    expected = DegreeOfImagery(0.5).fit_transform(relabel(function(np.array(MAPS)), MAPS))
    assert_array_equal(make_pipeline(*steps).fit_transform(X), expected)


@pytest.mark.parametrize("transform", [ConstantQEnvelopes(), HHTSpectrum((9, 10, 11))])
def test_maps_straight_into_the_fisher_projector(transform):
    direct = make_pipeline(transform, FisherProjector()).fit(X, Y)
    flattened = make_pipeline(transform, Vectorizer(), FisherProjector()).fit(X, Y)
    assert_same_scores(direct.decision_function(X), flattened.decision_function(X))
    maps = clone(transform).fit_transform(BACKWARDS)
    assert_same_scores(direct[-1].decision_function(maps), direct.decision_function(X))


def test_a_flattened_maps_values_have_names():
    names = make_pipeline(SurfaceLaplacian(), ConstantQEnvelopes()).fit(X).get_feature_names_out()
    assert names.reshape(MAPS.shape[1:])[2, 0, 1] == "C3_6Hz_0.102s"


@pytest.mark.parametrize("trials", [DATA, X, EPOCHS, [EPOCHS[:9], EPOCHS[9:]]], ids=type)
@pytest.mark.parametrize(
    "foreign",
    [Scaler(scalings="mean"), FunctionTransformer(detrend), FunctionTransformer(lambda x: x**3)],
)
def test_a_decoder_carries_labels_across_a_step_that_keeps_the_channels(foreign, trials):
    ours = SurfaceLaplacian(), ConstantQEnvelopes(), TFSPTemplateClassifier()
    by_hand = relabel(clone(foreign).fit_transform(DATA), X)
    expected = decoder_of(*ours).fit(by_hand, Y).decision_function(by_hand)
    decoder = decoder_of(foreign, *ours, sfreq=128, ch_names=NAMES).fit(trials, Y)
    assert type(decoder[0]) is type(foreign)
    assert_same_scores(decoder.decision_function(trials), expected)
    assert_same_scores(decoder.decision_function(BACKWARDS), expected)


def test_a_first_step_that_needs_epochs_gets_them():
    decoder = make_decoder("tfsp")
    decoder.steps.insert(0, ("data", FunctionTransformer(lambda epochs: epochs.get_data())))
    expected = make_decoder("tfsp").fit(X, Y).decision_function(X)
    assert_same_scores(decoder.fit(EPOCHS, Y).decision_function(EPOCHS), expected)
    with pytest.raises(ValueError, match="in that order"):
        decoder.predict(as_epochs(BACKWARDS))


@pytest.mark.parametrize(
    "mixing", [UnsupervisedSpatialFilter(PCA()), FunctionTransformer(lambda x: x[:, ::-1])]
)
def test_names_do_not_cross_a_step_that_mixes_channels_but_the_rate_does(mixing):
    maps = decoder_of(mixing, ConstantQEnvelopes()).fit_transform(X)
    assert (maps.ch_names, maps.sfreq) == (None, MAPS.sfreq)


@pytest.mark.parametrize(
    ("function", "lost"),
    [(lambda x: x[..., ::2], "no names"), (lambda x: x[:, :, ::-1], "frequencies")],
)
def test_nor_does_any_other_label_that_may_be_stale(function, lost):
    decoder = decoder_of(ConstantQEnvelopes(), FunctionTransformer(function), DegreeOfImagery(0.5))
    with pytest.raises(ValueError, match=lost):
        decoder.fit(X, Y)


def test_a_plain_pipeline_that_loses_the_rate_is_told_of_decoder():
    with pytest.raises(ValueError, match="use a Decoder in place of the Pipeline"):
        make_pipeline(Scaler(scalings="mean"), ConstantQEnvelopes()).fit(X)


def test_a_cache_and_routed_metadata_pass_a_foreign_step(tmp_path):
    steps = Scaler(scalings="mean"), Aligner(transductive=True), ConstantQEnvelopes()
    subjects = np.arange(24) // 12
    expected = decoder_of(*steps).fit_transform(X, step1__subjects=subjects)
    with sklearn.config_context(enable_metadata_routing=True):
        for _ in range(2):
            decoder = decoder_of(*steps, memory=str(tmp_path))
            assert_array_equal(decoder.fit_transform(X, subjects=subjects), expected)
            assert type(decoder[0]) is Scaler


@pytest.mark.parametrize(("name", "column"), [("fisher-joint", "lpc__C3_"), ("doi-gabor", "doi_")])
def test_set_output_gives_tables_where_there_are_columns(name, column):
    expected = make_decoder(name).fit(X, Y).decision_function(X)
    decoder = make_decoder(name).set_output(transform="pandas").fit(X, Y)
    assert_allclose(decoder.decision_function(X), expected)
    columns = decoder[:-1].transform(X).columns
    assert columns[0].startswith(column)
    assert_array_equal(decoder[:-1].get_feature_names_out(), columns)
    with sklearn.config_context(transform_output="pandas"):
        assert_allclose(make_decoder(name).fit(X, Y).decision_function(X), expected)


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(ConstantQEnvelopes(), Vectorizer(), StandardScaler(), LogisticRegression()),
        make_pipeline(
            ConstantQEnvelopes(),
            make_union(DegreeOfImagery(0.5), FisherProjector()),
            LogisticRegression(),
        ),
        CalibratedClassifierCV(make_decoder("tfsp"), cv=2),
        OneVsRestClassifier(make_decoder("tfsp")),
        VotingClassifier([("a", make_decoder("tfsp")), ("b", make_decoder("fisher-psd"))]),
        StackingClassifier(
            [("a", make_decoder("tfsp")), ("b", make_decoder("doi-sign"))],
            LogisticRegression(),
            cv=2,
        ),
    ],
    ids=["vectorized", "union", "calibrated", "one against the rest", "voting", "stacking"],
)
def test_scikit_learns_wrappers_and_classifiers(estimator):
    predicted = cross_val_predict(estimator, X, Y, cv=2)
    assert np.mean(predicted == Y) > 0.6
    assert_array_equal(cross_val_predict(estimator, EPOCHS, Y, cv=2), predicted)
