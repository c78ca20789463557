"""MATLAB's and NumPy's files: an array of trials with its labels, or OpenViBE's export."""

import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tfsp_sklearn.reading.files import PASS_AN_ARRAY, ReadError, listed, require_memory, warn
from tfsp_sklearn.reading.recording import (
    ORIGINS,
    Channel,
    Epochs,
    Marks,
    Recording,
    epoch_marks,
    epochs_in_memory,
    in_memory,
    numbered_names,
)
from tfsp_sklearn.reading.request import AXES, Request
from tfsp_sklearn.reading.text import cell_text
from tfsp_sklearn.reading.triggers import code_marks

Variables = dict[str, np.ndarray]

# The usual names of variables, in lower case and without underscores.
_RATE = r"s?freq|fs|s?rate|sr|fsample|sampl(e|ing)(rate|freq(uency)?)"
_NAMES = r"ch(an(nel)?)?s?(names?|labels?|locs\.labels)?|clab|electrodes?(names?)?"
_LABELS = r"y(train|test|true)?|(train|test|class|true|trial)?(labels?|y)|class(es)?|targets?"
_NO_LABELS = "|".join(ORIGINS.values()) + (
    r"|t|times?|groups?|folds?|blocks?|onsets?|\w*(idx|index)|\w*(bad|good|art[ie]fact|reject)\w*"
)
_NO_NAMES = r"\w*(class|event|cond|target)\w*"
_GIVE_AXES = "Give their order with axes, such as --axes trial channel time. "
_PICKLED = np.empty(0, dtype=object)


def read_arrays(path: Path, request: Request) -> Recording:
    variables = _read_npz(path) if path.suffix.lower() == ".npz" else _read_mat(path)
    numeric = {name: v for name, v in variables.items() if v.dtype.kind in "fiu" and v.size}
    marker = next((n for n in variables if _is_called(n, request.marker or "")), None)
    if request.marker and not marker:
        raise _unknown(path, variables, f"has no variable {request.marker!r}")
    if marker:
        request.marker = marker
    if "samples" in numeric and "stims" in variables:
        return _openvibe(path, variables)
    if stacks := {name: value for name, value in numeric.items() if value.ndim == 3}:
        return _trials(path, variables, stacks, request)
    if marker and variables[marker].ndim == 1:
        length = len(variables[marker])
        signals = [v for v in numeric.values() if v.ndim == 2 and max(v.shape) == length]
        if len(signals) == 1 and marker in numeric:
            rows = signals[0].T if len(signals[0]) == length else signals[0]
            sfreq = _number(variables, _RATE)
            marks = code_marks(marker, variables[marker].astype(float), sfreq or request.sfreq)
            channels = _channels(variables, _names(variables, {len(rows)}), len(rows))
            return Recording(
                path, channels, sfreq, length, in_memory(rows), [marks] if marks else []
            )
    raise _unknown(path, variables, "has no array of trials with three axes")


def _unknown(path: Path, variables: Variables, problem: str, cure: str = "") -> ReadError:
    held = [
        f"{name!r} ({'pickled, so not read' if value is _PICKLED else _shape(value)})"
        for name, value in variables.items()
    ]
    return ReadError(
        f"{path} {problem}. It holds {listed(held) or 'nothing'}. {cure}{PASS_AN_ARRAY}"
    )


def _shape(value: np.ndarray) -> str:
    return " x ".join(map(str, value.shape)) or "one value"


def _read_npz(path: Path) -> Variables:
    with zipfile.ZipFile(path) as archive:
        require_memory(path, sum(entry.file_size for entry in archive.infolist()))
    variables = {}
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                value = np.asarray(archive[name])
                variables[name] = (
                    value if value.ndim == 3 and value.size > max(value.shape) else value.squeeze()
                )
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                variables[name] = _PICKLED
    for name, value in variables.items():
        if value is _PICKLED and _is_named(name, f"{_NAMES}|{_RATE}"):
            warn(f"{path}: {name!r} is pickled, and so not read. Save it as strings or numbers.")
    return variables


