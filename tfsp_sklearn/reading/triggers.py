"""Events from a channel or column that holds a code or a label at every sample."""

import re

import numpy as np

from tfsp_sklearn.reading.recording import Marks

#: Names of channels that hold pulses or codes, and of columns that hold a label on every row.
MARKER_NAME = re.compile(r"(EEG\W*)?(sti|trig|status|mark|mrk|event|cue|annot)", re.IGNORECASE)
_LABEL_NAME = re.compile(
    r"(y|(class|task|true)?[ _]?(labels?|class(es)?)([ _]?(id|name))?|targets?|condition|task)$",
    re.IGNORECASE,
)
_MOST_CODES = 1024
_FEWEST_FOR_A_SIGNAL = 64  # different values
_SETTLING = 0.002  # seconds that the bits of one code may take to arrive


def is_named_for_cues(name: str) -> bool:
    return bool(MARKER_NAME.match(name) or _LABEL_NAME.match(name))


def code_marks(
    source: str, values: np.ndarray, sfreq: float | None, *, zero_counts: bool = False
) -> Marks | None:
    """An event wherever the code changes to other than 0; ``None`` if these are not codes."""
    values = np.nan_to_num(values, nan=0.0, posinf=0.0, neginf=0.0)
    starts = _changes(values)
    codes = values[starts]
    if (
        len(starts) > max(len(values) / 2, _FEWEST_FOR_A_SIGNAL)
        and len(np.unique(codes.round())) > _FEWEST_FOR_A_SIGNAL
    ):
        return None
    if 0 < np.abs(codes).max() < 0.1:  # MNE took it for EEG, and turned microvolts into volts
        codes = codes * 1e6
    levels, whole = np.unique(codes), np.round(codes)
    noisy = len(levels) > _MOST_CODES
    # EDF stores a code as the nearest step of the channel's range.
    if np.abs(codes - whole).max() < 0.26 and (noisy or len(np.unique(whole)) == len(levels)):
        starts, codes = _settled(starts, whole, len(values), max(1, _SETTLING * (sfreq or 0)))
    elif noisy or len(starts) > len(values) / 2:
        return None
    kept = (codes != 0) | zero_counts
    return Marks(source, [f"{code + 0.0:.12g}" for code in codes[kept]], starts[kept].astype(float))


def _changes(values: np.ndarray) -> np.ndarray:
    return np.r_[0, np.flatnonzero(values[1:] != values[:-1]) + 1]


def _settled(
    starts: np.ndarray, codes: np.ndarray, n_times: int, briefest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Without the codes that show for an instant while the bits pass from one code to the next."""
    distinct = _changes(codes)
    starts, codes = starts[distinct], codes[distinct]
    bits = np.pad(np.clip(codes, -(2**62), 2**62).astype(np.int64), 1)
    before, now, after = bits[:-2], bits[1:-1], bits[2:]
    between = ((now ^ before) & (now ^ after)) == 0
    passing = between & (now != 0) & (np.diff(starts, append=n_times) <= briefest)
    lasting = np.flatnonzero(~passing)
    if not len(lasting):
        return starts, codes
    # A code starts with its first bit.
    starts, codes = starts[np.r_[0, lasting[:-1] + 1]], codes[lasting]
    distinct = _changes(codes)
    return starts[distinct], codes[distinct]
