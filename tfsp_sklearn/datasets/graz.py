"""BCI Competition II, data set III, recorded at Graz University of Technology."""

import os
from pathlib import Path

import numpy as np
from scipy.io import loadmat, whosmat

from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.parameters import check_choice, check_number
from tfsp_sklearn.reading.files import PathLike, existing, reading

_SFREQ = 128.0
_CHANNELS = ("C3", "Cz", "C4")
_N_TIMES = 1152
_N_TRAIN = 140
_LABELS_FILE = "labels_data_set_iii.mat"
_FILES = ("dataset_bcicomp1.mat", "bcicomp2dataset3.mat")
_SOURCE = (
    f"Get dataset_BCIcomp1.mat and {_LABELS_FILE} (data set III) from "
    "https://www.bbci.de/competition/ii/, put them in one folder, and give its path."
)


def load_graz(
    path: PathLike | None = None, *, subset: str = "all", tmin: float = 0.0, tmax: float = 9.0
) -> tuple[LabelledArray, np.ndarray]:
    """Load the Graz trials: left against right hand at C3, Cz and C4, 128 Hz, cue at 3 s.

    Parameters
    ----------
    path : path, optional
        The competition's ``dataset_BCIcomp1.mat``, with ``labels_data_set_iii.mat`` beside it;
        or one file with all trials as ``X`` and ``y``; or the folder of either. By default,
        ``graz`` in the folder that the environment variable ``TFSP_DATA`` names.
    subset : {"all", "train", "test"}, default="all"
        The competition's 140 training trials, its 140 test trials, or both in that order.
    tmin, tmax : float, default=0.0, 9.0
        The time window to keep, in seconds; the sample at ``tmax`` is left out.

    Returns
    -------
    X : LabelledArray of shape (trial, 3, time)
        In arbitrary units.
    y : ndarray of shape (trial,)
        "left" or "right".
    """
    check_choice("subset", subset, ("all", "train", "test"))
    start = round(check_number("tmin", tmin) * _SFREQ)
    stop = round(check_number("tmax", tmax) * _SFREQ)
    if not 0 <= start < stop <= _N_TIMES:
        raise ValueError(
            f"The Graz trials last from 0 to 9 s, so 0 <= tmin < tmax <= 9 must hold, got "
            f"tmin={tmin:g} and tmax={tmax:g}."
        )
    file = _find_file(path)
    variables = _read_variables(file)
    parts = ("train", "test") if subset == "all" else (subset,)
    if "x_test" in variables and "y_test" not in variables and "test" in parts:
        if (answers := _mat_files(folder := file.parent).get(_LABELS_FILE)) is None:
            raise FileNotFoundError(
                f"The test labels, {_LABELS_FILE}, are not in {folder}. {_SOURCE}"
            )
        variables |= _read_variables(answers)
    trials, labels = zip(*(_take_part(variables, part, file) for part in parts), strict=True)
    data = np.concatenate(trials)[..., start:stop].astype(float, order="C")
    y = np.concatenate(labels)
    return LabelledArray(data, Coords(_SFREQ, _CHANNELS, start / _SFREQ), y), y


def is_graz(path: Path) -> bool:
    """Whether ``path`` is one of the competition's files, by its name or by what it holds."""
    if path.name.lower() in (*_FILES, _LABELS_FILE):
        return True
    if path.suffix.lower() != ".mat":
        return False
    try:
        shapes = {name: shape for name, shape, _ in whosmat(path.expanduser())}
    except Exception:  # whichever reader gets it will say what is wrong
        return False
    layouts = {"X": 2 * _N_TRAIN, "x_train": _N_TRAIN}
    return any(shapes.get(name) == (_N_TIMES, len(_CHANNELS), n) for name, n in layouts.items())


def _mat_files(folder: Path) -> dict[str, Path]:
    return {file.name.lower(): file for file in folder.iterdir() if file.suffix.lower() == ".mat"}


def _find_file(path: PathLike | None) -> Path:
    path = path or os.environ.get("TFSP_DATA")
    if not path:
        raise FileNotFoundError(f"No path to the Graz data, and TFSP_DATA is not set. {_SOURCE}")
    path = existing(path)
    if path.name.lower() == _LABELS_FILE:
        path = path.parent
    if not path.is_dir():
        return path
    for folder in filter(Path.is_dir, (path / "graz", path)):
        files = _mat_files(folder)
        for name in _FILES:
            if name in files:
                return files[name]
    raise FileNotFoundError(f"The Graz data are not in {path}. {_SOURCE}")


def _read_variables(file: Path) -> dict[str, np.ndarray]:
    with reading(file), file.open("rb") as stream:
        return {name: value for name, value in loadmat(stream).items() if name[:2] != "__"}


def _take_part(
    variables: dict[str, np.ndarray], part: str, file: Path
) -> tuple[np.ndarray, np.ndarray]:
    """Trials (trial, channel, time) and labels of the training or the test set."""
    if "X" in variables:
        names, n_trials = ("X", "y"), 2 * _N_TRAIN
    else:
        names, n_trials = (f"x_{part}", f"y_{part}"), _N_TRAIN
    trials, codes = (variables.get(name, np.empty(0)) for name in names)
    shape = (_N_TIMES, len(_CHANNELS), n_trials)
    if trials.shape != shape or codes.size != n_trials or not np.isin(codes, (1, 2)).all():
        found = {name: np.shape(value) for name, value in variables.items()}
        raise ValueError(
            f"{file} is not the Graz data set, which has {names[0]} of shape {shape} and "
            f"{names[1]} with a 1 or 2 for each trial. It holds {found}."
        )
    rows = slice(_N_TRAIN) if part == "train" else slice(-_N_TRAIN, None)
    return trials.T[rows], np.where(codes.ravel()[rows] == 1, "left", "right")
