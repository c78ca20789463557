"""``tfsp train``, and ``tfsp predict`` on what it saves."""

import csv
import os
import re

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from tests.cli.recorded import predicted, record, tfsp
from tfsp_sklearn import BandFilter, compare, make_decoder
from tfsp_sklearn.cli import parse
from tfsp_sklearn.cli.results import as_csv
from tfsp_sklearn.datasets import read_trials
from tfsp_sklearn.workflow.output import write_whole

CUT = {"events": {"T1": "left", "T2": "right"}, "tmin": 0.5, "tmax": 2.5}
OPTIONS = ("--events", "T1=left", "T2=right", "--tmin", 0.5, "--tmax", 2.5)
QUICK = ("--cv", 2, "--decoder", "tfsp")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return [record(folder / f"run{seed}_raw.fif", seed) for seed in range(3)]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "decoder.joblib"


def failure(capsys, *arguments):
    capsys.readouterr()
    assert tfsp(*arguments) in (1, 2)
    return capsys.readouterr().err


def test_the_saved_decoder_is_the_causal_pipeline_that_was_scored(runs, file, capsys):
    assert tfsp("train", *runs[:2], *OPTIONS, "--band", 8, 30, "-o", file) == 0
    out, err = capsys.readouterr()
    assert not err
    by_hand = make_pipeline(BandFilter(8, 30, causal=True), make_decoder("fusion", causal=True))
    X, y, metadata = read_trials(runs[:2], **CUT, return_metadata=True)
    accuracy = compare(by_hand, X, y, metadata=metadata, progress=False)["accuracy"].item()
    assert f"cross-validated accuracy {accuracy:.3f}" in out

    X_new, y_new = read_trials(runs[2], **CUT)
    scores = by_hand.fit(X, y).decision_function(X_new)
    np.testing.assert_allclose(joblib.load(file).decision_function(X_new), scores)
    for repeated in ([], [*OPTIONS, "--band", 8, 30]):
        rows = predicted(capsys, file, runs[2], *repeated)
        np.testing.assert_allclose(rows["score"], scores)
    assert list(rows) == ["trial", "file", "onset", "label", "predicted", "score"]
    assert (rows["label"] == y_new).all()
    assert (rows["predicted"] == by_hand.predict(X_new)).all()
    np.testing.assert_allclose(rows["onset"], 3 * np.arange(20))
    assert "--band 8 30" in failure(capsys, "predict", file, runs[2], "--band", 1, 40)

    assert tfsp("predict", file, runs[2]) == 0
    table = capsys.readouterr().out.splitlines()
    assert table[1].split() == [
        "0",
        "run2_raw.fif",
        "0.000",
        y_new[0],
        rows["predicted"][0],
        f"{scores[0]:.3f}",
    ]
    assert f"{(rows['predicted'] == y_new).sum()} of 20 right" in table[-1]
    assert not re.search(rb"tfsp_sklearn\.\w", file.read_bytes())


@pytest.mark.parametrize(
    "choice", [["--decoder", "fisher-psd"], ["--decoder", "tfsp", "--offline"]]
)
def test_offline_decoders_filter_the_recording_and_do_not_run(runs, file, capsys, choice):
    assert tfsp("train", runs[0], *OPTIONS, "--band", 8, 30, "--cv", 2, *choice, "-o", file) == 0
    assert "cannot run live" in capsys.readouterr().out
    decoder = make_decoder(choice[1]).fit(*read_trials(runs[0], **CUT, band=(8, 30)))
    expected = decoder.decision_function(read_trials(runs[1], **CUT, band=(8, 30))[0])
    np.testing.assert_allclose(predicted(capsys, file, runs[1])["score"], expected)
    assert "cannot run live" in failure(capsys, "run", file, "--eeg", "amp")


def test_repair_and_early_decisions(runs, file, capsys):
    assert tfsp("train", *runs[:2], *OPTIONS, *QUICK, "--repair", "--error", 0.3, "-o", file) == 0
    early = joblib.load(file)
    assert (early.error, early.decoder_.steps[0][0]) == (0.3, "repair")
    times = early.decide(read_trials(runs[2], **CUT)[0])[1]
    assert np.isfinite(times).any()
    np.testing.assert_allclose(predicted(capsys, file, runs[2])["sure at"], times)


def test_names_are_remembered_and_cues_need_no_class(tmp_path, file, capsys):
    names, events = ("1", "2", "3"), ("a", "b", "c")
    own = record(tmp_path / "own_raw.fif", 0, events, names, n_trials=12)
    assert tfsp("train", own, "--tmax", 2, "--rename", "C3", "Cz", "C4", *QUICK, "-o", file) == 0
    blind = record(tmp_path / "blind_raw.fif", 0, ("go",) * 3, names, n_trials=12)
    rows = predicted(capsys, file, blind)
    scores = ["score a", "score b", "score c"]
    pd.testing.assert_frame_equal(rows[scores], predicted(capsys, file, own)[scores])
    assert set(rows["label"]) == {"go"}


