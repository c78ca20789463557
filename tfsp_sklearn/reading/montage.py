"""Positions for a recording's channels: from one of MNE's montages, a file, or BIDS sidecars."""

import json
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from tfsp_sklearn.core.electrodes import cap_number, electrode, numbered_cap
from tfsp_sklearn.core.inputs import position_of
from tfsp_sklearn.core.labelled import Position
from tfsp_sklearn.reading.files import ReadError, reading
from tfsp_sklearn.reading.guesses.frame import in_head_frame
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.recording import Recording
from tfsp_sklearn.reading.small_tables import read_sidecar
from tfsp_sklearn.reading.text import as_numbers, decode, encoding_of

_BUNDLE = 32
_NUMBER = re.compile(r"(?:E|EEG|CH|CHAN|CHANNEL)?[\s_-]*(\d+)", re.IGNORECASE)
_LANDMARKS = {"NAS": "NAS", "NASION": "NAS", "NZ": "NAS", "LPA": "LPA", "RPA": "RPA"}
_UNSTATED = "for want of a coordsystem.json: RAS"


def montage_positions(
    montage: Any, names: list[str], inferences: Inferences | None = None
) -> list[Position | None]:
    """Each channel's position in MNE's head frame, if the montage has it.

    Doubts of the frame go to ``inferences``, or else are given as warnings.
    """
    found = Inferences()
    path = Path(montage).expanduser() if isinstance(montage, str | os.PathLike) else None
    if path and path.is_file():
        with reading(path):
            listed, points = _from_file(path, found)
        if points is None:
            raise ReadError(
                f"{path} cannot be used. {found[-1] if found else 'It has no position.'}"
            )
    else:
        listed, points = _from_mne(_built_in(montage))
        if str(montage).lower() in ("biosemi32", "biosemi64") and numbered_cap(names):
            # ActiView calls them A1 to B32 unless it is told otherwise; MNE lists them in order.
            listed = [f"{'AB'[i // _BUNDLE]}{i % _BUNDLE + 1}" for i in range(len(listed))]
    if inferences is None:
        found.warn_of_doubts(str(montage))
    else:
        inferences += found
    return _by_name(names, listed, points)


def place_channels(recording: Recording, names: Sequence[str], points: np.ndarray | None) -> None:
    """Give the channels the positions that their file lists under ``names``, if any are known."""
    if points is not None and any(positions := _by_name(recording.names, names, points)):
        for channel, position in zip(recording.channels, positions, strict=True):
            channel.position = position


def read_electrodes(
    path: Path, system_file: Path | None, inferences: Inferences, *, is_montage: bool = False
) -> tuple[list[str], np.ndarray | None]:
    """The names and the positions of a BIDS ``electrodes.tsv``, turned as its system requires."""
    table = read_sidecar(path, "name")
    if not {"x", "y", "z"} <= set(table):
        raise ValueError("it needs the columns name, x, y and z")
    names, points = table["name"].tolist(), np.column_stack([as_numbers(table[a]) for a in "xyz"])
    stated: dict[str, Any] = {}
    if system_file:
        with reading(system_file):
            content = system_file.read_bytes()
            stated = dict(json.loads(decode(content, encoding_of(content))))
    space = re.search(r"space-([^_]+)", path.name)
    system = str(stated.get("EEGCoordinateSystem") or (space[1] if space else ""))
    if system.lower() in ("other", "n/a"):
        system = f"{system}: {stated.get('EEGCoordinateSystemDescription', '')}".strip(": ")
    unit = str(stated.get("EEGCoordinateUnits", ""))
    landmarks = dict(zip(names, points, strict=True))
    for kind in ("Fiducials", "AnatomicalLandmark"):
        same_frame = {"System": stated.get("EEGCoordinateSystem"), "Units": unit}.items()
        if all(stated.get(f"{kind}Coordinate{key}", ours) == ours for key, ours in same_frame):
            landmarks |= stated.get(f"{kind}Coordinates") or {}
    return names, in_head_frame(
        names,
        points,
        inferences,
        system=system or (_UNSTATED if is_montage else ""),
        unit=unit,
        landmarks={
            _LANDMARKS[name.upper()]: np.asarray(point, dtype=float)
            for name, point in landmarks.items()
            if name.upper() in _LANDMARKS
        },
        overrule_names=is_montage,
    )


def _by_name(
    names: Sequence[str], listed: Sequence[str], points: np.ndarray
) -> list[Position | None]:
    known = {
        _key(name): (x, y, z)
        for name, (x, y, z) in zip(listed, points.tolist(), strict=True)
        if np.isfinite(x)
    }
    return [known.get(_key(name)) for name in names]


def _key(name: str) -> Any:
    """What is the same in all spellings of a name: ``E12`` is ``EEG 012``, and ``T3`` is ``T7``."""
    if number := _NUMBER.fullmatch(name.strip()):
        return "E", int(number[1])
    return cap_number(name) or electrode(name)


def _from_file(path: Path, inferences: Inferences) -> tuple[list[str], np.ndarray | None]:
    if path.suffix.lower() == ".tsv":
        namesake = path.with_name(re.sub(r"(?i)electrodes\.tsv$", "coordsystem.json", path.name))
        beside = [namesake] if namesake.is_file() else list(path.parent.glob("*coordsystem.json"))
        system_file = beside[0] if len(beside) == 1 and namesake != path else None
        return read_electrodes(path, system_file, inferences, is_montage=True)
    is_fif = path.suffix.lower() == ".fif"
    read = mne.channels.read_dig_fif if is_fif else mne.channels.read_custom_montage
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")  # of missing landmarks
        names, points = _from_mne(read(path))
    system = "as MNE reads it: RAS"
    return names, in_head_frame(
        names, points, inferences, system=system, unit="m", overrule_names=True
    )


def _built_in(montage: Any) -> mne.channels.DigMontage:
    if isinstance(montage, mne.channels.DigMontage):
        return montage
    built_in = mne.channels.get_builtin_montages()
    spellings = {name.lower(): name for name in built_in}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of montages' old names
            return mne.channels.make_standard_montage(spellings.get(str(montage).lower(), montage))
    except (ValueError, TypeError):
        raise ValueError(
            f"montage must be a file of positions or one of {', '.join(built_in)}; got {montage!r}."
        ) from None


def _from_mne(montage: mne.channels.DigMontage) -> tuple[list[str], np.ndarray]:
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")  # of missing landmarks
        info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage)
    points = [position_of(channel) or (np.nan,) * 3 for channel in info["chs"]]
    return list(info.ch_names), np.reshape(points, (-1, 3))
