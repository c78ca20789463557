import numpy as np
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import AdaBoostClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from tests.evaluation.test_folds import TABLE, Y
from tfsp_sklearn import Aligner, Coords, LabelledArray, compare

X = np.arange(64.0)[:, None]
SEEN = []


class Spy(ClassifierMixin, BaseEstimator):
    def fit(self, X, y, groups=None, subjects=None, X_target_unlabeled=None):
        self.classes_ = np.unique(y)
        SEEN.append((np.abs(X[:, 0]).astype(int), groups, subjects, X_target_unlabeled))
        return self

    def predict(self, X):
        return self.classes_[np.zeros(len(X), int)]


def seen(estimator, **keywords):
    SEEN.clear()
    assert compare(estimator, X, Y, progress=False, **keywords).accuracy.notna().all()
    assert SEEN
    return list(SEEN)


@pytest.fixture(params=[False, True], ids=["routing off", "routing on"], autouse=True)
def routing(request):
    with config_context(enable_metadata_routing=request.param):
        yield


@pytest.mark.parametrize("sign", [1, -1])
def test_a_held_out_subjects_trials_arrive_through_the_earlier_steps(sign):
    estimator = Spy() if sign == 1 else make_pipeline(FunctionTransformer(np.negative), Spy())
    for train, _, subjects, target in seen(estimator, cv="subjects", metadata=TABLE):
        assert subjects.tolist() == TABLE.subject[train].tolist()
        np.testing.assert_array_equal(target, sign * np.delete(X, train, axis=0))


@pytest.mark.parametrize(("cv", "given"), [("sessions", True), ("runs", False), (3, False)])
def test_test_trials_are_given_only_of_another_day_or_person(cv, given):
    assert {target is not None for *_, target in seen(Spy(), cv=cv, metadata=TABLE)} == {given}


def test_test_trials_come_without_the_names_of_their_classes():
    named = LabelledArray(X, Coords(), Y)
    SEEN.clear()
    compare(Spy(), named, Y, cv="subjects", metadata=TABLE, progress=False)
    assert [target.events for *_, target in SEEN] == [None, None]


def test_groups_are_the_callers_or_what_is_held_out():
    groups = np.repeat(list("wxyz"), 16)
    for train, given, subjects, _ in seen(Spy(), groups=groups):
        assert (given.tolist(), subjects) == (groups[train].tolist(), None)
    for train, given, *_ in seen(Spy(), cv="runs", metadata=TABLE):
        assert given.tolist() == (train // 8).tolist()


def test_a_declined_or_renamed_request_is_honoured():
    with config_context(enable_metadata_routing=True):
        spy = Spy().set_fit_request(groups="subjects", subjects=False)
    for estimator in (spy, make_pipeline(spy)):
        for train, groups, subjects, _ in seen(estimator, cv="runs", metadata=TABLE):
            assert (groups.tolist(), subjects) == (TABLE.subject[train].tolist(), None)


@pytest.mark.parametrize("wrap", [lambda search: search, make_pipeline])
def test_a_nested_search_holds_out_runs_too(wrap):
    search = GridSearchCV(Spy(), {}, cv=GroupKFold(3))
    fits = seen(wrap(search), cv="runs", metadata=TABLE)
    assert {tuple(np.unique(train // 8, return_counts=True)[1]) for train, *_ in fits} == {
        *((8, 8), (8, 8, 8))
    }


def test_an_estimator_that_asks_for_nothing_gets_nothing():
    estimators = [GaussianNB(), make_pipeline(AdaBoostClassifier(n_estimators=2))]
    table = compare(estimators, X, Y, cv="subjects", metadata=TABLE, progress=False)
    assert set(table.note) == {""}


@pytest.mark.parametrize("n_subjects", [2, 3])
def test_a_step_never_transforms_the_new_person_as_a_training_subject(n_subjects):
    subjects = np.repeat(np.arange(n_subjects), 10)
    signals = np.random.default_rng(0).normal(size=(len(subjects), 1, 50))
    signals *= 1.0 + 3 * subjects[:, None, None]
    variances = FunctionTransformer(lambda X: np.var(np.asarray(X), axis=-1))
    SEEN.clear()
    table = compare(
        make_pipeline(Aligner(), variances, Spy()),
        signals,
        Y[: len(subjects)],
        cv="subjects",
        metadata={"subject": subjects},
        progress=False,
    )
    assert table.accuracy.notna().all()
    np.testing.assert_allclose([target.mean() for *_, target in SEEN], np.ones(n_subjects))
