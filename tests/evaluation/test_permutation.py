import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn.model_selection import (
    LeaveOneGroupOut,
    StratifiedKFold,
    cross_val_score,
    permutation_test_score,
)

from tests.evaluation.simple import NearestMean
from tfsp_sklearn import LabelledArray, compare, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.evaluation.folds import make_plan
from tfsp_sklearn.evaluation.shuffles import exchangeable, shuffled_labels

Y = np.arange(24) % 2
RUNS = np.arange(24) // 8
SEEN = []


class Spy(NearestMean):
    def fit(self, X, y):
        SEEN.append((np.asarray(X)[:, 0].astype(int), y, X.events))
        return super().fit(X, y)


def features(effect, seed=0):
    return np.random.default_rng(seed).normal(effect * Y[:, None], 1, (24, 3))


def exact(X, y=Y, n=39, decoder=None, **options):
    return compare(decoder or NearestMean(), X, y, n_permutations=n, progress=False, **options)


def shuffles(y, metadata=None, groups=None):
    plan = make_plan(2, y, y, metadata=metadata, groups=groups)
    return shuffled_labels(y, *exchangeable(y, plan), np.random.default_rng(0), 60)


def test_each_shuffle_is_scored_as_scikit_learn_scores_those_labels():
    X, cv = np.c_[np.arange(24), 30 * features(0.5)], StratifiedKFold(2)
    SEEN.clear()
    row = exact(X, n=25, decoder=Spy(), cv=cv).iloc[0]
    labels = np.zeros((26, 24), int)
    for fit, (trials, y, _) in enumerate(SEEN):
        labels[fit // 2, trials] = y
    true, *others = (cross_val_score(NearestMean(), X, y, cv=cv).mean() for y in labels)
    assert row.accuracy == pytest.approx(true)
    assert row.p_value == pytest.approx((1 + np.sum(np.array(others) > true - 1e-9)) / 26)
    assert row.shuffled_accuracy == pytest.approx(np.mean(others))


def test_it_agrees_with_scikit_learns_test_on_the_same_folds():
    X, cv = features(0.45, seed=1), LeaveOneGroupOut()
    score, others, p = permutation_test_score(
        NearestMean(), X, Y, groups=RUNS, cv=cv, n_permutations=149
    )
    row = exact(X, n=149, cv="runs", metadata={"run": RUNS}).iloc[0]
    assert 0.02 < p < 0.3
    assert row.accuracy == pytest.approx(score)
    assert row.p_value == pytest.approx(p, abs=0.06)
    assert row.shuffled_accuracy == pytest.approx(others.mean(), abs=0.03)


def test_its_size_is_nominal_although_the_class_goes_with_a_drift_between_runs():
    # Forty subjects of noise, whose two runs have their own offsets and shares of the classes.
    rng, runs = np.random.default_rng(0), np.tile(np.arange(20) // 10, 40)
    y = np.concatenate([rng.permutation(10) < (2, 8)[run % 2] for run in range(80)])
    X = rng.normal(2 * runs[:, None], 1, (800, 2))
    metadata = {"subject": np.arange(800) // 20, "run": runs}
    rows = exact(X, y, n=19, cv=2, metadata=metadata).droplevel(0).drop("mean")
    assert rows.accuracy.mean() > 0.7
    assert np.mean(rows.p_value <= 0.05) <= 0.1
    assert 0.45 < rows.p_value.mean() < 0.75  # ties count against it


def test_it_changes_no_other_column_and_finds_more():
    X, kept = features(0.75, seed=2), ["accuracy", "accuracy_low", "roc_auc", "p_versus_best"]
    table, default = exact(X, n=99), exact(X, n=None)
    pd.testing.assert_frame_equal(table[kept], default[kept])
    assert list(table) == [*default, "shuffled_accuracy"]
    assert table.p_value.item() <= 0.05 < default.p_value.item()
    assert table.attrs["settings"]["n_permutations"] == 99
    assert exact(features(5)).p_value.item() == 1 / 40


@pytest.mark.parametrize("column", ["subject", "session", "run", "file", "block", "groups"])
def test_labels_stay_inside_whatever_holds_several_classes(column):
    y = np.array([0, 0, 1, 1, 0, 0, 0, 0, 1, 1, 1, 0, 1, 1, 1, 0, 0, 1, 0, 1, 1, 0, 0, 1])
    labels = shuffles(y, groups=RUNS) if column == "groups" else shuffles(y, {column: RUNS})
    assert (labels.reshape(-1, 3, 8).sum(axis=-1) == [2, 6, 4]).all()
    assert len(np.unique(labels, axis=0)) > 55


def test_blocks_of_one_class_trade_labels_inside_their_run():
    blocks = np.arange(24) // 2
    labels = shuffles(
        np.array([0, 0, 0, 1, 1, 1, 1, 0, 0, 1, 0, 1])[blocks], {"block": blocks, "run": RUNS}
    )
    assert (labels[:, ::2] == labels[:, 1::2]).all()
    assert (labels.reshape(-1, 3, 8).sum(axis=-1) == [2, 6, 4]).all()
    assert len(np.unique(labels, axis=0)) > 30


def test_a_class_that_goes_with_the_file_is_never_significant():
    files = np.arange(24) // 12
    row = exact(features(0) + 5 * files[:, None], files, metadata={"file": files}).iloc[0]
    assert (row.accuracy, row.p_value) == (1, 1)


def test_the_names_of_the_classes_are_shuffled_with_the_labels():
    X, y = make_motor_imagery(12, ch_names=["C3"], duration=1, random_state=0)
    SEEN.clear()
    exact(LabelledArray(X, X.coords, y), y == "right", n=3, decoder=Spy(), cv=2)
    assert len(SEEN) == 8
    assert all(((events == "right") == labels).all() for _, labels, events in SEEN)


def test_shuffles_that_the_folds_do_not_allow_are_drawn_again():
    y = np.isin(np.arange(24), [0, 23])
    folds = iter([(np.arange(12), np.arange(12, 24))])
    assert exact(features(0), y, cv=folds).note.item() == ""


def test_failures_count_against_a_decoder_and_stop_no_other():
    class Picky(NearestMean):
        def fit(self, X, y):
            return super().fit(X, y) if (y == Y[:12]).all() else 1 / 0

    decoders = {"picky": Picky(), "never": NearestMean(None), "plain": NearestMean()}
    table = exact(
        features(5)[..., None] * [1, -1], n=9, decoder=decoders, cv="halves", random_state=1
    )
    assert table.p_value["picky"] == 1
    assert "failed on 9 shuffle(s)" in table.note["picky"]
    assert np.isnan(table.p_value["never"])
    assert table.p_value["plain"] == 0.1


def test_shared_steps_and_jobs_change_nothing():
    X, y = make_motor_imagery(16, ch_names=["C3", "C4"], duration=1, erd=0.3, random_state=0)
    decoder = make_decoder("fisher-psd")
    powers = decoder[:-1].fit_transform(X)
    expected = exact(powers, y, n=5, decoder=decoder[-1], cv=2)
    with parallel_config("threading"):
        table = exact(X, y, n=5, decoder=decoder, cv=2, n_jobs=2)
    columns = ["accuracy", "p_value", "shuffled_accuracy"]
    np.testing.assert_allclose(table[columns], expected[columns])


@pytest.mark.parametrize("n", [-1, 2.5, True])
def test_a_bad_number_is_refused(n):
    with pytest.raises(ValueError, match="n_permutations"):
        exact(features(0), n=n)
