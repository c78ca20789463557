"""BIDS, XDF, BCI2000 and arrays."""

import itertools
import os
import re
import subprocess
import sys

import numpy as np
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
    marker_stream,
    patch,
    pulses,
    save_mat_73,
    write_bci2000,
    write_bids,
    write_edf,
    write_xdf,
)
from tfsp_sklearn.datasets import read_trials
from tfsp_sklearn.reading import files
from tfsp_sklearn.reading.stamps import fit_clock, mean_period


def write_brainvision(tmp_path):
    pybv.write_brainvision(
        data=1e-6 * MICROVOLTS,
        sfreq=100,
        ch_names=NAMES,
        fname_base="a",
        folder_out=tmp_path,
        events=np.column_stack([STARTS, CODES]),
    )


def sidecar(file, kind):
    return file.with_name(file.name.replace("eeg.edf", f"{kind}.tsv"))


def test_bids_sidecars_decide(tmp_path):
    file = write_bids(tmp_path)
    for path in (file, file.parent, file.parents[1], tmp_path):
        assert_trials(path)
    assert_trials(file, events=BY_CODE)
    assert read_trials(file, marker="value", tmax=1)[1].tolist() == list("1221")
    sidecar(file, "channels").rename(tmp_path / "task-mi_channels.tsv")
    (tmp_path / "task-other_channels.tsv").write_text("name\ttype\nC3\tEMG\n")
    assert_trials(file)


def test_bids_subjects_sessions_and_tasks_are_chosen(tmp_path):
    recordings = itertools.product(["01", "02"], ["a", "b"], ["mi", "rest"])
    for seed, (subject, session, task) in enumerate(recordings, 1):
        write_bids(tmp_path, subject, session, task, "1", seed)

    def origins(**choice):
        table = read_trials(tmp_path, tmax=2, return_metadata=True, **choice)[2]
        return table[["subject", "session", "run"]].drop_duplicates().to_numpy().tolist()

    assert origins(subjects=2, tasks="mi") == [["02", "a", "1"], ["02", "b", "1"]]
    assert origins(subjects=["sub-01"], sessions="b", tasks=["rest"]) == [["01", "b", "1"]]
    assert len(origins()) == 8
    with pytest.raises(ValueError, match="no subject '3': the subjects are '01', '02'"):
        origins(subjects=3)


def test_a_channel_that_is_bad_in_one_run_is_left_out_of_all(tmp_path):
    write_bids(tmp_path, run="1")
    patch(sidecar(write_bids(tmp_path, run="2", seed=1), "channels"), b"bad\n", b"n/a\n")
    with pytest.warns(UserWarning, match="'Pz'.*bad in some files"):
        assert read_trials(tmp_path, tmax=2)[0].ch_names == tuple(NAMES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\t", ";").replace(".", ",").replace("\n", ";\r\n;;;;\r\n"),
        lambda text: "My study, 2024\n\n" + text.replace("\t", ","),
        lambda text: text.upper().replace("\u039c", "µ").replace("\t", " \t "),
    ],
)
def test_bids_sidecars_as_people_save_them(tmp_path, encoding, change):
    file = write_bids(tmp_path)
    for table in file.parent.glob("*.tsv"):
        table.write_bytes(change(table.read_text("utf-8")).encode(encoding))
    assert_trials(file, events=["left", "right"])


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("events", b"onset", b"start", "no column 'onset'"),
        ("events", b"5.0", b"5 s", "onset '5 s'"),
        ("events", b"5.0\tn/a", b"1e308\t1", "onset '1e308'"),
        ("events", b"5.0", b"5\t0", "more cells than its header"),
        ("channels", b"bad", b"meh", "status 'meh'"),
        ("channels", b"type", b"kind", "no column 'type'"),
    ],
)
def test_a_broken_sidecar_is_named(tmp_path, kind, old, new, message):
    patch(sidecar(file := write_bids(tmp_path), kind), old, new)
    with pytest.raises(ValueError, match=rf"{kind}\.tsv.*{message}"):
        read_trials(file, tmax=2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(b"C3\tEEG", b"C3\tEGG", "no EEG electrode: 'C3'"), (b"Pz", b"Oz", "not list 'Pz' but 'Oz'")],
)
def test_a_doubtful_sidecar_is_reported(tmp_path, old, new, message):
    patch(sidecar(file := write_bids(tmp_path), "channels"), old, new)
    with pytest.warns(UserWarning, match=message):
        read_trials(file, tmax=2, unit="uV")


