import mne
import numpy as np
import pytest

from tests.support import as_epochs
from tests.viz.drawn import assert_on_scalp, sites, ticks
from tfsp_sklearn import AssumptionWarning, TFSPFusionClassifier, make_decoder, viz
from tfsp_sklearn.core.electrodes import template_montage


def scalp(X, y, **told):
    classifier = TFSPFusionClassifier(**told).fit(X, y)
    return viz.plot_relevance_scalp(classifier), 100 * classifier.relevance_.sum(axis=(1, 2))


def test_left_is_left_and_the_nose_is_up(fit):
    where = sites(viz.plot_relevance_scalp(fit("fusion")[0]))
    assert where["C3"][0] < where["Cz"][0] < where["C4"][0]
    assert where["Pz"][1] < where["Cz"][1] < where["Fz"][1]


def test_every_spelling_finds_its_place(fit):
    decoder, X, y = fit("fusion")
    spelled = ["f3", "FZ", "F4..", "EEG C3-REF", "EEG-Cz", "C4-A1", "EEG:P3", "EEG Pz", "P4"]
    ax, shares = scalp(as_epochs(X, spelled), y)
    assert_on_scalp(ax, X.ch_names, shares)
    expected = sites(viz.plot_relevance_scalp(decoder))
    np.testing.assert_allclose([sites(ax)[name] for name in expected], list(expected.values()))


def test_the_epochs_montage_places_channels_as_the_template_would(fit):
    decoder, X, y = fit("fusion")
    epochs = as_epochs(X).set_montage(template_montage())
    mne.rename_channels(epochs.info, {name: f"E{i}" for i, name in enumerate(X.ch_names)})
    ax, shares = scalp(epochs, y)
    assert_on_scalp(ax, epochs.ch_names, shares)
    expected = sites(viz.plot_relevance_scalp(decoder))
    np.testing.assert_allclose(list(sites(ax).values()), list(expected.values()), atol=1e-6)


@pytest.mark.parametrize(
    "names", [("C3", "C4"), ("C3", "Cz", "C4"), ("C5", "C3", "C1", "Cz", "C2", "C4", "C6")]
)
def test_a_few_electrodes_or_one_row_are_discs_with_nothing_invented_between(fit, names):
    ax, shares = scalp(*fit("fusion", ch_names=names)[1:])
    assert not ax.images[0].get_visible()
    np.testing.assert_allclose(ax.collections[-1].get_array(), shares)
    np.testing.assert_allclose(ax.collections[-1].get_offsets(), [sites(ax)[n] for n in names])


def test_channels_with_no_place_of_their_own_are_named_below(fit):
    _, X, y = fit("fusion")
    names = ["EEG-0", "Fz", "F4", "C3", "Cz", "C4", "T3", "T7", "P4"]
    ax, shares = scalp(as_epochs(X, names), y)
    assert ax.get_xlabel() == "2 not shown: EEG-0, T7"
    assert_on_scalp(ax, ["Fz", "F4", "C3", "Cz", "C4", "T7", "P4"], np.delete(shares, [0, 7]))


def test_without_positions_the_values_are_bars(fit):
    _, X, y = fit("fusion")
    with pytest.warns(AssumptionWarning):
        ax, shares = scalp(np.asarray(X), y, sfreq=X.sfreq)
    np.testing.assert_allclose([bar.get_height() for bar in ax.patches], shares)
    assert ticks(ax.xaxis) == [f"ch {index}" for index in range(9)]


def test_no_class_has_its_bars_cut_off(fit):
    _, X, y = fit("tfsp", 4)
    with pytest.warns(AssumptionWarning):
        decoder = make_decoder("tfsp", sfreq=X.sfreq).fit(np.asarray(X), y)
    for ax in viz.plot_template_scalps(decoder):
        low, high = ax.get_ylim()
        assert all(low < bar.get_height() < high for bar in ax.patches)
