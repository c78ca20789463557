"""The parts of the head and of a trial that the controls look at."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tfsp_sklearn.core.electrodes import electrode_sites, usual_spelling
from tfsp_sklearn.core.labelled import Coords

# Patterns of 10-05 sites.
MOTOR = r"(FC|FCC|C|CCP|CP)(Z|[1-6]H?)"
#: From the corners of the eyes inwards.
FRONT = (
    r"(F|AFF|AF|AFP)([7-9]|10)H?",
    r"FP[12]H?",
    r"(F|AFF)[56]H?|AFP?[3-6]H?",
    r"(F|AFF)[34]H?",
)
RIM = r"[A-Z]+([7-9]|10)H?|(FP|O|I)(Z|[12]H?)"
BACK = r"(PO|POO|O|OI|I)(Z|\d+H?)|(P|PPO)([7-9]|10)H?"
LEFT = r".*[13579]H?"

_SHORTEST = 0.2  # seconds
_MOST_LISTED = 4


class UntestableError(Exception):
    """The trials cannot support a control; the message says why."""


class TooFewTrialsError(UntestableError):
    """No result at all could be told from noise."""


@dataclass(frozen=True)
class Trials:
    """The trials under audit. What they lack is an `UntestableError`."""

    data: np.ndarray
    coords: Coords
    events: np.ndarray | None
    cue: float
    #: Each subject's trials.
    subjects: list[np.ndarray]

    @property
    def sfreq(self) -> float:
        """The sampling rate."""
        if self.coords.sfreq is None:
            raise UntestableError("a bare array has no sampling rate. Pass sfreq, or Epochs.")
        return self.coords.sfreq

    @cached_property
    def _sites(self) -> list[str | None]:
        return electrode_sites(self.coords, self.data.shape[1])

    def channels(self, region: str) -> list[int]:
        """Indices of the channels whose site fits the pattern ``region``."""
        if not any(self._sites):
            raise UntestableError(
                "no channel has a 10-05 name or a position. Name them, or give a montage."
            )
        return [index for index, site in enumerate(self._sites) if re.fullmatch(region, site or "")]

    def listed(self, channels: list[int]) -> str:
        """The channels in a few words."""
        if len(channels) > _MOST_LISTED or not (names := self.coords.ch_names):
            return f"{len(channels)} electrodes"
        return ", ".join(usual_spelling(names[index]) for index in channels)

    def sample(self, time: float) -> int:
        """How many samples come before ``time``, in seconds from the cue."""
        position = round((self.cue + time - (self.coords.tmin or 0.0)) * self.sfreq)
        return min(max(position, 0), self.data.shape[-1])

    def mean_over(self, signals: np.ndarray, start: float, stop: float) -> np.ndarray:
        """The mean between two times from the cue; the nearest sample if the trials lack them."""
        first = min(self.sample(start), signals.shape[-1] - 1)
        return signals[..., first : max(self.sample(stop), first + 1)].mean(axis=-1)

    def after(self, time: float, channels: list[int]) -> np.ndarray:
        """The signals from ``time`` seconds after the cue on."""
        if self.data.shape[-1] - self.sample(time) < _SHORTEST * self.sfreq:
            raise UntestableError(
                f"the trials have under {_SHORTEST:g} s left at {self.cue + time:g} s. Cut longer "
                "ones."
            )
        return self.data[:, channels, self.sample(time) :]

    def before_cue(self) -> np.ndarray:
        """The signals up to the cue."""
        if self.sample(0) < max(2, _SHORTEST * self.sfreq - 1):
            raise UntestableError(
                f"the trials start at {self.coords.tmin or 0:.3g} s, and the cue is at "
                f"{self.cue:.3g} s. Start them a second before it (tmin), or say when it is (cue)."
            )
        return self.data[..., : self.sample(0)]
