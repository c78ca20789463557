"""A folder with a subfolder for each class, and in those a file for each trial."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tfsp_sklearn.reading.events import cue_names, find_sources
from tfsp_sklearn.reading.files import ReadError, counted, quoted
from tfsp_sklearn.reading.guesses.names import NO_CLASS_FOLDER
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.recording import Recording, Window, as_epochs, epoch_marks, in_memory
from tfsp_sklearn.reading.request import Request

_LONGEST_BASELINE = 30.0  # seconds


def trial_files(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The files of the commonest format in the subfolders, if those could be classes."""
    files = [
        file
        for file in folder.glob("*/*")
        if file.suffix.lower() in suffixes and file.is_file()
        if not file.name.startswith(".") and not file.parent.name.startswith((".", "__"))
    ]
    usual = [suffix for suffix, _ in Counter(f.suffix.lower() for f in files).most_common(1)]
    files = [file for file in files if file.suffix.lower() in usual]
    classes = {file.parent.name for file in files}
    if len(classes) < 2 or all(map(NO_CLASS_FOLDER.match, classes)):
        return []
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(12), str(file)))


def read_class_folders(
    folder: Path,
    files: list[Path],
    request: Request,
    open_file: Callable[[Path, Request], Recording],
) -> Recording:
    """One recording of epochs, whose classes are the subfolders' names."""
    own = replace(request, labels=None, annotations=None, events=None)
    trials, inferences = [open_file(file, own) for file in files], Inferences()
    first, request.marker = trials[0], None
    firsts = np.array([_first_sample(trial, own, inferences) for trial in trials])
    for trial in trials:
        if trial.sfreq != first.sfreq or sorted(trial.names) != sorted(first.names):
            raise ReadError(
                f"{trial.path} has the channels {quoted(trial.names)} at {trial.sfreq} Hz, but "
                f"{first.path} has {quoted(first.names)} at {first.sfreq} Hz. Save all alike."
            )
        said = {(each.topic, bool(each.doubt)) for each in inferences}
        inferences += [i for i in trial.inferences if (i.topic, bool(i.doubt)) not in said]
    indices = [[trial.names.index(name) for name in first.names] for trial in trials]

    def open_channels(picks: Sequence[int]) -> Window:
        if first.speed(picks) != 1:
            raise ValueError("its files have a faster channel than the EEG")
        parts = [
            t.whole([own[pick] for pick in picks]) for t, own in zip(trials, indices, strict=True)
        ]
        return in_memory(dict(zip(picks, np.hstack(parts), strict=True)))(picks)

    value = (
        f"each of {len(files)} {files[0].suffix} files is one, of the class that its folder names"
    )
    inferences.add("trials", value, "as the folder is not BIDS")
    request.start_at_cue(firsts.min())
    edges = np.cumsum([0, *(trial.n_times for trial in trials)])
    recording = Recording(
        folder,
        first.channels,
        first.sfreq,
        int(edges[-1]),
        open_channels,
        [epoch_marks("folders", [file.parent.name for file in files])],
        origins={"file": np.array([str(file) for file in files])},
        inferences=inferences,
    )
    return as_epochs(recording, edges, firsts)


def _first_sample(trial: Recording, request: Request, inferences: Inferences) -> int:
    """The time of a trial's first sample, in samples: by its own clock, or by its only cue."""
    sfreq, start = trial.sfreq or 1.0, next(iter(trial.starts), 0.0)
    marks = next((m for m in find_sources(trial, request) if cue_names(trial, m)), None)
    names = cue_names(trial, marks) if marks else []
    if len(set(names)) < len(names) or (trial.epochs and trial.n_times > trial.epochs.length):
        raise ReadError(
            f"{trial.path.parents[1]} cannot be read: it is a folder, and {trial.path} in it is no "
            f"single trial, for it has the events {counted(names)}. Name the files in it."
        )
    if trial.epochs or -_LONGEST_BASELINE < start < 0:
        inferences.add(
            "clock", "time 0 is that of each file's own times", "as they start before it"
        )
        return round((trial.epochs.tmin if trial.epochs else start) * sfreq)
    if marks and len(names) == 1 and (cue := round(marks.places[marks.names.index(names[0])])):
        inferences.add("clock", "time 0 is at each file's marker", "as it has only one")
        return -cue
    doubt = "The files have several markers. If one is the cue, set tmin (--tmin) to it."
    is_sure = len(names) < 2 or request.tmin is not None
    inferences.add(
        "clock", "time 0 is a file's first sample", "for want of a cue", "" if is_sure else doubt
    )
    return 0
