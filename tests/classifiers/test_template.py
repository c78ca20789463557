"""The TFSP template and method I against literal loops."""

import copy
from itertools import combinations

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

from tests.support import literal_leads, random_maps, relabel
from tfsp_sklearn import TFSPTemplateClassifier
from tfsp_sklearn.classifiers.template import CANDIDATE_CORRELATIONS

WEIGHTINGS = ["deletion", "pruning", "uniform"]


def class_means(maps, y):
    return np.array([np.asarray(maps)[y == label].mean(axis=0) for label in np.unique(y)])


def literal_correlations(trial, templates, weights):
    """Equation 2 on the weighted envelopes that are kept."""
    kept = weights > 0
    vectors = [(part[kept] * weights[kept, None]).ravel() for part in (trial, *templates)]
    return np.corrcoef(vectors)[0, 1:]


def literal_screening(maps, y, templates):
    """Section II.D of Yamawaki et al.: rewards less fines."""
    scores = np.zeros(maps.shape[1:3], dtype=int)
    for trial, label in zip(maps, y, strict=True):
        was_right = literal_correlations(trial, templates, np.ones(scores.shape)).argmax() == label
        for envelope in np.ndindex(scores.shape):
            shortened = np.ones(scores.shape)
            shortened[envelope] = 0
            is_right = literal_correlations(trial, templates, shortened).argmax() == label
            if was_right and not is_right:
                scores[envelope] += 1
            elif is_right and not was_right:
                scores[envelope] -= 1
    return scores


def literal_similarity(templates):
    similarity = np.empty(templates.shape[1:3])
    for channel, band in np.ndindex(similarity.shape):
        pairs = combinations(templates[:, channel, band], 2)
        similarity[channel, band] = min(np.corrcoef(*pair)[0, 1] for pair in pairs)
    return similarity


def hard_maps(n_classes=2, seed=0, n_trials=60):
    """So few numbers a trial, and so faint, that single envelopes turn verdicts."""
    return random_maps(n_trials, n_classes, shape=(3, 2, 5), effect=0.2, seed=seed)


