"""From an amplifier's samples to the signal that a decoder expects."""

from dataclasses import dataclass

import numpy as np

from tfsp_sklearn.core.inputs import check_same_clock, match_channels
from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.online.gaps import GapMarker, blank
from tfsp_sklearn.online.scaling import Scaler
from tfsp_sklearn.reading.units import volts_per


@dataclass(frozen=True, eq=False)
class Header:
    """What a stream says of itself. Each connection has a header of its own."""

    name: str
    n_channels: int
    sfreq: float = 0.0  # irregular
    ch_names: tuple[str, ...] | None = None
    units: tuple[str, ...] | None = None
    kind: str = ""
    is_text: bool = False

    def check_is_signal(self) -> None:
        if not self.sfreq or self.is_text:
            raise ValueError(
                f"The stream {self.name!r} is not a signal of regular rate, as EEG is."
            )


class Intake:
    """One connection's samples in the training channels and unit, with a blank in each gap.

    A connection that is ``resumed`` starts with a blank, whatever its stamps say.
    """

    def __init__(
        self,
        header: Header,
        coords: Coords,
        n_channels: int,
        *,
        scale: float | None = None,
        trained: float | None = None,
        resumed: bool = False,
    ) -> None:
        self.header, self._resumed = header, resumed
        self._order = _channel_order(header, coords, n_channels)
        volts = [volts_per(header.units[index]) for index in self._order] if header.units else []
        known = np.array(volts) if volts and None not in volts else None
        self._scaler = Scaler(header.name, header.sfreq, scale=scale, volts=known, trained=trained)
        self._gaps = GapMarker(header.name, n_channels, header.sfreq)

    def push(self, samples: np.ndarray, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take samples (sample, channel); give the signal (channel, sample) that is ready."""
        chunk = np.asarray(samples).T[self._order].astype(np.float64)
        chunk, stamps = self._gaps.push(chunk, stamps)
        if self._resumed and len(stamps):
            gap, at = blank(len(chunk), stamps[0] - 1 / self.header.sfreq)
            chunk, stamps, self._resumed = np.hstack([gap, chunk]), np.r_[at, stamps], False
        return self._scaler.push(chunk, stamps)

    def flush(self) -> tuple[np.ndarray, np.ndarray]:
        """The signal that was still waiting."""
        nothing = np.empty((len(self._order), 0)), np.empty(0)
        return self._scaler.push(*self._gaps.push(*nothing, flush=True), flush=True)


def _channel_order(header: Header, coords: Coords, n_channels: int) -> np.ndarray:
    """Where the decoder's channels are in the stream, whose rate must be the decoder's."""
    header.check_is_signal()
    found, sides = (
        Coords(header.sfreq, header.ch_names),
        (f"the stream {header.name!r}", "the decoder"),
    )
    check_same_clock(found, coords, *sides)
    order = match_channels(np.arange(header.n_channels)[None], found, coords, *sides)[0]
    if len(order) != n_channels:
        raise ValueError(
            f"The stream {header.name!r} has {len(order)} channels and the decoder "
            f"{n_channels}. Name the channels on both sides, so that they can be matched."
        )
    return order
