"""EDF, BDF and GDF.

MNE reads the samples. It does not tell each channel's unit and rate, or when each record was
taken, so those few fields are looked up here.
"""

import re
import shutil
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from tfsp_sklearn.reading.files import warn
from tfsp_sklearn.reading.formats.via_mne import ANNOTATIONS, from_raw, mne_notes, require_room
from tfsp_sklearn.reading.recording import MARKER, Channel, Clock, Recording, Window
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.text import decode

_BLOCK = 256  # bytes in the main header, and in each channel's
_ANNOTATION_LABELS = (b"EDF Annotations", b"BDF Annotations")
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\x14(?=\0|$)")
_MNE_SCALES = {b"uV": 1e-6, b"\xb5V": 1e-6, b"\x83\xcaV": 1e-6, b"mV": 1e-3}
_TRIGGER_BITS, _NEW_EPOCH_BIT = 0xFFFF, 1 << 16  # of BioSemi's status channel
_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}


@dataclass(frozen=True)
class _Header:
    labels: list[bytes]
    units: list[bytes]
    counts: np.ndarray  # of samples in a record
    width: int  # bytes in a sample
    n_records: int
    duration: float  # of a record
    is_discontinuous: bool
    start: str  # the date and the time of day


def _fields(header: bytes, offset: int, width: int) -> list[bytes]:
    """One field of every channel. It is preceded by ``offset`` bytes for each channel."""
    n_channels = len(header) // _BLOCK
    starts = offset * n_channels + width * np.arange(n_channels)
    return [header[start : start + width] for start in starts]


def _text(field: bytes) -> str:
    return decode(field.split(b"\0")[0]).strip()


def _count(field: bytes) -> int:
    if not re.fullmatch(r"[-+]?[0-9]+", text := _text(field)):
        raise ValueError(f"its header has {text!r} where a count belongs")
    return int(text)


def _header_blocks(path: Path) -> tuple[bytes, bytes]:
    """The main header and the channels' headers, which EDF, BDF and GDF lay out alike."""
    with path.open("rb") as file:
        if len(main := file.read(_BLOCK)) < _BLOCK:
            raise EOFError("its header is cut short")
        is_gdf = path.suffix.lower() == ".gdf"
        if not (main.startswith(b"GDF") if is_gdf else _text(main[252:]).isdecimal()):
            raise ValueError(f"it has no {'GDF' if is_gdf else 'EDF'} header")
        count = int.from_bytes(main[252:254], "little") if is_gdf else int(_text(main[252:]))
        if len(channels := file.read(_BLOCK * count)) < _BLOCK * count:
            raise EOFError("its header is cut short")
    return main, channels


def _read_header(path: Path) -> _Header:
    main, channels = _header_blocks(path)
    size = len(channels)
    counts = np.array([_count(field) for field in _fields(channels, 216, 8)])
    duration, width = float(_text(main[244:252])), 3 if path.suffix.lower() == ".bdf" else 2
    if width == 2 and main.startswith(b"\xffBIOSEMI"):
        raise ValueError("it is BDF; give it the extension .bdf")
    if not len(counts) or counts.min() < 1 or not 0 < duration < np.inf:
        raise ValueError("its header gives records without samples")
    n_records = (path.stat().st_size - _BLOCK - size) // (width * int(counts.sum()))
    if (stated := _count(main[236:244])) == -1:  # the format's way to say "not known"
        warn(f"{path} does not state its length. Inferring from the file size.")
    elif stated != n_records:
        raise EOFError("its size is not the one that its header gives")
    labels = [label.strip() for label in _fields(channels, 0, 16)]
    units = [unit.strip() for unit in _fields(channels, 96, 8)]
    is_discontinuous, start = main[195:197] == b"+D", _text(main[168:184])
    return _Header(labels, units, counts, width, n_records, duration, is_discontinuous, start)


