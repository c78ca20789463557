"""Labels that come from elsewhere than the recording, and trials that have none."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.reading.events import Cues, matching
from tfsp_sklearn.reading.files import ReadError, counted, quoted, reading, warn
from tfsp_sklearn.reading.formats.variables import flatten, holding, load_content, texts
from tfsp_sklearn.reading.guesses.axes import as_classes
from tfsp_sklearn.reading.guesses.names import (
    LABEL_COLUMNS,
    LABELS_VARIABLE,
    TRIAL_COUNTER,
    is_variable,
    rank_among,
)
from tfsp_sklearn.reading.recording import UNLABELLED, Recording
from tfsp_sklearn.reading.small_tables import read_small_table
from tfsp_sklearn.reading.text import as_numbers


@dataclass
class Labels:
    """Labels in order, which are handed out to one file or to several in turn."""

    source: str
    values: list[str]
    n_files: int  # that are still to take theirs
    taken: tuple[str, ...] = ()  # the events that they went to

    @classmethod
    def of(cls, given: Any, n_files: int) -> "Labels":
        if not isinstance(given, os.PathLike):
            return cls("labels", texts(np.array(given, dtype=object)), n_files)
        with reading(path := Path(given)):
            is_array = path.suffix.lower() in (".mat", ".npy", ".npz")
            return cls(str(path), _from_arrays(path) if is_array else _from_text(path), n_files)

    def take(self, path: Path, events: list[str]) -> list[str]:
        """One for each of ``events``. The last file shows whether the counts match."""
        start, self.taken, self.n_files = len(self.taken), (*self.taken, *events), self.n_files - 1
        if not self.n_files and len(self.taken) != len(self.values):
            where = f"{path} and the files before it" if start else path
            raise ReadError(
                f"{self.source} has {len(self.values)} labels, but {len(self.taken)} events are "
                f"chosen in {where}: {counted(list(self.taken))}. Give one for each, in order, "
                "or choose the events with events (--events)."
            )
        return [*self.values[start:], *events][: len(events)]


def relabel(
    recording: Recording, cues: Cues, labels: Labels, chosen: Mapping[str, str]
) -> tuple[Cues, list[str]]:
    """The cues under ``labels``, which ``chosen`` may pick from and rename; and their names."""
    codes = labels.take(recording.path, cues.labels.tolist())
    names = [recording.classes.get(code, code) or UNLABELLED for code in codes]
    known = set(recording.classes.values())
    n_others = sum(
        own != name and {own, name} <= known for own, name in zip(cues.labels, names, strict=True)
    )
    recording.inferences.add(
        "labels",
        f"those of {labels.source}",
        "in the order of the events",
        f"But the file itself gives {n_others} trials another class. Check that labels (--labels) "
        "are of this recording."
        if n_others
        else "",
    )
    spellings = Counter(name.casefold() for name in set(names))
    if alike := sorted(name for name in set(names) if spellings[name.casefold()] > 1):
        warn(f"{labels.source}: {quoted(alike)} differ only in spelling, and each is a class.")
    cues = replace(cues, labels=np.array(names))
    new = {old: to for each, to in chosen.items() for old in matching(each, [*codes, *names])}
    if new:
        new = {UNLABELLED: UNLABELLED} | new
        renamed = [
            new.get(name, new.get(code, "")) for code, name in zip(codes, names, strict=True)
        ]
        cues = replace(cues, labels=np.array(renamed)).only(np.array(renamed) != "")
    return cues, [*codes, *names] if new else []


def without_unlabelled(recording: Recording, cues: Cues, n_passed_over: int = 0) -> Cues:
    """The cues that have a class. A warning counts the others, also those never chosen."""
    labelled = cues.only(cues.labels != UNLABELLED)
    if count := max(len(cues.labels) - len(labelled.labels), n_passed_over):
        if not len(labelled.labels):
            raise ReadError(
                f"{recording.path} has no labels for its {count} trials. "
                + (recording.contents or "Give them with labels (--labels).").strip()
            )
        warn(
            f"{recording.path}: {count} of {count + len(labelled.labels)} trials have no label, "
            "and are left out. To use them, give labels (--labels)."
        )
    return labelled


def _from_arrays(path: Path) -> list[str]:
    variables = dict(flatten(load_content(path)))
    vectors = {
        name: classes
        for name, value in variables.items()
        if value.size > 1
        and value.dtype.kind in "fiubUS"
        and (classes := as_classes(value)).ndim == 1
    }
    found = [name for name in vectors if is_variable(name, LABELS_VARIABLE)] or list(vectors)
    if len(found) != 1:
        raise ReadError(
            f"{path} has no single vector of labels. It holds {holding(variables)}. Save the "
            "labels alone, or pass them as a list."
        )
    return texts(vectors[found[0]])


def _from_text(path: Path) -> list[str]:
    """A label on each line, all on one line, or a column of a table."""
    table = read_small_table(path, "|".join(LABEL_COLUMNS))
    has_header = not all(isinstance(name, int) for name in table)
    if len(table) < 2 and not has_header:
        return table.to_numpy().ravel().tolist()
    for name in filter(TRIAL_COUNTER.match, map(str, table)):
        if (
            len(set(numbers := as_numbers(table[name]))) == len(table)
            and np.isfinite(numbers).all()
        ):
            table = table.iloc[np.argsort(numbers)]
    values = table[_label_column(path, table)].tolist()
    counts = Counter(values)
    # An unknown heading is the one value that does not come again.
    is_heading = [value for value in counts if counts[value] == 1] == values[:1] and len(values) > 4
    return values[1:] if is_heading and not has_header else values


def _label_column(path: Path, table: pd.DataFrame) -> Any:
    # The other columns number or time the trials, and so differ in each row.
    varied = [name for name in table if 1 < table[name].nunique() < len(table)] or list(table)
    varied += [name for name in table if rank_among(str(name), LABEL_COLUMNS[:2]) is not None]
    ranks = {name: rank_among(str(name), LABEL_COLUMNS) for name in varied}
    best = min((rank for rank in ranks.values() if rank is not None), default=None)
    if len(found := [name for name in ranks if ranks[name] == best]) != 1:
        raise ReadError(
            f"{path} could have its labels in any of the columns {quoted(list(map(str, found)))}. "
            "Call one 'label', or save it alone."
        )
    return found[0]
