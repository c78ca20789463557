"""The .mat files of the competitions, BNCI Horizon, FieldTrip and g.tec, by their descriptions."""

import numpy as np
import pytest
from scipy.io import savemat

from tests.reading.writers import (
    BY_CODE,
    CODES,
    LABELS,
    MICROVOLTS,
    NAMES,
    STARTS,
    TRIALS,
    assert_trials,
    inferred,
    pulses,
    read_and_warnings,
    save_mat_73,
    with_cells,
)
from tfsp_sklearn import ReadingWarning
from tfsp_sklearn.datasets import read_trials


@pytest.fixture(params=["5", "7.3"])
def save(request, tmp_path):
    def write(variables, name="a.mat"):
        if request.param == "5":
            savemat(tmp_path / name, with_cells(variables))
        else:
            save_mat_73(tmp_path / name, variables)
        return tmp_path / name

    return write


def bnci_run(data=MICROVOLTS, **fields):
    run = {"X": data.T, "trial": STARTS + 1, "y": CODES, "fs": 100, "classes": ["left", "right"]}
    return run | {"gender": "female", "age": 22} | fields


def test_bnci_runs_classes_and_artefacts(save):
    none = np.zeros(0)
    eog = bnci_run(MICROVOLTS[::-1], trial=none, y=none, artifacts=none)
    runs = [eog, bnci_run(artifacts=np.array([0, 0, 1, 0])), bnci_run(-MICROVOLTS)]
    file = save({"data": runs}, "A03T.mat")
    with pytest.warns(ReadingWarning, match=r"1 of 8 trials are left out \(1 marked as rejected"):
        X, y, metadata = read_trials(file, tmin=0, tmax=2, return_metadata=True)
    np.testing.assert_allclose(X, np.vstack([TRIALS[[0, 1, 3]], -TRIALS]))
    assert y.tolist() == ["left", "right", "left", *LABELS]
    assert metadata[["subject", "session", "run"]].sum(axis=1).tolist() == ["3T1"] * 3 + ["3T2"] * 4
    assert "1 on a bad segment or a gap" in read_and_warnings(file, tmin=5, tmax=7.5)[2]


def test_bnci_as_one_struct_or_an_array_of_them(save, tmp_path):
    file = save({"data": bnci_run()})
    assert_trials(file, tmin=0, rename=NAMES)
    assert_trials(file, tmin=0, rename=NAMES, events=BY_CODE)
    with pytest.warns(ReadingWarning, match="time 0 is the trial's start, not the cue.*--tmin"):
        assert_trials(file, rename=NAMES)
    runs = [with_cells(bnci_run()), with_cells(bnci_run(-MICROVOLTS))]
    structs = np.array([tuple(run.values()) for run in runs], [(name, object) for name in runs[0]])
    savemat(tmp_path / "b.mat", {"data": structs})
    X, _ = read_trials(tmp_path / "b.mat", tmin=0, tmax=2)
    np.testing.assert_allclose(X, np.vstack([TRIALS, -TRIALS]))


@pytest.mark.parametrize(
    ("n_channels", "sfreq", "classes", "kept", "c3", "cue"),
    [
        (25, 250, ["left hand", "right hand", "feet", "tongue"], 22, 7, 2),
        (6, 250, ["left hand", "right hand"], 3, 0, 3),
        (15, 512, ["right hand", "feet"], 15, None, 3),
        (13, 512, ["right hand", "both feet"], 13, 4, None),
    ],
)
def test_bncis_data_sets_get_their_names(tmp_path, n_channels, sfreq, classes, kept, c3, cue):
    data = np.random.default_rng(0).normal(size=(n_channels, 8 * sfreq))
    run = bnci_run(data, fs=sfreq, classes=classes, trial=1, y=2)
    savemat(file := tmp_path / "a.mat", with_cells({"data": [run]}))
    X, y, metadata = read_trials(file, tmin=3, tmax=6, return_metadata=True)
    np.testing.assert_allclose(1e6 * X[0], data[:kept, 3 * sfreq : 6 * sfreq + 1])
    assert (y[0], metadata.attrs.get("cue")) == (classes[1], cue)
    assert X.ch_names[c3 or 0] == ("EEG1" if c3 is None else "C3")
    assert (f"comes at {cue} s" in read_and_warnings(file, tmin=0.5, tmax=3.5)[2]) == bool(cue)


