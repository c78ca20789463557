"""Saved trials that are not separate, however they were processed."""

import mne
import numpy as np
import pytest

from tests.reading.writers import NAMES, read_and_warnings

SIGNAL = np.random.default_rng(0).normal(0, 1e-5, (3, 6000))


def epochs_every(step):
    raw = mne.io.RawArray(SIGNAL, mne.create_info(NAMES, 100, "eeg"), verbose="error")
    events = np.column_stack([step * np.arange(1, 17), [0] * 16, [1, 2] * 8])
    return mne.Epochs(raw, events, None, 0, 2, None, preload=True, verbose="error")


def blocks_and_warnings(paths, **keywords):
    *_, metadata, warned = read_and_warnings(paths, return_metadata=True, **keywords)
    return metadata["block"].nunique(), warned


@pytest.mark.parametrize("keywords", [{"band": (8, 32)}, {"resample": 50}])
def test_processing_does_not_hide_overlap(tmp_path, keywords):
    epochs = epochs_every(100)
    np.savez(file := tmp_path / "a.npz", X=epochs.get_data(), y=epochs.events[:, 2], unit="V")
    blocks, warned = blocks_and_warnings(file, sfreq=100, **keywords)
    assert blocks == 1
    assert "16 of 16 trials overlap" in warned


@pytest.mark.parametrize(("step", "expected"), [(100, 1), (300, 16)])
def test_event_times_show_overlap_if_the_samples_agree(tmp_path, step, expected):
    epochs = epochs_every(step).filter(8, 32, method="iir", verbose="error")
    epochs.events[:, 0] = 100 * np.arange(16)
    epochs.save(file := tmp_path / "a-epo.fif", verbose="error")
    blocks, warned = blocks_and_warnings(file)
    assert (blocks, bool(warned)) == (expected, expected == 1)


def test_a_trial_in_two_files_is_found_in_any_order(tmp_path):
    X, y = epochs_every(300).get_data(), np.array([1, 2] * 8)
    files = [tmp_path / "train.npz", tmp_path / "test.npz"]
    for file, rows, dtype in zip(files, (range(12), [14, 3, 12, 15, 6, 13]), "df", strict=True):
        np.savez(file, X=X[rows].astype(dtype), y=y[rows], sfreq=100, unit="V")
    blocks, warned = blocks_and_warnings(files)
    assert blocks == 16
    assert "test.npz holds the same trials as" in warned
