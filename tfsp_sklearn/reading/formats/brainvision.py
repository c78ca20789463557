"""BrainVision's text files, in the form that MNE's reader expects."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import mne

from tfsp_sklearn.reading.files import warn
from tfsp_sklearn.reading.formats.via_mne import from_raw, mne_notes
from tfsp_sklearn.reading.recording import Recording
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.text import decode, encoding_of

_CHANNEL = re.compile(r"^Ch(\d+) *= *(.*)$", re.IGNORECASE | re.MULTILINE)
_MARKER = re.compile(r'^"?Mk *(\d*) *= *(.*)$', re.IGNORECASE | re.MULTILINE)
_CHANNEL_SECTION = re.compile(r"(?<=^\[Channel Infos\]\n)(?:(?!\[).*\n)*", re.I | re.MULTILINE)
# The header seldom states a length, so the markers are the only witness.
_MARKS_PAST_END = r"Omitted \d+ annotation"


def header_of(path: Path) -> Path | None:
    """The header, if ``path`` is one of a BrainVision recording's three files."""
    if path.suffix.lower() not in (".vhdr", ".vmrk", ".eeg", ".dat"):
        return None
    headers = (
        [path] if path.suffix.lower() == ".vhdr" else map(path.with_suffix, (".vhdr", ".VHDR"))
    )
    return next(filter(Path.is_file, headers), None)


def read_brainvision(path: Path, request: Request) -> Recording:
    """MNE is strict about encodings, file names and units, so it gets tidy copies of the text."""
    path = header_of(path) or path
    header = _read_text(path)
    # MNE takes any other spelling for ASCII, and then fails on something else.
    if (form := _setting(header, "DataFormat")) not in ("BINARY", "ASCII"):
        raise ValueError(f"its DataFormat is {form!r}, not BINARY or ASCII")
    data_file = _companion(path, _setting(header, "DataFile"), ".eeg")
    header = _with_setting(header, "DataFile", str(data_file.absolute()))
    header, units = _without_units(header)
    with TemporaryDirectory() as folder:
        if name := _setting(header, "MarkerFile"):
            markers = _portable_markers(_companion(path, name, ".vmrk"))
            header = _with_setting(header, "MarkerFile", "copy.vmrk")
            Path(folder, "copy.vmrk").write_bytes(markers)
        Path(folder, "copy.vhdr").write_text(header, "utf-8")
        with mne_notes(path, truncation=_MARKS_PAST_END):
            raw = mne.io.read_raw_brainvision(Path(folder, "copy.vhdr"))
    if raw.n_times < int(expected := _setting(header, "DataPoints") or 0):
        raise EOFError(f"{data_file.name} has {raw.n_times} of {expected} samples")
    recording = from_raw(path, raw, request)
    for number, channel in enumerate(recording.channels, 1):
        channel.unit = units[number]
        if channel.kind == "misc":  # MNE's type for a channel whose position is not known
            channel.kind = None
    return recording


def _without_units(header: str) -> tuple[str, dict[int, str]]:
    """The header with every channel in volts, so that MNE scales none; and the true units."""
    units = {}

    def in_volts(line: re.Match[str]) -> str:
        name, reference, resolution, unit, *_ = *map(str.strip, line[2].split(",")), "", "", ""
        if resolution.isdecimal() and unit.isdecimal():
            raise ValueError(f"{line[0]!r} has a decimal comma; write the resolution with a point")
        units[int(line[1])] = unit or "µV"  # the format's default
        return f"Ch{line[1]}={name},{reference},{resolution},V"

    header = _CHANNEL_SECTION.sub(lambda section: _CHANNEL.sub(in_volts, section[0]), header)
    stated = _setting(header, "NumberOfChannels")
    if not stated.isdecimal() or sorted(units) != list(range(1, min(int(stated), 10**5) + 1)):
        raise ValueError(f"its NumberOfChannels is {stated!r}, and it describes {len(units)}")
    return header, units


def _portable_markers(path: Path) -> bytes:
    """The checked marker file in UTF-7: MNE first opens it in the system's encoding."""
    numbers = set()

    def tidy(line: re.Match[str]) -> str:
        # A spreadsheet quotes cells, or whole lines; MNE would keep the quotes or skip the line.
        cells = [cell.strip('"') for cell in line[2].split(",")]
        if len(cells) < 4 or not re.fullmatch(r" *-?\d+ *", cells[2]):
            raise ValueError(f"{line[0]!r} in {path.name} is not type,description,position,size")
        numbers.add(number := int(line[1] or 0))
        return f"Mk{number}={','.join(cells)}"

    text = _MARKER.sub(tidy, _read_text(path))
    if holes := [number - 1 for number in numbers if number > 2 and number - 1 not in numbers]:
        warn(f"{path} has no marker Mk{min(holes)}, so a cue may be lost. Restore or renumber it.")
    return _with_setting(text + "Codepage=\n", "Codepage", "UTF-7").encode("utf-7")


def _read_text(path: Path) -> str:
    """The text with bare lines and composed accents, declared as UTF-8."""
    content = path.read_bytes()
    encoding = encoding_of(content)
    text = "\n".join(map(str.strip, re.split(r"\r\n|\r|\n", decode(content, encoding).strip())))
    all_utf8 = encoding != "utf-8-sig" or content.decode(errors="ignore").encode() == content
    text = re.sub(r"\A([;#].*\n)+(?=Brain ?Vision)", "", text)  # MNE wants the title first
    if "[common infos]" not in text.lower() and "[marker infos]" not in text.lower():
        raise ValueError(f"{path.name} is not a BrainVision header or marker file")
    if not all_utf8 and _setting(text, "Codepage").upper() == "UTF-8":
        warn(
            f"{path} is not the UTF-8 that it declares, so it is read as Windows-1252. "
            "If names look wrong, save it as UTF-8."
        )
    return _with_setting(text, "Codepage", "UTF-8") + "\n"


def _line_of(key: str) -> re.Pattern[str]:
    return re.compile(rf"^{key} *= *(.*)$", re.IGNORECASE | re.MULTILINE)


def _setting(text: str, key: str) -> str:
    return match[1] if (match := _line_of(key).search(text)) else ""


def _with_setting(text: str, key: str, value: str) -> str:
    return _line_of(key).sub(lambda _: f"{key}={value}", text, count=1)


def _companion(header: Path, name: str, suffix: str) -> Path:
    """The file that the header names; if the set was renamed, the header's namesake."""
    if (named := header.parent / name).is_file():
        return named
    beside = {file.name.lower(): file for file in header.parent.iterdir()}
    if file := beside.get(name.lower()):
        return file
    if file := beside.get(header.stem.lower() + suffix):
        warn(f"{header} names {name!r}, which is missing; using {file.name}.")
        return file
    raise FileNotFoundError(f"it needs {name or 'a data file'} in the same folder")
