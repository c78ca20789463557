"""Templates, weights, transforms, cells and relevance."""

import numpy as np
import pytest

import tfsp_sklearn
from tests.support import as_epochs, random_maps
from tests.viz.drawn import assert_around, assert_on_scalp, cells, scalp_values, ticks
from tfsp_sklearn import TFSPTemplateClassifier, TFSPVotingClassifier, make_decoder, viz
from tfsp_sklearn.datasets import load_graz, load_physionet


@pytest.mark.parametrize(("name", "n_classes"), [("tfsp", 2), ("tfsp", 4), ("tfsp-arbitrated", 2)])
def test_templates_are_the_class_means_on_one_scale(fit, name, n_classes):
    decoder, X, y = fit(name, n_classes)
    maps, axes = decoder[:-1].transform(X), viz.plot_templates(decoder)
    assert axes.shape == (n_classes, 2)
    for row, label in zip(axes, decoder.classes_, strict=True):
        for ax, channel in zip(row, ("C3", "C4"), strict=True):
            values, times, freqs = cells(ax)
            expected = maps[y == label].mean(axis=0)[maps.ch_names.index(channel)]
            np.testing.assert_allclose(values, expected)
            assert ax.get_title() == f"{label}, at {channel}"
            assert_around(times, maps.times)
            assert_around(freqs, maps.freqs)
    assert len({ax.collections[0].get_clim() for ax in axes.flat}) == 1


@pytest.mark.parametrize("channels", ["eeg cz-ref", ["Cz"], 4, [4]])
def test_voting_templates_at_a_chosen_channel(fit, channels):
    decoder, *_ = fit("vote-bpf")
    values, times, _ = cells(viz.plot_templates(decoder, channels)[1, 0])
    np.testing.assert_array_equal(values, decoder[-1].templates_[1, 4])
    assert_around(times, decoder[-1].cell_times_)


def test_bare_maps_show_the_channels_that_differ_most_by_index():
    maps, y = random_maps()
    maps = np.array(maps)
    maps[np.ix_(y == 1, [1, 3])] += 2
    axes = viz.plot_templates(TFSPTemplateClassifier().fit(maps, y))
    assert [ax.get_title() for ax in axes[0]] == ["0, at ch 1", "0, at ch 3"]
    assert (axes[1, 0].get_xlabel(), axes[1, 0].get_ylabel()) == ("Time (step)", "Band (index)")


def test_a_map_of_one_cell_is_visible():
    maps, y = random_maps(shape=(4, 1, 1))
    _, times, freqs = cells(viz.plot_cell_accuracy(TFSPVotingClassifier().fit(maps, y)))
    assert_around(times, [0])
    assert_around(freqs, [8])


@pytest.mark.parametrize(
    ("channels", "cause"), [(["O1"], "O1 is needed"), ([9], "out of range"), ([], "empty")]
)
def test_bad_channels(fit, channels, cause):
    with pytest.raises(ValueError, match=cause):
        viz.plot_templates(fit("tfsp")[0], channels)


def test_template_scalps_are_percent_from_the_mean_of_the_classes(fit):
    decoder, X, y = fit("tfsp", 4)
    maps = decoder[:-1].transform(X)
    levels = maps[:, :, (maps.freqs >= 8) & (maps.freqs <= 13)].mean(axis=(2, 3))
    for ax in viz.plot_template_scalps(decoder, (8, 13)):
        expected = 100 * (levels[y == ax.get_title()].mean(axis=0) / levels.mean(axis=0) - 1)
        assert_on_scalp(ax, maps.ch_names, expected)
        assert ax.images[0].norm(0) == 0.5


@pytest.mark.parametrize("name", ["tfsp", "tfsp-pruned", "tfsp-arbitrated"])
def test_weights_by_channel_and_band_and_on_the_scalp(fit, name):
    decoder, *_ = fit(name, erd=0.1, n_trials=160)  # weights move only where trials are in doubt
    step = getattr(decoder[-1], "template_", decoder[-1])
    weights, coords = step.weights_, step.coords_
    assert np.ptp(weights) > 0
    ax = viz.plot_weights(decoder)
    np.testing.assert_array_equal(cells(ax)[0].filled(0), weights)
    assert ticks(ax.yaxis) == list(coords.ch_names)
    np.testing.assert_allclose(np.array(ticks(ax.xaxis), float), coords.freqs, atol=0.05)
    crossed = {(row, column) for line in ax.lines for column, row in line.get_xydata()}
    assert crossed == set(map(tuple, np.argwhere(weights == 0)))
    upper = weights[:, np.array(coords.freqs) >= 8].mean(axis=1)
    assert_on_scalp(viz.plot_weight_scalp(decoder, (8, 40)), coords.ch_names, upper)