@pytest.mark.parametrize(("unit", "resolution"), [("uv", "0.1"), ("", "0.1"), ("mV", "0.0001")])
def test_brainvision_units(tmp_path, unit, resolution):
    write_brainvision(tmp_path)
    text = (header := tmp_path / "a.vhdr").read_text("utf-8")
    header.write_text(text.replace("0.1,µV", f"{resolution},{unit}"), "utf-8")
    assert_trials(header, events={"S1": "left", "S2": "right"})
    header.write_text(text.replace("0.1,µV", "0,1,µV"), "utf-8")
    with pytest.raises(ValueError, match="decimal comma"):
        read_trials(header, tmax=2)


def test_xdf_streams_are_put_on_one_clock(tmp_path):
    eyes = eeg_stream("eyes", MICROVOLTS[::-1], kind="Gaze")
    log = marker_stream("log", [(t + 0.3, name) for t, name in CUES], kind="Log")
    streams = eyes, log, marker_stream(offset=-700.25), eeg_stream(offset=31.5)
    assert_trials(write_xdf(tmp_path / "a.xdf", *streams))
    codes = marker_stream(cues=zip(STARTS / 100, CODES, strict=True))
    assert_trials(write_xdf(tmp_path / "b.xdf", eeg_stream(), codes), events=BY_CODE)
    both = eeg_stream(data=np.vstack([MICROVOLTS, pulses()]), names=[*NAMES, "TRG"])
    assert_trials(write_xdf(tmp_path / "c.xdf", both), events=BY_CODE, marker="TRG")


def test_a_real_choice_of_xdf_streams_is_put_to_the_user(tmp_path):
    late = marker_stream("late", [(t + 0.3, name) for t, name in CUES])
    other = eeg_stream("other", MICROVOLTS[::-1], names=["F3", "Fz", "F4"])
    file = write_xdf(tmp_path / "a.xdf", other, eeg_stream(), late, marker_stream())
    with pytest.raises(ValueError, match=r"2 streams of type EEG.*'other'.*'amp'.*--channels"):
        read_trials(file, tmax=2)
    with pytest.raises(ValueError, match=r"'late' has.*'cues' has.*--marker"):
        read_trials(file, tmax=2, channels="amp")
    for channels in ("amp", NAMES, ["amp", *NAMES]):
        assert_trials(file, channels=channels, marker="cues")


@pytest.mark.parametrize("pause", [0.03, 0.5, 60])
def test_gaps_in_xdf(tmp_path, pause):
    stamps = 50 + np.arange(2000) / 100 + pause * (np.arange(2000) >= 1200)
    cues = [*CUES[:3], (11.5, "left"), (12 + pause / 2, "right"), (13 + pause, "left")]
    with pytest.warns(UserWarning, match="2 of 6 trials are left out"):
        assert_trials(
            write_xdf(tmp_path / "a.xdf", eeg_stream(stamps=stamps), marker_stream(cues=cues))
        )


