"""The keywords of ``read_trials``, checked."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from tfsp_sklearn.core.electrodes import as_channel_list
from tfsp_sklearn.core.parameters import check_band, check_number
from tfsp_sklearn.reading.units import volts_per

Events = Mapping[str, str] | Mapping[int, str] | Iterable[str | int] | str | int
Choice = Iterable[str | int] | str | int
_TABLES = (".mat", ".npy", ".npz", ".txt", ".csv", ".tsv", ".eve", ".fif")
AXES = ("trial", "channel", "time")


@dataclass
class Request:
    """What to read from each file. The fields are described in `read_trials`."""

    events: Any = None
    tmin: float | None = None
    tmax: float | None = None
    band: tuple[float, float] | None = None
    channels: Any = None
    rename: Any = None
    montage: Any = None
    marker: str | None = None
    sfreq: float | None = None
    unit: str | None = None
    resample: float | None = None
    axes: Any = None
    subjects: Any = None
    sessions: Any = None
    tasks: Any = None
    labels: Any = None
    annotations: Any = None

    def __post_init__(self) -> None:
        self.events = _check_events(self.events)
        for name, above in (("tmin", None), ("tmax", None), ("sfreq", 0)):
            if (value := getattr(self, name)) is not None:
                setattr(self, name, check_number(name, value, above=above))
        if self.resample is not None:
            self.resample = check_number("resample", self.resample, at_least=1)
        if self.band is not None:
            self.band = check_band("band", self.band)
        if self.channels is not None:
            self.channels = as_channel_list(self.channels)
            if not self.channels:
                raise ValueError("channels is empty. Name the channels to keep, or pass None.")
        if self.rename is not None:
            self.rename = _check_rename(self.rename)
        if self.marker is not None and not isinstance(self.marker, str):
            raise ValueError(f"marker must be one name, got {self.marker!r}.")
        if self.unit is not None and not (isinstance(self.unit, str) and volts_per(self.unit)):
            raise ValueError(f"unit must be 'V', 'mV', 'uV' or 'nV', got {self.unit!r}.")
        if isinstance(self.labels, Mapping | set):
            raise ValueError(
                "labels must have one label for each trial, in order. To rename classes, give a "
                "mapping as events."
            )
        if self.axes is not None:
            self.axes = _check_axes(self.axes)
        for name in ("subjects", "sessions", "tasks"):
            if (value := getattr(self, name)) is not None:
                setattr(self, name, _as_strings(value))

    def start_at_cue(self, earliest: float) -> None:
        """Let ``tmax`` alone mean from the cue on, as it does for a continuous recording."""
        if self.tmin is None and earliest < 0 < (self.tmax or 0):
            self.tmin = 0.0

    def given(self) -> dict[str, Any]:
        """The keywords that were given, in built-in types; ``True`` stands for any other object."""
        stated = {name: value for name, value in vars(self).items() if value is not None}
        in_memory = [name for name in PER_FILE if name in stated and not are_files(stated[name])]
        return json.loads(json.dumps(stated | dict.fromkeys(in_memory, True), default=_built_in))


KEYWORDS = tuple(field.name for field in fields(Request))


#: These belong to the files that they were given with, and not to a way of reading.
PER_FILE = ("labels", "annotations")


def are_files(given: Any) -> bool:
    """Whether ``labels`` or ``annotations`` names a file or several."""
    if isinstance(given, str | os.PathLike):
        return True
    return isinstance(given, list | tuple) and all(
        isinstance(each, os.PathLike)
        or (isinstance(each, str) and (each.lower().endswith(_TABLES) or os.path.isfile(each)))
        for each in given or [None]
    )


def _built_in(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return int(value) if isinstance(value, Integral) else True


def _as_strings(choice: Choice) -> list[str]:
    several = isinstance(choice, Iterable) and not isinstance(choice, str)
    return [str(each) for each in (choice if several else [choice])]  # type: ignore[union-attr]


def _check_events(events: Events | None) -> dict[str, str] | None:
    """``events`` as a mapping from event name to class label."""
    if events is None:
        return None
    if isinstance(events, Mapping):
        wanted = {str(name): str(label) for name, label in events.items()}
    else:
        wanted = {name: name for name in _as_strings(events)}
    if not wanted:
        raise ValueError("events is empty. Name the events that start trials, or pass None.")
    return wanted


def _check_axes(axes: Any) -> list[str]:
    words = " ".join(_as_strings(axes)).lower().replace(",", " ").split()
    if sorted(names := [word.removesuffix("s") for word in words]) != sorted(AXES):
        raise ValueError(f"axes must be trial, channel and time in some order, got {axes!r}.")
    return names


def _check_rename(rename: Any) -> dict[str, str] | list[str]:
    if isinstance(rename, Iterable) and not isinstance(rename, str | set):
        names = list(rename.values() if isinstance(rename, Mapping) else rename)
        if all(isinstance(name, str) and name.strip() for name in names):
            names = [str(name) for name in names]
            is_mapping = isinstance(rename, Mapping)
            return dict(zip(map(str, rename), names, strict=True)) if is_mapping else names
    raise ValueError(
        f"rename must map old names to new ones, or list the names in order, got {rename!r}."
    )