def test_equal_weights_are_said_to_be_so():
    classifier = TFSPTemplateClassifier("uniform").fit(*random_maps())
    assert viz.plot_weights(classifier).texts[0].get_text() == "All weights are 1"


@pytest.mark.parametrize("n_classes", [2, 4])
def test_cell_accuracy_is_white_at_chance(fit, n_classes):
    decoder, *_ = fit("vote-cwt", n_classes)
    ax = viz.plot_cell_accuracy(decoder)
    values, times, freqs = cells(ax)
    np.testing.assert_array_equal(values, decoder[-1].cell_accuracy_)
    assert_around(times, decoder[-1].cell_times_)
    assert_around(freqs, decoder["timefreq"].freqs_)
    assert ax.collections[0].norm(1 / n_classes) == pytest.approx(0.5)


def test_relevance_in_time_frequency_and_space(fit):
    decoder, X, _ = fit("fusion")
    step = decoder[-1]
    values, times, freqs = cells(viz.plot_relevance(decoder))
    np.testing.assert_allclose(values, 100 * step.relevance_.sum(axis=0))
    np.testing.assert_allclose(np.c_[times[:-1], times[1:]], step.windows_)
    np.testing.assert_allclose(np.c_[freqs[:-1], freqs[1:]], step.bands_)
    shares = 100 * step.relevance_.sum(axis=(1, 2))
    assert_on_scalp(viz.plot_relevance_scalp(decoder), X.ch_names, shares)


@pytest.mark.parametrize("form", ["labelled", "epochs", "bare", "one trial"])
def test_transforms_show_what_each_transformer_gives(fit, form):
    _, X, _ = fit("tfsp")
    told = {"sfreq": X.sfreq, "ch_names": X.ch_names, "tmin": X.tmin}
    given, trial, options = {
        "labelled": (X, 2, {}),
        "epochs": (as_epochs(X), 2, {}),
        "bare": (np.asarray(X), 2, told),
        "one trial": (X[2], 0, told),
    }[form]
    freqs = (8, 10, 15, 20)
    first, *others = viz.plot_transforms(given, trial, "c4", freqs=freqs, step=0.1, **options).flat
    np.testing.assert_array_equal(first.lines[0].get_data(), [X.times, X[2, 5]])
    names = "ConstantQEnvelopes MorletScalogram BionicScalogram GaborSpectrum HHTSpectrum"
    for ax, name in zip(others, names.split(), strict=True):
        transform = getattr(tfsp_sklearn, name)(freqs, sfreq=X.sfreq, tmin=X.tmin)
        expected = transform.fit_transform(X[2:3, 5:6])
        np.testing.assert_allclose(cells(ax)[0], expected[0, 0])
        assert_around(cells(ax)[1], expected.times)
        assert ax.get_title()[0] == name[0]


def test_transforms_refuse_bad_input(fit):
    _, X, _ = fit("tfsp")
    spoiled = X.copy()
    spoiled[3, 1, 0] = np.nan
    for arguments, cause in [
        ((np.asarray(X),), "Pass sfreq="),
        ((X, 32), "out of range for 32"),
        ((X, 0, "O1"), "O1 is needed"),
        ((random_maps()[0],), "must be signals"),
        ((spoiled, 3, "Fz"), "NaN in trial 3, channel Fz"),
    ]:
        with pytest.raises(ValueError, match=cause):
            viz.plot_transforms(*arguments)


def test_graz_cells_are_best_in_the_mu_band_after_the_cue(data_dir):
    decoder = make_decoder("vote-bpf").fit(*load_graz(data_dir, subset="train"))
    values, times, freqs = cells(viz.plot_cell_accuracy(decoder))
    row, column = np.unravel_index(values.argmax(), values.shape)
    assert 8 < freqs[row] < 13
    assert 3 < times[column] < 6


def test_physionet_desynchronises_opposite_the_hand(data_dir):
    decoder = make_decoder("tfsp").fit(*load_physionet(7, path=data_dir))
    left, right = (
        scalp_values(ax, ["C3", "C4"]) for ax in viz.plot_template_scalps(decoder, (8, 13))
    )
    assert left[1] < 0 < left[0]
    assert right[0] < 0 < right[1]
