"""Which channels are EEG: by their names, and in a table by their values too."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tfsp_sklearn.core.electrodes import FEWEST_ON_A_CAP, cap_number, is_site
from tfsp_sklearn.reading.files import quoted
from tfsp_sklearn.reading.guesses.names import MARKER_NAME, OTHER_SENSOR_NAME
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.recording import BOOKKEEPING, CSD, DOUBTFUL, EEG, MARKER, Channel
from tfsp_sklearn.reading.units import is_other_quantity

BAD, OTHER_SENSOR, NO_ELECTRODE = "marked bad", "named as another sensor", "no electrode"
NO_SIGNAL = {MARKER: "markers", BOOKKEEPING: "no signal"}
CHOOSE_CHANNELS = "To choose yourself, give channels (--channels)."
HELD = 8  # rows; a label lasts at least this long, and a pulse does not
GLIMPSE = 1000  # rows that show how a column behaves

_CALLS_ITSELF_EEG = re.compile(r"(?<![a-z])EEG", re.IGNORECASE)
_BEYOND_THE_TEMPLATE = re.compile(r"CB[12Z]|T[12]|NZ|SP[12]", re.IGNORECASE)
_REFERENCE = re.compile(r"|EEG|V?REF\w*|[LR]E|AVG?|AVE\w*|C?AR|CMS|CSD|ORG|G?\d+|([AM][12])+")
_NUMBERED = re.compile(r"(ch|chan|channel|el|electrode)?[\s_.#-]*\d+", re.IGNORECASE)
_UNLIKE = 10  # times the size of another channel of one cap


def reasons_against(channels: Sequence[Channel]) -> list[str | None]:
    """For each channel, why it is not taken for good EEG; ``None`` if it is."""
    reasons = _by_names(channels)
    if any(channel.position for channel in channels):
        # A position speaks for its channel, and not against those that have none.
        unplaced = _by_names([replace(channel, position=None) for channel in channels])
        reasons = [reason and other for reason, other in zip(reasons, unplaced, strict=True)]
    return [
        BAD if channel.bad and reason is None else reason
        for channel, reason in zip(channels, reasons, strict=True)
    ]


def _by_names(channels: Sequence[Channel]) -> list[str | None]:
    reasons = [_reason(channel) for channel in channels]
    open_cases = [index for index, reason in enumerate(reasons) if reason is None]
    on_cap = {i for i in open_cases if _is_electrode(channels[i])}
    numbered = {i for i in open_cases if _is_numbered(channels[i].name)} - on_cap
    lettered = {i for i in on_cap | numbered if cap_number(channels[i].name)}
    # Among 10-05 names, numbers are spare inputs. But a cap's own A1 or C3 is no such name.
    rivals = len(on_cap) if on_cap | numbered == lettered else 2 * len(on_cap)
    if len(numbered) >= rivals or len(numbered & lettered) >= FEWEST_ON_A_CAP:
        on_cap |= numbered
    if len(on_cap) >= min(2, len(open_cases) / 4):
        for index in set(open_cases) - on_cap:
            reasons[index] = NO_ELECTRODE
    return reasons


def _reason(channel: Channel) -> str | None:
    if channel.kind == DOUBTFUL:
        return NO_ELECTRODE
    if channel.kind not in (None, EEG, CSD):
        return NO_SIGNAL.get(channel.kind or "", f"of type {channel.kind}")
    if MARKER_NAME.match(channel.name):
        return NO_SIGNAL[MARKER]
    if OTHER_SENSOR_NAME.search(channel.name) or is_other_quantity(channel.unit):
        return OTHER_SENSOR
    return None


def _is_numbered(name: str) -> bool:
    return not is_site(name) and bool(cap_number(name) or _NUMBERED.fullmatch(name.strip()))


def _is_electrode(channel: Channel) -> bool:
    name = channel.name.strip()
    if channel.kind or channel.position or _BEYOND_THE_TEMPLATE.fullmatch(name):
        return True
    if not is_site(name):
        return bool(_CALLS_ITSELF_EEG.search(name))
    # "C3-REF" is an electrode, and "C3_quality" is not.
    parts = re.split(r"[\s:_./+-]+", name.upper().removeprefix("EEG"))
    return all(is_site(part) or _REFERENCE.fullmatch(part) for part in parts)


def kind_by_content(values: np.ndarray, named: bool) -> str | None:
    """What a column is that its name says nothing of: cues and counters must not pass for EEG."""
    known = values[np.isfinite(values)]
    if len(known) <= len(values) / 2:
        return MARKER if not named else DOUBTFUL if len(known) else "text"
    steps = np.diff(known[:GLIMPSE])
    if len(steps) > HELD and ((steps > 0).all() or ticks(known) or is_clock(known)):
        return BOOKKEEPING
    if np.mean(steps != 0 if len(steps) else 1) < 1 / HELD and np.ptp(known) > 0:
        is_held = np.mean(known[1:] != known[:-1]) < 1 / HELD
        if is_held and (known == known.round()).all():
            return BOOKKEEPING if counts_slowly(known) else DOUBTFUL if named else MARKER
    return None


def ticks(values: np.ndarray) -> float:
    """The step of a column that goes up evenly, as a counter or a clock does; else 0."""
    steps = np.diff(values[:GLIMPSE])
    usual = float(np.median(steps)) if len(steps) else 0.0
    return usual if usual > 0 and np.mean(np.abs(steps - usual) <= usual / 3) > 0.9 else 0.0


def is_clock(values: np.ndarray) -> bool:
    """Whether a column has times: it ticks by other than 1, or rises through Unix times."""
    first = values[:GLIMPSE]
    is_unix = len(first) > 1 and 1e9 < first[0] < first[-1] < 1.001 * first[0]
    return ticks(values) not in (0, 1) or bool(is_unix and np.mean(np.diff(first) >= 0) > 0.9)


def counts_slowly(values: np.ndarray) -> bool:
    """Whether a column holds each number for a while and then takes the next, past any class."""
    steps = np.diff(values)
    steps = steps[steps != 0]
    return HELD <= len(steps) < len(values) / HELD and np.mean(steps == 1) > 0.85


def roughness(values: np.ndarray) -> float:
    """The mean step from sample to sample, which no offset or drift sways."""
    steps = np.abs(np.diff(values[:GLIMPSE]))
    return float(np.mean(steps[np.isfinite(steps)])) if np.isfinite(steps).any() else 0.0


def note_unnamed_signals(signals: dict[str, np.ndarray], inferences: Inferences) -> None:
    """All unnamed columns that vary are taken for EEG. That is in doubt if they are not alike."""
    sizes = {name: roughness(values) for name, values in signals.items()}
    usual = float(np.median([*sizes.values()] or 0))
    odd = [name for name, size in sizes.items() if not usual / _UNLIKE <= size <= usual * _UNLIKE]
    inferences.add(
        "channels",
        f"{len(signals)} unnamed columns are EEG",
        "as they are neither counters nor codes",
        f"But {quoted(odd)} differ from the others in size, as other sensors would. "
        f"{CHOOSE_CHANNELS}"
        if odd
        else "",
    )
