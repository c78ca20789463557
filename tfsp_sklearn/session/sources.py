"""Where a session's signal comes from: LSL, a BrainFlow board, or a file."""

import time
import warnings
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.online.inlet import Inlet, import_lsl, opened
from tfsp_sklearn.online.source import StreamHeader, as_in_training
from tfsp_sklearn.reading.events import choose_cues, find_sources
from tfsp_sklearn.reading.formats.choice import open_recording
from tfsp_sklearn.reading.recording import EEG
from tfsp_sklearn.reading.request import Request

_CHUNK = 0.02  # seconds of signal that a simulated amplifier sends at once
_LONGEST_CHUNK = 0.5


class Amplifier:
    """A source of the live loop that also tells the time on the clock of its stamps."""

    header: StreamHeader
    #: When, in seconds from `begin`, which cue has to be shown, if the signal decides that.
    script: list[tuple[float, str]] | None = None

    def pull(self) -> tuple[Any, np.ndarray]:
        raise NotImplementedError

    def clock(self) -> float:
        return time.perf_counter()

    def begin(self) -> None:
        """The recording starts."""

    def imagine(self, label: str | None) -> None:
        """The page asks for this class, or for rest. Only a simulated person needs telling."""

    def close(self) -> None:
        pass


class LSLAmplifier(Amplifier):
    def __init__(self, name: str, timeout: float) -> None:
        self._lsl, self._inlet = import_lsl(), Inlet(name, timeout, signal=True)
        with ExitStack() as stack:
            stack.enter_context(opened(self._inlet))
            self.header = self._inlet.header
            as_in_training(self.header, None, {}, None)  # refuses a stream of markers
            self._open = stack.pop_all()

    def pull(self) -> tuple[Any, np.ndarray]:
        pulled, self.header = self._inlet.pull(), self._inlet.header
        return pulled

    def clock(self) -> float:
        return self._lsl.local_clock()

    def close(self) -> None:
        self._open.close()


class Board(Amplifier):
    """The BrainFlow board of this name, with ``options`` for its ``BrainFlowInputParams``."""

    def __init__(self, name: str | int, options: Mapping[str, Any]) -> None:
        try:
            from brainflow import BoardIds, BoardShim, BrainFlowError, BrainFlowInputParams
        except ImportError as error:
            raise ImportError(
                'A board needs brainflow, which comes with the extra "session": '
                'pip install ".[session]" in the project\'s folder.'
            ) from error
        ids = {each.name.lower().removesuffix("_board"): each for each in BoardIds}
        del ids["no"]

        def board_id(name: str | int) -> int:
            for known, number in ids.items():
                if str(name).lower().removesuffix("_board") in (known, str(int(number))):
                    return int(number)
            raise ValueError(f"BrainFlow has no board {name!r}. It has {', '.join(sorted(ids))}.")

        settings = BrainFlowInputParams()
        for key, value in options.items():
            if key not in vars(settings):
                raise ValueError(f"A board has no option {key!r}, only {list(vars(settings))}.")
            convert = board_id if key == "master_board" else type(getattr(settings, key))
            setattr(settings, key, convert(value))
        self._error, number = BrainFlowError, board_id(name)
        try:
            with warnings.catch_warnings():  # on Python 3.11 it imports pkg_resources
                warnings.simplefilter("ignore")
                BoardShim.disable_board_logger()
            self._board = BoardShim(number, settings)
            layout = BoardShim.get_board_descr(self._board.get_board_id())
            self._rows, self._stamp_row = layout["eeg_channels"], layout["timestamp_channel"]
            self._board.prepare_session()
            self._board.start_stream()
        except (BrainFlowError, KeyError) as error:
            self.close()
            raise ConnectionError(
                f"The board {name!r} gives no EEG ({error}). Check that it is on, and how it is "
                "connected, as with --serial-port."
            ) from error
        names = tuple(layout["eeg_names"].split(",")) if "eeg_names" in layout else None
        n_channels, sfreq = len(self._rows), self._board.get_board_sampling_rate()
        self.header = StreamHeader(layout["name"], n_channels, sfreq, names, ("uV",) * n_channels)

    def pull(self) -> tuple[Any, np.ndarray]:
        try:
            rows = self._board.get_board_data()
        except self._error as error:
            raise ConnectionError(f"The board {self.header.name!r} has gone: {error}.") from error
        return rows[self._rows].T, rows[self._stamp_row]

    def clock(self) -> float:
        return time.time()

    def close(self) -> None:
        with suppress(self._error, AttributeError):  # it may never have opened
            self._board.release_session()


class PacedAmplifier(Amplifier):
    """Gives the samples of ``_make`` as the clock reaches them."""

    def __init__(self, header: StreamHeader) -> None:
        self.header, self._start, self._n_given = header, self.clock(), 0

    def pull(self) -> tuple[Any, np.ndarray]:
        sfreq, first = self.header.sfreq, self._n_given
        due = int((self.clock() - self._start) * sfreq) + 1 - first
        if due < _CHUNK * sfreq:
            return [], np.empty(0)
        samples = self._make(first, min(due, round(_LONGEST_CHUNK * sfreq)))
        self._n_given += len(samples)
        return samples, self._start + np.arange(first, self._n_given) / sfreq

    def _make(self, first: int, count: int) -> np.ndarray:
        raise NotImplementedError


class Replay(PacedAmplifier):
    """A recording in real time, with its own cues. It starts over when the session begins."""

    def __init__(self, path: Path, events: Any, classes: list[str]) -> None:
        recording, request = open_recording(path, Request(events=events or classes))
        if recording.epochs or not recording.sfreq:
            raise ValueError(f"{path} is no continuous recording with a rate, as a replay needs.")
        channels, sfreq = recording.channels, recording.sfreq
        picks = [i for i, c in enumerate(channels) if c.kind in (None, EEG) and c.speed == 1]
        self._window, self._n_times = recording.open(picks), recording.n_times
        cues = choose_cues(recording, find_sources(recording, request), request.events)
        cued = zip((cues.places / sfreq).tolist(), cues.labels.tolist(), strict=True)
        self.script = [(onset, label) for onset, label in cued if label in classes] or None
        if self.script is None:
            warn(
                f"{path} has no cues for {classes}, so those on the page have nothing to do with "
                "its signal. Say which events are which class with events (--events).",
                AssumptionWarning,
            )
        names, units = zip(*((channels[i].name, channels[i].unit) for i in picks), strict=True)
        super().__init__(StreamHeader(path.name, len(picks), sfreq, names, units))
        self._first: int | None = None

    def begin(self) -> None:
        self._first = self._n_given

    def _make(self, first: int, count: int) -> np.ndarray:
        first = first % self._n_times if self._first is None else first - self._first
        if first >= self._n_times:
            raise EOFError(f"The replay of {self.header.name} is over.")
        return self._window(first, min(first + count, self._n_times)).T
