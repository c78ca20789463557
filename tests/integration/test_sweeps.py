"""Searches over the steps' parameters, with and without a cache."""

import numpy as np
import pytest
from mne.decoding import CSP
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline

from tests.support import as_epochs
from tfsp_sklearn import (
    BandFilter,
    Coords,
    Crop,
    LabelledArray,
    LeaveFourOut,
    MorletScalogram,
    SurfaceLaplacian,
    TFSPTemplateClassifier,
    make_decoder,
    mutual_information,
    mutual_information_scorer,
)
from tfsp_sklearn.timefreq import hilbert_huang
from tfsp_sklearn.timefreq.fft_bank import FFTBank

pytestmark = pytest.mark.filterwarnings("ignore:A test fold of under")


def search(pipeline, grid, X, y, n_splits=4, **options):
    cv = LeaveFourOut(n_splits, stratified=True)
    options |= {"cv": cv, "scoring": mutual_information_scorer, "error_score": "raise"}
    return GridSearchCV(pipeline, grid, **options).fit(X, y)


def scores_of(fitted_search):
    return fitted_search.cv_results_["mean_test_score"]


def test_a_search_over_every_step_on_arrays_and_epochs(trials):
    X, y = trials
    grid = {
        "laplacian__picks": [None, ("C3", "C4")],
        "timefreq__step": [0.05, 0.25],
        "classifier__weighting": ["deletion", "pruning"],
    }
    bare = make_decoder("tfsp", sfreq=X.sfreq, ch_names=X.ch_names)
    on_arrays = search(bare, grid, np.asarray(X), y, n_jobs=2)
    on_epochs = search(make_decoder("tfsp"), grid, as_epochs(X), y, n_jobs=2)

    np.testing.assert_allclose(scores_of(on_epochs), scores_of(on_arrays))
    assert len(set(scores_of(on_arrays))) == 8
    best = make_decoder("tfsp").set_params(**on_arrays.best_params_)
    by_hand = [
        mutual_information(y[test], best.fit(X[train], y[train]).decision_function(X[test]))
        for train, test in on_arrays.cv.split(X, y)
    ]
    assert on_arrays.best_score_ == pytest.approx(np.minimum(by_hand, 4).mean())


def test_plain_blocks_rank_the_rhythms_above_noise(trials):
    grid = {"timefreq__freqs": [(40.0, 48.0), (10.0, 12.0, 20.0)]}
    sweep = GridSearchCV(
        make_decoder("tfsp"), grid, cv=LeaveFourOut(), scoring=mutual_information_scorer, n_jobs=2
    )
    assert sweep.fit(*trials).cv_results_["rank_test_score"].tolist() == [2, 1]


@pytest.mark.parametrize("steps", [[Covariances("oas"), TangentSpace()], [CSP(4)]])
def test_the_laplacian_feeds_pyriemann_and_mne(trials, steps):
    X, y = trials
    X = BandFilter(8, 30).fit_transform(X)
    laplacian = SurfaceLaplacian("large", picks=["C3", "Cz", "C4", "P3"])
    peer = make_pipeline(*steps, LogisticRegression())
    plain = laplacian.fit(X).filters_ @ np.asarray(X)
    expected = cross_val_score(peer, plain, y, scoring=mutual_information_scorer)
    for form in (X, as_epochs(X)):
        scores = cross_val_score(
            make_pipeline(laplacian, peer), form, y, scoring=mutual_information_scorer
        )
        np.testing.assert_allclose(scores, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("pipeline", "grid", "owner", "costly"),
    [
        (
            make_decoder("doi-hht"),
            {"classifier__min_information": [0.1, 0.5, 0.9]},
            hilbert_huang,
            "emd",
        ),
        (
            Pipeline(
                [
                    ("laplacian", SurfaceLaplacian("large", picks=["C3", "C4"])),
                    ("timefreq", MorletScalogram()),
                    ("classifier", TFSPTemplateClassifier("pruning")),
                ]
            ),
            {"classifier__reward": [0.05, 0.1, 0.2]},
            FFTBank,
            "amplitude",
        ),
    ],
    ids=["emd", "wavelets"],
)
def test_a_late_search_does_not_redo_the_transform(
    trials, tmp_path, monkeypatch, pipeline, grid, owner, costly
):
    X, y = trials
    original, sizes = getattr(owner, costly), []

    def counting(*arguments):
        sizes.extend(value.size for value in arguments if isinstance(value, np.ndarray))
        return original(*arguments)

    def trials_transformed():
        count = sum(sizes) / (2 * X.shape[-1])  # C3 and C4
        sizes.clear()
        return count

    monkeypatch.setattr(owner, costly, counting)
    n_candidates, n_splits, n_train = 3, 4, len(y) - 4

    plain = search(pipeline, grid, X, y, refit=False)
    assert trials_transformed() == n_candidates * n_splits * len(y)

    cached = search(clone(pipeline).set_params(memory=str(tmp_path)), grid, X, y, refit=False)
    # A pipeline caches only what it fits, so each candidate still transforms its test trials.
    assert trials_transformed() == n_splits * (n_train + n_candidates * 4)

    cut = list(pipeline.named_steps).index("timefreq") + 1
    once = search(pipeline[cut:], grid, clone(pipeline[:cut]).fit_transform(X), y, refit=False)
    assert trials_transformed() == len(y)

    np.testing.assert_allclose(scores_of(cached), scores_of(plain))
    np.testing.assert_allclose(scores_of(once), scores_of(plain))


@pytest.mark.parametrize("form", [LabelledArray.copy, as_epochs])
def test_a_cache_never_returns_the_labels_of_other_input(tmp_path, form):
    data = np.random.default_rng(0).normal(size=(4, 2, 256))
    pipeline = make_pipeline(Crop(), MorletScalogram(), "passthrough", memory=str(tmp_path))
    labels = [(128.0, ("C3", "C4")), (128.0, ("C4", "C3")), (160.0, ("C3", "C4"))]
    for sfreq, ch_names in 2 * labels:
        X = form(LabelledArray(data, Coords(sfreq, ch_names, tmin=0.0)))
        cached = clone(pipeline).fit_transform(X)
        expected = clone(pipeline).set_params(memory=None).fit_transform(X)
        assert cached.coords == expected.coords
        np.testing.assert_array_equal(cached, expected)
    assert len(list(tmp_path.rglob("output.pkl"))) == 2 * len(labels)  # the second round hit
