"""What every reader returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tfsp_sklearn.core.labelled import Position
from tfsp_sklearn.reading.files import warn

#: Gives the samples (channel, time) from a first sample to before a last. They may be changed.
Window = Callable[[int, int], np.ndarray]

#: Kinds of channel, besides the other sensors that a file may name.
EEG, CSD, MARKER, BOOKKEEPING = "eeg", "csd", "stim", "bookkeeping"
DOUBTFUL = "doubtful"  # not EEG by its values or its type, though nothing says what it is

#: The usual names of a variable or column that says where a trial came from.
ORIGINS = {"subject": r"subj(ect)?s?(id)?", "session": r"sessions?(id)?", "run": r"runs?(id)?"}


@dataclass
class Channel:
    """One channel, as its file describes it."""

    name: str
    unit: str = ""  # of the numbers that the reader gives, as the file spells it
    kind: str | None = None  # None where the format calls everything EEG
    bad: bool = False
    position: Position | None = None
    speed: float = 1.0  # its rate over the recording's


@dataclass
class Marks:
    """The events of one source, placed in samples of the recording, or by the index of an epoch.

    The source of the lowest ``rank`` that has an event is used, and a tie is put to the user.
    A source without a rank is used only if it is asked for.
    """

    source: str
    names: list[str]
    places: np.ndarray
    lengths: np.ndarray | float = 0.0
    rank: int | None = 0
    in_gap: np.ndarray | bool = False


@dataclass(frozen=True)
class Clock:
    """When the samples were taken, for a recording with pauses."""

    edges: np.ndarray  # the first sample of each segment, and the number of samples
    starts: np.ndarray  # the time of each segment's first sample
    rates: np.ndarray  # of each segment, in hertz

    def place(self, source: str, names: list[str], times: np.ndarray, spans: np.ndarray) -> Marks:
        """Marks for events at ``times`` that last for ``spans`` seconds."""
        places, in_gap = self._samples(np.asarray(times, dtype=float))
        ends, _ = self._samples(np.add(times, spans))
        return Marks(source, names, places, np.maximum(ends - places, 0), in_gap=in_gap)

    def _samples(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.starts, kind="stable")
        begun = np.searchsorted((self.starts - 0.5 / self.rates)[order], times, side="right")
        segment = order[np.maximum(begun - 1, 0)]
        places = self.edges[segment] + (times - self.starts[segment]) * self.rates[segment]
        ends = self.edges[segment + 1]
        in_gap = (places >= ends - 0.5) & (ends < self.edges[-1])
        return np.where(in_gap, ends, places), in_gap


@dataclass
class Epochs:
    """How a recording is made of trials that were cut before it was saved."""

    length: int
    tmin: float = 0.0
    onsets: np.ndarray | None = None  # in seconds of the original recording


@dataclass
class Recording:
    """A file's channels and events, and the way to its samples. Epochs lie end to end."""

    path: Path
    channels: list[Channel]
    sfreq: float | None
    n_times: int
    #: Opens the channels with these indices, at the rate of the fastest of them.
    open: Callable[[Sequence[int]], Window]
    marks: list[Marks] = field(default_factory=list)
    gaps: list[float] = field(default_factory=list)  # the first sample after each
    clock: Clock | None = None
    epochs: Epochs | None = None
    #: The subject, session or run of each sample, or of each epoch.
    origins: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    def speed(self, picks: Sequence[int]) -> float:
        """The rate at which ``picks`` are opened, over the recording's."""
        return max(self.channels[pick].speed for pick in picks)

    def whole(self, picks: Sequence[int]) -> np.ndarray:
        """All samples of ``picks``."""
        return self.open(picks)(0, round(self.n_times * self.speed(picks)))


def in_memory(rows: Mapping[int, np.ndarray] | np.ndarray) -> Callable[[Sequence[int]], Window]:
    """``Recording.open`` for samples that are loaded, one row for each channel."""
    return lambda picks: lambda start, stop: np.array([rows[i][start:stop] for i in picks], float)


def epochs_in_memory(trials: np.ndarray) -> Callable[[Sequence[int]], Window]:
    """``Recording.open`` for loaded ``trials`` (trial, channel, time)."""
    length = trials.shape[-1]

    def window(picks: Sequence[int], start: int, stop: int) -> np.ndarray:
        first, offset = divmod(start, length)
        joined = np.hstack(list(trials[first : -(-stop // length), list(picks)]), dtype=float)
        return joined[:, offset : offset + stop - start]

    return lambda picks: lambda start, stop: window(picks, start, stop)


def epoch_marks(path: Path, source: str, names: list[str], lack: str) -> Marks:
    """A mark for each epoch whose name is not blank."""
    if 0 < (unnamed := names.count("")) < len(names):
        warn(f"{path}: {unnamed} of {len(names)} trials have {lack}, and are left out.")
    return Marks(source, list(filter(None, names)), 1.0 * np.flatnonzero(np.array(names) != ""))


def numbered_names(count: int) -> list[str]:
    """Names for channels that have none."""
    return [f"EEG{number + 1}" for number in range(count)]
