import math
import pickle
import statistics

import numpy as np
import pytest
from scipy.stats import entropy
from sklearn.datasets import make_blobs
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OutputCodeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier

from tests.support import literal_leads
from tfsp_sklearn import (
    EvaluationWarning,
    LeaveFourOut,
    accuracy_course,
    information_transfer_rate,
    mutual_information,
    mutual_information_scorer,
    steepness,
)

OUTPUTS = np.array([-2, -1, -1.5, 0.5, 1, 2, -0.5, 3])


def literal_information(positive, output):
    signal = (output[positive].mean() - output[~positive].mean()) ** 2
    noise = 4 * statistics.variance(np.where(positive, output, -output).tolist())
    return math.log2(1 + signal / noise) / 2


def blobs(n_classes, spread=4.0):
    X, codes = make_blobs(90, centers=n_classes, cluster_std=spread, random_state=1)
    return X, np.array(list("abcd"))[codes]


@pytest.mark.parametrize("classes", [(0, 1), (2, 1), ("left", "right"), (False, True)])
@pytest.mark.parametrize("scale", [1, -1, 1e-12, 1e12])
def test_information_of_the_worked_example(classes, scale):
    bits = mutual_information(np.repeat(classes, 4), scale * OUTPUTS)
    assert bits == pytest.approx(0.479110, abs=1e-6)


def test_information_along_time():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=30)
    scores = rng.normal(size=(30, 5)) + np.outer(2 * y - 1, np.arange(5))
    expected = [literal_information(y == 1, step) for step in scores.T]
    np.testing.assert_allclose(mutual_information(y, scores), expected)


def test_information_of_more_classes_is_summed():
    rng = np.random.default_rng(0)
    y, scores = rng.integers(3, size=30), rng.normal(size=(30, 5, 3))
    expected = [
        sum(literal_information(y == code, scores[:, step, code]) for code in range(3))
        for step in range(5)
    ]
    np.testing.assert_allclose(mutual_information(y, scores), expected)
    assert mutual_information(y, scores[:, 0]) == pytest.approx(expected[0])


def test_information_without_variance():
    assert mutual_information([0, 0, 1, 1], [-0.1, -0.1, 0.1, 0.1]) == np.inf
    assert mutual_information([0, 0, 1, 1], np.zeros(4)) == 0


@pytest.mark.parametrize("metric", [mutual_information, accuracy_course])
@pytest.mark.parametrize(
    ("y", "scores", "classes", "message"),
    [
        ([0, 0, 0], [1, 2, 3], None, "only one class"),
        ([0, 1, 0], [1, 2], None, r"shape \(2,\), but 3 trials"),
        ([0, 1, 2], [1, 2, 3], None, r"\(trial, class\)"),
        ([0, 1, 2], np.ones((3, 4)), None, "classes_"),
        ([0, 1, 0], [1, np.nan, 3], None, "NaN or infinity in trial 1"),
        ([0, 1, 0], [1, 2, 3], ["a", "b"], "but the classes are"),
    ],
)
def test_bad_scores_are_named(metric, y, scores, classes, message):
    with pytest.raises(ValueError, match=message):
        metric(y, scores, classes=classes)


def test_scorer_reads_the_decision_function():
    X, y = blobs(2)
    model = LogisticRegression().fit(X, y)
    scorer = pickle.loads(pickle.dumps(mutual_information_scorer))
    expected = literal_information(y == "b", model.decision_function(X))
    assert scorer(model, X, y) == pytest.approx(expected)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_scorer_centres_probabilities_on_their_threshold(n_classes):
    X, y = blobs(n_classes)
    model = GaussianNB().fit(X, y)
    leads = literal_leads(model.predict_proba(X)).reshape(len(X), -1).T
    labels = model.classes_[-len(leads) :]
    expected = sum(map(literal_information, y == labels[:, None], leads))
    assert mutual_information_scorer(model, X, y) == pytest.approx(expected)


