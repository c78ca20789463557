import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.datasets import make_blobs
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import (
    GridSearchCV,
    LeaveOneGroupOut,
    LeaveOneOut,
    StratifiedKFold,
    cross_val_predict,
)
from sklearn.multiclass import OutputCodeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

from tfsp_sklearn import (
    EvaluationWarning,
    LeaveFourOut,
    SignalWarning,
    SurfaceLaplacian,
    audit,
    compare,
    list_decoders,
    make_decoder,
    mutual_information,
)
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.evaluation.statistics import interval

SCORES = ["accuracy", "accuracy_low", "accuracy_high", "roc_auc", "mutual_information"]
LDA = LinearDiscriminantAnalysis()


@pytest.fixture(scope="module")
def trials():
    return make_motor_imagery(30, ch_names=["C3", "Cz", "C4"], duration=2, random_state=0)


def blobs(n_classes=2, n_trials=60):
    X, codes = make_blobs(n_trials, centers=n_classes, cluster_std=5, random_state=1)
    return X, np.array(list("abcd"))[codes]


def assert_same_scores(table, expected):
    assert table[SCORES].notna().all(axis=None)
    np.testing.assert_allclose(table[SCORES], expected[SCORES], rtol=1e-9)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_row_pools_the_out_of_fold_outputs(n_classes):
    X, y = blobs(n_classes)
    cv = StratifiedKFold(5, shuffle=True, random_state=3)
    output = cross_val_predict(LDA, X, y, cv=cv, method="decision_function")
    hits = int(np.sum(cross_val_predict(LDA, X, y, cv=cv) == y))
    columns = {"b": output} if n_classes == 2 else dict(zip("abc", output.T, strict=True))
    auc = np.mean([roc_auc_score(y == label, column) for label, column in columns.items()])

    table = compare(LDA, X, y, random_state=3)

    assert list(table)[:8] == [*SCORES, "fit_time", "predict_time", "note"]
    row = table.loc["LinearDiscriminantAnalysis"]
    expected = [
        hits / len(y),
        *interval(hits / len(y), len(y), 2),
        auc,
        mutual_information(y, output),
    ]
    assert row[SCORES].tolist() == pytest.approx(expected)
    assert min(row.fit_time, row.predict_time) > 0
    assert row.note == ""
    assert not hasattr(LDA, "classes_")


def test_repeated_test_sets_do_not_narrow_the_interval():
    X, y = blobs()
    folds = list(StratifiedKFold(3).split(X, y))
    once, often = compare(LDA, X, y, cv=folds), compare(LDA, X, y, cv=folds + 9 * folds[:1])
    np.testing.assert_allclose(often[SCORES[:4]], once[SCORES[:4]])


@pytest.mark.parametrize(("n_trials", "n_tested"), [(30, 30), (200, 80)])
def test_the_interval_counts_the_distinct_trials_tested(n_trials, n_tested):
    row = compare(LDA, *blobs(2, n_trials), cv=LeaveFourOut()).iloc[0]
    expected = interval(row.accuracy, n_tested, 2)
    assert (row.accuracy_low, row.accuracy_high) == pytest.approx(expected)


def test_every_decoder_gets_the_same_folds():
    table = compare([LDA, LDA], *blobs(), random_state=None)
    assert_same_scores(table.iloc[:1], table.iloc[1:])


def test_groups_are_kept_whole():
    X, y = blobs()
    groups = np.repeat(["run1", "run2", "run3"], 20)
    table = compare(LDA, X, y, groups=groups)
    assert table.attrs["n_folds"] == 3
    assert_same_scores(table, compare(LDA, X, y, groups=groups, cv=LeaveOneGroupOut()))


def test_a_small_class_lowers_the_number_of_folds():
    table = compare(LDA, blobs()[0], ["a"] * 57 + ["b"] * 3)
    assert (table.attrs["n_folds"], table.note.item()) == (3, "")


def test_rows_are_named_in_the_order_given(trials):
    peer = make_pipeline(Covariances("oas"), MDM())
    table = compare([peer, "tfsp", peer], *trials, cv=2)
    assert table.index.tolist() == ["Covariances+MDM", "tfsp", "Covariances+MDM (2)"]
    renamed = compare({"a": peer, "b": make_decoder("tfsp"), "c": peer}, *trials, cv=2)
    assert renamed.index.tolist() == ["a", "b", "c"]
    assert_same_scores(renamed, table)


