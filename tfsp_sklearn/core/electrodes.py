"""Electrode names in their many spellings, and where the electrodes are."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from numbers import Integral
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans

from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.core.head import fit_by_direction, fit_by_landmarks
from tfsp_sklearn.core.labelled import Coords

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_PREFIX = re.compile(r"^EEG[\s:_.-]*")
_SUFFIX = re.compile(r"[\s:_./-].*")
_REFERENCES = ("A1", "A2", "M1", "M2")  # the ears and mastoids
_LETTER_AND_NUMBER = re.compile(r"([A-H])(\d+)")
FEWEST_ON_A_CAP = 16
_FEWEST_BORNE_OUT = 4
_BUNDLE = 32  # BioSemi numbers its electrodes from A1 to A32, then from B1
_MISPLACED = 0.05  # metres between a channel and the site that it is named for
_REACH = 0.03  # metres from a site to a channel that stands for it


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


def is_site(name: str) -> bool:
    """Whether ``name`` spells an electrode of the 10-05 system."""
    return electrode(name) in _template_positions()


def bipolar_pair(name: str) -> tuple[str, str] | None:
    """Both electrodes of a bipolar channel; ``None`` if it is measured against a reference.

    >>> [bipolar_pair(name) for name in ("EEG c3-P3", "C3-A2", "C3-REF", "C3")]
    [('C3', 'P3'), None, None, None]
    """
    first, *rest = re.split(r"[\s:_./-]+", _PREFIX.sub("", name.strip().upper()))
    second = next((part for part in rest if part != "EEG"), "")
    if is_site(first) and is_site(second) and second not in _REFERENCES:
        return electrode(first), electrode(second)
    return None


def cap_number(name: str) -> tuple[str, int] | None:
    """The letter and number of a name such as ``E12`` or ``A1``."""
    bare = _SUFFIX.sub("", _PREFIX.sub("", name.strip().upper()))
    return (match[1], int(match[2])) if (match := _LETTER_AND_NUMBER.fullmatch(bare)) else None


def numbered_cap(ch_names: Sequence[str]) -> str | None:
    """The likely montage of a cap that has a numbering of its own, as BioSemi's and EGI's do."""
    own = [number for name in ch_names if not is_site(name) and (number := cap_number(name))]
    if len(own) < FEWEST_ON_A_CAP or len(own) <= sum(map(is_site, ch_names)):
        return None
    if {letter for letter, _ in own} == {"E"}:
        if any(is_site(name) and cap_number(name) for name in ch_names):
            return None  # EGI numbers no C3, so its owner has named that electrode for its site
        highest = max(number for _, number in own)
        sizes = {33: "32", 65: "64_1.0", 129: "128"}
        return "GSN-HydroCel-" + next((sizes[n] for n in sizes if highest <= n), "256")
    size = _BUNDLE * (1 + ord(max(own)[0]) - ord("A"))
    return f"biosemi{min(n for n in (32, 64, 128, 160, 256) if n >= size)}"


def montage_advice(montage: str) -> str:
    """What to tell the owner of a numbered cap that has no positions."""
    return (
        "The cap has a numbering of its own, so its names do not say where the electrodes are, "
        f"even those that look like 10-05 names. Give its montage, probably {montage!r}: "
        "montage= of read_trials, --montage, or set_montage of Epochs."
    )


def find_channel(name: str, ch_names: Sequence[str]) -> int | None:
    """Index of ``name`` among ``ch_names``: spelled the same, or else the same electrode."""
    if name in ch_names:
        return ch_names.index(name)
    matches = [i for i, other in enumerate(ch_names) if electrode(other) == electrode(name)]
    if alike := [i for i in matches if bipolar_pair(ch_names[i]) == bipolar_pair(name)]:
        matches = alike
    elif bipolar_pair(name):
        return None
    if len(matches) > 1:
        raise ValueError(
            f"Electrode {name!r} could be any of {[ch_names[i] for i in matches]}. "
            "Give its exact name, or rename the others."
        )
    return matches[0] if matches else None


def locate(name: str, coords: Coords) -> int | None:
    """Index of the channel at the electrode ``name``; a montage's positions overrule names."""
    names = coords.ch_names or ()
    if not is_site(name) or bipolar_pair(name):
        return find_channel(name, names)
    fitted, named = _fit_to_template(names, coords.positions)
    index = find_channel(
        name, [own if true else "" for own, true in zip(names, named, strict=True)]
    )
    if index is not None or not names:
        return index
    if electrode(name) in _REFERENCES and name in names:  # on a numbered cap, not the ear
        return names.index(name)
    distances = np.linalg.norm(fitted - _template_positions()[electrode(name)], axis=1)
    distances[named | np.isnan(distances)] = np.inf
    return int(distances.argmin()) if distances.min() < _REACH else None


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
    names = coords.ch_names or ()
    # In ["C3", "C22"], both are the cap's own names.
    literal = any(cap_number(str(each)) and not is_site(str(each)) for each in channels)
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
        elif (
            index := find_channel(channel, names) if literal else locate(channel, coords)
        ) is None:
            if not coords.positions and (cap := numbered_cap(names)):
                raise ValueError(f"Electrode {channel} is needed. {montage_advice(cap)}")
            where = ", and the montage puts none there" if coords.positions else ""
            raise ValueError(
                f"Electrode {channel} is needed, but the good EEG channels are "
                f"{', '.join(names)}{where}."
            )
        else:
            indices.append(index)
    return indices


