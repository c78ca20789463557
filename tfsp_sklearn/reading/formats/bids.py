"""BIDS: finding the recordings of a folder, and what their sidecars say of them."""

import os
from pathlib import Path

import numpy as np

from tfsp_sklearn.core.electrodes import find_channel
from tfsp_sklearn.reading.annotations import check_numbers, event_marks
from tfsp_sklearn.reading.files import ReadError, quoted, reading, warn
from tfsp_sklearn.reading.guesses.names import MARKER_NAME
from tfsp_sklearn.reading.montage import place_channels, read_electrodes
from tfsp_sklearn.reading.recording import DOUBTFUL, EEG, FROM_SIDECAR, MARKER, Recording
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.small_tables import read_sidecar
from tfsp_sklearn.reading.text import as_numbers
from tfsp_sklearn.reading.units import volts_per

_RECORDINGS = (".edf", ".bdf", ".vhdr", ".set", ".fif", ".gdf", ".xdf", ".cnt")
_PLACES = ("", "eeg/", "ses-*/eeg/", "sub-*/eeg/", "sub-*/ses-*/eeg/")
_SCALED_BY_MNE = (".set", ".fif", ".gdf", ".cnt")
_OTHER_TYPES = (
    *("eog", "heog", "veog", "ecg", "emg", "gsr", "ppg", "resp", "temp", "eyegaze", "pupil"),
    *("audio", "ref", "sysclock", "adc", "dac", "misc", "other"),
)
_GLIMPSE, _NO_EEG = 2000, 2.0  # samples, and the volts that they cannot span
_EVENT_RANKS = {"trial_type": FROM_SIDECAR, "value": FROM_SIDECAR + 1}


def entities(path: Path) -> dict[str, str]:
    """The subject, session, task, run and so on that a file's name states."""
    if not path.name.startswith(("sub-", "ses-", "task-", "acq-", "run-", "space-")):
        return {}
    from mne_bids import get_entities_from_fname

    found = get_entities_from_fname(path.name, on_error="ignore", verbose="error")
    return {name: value for name, value in found.items() if value}


def recordings_in(folder: Path) -> list[Path]:
    """The recordings of a BIDS folder, or of a subject's or session's."""
    found = [file for place in _PLACES for file in folder.glob(f"{place}sub-*_eeg.*")]
    found = [file for file in found if file.suffix.lower() in _RECORDINGS]
    return sorted(found, key=lambda file: [value.zfill(9) for value in entities(file).values()])


def _label(text: str) -> str:
    """The same for 2, "02" and "sub-02"."""
    label = text.rpartition("-")[2].casefold()
    return label.lstrip("0") if label.isdecimal() else label


def choose(files: list[Path], request: Request) -> list[Path]:
    """Those of ``files`` that are of the subjects, sessions and tasks asked for."""
    for entity in ("subject", "session", "task"):
        if (wanted := getattr(request, f"{entity}s")) is None:
            continue
        stated = [entities(file).get(entity) for file in files]
        found = {_label(value): value for value in stated if value}
        if not wanted or (missing := [each for each in wanted if _label(each) not in found]):
            there = f"are {quoted(list(found.values()))}" if found else "are named only in BIDS"
            asked = quoted(missing) if wanted else "given"
            raise ReadError(f"There is no {entity} {asked}: the {entity}s {there}.")
        labels = set(map(_label, wanted))
        files = [
            f for f, value in zip(files, stated, strict=True) if value and _label(value) in labels
        ]
    return files


def _sidecar(path: Path, kind: str) -> Path | None:
    """The nearest file of ``kind`` whose name states nothing that ``path``'s does not.

    Positions also state their space, and the one on the head is taken before any other.
    """
    ours, folders = entities(path), Path(os.path.abspath(path)).parents[:4]
    roots = [i for i, each in enumerate(folders) if (each / "dataset_description.json").exists()]
    roots += [i + 1 for i, each in enumerate(folders) if each.name == f"sub-{ours.get('subject')}"]
    for folder in folders[: roots[0] + 1 if roots else 1]:
        fitting = {
            file: theirs
            for file in sorted(folder.iterdir())
            if f"_{file.name.lower()}".endswith(f"_{kind}")
            if (theirs := entities(file)) or file.name.lower() == kind
            if theirs.items() <= ({"space": theirs.get("space")} | ours).items()
        }
        if fitting:
            return max(
                fitting, key=lambda f: (fitting[f].get("space") == "CapTrak", len(fitting[f]))
            )
    return None


