"""The recordings in TFSP_DATA that were once misread, each against an independent reading."""

import json

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
import pyxdf
from scipy.io import loadmat

from tests.reading.writers import read_and_warnings
from tfsp_sklearn.cli import main
from tfsp_sklearn.datasets import read_trials

NINE = ("F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4")


@pytest.fixture
def misread(data_dir):
    return data_dir / "misread"


@pytest.fixture
def users(data_dir):
    return data_dir / "users"


@pytest.fixture
def clean(misread):
    edf = edfio.read_edf(misread / "clean.edf")
    data = 1e-6 * np.array([signal.data for signal in edf.signals])
    starts = [round(128 * note.onset) for note in edf.annotations]
    return cut(data, starts, 385), np.array([note.text for note in edf.annotations])


def cut(data, starts, length):
    return np.stack([data[:, start : start + length] for start in starts])


def counts(y):
    return pd.Series(y).value_counts().to_dict()


def compare(capsys, *arguments):
    status = main(["compare", *map(str, arguments), "--json"])
    printed = capsys.readouterr()
    assert status == 0, printed.err
    return json.loads(printed.out), printed.err


@pytest.mark.parametrize(
    ("name", "events"),
    [
        ("clean", None),
        ("paused", None),
        ("unit-uv", None),
        ("marker-channel", {1: "left", 3: "right"}),
        ("trigger-glitch", {1: "left", 3: "right"}),
    ],
)
def test_files_that_hold_the_clean_trials(misread, clean, name, events):
    X, y = read_trials(misread / f"{name}.edf", events=events, tmax=2.5)
    np.testing.assert_allclose(X, clean[0][..., :321], rtol=0, atol=1e-12)
    assert (X.ch_names, y.tolist()) == (NINE, clean[1].tolist())


def test_overlapping_trials_score_about_chance(misread, capsys):
    with pytest.warns(UserWarning, match="72 of 72 trials overlap"):
        _, _, metadata = read_trials(misread / "overlapping.edf", tmax=3, return_metadata=True)
    assert metadata["block"].tolist() == np.repeat(np.arange(9), 8).tolist()
    report, err = compare(capsys, misread / "overlapping.edf", "--tmax", 3, "--decoders", "fusion")
    assert report["results"][0]["accuracy"] < 0.75
    assert "overlap" in err


def test_other_sensors(misread, clean):
    with pytest.warns(UserWarning, match="'LEOG', 'Left EMG', 'EXG1', 'Accel X', 'targetPosX'"):
        X, _ = read_trials(misread / "other-sensors.edf", tmax=3)
    np.testing.assert_allclose(X, clean[0], rtol=0, atol=1e-12)


def test_one_class_in_each_file(misread):
    with pytest.warns(UserWarning, match="class goes with the file"):
        read_trials([misread / "only-left.edf", misread / "only-right.edf"], tmax=3)


def test_tagged_epochs(misread):
    X, y = read_trials(misread / "tagged-epo.fif", events=["left", "right"])
    assert counts(y) == {"left": 10, "right": 10}
    np.testing.assert_array_equal(X, mne.read_epochs(misread / "tagged-epo.fif").get_data())


def test_rejected_trials(misread, clean):
    with pytest.warns(UserWarning, match="4 of 20 trials are left out"):
        X, _ = read_trials(misread / "rejected-1023.edf", events=[769, 770], tmax=3)
    np.testing.assert_allclose(X, clean[0][4:], rtol=0, atol=1e-12)


def test_other_bipolar_pairs(misread):
    with pytest.raises(ValueError, match=r"C3-P3.*C3-F3"):
        read_trials([misread / "bipolar-back.edf", misread / "bipolar-front.edf"], tmax=3)