def test_none_means_all_decoders(trials):
    assert compare(None, *trials, cv=2).index.tolist() == list(list_decoders())


def test_erds_goes_to_the_named_decoders_that_take_it(trials):
    table = compare(["tfsp", "fisher-psd"], *trials, cv=2, erds=True)
    assert_same_scores(
        table, compare([make_decoder("tfsp", erds=True), "fisher-psd"], *trials, cv=2)
    )
    with pytest.warns(EvaluationWarning, match="changes none"):
        compare("fisher-psd", *trials, cv=2, erds=True)


def test_every_input_form_gives_the_same_scores(trials):
    X, y = trials
    info = mne.create_info([*X.ch_names, "eye"], X.sfreq, ["eeg"] * 3 + ["eog"])
    epochs = mne.EpochsArray(np.concatenate([X, X[:, :1]], axis=1) * 1e-6, info)
    decoders = ["tfsp", make_pipeline(Covariances("oas"), MDM())]
    expected = compare(decoders, X, y, cv=2)
    for table in (
        compare(decoders, epochs, pd.Series(y), cv=2),
        compare(decoders, [epochs[trial] for trial in range(len(y))], list(y), cv=2),
        compare(decoders, np.asfortranarray(X), y, cv=2, sfreq=X.sfreq, ch_names=X.ch_names),
    ):
        assert_same_scores(table, expected)


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_jobs_do_not_change_the_scores(trials, backend):
    with parallel_config(backend):
        table = compare("tfsp", *trials, n_jobs=2)
    assert_same_scores(table, compare("tfsp", *trials))


@pytest.mark.parametrize("view", ["transposed", "transposed back", "reversed", "written to"])
def test_jobs_see_a_memory_map_as_the_caller_does(trials, tmp_path, view):
    X, y = trials
    data, file = np.array(X), tmp_path / "trials.npy"
    stored = {"transposed": data.T.copy(), "transposed back": data.T, "reversed": data[::-1]}
    np.save(file, stored.get(view, 0 * data))
    mapped = np.load(file, mmap_mode="c")
    if view == "written to":
        mapped[:] = data
    else:
        mapped = mapped[::-1] if view == "reversed" else mapped.T
    table = compare("tfsp", mapped, y, cv=2, n_jobs=2, sfreq=X.sfreq, ch_names=X.ch_names)
    assert_same_scores(table, compare("tfsp", X, y, cv=2))


def test_a_workers_warning_reaches_the_caller_once():
    noisy = make_pipeline(
        FunctionTransformer(lambda X: warnings.warn("loose", stacklevel=1) or X), LDA
    )
    with pytest.warns(UserWarning, match="loose") as caught:
        compare(noisy, *blobs(), n_jobs=2)
    assert len(caught) == 1


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky"])
def test_a_failing_channel_is_named_once_and_an_odd_trial_is_not(trials, backend):
    X, y = trials[0].copy(), trials[1]
    X[7, 0] = 0
    with parallel_config(backend):
        assert set(compare(["tfsp", "csp-lda"], X, y, n_jobs=2).note) == {""}
        X[24:, 2] = 0
        with pytest.warns(SignalWarning, match=": C4 in 6 trials, from trial 24") as caught:
            table = compare(["tfsp", "fisher-psd"], X, y, n_jobs=2)
    assert (len(caught), caught[0].filename, set(table.note)) == (1, __file__, {""})


def test_faults_are_counted_among_all_trials_also_from_within_a_search(trials):
    X, y = trials[0].copy(), trials[1]
    X[[19, 22, 27], 0] = 0
    search = GridSearchCV(make_decoder("fisher-psd"), {}, cv=2)
    with pytest.warns(SignalWarning, match="C3 in 3 trials of subject b, from trial 19") as caught:
        compare(search, X, y, cv=3, metadata={"subject": np.repeat(["a", "b"], 15)})
    assert len(caught) == 1


def test_a_failing_channel_that_the_decoder_does_not_read_is_not_named():
    X, y = make_motor_imagery(20, duration=2, random_state=0)
    X[14:, X.ch_names.index("O1")] = 0
    decoder = make_pipeline(SurfaceLaplacian("small", picks=["C4"]), *make_decoder("tfsp")[1:])
    assert compare(decoder, X, y, cv=2).note.item() == ""