def berlin(**marks):
    about = {"fs": 100, "clab": NAMES, "xpos": np.zeros(3)}
    counts = (10 * MICROVOLTS.T).astype(np.int16)
    return {"cnt": counts, "mrk": {"pos": STARTS + 1.0, **marks}, "nfo": about}


def test_berlin_with_classes_of_minus_1_and_1(save):
    variables = berlin(y=2.0 * CODES - 3)
    variables["nfo"]["classes"] = ["left", "right"]
    assert_trials(file := save(variables))
    assert_trials(file, events={-1: "left", 1: "right"})
    assert "steps of 0.1 µV" in inferred(file, tmax=2)
    variables["nfo"]["clab"] = ["C3", "CFC3", "OPO1"]
    assert_trials(save(variables), names=["C3", "CFC3", "OPO1"])


def test_berlin_withholds_the_labels_of_its_test_trials(save):
    file = save(berlin(y=np.array([1, 2, np.nan, np.nan]), className=["left", "right"]))
    for events in (None, ["left", "right"]):
        with pytest.warns(ReadingWarning, match="2 of 4 trials have no label.*--labels"):
            assert_trials(file, [0, 1], events=events)
    truth = save({"true_y": 1.0 * CODES, "test_idx": np.array([3.0, 4.0])}, "true_labels.mat")
    assert_trials(file, labels=truth)
    assert_trials(file, [2, 3], events="unlabelled", labels=[2, 1])
    with pytest.warns(ReadingWarning, match="gives 2 trials another class"):
        read_trials(file, tmax=2, labels=3 - CODES)
    with pytest.raises(ValueError, match=r"no labels for its 4 trials.*--labels"):
        read_trials(save(berlin()), tmax=2)


@pytest.mark.parametrize("times", [{"pos": STARTS + 1.0}, {"time": 10.0 * (STARTS + 1)}])
def test_berlins_toolbox(save, times):
    signal = {"x": MICROVOLTS.T + 0.5, "fs": 100, "clab": NAMES}
    marks = {"y": np.eye(2)[CODES - 1].T, "className": ["left", "right"], **times}
    X, y = read_trials(save({"cnt": signal, "mrk": marks}), tmax=2)
    np.testing.assert_allclose(X, TRIALS + 0.5e-6)
    assert y.tolist() == LABELS


def test_biosig(save):
    header = {"SampleRate": 100, "Label": NAMES, "TRIG": STARTS - 49.0}
    header |= {"Classlabel": np.array([1, 2, np.nan, 1]), "ArtifactSelection": np.zeros(4)}
    header["EVENT"] = {"POS": STARTS + 1.0, "TYP": 768.0 + CODES}
    file = save({"s": MICROVOLTS.T, "HDR": header})
    X, y, warned = read_and_warnings(file, tmin=0.5, tmax=2.5)
    assert "1 of 4 trials have no label" in warned
    assert "time 0 is the trial's start" in warned
    np.testing.assert_allclose(X, TRIALS[[0, 1, 3]])
    assert y.tolist() == list("121")
    assert_trials(file, events={769: "left", 770: "right"})


def test_the_test_trials_of_graz_go_with_the_labels_that_are_given(save):
    stack = 1e6 * TRIALS.transpose(2, 1, 0)
    file = save({"x_train": -stack, "y_train": 3.0 - CODES, "x_test": stack})
    known = {"sfreq": 100, "unit": "uV", "rename": NAMES, "events": BY_CODE}
    assert_trials(file, labels=save({"y_test": 1.0 * CODES}, "labels.mat"), **known)
    with pytest.warns(ReadingWarning, match="'x_test' is not read"):
        np.testing.assert_allclose(read_trials(file, **known)[0], -TRIALS)


