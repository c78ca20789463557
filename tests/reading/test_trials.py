import sys

import edfio
import mne
import numpy as np
import pybv
import pytest
from scipy import signal
from scipy.io import savemat

from tfsp_sklearn.datasets import read_trials

NAMES = ["C3", "Cz", "C4"]
DATA = np.random.default_rng(0).normal(0, 1e-5, (3, 2000))
STARTS = np.array([100, 500, 900, 1300])
CODES = np.array([1, 2, 2, 1])
TRIALS = np.stack([DATA[:, start : start + 201] for start in STARTS])
LABELS = ["left", "right", "right", "left"]
EVENTS = {"T1": "left", "T2": "right"}


def make_raw(data=DATA, names=NAMES, types="eeg", sfreq=100):
    raw = mne.io.RawArray(data.copy(), mne.create_info(names, sfreq, types))
    return raw.set_annotations(mne.Annotations(STARTS / 100, 0, [f"T{code}" for code in CODES]))


def make_epochs(tmax=2):
    events = np.column_stack([STARTS, 0 * CODES, CODES])
    return mne.Epochs(make_raw(), events, {"T1": 1, "T2": 2}, 0, tmax, baseline=None, preload=True)


def write(path, recording=None):
    recording = make_raw() if recording is None else recording
    if path.suffix == ".fif":
        recording.save(path, fmt="double", verbose="error")
    elif path.suffix == ".vhdr":
        pybv.write_brainvision(
            data=DATA,
            sfreq=100,
            ch_names=NAMES,
            fname_base=path.stem,
            folder_out=path.parent,
            events=np.column_stack([STARTS, CODES]),
        )
    else:
        recording.export(path, verbose="error")
    return path


def assert_read(paths, events=EVENTS, rows=slice(None)):
    X, y = read_trials(paths, events=events, tmin=0, tmax=2)
    np.testing.assert_allclose(X, TRIALS[rows], atol=2e-9)
    assert y.tolist() == np.array(LABELS)[rows].tolist()
    assert (X.sfreq, X.tmin, list(X.ch_names)) == (100, 0, NAMES)


@pytest.mark.parametrize("suffix", [".fif", ".edf", ".vhdr"])
@pytest.mark.parametrize("spell", [str.lower, str.upper])
def test_formats_under_any_name(tmp_path, suffix, spell):
    folder = tmp_path / "Zoë's données"
    folder.mkdir()
    write(folder / f"séance 1.2{suffix}")
    for file in list(folder.iterdir()):
        file.rename(file.with_suffix(spell(file.suffix)))
    events = {"S1": "left", "Stimulus/S  2": "right"} if suffix == ".vhdr" else EVENTS
    assert_read(str(folder / f"séance 1.2{spell(suffix)}"), events)


def test_compressed_fif_in_upper_case(tmp_path):
    make_raw().save(tmp_path / "a_raw.fif.gz")
    assert_read((tmp_path / "a_raw.fif.gz").rename(tmp_path / "B.FIF.GZ"))


def test_events_name_their_own_classes_by_default(tmp_path):
    file = write(tmp_path / "a.fif")
    assert read_trials(file, tmax=1)[1].tolist() == ["T1", "T2", "T2", "T1"]
    for events in ("T2", ["T2"], {"T2"}):
        assert read_trials(file, events=events, tmax=1)[1].tolist() == ["T2", "T2"]


def test_stimulus_channel_gives_labels_and_only_good_eeg_is_kept(tmp_path):
    others = np.zeros((4, 2000))
    others[0, STARTS] = CODES
    names, types = ["STI 014", "eye", "EOG-left", "Pz"], ["stim", "eog", "eog", "eeg"]
    raw = make_raw(np.vstack([others, DATA]), names + NAMES, types + ["eeg"] * 3).crop(0.5)
    raw.info["bads"] = ["Pz"]
    assert_read(write(tmp_path / "both.fif", raw), {1: "left", 2: "right"})
    assert_read(tmp_path / "both.fif")
    file = write(tmp_path / "stimulus.fif", raw.set_annotations(None))
    assert read_trials(file, tmax=1)[1].tolist() == ["1", "2", "2", "1"]


