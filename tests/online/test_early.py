import copy
import pickle
from functools import cache

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, RepeatedKFold, cross_validate
from sklearn.pipeline import make_pipeline

from tests.support import as_epochs, in_chunks, random_maps, relabel
from tfsp_sklearn import (
    Crop,
    EarlyDecision,
    StreamDecoder,
    TFSPTemplateClassifier,
    compare,
    decision_course,
    make_decoder,
)
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.online.stopping import (
    error_bound,
    lead,
    learn_slopes,
    lowest_threshold,
    margins,
    stopping_steps,
)

SETTINGS = {"ch_names": ("C3", "Cz", "C4"), "tmin": -0.5, "duration": 2.5, "cue": 0.0}
TRAIN, TEST = slice(0, 90), slice(90, None)
some_decoders = pytest.mark.parametrize(
    ("name", "n_classes"), [("fusion", 2), ("fusion", 3), ("tfsp", 2), ("doi-gabor", 2)]
)


@cache
def trials(n_classes=2, erd=0.85):
    return make_motor_imagery(150, n_classes=n_classes, erd=erd, random_state=0, **SETTINGS)


@cache
def fitted(name="fusion", n_classes=2):
    X, y = trials(n_classes)
    return EarlyDecision(make_decoder(name, causal=True), cv=3).fit(X[TRAIN], y[TRAIN])


def drifting(rng, n_trials, separation):
    """Courses of the second class: noise for five steps, and then a drift."""
    drift = np.r_[np.zeros(5), np.full(20, separation / 4)]
    return (drift + rng.normal(size=(n_trials, 25))).cumsum(axis=1)


@pytest.mark.parametrize(("n_wrong", "n_decided"), [(0, 16), (3, 40), (9, 10)])
def test_the_bound_is_scipys_exact_binomial_limit(n_wrong, n_decided):
    test = stats.binomtest(n_wrong, n_decided, alternative="less")
    assert error_bound(n_wrong, n_decided, 0.8) == pytest.approx(test.proportion_ci(0.8).high)


def test_sixteen_right_decisions_are_the_fewest_that_the_defaults_trust():
    def threshold(n_trials):
        return lowest_threshold(np.full((n_trials, 1), 9), np.zeros((n_trials, 1), bool), 0.1, 0.8)

    assert threshold(15) == np.inf
    assert threshold(16) == pytest.approx(np.log(0.8 / 0.2))


def test_slopes_are_a_normal_models_log_odds_and_leave_each_trial_out():
    margin = np.random.default_rng(0).normal(1.5, 2.0, size=(40000, 1, 2))
    assert_allclose(learn_slopes(margin)[0], 2 * 1.5 / 2.0**2, rtol=0.04)
    literal = [learn_slopes(np.delete(margin[:12], trial, axis=0))[0] for trial in range(12)]
    assert_allclose(learn_slopes(margin[:12])[1], literal)


def test_margins_and_leads_of_three_classes():
    scores = np.array([[[5.0, 1.0, 2.0]], [[0.0, 4.0, 3.0]]])
    assert margins(scores, np.array([0, 2]))[..., 0].tolist() == [[4, 3], [3, -1]]
    assert lead(scores).tolist() == [[3], [1]]


def test_errors_on_new_trials_stay_within_the_rate_asked_for():
    rng, n_wrong, n_decided = np.random.default_rng(0), 0, 0
    for separation in np.repeat([0.5, 0.8, 1.1, 1.4], 25):
        held_out, new = drifting(rng, 60, separation), drifting(rng, 200, separation)
        slopes, without = learn_slopes(held_out[:, None])
        threshold = lowest_threshold(without * lead(held_out), held_out < 0, 0.1, 0.8)
        steps, decided = stopping_steps(slopes * lead(new) >= threshold)
        n_wrong += (new[decided, steps[decided]] < 0).sum()
        n_decided += decided.sum()
    assert n_decided > 4000
    assert 0.04 < n_wrong / n_decided < 0.1


