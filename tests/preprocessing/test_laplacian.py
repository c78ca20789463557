import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from tests.signals import noise, random_cuts, streamed
from tests.support import as_epochs
from tfsp_sklearn import Coords, LabelledArray, SurfaceLaplacian
from tfsp_sklearn.core.electrodes import template_montage
from tfsp_sklearn.datasets import load_physionet
from tfsp_sklearn.preprocessing.rings import find_rings

CAP_19 = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
CAP_22 = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
CAP_32, CAP_64 = (
    " ".join(mne.channels.make_standard_montage(name).ch_names)
    for name in ("biosemi32", "biosemi64")
)


def trials(cap):
    names = tuple(cap.split())
    return LabelledArray(noise(2, len(names), 20), Coords(100.0, names, tmin=0.0))


def rings_of(X, *args, **kwargs):
    neighbors = SurfaceLaplacian(*args, **kwargs).fit(X).neighbors_
    return {name: set(ring) for name, ring in neighbors.items()}


@pytest.mark.parametrize(
    ("cap", "size", "channel", "ring"),
    [
        (CAP_19, "small", "C3", "F3 Cz P3 T7"),
        (CAP_19, "small", "C4", "F4 Cz P4 T8"),
        (CAP_19, "small", "Cz", "Fz C3 C4 Pz"),
        (CAP_19, "small", "T7", "F7 C3 P7"),
        (CAP_19, "large", "C3", "F3 Cz P3 T7"),
        (CAP_22, "large", "Cz", "Fz C3 C4 Pz"),
        (CAP_22, "large", "C3", "FC3 C1 CP3 C5"),
        (CAP_32, "small", "C3", "FC1 FC5 CP1 CP5"),
        (CAP_32, "large", "Cz", "F3 F4 P3 P4"),
        (CAP_32, "large", "Fz", "F3 F4 FC1 FC2"),  # the next ring lies wholly behind Fz
        (CAP_32, "large", "P3", "CP1 CP5 Pz PO3"),
        (CAP_64, "small", "C3", "FC3 C1 CP3 C5"),
        (CAP_64, "small", "C4", "FC4 C2 CP4 C6"),
        (CAP_64, "large", "C3", "F3 Cz P3 T7"),
        (CAP_64, "large", "C4", "F4 Cz P4 T8"),
        (CAP_64, "large", "Pz", "Cz P3 P4 Oz"),
    ],
    ids=lambda value: str(len(value.split())) if len(value) > 30 else value,
)
def test_rings_on_common_caps(cap, size, channel, ring):
    assert rings_of(trials(cap), size)[channel] == set(ring.split())


def test_rings_on_physionet(data_dir):
    X, _ = load_physionet(1, (4,), path=data_dir, tmin=0, tmax=1)
    assert rings_of(X)["C3"] == {"FC3", "C1", "CP3", "C5"}
    assert rings_of(X, "large")["C4"] == {"F4", "Cz", "P4", "T8"}


@pytest.mark.parametrize(("large", "reach"), [(False, 1), (True, 2)])
def test_rings_on_a_grid_do_not_depend_on_frame_or_unit(large, reach):
    grid = np.array([(row, column, 0) for row in range(5) for column in range(5)])
    moved = 1e-3 * Rotation.from_rotvec([0.3, -1, 2]).apply(grid) + 7
    expected = [12 - 5 * reach, 12 - reach, 12 + reach, 12 + 5 * reach]
    assert find_rings(moved, large=large)[12] == expected


@pytest.mark.parametrize("size", ["small", "large"])
def test_rings_do_not_depend_on_channel_order_or_on_the_template_as_a_montage(size):
    X = trials(CAP_64)
    expected = rings_of(X, size)
    assert rings_of(trials(" ".join(sorted(X.ch_names))), size) == expected
    assert rings_of(as_epochs(X).set_montage(template_montage()), size) == expected


def test_a_montage_overrules_the_names():
    X, positions = trials(CAP_19), template_montage().get_positions()["ch_pos"]
    swapped = {name: positions[{"C3": "C4", "C4": "C3"}.get(name, name)] for name in X.ch_names}
    epochs = as_epochs(X).set_montage(mne.channels.make_dig_montage(swapped, coord_frame="head"))
    assert rings_of(epochs)["C3"] == {"F4", "Cz", "P4", "T8"}


