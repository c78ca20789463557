import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, ttest_1samp, ttest_rel
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.datasets import make_blobs
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier

from tfsp_sklearn import compare, confusion_matrix

LDA = LinearDiscriminantAnalysis()


class Column(ClassifierMixin, BaseEstimator):
    """Predicts what a column of X says."""

    def __init__(self, column=0):
        self.column = column

    def fit(self, X, y):
        return self

    def decision_function(self, X):
        return np.asarray(X)[:, self.column] - 0.5

    def predict(self, X):
        return np.asarray(X)[:, self.column].astype(int)


def with_errors(y, *spans):
    """For each span, the labels with those in it turned."""
    return np.column_stack([y ^ np.isin(range(len(y)), span) for span in spans])


@pytest.mark.parametrize("sizes", [(67, 23), (30, 20, 10)])
def test_the_scores_of_unequal_classes_equal_scikit_learns(sizes):
    X, y = make_blobs(sizes, cluster_std=6, random_state=1)
    cv = StratifiedKFold(5)
    predicted = cross_val_predict(LDA, X, y, cv=cv)
    table = compare({"lda": LDA, "guess": DummyClassifier()}, X, y, cv=cv)
    row, guess = table.loc["lda"], table.loc["guess"]
    assert row.balanced_accuracy == pytest.approx(metrics.balanced_accuracy_score(y, predicted))
    assert row.kappa == pytest.approx(metrics.cohen_kappa_score(y, predicted))
    assert (row.chance, guess.accuracy) == pytest.approx([sizes[0] / len(y)] * 2)
    assert guess.p_value > 0.5
    assert guess.balanced_accuracy_low < 1 / len(sizes) < guess.balanced_accuracy_high
    expected = metrics.confusion_matrix(y, predicted)
    np.testing.assert_array_equal(confusion_matrix(table, "lda"), expected, strict=True)


def test_on_one_split_the_tests_are_the_textbooks():
    y = np.arange(80) % 2
    X = with_errors(y, range(40, 48), range(46, 56), range(44, 68))
    table = compare({name: Column(i) for i, name in enumerate("abc")}, X, y, cv="halves")
    assert table.p_value.tolist() == pytest.approx(
        [binomtest(hits, 40, alternative="greater").pvalue for hits in (32, 30, 16)]
    )
    expected = [1, binomtest(8, 14).pvalue, 2 * binomtest(20, 24).pvalue]
    assert table.p_versus_best.tolist() == pytest.approx(expected)
    assert table.differs_from_best.tolist() == [False, False, True]


@pytest.mark.parametrize("keyword", ["metadata", "groups"])
def test_copies_of_a_trial_add_no_evidence(keyword):
    y = np.arange(20) % 2
    X, origins = with_errors(y, range(4)), np.repeat(range(20), 5)
    whole = {"metadata": {"block": origins}} if keyword == "metadata" else {"groups": origins}
    once, copied = compare(Column(), X, y), compare(Column(), X[origins], y[origins], **whole)
    assert copied.accuracy_low.item() == pytest.approx(once.accuracy_low.item(), abs=0.03)
    assert copied.p_value.item() > 0.02


def test_subjects_have_their_own_rows_and_weigh_the_same_in_the_mean():
    X, y = make_blobs(100, centers=2, cluster_std=6, random_state=1)
    subject = np.repeat([10, 2], [70, 30])
    decoders = {"lda": LDA, "guess": DummyClassifier()}
    table = compare(decoders, X, y, metadata={"subject": subject})
    assert table.index.tolist() == [(d, s) for d in decoders for s in (10, 2, "mean")]
    for name in (10, 2):
        alone = compare(decoders, X[subject == name], y[subject == name])
        kept = [column for column in alone if not column.endswith("_time")]
        pd.testing.assert_frame_equal(table.xs(name, level="subject")[kept], alone[kept])
    rows = table.loc["lda", ["accuracy", "balanced_accuracy", "roc_auc", "kappa", "chance"]]
    np.testing.assert_allclose(rows.loc["mean"], rows.drop("mean").mean())
    assert confusion_matrix(table, "lda").sum(axis=None) == 100
    assert len(pd.concat([table, table])) == 12
    assert json.loads(json.dumps(table.attrs)) == table.attrs


def test_one_subject_cannot_make_two_decoders_differ():
    y, subject = np.arange(300) % 2, np.repeat([1, 2, 3], 100)
    X = with_errors(y, [100], range(50))
    table = compare({"a": Column(0), "b": Column(1)}, X, y, metadata={"subject": subject})
    assert table.loc["b"].differs_from_best.tolist() == [True, False, False, False]
    expected = ttest_rel([1, 0.99, 1], [0.5, 1, 1]).pvalue
    assert table.loc[("b", "mean"), "p_versus_best"] == pytest.approx(expected)


def test_the_mean_has_intervals_and_effect_sizes_over_subjects():
    y, subject = np.arange(80) % 2, np.repeat([1, 2, 3, 4], 20)
    X = with_errors(
        y, [0, 1, 2, 20, 21, 22, 23, 40, 41, 42, 60, 61], [*range(18, 26), *range(54, 68)]
    )
    table = compare({"a": Column(0), "b": Column(1)}, X, y, metadata={"subject": subject})
    best, other = (table.accuracy[name].drop("mean") for name in "ab")
    a, b = table.loc["a", "mean"], table.loc["b", "mean"]
    for score in ("accuracy", "balanced_accuracy", "roc_auc"):
        expected = ttest_1samp(table[score]["a"].drop("mean"), 0).confidence_interval()
        assert (a[f"{score}_subjects_low"], a[f"{score}_subjects_high"]) == pytest.approx(expected)
    paired = ttest_rel(other, best)
    assert (b.difference_low, b.difference_high) == pytest.approx(paired.confidence_interval())
    assert (a.difference, b.difference) == pytest.approx((0, b.accuracy - a.accuracy))
    assert b.effect_size == pytest.approx(paired.statistic / np.sqrt(4))
    assert table.drop("mean", level="subject").difference.isna().all()


def test_a_mean_leaves_no_subject_out():
    X, y = make_blobs(80, centers=2, random_state=1)
    metadata = {"subject": np.repeat(["big", "small"], [64, 16])}
    table = compare({"knn": KNeighborsClassifier(20)}, X, y, metadata=metadata)
    assert table.accuracy.isna().tolist() == [False, True, True]
    assert table.note.iloc[-1].startswith("For 1 of 2 subjects, such as small: ")
    with pytest.raises(ValueError, match="no confusion matrix of 'knn'"):
        confusion_matrix(table, "knn")


def test_leave_four_out_is_no_worse_than_chance_for_a_decoder_that_only_counts():
    y = np.random.default_rng(0).permutation(np.arange(44) % 2)
    row = compare(DummyClassifier(), np.zeros((44, 1)), y, cv="leave-four-out").iloc[0]
    assert (row.accuracy, row.roc_auc) == pytest.approx((0.5, 0.5))
