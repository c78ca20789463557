"""Small recordings, written from each format's specification."""

import itertools
import struct
import warnings

import edfio
import h5py
import numpy as np
import pandas as pd

from tfsp_sklearn.datasets import read_trials
from tfsp_sklearn.reading.inferences import inferences_of

SFREQ = 100
NAMES = ["C3", "Cz", "C4"]
MICROVOLTS = np.random.default_rng(0).integers(-300, 300, (3, 2000)).astype(float)
STARTS = np.array([100, 500, 900, 1300])
CODES = np.array([1, 2, 2, 1])
LABELS = ["left", "right", "right", "left"]
CUES = list(zip(STARTS / SFREQ, LABELS, strict=True))
BY_CODE = {1: "left", 2: "right"}
TRIALS = 1e-6 * np.stack([MICROVOLTS[:, start : start + 201] for start in STARTS])


def pulses(codes=CODES, width=1):
    line = np.zeros(2000)
    for start, code in zip(STARTS, codes, strict=True):
        line[start : start + width] = code
    return line


def assert_trials(paths, rows=slice(None), names=NAMES, **keywords):
    X, y = read_trials(paths, **{"tmax": 2} | keywords)
    np.testing.assert_allclose(X, TRIALS[rows], rtol=0, atol=1e-10)
    assert y.tolist() == np.array(LABELS)[rows].tolist()
    assert (X.sfreq, X.tmin, list(X.ch_names)) == (SFREQ, 0, names)


def read_and_warnings(paths, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = read_trials(paths, **keywords)
    return *result, " ".join(str(each.message) for each in caught)


def inferred(paths, **keywords):
    """All that was inferred, as one text."""
    metadata = read_and_warnings(paths, return_metadata=True, **keywords)[2]
    return " ".join(map(str, inferences_of(metadata)))


def write_table(path, data=MICROVOLTS, names=NAMES, header=True, **columns):
    table = pd.DataFrame(dict(zip(names, data, strict=True))).assign(**columns)
    table.to_csv(path, index=False, header=header)
    return path


def with_cells(value):
    """For savemat, which makes a cell of an array of objects, and not of a list."""
    if isinstance(value, dict):
        return {name: with_cells(field) for name, field in value.items()}
    if not isinstance(value, list):
        return value
    cell = np.empty(len(value), dtype=object)
    for index, item in enumerate(value):
        cell[index] = with_cells(item)
    return cell


def save_mat_73(path, variables):
    """As MATLAB does: a dict is a struct, a list a cell, and all axes are reversed."""

    count = itertools.count()

    def store(group, name, value):
        if isinstance(value, dict):
            stored, kind = group.create_group(name), "struct"
            for key, field in value.items():
                store(stored, key, field)
        elif isinstance(value, list):
            cells = group.file.require_group("#refs#")
            references = [store(cells, str(next(count)), item).ref for item in value]
            stored = group.create_dataset(name, data=np.c_[references], dtype=h5py.ref_dtype)
            kind = "cell"
        else:
            kind = "char" if isinstance(value, str) else "double"
            value = np.array([*map(ord, value)], "u2") if kind == "char" else value
            stored = group.create_dataset(name, data=np.atleast_2d(value).T)
            if not np.size(value):
                stored.attrs["MATLAB_empty"] = 1
        stored.attrs["MATLAB_class"] = np.bytes_(kind)
        return stored

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_edf(path, data=MICROVOLTS, names=NAMES, cues=CUES, unit="uV", others=(), sfreq=SFREQ):
    """``cues`` are (seconds, text) or (seconds, text, duration); ``others``, (name, values)."""
    is_bdf = path.suffix == ".bdf"
    signal, limit = (edfio.BdfSignal, 2**23) if is_bdf else (edfio.EdfSignal, 2**15)
    seconds = len(data[0]) / sfreq
    signals = [
        signal(
            np.asarray(row, float),
            len(row) / seconds,
            label=name,
            physical_dimension=unit,
            physical_range=(-limit, limit - 1),
        )
        for name, row in [*zip(names, data, strict=True), *others]
    ]
    notes = [edfio.EdfAnnotation(time, (*rest, None)[0], text) for time, text, *rest in cues]
    (edfio.Bdf if is_bdf else edfio.Edf)(signals, annotations=notes).write(path)
    return path


def patch(path, old, new):
    content = path.read_bytes()
    assert old in content
    assert len(old) == len(new)
    path.write_bytes(content.replace(old, new))
    return path


def write_gdf(path, events, unit=b"uV", others=()):
    """GDF 1.25 of 16-bit samples in records of 1 s; ``events`` are (sample, code, length)."""
    names, rows = zip(*zip(NAMES, MICROVOLTS, strict=True), *others, strict=True)
    n, counts = len(names), [len(row) // 20 for row in rows]
    main = b"GDF 1.25".ljust(168) + b"2020010112000000" + struct.pack("<q", 256 * (n + 1))
    main += bytes(44) + struct.pack("<qIII", 20, 1, 1, n)
    channels = b"".join(name.encode().ljust(16) for name in names) + b" " * 80 * n
    channels += unit.ljust(8) * n
    for dtype in ("<f8", "<i8"):
        channels += np.repeat([-32768, 32767], n).astype(dtype).tobytes()
    channels += b" " * 80 * n + np.array([*counts, *[3] * n], "<i4").tobytes() + bytes(32 * n)
    records = np.hstack([np.reshape(row, (20, -1)) for row in rows]).astype("<i2").tobytes()
    if events is None:  # the table is optional
        path.write_bytes(main + channels + records)
        return path
    samples, codes, lengths = np.array(events).T
    table = b"\x03" + max(counts).to_bytes(3, "little") + struct.pack("<I", len(events))
    for values, dtype in (
        (samples + 1, "<u4"),
        (codes, "<u2"),
        (0 * codes, "<u2"),
        (lengths, "<u4"),
    ):
        table += values.astype(dtype).tobytes()
    path.write_bytes(main + channels + records + table)
    return path


def eeg_stream(name="amp", data=MICROVOLTS, stamps=None, names=NAMES, kind="EEG", offset=0.0):
    channels = "".join(
        f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in names
    )
    stamps = 50 + np.arange(data.shape[1]) / SFREQ if stamps is None else stamps
    return name, kind, SFREQ, f"<channels>{channels}</channels>", stamps - offset, data.T, offset


def marker_stream(name="cues", cues=CUES, kind="Markers", offset=0.0):
    times, values = zip(*cues, strict=True)
    return name, kind, 0, "", 50 + np.array(times) - offset, [[each] for each in values], offset


def write_xdf(path, *streams):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, kind, rate, description, stamps, rows, offset) in enumerate(streams, 1):
        is_text, key = isinstance(rows[0][0], str), struct.pack("<I", number)
        info = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{len(rows[0])}</channel_count><desc>{description}</desc>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format></info>"
        )
        samples = [key, struct.pack("<BI", 4, len(rows))]
        for stamp, row in zip(stamps, rows, strict=True):
            text = row[0].encode() if is_text else b""
            value = bytes([1, len(text)]) + text if is_text else np.array(row, "<f4").tobytes()
            samples.append(struct.pack("<Bd", 8, stamp) + value)
        parts += [chunk(2, key + info.encode()), chunk(3, b"".join(samples))]
        parts.append(chunk(4, key + struct.pack("<dd", stamps[0], offset)))
    path.write_bytes(b"".join(parts))
    return path


