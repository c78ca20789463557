"""XDF, the files of Lab Streaming Layer: streams, each with its own time stamps."""

import gzip
import logging
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from tfsp_sklearn.core.electrodes import find_channel
from tfsp_sklearn.reading.files import ReadError, listed, require_memory, warn
from tfsp_sklearn.reading.guesses.clock import checked_rate
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.recording import (
    EEG,
    MARKER,
    Channel,
    Clock,
    Marks,
    Recording,
    in_memory,
    numbered_names,
)
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.stamps import fit_clock, is_sampled, mean_period
from tfsp_sklearn.reading.text import cell_text
from tfsp_sklearn.reading.triggers import code_marks

Stream = dict[str, Any]
_MARKER_TYPE = re.compile(r"mark|event|trig|stim", re.IGNORECASE)
_SIGNAL_TYPES = ("", EEG, "exg", "signal", "data")


def read_xdf(path: Path, request: Request) -> Recording:
    """The EEG stream. If ``request.channels`` names a stream, that name is taken out of it."""
    streams = _load(path)
    name = _eeg_stream(path, streams, request)
    stream = streams.pop(name)
    stamps, nominal = stream["time_stamps"], float(_field(stream["info"], "nominal_srate") or 0)
    if len(stamps) < 2 or not np.isfinite(stamps).all() or not (clock := fit_clock(stamps)):
        raise ValueError(f"its stream {name!r} has no usable time stamps")
    inferences = Inferences()
    sfreq = checked_rate(1 / mean_period(clock), nominal, request.sfreq, inferences)
    return Recording(
        path,
        _channels(stream),
        sfreq,
        len(stamps),
        in_memory(stream["time_series"].T),
        [marks for each in streams for marks in _marks(each, streams[each], clock, request.marker)],
        gaps=clock.edges[1:-1].tolist(),
        clock=replace(clock, starts=clock.starts - stamps[0]),
        starts=(float(stamps[0]),),
        inferences=inferences,
    )


def _load(path: Path) -> dict[str, Stream]:
    """The streams that have samples, by name, with their stamps on one clock."""
    import pyxdf

    require_memory(path, 3 * path.stat().st_size)
    logger, log = logging.getLogger("pyxdf"), BufferingHandler(capacity=10**6)
    logger.addHandler(log)  # pyxdf reports damage only to its log
    try:
        # Its smoothing of the stamps would spread any gap of under 500 samples over the recording.
        with (open if path.suffix.lower() == ".xdf" else gzip.open)(path, "rb") as file:
            streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    finally:
        logger.removeHandler(log)
    if any(record.levelno >= logging.ERROR for record in log.buffer):
        warn(f"{path} is truncated or damaged in places. What could be read is used.")
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    names = [_field(stream["info"], "name") for stream in streams]
    counts = Counter(names)
    return {
        name if counts[name] == 1 else f"{name}#{stream['info']['stream_id']}": stream
        for name, stream in zip(names, streams, strict=True)
    }


def _children(element: Any, tag: str) -> list[Any]:
    return element.get(tag, []) if isinstance(element, dict) else []


def _field(element: Any, tag: str) -> str:
    return next((text.strip() for text in _children(element, tag) if isinstance(text, str)), "")


def _is_numeric(stream: Stream) -> bool:
    return isinstance(stream["time_series"], np.ndarray)


def _channels(stream: Stream) -> list[Channel]:
    count = stream["time_series"].shape[1]
    described = [
        channel
        for description in _children(stream["info"], "desc")
        for group in _children(description, "channels")
        for channel in _children(group, "channel")
    ]
    channels = []
    for entry, number in zip([*described, *[None] * count], numbered_names(count), strict=False):
        kind = _field(entry, "type").lower()
        channels.append(
            Channel(
                _field(entry, "label") or _field(entry, "name") or number,
                _field(entry, "unit"),
                None if kind in _SIGNAL_TYPES else MARKER if _MARKER_TYPE.search(kind) else kind,
            )
        )
    return channels


def _eeg_stream(path: Path, streams: dict[str, Stream], request: Request) -> str:
    numeric = [name for name in streams if _is_numeric(streams[name])]
    wanted = request.channels or []
    if named := [name for name in numeric if name in wanted]:
        request.channels = [each for each in wanted if each != named[0]] or None
        return named[0]
    found = [name for name in numeric if _field(streams[name]["info"], "type").lower() == EEG]
    if len(found) != 1 and (labels := [each for each in wanted if isinstance(each, str)]):
        found = [
            name
            for name in numeric
            for names in [[channel.name for channel in _channels(streams[name])]]
            if all(find_channel(label, names) is not None for label in labels)
        ] or found
    if len(found) == 1:
        return found[0]
    held = [
        f"{name!r} (type {_field(stream['info'], 'type')!r}, {len(stream['time_series'][0])} "
        f"channel(s), {len(stream['time_stamps'])} samples)"
        for name, stream in streams.items()
    ]
    raise ReadError(
        f"{path} has {len(found) or 'no'} streams of type EEG. It holds {listed(held) or 'nothing'}"
        ". Choose one by giving its name as channels (--channels)."
    )


def _marks(name: str, stream: Stream, clock: Clock, marker: str | None) -> list[Marks]:
    """The events of a stream of strings or codes, or of each of its trigger lines."""
    stamps, values, info = stream["time_stamps"], stream["time_series"], stream["info"]
    is_marker = bool(_MARKER_TYPE.search(_field(info, "type")))
    rate = float(_field(info, "nominal_srate") or 0)
    is_asked_for = name.casefold() == re.sub(r":\d+$", "", marker or "").casefold()
    if _is_numeric(stream) and not (
        is_marker or is_asked_for or (not rate and values.shape[1] == 1)
    ):
        return []

    def placed(source: str, names: list[str], times: np.ndarray, reason: str) -> Marks:
        kept = [i for i, text in enumerate(names) if text and np.isfinite(times[i])]
        marks = clock.place(source, [names[i] for i in kept], times[kept], np.zeros(len(kept)))
        return replace(marks, rank=0 if is_marker else 1, reason=reason)

    if _is_numeric(stream) and is_sampled(stamps, rate):
        found = (code_marks(name, line.astype(float), rate) for line in values.T)
        lines = [(n, line) for n, line in enumerate(found, 1) if line and line.names]
        return [
            placed(
                name if len(lines) == 1 else f"{name}:{number}",
                line.names,
                stamps[line.places.astype(int)],
                f"{line.reason}, as its stamps show that it is sampled",
            )
            for number, line in lines
        ]
    names = ["/".join(filter(None, map(cell_text, sample))) for sample in values]
    if len(names) > 1 and rate and is_sampled(stamps, rate):  # a label at every tick
        names = [text if text != last else "" for last, text in pairwise(["", *names])]
        return [placed(name, names, stamps, "wherever it changes, as it is sampled")]
    reason = f"one for each sample, as its stamps show that it is not sampled at {rate:g} Hz"
    return [placed(name, names, stamps, reason if rate else "")]
