"""PhysioNet's EEG Motor Movement/Imagery data set (Schalk et al. 2004)."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mne.datasets.eegbci import load_data

from tfsp_sklearn.core.electrodes import usual_spelling
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.parameters import check_integer
from tfsp_sklearn.reading.files import PathLike
from tfsp_sklearn.reading.joining import join_parts
from tfsp_sklearn.reading.parts import read_part
from tfsp_sklearn.reading.request import Request

_N_SUBJECTS = 109
_EVENTS = {
    **{run: {"T1": "left", "T2": "right"} for run in (3, 4, 7, 8, 11, 12)},
    **{run: {"T1": "fists", "T2": "feet"} for run in (5, 6, 9, 10, 13, 14)},
}
_MNE_LAYOUT = "MNE-eegbci-data/files/eegmmidb/1.0.0"
_URL = "https://physionet.org/files/eegmmidb/1.0.0/"


def load_physionet(
    subject: int,
    runs: int | Sequence[int] = (4, 8, 12),
    *,
    path: PathLike | None = None,
    tmin: float = 0.0,
    tmax: float = 3.0,
    band: tuple[float, float] | None = None,
    return_metadata: bool = False,
) -> Any:
    """Load one subject's trials: 64 channels, 160 Hz, about 15 trials a run.

    Parameters
    ----------
    subject : int
        From 1 to 109.
    runs : int or list of int, default=(4, 8, 12)
        Runs 4, 8 and 12 are imagined "left" and "right" fist; 6, 10 and 14 are imagined
        "fists" and "feet". The run before each is the same movement, executed.
    path : path, optional
        A folder that has the EDF files, loose, by subject or as MNE keeps them. MNE downloads
        into it those that are missing. By default the files are looked for in the folder that
        the environment variable ``TFSP_DATA`` names, and then in MNE's own data folder.
    tmin, tmax : float, default=0.0, 3.0
        Times of a trial's first and last sample, in seconds from the cue.
    band : (float, float), optional
        Pass band in hertz, applied to each whole run. ``(8, 32)`` gives MOABB's trials.
    return_metadata : bool, default=False
        Also return where each trial came from.

    Returns
    -------
    X : LabelledArray of shape (trial, 64, time)
        In volts.
    y : ndarray of str, shape (trial,)
    metadata : DataFrame, if ``return_metadata``
        As `read_trials` gives it.
    """
    if check_integer("subject", subject, at_least=1) > _N_SUBJECTS:
        raise ValueError(f"subject must be from 1 to {_N_SUBJECTS}, got {subject}.")
    chosen = np.atleast_1d(runs).tolist()
    if not chosen or not set(chosen) <= set(_EVENTS) or len(set(chosen)) < len(chosen):
        raise ValueError(
            f"runs must be different numbers from 3 to 14 (1 and 2 have no task), got {runs!r}."
        )
    files = {run: find_or_download(subject, int(run), path) for run in chosen}
    X, y, metadata = join_parts(
        [read_part(file, Request(_EVENTS[run], tmin, tmax, band))[0] for run, file in files.items()]
    )
    names = tuple(map(usual_spelling, X.ch_names or ()))
    X = LabelledArray(X, replace(X.coords, ch_names=names), y)
    return (X, y, metadata) if return_metadata else (X, y)


def find_or_download(subject: int, run: int, path: PathLike | None) -> Path:
    folder = f"S{subject:03d}"
    name = f"{folder}R{run:02d}.edf"
    if root := path or os.environ.get("TFSP_DATA"):
        for layout in ("", folder, f"{_MNE_LAYOUT}/{folder}"):
            for file in Path(root, layout).expanduser().glob("*"):
                if file.name.lower() == name.lower():
                    return file
    try:
        return load_data(subject, run, path=path, update_path=False, verbose="error")[0]
    except (OSError, ValueError) as error:
        raise OSError(
            f"{name} is not in {path or 'the data folder'}, and downloading it failed "
            f"({type(error).__name__}). Check the network and that the folder can be written, or "
            f"get the file from {_URL}{folder}/ and give the path of its folder."
        ) from error
