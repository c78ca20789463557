import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier

from tests.viz.drawn import ticks
from tfsp_sklearn import compare, online_course, viz


@pytest.fixture(scope="module")
def table(fit):
    """With three classes, which band-integral does not take."""
    _, X, y = fit("tfsp", 3)
    names = ("band-integral", "fisher-psd", "tfsp")
    decoders = {"guess": DummyClassifier(), **dict(zip(names, names, strict=True))}
    return compare(decoders, X, y, cv=2, progress=False)


@pytest.mark.parametrize(
    ("metric", "best"),
    [("accuracy", max), ("roc_auc", max), ("mutual_information", max), ("fit_time", min)],
)
def test_each_dot_is_its_rows_score_and_the_best_is_on_top(table, metric, best):
    ax = viz.plot_comparison(table, metric)
    names, (values, rows) = ticks(ax.yaxis), ax.lines[0].get_data()
    assert {names[row]: value for row, value in zip(rows, values, strict=True)} == dict(
        table[metric].dropna()
    )
    assert ax.yaxis_inverted()
    assert values[0] == best(values)
    assert ax.get_xlim()[0] <= values.min() <= values.max() <= ax.get_xlim()[1]


def test_intervals_and_chance(table):
    ax = viz.plot_comparison(table, chance=0.1)
    for (low, row), (high, _) in ax.collections[0].get_segments():
        expected = table.loc[ticks(ax.yaxis)[int(row)]]
        assert (low, high) == (expected.accuracy_low, expected.accuracy_high)
    assert ax.lines[1].get_xdata()[0] == 0.1
    assert ax.get_xlim()[0] < 0.1


@pytest.mark.parametrize("metric", ["accuracy", "fit_time"])
@pytest.mark.parametrize("rows", [["band-integral", "tfsp"], ["band-integral"]])
def test_a_decoder_that_did_not_apply_is_last_and_says_so(table, rows, metric):
    ax = viz.plot_comparison(table.loc[rows], metric)
    ax.figure.canvas.draw()
    assert ticks(ax.yaxis)[-1] == "band-integral"
    assert (ax.texts[-1].get_text(), ax.texts[-1].xy[1]) == ("does not apply", len(rows) - 1)


def test_missing_and_infinite_scores_are_written_out(table):
    table = table.assign(mutual_information=[np.nan, np.nan, 0.25, np.inf])
    ax = viz.plot_comparison(table, "mutual_information")
    assert [text.get_text() for text in ax.texts] == ["inf", "0.250", "no score", "does not apply"]


@pytest.mark.parametrize(
    ("metric", "level"),
    [("accuracy", 11 / 32), ("balanced_accuracy", 1 / 3), ("roc_auc", 0.5), ("kappa", 0)],
)
def test_chance_is_the_metrics_own(table, metric, level):
    ax = viz.plot_comparison(table, metric)
    assert ax.lines[1].get_xdata()[0] == pytest.approx(level)
    assert ax.get_xlim()[0] < min(level, table[metric].min())


def test_a_table_without_the_later_columns_has_no_line(table):
    ax = viz.plot_comparison(table[["accuracy", "accuracy_low", "accuracy_high"]])
    assert len(ax.lines) == 1


def test_subjects_are_ticks_beside_their_mean(fit):
    _, X, y = fit("tfsp")
    people = {"subject": np.arange(len(y)) // 16}
    table = compare(["fisher-lpc", "tfsp"], X, y, cv=2, metadata=people, progress=False)
    ax = viz.plot_comparison(table)
    names = ticks(ax.yaxis)
    assert list(ax.lines[0].get_xdata()) == [table.accuracy[name, "mean"] for name in names]
    drawn = [(names[int(row)], value) for value, row in ax.collections[1].get_offsets()]
    assert drawn == [
        (name, value) for (name, who), value in table.accuracy.items() if who != "mean"
    ]
    for rows in (table.loc["tfsp"], table.xs(0, level="subject"), table.iloc[:2]):
        assert len(viz.plot_comparison(rows).lines[0].get_xdata()) == len(rows)


def test_a_confusion_matrix_has_the_true_classes_as_rows():
    classes = ["left", "right"]
    ax = viz.plot_confusion(pd.DataFrame([[9, 3], [0, 4.5]], classes, classes), title="tfsp")
    np.testing.assert_allclose(ax.images[0].get_array(), [[0.75, 0.25], [0, 1]])
    words = {text.get_position(): text.get_text() for text in ax.texts}
    assert (words[1, 0], words[1, 1]) == ("3\n25%", "4.5\n100%")
    assert (ax.get_ylabel(), ticks(ax.yaxis), ax.get_title()) == ("True class", classes, "tfsp")
    with pytest.raises(ValueError, match="confusion_matrix"):
        viz.plot_confusion(np.eye(2))


def test_bad_input(table):
    for other in (table.iloc[:0], table[["accuracy"]], [0.5]):
        with pytest.raises(ValueError, match="rows from compare"):
            viz.plot_comparison(other)
    with pytest.raises(ValueError, match="metric must be one of"):
        viz.plot_comparison(table, "note")


def test_the_online_course_names_the_best_decoders_and_greys_the_rest():
    y = np.arange(24) % 3 == 0
    decoders = {
        f"_{seed}": DummyClassifier(strategy="uniform", random_state=seed) for seed in range(9)
    }
    table = compare(decoders, y[:, None], y, cv="online", progress=False)
    ax, best = viz.plot_online_course(table, 5), table.accuracy.idxmax()
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert (legend[0], legend[7:]) == (f"{best}: {table.accuracy[best]:.2f}", ["others", "chance"])
    expected = online_course(table, 5)[best].loc[15:]
    np.testing.assert_allclose(ax.lines[1].get_data(), [expected.index, expected])
