"""What the fusion classifier does for a user."""

import copy
import pickle

import numpy as np
import pytest
from scipy import signal
from sklearn.exceptions import NotFittedError
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import cross_val_score

from tests.support import as_epochs, assert_same_scores, in_chunks, relabel
from tfsp_sklearn import (
    AssumptionWarning,
    BandFilter,
    SignalWarning,
    StreamDecoder,
    TFSPFusionClassifier,
    TFSPPretrainedClassifier,
    TFSPTransferClassifier,
    decision_course,
)
from tfsp_sklearn.core.electrodes import template_montage
from tfsp_sklearn.datasets import load_graz, make_motor_imagery

pytestmark = pytest.mark.filterwarnings("ignore:.*has no channel names")

MOTOR = ["C3", "Cz", "C4"]


def simulate(n_trials, **options):
    defaults = {"ch_names": MOTOR, "duration": 2, "cue": 0, "erd": 0.7, "random_state": 0}
    return make_motor_imagery(n_trials, **defaults | options)


def held_out_auc(X, y, n_train, **parameters):
    fitted = TFSPFusionClassifier(**parameters).fit(X[:n_train], y[:n_train])
    return roc_auc_score(y[n_train:], fitted.decision_function(X[n_train:]))


def with_bursts(y, cells, seed=0):
    """White noise on 4 channels for 3 s at 128 Hz; each class adds its (channel, hertz, start)."""
    rng = np.random.default_rng(seed)
    X, times = rng.normal(size=(len(y), 4, 384)), np.arange(384) / 128
    for code, (channel, freq, start) in cells.items():
        phases = rng.uniform(0, 2 * np.pi, (np.sum(y == code), 1))
        during = (start <= times) & (times < start + 0.4)
        X[y == code, channel] += 2 * during * np.sin(2 * np.pi * freq * times + phases)
    return X


@pytest.mark.parametrize("n_channels", [2, 19, 128])
@pytest.mark.parametrize("named", [True, False])
def test_learns_from_ten_trials_a_class_on_any_cap(n_channels, named):
    others = [name for name in template_montage().ch_names[::2] if name not in MOTOR]
    X, y = simulate(60, ch_names=["C3", "C4", *others][:n_channels], erd=0.9, duration=1.5)
    first = np.concatenate([np.flatnonzero(y == label)[:10] for label in np.unique(y)])
    order = np.r_[first, np.delete(np.arange(len(y)), first)]
    X = X[order] if named else np.asarray(X[order])
    assert held_out_auc(X, y[order], 20, sfreq=128) > 0.85


@pytest.mark.parametrize("cls", [TFSPFusionClassifier, TFSPTransferClassifier])
def test_the_loss_of_the_spatial_prior_is_announced(cls):
    X, y = simulate(8)
    with pytest.warns(AssumptionWarning, match="no channel names.*labelled_paradigm") as caught:
        cls(sfreq=128).fit(np.asarray(X), y)
    assert [warning.filename for warning in caught] == [__file__]


def test_names_help_when_trials_are_few():
    sets = [simulate(80, ch_names=None, erd=0.5, random_state=seed) for seed in range(8)]
    named, bare = (
        np.mean([held_out_auc(form(X), y, 20, sfreq=128) for X, y in sets])
        for form in (lambda X: X, np.asarray)
    )
    assert named > bare + 0.02


@pytest.mark.parametrize(
    ("classes", "sign", "at_most"), [(("left", "right"), -1, 0.75), (("feet", "tongue"), 1, 1.05)]
)
def test_names_favour_opposite_weights_and_labels_can_overrule_that(classes, sign, at_most):
    X, y = simulate(160, n_classes=4, ch_names=["C5", "C3", "Cz", "C4", "C6"])
    kept = np.isin(y, classes)

    def asymmetry(trials):
        powers = TFSPFusionClassifier(sfreq=128).fit(trials, y[kept]).coef_[1, ..., :5]
        return np.linalg.norm(powers - sign * powers[..., ::-1]) / np.linalg.norm(powers)

    assert asymmetry(X[kept]) < at_most * asymmetry(np.asarray(X[kept]))


