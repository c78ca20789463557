"""Self-paced detection with each run held out in turn, asked for two false alarms a minute."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import mne
import pandas as pd
from common import MOTOR_STRIP, data_dir, physionet_dir, show

from tfsp_sklearn import SelfPacedDecoder, TFSPWarning, make_decoder, score_detections

DURATION = 4.0
RIGHT, HANDS = {"OVTK_GDF_Right": "right"}, {"T1": "left", "T2": "right"}
REST_CUE = {"OVTK_GDF_Tongue": "right"}
NO_LABELS = "pretrained, no labels"
COLUMNS = ["hit_rate", "chance", "wrong_rate", "false_alarms", "delay", "on_rest_cues"]


def switches(events: dict[str, str]) -> dict[str, SelfPacedDecoder]:
    pretrained = make_decoder("pretrained", causal=True)
    pretrained.set_params(classifier__classes=(*events.values(), "rest"))
    return {
        "fusion": SelfPacedDecoder("fusion", events, DURATION),
        NO_LABELS: SelfPacedDecoder(pretrained),
        "fusion, 2 s": SelfPacedDecoder("fusion", events, DURATION, window=2),
    }


def ds003810() -> Iterator[list[mne.io.BaseRaw]]:
    for folder in sorted((data_dir() / "ds003810").glob("sub-*")):
        yield [read(file) for file in sorted(folder.glob("eeg/*_run-[1-4]_eeg.edf"))]


def physionet(n_subjects: int) -> Iterator[list[mne.io.BaseRaw]]:
    for subject in range(1, n_subjects + 1):
        files = (next(physionet_dir().rglob(f"S{subject:03}R{run:02}.edf")) for run in (4, 8, 12))
        raws = [read(file) for file in files]
        for raw in raws:
            mne.datasets.eegbci.standardize(raw)
        yield [raw.pick(list(MOTOR_STRIP)) for raw in raws]


def read(file: Path) -> mne.io.BaseRaw:
    return mne.io.read_raw_edf(file, preload=True)


def rest_of(raw: mne.io.BaseRaw, events: dict[str, str]) -> mne.io.BaseRaw:
    """A stand-in for a resting recording: the run with its imageries marked as bad."""
    onsets = [note["onset"] for note in raw.annotations if note["description"] in events]
    return raw.copy().set_annotations(mne.Annotations(onsets, DURATION, "BAD"))


def held_out(switch: SelfPacedDecoder, raws: list[mne.io.BaseRaw], events: dict) -> pd.Series:
    training = raws if switch.events else [rest_of(raw, events) for raw in raws]
    found = [
        switch.fit(training[:run] + training[run + 1 :]).detect(raw) for run, raw in enumerate(raws)
    ]
    score = score_detections(found, raws, events=events, duration=DURATION)
    if events is RIGHT:  # the same screen without the imagery: is it the cue that is detected?
        control = score_detections(found, raws, events=REST_CUE, duration=DURATION)
        score["on_rest_cues"] = control["hit_rate"]
    return score


def report(title: str, subjects: list, events: dict[str, str], names: list[str] | None) -> None:
    hits = {}
    for name, switch in switches(events).items():
        if names is None or name in names:
            table = pd.DataFrame([held_out(switch, raws, events) for raws in subjects])
            hits[name], table.loc["mean"] = table["hit_rate"].copy(), table.mean()
            show(f"{title}: {name}", table.reindex(columns=COLUMNS))
    windows = pd.DataFrame(hits).filter(like="fusion")
    if windows.shape[1] > 1:
        chosen = [windows.drop(subject).mean().idxmax() for subject in windows.index]
        rate = sum(windows.loc[pair] for pair in enumerate(chosen)) / len(chosen)
        print(f"The window that the other subjects choose: {chosen}; hit rate {rate:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", default=["ds003810", "physionet"])
    parser.add_argument("--decoders", nargs="+", choices=list(switches(RIGHT)))
    parser.add_argument("--subjects", type=int, default=20, help="of PhysioNet")
    options = parser.parse_args()
    warnings.simplefilter("ignore", TFSPWarning)
    if "ds003810" in options.sets:
        report("ds003810", list(ds003810()), RIGHT, options.decoders)
    if "physionet" in options.sets:
        # The pretrained population was learned from these subjects, so they cannot test it.
        names = options.decoders or [name for name in switches(HANDS) if "pretrained" not in name]
        report("PhysioNet", list(physionet(options.subjects)), HANDS, names)
