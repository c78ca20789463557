"""One run of a BIDS folder, written so that it can be read at every moment.

The signal is BrainVision, whose header states no length. Every file only grows, by whole samples
or rows, and none is ever replaced.
"""

import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from typing import Any

import numpy as np

from tfsp_sklearn import __version__
from tfsp_sklearn.workflow.output import write_whole

_DERIVED = "derivatives/tfsp"
_SYNC = 0.5  # seconds between flushes to the disk, which only a power cut needs
_README = """Motor imagery, recorded with tfsp-sklearn.

Each cue is an event under its class's name, at the sample at which the page drew it. The decisions
and the decoders are in derivatives/tfsp.
"""


class Recorder:
    """The next free run of a subject and task. No run is made until it is opened."""

    def __init__(self, root: Path, subject: str, session: str | None, task: str) -> None:
        for name, label in (("subject", subject), ("session", session), ("task", task)):
            if label is not None and not re.fullmatch(r"[A-Za-z0-9]+", label):
                raise ValueError(f"BIDS allows only letters and digits in a {name}, not {label!r}.")
        existing = next(folder for folder in (root, *root.absolute().parents) if folder.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise ValueError(f"{existing} is no folder that can be written. Choose another.")
        self.root, self._subject, self._task = root, f"sub-{subject}", task
        levels = [self._subject] if session is None else [self._subject, f"ses-{session}"]
        self._stem = "_".join([*levels, f"task-{task}"])
        self._raw = root.joinpath(*levels, "eeg")
        self._derived = root.joinpath(_DERIVED, *levels, "eeg")
        self._files: dict[str, Any] = {}
        self._events: list[tuple[int, str, int]] = []  # whose samples are still to come
        self._closing = Event()
        self._failure: OSError | None = None
        self._syncing = Thread(target=self._sync, daemon=True)
        self.n_samples = self._n_markers = 0

    def path(self, ending: str) -> Path:
        """The run's file with this ending, such as ``eeg.vhdr`` or ``decoder.joblib``."""
        is_raw = ending.startswith(("eeg.", "events.", "channels."))
        return (self._raw if is_raw else self._derived) / f"{self._stem}_{ending}"

    @staticmethod
    def derived_stem(recording: Path) -> Path:
        """The start of the names of the files that were derived from ``recording``."""
        recording = recording.resolve()
        root = recording.parents[3 if recording.parents[1].name.startswith("ses-") else 2]
        stem = recording.with_name(recording.stem.removesuffix("_eeg"))
        return root / _DERIVED / stem.relative_to(root)

    def open(self, sfreq: float, types: Mapping[str, str], sidecar: Mapping[str, Any]) -> None:
        """Claim the run's number, and describe it. ``types`` has each channel's type in BIDS."""
        self._sfreq, self._types = sfreq, types
        self._describe_folder()
        taken = [
            int(found[1])
            for folder in (self._raw, self._derived)
            for file in folder.iterdir()
            if (found := re.match(rf"{self._stem}_run-(\d+)_", file.name, re.IGNORECASE))
        ]
        self._stem += f"_run-{max(taken, default=0) + 1:02d}"
        self._append("eeg.eeg", b"")
        for name, kind in types.items():
            self.add_row("channels.tsv", name=name, type=kind, units=_unit(kind), status="good")
        self._append("events.tsv", _row(("onset", "duration", "trial_type")))
        self._append("eeg.vmrk", f"{self._title('Marker')}\n[Marker Infos]\n")
        stated = {"TaskName": self._task, "SamplingFrequency": sfreq, "RecordingType": "continuous"}
        unknown = dict.fromkeys(("EEGReference", "PowerLineFrequency", "SoftwareFilters"), "n/a")
        counts = {"EEGChannelCount": list(types.values()).count("EEG")}
        self._append("eeg.json", json.dumps({**stated, **unknown, **counts, **sidecar}, indent=2))
        self._syncing.start()

    def add_signal(self, samples: np.ndarray) -> None:
        """Append samples (channel, sample), and then the events that they reach."""
        if self._failure:
            raise self._failure
        self._append("eeg.eeg", samples.T.astype("<f4").tobytes())
        if not self.n_samples:  # last of all, since readers find a run by this file
            _create(self.path("eeg.vhdr"), self._header())
        self.n_samples += samples.shape[1]
        while self._events and self._events[0][0] < self.n_samples:
            sample, name, length = self._events.pop(0)
            times = (f"{count / self._sfreq:.6f}" for count in (sample, length))
            self._append("events.tsv", _row((*times, name)))
            self._n_markers += 1
            marker = f"Comment,{_escaped(name)},{sample + 1},{length},0"
            self._append("eeg.vmrk", f"Mk{self._n_markers}={marker}\n")

    def add_event(self, sample: int, name: str, length: int) -> None:
        self._events = sorted([*self._events, (sample, name, length)])

    def add_row(self, table: str, /, **cells: Any) -> None:
        """Append to a table, whose first row gives it its columns."""
        heading = "" if table in self._files else _row(cells)
        self._append(table, heading + _row(cells.values()))

    def close(self) -> None:
        self._closing.set()
        if self._syncing.is_alive():
            self._syncing.join()
        for file in self._files.values():
            file.close()

    def _append(self, ending: str, content: str | bytes) -> None:
        """Add all of ``content`` or, on a full disk, none of it."""
        left = content.encode() if isinstance(content, str) else content
        if ending not in self._files:
            self._files[ending] = self.path(ending).open("xb", buffering=0)
        file = self._files[ending]
        size = file.tell()
        try:
            while left:
                left = left[file.write(left) :]
        except OSError as error:
            with suppress(OSError):
                file.truncate(file.seek(size))
            self._failure = _unwritable(error)
            raise self._failure from error

    def _sync(self) -> None:
        """In a thread, since a disk can take longer over it than the cursor may wait."""
        closing = False
        while not closing:
            closing = self._closing.wait(_SYNC)
            try:
                for file in list(self._files.values()):
                    os.fsync(file.fileno())
            except OSError as error:
                self._failure = _unwritable(error)

    def _title(self, kind: str) -> str:
        return (
            f"Brain Vision Data Exchange {kind} File Version 1.0\n\n[Common Infos]\n"
            f"Codepage=UTF-8\nDataFile={self.path('eeg.eeg').name}\n"
        )

    def _header(self) -> str:
        channels = "".join(
            f"Ch{number}={_escaped(name)},,1,{_unit(kind)}\n"
            for number, (name, kind) in enumerate(self._types.items(), 1)
        )
        return (
            f"{self._title('Header')}MarkerFile={self.path('eeg.vmrk').name}\nDataFormat=BINARY\n"
            f"DataOrientation=MULTIPLEXED\nNumberOfChannels={len(self._types)}\n"
            f"SamplingInterval={1e6 / self._sfreq!r}\n\n"
            f"[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]\n{channels}"
        )

    def _describe_folder(self) -> None:
        for folder in (self._raw, self._derived):
            folder.mkdir(parents=True, exist_ok=True)
        for place, kind in (("", "raw"), (_DERIVED, "derivative")):
            description = {"Name": "Motor imagery", "BIDSVersion": "1.9.0", "DatasetType": kind}
            maker = {"GeneratedBy": [{"Name": "tfsp-sklearn", "Version": __version__}]}
            text = json.dumps({**description, **maker}, indent=2)
            _create(self.root / place / "dataset_description.json", text)
        if not any(self.root.glob("README*")):
            _create(self.root / "README", _README)
        _create(participants := self.root / "participants.tsv", "participant_id\n")
        text = participants.read_text("utf-8-sig", errors="replace")
        if self._subject not in text.split():
            others = ["n/a"] * text.partition("\n")[0].count("\t")
            with participants.open("ab") as file:
                file.write(b"" if text.endswith("\n") else b"\n")
                file.write(_row([self._subject, *others]).encode())


def _unwritable(error: OSError) -> OSError:
    return OSError(f"The recording cannot go on: {error.strerror}. It is whole until now.")


def _create(path: Path, text: str) -> None:
    if not path.exists():
        write_whole(path, lambda file: file.write(text.encode()), force=False)


def _row(cells: Iterable[Any]) -> str:
    return "\t".join("n/a" if cell is None else str(cell) for cell in cells) + "\n"


def _unit(kind: str) -> str:
    return "n/a" if kind == "MISC" else "µV"


def _escaped(name: str) -> str:
    return name.replace(",", r"\1")
