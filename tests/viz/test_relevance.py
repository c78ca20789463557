import numpy as np
import pytest

from tests.viz.conftest import CAP
from tests.viz.drawn import assert_on_scalp, cells, sites, ticks
from tfsp_sklearn import relevance, viz
from tfsp_sklearn.datasets import make_motor_imagery


def trials(erd):
    return make_motor_imagery(40, ch_names=CAP, duration=1.5, cue=0, erd=erd, random_state=0)


def words(ax):
    return " ".join(text.get_text() for text in ax.texts).replace("\n", " ")


def test_the_scalp_shows_the_effects_in_any_order_and_marks_the_significant():
    table = relevance("csp-lda", *trials(0.9))
    ax = viz.plot_relevance_scalp(table.sort_values("effect"))
    assert_on_scalp(ax, CAP, table["effect"])
    found = table.index[table["significant"]]
    assert {"C3", "C4"} <= set(found)
    np.testing.assert_allclose(ax.lines[-1].get_xydata(), [sites(ax)[name] for name in found])
    with pytest.raises(ValueError, match="all channels"):
        viz.plot_relevance_scalp(table.head(3))


def test_noise_is_said_to_be_noise_although_the_prior_favours_the_motor_cortex():
    X, y = trials(0)
    assert "Nothing stands out" in words(viz.plot_relevance_scalp("fusion", X, y))


def test_bands_are_bars_and_with_windows_a_map():
    X, y = trials(0.9)
    table = relevance("csp-lda", X, y, by="band", bands=[(8, 13), (13, 30)])
    ax = viz.plot_relevance(table)
    np.testing.assert_allclose([bar.get_height() for bar in ax.patches], table["effect"])
    assert ticks(ax.xaxis) == ["8 to 13", "13 to 30"]
    with pytest.raises(ValueError, match="by='channel'"):
        viz.plot_relevance_scalp(table)

    table = relevance("csp-lda", X, y, by=("band", "window"), bands=[(8, 13), (13, 30)])
    ax = viz.plot_relevance(table)
    np.testing.assert_allclose(cells(ax)[0].ravel(), table["effect"])
    assert ticks(ax.yaxis) == ["8 to 13", "13 to 30"]
    assert len(ax.lines[-1].get_xdata()) == table["significant"].sum() > 0