def write_bci2000(path, gains="0.5 0.25muV 0.001mV", names="C3 Cz C4", stimulus=True):
    """StimulusCode and TargetCode lie across byte boundaries."""
    body = (
        "[ State Vector Definition ] \r\nRunning 1 0 0 0\r\nStimulusCode 8 0 0 1\r\n"
        "TargetCode 8 0 1 1\r\n[ Parameter Definition ] \r\n"
        "Source:Signal%20Properties int SamplingRate= 100Hz 256Hz 1 % // sample rate\r\n"
        f"Source list ChannelNames= {len(names.split())} {names} // names\r\n"
        f"Source floatlist SourceChGain= 3 {gains} 0.003 % % // gain\r\n"
        "Source floatlist SourceChOffset= { a b c } 10 -20 30 0 % % // offset\r\n\r\n"
    )
    first = "BCI2000V= 1.1 HeaderLen= {:6} SourceCh= 3 StatevectorLen= 3 DataFormat= int16\r\n"
    header = first.format(len(first.format(0)) + len(body)) + body
    counts = (MICROVOLTS.T / [0.5, 0.25, 1] + [10, -20, 30]).astype("<i2", order="C")
    states = 1 + pulses(width=250).astype("<u4") * (2 if stimulus else 2**9)
    frames = np.hstack([counts.view("u1"), states[:, None].view("u1")[:, :3]])
    path.write_bytes(header.encode() + frames.tobytes())
    return path


def table_rows(marker="marker", values=None):
    """A header and one row for each sample, as strings."""
    values = [f"{code:g}" for code in pulses()] if values is None else values
    rows = [
        [f"{index / SFREQ:.2f}", *(f"{value:.1f}" for value in sample), value]
        for index, (sample, value) in enumerate(zip(MICROVOLTS.T, values, strict=True))
    ]
    return [["time", *NAMES, marker], *rows]


def write_rows(path, rows, delimiter=",", newline="\n", encoding="utf-8"):
    path.write_bytes("".join(delimiter.join(row) + newline for row in rows).encode(encoding))
    return path


def write_bids(root, subject="01", session=None, task="mi", run=None, seed=None):
    """An EDF without unit or annotations, and sidecars that mark a muscle and a bad channel."""
    folder = root / f"sub-{subject}" / (f"ses-{session}" if session else "") / "eeg"
    folder.mkdir(parents=True, exist_ok=True)
    (root / "dataset_description.json").write_text('{"Name": "test"}')
    entities = {"sub": subject, "ses": session, "task": task, "run": run}
    stem = "_".join(f"{key}-{value}" for key, value in entities.items() if value)
    kinds = [
        *((name, "EEG", "good") for name in NAMES),
        ("F3", "EMG", "good"),
        ("Pz", "EEG", "bad"),
    ]
    channels = [[name, kind, "µV", status] for name, kind, status in kinds]
    events = [
        [f"{t:.1f}", "n/a", name, str(code)] for (t, name), code in zip(CUES, CODES, strict=True)
    ]
    for kind, rows in (
        ("channels", [["name", "type", "units", "status"], *channels]),
        ("events", [["onset", "duration", "trial_type", "value"], *events]),
    ):
        write_rows(folder / f"{stem}_{kind}.tsv", rows, "\t")
    data = np.random.default_rng(seed).integers(-300, 300, (3, 2000)) if seed else MICROVOLTS
    others = [("F3", data[0]), ("Pz", data[1])]
    return write_edf(folder / f"{stem}_eeg.edf", data, cues=[], unit="", others=others)
