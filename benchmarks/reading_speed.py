"""Time of ``read_trials`` on an hour of EEG and on a tenth of it, beside the library under it.

The library only loads the samples; ``read_trials`` also cuts a trial of 4 s every 8 s. The files
take 0.6 GB in the temporary folder, and MNE needs 2 GB of memory for the EDF.
"""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import mne
import numpy as np
import pandas as pd
from common import best_times, machine, show

from tfsp_sklearn.datasets import read_trials

SPACING, LENGTH = 8, 4.0  # seconds
RANDOM = np.random.default_rng(0)


def write_edf(path: Path, seconds: int) -> None:
    signals = [
        edfio.EdfSignal.from_digital(
            RANDOM.integers(-500, 500, 1000 * seconds, dtype=np.int16),
            1000,
            label=name,
            physical_dimension="uV",
        )
        for name in mne.channels.make_standard_montage("biosemi64").ch_names
    ]
    cues = [
        edfio.EdfAnnotation(onset, None, RANDOM.choice(["left", "right"]))
        for onset in range(1, seconds - SPACING, SPACING)
    ]
    edfio.Edf(signals, annotations=cues).write(path)


def write_csv(path: Path, seconds: int) -> None:
    names = mne.channels.make_standard_montage("biosemi16").ch_names
    table = pd.DataFrame(RANDOM.normal(0, 20, (250 * seconds, 16)).round(3), columns=names)
    table.insert(0, "time", np.arange(len(table)) / 250)
    table["marker"] = 0
    cues = np.arange(250, len(table) - 250 * SPACING, 250 * SPACING)
    table.loc[cues, "marker"] = RANDOM.integers(1, 3, len(cues))
    table.to_csv(path, index=False)


def main() -> None:
    formats = {
        "EDF, 64 x 1000 Hz": (".edf", write_edf, partial(mne.io.read_raw_edf, preload=True)),
        "CSV, 16 x 250 Hz": (".csv", write_csv, pd.read_csv),
    }
    rows = {}
    for name, (suffix, write, library) in formats.items():
        for seconds in (360, 3600):
            with TemporaryDirectory() as folder:
                write(path := Path(folder, f"run{suffix}"), seconds)
                jobs = {
                    "library (s)": partial(library, path),
                    "read_trials (s)": partial(read_trials, path, tmax=LENGTH, unit="uV"),
                }
                rows[name, f"{seconds // 60} min"] = best_times(jobs, repeats=3)
    table = pd.DataFrame(rows).T
    table["ratio"] = table["read_trials (s)"] / table["library (s)"]
    show(f"Reading, best of 3, on {machine()}", table)


if __name__ == "__main__":
    main()