@some_decoders
def test_it_stops_at_the_first_step_that_reaches_its_threshold(name, n_classes):
    early, X = fitted(name, n_classes), trials(n_classes)[0][TEST]
    steps, course = decision_course(early.decoder_, X)
    labels, times = early.decide(X)
    assert not np.isnan(times).all()
    for scores, label, time in zip(course, labels, times, strict=True):
        for step, threshold, score in zip(steps, early.thresholds_, scores, strict=True):  # noqa: B007
            by_class = score if n_classes > 2 else np.array([0, score])
            if sure := np.ptp(np.sort(by_class)[-2:]) >= threshold:
                break
        assert label == early.classes_[by_class.argmax()]
        assert time == step if sure else np.isnan(time)
    assert_array_equal(early.predict(X), labels)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_it_is_early_mostly_right_and_waits_for_the_cue(n_classes):
    X, y = trials(n_classes)
    labels, times = fitted("fusion", n_classes).decide(X[TEST])
    decided = ~np.isnan(times)
    assert decided.mean() > 0.5
    assert np.mean(labels[decided] != y[TEST][decided]) <= 0.15
    assert times[decided].min() > 0
    assert times[decided].mean() < 1.7


def test_a_stricter_error_is_never_sooner():
    X, y = trials()
    lax = clone(fitted()).set_params(error=0.25).fit(X[TRAIN], y[TRAIN])
    sooner, later = (np.nan_to_num(e.decide(X[TEST])[1], nan=9) for e in (lax, fitted()))
    assert (sooner <= later).all()
    assert sooner.mean() < later.mean()


@pytest.mark.parametrize("flat", [False, True])
def test_with_nothing_to_learn_it_is_never_sure_and_predict_is_the_decoders(flat):
    X, y = trials(erd=0.0)
    X = relabel(np.zeros(X.shape), X) if flat else X
    with pytest.warns(UserWarning, match="never sure.* 10 % .*--error"):
        early = EarlyDecision(make_decoder("tfsp", causal=True)).fit(X[TRAIN], y[TRAIN])
    labels, times = early.decide(X[TEST])
    assert np.isnan(times).all()
    assert early.coverage_ == 0
    assert_array_equal(labels, early.decoder_.predict(X[TEST]))


@some_decoders
def test_a_stream_in_any_chunks_makes_the_same_decisions(name, n_classes):
    early, X = fitted(name, n_classes), trials(n_classes)[0][90:102]
    stream, rng = StreamDecoder(early), np.random.default_rng(0)
    (steps, course), final = decision_course(early, X), early.decision_function(X)
    for trial, time in enumerate(early.decide(X)[1]):
        stream.start_trial()
        times, scores = in_chunks(stream, X[trial], np.sort(rng.integers(0, X.shape[-1], 30)))
        assert_allclose(times, steps)
        held = steps >= time
        assert not scores[~held].any()
        assert_allclose(scores[held] - final[trial], 0, atol=1e-9)
        assert_allclose(scores, course[trial], atol=1e-9)


def test_what_follows_a_decision_cannot_change_it():
    X = trials()[0][TEST]
    labels, times = fitted().decide(X)
    later = X.times > times[:, None, None] + 1e-9
    assert later.any()
    again = fitted().decide(relabel(np.where(later, np.roll(X, 1, axis=0), X), X))
    assert_array_equal(again[0], labels)
    assert_array_equal(again[1], times)


def test_times_are_on_the_trials_clock_after_a_crop():
    X, y = trials()
    early = EarlyDecision(make_pipeline(Crop(0.5), make_decoder("fusion", causal=True)))
    time = early.fit(X[TRAIN], y[TRAIN]).decide(X[90])[1][0]
    stream = StreamDecoder(early)
    stream.start_trial()
    times, scores = stream.push(X[90])
    assert times[scores != 0][0] == pytest.approx(time)
    assert time > 0.5


def test_every_form_of_input_and_a_saved_copy_agree():
    (X, y), expected = trials(), fitted("tfsp").decide(trials()[0][TEST])
    stated = {"sfreq": X.sfreq, "ch_names": X.ch_names, "tmin": X.tmin}
    for given, settings in [(as_epochs(X), {}), (1e6 * X, stated)]:
        decoder = make_decoder("tfsp", causal=True, **settings)
        early = pickle.loads(pickle.dumps(EarlyDecision(decoder, cv=3).fit(given[TRAIN], y[TRAIN])))
        assert_array_equal(early.decide(given[TEST])[0], expected[0])
        assert_array_equal(early.decide(given[TEST])[1], expected[1])
        assert not hasattr(decoder[-1], "classes_")


