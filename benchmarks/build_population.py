"""Learn the population of the decoder ``pretrained`` from PhysioNet's original EDF files.

Runs 4, 8 and 12 of each subject must be in the folder that TFSP_PHYSIONET or TFSP_DATA names, or
else are downloaded there. Without options it rewrites the shipped file.
"""

import argparse
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from common import DEVELOPMENT_SUBJECTS, physionet_dir

from tfsp_sklearn import Coords, LabelledArray, TFSPTransferClassifier
from tfsp_sklearn.classifiers.fusion.geometry import mirror_basis, mirror_channels, site_positions
from tfsp_sklearn.classifiers.fusion.learning import Model
from tfsp_sklearn.classifiers.fusion.views import spatial_filters
from tfsp_sklearn.classifiers.transfer.population import MOTOR_STRIP, SHIPPED, Population
from tfsp_sklearn.core.electrodes import usual_spelling
from tfsp_sklearn.datasets import read_trials
from tfsp_sklearn.datasets.physionet import find_or_download

TASKS = ("left+right", "left+rest", "rest+right", "left+rest+right")
#: Nothing earlier or slower, where the glance at the cue lies.
START, END, BAND = 0.5, 4.0, (8, 32)
EVENTS = {"T0": "rest", "T1": "left", "T2": "right"}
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


def imagery_runs(subject: int) -> list[Path]:
    return [find_or_download(subject, run, physionet_dir()) for run in (4, 8, 12)]


def load_subject(subject: int) -> Subject:
    X, y = read_trials(imagery_runs(subject), events=EVENTS, tmin=START, tmax=END, band=BAND)
    names = [usual_spelling(name) for name in X.ch_names]
    order = [*MOTOR_STRIP, *(name for name in names if name not in MOTOR_STRIP)]
    data = np.asarray(X)[:, [names.index(name) for name in order]]
    scatters = data @ data.swapaxes(1, 2)
    scatter = np.mean(scatters / np.trace(scatters, axis1=1, axis2=2)[:, None, None], axis=0)
    strip = data[:, : len(MOTOR_STRIP)].astype(np.float32)
    return LabelledArray(strip, Coords(X.sfreq, MOTOR_STRIP, START)), y, order, scatter


def learn_task(subjects: Iterable[Subject], task: str) -> TFSPTransferClassifier:
    kept = [
        (X[chosen], y[chosen]) for X, y, *_ in subjects for chosen in [np.isin(y, task.split("+"))]
    ]
    trials, labels = zip(*kept, strict=True)
    people = np.repeat(np.arange(len(labels)), [len(each) for each in labels])
    pooled = LabelledArray(np.concatenate(trials), trials[0].coords)
    return TFSPTransferClassifier(BAND).fit(pooled, np.concatenate(labels), subjects=people)


def with_mirror_image(task: str, models: Mapping[str, Model]) -> dict[str, np.ndarray]:
    """The mean of a task's weights and the other hand's, mirrored, so that no side is favoured."""
    swapped = [MIRRORED[name] for name in task.split("+")]
    own, other = models[task], models["+".join(sorted(swapped))]
    change, parity = mirror_basis(mirror_channels(site_positions(MOTOR_STRIP)))
    mirror = change.T @ (parity[:, None] * change.toarray())
    image = other["views"][0]["coef"][np.argsort(np.argsort(swapped))] @ mirror
    return {
        "coef": ((own["views"][0]["coef"] + image) / 2).astype(np.float32),
        "slope": np.array((own["slope"] + other["slope"]) / 2),
    }


def build(subjects: Mapping[int, Subject], tasks: Sequence[str] = TASKS) -> Population:
    fitted = {task: learn_task(subjects.values(), task) for task in tasks}
    models, classifier = {task: each.shared_ for task, each in fitted.items()}, fitted[tasks[0]]
    view, strip = classifier.shared_["views"][0], slice(len(MOTOR_STRIP))
    electrodes = next(iter(subjects.values()))[2]
    images = mirror_channels(site_positions(tuple(electrodes)))
    scatter = np.mean([each[3] for each in subjects.values()], axis=0)
    scatter = (scatter + scatter[images][:, images]) / 2
    return Population(
        subjects=np.array([*subjects]),
        electrodes=np.array(electrodes),
        scatter=scatter,
        filters=spatial_filters(view, scatter[strip, strip]),
        bands=classifier.bands_,
        windows=classifier.windows_,
        notice=np.array(NOTICE),
        tasks={task: with_mirror_image(task, models) for task in tasks},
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