def _read_mat(path: Path) -> Variables:
    from pymatreader import read_mat, whosmat

    stated = sum(8 * math.prod(shape) for _, shape, _ in whosmat(path))
    require_memory(path, 2 * max(stated, path.stat().st_size))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of MATLAB's objects, which are listed if they matter
        content = read_mat(path)
    return dict(_flatten({k: v for k, v in content.items() if not k.startswith("__")}, ""))


def _flatten(value: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Each array under its dotted name. A cell of like arrays is one array."""
    if isinstance(value, dict):
        for key, field in value.items():
            yield from _flatten(field, f"{name}.{key}".lstrip("."))
        return
    try:
        array = np.array(value) if isinstance(value, list) else np.asarray(value)
    except ValueError:
        array = np.empty(len(value), dtype=object)
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        for index, item in enumerate(value):
            yield from _flatten(item, f"{name}{{{index + 1}}}")
    else:
        yield name, array


def _is_called(name: str, wanted: str) -> bool:
    return wanted.lower() in (name.lower(), name.lower().rpartition(".")[2])


def _is_named(name: str, pattern: str) -> bool:
    return bool(re.search(rf"(^|\.)({pattern})$", name.lower().replace("_", "")))


def _single(variables: Variables, pattern: str) -> Any:
    found = {v.item() for n, v in variables.items() if v.size == 1 and _is_named(n, pattern)}
    return found.pop() if len(found) == 1 else None


def _number(variables: Variables, pattern: str) -> float | None:
    numeric = {name: value for name, value in variables.items() if value.dtype.kind in "fiu"}
    return None if (value := _single(numeric, pattern)) is None else float(value)


def _names(variables: Variables, lengths: set[int]) -> list[str] | None:
    """The channels' names: different strings, as many as one of ``lengths``."""
    found = {
        name: names
        for name, value in variables.items()
        if value.dtype.kind in "US" and value.ndim == 1 and len(value) in lengths
        if not _is_named(name, _NO_NAMES)
        if len(set(names := [cell_text(each) for each in value])) == len(value)
    }
    named = [names for name, names in found.items() if _is_named(name, _NAMES)]
    return next(iter(named or (found.values() if len(found) == 1 else ())), None)


def _channels(variables: Variables, names: list[str] | None, count: int) -> list[Channel]:
    texts = {name: value for name, value in variables.items() if value.dtype.kind in "US"}
    unit = cell_text(_single(texts, "units?") or "")
    return [Channel(name, unit) for name in names or numbered_names(count)]


def _openvibe(path: Path, variables: Variables) -> Recording:
    rows = variables["samples"].reshape(len(variables["samples"]), -1).T
    stims = variables["stims"].reshape(-1, 3).astype(float)  # seconds, code, duration
    if (sfreq := _number(variables, _RATE)) is None:
        raise _unknown(path, variables, "lacks the samplingFreq of OpenViBE's export")
    stims = stims[np.isfinite(stims).all(axis=1)]
    start = (
        float(variables["sampleTime"].flat[0]) if np.size(variables.get("sampleTime", ())) else 0
    )
    codes = [cell_text(code) for code in stims[:, 1]]
    marks = Marks("stims", codes, (stims[:, 0] - start) * sfreq, stims[:, 2] * sfreq)
    channels = _channels(variables, _names(variables, {len(rows)}), len(rows))
    return Recording(path, channels, sfreq, rows.shape[1], in_memory(rows), [marks])


def _trials(path: Path, variables: Variables, stacks: Variables, request: Request) -> Recording:
    marker = request.marker or _label_variable(path, variables, stacks)
    labels = variables[marker]
    if labels.ndim == 2 and labels.dtype.kind in "fiub":  # a column or row for each class
        labels = labels.T if len(labels) < labels.shape[1] else labels
        if np.isin(labels, (0, 1)).all() and (labels.sum(axis=1) == 1).all():
            labels = labels.argmax(axis=1)
    fitting = [name for name, stack in stacks.items() if labels.shape in zip(stack.shape)]
    if len(fitting) > 1:  # x_train goes with y_train
        parts = set(re.findall(r"train|test|val|calib|\d+", marker.lower()))
        fitting = [n for n in fitting if parts and all(part in n.lower() for part in parts)]
    if len(fitting) != 1:
        raise _unknown(path, variables, f"has no single array of trials that fits {marker!r}")
    stack = stacks[fitting[0]]
    if others := [
        name for name, each in stacks.items() if each is not stack and not request.marker
    ]:
        warn(
            f"{path}: the trials are {fitting[0]!r}; {listed(list(map(repr, others)))} is not read."
        )
    beside = {name: value for name, value in variables.items() if name != marker}
    if request.axes:
        stack = stack.transpose([request.axes.index(axis) for axis in AXES])
        if len(stack) != len(labels):
            problem = f"has {len(labels)} labels, but {len(stack)} trials by the axes given"
            raise _unknown(path, variables, problem, _GIVE_AXES)
    elif len(set(stack.shape)) < stack.ndim:
        raise _unknown(path, variables, "has two axes of one length", _GIVE_AXES)
    else:
        stack = _by_lengths(path, beside, stack, len(labels), request.rename)
    names = _names(beside, {stack.shape[1]})
    for name, value in beside.items():
        holds_names = _is_named(name, _NAMES) and value.dtype.kind in "US"
        if holds_names and not names and not isinstance(request.rename, list):
            problem = f"has names in {name!r} that fit no axis, or repeat"
            raise _unknown(path, variables, problem, "Give them with rename (--rename). ")

    marks = epoch_marks(path, marker, [cell_text(label) for label in labels], "no label")
    sfreq, length = _number(variables, _RATE), stack.shape[2]
    epochs = Epochs(length, _start(variables, length, sfreq or request.sfreq))
    origins = {
        column: np.array([cell_text(each) for each in np.broadcast_to(value, labels.shape)])
        for column, pattern in ORIGINS.items()
        for name, value in variables.items()
        if _is_named(name, pattern) and value.shape in ((), labels.shape)
    }
    channels, samples = _channels(variables, names, stack.shape[1]), epochs_in_memory(stack)
    n_times = len(stack) * length
    return Recording(
        path, channels, sfreq, n_times, samples, [marks], epochs=epochs, origins=origins
    )


def _by_lengths(
    path: Path, variables: Variables, stack: np.ndarray, n_trials: int, rename: Any
) -> np.ndarray:
    """``stack`` as (trial, channel, time). Without names, the shorter axis is the channels."""
    stack = np.moveaxis(stack, stack.shape.index(n_trials), 0)
    count, longer = sorted(stack.shape[1:])
    names = _names(variables, {count, longer}) or (rename if isinstance(rename, list) else ())
    if len(names) in (count, longer):
        count = len(names)
    elif longer < 2 * count:
        warn(
            f"{path} names no channels, so its trials are taken for {count} channels of {longer} "
            f"samples. {_GIVE_AXES}".strip()
        )
    return stack if stack.shape[1] == count else stack.swapaxes(1, 2)


def _label_variable(path: Path, variables: Variables, stacks: Variables) -> str:
    lengths = {length for stack in stacks.values() for length in stack.shape}
    vectors = {
        name: value
        for name, value in variables.items()
        if value.ndim in (1, 2) and max(value.shape) in lengths and value.dtype.kind in "fiubUS"
        if len(np.unique(value)) < max(value.shape) or value.size == 2
    }
    found = [name for name in vectors if _is_named(name, _LABELS)]
    if not found and not any(_is_named(name, _LABELS) for name in variables):
        found = [
            name
            for name, value in vectors.items()
            if value.ndim == 1 and 1 < len(np.unique(value)) <= len(value) / 2
            if not _is_named(name, _NO_LABELS)
        ]
    if len(found) != 1:
        problem = f"has labels in {listed(found)}" if found else "has no labels that fit its trials"
        raise _unknown(path, variables, problem, "Name the labels with marker (--marker). ")
    return found[0]


def _start(variables: Variables, length: int, sfreq: float | None) -> float:
    """The time of the first sample, from ``tmin`` or from the times in any unit."""
    for name, times in variables.items():
        if times.ndim == 2 and times.size and (times == times[0]).all():  # FieldTrip's, by trial
            times = times[0]
        fits = times.shape == (length,) and times.dtype.kind in "fiu" and times[-1] > times[0]
        if sfreq and fits and _is_named(name, "t|times?"):
            return float(times[0]) / float(np.ptp(times)) * (length - 1) / sfreq
    start = _number(variables, "tmin|xmin") or 0.0
    return start if math.isfinite(start) else 0.0
