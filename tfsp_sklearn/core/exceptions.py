"""The categories of our warnings, and the one way to give them."""

import sys
import warnings
from collections.abc import Mapping
from types import FrameType, MappingProxyType
from typing import Any

#: A warning that arises under these packages is laid at the line that called into them.
_LIBRARIES = {"tfsp_sklearn", "sklearn", "joblib", "moabb", "contextlib", "functools"}


class TFSPWarning(UserWarning):
    """Any warning of this package. Each says what may be wrong, and how to cure it."""


class ReadingWarning(TFSPWarning):
    """A file was damaged or ambiguous, or some of its trials or channels were left out."""


class SignalWarning(TFSPWarning):
    """The signal is not like that of training, so the decoder's output may be wrong.

    Attributes
    ----------
    faults : dict
        For each bad channel, or for ``"most channels"``, the positions of the trials in which it
        is bad. Empty if the warning is about something else, or about a stream.
    """

    faults: Mapping[str, Any] = MappingProxyType({})


class AssumptionWarning(TFSPWarning):
    """A decoder lacks something that it relies on, such as names, a cue time or a class."""


class EvaluationWarning(TFSPWarning):
    """A score may mislead, because of how the trials were split or who was tested."""


class StreamWarning(TFSPWarning):
    """A live stream had a gap, a wrong clock or markers that could not be used."""


def warn(message: str, category: type[Warning], **attributes: Any) -> None:
    """Give a warning that points at the user's own line, however deep it arises."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and _is_library(frame):
        level, frame = level + 1, frame.f_back
    warning = category(message)
    vars(warning).update(attributes)
    warnings.warn(warning, stacklevel=level)


def _is_library(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] in _LIBRARIES
