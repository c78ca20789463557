"""The ways in which a readable file could give wrong trials without a word."""

import mne
import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat

from tests.reading.writers import (
    BY_CODE,
    CUES,
    LABELS,
    MICROVOLTS,
    NAMES,
    STARTS,
    TRIALS,
    assert_trials,
    patch,
    pulses,
    read_and_warnings,
    write_edf,
    write_gdf,
)
from tfsp_sklearn.datasets import read_trials
from tfsp_sklearn.reading.channels import eeg_names
from tfsp_sklearn.reading.triggers import code_marks

BIOSEMI = [f"{bundle}{number}" for bundle in "ABCD" for number in range(1, 33)]


def noise(*shape, seed=1):
    return np.random.default_rng(seed).normal(0, 50, shape).round()


@pytest.mark.parametrize(
    ("kept", "others"),
    [
        (NAMES, ["LEOG", "EXG1", "Resp", "D1", "Ch65", "C3_EMG", "C4 quality", "FDI", "EEG EOG"]),
        (["EEG-Fz", "EEG-0", "EEG-1", "EEG-C3"], ["EOG-left"]),
        (["FP1-F7", "EEG T3-LE", "C3-A2", "Fc5.", "CB1", "T1", "M1"], ["DC1", "Photic"]),
        (BIOSEMI, ["EXG1", "GSR1", "Erg1", "Status"]),
        ([*(f"E{n}" for n in range(1, 33)), "Cz"], ["ECG", "DIN1"]),
        (["ch1", "ch2", "ch3"], ["score", "AccX"]),
        (["EXG1", "EXG2", "left", "right"], ["Gyro X"]),
    ],
)
def test_which_names_are_eeg(kept, others):
    assert eeg_names([*others[:1], *kept, *others[1:]]) == kept


def test_another_sensor_is_named_and_channels_overrules(tmp_path):
    file = write_edf(tmp_path / "a.edf", others=[("grip", pulses(width=200))])
    with pytest.warns(UserWarning, match=r"a\.edf: .*'grip'.*--channels"):
        assert_trials(file)
    assert_trials(file, channels=["c3", "Cz", 2])
    X, _ = read_trials(file, tmax=2, channels=["grip", "C3"])
    assert X.ch_names == ("grip", "C3")
    np.testing.assert_allclose(X[:, 1], TRIALS[:, 0], atol=1e-12)
    for channels, message in [(["Pz"], "'Pz'.*'grip'"), (["C3", "c3"], "twice"), ([], "empty")]:
        with pytest.raises(ValueError, match=message):
            read_trials(file, tmax=2, channels=channels)


def test_rename(tmp_path):
    file = write_edf(tmp_path / "a.edf", names=["1", "2", "3"], others=[("TRIG", pulses())])
    assert_trials(file, rename=NAMES)
    assert_trials(file, rename=[*NAMES, "TRIG"], channels=NAMES)
    assert_trials(file, rename={"1": "C3", "2": "Cz", "3": "C4"})
    assert read_trials(file, tmax=1, channels=["3", "1"], rename=["C4", "C3"])[0].ch_names == (
        "C4",
        "C3",
    )
    for rename, message in [(NAMES[:2], "2 names"), ({"9": "C3"}, "'9'"), ({"1": "2"}, "several")]:
        with pytest.raises(ValueError, match=message):
            read_trials(file, tmax=2, rename=rename)


@pytest.mark.parametrize(("tmax", "blocks"), [(3.99, [0, 1, 2, 3]), (4, [0, 0, 0, 0])])
def test_trials_that_share_one_sample_share_a_block(tmp_path, tmax, blocks):
    file = write_edf(tmp_path / "a.edf")
    _, _, metadata, warned = read_and_warnings(file, tmax=tmax, return_metadata=True)
    assert list(metadata) == ["file", "subject", "session", "run", "onset", "block"]
    assert (metadata["block"].tolist(), "overlap" in warned) == (blocks, tmax == 4)
    assert metadata["onset"].tolist() == [1, 5, 9, 13]


