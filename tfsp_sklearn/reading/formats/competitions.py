"""The MATLAB layouts of the BCI competitions and BNCI Horizon: a signal, and where its trials are.

Each reader gives ``None`` for a file of another layout. MATLAB counts samples from 1.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from tfsp_sklearn.reading.formats.variables import numbers, texts
from tfsp_sklearn.reading.guesses.axes import as_classes
from tfsp_sklearn.reading.guesses.boards import bnci_data_set
from tfsp_sklearn.reading.recording import (
    EEG,
    UNLABELLED,
    Channel,
    Marks,
    Recording,
    in_memory,
    numbered_names,
)
from tfsp_sklearn.reading.request import Request

_BERLIN_STEP = 0.1  # microvolts
_EARLIEST_CUE = 2.0  # seconds
_IMAGERY = 3.0  # seconds after the cue that a window for decoding would reach


def read_bnci(path: Path, content: dict[str, Any], request: Request) -> Recording | None:
    """BNCI Horizon: ``data`` has runs with ``X``, ``trial``, ``y``, ``fs`` and ``classes``."""
    runs = content.get("data")
    if isinstance(runs, dict) and isinstance(runs.get("X"), list):  # an array of structs
        runs = [dict(zip(runs, run, strict=True)) for run in zip(*runs.values(), strict=True)]
    runs = runs if isinstance(runs, list) else [runs]
    if not runs or not all(isinstance(r, dict) and {"X", "trial", "fs"} <= r.keys() for r in runs):
        return None
    # The runs without trials are there to calibrate the EOG.
    runs = [run for run in runs if np.size(run["trial"])] or runs
    if (
        len(
            {(np.shape(run["X"])[1:], float(run["fs"]), *texts(run.get("classes"))) for run in runs}
        )
        > 1
    ):
        raise ValueError("its runs differ in their channels, rate or classes")
    edges = np.cumsum([0, *(len(run["X"]) for run in runs)])
    samples, sfreq = np.concatenate([run["X"] for run in runs]), float(runs[0]["fs"])
    classes = texts(runs[0].get("classes"))
    title, names, cue = bnci_data_set(samples.shape[1], sfreq, classes)
    recording = _continuous(path, samples, sfreq, texts(runs[0].get("channels")) or names, request)
    if title:
        reason = "by its channels, rate and classes"
        recording.inferences.add("channels", f"those of BNCI {title}", reason)

    def of_trials(field: str, missing: float) -> np.ndarray:
        values = [np.ravel(run.get(field, ())) for run in runs]
        sizes = [np.size(run["trial"]) for run in runs]
        return np.concatenate(
            [v if len(v) else np.full(n, missing) for v, n in zip(values, sizes, strict=True)]
        )

    onsets = (
        numbers(of_trials("trial", 0), "trial")
        + np.repeat(edges[:-1], [np.size(r["trial"]) for r in runs])
        - 1
    )
    _add_trials(recording, "y", onsets, of_trials("y", np.nan), classes, of_trials("artifacts", 0))
    _say_trials_start_early(recording, "BNCI's files mark", cue, request)
    recording.gaps = edges[1:-1].tolist()
    # Each file is a session, and each numbers its runs from 1.
    named = re.fullmatch(r"[ABS](\d\d)([A-Z])", path.stem)
    recording.origins = {
        "run": np.repeat(texts(np.arange(len(runs)) + 1), np.diff(edges)),
        "session": np.array([named[2] if named else path.stem]),
    } | ({"subject": np.array([str(int(named[1]))])} if named else {})
    return recording


def read_berlin(path: Path, content: dict[str, Any], request: Request) -> Recording | None:
    """Berlin: the signal in ``cnt``, the cues in ``mrk``, and the rest in ``nfo`` or in ``cnt``."""
    signal, marks = content.get("cnt"), content.get("mrk", {})
    about = signal if isinstance(signal, dict) else content.get("nfo", content.get("info"))
    samples = signal.get("x") if isinstance(signal, dict) else signal
    if not (isinstance(about, dict) and isinstance(marks, dict) and "fs" in about):
        return None
    if not isinstance(samples, np.ndarray) or samples.ndim != 2:
        return None
    sfreq = numbers(about["fs"], "fs").item()
    recording = _continuous(path, samples, sfreq, texts(about.get("clab")), request)
    if not request.unit and (samples[:1000] == samples[:1000].round()).all():
        counts = recording.open
        recording.open = lambda picks: lambda *span: _BERLIN_STEP * counts(picks)(*span)
        recording.inferences[:] = []
        recording.inferences.add("unit", "steps of 0.1 µV", "as in Berlin's files of whole numbers")
    for channel in recording.channels:  # FAF5 and CFC3 are electrodes, under older names
        channel.kind = channel.kind or EEG
    if "pos" in marks:
        onsets = (numbers(marks["pos"], "pos") - 1) * (sfreq / float(marks.get("fs", sfreq)))
    else:  # the later toolbox has milliseconds, and its first sample is one period after 0
        onsets = numbers(marks.get("time", ()), "time") * sfreq / 1000 - 1
    codes = as_classes(np.asarray(marks.get("y", np.full(len(onsets), np.nan))), first=1)
    classes = texts(marks.get("className", about.get("classes")))
    _add_trials(recording, "y", onsets, np.ravel(codes), classes)
    recording.inferences.add("trials", "time 0 is the cue", "as Berlin's files mark it")
    return recording


def read_biosig(path: Path, content: dict[str, Any], request: Request) -> Recording | None:
    """BioSig, as in Graz's sets of the third competition: the signal ``s`` and its ``HDR``."""
    samples, header = content.get("s", ()), content.get("HDR", content.get("h"))
    if not (np.ndim(samples) == 2 and isinstance(header, dict) and "SampleRate" in header):
        return None
    sfreq, events = float(header["SampleRate"]), header.get("EVENT")
    recording = _continuous(path, np.asarray(samples), sfreq, texts(header.get("Label")), request)
    if isinstance(events, dict) and {"POS", "TYP"} <= events.keys():
        onsets, names = numbers(events["POS"], "POS") - 1, texts(events["TYP"])
        if len(onsets) != len(names):
            raise ValueError(f"it has {len(onsets)} events in POS, and {len(names)} in TYP")
        recording.marks.append(Marks("EVENT", names, onsets, rank=2))
    if len(onsets := numbers(header.get("TRIG", ()), "TRIG") - 1):
        codes = np.ravel(header.get("Classlabel", np.full(len(onsets), np.nan)))
        _add_trials(recording, "Classlabel", onsets, codes, [], header.get("ArtifactSelection"))
        if not request.events or set(request.events) & set(texts(codes)):
            _say_trials_start_early(recording, "TRIG marks", None, request)
    return recording


