"""Random Epochs and Raws, as MNE, pandas, pybv, edfio and mne-bids export them, come back equal."""

import warnings
from datetime import UTC, datetime

import mne
import mne_bids
import numpy as np
import pybv
import pytest

from tfsp_sklearn.datasets import read_trials

CAP = mne.channels.make_standard_montage("biosemi32")
CLASSES = [("left", "right"), ("1", "2", "3"), ("0", "1"), ("hand/left", "hand/right", "feet")]


class Case:
    """A random recording, and the trials that MNE cuts from it."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        sfreq, n_trials = self.pick(100, 125, 128, 160, 173, 250, 256, 512), rng.integers(4, 9)
        names = rng.choice(CAP.ch_names, rng.integers(1, 9), replace=False).tolist()
        data = rng.normal(0, 2e-5, (len(names), (2 * n_trials + 3) * sfreq))
        info = mne.create_info(names, sfreq, "eeg").set_montage(CAP)
        raw = mne.io.RawArray(data, info, first_samp=self.pick(0, 0, 777))
        raw.set_meas_date(datetime(2024, 5, 3, 10, tzinfo=UTC))
        self.labels = rng.choice(self.pick(*CLASSES), n_trials).tolist()
        self.starts = sfreq + 2 * sfreq * np.arange(n_trials) + rng.integers(0, 20, n_trials)
        self.raw = raw.set_annotations(mne.Annotations(self.starts / sfreq, 0, self.labels))
        self.window = {"tmin": self.pick(-0.8, -0.2, 0, 0.5), "tmax": self.pick(0.75, 0.9)}
        events, codes = mne.events_from_annotations(raw)
        self.epochs = mne.Epochs(raw, events, codes, **self.window, baseline=None, preload=True)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def check(self, path, atol=1e-12, **keywords):
        X, y = read_trials(path, **keywords)
        np.testing.assert_allclose(X, self.epochs.get_data(), rtol=1e-6, atol=atol)
        assert (X.sfreq, X.tmin) == pytest.approx((self.raw.info["sfreq"], self.epochs.tmin))
        assert (list(X.ch_names), y.tolist()) == (self.raw.ch_names, self.labels)
        return X

    def save(self, table, path):
        """With pandas' usual options. An index that means something is kept."""
        options = self.pick({}, {}, {"sep": "\t"}, {"sep": ";", "decimal": ","})
        table.to_csv(path, index=any(table.index.names) or self.pick(True, False), **options)
        return path


def quietly(export, *arguments, **keywords):
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        return export(*arguments, **keywords)


@pytest.mark.parametrize("seed", range(30))
def test_epochs_as_a_data_frame(tmp_path, seed):
    case = Case(seed)
    table = quietly(
        case.epochs.to_data_frame,
        index=case.pick(None, None, "time", ["condition", "epoch", "time"], ["epoch", "time"]),
        long_format=case.pick(False, False, True),
        time_format=case.pick(None, "ms", "timedelta"),
    )
    case.check(case.save(table, tmp_path / "a.csv"), unit="uV")


def test_epochs_that_were_saved_with_their_stimulus_channel(tmp_path):
    case = Case(1)
    case.raw.add_channels([trigger_of(case)], force_update_info=True)
    case.raw.set_annotations(None)
    codes = {name: code for code, name in enumerate(sorted(set(case.labels)), 1)}
    events = mne.find_events(case.raw)
    epochs = mne.Epochs(case.raw, events, codes, **case.window, baseline=None, preload=True)
    case.raw.drop_channels("STI 014")
    case.check(case.save(epochs.to_data_frame(), tmp_path / "a.csv"), unit="uV")


def trigger_of(case):
    line = np.zeros((1, case.raw.n_times))
    line[0, case.starts] = 1 + np.unique(case.labels, return_inverse=True)[1]
    info = mne.create_info(["STI 014"], case.raw.info["sfreq"], "stim")
    return mne.io.RawArray(line, info, first_samp=case.raw.first_samp)


@pytest.mark.parametrize("seed", range(100, 112))
def test_a_raw_as_a_data_frame_with_its_annotations_beside_it(tmp_path, seed):
    case = Case(seed)
    form = case.pick(None, "ms", "timedelta", "datetime")
    options = {"index": case.pick(None, "time"), "long_format": case.pick(False, False, True)}
    table = quietly(case.raw.to_data_frame, time_format=form, **options)
    if form == "datetime":
        case.raw.annotations.save(events := tmp_path / "events.csv")
    else:
        events = {"sample": case.starts, "event": case.labels}
    case.check(case.save(table, tmp_path / "a.csv"), unit="uV", annotations=events, **case.window)


@pytest.mark.parametrize("seed", range(200, 203))
@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a_raw.fif", "a-epo.fif"])
def test_mnes_exports(tmp_path, seed, name):
    case, file = Case(seed + len(name)), tmp_path / name
    source = case.epochs if "epo" in name else case.raw
    quietly(source.save if "fif" in name else source.export, file)
    case.check(file, atol=5e-9, events=sorted(set(case.labels)), **case.window)


@pytest.mark.parametrize("seed", range(250, 255))
def test_pybv(tmp_path, seed):
    case = Case(seed)
    marks = zip(case.starts.tolist(), case.labels, strict=True)
    unit, resolution = case.pick(("µV", 0.1), ("µV", 0.005), ("mV", 1e-5), ("nV", 5))
    quietly(
        pybv.write_brainvision,
        data=case.raw.get_data(),
        sfreq=case.raw.info["sfreq"],
        ch_names=case.raw.ch_names,
        fname_base="a",
        folder_out=tmp_path,
        events=[{"onset": at, "description": name, "type": "Comment"} for at, name in marks],
        unit=unit,
        resolution=resolution,
        fmt=case.pick("binary_float32", "binary_int16"),
    )
    case.check(tmp_path / "a.vhdr", atol=1.1e-7, events=set(case.labels), **case.window)


@pytest.mark.parametrize("seed", range(300, 303))
@pytest.mark.parametrize("form", ["BrainVision", "EDF"])
def test_mne_bids(tmp_path, seed, form):
    case = Case(seed + len(form))
    session = case.pick(None, "a")
    path = mne_bids.BIDSPath("01", session, "imagery", datatype="eeg", root=tmp_path)
    quietly(mne_bids.write_raw_bids, case.raw, path, allow_preload=True, format=form)
    X = case.check(tmp_path, atol=5e-9, **case.window)
    placed = [channel["loc"][:3] for channel in case.raw.info["chs"]]
    np.testing.assert_allclose(X.coords.positions, placed, atol=1e-6)
