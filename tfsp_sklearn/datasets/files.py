"""Opening files through MNE, with errors that name the file and the cause."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne

PathLike = str | os.PathLike[str]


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
    except Exception as error:
        raise ValueError(f"{path} cannot be read: {error}") from error


def open_recording(path: Path) -> mne.io.BaseRaw:
    """The loaded recording."""
    with reading(path):
        return mne.io.read_raw(path, preload=True, verbose="error")