def test_labels_and_annotations_stay_with_their_file(runs, tmp_path, file, capsys):
    _, y = read_trials(runs[0], **CUT)
    cues, labels = tmp_path / "cues.csv", tmp_path / "labels.txt"
    pd.DataFrame({"onset": 3.0 * np.arange(20), "description": "go"}).to_csv(cues, index=False)
    labels.write_text("\n".join(y))
    options = ("--annotations", cues, "--labels", labels, *OPTIONS[3:], *QUICK)
    assert tfsp("train", runs[0], *options, "-o", file) == 0
    assert joblib.load(file).recipe_["reading"] == {"tmin": 0.5, "tmax": 2.5}
    decoder = make_decoder("tfsp", causal=True).fit(*read_trials(runs[0], **CUT))
    X_new, y_new = read_trials(runs[1], **CUT)
    rows = predicted(capsys, file, runs[1], "--labels", *y_new)
    np.testing.assert_allclose(rows["score"], decoder.decision_function(X_new))
    assert list(rows["label"]) == list(y_new)
    over_labels = ("--labels", labels, "-o", labels, "--force")
    assert "one of the inputs" in failure(capsys, "predict", file, runs[1], *over_labels)


def test_a_recording_with_one_of_the_classes(runs, tmp_path, file, capsys):
    assert tfsp("train", runs[0], *OPTIONS, *QUICK, "-o", file) == 0
    lefts = record(tmp_path / "left_raw.fif", 5, ("T1", "T1"))
    assert list(predicted(capsys, file, lefts)["label"]) == ["left"] * 20


def test_training_trials_are_no_test(runs, file, capsys):
    assert tfsp("train", runs[0], *OPTIONS, *QUICK, "-o", file) == 0
    assert tfsp("predict", file, runs[1]) == 0
    assert not capsys.readouterr().err
    assert tfsp("predict", file, runs[1], runs[0]) == 0
    assert "trained on 20 of these 40 trials" in capsys.readouterr().err


def test_a_decoder_saved_from_python(runs, file, capsys):
    decoder = make_decoder("tfsp").fit(*read_trials(runs[0], **CUT))
    joblib.dump(decoder, file)
    expected = decoder.decision_function(read_trials(runs[1], **CUT)[0])
    np.testing.assert_allclose(predicted(capsys, file, runs[1])["score"], expected)
    assert tfsp("predict", file, runs[1]) == 0
    assert "not saved by 'tfsp train'" in capsys.readouterr().err


def test_files_that_are_no_decoder(runs, file, capsys):
    assert "no decoder file" in failure(capsys, "predict", file, runs[0])
    assert "cannot be opened" in failure(capsys, "predict", runs[0], runs[1])
    for content in ({"a": 1}, make_decoder("tfsp")):
        joblib.dump(content, file)
        assert "cannot be opened as a fitted decoder" in failure(capsys, "predict", file, runs[0])
    newer = make_decoder("tfsp").fit(*read_trials(runs[0], **CUT))
    newer.recipe_ = {"format": 99}
    joblib.dump(newer, file)
    assert "Upgrade" in failure(capsys, "predict", file, runs[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "-o", "x"], "name the recordings"),
        (["train", "a.edf", "-o", "x", "--error", 10], "between 0 and 1"),
        (["train", "a.edf", "-o", "x", "--error", 0.1, "--offline"], "runs live"),
        (["train", "a.edf", "-o", "absent/x"], "no folder"),
        (["predict", "x"], "then the recordings"),
        (["run", "x", "--eeg", "a", "--trials", 3], "--trials needs --markers"),
        (["run", "x", "--eeg", "a", "--timeout", "nan"], "above 0"),
        (["run", "x", "--eeg", "a", "--warm-up", 10], "is for 'tfsp run pretrained'"),
        (["run", "pretrained", "--eeg", "a", "--warm-up", 1], "6 seconds"),
    ],
)
def test_misuse(capsys, arguments, message):
    assert message in failure(capsys, *arguments)


class TestSaving:
    def test_nothing_is_replaced_unasked(self, runs, file, capsys):
        file.write_text("precious")
        train = ("train", runs[0], *OPTIONS, *QUICK, "-o")
        assert "--force" in failure(capsys, *train, file)
        assert "one of the inputs" in failure(capsys, *train, runs[0], "--force")
        by_wildcard = ("train", runs[0].with_name("*.fif"), *train[2:], runs[0], "--force")
        assert "one of the inputs" in failure(capsys, *by_wildcard)
        assert file.read_text() == "precious"
        assert tfsp(*train, file, "--force") == 0
        table = file.with_suffix(".csv")
        assert tfsp("predict", file, runs[1], "-o", table) == 0
        assert "--force" in failure(capsys, "predict", file, runs[2], "-o", table)
        pd.testing.assert_frame_equal(pd.read_csv(table), predicted(capsys, file, runs[1]))

    @pytest.mark.parametrize("error", [OSError(28, "No space left"), KeyboardInterrupt()])
    def test_a_failure_leaves_what_was_there(self, file, error):
        def half(out):
            out.write(b"half")
            raise error

        file.write_text("precious")
        with pytest.raises(type(error)):
            write_whole(file, half, force=True)
        assert [each.read_text() for each in file.parent.iterdir()] == ["precious"]

    @pytest.mark.parametrize("has_links", [True, False])
    def test_a_file_that_appears_meanwhile(self, file, monkeypatch, has_links):
        def refuse(*_):
            raise PermissionError

        if not has_links:
            monkeypatch.setattr(os, "link", refuse)
        write_whole(file.with_name("ours"), lambda out: out.write(b"ours"), force=False)
        with pytest.raises(ValueError, match="exists"):
            write_whole(file, lambda _: file.write_text("theirs"), force=False)
        assert sorted(each.read_text() for each in file.parent.iterdir()) == ["ours", "theirs"]


