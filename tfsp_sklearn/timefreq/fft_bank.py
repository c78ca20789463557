"""A bank of zero-phase analytic filters: one forward FFT a signal, one short inverse a band.

Keeping every ``hop``-th sample of a signal folds its spectrum onto ``n_fft / hop`` bins. So the
few bins that a band passes are folded first, and the inverse FFT is ``hop`` times shorter. The
result is exactly the full-rate output at those samples.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from tfsp_sklearn.core.compiling import kernel

_NEGLIGIBLE_GAIN = 1e-5  # of a pass band whose gain is about 2


@kernel
def _detrend_into(signals: np.ndarray, padded: np.ndarray) -> None:
    """Remove the line through each signal's ends, so that the zeros after it make no step."""
    n_times = signals.shape[1]
    for row in range(len(signals)):
        first = signals[row, 0]
        slope = (signals[row, -1] - first) / max(1, n_times - 1)
        for time in range(n_times):
            padded[row, time] = (signals[row, time] - first) - slope * time
        padded[row, n_times:] = 0.0


@kernel
def _fold(spectra: np.ndarray, runs: np.ndarray, gains: np.ndarray, folded: np.ndarray) -> None:
    """Add each run of weighted bins to its place; all arrays hold real and imaginary in turn."""
    for row in range(len(spectra)):
        folded[row] = 0.0
        for source, target, first_gain, length, mirrored in runs:
            weights = gains[first_gain : first_gain + length]
            sums = folded[row, target : target + length]
            if mirrored:
                for i in range(0, length, 2):
                    sums[i] += weights[i] * spectra[row, source - i]
                    sums[i + 1] -= weights[i] * spectra[row, source - i + 1]
            else:
                bins = spectra[row, source : source + length]
                for i in range(length):
                    sums[i] += weights[i] * bins[i]


@kernel
def _magnitude(analytic: np.ndarray, out: np.ndarray) -> None:
    for row in range(out.shape[0]):
        for time in range(out.shape[1]):
            out[row, time] = np.sqrt(analytic[row, time].real ** 2 + analytic[row, time].imag ** 2)


def _runs(passed: np.ndarray, n_fft: int, n_folded: int) -> list[np.ndarray]:
    """Stretches of the bins ``passed`` that are contiguous both before and after folding."""
    breaks = (np.diff(passed) > 1) | (passed[1:] % n_folded == 0) | (passed[1:] == n_fft // 2 + 1)
    return np.split(passed, np.flatnonzero(breaks) + 1) if len(passed) else []


class FFTBank:
    """Filters for signals of ``n_times`` samples, read at every ``hop``-th.

    Parameters
    ----------
    response : callable
        Given an FFT length, the filters' real gains, of shape (band, bin), on all its bins.
    ringing : int
        Samples after which the filters' impulse responses have died away. As much padding keeps
        a trial's end from wrapping into its start.
    """

    def __init__(
        self, response: Callable[[int], np.ndarray], n_times: int, hop: int, ringing: int
    ) -> None:
        self.n_steps = -(-n_times // hop)
        self.n_folded = fft.next_fast_len(-(-(n_times + ringing) // hop), real=True)
        self.n_fft = self.n_folded * hop
        gains = response(self.n_fft)
        self.n_bands = len(gains)
        runs, weights, n_weights = [], [np.empty(0)], 0
        for band, gain in enumerate(gains):
            passed = np.flatnonzero(np.abs(gain) > _NEGLIGIBLE_GAIN)
            for run in _runs(passed, self.n_fft, self.n_folded):
                # A real signal's negative frequencies mirror its positive ones.
                mirrored = run[0] > self.n_fft // 2
                source = self.n_fft - run[0] if mirrored else run[0]
                target = band * self.n_folded + run[0] % self.n_folded
                runs.append((2 * source, 2 * target, n_weights, 2 * len(run), mirrored))
                weights.append(np.repeat(gain[run], 2) / self.n_fft)
                n_weights += 2 * len(run)
        self._runs = np.array(runs, dtype=np.int64).reshape(-1, 5)
        self._weights = np.concatenate(weights)

    def _analytic(self, signals: np.ndarray) -> np.ndarray:
        rows = signals.reshape(-1, signals.shape[-1])
        padded = np.empty((len(rows), self.n_fft))
        _detrend_into(rows, padded)
        folded = np.empty((len(rows), self.n_bands * self.n_folded), dtype=np.complex128)
        _fold(fft.rfft(padded).view(float), self._runs, self._weights, folded.view(float))
        return fft.ifft(folded.reshape(-1, self.n_folded), norm="forward", overwrite_x=True)

    def analytic(self, signals: np.ndarray) -> np.ndarray:
        """Complex outputs (..., band, step) of ``signals`` (..., time)."""
        outputs = self._analytic(signals)[:, : self.n_steps]
        return outputs.reshape(*signals.shape[:-1], self.n_bands, self.n_steps)

    def amplitude(self, signals: np.ndarray) -> np.ndarray:
        """The magnitude of ``analytic``."""
        out = np.empty((*signals.shape[:-1], self.n_bands, self.n_steps))
        _magnitude(self._analytic(signals), out.reshape(-1, self.n_steps))
        return out
