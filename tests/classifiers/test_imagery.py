import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC

from tests.support import literal_leads
from tfsp_sklearn import DOIClassifier, decision_course, make_decoder, mutual_information
from tfsp_sklearn.datasets import load_graz

CLOCK = {"sfreq": 10.0, "tmin": 2.0}


def series(height, n_classes=2, n_trials=60):
    """Noise, plus a bump of each class's own height around step 25."""
    y = np.arange(n_trials) % n_classes
    bump = np.exp(-0.5 * ((np.arange(40) - 25) / 5) ** 2)
    noise = 0.3 * np.random.default_rng(0).normal(size=(n_trials, 40))
    return np.linspace(height, -height, n_classes)[y, None] * bump + noise, y


@pytest.mark.parametrize(("height", "reaches_half_a_bit"), [(0.7, True), (0.2, False)])
def test_the_interval_is_the_informative_run_around_the_peak(height, reaches_half_a_bit):
    X, y = series(height)
    bits = mutual_information(y, X)
    assert (bits.max() > 0.5) == reaches_half_a_bit
    level = 0.5 if reaches_half_a_bit else 0.7 * bits.max()
    first = last = bits.argmax()
    while bits[first - 1] > level:
        first -= 1
    while bits[last + 1] > level:
        last += 1
    classifier = DOIClassifier(**CLOCK).fit(X, y)
    assert classifier.interval_ == pytest.approx((2 + first / 10, 2 + last / 10))


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_equals_a_search_over_scikit_learns_svm(kernel, n_classes):
    X, y = series(0.3, n_classes)
    ours = DOIClassifier(kernel, min_information=0.1, cv=3).fit(X, y)
    stretch = X[:, ours.start_ : ours.stop_] / np.sqrt(ours.stop_ - ours.start_)
    weights = None if n_classes == 2 else "balanced"
    svm = OneVsRestClassifier(SVC(kernel=kernel, tol=1e-7, class_weight=weights))
    grid = {"estimator__C": [0.01, 0.1, 1, 10, 100]}
    grid |= {"estimator__gamma": [0.1, 1, 10]} if kernel == "rbf" else {}
    search = GridSearchCV(svm, grid, cv=StratifiedKFold(3)).fit(stretch, y)
    chosen = {"estimator__C": ours.C_} | ({"estimator__gamma": ours.gamma_} if ours.gamma_ else {})
    index = search.cv_results_["params"].index(chosen)
    assert search.cv_results_["mean_test_score"][index] == pytest.approx(search.best_score_)
    expected = svm.set_params(**chosen).fit(stretch, y).decision_function(stretch)
    expected = expected if n_classes == 2 else literal_leads(expected)
    np.testing.assert_allclose(ours.decision_function(X), expected, atol=1e-4)


def test_online_the_svm_slides_over_a_trailing_stretch():
    X, y = series(0.7)
    classifier = DOIClassifier("rbf", **CLOCK).fit(X, y)
    times, course = decision_course(classifier, X)
    np.testing.assert_allclose(times, 2 + np.arange(40) / 10)
    for step in (15, 39):
        moved = np.roll(X, classifier.stop_ - 1 - step, axis=1)
        np.testing.assert_allclose(course[:, step], classifier.decision_function(moved))


@pytest.mark.parametrize("height", [0.7, -0.7])
def test_sign_learns_which_class_is_positive(height):
    X, y = series(height)
    classifier = DOIClassifier("sign").fit(X, y)
    peak = mutual_information(y, X).argmax()
    np.testing.assert_array_equal(classifier.decision_function(X), -np.sign(height) * X[:, peak])


def test_a_kernel_of_rank_one_ends():
    rng = np.random.default_rng(0)
    y = np.arange(40) % 2
    X = 100 + rng.normal(size=(40, 1)) + y[:, None]
    assert DOIClassifier(cv=2).fit(X, y).score(X, y) > 0.6


@pytest.mark.parametrize("name", ["doi-hht", "doi-gabor"])
def test_graz_comes_near_the_paper(data_dir, name):
    train, (X, y) = (load_graz(data_dir / "graz", subset=s, tmin=0) for s in ("train", "test"))
    decoder = make_decoder(name).fit(*train)
    assert decoder.score(X, y) >= 0.86
    at_the_papers_window = decoder[:-1].set_params(doi__window=2.6).fit(*train)
    assert mutual_information(y, at_the_papers_window.transform(X)).max() >= 0.65