def test_scorer_on_folds_that_lack_classes():
    X, y = blobs(3)
    model = LogisticRegression().fit(X, y)
    assert mutual_information_scorer(model, X[y == "a"], y[y == "a"]) == 0
    X, y = X[y != "a"], y[y != "a"]
    _, b, c = model.decision_function(X).T
    expected = literal_information(y == "b", b) + literal_information(y == "c", c)
    assert mutual_information_scorer(model, X, y) == pytest.approx(expected)


@pytest.mark.parametrize("n_trials", [4, 15])
def test_scorer_warns_of_a_small_fold_and_keeps_its_value(n_trials):
    X, y = blobs(2)
    model = LogisticRegression().fit(X, y)
    assert mutual_information_scorer(model, X[:16], y[:16]) > 0
    with pytest.warns(EvaluationWarning, match="too small.*InformationSearchCV"):
        bits = mutual_information_scorer(model, X[:n_trials], y[:n_trials])
    output = model.decision_function(X[:n_trials])
    assert bits == pytest.approx(literal_information(y[:n_trials] == "b", output))


@pytest.mark.filterwarnings("ignore:A test fold of under")
def test_a_sweep_ranks_despite_folds_of_one_class_or_no_variance():
    X, y = blobs(2, spread=2.5)
    search = GridSearchCV(
        KNeighborsClassifier(),
        {"n_neighbors": [86, 3]},  # all training trials, which tells nothing, or a few
        cv=LeaveFourOut(),
        scoring=mutual_information_scorer,
    ).fit(X, y)
    folds = [search.cv_results_[f"split{fold}_test_score"][1] for fold in range(20)]
    assert (min(folds), max(folds)) == (0, 4)
    assert search.cv_results_["rank_test_score"].tolist() == [2, 1]


def test_scorer_needs_a_continuous_output():
    X, y = blobs(3)
    model = OutputCodeClassifier(GaussianNB(), random_state=0).fit(X, y)
    with pytest.raises(ValueError, match="neither decision_function nor predict_proba"):
        mutual_information_scorer(model, X, y)


@pytest.mark.parametrize("n_classes", [2, 4])
def test_accuracy_course_agrees_with_predict(n_classes):
    X, y = blobs(n_classes)
    models = [LogisticRegression(max_iter=500).fit(X[:n], y[:n]) for n in (12, 30, 90)]
    scores = np.stack([model.decision_function(X) for model in models], axis=1)
    expected = [accuracy_score(y, model.predict(X)) for model in models]
    np.testing.assert_allclose(accuracy_course(y, scores), expected)
    assert accuracy_course(y, scores[:, 0]) == pytest.approx(expected[0])


def test_steepness_counts_from_half_a_second_after_the_cue():
    # In floating point 0.7 - 0.2 falls just short of 0.5.
    assert steepness([0.1, 0.2, 0.3, 0.7, 2.2], [9, 9, 9, 0.2, 0.6], 0.2) == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("times", "bits", "message"),
    [([1, 2], [1, 1], "cue=3"), ([4, 5], [1], "one length"), ([4, 5], [1, np.nan], "NaN")],
)
def test_bad_input_to_steepness_is_named(times, bits, message):
    with pytest.raises(ValueError, match=message):
        steepness(times, bits, cue=3)


@pytest.mark.parametrize("n_classes", [2, 3, 8])
def test_transfer_rate_is_the_capacity_of_a_symmetric_channel(n_classes):
    accuracies = np.linspace(1 / n_classes, 1, 9)
    rows = [[hit] + [(1 - hit) / (n_classes - 1)] * (n_classes - 1) for hit in accuracies]
    capacity = np.log2(n_classes) - entropy(rows, base=2, axis=1)
    rates = information_transfer_rate(accuracies, n_classes)
    np.testing.assert_allclose(rates, capacity, atol=1e-12)
    np.testing.assert_allclose(information_transfer_rate(accuracies, n_classes, 4), 15 * rates)
    assert information_transfer_rate(0.0, n_classes) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((85,), "percentage"), ((np.nan,), "nan"), ((1, 1), "n_classes"), ((1, 2, 0), "duration")],
)
def test_bad_input_to_the_transfer_rate_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        information_transfer_rate(*arguments)
