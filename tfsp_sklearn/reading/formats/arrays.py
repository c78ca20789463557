"""MATLAB's and NumPy's files: a known layout, an array of trials, or a signal with a trigger."""

import math
import re
from pathlib import Path

import numpy as np

from tfsp_sklearn.reading.files import PASS_AN_ARRAY, ReadError, listed, quoted
from tfsp_sklearn.reading.formats.competitions import read_berlin, read_biosig, read_bnci
from tfsp_sklearn.reading.formats.fieldtrip import read_fieldtrip
from tfsp_sklearn.reading.formats.variables import (
    Variables,
    channel_names,
    flatten,
    holding,
    load_content,
    single,
    stated_rate,
    texts,
)
from tfsp_sklearn.reading.guesses import names
from tfsp_sklearn.reading.guesses.axes import (
    GIVE_AXES,
    as_classes,
    axes_by_lengths,
    label_variables,
)
from tfsp_sklearn.reading.guesses.channels import HELD, kind_by_content
from tfsp_sklearn.reading.guesses.names import is_variable
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.recording import (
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

_NAME_THE_LABELS = "Name the labels with marker (--marker), or give labels (--labels). "
_FEWEST_SAMPLES = 32  # of a matrix that is taken for a signal


def read_arrays(path: Path, request: Request) -> Recording:
    content = load_content(path)
    for read_layout in (read_bnci, read_berlin, read_biosig, read_fieldtrip):
        if recording := read_layout(path, content, request):
            return recording
    variables = dict(flatten(content))
    numeric = {name: v for name, v in variables.items() if v.dtype.kind in "fiu" and v.size}
    wanted = (request.marker or "").lower() if request.annotations is None else ""
    marker = next((n for n in variables if wanted in (n.lower(), n.lower().split(".")[-1])), None)
    request.marker = marker or request.marker
    if "samples" in numeric and "stims" in variables:
        return _openvibe(path, variables)
    if stacks := {name: value for name, value in numeric.items() if value.ndim == 3}:
        if wanted and not marker:
            raise _unknown(path, variables, f"has no variable {request.marker!r}")
        return _trials(path, variables, stacks, request)
    return _signal(path, variables, numeric, marker, request)


def _unknown(path: Path, variables: Variables, problem: str, cure: str = "") -> ReadError:
    return ReadError(f"{path} {problem}. It holds {holding(variables)}. {cure}{PASS_AN_ARRAY}")


def _channels(variables: Variables, count: int) -> list[Channel]:
    unit = cell_text(single(variables, "units?", "US") or "")
    return [Channel(n, unit) for n in channel_names(variables, {count}) or numbered_names(count)]


def _openvibe(path: Path, variables: Variables) -> Recording:
    rows = variables["samples"].reshape(len(variables["samples"]), -1).T
    stims = variables["stims"].reshape(-1, 3).astype(float)  # seconds, code, duration
    if (sfreq := stated_rate(variables)) is None:
        raise _unknown(path, variables, "lacks the samplingFreq of OpenViBE's export")
    stims = stims[np.isfinite(stims).all(axis=1)]
    start = (
        float(variables["sampleTime"].flat[0]) if np.size(variables.get("sampleTime", ())) else 0
    )
    marks = Marks("stims", texts(stims[:, 1]), (stims[:, 0] - start) * sfreq, stims[:, 2] * sfreq)
    channels = _channels(variables, len(rows))
    return Recording(path, channels, sfreq, rows.shape[1], in_memory(rows), [marks])


def _signal(
    path: Path, variables: Variables, numeric: Variables, marker: str | None, request: Request
) -> Recording:
    """One matrix of samples. Each vector of codes that is as long may hold the cues."""
    vectors = {name: value for name, value in numeric.items() if value.ndim == 1}
    matrices = {
        name: value
        for name, value in numeric.items()
        if value.ndim == 2 and max(value.shape) >= max(_FEWEST_SAMPLES, min(value.shape) + 1)
        if marker not in vectors or max(value.shape) == len(vectors[marker])
    }
    usual = [name for name in matrices if is_variable(name, names.SIGNAL_VARIABLE)]
    if len(found := usual or list(matrices)) != 1:
        raise _unknown(path, variables, "has no array of trials with three axes, nor one signal")
    matrix = matrices[found[0]]
    rows = matrix.T if len(matrix) > matrix.shape[1] else matrix
    sfreq, n_times = stated_rate(variables), rows.shape[1]
    recording = Recording(path, _channels(variables, len(rows)), sfreq, n_times, in_memory(rows))
    recording.contents = f"Its variables are {holding(variables)}. {PASS_AN_ARRAY}"
    recording.inferences.add(
        "axes", f"{found[0]!r} has {len(rows)} channels of {n_times} samples", "by their lengths"
    )
    for channel, row in zip(recording.channels, rows, strict=True):
        if channel.name.startswith("EEG"):  # unnamed, so it could be a clock or a trigger
            channel.kind = kind_by_content(row.astype(float), named=True)
    for name, values in vectors.items():
        is_held = len(values) == n_times and np.mean(np.diff(values) != 0) < 1 / HELD
        if name == marker or (is_held and not is_variable(name, names.NO_LABELS_VARIABLE)):
            zero_counts = "0" in (request.events or ())
            rate = sfreq or request.sfreq
            if marks := code_marks(name, values.astype(float), rate, zero_counts=zero_counts):
                marks.reason += ", which is time 0 even if the cue is shown later"
                recording.marks.append(marks)
    return recording


def _trials(path: Path, variables: Variables, stacks: Variables, request: Request) -> Recording:
    inferences = Inferences()
    name, marker = _stack_and_labels(path, variables, stacks, request, inferences)
    beside = {other: value for other, value in variables.items() if other != marker}
    labels = texts(as_classes(variables[marker])) if marker else []
    stack = _in_order(path, beside, stacks[name], len(labels), request, inferences)
    has_names = channel_names(beside, {stack.shape[1]}) or isinstance(request.rename, list)
    for other, value in beside.items():
        if is_variable(other, names.NAMES_VARIABLE) and value.dtype.kind in "US" and not has_names:
            problem = f"has names in {other!r} that fit no axis, or repeat"
            raise _unknown(path, variables, problem, "Give them with rename (--rename). ")
    sfreq, (n_trials, n_channels, length) = stated_rate(variables), stack.shape
    origins = {
        column: np.array(texts(np.broadcast_to(value, n_trials)))
        for column, pattern in names.ORIGINS.items()
        for other, value in variables.items()
        if is_variable(other, pattern) and value.shape in ((), (n_trials,))
    }
    return Recording(
        path,
        _channels(beside, n_channels),
        sfreq,
        n_trials * length,
        epochs_in_memory(stack),
        [epoch_marks(marker or name, labels or [""] * n_trials)],
        epochs=Epochs(length, _start(variables, length, sfreq or request.sfreq)),
        origins=origins,
        contents=f"It holds {holding(variables)}. {_NAME_THE_LABELS}",
        inferences=inferences,
    )


def _stack_and_labels(
    path: Path, variables: Variables, stacks: Variables, request: Request, inferences: Inferences
) -> tuple[str, str | None]:
    """The variable of the trials, and that of their labels if the file has them."""
    lengths = {length for stack in stacks.values() for length in stack.shape}
    markers = [request.marker] if request.marker else label_variables(variables, lengths)
    pairs = {marker: _stacks_for(marker, variables[marker], stacks) for marker in markers}
    unlabelled = [name for name in stacks if [name] not in pairs.values()]
    if request.labels is not None and not request.marker and len(unlabelled) == 1:
        name, marker, reason = unlabelled[0], None, "as those have no labels in the file"
    elif len(markers) == 1:
        if len(pairs[marker := markers[0]]) != 1:
            raise _unknown(path, variables, f"has no single array of trials that fits {marker!r}")
        name, reason = pairs[marker][0], f"with their labels in {marker!r}"
    elif (
        len(stacks) == 1
        and not any(is_variable(n, names.LABELS_VARIABLE) for n in variables)
        and not markers
    ):
        name, marker, reason = next(iter(stacks)), None, "which have no labels"
    else:
        problem = (
            f"has labels in {listed(markers)}" if markers else "has no labels that fit its trials"
        )
        raise _unknown(path, variables, problem, _NAME_THE_LABELS)
    others = [other for other in stacks if other != name and marker and not request.marker]
    doubt = f"{quoted(others)} is not read; to read it, give marker or labels." if others else ""
    inferences.add("trials", f"the trials are {name!r}", reason, doubt)
    return name, marker


def _stacks_for(marker: str, labels: np.ndarray, stacks: Variables) -> list[str]:
    fitting = [name for name, each in stacks.items() if as_classes(labels).shape in zip(each.shape)]
    if len(fitting) > 1:  # x_train goes with y_train
        parts = set(re.findall(r"train|test|val|calib|\d+", marker.lower()))
        return [name for name in fitting if parts and all(part in name.lower() for part in parts)]
    return fitting


def _in_order(
    path: Path,
    variables: Variables,
    stack: np.ndarray,
    n_labels: int,
    request: Request,
    inferences: Inferences,
) -> np.ndarray:
    """``stack`` as (trial, channel, time)."""
    if request.axes:
        stack = stack.transpose([request.axes.index(axis) for axis in AXES])
        if n_labels not in (0, len(stack)):
            problem = f"has {n_labels} labels, but {len(stack)} trials by the axes given"
            raise _unknown(path, variables, problem, f"{GIVE_AXES} ")
        return stack
    if len(set(stack.shape)) < stack.ndim:
        raise _unknown(path, variables, "has two axes of one length", f"{GIVE_AXES} ")
    n_trials = n_labels or (len(request.labels.values) if request.labels else None)
    given = request.rename if isinstance(request.rename, list) else ()
    n_names = len(channel_names(variables, set(stack.shape) - {n_trials}) or given)
    return stack.transpose(axes_by_lengths(stack.shape, n_trials, n_names, inferences))


def _start(variables: Variables, length: int, sfreq: float | None) -> float:
    """The time of the first sample, from ``tmin`` or from the times in any unit."""
    for name, times in variables.items():
        if times.ndim == 2 and times.size and (times == times[0]).all():  # one row for each trial
            times = times[0]
        fits = times.shape == (length,) and times.dtype.kind in "fiu" and times[-1] > times[0]
        if sfreq and fits and is_variable(name, "t|times?"):
            return float(times[0]) / float(np.ptp(times)) * (length - 1) / sfreq
    start = float(single(variables, "tmin|xmin") or 0)
    return start if math.isfinite(start) else 0.0