def test_biosemi_status_bits_are_not_events(tmp_path):
    status = np.full(2000, 2.0**16)
    status[STARTS] += CODES
    full = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(1e6 * row, 100, label=name, physical_dimension="uV")
        for name, row in zip(NAMES, DATA, strict=True)
    ]
    signals.append(edfio.BdfSignal(status, 100, label="Status", physical_range=full))
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    assert_read(tmp_path / "a.bdf", {1: "left", 2: "right"})


def test_epoched_fif(tmp_path):
    file = write(tmp_path / "trials.fif", make_epochs())
    assert_read(file)
    assert_read(file, {"T2": "right"}, [1, 2])
    np.testing.assert_array_equal(read_trials(file)[0], TRIALS)
    X, _ = read_trials(file, tmin=0.5, tmax=1)
    np.testing.assert_array_equal(X, TRIALS[..., 50:101])
    assert X.tmin == 0.5
    with pytest.raises(ValueError, match="last from 0 to 2 s"):
        read_trials(file, tmax=3)
    with pytest.raises(ValueError, match="have 101 samples"):
        read_trials([file, write(tmp_path / "short.fif", make_epochs(tmax=1))])


def test_epoched_eeglab(tmp_path):
    types = [f"T{code}" for code in CODES]
    eeg = {
        "data": 1e6 * TRIALS.transpose(1, 2, 0),
        "nbchan": 3,
        "pnts": 201,
        "trials": 4,
        "srate": 100.0,
    }
    eeg |= {
        "xmin": 0.0,
        "xmax": 2.0,
        "chanlocs": np.rec.fromarrays([NAMES], names="labels"),
        "event": np.rec.fromarrays([types, 1.0 + 201 * np.arange(4)], names="type,latency"),
        "epoch": np.rec.fromarrays([types, np.arange(1, 5)], names="eventtype,event"),
    }
    savemat(tmp_path / "trials.set", eeg, appendmat=False)
    assert_read(tmp_path / "trials.set")


def test_the_band_is_applied_before_cutting(tmp_path):
    X, _ = read_trials(write(tmp_path / "a.fif"), tmax=2, band=(8, 32))
    whole = signal.sosfiltfilt(signal.butter(4, (8, 32), "bandpass", fs=100, output="sos"), DATA)
    np.testing.assert_allclose(X[1], whole[:, 500:701], atol=1e-12)


def test_files_are_joined_by_channel_name(tmp_path):
    other = make_raw(DATA[::-1], ["EEG C4-REF", "CZ", "c3.."])
    files = [write(tmp_path / "a.fif"), write(tmp_path / "b.fif", other)]
    with pytest.warns(UserWarning, match="same trials"):
        assert_read(files, rows=[0, 1, 2, 3] * 2)


def test_each_file_may_hold_one_class(tmp_path):
    files = [write(tmp_path / f"{name}.fif", make_epochs()[name]) for name in EVENTS]
    with pytest.warns(UserWarning, match="The class goes with the file"):
        assert_read(files, rows=[0, 3, 1, 2])


@pytest.mark.parametrize(
    ("other", "message"),
    [({"sfreq": 128}, "sampling rate differs"), ({"data": DATA[:2], "names": NAMES[:2]}, "'C4'")],
)
def test_files_that_differ_are_refused_in_either_order(tmp_path, other, message):
    files = [write(tmp_path / "a.fif"), write(tmp_path / "b.fif", make_raw(**other))]
    for order in (files, files[::-1]):
        with pytest.raises(ValueError, match=message):
            read_trials(order, tmax=2)


@pytest.mark.parametrize("description", ["BAD_blink", "boundary", "New Segment/"])
def test_trials_on_a_bad_segment_or_a_gap_are_reported(tmp_path, description):
    raw = make_raw()
    raw.annotations.append(5.5, 0.1, description)
    with pytest.warns(UserWarning, match=r"1 of 4 trials are left out \(1 on a bad segment"):
        assert_read(write(tmp_path / "a.fif", raw), rows=[0, 2, 3])


