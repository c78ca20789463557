import numpy as np
import pandas as pd
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneOut
from sklearn.multiclass import OutputCodeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from tests.evaluation.simple import NearestMean
from tests.support import as_epochs, relabel
from tfsp_sklearn import Coords, LabelledArray, relevance
from tfsp_sklearn.datasets import load_physionet, make_motor_imagery
from tfsp_sklearn.evaluation.splicing import Part, Splicer

NAMES = ("F3", "F4", "C3", "Cz", "C4", "P3", "P4", "O1")
COORDS = Coords(64.0, NAMES, 0.5)
Y = np.arange(48) % 2


def noise(seed=0):
    return LabelledArray(np.random.default_rng(seed).normal(size=(48, 8, 128)), COORDS)


def planted(*channels, y=Y, label=1):
    """A burst at 22 Hz from 1.5 to 2 s, in one class."""
    X = noise()
    phases = np.random.default_rng(1).uniform(0, 7, (np.sum(y == label), 1))
    burst = 3 * np.sin(2 * np.pi * 22 * X.times + phases) * (abs(X.times - 1.75) < 0.22)
    for channel in channels:
        X[y == label, NAMES.index(channel)] += burst
    return X


def found(table):
    return table.index[table.significant].tolist()


def test_the_table_names_the_channel_that_holds_the_class():
    table = relevance(NearestMean(), planted("P4"), Y)
    assert (table.index.name, tuple(table.index)) == ("channel", NAMES)
    assert list(table) == ["effect", "p_value", "significant"]
    assert (found(table), table.effect.idxmax()) == (["P4"], "P4")
    assert (table.attrs["roc_auc"], table.attrs["p_value"]) == pytest.approx((1, 0.001))
    assert Coords(**table.attrs["coords"]) == COORDS


def test_bands_windows_and_both():
    X, band, window = planted("P4"), pd.Interval(20, 24, "left"), pd.Interval(1.5, 2, "left")
    assert found(relevance(NearestMean(), X, Y, by="band")) == [band]
    assert found(relevance(NearestMean(), X, Y, by="window")) == [window]
    own = {"bands": [(4, 20), (20, 24)], "windows": [(0.5, 1.5), (1.5, 2)]}
    table = relevance(NearestMean(), X, Y, by=("window", "channel", "band"), **own)
    assert (len(table), found(table)) == (32, [(window, "P4", band)])


def test_channels_with_the_same_signal_do_not_hide_each_other():
    assert found(relevance(NearestMean(), planted("F3", "O1"), Y)) == ["F3", "O1"]


def test_a_channel_that_the_decoder_does_not_read_is_not_relevant_to_it():
    X = planted("F3")
    X[Y == 0, -1] *= 2
    decoder = make_pipeline(FunctionTransformer(lambda X: X[:, :4]), NearestMean())
    table = relevance(decoder, X, Y)
    assert found(table) == ["F3"]
    assert abs(table.effect["O1"]) < 0.3


def test_a_prior_does_not_stand_out_even_in_a_decoder_that_works():
    class Believer(NearestMean):
        def decision_function(self, X):
            return super().decision_function(X) + self.features(X)[:, NAMES.index("C3")]

    assert found(relevance(Believer(), planted("O1"), Y)) == ["O1"]


@pytest.mark.parametrize("pieces", [1, 32])
def test_noise_and_shuffled_labels_seldom_have_a_relevant_channel(pieces):
    rng, X = np.random.default_rng(0), planted("C3")
    sets = [(noise(seed), Y) for seed in range(10)] + [(X, rng.permutation(Y)) for _ in range(10)]
    assert sum(relevance(NearestMean(pieces), *each).significant.any() for each in sets) <= 2


def test_a_drift_between_runs_is_not_relevant():
    runs = np.arange(48) // 24
    X, y = noise(), (np.arange(48) % 6 == 0) ^ (runs == 1)
    X[runs == 1, 0] *= 3
    assert found(relevance(NearestMean(), X, y)) == ["F3"]
    assert found(relevance(NearestMean(), X, y, metadata={"run": runs})) == []


