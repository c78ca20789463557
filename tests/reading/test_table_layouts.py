"""Tables as other programs lay them out, and what is inferred of them."""

import json

import numpy as np
import pandas as pd
import pytest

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
    marker_stream,
    pulses,
    read_and_warnings,
    table_rows,
    write_edf,
    write_gdf,
    write_rows,
    write_table,
    write_xdf,
)
from tfsp_sklearn import ReadingWarning
from tfsp_sklearn.datasets import read_trials
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.trials import collect_trials

KNOWN = {"unit": "uV", "events": BY_CODE}
END_TO_END = 1e6 * np.hstack(list(TRIALS))
ON_EACH_ROW = np.repeat(LABELS, 201)
NOISE = np.random.default_rng(1).normal(0, 170, (20, 2000)).round(1)
COUNT, STAMPS = np.arange(2000) % 256, 1.7e9 + np.arange(2000) / 100


def test_a_plain_table_says_what_was_inferred_and_does_not_warn(tmp_path):
    file = write_rows(tmp_path / "a.csv", table_rows())
    metadata = read_trials(file, tmax=2, unit="uV", return_metadata=True)[2]
    records = json.loads(json.dumps(metadata.attrs["inferences"]))
    assert [(each["topic"], each["value"], each["files"]) for each in records] == [
        ("rate", "100 Hz", [str(file)]),
        ("cues", "in 'marker'", [str(file)]),
    ]
    assert inferred(write_edf(tmp_path / "a.edf"), tmax=2) == ""


@pytest.mark.parametrize("cues", ["label", "first row", "time 0", "class 0"])
def test_time_that_starts_anew_is_the_clock_of_the_trials(tmp_path, cues):
    rows = np.tile(np.arange(201), 4)
    column = {
        "label": {"condition": ON_EACH_ROW},
        "first row": {"marker": np.where(rows == 0, ON_EACH_ROW, "")},
        "time 0": {"marker": np.where(rows == 50, ON_EACH_ROW, "")},
        "class 0": {"event": np.repeat(CODES - 1, 201)},
    }[cues]
    file = write_table(tmp_path / "a.csv", END_TO_END, time=(rows - 50) / 100, **column)
    X, y = read_trials(file, unit="uV")
    np.testing.assert_allclose(X, TRIALS)
    assert (X.tmin, y.tolist()) == (-0.5, list("0110") if cues == "class 0" else LABELS)
    np.testing.assert_allclose(read_trials(file, tmax=1, unit="uV")[0], TRIALS[..., 50:151])
    assert "with the cue at 0" in inferred(file)


def test_trials_of_unequal_span_are_cut_to_what_they_share(tmp_path):
    spans = [(0, 201), (20, 201), (0, 151), (0, 201)]
    data = np.hstack(
        [1e6 * trial[:, slice(*span)] for trial, span in zip(TRIALS, spans, strict=True)]
    )
    time = np.concatenate([np.arange(*span) - 50 for span in spans]) / 100
    label = np.repeat(LABELS, np.diff(spans).ravel())
    file = write_table(tmp_path / "a.csv", data, time=time, label=label)
    with pytest.warns(ReadingWarning, match="cut to the -0.3 to 1 s that each has"):
        np.testing.assert_allclose(read_trials(file, unit="uV")[0], TRIALS[..., 20:151])
    with pytest.warns(ReadingWarning, match=r"2 of 4 trials are left out \(2 too short"):
        X, _ = read_trials(file, tmin=-0.5, tmax=1.5, unit="uV")
    np.testing.assert_allclose(X, TRIALS[[0, 3]])
    assert np.isfinite(read_trials(file, tmin=0, tmax=1, band=(8, 30), unit="uV")[0]).all()