def test_pretrained_says_that_it_had_labels_and_whom_it_knew(trials):
    files = np.repeat(["data/S007R04.edf", "S100R04.edf"], 15)
    decoders = {"mine": make_decoder("pretrained"), "other": "fisher-psd"}
    notes = compare(decoders, *trials, cv=2, metadata={"file": files, "subject": files}).note
    assert ["PhysioNet subject 7," in note for note in notes["mine"]] == [True, False, True]
    assert notes["mine"].str.contains("labels of the training trials").all()
    assert set(notes["other"]) == {""}
    with pytest.warns(EvaluationWarning, match="PhysioNet subject 7,"):
        audit("pretrained", *trials, cv=2, metadata={"file": files})


def test_a_decoder_that_does_not_apply_says_why(trials):
    decoders = {"flat": LDA, "faulty": make_pipeline(FunctionTransformer(int), LDA), "ok": "tfsp"}
    table = compare(decoders, *trials, cv=2)
    assert "dim 3" in table.note["flat"]
    assert table.note["faulty"].startswith("TypeError: ")
    assert table[SCORES].isna().sum(axis=1).tolist() == [5, 5, 0]


def test_a_failure_in_some_folds_gives_no_partial_score():
    folds = [(np.arange(10), np.arange(10, 60)), (np.arange(10, 60), np.arange(10))]
    row = compare(KNeighborsClassifier(20), *blobs(), cv=folds).iloc[0]
    assert row.note.startswith("In 1 of 2 folds: ")
    assert np.isnan(row.accuracy)


@pytest.mark.parametrize(
    ("estimator", "reason"),
    [
        (OutputCodeClassifier(GaussianNB(), random_state=0), "no decision_function"),
        (SVC(decision_function_shape="ovo"), "one score for each class"),
    ],
)
def test_without_class_scores_there_is_still_an_accuracy(estimator, reason):
    row = compare(estimator, *blobs(4)).iloc[0]
    assert row[SCORES].isna().tolist() == [False, False, False, True, True]
    assert reason in row.note


def test_test_folds_that_miss_a_class_give_only_an_accuracy():
    X, y = blobs()
    test = np.flatnonzero(y == "a")[:5]
    row = compare(DummyClassifier(), X, y, cv=[(np.delete(np.arange(60), test), test)]).iloc[0]
    assert (row.accuracy, row.note) == (0, "Accuracy only: no test fold has class 'b'.")


@pytest.mark.parametrize("progress", [True, False])
def test_the_bar_counts_folds_on_standard_error(capsys, progress):
    compare([LDA, GaussianNB()], *blobs(), progress=progress)
    printed = capsys.readouterr()
    assert (printed.out, "/10 " in printed.err) == ("", progress)


LONE = ["a"] * 15 + ["b"] * 14 + ["c"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": np.full((30, 3, 256), np.nan)}, "NaN in trial 0"),
        ({"X": np.ones((30, 3, 256))}, "Pass sfreq= to compare"),
        ({"X": np.ones((30, 256, 3)), "ch_names": ["C3", "Cz", "C4"]}, "3 names for 256"),
        ({"sfreq": 250}, "sfreq=128 Hz, but the parameter has sfreq=250"),
        ({"y": ["a"] * 30}, "only one class"),
        ({"y": ["a", "b"] * 10}, "30 trials but 20 labels"),
        ({"y": LONE}, "Class 'c' has only one trial"),
        ({"y": LONE, "cv": LeaveOneOut()}, "no training trial of class 'c', which has 1 trial"),
        ({"cv": 1}, "cv must be an integer of at least 2"),
        ({"cv": []}, "no test trials"),
        ({"cv": [(np.arange(20), np.arange(19, 30))]}, "trains and tests on trial 19"),
        ({"groups": [1, 2]}, "groups has shape"),
        ({"groups": [1] * 30}, "groups has only one value"),
        ({"decoders": "tsfp"}, "tsfp"),
        ({"decoders": []}, "decoders is empty"),
        ({"decoders": [SVC]}, "estimator instance"),
        ({"decoders": 3}, "estimator instance"),
    ],
)
def test_bad_input_is_one_error(trials, changes, message):
    with pytest.raises(ValueError, match=message):
        compare(**{"decoders": None, "X": trials[0], "y": trials[1]} | changes)
