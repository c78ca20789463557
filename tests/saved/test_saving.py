"""Fitted decoders outlive their process, and the release that saved them."""

import inspect
import pickle
import pickletools
import subprocess
import sys

import joblib
import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import GridSearchCV

import tfsp_sklearn
from tests.saved.write import FOLDER, fitted_decoders, recording
from tests.support import assert_same_scores
from tfsp_sklearn import (
    LeaveFourOut,
    StreamDecoder,
    adapt,
    make_decoder,
    mutual_information_scorer,
    partial_fit,
)
from tfsp_sklearn.core import saving
from tfsp_sklearn.core.pipelines import can_adapt, can_partial_fit
from tfsp_sklearn.datasets import make_motor_imagery

SCORE_AGAIN = """
import sys, joblib
saved = joblib.load(sys.argv[1])
scores = {key: d.decision_function(saved["trials"]) for key, d in saved["decoders"].items()}
joblib.dump(scores, sys.argv[2])
"""


@pytest.fixture(scope="module")
def saved():
    return fitted_decoders()


def test_every_decoder_scores_the_same_in_a_new_process(saved, tmp_path):
    files = tmp_path / "decoders.joblib", tmp_path / "scores.joblib"
    joblib.dump(saved, files[0])
    subprocess.run([sys.executable, "-c", SCORE_AGAIN, *files], check=True, cwd=tmp_path)
    np.testing.assert_equal(joblib.load(files[1]), saved["scores"])


@pytest.mark.filterwarnings("ignore:A test fold of under")
def test_files_name_only_public_paths(saved):
    search = GridSearchCV(
        make_decoder("tfsp"),
        {"timefreq__q": [4.0]},
        cv=LeaveFourOut(2, stratified=True),
        scoring=mutual_information_scorer,
    ).fit(*make_motor_imagery(12, duration=1, random_state=0))
    texts = {
        arg for _, arg, _ in pickletools.genops(pickle.dumps((saved, search))) if type(arg) is str
    }
    ours = {text for text in texts if text.startswith("tfsp_sklearn")}
    public = (getattr(tfsp_sklearn, name) for name in tfsp_sklearn.__all__)
    estimators = [cls for cls in public if isinstance(cls, type) and issubclass(cls, BaseEstimator)]
    assert {f"tfsp_sklearn:{cls.__name__}" for cls in (*estimators, LeaveFourOut)} <= ours
    assert ours <= {"tfsp_sklearn", *(f"tfsp_sklearn:{name}" for name in tfsp_sklearn.__all__)}


@pytest.mark.parametrize("name", tfsp_sklearn.__all__)
def test_public_names_show_their_source(name):
    source = inspect.getsource(getattr(tfsp_sklearn, name))
    assert f"class {name}" in source or f"def {name}(" in source


class UsersCrop(tfsp_sklearn.Crop):
    pass


def test_a_users_subclass_is_saved_as_itself():
    assert type(pickle.loads(pickle.dumps(UsersCrop(0, 1)))) is UsersCrop


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", range(1, saving.FORMAT_VERSION + 1))
def test_files_of_every_format_open_whole(version):
    old = joblib.load(FOLDER / f"format-{version}.joblib")
    for (name, causal), decoder in old["decoders"].items():
        assert_same_scores(decoder.decision_function(old["trials"]), old["scores"][name, causal])
        for _, step in decoder.steps:  # a parameter added since must have been given a value
            assert clone(step).get_params().keys() == step.get_params().keys()
        if causal:
            stream = StreamDecoder(decoder)
            stream.start_trial()
            assert len(stream.push(old["trials"][0])[1])
    if version >= 3:
        switch, detections = old["self-paced"]
        assert detections["onset"]
        assert switch.detect(recording()).to_dict("list") == detections


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", range(1, saving.FORMAT_VERSION + 1))
def test_decoders_of_every_format_adapt_and_go_on_learning(version):
    old = joblib.load(FOLDER / f"format-{version}.joblib")
    names = old["trials"].ch_names
    new_day, _ = make_motor_imagery(12, ch_names=names, duration=0.7, cue=0, random_state=5)
    for key, decoder in old["decoders"].items():
        labels, before = np.resize(decoder.classes_, 12), old["scores"][key]
        for can, update in ((can_partial_fit, partial_fit), (can_adapt, adapt)):
            if can(decoder):
                after = update(decoder, new_day, labels).decision_function(old["trials"])
                assert np.isfinite(after).all()
                assert not np.allclose(after, before), key
                before = after


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_fusion_of_format_1_adapts_with_the_constants_that_it_was_fitted_with():
    old = joblib.load(FOLDER / "format-1.joblib")
    names = old["trials"].ch_names
    new_day, _ = make_motor_imagery(12, ch_names=names, duration=0.7, cue=0, random_state=5)
    scores = old["decoders"]["fusion", False][-1].adapt(new_day).decision_function(old["trials"])
    # What the release that wrote the file gives.
    np.testing.assert_allclose(scores, [-0.441357118, -0.130695841], atol=1e-6)


def test_a_newer_format_is_refused(saved, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(saving, "FORMAT_VERSION", saving.FORMAT_VERSION + 1)
        file = pickle.dumps(saved["decoders"]["tfsp", False])
    with pytest.raises(ValueError, match="Upgrade tfsp-sklearn"):
        pickle.loads(file)
