"""What MNE reads as it is: FIF and the rarer formats."""

import re
import shutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from tfsp_sklearn.core.inputs import position_of
from tfsp_sklearn.reading.files import PASS_AN_ARRAY, ReadError, require_memory, warn
from tfsp_sklearn.reading.recording import (
    EEG,
    Channel,
    Epochs,
    Marks,
    Recording,
    Window,
    epoch_marks,
    epochs_in_memory,
)
from tfsp_sklearn.reading.request import Request

ANNOTATIONS = "annotations"

# MNE tells these cases apart by their wording alone.
_BROKEN_FIF = "FIF tag directory missing|Invalid tag with only"
_HARMLESS = re.compile(
    r"naming conventions|Limited \d+ annotation|different \w+pass filters|Highpass cutoff"
    "|meas(urement)? date|patient information|'boundary' events|names are not unique"
    "|not evenly divisible|No coordinate information|Not setting position"
)
_SHARED_EXTENSIONS = (".dat", ".data", ".bin", ".eeg", ".asc", ".hdr", ".raw")
_FORMATS = "EDF, BDF, GDF, BrainVision, EEGLAB, FIF, XDF, CSV, BCI2000, Neuroscan, .mat or .npz"


@contextmanager
def mne_notes(path: Path, truncation: str = _BROKEN_FIF, ignored: str = "$^") -> Iterator[None]:
    """Pass on MNE's warnings if they matter, and refuse a file that they show is cut short."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        yield
    notes = [str(w.message) for w in caught if w.category in (RuntimeWarning, UserWarning)]
    if any(re.search(truncation, note) for note in notes):
        raise EOFError("its end is missing")
    for note in notes:
        if not _HARMLESS.search(note) and not re.search(ignored, note):
            warn(f"{path}: {note}")


def require_room(path: Path, n_channels: int, n_times: int, request: Request) -> None:
    """Refuse a recording whose wanted channels would not fit in memory."""
    require_memory(path, 8.0 * min(n_channels, len(request.channels or ()) or n_channels) * n_times)


def _channels(info: mne.Info) -> list[Channel]:
    return [
        Channel(
            channel["ch_name"],
            unit="V",
            kind=None if kind == EEG else kind,
            bad=channel["ch_name"] in info["bads"],
            position=position_of(channel) if kind in (EEG, "csd") else None,
        )
        for channel, kind in zip(info["chs"], info.get_channel_types(), strict=True)
    ]


def from_raw(path: Path, raw: mne.io.BaseRaw, request: Request) -> Recording:
    """The recording of a ``Raw``, which need not be loaded."""
    sfreq, notes = float(raw.info["sfreq"]), raw.annotations
    require_room(path, len(raw.ch_names), raw.n_times, request)

    def open_channels(picks: Sequence[int]) -> Window:
        with mne_notes(path):
            if raw.info["projs"] and not raw.proj:  # as cutting with MNE would
                data = raw.copy().pick(picks).load_data().apply_proj(verbose="error").get_data()
            else:
                data = raw.get_data(list(picks))
        return lambda start, stop: data[:, start:stop]

    marks = Marks(
        ANNOTATIONS,
        [str(name) for name in notes.description],
        (notes.onset - raw.first_time) * sfreq,
        np.nan_to_num(notes.duration) * sfreq,
    )
    date, start = raw.info["meas_date"], raw.first_time
    starts = (start, date.timestamp() + start) if date else (start,)
    channels = _channels(raw.info)
    return Recording(path, channels, sfreq, raw.n_times, open_channels, [marks], starts=starts)


def from_epochs(path: Path, epochs: mne.BaseEpochs, marks: list[Marks]) -> Recording:
    """The recording of loaded ``Epochs``."""
    data, sfreq = epochs.get_data(copy=False), float(epochs.info["sfreq"])
    samples = epochs.events[:, 0]
    # Epochs that were made from an array are merely counted.
    onsets = samples / sfreq if np.diff(samples).max(initial=0) > 1 else None
    return Recording(
        path,
        _channels(epochs.info),
        sfreq,
        len(data) * data.shape[-1],
        epochs_in_memory(data),
        marks,
        epochs=Epochs(data.shape[-1], float(epochs.tmin), onsets),
    )


@contextmanager
def in_lower_case(path: Path, companions: Sequence[Path] = ()) -> Iterator[Path]:
    """``path``, or a copy if its extension has capitals: MNE then misreads some formats."""
    with TemporaryDirectory() as folder:
        if path.suffix != path.suffix.lower():
            for file in companions:
                shutil.copy(file, folder)
            path = Path(shutil.copyfile(path, Path(folder, path.stem + path.suffix.lower())))
        yield path


def read_fif(path: Path, request: Request) -> Recording:
    with in_lower_case(path) as file, mne_notes(path):
        try:
            return from_raw(path, mne.io.read_raw_fif(file, preload=file != path), request)
        except ValueError as error:
            if "No raw data in" not in str(error):
                raise
        return _read_fif_epochs(file)


def _read_fif_epochs(path: Path) -> Recording:
    require_memory(path, 3 * path.stat().st_size)
    epochs = mne.read_epochs(path)
    names = {code: str(name) for name, code in epochs.event_id.items()}
    marks = [epoch_marks("events", [names[code] for code in epochs.events[:, 2]])]
    for column, values in () if epochs.metadata is None else epochs.metadata.items():
        marks.append(epoch_marks(str(column), [str(value) for value in values], rank=None))
    return from_epochs(path, epochs, marks)


def read_other(path: Path, request: Request) -> Recording:
    with mne_notes(path):
        try:
            raw = mne.io.read_raw(path)
        except (ImportError, MemoryError):
            raise
        except Exception as error:
            unknown = "Unsupported file type" in str(error)
            if not unknown and path.suffix.lower() not in _SHARED_EXTENSIONS:
                raise
            raise ReadError(
                f"{path} cannot be read: its format ({path.suffix or 'no extension'}) is not "
                f"supported. Export it as {_FORMATS}. {PASS_AN_ARRAY}"
            ) from error
        return from_raw(path, raw, request)
