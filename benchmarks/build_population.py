"""Learn the population of the decoder ``pretrained`` from PhysioNet's original EDF files.

Files that the folder TFSP_PHYSIONET or TFSP_DATA lacks are downloaded into it. Without options the
command rewrites the shipped file. docs/transfer.md explains the method.
"""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import numpy as np
from common import DEVELOPMENT_SUBJECTS, physionet_dir
from somatotopy import CLASSES, ONE_HAND, Trials, class_weights, separations

from tfsp_sklearn import Coords, LabelledArray, TFSPTransferClassifier
from tfsp_sklearn.classifiers.fusion import learning
from tfsp_sklearn.classifiers.fusion.cells import split_band
from tfsp_sklearn.classifiers.fusion.geometry import mirror_channels, site_positions
from tfsp_sklearn.classifiers.fusion.prior import Prior, make_prior
from tfsp_sklearn.classifiers.fusion.views import spatial_filters, view_features, whiten
from tfsp_sklearn.classifiers.transfer.population import MOTOR_STRIP, SHIPPED, Population
from tfsp_sklearn.core.electrodes import usual_spelling
from tfsp_sklearn.datasets import read_trials
from tfsp_sklearn.datasets.physionet import find_or_download

#: Nothing earlier or slower, where the glance at the cue lies.
START, END, BAND = 0.5, 4.0, (8, 32)
BANDS = split_band(*BAND)
#: Log variances added to the atoms (band, window): those above 20 Hz, and the constant in time.
ATOM_BONUSES = np.add.outer([0, 0, 0, 0, 0.4, 0.4], [0.7, 0, 0, 0])
#: Even runs are imagined, odd ones executed.
HAND_RUNS, FEET_RUNS = (4, 8, 12), (5, 6, 9, 10, 13, 14)
#: The runs with the feet that the shipped population was learned from.
SHIPPED_FEET_RUNS = dict.fromkeys(range(1, 9), FEET_RUNS) | {
    9: (5, 6, 9, 10),
    12: (9, 10, 13, 14),
    13: (5, 6, 9, 10),
    54: (10, 13, 14),
}
NOTICE = (
    "Contains information from the EEG Motor Movement/Imagery Dataset 1.0.0 "
    "(https://physionet.org/content/eegmmidb/1.0.0/), which is made available under the Open Data "
    "Commons Attribution License 1.0 (ODC-By 1.0, https://opendatacommons.org/licenses/by/1-0/). "
    "Recorded by Schalk, McFarland, Hinterberger, Birbaumer and Wolpaw (2004); published on "
    "PhysioNet (Goldberger et al. 2000)."
)


@dataclass(frozen=True)
class Subject:
    """What the population needs of one subject."""

    one_hand: tuple[LabelledArray, np.ndarray]  # trials on the motor strip, and their labels
    trials: Trials
    electrodes: list[str]
    scatter: np.ndarray  # of all electrodes


def read_run(subject: int, run: int, tmax: float = END) -> tuple[LabelledArray, np.ndarray]:
    """A run's trials, rest included, with the strip's electrodes first."""
    tasks = ("hands", "feet") if run in FEET_RUNS else ("left", "right")
    events = dict(zip(("T0", "T1", "T2"), ("rest", *tasks), strict=True))
    file = find_or_download(subject, run, physionet_dir())
    X, y = read_trials(file, events=events, tmin=START, tmax=tmax, band=BAND)
    names = [usual_spelling(name) for name in X.ch_names]
    order = (*MOTOR_STRIP, *(name for name in names if name not in MOTOR_STRIP))
    data = np.asarray(X)[:, [names.index(name) for name in order]]
    return LabelledArray(data, Coords(X.sfreq, order, START)), y


def load_subject(subject: int, feet_runs: Sequence[int]) -> Subject:
    runs = (*HAND_RUNS, *feet_runs)
    trials, labels = zip(*(read_run(subject, run) for run in runs), strict=True)
    whole_head = np.concatenate(trials[: len(HAND_RUNS)])
    scatters = whole_head @ whole_head.swapaxes(1, 2)
    strip = np.concatenate([X[:, : len(MOTOR_STRIP)] for X in trials], dtype=np.float32)
    X, y = LabelledArray(strip, Coords(trials[0].sfreq, MOTOR_STRIP, START)), np.concatenate(labels)
    run, one_hand = np.repeat(runs, [len(each) for each in labels]), np.isin(y, ONE_HAND)
    return Subject(
        (X[one_hand], y[one_hand]),
        Trials(centred_features(X), y, run % 2 == 0, np.isin(run, FEET_RUNS)),
        list(trials[0].ch_names),
        np.mean(scatters / np.trace(scatters, axis1=1, axis2=2)[:, None, None], axis=0),
    )


