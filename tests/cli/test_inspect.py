import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

from tests.reading.writers import (
    MICROVOLTS,
    NAMES,
    eeg_stream,
    marker_stream,
    table_rows,
    write_bids,
    write_edf,
    write_rows,
    write_xdf,
)
from tfsp_sklearn import inspect_recordings
from tfsp_sklearn.cli import main, parse, sources
from tfsp_sklearn.cli.terminal import safe
from tfsp_sklearn.workflow.suggestion import command_line, quote

CUES = [(1 + 1.5 * index, ["left", "right"][index % 2]) for index in range(12)]


def tfsp(capsys, *arguments):
    status = main([str(argument) for argument in arguments])
    return status, *capsys.readouterr()


def suggested(out):
    """The words of the suggested command, as a shell reads them."""
    line = re.search(r"^  tfsp (compare .*)$", out, re.MULTILINE)[1]
    if "$'" not in line:
        return shlex.split(line)
    done = subprocess.run(["bash", "-c", f"printf '%s\\0' {line}"], capture_output=True, check=True)
    return done.stdout.decode().split("\0")[:-1]


def test_what_a_file_holds_and_a_command_that_works(tmp_path, capsys):
    others = [("Pz", np.zeros(2000)), ("grip", MICROVOLTS[0])]
    cues = [*CUES, *((time - 0.5, "trial start") for time, _ in CUES), (19.5, "boundary")]
    file = write_edf(tmp_path / "my run.edf", cues=cues, others=others)
    status, out, _ = tfsp(capsys, "inspect", file)
    assert status == 0
    for row in (
        "Rate:     100 Hz",
        "Length:   20 s",
        "Unit:     uV",
        "Kept:     4 channels: C3, Cz, C4, Pz",
        "Left out: grip (no electrode)",
        "'left' (6), 'right' (6), 'trial start' (12)",
        "Gaps:     1, after 19.5 s",
        "Flat:     Pz",
    ):
        assert row in out
    assert suggested(out) == ["compare", str(file), "--events", "left", "right", "--tmax", "1"]
    status, out, _ = tfsp(capsys, *suggested(out), "--decoders", "fisher-psd")
    assert status == 0
    assert "6 left, 6 right" in out
    assert "C3, Cz, C4, Pz" in out


def test_the_suggestion_chooses_a_subject_a_stream_and_the_folds(tmp_path, capsys):
    for seed, subject in enumerate(("01", "02"), 1):
        write_bids(tmp_path, subject, seed=seed)
    words = suggested(tfsp(capsys, "inspect", tmp_path)[1])
    assert " ".join(words[2:]) == "--subjects 01 --events left right --tmin 0.5 --tmax 3.5 --cv 2"
    pings = marker_stream("pings", [(time, "ping") for time in range(20)])
    file = write_xdf(tmp_path / "a.xdf", eeg_stream(), pings, marker_stream(cues=CUES))
    assert suggested(tfsp(capsys, "inspect", file)[1])[2:4] == ["--marker", "cues"]


def test_what_is_missing_is_said_and_the_other_files_are_still_shown(tmp_path, capsys):
    file = write_rows(tmp_path / "a.csv", [row[1:] for row in table_rows()])
    (tmp_path / "b.xlsx").write_text("PK")
    status, out, err = tfsp(capsys, "inspect", tmp_path / "b.xlsx", file)
    assert (status, "not supported" in err) == (1, True)
    assert all(text in out for text in ("give --sfreq", "2000 samples", "give --unit", "'1' (2)"))
    assert "--sfreq 100" in tfsp(capsys, "inspect", file, "--sfreq", 100)[1]


