"""Labelled trials from people's own files."""

import os
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.reading.events import describe, matching
from tfsp_sklearn.reading.files import NoTrialsError, PathLike, ReadError, existing, expanded, warn
from tfsp_sklearn.reading.formats import bids
from tfsp_sklearn.reading.formats.choice import recordings_in
from tfsp_sklearn.reading.joining import join_parts, warn_if_class_goes_with_file
from tfsp_sklearn.reading.labels import Labels
from tfsp_sklearn.reading.parts import read_part
from tfsp_sklearn.reading.request import KEYWORDS, Choice, Events, Request, are_files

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
    labels: Any = None,
    annotations: Any = None,
    return_metadata: bool = False,
) -> Any:
    """Read labelled trials of the good EEG channels.

    Parameters
    ----------
    paths : path or list of paths
        Recordings (EDF, BDF, GDF, BrainVision, EEGLAB, FIF, XDF, CSV, BCI2000, Neuroscan and
        what else MNE reads), trials (FIF, EEGLAB, FieldTrip, ``.mat``, ``.npz``), the ``.mat``
        files of the BCI competitions and BNCI Horizon, BIDS folders, or a folder with a subfolder
        for each class and a file for each trial. Wildcards are expanded.
    events : dict or list, optional
        The events that start trials, or a mapping from them to class labels, such as
        ``{"T1": "left", "T2": "right"}``. By default each kind of event is a class. One part
        between slashes is enough, and spaces do not count: ``"S1"`` finds ``"Stimulus/S  1"``.
    tmin, tmax : float, optional
        Times of a trial's first and last sample, in seconds from its event. A continuous
        recording needs ``tmax``, unless a table of events gives each cue the same duration, and
        ``tmin`` is 0 by default. Epochs are kept whole by default; those of a table start at
        their cue if only ``tmax`` is given.
    band : (float, float), optional
        Pass band in hertz: MNE's zero-phase Butterworth filter, applied before cutting.
    channels : list of str or int, optional
        The channels to keep, in this order, whatever their type. In XDF, also a stream's name.
    rename : dict or list of str, optional
        A mapping from the file's names to new ones, or the new names in order: of all channels,
        of the EEG channels, or of ``channels``.
    montage : str, path or DigMontage, optional
        One of MNE's montages, a file that `mne.channels.read_custom_montage` reads, or an
        ``electrodes.tsv`` with its ``coordsystem.json`` beside it. Positions then overrule names.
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
        Which recordings of a BIDS folder to read, as in ``2`` for ``sub-02``; by default, all.
    labels : sequence, path or list of paths, optional
        One label for each chosen event or trial, in order, counting those that are left out
        afterwards: for all recordings together, or a file or sequence for each. A file is
        ``.mat``, ``.npy``, ``.npz`` or text. NaN leaves a trial out. Entries of ``events`` that
        name labels, and no event, choose among the labels and rename them.
    annotations : path, DataFrame, mne.Annotations, array or list of those, optional
        The cues of each recording, in place of its own: a table with a column such as ``onset``
        (seconds), ``sample`` (from 0) or ``timestamp`` (on the recording's own clock), and one
        such as ``event`` or ``label``; or MNE's array of events.
    return_metadata : bool, default=False
        Also return where each trial came from.

    Returns
    -------
    X : LabelledArray of shape (trial, channel, time)
        In volts, in the order of the files.
    y : ndarray of str, shape (trial,)
    metadata : DataFrame, if ``return_metadata``
        A row for each trial. ``subject``, ``session`` and ``run`` come from a BIDS, PhysioNet or
        BNCI file name, or from a column or variable of that name; else they are ``"1"``, ``"0"``
        and the name of the ``file``. ``onset`` is the cue in seconds of stored data. Trials that
        share a sample share a ``block``. ``attrs["inferences"]`` lists what the files did not
        state and how it was settled, and ``attrs["reading"]`` these keywords.

    Raises
    ------
    ValueError
        If a file is damaged, given twice, too large for memory, or open to several readings; if
        files differ in rate, channels or length; if an event is in none of them; or if a trial
        has NaN. The message names the file, what it holds, and the keyword that helps.
    ImportError
        If one of MNE's rarer formats needs another package.

    Warns
    -----
    ReadingWarning
        If a file can be read in two ways, trials or channels are left out, the unit is not known,
        trials overlap or repeat, or the class goes with the file.

    Notes
    -----
    Beside an array, labels are called ``y``, ``labels``, ``classes`` or ``targets``; names
    ``ch_names``, ``channels`` or ``clab``; the rate ``sfreq``, ``fs``, ``srate`` or
    ``sampling_rate``; and the rest ``tmin``, ``times`` and ``unit``. They may be in a struct.

    BIDS sidecars are inherited. A unit in ``channels.tsv`` that would make the signal span volts
    yields to the recording's own, with a warning. EEGLAB and FIF files keep their own unit, and
    saved epochs their own events. Where a Neuroscan header is silent or wrong on how samples are
    stored, their size and smoothness decide.

    Examples
    --------
    The evaluation session of BCI Competition IV 2b, whose labels come in a second file::

        X, y = read_trials(
            "B0104E.gdf", labels="B0104E.mat", events={1: "left", 2: "right"}, tmax=4
        )
    """
    keywords = {name: value for name, value in locals().items() if name in KEYWORDS}
    X, y, metadata = collect_trials(paths, Request(**keywords))
    return (X, y, metadata) if return_metadata else (X, y)