@pytest.mark.parametrize("place", ["", "sub-01/eeg/sub-01_task-imagery_eeg.vhdr"])
def test_bids_sidecars(misread, place):
    with pytest.warns(UserWarning, match="1 of 20 trials"):
        X, y = read_trials(misread / "bids" / place, tmax=3)
    stored = np.fromfile(next(misread.rglob("*.eeg")), "<f4").reshape(-1, 10).T.astype(float)
    starts = np.delete(128 + 512 * np.arange(20), 1)
    np.testing.assert_allclose(X, cut(1e-7 * stored[[0, 1, 2, 3, 4, 5, 7, 8]], starts, 385))
    assert counts(y) == {"left": 10, "right": 9}
    assert X.ch_names == tuple(name for name in NINE if name != "P3")


@pytest.mark.parametrize(
    ("name", "stream", "cues", "length", "volts", "note"),
    [
        ("switch_example", "g.USBamp-1", "UnityMarkerStream", 3, 1e-6, ""),
        ("minimal", "SendDataC", "SendDataString", 2, 1, "no unit"),
        ("clock_resets", "BioSemi", "MyMarkerStream", 2, 1, "92.93 Hz, not the nominal 100"),
    ],
)
def test_xdf_as_pyxdf_reads_it(users, name, stream, cues, length, volts, note):
    streams = {each["info"]["name"][0]: each for each in pyxdf.load_xdf(users / f"{name}.xdf")[0]}
    eeg, cues = streams[stream], streams[cues]
    tmax = (length - 1) / float(eeg["info"]["nominal_srate"][0])
    names = np.array(cues["time_series"])[:, 0]
    is_cue = ~np.char.startswith(names, "Tr")  # these coincide with cues
    X, y, warned = read_and_warnings(users / f"{name}.xdf", events=set(names[is_cue]), tmax=tmax)
    starts = np.array([np.abs(eeg["time_stamps"] - t).argmin() for t in cues["time_stamps"]])
    whole = is_cue & (starts + length <= len(eeg["time_stamps"]))
    np.testing.assert_allclose(
        X, volts * cut(eeg["time_series"].T.astype(float), starts[whole], length)
    )
    assert y.tolist() == names[whole].tolist()
    assert note in warned


def test_xdf_runs_to_its_table(users, capsys):
    events = [f"switch,3,{n},2" for n in range(3)]
    options = ["--events", *events, "--tmax", 1.5, "--decoders", "fisher-psd"]
    report, err = compare(capsys, users / "switch_example.xdf", *options)
    assert report["data"]["classes"] == dict(zip(events, (15, 15, 20), strict=True))
    assert "warning" not in err


def test_openvibe(users):
    stored = loadmat(file := users / "S02_FILT_S1R0.mat")
    with pytest.warns(UserWarning, match="states no unit"):
        X, y = read_trials(file, events=[770, 772], tmax=4)
    times = stored["stims"][np.isin(stored["stims"][:, 1], (770, 772)), 0]
    np.testing.assert_array_equal(
        X, cut(stored["samples"].T, np.rint(125 * times).astype(int), 501)
    )
    assert (counts(y), len(X.ch_names), X.ch_names[13]) == ({"770": 5, "772": 5}, 15, "C3")


def test_bci2000(users):
    content = (users / "eeg1_1.dat").read_bytes()
    gains, offsets = (
        np.array(content.split(key)[1].split()[1:65], float)
        for key in (b"SourceChGain=", b"SourceChOffset=")
    )
    frames = np.frombuffer(content, [("eeg", "<i2", 64), ("states", "u1", 11)], offset=8110)
    codes = frames["states"][:, 8].astype(int)
    starts = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes > 0))
    X, y = read_trials(users / "eeg1_1.dat", tmax=3)
    np.testing.assert_allclose(X, cut(1e-6 * ((frames["eeg"] - offsets) * gains).T, starts, 481))
    assert (counts(y), X.sfreq) == ({"1": 8, "2": 7}, 160)
    assert np.std(X) == pytest.approx(2.3e-5, rel=0.15)


def test_eeglab_epochs(users):
    with pytest.warns(UserWarning, match="overlap"):  # some squares came within 3 s of the last
        X, y = read_trials(users / "eeglab_data_epochs_ica.set", events=["square"])
    stored = np.fromfile(users / "eeglab_data_epochs_ica.fdt", "<f4").reshape(80, 384, 32)
    np.testing.assert_allclose(X, 1e-6 * np.delete(stored, [1, 5], 2).swapaxes(1, 2), rtol=1e-6)
    assert (counts(y), X.tmin) == ({"square": 80}, -1)


