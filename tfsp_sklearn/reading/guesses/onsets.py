"""The unit and the origin of the onsets in a table of events."""

import re
from dataclasses import dataclass
from itertools import product

import numpy as np

from tfsp_sklearn.reading.files import ReadError
from tfsp_sklearn.reading.guesses.clock import named_unit
from tfsp_sklearn.reading.recording import Recording

_SAMPLES = re.compile(r"sample|index|idx|frame|row")
_FROM_ONE = re.compile(r"latency|pos")  # EEGLAB's and Berlin's samples, as MATLAB counts
A_DATE = 1e6  # seconds; no other clock is near such an origin by chance
_LEAST_SPREAD = 0.1  # too small a unit crowds any numbers into the recording's first instant
_WORDS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}


@dataclass(frozen=True)
class _Reading:
    unit: float  # in seconds
    origin: float  # the first sample's time, in seconds
    share: float  # of the events that then lie in the recording
    spread: float  # the share of the recording that they then span

    def __str__(self) -> str:
        clock = "on the recording's own clock" if self.origin else "from the first sample"
        return f"{_WORDS.get(self.unit, 'samples')} {clock}"


def onsets_in_seconds(
    recording: Recording, source: str, name: str, values: np.ndarray, are_dates: bool
) -> tuple[np.ndarray, float]:
    """The column ``name`` as seconds from the first sample, and the seconds in its own unit.

    The name says the unit, or else it is the one that spreads the events over the recording.
    """
    sample, known = 1 / (recording.sfreq or 1), values[np.isfinite(values)]
    could_count = (known == known.round()).all() or _FROM_ONE.match(name)
    counts = could_count and _SAMPLES.search(name)
    stated = 1.0 if are_dates else named_unit(name) or (sample if counts else None)
    units = [stated] if stated else [*dict.fromkeys([*_WORDS, *([sample] if could_count else [])])]
    # Only MNE's files number their samples from before the first, and they have no clock of stamps.
    own = () if counts and recording.clock else recording.starts
    origins = [0.0, *(start for start in own if abs(start) > sample / 2)]
    duration, readings = recording.timeline().end, []
    for unit, origin in product(units, origins):
        times = known * unit - origin
        inside = times[(times > -sample) & (times <= duration)]
        if not len(inside):
            continue
        reading = _Reading(unit, origin, len(inside) / len(times), np.ptp(inside) / duration)
        is_spread = unit == units[0] or reading.spread > _LEAST_SPREAD
        if origin > A_DATE or (reading.share >= 0.5 and is_spread):
            readings.append(reading)
    if not readings:
        starts = "".join(f", or from {origin:.10g} s on its own clock" for origin in origins[1:])
        raise ReadError(
            f"The events of {source} do not lie in {recording.path}: {name!r} goes from "
            f"{known.min():.10g} to {known.max():.10g}, and the recording lasts {duration:g} s "
            f"from 0{starts}. Check that they belong together, and count alike."
        )
    unit = max(readings, key=lambda each: each.share * each.spread).unit
    best = max(
        (each for each in readings if each.unit == unit),
        key=lambda each: (each.share, bool(each.origin) != name.startswith("onset")),
    )
    rivals = [each for each in readings if _is_rival(each, best, name)]
    recording.inferences.add(
        "cues",
        f"{name!r} of {source} is in {best}",
        "as its name says" if stated else "as that spreads them over the recording",
        f"But {rivals[0]} would fit too. Call the column 'sample', 'onset_s' or 'onset_ms' if it "
        "counts from the first sample, or 'timestamp'."
        if rivals
        else "",
    )
    shift = sample if unit not in _WORDS and _FROM_ONE.match(name) else 0.0
    return values * unit - best.origin - shift, unit


def _is_rival(other: _Reading, best: _Reading, name: str) -> bool:
    if other is best or other.share < best.share:
        return False
    if other.unit == best.unit:
        return "time" not in name and not (name.startswith("onset") and named_unit(name))
    return best.unit != 1
