import io
import json
import logging
import shlex
import subprocess
import sys
from unittest import mock

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from tfsp_sklearn import (
    BandFilter,
    __version__,
    cli,
    compare,
    list_decoders,
    make_decoder,
    online_course,
)
from tfsp_sklearn.cli import sources
from tfsp_sklearn.datasets import load_graz, make_motor_imagery, read_trials


@pytest.fixture
def tfsp(capsys, monkeypatch):
    """Runs ``tfsp compare`` and gives its status, output and errors."""
    # MNE prints its warnings as well once its logger has a file handler, and pytest adds one.
    monkeypatch.setattr(logging.getLogger("mne"), "disabled", True)

    def run(*arguments):
        capsys.readouterr()
        return cli.main(["compare", *map(str, arguments)]), *capsys.readouterr()

    return run


@pytest.fixture
def report(tfsp):
    def run(*arguments):
        status, out, err = tfsp(*arguments, "--json")
        assert (status, err) == (0, "")
        return json.loads(out, parse_constant=pytest.fail)

    return run


@pytest.fixture
def recording(tmp_path):
    """Writes simulated trials of 3 s end to end, as a continuous file."""

    def write(name="run_raw.fif", ch_names=("C3", "Cz", "C4"), seed=0, **simulation):
        X, y = make_motor_imagery(
            24, ch_names=ch_names, duration=3, random_state=seed, **simulation
        )
        raw = mne.io.RawArray(np.hstack(X), mne.create_info(list(ch_names), X.sfreq, "eeg"))
        raw.set_annotations(mne.Annotations(3 * np.arange(24), 0, y)).save(tmp_path / name)
        return tmp_path / name

    return write


def test_with_no_argument_every_decoder_runs_on_simulated_data(tfsp, monkeypatch):
    fewer = {"n_trials": 20, "duration": 1.5, "erd": 0.9}  # make demo runs it in full
    monkeypatch.setattr(sources, "_DEMO", sources._DEMO | fewer)
    status, out, err = tfsp()
    assert (status, err) == (0, "")
    assert "simulated" in out.splitlines()[0]
    rows = [line.split() for line in out.split("\n\n")[1].splitlines()[1:]]
    assert sorted(row[0] for row in rows) == sorted(list_decoders())
    accuracies = [float(row[1]) for row in rows]
    assert accuracies == sorted(accuracies, reverse=True)
    assert accuracies[0] > 0.7
    assert max(map(len, out.splitlines())) <= 100
    assert "Channels: F3, Fz, F4, T7, C3," in out


@pytest.mark.parametrize(
    "line",
    [
        *("--b[and] 8 30", "--c[v] 4", "--c[v]=4", "--d[ecoders] tfsp", "--g[raz]", "--jo[bs] 2"),
        *(
            "--js[on]",
            "--pl[ot] a.png",
            "--s[eed] 3",
            "--tma[x] 2",
            "--tmi[n] 1",
            "--ph[ysionet] 7",
        ),
        "a.edf --a[xes] trial",
        *("a.edf --e[vents] T1 T2", "--physionet 7 --r[uns] 4", "--physionet 7 --pa[th] a"),
    ],
)
def test_every_released_abbreviation_keeps_its_meaning(line):
    start, optional, end = line.replace("]", "[").split("[")

    def parsed(n_letters):
        arguments = f"compare {start}{optional[:n_letters]}{end}".split()
        return vars(cli.parse(arguments)[1]) | {"argv": None}

    assert all(parsed(n) == parsed(len(optional)) for n in range(len(optional)))


@pytest.mark.parametrize(("option", "cv"), [(3, 3), ("leave-four-out",) * 2, ("halves",) * 2])
def test_options_reach_the_library(report, recording, option, cv):
    file = recording()
    printed = report(
        *(file, "--events", "left=L", "right=R", "--tmin", 0.5, "--tmax", 2.5, "--band", 8, 30),
        *("--decoders", "tfsp", "--cv", option, "--seed", 4),
    )
    X, y = read_trials(file, tmin=0.5, tmax=2.5, band=(8, 30))
    expected = compare("tfsp", X, y, cv=cv, random_state=4, progress=False)
    for column in ("accuracy", "roc_auc", "mutual_information"):
        assert printed["results"][0][column] == pytest.approx(expected.loc["tfsp", column])
    assert printed["data"]["classes"] == {"L": 12, "R": 12}
    assert (printed["data"]["tmin"], printed["data"]["tmax"]) == (0.5, 2.5)
    assert printed["cv"]["n_folds"] == expected.attrs["n_folds"]


