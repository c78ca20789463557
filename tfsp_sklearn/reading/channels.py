"""Which channels are kept, what they are called, where they are, and their unit."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tfsp_sklearn.core.electrodes import (
    channel_indices,
    find_channel,
    is_site,
    montage_advice,
    numbered_cap,
    pick_channels,
)
from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.reading.files import ReadError, quoted, warn
from tfsp_sklearn.reading.guesses.channels import (
    BAD,
    CHOOSE_CHANNELS,
    NO_ELECTRODE,
    NO_SIGNAL,
    OTHER_SENSOR,
    reasons_against,
)
from tfsp_sklearn.reading.montage import montage_positions
from tfsp_sklearn.reading.recording import CSD, Channel, Recording
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.units import volts_per


@dataclass(frozen=True)
class Selection:
    """The channels that are kept, and why each of the others is not."""

    picks: list[int]
    coords: Coords
    volts: np.ndarray  # in one unit of each; NaN if that is not known
    left_out: dict[str, str]


def eeg_names(names: Sequence[str]) -> list[str]:
    """Those of ``names`` that are taken for EEG."""
    reasons = reasons_against([Channel(name) for name in names])
    return [name for name, reason in zip(names, reasons, strict=True) if reason is None]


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
            [i for i, reason in enumerate(reasons) if reason not in NO_SIGNAL.values()],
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
            positions = montage_positions(request.montage, recording.names, recording.inferences)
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
    _note_choice(recording, left_out, request)
    return Selection(picks, coords, np.array(volts, dtype=float), left_out)


def _note_choice(recording: Recording, left_out: dict[str, str], request: Request) -> None:
    inferences, marker = recording.inferences, (request.marker or "").casefold()
    if request.channels is not None:  # which settles any doubt of them
        inferences[:] = [replace(i, doubt="") if i.topic == "channels" else i for i in inferences]
        return
    guessed = [name for name, why in left_out.items() if why in (OTHER_SENSOR, NO_ELECTRODE)]
    if guessed := [name for name in guessed if name.casefold() != marker]:
        value = f"left out as no EEG electrode: {quoted(guessed)}"
        inferences.add("channels", value, "by name, unit or values", CHOOSE_CHANNELS)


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
    """Refuse a selection that cannot be used, and warn of what is not known."""
    path, names = recording.path, list(selection.coords.ch_names or ())
    if not names:
        raise ReadError(
            f"{path} has no good EEG channel among {quoted(recording.names)}. Name the ones to "
            "use with channels (--channels)."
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
