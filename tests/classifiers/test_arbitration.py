"""Method III against a literal reexamination."""

from itertools import product

import numpy as np
import pytest
from sklearn.model_selection import StratifiedKFold

from tests.support import random_maps
from tfsp_sklearn import ArbitratedClassifier, BandIntegralClassifier, TFSPTemplateClassifier
from tfsp_sklearn.classifiers.arbitration import NEVER, best_thresholds


def overturns(case, thresholds):
    lead, own, other = case
    return lead > thresholds[0] and own < thresholds[1] and other > thresholds[2]


def dispute(correlations, difference):
    """Method I's verdict, and the three values to reexamine if method II disagrees."""
    verdict = int(correlations[1] > correlations[0])
    if verdict == (difference > 0):
        return verdict, None
    return verdict, (abs(difference), correlations[verdict], correlations[1 - verdict])


def for_method_two(n_trials=120, seed=0):
    """Two quiet channels that tell the class, beside loud ones that mislead the templates."""
    rng = np.random.default_rng(seed)
    y = np.arange(n_trials) % 2
    X = rng.random((n_trials, 4, 2, 8)) * np.array([1, 1, 10, 10])[:, None, None]
    X[np.arange(n_trials), y] += 0.4
    return X, y


@pytest.mark.parametrize("seed", range(8))
def test_thresholds_correct_as_many_as_an_exhaustive_search_with_the_fewest_overturned(seed):
    rng = np.random.default_rng(seed)
    cases, was_wrong = rng.random((9, 3)), rng.random(9) < 0.4

    def merit(thresholds):
        turned = np.array([overturns(case, thresholds) for case in cases])
        return (turned & was_wrong).sum() - (turned & ~was_wrong).sum(), -turned.sum()

    cuts = [[-np.inf, *values, np.inf] for values in cases.T]
    assert merit(best_thresholds(cases, was_wrong)) == max(map(merit, product(*cuts)))


def test_planted_thresholds_are_found_among_many_cases():
    cases = np.random.default_rng(0).random((600, 3))
    was_wrong = np.array([overturns(case, (0.4, 0.7, 0.2)) for case in cases])
    np.testing.assert_allclose(best_thresholds(cases, was_wrong), (0.4, 0.7, 0.2), atol=0.06)


@pytest.mark.parametrize("was_wrong", [[], [False, False], [True, False], [True, False, False]])
def test_never_overturn_wins_unless_there_is_a_gain(was_wrong):
    cases = np.ones((len(was_wrong), 3))
    assert tuple(best_thresholds(cases, np.array(was_wrong, dtype=bool))) == NEVER


def test_without_errors_to_correct_it_is_method_one():
    X, y = random_maps(40, effect=1.0)
    fitted = ArbitratedClassifier().fit(X, y)
    np.testing.assert_array_equal(fitted.thresholds_, [NEVER, NEVER])
    new = random_maps(40, seed=1)[0]
    method_one = TFSPTemplateClassifier("pruning").fit(X, y)
    assert (fitted.integral_.predict(new) != method_one.predict(new)).any()
    np.testing.assert_array_equal(fitted.decision_function(new), method_one.decision_function(new))


def test_method_two_corrects_new_trials_where_it_knows_better():
    fitted = ArbitratedClassifier().fit(*for_method_two())
    new = for_method_two(400, seed=1)
    assert fitted.template_.score(*new) < 0.7
    assert fitted.score(*new) > 0.9


def test_thresholds_are_learned_on_out_of_fold_outputs():
    X, y = for_method_two(24)
    template = TFSPTemplateClassifier("uniform")
    cases, was_wrong = ([], []), ([], [])
    for train, test in StratifiedKFold(3).split(X, y):
        correlations = template.fit(X[train], y[train]).correlations(X[test])
        differences = BandIntegralClassifier().fit(X[train], y[train]).decision_function(X[test])
        for *outputs, label in zip(correlations, differences, y[test], strict=True):
            verdict, case = dispute(*outputs)
            if case:
                cases[verdict].append(case)
                was_wrong[verdict].append(verdict != label)
    fitted = ArbitratedClassifier(template, cv=3).fit(X, y)
    for verdict in (0, 1):
        expected = best_thresholds(np.array(cases[verdict]), np.array(was_wrong[verdict]))
        assert tuple(expected) != NEVER
        np.testing.assert_allclose(fitted.thresholds_[verdict], expected)


def test_decisions_at_each_step_are_a_literal_reexamination_of_the_data_so_far():
    fitted = ArbitratedClassifier(TFSPTemplateClassifier("uniform")).fit(*for_method_two())
    fitted.thresholds_ = np.array([[0.4, 0.85, 0.7], [0.6, 0.8, 0.65]])
    new = for_method_two(60, seed=1)[0]
    course, differences = fitted._course(new), fitted.integral_._course(new)
    deciding = set()
    for trial, step in np.ndindex(course.shape):
        patterns = np.array([new[trial], *fitted.template_.templates_])[..., : step + 1]
        correlations = np.corrcoef(patterns.reshape(3, -1))[0, 1:]
        verdict, case = dispute(correlations, differences[trial, step])
        expected = correlations[1] - correlations[0]
        if case:
            thresholds = fitted.thresholds_[verdict]
            expected *= -1 if overturns(case, thresholds) else 1
            failed = np.flatnonzero(np.greater(case, thresholds) != [True, False, True])
            deciding.add((verdict, *failed))
        assert course[trial, step] == pytest.approx(expected)
    # Each verdict was overturned somewhere, and upheld by each of its thresholds alone.
    assert deciding >= {(0,), (1,), *product((0, 1), (0, 1, 2))}
    np.testing.assert_array_equal(fitted.decision_function(new), course[:, -1])


def test_its_methods_get_the_axes_and_all_trials_and_the_originals_stay_unfitted():
    X, y = for_method_two(20)
    integral = BandIntegralClassifier(channels=["C3", "C4"], band=(8, 12))
    fitted = ArbitratedClassifier(
        integral=integral, ch_names=["C3", "C4", "P3", "P4"], freqs=[6, 10]
    ).fit(X, np.array(["left", "right"])[y])
    assert (fitted.integral_.channels_, fitted.integral_.bands_) == ([1, 0], [1])
    assert fitted.template_.class_count_.tolist() == [10, 10]
    assert not hasattr(integral, "channels_")


def test_a_class_of_one_trial_allows_no_folds_and_so_no_overturning():
    X, _ = for_method_two(10)
    fitted = ArbitratedClassifier().fit(X, np.arange(10) > 0)
    np.testing.assert_array_equal(fitted.thresholds_, [NEVER, NEVER])


@pytest.mark.parametrize(
    ("name", "value"),
    [("cv", 1), ("template", BandIntegralClassifier()), ("integral", "band-integral")],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        ArbitratedClassifier(**{name: value}).fit(*random_maps())
