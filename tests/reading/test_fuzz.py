"""Damaged input to our own parsers gives finite trials or a ValueError, and nothing else.

TFSP_FUZZ sets the number of tries for each kind of input.
"""

import json
import os
import warnings
from copy import deepcopy

import numpy as np
import pytest
from scipy.io import savemat

from tests.reading.writers import (
    CODES,
    MICROVOLTS,
    NAMES,
    STARTS,
    eeg_stream,
    marker_stream,
    table_rows,
    with_cells,
    write_bci2000,
    write_bids,
    write_edf,
    write_rows,
    write_table,
    write_xdf,
)
from tfsp_sklearn import ReadingWarning
from tfsp_sklearn.datasets import read_trials
from tfsp_sklearn.reading.files import ReadError

TRIES = int(os.environ.get("TFSP_FUZZ", 15))
SHORT, ROWS = MICROVOLTS[:, :400], np.arange(400)
WORDS = b'|\0|\n|\t|,|;| |"|-|0|nan|inf|1e308|99999999|n/a|[|:|.'.split(b"|")


def alone(write):
    return lambda folder: (file := write(folder), file, {})


def beside_an_edf(keyword, name, text):
    def write(folder):
        (folder / name).write_text(text)
        return write_edf(folder / "a.edf"), folder / name, {keyword: folder / name}

    return write


def in_bids(pattern):
    def write(folder):
        file = write_bids(folder)
        (file.parent / "sub-01_electrodes.tsv").write_text(ELECTRODES)
        (file.parent / "sub-01_coordsystem.json").write_text(json.dumps(SYSTEM))
        return file, next(file.parent.glob(pattern)), {}

    return write


ELECTRODES = "name\tx\ty\tz\nC3\t-67\t20\t105\nCz\t0\t25\t140\nC4\t67\t20\t105\nPz\t0\t-45\t126\n"
LANDMARKS = {"NAS": [0, 100, 0], "LPA": [-80, 0, 0], "RPA": [80, 0, 0]}
SYSTEM = {"EEGCoordinateSystem": "Other", "AnatomicalLandmarkCoordinates": LANDMARKS}
EPOCHS = {"time": ROWS % 100 / 100 - 0.5, "epoch": ROWS // 100, "label": np.repeat(CODES, 100)}
BOARD = {"aux": 0, "stamp": 1.7e9 + ROWS / 100, "marker": ROWS % 90 // 89}
#: Each gives a file to read, the file to damage, and keywords.
FILES = {
    "table": alone(lambda at: write_rows(at / "a.csv", [["fs = 100"], *table_rows()[:400]])),
    "epochs": alone(lambda at: write_table(at / "a.csv", SHORT, **EPOCHS)),
    "board": alone(
        lambda at: write_table(at / "a.csv", [ROWS, *SHORT, SHORT[0]], "nabcd", False, **BOARD)
    ),
    "edf": alone(lambda at: write_edf(at / "a.edf", SHORT, cues=[(1, "a"), (1.5, "BAD", 0.1)])),
    "bci2000": alone(lambda at: write_bci2000(at / "a.dat")),
    "xdf": alone(lambda at: write_xdf(at / "a.xdf", marker_stream(), eeg_stream(data=SHORT))),
    "labels": beside_an_edf("labels", "y.csv", "trial,label\n1,a\n2,b\n3,b\n4,a\n"),
    "annotations": beside_an_edf("annotations", "e.csv", "time,duration,event\n1,1,a\n5.5,1,b\n"),
    "montage": beside_an_edf("montage", "cap.tsv", ELECTRODES),
    **{name: in_bids(f"*{name}.*") for name in ("channels", "events", "electrodes", "coordsystem")},
}


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        place = int(rng.integers(min(len(content), rng.choice([100, 1500, 10**6])) + 1))
        new = WORDS[rng.integers(len(WORDS))] if rng.random() < 0.7 else rng.bytes(2)
        content[place : place + (len(new) if rng.random() < 0.6 else rng.integers(30))] = new
    return content[: rng.integers(len(content) + 1)] if rng.random() < 0.1 else content


def outcome(file, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReadingWarning)
        try:
            X, y = read_trials(file, tmax=0.4, **keywords)
        except ValueError as error:
            assert isinstance(error, ReadError) or "tmax" in str(error)  # noqa: PT017
            return "refused"
    assert np.isfinite(X).all()
    return np.asarray(X).tobytes(), *y, X.coords, len(caught)


@pytest.mark.parametrize("kind", FILES)
def test_damaged_files(tmp_path, kind):
    file, target, keywords = FILES[kind](tmp_path)
    content, rng = target.read_bytes(), np.random.default_rng(len(kind))
    outcomes = [outcome(file, **keywords)]
    for _ in range(TRIES):
        target.write_bytes(damaged(content, rng))
        outcomes.append(outcome(file, **keywords))
    assert outcomes[0] != "refused"
    assert len(set(outcomes)) > 1


def layouts():
    run = {"X": MICROVOLTS.T, "trial": STARTS, "y": CODES, "fs": 100, "classes": ["a", "b"]}
    about = {"fs": 100, "clab": NAMES, "classes": ["a", "b"]}
    trials = {"trial": [SHORT, SHORT[:, 9:]], "time": [ROWS / 100, ROWS[9:] / 100], "label": NAMES}
    trials |= {"trialinfo": np.eye(2), "sampleinfo": np.eye(2), "fsample": 100}
    trials["elec"] = {"label": NAMES, "chanpos": np.eye(3), "unit": "m", "coordsys": "ctf"}
    header = {
        "SampleRate": 100,
        "TRIG": STARTS,
        "Classlabel": CODES,
        "ArtifactSelection": CODES - 1,
    }
    return {
        "bnci": {"data": [run | {"artifacts": CODES - 1}, dict(run)]},
        "berlin": {"cnt": MICROVOLTS.T, "mrk": {"pos": STARTS, "y": CODES}, "nfo": about},
        "biosig": {"s": MICROVOLTS.T, "HDR": header | {"EVENT": {"POS": STARTS, "TYP": CODES}}},
        "fieldtrip": {"data": trials | {"trialinfo": np.array([1, 2])}},
        "trigger": {"y": SHORT, "trig": ROWS % 90 // 89, "fs": 100},
        "trials": {"X": SHORT.reshape(3, 4, 100), "y": CODES, "fs": 100, "times": ROWS[:100]},
    }


def slots(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from slots(value[key])


@pytest.mark.parametrize("kind", layouts())
def test_matlab_files_with_a_wrong_field(tmp_path, kind):
    rng, file, outcomes = np.random.default_rng(len(kind)), tmp_path / "a.mat", []
    wrong = [0, -1, np.nan, np.inf, 1e300, "text", np.zeros(0), np.eye(3), ["a", 1], {"a": 1}]
    wrong += [np.full(4, np.nan), -STARTS, 1e30 * STARTS, np.zeros((2, 3, 4)), 1j * CODES]
    for index in range(TRIES + 1):
        places = list(slots(variables := deepcopy(layouts()[kind])))
        if index:
            holder, key = places[rng.integers(len(places))]
            holder[key] = wrong[rng.integers(len(wrong))]
        savemat(file, with_cells(variables))
        outcomes.append(outcome(file))
    assert outcomes[0] != "refused"
    assert "refused" in outcomes
