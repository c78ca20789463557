"""Fitted decoders outlive their process, and the release that saved them."""

import io
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import tfsp_sklearn
from tests.saved.write import FOLDER, fitted_decoders
from tests.support import assert_same_scores
from tfsp_sklearn import LeaveFourOut, StreamDecoder, make_decoder, mutual_information_scorer
from tfsp_sklearn.core import estimator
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


def test_files_name_only_public_paths(saved):
    search = GridSearchCV(
        make_decoder("tfsp"),
        {"timefreq__q": [4.0]},
        cv=LeaveFourOut(2, stratified=True),
        scoring=mutual_information_scorer,
    ).fit(*make_motor_imagery(12, duration=1, random_state=0))
    ours = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("tfsp_sklearn"):
                ours.add(f"{module}.{name}")
            return super().find_class(module, name)

    Listing(io.BytesIO(pickle.dumps((saved, search)))).load()
    assert "tfsp_sklearn.mutual_information_scorer" in ours
    assert ours <= {f"tfsp_sklearn.{name}" for name in tfsp_sklearn.__all__}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", range(1, estimator.FORMAT_VERSION + 1))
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


def test_a_newer_format_is_refused(saved, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(estimator, "FORMAT_VERSION", estimator.FORMAT_VERSION + 1)
        file = pickle.dumps(saved["decoders"]["tfsp", False])
    with pytest.raises(ValueError, match="Upgrade tfsp-sklearn"):
        pickle.loads(file)
