"""The decoders transfer and pretrained in MOABB's cross-subject evaluation."""

from unittest import mock

import numpy as np
import pytest

from tests.integration.test_moabb import fake, pytestmark, told  # noqa: F401
from tfsp_sklearn import make_decoder
from tfsp_sklearn.classifiers.transfer.base import AdaptingClassifier

CrossSubjectMode = pytest.importorskip("moabb.evaluations.protocols").CrossSubjectMode

from moabb.evaluations import CrossSubjectEvaluation  # noqa: E402
from moabb.paradigms import LeftRightImagery  # noqa: E402


def spy_on(method):
    original = getattr(AdaptingClassifier, method)
    return mock.patch.object(AdaptingClassifier, method, autospec=True, side_effect=original)


@pytest.mark.parametrize("mode", CrossSubjectMode, ids=lambda mode: mode.value)
def test_subjects_and_target_trials_arrive(mode, tmp_path):
    dataset, paradigm = fake(n_subjects=3), LeftRightImagery(scorer="accuracy")
    evaluation = CrossSubjectEvaluation(paradigm, [dataset], cs_mode=mode, hdf5_path=str(tmp_path))
    with spy_on("_pool") as pool, spy_on("adapt") as adapt:
        results = evaluation.process({"transfer": told("transfer")})
    assert np.isfinite(results.score).sum() == 3
    assert [[*map(len, call.args[-1])] for call in pool.call_args_list] == [[24, 24]] * 3
    assert adapt.call_count == (3 if mode.calibration_size else 0)

    X, y, metadata = paradigm.get_data(dataset)
    for subject, call in enumerate(adapt.call_args_list, 1):
        classifier, trials, *labels = call.args
        assert abs(len(trials) - 24 * mode.calibration_size) < 1
        own = np.flatnonzero(metadata.subject == subject)[: len(trials)]
        np.testing.assert_array_equal(trials, X[own])
        expected = [(y[own] == "right_hand").tolist()] if mode.calibration_labeled else []
        assert [(each == classifier.classes_[1]).tolist() for each in labels] == expected


@pytest.mark.parametrize("name", ["transfer", "pretrained"])
def test_target_trials_arrive_as_epochs(name, tmp_path):
    evaluation = CrossSubjectEvaluation(
        LeftRightImagery(),
        [fake(n_subjects=2)],
        cs_mode="train_and_target_labeled_50p",
        return_epochs=True,
        hdf5_path=str(tmp_path),
    )
    with spy_on("adapt") as adapt:
        assert np.isfinite(evaluation.process({name: make_decoder(name)}).score).sum() == 2
    assert [len(call.args[1]) for call in adapt.call_args_list] == [12, 12]
