"""Opening files through MNE, with errors that name the file and the cause."""

import glob
import os
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

import mne

from tfsp_sklearn.datasets.brainvision import read_brainvision

PathLike = str | os.PathLike[str]
Recording: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs

# MNE tells these cases apart by their wording alone.
_HOLDS_EPOCHS = re.compile("No raw data in|The number of trials is")
_MISSING_PACKAGE = re.compile(r"pip install (\S+)")
_RECORD_COUNT = "Number of records from the header does not match"
_BROKEN_FIF = re.compile("FIF tag directory missing|Invalid tag with only")
_MARKS_PAST_END = re.compile(r"Omitted \d+ annotation")
_HARMLESS = re.compile(
    r"naming conventions|Limited \d+ annotation|different \w+pass filters|Highpass cutoff"
    "|measurement date|patient information|'boundary' events"
)
_EDF_RECORD_COUNT = slice(236, 244)


def existing(path: PathLike) -> Path:
    """``path`` with ``~`` expanded, or an error if nothing is there."""
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    return path


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a reader raises into an error that names ``path``."""
    try:
        yield
    except EOFError as error:
        raise ValueError(
            f"{path} is truncated or damaged: {error}. Copy or export it again."
        ) from error
    except Exception as error:  # a parser that meets a damaged file can raise anything
        if package := _missing_package(error):
            raise ImportError(
                f"Reading {path} needs the package {package}: pip install {package}"
            ) from error
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise ValueError(
            f"{path} cannot be read ({cause}). Check that it is complete, and of the format "
            "that its extension says."
        ) from error


def _missing_package(error: Exception) -> str | None:
    if match := _MISSING_PACKAGE.search(str(error)):
        return match[1]
    return error.name if isinstance(error, ModuleNotFoundError) else None


def open_recording(path: Path) -> Recording:
    """The loaded continuous or epoched recording; a truncated one is refused."""
    with reading(path), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with mne.use_log_level("warning"):
            recording = _read(path)
        notes = [str(w.message) for w in caught if w.category in (RuntimeWarning, UserWarning)]
        for note in notes:
            _refuse_truncation(path, note)
    for note in notes:
        if not _HARMLESS.search(note):
            warnings.warn(f"{path}: {note}", stacklevel=2)
    return recording


def _read(path: Path) -> Recording:
    suffix = path.suffix.lower()
    if path.is_dir() and not suffix:
        raise ValueError("it is a folder; name the files in it")
    if path.is_file() and not path.stat().st_size:
        raise EOFError("it is empty")
    if suffix in (".eeg", ".vmrk"):
        headers = (path.with_suffix(".vhdr"), path.with_suffix(".VHDR"))
        if header := next(filter(Path.is_file, headers), None):
            return read_brainvision(header)
    if suffix == ".vhdr":
        return read_brainvision(path)
    if suffix == ".gz" and path.suffix != suffix:  # MNE unpacks only the lower-case spelling
        with TemporaryDirectory() as folder:
            return _read(Path(shutil.copyfile(path, Path(folder, path.name.lower()))))
    if suffix == ".set" and path.suffix != suffix:  # MNE before 1.13 finds no events in it
        with TemporaryDirectory() as folder:
            for samples in path.parent.glob(f"{glob.escape(path.stem)}.[fF][dD][tT]"):
                shutil.copy(samples, folder)
            return _read(Path(shutil.copyfile(path, Path(folder, path.stem + suffix))))
    try:
        return mne.io.read_raw(path, preload=True)
    except (TypeError, ValueError) as error:
        if not _HOLDS_EPOCHS.search(str(error)):
            raise
    return mne.read_epochs_eeglab(path) if suffix == ".set" else mne.read_epochs(path)


def _refuse_truncation(path: Path, note: str) -> None:
    """Raise if the reader's warning ``note`` means that part of the file is missing."""
    if note.startswith(_RECORD_COUNT):
        with path.open("rb") as file:
            stated = file.read(_EDF_RECORD_COUNT.stop)[_EDF_RECORD_COUNT]
        if stated.strip(b" \0") != b"-1":  # the format's way to say "not known"
            raise EOFError("its size is not the one that its header gives")
    if _BROKEN_FIF.search(note):
        raise EOFError("its end is missing")
    # BrainVision seldom states a length, so the markers are the only witness.
    if _MARKS_PAST_END.search(note) and path.suffix.lower() in (".vhdr", ".vmrk", ".eeg"):
        raise EOFError("it has markers after the end of its data")
