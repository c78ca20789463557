"""The bionic wavelet transform: Morlet coefficients under an adaptive gain."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tfsp_sklearn.core.compiling import kernel
from tfsp_sklearn.core.parallel import map_blocks
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.streaming import Stream, first_on_grid
from tfsp_sklearn.timefreq.base import BlockTransform
from tfsp_sklearn.timefreq.gaussian import MorletScalogram

_SCALE_STEP = 0.1  # seconds; coefficients closer than this add nothing to their mean square


@kernel(error_model="numpy")
def _adapt(
    morlet: np.ndarray,
    scale: float,
    g1: float,
    g2_per_dt: np.ndarray,
    saturation: float,
    adaptation: np.ndarray,
    previous: np.ndarray,
    out: np.ndarray,
) -> None:
    """|B| for coefficients (row, band, time); ``adaptation`` is T and ``previous`` the last B."""
    for row in range(morlet.shape[0]):
        for time in range(morlet.shape[2]):
            # Bands do not depend on each other, so their divisions overlap in the processor.
            for band in range(morlet.shape[1]):
                gain = np.sqrt(2 / (1 + adaptation[row, band] ** 2)) / scale
                bionic = gain * morlet[row, band, time]
                change = bionic - previous[row, band]
                size = np.sqrt(bionic.real**2 + bionic.imag**2)
                speed = np.sqrt(change.real**2 + change.imag**2)
                adaptation[row, band] = (saturation + size) / (
                    (saturation * (1 - g1) + size) * (1 + g2_per_dt[band] * speed)
                )
                previous[row, band] = bionic
                out[row, band, time] = size * scale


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
        if check_number("g1", self.g1, at_least=0) >= 1:
            raise ValueError(f"g1 must be below 1, got {self.g1!r}.")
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
        constants = (self.scale_, float(self.g1), g2_per_dt, float(self.saturation))
        state, n_seen = None, 0

        def push(morlet: np.ndarray) -> np.ndarray:
            nonlocal state, n_seen
            rows = np.ascontiguousarray(morlet.reshape(-1, *morlet.shape[-2:]))
            if state is None:
                state = np.ones(rows.shape[:2]), np.zeros(rows.shape[:2], dtype=complex)
            out = np.empty(rows.shape)
            _adapt(rows, *constants, *state, out)
            first = first_on_grid(n_seen, self.hop_)
            n_seen += rows.shape[-1]
            return out.reshape(morlet.shape)[..., first :: self.hop_]

        return push

    def _offline(self) -> BlockTransform:
        bank = self._bank(hop=1)
        return lambda block: self._recursion()(bank.analytic(block))

    def _stream(self, sliding: bool) -> Stream:
        analytic, recursion = self._analytic_stream(hop=1), self._recursion()
        return lambda chunk: recursion(analytic(chunk))