def fieldtrip(spans=((0, 201),) * 4, **fields):
    trials = [1e6 * trial[:, slice(*span)] for trial, span in zip(TRIALS, spans, strict=True)]
    times = [np.arange(*span) / 100 - 0.5 for span in spans]
    header = {"label": [*NAMES[::-1], "EOG"], "chanunit": ["uV"] * 4}
    return {"trial": trials, "time": times, "label": NAMES, "hdr": header} | fields


@pytest.mark.parametrize("form", ["struct", "fields", "timelock"])
def test_fieldtrip(save, form):
    data = fieldtrip(trialinfo=np.c_[CODES], sampleinfo=np.c_[STARTS + 1, STARTS + 201])
    if form == "timelock":
        data |= {"trial": np.array(data["trial"]), "time": data["time"][0]}
    file = save(data if form == "fields" else {"imagery": data | {"fsample": 100}})
    X, y, metadata = read_trials(file, events=BY_CODE, return_metadata=True)
    np.testing.assert_allclose(X, TRIALS)
    assert (X.tmin, X.sfreq, list(X.ch_names), y.tolist()) == (-0.5, 100, NAMES, LABELS)
    assert metadata["onset"].tolist() == [1.5, 5.5, 9.5, 13.5]


def test_fieldtrips_trials_of_unequal_length(save):
    file = save({"data": fieldtrip([(0, 201), (30, 201), (0, 170), (0, 190)], trialinfo=CODES)})
    np.testing.assert_allclose(read_trials(file, tmin=0, tmax=1)[0], TRIALS[..., 50:151])
    with pytest.warns(ReadingWarning, match="differ in span"):
        np.testing.assert_allclose(read_trials(file)[0], TRIALS[..., 30:170])


def test_which_of_fieldtrips_columns_and_structs(save):
    info = np.c_[1:5, CODES, [0.31, 0.52, 0.47, 0.6]]
    assert read_trials(save({"data": fieldtrip(trialinfo=info)}))[1].tolist() == list("1221")
    file = save({"data": fieldtrip(trialinfo=np.c_[info, [0, 0, 1, 1]]), "more": fieldtrip()})
    for marker, message in [
        (None, "'data', 'more'.*--marker"),
        ("data", "'trialinfo2' has.*'trialinfo4' has.*--marker"),
        ("more", "no labels for its 4 trials"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_trials(file, marker=marker)
    assert read_trials(file, marker="data.trialinfo4")[1].tolist() == list("0011")
    assert read_trials(file, marker="more", labels=LABELS)[1].tolist() == LABELS


def test_continuous_fieldtrip(save):
    data = {"trial": [np.vstack([MICROVOLTS, pulses()])], "time": [np.arange(2000) / 100]}
    file = save({"data": data | {"label": [*NAMES, "Status"]}})
    assert_trials(file, events=BY_CODE, unit="uV")


@pytest.mark.parametrize(
    "variables",
    [
        {"y": MICROVOLTS.T, "trig": pulses(3 - 2 * CODES, width=250), "fs": 100},
        {"o": {"data": MICROVOLTS, "marker": pulses(3 - 2 * CODES), "sampFreq": 100}},
        {"eeg": MICROVOLTS, "k": pulses(3 - 2 * CODES), "t": np.arange(2000) / 100, "Fs": 100},
    ],
)
def test_a_signal_with_a_trigger_vector(save, variables):
    assert_trials(save(variables), events={1: "left", -1: "right"}, unit="uV", rename=NAMES)


def test_a_signal_with_two_vectors_or_none(save):
    variables = {"y": MICROVOLTS.T, "fs": 100}
    with pytest.raises(ValueError, match=r"no cue is marked.*'y' \(2000 x 3\)"):
        read_trials(save(variables), tmax=2)
    file = save(variables | {"trig": pulses(), "response": np.roll(pulses(), 9)})
    with pytest.raises(ValueError, match=r"several places.*--marker"):
        read_trials(file, tmax=2)
    assert_trials(file, marker="trig", events=BY_CODE, unit="uV", rename=NAMES)
    file = save({"y": np.vstack([np.arange(2000) / 100, MICROVOLTS, pulses()]), "fs": 100})
    assert_trials(file, marker="EEG5", events=BY_CODE, unit="uV", rename=NAMES)
