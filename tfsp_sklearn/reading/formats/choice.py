"""Which reader a file gets."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from tfsp_sklearn.core.electrodes import find_channel
from tfsp_sklearn.reading.annotations import add_annotations
from tfsp_sklearn.reading.files import ReadError, reading
from tfsp_sklearn.reading.formats import bids
from tfsp_sklearn.reading.formats.arrays import read_arrays
from tfsp_sklearn.reading.formats.bci2000 import is_bci2000, read_bci2000
from tfsp_sklearn.reading.formats.brainvision import header_of, read_brainvision
from tfsp_sklearn.reading.formats.edf import read_edf, read_gdf
from tfsp_sklearn.reading.formats.eeglab import read_eeglab
from tfsp_sklearn.reading.formats.folders import read_class_folders, trial_files
from tfsp_sklearn.reading.formats.neuroscan import read_neuroscan
from tfsp_sklearn.reading.formats.tables import read_table
from tfsp_sklearn.reading.formats.variables import is_npy
from tfsp_sklearn.reading.formats.via_mne import read_fif, read_other
from tfsp_sklearn.reading.formats.xdf import read_xdf
from tfsp_sklearn.reading.guesses.names import is_named_for_cues
from tfsp_sklearn.reading.recording import DOUBTFUL, MARKER, Recording
from tfsp_sklearn.reading.request import Request

Reader = Callable[[Path, Request], Recording]

_READERS: dict[tuple[str, ...], Reader] = {
    (".edf", ".bdf"): read_edf,
    (".gdf",): read_gdf,
    (".set", ".fdt"): read_eeglab,
    (".fif", ".fif.gz"): read_fif,
    (".cnt",): read_neuroscan,
    (".xdf", ".xdfz", ".xdf.gz"): read_xdf,
    (".csv", ".tsv", ".txt"): read_table,
    (".mat", ".npz"): read_arrays,
}
_TRIAL_FORMATS = {*(ending for endings in _READERS for ending in endings), ".vhdr", ".npy"} - {
    ".fdt"
}
_FOLDER_FORMATS = (".mff", ".ds", ".mefd")


def recordings_in(path: Path) -> list[Path]:
    """The recordings of a BIDS folder. A file is its own, and so is a folder of classes."""
    if not path.is_dir() or path.suffix.lower() in _FOLDER_FORMATS:
        return [path]
    if not (found := bids.recordings_in(path)) and not trial_files(path, _TRIAL_FORMATS):
        raise ReadError(
            f"{path} cannot be read: it is a folder, and has neither a BIDS recording such as "
            "sub-01/eeg/sub-01_task-imagery_eeg.edf, nor a subfolder for each class with a file "
            "for each trial. Name the files in it."
        )
    return found or [path]


def open_recording(path: Path, request: Request) -> tuple[Recording, Request]:
    """The recording, and what is left of ``request`` after it has chosen a stream."""
    request = replace(request)
    with reading(path):
        if path.is_file() and not path.stat().st_size:
            raise EOFError("it is empty")
        recording = _reader_for(path)(path, request)
        if not recording.n_times or not recording.channels:
            raise EOFError("it has no samples")
        if recording.sfreq is not None and not 1e-3 < recording.sfreq < 1e7:
            raise ValueError(f"it gives a sampling rate of {recording.sfreq:g} Hz")
    # Samples are read late, and a damaged file must be named then too.
    recording.path, unguarded = path, recording.open
    recording.open = reading(path)(lambda picks: reading(path)(unguarded(picks)))
    _make_names_unique(recording)
    bids.apply_sidecars(recording, request)
    _find_marker_channels(recording, request)
    if recording.sfreq is None:
        recording.sfreq = request.sfreq
    elif request.sfreq:
        rates = {recording.sfreq * channel.speed for channel in recording.channels}
        if not np.isclose(list(rates), request.sfreq, rtol=1e-4).any():
            raise ReadError(
                f"{path} states a rate of {recording.sfreq:g} Hz, but sfreq is {request.sfreq:g}. "
                "Leave sfreq out; to change the rate, use resample (--resample)."
            )
    if request.annotations is not None:
        add_annotations(recording, request.annotations)
    return recording, request


def _read_folder(path: Path, request: Request) -> Recording:
    files = trial_files(path, _TRIAL_FORMATS)
    return read_class_folders(path, files, request, lambda *given: open_recording(*given)[0])


def _reader_for(path: Path) -> Reader:
    if path.is_dir() and path.suffix.lower() not in _FOLDER_FORMATS:
        return _read_folder
    if is_npy(path):
        return read_arrays
    for endings, reader in _READERS.items():
        if path.name.lower().endswith(endings):
            return reader
    if is_bci2000(path):
        return read_bci2000
    return read_brainvision if header_of(path) else read_other


def _make_names_unique(recording: Recording) -> None:
    """Number the channels that share a name, as MNE does."""
    counts, seen = Counter(recording.names), Counter[str]()
    for channel in recording.channels:
        if counts[name := channel.name] > 1:
            channel.name = f"{name}-{seen[name]}"
            seen[name] += 1


def _find_marker_channels(recording: Recording, request: Request) -> None:
    """Set the kind of the channels that hold cues, so that none can pass for EEG."""
    marker = request.marker or "" if request.annotations is None else ""
    if isinstance(request.rename, dict):  # the marker may go by its new name
        old_names = {new: old for old, new in request.rename.items()}
        if marker not in recording.names and marker in old_names:
            marker = request.marker = old_names[marker]
    named = find_channel(marker, recording.names) if marker else None
    has_axes = {"x", "z"} <= {name.lower() for name in recording.names}
    for index, channel in enumerate(recording.channels):
        if index != named and has_axes and channel.name.lower() == "y":  # an accelerometer's
            channel.kind = DOUBTFUL if channel.kind in (None, MARKER) else channel.kind
        elif index == named or (is_named_for_cues(channel.name) and channel.kind in (None, "misc")):
            channel.kind = MARKER
