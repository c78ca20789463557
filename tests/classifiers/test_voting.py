"""Voting over cells against literal loops."""

import numpy as np
import pytest
from scipy.spatial import distance
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestCentroid
from sklearn.svm import SVC

from tests.support import literal_leads, random_maps, relabel
from tfsp_sklearn import ConstantQEnvelopes, TFSPVotingClassifier, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery


def literal_cells(maps, width):
    starts = range(0, maps.shape[-1] - width + 1, max(1, width // 2))
    return np.stack([maps[..., start : start + width].mean(axis=-1) for start in starts], axis=-1)


def literal_votes(train, y, test, rule):
    """Votes (trial, freq, cell) by a SciPy distance to the class means, or by a classifier."""
    votes = np.empty((len(test), *test.shape[2:]), dtype=int)
    for band, cell in np.ndindex(test.shape[2:]):
        seen, new = train[:, :, band, cell], test[:, :, band, cell]
        if isinstance(rule, str):
            templates = [seen[y == label].mean(axis=0) for label in np.unique(y)]
            votes[:, band, cell] = distance.cdist(new, templates, rule).argmin(axis=1)
        else:
            unit = np.sqrt(np.mean(seen**2))
            votes[:, band, cell] = clone(rule).fit(seen / unit, y).predict(new / unit)
    return votes


def literal_decision(votes, weights, n_classes):
    """The lead in the share of all ``weights``, from the cells that have voted."""
    shares = np.zeros((len(votes), n_classes))
    for (trial, band, cell), vote in np.ndenumerate(votes):
        shares[trial, vote] += weights[band, cell] / weights.sum()
    return literal_leads(shares)


def with_rule(rule, **parameters):
    return TFSPVotingClassifier(
        **parameters, **{"metric" if isinstance(rule, str) else "estimator": rule}
    )


@pytest.mark.parametrize("rule", ["euclidean", "correlation", SVC(gamma=2.0)], ids=str)
@pytest.mark.parametrize("weighting", ["majority", "accuracy"])
@pytest.mark.parametrize(("n_classes", "width"), [(2, 1), (2, 4), (3, 2), (4, 5)])
def test_accuracy_map_weights_and_decisions_equal_literal_loops(rule, weighting, n_classes, width):
    X, y = random_maps(32, n_classes, shape=(4, 2, 11), effect=0.3)
    new = np.asarray(random_maps(6, shape=(4, 2, 11), seed=1)[0])
    fitted = with_rule(rule, weighting=weighting, cell=width / 10, exponent=3).fit(X, y)
    cells = literal_cells(X, width)
    accuracy = (literal_votes(cells, y, cells, rule) == y[:, None, None]).mean(axis=0)
    weights, chance = np.ones(accuracy.shape), 1 / n_classes
    if weighting == "accuracy":
        weights = np.where(accuracy > chance, ((accuracy - chance) / (1 - chance)) ** 3, 0)
    np.testing.assert_allclose(fitted.cell_accuracy_, accuracy)
    np.testing.assert_allclose(fitted.cell_weights_, weights, atol=1e-12)

    votes = literal_votes(cells, y, literal_cells(new, width), rule)
    course = fitted._course(new)
    assert not course[:, : width - 1].any()
    for stop in range(width, 12):
        n_complete = literal_cells(new[..., :stop], width).shape[-1]
        expected = literal_decision(votes[..., :n_complete], weights, n_classes)
        np.testing.assert_allclose(course[:, stop - 1], expected, atol=1e-12)
    np.testing.assert_allclose(fitted.decision_function(new), expected, atol=1e-12)


def test_two_seconds_at_256_hz_make_the_papers_13_by_72_cells():
    X, y = make_motor_imagery(10, sfreq=256.0, tmin=-1.0, duration=2.0, cue=0.0, random_state=0)
    maps = ConstantQEnvelopes(step=None).fit_transform(X)
    fitted = TFSPVotingClassifier(cell=0.055).fit(maps, y)
    assert fitted.cell_steps_ == 14
    assert fitted.cell_accuracy_.shape == (13, 72)
    np.testing.assert_allclose(fitted.cell_times_, -1 + (6.5 + 7 * np.arange(72)) / 256)


def test_the_accuracy_map_shows_a_planted_cell_and_weighting_profits_from_it():
    X, y = random_maps(400, effect=0)
    X[np.arange(400), y, 2, 7] += 2
    weighted = TFSPVotingClassifier("accuracy").fit(X[:200], y[:200])
    assert np.argwhere(weighted.cell_accuracy_ > 0.7).tolist() == [[2, 7]]
    assert weighted.score(X[200:], y[200:]) > 0.98
    assert TFSPVotingClassifier().fit(X[:200], y[:200]).score(X[200:], y[200:]) < 0.7


def test_a_nearest_centroid_in_each_cell_is_the_euclidean_vote_on_any_threads():
    X, y = random_maps(n_classes=3, shape=(3, 2, 4))
    expected = TFSPVotingClassifier(metric="euclidean").fit(X, y).decision_function(X)
    fitted = TFSPVotingClassifier(estimator=NearestCentroid(), n_jobs=2).fit(X * 1e-6, y)
    assert np.shape(fitted.estimators_) == (2, 4)
    np.testing.assert_allclose(fitted.decision_function(X * 1e-6), expected)


class TestDefaultMetric:
    @pytest.mark.parametrize(
        ("n_channels", "metric"), [(1, "euclidean"), (2, "euclidean"), (3, "correlation")]
    )
    def test_is_correlation_where_there_are_channels_enough(self, n_channels, metric):
        X, y = random_maps(shape=(n_channels, 3, 12))
        fitted = TFSPVotingClassifier().fit(X, y)
        assert fitted.metric_ == metric
        expected = TFSPVotingClassifier(metric=metric).fit(X, y).decision_function(X)
        np.testing.assert_array_equal(fitted.decision_function(X), expected)

    def test_ignores_a_trials_overall_amplitude(self):
        X, y = random_maps()
        fitted = TFSPVotingClassifier().fit(X, y)
        louder = relabel(X * np.linspace(0.5, 3, len(X))[:, None, None, None], X)
        np.testing.assert_array_equal(fitted.decision_function(louder), fitted.decision_function(X))


class TestTies:
    @pytest.mark.parametrize("metric", ["euclidean", "correlation"])
    def test_a_cell_whose_templates_are_equal_abstains_and_counts_as_a_guess(self, metric):
        X, y = random_maps(shape=(3, 2, 1), effect=30)
        X[y == 1, :, 0] = X[y == 0, :, 0][::-1]  # the same mean but for rounding
        fitted = TFSPVotingClassifier(metric=metric).fit(X, y)
        np.testing.assert_array_equal(fitted.cell_accuracy_, [[0.5], [1.0]])
        np.testing.assert_array_equal(fitted.decision_function(X), y - 0.5)

    def test_a_flat_first_channel_does_not_let_rounding_vote(self):
        X, y = random_maps(shape=(3, 4, 12))
        X[y == 1], X[:, 0] = X[y == 0][::-1], 0
        assert not TFSPVotingClassifier().fit(X, y).decision_function(X).any()

    @pytest.mark.parametrize("level", [0.0, 0.1])
    def test_a_pattern_that_is_equal_on_all_channels_abstains_from_correlating(self, level):
        X, y = random_maps()
        fitted = TFSPVotingClassifier(metric="correlation").fit(X, y)
        assert fitted.decision_function(np.full(X[:1].shape, level)) == 0

    def test_a_drawn_vote_goes_to_the_first_class(self):
        X = np.array([[0.0, 0.0], [1.0, 1.0], [0.0, 1.0]])[:, None, None]
        fitted = TFSPVotingClassifier().fit(X[:2], ["b", "a"])
        assert fitted.decision_function(X).tolist() == [1, -1, 0]
        assert fitted.predict(X).tolist() == ["b", "a", "a"]

    def test_with_no_cell_above_chance_all_weigh_the_same(self):
        fitted = TFSPVotingClassifier("accuracy").fit(np.ones((9, 3, 2, 4)), np.arange(9) % 3)
        np.testing.assert_allclose(fitted.cell_accuracy_, 1 / 3)
        assert (fitted.cell_weights_ == 1).all()


class TestStream:
    @pytest.mark.parametrize("rule", ["correlation", NearestCentroid()], ids=str)
    @pytest.mark.parametrize("width", [1, 2, 3, 5, 8])
    @pytest.mark.parametrize("n_classes", [2, 3])
    def test_any_chunking_gives_the_course(self, rule, width, n_classes):
        X, y = random_maps(12, n_classes, shape=(3, 1, 20))
        fitted = with_rule(rule, weighting="accuracy", cell=width / 10).fit(X, y)
        data, rng = np.asarray(X[:3]), np.random.default_rng(width)
        for n_cuts in (2, 7, 19):
            cuts = np.sort(rng.choice(np.arange(1, 20), n_cuts, replace=False))
            push = fitted._stream(sliding=False)
            positions, scores = zip(*map(push, np.split(data, cuts, axis=-1)), strict=True)
            np.testing.assert_array_equal(np.concatenate(positions), np.arange(20))
            np.testing.assert_allclose(np.hstack(scores), fitted._course(data), atol=1e-12)

    def test_in_a_trial_each_cell_is_asked_once(self, monkeypatch):
        X, y = random_maps(shape=(3, 2, 12))
        fitted = TFSPVotingClassifier(cell=0.2, estimator=SVC()).fit(X, y)
        asked = []
        monkeypatch.setattr(SVC, "predict", lambda svm, _: asked.append(svm) or [0])
        push = fitted._stream(sliding=False)
        for step in range(12):
            push(X[:1, ..., step : step + 1])
        assert len(asked) == len(set(asked)) == 2 * 11

    def test_sliding_judges_the_latest_trials_length(self):
        fitted = TFSPVotingClassifier("accuracy", cell=0.4).fit(*random_maps())
        data = np.random.default_rng(1).random((1, 4, 3, 30))
        chunks = np.split(data, [5, 6, 14, 15], axis=-1)
        scores = np.hstack([scores for _, scores in map(fitted._stream(sliding=True), chunks)])
        windows = np.vstack([data[..., start : start + 12] for start in range(19)])
        np.testing.assert_allclose(scores[0], fitted.decision_function(windows), atol=1e-12)


@pytest.mark.parametrize("name", ["vote-bpf", "vote-cwt", "vote-bwt", "vote-weighted"])
def test_named_decoders_withstand_trials_that_vary_in_overall_amplitude(name):
    X, y = make_motor_imagery(80, duration=2.0, cue=0.0, erd=0.7, random_state=0)
    X = relabel(X * np.random.default_rng(0).lognormal(0, 0.5, (80, 1, 1)), X)
    decision = make_decoder(name).fit(X[:40], y[:40]).decision_function(X[40:])
    assert roc_auc_score(y[40:], decision) > 0.85


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"weighting": "weighted"}, "weighting must be"),
        ({"metric": "cosine"}, "metric must be"),
        ({"metric": "correlation"}, "three channels or more, and there are 2"),
        ({"exponent": 0}, "exponent must be"),
        ({"cell": 0}, "cell must be"),
        ({"cell": 2.0}, "too short for cell=2 s"),
        ({"estimator": Ridge()}, "must be a classifier"),
        ({"estimator": SVC}, "must be a classifier"),
    ],
)
def test_a_bad_parameter_is_explained(parameters, message):
    with pytest.raises(ValueError, match=message):
        TFSPVotingClassifier(**parameters).fit(*random_maps(shape=(2, 3, 12)))


def test_a_cell_in_seconds_needs_the_rate_of_a_bare_map():
    X, y = map(np.asarray, random_maps())
    with pytest.raises(ValueError, match="sfreq"):
        TFSPVotingClassifier(cell=0.2).fit(X, y)
    fitted = TFSPVotingClassifier(cell=0.4, sfreq=10, tmin=2).fit(X, y)
    np.testing.assert_allclose(fitted.cell_times_, [2.15, 2.35, 2.55, 2.75, 2.95])
