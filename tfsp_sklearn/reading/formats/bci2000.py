"""BCI2000's ``.dat`` files. MNE's reader leaves out the gains, the names and most states."""

import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from tfsp_sklearn.reading.formats.via_mne import require_room
from tfsp_sklearn.reading.recording import (
    BOOKKEEPING,
    MARKER,
    Channel,
    Recording,
    Window,
    numbered_names,
)
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.text import decode
from tfsp_sklearn.reading.units import volts_per

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_STATE = re.compile(r"^(\w+) +(\d+) +\d+ +(\d+) +(\d+) *$", re.MULTILINE)
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(.*)")


def is_bci2000(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16).startswith((b"HeaderLen=", b"BCI2000V="))


def read_bci2000(path: Path, request: Request) -> Recording:
    with path.open("rb") as file:
        sizes = dict(re.findall(r"(\w+)= *(\S+)", decode(file.readline(1000)).lower()))
        try:
            start, count, state_bytes = (
                int(sizes[key]) for key in ("headerlen", "sourcech", "statevectorlen")
            )
            sample = _TYPES[sizes.get("dataformat", "int16")]
        except KeyError as error:
            raise ValueError(f"its first line is not BCI2000's: {error}") from None
        if start > path.stat().st_size:
            raise EOFError("its header is cut short")
        header = decode(file.read(max(0, start - file.tell()))).replace("\r", "")
    frame = np.dtype([("signal", sample, (count,)), ("states", "u1", (state_bytes,))])
    n_times, rest = divmod(path.stat().st_size - start, frame.itemsize)
    if rest:
        raise EOFError("it ends within a sample")
    require_room(path, count, n_times, request)
    frames = np.fromfile(path, frame, offset=start)

    names = _values(header, "ChannelNames")[:count]
    names += numbered_names(count)[len(names) :]
    gains, offsets = (_values(header, key)[:count] for key in ("SourceChGain", "SourceChOffset"))
    unit, scales, zeros = "", np.ones(count), np.zeros(count)
    if len(gains) == count and all(map(_QUANTITY.match, gains)):
        unit, scales = "uV", np.array([_microvolts(gain) for gain in gains])
    if len(offsets) == count and all(map(_QUANTITY.match, offsets)):
        zeros = np.array([_quantity(offset)[0] for offset in offsets])
    states = _STATE.findall(header.partition("[ Parameter")[0])
    channels = [Channel(name, unit) for name in names]
    channels += [
        Channel(name, kind=MARKER if name == "StimulusCode" else BOOKKEEPING) for name, *_ in states
    ]

    def row(index: int, span: slice) -> np.ndarray:
        if index < count:
            return (frames["signal"][span, index] - zeros[index]) * scales[index]
        return _state(frames["states"][span], *map(int, states[index - count][1:]))

    def open_channels(picks: Sequence[int]) -> Window:
        return lambda start, stop: np.array([row(i, slice(start, stop)) for i in picks], float)

    rate, hertz = _quantity(next(iter(_values(header, "SamplingRate")), "no SamplingRate"))
    return Recording(path, channels, rate * (1e3 if hertz == "kHz" else 1), n_times, open_channels)


def _values(header: str, name: str) -> list[str]:
    """A parameter's values. A list starts with its length, or with labels between braces."""
    if not (line := re.search(rf"^\S+ +(\S+) +{name}= *(.*?)(//.*)?$", header, re.MULTILINE)):
        return []
    kind, values = line[1], line[2].split()
    if not kind.endswith("list") or not values:
        return values[:1]
    if labelled := re.match(r"[{\[](.*?)[}\]](.*)", line[2]):
        length, values = len(labelled[1].split()), labelled[2].split()
    else:
        length, values = int(values[0]), values[1:]
    return [unquote(value) for value in values[:length]]


def _quantity(text: str) -> tuple[float, str]:
    if not (match := _QUANTITY.match(text)):
        raise ValueError(f"its header has {text!r} where a number belongs")
    return float(match[1]), match[2]


def _microvolts(gain: str) -> float:
    value, unit = _quantity(gain)
    return value * (volts_per(unit) or 1e-6) / 1e-6


def _state(vectors: np.ndarray, n_bits: int, byte: int, bit: int) -> np.ndarray:
    if not 0 < n_bits <= 64 or 8 * byte + bit + n_bits > 8 * vectors.shape[1]:
        raise ValueError("a state lies outside the state vector")
    bits = np.unpackbits(vectors[:, byte : byte + (bit + n_bits + 7) // 8], 1, bitorder="little")
    return bits[:, bit : bit + n_bits] @ 2.0 ** np.arange(n_bits)
