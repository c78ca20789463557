"""Labelled trials from any recording that MNE reads."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from tfsp_sklearn.core.inputs import check_finite, check_same_clock, match_channels, unwrap
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.parameters import check_band, check_below_nyquist, check_number
from tfsp_sklearn.datasets.events import (
    GAP,
    Events,
    check_events,
    describe,
    find_marks,
    label_marks,
    matching,
)
from tfsp_sklearn.datasets.files import PathLike, Recording, existing, open_recording

# Most formats call every channel EEG, and eye, muscle or trigger signals would leak the class.
_NOT_EEG = re.compile(r"(EEG\W*)?([HV]?EOG|EMG|ECG|EKG|STI|TRIG|STATUS|MARKER)", re.IGNORECASE)


@dataclass(frozen=True)
class FileTrials:
    """The trials and labels of one file, and the names of all its events."""

    path: Path
    X: LabelledArray
    y: np.ndarray
    event_names: list[str]


def read_trials(
    paths: PathLike | Iterable[PathLike],
    *,
    events: Events | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    band: tuple[float, float] | None = None,
) -> tuple[LabelledArray, np.ndarray]:
    """Read labelled trials of the good EEG channels from files that MNE reads.

    Parameters
    ----------
    paths : path or list of paths
        Continuous recordings (EDF, BDF, GDF, BrainVision, EEGLAB, FIF and others) or epoched
        ones (FIF, EEGLAB), all of one rate and with the same channels, in any order.
    events : dict or list, optional
        The annotations or stimulus codes that start trials, or a mapping from them to class
        labels, such as ``{"T1": "left", "T2": "right"}``. By default each kind of annotation
        is a class or, if there are none, each code of the stimulus channel.
    tmin, tmax : float, optional
        Times of a trial's first and last sample, in seconds from its event. A continuous
        recording needs ``tmax``, and ``tmin`` is 0 by default; epochs are kept whole by default.
    band : (float, float), optional
        Pass band in hertz: MNE's zero-phase Butterworth filter, applied before cutting.

    Returns
    -------
    X : LabelledArray of shape (trial, channel, time)
        In volts, in the order of the files.
    y : ndarray of str, shape (trial,)

    Warns
    -----
    UserWarning
        If trials are left out because they reach beyond the recording or touch a bad segment.
    """
    files = [
        existing(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    if not files:
        raise ValueError("paths is empty. Name at least one file.")
    for index, file in enumerate(files):
        if any(map(file.samefile, files[:index])):
            raise ValueError(
                f"{file} is given twice, so its trials would be both trained and tested on."
            )
    wanted = check_events(events)
    parts = [cut_file(file, wanted, tmin, tmax, band) for file in files]
    found = [name for part in parts for name in part.event_names]
    if unknown := [request for request in wanted or () if not matching(request, found)]:
        raise ValueError(f"Unknown event {', '.join(map(repr, unknown))}: {describe(found)}.")
    return join_files(parts)


def cut_file(
    path: Path,
    wanted: Mapping[str, str] | None,
    tmin: float | None,
    tmax: float | None,
    band: tuple[float, float] | None,
) -> FileTrials:
    """One file's trials, for ``wanted`` from event name to label."""
    recording = open_recording(path)
    with mne.use_log_level("error"):
        sources = find_marks(recording, path)
        found = [name for marks in sources for name in marks.names]
        if not (labels := label_marks(sources, wanted, path)):
            asked = f" for event {', '.join(map(repr, wanted))}" if wanted else ""
            raise ValueError(f"{path} has no trial{asked}: {describe(found)}.")
        _keep_good_eeg(recording, path)
        if isinstance(recording, mne.BaseEpochs):
            epochs = _crop_epochs(_filtered(recording[list(labels)], band), tmin, tmax, path)
            y = np.array(list(labels.values()))
        elif tmax is None:
            raise ValueError(
                f"{path} is a continuous recording. Give tmax, the end of a trial in seconds "
                f"after its event; {describe(found)}."
            )
        else:
            _mark_gaps(recording)
            window = _check_window(0.0 if tmin is None else tmin, tmax)
            epochs = _cut_raw(_filtered(recording, band), list(labels), *window, path)
            y = np.array(list(labels.values()))[epochs.selection]
    X = LabelledArray(*unwrap(epochs))
    try:
        check_finite(X, X.ch_names)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return FileTrials(path, X, y, found)


