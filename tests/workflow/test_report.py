"""`summarise` and `write_report`, as a notebook calls them."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold

from tests.workflow.pages import Page
from tfsp_sklearn import (
    Crop,
    audit,
    compare,
    describe_methods,
    list_decoders,
    make_decoder,
    summarise,
    viz,
    write_report,
)
from tfsp_sklearn.core.pipelines import estimators_in
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.workflow import pictures
from tfsp_sklearn.workflow.methods import _in_words, erds_sentence

CAP = ("F7", "F8", "C3", "Cz", "C4", "O1")


@pytest.fixture(scope="module")
def trials():
    return make_motor_imagery(40, ch_names=CAP, duration=2.5, cue=0.5, erd=0.8, random_state=1)


@pytest.fixture
def undrawn(monkeypatch):
    """Most of a page's time goes to laying out its pictures."""
    monkeypatch.setattr(pictures.Figure, "savefig", lambda _, out, **__: out.write("<svg/>"))
    monkeypatch.setattr(viz, "plot_erds", lambda *_, **__: np.empty((4, 5)))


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
    with pytest.raises(ValueError, match="takes a path, then X and y"):
        write_report(table, *trials)


def test_the_page_of_several_subjects(trials, tmp_path, undrawn):
    metadata, file = pd.DataFrame({"subject": np.repeat(["ann", "bo"], 20)}), tmp_path / "a.html"
    write_report(
        file, *trials, decoders="csp-lda", cv="subjects", metadata=metadata, progress=False
    )
    text = Page(file).text
    for words in ("Subject bo", "Grey ticks", "20 trials of subject", "interval over subjects"):
        assert words in text


def test_the_page_finds_nothing_in_noise_and_the_hand_area_in_imagery(trials, tmp_path, undrawn):
    X, y = trials[0][:, 2:], trials[1]
    how = {"decoders": "csp-lda", "cv": 2, "progress": False, "sfreq": 128, "ch_names": CAP[2:]}
    write_report(tmp_path / "real.html", X, y, **how)
    write_report(tmp_path / "noise.html", X, np.random.default_rng(0).permutation(y), **how)
    real, noise = (Page(tmp_path / f"{name}.html").text for name in ("real", "noise"))
    assert re.search("stand out, strongest first: C[34]", real)
    assert "No channel stands out" in noise
    assert ("As fitted" in real, "As fitted" in noise) == (True, False)
    assert real.index("Audit of") < real.index("Confusion matrices")
    assert not re.search("% right|is right", real)


def test_the_page_claims_only_what_was_tested(tmp_path, undrawn):
    X, y = make_motor_imagery(20, ch_names=CAP[2:5], tmin=-1, cue=0, erd=0.9, random_state=1)
    metadata = pd.DataFrame({"file": ["S002R04.edf"] * 20})  # one whom the population knows
    how = {"decoders": ["pretrained", "fisher-lpc"], "cv": 2, "progress": False}
    after_cue, file = Crop(0.5, 2).fit_transform(X), tmp_path / "a.html"
    with pytest.warns(UserWarning, match="PhysioNet subject 2"):
        write_report(file, after_cue, y, metadata=metadata, erds_trials=(X, y), **how)
    lead, methods = " ".join(Page(file).text.split()).split("We analysed")
    assert "without that advantage, fisher-lpc is the most accurate" in lead
    assert "learned from PhysioNet subject 2" in methods
    assert "could be told from the trials' order." in methods
    assert "from the baseline before the cue" in methods
    assert "from the mean of all trials" in erds_sentence(after_cue, 0)
    with pytest.raises(ValueError, match=r"erds_trials must be \(X, y\)"):
        write_report(file, after_cue, y, erds_trials=X, **how)


def test_methods_follow_the_options(trials):
    metadata = pd.DataFrame({"subject": np.repeat(["ann", "bo"], 20)})
    metadata.attrs["reading"] = {"band": [6, 35]}
    plain = compare("csp-lda", *trials, cv=2, progress=False)
    decoders = {"own": make_decoder("tfsp", erds=True).set_params(timefreq__q=3.0), "b": "transfer"}
    how = {"cv": "subjects", "n_permutations": 1, "progress": False}
    rich = compare(decoders, *trials, metadata=metadata, **how)
    texts = (
        describe_methods(*trials, plain),
        describe_methods(*trials, rich, decoders=decoders, metadata=metadata),
    )
    few, many = (" ".join(text.text.split()) for text in texts)
    assert all(
        words in few
        for words in ("40 trials (20 left", "stratified 2-fold", "Ramoser H", "8-32 Hz band-pass")
    )
    for words in (
        *(
            "from 6 to 35 Hz",
            "Q = 3 at 13 frequencies from 6 to 29.8 Hz",
            "leave-one-subject-out",
            "1 permutations",
            "Cohen's dz",
        ),
        "centred on the held-out subject's trials",
        *("Ojala M", "Holm S", "Lopes da Silva FH", "Yamawaki N"),
    ):
        assert (words in many, words in few) == (True, False), words
    rich["p_value"] = 0.5  # the least that one permutation gives
    assert "too few for a corrected p under 0.05: take 40" in summarise(rich).text
    with pytest.raises(ValueError, match="of other trials"):
        describe_methods(trials[0], np.arange(40) % 2, plain)


def test_a_count_does_not_run_into_an_integer_label(trials):
    X, codes = trials[0], 1 + (trials[1] == "right")
    text = describe_methods(X, codes, compare("csp-lda", X, codes, cv=2, progress=False)).text
    assert "(20 of class 1, 20 of class 2)" in text


def test_methods_have_words_for_every_step_of_ours():
    for name in list_decoders():
        decoder = make_decoder(name, repair=True, erds=name in list_decoders(erds=True))
        words = _in_words(decoder)
        assert not any(type(step).__name__ in words for step in estimators_in(decoder)), words


@pytest.mark.parametrize(
    ("too_few", "verdict"),
    [
        ([], "The audit finds no confound."),
        (["eyes"], "cannot rule out a confound. It finds no sign of: motor. It has too few"),
    ],
)
def test_a_control_without_power_clears_nothing(too_few, verdict):
    row = {"roc_auc": 0.6, "p_value": 0.4, "finding": False, "sentence": "Words."}
    findings = pd.DataFrame(row, index=["eyes", "motor"])
    findings.attrs = {"cue": 0, "decoder": "tfsp", "roc_auc": 0.7, "too_few": too_few}
    text = " ".join(summarise(findings).text.split())
    assert verdict in text
    assert ("no confound" in text, "0.400 ? Words" in text) == (not too_few, bool(too_few))


@pytest.mark.parametrize(
    ("name", "n_pictures"),
    {"pretrained": 2, "tfsp-arbitrated": 3, "vote-bpf": 3, "doi-sign": 2, "ts-lr": 2}.items(),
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
