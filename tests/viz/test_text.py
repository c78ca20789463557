"""Names are drawn letter for letter."""

import io
import re
from dataclasses import replace
from html import unescape

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from tests.viz.test_conventions import PLOTS, call
from tfsp_sklearn import LabelledArray, compare, make_decoder, viz

NAMES = ("$x_$", "_left", "<b>")
WITH_CLASSES = {
    *("plot_cursor", "plot_doi", "plot_energies", "plot_fisher"),
    *("plot_template_scalps", "plot_templates"),
}
WITH_CHANNELS = {
    *("plot_patterns", "plot_relevance_scalp", "plot_template_scalps", "plot_templates"),
    *("plot_weight_scalp", "plot_weights"),
}


def written(axes):
    """The text that reaches the picture; mathematics would arrive as single glyphs."""
    svg = io.StringIO()
    for text in (text for ax in np.ravel(axes) for text in ax.texts):
        text.set_path_effects([])  # an outline makes paths of the letters
    with plt.rc_context({"svg.fonttype": "none"}):
        np.ravel(axes)[0].figure.savefig(svg, format="svg")
    return "\n".join(map(unescape, re.findall(r">([^<]+)</text>", svg.getvalue())))


@pytest.fixture(scope="module")
def trials(fit):
    _, X, y = fit("tfsp", ch_names=("C3", "C4"))
    return X, np.where(y == "left", *NAMES[:2])


@pytest.mark.parametrize("plot", sorted(WITH_CLASSES))
def test_classes(trials, plot):
    decoder = make_decoder(PLOTS[plot][0]).fit(*trials)
    text = written(call(plot, decoder, *trials))
    assert all(name in text for name in NAMES[:2])


@pytest.mark.parametrize("plot", sorted(WITH_CHANNELS))
@pytest.mark.parametrize("positions", [None, ((-0.06, 0, 0.08), (0.06, 0, 0.08))])
def test_channels_as_bars_and_on_a_head(trials, plot, positions):
    X, y = trials
    X = LabelledArray(X, replace(X.coords, ch_names=NAMES[:2], positions=positions))
    decoder = make_decoder("fusion") if "weight" not in plot and "template" not in plot else None
    decoder = (decoder or make_decoder("tfsp")[1:]).fit(X, y)
    text = written(call(plot, decoder, X, y))
    assert all(name in text for name in NAMES[:2])


def test_curves_decoders_and_matrices(trials):
    decoder, ax = make_decoder("tfsp").fit(*trials), Figure().subplots()
    for name in NAMES:
        viz.plot_accuracy_course(decoder, *trials, label=name, ax=ax)
    table = compare(dict.fromkeys(NAMES, "fisher-psd"), *trials, cv=2, progress=False)
    matrix = pd.DataFrame(np.eye(3), NAMES, NAMES)
    for axes in (ax, viz.plot_comparison(table), viz.plot_confusion(matrix)):
        assert set(NAMES) <= set(written(axes).splitlines())
    assert "at $x_$" in written(
        viz.plot_transforms(np.asarray(trials[0]), sfreq=128, ch_names=NAMES[:2])
    )


def test_the_callers_mathematics_and_a_log_axis_stay(trials):
    ax = Figure().subplots()
    ax.set_title(r"$\mu$")
    viz.plot_comparison(compare("fisher-psd", *trials, cv=2, progress=False), "fit_time", ax=ax)
    assert "$" not in written(ax)


def test_every_plot_has_the_guard():
    assert all(hasattr(getattr(viz, name), "__wrapped__") for name in viz.__all__)