@pytest.mark.parametrize("cv", ["halves", "leave-four-out", "online", "subjects", LeaveOneOut()])
def test_any_folds(cv):
    metadata = {"subject": np.arange(48) // 24} if cv == "subjects" else None
    assert found(relevance(NearestMean(), planted("Cz"), Y, cv=cv, metadata=metadata)) == ["Cz"]


def test_three_classes():
    y = np.arange(48) % 3
    decoder = make_pipeline(
        FunctionTransformer(NearestMean().features), LinearDiscriminantAnalysis()
    )
    assert found(relevance(decoder, planted("C4", y=y, label=2), y)) == ["C4"]


def test_a_decoder_that_gives_only_labels():
    features = FunctionTransformer(NearestMean().features)
    decoder = make_pipeline(features, OutputCodeClassifier(GaussianNB(), random_state=0))
    assert found(relevance(decoder, planted("C4"), Y)) == ["C4"]


def test_units_and_forms_change_nothing():
    X = planted("P4")
    expected = relevance(NearestMean(), X, Y)
    for trials, options in (
        (as_epochs(1e-6 * X), {}),
        (np.asarray(X), {"sfreq": 64, "ch_names": NAMES}),
    ):
        pd.testing.assert_frame_equal(relevance(NearestMean(), trials, Y, **options), expected)
    assert found(relevance(NearestMean(), np.asarray(X), Y)) == [6]


def test_flat_channels_and_silence_have_no_effect():
    X = planted("P4")
    X[:, 0] = 0
    table = relevance(NearestMean(), X, Y)
    assert (found(table), table.effect["F3"]) == (["P4"], pytest.approx(0, abs=1e-9))
    assert set(relevance(NearestMean(), relabel(0 * X, X), Y).p_value) == {1}


@pytest.mark.parametrize("decoder", ["fusion", "tfsp", make_pipeline(Covariances("oas"), MDM())])
def test_simulated_imagery_shows_at_the_hand_areas(decoder):
    X, y = make_motor_imagery(40, ch_names=NAMES, duration=2, erd=0.8, random_state=0)
    table = relevance(decoder, X, y, cv=2)
    assert set(table.effect.nlargest(2).index) == {"C3", "C4"}
    assert {"C3", "C4"} & set(found(table))


def test_a_real_subjects_hand_area_stands_out_among_64_channels(data_dir):
    X, y = load_physionet(7, path=data_dir, tmin=0.5, tmax=2.5, band=(8, 32))
    table = relevance("tfsp", X, y, cv=3)
    assert table.effect.idxmax() in found(table)
    assert set(found(table)) <= {row + place for row in ("FC", "C", "CP") for place in "123456"}


def test_the_spliced_channels_add_up_to_the_trial_and_keep_an_average_reference():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(5, 5)) @ rng.normal(size=(30, 5, 64))
    data -= data.mean(axis=1, keepdims=True)
    parts = [Part(band=(0, 0)), Part(), *map(Part, range(5))]
    nothing, whole, *channels = Splicer(data, 64.0, rng).spliced(data, parts)
    assert np.ptp(nothing, axis=0).max() == 0
    np.testing.assert_allclose(np.diff(whole, axis=0), np.diff(data, axis=0), atol=1e-9)
    error = np.sum(channels - nothing, axis=0) - (whole - nothing)
    assert error.std() < 0.03 * data.std()
    np.testing.assert_allclose(np.mean(channels, axis=2), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"by": "time"}, "by must be one of"),
        ({"by": ("band", "band")}, "by must be one of"),
        ({"bands": [(8, 12)]}, "does not use it"),
        ({"by": "band", "bands": [(8, 40)]}, "from 0 to 32 Hz"),
        ({"by": "band", "bands": [8, 12, 16]}, "rising pairs"),
        ({"by": "window", "windows": [(0, 1)]}, "from 0.5 to 2.5 s"),
        ({"by": "band", "X": np.asarray(noise())}, "needs the sampling rate"),
        ({"X": noise()[:, 0]}, "must be signals"),
        ({"decoder": ["tfsp", "fusion"]}, "one decoder"),
        ({"decoder": LinearDiscriminantAnalysis()}, "does not apply"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        relevance(**{"decoder": NearestMean(), "X": noise(), "y": Y} | changes)
