"""What every reader returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from tfsp_sklearn.core.labelled import Position
from tfsp_sklearn.reading.files import ReadError
from tfsp_sklearn.reading.inferences import Inferences

#: Gives the samples (channel, time) from a first sample to before a last. They may be changed.
Window = Callable[[int, int], np.ndarray]

#: Kinds of channel, besides the other sensors that a file may name.
EEG, CSD, MARKER, BOOKKEEPING = "eeg", "csd", "stim", "bookkeeping"
DOUBTFUL = "doubtful"  # not EEG by its values or its type, though nothing says what it is

#: The event of a trial whose class the file withholds.
UNLABELLED = "unlabelled"

#: Ranks of a source of events. The file's own annotations have 0.
FROM_USER, FROM_SIDECAR, FROM_CHANNEL = -20, -10, 10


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
    rank: float | None = 0
    in_gap: np.ndarray | bool = False
    last_as_trials: bool = False  # so that their length may stand for tmax
    reason: str = ""  # why these are taken for cues, if the file does not say so


@dataclass(frozen=True)
class Clock:
    """When the samples were taken, for a recording with pauses."""

    edges: np.ndarray  # the first sample of each segment, and the number of samples
    starts: np.ndarray  # the time of each segment's first sample
    rates: np.ndarray  # of each segment, in hertz

    @property
    def end(self) -> float:
        """The time after the last sample."""
        return float(np.max(self.starts + np.diff(self.edges) / self.rates))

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
    #: If the trials differ in span: each one's first sample and the one after its last. The rest of
    #: its ``length`` is NaN.
    extents: np.ndarray | None = None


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
    rejected: list[float] = field(default_factory=list)  # the cues of trials with an artefact mark
    classes: dict[str, str] = field(default_factory=dict)  # the name of each class's code
    cue: float = 0.0  # seconds from an event to its cue, where the event is the trial's start
    starts: tuple[float, ...] = ()  # the first sample's time on the file's own clocks, in seconds
    contents: str = ""  # what else the file holds, as a sentence for an error message
    inferences: Inferences = field(default_factory=Inferences)

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    def speed(self, picks: Sequence[int]) -> float:
        """The rate at which ``picks`` are opened, over the recording's."""
        return max(self.channels[pick].speed for pick in picks)

    def require_rate(self) -> float:
        if self.sfreq is None:
            raise ReadError(
                f"{self.path} does not state its sampling rate. Give sfreq (--sfreq) in hertz."
            )
        return self.sfreq

    def timeline(self) -> Clock:
        """The clock, which without pauses follows from the rate."""
        edges = np.array([0, self.n_times])
        return self.clock or Clock(edges, np.zeros(1), np.array([self.sfreq or 1.0]))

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


def as_epochs(recording: Recording, edges: np.ndarray, firsts: np.ndarray) -> Recording:
    """The recording with its segments as trials, which start ``firsts`` samples from time 0."""
    extents = (firsts - firsts.min())[:, None] + np.outer(np.diff(edges), (0, 1))
    length, stored = int(extents.max()), recording.open
    epochs = Epochs(length, firsts.min() / (recording.sfreq or 1))
    if np.diff(edges).min() == length:
        return replace(recording, epochs=epochs, gaps=[])

    def padded(samples: Window, n_channels: int, start: int, stop: int) -> np.ndarray:
        data = np.full((n_channels, stop - start), np.nan)
        for trial in range(start // length, -(-stop // length)):
            begin, end = np.clip(trial * length + extents[trial], start, stop)
            shift = edges[trial] - trial * length - extents[trial, 0]
            if begin < end:
                data[:, begin - start : end - start] = samples(begin + shift, end + shift)
        return data

    return replace(
        recording,
        n_times=len(firsts) * length,
        open=lambda picks: partial(padded, stored(picks), len(picks)),
        epochs=replace(epochs, extents=extents),
        gaps=[],
    )


def epoch_marks(source: str, names: Sequence[str], rank: float | None = 0) -> Marks:
    """A mark for each epoch, with or without a name."""
    places = np.arange(len(names), dtype=float)
    return Marks(source, [name or UNLABELLED for name in names], places, rank=rank)


def numbered_names(count: int) -> list[str]:
    """Names for channels that have none."""
    return [f"EEG{number + 1}" for number in range(count)]