@pytest.mark.parametrize(
    ("delay", "blocks"), [(0, [0, 1, 2, 3]), (0.004, [0, 1, 2, 3]), (0.02, [0, 1, 1, 2, 3])]
)
def test_a_cue_given_twice(tmp_path, delay, blocks):
    file = write_edf(tmp_path / "a.edf", cues=[*CUES, (5 + delay, "right")])
    with pytest.warns(UserWarning, match="given twice|overlap"):
        assert read_trials(file, tmax=2, return_metadata=True)[2]["block"].tolist() == blocks


def test_overlap_is_found_in_trials_that_were_cut_before(tmp_path):
    data, starts = noise(3, 3000) + 0.1 * noise(3, 3000, seed=2), [0, 900, 150, 2000, 1050, 1500]
    X = np.stack([data[:, start : start + 200] for start in starts]).astype(np.float32)
    np.savez(tmp_path / "a.npz", X=X - X.mean(axis=-1, keepdims=True), y=[0, 1] * 3, fs=100)
    with pytest.warns(UserWarning, match="4 of 6 trials overlap"):
        _, _, metadata = read_trials(tmp_path / "a.npz", unit="uV", return_metadata=True)
    assert metadata["block"].tolist() == [0, 1, 0, 2, 1, 3]


@pytest.mark.parametrize("form", ["filtered", "causal", "csd", "cropped", "epochs", "other run"])
def test_one_run_in_two_forms(tmp_path, form):
    names = mne.channels.make_standard_montage("biosemi16").ch_names
    onsets, labels = 2.0 + 3 * np.arange(16), np.random.default_rng(0).choice(["a", "b"], 16)
    times = np.arange(5200) / 100
    # A tone and an evoked response, which every run has.
    shared = 200 * np.sin(2 * np.pi * 10 * times) + np.tile(3 * noise(300), 18)[:5200]

    def record(seed):
        data = 1e-6 * (
            noise(16, 5200, seed=seed) + 0.1 * noise(16, 5200).cumsum(axis=1) * (seed == 1) + shared
        )
        raw = mne.io.RawArray(data, mne.create_info(names, 100, "eeg")).set_montage("biosemi16")
        return raw.set_annotations(mne.Annotations(onsets, 0, labels))

    record(1).save(tmp_path / "a_raw.fif")
    other = {
        "filtered": lambda: record(1).filter(8, 13),
        "causal": lambda: record(1).filter(8, 30, method="iir", phase="forward"),
        "csd": lambda: mne.preprocessing.compute_current_source_density(record(1)),
        "cropped": lambda: record(1).crop(7, 45).filter(1, 30),
        "epochs": lambda: mne.Epochs(record(1).filter(8, 30), tmin=0, tmax=2, baseline=None),
        "other run": lambda: record(2),
    }[form]()
    other.save(tmp_path / "b_raw.fif", verbose="error")
    files = sorted(tmp_path.iterdir())
    _, _, metadata, warned = read_and_warnings(files, tmax=2, return_metadata=True)
    is_twin = form != "other run"
    assert ("holds the same trials" in warned, metadata["block"].nunique()) == (
        is_twin,
        16 if is_twin else 32,
    )


@pytest.mark.parametrize(("n_left", "is_confounded"), [(10, False), (13, False), (18, True)])
def test_the_class_goes_mostly_with_the_file(tmp_path, n_left, is_confounded):
    files = []
    for seed, count in enumerate((n_left, 20 - n_left)):
        (tmp_path / str(seed)).mkdir()
        cues = [(0.9 * index, "left" if index < count else "right") for index in range(20)]
        files.append(
            write_edf(tmp_path / str(seed) / "run.edf", noise(3, 2000, seed=seed), cues=cues)
        )
    _, _, metadata, warned = read_and_warnings(files, tmax=0.8, return_metadata=True)
    assert ("class goes with the file" in warned, bool(warned)) == (is_confounded,) * 2
    assert metadata["run"].nunique() == 2