def test_subtracts_the_mean_of_the_ring_before_picking():
    X = trials(CAP_19)
    v = dict(zip(X.ch_names, X.swapaxes(0, 1), strict=True))
    out = SurfaceLaplacian(picks=["c4", "C3"]).fit_transform(X)
    assert out.coords == Coords(100.0, ("C4", "C3"), tmin=0.0)
    assert_allclose(out[:, 1], v["C3"] - (v["F3"] + v["Cz"] + v["P3"] + v["T7"]) / 4)


def test_the_reference_does_not_matter():
    X = trials(CAP_19)
    step = SurfaceLaplacian().fit(X)
    assert_allclose(step.transform(X - X[:, :1]), step.transform(X), atol=1e-12)


def test_channels_without_a_ring_or_a_position_stay_as_they_are():
    X = trials("C3 Cz C4")
    assert_array_equal(SurfaceLaplacian("large").fit_transform(X), X)
    X = trials(f"{CAP_19} EEG-0")
    assert_array_equal(SurfaceLaplacian().fit_transform(X)[:, -1], X[:, -1])
    assert rings_of(X) == rings_of(trials(CAP_19)) | {"EEG-0": set()}


@pytest.mark.parametrize("mapping", [{"C3": ["cz", "T3"]}, {0: [1, 2]}, {"C3..": np.array([1, 2])}])
def test_a_mapping_gives_the_rings(mapping):
    X = trials("C3 Cz T7")
    out = SurfaceLaplacian(mapping).fit_transform(X)
    assert_allclose(out[:, 0], X[:, 0] - (X[:, 1] + X[:, 2]) / 2)
    assert_array_equal(out[:, 1:], X[:, 1:])


def test_peripheral_channels_can_be_dropped():
    inner = SurfaceLaplacian(drop_peripheral=True).fit_transform(trials(CAP_19)).ch_names
    assert inner == ("F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "P4")


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({"picks": ["C4", "C3", "Pz"]}, ("C4", "C3")),
        ({"picks": ["C4", "Pz"]}, ("C3", "Cz", "C4")),
        ({"picks": 1}, ("Cz",)),
        ({"picks": "C4"}, ("C4",)),
        ({"drop_peripheral": True}, ("C3", "Cz", "C4")),
    ],
)
def test_lenient_step_works_with_what_is_there(settings, kept):
    step = SurfaceLaplacian(strict=False, **settings)
    assert step.fit_transform(trials("C3 Cz C4")).ch_names == kept


@pytest.mark.parametrize(
    ("cap", "kept"), [("O1 CP3 Cz C4 T7", ("Cz", "C4", "CP3")), ("O1 P3 Cz C4 T7", ("Cz", "C4"))]
)
def test_lenient_step_takes_a_close_neighbour_for_a_missing_pick(cap, kept):
    step = SurfaceLaplacian(picks=["C3", "Cz", "C4"], strict=False)
    assert step.fit_transform(trials(cap)).ch_names == kept


def test_any_chunking_gives_the_transform():
    X = trials(CAP_19)
    step = SurfaceLaplacian().fit(X)
    assert_allclose(streamed(step, X, random_cuts(20, 1)), step.transform(X), atol=1e-14)


@pytest.mark.parametrize(
    ("cap", "settings", "message"),
    [
        ("A B C", {}, "No channel has a known position"),
        ("C3 C4", {"picks": ["Cz"]}, "Electrode Cz is needed"),
        ("C3 C4", {"picks": ["C3", 0]}, "none twice"),
        ("C3 C4", {"picks": [True, False]}, "by name or by integer index"),
        ("C3 C4", {"drop_peripheral": True}, "at least one channel"),
        ("C3 C4", {"neighbors": "huge"}, "neighbors must be one of"),
        ("C3 C4", {"neighbors": {"C3": ["Cz"]}}, "Electrode Cz is needed"),
        ("C3 C4", {"neighbors": {"C3": ["C3", "C4"]}}, "leave out the channel itself"),
        ("C3 C4", {"neighbors": {"C3": ["C4", 1]}}, "each neighbour once"),
    ],
)
def test_bad_setting_is_named(cap, settings, message):
    with pytest.raises(ValueError, match=message):
        SurfaceLaplacian(**settings).fit(trials(cap))