def test_erds_permutations_and_csv_reach_the_library(tfsp, recording):
    options = ("--decoders", "tfsp", "csp-lda", "--cv", "halves", "--erds", "--permutations", 3)
    status, out, _ = tfsp(file := recording(), "--tmax", 2.5, *options, "--csv")
    decoders = {"tfsp": make_decoder("tfsp", erds=True), "csp-lda": "csp-lda"}
    X, y, metadata = read_trials(file, tmax=2.5, return_metadata=True)
    expected = compare(
        decoders, X, y, cv="halves", metadata=metadata, n_permutations=3, progress=False
    )
    printed = pd.read_csv(io.StringIO(out), index_col="decoder")
    assert (status, list(printed)) == (0, list(expected))
    columns = ["mutual_information", "p_value", "shuffled_accuracy"]
    pd.testing.assert_frame_equal(printed[columns], expected[columns])


def test_the_lines_to_try_next_work(tfsp, recording, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tfsp_sklearn.cli.results.save_report", mock.Mock())
    files = [recording(f"my run{seed}_raw.fif", seed=seed, erd=0.9) for seed in (1, 2)]
    options = ("--tmin", 0.5, "--tmax", 1.9, "--band", 8, 30, "--cv", 2, "--decoders", "tfsp")
    out = tfsp(*files, "--events", "left=L 1", "right=R", *options)[1]
    lines = [shlex.split(line)[1:] for line in out.splitlines() if line.startswith("  tfsp ")]
    assert out.splitlines()[-1].startswith("  tfsp train ")
    audit, paper, by_runs, with_erds, train = (cli.parse(line)[1] for line in lines)
    assert (audit.tmin, audit.band, audit.decoder, audit.files) == (-1, None, "tfsp", files)
    assert (by_runs.cv, with_erds.erds, train.band) == ("runs", True, [8, 30])
    assert (paper.tmin, paper.report.name) == (0.5, "report.html")
    assert train.events == {"left": "L 1", "right": "R"}
    assert [cli.main(line) for line in lines] == [0] * 5


def test_online_folds_come_with_their_course(tfsp, recording, tmp_path):
    options = ("--tmax", 2.5, "--decoders", "tfsp", "--cv", "online", "--plot", tmp_path / "a.svg")
    with mock.patch.object(Figure, "savefig", autospec=True) as save:
        out = tfsp(file := recording(), *options)[1]
    table = compare("tfsp", *read_trials(file, tmax=2.5), cv="online", progress=False)
    assert f"tfsp        {table['accuracy'].item():.3f}" in out
    course = save.call_args.args[0].axes[1].lines[0].get_ydata()
    np.testing.assert_allclose(course, online_course(table)["tfsp"])


def test_the_seed_changes_the_scores_and_jobs_do_not(report):
    with joblib.parallel_config("threading"):
        first, parallel, other = (
            report("--decoders", "tfsp", *more)["results"][0]["mutual_information"]
            for more in ((), ("--jobs", 2), ("--seed", 1))
        )
    assert first == pytest.approx(parallel)
    assert first != pytest.approx(other)


def test_a_decoder_that_does_not_apply_gets_a_note(tfsp, report, recording):
    arguments = (recording(n_classes=3), "--tmax", 2.5, "--decoders", "band-integral,tfsp")
    skipped, ran = report(*arguments)["results"]
    assert (skipped["accuracy"], ran["note"]) == (None, "")
    assert ran["accuracy"] > 0
    assert f"band-integral: {skipped['note']}" in " ".join(tfsp(*arguments)[1].split())


def test_runs_and_subjects_come_from_the_files(tfsp, report, recording):
    files = [
        recording(f"sub-{subject}_run-{run}_raw.fif", seed=2 * subject + run)
        for subject in (1, 2)
        for run in (1, 2)
    ]
    arguments = (*files, "--tmax", 2.5, "--decoders", "tfsp", "--cv", "runs")
    printed = report(*arguments)
    X, y, metadata = read_trials(files, tmax=2.5, return_metadata=True)
    expected = compare("tfsp", X, y, metadata=metadata, cv="runs", progress=False).loc["tfsp"]
    rows = printed["subjects"] + printed["results"]
    assert [row.get("subject", "mean") for row in rows] == ["1", "2", "mean"]
    assert [row["p_value"] for row in rows] == pytest.approx(expected.p_value.tolist())
    assert (printed["cv"]["n_folds"], np.sum(printed["confusion"]["matrices"]["tfsp"])) == (4, 96)
    out, mean = tfsp(*arguments)[1], printed["results"][0]
    assert "\n\nSubject 2, chance 0.500\n" in out
    interval = "{accuracy_subjects_low:.2f}-{accuracy_subjects_high:.2f}".format(**mean)
    assert interval in out.split("Over subjects")[1].split("\n\n")[0]


def test_overlapping_noise_is_not_decoded(tfsp, tmp_path):
    rng = np.random.default_rng(0)
    raw = mne.io.RawArray(1e-5 * rng.normal(size=(9, 20_000)), mne.create_info(9, 100, "eeg"))
    onsets = (8 * np.arange(24)[:, None] + 0.1 * np.arange(4)).ravel()
    labels = np.repeat(rng.permutation(["a", "b"] * 12), 4)
    raw.set_annotations(mne.Annotations(onsets, 0, labels)).save(tmp_path / "noise_raw.fif")
    with pytest.warns(UserWarning, match="overlap"):
        X, y = read_trials(tmp_path / "noise_raw.fif", tmax=3)
    assert compare("ts-lr", X, y, cv=3, progress=False).accuracy.item() > 0.8
    _, out, _ = tfsp(tmp_path / "noise_raw.fif", "--tmax", 3, "--decoders", "ts-lr", "--cv", 3)
    assert "24 blocks" in out
    assert "No decoder is significantly above chance" in out


def test_repair_is_the_decoders_own(report, recording):
    file = recording(ch_names=("F3", "F4", "C3", "Cz", "C4", "P3", "P4"))
    with mock.patch("tfsp_sklearn.cli.compare.compare", side_effect=compare) as called:
        report(file, "--tmax", 2.5, "--decoders", "tfsp", "--cv", "halves", "--repair")
    assert repr(called.call_args.args[0]) == repr({"tfsp": make_decoder("tfsp", repair=True)})


@pytest.mark.parametrize(("name", "known"), [("s007r04_raw.fif", True), ("S100R04_raw.fif", False)])
def test_pretrained_on_its_own_subjects_is_pointed_out(report, recording, name, known):
    options = ("--tmax", 2.5, "--cv", "halves", "--decoders", "pretrained", "tfsp")
    pretrained, other = report(recording(name), *options)["results"]
    assert ("PhysioNet subject 7," in pretrained["note"], other["note"]) == (known, "")
    assert pretrained["accuracy"] > 0


@pytest.mark.parametrize("form", [(), ("--json",)])
def test_no_control_character_is_printed(tfsp, recording, form):
    file = recording()
    events = ("--events", "left=\x1b]0;a\x07", "right=\x9bb\r", "--rename", "Cz=EEG \x1b[2J\n")
    status, out, err = tfsp(file, "--tmax", 2.5, *events, "--decoders", "tfsp", *form)
    assert status == 0
    assert "[2J" in out
    assert (out + err).replace("\n", "").isprintable()


def test_lost_trials_are_one_line_of_warning(tfsp, recording):
    status, out, err = tfsp(recording(), "--tmax", 3.5, "--decoders", "tfsp", "--json")
    assert (status, json.loads(out)["data"]["n_trials"]) == (0, 23)
    assert err.startswith("tfsp: warning: ")
    lost, overlapping = err.splitlines()
    assert "1 of 24 trials" in lost
    assert "overlap" in overlapping


def assert_fails(outcome, status, cause):
    assert outcome[:2] == (status, "")
    assert outcome[2].startswith("tfsp: error: ")
    assert outcome[2].count("\n") == 1
    assert cause in outcome[2]


def test_bad_data_end_with_one_line(tfsp, recording, tmp_path):
    file, three = recording(), recording("three_raw.fif", n_classes=3)
    (tmp_path / "junk.edf").write_text("junk")
    for arguments, cause in [
        ([tmp_path / "absent.edf"], "does not exist"),
        ([tmp_path / "junk.edf"], "junk.edf is truncated"),
        ([file, recording("fast_raw.fif", sfreq=160)], "sampling rate differs"),
        ([file, recording("fewer_raw.fif", ["C3", "C4"])], "channels differ"),
        ([file, "--events", "left", "up"], "'left' (12), 'right' (12)"),
        ([file, "--events", "left"], "only one class"),
        ([three, "--decoders", "band-integral"], "No decoder applies"),
        (["--graz", tmp_path], "bbci.de"),
        (["--physionet", 0], "subject must be"),
        (["--tmin", 5], "--tmin (5)"),
        (["--band", 8, 90], "Nyquist"),
    ]:
        assert_fails(tfsp(*arguments, "--tmax", 2.5), 1, cause)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--decoders csq", "choose from tfsp"),
        ("--cv 1", "number of folds"),
        ("--cv official", "needs the Graz data"),
        ("a.edf --physionet 1", "only one source"),
        ("dataset_BCIcomp1.mat BCIcomp2dataset3.mat", "give only one"),
        ("--events T1", "--events applies only"),
        ("a.edf --events T1=", "EVENT=LABEL"),
        ("a.edf --events T1=a T1=b", "two labels"),
        ("--runs 4", "needs --physionet"),
        ("--jobs 0", "--jobs"),
        ("--permutations 0", "above 0"),
        ("--erds --decoders fusion", "--erds is for tfsp"),
        ("--json --csv", "not allowed"),
        ("--seed -1", "--seed"),
        ("--tmax soon", "'soon'"),
    ],
)
def test_usage_errors(tfsp, arguments, cause):
    assert_fails(tfsp(*arguments.split()), 2, cause)


