"""The audit, on simulated trials with a confound planted or none."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import GridSearchCV, RepeatedStratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from tests.support import as_epochs, relabel
from tfsp_sklearn import (
    BandFilter,
    BandPowerFeatures,
    Coords,
    Crop,
    FisherProjector,
    LabelledArray,
    SurfaceLaplacian,
    compare,
    make_decoder,
)
from tfsp_sklearn.datasets import load_physionet, make_motor_imagery
from tfsp_sklearn.evaluation.audit.controls import audit

CONTROLS = ["eyes", "muscle", "visual", "before cue", "order", "motor"]
CLOCK = {"tmin": -0.75, "cue": 0, "duration": 2.75}


def simulate(n_trials=48, erd=0.0, seed=1, **options):
    return make_motor_imagery(n_trials, erd=erd, random_state=seed, **CLOCK, **options)


def log_variance(X):
    return np.log(np.var(np.asarray(X), axis=-1) + 1e-30)


def plain():
    """A decoder that knows nothing of this package."""
    return make_pipeline(FunctionTransformer(log_variance), FisherProjector())


def found(findings):
    return list(findings.index[findings["finding"]])


def untested(findings):
    return list(findings.index[findings["sentence"].str.startswith("Not tested")])


def add(X, trials, gains, wave):
    data = np.array(X)
    for name, gain in gains.items():
        data[trials, X.ch_names.index(name)] += 1e-6 * gain * wave
    return relabel(data, X)


def planted(kind, X, marked):
    rng, after = np.random.default_rng(0), X.times > 0.2
    alpha = np.sin(2 * np.pi * 10 * X.times + rng.uniform(0, 7, (marked.sum(), 1)))
    gains, wave = {
        "eyes": ({"F7": 15, "F8": -15}, after),
        "muscle": ({"T7": 5}, after * rng.normal(size=alpha.shape)),
        "visual": ({"O1": 8, "O2": 8}, after * alpha),
        "before cue": ({"C3": 15}, (X.times < 0) * alpha),
    }[kind]
    return add(X, marked, gains, wave)


def test_the_table_of_clean_imagery():
    X, y = simulate(erd=0.8)
    findings = audit("fisher-psd", X, y)
    assert list(findings.index) == CONTROLS
    assert (findings.index.name, findings["finding"].dtype) == ("control", bool)
    assert list(findings) == ["roc_auc", "p_value", "finding", "sentence"]
    assert found(findings) == untested(findings) == []
    assert findings.loc["motor", "roc_auc"] > 0.9
    pd.testing.assert_frame_equal(findings, audit("fisher-psd", X, y))


@pytest.mark.parametrize(
    ("kind", "n_classes"), [*((kind, 2) for kind in CONTROLS[:4]), ("visual", 3)]
)
def test_a_planted_confound_is_found_by_its_control(kind, n_classes):
    X, y = simulate(60, erd=0.6, n_classes=n_classes)
    findings = audit("fisher-psd", planted(kind, X, y == "left"), y)
    assert found(findings) == [kind]
    assert findings.loc[kind, "roc_auc"] > 0.7
    assert findings.loc[kind, "sentence"].startswith("The class can be told from")


def test_gaze_is_found_at_any_frontal_pair_and_in_trials_that_start_late():
    X, y = simulate()
    inner = add(X, y == "left", {"Fp1": 15, "Fp2": -15}, X.times > 0.2)
    late = Crop(1.0, None).fit_transform(planted("eyes", X, y == "left"))
    assert all(audit(plain(), trials, y).loc["eyes", "finding"] for trials in (inner, late))


@pytest.mark.parametrize("reference", ["none", "mean", "Cz"])
def test_imagery_that_spreads_is_no_confound(reference):
    X, y = simulate(160, erd=1.0, n_classes=3)
    data = np.asarray(X)
    level = {"none": 0, "mean": data.mean(1, keepdims=True), "Cz": data[:, [9]]}[reference]
    assert found(audit(plain(), relabel(data - level, X), y, cv=3)) == []


def test_a_filter_does_not_carry_imagery_before_the_cue():
    X, y = simulate(120, erd=1.0)
    findings = audit("fisher-psd", BandFilter(8, 30).fit_transform(X), y)
    assert (found(findings), untested(findings)) == ([], ["eyes", "muscle"])
    assert "without a filter" in findings.loc["eyes", "sentence"]


@pytest.mark.parametrize("where", ["rim", "early"])
def test_a_score_from_elsewhere_collapses(where):
    X, y = simulate()
    noise = np.random.default_rng(0).normal(size=(24, X.shape[-1]))
    gains, when = ({"T7": 30}, 1) if where == "rim" else ({"C3": 60}, abs(X.times - 0.2) < 0.2)
    findings = audit(plain(), add(X, y == "left", gains, when * noise), y)
    assert findings.attrs["roc_auc"] > 0.95
    assert findings.loc["motor", "finding"]


def test_a_confound_that_the_decoder_can_do_without_is_no_collapse():
    X, y = simulate(erd=0.9)
    assert found(audit(plain(), planted("muscle", X, y == "left"), y)) == ["muscle"]


@pytest.mark.parametrize(
    ("cv", "n_classes", "n_subjects"),
    [
        (5, 3, 2),
        ("halves", 2, 1),
        (RepeatedStratifiedKFold(n_splits=2, n_repeats=2, random_state=0), 2, 2),
    ],
)
def test_the_decoders_scores_are_those_of_compare(cv, n_classes, n_subjects):
    X, y = simulate(60, erd=0.4, n_classes=n_classes, ch_names=("C3", "Cz", "C4", "Pz"))
    folds = {"cv": cv, "metadata": {"subject": np.arange(60) % n_subjects}}
    strip = LabelledArray(X[:, :3, X.times >= 0.5], Coords(X.sfreq, ("C3", "Cz", "C4"), 0.5))
    findings = audit(plain(), X, y, **folds)
    for ours, trials in ((findings.attrs["roc_auc"], X), (findings.roc_auc["motor"], strip)):
        table = compare(plain(), trials, y, progress=False, **folds)
        assert ours == pytest.approx(table["roc_auc"].iloc[-1])


class TestOrder:
    X = simulate(60, ch_names=("C3", "C4"))[0]

    def sentence(self, y, **options):
        findings = audit(plain(), self.X, y, **options)
        return findings.loc["order", "sentence"] if found(findings) == ["order"] else None

    def test_alternation(self):
        assert "the previous trial" in self.sentence(np.arange(60) % 2)

    def test_time_is_read_from_the_onsets(self):
        rng = np.random.default_rng(0)
        onsets = rng.permutation(60)
        y = (onsets < 30) ^ (onsets % 7 == 3)
        assert "the trial's time" in self.sentence(y, metadata={"onset": onsets})
        assert self.sentence(y) is None

    @pytest.mark.parametrize("given", ["metadata", "groups"])
    def test_runs_even_if_they_are_held_out(self, given):
        runs = np.random.default_rng(0).permutation(60) % 6
        options = {"metadata": {"run": runs}, "cv": "runs"} if given == "metadata" else {}
        assert "the trial's run" in self.sentence(runs % 2, **options or {"groups": runs})

    def test_the_pieces_of_a_block_foretell_nothing(self):
        blocks = np.arange(60) // 3
        y = np.random.default_rng(0).permutation(20)[blocks] % 2
        assert self.sentence(y, metadata={"block": blocks}) is None
        assert self.sentence(y) is not None


def test_copies_of_a_trial_are_no_evidence():
    X, y = simulate(16)
    copies = np.repeat(np.arange(16), 4)
    assert found(audit(plain(), X[copies], y[copies], metadata={"block": copies})) == []


@pytest.mark.parametrize("cv", [3, "subjects"])
def test_subjects_may_differ_in_gain_and_in_their_share_of_each_class(cv):
    X, _ = simulate(72)
    subjects = np.arange(72) // 24
    y = np.random.default_rng(1).random(72) < np.array([0.25, 0.5, 0.75])[subjects]
    X = relabel(X * (1 + subjects)[:, None, None], X)
    options = {"cv": cv, "metadata": {"subject": subjects}}
    assert found(audit(plain(), X, y, **options)) == []
    assert "eyes" in found(audit(plain(), planted("eyes", X, y), y, **options))


class TestWhatTheTrialsLack:
    X, y = simulate(24)

    def test_three_channels_from_the_cue(self):
        X, y = make_motor_imagery(24, ch_names=("C3", "Cz", "C4"), random_state=0)
        findings = audit("fisher-psd", X, y)
        assert untested(findings) == CONTROLS[:4]
        assert findings.iloc[:4, :2].isna().all(axis=None)
        assert untested(audit("fisher-psd", X, y, cue=0.5)) == CONTROLS[:3]

    def test_names_and_rate(self):
        bare = np.asarray(self.X)
        assert untested(audit(plain(), bare, self.y)) == [*CONTROLS[:4], "motor"]
        findings = audit(plain(), bare, self.y, sfreq=128, tmin=-0.75)
        assert untested(findings) == [*CONTROLS[:3], "motor"]
        assert "10-05 name" in findings.loc["motor", "sentence"]

    def test_time_after_the_cue(self):
        findings = audit(plain(), Crop(None, 0.6).fit_transform(self.X), self.y)
        assert untested(findings) == ["motor"]

    def test_enough_trials(self):
        X, y = simulate(6)
        findings = audit(plain(), X, y)
        assert "so few" in findings.loc["eyes", "sentence"]
        assert findings.attrs["too_few"] == CONTROLS

    def test_one_real_run_is_too_few_to_tell_what_three_show(self, data_dir):
        X, y, metadata = load_physionet(4, path=data_dir, tmin=-1, tmax=3, return_metadata=True)
        one = audit(plain(), X[:15], y[:15])
        three = audit(plain(), X, y, cv="runs", metadata=metadata)
        assert (found(one), one.attrs["too_few"]) == ([], CONTROLS)
        assert one["sentence"].str.contains("too few trials to tell").all()
        assert {"eyes", "muscle"} <= set(found(three))
        assert three.attrs["too_few"] == []

    def test_any_signal(self):
        assert found(audit("fisher-psd", relabel(0 * self.X, self.X), self.y)) == []

    def test_a_late_start_is_the_cue(self):
        late = LabelledArray(self.X, replace(self.X.coords, tmin=2.0))
        assert "from 2.5 s" in audit(plain(), late, self.y).loc["motor", "sentence"]


class Threshold(ClassifierMixin, BaseEstimator):
    """Gives labels only."""

    def fit(self, X, y):
        self.model_ = plain().fit(X, y)
        self.classes_ = self.model_.classes_
        return self

    def predict(self, X):
        return self.model_.predict(X)


class TestFormsOfInput:
    X, y = simulate(30, erd=0.8)

    def test_epochs_microvolts_and_a_decoder_that_knows_the_array(self):
        X, y = self.X, self.y
        expected = audit("fisher-psd", X, y, cv=2)
        told = make_decoder("fisher-psd", sfreq=X.sfreq, ch_names=X.ch_names, tmin=X.tmin)
        for decoder, trials in (
            ("fisher-psd", as_epochs(X)),
            (told, 1e6 * X),
            (GridSearchCV(told, {}, cv=2), np.asarray(X)),
        ):
            pd.testing.assert_frame_equal(audit(decoder, trials, y, cv=2), expected, atol=0.003)
        assert told[0].ch_names == X.ch_names

    def test_a_montage_places_channels_that_have_numbers(self):
        epochs = as_epochs(planted("eyes", self.X, self.y == "left"))
        epochs.set_montage(mne.channels.make_standard_montage("biosemi64"))
        epochs.rename_channels({name: f"E{k}" for k, name in enumerate(epochs.ch_names, 1)})
        findings = audit(plain(), epochs, self.y)
        assert (found(findings), untested(findings)) == (["eyes"], [])
        assert "(E9, E10, E11)" in findings.loc["motor", "sentence"]

    def test_a_pipeline_that_crops(self):
        decoder = make_pipeline(Crop(0, 1.5), BandPowerFeatures(log=True), FisherProjector())
        assert untested(audit(decoder, self.X, self.y)) == []

    @pytest.mark.parametrize(("picks", "reason"), [((0, 1), "by index"), (("Pz",), "Pz")])
    def test_a_decoder_that_cannot_move_to_the_strip(self, picks, reason):
        decoder = make_pipeline(SurfaceLaplacian(picks=picks), *plain())
        assert reason in audit(decoder, self.X, self.y).loc["motor", "sentence"]

    def test_labels_alone_give_the_balanced_accuracy(self):
        expected = compare(Threshold(), self.X, self.y, progress=False)["balanced_accuracy"]
        assert audit(Threshold(), self.X, self.y).attrs["roc_auc"] == pytest.approx(expected.item())

    def test_bad_input(self):
        X, y = self.X, self.y
        for arguments, options, message in (
            ((["tfsp", "fusion"], X, y), {}, "one decoder"),
            ((plain(), X[:, 0], y), {}, "must be signals"),
            (("tfsp", X, y), {"cue": 500}, "after the trials"),
            (("tfsp", X, y[1:]), {}, "30 trials but 29 labels"),
            (("band-integral", X, np.arange(30) % 3), {}, "does not apply"),
        ):
            with pytest.raises(ValueError, match=message):
                audit(*arguments, **options)