@pytest.mark.parametrize("n_classes", [2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_weights_equal_a_literal_deletion_loop(n_classes, seed):
    X, y = hard_maps(n_classes, seed)
    scores = literal_screening(X, y, class_means(X, y))
    weights = 1 + 0.25 * scores
    assert np.ptp(weights) > 0
    fitted = TFSPTemplateClassifier(reward=0.25, min_weight=weights.mean()).fit(X, y)
    np.testing.assert_allclose(fitted.templates_, class_means(X, y))
    np.testing.assert_array_equal(fitted.deletion_scores_, scores)
    np.testing.assert_array_equal(fitted.weights_, np.where(weights < weights.mean(), 0, weights))


def test_a_noisy_envelope_is_fined_and_dropped_and_a_telling_one_rewarded():
    rng = np.random.default_rng(0)
    y = np.arange(200) % 2
    X = rng.random((200, 3, 1, 4))
    X[:, 0, 0] += 0.8 * np.eye(4)[y]
    X[:, 2] *= 8
    fitted = TFSPTemplateClassifier().fit(X, y)
    assert fitted.weights_[0, 0] > 1
    assert fitted.weights_[2, 0] == 0
    assert fitted.score(X, y) > TFSPTemplateClassifier("uniform").fit(X, y).score(X, y) + 0.1


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "parameters",
    [
        {"min_weight": 1.15},
        {"weighting": "pruning", "max_correlation": -0.3},
        {"weighting": "uniform"},
    ],
)
def test_decisions_at_each_step_are_correlations_of_the_weighted_data_so_far(parameters, n_classes):
    X, y = hard_maps(n_classes)
    fitted = TFSPTemplateClassifier(**parameters).fit(X, y)
    assert fitted.weights_.all() == (fitted.weighting == "uniform")
    new = np.asarray(hard_maps(seed=9, n_trials=6)[0])
    course = fitted._course(new)
    for stop in range(2, new.shape[-1] + 1):
        templates = class_means(X, y)[..., :stop]
        literal = np.array(
            [literal_correlations(trial, templates, fitted.weights_) for trial in new[..., :stop]]
        )
        decision = literal_leads(literal)
        np.testing.assert_allclose(course[:, stop - 1], decision, atol=1e-10)
        np.testing.assert_allclose(fitted._course(new[..., :stop])[:, -1], decision, atol=1e-10)
    np.testing.assert_allclose(fitted.correlations(new), literal, atol=1e-10)
    np.testing.assert_allclose(fitted.decision_function(new), decision, atol=1e-10)
    np.testing.assert_array_equal(fitted.predict(new), literal.argmax(axis=1))


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_a_constant_trial_correlates_with_nothing(level):
    X, y = random_maps()
    fitted = TFSPTemplateClassifier("uniform").fit(X, y)
    np.testing.assert_array_equal(fitted.correlations(np.full(X[:1].shape, level)), [[0, 0]])


@pytest.mark.parametrize(
    "parameters", [{"min_weight": 100}, {"weighting": "pruning", "max_correlation": -1}]
)
def test_a_threshold_that_would_drop_every_envelope_drops_none(parameters):
    assert (TFSPTemplateClassifier(**parameters).fit(*random_maps()).weights_ == 1).all()


class TestPruning:
    @pytest.mark.parametrize("n_classes", [2, 3])
    def test_envelopes_whose_templates_correlate_above_c0_go(self, n_classes):
        X, y = random_maps(n_classes=n_classes)
        similarity = literal_similarity(class_means(X, y))
        c0 = np.median(similarity)
        fitted = TFSPTemplateClassifier("pruning", max_correlation=c0).fit(X, y)
        assert fitted.max_correlation_ == c0
        np.testing.assert_allclose(fitted.similarity_, similarity)
        np.testing.assert_array_equal(fitted.weights_, similarity <= c0)

    @pytest.mark.parametrize(("n_classes", "seed"), [(2, 0), (2, 1), (3, 2), (4, 3)])
    def test_c0_is_the_highest_with_the_best_literal_leave_one_out_accuracy(self, n_classes, seed):
        X, y = hard_maps(n_classes, seed, n_trials=21)
        n_right = np.zeros(len(CANDIDATE_CORRELATIONS), dtype=int)
        for trial in range(len(y)):
            templates = class_means(np.delete(X, trial, axis=0), np.delete(y, trial))
            similarity = literal_similarity(templates)
            for index, c0 in enumerate(CANDIDATE_CORRELATIONS):
                if (kept := 1.0 * (similarity <= c0)).sum() >= 2:
                    verdict = literal_correlations(X[trial], templates, kept).argmax()
                    n_right[index] += verdict == y[trial]
        fitted = TFSPTemplateClassifier("pruning").fit(X, y)
        np.testing.assert_array_equal(fitted.pruning_scores_, n_right)
        assert fitted.max_correlation_ == CANDIDATE_CORRELATIONS[n_right == n_right.max()].max()

    def test_finds_the_envelopes_that_differ_among_loud_ones_that_do_not(self):
        rng = np.random.default_rng(0)
        y, ramp = np.arange(300) % 2, np.linspace(0, 1, 10)
        X = 10 * rng.random((300, 4, 3, 10)) + 30 * ramp * rng.random((300, 4, 3, 1))
        X[:, 1, :2] = rng.random((300, 2, 10)) + np.array([ramp, ramp[::-1]])[y, None]
        fitted = TFSPTemplateClassifier("pruning").fit(X[:100], y[:100])
        assert np.argwhere(fitted.weights_).tolist() == [[1, 0], [1, 1]]
        assert fitted.score(X[100:], y[100:]) > 0.95
        assert TFSPTemplateClassifier("uniform").fit(X[:100], y[:100]).score(X[100:], y[100:]) < 0.7

    @pytest.mark.parametrize("level", [0.0, 0.1])
    def test_a_flat_channel_counts_as_alike(self, level):
        X, y = random_maps(31)
        X[:, 0] = level
        fitted = TFSPTemplateClassifier("pruning", max_correlation=0.99).fit(X, y)
        assert (fitted.similarity_[0] == 1).all()
        assert not fitted.weights_[0].any()


class TestPartialFit:
    @pytest.mark.parametrize("weighting", WEIGHTINGS)
    def test_from_unfitted_is_fit(self, weighting):
        X, y = hard_maps()
        np.testing.assert_array_equal(
            TFSPTemplateClassifier(weighting).partial_fit(X, y).decision_function(X),
            TFSPTemplateClassifier(weighting).fit(X, y).decision_function(X),
        )

    @pytest.mark.parametrize("n_classes", [2, 3])
    def test_each_piece_joins_the_templates_and_is_screened_against_them(self, n_classes):
        X, y = hard_maps(n_classes)
        fitted, scores = TFSPTemplateClassifier(min_weight=0), 0
        for start, stop in [(0, 25), (25, 26), (26, 60)]:
            fitted.partial_fit(X[start:stop], y[start:stop])
            templates = class_means(X[:stop], y[:stop])
            scores += literal_screening(X[start:stop], y[start:stop], templates)
            np.testing.assert_allclose(fitted.templates_, templates)
            np.testing.assert_allclose(fitted.weights_, 1 + 0.1 * scores)
        assert scores.any()
        np.testing.assert_array_equal(fitted.class_count_, np.bincount(y))

    @pytest.mark.parametrize("weighting", WEIGHTINGS)
    def test_trial_by_trial_from_a_first_call_that_lacks_a_class(self, weighting):
        X, codes = random_maps(80, effect=1.0)
        y = np.array(["left", "right"])[codes]
        fitted = TFSPTemplateClassifier(weighting)
        for trial in range(40):
            fitted.partial_fit(X[trial : trial + 1], y[trial : trial + 1], ["right", "left"])
        np.testing.assert_allclose(fitted.templates_, class_means(X[:40], y[:40]))
        assert (fitted.weights_ == 1).all()  # no early call may fix a C0 that drops them
        assert fitted.score(X[40:], y[40:]) == 1

    def test_c0_weighs_all_calls(self):
        X, y = hard_maps()
        fitted = TFSPTemplateClassifier("pruning").fit(X[:30], y[:30])
        first = fitted.pruning_scores_
        fitted.partial_fit(X[30:], y[30:])
        assert 0 < (fitted.pruning_scores_ - first).max() <= 30
        assert fitted.max_correlation_ == CANDIDATE_CORRELATIONS[fitted.pruning_scores_.argmax()]
        np.testing.assert_allclose(fitted.similarity_, literal_similarity(class_means(X, y)))

    @pytest.mark.parametrize("weighting", WEIGHTINGS)
    def test_leaves_a_shallow_copy_as_it_was(self, weighting):
        X, y = hard_maps()
        fitted = TFSPTemplateClassifier(weighting).fit(X[:30], y[:30])
        snapshot, before = copy.copy(fitted), copy.deepcopy(fitted)
        fitted.partial_fit(X[30:], y[30:])
        np.testing.assert_equal(vars(snapshot), vars(before))

    def test_fit_forgets_earlier_calls(self):
        X, y = hard_maps()
        used = TFSPTemplateClassifier().partial_fit(*hard_maps(3, seed=1))
        np.testing.assert_equal(vars(used.fit(X, y)), vars(TFSPTemplateClassifier().fit(X, y)))

    @pytest.mark.parametrize(
        ("call", "message"),
        [
            (lambda fitted, X, y: fitted.partial_fit(X, y + 1), r"labels \[2\].*\[0, 1\]"),
            (lambda fitted, X, y: fitted.partial_fit(X, y, [0, 1, 2]), "differs from the first"),
            (lambda fitted, X, y: fitted.partial_fit(X, y[1:]), "60 trials but 59 labels"),
            (lambda fitted, X, y: fitted.partial_fit(X[..., 1:], y), "shape"),
            (lambda fitted, X, y: fitted.partial_fit(relabel(X * np.nan, X), y), "NaN"),
            (lambda fitted, X, y: fitted.set_params(reward="a").partial_fit(X, y), "reward"),
        ],
        ids=["label", "classes", "count", "length", "nan", "parameter"],
    )
    def test_a_failed_call_loses_nothing(self, call, message):
        X, y = hard_maps()
        fitted = TFSPTemplateClassifier().fit(X, y)
        before = copy.deepcopy(fitted)
        with pytest.raises(ValueError, match=message):
            call(fitted, X, y)
        np.testing.assert_equal(vars(fitted.set_params(reward=0.1)), vars(before))

    @pytest.mark.parametrize(("classes", "message"), [(None, "one class"), ([1, 2], r"\[0\]")])
    def test_a_failed_first_call_leaves_it_unfitted(self, classes, message):
        X, y = hard_maps()
        classifier = TFSPTemplateClassifier()
        with pytest.raises(ValueError, match=message):
            classifier.partial_fit(X[:1], y[:1], classes)
        with pytest.raises(NotFittedError):
            classifier.predict(X)
        assert classifier.partial_fit(X, y).classes_.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("name", "value"),
    [("weighting", "pruned"), ("reward", -1), ("min_weight", None), ("max_correlation", -2)],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name}.*{value}"):
        TFSPTemplateClassifier(**{name: value}).fit(*random_maps())