class TestSpreadsheets:
    @pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", '=A1,"b"', "-"])
    def test_formulas_are_marked_as_text(self, text):
        assert (
            list(csv.reader(as_csv(pd.DataFrame({text: [text]})).splitlines()))
            == [["'" + text]] * 2
        )

    def test_the_rest_stays(self):
        rows = pd.DataFrame({"label": ["-1", "a=b", "\t=1"], "score": [-0.5, np.nan, 1e-20]})
        assert as_csv(rows) == "label,score\n-1,-0.5\na=b,\n\\t=1,1e-20\n"

    def test_from_the_recording_to_the_file(self, tmp_path, file, capsys):
        run = record(tmp_path / "odd_raw.fif", 0, ("=1+1", "\x1b[2Jb"))
        assert tfsp("train", run, "--tmax", 2, *QUICK, "-o", file) == 0
        assert tfsp("predict", file, run) == 0
        assert "\x1b" not in capsys.readouterr().out
        rows = predicted(capsys, file, run)
        assert set(rows["label"]) == set(rows["predicted"]) == {"'=1+1", "\\x1b[2Jb"}


@pytest.mark.parametrize("more", [[], ["--band", 8, 30, "--error", 0.3]])
def test_a_decoder_for_new_people_is_centred_on_them_as_when_it_was_scored(
    tmp_path, file, capsys, more
):
    people = [record(tmp_path / f"sub-{n}_eeg.fif", n) for n in range(4)]
    raw = mne.io.read_raw(people[3], preload=True, verbose=0)
    raw.apply_function(lambda signal: 2.5 * signal, picks="C3")
    raw.save(people[3], overwrite=True, verbose=0)
    choice = ("--decoder", "transfer", "--cv", "subjects", *more)
    assert tfsp("train", *people[:2], *OPTIONS, *choice, "-o", file) == 0
    assert "centres it on each new person" in capsys.readouterr().out
    assert b"MetadataRequest" not in file.read_bytes()

    saved, expected = joblib.load(file), []
    pipeline = getattr(saved, "decoder_", saved)
    assert pipeline[-1].follow == 20
    for person in people[2:]:
        X, _ = read_trials(person, **CUT)
        pipeline[-1].adapt(pipeline[0].transform(X) if more else X)
        expected += [*saved.decision_function(X)]
    rows = predicted(capsys, file, *people[2:])
    np.testing.assert_allclose(rows["score"], expected)
    correct = rows["label"] == rows["predicted"]
    # At 30 % of errors, one person's 20 early decisions are too few to go by.
    assert correct.mean() > 0.6 if more else correct[20:].mean() > 0.75

    assert tfsp("predict", file, people[2], "--events", "T1=left") == 0
    assert "no trial of ['right']" in capsys.readouterr().err


def test_a_decoder_that_the_folds_did_not_centre_stays_as_fitted(runs, tmp_path, file, capsys):
    people = [record(tmp_path / f"sub-{n}_eeg.fif", 5 + n) for n in range(2)]
    assert tfsp("train", *people, *OPTIONS, "--cv", "subjects", "-o", file) == 0
    expected = joblib.load(file).decision_function(read_trials(runs[0], **CUT)[0])
    np.testing.assert_allclose(predicted(capsys, file, runs[0])["score"], expected)


def test_the_cue_reaches_pretrained(runs, file):
    choice = ("--decoder", "pretrained", "--cv", 2, "--cue", 0.25)
    assert tfsp("train", runs[0], *OPTIONS, *choice, "-o", file) == 0
    assert joblib.load(file)[-1].cue == 0.25


def test_a_decoder_that_is_never_sure_says_so_once(runs, file, capsys):
    assert tfsp("train", runs[0], *OPTIONS, *QUICK, "--error", 0.01, "-o", file) == 0
    assert capsys.readouterr().err.count("never sure") == 1


def test_released_abbreviations_keep_their_meaning():
    options = parse(["train", "a.edf", "-o", "x", "--f", "--er", "0.1", "--a", "trial"])[1]
    assert (options.force, options.error, options.axes) == (True, 0.1, ["trial"])
