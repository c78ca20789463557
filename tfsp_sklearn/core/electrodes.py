"""Electrode names in their many spellings, and where the electrodes are."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from numbers import Integral
from typing import Any

import mne
import numpy as np

from tfsp_sklearn.core.labelled import Coords

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_PREFIX = re.compile(r"^EEG[\s:_-]*")
_SUFFIX = re.compile(r"[\s:_./-].*")


@cache
def template_montage() -> mne.channels.DigMontage:
    """MNE's 10-05 template, under the name that the installed MNE prefers."""
    name = "colin27_1005"
    return mne.channels.make_standard_montage(
        name if name in mne.channels.get_builtin_montages() else "standard_1005"
    )


@cache
def _template_positions() -> dict[str, np.ndarray]:
    positions = template_montage().get_positions()["ch_pos"]
    return {name.upper(): position for name, position in positions.items()}


@cache
def _template_spellings() -> dict[str, str]:
    return {name.upper(): name for name in template_montage().ch_names}


@lru_cache(maxsize=4096)
def electrode(name: str) -> str:
    """The upper-case 10-05 electrode that ``name`` spells, else ``name`` in upper case.

    >>> [electrode(name) for name in ("c3..", "EEG C3-REF", "T3", "EEG-0")]
    ['C3', 'C3', 'T7', 'EEG-0']
    """
    name = name.strip().upper()
    site = _SUFFIX.sub("", _PREFIX.sub("", name))
    site = _OLD_NAMES.get(site, site)
    return site if site in _template_positions() else name


def usual_spelling(name: str) -> str:
    """The electrode as the 10-05 system writes it, such as ``FCz``; any other name as it is."""
    return _template_spellings().get(electrode(name), name)


def find_channel(name: str, ch_names: Sequence[str]) -> int | None:
    """Index of ``name`` among ``ch_names``: spelled the same, or else the same electrode."""
    if name in ch_names:
        return ch_names.index(name)
    matches = [i for i, other in enumerate(ch_names) if electrode(other) == electrode(name)]
    if len(matches) > 1:
        raise ValueError(
            f"Electrode {name!r} could be any of {[ch_names[i] for i in matches]}. "
            "Give its exact name, or rename the others."
        )
    return matches[0] if matches else None


def as_channel_list(channels: Any) -> list[str | int]:
    """One channel or several, as a list of names and indices."""
    several = isinstance(channels, Iterable) and not isinstance(channels, str)
    listed = list(channels) if several else [channels]
    if any(isinstance(each, bool) or not isinstance(each, str | Integral) for each in listed):
        raise ValueError(f"Channels must be given by name or by integer index, got {channels!r}.")
    return listed


def channel_indices(channels: Sequence[str | int], coords: Coords, n_channels: int) -> list[int]:
    """Indices of ``channels``, given by name or by index; an error says which is missing."""
    indices, channels = [], as_channel_list(channels)
    for channel in channels:
        if not isinstance(channel, str):
            if not 0 <= channel < n_channels:
                raise ValueError(
                    f"Channel index {channel} is out of range for {n_channels} channel(s)."
                )
            indices.append(int(channel))
        elif coords.ch_names is None:
            raise ValueError(
                f"Electrodes {', '.join(map(str, channels))} are needed, but the channels have "
                "no names. Pass ch_names= to make_decoder or the first step, or pass Epochs."
            )
        elif (index := find_channel(channel, coords.ch_names)) is None:
            raise ValueError(
                f"Electrode {channel} is needed, but the good EEG channels are "
                f"{', '.join(coords.ch_names)}."
            )
        else:
            indices.append(index)
    return indices


def pick_channels(coords: Coords, indices: Sequence[int]) -> Coords:
    """``coords`` for the channels at ``indices``."""
    names, positions = coords.ch_names, coords.positions
    return replace(
        coords,
        ch_names=None if names is None else tuple(names[i] for i in indices),
        positions=None if positions is None else tuple(positions[i] for i in indices),
    )


def electrode_positions(coords: Coords, n_channels: int) -> np.ndarray:
    """Positions of shape (channel, 3) from the montage, else from the template; NaN if unknown."""
    known: Sequence = coords.positions or [
        _template_positions().get(electrode(name)) for name in coords.ch_names or ()
    ]
    positions = np.full((n_channels, 3), np.nan)
    for index, position in enumerate(known):
        if position is not None:
            positions[index] = position
    return positions