def read_edf(path: Path, request: Request) -> Recording:
    header = _read_header(path)
    signals = [i for i, label in enumerate(header.labels) if label not in _ANNOTATION_LABELS]
    if not signals:
        raise ValueError("it has annotations, but no signal")
    fastest = int(header.counts[signals].max())
    n_times, sfreq = header.n_records * fastest, fastest / header.duration
    require_room(path, len(signals), int(header.counts[signals].mean() * header.n_records), request)
    channels = [
        Channel(_text(header.labels[i]), _text(header.units[i]), speed=header.counts[i] / fastest)
        for i in signals
    ]
    statuses = {
        index: _read_status(path, header, signals[index])
        for index, channel in enumerate(channels)
        if header.width == 3 and channel.name.lower() == "status" and n_times
    }

    def open_channels(picks: Sequence[int]) -> Window:
        if len(picks) == 1 and picks[0] in statuses:
            return lambda start, stop: 1.0 * (statuses[picks[0]][None, start:stop] & _TRIGGER_BITS)
        return _open_signals(path, header, [signals[pick] for pick in picks])

    clock, notes, origin = _read_annotations(path, header, fastest)
    names, times, spans = zip(*notes, strict=True) if notes else ((), (), ())
    marks = clock.place(ANNOTATIONS, list(names), np.array(times), np.array(spans))
    gaps = clock.edges[1:-1].tolist()
    for index, status in statuses.items():
        channels[index].kind = MARKER
        resumed = np.flatnonzero(np.diff(status & _NEW_EPOCH_BIT) > 0) + 1
        gaps += (resumed / channels[index].speed).tolist()
    recording = Recording(path, channels, sfreq, n_times, open_channels, [marks], gaps, clock)
    with suppress(ValueError):  # anonymous files have no date
        date = datetime.strptime(header.start, "%d.%m.%y%H.%M.%S").replace(tzinfo=UTC)
        recording.starts = (date.timestamp() + origin,)
    return recording


def _open_signals(path: Path, header: _Header, signals: list[int], as_bits: bool = False) -> Window:
    """The numbers in the file's own units. Only these signals are opened, and so set the rate."""
    labels = {header.labels[signal] for signal in signals}
    opened = [index for index, label in enumerate(header.labels) if label in labels]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # all about the header and annotations, read above
        raw = (mne.io.read_raw_bdf if header.width == 3 else mne.io.read_raw_edf)(
            path,
            include=[label.decode("latin-1") for label in labels],
            stim_channel="auto" if as_bits else None,
            encoding="latin-1",
            preload=len(set(header.counts[opened])) > 1,  # slower channels are resampled whole
            verbose="error",
        )
    rows = [opened.index(signal) for signal in signals]
    scales = np.array([[_MNE_SCALES.get(header.units[signal], 1.0)] for signal in signals])

    def window(start: int, stop: int) -> np.ndarray:
        data = raw.get_data(rows, start, stop, verbose="error")
        return data if as_bits else np.divide(data, scales, out=data)

    return window


def _read_status(path: Path, header: _Header, signal: int) -> np.ndarray:
    """BioSemi stores the bits themselves; other programs scale codes as they do a signal."""
    n_times = header.n_records * int(header.counts[signal])
    values = _open_signals(path, header, [signal])(0, n_times)[0]
    if np.abs(values - values.round()).max() > 0.01:
        values = _open_signals(path, header, [signal], as_bits=True)(0, n_times)[0]
    return values.round().astype(np.int64)


