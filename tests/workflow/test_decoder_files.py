"""Training, saving, loading and predicting, from Python."""

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from tests.cli.recorded import predicted, record, tfsp
from tests.workflow.saved.write import FOLDER, TRAINING, recordings
from tfsp_sklearn import (
    AssumptionWarning,
    EvaluationWarning,
    load_decoder,
    make_decoder,
    predict_recordings,
    save_decoder,
    summarise,
    train_decoder,
)
from tfsp_sklearn.datasets import read_trials

CUT = {"events": {"T1": "left", "T2": "right"}, "tmin": 0.5, "tmax": 2.5}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return [record(folder / f"run{seed}_raw.fif", seed) for seed in range(2)]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", TRAINING)
def test_files_of_recipe_1_open_whole_and_give_their_scores(name, tmp_path):
    decoder = load_decoder(FOLDER / f"{name}.joblib")
    assert decoder.recipe_ == joblib.load(FOLDER / f"{name}.joblib").recipe_
    assert clone(decoder).get_params().keys() == decoder.get_params().keys()
    save_decoder(decoder, tmp_path / "again.joblib")
    third = recordings(tmp_path)[2]
    X, _ = read_trials(third, **decoder.recipe_["reading"])
    before = decoder.decision_function(X)
    expected = pd.read_csv(FOLDER / f"{name}.csv").drop(columns="file")
    for each in (decoder, tmp_path / "again.joblib"):
        rows = predict_recordings(each, third).drop(columns="file")
        pd.testing.assert_frame_equal(rows, expected, check_dtype=False, atol=1e-6)
    np.testing.assert_array_equal(decoder.decision_function(X), before)  # it has not been moved


@pytest.mark.parametrize("form", ["keywords", "metadata"])
def test_a_notebook_saves_what_the_command_needs(form, runs, tmp_path, capsys):
    how, file = CUT | {"band": (8, 30), "channels": ["C4", "C3"]}, tmp_path / "decoder.joblib"
    X, y, metadata = read_trials(runs[0], **how, return_metadata=True)
    decoder = make_decoder("ts-lr").fit(X, y)
    save_decoder(decoder, file, how if form == "keywords" else metadata)
    assert not hasattr(decoder, "recipe_")

    X_new, y_new = read_trials(runs[1], **load_decoder(file).recipe_["reading"])
    np.testing.assert_array_equal(X_new, read_trials(runs[1], **how)[0])
    scores = decoder.decision_function(X_new)
    np.testing.assert_array_equal(load_decoder(file).decision_function(X_new), scores)
    rows = predicted(capsys, file, runs[1])
    np.testing.assert_allclose(rows["score"], scores)
    assert list(rows["label"]) == list(y_new)
    with pytest.raises(ValueError, match="trained with --band 8 30"):
        predict_recordings(file, runs[1], band=(1, 40))


def test_train_decoder_is_what_the_command_saves(runs, tmp_path):
    X, y, metadata = read_trials(runs[0], **CUT, return_metadata=True)
    decoder, file = train_decoder("tfsp", X, y, metadata=metadata), tmp_path / "decoder.joblib"
    cut = ("--events", "T1=left", "T2=right", "--tmin", 0.5, "--tmax", 2.5)
    assert tfsp("train", runs[0], *cut, "--decoder", "tfsp", "--cv", 2, "-o", file) == 0
    assert decoder.recipe_ == load_decoder(file).recipe_
    assert decoder.recipe_["cursor_gain"] > 0
    pd.testing.assert_frame_equal(*(predict_recordings(d, runs[1]) for d in (decoder, file)))
    with pytest.warns(EvaluationWarning, match="trained on 20 of these 40"):
        predict_recordings(decoder, runs)
    with pytest.warns(AssumptionWarning, match="prepare the signal as in training"):
        predict_recordings(train_decoder("tfsp", X, y), runs[1])
    assert train_decoder(make_decoder("tfsp"), X, y).recipe_["cursor_gain"] is None


def test_what_cannot_be_saved(runs, tmp_path):
    X, y = read_trials(runs[0], **CUT)
    decoder, file = make_decoder("ts-lr").fit(X, y), tmp_path / "decoder.joblib"
    for arguments, message in [
        ((file, decoder), "and then a path"),
        ((make_decoder("ts-lr"), file), "not fitted"),
        ((decoder, file, {"event": "T1"}), "a dict of its keywords"),
        ((decoder, file, pd.DataFrame({"run": y})), "metadata that read_trials returned"),
        ((decoder, file, {"tmax": "late"}), "tmax"),
    ]:
        with pytest.raises(ValueError, match=message):
            save_decoder(*arguments)
    assert not file.exists()


@pytest.mark.filterwarnings("ignore::tfsp_sklearn.ReadingWarning")  # the last trial ends too late
def test_pretrained_decodes_without_labels(tmp_path, capsys):
    files = {
        events: record(tmp_path / f"{events[0]}_raw.fif", 0, events)
        for events in [("go", "go"), ("Left_Hand", "Right_Hand"), ("right", "left")]
    }
    blind, labelled, swapped = (predict_recordings("pretrained", file) for file in files.values())
    X, _ = read_trials(files["go", "go"], tmin=0.5, tmax=3)
    scores = make_decoder("pretrained").fit(X).decision_function(X)
    for rows in (blind, labelled, swapped, predicted(capsys, "pretrained", files["go", "go"])):
        np.testing.assert_allclose(rows["score"], scores[: len(rows)])
    n_correct = sum(labelled["label"] == labelled["predicted"])
    assert n_correct >= 16
    assert f"{n_correct} of {len(labelled)} right" in str(summarise(labelled))
    assert "No trial is labelled" in str(summarise(blind))


def test_pretrained_is_centred_on_each_person_and_knows_its_own(tmp_path):
    people = [
        record(tmp_path / f"sub-{n}_S{n:03}R04_raw.fif", n, ("left", "right")) for n in (7, 100)
    ]
    with pytest.warns(EvaluationWarning, match="PhysioNet subject 7,"):
        both = predict_recordings("pretrained", people, tmax=2)
    alone = predict_recordings("pretrained", people[1], tmax=2)
    np.testing.assert_allclose(both["score"][20:], alone["score"])


def test_pretrained_is_wary_of_other_events(tmp_path):
    file = record(tmp_path / "a_raw.fif", 0, ("T0", "T1", "T2"), n_trials=21)
    with pytest.warns(AssumptionWarning, match="choose the cues"):
        predict_recordings("pretrained", file, tmax=2)
    with pytest.raises(ValueError, match="another task"):
        predict_recordings("pretrained", file, tmax=2, events={"T1": "left", "T2": "tongue"})


def test_pretrained_takes_its_classes_from_the_labels_or_the_option(data_dir, capsys):
    file = next(data_dir.rglob("S007R04.edf"))  # any trials will do to see what reaches it
    X, _ = read_trials(file, events=["T1", "T2"], tmin=0.5, tmax=3)
    decoder = make_decoder("pretrained").set_params(classifier__classes=("hands", "feet")).fit(X)
    for options in (["T1=both_hands", "T2=feet"], ["T1", "T2", "--classes", "hands", "feet"]):
        rows = predicted(capsys, "pretrained", file, "--events", *options)
        assert list(rows["predicted"]) == list(decoder.predict(X))
