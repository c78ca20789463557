"""Small recordings, and the command run on them."""

import io

import mne
import numpy as np
import pandas as pd

from tfsp_sklearn.cli import main
from tfsp_sklearn.datasets import make_motor_imagery

NAMES = ("C3", "Cz", "C4")


def record(path, seed, events=("T1", "T2"), names=NAMES, n_trials=20):
    """Trials of 3 s end to end, saved as FIF; an event marks each trial's start."""
    X, y = make_motor_imagery(
        n_trials, n_classes=len(events), ch_names=NAMES, duration=3, erd=0.8, random_state=seed
    )
    raw = mne.io.RawArray(np.hstack(X), mne.create_info(list(names), X.sfreq, "eeg"), verbose=0)
    codes = np.unique(y, return_inverse=True)[1]
    raw.set_annotations(mne.Annotations(3.0 * np.arange(n_trials), 0, np.array(events)[codes]))
    raw.save(path, fmt="double", verbose=0)
    return path


def tfsp(*arguments):
    return main([str(argument) for argument in arguments])


def predicted(capsys, *arguments):
    capsys.readouterr()
    assert tfsp("predict", *arguments, "--csv") == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))
