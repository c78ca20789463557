import numpy as np
import pytest
from scipy.signal import welch
from sklearn.pipeline import make_pipeline

from tests.viz.conftest import CAP
from tests.viz.drawn import assert_on_scalp, scalp_values
from tfsp_sklearn import BandPowerFeatures, FisherProjector, viz


def test_a_map_is_the_correlation_of_power_with_the_output(fit):
    decoder, X, _ = fit("fusion")
    freqs, density = welch(X - X.mean(axis=1, keepdims=True), X.sfreq, nperseg=128)
    power = np.log(density[..., (freqs >= 8) & (freqs <= 13)].sum(axis=-1))
    expected = np.corrcoef(decoder.decision_function(X), power.T)[0, 1:]
    ((mu, beta),) = viz.plot_patterns(decoder, X)
    assert_on_scalp(mu, CAP, expected)
    assert (mu.get_title(), beta.get_title()) == ("right, 8 to 13 Hz", "right, 13 to 30 Hz")


def test_each_class_is_blue_over_its_own_cortex_with_a_bare_array(fit):
    _, X, y = fit("fusion", 3, n_trials=90)
    features = BandPowerFeatures([(8, 13)], log=True, sfreq=X.sfreq, ch_names=CAP)
    decoder = make_pipeline(features, FisherProjector()).fit(np.asarray(X), y)
    axes = viz.plot_patterns(decoder, np.asarray(X))
    assert [CAP[scalp_values(ax, CAP).argmin()] for ax in axes[:, 0]] == ["Cz", "C4", "C3"]
    with pytest.raises(ValueError, match="3 or more trials"):
        viz.plot_patterns(decoder, X[:2])
