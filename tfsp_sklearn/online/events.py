"""What happens in a `LiveLoop`. A stamp is in seconds on the source's clock."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tfsp_sklearn.core.decisions import decided_codes
from tfsp_sklearn.online.source import StreamHeader
from tfsp_sklearn.online.stream import StreamDecoder


class Samples(NamedTuple):
    """One pull, as the source gave it. It may be empty."""

    header: StreamHeader
    samples: np.ndarray  # (sample, channel)
    stamps: np.ndarray


class WarmUp(NamedTuple):
    """The warm-up begins."""

    seconds: float
    ch_names: tuple[str, ...]


class Started(NamedTuple):
    """Decoding begins."""

    stream: StreamDecoder


class Decision(NamedTuple):
    """The decoder's output at one step."""

    stamp: float  # of the newest sample behind it
    time: float  # on the trial's clock
    scores: np.ndarray
    trial: int  # counted from 0

    def choice(self, classes: np.ndarray) -> Any:
        """The favoured class; None while an early decision is not sure."""
        scores = np.asarray(self.scores)
        return classes[decided_codes(scores[None])[0]] if scores.any() else None


class Move(NamedTuple):
    """The cursor has moved."""

    stamp: float
    height: float
    trial: int


class Detection(NamedTuple):
    """A `SelfPacedDecoder` has fired."""

    stamp: float
    time: float  # since the first sample, or the latest gap
    label: str


@dataclass(eq=False)
class Trial:
    """A trial that has ended, or is ``lost``."""

    number: int
    label: str
    stamp: float  # of its cue
    decisions: list[Decision] = field(default_factory=list)
    lost: bool = False
    verdict: Decision | None = None  # the step by which ``predict`` goes
    predicted: Any = None
    n_learned: int = 0  # trials that its decoder had learned in this loop
    signal: np.ndarray | None = field(default=None, repr=False)  # as the decoder got it


Event = Samples | WarmUp | Started | Decision | Move | Detection | Trial
