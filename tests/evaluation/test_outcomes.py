"""Work that folds share must change no score."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold, cross_val_predict

import tfsp_sklearn as tfsp
from tests.support import relabel
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.evaluation import outcomes

X, Y = make_motor_imagery(18, ch_names=["F3", "C3", "Cz", "C4", "P3"], duration=1, random_state=0)
CV = StratifiedKFold(3)
PUBLIC = (getattr(tfsp, name) for name in tfsp.__all__)
STATELESS = [kind for kind in PUBLIC if isinstance(kind, type) and vars(kind).get("_stateless")]
ARGUMENTS = {tfsp.BandFilter: (8, 30), tfsp.Crop: (0.2, 0.8)}


@pytest.mark.parametrize("kind", STATELESS)
def test_a_stateless_step_learns_nothing_from_the_trials(kind):
    step = kind(*ARGUMENTS.get(kind, ()))
    other = relabel(np.random.default_rng(0).normal(5, [[1], [9], [0], [2], [3]], X[:4].shape), X)
    np.testing.assert_array_equal(
        clone(step).fit(other).transform(X[:2]), step.fit(X, Y).transform(X[:2])
    )


@pytest.mark.parametrize("name", ["tfsp", "vote-bwt", "fisher-joint", "csp-lda"])
def test_shared_steps_give_the_scores_of_scikit_learns_folds(name):
    output = cross_val_predict(tfsp.make_decoder(name), X, Y, cv=CV, method="decision_function")
    row = tfsp.compare(name, X, Y, cv=CV, progress=False).iloc[0]
    assert row.mutual_information == pytest.approx(tfsp.mutual_information(Y, output))
    assert row.accuracy == pytest.approx(np.mean((output > 0) == (Y == "right")))


@pytest.mark.parametrize(("limit", "n_fits"), [(2**20, 1), (100, 3)])
def test_steps_are_shared_if_their_output_fits_in_memory(monkeypatch, limit, n_fits):
    fits, fit = [], tfsp.BandFilter._fit
    monkeypatch.setattr(tfsp.BandFilter, "_fit", lambda *given: fits.append(fit(*given)))
    monkeypatch.setattr(outcomes, "_MOST_SHARED_BYTES", limit)
    assert tfsp.compare("fisher-psd", X, Y, cv=CV, progress=False).note.item() == ""
    assert len(fits) == n_fits


def test_a_subclass_may_learn_and_so_is_not_shared():
    class Own(tfsp.BandFilter):
        pass

    decoder = tfsp.make_decoder("fisher-psd")
    assert outcomes.count_stateless(decoder) == 2
    assert outcomes.count_stateless(decoder.set_params(filter=Own(8, 30))) == 1