@pytest.mark.parametrize("seed", range(15))
def test_gaps_are_told_from_late_stamps(seed):
    rng = np.random.default_rng(seed)
    rate, burst = rng.choice([125, 250, 1000]), rng.choice([1, 8, 60])
    gaps = np.sort(rng.choice(np.arange(1, 10), rng.integers(0, 4), replace=False)) * 1200 * 5
    samples = np.arange(60_000)
    times = samples / rate + sum(rng.uniform(0.3, 5) * (samples >= gap) for gap in gaps)
    arrivals = times[burst - 1 :: burst] + rng.exponential(0.003, len(samples) // burst)
    within_burst = rng.choice([0, 1e-5]) * (samples % burst)
    clock = fit_clock(np.repeat(np.maximum.accumulate(arrivals), burst) + within_burst)
    assert clock.edges[1:-1].tolist() == gaps.tolist()
    assert 1 / mean_period(clock) == pytest.approx(rate, rel=1e-3)


def test_bci2000_gains_offsets_names_and_states(tmp_path):
    assert_trials(write_bci2000(tmp_path / "a.dat"), events=BY_CODE)
    assert_trials(write_bci2000(tmp_path / "b.dat", names=""), events=BY_CODE, rename=NAMES)
    file = write_bci2000(tmp_path / "c.dat", stimulus=False)
    assert_trials(file, events=BY_CODE, marker="TargetCode")
    with pytest.raises(ValueError, match=r"no cue is marked.*'TargetCode'.*--marker"):
        read_trials(file, tmax=2)
    with pytest.warns(UserWarning, match="states no unit"):
        read_trials(write_bci2000(tmp_path / "d.dat", gains="auto auto auto"), tmax=2)


SAVERS = {
    "a.npz": lambda path, variables: np.savez(path, **variables),
    "a.mat": savemat,
    "struct.mat": lambda path, variables: savemat(path, {"s": variables}, oned_as="column"),
    "hdf5.mat": save_mat_73,
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("axes", list(itertools.permutations(range(3))))
def test_trials_in_any_axis_order(tmp_path, name, axes):
    variables = {"eeg": 1e6 * TRIALS.transpose(axes), "labels": LABELS, "chan": NAMES, "Fs": 100.0}
    SAVERS[name](tmp_path / name, variables)
    assert_trials(tmp_path / name, unit="uV", tmax=None)


def test_what_an_array_does_not_state_is_given(tmp_path):
    np.savez(
        file := tmp_path / "a.npz",
        X=TRIALS,
        hand=CODES,
        speed=CODES[::-1] + 1,
        session=[1, 1, 2, 2],
    )
    with pytest.raises(ValueError, match=r"labels in hand, speed.*--marker"):
        read_trials(file)
    with pytest.raises(ValueError, match="--sfreq"):
        read_trials(file, marker="hand")
    keywords = {"marker": "hand", "sfreq": 100, "unit": "V", "rename": NAMES, "events": BY_CODE}
    assert_trials(file, **keywords)
    assert read_trials(file, **keywords, return_metadata=True)[2]["session"].tolist() == list(
        "1122"
    )


def test_times_say_where_an_array_starts(tmp_path):
    times = 10.0 * np.arange(-50, 151)
    savemat(file := tmp_path / "a.mat", {"X": TRIALS, "y": CODES, "times": times, "srate": 100})
    X, _ = read_trials(file, tmin=0, tmax=1, unit="V")
    np.testing.assert_array_equal(X, TRIALS[..., 50:151])


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"table": np.ones((5, 7)), "who": "me"}, r"'table' \(5 x 7\), 'who'.*as an array"),
        ({"X": TRIALS[:3], "y": [1, 2, 1]}, "two axes of one length.*--axes"),
        ({"X": TRIALS, "y": [1, 2, 1, 2, 1]}, r"no labels that fit.*'y' \(5\)"),
        ({"X": TRIALS, "y": CODES, "ch_names": ["C3", "C4"]}, "'ch_names' that fit no axis"),
    ],
)
def test_a_mat_of_unknown_layout_lists_what_it_holds(tmp_path, variables, message):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(ValueError, match=message):
        read_trials(tmp_path / "a.mat", sfreq=100)


def test_nothing_is_unpickled(tmp_path):
    class Telltale:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    np.savez(tmp_path / "a.npz", X=TRIALS, y=np.array([Telltale()] * 4), sfreq=100)
    with pytest.raises(ValueError, match=r"'y' \(pickled, so not read\)"):
        read_trials(tmp_path / "a.npz")
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("name", ["a.xlsx", "a.pkl", "a.dat", "a.npy", "a.eeg"])
def test_an_unknown_format_is_not_called_damaged(tmp_path, name):
    (tmp_path / name).write_bytes(bytes(range(256)) * 8)
    with pytest.raises(ValueError, match=r"not supported.*as an array") as error:
        read_trials(tmp_path / name, tmax=2)
    assert not any(
        word in str(error.value).split(name)[1] for word in ("damage", "complete", "trunc")
    )


