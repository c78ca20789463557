"""BrainVision's text files, in the form that MNE's reader expects."""

import codecs
import re
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import mne


def read_brainvision(path: Path) -> mne.io.BaseRaw:
    """The recording of a ``.vhdr`` file, whatever its encoding and the case of its file names.

    MNE wants lower-case extensions, and opens the markers in the system's encoding, so it gets
    copies of the two small text files.
    """
    header = _read_text(path)
    data_file = _companion(path, _setting(header, "DataFile"), ".eeg")
    header = _with_setting(header, "DataFile", str(data_file.resolve()))
    with TemporaryDirectory() as folder:
        if name := _setting(header, "MarkerFile"):
            markers = _read_text(_companion(path, name, ".vmrk"))
            header = _with_setting(header, "MarkerFile", "copy.vmrk")
            Path(folder, "copy.vmrk").write_text(markers, "utf-8")
        Path(folder, "copy.vhdr").write_text(header, "utf-8")
        raw = mne.io.read_raw_brainvision(Path(folder, "copy.vhdr"), preload=True)
    if raw.n_times < int(expected := _setting(header, "DataPoints") or 0):
        raise EOFError(f"{data_file.name} has {raw.n_times} of {expected} samples")
    return raw


def _read_text(path: Path) -> str:
    """The text with bare lines, declared as UTF-8."""
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252")  # the format's only other code page, "ANSI"
    text = "\n".join(line.strip() for line in text.strip().splitlines())
    if not re.match(r"Brain ?Vision|.*\n(.*\n)*?\[Common Infos\]", text, re.IGNORECASE):
        raise ValueError(f"{path.name} is not a BrainVision text file in UTF-8, UTF-16 or ANSI")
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
        warnings.warn(f"it names {name!r}, which is missing; using {file.name}.", stacklevel=2)
        return file
    raise FileNotFoundError(f"it needs {name or 'a data file'} in the same folder")