def centred_features(X: LabelledArray) -> np.ndarray:
    """The features (trial, band, window, feature) that the decoder takes of one person."""
    cells = TFSPTransferClassifier(BAND).fit(X[:2], [0, 1])  # only to lay out the cells
    spectra = cells._spectra(np.asarray(X))
    features = view_features(whiten(cells.shared_["views"][0], spectra), spectra)
    return (features - features.mean(axis=0)).astype(np.float32)


def population_prior(n_bands: int, n_windows: int, positions: np.ndarray, mirrored: bool) -> Prior:
    """``fusion``'s prior, leaning to low bands and to weights that last the whole trial.

    One person gains nothing by that, but a population learned without it does worse in other labs.
    """
    prior, freqs = make_prior(n_bands, n_windows, positions, mirrored=mirrored), BANDS.mean(axis=1)
    centre = prior.of_patterns.centre + np.resize(ATOM_BONUSES, len(prior.of_patterns.centre))
    return replace(
        prior,
        atoms=prior.atoms * np.repeat(freqs[0] / freqs, n_windows),
        of_patterns=replace(prior.of_patterns, centre=centre),
    )


def learn_sides(subjects: Sequence[Subject]) -> TFSPTransferClassifier:
    """The decoder ``transfer`` for the left hand against the right."""
    trials, labels = zip(*(each.one_hand for each in subjects), strict=True)
    people = np.repeat(np.arange(len(labels)), [len(each) for each in labels])
    X = LabelledArray(np.concatenate(trials), trials[0].coords)
    with mock.patch.object(learning, "make_prior", population_prior):
        return TFSPTransferClassifier(BAND).fit(X, np.concatenate(labels), subjects=people)


def build(subjects: Mapping[int, Subject]) -> Population:
    everyone = list(subjects.values())
    sides, people = learn_sides(everyone), [each.trials for each in everyone]
    view, strip = sides.shared_["views"][0], slice(len(MOTOR_STRIP))
    coef = class_weights(view["coef"][0] - view["coef"][1], people, sides.bands_.mean(axis=1))

    images = mirror_channels(site_positions(tuple(everyone[0].electrodes)))
    scatter = np.mean([each.scatter for each in everyone], axis=0)
    scatter = (scatter + scatter[images][:, images]) / 2
    task = {
        "coef": coef.astype(np.float32),
        "slope": np.array(sides.shared_["slope"] + len(CLASSES) - 2),  # see Population.task
        "separations": separations(coef, people),
    }
    return Population(
        subjects=np.array([*subjects]),
        electrodes=np.array(everyone[0].electrodes),
        scatter=scatter,
        filters=spatial_filters(view, scatter[strip, strip]),
        bands=sides.bands_,
        windows=sides.windows_,
        notice=np.array(NOTICE),
        tasks={"+".join(CLASSES): task},
    )


def feet_runs_at_hand(subject: int) -> list[int]:
    found = {file.name.upper() for file in physionet_dir().rglob("*.edf")}
    return [run for run in FEET_RUNS if f"S{subject:03d}R{run:02d}.EDF" in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--subjects",
        nargs="+",
        type=int,
        help="instead of the shipped ones: their runs 4, 8 and 12, and any with the feet that the "
        "folder has",
    )
    parser.add_argument("--without", nargs="+", type=int, default=[], help="subjects to leave out")
    parser.add_argument("--output", type=Path, default=SHIPPED)
    options = parser.parse_args()
    if options.subjects:
        feet_runs = {subject: feet_runs_at_hand(subject) for subject in options.subjects}
    else:
        feet_runs = {each: SHIPPED_FEET_RUNS.get(each, ()) for each in DEVELOPMENT_SUBJECTS}
    chosen = {each: runs for each, runs in feet_runs.items() if each not in options.without}
    if len(chosen) < 2:
        parser.error("a population needs two subjects or more")
    build({each: load_subject(each, runs) for each, runs in chosen.items()}).save(options.output)
    print(
        f"Learned from {len(chosen)} subjects, {sum(map(bool, chosen.values()))} of them with the "
        f"feet, and wrote {options.output}"
    )


if __name__ == "__main__":
    main()
