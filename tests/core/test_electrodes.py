import mne
import numpy as np
import pytest

from tfsp_sklearn import Coords
from tfsp_sklearn.core.electrodes import (
    channel_indices,
    electrode,
    electrode_positions,
    find_channel,
    pick_channels,
    template_montage,
)

MOTOR = Coords(ch_names=("EEG-C3", "cz", "C4.."))


@pytest.mark.parametrize(
    "name",
    ["C3", "c3", "C3..", " C3 ", "EEG C3", "EEG-C3", "EEG:C3", "EEG_C3", "EEG C3-REF", "C3-A2"],
)
def test_spellings_of_c3(name):
    assert electrode(name) == "C3"


def test_old_names_and_case():
    names = ["T3", "t4", "EEG T5-LE", "T6", "FCZ", "Fcz."]
    assert [*map(electrode, names)] == ["T7", "T8", "P7", "P8", "FCZ", "FCZ"]


def test_unknown_names_stay_apart():
    names = ["EEG-0", "EEG-1", "EEG 001", "EOG-left", "EOG-right", "C33", "EEG", ""]
    assert [*map(electrode, names)] == [name.upper() for name in names]


def test_only_the_old_names_merge_electrodes_of_the_template():
    names = template_montage().ch_names
    assert {name for name in names if electrode(name) != name.upper()} == {"T3", "T4", "T5", "T6"}


@pytest.mark.parametrize("suffix", ["edf", "bdf", "set", "vhdr"])
def test_names_in_real_files(data_dir, suffix):
    raw = mne.io.read_raw(data_dir / "formats" / f"A01T-mini-real.{suffix}", verbose="error")
    coords = Coords(ch_names=tuple(raw.ch_names))
    assert channel_indices(["Fz", "C3"], coords, 8) == [0, 7]
    known = np.isfinite(electrode_positions(coords, 8)).all(axis=1)
    assert np.flatnonzero(known).tolist() == [0, 7]


def test_every_physionet_name_has_its_own_position(data_dir):
    raw = mne.io.read_raw_edf(next(data_dir.rglob("S001R04.edf")), verbose="error")
    positions = electrode_positions(Coords(ch_names=tuple(raw.ch_names)), 64)
    assert np.isfinite(positions).all()
    assert len(np.unique(positions, axis=0)) == 64


def test_the_exact_name_wins_and_a_doubt_is_an_error():
    assert find_channel("C3", ["C3-A2", "C3"]) == 1
    assert find_channel("Cz", ["C3-A2", "C3"]) is None
    with pytest.raises(ValueError, match=r"could be any of \['C3-A2', 'C3-A1'\]"):
        find_channel("C3", ["C3-A2", "C3-A1"])


@pytest.mark.parametrize(
    ("channels", "indices"),
    [(["C4", 0], [2, 0]), ("Cz", [1]), (2, [2]), (np.array(["C3"]), [0]), (np.arange(2), [0, 1])],
)
def test_channels_by_name_or_index(channels, indices):
    assert channel_indices(channels, MOTOR, 3) == indices


@pytest.mark.parametrize(
    ("channels", "coords", "message"),
    [
        (["Pz"], MOTOR, "Electrode Pz is needed.*EEG-C3, cz, C4"),
        ("C3", Coords(), "Electrodes C3 are needed, but the channels have no names"),
        ([3], MOTOR, "index 3 is out of range"),
        ([-1], MOTOR, "index -1 is out of range"),
        ([1.5], MOTOR, "by name or by integer index"),
        (np.array([True, False, True]), MOTOR, "by name or by integer index"),
        (None, MOTOR, "by name or by integer index"),
    ],
)
def test_bad_channel_is_named(channels, coords, message):
    with pytest.raises(ValueError, match=message):
        channel_indices(channels, coords, 3)


def test_a_montage_is_not_mixed_with_the_template():
    coords = Coords(ch_names=("C3", "C4"), positions=((1.0, 2.0, 3.0), None))
    np.testing.assert_array_equal(electrode_positions(coords, 2), [[1, 2, 3], [np.nan] * 3])
    assert pick_channels(coords, [1]) == Coords(ch_names=("C4",), positions=(None,))
