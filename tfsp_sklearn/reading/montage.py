"""Positions for a recording's channels, from one of MNE's montages or from a file."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np

from tfsp_sklearn.core.electrodes import cap_number, electrode, numbered_cap
from tfsp_sklearn.core.inputs import position_of
from tfsp_sklearn.core.labelled import Position
from tfsp_sklearn.reading.files import reading
from tfsp_sklearn.reading.text import as_numbers, read_sidecar

_BUNDLE = 32
_HEAD_RADIUS = 0.1  # metres
_NUMBER = re.compile(r"(?:E|EEG|CH|CHAN|CHANNEL)?[\s_-]*(\d+)", re.IGNORECASE)


def montage_positions(montage: Any, names: list[str]) -> list[Position | None]:
    """Each channel's position in MNE's head frame, if the montage has it."""
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")  # of missing landmarks, and of montages' old names
        loaded = _load(montage)
        info = mne.create_info(loaded.ch_names, 1.0, "eeg").set_montage(loaded)
    known = {_key(channel["ch_name"]): position_of(channel) for channel in info["chs"]}
    if str(montage).lower() in ("biosemi32", "biosemi64") and numbered_cap(names):
        # ActiView calls them A1 to B32 unless it is told otherwise; MNE lists them in that order.
        known = {
            ("AB"[index // _BUNDLE], index % _BUNDLE + 1): position
            for index, position in enumerate(map(position_of, info["chs"]))
        }
    return [known.get(_key(name)) for name in names]


def _key(name: str) -> Any:
    """What is the same in all spellings of a name: ``E12`` is ``EEG 012``, and ``T3`` is ``T7``."""
    if number := _NUMBER.fullmatch(name.strip()):
        return "E", int(number[1])
    return cap_number(name) or electrode(name)


def _load(montage: Any) -> mne.channels.DigMontage:
    if isinstance(montage, mne.channels.DigMontage):
        return montage
    built_in = mne.channels.get_builtin_montages()
    if isinstance(montage, str | os.PathLike):
        if (path := Path(montage).expanduser()).is_file():
            with reading(path):
                if path.suffix.lower() == ".fif":
                    return mne.channels.read_dig_fif(path)
                if path.suffix.lower() == ".tsv":
                    return _from_bids(path)
                return mne.channels.read_custom_montage(path)
        spellings = {name.lower(): name for name in built_in}
        try:
            return mne.channels.make_standard_montage(spellings.get(str(montage).lower(), montage))
        except (ValueError, TypeError):
            pass
    raise ValueError(
        f"montage must be a file of positions or one of {', '.join(built_in)}; got {montage!r}."
    )


def _from_bids(path: Path) -> mne.channels.DigMontage:
    """An ``electrodes.tsv``. MNE refuses its rows of "n/a", and takes millimetres for metres."""
    table = read_sidecar(path, "name")
    if not {"x", "y", "z"} <= table.keys():
        raise ValueError("it needs the columns name, x, y and z")
    points = np.column_stack([as_numbers(table[axis]) for axis in "xyz"])
    known = np.isfinite(points).all(axis=1)
    radius = np.median(np.linalg.norm(points[known], axis=1))
    metres = points[known] / 10 ** np.round(np.log10(radius / _HEAD_RADIUS))
    return mne.channels.make_dig_montage(
        dict(zip(table["name"][known], metres, strict=True)), coord_frame="head"
    )