def paused_edf(path, cues):
    """The records from the 12th on were taken 50 s later."""
    patch(write_edf(path, cues=cues), b"+C  ", b"+D  ")
    for second in range(12, 20):
        patch(path, b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 50))
    return path


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_discontinuous_edf(tmp_path, suffix):
    cues = [*CUES[:3], (63, "left")]
    assert_trials(paused_edf(tmp_path / f"a{suffix}", cues))
    file = paused_edf(tmp_path / f"b{suffix}", [*cues, (11.5, "left"), (30, "right")])
    with pytest.warns(
        UserWarning, match=r"2 of 6 trials are left out \(2 on a bad segment or a gap"
    ):
        assert_trials(file)


@pytest.mark.parametrize("kind", ["edf+d", "biosemi", "gdf", "annotation"])
def test_no_filter_crosses_a_gap(tmp_path, kind):
    status = pulses() + 2**20 + 2**16 * ((np.arange(2000) % 1200) < 100)
    file = {
        "edf+d": lambda: paused_edf(tmp_path / "a.edf", [*CUES[:3], (63, "left")]),
        "biosemi": lambda: write_edf(tmp_path / "a.bdf", cues=[], others=[("Status", status)]),
        "gdf": lambda: write_gdf(
            tmp_path / "a.gdf", [(1200, 32766, 1), *((s, 769, 1) for s in STARTS)]
        ),
        "annotation": lambda: write_edf(tmp_path / "a.edf", cues=[*CUES, (12, "Comment/32766")]),
    }[kind]()
    X, _ = read_trials(file, tmax=2.99, band=(8, 30))
    sos = signal.butter(4, (8, 30), "bandpass", fs=100, output="sos")
    before, after = (
        signal.sosfiltfilt(sos, 1e-6 * part) for part in np.split(MICROVOLTS, [1200], 1)
    )
    np.testing.assert_allclose(X[3], after[:, 100:400], atol=1e-9)
    np.testing.assert_allclose(X[2, :, :200], before[:, 900:1100], atol=1e-9)
    changed = MICROVOLTS[:, 900:1300] * 1e-6
    assert np.abs(X[2, :, -5:] - signal.sosfiltfilt(sos, changed)[:, 295:300]).max() > 1e-6
    with pytest.warns(UserWarning, match="1 of 4 trials"):
        assert len(read_trials(file, tmax=3)[1]) == 3


def test_a_missing_value_between_trials_does_not_spread(tmp_path):
    data = np.where(np.arange(2000) == 400, np.nan, MICROVOLTS)
    np.savez(tmp_path / "a.npz", data=data, cues=pulses(), fs=100, unit="uV")
    assert np.isfinite(
        read_trials(tmp_path / "a.npz", marker="cues", tmax=2, band=(8, 30))[0]
    ).all()


@pytest.mark.parametrize(
    ("marks", "rows"),
    [
        ([(s - 100, 768, 300) for s in STARTS] + [(400, 1023, 1)], [0, 2, 3]),
        ([(s - 100, 768, 300) for s in STARTS] + [(1200, 1023, 400)], [0, 1, 2]),
        ([(400, 1023, 1)], [0, 2, 3]),
        ([(950, 1023, 1)], [0, 1, 3]),
    ],
)
def test_gdf_rejects_the_whole_trial(tmp_path, marks, rows):
    cues = [
        (start, 769 + (label == "right"), 1) for start, label in zip(STARTS, LABELS, strict=True)
    ]
    with pytest.warns(UserWarning, match="1 marked as rejected"):
        assert_trials(
            write_gdf(tmp_path / "a.gdf", cues + marks), rows, events={769: "left", 770: "right"}
        )


@pytest.mark.parametrize(
    "name",
    [
        "bad blink",
        "Comment/BAD_move",
        "Bad Interval/UserDefined",
        "Artefact",
        "OVTK_GDF_Artifact_EMG",
    ],
)
def test_bad_spans_in_other_spellings(tmp_path, name):
    with pytest.warns(UserWarning, match="1 of 4 trials"):
        assert_trials(write_edf(tmp_path / "a.edf", cues=[*CUES, (3.5, name, 2)]), [0, 2, 3])