def join_files(parts: Sequence[FileTrials]) -> tuple[LabelledArray, np.ndarray]:
    """The trials of several files, with the channels in the order of the first."""
    first, arrays = parts[0], []
    for part in parts:
        ours, theirs = (part.X.coords, first.X.coords), (first.X.coords, part.X.coords)
        check_same_clock(*ours, str(part.path), str(first.path))
        arrays.append(match_channels(part.X, *ours, str(part.path), str(first.path)))
        # Checked both ways, so that the order of the files cannot hide a difference.
        match_channels(first.X[:0], *theirs, str(first.path), str(part.path))
        if part.X.shape[-1] != first.X.shape[-1]:
            raise ValueError(
                f"The trials of {part.path} have {part.X.shape[-1]} samples, but those of "
                f"{first.path} have {first.X.shape[-1]}. Give tmax to cut them alike."
            )
        for earlier, trials in zip(parts, arrays[:-1], strict=False):
            if trials.size and np.array_equal(trials, arrays[-1]):
                warnings.warn(
                    f"{part.path} holds the same trials as {earlier.path}, so they would be both "
                    "trained and tested on. Leave one out.",
                    stacklevel=3,
                )
    y = np.concatenate([part.y for part in parts])
    return LabelledArray(np.concatenate(arrays), first.X.coords), y


def _keep_good_eeg(recording: Recording, path: Path) -> None:
    picks = mne.pick_types(recording.info, eeg=True, csd=True, exclude="bads")
    picks = [pick for pick in picks if not _NOT_EEG.match(recording.ch_names[pick])]
    if not picks:
        raise ValueError(
            f"{path} has no good EEG channel among {recording.ch_names}. Set the channel types "
            "with MNE, and save it as FIF."
        )
    recording.pick(picks)


def _mark_gaps(raw: mne.io.BaseRaw) -> None:
    """Annotate gaps as MNE does, so that neither the filter nor a trial runs across one."""
    for onset in [note["onset"] for note in raw.annotations if GAP.match(note["description"])]:
        raw.annotations.append([onset, onset], 0.0, ["BAD boundary", "EDGE boundary"])


def _filtered(recording: Recording, band: tuple[float, float] | None) -> Recording:
    if band is None:
        return recording
    low, high = check_band("band", band)
    check_below_nyquist("band", high, recording.info["sfreq"])
    return recording.filter(low or None, high, picks="all", method="iir")


def _check_window(tmin: float, tmax: float) -> tuple[float, float]:
    if check_number("tmin", tmin) >= check_number("tmax", tmax):
        raise ValueError(f"tmax must be after tmin, got tmin={tmin:g} and tmax={tmax:g}.")
    return tmin, tmax


def _crop_epochs(
    epochs: mne.BaseEpochs, tmin: float | None, tmax: float | None, path: Path
) -> mne.BaseEpochs:
    tmin, tmax = _check_window(
        epochs.tmin if tmin is None else tmin, epochs.tmax if tmax is None else tmax
    )
    # Epochs "from 0 to 4 s" often stop one sample before 4 s.
    sample = 1 / epochs.info["sfreq"]
    if tmin < epochs.tmin - sample / 2 or tmax > epochs.tmax + 1.5 * sample:
        raise ValueError(
            f"The epochs of {path} last from {epochs.tmin:g} to {epochs.tmax:g} s. Keep "
            f"tmin={tmin:g} and tmax={tmax:g} within that."
        )
    return epochs.crop(max(tmin, epochs.tmin), min(tmax, epochs.tmax))


def _cut_raw(
    raw: mne.io.BaseRaw, samples: list[int], tmin: float, tmax: float, path: Path
) -> mne.Epochs:
    if max(tmax - tmin, abs(tmin)) > raw.times[-1]:
        raise ValueError(
            f"{path} lasts {raw.times[-1]:g} s, too short for trials from tmin={tmin:g} to "
            f"tmax={tmax:g}. Both are in seconds."
        )
    events = np.array([(sample, 0, 1) for sample in samples])
    epochs = mne.Epochs(raw, events, tmin=tmin, tmax=tmax, baseline=None, preload=True)
    if len(epochs) < len(events):
        beyond = sum(log in (("NO_DATA",), ("TOO_SHORT",)) for log in epochs.drop_log)
        counts = {
            "reaching beyond the recording": beyond,
            "on a bad segment or a gap": len(events) - len(epochs) - beyond,
        }
        causes = ", ".join(f"{count} {cause}" for cause, count in counts.items() if count)
        loss = (
            f"{path}: {len(events) - len(epochs)} of {len(events)} trials are left out ({causes})."
        )
        if not len(epochs):
            raise ValueError(f"{loss} Check tmin={tmin:g} and tmax={tmax:g}.")
        warnings.warn(loss, stacklevel=4)
    return epochs