@pytest.mark.parametrize(
    ("name", "cause"), [("chart.docx", "extension"), ("absent/chart.png", "no folder")]
)
def test_the_plot_file_is_checked_before_the_data_are_read(tfsp, tmp_path, name, cause):
    assert_fails(tfsp(tmp_path / "absent.edf", "--plot", tmp_path / name), 1, cause)


@pytest.mark.parametrize(("name", "start"), [("é chart.PNG", b"\x89PNG"), ("chart.pdf", b"%PDF")])
def test_the_chart_shows_the_printed_scores(report, recording, tmp_path, name, start):
    options = ("--tmax", 2.5, "--decoders", "band-integral", "tfsp", "--plot", tmp_path / name)
    with mock.patch.object(Figure, "savefig", autospec=True, side_effect=Figure.savefig) as save:
        inapplicable, scored = report(recording(n_classes=3), *options)["results"]
    assert (tmp_path / name).read_bytes().startswith(start)
    (ax,) = save.call_args.args[0].axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["tfsp", "band-integral"]
    assert inapplicable["accuracy"] is None
    assert [line.get_xdata()[0] for line in ax.lines] == [scored["accuracy"], 1 / 3]


def test_version_from_a_new_process():
    command = [sys.executable, "-m", "tfsp_sklearn", "--version"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True)
    assert (printed.stdout, printed.stderr) == (f"tfsp {__version__}\n", "")


def test_graz_file_on_the_official_split(report, data_dir):
    file = data_dir / "graz" / "BCIcomp2dataset3.mat"
    printed = report(file, "--cv", "official", "--decoders", "tfsp", "--band", 6, 35)
    train, test = (
        (BandFilter(6, 35).fit_transform(X)[..., 384:], y)
        for X, y in (load_graz(file, subset=subset) for subset in ("train", "test"))
    )
    decoder = make_decoder("tfsp", sfreq=128, ch_names=["C3", "Cz", "C4"], tmin=3).fit(*train)
    assert printed["results"][0]["accuracy"] == pytest.approx(decoder.score(*test))
    assert printed["data"]["tmin"] == 3


def test_physionet_by_subject_equals_its_files(report, data_dir):
    files = sorted(data_dir.rglob("S007R*.edf"))
    by_subject, by_file = (
        report(*source, "--decoders", "tfsp")
        for source in (
            ("--physionet", 7, "--path", data_dir),
            (*files, "--events", "T1=left", "T2=right", "--tmin", 0, "--tmax", 3),
        )
    )
    assert by_file["data"]["classes"] == {"left": 23, "right": 22}
    assert by_subject["results"][0]["roc_auc"] == pytest.approx(by_file["results"][0]["roc_auc"])
