import numpy as np
import pandas as pd
import pytest

from tests.reading.writers import (
    BY_CODE,
    LABELS,
    MICROVOLTS,
    NAMES,
    STARTS,
    TRIALS,
    assert_trials,
    pulses,
    table_rows,
    write_rows,
)
from tfsp_sklearn.datasets import read_trials

KNOWN = {"unit": "uV", "events": BY_CODE}


@pytest.mark.parametrize("seed", range(36))
def test_a_table_as_people_save_it(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    delimiter = pick(",", ", ", ";", "\t", "|", " ")
    names = {0: pick("0", "0.0") if delimiter == " " else pick("", "0"), 1: "gauche", 2: "drüben"}
    header, *rows = table_rows(pick("marker", "EVENT", "Label"), [names[code] for code in pulses()])
    order = rng.permutation(5)
    case, quote = pick(str, str.lower, str.upper), pick("{}", "{}", '"{}"')
    if delimiter in ";\t|" and pick(True, False):
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    rows = [[quote.format(row[i]) for i in order] for row in ([*map(case, header)], *rows)]
    empty = pick([], [""] * 5)
    for place in rng.integers(0, 2000, pick(0, 3)):
        rows.insert(pick(1, place), empty)
    title = pick([], [["Séance du 3 mai"]], [["Subject 7", *[""] * 4], []], [["# made by hand"]])
    rows = [[*row, ""] for row in rows] if delimiter != " " and pick(True, False, False) else rows
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    file = tmp_path / pick("a.csv", "a.TSV", "a.txt")
    write_rows(file, [*title, *rows, empty], delimiter, pick("\n", "\r\n", "\r"), encoding)
    X, y = read_trials(file, events={"gauche": "left", "drüben": "right"}, tmax=2, unit="uV")
    kept = [i - 1 for i in order if 1 <= i <= 3]
    np.testing.assert_allclose(X, TRIALS[:, kept], atol=1e-12)
    assert (y.tolist(), X.sfreq, X.ch_names) == (LABELS, 100, tuple(case(NAMES[i]) for i in kept))


def test_what_pandas_numpy_and_r_write(tmp_path):
    table = pd.DataFrame(dict(zip(NAMES, MICROVOLTS, strict=True))).assign(trigger=pulses())
    table.to_csv(tmp_path / "index.csv")
    table.to_csv(tmp_path / "r.csv", index_label=False)
    np.savetxt(tmp_path / "header.txt", table, header=" ".join(table))
    np.savetxt(tmp_path / "bare.csv", table, delimiter=",")
    table.set_axis(range(4), axis=1).to_csv(tmp_path / "numbered.csv")
    for file in tmp_path.iterdir():
        assert_trials(file, sfreq=100, rename=NAMES, **KNOWN)
    with pytest.raises(ValueError, match="does not state its sampling rate"):
        read_trials(tmp_path / "index.csv", tmax=2)


def test_a_table_may_state_its_rate_and_unit(tmp_path):
    rows = [row[1:] for row in table_rows()[1:]]
    for top in (
        [["Sampling rate: 100 Hz"], ["C3 (µV)", "Cz [uV]", "C4_uV", "marker"]],
        [["fs", "100"], [*NAMES, "marker"], ["uV", "uV", "uV", "-"]],
    ):
        assert_trials(write_rows(tmp_path / "a.csv", top + rows), events=BY_CODE)


def test_a_foreign_code_page_is_reported(tmp_path):
    rows = table_rows(values=[["", "левая", "правая"][int(code)] for code in pulses()])
    with pytest.warns(UserWarning, match="save it as UTF-8"):
        read_trials(write_rows(tmp_path / "a.csv", rows, encoding="cp1251"), tmax=2, unit="uV")


def test_a_label_on_every_row(tmp_path):
    runs = np.diff([0, *STARTS, 2000])
    values = np.repeat(["rest", "left", "right", "right", "left"], runs)
    file = write_rows(tmp_path / "a.csv", table_rows("class", values))
    assert_trials(file, [0, 1, 3], events=["left", "right"], unit="uV")
    file = write_rows(tmp_path / "b.csv", table_rows("y", np.repeat(list("20110"), runs)))
    assert read_trials(file, tmax=0.5, unit="uV")[1].tolist() == list("2010")
    trials = ["trial", *np.repeat(list("01234"), runs)]
    rows = [[*row, trial] for row, trial in zip(table_rows("class", values), trials, strict=True)]
    assert_trials(write_rows(tmp_path / "c.csv", rows), events=["left", "right"], unit="uV")


def test_a_column_of_codes_is_never_eeg(tmp_path):
    rows = table_rows("hand", [f"{code:g}" for code in pulses(width=250)])
    rows[0][1:4] = ["a", "b", "c"]
    file = write_rows(tmp_path / "a.csv", rows)
    assert_trials(file, names=["a", "b", "c"], marker="hand", **KNOWN)
    with pytest.raises(ValueError, match=r"no cue is marked.*'hand'"):
        read_trials(file, tmax=2)


@pytest.mark.parametrize(
    ("name", "stamp"),
    [
        ("Timestamp", lambda i: f"{1.7e9 + i // 5 * 0.05:.3f}"),
        ("timestamps", lambda i: f"{1.7e12 + 10 * i:.0f}"),
        ("Time (ms)", lambda i: f"{10 * i}"),
        ("TimeStamp", lambda i: f"2024-05-03 10:00:{i / 100:06.3f}"),
        ("t", lambda i: f"{i / 100}" if i % 50 else "n/a"),
        ("time", lambda i: f"10:00:{i / 100:06.3f}"),
    ],
)
def test_time_stamps_give_the_rate_or_deny_it(tmp_path, name, stamp):
    header, *rows = table_rows()
    rows = [[name, *header[1:]], *([stamp(i), *row[1:]] for i, row in enumerate(rows))]
    assert_trials(file := write_rows(tmp_path / "a.csv", rows), **KNOWN)
    with pytest.warns(UserWarning, match="time stamps give a rate of 100 Hz, not 128"):
        X, _ = read_trials(file, tmax=200 / 128, sfreq=128, **KNOWN)
    np.testing.assert_allclose(X, TRIALS)


def test_lost_rows_are_gaps_and_notes_are_not(tmp_path):
    rows = table_rows("marker", ["" if not code else f"{code:g}" for code in pulses()])
    file = write_rows(tmp_path / "a.csv", rows[:601] + rows[651:])
    with pytest.warns(UserWarning, match="jump ahead"), pytest.warns(UserWarning, match="1 of 4"):
        assert_trials(file, [0, 2, 3], **KNOWN)
    rows[501][-1] = ""
    rows.insert(501, ["5.00", "", "", "", "2"])
    assert_trials(write_rows(tmp_path / "b.csv", [*rows, ["End of file"]]), **KNOWN)
    rows[601][1:4] = ["nan"] * 3
    with pytest.warns(UserWarning, match="1 of 4"):
        assert_trials(write_rows(tmp_path / "c.csv", rows), [0, 2, 3], **KNOWN)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("12..5", r"sample 600 of column 'Cz' is '12\.\.5'"),
        ('"1,234.5"', "thousands separators"),
        ("1,5", "Line 601 .* has 6 cells"),
        ("", "NaN in trial 1 .* channel 'Cz'"),
    ],
)
def test_a_broken_cell_is_named(tmp_path, cell, message):
    rows = table_rows()
    rows[600][2] = cell
    with pytest.raises(ValueError, match=message):
        read_trials(write_rows(tmp_path / "a.csv", rows), tmax=2, **KNOWN)


