"""EEGLAB's ``.set`` files, continuous or in epochs."""

import glob
from pathlib import Path
from typing import Any

import mne
import numpy as np

from tfsp_sklearn.reading.files import require_memory
from tfsp_sklearn.reading.formats.via_mne import from_epochs, from_raw, in_lower_case, mne_notes
from tfsp_sklearn.reading.recording import Recording, epoch_marks
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.text import cell_text


def read_eeglab(path: Path, request: Request) -> Recording:
    if path.suffix.lower() == ".fdt":
        path = path.with_suffix(".set")
    beside = list(path.parent.glob(f"{glob.escape(path.stem)}.[fF][dD][tT]"))
    require_memory(path, 3 * path.stat().st_size)
    with in_lower_case(path, beside) as file, mne_notes(path, ignored="multiple events"):
        try:
            return from_raw(path, mne.io.read_raw_eeglab(file, preload=file != path), request)
        except TypeError as error:
            if "The number of trials is" not in str(error):
                raise
        require_memory(path, 3 * sum(samples.stat().st_size for samples in beside))
        return _read_epochs(path, file)


def _read_epochs(path: Path, file: Path) -> Recording:
    from pymatreader import read_mat

    fields = read_mat(file, variable_names=["EEG", "event", "trials", "reject"])
    fields = fields.get("EEG", fields)
    counted = np.arange(int(fields["trials"]))
    events = np.column_stack([counted, 0 * counted, 1 + 0 * counted])
    epochs = mne.read_epochs_eeglab(file, events, {"epoch": 1})
    zero = -epochs.tmin * epochs.info["sfreq"]
    names = _events_at(zero, fields.get("event"), len(counted), len(epochs.times))
    recording = from_epochs(path, epochs, [epoch_marks("events", names)])
    reject = fields.get("reject")
    if isinstance(reject, dict) and np.size(reject.get("rejmanual", ())) == len(counted):
        recording.rejected = (1.0 * np.flatnonzero(reject["rejmanual"])).tolist()
    return recording


def _events_at(zero: float, events: Any, n_epochs: int, length: int) -> list[str]:
    """The name of each epoch: its events at the sample ``zero``, between slashes if several."""
    if not isinstance(events, dict) or "latency" not in events:
        return [""] * n_epochs
    types, latencies = (
        events[key] if isinstance(events[key], list) else [events[key]]
        for key in ("type", "latency")
    )
    found: list[list[tuple[float, str]]] = [[] for _ in range(n_epochs)]
    for kind, latency in zip(types, latencies, strict=True):
        if np.size(latency) == 1 and 0.5 <= latency < n_epochs * length + 0.5:
            epoch, sample = divmod(latency - 0.5, length)
            found[int(epoch)].append((abs(sample - 0.5 - zero), cell_text(kind)))
    # Where the epochs were cropped to after time 0, or the times were lost, a lone event must do.
    all_alone = all(len(own) <= 1 for own in found)
    names = []
    for own in found:
        reach = np.inf if all_alone else min(min(own, default=(0.0,))[0] + 0.5, 1.5)
        names.append("/".join(dict.fromkeys(name for offset, name in own if offset < reach)))
    return names