def test_the_order_of_the_training_channels_does_not_matter():
    X, y = simulate(30, ch_names=["C3", "Cz", "C4", "P3", "P4", "F7"])
    shuffled = as_epochs(X).reorder_channels(["P4", "F7", "C3", "P3", "C4", "Cz"])
    scores = [TFSPFusionClassifier().fit(form, y).decision_function(X) for form in (X, shuffled)]
    assert_same_scores(*scores)


@pytest.mark.parametrize("n_classes", [3, 8])
def test_any_number_of_classes(n_classes):
    y = np.arange(20 * n_classes) % n_classes
    X = with_bursts(y, {code: (code % 4, 10 + 12 * (code // 4), 1.0) for code in range(n_classes)})
    train, test = np.split(np.arange(len(y)), 2)
    fitted = TFSPFusionClassifier(sfreq=128).fit(X[train], y[train])
    probabilities = fitted.predict_proba(X[test])
    assert fitted.score(X[test], y[test]) > 0.8
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    np.testing.assert_array_equal(probabilities.argmax(axis=1), fitted.predict(X[test]))


@pytest.mark.parametrize("causal", [False, True])
def test_unfiltered_trials_score_as_filtered_ones(causal):
    X, y = simulate(200, erd=0.5)
    rng, times = np.random.default_rng(0), np.arange(X.shape[-1]) / X.sfreq
    offset, drift, hum = rng.normal(size=(3, *X.shape[:2], 1)) * X.std()
    raw = X + 1000 * offset + 10 * drift * times + 3 * hum * np.sin(2 * np.pi * 50 * times)
    filtered = held_out_auc(BandFilter(8, 32).fit_transform(X), y, 80, causal=causal)
    assert filtered > 0.8
    assert held_out_auc(relabel(raw, X), y, 80, causal=causal) == pytest.approx(filtered, abs=0.04)


def test_seconds_before_the_cue_get_little_weight():
    X, y = simulate(200, tmin=-5, duration=7, erd=0.6)
    after_cue = held_out_auc(np.asarray(X)[..., 5 * 128 :], y, 80, sfreq=128)
    assert held_out_auc(X, y, 80) > after_cue - 0.04 > 0.8
    fitted = TFSPFusionClassifier().fit(X, y)
    assert fitted.relevance_[..., fitted.windows_.mean(axis=1) > 0].sum() > 0.8


def test_the_whole_graz_trial_scores_as_its_imagery(data_dir):
    whole, imagery = (
        cross_val_score(
            TFSPFusionClassifier(),
            *load_graz(data_dir, subset="train", tmin=tmin),
            scoring="roc_auc",
        ).mean()
        for tmin in (0, 3)
    )
    assert whole > imagery - 0.02 > 0.88


@pytest.mark.parametrize(("erd", "share"), [(0.0, 0.5), (0.3, 0.5), (0.6, 0.5), (0.5, 0.2)])
def test_probabilities_are_calibrated(erd, share):
    X, y = simulate(900, erd=erd, duration=1)
    kept = (y == "left") | (np.random.default_rng(0).random(len(y)) < share / (1 - share))
    X, right = X[kept], y[kept] == "right"
    stated = TFSPFusionClassifier().fit(X[:200], right[:200]).predict_proba(X[200:])[:, 1]
    thirds = np.array_split(np.argsort(stated), 3)
    errors = [stated[third].mean() - right[200:][third].mean() for third in thirds]
    assert np.abs(errors).max() < 0.1


@pytest.mark.parametrize("n_classes", [2, 3])
def test_balanced_class_weights_give_the_rare_class_its_share(n_classes):
    X, y = simulate(400, n_classes=n_classes, erd=0.4, duration=1)
    train = np.flatnonzero((y[:250] != "left") | (np.arange(250) % 5 == 0))
    plain, balanced = (
        np.mean(
            TFSPFusionClassifier(class_weight=w).fit(X[train], y[train]).predict(X[250:]) == "left"
        )
        for w in (None, "balanced")
    )
    assert plain < 0.5 / n_classes
    assert balanced == pytest.approx(1 / n_classes, abs=0.12)


def test_class_weights_multiply_the_odds_once():
    X, y = simulate(30)
    plain, weighted = (TFSPFusionClassifier(class_weight=w) for w in (None, {"left": 3}))
    for call in ("fit", "adapt", "partial_fit"):
        odds = [np.divide(*getattr(c, call)(X, y).predict_proba(X).T) for c in (plain, weighted)]
        np.testing.assert_allclose(odds[1] / odds[0], 3, rtol=1e-4)


@pytest.mark.parametrize("weights", ["equal", [1, 2], {"lift": 2}, {"left": 0}, {"left": "2"}])
def test_bad_class_weights_are_refused(weights):
    with pytest.raises(ValueError, match="class_weight"):
        TFSPFusionClassifier(class_weight=weights).fit(*simulate(8))


@pytest.mark.parametrize("cell", [(0, 10.0, 0.5), (3, 26.0, 2.0), (2, 18.0, 1.5)])
def test_relevance_finds_a_planted_cell(cell):
    y = np.arange(60) % 2
    fitted = TFSPFusionClassifier(sfreq=128, tmin=-1).fit(with_bursts(y, {1: cell}), y)
    channel, band, window = np.unravel_index(fitted.relevance_.argmax(), fitted.relevance_.shape)
    assert channel == cell[0]
    assert fitted.bands_[band, 0] < cell[1] < fitted.bands_[band, 1]
    assert fitted.windows_[window, 0] < cell[2] - 1 + 0.2 < fitted.windows_[window, 1]
    assert fitted.relevance_.min() >= 0
    assert fitted.relevance_.sum() == pytest.approx(1)


@pytest.fixture(scope="module")
def new_day():
    """A fitted classifier, and test trials as recorded then and with shifted electrodes."""
    X, y = simulate(240)
    shift = np.array([[2.0, 0.3, 0.0], [0.0, 1.0, 0.2], [0.1, 0.0, 0.7]])
    fitted = TFSPFusionClassifier().fit(X[:100], y[:100])
    return fitted, X[100:], relabel(shift @ np.asarray(X[100:]), X), y[100:]


@pytest.mark.parametrize("form", [np.asarray, as_epochs])
def test_adapt_undoes_a_shift(new_day, form):
    fitted, same, shifted, y = new_day
    adapted = copy.deepcopy(fitted).adapt(form(shifted[:40]))
    assert fitted.score(shifted, y) < 0.7
    assert adapted.score(shifted, y) > fitted.score(same, y) - 0.05 > 0.8
    assert log_loss(y, adapted.predict_proba(shifted)) < 0.4


def test_adapt_replaces_an_earlier_adaptation(new_day):
    fitted, same, shifted, _ = new_day
    once, twice = copy.deepcopy(fitted), copy.deepcopy(fitted).adapt(shifted)
    np.testing.assert_array_equal(
        twice.adapt(same).predict_proba(same), once.adapt(same).predict_proba(same)
    )
    np.testing.assert_array_equal(twice.coef_, fitted.coef_)


def test_adapt_learns_from_labels_as_transfer_does(new_day):
    fitted, _, shifted, y = new_day
    transfer = TFSPTransferClassifier().fit(*(part[:100] for part in simulate(240)))
    ours, theirs = (each.adapt(shifted[:20], y[:20]) for each in (copy.deepcopy(fitted), transfer))
    assert_same_scores(ours.decision_function(shifted), theirs.decision_function(shifted), 1e-12)
    assert not np.allclose(ours.coef_, fitted.coef_)


def test_only_faulty_channels_that_have_weights_are_named():
    X, y = simulate(24, ch_names=[*MOTOR, "O1"])
    dead = relabel(np.asarray(X) * [[1], [1], [1], [0]], X)
    TFSPPretrainedClassifier().fit(X).predict(dead)
    with pytest.warns(SignalWarning, match="O1"):
        TFSPPretrainedClassifier().fit(X, y).predict(dead)


def test_predicting_never_adapts(new_day):
    fitted, _, shifted, _ = new_day
    before = pickle.dumps(fitted)
    fitted.predict(shifted)
    together = fitted.predict_proba(shifted)
    assert pickle.dumps(fitted) == before
    np.testing.assert_allclose(fitted.predict_proba(shifted[:1]), together[:1])


def test_adapt_refuses_bad_calls_and_changes_nothing(new_day):
    fitted, same, _, _ = new_day
    before = pickle.dumps(fitted)
    with pytest.raises(NotFittedError):
        TFSPFusionClassifier().adapt(same)
    with pytest.raises(ValueError, match="1 trial"):
        fitted.adapt(same[:1])
    with pytest.raises(ValueError, match="shape"):
        fitted.adapt(np.asarray(same)[:, :2])
    assert pickle.dumps(fitted) == before


@pytest.mark.parametrize(
    ("band", "message"), [((8, 70), "Nyquist"), ((0, 30), "lower edge"), ((30, 8), "band")]
)
def test_a_bad_band_is_refused(band, message):
    with pytest.raises(ValueError, match=message):
        TFSPFusionClassifier(band).fit(*simulate(8))


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("duration", [0.5, 1.3, 1.7])
def test_streams_end_at_the_decision_on_the_whole_trial(n_classes, duration):
    X, y = simulate(30, n_classes=n_classes, duration=duration)
    fitted = TFSPFusionClassifier(causal=True).fit(X, y)
    expected = fitted.decision_function(X)
    assert_same_scores(decision_course(fitted, X)[1][:, -1], expected)
    slid = [StreamDecoder(fitted, sliding=True).push(trial)[1][0] for trial in np.asarray(X)[:5]]
    assert_same_scores(np.array(slid), expected[:5])


@pytest.mark.parametrize("follow", [None, 3])
def test_a_sliding_stream_gives_the_same_in_chunks_of_any_length(follow):
    X, y = simulate(20, duration=1.3)
    fitted = TFSPTransferClassifier(causal=True, follow=follow).fit(X, y)
    whole = np.hstack(np.asarray(X)[:5])
    at_once, *in_parts = (
        in_chunks(StreamDecoder(fitted, sliding=True), whole, np.arange(0, 800, step)[1:])[1]
        for step in (800, 5, 40, 90)
    )
    for scores in in_parts:
        assert_same_scores(scores, at_once, 1e-9)


@pytest.mark.parametrize("n_trials", [30, 200])
def test_threads_change_no_score(n_trials):
    X, y = simulate(n_trials)
    one, two = (TFSPFusionClassifier(n_jobs=n).fit(X, y).decision_function(X) for n in (1, 2))
    assert_same_scores(two, one, 1e-9)


def test_weights_and_intercept_can_be_set_by_hand():
    X, y = simulate(20)
    fitted = TFSPFusionClassifier().fit(X, y)
    fitted.coef_, fitted.intercept_ = 0 * fitted.coef_, np.log([0.2, 0.8])
    np.testing.assert_allclose(fitted.predict_proba(X)[:, 1], 0.8)
    np.testing.assert_allclose(fitted.adapt(X).predict_proba(X)[:, 1], 0.8)


def test_the_rate_does_not_matter():
    X, y = simulate(80, sfreq=500)
    fast, slow = (
        TFSPFusionClassifier(sfreq=sfreq).fit(data[:50], y[:50]).decision_function(data[50:])
        for sfreq, data in [(500, np.asarray(X)), (100, signal.resample_poly(X, 1, 5, axis=-1))]
    )
    assert np.corrcoef(fast, slow)[0, 1] > 0.99


def test_ten_trials_a_class_of_noise_give_no_confidence():
    losses = []
    for seed in range(8):
        X, y = simulate(80, ch_names=[*MOTOR, "F3", "F4", "P3", "P4"], erd=0, random_state=seed)
        probabilities = TFSPFusionClassifier().fit(X[:20], y[:20]).predict_proba(X[20:])
        losses.append(log_loss(y[20:], probabilities))
    assert np.mean(losses) < np.log(2) + 0.1


def test_few_perfectly_separate_trials_give_no_certainty():
    y = np.arange(60) % 2
    X = with_bursts(y, {0: (0, 10, 1.0), 1: (1, 10, 1.0)})
    sureness = TFSPFusionClassifier(sfreq=128).fit(X[:20], y[:20]).predict_proba(X[20:]).max(axis=1)
    assert 0.8 < np.median(sureness) < 11 / 12 + 0.02  # Platt's target for ten of a class
