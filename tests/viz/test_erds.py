import mne
import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.viz.drawn import curves
from tfsp_sklearn import Coords, LabelledArray, viz
from tfsp_sklearn.datasets import load_graz, load_physionet, make_motor_imagery
from tfsp_sklearn.evaluation.rhythms import (
    mean_change,
    measure_power,
    references,
    significant_channels,
    significant_clusters,
)

MU = [(8.0, 13.0)]


def draw(X, y=None, **options):
    return viz.plot_erds(X, y, **{"n_permutations": 200, "figure": Figure(), **options})


def words(axes):
    return " ".join(" ".join(t.get_text() for ax in axes.flat for t in ax.texts).split())


def mean_mu(axes, name, start, stop):
    """The drawn course of a class at C3 and at C4."""
    lines = [curves(axes[2, column])[name] for column in (0, 2)]
    return [values[(times > start) & (times < stop)].mean() for times, values in lines]


def assert_contralateral(axes, start, stop):
    (left_c3, left_c4), (right_c3, right_c4) = (
        mean_mu(axes, name, start, stop) for name in ("left", "right")
    )
    assert left_c4 < min(-20, left_c3 - 15)
    assert right_c3 < min(-20, right_c4 - 15)
    assert axes[0, 2].collections[0].get_array().min() < -40  # in a significant cluster
    assert axes[1, 0].collections[0].get_array().min() < -40


def test_simulated_imagery_falls_on_the_other_side():
    X, y = make_motor_imagery(60, tmin=-1.5, cue=0, erd=0.8, random_state=0)
    axes = draw(X, y)
    assert_contralateral(axes, 0.5, 2)
    assert [ax.get_title() for ax in axes[0]] == [
        f"left, {part}" for part in ("C3", "Cz", "C4", "8-13 Hz", "13-30 Hz")
    ]
    assert "baseline, -1.2 to 0 s" in words(axes)


@pytest.mark.parametrize(
    ("y", "names"),
    [
        (None, ["left", "right"]),
        ([1, 2] * 4, ["right", "left"]),
        ([1, 1, 2, 2] * 2, ["1", "2"]),
        (["a", "b"] * 4, ["a", "b"]),
    ],
)
def test_the_events_of_epochs_name_the_classes(y, names):
    data = np.random.default_rng(0).normal(size=(8, 1, 160))
    events = np.c_[200 * np.arange(8), np.zeros(8, int), [1, 2] * 4]
    info, codes = mne.create_info(["C3"], 80, "eeg"), {"right": 1, "left": 2}
    axes = draw(mne.EpochsArray(data, info, events, -1, codes, verbose=0), y, bands=MU)
    assert [ax.get_title() for ax in axes[:2, 0]] == [f"{name}, C3" for name in names]


def test_real_imagery_falls_on_the_other_side(data_dir):
    assert_contralateral(draw(*load_physionet(7, path=data_dir, tmin=-1.5, tmax=4)), 0.5, 3)
    graz = load_graz(data_dir / "graz", subset="train", tmax=6)
    assert_contralateral(draw(*graz, baseline=(0.5, 2.5)), 3.5, 5.5)


def test_a_rhythm_that_halves_has_lost_three_quarters_of_its_power():
    times = np.arange(-192, 320) / 128
    phases = np.random.default_rng(0).uniform(0, 7, (8, 1, 1))
    data = np.sin(2 * np.pi * 10 * times + phases) * np.where(times < 0.5, 2, 1)
    (line, *_) = draw(data, sfreq=128, tmin=-1.5)[1, 0].lines
    times, change = line.get_data()
    np.testing.assert_allclose(change[times > 1], -75, atol=0.5)
    np.testing.assert_allclose(change[times < 0], 0, atol=1)


def test_the_maps_equal_mnes_baseline_correction_of_its_own_average_power():
    X, _ = make_motor_imagery(10, tmin=-1.5, cue=0, sfreq=100, ch_names=["C3"], random_state=0)
    ours = measure_power(X, [0], MU, (-1.0, 0))
    cycles = 2 * np.pi * 0.125 * ours.freqs
    power = mne.time_frequency.tfr_array_morlet(
        np.asarray(X), 100, ours.freqs, cycles, output="avg_power", decim=5
    )
    times = X.times[::5].round(6)
    theirs = 100 * mne.baseline.rescale(power, times, (-1, 0), "percent", verbose=False)
    change, _ = mean_change(ours.maps, references(ours.maps, ours.baseline))
    np.testing.assert_allclose(change[..., 5:-5], theirs[..., 10:-10], atol=1)


@pytest.mark.parametrize("baseline", ["auto", None])
def test_noise_seldom_stands_out_and_its_intervals_hold_zero(baseline):
    groups, found, dots, covered = [np.arange(12), np.arange(12, 24)], 0, 0, []
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=(24, 2, 200))
        power = measure_power(LabelledArray(noise, Coords(80.0, tmin=-1.0)), [0], MU, baseline)
        found += significant_clusters(power, groups, 100, seed).any()
        dots += significant_channels(power, groups).any()
        change, reach = mean_change(power.bands[:12], references(power.bands, power.baseline)[:12])
        covered.append(np.mean(np.abs(change) < reach))
    assert max(found, dots) <= 3
    assert np.mean(covered) > 0.85


def test_it_says_so_when_nothing_stands_out_or_there_is_no_baseline():
    X, y = make_motor_imagery(20, duration=2, erd=0, ch_names=["C3", "C4"], random_state=0)
    axes = draw(X, y)
    assert "nothing stands out" in words(axes)
    assert "No baseline" in words(axes)
    assert axes[0, 0].collections[0].get_array().mask.all()


def test_flat_trials_draw_without_a_warning():
    axes = draw(np.zeros((6, 2, 256)), [0, 1] * 3, sfreq=128, tmin=-1)
    axes[0, 0].figure.draw_without_rendering()
    assert "nothing stands out" in words(axes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": None}, "needs a baseline"),
        ({"y": [0, 0, 0, 1]}, "two trials or more"),
        ({"baseline": (0, 0.2)}, "cannot be measured"),
        ({"baseline": (-1, 0)}, "within the trials"),
        ({"channels": ["Oz"]}, "Oz is needed"),
        ({"bands": (8, 13)}, "list of"),
        ({"bands": [(70, 80)]}, "holds none"),
    ],
)
def test_bad_input(options, message):
    X, y = make_motor_imagery(4, duration=2, ch_names=["C3", "C4"], random_state=0)
    with pytest.raises(ValueError, match=message):
        draw(X, **{"y": y, **options})
