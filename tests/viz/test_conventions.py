"""What holds for every plot."""

import re
import subprocess
import sys
from inspect import signature

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from tests.support import relabel
from tests.viz.drawn import cells
from tfsp_sklearn import make_decoder, viz
from tfsp_sklearn.core.electrodes import template_montage

#: Each plot's decoder, how many of (X, y, X_train) it takes, and its axes for two classes.
PLOTS = {
    "plot_accuracy_course": ("tfsp", 2, (1, 1)),
    "plot_cell_accuracy": ("vote-bpf", 0, (1, 1)),
    "plot_cursor": ("tfsp", 3, (1, 1)),
    "plot_doi": ("doi-gabor", 2, (1, 1)),
    "plot_energies": ("doi-gabor", 2, (1, 1)),
    "plot_fisher": ("fisher-psd", 2, (1, 1)),
    "plot_information_course": ("tfsp", 2, (1, 1)),
    "plot_patterns": ("fisher-psd", 1, (1, 2)),
    "plot_relevance": ("fusion", 0, (1, 1)),
    "plot_relevance_scalp": ("fusion", 0, (1, 1)),
    "plot_template_scalps": ("tfsp", 0, (1, 2)),
    "plot_templates": ("tfsp", 0, (2, 2)),
    "plot_weight_scalp": ("tfsp", 0, (1, 1)),
    "plot_weights": ("tfsp", 0, (1, 1)),
}
FOR_ANY_DECODER = (
    "plot_accuracy_course",
    "plot_cursor",
    "plot_information_course",
    "plot_patterns",
)


def call(plot, decoder, X, y, **options):
    return getattr(viz, plot)(decoder, *(X, y, X)[: PLOTS[plot][1]], **options)


def test_every_plot_of_a_decoder_is_listed():
    of_decoders = {
        name for name in viz.__all__ if "decoder" in signature(getattr(viz, name)).parameters
    }
    assert of_decoders == {*PLOTS, "plot_repairs"}


@pytest.mark.parametrize("plot", PLOTS)
def test_it_draws_on_the_given_axes_and_opens_no_figure(fit, plot):
    name, _, shape = PLOTS[plot]
    figure = Figure()
    ax = figure.subplots(*shape)
    returned = call(plot, *fit(name, ch_names=("C3", "C4")), ax=ax)
    assert np.squeeze(returned).shape == np.shape(ax)
    assert list(np.ravel(returned)) == list(np.ravel(ax))
    assert all(each.has_data() for each in np.ravel(ax))
    assert not plt.get_fignums()
    labels = " ".join(each.get_xlabel() + each.get_ylabel() for each in figure.axes)
    assert "(" in labels or "weight" in labels  # a unit; weights have none


@pytest.mark.parametrize(
    ("plot", "caveat"),
    [(plot, "prior") for plot in ("plot_patterns", "plot_relevance", "plot_relevance_scalp")]
    + [(plot, "noise") for plot in PLOTS if re.search("template|weight|cell|fisher", plot)],
)
def test_a_plot_of_what_was_fitted_says_that_it_is_no_evidence(fit, plot, caveat):
    axes = np.ravel(call(plot, *fit(PLOTS[plot][0], ch_names=("C3", "C4"))))
    assert any(caveat in text.get_text() for ax in axes for text in ax.texts)


@pytest.mark.parametrize("plot", PLOTS)
def test_an_unfitted_decoder_is_refused(fit, plot):
    name = PLOTS[plot][0]
    with pytest.raises(NotFittedError):
        call(plot, make_decoder(name), *fit(name)[1:])
    assert not plt.get_fignums()


@pytest.mark.parametrize("plot", [plot for plot in PLOTS if plot not in FOR_ANY_DECODER])
def test_the_wrong_decoder_is_told_of_a_right_one(fit, plot):
    other, X, y = fit("band-integral")
    with pytest.raises(ValueError, match=f"only .*BandIntegralClassifier.*'{PLOTS[plot][0]}'"):
        call(plot, other, X, y)
    with pytest.raises(ValueError, match=r"needs a fitted .*got str"):
        call(plot, "tfsp", X, y)


def test_a_search_a_nested_pipeline_and_the_bare_step_give_one_picture(fit):
    decoder, X, y = fit("vote-bpf")
    search = GridSearchCV(make_decoder("vote-bpf"), {}, cv=2).fit(X, y)
    for form in (search, make_pipeline("passthrough", decoder), decoder[-1]):
        values = cells(viz.plot_cell_accuracy(form))[0]
        np.testing.assert_array_equal(values, decoder[-1].cell_accuracy_)


def test_the_wrong_number_of_axes(fit):
    with pytest.raises(ValueError, match=r"must be 8 Matplotlib Axes.*subplots\(4, 2\)"):
        viz.plot_templates(fit("tfsp", 4)[0], ax=Figure().subplots())
    with pytest.raises(ValueError, match="must be 1 Matplotlib Axes"):
        viz.plot_weights(fit("tfsp")[0], ax=Figure())


@pytest.mark.parametrize("plot", PLOTS)
def test_silent_trials_draw_without_a_warning(fit, plot):
    name = PLOTS[plot][0]
    _, X, y = fit(name)
    silent = relabel(np.zeros(X.shape), X)
    decoder = make_decoder(name).fit(silent, y)
    if plot == "plot_cursor":
        axes = viz.plot_cursor(decoder, silent, y, gain=1)
    else:
        axes = call(plot, decoder, silent, y)
    first = np.ravel(axes)[0]
    first.figure.canvas.draw()
    assert np.isfinite(first.viewLim.bounds).all()


def test_the_names_of_64_channels_do_not_overlap(fit):
    _, X, y = fit("fusion", ch_names=tuple(template_montage().ch_names[:64]))
    ax = viz.plot_weights(make_decoder("tfsp").set_params(laplacian__picks=None).fit(X, y))
    ax.figure.canvas.draw()
    labels = ax.get_yticklabels()
    row_points = ax.get_window_extent().height / len(labels) * 72 / ax.figure.dpi
    assert len(labels) == 64
    assert labels[0].get_fontsize() <= row_points


def test_neither_the_package_nor_viz_imports_pyplot():
    script = (
        "import sys, mne.epochs; by_mne = 'matplotlib.pyplot' in sys.modules;"  # before 1.13
        "import tfsp_sklearn; assert 'tfsp_sklearn.viz' not in sys.modules;"
        "import tfsp_sklearn.viz; assert by_mne or 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