def apply_sidecars(recording: Recording, request: Request) -> None:
    """Let a BIDS file's sidecars decide its types, bad channels, units, events and positions."""
    if "subject" not in entities(recording.path):
        return
    kinds = {"channels": _apply_channels, "events": _apply_events}
    for kind, apply in (
        kinds | ({} if request.montage else {"electrodes": _apply_electrodes})
    ).items():
        if sidecar := _sidecar(recording.path, f"{kind}.tsv"):
            with reading(sidecar):
                apply(recording, sidecar)


def _apply_electrodes(recording: Recording, sidecar: Path) -> None:
    try:
        with reading(sidecar):
            system_file = _sidecar(sidecar, "coordsystem.json")
            names, points = read_electrodes(sidecar, system_file, recording.inferences)
    except ReadError as error:  # the trials can be read without them
        recording.inferences.add("frame", "its positions are not used", "being damaged", str(error))
    else:
        place_channels(recording, names, points)


def _apply_channels(recording: Recording, sidecar: Path) -> None:
    table, names = read_sidecar(sidecar, "name"), recording.names
    if "type" not in table:
        raise ReadError(f"{sidecar} has no column 'type', only {quoted(list(table))}. Add it.")
    unknown, disputed, listed = [], {}, set()
    for cell in table.to_dict("records"):
        if (index := find_channel(cell["name"], names)) is None:
            unknown.append(cell["name"])
            continue
        channel, kind, unit = recording.channels[index], cell["type"].lower(), cell.get("units", "")
        if (status := cell.get("status", "").lower()) not in ("good", "bad", ""):
            raise ReadError(f"{sidecar} gives {channel.name!r} the status {status!r}: good or bad?")
        other = kind if kind in _OTHER_TYPES else DOUBTFUL
        channel.kind = {"trig": MARKER, "eeg": EEG, "": channel.kind}.get(kind, other)
        channel.bad = status == "bad" if status else channel.bad
        if volts_per(unit) and recording.path.suffix.lower() not in _SCALED_BY_MNE:
            if channel.kind == EEG and volts_per(channel.unit) not in (None, volts_per(unit)):
                disputed[index] = channel.unit
            channel.unit = unit
        listed.add(index)
    unlisted = [n for i, n in enumerate(names) if i not in listed and not MARKER_NAME.match(n)]
    if unlisted:
        instead = f" but {quoted(unknown)}" if unknown else ""
        warn(
            f"{sidecar} does not list {quoted(unlisted)}{instead}, so it does not say whether they "
            "are good EEG. Complete it, or give channels (--channels)."
        )
    if disputed:
        _settle_units(recording, sidecar, disputed)


def _settle_units(recording: Recording, sidecar: Path, own_units: dict[int, str]) -> None:
    """The sidecar's units stand, unless no EEG is that large: some writers put V for any file."""
    picks, channels = list(own_units), recording.channels
    start = recording.open(picks)(0, min(_GLIMPSE, int(recording.n_times * recording.speed(picks))))
    volts = np.ptp(start, axis=1) * [volts_per(channels[pick].unit) for pick in picks]
    is_absurd, first = np.median(volts) > _NO_EEG, picks[0]
    warn(
        f"{sidecar} gives the unit {channels[first].unit!r}, and the recording says "
        f"{own_units[first]!r}. "
        + ("The size of the signal bears out the recording" if is_absurd else "The sidecar decides")
        + "; correct the wrong one."
    )
    for pick in picks if is_absurd else ():
        channels[pick].unit = own_units[pick]


def _apply_events(recording: Recording, sidecar: Path) -> None:
    table = read_sidecar(sidecar, "onset")
    check_numbers(sidecar, table, "onset", onsets := as_numbers(table["onset"]))
    if recording.sfreq and not recording.epochs:
        columns = [name for name in table if name not in ("onset", "duration", "sample")]
        ranks = {column: _EVENT_RANKS.get(column) for column in columns}
        recording.marks += event_marks(recording, sidecar, table, onsets, ranks)