def _continuous(
    path: Path, samples: np.ndarray, sfreq: float, names: list[str], request: Request
) -> Recording:
    """The recording of ``samples`` (time, channel), which these layouts keep in microvolts."""
    count = samples.shape[1]
    names = names if len(set(names)) == len(names) == count else numbered_names(count)
    unit = request.unit or "uV"
    channels = [Channel(name, unit, "eog" if name.startswith("EOG") else None) for name in names]
    recording = Recording(path, channels, sfreq, len(samples), in_memory(samples.T))
    if not request.unit:
        recording.inferences.add("unit", "microvolts", "as in all files of this layout")
    return recording


def _add_trials(
    recording: Recording,
    source: str,
    onsets: np.ndarray,
    codes: np.ndarray,
    classes: list[str],
    artefacts: Any = None,
) -> None:
    """Mark the trials by their classes' names, and again by their codes. NaN withholds a class."""
    if len(codes) != len(onsets):
        raise ValueError(f"it has {len(onsets)} trials, and {len(codes)} labels in {source}")
    coded = [code or UNLABELLED for code in texts(codes)]
    used = set(coded) - {UNLABELLED}
    order = ["-1", "1"] if "-1" in used else texts(np.arange(len(classes)) + ("0" not in used))
    if len(order) == len(classes) and used <= set(order):
        recording.classes = dict(zip(order, classes, strict=True))
    named = [recording.classes.get(code, code) for code in coded]
    recording.marks += [Marks("classes", named, onsets)] if recording.classes else []
    recording.marks.append(Marks(source, coded, onsets, rank=1))
    if np.size(artefacts) == len(onsets):
        recording.rejected = onsets[np.ravel(artefacts) > 0].tolist()


def _say_trials_start_early(
    recording: Recording, who_marks: str, cue: float | None, request: Request
) -> None:
    recording.cue = cue or 0.0
    tmin, tmax = request.tmin, request.tmax or np.inf
    usual = cue or (_EARLIEST_CUE if tmin else 0)  # from 0 on, the user may want the whole trial
    is_early = tmin is None or (tmin < usual and tmax < usual + _IMAGERY)
    when = f"at {cue:g} s" if cue else "later, at 2 or 3 s in most sets"
    recording.inferences.add(
        "trials",
        f"time 0 is the trial's start, not the cue, which comes {when}",
        f"as {who_marks} it",
        "Set tmin (--tmin) and tmax to the imagery." if is_early else "",
    )