def pick_channels(coords: Coords, indices: Sequence[int]) -> Coords:
    """``coords`` for the channels at ``indices``."""
    names, positions = coords.ch_names, coords.positions
    if names and positions:
        fitted, named = _fit_to_template(names, positions)
        if np.isfinite(fitted[~named]).any():
            # A few channels no longer show where the head is, so they go into the template's.
            moved = template_to_head(fitted).tolist()
            positions = tuple(
                None if old is None or np.isnan(new[0]) else tuple(new)
                for old, new in zip(positions, moved, strict=True)
            )
    return replace(
        coords,
        ch_names=None if names is None else tuple(names[i] for i in indices),
        positions=None if positions is None else tuple(positions[i] for i in indices),
    )


def electrode_positions(coords: Coords, n_channels: int) -> np.ndarray:
    """Positions of shape (channel, 3) from the montage, else from the template; NaN if unknown.

    If a montage bears out a cap's 10-05 names and omits some, all go on the template's head.
    """
    if not coords.positions:
        return head_positions(coords, n_channels)
    measured = _as_array(coords.positions)
    if (omitted := np.isnan(measured[:, 0])).any() and coords.ch_names:
        fitted, named = _fit_to_template(coords.ch_names, coords.positions)
        if named[omitted].any() and named[~omitted].sum() >= _FEWEST_BORNE_OUT:
            return template_to_head(fitted)
    return measured


def template_to_head(points: np.ndarray) -> np.ndarray:
    """Points on the template's head, in MNE's head frame."""
    return apply_trans(_template_to_head(), points)


def sites_in_head_frame(names: Sequence[str]) -> np.ndarray:
    """Where the names say that the electrodes are, in MNE's head frame; NaN if they do not."""
    return template_to_head(_fit_to_template(tuple(names), None)[0])


def head_positions(coords: Coords, n_channels: int) -> np.ndarray:
    """Each channel's position (channel, 3) on the template's head, in metres; NaN if unknown.

    A 10-05 name gives its site, unless the montage puts the channel elsewhere.
    """
    if not coords.ch_names and not coords.positions:
        return np.full((n_channels, 3), np.nan)
    names = coords.ch_names or ("",) * n_channels
    if not coords.positions and (cap := numbered_cap(names)):
        warn(montage_advice(cap), AssumptionWarning)
    return _fit_to_template(names, coords.positions)[0].copy()


def electrode_sites(coords: Coords, n_channels: int) -> list[str | None]:
    """The upper-case 10-05 site nearest to each channel; ``None`` if unknown, or far from all."""
    sites = [site for site in _template_positions() if site not in _OLD_NAMES]
    template = _as_array([_template_positions()[site] for site in sites])
    distances = np.linalg.norm(head_positions(coords, n_channels)[:, None] - template, axis=-1)
    return [sites[row.argmin()] if row.min() < _REACH else None for row in distances]


def _as_array(positions: Sequence[Any]) -> np.ndarray:
    known = [(np.nan,) * 3 if xyz is None else xyz for xyz in positions]
    return np.array(known, dtype=float).reshape(-1, 3)


@cache
def _template_to_head() -> np.ndarray:
    return mne.channels.compute_native_head_t(template_montage())["trans"]


@lru_cache(maxsize=64)
def _fit_to_template(names: tuple[str, ...], positions: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's position on the template's head, and whether that is the site of its name."""
    sites = _as_array([_template_positions().get(electrode(name)) for name in names])
    numbered = np.array([cap_number(name) is not None for name in names], dtype=bool)
    if not positions:
        sites[numbered & bool(numbered_cap(names))] = np.nan
        return sites, np.isfinite(sites[:, 0])
    measured = _as_array(positions)
    if np.count_nonzero(numbered & np.isnan(sites[:, 0])) > np.isfinite(sites[~numbered, 0]).sum():
        sites[numbered & np.isfinite(measured[:, 0])] = np.nan
    fitted = fit_by_landmarks(measured, sites)
    if fitted is None:
        to_head, template = _template_to_head(), _template_positions()
        scalp = apply_trans(to_head, _as_array([*template.values()]))
        in_head = fit_by_direction(measured, scalp, apply_trans(to_head, template["CZ"]))
        fitted = apply_trans(np.linalg.inv(to_head), in_head)
    named = np.isfinite(sites[:, 0]) & ~(np.linalg.norm(fitted - sites, axis=1) > _MISPLACED)
    return np.where(named[:, None], sites, fitted), named
