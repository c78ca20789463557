"""The bionic wavelet transform: Morlet coefficients under an adaptive gain."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tfsp_sklearn.core.compiling import kernel
from tfsp_sklearn.core.parallel import map_blocks
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import Stream, first_on_grid
from tfsp_sklearn.timefreq.base import BlockTransform
from tfsp_sklearn.timefreq.gaussian import MorletScalogram

_SCALE_STEP = 0.1  # seconds; coefficients closer than this add nothing to their mean square
_LANES = 16  # bands are padded to a multiple of this, so that all run in vector instructions


@kernel(error_model="numpy")
def _adapt(
    morlet: np.ndarray,
    scale: float,
    g1: float,
    g2_per_dt: np.ndarray,
    saturation: float,
    state: np.ndarray,
    first: int,
    hop: int,
    out: np.ndarray,
) -> None:
    """|B| at every ``hop``-th of the coefficients (row, band, time), from the ``first``.

    ``state`` (row, 3, lane) holds T, and the last B's real and imaginary part.
    """
    n_bands, n_lanes = morlet.shape[1], state.shape[2]
    real, imag, size = np.zeros(n_lanes), np.zeros(n_lanes), np.zeros(n_lanes)
    for row in range(len(morlet)):
        adaptation, last_real, last_imag = state[row, 0], state[row, 1], state[row, 2]
        step = 0
        for time in range(morlet.shape[2]):
            for band in range(n_bands):
                real[band], imag[band] = morlet[row, band, time].real, morlet[row, band, time].imag
            for i in range(n_lanes):
                gain = np.sqrt(2 / (1 + adaptation[i] ** 2)) * (1 / scale)
                b_real, b_imag = gain * real[i], gain * imag[i]
                size[i] = np.sqrt(b_real**2 + b_imag**2)
                change = np.sqrt((b_real - last_real[i]) ** 2 + (b_imag - last_imag[i]) ** 2)
                adaptation[i] = (saturation + size[i]) / (
                    (saturation * (1 - g1) + size[i]) * (1 + g2_per_dt[i] * change)
                )
                last_real[i], last_imag[i] = b_real, b_imag
            if time == first + step * hop:
                for band in range(n_bands):
                    out[row, band, step] = size[band] * scale
                step += 1


@cites("Yao and Dewald, 2009", "Yao and Zhang, 2001")
class BionicScalogram(MorletScalogram):
    """Magnitude of the bionic wavelet transform.

    Method 3 of Yao and Dewald (2009), who do not print the recursion; ours is unconfirmed.
    Morlet coefficients W, in units of ``scale_``, are rescaled at every input sample, with
    ``dt = 1 / sfreq``, ``T[0] = 1`` and ``B[-1] = 0``::

        B[k] = sqrt(2 / (1 + T[k]**2)) W[k]
        T[k+1] = 1 / ((1 - G1 s / (s + |B[k]|)) (1 + G2 |B[k] - B[k-1]| / dt))

    The output has shape (trial, channel, freq, time), in the signal's own unit.

    Parameters
    ----------
    freqs, n_cycles, step, causal, n_jobs, sfreq, ch_names, tmin
        As for ``MorletScalogram``.
    g1 : float, default=0.001
        G1, below 1.
    g2 : float, default=0.015
        ``G2 = g2 ln(n + 3)``, with n = 1 at the highest frequency. With ``g1 = g2 = 0`` this is
        the Morlet transform.
    saturation : float, default=0.9
        The constant s.

    Attributes
    ----------
    scale_ : float
        Root mean square of the training trials' Morlet coefficients.
    """

    _learns_unit = True

    def __init__(
        self,
        freqs: Sequence[float] | None = None,
        *,
        n_cycles: float = 5.0,
        g1: float = 0.001,
        g2: float = 0.015,
        saturation: float = 0.9,
        step: float | None = 0.1,
        causal: bool = False,
        n_jobs: int | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        super().__init__(
            freqs,
            n_cycles=n_cycles,
            step=step,
            causal=causal,
            n_jobs=n_jobs,
            sfreq=sfreq,
            ch_names=ch_names,
            tmin=tmin,
        )
        self.g1 = g1
        self.g2 = g2
        self.saturation = saturation

    def _fit(self, data: np.ndarray, y: Any) -> None:
        check_number("g1", self.g1, at_least=0, below=1)
        check_number("g2", self.g2, at_least=0)
        check_number("saturation", self.saturation, above=0)
        super()._fit(data, y)
        bank = self._bank(max(1, min(round(_SCALE_STEP * self._rate()), data.shape[-1] // 2)))
        mean_squares = map_blocks(
            lambda block: (bank.amplitude(block) ** 2).mean(axis=(1, 2, 3)),
            data,
            np.empty(len(data)),
            n_jobs=self.n_jobs,
        )
        self.scale_ = float(np.sqrt(mean_squares.mean())) or 1.0

    def _recursion(self) -> Stream:
        """A stream from Morlet coefficients at every sample to the output."""
        scale_numbers = np.arange(len(self.freqs_), 0, -1)
        g2_per_dt = self.g2 * np.log(scale_numbers + 3) * self._rate()
        g2_per_dt = np.pad(g2_per_dt, (0, -len(g2_per_dt) % _LANES))
        constants = (self.scale_, float(self.g1), g2_per_dt, float(self.saturation))
        state, n_seen = None, 0

        def push(morlet: np.ndarray) -> np.ndarray:
            nonlocal state, n_seen
            rows = morlet.reshape(-1, *morlet.shape[-2:])
            if state is None:
                state = np.zeros((len(rows), 3, len(g2_per_dt)))
                state[:, 0] = 1
            first = first_on_grid(n_seen, self.hop_)
            out = np.empty((*rows.shape[:2], len(range(first, rows.shape[2], self.hop_))))
            _adapt(rows, *constants, state, first, self.hop_, out)
            n_seen += rows.shape[2]
            return out.reshape(*morlet.shape[:-1], out.shape[2])

        return push

    def _working_bytes(self) -> int:
        return 24 * len(self.freqs_) * self.trial_shape_[-1]  # coefficients at every sample

    def _offline(self) -> BlockTransform:
        bank = self._bank(hop=1)
        return lambda block: self._recursion()(bank.analytic(block))

    def _stream(self, sliding: bool) -> Stream:
        analytic, recursion = self._analytic_stream(hop=1), self._recursion()
        return lambda chunk: recursion(analytic(chunk))
