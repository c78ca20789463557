import pickle

import numpy as np
import pytest
from scipy.stats import spearmanr
from sklearn import clone, config_context
from sklearn.datasets import make_blobs
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    cross_val_predict,
    cross_val_score,
)
from sklearn.neighbors import KNeighborsClassifier

from tests.support import as_epochs
from tfsp_sklearn import (
    InformationSearchCV,
    LeaveFourOut,
    compare,
    make_decoder,
    mutual_information,
)
from tfsp_sklearn.datasets import make_motor_imagery

GRID = {"n_neighbors": [18, 1]}  # half of all trials, which tells little, or one
LDA = LinearDiscriminantAnalysis()


def blobs(n_classes=2):
    X, codes = make_blobs(36, centers=n_classes, cluster_std=3, random_state=1)
    return X, np.array(list("abc"))[codes]


def outputs(estimator, X, y, cv, **keywords):
    return cross_val_predict(estimator, X, y, cv=cv, method="decision_function", **keywords)


@pytest.mark.parametrize(("n_classes", "cv"), [(2, LeaveOneOut()), (3, 3)])
def test_the_score_is_the_information_of_the_pooled_outputs(n_classes, cv):
    X, y = blobs(n_classes)
    search = InformationSearchCV(LDA, {"tol": [1e-4]}, cv=cv).fit(X, y)
    assert search.best_score_ == pytest.approx(mutual_information(y, outputs(LDA, X, y, cv)))
    assert search.score(X, y) == pytest.approx(mutual_information(y, search.decision_function(X)))


def test_outputs_that_favour_the_wrong_class_rank_last():
    # With all other trials as neighbours, a trial's own class is always the rarer.
    search = InformationSearchCV(KNeighborsClassifier(), {"n_neighbors": [35, 3]}, cv=LeaveOneOut())
    results = search.fit(*blobs()).cv_results_
    assert results["mean_test_score"][0] == -4
    assert (results["rank_test_score"].tolist(), search.best_params_) == (
        [2, 1],
        {"n_neighbors": 3},
    )


def test_it_has_the_parameters_and_results_of_a_grid_search():
    ours, theirs = (
        kind(KNeighborsClassifier(), GRID, cv=3, return_train_score=True).fit(*blobs())
        for kind in (InformationSearchCV, GridSearchCV)
    )
    assert set(theirs.get_params()) - set(ours.get_params()) == {"scoring"}
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    assert {key for key in vars(ours) if key.endswith("_")} == {
        key for key in vars(theirs) if key.endswith("_")
    }
    assert ours.cv_results_["mean_train_score"][1] == 4
    assert b"tfsp_sklearn." not in (saved := pickle.dumps(ours))
    assert pickle.loads(saved).score(*blobs()) == clone(ours).fit(*blobs()).score(*blobs())


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_jobs(routing):
    (X, y), groups = blobs(), np.arange(36) // 9
    with config_context(enable_metadata_routing=routing):
        search = InformationSearchCV(LDA, {}, cv=GroupKFold(4), n_jobs=2).fit(X, y, groups=groups)
    expected = mutual_information(y, outputs(LDA, X, y, GroupKFold(4), groups=groups))
    assert search.best_score_ == pytest.approx(expected)


def test_refit_may_be_off_or_a_rule():
    search = InformationSearchCV(KNeighborsClassifier(), GRID, cv=2, refit=False).fit(*blobs())
    assert (search.best_params_, hasattr(search, "predict")) == ({"n_neighbors": 1}, False)
    search.set_params(refit=lambda results: results["mean_test_score"].argmin()).fit(*blobs())
    assert search.best_estimator_.n_neighbors == 18


@pytest.mark.filterwarnings("ignore:One or more of the test scores")
@pytest.mark.parametrize("error_score", [np.nan, -1])
def test_a_candidate_that_fails_has_the_error_score(error_score):
    search = InformationSearchCV(LogisticRegression(), {"C": [-1, 1]}, error_score=error_score)
    with pytest.warns(FitFailedWarning):
        results = search.fit(*blobs()).cv_results_
    np.testing.assert_equal(results["mean_test_score"][0], error_score)
    assert results["rank_test_score"].tolist() == [2, 1]
    with pytest.raises(ValueError, match="'C' parameter"):
        search.set_params(error_score="raise").fit(*blobs())


def test_folds_that_learned_other_classes_are_not_pooled():
    X, y = blobs(3)
    first, second, third = (np.flatnonzero(y == label) for label in "abc")
    folds = [(np.r_[first[2:], other], first[:2]) for other in (second, third)]
    with pytest.raises(ValueError, match="lacks a class"):
        InformationSearchCV(LDA, {}, cv=folds).fit(X, y)


def test_nested_on_epochs():
    X, y = make_motor_imagery(16, ch_names=["C3", "C4"], duration=1.5, erd=0.9, random_state=0)
    search = InformationSearchCV(make_decoder("fisher-psd"), {"filter__order": [4]}, cv=2)
    expected = cross_val_score(search, X, y, cv=2)
    np.testing.assert_allclose(cross_val_score(search, as_epochs(X), y, cv=2), expected)
    assert compare(search, X, y, cv=2, progress=False).note.item() == ""


def test_shuffled_labels_score_about_nothing_and_real_effects_rank_as_by_roc_auc():
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    search = InformationSearchCV(LDA, {}, cv=LeaveFourOut(15, stratified=True), refit=False)
    noise = [search.fit(rng.normal(size=(60, 3)), y).best_score_ for _ in range(12)]
    assert abs(np.mean(noise)) < 0.03
    sets = [rng.normal(size * y[:, None], 1, (60, 3)) for size in np.linspace(0, 1.2, 6)]
    areas = [roc_auc_score(y, outputs(LDA, X, y, KFold(15))) for X in sets]
    assert spearmanr([search.fit(X, y).best_score_ for X in sets], areas).statistic > 0.9