def test_trials_beyond_the_recording_are_reported(tmp_path):
    file = write(tmp_path / "a.fif")
    with (
        pytest.warns(UserWarning, match="2 of 2 trials overlap"),
        pytest.warns(UserWarning, match=r"2 of 4 trials are left out \(2 reaching beyond"),
    ):
        X, y = read_trials(file, tmin=-2, tmax=8)
    assert (X.tmin, y.tolist()) == (-2, ["T2", "T2"])
    with pytest.raises(ValueError, match="4 of 4 trials"):
        read_trials(file, tmax=19.5)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"events": ["T1", "T9"]}, r"Unknown event 'T9'.*'T1' \(2\), 'T2' \(2\)"),
        ({"events": ["T9"]}, r"no trial for event 'T9'.*'T1' \(2\), 'T2' \(2\)"),
        ({"events": []}, "events is empty"),
        ({"tmax": None}, "Give tmax"),
        ({"tmin": 3}, "tmax must be after tmin"),
        ({"tmax": 3000}, "in seconds"),
        ({"band": (8, 60)}, "Nyquist"),
    ],
)
def test_bad_parameters(tmp_path, parameters, message):
    with pytest.raises(ValueError, match=message):
        read_trials(write(tmp_path / "a.fif"), **{"tmax": 2} | parameters)


def test_recordings_that_give_no_usable_trials(tmp_path):
    clash = make_raw()
    clash.annotations.append(1.0, 0, "T2")
    for index, (raw, message) in enumerate(
        [
            (clash, "both 'T.' and 'T.'"),
            (make_raw().set_annotations(None), "no annotation or stimulus channel"),
            (make_raw(types="misc"), "no good EEG channel"),
            (make_raw(np.where(np.arange(2000) == 600, np.nan, DATA)), "NaN in trial 1"),
        ]
    ):
        with pytest.raises(ValueError, match=rf"{index}\.fif.*{message}"):
            read_trials(write(tmp_path / f"{index}.fif", raw), tmax=2)


def test_a_copy_of_a_file_is_reported(tmp_path):
    with pytest.warns(UserWarning, match=r"b\.fif holds the same trials as .*a\.fif"):
        read_trials([write(tmp_path / "a.fif"), write(tmp_path / "b.fif")], tmax=2)


def test_missing_and_repeated_files(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"a\.edf does not exist"):
        read_trials(tmp_path / "a.edf")
    with pytest.raises(ValueError, match="given twice"):
        read_trials([write(tmp_path / "a.fif"), str(tmp_path / "a.fif")])
    with pytest.raises(ValueError, match="is a folder"):
        read_trials(tmp_path)
    with pytest.raises(ValueError, match="paths is empty"):
        read_trials([])


@pytest.mark.parametrize("name", ["a.edf", "a.fif", "a.vhdr", "epochs.fif"])
@pytest.mark.parametrize("share", [0, 0.02, 0.6])
def test_truncated_files(tmp_path, name, share):
    file = write(tmp_path / name, make_epochs() if name == "epochs.fif" else None)
    data = file.with_suffix(".eeg") if name == "a.vhdr" else file
    data.write_bytes(data.read_bytes()[: int(share * data.stat().st_size)])
    with pytest.raises(ValueError, match=f"{name} (is truncated|cannot be read)"):
        read_trials(file, tmax=2)


def test_an_edf_of_unstated_length_is_read_with_a_warning(tmp_path):
    content = write(file := tmp_path / "a.edf").read_bytes()
    file.write_bytes(content[:236] + b"-1      " + content[244:])
    with pytest.warns(UserWarning, match="Inferring from the file size"):
        assert_read(file)


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".gdf", ".fif", ".set", ".vhdr", ".csv", ""])
def test_unreadable_files(tmp_path, suffix):
    (file := tmp_path / f"notes{suffix}").write_text("not a recording\n" * 50)
    with pytest.raises(ValueError, match=f"notes{suffix} cannot be read"):
        read_trials(file, tmax=2)


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "defusedxml", None)
    (file := tmp_path / "a.nedf").write_bytes(b" " * 20000)
    with pytest.raises(ImportError, match="pip install defusedxml"):
        read_trials(file, tmax=2)