@pytest.mark.parametrize("form", ["gui 2", "gui 4", "gui 5", "brainflow"])
def test_openbci_and_brainflow(tmp_path, form):
    rng, count = np.random.default_rng(1), np.arange(2000)
    eeg = np.vstack([MICROVOLTS, rng.normal(size=(5, 2000))])
    others, seconds = rng.normal(size=(13, 2000)), 1.6e9 + count / 250
    title = "%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250.0 Hz\n"
    old = "%First Column = SampleIndex\n%Other Columns = EEG data in microvolts\n"
    exg = [f"EXG Channel {n}" for n in range(8)]
    new = ["Sample Index", *exg, *["Accel Channel 0"] * 3, *["Other"] * 10, "Timestamp", "Other"]
    clock = [f"12:00:{i / 250:06.3f}" for i in count]
    top, columns, marker = {
        "gui 2": (
            title.replace("Number of channels = 8", "") + old,
            [pulses(), *others[:2]],
            "Aux 1",
        ),
        "gui 4": (title + old, [pulses(), *others[:2], clock, np.round(1e3 * seconds)], "Aux 1"),
        "gui 5": (
            f"{title}{', '.join(new)}, Timestamp (Formatted)\n",
            [*others, seconds, pulses(), clock],
            None,
        ),
        "brainflow": ("", [*others, seconds, pulses()], None),
    }[form]
    table = pd.DataFrame(dict(enumerate([count % 256, *eeg, *columns])))
    text = table.to_csv(header=False, index=False, sep="\t", float_format="%.6f")
    (tmp_path / "a.txt").write_text(top + (text.replace("\t", ", ") if top else text))
    X, y = read_trials(tmp_path / "a.txt", events=BY_CODE, tmax=0.8, marker=marker)
    np.testing.assert_allclose(X[:, :3], TRIALS)
    assert (X.sfreq, list(X.ch_names), y.tolist()) == (250, exg, LABELS)


def test_among_blank_cells_a_zero_is_a_cue(tmp_path):
    rows = table_rows(values=[f"{code - 1:g}" if code else "" for code in pulses()])
    X, y = read_trials(write_rows(tmp_path / "a.csv", rows), tmax=2, unit="uV")
    np.testing.assert_allclose(X, TRIALS, rtol=0, atol=1e-10)
    assert y.tolist() == ["0", "1", "1", "0"]


def test_trials_in_rows_may_be_numbered_in_any_order_and_name_their_subject(tmp_path):
    table = pd.DataFrame(1e6 * np.hstack(list(TRIALS)).T, columns=NAMES)
    columns = {"trial": [2, 3, 0, 1], "label": LABELS, "Subject ID": [7, 7, 8, 8]}
    table = table.assign(**{name: np.repeat(values, 201) for name, values in columns.items()})
    table.to_csv(file := tmp_path / "a.csv", index=False)
    assert_trials(file, sfreq=100, unit="uV")
    metadata = read_trials(file, tmax=2, sfreq=100, unit="uV", return_metadata=True)[2]
    assert metadata["subject"].tolist() == ["7", "7", "8", "8"]
