"""Labelled trials from people's own files."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.reading.channels import check_selection, select_channels
from tfsp_sklearn.reading.cutting import Part, cut_trials
from tfsp_sklearn.reading.events import (
    choose_cues,
    cue_names,
    describe,
    find_sources,
    holdings,
    matching,
)
from tfsp_sklearn.reading.files import PathLike, ReadError, existing
from tfsp_sklearn.reading.formats import bids
from tfsp_sklearn.reading.formats.choice import open_recording
from tfsp_sklearn.reading.joining import join_parts, warn_if_class_goes_with_file
from tfsp_sklearn.reading.recording import ORIGINS
from tfsp_sklearn.reading.request import KEYWORDS, Choice, Events, Request
from tfsp_sklearn.reading.spoiled import find_flaws

Paths = PathLike | Iterable[PathLike]


def read_trials(
    paths: Paths,
    *,
    events: Events | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    band: tuple[float, float] | None = None,
    channels: Choice | None = None,
    rename: Mapping[str, str] | Sequence[str] | None = None,
    montage: Any = None,
    marker: str | None = None,
    sfreq: float | None = None,
    unit: str | None = None,
    resample: float | None = None,
    axes: str | Sequence[str] | None = None,
    subjects: Choice | None = None,
    sessions: Choice | None = None,
    tasks: Choice | None = None,
    return_metadata: bool = False,
) -> Any:
    """Read labelled trials of the good EEG channels.

    Parameters
    ----------
    paths : path or list of paths
        Recordings (EDF, BDF, GDF, BrainVision, EEGLAB, FIF, XDF, CSV, BCI2000, Neuroscan and
        what else MNE reads), trials (FIF, EEGLAB, ``.mat``, ``.npz``), or BIDS folders.
    events : dict or list, optional
        The events that start trials, or a mapping from them to class labels, such as
        ``{"T1": "left", "T2": "right"}``. By default each kind of event is a class.
    tmin, tmax : float, optional
        Times of a trial's first and last sample, in seconds from its event. A continuous
        recording needs ``tmax``, and ``tmin`` is 0 by default; epochs are kept whole by default.
    band : (float, float), optional
        Pass band in hertz: MNE's zero-phase Butterworth filter, applied before cutting.
    channels : list of str or int, optional
        The channels to keep, in this order, whatever their type. In XDF, also a stream's name.
    rename : dict or list of str, optional
        A mapping from the file's names to new ones, or the new names in order: of all channels,
        of the EEG channels, or of ``channels``.
    montage : str, path or DigMontage, optional
        One of MNE's montages, or a file of positions. Positions then overrule names.
    marker : str, optional
        The channel, column, stream, state or variable that holds the cues or labels.
    sfreq : float, optional
        The rate in hertz of a file that states none.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit of a file that states none.
    resample : float, optional
        The rate to bring every file to, after ``band``.
    axes : str or list of str, optional
        The order of an array's axes, such as ``"channel time trial"``, if lengths do not tell it.
    subjects, sessions, tasks : str, int or list, optional
        Which recordings of a BIDS folder to read; by default, all.
    return_metadata : bool, default=False
        Also return where each trial came from.

    Returns
    -------
    X : LabelledArray of shape (trial, channel, time)
        In volts, in the order of the files.
    y : ndarray of str, shape (trial,)
    metadata : DataFrame, if ``return_metadata``
        Each trial's ``file``, ``subject``, ``session``, ``run``, ``onset`` in seconds, and
        ``block``. Trials that share a sample share a block.

    Warns
    -----
    ReadingWarning
        If trials or channels are left out, the unit is not known, trials overlap or repeat, or
        the class goes with the file.
    """
    keywords = {name: value for name, value in locals().items() if name in KEYWORDS}
    X, y, metadata = collect_trials(paths, Request(**keywords))
    return (X, y, metadata) if return_metadata else (X, y)


def collect_trials(
    paths: Paths, request: Request, *, for_training: bool = True
) -> tuple[LabelledArray, np.ndarray, pd.DataFrame]:
    """Trials, labels and metadata. Unless ``for_training``, they may lack a class or overlap."""
    parts, found = [], []
    for file in find_files(paths, request):
        part, names = read_part(file, request)
        parts.append(part)
        found += names
    unknown = [name for name in request.events or () if not matching(name, found)]
    if unknown and for_training:
        raise ReadError(f"Unknown event {', '.join(map(repr, unknown))}: {describe(found)}.")
    X, y, metadata = join_parts(parts, for_training=for_training)
    if for_training:
        warn_if_class_goes_with_file(metadata, y)
    metadata.attrs["reading"] = request.given()
    return LabelledArray(X, X.coords, _class_names(y, request.events or {})), y, metadata


def _class_names(y: np.ndarray, events: dict[str, str]) -> list[str]:
    """The labels, but for a number that stands for one event, as in ``{"left": 0}``: its name."""
    labels = list(events.values())
    names = {
        label: event
        for event, label in events.items()
        if label.lstrip("-").isdecimal() and labels.count(label) == 1
    }
    return [names.get(label, label) for label in y]


def find_files(paths: Paths, request: Request) -> list[Path]:
    """The files that ``paths`` name or hold, each once."""
    given = [
        existing(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    if not given:
        raise ValueError("paths is empty. Name at least one file.")
    files = bids.choose([file for path in given for file in bids.recordings_in(path)], request)
    seen = set()
    for file in files:
        status = existing(file).stat()
        if (identity := (status.st_dev, status.st_ino or file.resolve())) in seen:
            raise ReadError(
                f"{file} is given twice, so its trials would be both trained and tested on."
            )
        seen.add(identity)
    return files


def _origins_in_name(path: Path) -> dict[str, str]:
    """The subject, session and run, as BIDS and PhysioNet spell them."""
    if match := re.fullmatch(r"S(\d{3})R(\d\d)", path.stem, re.IGNORECASE):
        return {"subject": str(int(match[1])), "run": str(int(match[2]))}
    return {name: value for name, value in bids.entities(path).items() if name in ORIGINS}


def read_part(path: Path, request: Request) -> tuple[Part, list[str]]:
    """The trials of one file, and the names of all its events."""
    recording, request = open_recording(path, request)
    sources = find_sources(recording, request)
    found = [name for marks in sources for name in marks.names]
    cues = choose_cues(recording, sources, request.events)
    if not len(cues.places):
        asked = f" for event {', '.join(map(repr, request.events))}" if request.events else ""
        has_cues = any(cue_names(recording, marks) for marks in sources)
        held = "" if has_cues else f" {holdings(recording)}"
        if task := bids.entities(path).get("task"):
            held += f" If {task!r} is not the task to decode, choose with tasks (--tasks)."
        raise ReadError(f"{path} has no trial{asked}: {describe(found)}.{held}")
    if recording.sfreq is None:
        raise ReadError(f"{path} does not state its sampling rate. Give sfreq (--sfreq) in hertz.")
    if request.tmax is None and not recording.epochs:
        raise ReadError(
            f"{path} is a continuous recording. Give tmax, the end of a trial in seconds after "
            f"its event; {describe(found)}."
        )
    flaws = find_flaws(recording, sources, cues.places, request.events or ())
    selection = select_channels(recording, request)
    check_selection(recording, selection, request)
    part = cut_trials(recording, selection, cues, flaws, request)
    return replace(part, origins=_origins_in_name(path) | part.origins), found