def _read_annotations(
    path: Path, header: _Header, per_record: int
) -> tuple[Clock, list[tuple[str, float, float]], float]:
    """When the records were taken; each annotation's text, time and duration; the first's delay."""
    offsets = header.width * np.r_[0, np.cumsum(header.counts)]
    signals = [i for i, label in enumerate(header.labels) if label in _ANNOTATION_LABELS]
    starts, notes = np.full(max(1, header.n_records), np.nan), []
    with path.open("rb", buffering=0) as file:
        for record in range(header.n_records if signals else 0):
            for signal in signals:
                file.seek(
                    _BLOCK * (1 + len(header.labels)) + record * offsets[-1] + offsets[signal]
                )
                content = file.read(offsets[signal + 1] - offsets[signal])
                for time, span, texts in _ANNOTATION.findall(content):
                    # A record's first annotation is blank, and gives the record's own time.
                    if np.isnan(starts[record]) and texts[:1] in (b"", b"\x14"):
                        starts[record] = float(time)
                    for text in filter(None, texts.split(b"\x14")):
                        name = decode(text).partition("@@")[0]  # MNE appends a channel's name
                        notes.append((name, float(time), float(span or 0), text))
    sfreq = per_record / header.duration
    if header.is_discontinuous and np.isnan(starts).any():
        raise ValueError("it has pauses, but does not say when each record starts")
    misfits = np.abs(np.diff(starts) - header.duration)
    breaks = (
        np.flatnonzero(misfits > (0.5 / sfreq if header.is_discontinuous else max(2 / sfreq, 0.01)))
        + 1
    )
    # Some programs write pauses into a file that they call continuous, and others wrong times.
    if not header.is_discontinuous and len(breaks) > header.n_records / 4:
        breaks = breaks[:0]
    edges = per_record * np.array([0, *breaks, header.n_records])
    clock = Clock(
        edges, np.nan_to_num(starts[[0, *breaks]] - starts[0]), np.full(len(breaks) + 1, sfreq)
    )
    origin = np.nan_to_num(starts[0])
    # An annotation that MNE wrote for several channels is one event.
    once = {note[:3] if b"@@" in note[3] else index: note for index, note in enumerate(notes)}
    return clock, [(name, time - origin, span) for name, time, span, _ in once.values()], origin


def _open_gdf(path: Path) -> mne.io.BaseRaw:
    """MNE would cut the codes of a trigger channel to whole volts, and make them positive."""
    with suppress(IndexError):
        return mne.io.read_raw_gdf(path, stim_channel=None)
    # The event table is optional, but in version 1 MNE needs a byte that says there is none.
    with TemporaryDirectory() as folder:
        with (copy := Path(shutil.copyfile(path, Path(folder, "copy.gdf")))).open("ab") as file:
            file.write(b"\0")
        return mne.io.read_raw_gdf(copy, stim_channel=None, preload=True)


def read_gdf(path: Path, request: Request) -> Recording:
    main, header = _header_blocks(path)
    counts = [int.from_bytes(field, "little") for field in _fields(header, 216, 4)]
    # MNE would spend minutes on a damaged count of records.
    if int.from_bytes(main[236:244], "little", signed=True) * sum(counts) > path.stat().st_size:
        raise EOFError("its size is not the one that its header gives")
    with mne_notes(path, ignored="Unsupported physical dimension"):
        raw = _open_gdf(path)
    recording = from_raw(path, raw, request)
    if float(main[4:8]) < 1.9:
        units = [_text(field) for field in _fields(header, 96, 8)]
        scaled = [unit.startswith("uV") for unit in units]
    else:
        codes = [int.from_bytes(field, "little") for field in _fields(header, 102, 2)]
        texts = _fields(header, 96, 6)
        units = [_GDF_UNITS.get(code, _text(text)) for code, text in zip(codes, texts, strict=True)]
        scaled = [_GDF_UNITS.get(code) in ("uV", "mV") for code in codes]
    for channel, unit, by_mne, count in zip(recording.channels, units, scaled, counts, strict=True):
        channel.unit, channel.speed = "V" if by_mne else unit, count / max(counts)
    at_full_rate = recording.open

    def open_channels(picks: Sequence[int]) -> Window:
        if (speed := recording.speed(picks)) == 1:
            return at_full_rate(picks)
        data = at_full_rate(picks)(0, raw.n_times)  # MNE brings all to the fastest rate
        data = mne.filter.resample(data, up=speed, npad=0, verbose="error")
        return lambda start, stop: data[:, start:stop]

    recording.open = open_channels
    return recording