def test_control_characters_never_reach_the_terminal(tmp_path, capsys):
    cues = [(time, f"{name}\x1b[2J\x07\x9b\r'") for time, name in CUES]
    rows = table_rows("marker", [""] * 2000)
    for time, name in cues:
        rows[1 + round(100 * time)][-1] = f'"{name}x"'.replace("\r", "")
    rows[0][1:4] = ["EEG \x1b]0;title\x07", "Cz", "\x08grip"]
    rows = [[*row, f"{index % 7}.5"] for index, row in enumerate(rows)]
    rows[0][-1] = "C4"
    file = write_rows(tmp_path / "a\x1b[1m.csv", rows)
    results = [tfsp(capsys, "inspect", file)]
    results.append(tfsp(capsys, *suggested(results[0][1]), "--decoders", "fisher-psd"))
    results.append(tfsp(capsys, "compare", file, "--events", "\x1b[H"))
    assert [status for status, *_ in results] == [0, 0, 1]
    for _, out, err in results:
        assert r"\x1b" in out + err
        assert not re.search(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", out + err)
    assert safe("a\nb\u202eé") == r"a\nb\u202eé"


def test_each_option_becomes_its_keyword():
    line = (
        "compare a.csv --channels C3,Cz C4 --rename 1=C3 2=Cz --montage biosemi64 --marker cue "
        "--sfreq 250 --unit uV --resample 128 --subject 2 --sessions a b --task mi"
    )
    assert sources.reading_keywords(parse(line.split())[1]) == {
        "channels": NAMES,
        "rename": {"1": "C3", "2": "Cz"},
        "montage": "biosemi64",
        "marker": "cue",
        "sfreq": 250,
        "unit": "uV",
        "resample": 128,
        "subjects": ["2"],
        "sessions": ["a", "b"],
        "tasks": ["mi"],
    }
    X, y, metadata = sources.load_trials(parse(["compare", "--channels", "C4", "C3"])[1])
    assert (X.ch_names, metadata["block"].nunique()) == (("C4", "C3"), len(y))


@pytest.mark.parametrize(
    ("line", "message"),
    [("--unit uV", "--unit applies only to"), ("a.csv --rename C3 2=Cz", "--rename takes")],
)
def test_misused_options(capsys, line, message):
    status, _, err = tfsp(capsys, "compare", *line.split())
    assert (status, message in err) == (2, True)


def test_the_suggestion_chooses_a_task_and_finds_a_column_of_codes(tmp_path, capsys):
    for seed, task in enumerate(("eyes", "grasp", "imagery"), 1):
        write_bids(tmp_path, task=task, seed=seed)
    next(tmp_path.rglob("*eyes_events.tsv")).unlink()
    assert suggested(tfsp(capsys, "inspect", tmp_path)[1])[2:4] == ["--tasks", "imagery"]
    assert "--tasks" in tfsp(capsys, "compare", tmp_path, "--tmax", 2)[2]
    file = write_rows(tmp_path / "a.csv", table_rows("code"))
    words = suggested(tfsp(capsys, "inspect", file)[1])
    assert words[2:7] == ["--marker", "code", "--events", "1", "2"]
    assert tfsp(capsys, *words, "--decoders", "fisher-psd")[0] == 0


def test_tagged_forms_are_not_suggested_as_classes(tmp_path, capsys):
    cues = [(time, name + "/blink" * (index > 5)) for index, (time, name) in enumerate(CUES)]
    words = suggested(tfsp(capsys, "inspect", write_edf(tmp_path / "a.edf", cues=cues))[1])
    assert words[2:] == ["--events", "left", "right", "--tmax", "1"]


def test_negative_codes_are_suggested_and_parsed(tmp_path, capsys):
    cues = [(time, "1" if name == "left" else "-1") for time, name in CUES]
    file = write_edf(tmp_path / "a.edf", cues=cues)
    assert parse(suggested(tfsp(capsys, "inspect", file)[1]))[1].events == {"-1": "-1", "1": "1"}
    for events in (["1=left", "-1=right"], ["-1=right", "1=left"]):
        options = parse(["compare", str(file), "--events", *events, "--tmin", "-1"])[1]
        assert (options.events, options.tmin) == ({"1": "left", "-1": "right"}, -1)
        words = shlex.split(command_line([file], {"events": options.events, "tmin": -1.0}))
        assert parse(words[1:])[1].events == options.events


def as_windows_reads(line):
    """cmd.exe's carets and operators, and then the C runtime's quotes and backslashes."""
    parts = line.split('"')
    assert not re.search(r"(?<!\^)[&|<>%]", " ".join(parts[::2]))
    assert "%" not in "".join(parts[1::2])
    parts[::2] = [re.sub(r"\^(.)", r"\1", part) for part in parts[::2]]
    words, quoted = [""], False
    for token in re.findall(r'\\*"+|.', '"'.join(parts)):
        if token.endswith('"'):
            n_slashes, n_quotes = token.count("\\"), token.count('"')
            words[-1] += "\\" * (n_slashes // 2) + '"' * (n_slashes % 2)
            n_quotes -= n_slashes % 2
            while n_quotes:
                is_pair = quoted and n_quotes > 1
                words[-1] += '"' * is_pair
                quoted, n_quotes = quoted == is_pair, n_quotes - 1 - is_pair
        elif token == " " and not quoted:
            words.append("")
        else:
            words[-1] += token
    return words


def test_any_word_survives_either_shell(monkeypatch):
    rng = np.random.default_rng(0)
    words = ["".join(rng.choice(list(" a\\\"'%&^$!=*é"), rng.integers(1, 6))) for _ in range(300)]
    line = " ".join(map(quote, words))
    printed = subprocess.check_output(["bash", "-c", f"printf '%s\\0' {line}"])
    assert printed.decode().split("\0")[:-1] == words
    usual = ["my run.edf", "Stimulus/S  1=left", "a&b"]
    assert as_windows_reads(" ".join(map(quote, usual))) == usual
    monkeypatch.setattr(sys, "platform", "win32")
    assert as_windows_reads(" ".join(map(quote, words))) == words
    assert quote(r"C:\data\a.edf") == r"C:\data\a.edf"


def test_a_bids_folder_is_summed_up_and_held_out_by_run(data_dir, capsys):
    status, out, _ = tfsp(capsys, "inspect", data_dir / "ds003810")
    assert (status, len(out.splitlines()) < 35) == (0, True)
    assert "'OVTK_GDF_Tongue' (395)" in out
    assert " ".join(suggested(out)[-6:]) == "--tmin 0.5 --tmax 4 --cv runs"


def test_among_many_files_the_odd_one_is_named(tmp_path, capsys):
    for number in range(5):
        signal = MICROVOLTS[0] * (number != 3)
        write_edf(tmp_path / f"run{number}.edf", cues=CUES, others=[("Pz", signal)])
    out = tfsp(capsys, "inspect", tmp_path / "run*.edf")[1]
    assert out.startswith("5 recordings\n  Rate:     100 Hz\n")
    assert "Flat:     Pz (in 1, such as run3.edf)" in out
    assert "'left' (30)" in out


def test_what_was_inferred_is_shown_with_its_reason(tmp_path, capsys):
    file = write_rows(tmp_path / "a.csv", table_rows())
    inferred = inspect_recordings(file).inferences
    assert "rate" in set(inferred["topic"])
    out = " ".join(tfsp(capsys, "inspect", file)[1].split())
    assert all(reason in out for reason in inferred["reason"])
