"""What the live loop asks of an amplifier or a marker stream."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from tfsp_sklearn.core.exceptions import StreamWarning, warn
from tfsp_sklearn.reading.channels import renamed
from tfsp_sklearn.reading.recording import numbered_names


@dataclass(frozen=True, eq=False)
class StreamHeader:
    """What a source of `LiveLoop` says of itself.

    Parameters
    ----------
    name : str
    n_channels : int
    sfreq : float, default=0
        The rate in hertz; 0 for markers that come when they come.
    ch_names, units : tuple of str, optional
        One for each channel, such as ``"C3"`` and ``"microvolts"``.
    kind : str, optional
        LSL's type of content, such as ``"EEG"``.
    is_text : bool, default=False
    """

    name: str
    n_channels: int
    sfreq: float = 0.0
    ch_names: tuple[str, ...] | None = None
    units: tuple[str, ...] | None = None
    kind: str = ""
    is_text: bool = False


class Source(Protocol):
    """A stream whose ``header`` is replaced when it has come back after an absence."""

    header: StreamHeader

    def pull(self) -> tuple[Any, np.ndarray]:
        """The samples (sample, channel) that have come, and their stamps; maybe none.

        Raises ``TimeoutError`` or ``ConnectionError`` once the stream is given up.
        """


def as_in_training(
    header: StreamHeader, trained: tuple[str, ...] | None, reading: Mapping[str, Any], rename: Any
) -> StreamHeader:
    """A signal's header with the names and unit that ``reading`` gave the training recordings."""
    if not header.sfreq or header.is_text:
        raise ValueError(f"The stream {header.name!r} is not a signal of regular rate, as EEG is.")
    own = list(header.ch_names or numbered_names(header.n_channels))
    fits = bool(trained) and set(trained or ()) <= set(own)
    names = own if header.ch_names or fits else None
    if rename:
        names = renamed(own, rename)
    elif reading.get("rename"):
        with suppress(ValueError):  # another layout than the recordings': its own names must do
            names = renamed(own, reading["rename"])
        if fits and names != own:
            warn(
                f"The channels {own} of {header.name!r} are renamed {names}, as in training. "
                "If the stream's names are right, give them with rename (--rename).",
                StreamWarning,
            )
    units = header.units or (reading.get("unit") and (reading["unit"],) * header.n_channels)
    return replace(header, ch_names=tuple(names) if names else None, units=units)
