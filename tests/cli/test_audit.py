"""``tfsp audit``, and the page that it and ``tfsp compare`` save."""

import json
import re
from unittest import mock

import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.cli.recorded import record, tfsp
from tests.workflow.pages import Page
from tfsp_sklearn import ReadingWarning, audit, viz
from tfsp_sklearn.cli import main
from tfsp_sklearn.datasets import make_motor_imagery, read_trials

CAP = ("F7", "F8", "C3", "Cz", "C4", "O1")
CLASSES = ("$x_$", "_left", "<b>")
QUICK = ["--decoder", "fisher-psd"]


def save(file, X, y, ch_names=CAP):
    np.savez(file, X=np.asarray(X), y=y, ch_names=ch_names, sfreq=X.sfreq)
    return [str(file), "--unit", "V"]


@pytest.fixture(scope="module")
def gazing():
    X, y = make_motor_imagery(40, ch_names=CAP, duration=2.5, cue=0.5, erd=0.8, random_state=1)
    X[y == "left", 0, 96:] += 4e-5
    return X, y


def test_the_table_and_the_json_are_the_functions(gazing, tmp_path, capsys):
    command = ["audit", *save(tmp_path / "a.npz", *gazing), *QUICK, "--cue", "0.5", "--seed", "3"]
    expected = audit("fisher-psd", *gazing, cue=0.5, random_state=3)
    assert main([*command, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["decoder"]["roc_auc"] == pytest.approx(expected.attrs["roc_auc"])
    for key in ("roc_auc", "p_value"):
        assert [row[key] for row in printed["results"]] == pytest.approx(list(expected[key]))
    assert [row["control"] for row in printed["results"] if row["finding"]] == ["eyes"]

    assert main(command) == 0
    out, err = capsys.readouterr()
    assert re.search(rf"^eyes +{expected.roc_auc['eyes']:.3f} +0.001 +YES", out, re.MULTILINE)
    assert "The audit finds: eyes." in out
    assert max(map(len, out.splitlines())) <= 100
    assert not err


def test_what_cannot_be_tested_is_said(capsys):
    assert main(["audit", *QUICK, "--cv", "halves", "--repair", "--band", "8", "30"]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "fisher-psd after repair" in out
    assert "It could not test: eyes, muscle, visual, before cue." in out
    assert main(["audit", *QUICK, "--cv", "halves", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["results"][3]["p_value"] is None


def test_the_page_is_whole_and_names_stay_text(tmp_path, capsys):
    X, y = make_motor_imagery(36, n_classes=3, ch_names=CAP, duration=1.5, erd=0.9, random_state=0)
    y = np.array(CLASSES)[np.unique(y, return_inverse=True)[1]]
    names = ["<script>", "$a_$", "左\x1b", "E1", "E2", "E3"]
    file = tmp_path / "page.html"
    decoders = ["fusion", "band-integral"]
    data = [*save(tmp_path / "<i>.npz", X, y, names), "--channels", *names]
    assert (
        main(["compare", *data, "--decoders", *decoders, "--cv", "2", "--report", str(file)]) == 0
    )
    assert "fusion" in capsys.readouterr().out

    page = Page(file)
    assert not {"b", "i", "script", "link", "a"} & {tag for tag, _ in page.tags}
    assert all(name in page.text for name in (*CLASSES, "<script>", "<i>.npz", r"左\x1b"))
    for part in ("What fusion learned", "before cue", "tfsp compare ", "seed: 0", "numpy "):
        assert part in page.text
    chart, erds, bars, _, patterns, confusion = page.pictures
    assert {*decoders, "chance"} <= set(chart)
    assert set(CLASSES) <= set(confusion)
    assert {"<script>", "$a_$", r"左\x1b"} <= set(bars)
    assert "$x_$, 8 to 13 Hz" in patterns
    assert "$x_$, <script>" in erds


def test_the_figure_is_cut_anew_from_before_the_cue(tmp_path, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda _, out, **__: out.write("<svg/>"))
    monkeypatch.setattr(viz, "plot_erds", plot := mock.Mock(side_effect=ValueError("No room.")))
    run, file = record(tmp_path / "run_raw.fif", 0), tmp_path / "page.html"
    cut = ("--tmin", 0.5, "--tmax", 1.5, "--band", 8, 30, "--cue", 0.25, "--cv", 2)
    assert tfsp("audit", run, *cut, "--decoder", "csp-lda", "--report", file) == 0
    with pytest.warns(ReadingWarning, match="1 of 20 trials"):
        X, y = read_trials(run, tmin=-0.75, tmax=1.5)
    np.testing.assert_equal([np.asarray(each) for each in plot.call_args.args], [np.asarray(X), y])
    assert plot.call_args.args[0].tmin == -1
    text = Page(file).text
    assert all(words in text for words in ("be drawn. No room.", "Audit of csp-lda", "8 to 30 Hz"))
    assert "Oostenveld" not in text


@pytest.mark.parametrize(
    ("file", "message"), [("page.edf", "must end in .html"), ("no/page.html", "no folder")]
)
def test_a_file_that_will_not_do_is_refused_first(file, message, tmp_path, capsys):
    assert main(["audit", "missing.edf", "--report", str(tmp_path / file)]) == 1
    assert message in capsys.readouterr().err