def test_a_file_too_large_for_memory(tmp_path, monkeypatch):
    savemat(tmp_path / "a.mat", {"X": TRIALS})
    np.savez_compressed(tmp_path / "a.npz", X=TRIALS)
    np.savetxt(tmp_path / "a.csv", MICROVOLTS.T)
    write_edf(tmp_path / "a.edf")
    write_bci2000(tmp_path / "a.dat")
    write_xdf(tmp_path / "a.xdf", eeg_stream())
    monkeypatch.setattr(files, "available_bytes", lambda: 10_000)
    for file in tmp_path.iterdir():
        with pytest.raises(ValueError, match=f"{file.name} is too large for memory"):
            read_trials(file, tmax=2)


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")
def test_a_limit_on_the_address_space_counts(tmp_path):
    content = write_edf(file := tmp_path / "a.edf").read_bytes()
    header, n_records = 256 * 5, 2_000_000
    file.write_bytes(content[:236] + b"%-8d" % n_records + content[244:])
    os.truncate(file, header + (len(content) - header) // 20 * n_records)
    code = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2);"
        "from tfsp_sklearn.datasets import read_trials; read_trials(sys.argv[1], tmax=2)"
    )
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code, file], capture_output=True, text=True, env=environment
    )
    assert "too large for memory: it needs about 4,800 MB" in done.stderr


def test_sidecars_are_inherited_without_a_description_and_by_a_relative_path(tmp_path, monkeypatch):
    file = write_bids(tmp_path, session="a")
    sidecar(file, "channels").rename(tmp_path / "task-mi_channels.tsv")
    (tmp_path / "dataset_description.json").unlink()
    monkeypatch.chdir(file.parent)
    assert_trials(f"../eeg/{file.name}")


@pytest.mark.parametrize(("own", "listed"), [("uV", "V"), ("mV", "uV")])
def test_a_sidecar_decides_the_unit_unless_no_eeg_is_that_large(tmp_path, own, listed):
    file = write_edf(write_bids(tmp_path), unit=own)
    rows = "".join(f"{name}\tEEG\t{listed}\n" for name in NAMES)
    sidecar(file, "channels").write_text(f"name\ttype\tunits\n{rows}")
    with pytest.warns(UserWarning, match="correct the wrong one"):
        assert_trials(file)


def test_marker_files_as_people_edit_them(tmp_path):
    write_brainvision(tmp_path)
    text = (markers := tmp_path / "a.vmrk").read_text("utf-8")
    events = {"S1": "left", "S2": "right"}
    for pattern, new in [
        ("Stimulus,(S +.)", r'"Stimulus","\1"'),
        ("(Mk2=.*)", r'"\1"'),
        ("Mk2=", "mk2 = "),
        ("Mk4=", "Mk="),
    ]:
        markers.write_text(re.sub(pattern, new, text), "utf-8")
        assert_trials(markers, events=events)
    markers.write_text(re.sub("Mk2=.*", "", text), "utf-8")
    with pytest.warns(UserWarning, match="no marker Mk2"):
        assert_trials(markers, [0, 2, 3], events=events)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_axes_settles_equal_lengths(tmp_path, order):
    np.savez(file := tmp_path / "a.npz", X=TRIALS[:3].transpose(order), y=LABELS[:3], unit="V")
    axes = [("trials", "Channel", "time")[axis] for axis in order]
    for form in (axes, ",".join(axes)):
        assert_trials(file, slice(3), sfreq=100, rename=NAMES, axes=form)


def test_doubtful_and_wrong_axes_are_reported(tmp_path):
    X = np.random.default_rng(0).normal(size=(4, 128, 100))
    np.savez(file := tmp_path / "a.npz", X=X, y=CODES, sfreq=100, unit="V")
    with pytest.warns(UserWarning, match="100 channels of 128 samples.*--axes"):
        read_trials(file)
    np.testing.assert_array_equal(read_trials(file, axes="trial channel time")[0], X)
    with pytest.raises(ValueError, match="4 labels, but 128 trials"):
        read_trials(file, axes="channel trial time")
    with pytest.raises(ValueError, match="axes must be"):
        read_trials(file, axes="trial time")


def test_what_lies_beside_an_array_is_not_mistaken(tmp_path):
    times = np.tile(np.arange(201) / 100 - 1, (4, 1))  # as FieldTrip keeps them
    variables = {"X": TRIALS[:, :2], "fs": 100, "unit": "V", "is_bad": [0, 1, 0, 0], "time": times}
    np.savez(file := tmp_path / "a.npz", **variables, kind=LABELS, class_names=["left", "right"])
    X, y = read_trials(file)
    assert (X.tmin, X.ch_names, y.tolist()) == (-1, ("EEG1", "EEG2"), LABELS)