def test_runs_that_were_pasted_together_are_no_trials(tmp_path):
    time = np.arange(2000) % 800 / 100
    assert_trials(write_table(tmp_path / "a.csv", time=time, marker=pulses()), **KNOWN)
    # Here a label starts before time 0, so either could be meant.
    rows = np.tile(np.arange(201), 4)
    label = np.where(rows < 150, ON_EACH_ROW, "rest")
    file = write_table(tmp_path / "b.csv", END_TO_END, time=(rows - 50) / 100, label=label)
    with pytest.warns(ReadingWarning, match="If its own time 0 is the cue"):
        read_trials(file, events=["left", "right"], tmax=1, unit="uV")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, [1, 2, 3, 4]) for name in ("trial_idx", "Trial No.", "rep", "epoch", "segment")),
        ("trial", ["a7", "b1", "a2", "c9"]),
        ("sample", None),
        ("timestamp", None),
    ],
)
@pytest.mark.parametrize("labels", ["cue", "label"])
def test_a_counter_parts_successive_trials_of_one_class(tmp_path, name, values, labels):
    rows = np.arange(804)
    others = {"sample": rows % 201, "timestamp": 1.7e9 + rows / 100 + rows // 201 * 3}
    counter = np.repeat(values, 201) if values else others[name]
    columns = {name: counter, labels: np.repeat(CODES, 201)}
    X, y, warned = read_and_warnings(
        write_table(tmp_path / "a.csv", END_TO_END, **columns), tmax=2, sfreq=100, **KNOWN
    )
    np.testing.assert_allclose(X, TRIALS)
    assert (y.tolist(), bool(warned)) == (LABELS, name == "timestamp")


@pytest.mark.parametrize("header", [True, False])
def test_a_counter_of_any_name_is_known_by_its_steps(tmp_path, header):
    labels = np.random.default_rng(0).integers(1, 3, 20)
    columns = {"k": np.arange(2000) // 100, "y": np.repeat(labels, 100)}
    file = write_table(tmp_path / "a.csv", header=header, **columns)
    X, y = read_trials(file, tmax=0.99, sfreq=100, unit="uV")
    assert (X.shape, y.tolist()) == ((20, 3, 100), list(map(str, labels)))


@pytest.mark.parametrize(
    ("time", "name", "rows", "doubt"),
    [
        ("Time:100Hz", "Epoch", 32, ""),
        ("Time:100Hz", "Epoch", 100, ""),
        ("time", "epoch", 32, ""),
        ("time", "epoch", 20, ""),
        ("time", "packet", 100, ""),
        ("time", "epoch", 100, "always lasts for several"),
        ("time", "trial", 32, "changes between its steps"),
    ],
)
def test_a_counter_of_buffers_starts_no_trial(tmp_path, time, name, rows, doubt):
    label = np.repeat(["left", "rest", "right", "rest"] * 3 + ["rest"], [200, 100] * 6 + [200])
    columns = {time: np.arange(2000) / 100, name: np.arange(2000) // rows, "Label": label}
    file = write_table(tmp_path / "a.csv", **columns)
    _, y, warned = read_and_warnings(file, events=["left", "right"], tmax=0.9, unit="uV")
    assert y.tolist() == ["left", "right"] * 3
    assert doubt in warned if doubt else not warned


def test_a_packet_counter_does_not_part_a_recording_of_one_class(tmp_path):
    for name, count in (("Sample Index", 1), ("epoch", 8)):
        counter = COUNT if count == 1 else np.arange(2000) // 250
        file = write_table(tmp_path / "a.csv", **{name: counter, "label": "left"})
        assert len(read_trials(file, tmax=1, sfreq=100, unit="uV")[1]) == count


def test_a_label_starts_anew_with_each_subject(tmp_path):
    columns = {"subject": np.repeat([1, 1, 2, 2], 201), "label": ON_EACH_ROW}
    assert_trials(write_table(tmp_path / "a.csv", END_TO_END, **columns), sfreq=100, unit="uV")


def headerless(path, *columns):
    np.savetxt(path, np.vstack(columns).T, delimiter="\t", fmt="%.4f")
    return path


@pytest.mark.parametrize("n_channels", [5, 12, 16, 21])
def test_a_table_as_wide_as_a_boards_is_not_that_board(tmp_path, n_channels):
    eeg = np.vstack([MICROVOLTS, NOISE[: n_channels - 3]])
    file = headerless(tmp_path / "a.csv", COUNT, eeg, STAMPS, pulses())
    with pytest.warns(ReadingWarning, match="unknown board.*--channels"):
        X, _ = read_trials(file, tmax=2)
    np.testing.assert_allclose(X[:, :3], TRIALS)
    assert X.shape[1] == n_channels
    assert_trials(file, channels=["EEG1", "EEG2", "EEG3"], rename=NAMES, events=BY_CODE)


@pytest.mark.parametrize("writer", ["recorder", "recorder with steps", "brainflow"])
def test_unicorn(tmp_path, writer):
    ends = {"recorder": [], "recorder with steps": [4 + NOISE[0] / 900], "brainflow": [STAMPS]}
    sensors = [NOISE[5:11] / 2000, np.full(2000, 93.3), np.arange(2000), np.ones(2000)]
    file = headerless(tmp_path / "a.csv", MICROVOLTS, NOISE[:5], *sensors, *ends[writer], pulses())
    X, y = read_trials(file, tmax=2, sfreq=100, events=BY_CODE)
    np.testing.assert_allclose(X[:, :3], TRIALS)
    assert (X.shape[1], y.tolist()) == (8, LABELS)


def test_unnamed_columns_that_are_not_alike_are_in_doubt(tmp_path):
    file = headerless(tmp_path / "a.csv", np.arange(2000) / 100, MICROVOLTS, pulses())
    assert_trials(file, rename=NAMES, **KNOWN)
    in_bursts = 1.7e9 + np.arange(2000) // 10 / 10
    assert_trials(headerless(file, MICROVOLTS, in_bursts, pulses()), rename=NAMES, **KNOWN)
    file = headerless(tmp_path / "b.csv", MICROVOLTS, NOISE[:2] / 2000, pulses())
    with pytest.warns(ReadingWarning, match="'EEG4', 'EEG5' differ from the others in size"):
        read_trials(file, tmax=2, sfreq=100, unit="uV")


@pytest.mark.parametrize(
    ("thousands", "decimal", "delimiter"),
    [(",", ".", ","), (".", ",", ";"), ("'", ".", ";"), (" ", ",", "\t"), ("\u202f", ",", ";")],
)
def test_thousands_separators(tmp_path, thousands, decimal, delimiter):
    header, *rows = table_rows()
    marks = str.maketrans({",": thousands, ".": decimal})
    rows = [
        [
            row[0].translate(marks),
            *(f'"{10 * float(c):,.1f}"'.translate(marks) for c in row[1:4]),
            row[4],
        ]
        for row in rows
    ]
    X, _ = read_trials(write_rows(tmp_path / "a.csv", [header, *rows], delimiter), tmax=2, **KNOWN)
    np.testing.assert_allclose(X, 10 * TRIALS)


def test_a_comma_that_could_be_either_is_in_doubt(tmp_path):
    header, *rows = table_rows()
    rows = [[row[0], *(f"{4000 + float(c):,.0f}" for c in row[1:4]), row[4]] for row in rows]
    X, _ = read_trials(write_rows(tmp_path / "a.csv", [header, *rows], ";"), tmax=2, **KNOWN)
    np.testing.assert_allclose(X, TRIALS + 4e-3)  # the times have decimal points
    file = write_rows(tmp_path / "b.csv", [row[1:] for row in (header, *rows)], ";")
    with pytest.warns(ReadingWarning, match="thousands separators"):
        read_trials(file, tmax=2, sfreq=100, **KNOWN)


def test_one_column_makes_no_thousands_of_the_others(tmp_path):
    rows = [[*row, "123.456.789"] for row in table_rows()]
    rows[0][-1] = "serial"
    assert_trials(write_rows(tmp_path / "a.csv", rows), **KNOWN)


def test_emotivs_names_in_the_title(tmp_path):
    names = "COUNTER INTERPOLATED C3 Cz C4 RAW_CQ GYROX MARKER TIME_STAMP_s TIME_STAMP_ms CQ_C3"
    title = f"title:a, recorded:12.03.15 14.22.10, sampling:100, subject:7, labels:{names}, chan:11"
    clock = [np.arange(2000) // 100, np.arange(2000) % 100 * 10]
    columns = [COUNT, 0 * COUNT, MICROVOLTS, NOISE[:2], pulses(), *clock, NOISE[3]]
    np.savetxt(
        file := tmp_path / "a.csv", np.vstack(columns).T, "%g", ", ", header=title, comments=""
    )
    assert_trials(file, **KNOWN)


def test_software_markers_on_successive_samples_are_all_kept(tmp_path):
    line = pulses() + np.roll(pulses([3, 3, 2, 0]), 1)
    for name, counts in (("marker", [2, 2, 2]), ("Marker Channel", [2, 3, 2])):
        file = write_table(tmp_path / "a.csv", **{name: line})
        y = read_and_warnings(file, tmax=2, sfreq=100)[1]
        assert np.unique(y, return_counts=True)[1].tolist() == counts
    held = pulses([3, 3, 3, 3], width=10) - pulses([2, 2, 1, 1])
    file = write_edf(tmp_path / "a.edf", cues=[], others=[("TRIG", held)])
    assert read_trials(file, tmax=2)[1].tolist() == list("3333")
    assert "bits settle" in inferred(file, tmax=2)


def test_a_stream_that_states_a_rate_and_sends_only_events(tmp_path):
    name, kind, _, *rest = marker_stream(cues=zip(STARTS / 100, CODES, strict=True))
    file = write_xdf(tmp_path / "a.xdf", eeg_stream(), (name, kind, 250, *rest))
    assert_trials(file, events=BY_CODE)
    assert "not sampled at 250 Hz" in inferred(file, tmax=2)


def test_among_the_lines_of_a_sampled_stream_none_is_picked(tmp_path):
    data = np.vstack([np.roll(pulses(width=5), 30), pulses(width=5)])
    lines = eeg_stream("lines", data, names=["a", "b"], kind="Markers")
    file = write_xdf(tmp_path / "a.xdf", eeg_stream(), lines)
    with pytest.raises(ValueError, match=r"'lines:1' has.*'lines:2' has.*--marker"):
        read_trials(file, tmax=2)
    assert_trials(file, marker="lines:2", events=BY_CODE)


def test_among_marker_channels_none_is_picked_in_silence(tmp_path):
    at = np.arange(100, 1900, 200)
    lines = np.zeros((3, 2000))
    lines[:, at] = [np.arange(1, 10), np.ones(9), [2, 3, 3, 2, 2, 3, 2, 3, 3]]
    others = list(zip(["MarkerIndex", "MarkerType", "MarkerValueInt"], lines, strict=True))
    file = write_edf(tmp_path / "a.edf", cues=[], others=others)
    with pytest.raises(ValueError, match=r"'MarkerType' has.*'MarkerValueInt' has.*--marker"):
        read_trials(file, tmax=1)
    assert read_trials(file, tmax=1, marker="MarkerValueInt")[1].tolist() == list("233223233")
    # The one that numbers the events has a 2 and a 3 as well.
    with pytest.warns(ReadingWarning, match="taken from 'MarkerValueInt'.*'MarkerIndex' has"):
        assert read_trials(file, tmax=1, events=[2, 3])[1].tolist() == list("233223233")


def test_annotations_that_hide_a_trigger_channel(tmp_path):
    assert_trials(write_edf(tmp_path / "a.edf", others=[("TRIG", pulses())]))
    file = write_edf(tmp_path / "b.edf", cues=CUES[:1], others=[("TRIG", pulses())])
    with pytest.warns(ReadingWarning, match="taken from 'annotations'.*'TRIG' has"):
        read_trials(file, tmax=2)
    assert_trials(file, events=BY_CODE)


@pytest.mark.parametrize("codes", [CODES, 3 - 2 * CODES])
def test_gdf_without_an_event_table(tmp_path, codes):
    file = write_gdf(tmp_path / "a.gdf", None, others=[("Trigger", pulses(codes, width=9))])
    assert_trials(file, events=dict(zip(codes, LABELS, strict=True)))
    file.write_bytes(file.read_bytes()[:-50])
    with pytest.raises(ValueError, match=r"a\.gdf (is truncated|cannot be read)"):
        read_trials(file, tmax=2)


def write_class_folders(root, write, suffix):
    for number, trial, label in zip((1, 9, 10, 2), 1e6 * TRIALS, LABELS, strict=True):
        (root / label).mkdir(exist_ok=True)
        write(root / label / f"trial{number}{suffix}", trial)
    (root / "left" / ".DS_Store").write_bytes(b"\0")
    return root


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        (".csv", write_table),
        (".txt", lambda path, trial: np.savetxt(path, trial.T)),
        (".npy", np.save),
        (".npz", lambda path, trial: np.savez(path, data=trial.T, fs=100)),
    ],
)
def test_a_folder_for_each_class_and_a_file_for_each_trial(tmp_path, suffix, write):
    folder, known = write_class_folders(tmp_path, write, suffix), {"sfreq": 100, "unit": "uV"}
    assert_trials(folder, [0, 3, 1, 2], tmax=None, rename=NAMES, **known)
    metadata = read_trials(folder, return_metadata=True, **known)[2]
    assert metadata["file"][3] == str(tmp_path / "right" / f"trial10{suffix}")
    assert collect_trials(folder, Request(events="left", **known))[1].tolist() == ["left"] * 2


@pytest.mark.parametrize("column", [{"time": np.arange(-50, 151) / 100}, {"cue": np.eye(201)[50]}])
def test_a_trials_file_says_where_time_0_is(tmp_path, column):
    def write(path, trial):
        order = slice(None, None, -1 if "2" in path.name else 1)
        write_table(path, trial[order], NAMES[order], **column)

    X, _ = read_trials(write_class_folders(tmp_path, write, ".csv"), sfreq=100, unit="uV")
    np.testing.assert_allclose(X, TRIALS[[0, 3, 1, 2]])
    assert X.tmin == -0.5


@pytest.mark.parametrize("names", [("S001", "S002"), ("train", "test"), ("anna", "ben")])
def test_folders_of_whole_recordings_are_no_classes(tmp_path, names):
    for name in names:
        (tmp_path / name).mkdir()
        write_edf(tmp_path / name / "run.edf")
    with pytest.raises(ValueError, match=r"is a folder.*Name the files in it"):
        read_trials(tmp_path, tmax=2)


def test_wildcards_that_the_shell_left(tmp_path):
    write_edf(tmp_path / "run[1].edf")
    write_edf(tmp_path / "run2.edf", NOISE[:3].round())
    assert_trials(tmp_path / "run[1].edf")
    X, _ = read_trials(str(tmp_path / "run*.edf"), tmax=2)
    np.testing.assert_allclose(X[4:], TRIALS, atol=1e-12)
    with pytest.raises(FileNotFoundError, match="matches no file"):
        read_trials(tmp_path / "*.bdf", tmax=2)


def test_a_long_table_whose_channels_are_out_of_step(tmp_path):
    wide = pd.read_csv(write_rows(tmp_path / "a.csv", table_rows()))
    long = wide.melt(["time", "marker"], var_name="channel")
    long.to_csv(tmp_path / "long.csv")
    assert_trials(tmp_path / "long.csv", **KNOWN)
    long.drop(2500).to_csv(tmp_path / "long.csv")
    with pytest.raises(ValueError, match="long format, and the rows of 'Cz'"):
        read_trials(tmp_path / "long.csv", tmax=2)