def test_an_event_that_is_asked_for_is_no_flaw(tmp_path):
    file = write_edf(
        tmp_path / "a.edf", cues=[(t, name.replace("left", "badminton")) for t, name in CUES]
    )
    assert_trials(file, events={"badminton": "left", "right": "right"})
    with pytest.warns(UserWarning, match="1 marked as rejected"):
        assert_trials(write_edf(tmp_path / "c.edf", cues=[*CUES, (5.5, "1023")]), [0, 2, 3])
    file = write_edf(tmp_path / "b.edf", cues=[], others=[("TRIG", pulses([1023, 2, 2, 1023]))])
    assert read_trials(file, tmax=2)[1].tolist() == ["1023", "2", "2", "1023"]


@pytest.mark.parametrize("seed", range(20))
def test_trigger_bits_may_each_be_a_sample_late(seed):
    rng = np.random.default_rng(seed)
    codes, line = rng.integers(1, 256, 30), np.zeros(700, dtype=int)
    for index, code in enumerate(codes):
        for bit in 2 ** np.arange(8):
            rise, fall = 10 + 20 * index + rng.integers(0, 2, 2) + [0, 8]
            line[rise:fall] |= code & bit
    marks = code_marks("TRIG", line.astype(float), 100.0)
    assert marks.names == list(map(str, codes))
    assert set(marks.places - 10 - 20 * np.arange(30)) <= {0, 1}


def test_codes_of_one_sample_and_codes_without_a_pause_are_events():
    marks = code_marks("TRIG", np.array([0, 5, 0, 1, 1, 3, 3, 2, 2, 0, 4, 2, 0.0]), 100.0)
    assert (marks.names, marks.places.tolist()) == (list("513242"), [1, 3, 5, 7, 10, 11])