@pytest.mark.parametrize(
    ("encoding", "declared"), [("utf-8-sig", "UTF-8"), ("utf-16", "UTF-8"), ("cp1252", "ANSI")]
)
@pytest.mark.parametrize("newline", ["\r\n", "\r", " \n"])
def test_brainvision_text_as_editors_save_it(tmp_path, encoding, declared, newline):
    header = write(tmp_path / "séance.vhdr")
    for file in (header, header.with_suffix(".vmrk")):
        text = file.read_text("utf-8").replace("S  1", "gauche é").replace("\n", newline)
        file.write_text(text.replace("=UTF-8", f"={declared}"), encoding, newline="")
    assert_read(header, {"gauche e\N{COMBINING ACUTE ACCENT}": "left", "S2": "right"})


def test_brainvision_headers_that_break_the_format(tmp_path):
    text = write(header := tmp_path / "a.vhdr").read_text("utf-8")
    header.write_text(text, "cp1252")
    with pytest.warns(UserWarning, match="not the UTF-8 that it declares"):
        assert_read(header, {"S1": "left", "S2": "right"})
    for wrong, message in [("=binary", "'binary'"), ("=BINARY\nDataPoints=3000", "2000 of 3000")]:
        header.write_text(text.replace("=BINARY", wrong), "utf-8")
        with pytest.raises(ValueError, match=message):
            read_trials(header, tmax=2)
    header.write_text(f"; a note above the title\n{text}", "utf-8")
    assert_read(header, {"S1": "left", "S2": "right"})
    with header.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk9=Stimu")
    with pytest.raises(ValueError, match=r"'Mk9=Stimu' in a\.vmrk"):
        read_trials(header, tmax=2)


def test_brainvision_files_that_were_renamed_or_lost(tmp_path):
    events = {"S1": "left", "S2": "right"}
    assert_read(write(tmp_path / "old.vhdr").with_suffix(".eeg"), events)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("new"))
    with pytest.warns(UserWarning, match=r"using new\.(eeg|vmrk)"):
        assert_read(tmp_path / "new.vhdr", events)
    (tmp_path / "new.eeg").unlink()
    with pytest.raises(ValueError, match=r"needs old\.eeg in the same folder"):
        read_trials(tmp_path / "new.vhdr", tmax=2)


@pytest.mark.parametrize("suffix", [".bdf", ".set"])
def test_real_files_cut_short(data_dir, tmp_path, suffix):
    content = (data_dir / "formats" / f"A01T-mini-real{suffix}").read_bytes()
    (file := tmp_path / f"a{suffix.upper()}").write_bytes(content)
    assert read_trials(file, events=32766, tmax=3)[0].shape == (1, 8, 751)
    file.write_bytes(content[:50_000])
    with pytest.raises(ValueError, match=r"is truncated|cannot be read"):
        read_trials(file, events=32766, tmax=3)


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".set", ".vhdr"])
def test_one_real_recording_in_four_formats(data_dir, suffix):
    file = data_dir / "formats" / f"A01T-mini-real{suffix}"
    X, _ = read_trials(file, events="32766", tmax=3)
    stored = np.fromfile(file.with_suffix(".eeg"), "<f4").reshape(-1, 8).T * 1e-7
    np.testing.assert_allclose(X[0], stored[:, :751], atol=1e-8)
    assert (X.ch_names[1], X.ch_names[-1], X.sfreq) == ("EEG-0", "EEG-C3", 250)


def test_trials_know_their_class_where_the_label_is_a_number(tmp_path):
    file = write(tmp_path / "a.fif")
    assert read_trials(file, events=EVENTS, tmax=1)[0].events.tolist() == LABELS
    X, y = read_trials(file, events={"T1": 1, "T2": 0}, tmax=1)
    assert (y.tolist(), X.events.tolist()) == (list("1001"), ["T1", "T2", "T2", "T1"])