@pytest.mark.filterwarnings("ignore:EarlyDecision is never sure")
def test_groups_keep_copies_of_a_trial_from_vouching_for_each_other():
    maps, y = random_maps(30, effect=0.0)
    copies = np.tile(np.arange(30), 5)
    early = EarlyDecision(TFSPTemplateClassifier())
    assert clone(early).fit(maps[copies], y[copies]).coverage_ > 0.5
    assert clone(early).fit(maps[copies], y[copies], groups=copies % 5).coverage_ == 0
    with sklearn.config_context(enable_metadata_routing=True):
        routed = cross_validate(
            early,
            maps[copies],
            y[copies],
            params={"groups": copies % 5},
            return_estimator=True,
        )
    assert [fold.coverage_ for fold in routed["estimator"]] == [0] * 5


@pytest.mark.parametrize("groups", [np.zeros(60), np.arange(60)])
@pytest.mark.parametrize("cv", [3, KFold(3)])
def test_groups_that_part_nothing_change_nothing(groups, cv):
    early, data = EarlyDecision(TFSPTemplateClassifier(), cv=cv), random_maps(60)
    expected = clone(early).fit(*data).thresholds_
    assert_array_equal(early.fit(*data, groups=groups).thresholds_, expected)


def test_compare_gives_groups_to_it_and_to_a_search_on_either_side():
    def search(estimator):
        return GridSearchCV(estimator, {}, cv=GroupKFold(2), error_score="raise")

    plain = TFSPTemplateClassifier()
    decoders = {
        "own folds": EarlyDecision(plain, 0.3, cv=GroupKFold(2)),
        "search outside": search(EarlyDecision(plain, 0.3, cv=2)),
        "search inside": EarlyDecision(search(plain), 0.3, cv=2),
    }
    runs = {"run": np.arange(100) // 20}
    table = compare(decoders, *random_maps(100), cv="runs", metadata=runs, progress=False)
    assert set(table.note) == {""}


@pytest.mark.filterwarnings("ignore:EarlyDecision is never sure")
def test_a_search_reaches_its_parameters_and_the_decoders():
    grid = {"error": [0.05, 0.2], "decoder__weighting": ["pruning"]}
    search = GridSearchCV(EarlyDecision(TFSPTemplateClassifier()), grid, cv=2, scoring="roc_auc")
    assert search.fit(*random_maps(60)).best_score_ > 0.9


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"error": 10}, "error must be below 1"),
        ({"error": 0}, "error must be above 0"),
        ({"confidence": 0.2}, "confidence must be at least 0.5"),
        ({"cv": 1}, "cv must be an integer of at least 2"),
        ({"cv": RepeatedKFold(n_splits=2, n_repeats=2, random_state=0)}, "tests a trial twice"),
        ({"cv": KFold(2)}, "trials of every class"),
        ({"decoder": "fusion"}, "decoder must be a classifier"),
        ({"decoder": make_decoder("tfsp")}, "not causal: ConstantQEnvelopes"),
        ({"decoder": make_decoder("fisher-psd")}, "not causal"),
    ],
)
def test_bad_setting_is_named_and_leaves_it_unfitted(settings, message):
    X, y = trials()
    order = np.concatenate([np.flatnonzero(y == label)[:8] for label in np.unique(y)])
    early = EarlyDecision(**{"decoder": make_decoder("tfsp", causal=True), **settings})
    with pytest.raises(ValueError, match=message):
        early.fit(X[order], y[order])
    with pytest.raises(NotFittedError):
        early.decide(X)


def test_a_sliding_stream_speaks_only_when_sure():
    signal = np.hstack(trials()[0][90:96])
    _, plain = StreamDecoder(fitted().decoder_, sliding=True).push(signal)
    early = copy.deepcopy(fitted())
    early.thresholds_[-1] = threshold = np.median(abs(plain))
    _, gated = StreamDecoder(early, sliding=True).push(signal)
    assert_array_equal(gated, plain * (abs(plain) >= threshold))


def test_recalibration_is_refused():
    X, y = trials()
    with pytest.raises(ValueError, match="thresholds hold for the decoder as it was"):
        StreamDecoder(fitted("tfsp")).partial_fit(X[:2], y[:2])
