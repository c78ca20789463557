"""What was inferred in reading a file, and why."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from tfsp_sklearn.reading.files import warn


@dataclass(frozen=True)
class Inference:
    """One thing that a file did not state, and how it was settled."""

    topic: str  # rate, clock, channels, cues, trials, labels, unit, axes or frame
    value: str
    reason: str
    doubt: str = ""  # if a second reading is likely: which, and the option that settles it

    def __str__(self) -> str:
        return f"{self.topic.capitalize()}: {self.value}, {self.reason}. {self.doubt}".strip()


class Inferences(list[Inference]):
    """Those of one recording, each once."""

    def add(self, topic: str, value: str, reason: str, doubt: str = "") -> None:
        if (inference := Inference(topic, value, reason, doubt)) not in self:
            self.append(inference)

    def warn_of_doubts(self, path: Path | str) -> None:
        for inference in self:
            if inference.doubt:
                warn(f"{path}: {inference}")


def as_records(by_file: Iterable[tuple[Path, Inferences]]) -> list[dict[str, Any]]:
    """Each inference with its files, in the built-in types that pandas can save with a table."""
    files: dict[Inference, list[str]] = {}
    for path, inferences in by_file:
        for inference in inferences:
            files.setdefault(inference, []).append(str(path))
    return [asdict(inference) | {"files": paths} for inference, paths in files.items()]


def inferences_of(metadata: Any) -> dict[Inference, list[str]]:
    """What was inferred in reading the trials of ``metadata``, and in which files."""
    return {
        Inference(each["topic"], each["value"], each["reason"], each["doubt"]): each["files"]
        for each in getattr(metadata, "attrs", {}).get("inferences", ())
    }
