"""A bank of causal filters with complex coefficients, run on a stream.

A filter's samples depend on each other, but bands do not. So groups of bands lie side by side
in memory, real and imaginary parts apart, and each group advances in vector instructions.
"""

import numpy as np

from tfsp_sklearn.core.compiling import kernel
from tfsp_sklearn.core.streaming import first_on_grid

_LANES = 16  # bands in a group


@kernel(inline="always")
def _load(lanes: np.ndarray, item: int, lane: int) -> complex:
    return complex(lanes[2 * item * _LANES + lane], lanes[(2 * item + 1) * _LANES + lane])


@kernel(inline="always")
def _store(lanes: np.ndarray, item: int, lane: int, value: complex) -> None:
    lanes[2 * item * _LANES + lane], lanes[(2 * item + 1) * _LANES + lane] = value.real, value.imag


@kernel(fastmath={"contract"})
def _filter_magnitudes(
    signals: np.ndarray, bank: np.ndarray, state: np.ndarray, first: int, hop: int, out: np.ndarray
) -> None:
    """Second-order sections in the transposed direct form II, as in ``sosfilt``."""
    values = np.empty(2 * _LANES)
    for row in range(len(signals)):
        for group in range(len(bank)):
            step = 0
            for time in range(signals.shape[1]):
                for i in range(_LANES):
                    _store(values, 0, i, complex(signals[row, time]))
                for section in range(bank.shape[1]):
                    sos, delays = bank[group, section], state[row, group, section]
                    for i in range(_LANES):
                        x = _load(values, 0, i)
                        y = _load(sos, 0, i) * x + _load(delays, 0, i)
                        next_delay = _load(sos, 1, i) * x - _load(sos, 4, i) * y
                        _store(delays, 0, i, next_delay + _load(delays, 1, i))
                        _store(delays, 1, i, _load(sos, 2, i) * x - _load(sos, 5, i) * y)
                        _store(values, 0, i, y)
                if time == first + step * hop:
                    for i in range(min(_LANES, out.shape[1] - group * _LANES)):
                        y = _load(values, 0, i)
                        out[row, group * _LANES + i, step] = np.sqrt(y.real**2 + y.imag**2)
                    step += 1


class IIRBank:
    """A stream from signals (..., time) to magnitudes (..., band, step) at every ``hop``-th sample.

    ``sections`` are complex, of shape (band, section, 6). The filters start at rest.
    """

    def __init__(self, sections: np.ndarray, hop: int) -> None:
        self._n_bands, n_sections, _ = sections.shape
        padded = np.zeros((-(-self._n_bands // _LANES) * _LANES, n_sections, 6), dtype=complex)
        padded[: self._n_bands] = sections
        groups = np.moveaxis(padded.view(float).reshape(-1, _LANES, n_sections, 12), 1, -1)
        self._bank = np.ascontiguousarray(groups).reshape(len(groups), n_sections, -1)
        self._hop, self._n_seen = hop, 0
        self._state: np.ndarray | None = None

    def __call__(self, chunk: np.ndarray) -> np.ndarray:
        rows = np.ascontiguousarray(chunk.reshape(-1, chunk.shape[-1]))
        if self._state is None:
            self._state = np.zeros((len(rows), *self._bank.shape[:2], 4 * _LANES))
        first = first_on_grid(self._n_seen, self._hop)
        out = np.empty((len(rows), self._n_bands, len(range(first, rows.shape[1], self._hop))))
        _filter_magnitudes(rows, self._bank, self._state, first, self._hop, out)
        self._n_seen += rows.shape[1]
        return out.reshape(*chunk.shape[:-1], *out.shape[1:])
