"""From an amplifier's samples to the signal that a decoder expects."""

from collections.abc import Callable

import numpy as np

from tfsp_sklearn.core.inputs import check_same_clock, match_channels
from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.online.gaps import GapMarker
from tfsp_sklearn.online.scaling import Scaler, joined
from tfsp_sklearn.online.source import StreamHeader


class Intake:
    """Samples in the training channels and unit, with one sample of NaN in each gap.

    ``adjust`` corrects what each connection says of itself. ``trained`` is the amplitude of the
    training trials.
    """

    def __init__(
        self,
        header: StreamHeader,
        adjust: Callable[[StreamHeader], StreamHeader],
        coords: Coords,
        n_channels: int,
        scale: float | None,
        trained: float | None,
    ) -> None:
        self._adjust, self._coords, self._n_channels = adjust, coords, n_channels
        self._scale, self._trained = scale, trained
        self._connect(header)

    def _connect(self, header: StreamHeader) -> None:
        self._header, header = header, self._adjust(header)
        found = Coords(header.sfreq, header.ch_names)
        sides = f"the stream {header.name!r}", "the decoder"
        check_same_clock(found, self._coords, *sides)
        indices = np.arange(header.n_channels)[None]
        self._order = match_channels(indices, found, self._coords, *sides)[0]
        if len(self._order) != self._n_channels:
            raise ValueError(
                f"The stream {header.name!r} has {len(self._order)} channels and the decoder "
                f"{self._n_channels}. Name the channels on both sides, so that they can be matched."
            )
        self._scaler = Scaler(header, self._order, self._scale, self._trained)
        self._gaps = GapMarker(header.name, self._n_channels, header.sfreq)

    def push(
        self, header: StreamHeader, samples: np.ndarray, stamps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take samples (sample, channel); give the signal (channel, sample) that is ready."""
        if not len(stamps):
            return np.empty((self._n_channels, 0)), stamps
        if header is not self._header:  # an absence is a gap, whatever the stamps say
            blank = np.full((self._n_channels, 1), np.nan), stamps[:1] - 1 / header.sfreq
            held = self.flush()
            self._connect(header)
            return joined([held, blank, self.push(header, samples, stamps)])
        return self._scaler.push(*self._gaps.push(samples.T[self._order].astype(float), stamps))

    def flush(self) -> tuple[np.ndarray, np.ndarray]:
        """The signal that was still waiting."""
        nothing = np.empty((self._n_channels, 0)), np.empty(0)
        return self._scaler.push(*self._gaps.push(*nothing, flush=True), flush=True)
