"""Learn the population of the decoder ``pretrained`` from PhysioNet's original EDF files.

Runs 4, 8 and 12 of each subject must be in the folder that TFSP_PHYSIONET or TFSP_DATA names, or
else are downloaded there. Without options it rewrites the shipped file.
"""

import argparse
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from common import DEVELOPMENT_SUBJECTS, physionet_dir

from tfsp_sklearn import Coords, LabelledArray, TFSPTransferClassifier
from tfsp_sklearn.classifiers.fusion.geometry import mirror_channels, site_positions
from tfsp_sklearn.classifiers.fusion.views import spatial_filters
from tfsp_sklearn.classifiers.transfer.population import MOTOR_STRIP, SHIPPED, Population
from tfsp_sklearn.core.electrodes import usual_spelling
from tfsp_sklearn.datasets import read_trials
from tfsp_sklearn.datasets.physionet import find_or_download

TASKS = ("left+right", "left+rest", "rest+right", "left+rest+right")
#: Nothing earlier or slower, where the glance at the cue lies.
START, END, BAND = 0.5, 4.0, (8, 32)
MIRRORED = {"left": "right", "right": "left", "rest": "rest"}
NOTICE = (
    "Contains information from the EEG Motor Movement/Imagery Dataset 1.0.0 "
    "(https://physionet.org/content/eegmmidb/1.0.0/), which is made available under the Open Data "
    "Commons Attribution License 1.0 (ODC-By 1.0, https://opendatacommons.org/licenses/by/1-0/). "
    "Recorded by Schalk, McFarland, Hinterberger, Birbaumer and Wolpaw (2004); published on "
    "PhysioNet (Goldberger et al. 2000)."
)

#: Trials of the strip, their labels, all electrodes' names, and those electrodes' covariance.
Subject = tuple[LabelledArray, np.ndarray, list[str], np.ndarray]


def load_subject(subject: int) -> Subject:
    files = [find_or_download(subject, run, physionet_dir()) for run in (4, 8, 12)]
    events = {"T0": "rest", "T1": "left", "T2": "right"}
    X, y = read_trials(files, events=events, tmin=START, tmax=END, band=BAND)
    names = [usual_spelling(name) for name in X.ch_names]
    order = [*MOTOR_STRIP, *(name for name in names if name not in MOTOR_STRIP)]
    data = np.asarray(X)[:, [names.index(name) for name in order]]
    scatters = data @ data.swapaxes(1, 2)
    scatter = np.mean(scatters / np.trace(scatters, axis1=1, axis2=2)[:, None, None], axis=0)
    strip = data[:, : len(MOTOR_STRIP)].astype(np.float32)
    return LabelledArray(strip, Coords(X.sfreq, MOTOR_STRIP, START)), y, order, scatter


def learn_task(subjects: Iterable[Subject], classes: list[str]) -> TFSPTransferClassifier:
    """On everybody and their mirror image, so that neither hand is favoured."""
    images = mirror_channels(site_positions(MOTOR_STRIP))
    trials, labels = [], []
    for X, y, *_ in subjects:
        for data, names in ((X, y), (X[:, images], np.array([MIRRORED[each] for each in y]))):
            # There is a rest before every trial, so half of them balance one hand's.
            kept = np.isin(names, classes) & (
                (names != "rest") | (np.cumsum(names == "rest") % 2 == len(trials) % 2)
            )
            trials.append(np.asarray(data)[kept])
            labels.append(names[kept])
    people = np.repeat(np.arange(len(labels)), [len(each) for each in labels])
    pooled = LabelledArray(np.concatenate(trials), X.coords)
    return TFSPTransferClassifier(BAND).fit(pooled, np.concatenate(labels), subjects=people)


def build(subjects: Mapping[int, Subject], tasks: Sequence[str] = TASKS) -> Population:
    learned = {}
    for task in tasks:
        classifier = learn_task(subjects.values(), task.split("+"))
        model = classifier.shared_
        learned[task] = {
            "coef": model["views"][0]["coef"].astype(np.float32),
            "intercept": np.zeros(len(classifier.classes_)),  # all classes are as likely
            "slope": np.array(model["slope"]),
        }
    electrodes = next(iter(subjects.values()))[2]
    images = mirror_channels(site_positions(tuple(electrodes)))
    scatter = np.mean([each[3] for each in subjects.values()], axis=0)
    scatter = (scatter + scatter[images][:, images]) / 2
    return Population(
        subjects=np.array([*subjects]),
        electrodes=np.array(electrodes),
        scatter=scatter,
        filters=spatial_filters(model["views"][0], scatter[: len(MOTOR_STRIP), : len(MOTOR_STRIP)]),
        bands=classifier.bands_,
        windows=classifier.windows_,
        notice=np.array(NOTICE),
        tasks=learned,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", nargs="+", type=int, default=DEVELOPMENT_SUBJECTS)
    parser.add_argument("--without", nargs="+", type=int, default=[], help="subjects to leave out")
    parser.add_argument("--output", default=SHIPPED)
    options = parser.parse_args()
    chosen = [subject for subject in options.subjects if subject not in options.without]
    build({subject: load_subject(subject) for subject in chosen}).save(options.output)
    print(f"Learned from {len(chosen)} subjects, and wrote {options.output}")


if __name__ == "__main__":
    main()
