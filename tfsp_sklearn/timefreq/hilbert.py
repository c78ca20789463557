"""The energy of intrinsic modes, binned by their instantaneous frequency."""

import numpy as np
from scipy import fft

from tfsp_sklearn.core.compiling import kernel


def hilbert_transform(modes: np.ndarray, n_fft: int) -> np.ndarray:
    """The imaginary part (..., n_fft) of the analytic signal of zero-padded ``modes``."""
    spectrum = fft.rfft(modes, n_fft)
    spectrum *= -1j  # 0 Hz and the Nyquist frequency turn imaginary, and the inverse drops them
    return fft.irfft(spectrum, n_fft, overwrite_x=True)


@kernel
def _rotations(real: np.ndarray, imag: np.ndarray, sines: np.ndarray, cosines: np.ndarray) -> None:
    """Each analytic sample times the conjugate of the one before."""
    for row in range(len(real)):
        x, y, next_x, next_y = real[row], imag[row], real[row, 1:], imag[row, 1:]
        for t in range(len(next_x)):
            sines[row, t] = next_y[t] * x[t] - next_x[t] * y[t]
            cosines[row, t] = next_x[t] * x[t] + next_y[t] * y[t]


@kernel
def _bin_energy(
    real: np.ndarray,
    imag: np.ndarray,
    turns: np.ndarray,
    edges: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to ``out`` (signal, bin, cell); ``edges`` are in radians over two samples."""
    n_modes, n_times = len(real) // len(out), real.shape[1]
    frequency, bins = np.empty(n_times), np.empty(n_times, np.uint64)
    for row in range(len(real)):
        turn, sums = turns[row], out[row // n_modes]
        frequency[0], frequency[-1] = 2 * turn[0], 2 * turn[-1]
        for t in range(n_times - 2):
            frequency[t + 1] = turn[t] + turn[t + 1]
        # Counting the edges below runs in vector instructions; a search would branch at random.
        bins[:] = 0
        for edge in edges:
            for t in range(n_times):
                bins[t] += frequency[t] >= edge
        for t in range(n_times):
            sums[bins[t], cells[t]] += (real[row, t] ** 2 + imag[row, t] ** 2) * weights[t]


def hilbert_spectrum(
    modes: np.ndarray, sfreq: float, edges: np.ndarray, cells: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Root of the energy of ``modes`` (..., mode, time), binned to (..., freq, cell).

    The instantaneous frequency is the central difference of the analytic signal's phase. Sample
    ``t`` adds ``weights[t]`` times its energy to ``cells[t]``, which must rise from 0.
    """
    *signals, n_modes, n_times = modes.shape
    real = modes.reshape(-1, n_times)
    # The padding keeps the end from wrapping into the start.
    imag = hilbert_transform(real, fft.next_fast_len(n_times + min(n_times, round(sfreq / 2))))
    sines, cosines = np.empty((2, len(real), n_times - 1))
    _rotations(real, imag, sines, cosines)
    turns = np.arctan2(sines, cosines, out=sines)
    # Two more bins collect what falls below and above the edges.
    binned = np.zeros((len(real) // n_modes, len(edges) + 1, cells[-1] + 1))
    _bin_energy(real, imag, turns, edges * (4 * np.pi / sfreq), cells, weights, binned)
    return np.sqrt(binned[:, 1:-1]).reshape(*signals, len(edges) - 1, -1)