def test_neuroscan(users):
    X, y, metadata = read_trials(
        users / "test.cnt", return_metadata=True, events="0", tmax=1, channels=["VEOG", "HEOG"]
    )
    assert (X.shape, X.sfreq, len(y)) == ((12, 2, 201), 200, 12)
    # The header states blocks of 8 samples, but the two channels alternate.
    counts = np.fromfile(users / "test.cnt", "<i2", count=51_200, offset=1050).reshape(-1, 2).T
    start = round(200 * metadata["onset"][0])
    for ours, stored in zip(X[0], counts[:, start : start + 201], strict=True):
        assert np.corrcoef(ours, stored)[0, 1] == pytest.approx(1)
    assert 1e-6 < np.std(X) < 1e-3
    assert "the channels alternate" in [each["value"] for each in metadata.attrs["inferences"]]


def test_openbci_gui(users, tmp_path):
    with pytest.raises(ValueError, match="no cue is marked"):
        read_trials(users / "openbci-gui-v6.txt", tmax=1)
    rows = [line.split(",") for line in (users / "openbci-gui-v6.txt").read_text().splitlines()]
    rows[105][-2] = "1"
    (tmp_path / "marked.txt").write_text("\n".join(map(",".join, rows)))
    X, _ = read_trials(tmp_path / "marked.txt", tmax=1)
    np.testing.assert_allclose(X[0].T, 1e-6 * np.array([row[1:9] for row in rows[105:356]], float))
    assert X.sfreq == 250


def test_muse_band_powers(users):
    with pytest.raises(ValueError, match="too slow to be EEG"):
        read_trials(users / "testmusemonitor.csv", tmax=1)


def test_a_real_bids_folder_and_one_of_its_runs_as_csv(data_dir, tmp_path, capsys):
    events = ["OVTK_GDF_Right", "OVTK_GDF_Tongue"]
    options = ["--events", *events, "--tmax", 3, "--band", 8, 32, "--decoders", "fisher-psd"]
    report, err = compare(capsys, data_dir / "ds003810", "--subjects", 2, *options)
    assert (report["data"]["n_trials"], "warning" in err) == (150, False)

    edf = edfio.read_edf(file := next(data_dir.glob("ds003810/sub-02/eeg/*run-3_eeg.edf")))
    table = pd.DataFrame({signal.label: signal.data for signal in edf.signals}).assign(marker="")
    for note in edf.annotations:
        if note.text in events:
            table.loc[round(125 * note.onset), "marker"] = note.text
    table.to_csv(tmp_path / "run.csv", index=False, float_format="%.9g")
    reports = [
        compare(capsys, *source, *options)[0]["results"][0]
        for source in ([file], [tmp_path / "run.csv", "--sfreq", 125, "--unit", "uV"])
    ]
    for score in ("accuracy", "roc_auc", "mutual_information"):
        assert reports[1][score] == pytest.approx(reports[0][score], abs=1e-6)


def test_each_layout_gives_its_right_trials(data_dir, monkeypatch):
    monkeypatch.chdir(data_dir / "layouts")
    right, warned = pd.read_csv("RIGHT.tsv", sep="\t", quoting=3), set()
    for _, (file, options, shape, labels, *ends) in right.iterrows():
        X, y, warning = read_and_warnings(file, **json.loads(options))
        assert " ".join(map(str, X.shape)) == shape, file
        assert pd.factorize(y)[0].tolist() == pd.Series(labels.split()).factorize()[0].tolist()
        np.testing.assert_allclose(1e6 * X.ravel()[[0, -1]], ends, atol=0.06, err_msg=file)
        warned |= {file} if warning else set()
    assert len(right) == 21
    # Of an unknown board, other channels, time 0, and positions that fit no head.
    doubted = "headerless-16.csv emotiv-three-markers.edf unknown-cues.gdf bnci.mat fieldtrip.mat"
    assert warned == set(doubted.split())