def test_marker_names_any_channel_at_any_rate(tmp_path):
    others = [("Ch4", pulses(width=10)[::2]), ("Ch5", noise(2000).cumsum() % 2000)]
    file = write_edf(tmp_path / "a.edf", names=["Ch1", "Ch2", "Ch3"], others=others[:1])
    assert_trials(file, marker="ch4", events=BY_CODE, rename=NAMES)
    file = write_edf(tmp_path / "b.edf", cues=[], others=others)
    for marker, message in [
        (None, "no cue is marked.*'Ch4'"),
        ("x", "no marker 'x'"),
        ("Ch5", "is a signal"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_trials(file, marker=marker, tmax=2)


def test_tags_and_case(tmp_path):
    names = ["left", "right/blink", "right", "left/blink"]
    file = write_edf(tmp_path / "a.edf", cues=zip(STARTS / 100, names, strict=True))
    assert_trials(file, events={"LEFT": "left", "right": "right"})
    assert read_trials(file, tmax=1)[1].tolist() == names
    assert read_trials(file, events={"left": "a", "left/blink": "b"}, tmax=1)[1].tolist() == [
        "a",
        "b",
    ]
    with pytest.warns(UserWarning, match="'Left' as well as 'left'"):
        assert_trials(
            write_edf(tmp_path / "b.edf", cues=[*CUES, (17, "Left")]), events=["left", "right"]
        )


def test_classes_that_differ_only_in_spelling_are_reported(tmp_path):
    with pytest.warns(UserWarning, match="'LEFT', 'left' differ only in spelling"):
        read_trials(write_edf(tmp_path / "a.edf", cues=[*CUES, (17, "LEFT")]), tmax=2)


def test_an_eeglab_epoch_belongs_to_its_event_at_time_0(tmp_path):
    events = []
    for epoch, label in enumerate(LABELS):
        other = "left" if label == "right" else "right"
        events += [(kind, 201.0 * epoch + at) for kind, at in ((other, 5), (label, 51), ("rt", 90))]
    eeg = {"data": 1e6 * TRIALS.transpose(1, 2, 0), "nbchan": 3, "pnts": 201, "trials": 4}
    eeg |= {"srate": 100.0, "xmin": -0.5, "xmax": 1.5, "reject": {"rejmanual": [0, 0, 1, 0]}}
    eeg["chanlocs"] = np.rec.fromarrays([NAMES], names="labels")
    eeg["event"] = np.rec.fromrecords(events, names="type,latency")
    savemat(tmp_path / "a.set", {"EEG": eeg}, appendmat=False)
    with pytest.warns(UserWarning, match="1 marked as rejected"):
        X, y = read_trials(tmp_path / "a.set")
    np.testing.assert_allclose(X, TRIALS[[0, 1, 3]], atol=1e-12)
    assert (y.tolist(), X.tmin) == (["left", "right", "left"], -0.5)


@pytest.mark.parametrize(
    ("spelling", "volts"),
    [
        *((text.encode(), 1e-6) for text in ("uv", "UV", "microV", "µV", "\u03bcV", "uV\0\0")),
        *[
            (b"\xb5V", 1e-6),
            (b"\x83\xcaV", 1e-6),
            (b"mv", 1e-3),
            (b"mV", 1e-3),
            (b"nV", 1e-9),
            (b"V", 1),
        ],
    ],
)
def test_spellings_of_the_unit(tmp_path, spelling, volts):
    edf = patch(write_edf(tmp_path / "a.edf", unit="????????"), b"????????", spelling.ljust(8))
    gdf = write_gdf(tmp_path / "a.gdf", [(start, 1, 1) for start in STARTS], spelling)
    for file in (edf, gdf):
        np.testing.assert_allclose(read_trials(file, tmax=2)[0] / volts, 1e6 * TRIALS, atol=1e-6)


@pytest.mark.parametrize(("stated", "message"), [("", "states no unit"), ("counts", "'counts'")])
def test_an_unknown_unit_is_reported_until_it_is_given(tmp_path, stated, message):
    file = write_edf(tmp_path / "a.edf", unit=stated)
    with pytest.warns(UserWarning, match=f"{message}.*--unit"):
        np.testing.assert_allclose(read_trials(file, tmax=2)[0], 1e6 * TRIALS, atol=1e-9)
    assert_trials(file, unit="uV")


def test_what_a_file_states_is_not_overruled(tmp_path):
    with pytest.warns(UserWarning, match="unit='mV' is not applied"):
        assert_trials(file := write_edf(tmp_path / "a.edf"), unit="mV", sfreq=100)
    with pytest.raises(ValueError, match=r"states a rate of 100 Hz.*--resample"):
        read_trials(file, tmax=2, sfreq=128)


def test_a_channel_that_is_left_out_does_not_set_the_rate(tmp_path):
    others = [("Mic", noise(8000))]
    assert_trials(write_edf(tmp_path / "a.edf", others=others), channels=NAMES)
    gdf = write_gdf(
        tmp_path / "a.gdf", [(4 * s, 1 + (s in (500, 900)), 1) for s in STARTS], others=others
    )
    X, y = read_trials(gdf, channels=NAMES, events=BY_CODE, tmax=2)
    assert (X.sfreq, y.tolist()) == (100, LABELS)
    np.testing.assert_allclose(X, TRIALS, atol=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_annotations_in_another_encoding(tmp_path, encoding):
    word = "drüben".encode(encoding)
    cues = [(time, name.replace("right", "#" * len(word))) for time, name in CUES]
    file = patch(
        write_edf(tmp_path / "a.edf", cues=cues), b"\x14" + b"#" * len(word), b"\x14" + word
    )
    assert_trials(file, events={"left": "left", "drüben": "right"})


def test_resampling_joins_files_of_two_rates(tmp_path):
    def wave(times, freq):
        return 1000 * np.sin(2 * np.pi * freq * times) + np.array([[0], [5000], [-9000]])

    files = [
        write_edf(tmp_path / f"{rate}.edf", wave(np.arange(20 * rate) / rate, freq), sfreq=rate)
        for rate, freq in ((250, 7.3), (160, 11.1))
    ]
    with pytest.raises(ValueError, match="--resample"):
        read_trials(files, tmax=2)
    X, _ = read_trials(files, tmin=-0.5, tmax=2, resample=128)
    times = (STARTS[:, None, None] / 100) + np.arange(-64, 257) / 128
    assert (X.sfreq, X.tmin) == (128, -0.5)
    np.testing.assert_allclose(1e6 * X, np.vstack([wave(times, 7.3), wave(times, 11.1)]), atol=2)


@pytest.mark.parametrize(
    ("names", "montage", "motor"),
    [
        (BIOSEMI, "biosemi128", ("D19", "B22")),
        (BIOSEMI[:64], "biosemi64", ("A13", "B18")),
        ([f"E{n}" for n in range(1, 129)], "GSN-HydroCel-128", ("E36", "E104")),
    ],
)
def test_a_numbered_cap_is_recognised_and_its_montage_decides(tmp_path, names, montage, motor):
    file = write_edf(tmp_path / "a.edf", noise(len(names), 400), names, [(1, "left")])
    with pytest.warns(UserWarning, match=f"numbering of its own.*'{montage}'"):
        assert read_trials(file, tmax=2)[0].ch_names == tuple(names)
    assert all(read_trials(file, tmax=2, montage=montage)[0].coords.positions)
    assert read_trials(file, tmax=2, montage=montage, channels=["C3", "C4"])[0].ch_names == motor
    for wrong, message in [("biosemi16", "has no position for"), ("nothing", "must be a file")]:
        with pytest.raises(ValueError, match=message):
            read_trials(file, tmax=2, montage=wrong)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("cap.loc", "1 90 0.25 one\n2 0 0 two\n3 -90 0.25 three\n"),
        ("cap.tsv", "name x y z\none 67 20 105\ntwo 0 25 140\nthree -67 20 105\nEOG n/a n/a n/a\n"),
    ],
)
def test_a_montage_from_a_file(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    file = write_edf(tmp_path / "a.edf", names=["one", "two", "three"])
    X, _ = read_trials(file, tmax=2, montage=tmp_path / name)
    assert np.sign(np.array(X.coords.positions)[:, 0].round(3)).tolist() == [1, 0, -1]
    assert read_trials(file, tmax=2, montage=tmp_path / name, channels="C3")[0].ch_names == (
        "three",
    )


@pytest.mark.parametrize("other", [["C3-F3", "Cz-Fz", "C4-F4"], NAMES])
def test_bipolar_channels_are_pooled_only_with_the_same_pair(tmp_path, other):
    back = write_edf(tmp_path / "a.edf", names=["C3-P3", "Cz-Pz", "C4-P4"])
    same = write_edf(tmp_path / "b.edf", noise(3, 2000), ["EEG c3-p3", "CZ-PZ", "C4:P4"])
    assert len(read_trials([back, same], tmax=2)[1]) == 8
    files = [back, write_edf(tmp_path / "c.edf", noise(3, 2000), other)]
    for order in (files, files[::-1]):
        with pytest.raises(ValueError, match="not measured at the same electrodes"):
            read_trials(order, tmax=2)


@pytest.mark.parametrize("others", [["Ch4", "Ch5", "Ch6"], ["D1", "D2", "D3"], ["X", "Y", "Z"]])
def test_as_many_spare_inputs_as_electrodes_are_named(tmp_path, others):
    file = write_edf(tmp_path / "a.edf", others=list(zip(others, noise(3, 2000), strict=True)))
    with pytest.warns(UserWarning, match=", ".join(map(repr, others))):
        assert_trials(file)


@pytest.mark.parametrize("mark", ["New Segment", "Start of a new segment", "OVTK_GDF_Rejection"])
def test_marks_as_converters_spell_them(tmp_path, mark):
    with pytest.warns(UserWarning, match="1 of 4 trials"):
        assert_trials(write_edf(tmp_path / "a.edf", cues=[*CUES, (6, mark)]), [0, 2, 3])


def test_physionet_names_tell_the_subjects_apart(tmp_path):
    files = [write_edf(tmp_path / f"S00{n}R04.edf", noise(3, 2000, seed=n)) for n in (2, 7)]
    metadata = read_trials(files, tmax=2, return_metadata=True)[2]
    assert metadata[["subject", "run"]].values.tolist() == [["2", "4"]] * 4 + [["7", "4"]] * 4
