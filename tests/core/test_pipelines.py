"""The decoder as one unit: what it knows of its trials, and how it adapts and learns."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import SGDClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

from tests.support import as_epochs, assert_same_scores
from tfsp_sklearn import (
    Aligner,
    ArtefactRepair,
    AssumptionWarning,
    BandFilter,
    BandPowerFeatures,
    Decoder,
    FisherProjector,
    SignalWarning,
    SurfaceLaplacian,
    TFSPTransferClassifier,
    adapt,
    make_decoder,
    partial_fit,
)
from tfsp_sklearn.datasets import make_motor_imagery

NAMES = ("F3", "T7", "C3", "Cz", "C4", "P3")
X, Y = make_motor_imagery(48, ch_names=NAMES, duration=1, cue=0, erd=0.9, random_state=0)
DATA, OLD = np.array(X), slice(24)
NEW, NEW_Y = X[24:] * np.array([[1], [6], [0.1], [1], [5], [1]]), Y[24:]
STATED = {"sfreq": X.sfreq, "ch_names": NAMES, "tmin": 0.0}


class TestWhatItKnows:
    @pytest.mark.parametrize("first", ["passthrough", None, BandFilter(), SurfaceLaplacian()])
    def test_whatever_its_first_step_is(self, first):
        bare, labelled = make_decoder("tfsp", **STATED), make_decoder("tfsp")
        for decoder, trials in ((bare, DATA), (labelled, X)):
            decoder.set_params(laplacian=clone(first, safe=False)).fit(trials, Y)
        assert bare[-1].coords_ == labelled[-1].coords_
        assert_array_equal(bare.decision_function(DATA), labelled.decision_function(X))

    def test_a_sweep_over_passthrough_on_arrays(self):
        grid = {"laplacian": ["passthrough", SurfaceLaplacian()], "timefreq__q": [3, 4]}
        found, expected = (
            GridSearchCV(decoder, grid, cv=2, scoring="roc_auc").fit(trials, Y).cv_results_
            for decoder, trials in (
                (make_decoder("tfsp", **STATED), DATA),
                (make_decoder("tfsp"), as_epochs(X)),
            )
        )
        assert_allclose(found["mean_test_score"], expected["mean_test_score"], equal_nan=False)

    @pytest.mark.parametrize("swap", [{}, {"laplacian": "passthrough"}])
    @pytest.mark.parametrize(
        "correct",
        [
            lambda decoder: decoder.set_params(sfreq=128),
            lambda decoder: decoder.set_params(laplacian__sfreq=128),
            lambda decoder: decoder[0].set_params(sfreq=128),
        ],
    )
    def test_the_latest_rate_holds_wherever_it_was_set(self, correct, swap):
        correct(decoder := make_decoder("tfsp", sfreq=250, ch_names=NAMES))
        assert clone(decoder).set_params(**swap).fit(DATA, Y)["timefreq"].coords_.sfreq == 128

    def test_a_rate_can_be_withdrawn_and_must_else_agree(self):
        decoder = make_decoder("tfsp", sfreq=250)
        with pytest.raises(ValueError, match=r"128.*250"):
            clone(decoder).set_params(laplacian="passthrough").fit(as_epochs(X), Y)
        assert decoder.set_params(laplacian__sfreq=None).fit(X, Y)[0].coords_.sfreq == 128

    def test_only_a_slice_from_the_start_takes_the_decoders_trials(self):
        decoder = make_decoder("tfsp", **STATED).set_params(laplacian="passthrough")
        assert decoder[:-1].fit_transform(DATA).ch_names == NAMES
        assert (decoder[1:].sfreq, decoder[2:].sfreq, decoder[-1:].sfreq) == (128, None, None)
        assert type(pickle.loads(pickle.dumps(decoder[:2]))) is Decoder

    def test_a_new_persons_bare_trials_are_labelled_like_the_others(self):
        decoder = Decoder([("align", Aligner()), *make_decoder("tfsp").steps], **STATED)
        decoder.fit(DATA, Y, align__X_target_unlabeled=np.array(NEW))
        assert_allclose(decoder[0].whitening_, Aligner().fit(NEW).whitening_)

    def test_bare_arrays_are_told_the_cures(self):
        with pytest.raises(ValueError, match=r"sfreq.*labelled_paradigm.*return_epochs=True"):
            make_decoder("tfsp").fit(DATA, Y)
        with pytest.warns(AssumptionWarning, match="Laplacian filters nothing.*labelled_paradigm"):
            make_decoder("tfsp", sfreq=128).fit(DATA, Y)

    def test_it_has_the_methods_that_its_steps_allow(self):
        def methods(decoder):
            return {m for m in ("adapt", "partial_fit", "predict_proba") if hasattr(decoder, m)}

        assert methods(make_decoder("tfsp")) == {"partial_fit"}
        assert methods(make_decoder("csp-lda")) == {"predict_proba"}
        assert methods(make_decoder("fisher-psd", repair=True)) == {"adapt"}


def three_learners():
    return [ArtefactRepair(), Aligner(), TFSPTransferClassifier()]


class TestAdapt:
    @pytest.mark.parametrize("y", [None, NEW_Y])
    @pytest.mark.parametrize(
        "build",
        [
            lambda a, b, c: Decoder([("a", a), ("none", "passthrough"), ("b", b), ("c", c)]),
            lambda a, b, c: make_pipeline(make_pipeline(a, b), make_pipeline(c)),
            lambda *steps: GridSearchCV(make_pipeline(*steps), {}, cv=[(range(24), range(24))]),
        ],
        ids=["decoder", "nested", "search"],
    )
    def test_reaches_every_step(self, build, y):
        repair, aligner, classifier = make_pipeline(*three_learners()).fit(X[OLD], Y[OLD])
        repaired = ArtefactRepair().fit(NEW).transform(NEW)
        aligned = aligner.adapt(repaired).transform(repaired)
        expected = classifier.adapt(aligned, y).decision_function(aligned)
        decoder = build(*three_learners()).fit(X[OLD], Y[OLD])
        assert adapt(decoder, NEW, y) is decoder
        assert_same_scores(decoder.decision_function(NEW), expected)
        assert_array_equal(repair.adapt(NEW).transform(NEW), repaired)

    def test_reaches_the_branches_of_a_union(self):
        branch = make_pipeline(Aligner(), BandPowerFeatures())
        decoder = make_pipeline(make_union(branch, "drop"), FisherProjector()).fit(X, Y)
        adapted = adapt(decoder, NEW)[0].transformer_list[0][1][0]
        assert_array_equal(adapted.whitening_, Aligner().fit(NEW).whitening_)

    def test_a_filter_in_front_stops_holding_the_new_person_to_the_old(self):
        decoder = Decoder([("filter", BandFilter()), ("classifier", TFSPTransferClassifier())])
        with pytest.warns(SignalWarning):
            decoder.fit(X[OLD], Y[OLD]).predict(NEW)
        assert decoder.adapt(NEW[:12]).score(NEW[12:], NEW_Y[12:]) > 0.7

    def test_a_refusal_by_the_last_step_changes_none(self):
        decoder = make_pipeline(*three_learners()).fit(X[OLD], Y[OLD])
        before = decoder.decision_function(X)
        with pytest.raises(ValueError, match="labels"):
            adapt(decoder, NEW, NEW_Y[:5])
        assert_array_equal(decoder.decision_function(X), before)

    def test_what_cannot_adapt_is_told_how(self):
        with pytest.raises(ValueError, match=r"No step .* Aligner"):
            adapt(make_decoder("tfsp").fit(X, Y), NEW)
        with pytest.raises(NotFittedError):
            make_decoder("fusion").adapt(NEW)


class TestPartialFit:
    @pytest.mark.parametrize("as_trial", [lambda i: (X[[i]], Y[[i]]), lambda i: (DATA[i], Y[i])])
    def test_from_nothing_one_trial_at_a_time(self, as_trial):
        decoder = make_decoder("tfsp", **STATED).set_params(laplacian="passthrough")
        expected = clone(decoder).fit(X[OLD], Y[OLD])[-1].templates_
        for trial in range(24):
            assert decoder.partial_fit(*as_trial(trial), classes=["left", "right"]) is decoder
        assert_allclose(decoder[-1].templates_, expected)

    @pytest.mark.parametrize("name", ["fusion", "transfer", "pretrained"])
    def test_from_nothing_behind_a_repair(self, name):
        decoder = make_decoder(name, repair=True)
        for trial in range(24):
            decoder.partial_fit(X[[trial]], Y[[trial]], classes=["left", "right"])
        assert decoder.score(X[24:], NEW_Y) > 0.8

    def test_reaches_the_repair_and_the_aligner(self):
        decoder = make_pipeline(ArtefactRepair(), Aligner(), make_decoder("tfsp"))
        for start in range(0, 20, 5):
            partial_fit(decoder, X[start : start + 5], Y[start : start + 5], classes=np.unique(Y))
        np.testing.assert_equal(decoder[0].clean_, ArtefactRepair().fit(X[:20]).clean_)
        assert decoder[1].n_trials_ == decoder[2][-1].class_count_.sum() == 20

    def test_a_lasting_fault_stays_a_fault_while_the_repair_follows_the_signal(self):
        repair, later = ArtefactRepair().fit(X[OLD]), 1.5 * X[24:]
        before = repair.clean_["flat_limits"]
        later[:, 2] = 0
        for trial in range(24):
            repair.partial_fit(later[[trial]])
        assert len(repair.recent_) == 4
        assert 1.5 < np.median(repair.clean_["flat_limits"] / before) < 3
        assert repair.report(later).query("kind == 'flat'").channel.tolist() == ["C3"] * 24

    def test_other_libraries_steps_learn_too(self):
        steps = BandPowerFeatures(log=True), StandardScaler(), SGDClassifier(random_state=0)
        decoder = partial_fit(make_pipeline(*steps), X[OLD], Y[OLD], classes=np.unique(Y))
        assert partial_fit(decoder, X[24:], NEW_Y)[1].n_samples_seen_ == 48

    def test_a_refusal_leaves_an_unfitted_decoder_unfitted(self):
        decoder = make_decoder("tfsp")
        with pytest.raises(ValueError, match="one class"):
            decoder.partial_fit(X[:1], Y[:1])
        assert not hasattr(decoder[0], "coords_")
        with pytest.raises(ValueError, match="CSPClassifier has no partial_fit"):
            partial_fit(Pipeline(make_decoder("csp-lda").steps), X, Y)
