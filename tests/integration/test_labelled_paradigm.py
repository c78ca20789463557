"""MOABB's arrays, labelled, give the scores of its Epochs."""

import pickle

import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from tests.integration.test_moabb import (  # noqa: F401
    EVALUATIONS,
    OURS,
    close_to,
    fake,
    moabb,
    pipelines,
    pytestmark,
)
from tfsp_sklearn import LabelledArray, labelled_paradigm, make_decoder

RINGED = ("F3", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "P4")
LeftRightImagery = moabb.paradigms.LeftRightImagery
WithinSession = moabb.evaluations.WithinSessionEvaluation


def scores(kind, paradigm, datasets, store, **options):
    every = {name: make_decoder(name) for name in OURS}
    if not options.get("return_epochs"):
        every["mdm"] = make_pipeline(Covariances("oas"), MDM())
    evaluation = kind(paradigm, datasets, random_state=0, hdf5_path=str(store), **options)
    results = evaluation.process(every)
    return results.set_index(["pipeline", "dataset", "subject", "session"]).score.sort_index()


@pytest.mark.parametrize(("kind", "group"), EVALUATIONS)
def test_two_rates_and_caps_score_as_their_epochs_beside_pyriemann(kind, group, tmp_path):
    size = {f"n_{group}s": 2} if group else {}
    datasets = [fake(**size), fake(**size, sfreq=250, channels=RINGED, code="Ringed")]
    labelled = scores(kind, labelled_paradigm(LeftRightImagery()), datasets, tmp_path / "a")
    on_epochs = scores(kind, LeftRightImagery(), datasets, tmp_path / "b", return_epochs=True)
    assert labelled.drop("mdm").to_dict() == close_to(on_epochs.to_dict())
    assert len(set(labelled["mdm"].dropna().index)) == (4 if group else 2)


@pytest.mark.usefixtures("local_physionet")
def test_physionet_scores_as_its_epochs_on_workers(tmp_path):
    dataset = moabb.datasets.PhysionetMI(subjects=[1])
    dataset.feet_runs = []
    paradigm = labelled_paradigm(LeftRightImagery())
    labelled = scores(WithinSession, paradigm, [dataset], tmp_path, n_jobs=2)
    on_epochs = scores(WithinSession, LeftRightImagery(), [dataset], tmp_path, return_epochs=True)
    assert labelled.drop("mdm").to_dict() == close_to(on_epochs.to_dict())


def test_labels_follow_the_paradigms_options_and_come_from_the_cache_too(tmp_path):
    plain = LeftRightImagery(resample=100, channels=["C4", "C3"], tmin=0.5, tmax=2)
    paradigm = pickle.loads(pickle.dumps(labelled_paradigm(labelled_paradigm(plain))))
    cache = {"save_array": True, "use": True, "path": str(tmp_path)}
    bare, y, _ = plain.get_data(fake())
    assert type(bare) is np.ndarray
    for _ in ("written", "read"):
        X, labels, _ = paradigm.get_data(fake(), cache_config=cache)
        assert (X.sfreq, X.ch_names, X.tmin) == (100, ("C4", "C3"), 0.5)
        np.testing.assert_array_equal(X, bare)
        np.testing.assert_array_equal(labels, y)
        np.testing.assert_array_equal(X.events, y)
        assert list(tmp_path.rglob("*.npy"))


def test_arrays_with_other_axes_stay_bare():
    bank = labelled_paradigm(moabb.paradigms.FilterBankLeftRightImagery([[8, 12], [12, 16]]))
    halved = make_pipeline(FunctionTransformer(lambda X: X[..., ::2])).fit(np.zeros((1, 2)))
    paradigm = labelled_paradigm(LeftRightImagery())
    assert not isinstance(bank.get_data(fake())[0], LabelledArray)
    assert not isinstance(paradigm.get_data(fake(), postprocess_pipeline=halved)[0], LabelledArray)


def test_subjects_with_another_order_of_channels_are_refused(monkeypatch):
    dataset = fake(n_subjects=2)
    load = dataset._get_single_subject_data

    def mirrored_second(subject):
        sessions = load(subject)
        if subject == 2:
            sessions["0"]["0"].reorder_channels(["C4", "Cz", "C3", "stim"])
        return sessions

    monkeypatch.setattr(dataset, "_get_single_subject_data", mirrored_second)
    with pytest.raises(ValueError, match="differ in their channels"):
        labelled_paradigm(LeftRightImagery()).get_data(dataset)


def test_a_class_is_no_paradigm():
    with pytest.raises(ValueError, match="an instance of a MOABB paradigm"):
        labelled_paradigm(LeftRightImagery)


def benchmark(folder, dataset, tmp_path):
    results = moabb.benchmark(
        pipelines=str(folder),
        evaluations=["WithinSession"],
        paradigms=["LeftRightImagery"],
        include_datasets=[dataset],
        results=str(tmp_path / "results"),
        output=str(tmp_path / "output"),
        n_jobs=1,
    )
    return dict(zip(results.pipeline, results.score, strict=True))


def test_yaml_pipelines_that_state_no_axes_score_as_on_epochs(pipelines, tmp_path):  # noqa: F811
    dataset = fake(sfreq=250, channels=RINGED)
    evaluation = WithinSession(
        LeftRightImagery(), [dataset], random_state=42, return_epochs=True, hdf5_path=str(tmp_path)
    )
    expected = evaluation.process({name: make_decoder(name) for name in OURS})
    expected = dict(zip(expected.pipeline, expected.score, strict=True))
    assert benchmark(pipelines, dataset, tmp_path) == close_to(expected)


def test_a_wrong_rate_in_a_yaml_file_stops_the_benchmark(pipelines, tmp_path):  # noqa: F811
    with pytest.raises(ValueError, match=r"sfreq=128 Hz.*sfreq=250 Hz"):
        benchmark(pipelines / "BNCI2014_004", fake(sfreq=128), tmp_path)
