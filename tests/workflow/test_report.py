"""`summarise` and `write_report`, as a notebook calls them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold

from tests.workflow.pages import Page
from tfsp_sklearn import Crop, audit, compare, make_decoder, summarise, write_report
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.workflow import pictures

CAP = ("F7", "F8", "C3", "Cz", "C4", "O1")


@pytest.fixture(scope="module")
def trials():
    return make_motor_imagery(40, ch_names=CAP, duration=2.5, cue=0.5, erd=0.8, random_state=1)


@pytest.fixture
def undrawn(monkeypatch):
    """Most of a page's time goes to laying out its pictures."""
    monkeypatch.setattr(pictures.Figure, "savefig", lambda _, out, **__: out.write("<svg/>"))


def test_a_summary_has_the_same_words_for_terminal_and_notebook(trials):
    decoders = {"<b>": make_decoder("fisher-psd"), "ts-lr": "ts-lr"}
    table = compare(decoders, *trials, cv=2, progress=False)
    summary = summarise(table, {"Data": "pilot\x1b"})
    page = Page(summary._repr_html_())
    assert "".join(page.text.split()) == "".join(str(summary).split()).replace(
        "Data:", "Data"
    ).replace("Chance:", "Chance")
    assert f"{table.loc['<b>', 'roc_auc']:.3f}" in page.text
    assert "b" not in {tag for tag, _ in page.tags}
    assert repr(summary).startswith("Data:     pilot\\x1b\n")
    with pytest.raises(ValueError, match="takes a table"):
        summarise(pd.DataFrame({"kappa": [1]}))


def test_the_page_repeats_the_folds_of_its_table(trials, tmp_path, undrawn):
    how = {"cv": 3, "random_state": 5}
    table = compare(["fisher-psd"], *trials, **how, progress=False)
    write_report(tmp_path / "a.html", *trials, table, cue=0.5)
    findings = audit("fisher-psd", *trials, **how, cue=0.5)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert summarise(table).html in page
    assert summarise(findings).html in page


def test_the_page_asks_for_what_its_table_was_made_with(trials, tmp_path):
    metadata = pd.DataFrame({"run": np.arange(40) % 2})
    decoders = {"fusion": make_decoder("ts-lr")}
    table = compare(decoders, *trials, cv=KFold(2), metadata=metadata, progress=False)
    with pytest.raises(ValueError, match="same metadata and cv and decoders as compare"):
        write_report(tmp_path / "a.html", *trials, table)


@pytest.mark.parametrize(
    ("cv", "fitted"), [(2, "all 20 trials of subject"), ("subjects", "all 40")]
)
def test_the_page_of_several_subjects(cv, fitted, trials, tmp_path, undrawn):
    metadata, file = pd.DataFrame({"subject": np.repeat(["ann", "bo"], 20)}), tmp_path / "a.html"
    write_report(file, *trials, decoders="fisher-psd", cv=cv, metadata=metadata, progress=False)
    text = Page(file).text
    assert all(words in text for words in ("Subject ann", "Subject bo", "Grey ticks", fitted))


@pytest.mark.parametrize(
    ("name", "n_pictures"),
    {"pretrained": 4, "tfsp-arbitrated": 3, "vote-bpf": 3, "doi-sign": 2, "ts-lr": 2}.items(),
)
def test_each_kind_of_decoder_has_pictures_of_what_it_learned(name, n_pictures, trials, undrawn):
    X, y = trials[0][:12], trials[1][:12]
    decoder = make_decoder(name, repair=name in ("pretrained", "ts-lr")).fit(X, y)
    found = pictures.learned_pictures(decoder, X, y)
    assert "Blue electrodes" in found[-1].text
    assert [each.html[:8] for each in found] == ["<figure>"] * n_pictures


def test_a_picture_that_fails_does_not_cost_the_page(trials):
    X, y = Crop(0, 0.2).fit_transform(trials[0]), trials[1]
    (words,) = pictures.learned_pictures(make_decoder("ts-lr").fit(X, y), X, y)
    assert "could not be drawn" in words.text
