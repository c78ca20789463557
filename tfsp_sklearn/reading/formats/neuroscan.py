"""Neuroscan's ``.cnt``, whose header may not say, or may misstate, how the samples are stored."""

import shutil
import warnings
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np

from tfsp_sklearn.reading.formats.via_mne import from_raw, mne_notes, require_room
from tfsp_sklearn.reading.recording import Recording
from tfsp_sklearn.reading.request import Request

_BLOCK_FIELD = 894  # how many bytes of one channel are stored before the next channel's
_LARGEST_STEP = 5e-3  # volts from one sample to the next, on average
_CLEARLY_SMOOTHER = 0.7


def read_neuroscan(path: Path, request: Request) -> Recording:
    with path.open("rb") as file:
        header = file.read(_BLOCK_FIELD + 4)
    if header.startswith((b"RIFF", b"RF64")):  # ANT Neuro uses the same extension
        with mne_notes(path):
            return from_raw(path, mne.io.read_raw_ant(path), request)
    with TemporaryDirectory() as folder, mne_notes(path, truncation="larger than file size"):
        files = [path]
        if int.from_bytes(header[_BLOCK_FIELD:], "little", signed=True) > 4:
            require_room(path, 1, path.stat().st_size // 4, request)
            files.append(_sample_by_sample(path, Path(folder, "copy.cnt")))
        options = _width(files)
        steps = [_usual_step(file, options) for file in files]
        chosen = files[-1] if steps[-1] < _CLEARLY_SMOOTHER * steps[0] else path
        raw = mne.io.read_raw_cnt(chosen, preload=chosen != path, **options)
        recording = from_raw(path, raw, request)
    if options:
        value = f"samples are stored as {options['data_format']}"
        recording.inferences.add("unit", value, "by their size, as the header does not say")
    if chosen != path:
        value, reason = "the channels alternate", "as that is smoother than the stated blocks"
        recording.inferences.add("axes", value, reason)
    for channel in recording.channels:
        channel.position = None  # the file has the layout of a screen, not places on a head
    return recording


def _sample_by_sample(path: Path, copy: Path) -> Path:
    """Some files state blocks and have none; read by blocks, their channels would be mixed."""
    with shutil.copyfile(path, copy).open("r+b") as file:
        file.seek(_BLOCK_FIELD)
        file.write((1).to_bytes(4, "little"))
    return copy


def _width(files: list[Path]) -> dict[str, Any]:
    """MNE's options for 16 or 32 bits. Two samples of 16, read as one, are no likely voltage."""
    with suppress(RuntimeError, ValueError):  # MNE raises where the header is silent
        _usual_step(files[0], {})
        return {}
    options = {"recompute_n_samples": files[0].stat().st_size < 2e9}
    step = min(_usual_step(file, {"data_format": "int32", **options}) for file in files)
    return {"data_format": "int32" if step < _LARGEST_STEP else "int16", **options}


def _usual_step(file: Path, options: dict[str, Any]) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the reading that is chosen gives them again
        raw = mne.io.read_raw_cnt(file, **options)
        start = raw.get_data(stop=min(raw.n_times // 2, 5000))
    return float(np.median(np.abs(np.diff(start)).mean(axis=1)))
