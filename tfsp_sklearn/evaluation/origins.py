"""Where each trial came from, read from a table such as `read_trials` and MOABB give."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

MEAN = "mean"
_COLUMNS = ("subject", "session", "run", "block", "file", "onset")


@dataclass(frozen=True)
class Origins:
    """For each trial a number from 0, which trials of different subjects never share."""

    subject: np.ndarray
    session: np.ndarray
    run: np.ndarray
    block: np.ndarray
    #: The trial's place in the order of recording.
    place: np.ndarray
    #: Seconds within the recording, if the table says.
    onset: np.ndarray | None
    #: The table's name for each subject's number.
    subject_names: np.ndarray
    #: Those of the table's columns that say something.
    columns: frozenset[str]

    def by_subject(self) -> list[tuple[Any, np.ndarray]]:
        """Each subject's name and trials."""
        names = self.subject_names.tolist()
        return [(name, np.flatnonzero(self.subject == code)) for code, name in enumerate(names)]


def read_origins(metadata: Any, n_trials: int) -> Origins:
    """Without a column, all trials have one subject, session or run, and a block each."""
    table = _known_columns(metadata, n_trials)

    def number(*names: str) -> np.ndarray:
        if not (keys := [name for name in names if name in table]):
            return np.zeros(n_trials, dtype=int)
        return table.groupby(keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()

    subject, trials = number("subject"), np.arange(n_trials)
    names = np.array([None])
    if "subject" in table:
        names = table["subject"].to_numpy()[np.unique(subject, return_index=True)[1]]
    if len(names) > 1 and MEAN in names.tolist():
        raise ValueError(f"A subject is named {MEAN!r}, as the row of their mean is. Rename it.")
    recording = number("subject", "session", "run", "file")
    onset = table["onset"].to_numpy(float) if "onset" in table else None
    order = trials if onset is None else np.lexsort((onset, recording))
    return Origins(
        subject=subject,
        session=number("subject", "session"),
        run=number("subject", "session", "run" if "run" in table else "file"),
        block=number("subject", "block") if "block" in table else trials,
        place=np.argsort(order),
        onset=onset,
        subject_names=names,
        columns=frozenset(table),
    )


def _known_columns(metadata: Any, n_trials: int) -> pd.DataFrame:
    if metadata is None:
        return pd.DataFrame()
    if not isinstance(metadata, pd.DataFrame | Mapping):
        raise ValueError(
            f"metadata must be a DataFrame with a row for each trial, got {type(metadata).__name__}"
            ". For one group a trial, use groups=."
        )
    table = pd.DataFrame(metadata).reset_index(drop=True)
    if len(table) != n_trials:
        raise ValueError(
            f"metadata has {len(table)} rows for {n_trials} trials. Select its rows as the trials'."
        )
    if not (known := [name for name in _COLUMNS if name in table]):
        raise ValueError(
            f"metadata has the columns {list(table)}, and none of {list(_COLUMNS)}. Rename them."
        )
    table = table[known].dropna(axis="columns", how="all")
    if "subject" in table and (unnamed := np.flatnonzero(table["subject"].isna())).size:
        raise ValueError(f"metadata names no subject for trial {unnamed[0]}. Fill that column in.")
    return table
