import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit

from tfsp_sklearn import LeaveFourOut
from tfsp_sklearn.evaluation.folds import make_plan

#: As MOABB gives it: runs and sessions have the same names in every subject.
TABLE = pd.MultiIndex.from_product(
    [[7, 3], ["0train", "1test"], ["0", "1"], range(8)],
    names=["subject", "session", "run", "onset"],
).to_frame(index=False)
Y = np.tile(["a", "b"], 32)


def folds_of(cv, y=Y, metadata=TABLE, **keywords):
    return make_plan(cv, np.zeros((len(y), 1)), y, metadata=metadata, **keywords).folds


def as_lists(folds):
    return [(train.tolist(), test.tolist()) for train, test in folds]


@pytest.mark.parametrize(
    ("cv", "size", "within"), [("runs", 8, 32), ("sessions", 16, 32), ("subjects", 32, 64)]
)
def test_each_is_held_out_in_turn(cv, size, within):
    trials = np.arange(64)
    expected = [
        (np.setdiff1d(trials[trials // within == test[0] // within], test), test)
        for test in trials.reshape(-1, size)
    ]
    assert as_lists(folds_of(cv)) == as_lists(expected)


@pytest.mark.parametrize("cv", [4, "halves", "leave-four-out", KFold(3), LeaveFourOut(3)])
def test_other_folds_stay_within_a_subject(cv):
    subjects = [set(TABLE.subject[np.r_[train, test]]) for train, test in folds_of(cv)]
    assert subjects == [{7}] * (len(subjects) // 2) + [{3}] * (len(subjects) // 2)


def test_folds_that_list_the_trials_are_taken_as_they_are():
    expected = [(list(range(40)), list(range(40, 64)))]
    for cv in (expected, PredefinedSplit([-1] * 40 + [0] * 24)):
        assert as_lists(folds_of(cv)) == expected


def test_halves_go_by_time_and_not_by_row():
    onsets = np.random.default_rng(0).permutation(21)
    ((train, test),) = folds_of("halves", Y[:21], {"onset": onsets})
    assert (onsets[train].tolist(), onsets[test].tolist()) == ([*range(10)], [*range(10, 21)])
    assert as_lists(folds_of("halves", Y[:4], None)) == [([0, 1], [2, 3])]


def test_files_stand_in_for_runs_and_the_index_does_not_matter():
    metadata = pd.DataFrame({"file": list("xxyyzz"), "run": None}, index=[5, 5, 1, 1, 0, 0])
    assert [test for _, test in as_lists(folds_of("runs", Y[:6], metadata))] == [
        *([0, 1], [2, 3], [4, 5])
    ]


@pytest.mark.parametrize("cv", [5, "halves", "leave-four-out", GroupKFold(3)])
@pytest.mark.parametrize("seed", range(4))
def test_no_block_is_both_learned_and_tested(cv, seed):
    rng = np.random.default_rng(seed)
    blocks, y = np.cumsum(rng.random(64) < 0.5), rng.permutation(Y)
    for train, test in folds_of(cv, y, {"block": blocks}):
        assert not set(blocks[train]) & set(blocks[test])


def test_groups_and_blocks_are_both_kept_whole():
    groups, blocks = np.arange(64) // 4, (np.arange(64) + 1) // 2 * (np.arange(64) < 20)
    blocks[20:] = 100 + np.arange(44)
    for train, test in folds_of(5, metadata={"block": blocks}, groups=groups):
        assert len(train) + len(test) == 64
        assert not set(groups[train]) & set(groups[test])
        assert not set(blocks[train]) & set(blocks[test])


def test_a_splitter_that_cuts_blocks_loses_training_trials_and_says_so():
    with pytest.warns(UserWarning, match="up to 1 trial"):
        folds = folds_of(KFold(2), Y[:10], {"block": np.arange(10) // 2})
    assert [train.tolist() for train, _ in folds] == [[6, 7, 8, 9], [0, 1, 2, 3]]


@pytest.mark.parametrize("cv", [4, "halves", "leave-four-out"])
def test_one_chain_of_overlaps_is_cut_with_gaps(cv):
    # Trials of 21 samples, 10 apart: each shares its last sample with the next but one.
    metadata = {"block": [0] * 64, "onset": np.arange(64) / 10}
    folds = make_plan(cv, np.zeros((64, 1, 21)), Y, metadata=metadata, sfreq=100).folds
    assert min(np.abs(train[:, None] - test).min() for train, test in folds) == 3
    assert min(len(train) for train, _ in folds) >= 30


def test_metadata_without_shared_blocks_changes_no_fold():
    assert as_lists(folds_of(5, metadata={"block": range(64)})) == as_lists(folds_of(5, Y, None))


@pytest.mark.parametrize("counts", [(23, 22), (50, 14), (12, 9, 15), (6,) * 5])
def test_leave_four_out_always_trains_on_the_same_class_sizes(counts):
    y = np.random.default_rng(0).permutation(np.repeat(range(len(counts)), counts))
    folds = folds_of("leave-four-out", y, None)
    assert {len(test) for _, test in folds} == {4}
    (sizes,) = {tuple(np.bincount(y[train])) for train, _ in folds}
    assert np.subtract(counts, sizes).max() <= 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cv": "run"}, "one of .'runs'"),
        ({"cv": "runs", "metadata": None}, "column 'run'"),
        ({"cv": "sessions", "metadata": TABLE.assign(session=1)}, "Subject 7: .*only one"),
        ({"cv": "subjects", "metadata": TABLE.assign(subject=1)}, "one subject at a time"),
        ({"metadata": TABLE[:9]}, "9 rows for 64 trials"),
        ({"metadata": np.arange(64)}, "use groups="),
        ({"metadata": {"Subject": range(64)}}, "Rename"),
        ({"metadata": {"subject": [1] * 63 + [None]}}, "no subject for trial 63"),
        ({"metadata": {"subject": ["mean", "x"] * 32}}, "named 'mean'"),
        ({"metadata": {"block": [0] * 64}}, "shorter trials"),
        ({"groups": TABLE.subject}, "unless cv is 'subjects'"),
        ({"cv": "halves", "y": np.sort(Y), "metadata": None}, "no training trial of class 'b'"),
    ],
)
def test_bad_input_names_its_cure(changes, message):
    with pytest.raises(ValueError, match=message):
        folds_of(**{"cv": 5} | changes)


def test_a_group_splitter_that_has_only_single_trials_to_hold_out_warns():
    with pytest.warns(UserWarning, match="GroupKFold has no groups.*cv='runs'"):
        folds_of(GroupKFold(3), metadata=TABLE.assign(block=np.arange(64)))


@pytest.mark.parametrize("cv", ["halves", "runs", "sessions"])
def test_a_scheme_that_splits_the_callers_groups_warns(cv):
    folds_of(cv, groups=TABLE.session + TABLE.run)
    with pytest.warns(UserWarning, match="does not keep groups whole"):
        folds_of(cv, groups=np.arange(64) % 3)
