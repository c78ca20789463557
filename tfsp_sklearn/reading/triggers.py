"""Events from a channel or column that holds a code or a label at every sample."""

import numpy as np

from tfsp_sklearn.reading.guesses.names import SOFTWARE_MARKER
from tfsp_sklearn.reading.recording import Marks

_MOST_CODES = 1024
_FEWEST_FOR_A_SIGNAL = 64  # different values
_SETTLING = 0.002  # seconds that the bits of one code may take to arrive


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
        distinct = _changes(whole)
        starts, codes = starts[distinct], whole[distinct]
    elif noisy or len(starts) > len(values) / 2:
        return None
    lengths, reason = np.diff(starts, append=len(values)), "wherever its code changes"
    pulses = np.sort(lengths[codes != 0])
    are_single = len(pulses) and pulses[0] == 1 and np.median(pulses) <= 2
    if SOFTWARE_MARKER.match(source) and are_single and not zero_counts:
        # A program that sends one code twice at once fills two samples.
        codes = np.repeat(codes, lengths)
        starts, reason = np.flatnonzero(codes), "one on each sample that has a code"
        codes = codes[starts]
    elif (codes == codes.round()).all() and (passing := _passing(codes, lengths, sfreq)).any():
        lasting = np.flatnonzero(~passing)
        starts, codes = starts[np.r_[0, lasting[:-1] + 1]], codes[lasting]  # from its first bit
        starts, codes = starts[_changes(codes)], codes[_changes(codes)]
        reason += ", but for the instants in which a trigger's bits settle"
    kept = (codes != 0) | zero_counts
    names = [f"{code + 0.0:.12g}" for code in codes[kept]]
    return Marks(source, names, starts[kept].astype(float), reason=reason)


def _changes(values: np.ndarray) -> np.ndarray:
    return np.r_[0, np.flatnonzero(values[1:] != values[:-1]) + 1]


def _passing(codes: np.ndarray, lengths: np.ndarray, sfreq: float | None) -> np.ndarray:
    """Which codes show only for an instant, while a cable's bits pass from one code to the next.

    A cable holds its code. Where none is held between two zeros, a program has sent each.
    """
    bits = np.pad(np.clip(codes, -(2**62), 2**62).astype(np.int64), 1)
    before, now, after = bits[:-2], bits[1:-1], bits[2:]
    between = ((now ^ before) & (now ^ after)) == 0
    is_brief = lengths <= max(1, _SETTLING * (sfreq or 0))
    burst = np.cumsum(now == 0)
    is_cable = np.isin(burst, burst[(now != 0) & (lengths > 1)])
    passing = between & (now != 0) & is_brief & is_cable
    return passing if not passing.all() else ~passing
