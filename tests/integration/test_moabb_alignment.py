"""Aligner in MOABB's cross-subject evaluation."""

from unittest import mock

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from tests.integration.test_moabb import CHANNELS, fake, pytestmark  # noqa: F401
from tfsp_sklearn import Aligner, make_decoder


@pytest.mark.parametrize("mode", ["train_and_target_unlabeled_50p", "train_and_target_labeled_50p"])
def test_subjects_and_target_trials_arrive(mode, tmp_path):
    from moabb.evaluations import CrossSubjectEvaluation
    from moabb.paradigms import LeftRightImagery

    pipeline = make_pipeline(Aligner(sfreq=128, ch_names=CHANNELS), make_decoder("tfsp"))
    evaluation = CrossSubjectEvaluation(
        LeftRightImagery(), [fake(n_subjects=3)], cs_mode=mode, hdf5_path=str(tmp_path)
    )
    with mock.patch.object(Aligner, "_align", autospec=True, side_effect=Aligner._align) as spy:
        assert np.isfinite(evaluation.process({"aligned": pipeline}).score).all()
    aligners = [call.args[0] for call in spy.call_args_list]
    assert all(aligner.adapted_ for aligner in aligners)
    assert {tuple(aligner.whitenings_) for aligner in aligners} == {(1, 2), (1, 3), (2, 3)}
