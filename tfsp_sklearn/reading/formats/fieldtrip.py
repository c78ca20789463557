"""FieldTrip's trials. MNE's reader refuses trials of unequal length, and needs positions."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tfsp_sklearn.reading.files import ReadError, quoted
from tfsp_sklearn.reading.formats.variables import numbers, texts
from tfsp_sklearn.reading.guesses.clock import checked_rate
from tfsp_sklearn.reading.guesses.frame import in_head_frame
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.montage import place_channels
from tfsp_sklearn.reading.recording import (
    EEG,
    MARKER,
    Channel,
    Marks,
    Recording,
    as_epochs,
    epoch_marks,
    in_memory,
)
from tfsp_sklearn.reading.request import Request

_KINDS = {"eeg": EEG, "trigger": MARKER, "unknown": None, "": None}


def read_fieldtrip(path: Path, content: dict[str, Any], request: Request) -> Recording | None:
    """The recording of a struct with ``trial``, ``time`` and ``label``, if the file has one."""
    if (data := _struct(path, content, request)) is None:
        return None
    names = texts(data["label"])
    trials = data["trial"] if isinstance(data["trial"], list) else np.asarray(data["trial"])
    if isinstance(trials, np.ndarray) and trials.ndim < 3:  # a cell of one
        trials = [trials]
    trials = [np.atleast_2d(trial) for trial in trials]
    times = data["time"] if np.ndim(data["time"][0]) else [data["time"]] * len(trials)
    times = [numbers(each, "time") for each in times]
    if [trial.shape for trial in trials] != [(len(names), len(each)) for each in times]:
        raise ValueError("its trials do not have a row for each label and a column for each time")
    inferences, edges = Inferences(), np.cumsum([0, *map(len, times)])
    stated = next(iter(numbers(data.get("fsample", ()), "fsample").tolist()), None)
    sfreq = checked_rate((len(times[0]) - 1) / np.ptp(times[0]), stated, request.sfreq, inferences)
    channels, samples = _channels(names, data.get("hdr")), in_memory(np.hstack(trials))
    recording = Recording(path, channels, sfreq, edges[-1], samples, inferences=inferences)
    if isinstance(data.get("elec"), dict) and request.montage is None:
        _place(recording, data["elec"])
    if len(trials) == 1 and "trialinfo" not in data:  # continuous, with its cues elsewhere
        return replace(recording, starts=(float(times[0][0]),))
    firsts = np.round([each[0] * sfreq for each in times]).astype(int)
    recording = as_epochs(recording, edges, firsts)
    recording.marks = _labels(data.get("trialinfo"), len(trials))
    if np.shape(data.get("sampleinfo", ())) == (len(trials), 2) and recording.epochs:
        recording.epochs.onsets = (
            numbers(data["sampleinfo"][:, 0], "sampleinfo") - 1 - firsts
        ) / sfreq
    return recording


def _struct(path: Path, content: dict[str, Any], request: Request) -> dict[str, Any] | None:
    """``marker`` may start with the struct's name, which is then taken off it."""
    found = {
        name: value
        for name, value in {"": content, **content}.items()
        if isinstance(value, dict) and {"trial", "time", "label"} <= value.keys()
    }
    name, _, rest = (request.marker or "").partition(".")
    if name and name in found:
        request.marker = rest or None
        return found[name]
    if len(found) > 1:
        raise ReadError(
            f"{path} has FieldTrip's trials in {quoted(sorted(found))}. Name one with marker "
            "(--marker), or join them with ft_appenddata."
        )
    return next(iter(found.values()), None)


def _channels(names: list[str], header: Any) -> list[Channel]:
    header = header if isinstance(header, dict) else {}
    units, kinds = (
        dict(zip(texts(header.get("label")), texts(header.get(field)), strict=False))
        for field in ("chanunit", "chantype")
    )
    return [
        Channel(
            name,
            units.get(name, "").replace("unknown", ""),
            _KINDS.get(kind := kinds.get(name, "").lower(), kind),
        )
        for name in names
    ]


def _place(recording: Recording, electrodes: dict[str, Any]) -> None:
    names = texts(electrodes.get("label"))
    for field in ("chanpos", "elecpos", "pnt"):
        if np.shape(electrodes.get(field, ())) == (len(names), 3):
            system, unit = ("".join(texts(electrodes.get(each))) for each in ("coordsys", "unit"))
            points = np.asarray(electrodes[field], dtype=float)
            turned = in_head_frame(names, points, recording.inferences, system=system, unit=unit)
            return place_channels(recording, names, turned)


def _labels(info: Any, n_trials: int) -> list[Marks]:
    """Each column of ``trialinfo`` that could hold classes. Others count trials or time them."""
    if not isinstance(info, np.ndarray | float | int) or np.shape(info)[:1] not in (
        (),
        (n_trials,),
    ):
        return [epoch_marks("trial", [""] * n_trials)]
    columns = [texts(column) for column in np.reshape(info, (n_trials, -1)).T]
    if len(columns) == 1:
        return [epoch_marks("trialinfo", columns[0])]
    return [
        epoch_marks(f"trialinfo{n}", names, 0 if 1 < len(set(names)) <= n_trials / 2 else None)
        for n, names in enumerate(columns, 1)
    ]
