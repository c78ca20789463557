import numpy as np
import pytest
from matplotlib.figure import Figure

from tfsp_sklearn import ArtefactRepair, make_decoder, viz
from tfsp_sklearn.datasets import make_motor_imagery

X, Y = make_motor_imagery(20, ch_names=["C3", "Cz", "C4"], tmin=2, cue=2, random_state=0)


@pytest.mark.parametrize("named", [True, False])
def test_a_bar_lies_on_its_channel_and_trial(named):
    train = X if named else np.array(X)
    decoder = make_decoder("band-integral", repair=True, sfreq=X.sfreq).fit(train, Y)
    trials = train.copy()
    trials[3, 2] = 0
    ax = viz.plot_repairs(decoder, trials, ax=Figure().subplots())
    (bar,) = ax.patches
    assert (bar.get_x(), bar.get_width(), bar.get_center()[1]) == pytest.approx((3, 1, 2))
    assert ax.get_yticklabels()[2].get_text() == ("C4" if named else "ch 2")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["flat"]
    assert ax.get_xlim() == (0, 20)


def test_clean_trials_and_a_decoder_without_repair():
    ax = viz.plot_repairs(ArtefactRepair().fit(X), X)
    assert [text.get_text() for text in ax.texts] == ["Nothing was repaired"]
    with pytest.raises(ValueError, match="repair=True"):
        viz.plot_repairs(make_decoder("band-integral").fit(X, Y), X)