def collect_trials(
    paths: Paths, request: Request, *, for_training: bool = True
) -> tuple[LabelledArray, np.ndarray, pd.DataFrame]:
    """Trials, labels and metadata. Unless ``for_training``, they may lack a class or overlap."""
    parts, found, empty = [], [], {}
    for file, own in requests_by_file(paths := _as_paths(paths), request):
        try:
            part, names = read_part(file, own, for_training=for_training)
        except NoTrialsError as error:
            if file in paths or request.labels is not None:
                raise
            empty[file] = error
        else:
            parts.append(part)
            found += names
    tasks = {bids.entities(part.path).get("task") for part in parts}
    for file, cause in empty.items():  # a run that was stopped early does not spoil its folder
        if bids.entities(file).get("task") not in tasks:
            raise cause
        warn(f"One run is left out, as it has no whole trial. {cause}")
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
    return [names.get(label, label) for label in map(str, y)]


def listed_paths(paths: Paths) -> list[PathLike]:
    """One path or several as a list; data that are loaded already are refused."""
    is_one = isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable)
    given: list[Any] = [paths] if is_one else list(paths)  # type: ignore[arg-type]
    if wrong := [each for each in given if not isinstance(each, str | os.PathLike)]:
        raise TypeError(
            f"Give the paths of files or folders, not {type(wrong[0]).__name__}. Cut a Raw into "
            "trials with mne.Epochs; decoders take Epochs and arrays as they are."
        )
    return given


def _as_paths(paths: Paths) -> list[Path]:
    return [file for path in listed_paths(paths) for file in expanded(path)]


def requests_by_file(paths: Paths, request: Request) -> list[tuple[Path, Request]]:
    """Each file, and the request with its own labels and annotations."""
    files = find_files(paths, request)
    labels, annotations = _items(request.labels, files), _items(request.annotations, files)
    for name, items, counts in (("labels", labels, (0, 1)), ("annotations", annotations, (0,))):
        if len(items) not in (*counts, len(files)):
            raise ReadError(
                f"There are {len(files)} recording(s), but {name} are given for {len(items)}. "
                "Give them for each, in the same order."
            )
    if len(labels) == 1:
        supplies = [Labels.of(labels[0], len(files))] * len(files)
    else:
        supplies = [Labels.of(each, 1) for each in labels]
    return [
        (file, replace(request, labels=own_labels, annotations=own_annotations))
        for file, own_labels, own_annotations in zip_longest(files, supplies, annotations)
    ]


def _items(given: Any, files: list[Path]) -> list[Any]:
    """``labels`` or ``annotations`` as a list of files, or of tables or sequences."""
    if given is None:
        return []
    if are_files(given):
        return _as_paths(given)
    has_several = isinstance(given, list | tuple) and all(
        isinstance(each, Sized) and not isinstance(each, str | bytes | tuple) and len(each) > 1
        for each in given or [None]
    )
    return list(given) if has_several and (len(files) > 1 or len(given) == 1) else [given]


def find_files(paths: Paths, request: Request) -> list[Path]:
    """The files that ``paths`` name or hold, each once."""
    if not (given := _as_paths(paths)):
        raise ValueError("paths is empty. Name at least one file.")
    files = bids.choose([file for path in given for file in recordings_in(path)], request)
    seen = set()
    for file in files:
        status = existing(file).stat()
        if (identity := (status.st_dev, status.st_ino or file.resolve())) in seen:
            raise ReadError(
                f"{file} is given twice, so its trials would be both trained and tested on."
            )
        seen.add(identity)
    return files
