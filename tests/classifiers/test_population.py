"""The shipped population, and its translation to other electrodes and cells."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV

from tfsp_sklearn import Coords, TFSPPretrainedClassifier, make_decoder
from tfsp_sklearn.classifiers.fusion.geometry import electrode_positions
from tfsp_sklearn.classifiers.transfer.labels import KNOWN_CLASSES
from tfsp_sklearn.classifiers.transfer.population import (
    MOTOR_STRIP,
    SHIPPED,
    _translate,
    load_population,
    population_model,
    sensorimotor_channels,
    shipped_subjects,
)
from tfsp_sklearn.classifiers.transfer.pretrained import population_caution
from tfsp_sklearn.datasets import load_physionet, make_motor_imagery

POPULATION = load_population()
#: The last release of that format learned it from simulated trials. Never write it anew.
FORMAT_1 = Path(__file__).with_name("population-format-1.npz")


def ends(names):
    return electrode_positions(Coords(ch_names=tuple(names)), len(names))


def weights(classes, bands=POPULATION.bands, windows=POPULATION.windows):
    model = population_model(POPULATION, classes, ends(MOTOR_STRIP), bands, windows)
    return model["views"][0]["coef"]


def test_the_file_is_small_plain_and_credited():
    assert SHIPPED.stat().st_size <= 5e6
    with np.load(SHIPPED, allow_pickle=False) as file:
        notice = str(file["notice"])
    assert "ODC-By 1.0" in notice
    assert "EEG Motor Movement/Imagery Dataset" in notice
    assert "https://physionet.org/content/eegmmidb/1.0.0/" in notice
    page = Path(__file__).parents[2] / "docs" / "transfer.md"
    assert notice in " ".join(page.read_text("utf-8").replace("\n> ", " ").split())
    assert shipped_subjects() == [*range(1, 55), *range(64, 77)]


def test_it_holds_weights_on_the_strip_from_half_a_second_and_8_hz():
    assert POPULATION.bands.min() >= 8
    assert POPULATION.windows.min() >= 0.5
    assert tuple(POPULATION.electrodes[:21]) == MOTOR_STRIP
    (task,) = POPULATION.tasks.values()
    assert task["coef"].shape == (5, 6, 7, 21**2)


def test_translated_weights_read_channels_as_the_originals_read_their_prediction():
    def features(spectrum):
        upper = spectrum[np.triu_indices(len(spectrum), k=1)]
        return np.r_[np.diag(spectrum).real, upper.real, upper.imag]

    rng = np.random.default_rng(0)
    coef, R = rng.normal(size=(2, 5**2)), rng.normal(size=(5, 3))
    for _ in range(9):  # as many as there are features
        u = rng.normal(size=(3, 8)).view(complex)
        S = u @ u.conj().T
        np.testing.assert_allclose(_translate(coef, R) @ features(S), coef @ features(R @ S @ R.T))


@pytest.mark.parametrize(
    "classes", [["left", "right"], ["feet", "rest"], [*KNOWN_CLASSES]], ids=len
)
def test_on_the_strip_itself_the_weights_stay(classes):
    stored = POPULATION.task(classes)[0]
    assert np.linalg.norm(weights(classes) - stored) < 0.05 * np.linalg.norm(stored)


def test_two_classes_have_the_same_odds_in_every_subset():
    pair, every = weights(["left", "right"]), weights([*KNOWN_CLASSES])
    np.testing.assert_allclose(pair[0] - pair[1], every[0] - every[1], atol=1e-7)


def test_the_weights_lie_where_the_motor_cortex_has_each_limb():
    def weakest(name, against):
        power = weights([name, against])[0, ..., :21].sum(axis=(0, 1))
        return {MOTOR_STRIP[index] for index in np.argsort(power)[:2]}

    assert weakest("hands", "feet") == {"C3", "C4"}
    assert "Cz" in weakest("feet", "hands") & weakest("feet", "rest")
    assert "C3" in weakest("right", "feet")


def test_offsets_are_a_linear_discriminants():
    # Means at -1, 0 and 1 with unit noise have the log odds m * x - m**2 / 2.
    means = np.array([-1.0, 0.0, 1.0])
    task = {
        "coef": np.multiply.outer(means, POPULATION.task(["left", "right"])[0][0]),
        "slope": 3,
        "separations": np.subtract.outer(means, means) ** 2,
    }
    population = replace(POPULATION, tasks={"feet+hands+left": task})
    cells = POPULATION.bands, POPULATION.windows
    model = population_model(population, ["hands", "left", "feet"], ends(MOTOR_STRIP), *cells)
    np.testing.assert_allclose(model["intercept"] - model["intercept"][0], [0, -0.5, -0.5], 0.05)


def test_the_weights_follow_the_order_of_the_classes():
    np.testing.assert_array_equal(
        weights(["right", "left", "rest"]), weights(["left", "rest", "right"])[[2, 0, 1]]
    )


def test_other_cells_share_out_the_same_weight():
    edges = np.arange(-1.2, 6, 0.5)
    windows = np.column_stack([edges[:-1], edges[1:]])
    moved = weights(["left", "right"], np.array([[8, 18], [18, 32]]), windows)
    expected = weights(["left", "right"]).sum(axis=(1, 2))
    np.testing.assert_allclose(moved.sum(axis=(1, 2)), expected, atol=1e-12)
    assert not moved[:, :, (windows[:, 1] < 0.5) | (windows[:, 0] > 4.1)].any()


@pytest.mark.parametrize(
    ("read", "ignored"),
    [
        (" ".join(MOTOR_STRIP), "Fp1 F7 F3 Fz FT7 T7 T8 TP8 P3 Pz PO7 O1 O2"),
        ("F3 Fz F4 C3 Cz C4 P3 Pz P4", "Fp1 Fp2 F7 F8 T7 T8 P7 P8 O1 O2 EOG"),
        ("F3-C3 C3-P3", "Fp1-F3 P3-O1 F7-T7"),
        ("", "F3 F4 P3 P4"),
    ],
)
def test_only_sensorimotor_channels_are_read(read, ignored):
    names = ignored.split() + read.split()
    assert [names[index] for index in sensorimotor_channels(ends(names))] == read.split()


@pytest.mark.parametrize(
    ("classes", "expected"),
    [
        (("left", "right"), [[0.89540507, 0.10459493], [0.01031956, 0.98968044]]),
        (
            ("left", "rest", "right"),
            [[0.41956546, 0.50357453, 0.07686001], [0.0148333, 0.07578701, 0.90937969]],
        ),
    ],
)
def test_a_file_of_format_1_gives_the_scores_that_its_release_gave(classes, expected):
    names = ("F3", "C3", "Cz", "C4", "P4")
    X, _ = make_motor_imagery(14, ch_names=names, duration=2, cue=0, erd=0.9, random_state=0)
    classifier = TFSPPretrainedClassifier(classes, population=FORMAT_1).fit(X[:12])
    np.testing.assert_allclose(classifier.predict_proba(X[12:]), expected, atol=1e-6)


def test_a_file_says_which_classes_it_lacks():
    with pytest.raises(ValueError, match=r"knows left\+right, .* and not feet\+right"):
        TFSPPretrainedClassifier(("right", "feet"), population=FORMAT_1).fit(
            make_motor_imagery(4)[0]
        )


class TestCaution:
    CAP = Coords(160.0, tuple(POPULATION.electrodes.tolist()))

    def test_files_name_the_subjects_whatever_wraps_the_classifier(self):
        metadata = pd.DataFrame({"file": ["a/S007R04.edf", "S100R04.edf", "s009r08_raw.fif"]})
        search = GridSearchCV(make_decoder("pretrained", repair=True), {})
        for decoder in (TFSPPretrainedClassifier(), search):
            assert "PhysioNet subjects 7, 9, so" in population_caution(decoder, metadata)
        assert not population_caution(search, metadata[1:2], self.CAP)
        assert not population_caution(make_decoder("fusion"), metadata)
        assert not population_caution(TFSPPretrainedClassifier(population=FORMAT_1), metadata)

    def test_without_files_the_cap_and_rate_give_physionet_away(self):
        decoder, moabb = make_decoder("pretrained"), pd.DataFrame({"subject": [3, 100]})
        assert "subject 3, so" in population_caution(decoder, moabb, self.CAP)
        assert not population_caution(decoder, moabb[1:], self.CAP)
        assert "look like PhysioNet's" in population_caution(decoder, None, self.CAP)
        assert not population_caution(decoder, moabb, Coords(250.0, self.CAP.ch_names))


def test_another_file_is_no_population(tmp_path):
    np.savez(tmp_path / "trials.npz", X=np.zeros(3))
    with pytest.raises(ValueError, match=r"trials\.npz is no population file: it holds X"):
        TFSPPretrainedClassifier(population=tmp_path / "trials.npz").fit(make_motor_imagery(4)[0])


def test_the_command_builds_a_population_that_reads_someone_else(data_dir, tmp_path):
    script, file = Path(__file__).parents[2] / "benchmarks/build_population.py", tmp_path / "p.npz"
    options = ["--subjects", "2", "4", "7", "--without", "7", "--output", file]
    environment = os.environ | {"TFSP_PHYSIONET": str(data_dir)}
    subprocess.run([sys.executable, script, *options], check=True, env=environment)
    assert load_population(file).subjects.tolist() == [2, 4]
    for subject, runs, classes in (
        (7, (4, 8, 12), ("left", "right")),
        (1, (6, 10, 14), ("hands", "feet")),
    ):
        X, y = load_physionet(subject, runs, path=data_dir, tmin=0.5, tmax=4, band=(8, 32))
        assert TFSPPretrainedClassifier(classes, population=file).fit(X).score(X, y) > 0.7
