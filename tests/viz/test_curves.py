"""The plots that run trials through a decoder."""

import numpy as np
import pytest
from matplotlib.colors import same_color

from tests.viz.drawn import curves, ticks
from tfsp_sklearn import (
    DegreeOfImagery,
    FisherProjector,
    cursor_path,
    decision_course,
    mutual_information,
    viz,
)


@pytest.mark.parametrize("n_classes", [2, 4])
def test_energies_and_doi_by_class(fit, n_classes):
    decoder, X, y = fit("doi-gabor", n_classes)
    energy, doi = decoder["doi"].energy(decoder[:-2].transform(X)), decoder[:-1].transform(X)
    energies, ax = curves(viz.plot_energies(decoder, X, y)), viz.plot_doi(decoder, X, y)
    for label, band in zip(decoder.classes_, ax.collections, strict=True):
        for mean, site in zip(energy[y == label].mean(axis=0), ("C3", "C4"), strict=True):
            np.testing.assert_allclose(energies[f"{label}, {site}"], [doi.times, mean])
        np.testing.assert_allclose(curves(ax)[label], [doi.times, np.median(doi[y == label], 0)])
        x, height = band.get_paths()[0].vertices.T
        last = height[x == doi.times[-1]]
        np.testing.assert_allclose(
            [last.min(), last.max()], np.percentile(doi[y == label][:, -1], [25, 75])
        )


def test_one_trial_shows_the_doi_of_its_two_energies(fit):
    decoder, X, _ = fit("doi-gabor")
    (_, c3), (_, c4) = (curves(viz.plot_energies(decoder, X[3]))[site] for site in ("C3", "C4"))
    doi = viz.plot_doi(decoder, X[3]).lines[0].get_ydata()
    np.testing.assert_allclose(doi, (c3 - c4) / np.maximum(c3, c4))


def test_a_bare_step_with_channels_by_index(fit):
    decoder, X, y = fit("doi-gabor")
    maps = np.asarray(decoder[:-2].transform(X))
    step = DegreeOfImagery(0.5, band=None, channels=(1, 0), sfreq=10).fit(maps)
    drawn = curves(viz.plot_energies(step, maps, y))["left, ch 1"][1]
    np.testing.assert_allclose(drawn, step.energy(maps)[y == "left", 0].mean(axis=0))


def test_a_class_keeps_its_colour_when_it_is_alone(fit):
    decoder, X, y = fit("doi-gabor")
    left, right = viz.plot_doi(decoder, X, y).lines[:2]
    alone = viz.plot_doi(decoder, X[y == "right"][0], "right").lines[0]
    assert alone.get_color() == right.get_color() != left.get_color()


@pytest.mark.parametrize(("name", "n_classes"), [("tfsp", 2), ("fusion", 3), ("fisher-psd", 2)])
def test_accuracy_and_information_over_time(fit, name, n_classes):
    decoder, X, y = fit(name, n_classes)
    times, scores = decision_course(decoder, X)
    decided = (scores > 0).astype(int) if n_classes == 2 else scores.argmax(axis=-1)
    accuracy = (decoder.classes_[decided] == y[:, None]).mean(axis=0)
    curve, chance = viz.plot_accuracy_course(decoder, X, y).lines
    np.testing.assert_allclose(curve.get_data(), [times, accuracy])
    assert curve.get_ydata()[-1] == decoder.score(X, y)
    assert chance.get_ydata()[0] == 1 / n_classes
    (curve,) = viz.plot_information_course(decoder, X, y).lines
    np.testing.assert_allclose(curve.get_data(), [times, mutual_information(y, scores)])


@pytest.mark.parametrize("plot", [viz.plot_accuracy_course, viz.plot_information_course])
def test_decoders_share_axes_in_other_colours_and_all_in_view(fit, plot):
    ax = None
    for name in ("vote-bpf", "fusion", "tfsp"):
        ax = plot(*fit(name), label=name, ax=ax)
    lines = ax.get_legend().get_lines()
    assert len({line.get_color() for line in lines}) == 3
    assert len({line.get_linestyle() for line in lines}) == 3
    values = np.concatenate([values for _, values in curves(ax).values()])
    assert ax.get_ylim()[0] <= values.min() <= values.max() <= ax.get_ylim()[1]


def test_cursor_paths_start_in_the_middle_and_follow_cursor_path(fit):
    decoder, X, y = fit("tfsp")
    times, heights = cursor_path(decoder, X[:10], X, n_steps=5, interval=0.2)
    ax = viz.plot_cursor(decoder, X[:10], y[:10], X, n_steps=5, interval=0.2)
    for label in decoder.classes_:
        (mean,) = (line for line in ax.lines if line.get_label() == label)
        *paths, _ = (line for line in ax.lines if same_color(line.get_color(), mean.get_color()))
        expected = np.pad(heights[y[:10] == label], ((0, 0), (1, 0)))
        np.testing.assert_array_equal([path.get_ydata() for path in paths], expected)
        np.testing.assert_allclose(mean.get_data(), [[times[0] - 0.2, *times], expected.mean(0)])
    assert ticks(ax.yaxis)[-1] == "right: 0.5"
    assert curves(ax)["right"][1][-1] > 0


@pytest.mark.parametrize(("n_classes", "directions"), [(2, [1]), (4, [0, 1, 2, 3])])
def test_fisher_rows_hold_the_projections_and_name_j(fit, n_classes, directions):
    decoder, X, y = fit("fisher-joint", n_classes)
    projections, ax = decoder.transform(X), viz.plot_fisher(decoder, X, y)
    assert [dots.get_label() for dots in ax.collections] == list(decoder.classes_)
    for row, (direction, name) in enumerate(zip(directions, ticks(ax.yaxis), strict=True)):
        assert name.startswith(f"{decoder.classes_[direction]} vs")
        assert float(name.split()[-1]) == pytest.approx(decoder[-1].criterion_[direction], abs=0.01)
        for dots in ax.collections:
            x, height = np.asarray(dots.get_offsets()).T
            expected = projections[y == dots.get_label(), direction]
            np.testing.assert_allclose(x[np.rint(height) == row], expected)


def test_fisher_alone_with_boolean_labels_and_data_frames():
    features, y = [[0.0], [2.0], [4.0], [6.0]], [False, False, True, True]
    fisher = FisherProjector().set_output(transform="pandas").fit(features, y)
    below, above = viz.plot_fisher(fisher, features, y).collections
    assert below.get_offsets()[:, 0].max() < 0 < above.get_offsets()[:, 0].min()
    assert above.get_label() == "True"


@pytest.mark.parametrize(
    ("plot", "name"), [(viz.plot_doi, "doi-gabor"), (viz.plot_fisher, "fisher-psd")]
)
def test_labels_that_do_not_fit(fit, plot, name):
    decoder, X, y = fit(name)
    with pytest.raises(ValueError, match="32 trials but 31 labels"):
        plot(decoder, X, y[1:])
    with pytest.raises(ValueError, match="but the classes are"):
        plot(decoder, X, np.char.upper(y))
