"""The cues in a table's column: pulses of codes or words, or a label on every row."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from tfsp_sklearn.reading.guesses.channels import HELD
from tfsp_sklearn.reading.guesses.names import MARKER_NAME
from tfsp_sklearn.reading.guesses.trials import Counter, trial_starts
from tfsp_sklearn.reading.recording import Marks, Recording
from tfsp_sklearn.reading.text import cell_text
from tfsp_sklearn.reading.triggers import code_marks


def samples_at(rows: np.ndarray, is_sample: np.ndarray) -> np.ndarray:
    """The sample of each of ``rows``. A row without one counts as the next."""
    return 1.0 * (rows - np.flatnonzero(~is_sample).searchsorted(rows))


def column_marks(
    recording: Recording,
    name: str,
    column: pd.Series,
    is_sample: np.ndarray,
    counters: Iterable[Counter],
    borders: list[int],
    zero_is_asked_for: bool,
) -> Marks | None:
    """The cues of a column. A label starts anew with each trial, and at each of ``borders``."""
    kinds, levels = pd.factorize(column)
    texts = np.array([cell_text(level) for level in levels] + [""], dtype=object)
    texts[texts == name] = ""  # the header again, where files were pasted together
    of_rows, texts = (found := pd.factorize(texts))[0][kinds], found[1]
    rows = np.flatnonzero(is_sample | (texts != "")[of_rows])
    kinds = of_rows[rows]
    changes = np.r_[True, kinds[1:] != kinds[:-1]]
    # Where rows without a cue are blank, a 0 was written on purpose.
    is_zero_a_cue = "0" in texts and np.mean((texts == "")[kinds]) > 0.5
    starts, is_idle = np.flatnonzero(changes), np.isin(texts, "" if is_zero_a_cue else ("", "0"))
    lengths = np.diff(starts, append=len(kinds))[~is_idle[kinds[starts]]]
    is_held = not len(lengths) or np.median(lengths) >= HELD
    is_label, anew = is_held and not MARKER_NAME.match(name), starts[:0]
    if is_held and (len(lengths) or is_label):
        anew, fills_trials = trial_starts(
            of_rows[is_sample], counters, recording.sfreq, recording.inferences
        )
        anew = rows.searchsorted(np.flatnonzero(is_sample)[np.union1d(anew, borders).astype(int)])
        is_label |= fills_trials
    zero_counts = is_label or zero_is_asked_for
    codes = pd.to_numeric(pd.Series(texts).replace("", "0"), errors="coerce").to_numpy(float)
    if not (is_label or is_zero_a_cue or len(anew) or np.isnan(codes).any()):
        marks = code_marks(name, codes[kinds], recording.sfreq, zero_counts=zero_counts)
        if marks:
            marks.places = samples_at(rows[marks.places.astype(int)], is_sample)
        return marks
    changes[anew] = True
    starts = np.flatnonzero(changes)
    lengths = np.diff(starts, append=len(kinds))
    kept = ~(texts == "" if zero_counts else is_idle)[kinds[starts]]
    # OpenViBE joins the codes of one sample with colons.
    is_joined = name.lower() == "event id"
    cues = [
        (event, place, length)
        for text, place, length in zip(
            texts[kinds[starts[kept]]],
            samples_at(rows[starts[kept]], is_sample),
            lengths[kept],
            strict=True,
        )
        for event in (text.split(":") if is_joined else [text])
    ]
    spans = np.array([cue[1:] for cue in cues], dtype=float).reshape(-1, 2)
    reason = "wherever a label begins"
    return Marks(name, [cue[0] for cue in cues], spans[:, 0], spans[:, 1], reason=reason)
