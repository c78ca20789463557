"""SciPy's ``sosfilt`` and ``sosfiltfilt``, on many signals at once.

A filter's samples depend on each other, but signals do not. So groups of signals lie side by side
in memory, and each group advances in vector instructions. Signals are filtered about an offset,
which passes round the filter with the gain ``dc_gain``: a flat signal stays exactly flat.
"""

import numpy as np

from tfsp_sklearn.core.compiling import kernel

_LANES = 16  # signals in a group


def rest(n_signals: int, n_sections: int) -> np.ndarray:
    """The delays of filters that have had no input."""
    return np.zeros((-(-n_signals // _LANES), n_sections, 2 * _LANES))


@kernel(fastmath={"contract"})
def _advance(lanes: np.ndarray, sos: np.ndarray, delays: np.ndarray, direction: int) -> None:
    """Filter ``lanes`` (time, lane) in place, in the transposed direct form II."""
    for step in range(len(lanes)):
        values = lanes[step if direction > 0 else len(lanes) - 1 - step]
        for k in range(len(sos)):
            b0, b1, b2, a1, a2 = sos[k, 0], sos[k, 1], sos[k, 2], sos[k, 4], sos[k, 5]
            delay = delays[k]
            for i in range(len(values)):
                x = values[i]
                y = b0 * x + delay[i]
                delay[i] = b1 * x - a1 * y + delay[_LANES + i]
                delay[_LANES + i] = b2 * x - a2 * y
                values[i] = y


@kernel
def _settle(values: np.ndarray, sos: np.ndarray, delays: np.ndarray) -> None:
    """Set ``delays`` as if the input had always been ``values``."""
    for i in range(_LANES):
        x = values[i]
        for k in range(len(sos)):
            y = x * (sos[k, 0] + sos[k, 1] + sos[k, 2]) / (1 + sos[k, 4] + sos[k, 5])
            delays[k, i], delays[k, _LANES + i] = y - sos[k, 0] * x, sos[k, 2] * x - sos[k, 5] * y
            x = y


@kernel
def _gather(signals: np.ndarray, offsets: np.ndarray, lanes: np.ndarray) -> None:
    for time in range(len(lanes)):
        for i in range(len(signals)):
            lanes[time, i] = signals[i, time] - offsets[i]
        for i in range(len(signals), _LANES):
            lanes[time, i] = 0.0


@kernel
def _scatter(lanes: np.ndarray, offsets: np.ndarray, gain: float, out: np.ndarray) -> None:
    for i in range(len(out)):
        passed = offsets[i] * gain
        for time in range(len(lanes)):
            out[i, time] = lanes[time, i] + passed


@kernel
def filter_forwards(
    signals: np.ndarray,
    sos: np.ndarray,
    offsets: np.ndarray,
    dc_gain: float,
    delays: np.ndarray,
    out: np.ndarray,
) -> None:
    """Filter the next samples of ``signals`` (signal, time), and bring ``delays`` up to date."""
    lanes = np.empty((signals.shape[1], _LANES))
    for group in range(len(delays)):
        rows = slice(group * _LANES, (group + 1) * _LANES)
        _gather(signals[rows], offsets[rows], lanes)
        _advance(lanes, sos, delays[group], np.int64(1))
        _scatter(lanes, offsets[rows], dc_gain, out[rows])


@kernel
def filter_both_ways(
    signals: np.ndarray, sos: np.ndarray, offsets: np.ndarray, dc_gain: float, out: np.ndarray
) -> None:
    """Filter ``signals`` (signal, time) forwards and backwards, with SciPy's odd padding."""
    n_times = signals.shape[1]
    padding = min(3 * (2 * len(sos) + 1), n_times - 1)
    first, last = padding, padding + n_times - 1
    lanes, delays = np.empty((n_times + 2 * padding, _LANES)), np.empty((len(sos), 2 * _LANES))
    for start in range(0, len(signals), _LANES):
        rows = slice(start, start + _LANES)
        _gather(signals[rows], offsets[rows], lanes[first : last + 1])
        for lag in range(1, padding + 1):
            for i in range(_LANES):
                lanes[first - lag, i] = 2 * lanes[first, i] - lanes[first + lag, i]
                lanes[last + lag, i] = 2 * lanes[last, i] - lanes[last - lag, i]
        for direction in (1, -1):
            _settle(lanes[0 if direction > 0 else -1], sos, delays)
            _advance(lanes, sos, delays, direction)
        _scatter(lanes[first : last + 1], offsets[rows], dc_gain**2, out[rows])
