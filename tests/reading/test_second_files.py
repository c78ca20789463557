"""Labels, cues and positions that come from elsewhere than the recording."""

import json
from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pybv
import pytest
from scipy.io import savemat

from tests.reading.writers import (
    BY_CODE,
    CODES,
    CUES,
    LABELS,
    MICROVOLTS,
    NAMES,
    STARTS,
    TRIALS,
    assert_trials,
    eeg_stream,
    inferred,
    write_bids,
    write_edf,
    write_gdf,
    write_table,
    write_xdf,
)
from tfsp_sklearn import Coords, LabelledArray, ReadingWarning, SurfaceLaplacian
from tfsp_sklearn.datasets import read_trials
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.trials import collect_trials

UNKNOWN = [(time, "cue") for time, _ in CUES]
OTHER = np.random.default_rng(1).integers(-300, 300, (3, 2000))


@pytest.mark.parametrize(
    "text",
    [
        "left\nright\nright\nleft\n",
        "left right right left",
        "left,right,right,left\r\n",
        "Labels of subject 7\n\nTrue label\nleft\nright\nright\nleft",
        ",0\n0,left\n1,right\n2,right\n3,left\n",
        "trial;RT;class\n2;0,4;right\n1;0,4;left\n3;0,5;right\n4;0,6;left\n",
        "onset\ttrial_type\tvalue\n1\tleft\t1\n5\tright\t2\n9\tright\t2\n13\tleft\t1\n",
        "1.000000e+00\n2.000000e+00\n2.000000e+00\n1.000000e+00\n",
        "# from the log\n 1\n 2\n 2\n 1\n",
    ],
)
def test_labels_from_text(tmp_path, text):
    (labels := tmp_path / "labels.txt").write_text(text)
    events = {"events": BY_CODE} if "left" not in text else {}
    assert_trials(write_edf(tmp_path / "a.edf", cues=UNKNOWN), labels=str(labels), **events)


@pytest.mark.parametrize("names", [("rest", "task"), ("left hand", "right hand")])
def test_labels_that_look_like_a_header_or_like_two_columns(tmp_path, names):
    labels = [names[code - 1] for code in CODES]
    (file := tmp_path / "labels.csv").write_text("\n".join(labels))
    recording = write_edf(tmp_path / "a.edf", cues=UNKNOWN)
    assert read_trials(recording, tmax=2, labels=file)[1].tolist() == labels


def test_labels_from_memory_and_from_arrays(tmp_path):
    file = write_edf(tmp_path / "a.edf", cues=UNKNOWN)
    np.save(tmp_path / "y.npy", LABELS)
    for labels in (LABELS, np.c_[LABELS], pd.Series(LABELS), tmp_path / "y.npy"):
        assert_trials(file, labels=labels)
    with pytest.warns(ReadingWarning, match="1 of 4 trials have no label"):
        assert_trials(file, [0, 2, 3], labels=[1, np.nan, 2, 1], events=BY_CODE)
    assert_trials(file, [1, 2], labels=CODES, events={2: "right"})
    with pytest.raises(ValueError, match="Unknown event '3'"):
        read_trials(file, tmax=2, labels=CODES, events=[1, 3])
    with pytest.raises(ValueError, match="give a mapping as events"):
        read_trials(file, tmax=2, labels=BY_CODE)


def test_an_evaluation_session_counts_its_rejected_trials_too(tmp_path):
    events = [(s + shift, code, 1) for s in STARTS for shift, code in ((-50, 768), (0, 783))]
    file = write_gdf(tmp_path / "B0104E.gdf", [*events, (450, 1023, 1)])
    savemat(labels := tmp_path / "B0104E.mat", {"classlabel": np.c_[CODES].astype(np.uint8)})
    for chosen in (BY_CODE, {783: "cue", **BY_CODE}):
        with pytest.warns(ReadingWarning, match="1 marked as rejected"):
            assert_trials(file, [0, 2, 3], labels=labels, events=chosen)


