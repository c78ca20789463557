"""Which channels are EEG, what they are called, where they are, and their unit."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tfsp_sklearn.core.electrodes import (
    FEWEST_ON_A_CAP,
    cap_number,
    channel_indices,
    find_channel,
    is_site,
    montage_advice,
    numbered_cap,
    pick_channels,
)
from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.reading.files import ReadError, quoted, warn
from tfsp_sklearn.reading.montage import montage_positions
from tfsp_sklearn.reading.recording import (
    BOOKKEEPING,
    CSD,
    DOUBTFUL,
    EEG,
    MARKER,
    Channel,
    Recording,
)
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.triggers import MARKER_NAME
from tfsp_sklearn.reading.units import is_other_quantity, volts_per

BAD, OTHER_SENSOR, NO_ELECTRODE = "marked bad", "named as another sensor", "no electrode"
_STATED = {MARKER: "markers", BOOKKEEPING: "no signal"}

_OTHER_SENSOR = re.compile(
    r"E[OMCK]G|(?<![a-z])(acc|gyr|eye|gaze|pupil|resp|temp(?!oral)|gsr|eda|ppg|pleth|pulse|spo2"
    r"|force|aux|batt|photo|audio|joy|cursor|target|mouse)",
    re.IGNORECASE,
)
_CALLS_ITSELF_EEG = re.compile(r"(?<![a-z])EEG", re.IGNORECASE)
_BEYOND_THE_TEMPLATE = re.compile(r"CB[12Z]|T[12]|NZ|SP[12]", re.IGNORECASE)
_REFERENCE = re.compile(r"|EEG|V?REF\w*|[LR]E|AVG?|AVE\w*|C?AR|CMS|CSD|ORG|G?\d+|([AM][12])+")
_NUMBERED = re.compile(r"(ch|chan|channel|el|electrode)?[\s_.#-]*\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Selection:
    """The channels that are kept, and why each of the others is not."""

    picks: list[int]
    coords: Coords
    volts: np.ndarray  # in one unit of each; NaN if that is not known
    left_out: dict[str, str]


def reasons_against(channels: Sequence[Channel]) -> list[str | None]:
    """For each channel, why it is not taken for good EEG; ``None`` if it is."""
    reasons = [_reason(channel) for channel in channels]
    open_cases = [index for index, reason in enumerate(reasons) if reason is None]
    on_cap = {i for i in open_cases if _is_electrode(channels[i])}
    numbered = {i for i in open_cases if _is_numbered(channels[i].name)} - on_cap
    lettered = {i for i in on_cap | numbered if cap_number(channels[i].name)}
    # Among 10-05 names, numbers are spare inputs. But a cap's own A1 or C3 is no such name.
    rivals = len(on_cap) if on_cap | numbered == lettered else 2 * len(on_cap)
    if len(numbered) >= rivals or len(numbered & lettered) >= FEWEST_ON_A_CAP:
        on_cap |= numbered
    if len(on_cap) >= min(2, len(open_cases) / 4):
        for index in set(open_cases) - on_cap:
            reasons[index] = NO_ELECTRODE
    return [
        BAD if channel.bad and reason is None else reason
        for channel, reason in zip(channels, reasons, strict=True)
    ]


def eeg_names(names: Sequence[str]) -> list[str]:
    """Those of ``names`` that are taken for EEG."""
    reasons = reasons_against([Channel(name) for name in names])
    return [name for name, reason in zip(names, reasons, strict=True) if reason is None]


def _reason(channel: Channel) -> str | None:
    if channel.kind == DOUBTFUL:
        return NO_ELECTRODE
    if channel.kind not in (None, EEG, CSD):
        return _STATED.get(channel.kind or "", f"of type {channel.kind}")
    if MARKER_NAME.match(channel.name):
        return _STATED[MARKER]
    if _OTHER_SENSOR.search(channel.name) or is_other_quantity(channel.unit):
        return OTHER_SENSOR
    return None


def _is_numbered(name: str) -> bool:
    return not is_site(name) and bool(cap_number(name) or _NUMBERED.fullmatch(name.strip()))


def _is_electrode(channel: Channel) -> bool:
    name = channel.name.strip()
    if channel.kind or channel.position or _BEYOND_THE_TEMPLATE.fullmatch(name):
        return True
    if not is_site(name):
        return bool(_CALLS_ITSELF_EEG.search(name))
    # "C3-REF" is an electrode, and "C3_quality" is not.
    parts = re.split(r"[\s:_./+-]+", name.upper().removeprefix("EEG"))
    return all(is_site(part) or _REFERENCE.fullmatch(part) for part in parts)


def renamed(
    given: Sequence[Channel | str],
    rename: Mapping[str, str] | Sequence[str],
    kept: list | None = None,
) -> list[str]:
    """The names after ``rename``: a mapping, or the names of all, the EEG or ``kept`` channels."""
    channels = [Channel(each) if isinstance(each, str) else each for each in given]
    names = [channel.name for channel in channels]
    if isinstance(rename, Mapping):
        # Among several files, some may have the new name already.
        changes = {find_channel(old, names): new for old, new in rename.items()}
        for old, new in rename.items():
            if find_channel(old, names) is None and find_channel(new, names) is None:
                raise ValueError(f"rename names {old!r}, but the channels are {quoted(names)}.")
    else:
        reasons = reasons_against(channels)
        groups: list[Sequence[int | None]] = [
            range(len(names)),
            [i for i, reason in enumerate(reasons) if reason in (None, BAD)],
            [i for i, reason in enumerate(reasons) if reason not in _STATED.values()],
        ]
        chosen = [
            find_channel(each, names) if isinstance(each, str) else each for each in kept or ()
        ]
        if chosen and None not in chosen and not set(kept or ()) <= set(rename):
            groups.insert(0, chosen)
        if (group := next((each for each in groups if len(each) == len(rename)), None)) is None:
            eeg = [name for name, why in zip(names, reasons, strict=True) if why in (None, BAD)]
            raise ValueError(
                f"rename has {len(rename)} names, but there are {len(names)} channels, of which "
                f"{len(eeg)} are EEG: {quoted(eeg)}. Name each, or map old names to new ones."
            )
        changes = dict(zip(group, rename, strict=True))
    names = [changes.get(index, name) for index, name in enumerate(names)]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"rename gives several channels the name {quoted(twice)}.")
    return names


def select_channels(recording: Recording, request: Request) -> Selection:
    """Rename and place the recording's channels, and choose those that ``request`` means."""
    channels, old_names = recording.channels, recording.names
    try:
        if request.rename is not None:
            new_names = renamed(channels, request.rename, request.channels)
            for channel, name in zip(channels, new_names, strict=True):
                channel.name = name
        if request.montage is not None:
            positions = montage_positions(request.montage, recording.names)
            for channel, position in zip(channels, positions, strict=True):
                channel.position = position
        reasons = reasons_against(channels)
        picks = [index for index, reason in enumerate(reasons) if reason is None]
        coords = _coords(channels, picks)
        if request.channels is not None:
            everything = _coords(channels, range(len(channels)))
            picks = _chosen(request.channels, everything, old_names)
            coords = pick_channels(everything, picks)
            reasons = [reason or "not among channels" for reason in reasons]
    except ValueError as error:
        raise ReadError(f"{recording.path}: {error}") from None
    left_out = {channels[i].name: str(why) for i, why in enumerate(reasons) if i not in picks}
    volts = [volts_per(channels[i].unit) or volts_per(request.unit or "") for i in picks]
    return Selection(picks, coords, np.array(volts, dtype=float), left_out)


