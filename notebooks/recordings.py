"""The notebooks' data: real recordings where they can be had, else simulated ones.

Each function prints which it chose. Nothing is downloaded unless ``download`` is true.
"""

import os
import warnings
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np
from mne.datasets.eegbci import load_data

from tfsp_sklearn import Coords, LabelledArray
from tfsp_sklearn.core.electrodes import channel_indices
from tfsp_sklearn.datasets import load_graz, load_physionet, make_motor_imagery

GRAZ = "BCI Competition II, data set III (Graz University of Technology; Pfurtscheller, Schlögl)"
PHYSIONET = "PhysioNet EEG Motor Movement/Imagery (Schalk et al. 2004; Goldberger et al. 2000)"
SIMULATED = "Simulated data. For real recordings, set DOWNLOAD = True, or TFSP_DATA to a folder."
_HAND_RUNS, _FEET_RUNS = (4, 8, 12), (6, 10, 14)
_CENTRAL = ("FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4")

warnings.filterwarnings("ignore", "IProgress not found")  # from MNE's unused progress bar


def graz(download):
    """The 4 s after Graz's cue, training trials first; without the files, as ``physionet``."""
    try:
        X, y = load_graz(tmin=3, tmax=7)
    except FileNotFoundError:
        return physionet(download)
    print(f"Real data: {GRAZ}")
    return X, y


def physionet(download, tmin=0.0):
    """Left against right hand of PhysioNet's subject 7."""
    if not _have_physionet([7], _HAND_RUNS, download):
        print(SIMULATED)
        return make_motor_imagery(80, tmin=tmin, duration=3 - tmin, cue=0, erd=0.6, random_state=0)
    print(f"Real data: subject 7 of {PHYSIONET}")
    return load_physionet(7, path=_folder(), tmin=tmin)


def runs(download, folder):
    """That subject's three files, or simulated ones that are written into ``folder``."""
    if _have_physionet([7], _HAND_RUNS, download):
        print(f"Real data: subject 7 of {PHYSIONET}")
        return _physionet_files([7], _HAND_RUNS)
    print(SIMULATED)
    files = [folder / f"run-{run}_raw.fif" for run in (1, 2, 3)]
    for seed, file in enumerate(files):
        _simulated_run(16, seed, {"left": "T1", "right": "T2"}).save(file, verbose="error")
    return files


def newcomer():
    """Graz's training trials from the cue on. PhysioNet cannot stand in: pretrained knows it."""
    try:
        X, y = load_graz(subset="train", tmin=3, tmax=7)
    except FileNotFoundError:
        print("Simulated data. For real recordings, set TFSP_DATA to a folder with Graz's files.")
        return make_motor_imagery(140, ch_names=("C3", "Cz", "C4"), tmin=3, cue=3, random_state=0)
    print(f"Real data: {GRAZ}")
    return X, y


def people(download):
    """Trials, labels and subjects of PhysioNet's first ten, on nine central electrodes."""
    subjects = range(1, 11)
    if _have_physionet(subjects, _HAND_RUNS, download):
        print(f"Real data: subjects 1 to 10 of {PHYSIONET}")
        sets = (load_physionet(s, path=_folder(), tmin=0.5, tmax=3) for s in subjects)
    else:
        print(SIMULATED)
        sets = (make_motor_imagery(45, ch_names=_CENTRAL, random_state=s) for s in subjects)
    trials, labels = [], []
    for X, y in sets:
        trials.append(X[:, channel_indices(_CENTRAL, X.coords, X.shape[1])])
        labels.append(y)
    X = LabelledArray(np.concatenate(trials), Coords(X.sfreq, _CENTRAL, X.tmin))
    return X, np.concatenate(labels), np.repeat(subjects, [len(y) for y in labels])


def moabb_dataset(download):
    """PhysioNet's first three subjects, as a MOABB data set."""
    from moabb.datasets import PhysionetMI

    subjects = [1, 2, 3]
    if not _have_physionet(subjects, _HAND_RUNS + _FEET_RUNS, download):
        print(SIMULATED)
        return _simulated_dataset(subjects)
    print(f"Real data: subjects 1 to 3 of {PHYSIONET}")
    # Without the provider, MOABB asks a mirror even for files that it has.
    os.environ.update(MNE_DATASETS_EEGBCI_PATH=str(_folder()), MOABB_DOWNLOAD_PROVIDER="upstream")
    return PhysionetMI(subjects=subjects)


def _folder():
    chosen = os.environ.get("TFSP_DATA") or mne.get_config("MNE_DATA") or "~/mne_data"
    return Path(chosen).expanduser()


def _have_physionet(subjects, runs, download):
    if download:
        with suppress(OSError):  # with no network, what is missing stays so
            _folder().mkdir(parents=True, exist_ok=True)
            load_data(subjects, runs, path=_folder(), update_path=False, verbose="error")
    return all(file.is_file() for file in _physionet_files(subjects, runs))


def _physionet_files(subjects, runs):
    folder = _folder() / "MNE-eegbci-data/files/eegmmidb/1.0.0"
    return [folder / f"S{each:03d}/S{each:03d}R{run:02d}.edf" for each in subjects for run in runs]


def _simulated_run(n_trials, seed, events):
    X, y = make_motor_imagery(n_trials, duration=4, random_state=seed)
    info = mne.create_info(list(X.ch_names), X.sfreq, "eeg")
    cues = mne.Annotations(4 * np.arange(len(y)), 3, [events[label] for label in y])
    return mne.io.RawArray(np.hstack(X), info, verbose="error").set_annotations(cues)


def _simulated_dataset(subjects):
    # MOABB's own FakeDataset is pure noise, on which every pipeline scores at chance.
    from moabb.datasets.base import BaseDataset

    class Simulated(BaseDataset):
        def _get_single_subject_data(self, subject):
            names = {"left": "left_hand", "right": "right_hand"}
            return {"0": {"0": _simulated_run(40, subject, names)}}

        def data_path(self, subject, *args, **kwargs):
            return []

    events = {"left_hand": 1, "right_hand": 2}
    return Simulated(subjects, 1, events, "Simulated", [0, 3], "imagery")