def test_labels_for_several_files(tmp_path):
    files = [write_edf(tmp_path / "a.edf", cues=UNKNOWN), tmp_path / "b.edf"]
    write_edf(files[1], OTHER, cues=UNKNOWN[:3])
    both = [list("abba"), list("bab")]
    for index, labels in enumerate(both):
        (tmp_path / f"{index}.txt").write_text("\n".join(labels))
    for labels in (both, list("abbabab"), tmp_path / "*.txt"):
        assert read_trials(files, tmax=2, labels=labels)[1].tolist() == list("abbabab")
    for labels, message in [
        (list("abb"), "3 labels, but 7 events"),
        (list("abbababb"), "8 labels, but 7 events"),
        (both[::-1], r"3 labels, but 4 events are chosen in .*a\.edf: 'cue' \(4\)"),
        (both * 2, r"2 recording\(s\), but labels are given for 4"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_trials(files, tmax=2, labels=labels)


def test_trials_without_labels_can_be_decoded_but_not_learned_from(tmp_path):
    np.savez(file := tmp_path / "a.npz", X=TRIALS, sfreq=100, ch_names=NAMES, unit="V")
    with pytest.raises(ValueError, match=r"no labels for its 4 trials.*--labels"):
        read_trials(file)
    X, y, _ = collect_trials(file, Request(events=["left", "right"]), for_training=False)
    np.testing.assert_array_equal(X, TRIALS)
    assert set(y) == {"unlabelled"}
    np.save(tmp_path / "a.npy", TRIALS.T)
    assert_trials(tmp_path / "a.npy", labels=LABELS, sfreq=100, unit="V", rename=NAMES)


DATES = pd.Timestamp(1.7e9, unit="s") + pd.to_timedelta(STARTS / 100, unit="s")


@pytest.mark.parametrize(
    ("name", "onsets"),
    [
        ("onset", STARTS / 100),
        ("Time (s)", STARTS / 100),
        ("onset_ms", 10 * STARTS),
        ("sample", STARTS),
        ("timestamp", 1.7e9 + STARTS / 100),
        ("unix_time", 1.7e12 + 10 * STARTS),
        ("time", DATES),
    ],
)
@pytest.mark.parametrize("form", ["csv", "german", "frame"])
def test_annotations_from_a_table(tmp_path, name, onsets, form):
    file = write_table(tmp_path / "a.csv", timestamp=1.7e9 + np.arange(2000) / 100, marker=0)
    table = pd.DataFrame({"block": 1, name: onsets, "Event": LABELS}).iloc[[1, 0, 2, 3]]
    options = {"sep": ";", "decimal": ",", "encoding": "utf-16"} if form == "german" else {}
    table.to_csv(tmp_path / "events.csv", **options)
    assert_trials(
        file, annotations=table if form == "frame" else tmp_path / "events.csv", unit="uV"
    )


@pytest.mark.parametrize("form", ["object", ".csv", ".txt", "-annot.fif", "events"])
def test_annotations_as_mne_has_them(tmp_path, form):
    raw = mne.io.RawArray(1e-6 * MICROVOLTS, mne.create_info(NAMES, 100, "eeg"), first_samp=900)
    raw.set_meas_date(datetime(2024, 5, 3, tzinfo=UTC)).save(
        file := tmp_path / "a_raw.fif", fmt="double"
    )
    given = raw.set_annotations(mne.Annotations(STARTS / 100, 0, CODES.astype(str))).annotations
    if form == "events":
        given = mne.events_from_annotations(raw)[0]
    elif form != "object":
        given.save(path := tmp_path / f"a{form}")
        given = path
    assert_trials(file, annotations=given, events=BY_CODE)


def test_annotations_are_placed_across_a_gap_and_leave_bad_spans_in_force(tmp_path):
    stamps = 50 + np.arange(2000) / 100 + 60 * (np.arange(2000) >= 1200)
    file = write_xdf(tmp_path / "a.xdf", eeg_stream(stamps=stamps))
    assert_trials(file, annotations={"lsl_time": stamps[STARTS], "marker": LABELS})
    file = write_edf(tmp_path / "a.edf", cues=[(3, "other"), (5.5, "BAD", 0.1)])
    (events := tmp_path / "events.txt").write_text("1.0 left\n5.0 right\n9.0 right\n13.0 left")
    with pytest.warns(ReadingWarning, match="1 of 4 trials"):
        assert_trials(file, [0, 2, 3], annotations=events)


def test_onsets_that_could_be_read_in_two_ways_or_in_none(tmp_path):
    file = write_edf(tmp_path / "a.edf", cues=[])
    assert_trials(file, annotations={"onset": STARTS / 100}, labels=LABELS)
    assert_trials(file, annotations={"latency": STARTS + 1, "type": LABELS})
    log = {"index": range(4), "end_time": STARTS / 90, "sample_time": STARTS / 100 + 0.001}
    assert_trials(file, annotations=log | {"event": LABELS})
    with pytest.warns(ReadingWarning, match="If the cues are at 'cue_time'"):
        assert_trials(file, annotations=log | {"cue_time": STARTS / 95, "event": LABELS})
    fast = write_edf(tmp_path / "b.edf", cues=[], sfreq=500)
    with pytest.warns(ReadingWarning, match="in samples.*But milliseconds.*would fit too"):
        read_trials(fast, tmax=0.4, annotations={"start": STARTS, "event": LABELS})
    late = write_table(tmp_path / "a.csv", time=0.5 + np.arange(2000) / 100)
    assert_trials(late, annotations={"time": 0.5 + STARTS / 100, "event": LABELS}, unit="uV")
    assert_trials(late, annotations={"sample": STARTS, "event": LABELS}, unit="uV")
    with pytest.warns(ReadingWarning, match="own clock would fit too"):
        assert_trials(late, annotations={"onset": STARTS / 100, "event": LABELS}, unit="uV")
    for table, message in [
        ({"timestamp": 1.7e9 + STARTS, "event": LABELS}, "goes from 1700000100.*lasts 20 s"),
        ({"when": STARTS, "event": LABELS}, "a column such as 'onset'"),
        ({"onset": [1, "5 s", 9, 13], "event": LABELS}, "the onset '5 s'"),
        ({"onset": STARTS / 100, "hand": LABELS, "side": CODES}, "several places.*--marker"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_trials(file, tmax=2, annotations=table)
    with pytest.raises(ValueError, match=r"2 recording\(s\), but annotations are given for 1"):
        read_trials([file, fast], tmax=2, annotations=table)


def test_a_bids_folder_of_a_session_that_was_stopped(tmp_path):
    rows = "".join(f"{time}\t2\t{name}\n" for time, name in CUES)
    for run, events in (("1", rows), ("2", ""), ("3", "19\t2\tleft\n")):
        file = write_bids(tmp_path, run=run)
        table = file.with_name(file.name.replace("eeg.edf", "events.tsv"))
        table.write_text(f"onset\tduration\ttrial_type\n{events}")
    with pytest.warns(ReadingWarning, match="One run is left out.*run-[23]"):
        assert_trials(tmp_path, tmax=None)
    with pytest.raises(ValueError, match="1 of 1 trials are left out"):
        read_trials(file)


SITES = [
    "FC3",
    "FC4",
    "C3",
    "Cz",
    "C4",
    "CP3",
    "CP4",
    "Pz",
    "Fz",
    "F7",
    "F8",
    "T7",
    "T8",
    "O1",
    "O2",
]
NUMBERS = [f"E{number + 1}" for number in range(len(SITES))]
CAP = mne.create_info(SITES, 100, "eeg").set_montage("biosemi64").get_montage().get_positions()
HEAD = np.array([CAP["ch_pos"][name] for name in SITES])
TO_ALS = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
SIGNALS = np.random.default_rng(2).integers(-300, 300, (len(SITES), 2000))


def write_cap(folder, points, names=NUMBERS, space="", **system):
    """A BIDS recording, with its positions and, if any is stated, their system."""
    (folder := folder / "sub-01" / "eeg").mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame(points, columns=list("xyz"), index=pd.Index(names, name="name"))
    table.to_csv(electrodes := folder / f"sub-01{space}_electrodes.tsv", sep="\t", na_rep="n/a")
    if system:
        stated = {key if "Coord" in key else f"EEGCoordinate{key}": v for key, v in system.items()}
        (folder / f"sub-01{space}_coordsystem.json").write_text(json.dumps(stated))
    return write_edf(folder / "sub-01_task-mi_eeg.edf", SIGNALS, names), electrodes


def positions(file, **keywords):
    return read_trials(file, tmax=2, **keywords)[0].coords.positions


@pytest.mark.parametrize(
    ("turn", "system"),
    [
        *((TO_ALS, {"System": name}) for name in ("CTF", "EEGLAB", "EEGLAB-HJ", "4DBti", "ALS")),
        *((np.eye(3), {"System": name}) for name in ("CapTrak", "ElektaNeuromag", "RAS")),
        (np.diag([-1, -1, 1]), {"System": "Other", "SystemDescription": "LPS orientation"}),
        (TO_ALS, {"System": "Other", "AnatomicalLandmarkCoordinates": None}),
    ],
)
@pytest.mark.parametrize(("unit", "scale"), [("m", 1), ("mm", 1000), ("n/a", 100)])
def test_bids_positions_are_turned_into_the_head_frame(tmp_path, turn, system, unit, scale):
    if "AnatomicalLandmarkCoordinates" in system:
        keys = {"NAS": "nasion", "LPA": "lpa", "RPA": "rpa"}
        landmarks = {name: (scale * CAP[key] @ turn).tolist() for name, key in keys.items()}
        system = system | {"AnatomicalLandmarkCoordinates": landmarks}
    file, electrodes = write_cap(tmp_path, scale * HEAD @ turn, Units=unit, **system)
    np.testing.assert_allclose(positions(file), HEAD, atol=1e-6)
    if unit == "mm":
        plain = file.rename(tmp_path / "a.edf")
        X, _ = read_trials(plain, tmax=2, montage=electrodes, channels=["C3", "C4"])
        assert X.ch_names == ("E3", "E5")


def test_positions_in_a_template_brain_and_in_several_spaces(tmp_path):
    brain = mne.channels.make_standard_montage("mgh60")
    names, points = brain.ch_names[:15], [*brain.get_positions()["ch_pos"].values()][:15]
    file, _ = write_cap(tmp_path, points, names, "_space-fsaverage", System="fsaverage", Units="m")
    info = mne.create_info(names, 100, "eeg").set_montage(brain)
    np.testing.assert_allclose(positions(file), [ch["loc"][:3] for ch in info["chs"]], atol=0.005)
    write_cap(tmp_path, HEAD, names, "_space-CapTrak", System="CapTrak", Units="m")
    np.testing.assert_allclose(positions(file), HEAD)


def test_a_frame_that_is_not_known_is_refused_unless_names_show_it(tmp_path):
    file, electrodes = write_cap(tmp_path, HEAD @ TO_ALS, System="Other", Units="m")
    with pytest.warns(ReadingWarning, match="positions are not used.*'Other' is not known"):
        assert positions(file) is None
    with pytest.raises(ValueError, match="'Other' is not known"):
        positions(file, montage=electrodes)
    write_cap(tmp_path, HEAD @ TO_ALS, SITES, System="Other", Units="m")
    assert np.linalg.norm(positions(file) - HEAD, axis=1).max() < 0.04
    assert "by the 10-05 names" in inferred(file, tmax=2)


@pytest.mark.parametrize(
    ("names", "points", "message"),
    [
        (SITES, HEAD @ TO_ALS, "would lie elsewhere with x to the right"),
        (SITES, HEAD * [-1, 1, 1], "fit no 10-05 cap|would lie elsewhere"),
        (NUMBERS, HEAD @ TO_ALS, "symmetric from front to back"),
        (SITES, np.roll(HEAD, 4, axis=0), "fit no 10-05 cap"),
    ],
)
def test_a_stated_frame_that_the_cap_belies(tmp_path, names, points, message):
    with pytest.warns(ReadingWarning, match=message):
        found = positions(write_cap(tmp_path, points, names, System="CapTrak", Units="m")[0])
    assert names is NUMBERS or found is None or found[2][0] < -0.05  # C3 is on the left


def test_fieldtrips_positions(tmp_path):
    data = {"trial": SIGNALS.reshape(-1, 4, 500).swapaxes(0, 1), "time": np.arange(500) / 100}
    data |= {"label": np.array(NUMBERS, object), "trialinfo": CODES}
    elec = {"label": data["label"][::-1], "chanpos": 1e3 * HEAD[::-1] @ TO_ALS, "unit": "mm"}
    savemat(tmp_path / "a.mat", {"data": data | {"elec": elec | {"coordsys": "ctf"}}})
    np.testing.assert_allclose(positions(tmp_path / "a.mat", unit="uV"), HEAD)


@pytest.mark.parametrize("names", [SITES, NUMBERS])
@pytest.mark.parametrize("unknown", [np.nan, 0])
def test_an_unknown_position_never_drops_a_channel(tmp_path, names, unknown):
    points = np.where(np.arange(len(SITES))[:, None] == 2, unknown, HEAD)
    X, _ = read_trials(write_cap(tmp_path, points, names, System="CapTrak")[0], tmax=2)
    assert (list(X.ch_names), X.coords.positions[2]) == (names, None)


def test_an_unknown_position_does_not_cost_a_channel_its_laplacian():
    info = mne.create_info(["C3", "FC3", "CP3", "C5", "C1", "Cz", "C4", "Fz"], 100, "eeg")
    places = [tuple(channel["loc"][:3]) for channel in info.set_montage("biosemi64")["chs"]]
    coords = Coords(100.0, tuple(info.ch_names), positions=(None, *places[1:]))
    laplacian = SurfaceLaplacian(neighbors="small").fit(LabelledArray(SIGNALS[None, :8], coords))
    assert set(laplacian.neighbors_["C3"]) == {"FC3", "CP3", "C5", "C1"}


def test_brainvisions_unknown_coordinates(tmp_path):
    events = np.column_stack([STARTS, CODES])
    files = {"fname_base": "a", "folder_out": tmp_path}
    pybv.write_brainvision(
        data=1e-6 * MICROVOLTS, sfreq=100, ch_names=NAMES, events=events, **files
    )
    text = (header := tmp_path / "a.vhdr").read_text("utf-8")
    section = "[Coordinates]\nCh1=0,0,0\nCh2=1,0,0\nCh3=1,45,0\n\n[Comment]"
    header.write_text(text.replace("[Comment]", section), "utf-8")
    assert_trials(header, events={"S1": "left", "S2": "right"})
