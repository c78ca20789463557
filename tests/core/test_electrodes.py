import mne
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tfsp_sklearn import Coords, make_decoder
from tfsp_sklearn.core.electrodes import (
    bipolar_pair,
    channel_indices,
    electrode,
    electrode_positions,
    electrode_sites,
    find_channel,
    head_positions,
    pick_channels,
    template_montage,
)
from tfsp_sklearn.core.inputs import match_channels, unwrap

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


def test_a_bipolar_name_has_two_electrodes_and_a_reference_is_none():
    names = ["C3-P3", "EEG t3-EEG T5", "C3-REF", "C3-A2", "C3_M1", "C3", "EEG-0"]
    assert [*map(bipolar_pair, names)] == [("C3", "P3"), ("T7", "P7"), *[None] * 5]
    assert find_channel("C3-P3", ["C3-F3"]) is None
    assert find_channel("c3-p3", ["C3-F3", "C3-P3"]) == 1


def cap_epochs(montage, data=None):
    names = mne.channels.make_standard_montage(montage).ch_names
    data = np.zeros((1, len(names), 2)) if data is None else data
    return mne.EpochsArray(data, mne.create_info(names, 128, "eeg")).set_montage(montage)


# The makers' own tables of 10-20 equivalents.
EQUIVALENTS = {
    "biosemi128": {"C3": "D19", "C4": "B22", "Cz": "A1", "Fz": "C21", "Pz": "A19"},
    "GSN-HydroCel-129": {"C3": "E36", "C4": "E104", "Cz": "Cz", "F3": "E24", "Pz": "E62"},
    "GSN-HydroCel-256": {"C3": "E59", "C4": "E183", "Pz": "E101"},
}


@pytest.mark.parametrize("montage", EQUIVALENTS)
def test_positions_decide_on_a_numbered_cap(montage):
    data, coords = unwrap(cap_epochs(montage))
    sites, own = map(list, zip(*EQUIVALENTS[montage].items(), strict=True))
    picks = channel_indices(sites, coords, data.shape[1])
    assert [coords.ch_names[pick] for pick in picks] == own
    assert channel_indices(own, coords, data.shape[1]) == picks
    assert electrode_sites(coords, data.shape[1])[picks[0]] in ("C3", "C3H", "C5H")
    assert channel_indices(["C4", "C3"], pick_channels(coords, picks[:2]), 2) == [1, 0]


@pytest.mark.parametrize("seed", range(5))
def test_true_names_hold_in_any_frame_and_a_swapped_pair_does_not(seed):
    _, coords = unwrap(cap_epochs("biosemi32"))
    moved = 1000 * Rotation.random(random_state=seed).apply(coords.positions) + 40
    c3, c4 = channel_indices(["C3", "C4"], coords, 32)
    moved[[c3, c4]] = moved[[c4, c3]]
    swapped = Coords(ch_names=coords.ch_names, positions=tuple(map(tuple, moved)))
    assert channel_indices(["C3", "C4"], swapped, 32) == [c4, c3]
    by_name = head_positions(Coords(ch_names=coords.ch_names), 32)
    others = np.setdiff1d(range(32), [c3, c4])
    np.testing.assert_array_equal(head_positions(swapped, 32)[others], by_name[others])


def test_a_numbered_cap_without_a_montage_is_not_taken_at_its_word():
    coords = Coords(ch_names=tuple(cap_epochs("biosemi128").ch_names))
    with pytest.raises(ValueError, match=r"numbering of its own.*'biosemi128'"):
        channel_indices(["C3"], coords, 128)
    with pytest.warns(UserWarning, match="numbering of its own"):
        assert np.isnan(head_positions(coords, 128)).all()
    assert channel_indices(["C3", "C22"], coords, 128) == [66, 85]
    with pytest.raises(ValueError, match="channels differ"):
        match_channels(np.zeros((1, 128, 2)), coords, Coords(ch_names=("C3", "C4")), "a", "b")


@pytest.mark.parametrize("montage", ["biosemi128", "GSN-HydroCel-129"])
@pytest.mark.parametrize("decoder", ["band-integral", "doi-gabor", "fisher-psd"])
def test_decoders_find_the_motor_electrodes_of_a_numbered_cap(montage, decoder):
    names, y = cap_epochs(montage).ch_names, np.arange(24) % 2
    data = np.random.default_rng(0).normal(size=(24, len(names), 256))
    for label, site in enumerate(("C3", "C4")):
        data[y == label, names.index(EQUIVALENTS[montage][site])] *= 3
    epochs = cap_epochs(montage, data)
    assert make_decoder(decoder).fit(epochs[:12], y[:12]).score(epochs[12:], y[12:]) == 1
