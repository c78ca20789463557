import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.covariance import oas
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from tfsp_sklearn.classifiers.baselines import CSPClassifier, TangentSpaceClassifier
from tfsp_sklearn.classifiers.covariances import oas_covariances, riemannian_mean, tangent_vectors
from tfsp_sklearn.datasets import make_motor_imagery

CAP = ("F3", "F4", "C3", "Cz", "C4", "P3", "P4")


@pytest.mark.filterwarnings("ignore:Convergence not reached")
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    ("ours", "steps"),
    [
        (CSPClassifier(), (CSP(6), LinearDiscriminantAnalysis())),
        (CSPClassifier(2), (CSP(2), LinearDiscriminantAnalysis())),
        (TangentSpaceClassifier(), (TangentSpace(), LogisticRegression())),
        (TangentSpaceClassifier(0.1), (TangentSpace(), LogisticRegression(C=0.1))),
    ],
)
def test_probabilities_equal_those_of_pyriemanns_pipeline(ours, steps, n_classes):
    X, y = make_motor_imagery(45, n_classes=n_classes, ch_names=CAP, duration=1.5, random_state=0)
    theirs = make_pipeline(Covariances("oas"), *steps).fit(np.array(X[:35]), y[:35])
    expected = theirs.predict_proba(np.array(X[35:]))
    np.testing.assert_allclose(ours.fit(X[:35], y[:35]).predict_proba(X[35:]), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("estimator", "name"), [(CSPClassifier(0), "n_filters"), (TangentSpaceClassifier(0), "C")]
)
def test_a_bad_parameter_is_named(estimator, name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        estimator.fit(*make_motor_imagery(8, duration=1, random_state=0))


@pytest.mark.parametrize("shape", [(1, 50), (2, 2), (5, 40), (30, 10)])
def test_covariances_are_scikit_learns(shape):
    trials = np.random.default_rng(0).normal(size=(3, *shape)).cumsum(axis=1) + 7
    trials[0] = 0
    expected = [oas(trial.T)[0] for trial in trials]
    np.testing.assert_allclose(oas_covariances(trials), expected, atol=1e-12)


@pytest.mark.parametrize("decades", [0.1, 2, 8])
def test_the_mean_is_found_however_far_apart_the_matrices_are(decades):
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(12, 6, 6)))[0]
    matrices = axes * 10 ** (decades * rng.random((12, 1, 6))) @ axes.swapaxes(1, 2)
    vectors = tangent_vectors(matrices, riemannian_mean(matrices))
    assert np.abs(vectors.mean(axis=0)).max() < 1e-7 < vectors.std()