def _coords(channels: list[Channel], picks: Sequence[int]) -> Coords:
    positions = tuple(channels[i].position for i in picks)
    return Coords(
        ch_names=tuple(channels[i].name for i in picks),
        positions=positions if any(positions) else None,
        csd=any(channels[i].kind == CSD for i in picks),
    )


def _chosen(wanted: list[str | int], coords: Coords, old_names: list[str]) -> list[int]:
    names = list(coords.ch_names or ())
    resolved: list[str | int] = []
    for each in wanted:
        if isinstance(each, str) and not (coords.positions and is_site(each)):
            found = (find_channel(each, spelled) for spelled in (names, old_names))
            if (index := next((i for i in found if i is not None), None)) is None:
                raise ValueError(f"channels names {each!r}, but it has {quoted(names)}.")
            each = names[index] if coords.positions else index
        resolved.append(each)
    picks = channel_indices(resolved, coords, len(names))
    if len(set(picks)) < len(picks):
        raise ValueError(f"channels names a channel twice: {wanted}.")
    return picks


def check_selection(recording: Recording, selection: Selection, request: Request) -> None:
    """Refuse a selection that cannot be used, and warn of what was guessed or is not known."""
    path, names = recording.path, list(selection.coords.ch_names or ())
    if not names:
        raise ReadError(
            f"{path} has no good EEG channel among {quoted(recording.names)}. Name the ones to "
            "use with channels (--channels)."
        )
    guessed = [n for n, why in selection.left_out.items() if why in (OTHER_SENSOR, NO_ELECTRODE)]
    guessed = [name for name in guessed if name.casefold() != (request.marker or "").casefold()]
    if guessed and request.channels is None:
        warn(
            f"{path}: left out as no EEG electrode: {quoted(guessed)}. "
            "To choose yourself, give channels (--channels)."
        )
    if request.montage is not None:
        unplaced = [recording.channels[i] for i in selection.picks]
        unplaced = [channel for channel in unplaced if channel.position is None]
        message = f"{path}: the montage has no position for {quoted([c.name for c in unplaced])}."
        if 2 * len(unplaced) > len(names):
            raise ReadError(f"{message} Give the cap's own montage, or rename (--rename) them.")
        if unplaced:
            warn(f"{message} Use rename (--rename), or leave them out with channels (--channels).")
    elif not selection.coords.positions and (cap := numbered_cap(recording.names)):
        warn(f"{path}: {montage_advice(cap)}")
    _check_units(recording, selection, request.unit)


def _check_units(recording: Recording, selection: Selection, unit: str | None) -> None:
    kept = [recording.channels[pick] for pick in selection.picks]
    unknown = [c for c, volts in zip(kept, selection.volts, strict=True) if np.isnan(volts)]
    if unknown:
        which = "" if len(unknown) == len(kept) else f" for {quoted([c.name for c in unknown])}"
        spelled = sorted({channel.unit for channel in unknown} - {""})
        states = f"the unknown unit {quoted(spelled)}" if spelled else "no unit"
        warn(
            f"{recording.path} states {states}{which}, so the numbers are kept as they are and "
            "may not be volts. Give unit (--unit), such as 'uV'."
        )
    elif unit and all(volts_per(channel.unit) not in (None, volts_per(unit)) for channel in kept):
        warn(
            f"{recording.path} states its own unit, {kept[0].unit!r}, so unit={unit!r} is not "
            "applied. It is for files that state none."
        )
