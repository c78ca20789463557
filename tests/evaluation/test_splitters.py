import pickle

import numpy as np
import pytest

from tfsp_sklearn import LeaveFourOut


def blocks_of(splitter, n_trials, y=None):
    return [test.tolist() for _, test in splitter.split(np.zeros((n_trials, 2, 8)), y)]


def test_eighty_trials_are_each_tested_once():
    assert blocks_of(LeaveFourOut(), 80) == np.arange(80).reshape(20, 4).tolist()


@pytest.mark.parametrize("n_trials", [5, 6, 22, 23, 45, 81, 280])
def test_blocks_are_consecutive_distinct_and_evenly_spread(n_trials):
    splitter = LeaveFourOut()
    blocks = blocks_of(splitter, n_trials)
    starts = [block[0] for block in blocks]
    assert len(blocks) == min(20, n_trials - 3) == splitter.get_n_splits(range(n_trials))
    assert blocks == [list(range(start, start + 4)) for start in starts]
    assert (starts[0], starts[-1]) == (0, n_trials - 4)
    assert np.diff(starts).min() >= max(1, np.diff(starts).max() - 1)


@pytest.mark.parametrize("n_classes", [2, 3, 4, 6])
@pytest.mark.parametrize("seed", range(5))
def test_stratified_blocks_share_four_places_among_the_classes(n_classes, seed):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(list("abcdef"[:n_classes]), rng.integers(3, 30, n_classes)))
    splitter = LeaveFourOut(stratified=True)
    folds = list(splitter.split(np.arange(len(y)), y))
    assert len(folds) == splitter.get_n_splits(y, y) == len({tuple(test) for _, test in folds})
    assert {label for _, test in folds for label in y[test]} == set(y)
    for train, test in folds:
        assert len(test) == 4
        assert sorted([*train, *test]) == list(range(len(y)))
        assert set(y[train]) == set(y)
        assert np.ptp([np.sum(y[test] == label) for label in set(y)]) <= 1
        for label in set(y[test]):
            assert (np.diff(np.flatnonzero(np.isin(np.flatnonzero(y == label), test))) == 1).all()


def test_it_is_an_ordinary_splitter():
    splitter = pickle.loads(pickle.dumps(LeaveFourOut(7, stratified=True)))
    assert repr(splitter) == "LeaveFourOut(n_splits=7, stratified=True)"
    assert splitter.get_n_splits() == 7


@pytest.mark.parametrize(
    ("n_trials", "y", "message"),
    [
        (4, [0, 1, 0, 1], "at least 5 trials"),
        (10, None, "needs the labels"),
        (10, [0, 1] * 4, "10 trials but 8 labels"),
        (10, ["a"] * 8 + ["b"] * 2, "Class 'b' has 2 trial"),
    ],
)
def test_bad_input_is_named(n_trials, y, message):
    with pytest.raises(ValueError, match=message):
        blocks_of(LeaveFourOut(stratified=True), n_trials, y)


@pytest.mark.parametrize("n_splits", [0, 2.5])
def test_a_bad_number_of_splits_is_refused(n_splits):
    with pytest.raises(ValueError, match="n_splits"):
        LeaveFourOut(n_splits)


def test_more_splits_than_blocks_give_each_block_once():
    assert blocks_of(LeaveFourOut(10**12), 20) == [list(range(i, i + 4)) for i in range(17)]


def test_groups_are_ignored_with_a_warning():
    with pytest.warns(UserWarning, match="ignores groups"):
        folds = list(LeaveFourOut(2).split(range(8), groups=[0, 1] * 4))
    assert [test.tolist() for _, test in folds] == blocks_of(LeaveFourOut(2), 8)
