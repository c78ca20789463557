"""Which known amplifier or data set a file without names is of, if all of its shape agrees."""

import re

import numpy as np

from tfsp_sklearn.reading.guesses.channels import CHOOSE_CHANNELS, roughness, ticks
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.recording import BOOKKEEPING, EEG, MARKER, Channel, numbered_names

_UNIX_TIME = (1e9, 4e9)
#: By the column of the time stamps: the board, its EEG columns, and the column of its counter.
_BRAINFLOW = {
    6: ("Muse", range(1, 5), 0),
    13: ("Ganglion", range(1, 5), 0),
    17: ("Unicorn", range(8), 15),
    22: ("Cyton", range(1, 9), 0),
    23: ("Ganglion with WiFi", range(1, 5), 0),
    30: ("Cyton with Daisy", range(1, 17), 0),
    33: ("FreeEEG32", range(1, 33), 0),
}
#: By channels, rate and classes: the data set, its channels if it names them, and its cue's time.
_BNCI: dict[tuple[int, float, str], tuple[str, str, float | None]] = {
    (25, 250, "left right feet tongue"): (
        "001-2014 (IV 2a)",
        "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz "
        "EOG1 EOG2 EOG3",
        2.0,
    ),
    (15, 512, "right feet"): ("002-2014", "", 3.0),
    (6, 250, "left right"): ("004-2014 (IV 2b)", "C3 Cz C4 EOG1 EOG2 EOG3", 3.0),
    (13, 512, "right feet"): ("001-2015", "FC3 FCz FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CPz CP4", None),
}
_ALIKE = 3  # times the roughness of the EEG, within which a column could be more of it


def board_channels(
    columns: list[np.ndarray], title: str, inferences: Inferences
) -> list[Channel] | None:
    """A channel for each column, of which the first rows are given; ``None`` if no board fits."""
    if "openbci" in title.lower():
        return _old_openbci(columns, title, inferences)
    return _brainflow(columns, inferences) or _unicorn_recorder(columns, inferences)


def _layout(width: int, eeg: range, counter: int) -> list[Channel]:
    others = iter(range(1, width + 1))
    return [
        Channel(f"EXG Channel {index - eeg.start}", "uV", EEG)
        if index in eeg
        else Channel("Sample Index", kind=BOOKKEEPING)
        if index == counter
        else Channel(f"Aux {next(others)}", kind="aux")
        for index in range(width)
    ]


def _counts(column: np.ndarray) -> bool:
    """Whether a column counts samples or packets. A packet may hold several samples."""
    steps = np.diff(column)
    is_whole = (column == column.round()).all()
    return bool(is_whole and np.mean((steps >= 0) & (steps <= 2)) > 0.9)


def _fits(columns: list[np.ndarray], eeg: range, counter: int) -> bool:
    """Whether the counter counts, the EEG does not, and what follows the EEG is not more of it."""
    if not _counts(columns[counter]) or any(ticks(columns[index]) for index in eeg):
        return False
    usual = np.mean([roughness(columns[index]) for index in eeg])
    return not usual / _ALIKE < roughness(columns[eeg.stop]) < usual * _ALIKE


def _old_openbci(columns: list[np.ndarray], title: str, inferences: Inferences) -> list[Channel]:
    """Before version 5: a counter, the EEG, a few other inputs, and up to two time stamps."""
    n_stamps = sum(not column[0] < _UNIX_TIME[0] for column in columns[-2:])
    room = len(columns) - 1 - n_stamps
    stated = re.search(r"number of channels\W*(\d+)", title, re.IGNORECASE)
    count = int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n <= max(room, 0))
    if not 0 < count <= room:
        raise ValueError(
            f"it has {len(columns)} columns, too few for the channels of an OpenBCI board"
        )
    inferences.add("channels", f"columns 2 to {count + 1} are EEG", "as the OpenBCI GUI saves it")
    stamps = [Channel(name, kind=BOOKKEEPING) for name in ("Clock", "Timestamp")[2 - n_stamps :]]
    return _layout(1 + room, range(1, count + 1), 0) + stamps


def _brainflow(columns: list[np.ndarray], inferences: Inferences) -> list[Channel] | None:
    """BrainFlow ends each row with a Unix time and, since version 4, a marker."""
    stamps = [i for i, column in enumerate(columns) if _UNIX_TIME[0] < column[0] < _UNIX_TIME[1]]
    if not stamps or (stamp := stamps[-1]) < max(2, len(columns) - 2):
        return None
    ends = [Channel("Timestamp", kind=BOOKKEEPING), Channel("Marker Channel", kind=MARKER)]
    ends = ends[: len(columns) - stamp]
    if stamp in _BRAINFLOW and _fits(columns, *_BRAINFLOW[stamp][1:]):
        board, eeg, counter = _BRAINFLOW[stamp]
        value = f"columns {eeg.start + 1} to {eeg.stop} are EEG in microvolts"
        inferences.add("channels", value, f"as all columns fit BrainFlow's {board}")
        return _layout(stamp, eeg, counter) + ends
    if not _counts(columns[0]):
        return None
    inferences.add(
        "channels",
        f"columns 2 to {stamp} are signals in microvolts",
        "as they lie between a counter and a time stamp",
        "It looks like BrainFlow's file of an unknown board, so other sensors may pass for EEG. "
        + CHOOSE_CHANNELS,
    )
    signals = [Channel(name, "uV") for name in numbered_names(stamp - 1)]
    return [Channel("Sample Index", kind=BOOKKEEPING), *signals, *ends]


def _unicorn_recorder(columns: list[np.ndarray], inferences: Inferences) -> list[Channel] | None:
    """EEG, motion, battery, counter and validity; then perhaps the time step, and a trigger."""
    if not 17 <= len(columns) <= 19 or not _fits(columns, range(8), 15) or not ticks(columns[15]):
        return None
    if (
        not np.isin(columns[16], (0, 1)).all()
        or not ((columns[14] >= 0) & (columns[14] <= 100)).all()
    ):
        return None
    inferences.add(
        "channels",
        "columns 1 to 8 are EEG in microvolts",
        "as all columns fit the Unicorn Recorder",
    )
    channels = _layout(len(columns), range(8), 15)
    if len(columns) > 17 and np.mean(np.diff(columns[-1]) == 0) > 0.9:
        channels[-1] = Channel("Trigger", kind=MARKER)
    return channels


def bnci_data_set(
    n_channels: int, sfreq: float, classes: list[str]
) -> tuple[str, list[str], float | None]:
    """The title, the channels' names and the cue's time, which BNCI's files leave to a document."""
    words = " ".join(re.sub("[ _-]?hand|both ", "", name.lower()) for name in classes)
    title, names, cue = _BNCI.get((n_channels, sfreq, words), ("", "", None))
    return title, names.split(), cue
