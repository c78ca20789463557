"""BrainVision's text files, in the form that MNE's reader expects."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import mne


def read_brainvision(path: Path) -> mne.io.BaseRaw:
    """The recording of a ``.vhdr`` file, whatever its encoding and the case of its file names.

    MNE is strict about both, so it gets tidy copies of the two small text files.
    """
    header = _read_text(path)
    # MNE takes any other spelling for ASCII, and then fails on something else.
    if (form := _setting(header, "DataFormat")) not in ("BINARY", "ASCII"):
        raise ValueError(f"its DataFormat is {form!r}, not BINARY or ASCII")
    data_file = _companion(path, _setting(header, "DataFile"), ".eeg")
    header = _with_setting(header, "DataFile", str(data_file.resolve()))
    with TemporaryDirectory() as folder:
        if name := _setting(header, "MarkerFile"):
            markers = _portable_markers(_companion(path, name, ".vmrk"))
            header = _with_setting(header, "MarkerFile", "copy.vmrk")
            Path(folder, "copy.vmrk").write_bytes(markers)
        Path(folder, "copy.vhdr").write_text(header, "utf-8")
        raw = mne.io.read_raw_brainvision(Path(folder, "copy.vhdr"), preload=True)
    if raw.n_times < int(expected := _setting(header, "DataPoints") or 0):
        raise EOFError(f"{data_file.name} has {raw.n_times} of {expected} samples")
    return raw


def _portable_markers(path: Path) -> bytes:
    """The checked marker file in UTF-7: MNE first opens it in the system's encoding."""
    text = _read_text(path)
    if broken := re.search(r"^Mk\d+=(?!([^,\n]*,){2} *-?\d+ *,).*", text, re.MULTILINE):
        raise ValueError(f"{broken[0]!r} in {path.name} is not type,description,position,size")
    return _with_setting(text + "Codepage=\n", "Codepage", "UTF-7").encode("utf-7")


def _read_text(path: Path) -> str:
    """The text with bare lines and composed accents, declared as UTF-8."""
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16").encode()
    lines, all_utf8 = [], True
    for line in content.strip().splitlines():
        try:
            lines.append(line.decode("utf-8-sig").strip())
        except UnicodeDecodeError:
            # The format's only other code page, which it calls ANSI.
            lines.append(line.decode("cp1252", "replace").strip())
            all_utf8 = False
    text = unicodedata.normalize("NFC", "\n".join(lines))
    text = re.sub(r"\A([;#].*\n)+(?=Brain ?Vision)", "", text)  # MNE wants the title first
    if "[common infos]" not in text.lower() and "[marker infos]" not in text.lower():
        raise ValueError(f"{path.name} is not a BrainVision header or marker file")
    if not all_utf8 and _setting(text, "Codepage").upper() == "UTF-8":
        warnings.warn(
            f"{path.name} is not the UTF-8 that it declares, so it is read as Windows-1252. "
            "If names look wrong, save it as UTF-8.",
            stacklevel=2,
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
        warnings.warn(f"it names {name!r}, which is missing; using {file.name}.", stacklevel=2)
        return file
    raise FileNotFoundError(f"it needs {name or 'a data file'} in the same folder")
