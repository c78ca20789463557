"""Where on the head any decoder's output comes from."""

from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm

from tfsp_sklearn.core.arithmetic import centre, unit_length
from tfsp_sklearn.core.decisions import continuous_output
from tfsp_sklearn.core.inputs import merge_coords, unwrap
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.features.band_power import BandPowerFeatures
from tfsp_sklearn.online.chain import check_classifies, fitted_steps
from tfsp_sklearn.viz.canvas import DIVERGING, axes_grid
from tfsp_sklearn.viz.scalp import draw_scalps
from tfsp_sklearn.viz.text import caption, plain_text

_BANDS = ((8.0, 13.0), (13.0, 30.0))
_FEWEST_TO_AVERAGE = 8  # channels whose mean makes a fair reference


@plain_text
def plot_patterns(decoder: Any, X: Any, *, ax: Any = None) -> np.ndarray:
    """How each channel's mu and beta power goes with the decoder's output for a class.

    Blue is less power when the decoder leans to that class. Unlike a weight, which may serve only
    to cancel noise, a correlation shows what the decoder responds to. It uses no labels, so it is
    no evidence that the classes differ there: ``relevance`` tests that. Two classes have one row.

    Parameters
    ----------
    decoder : any fitted decoder with ``decision_function`` or ``predict_proba``
    X : trials as the decoder takes them
        Eight channels or more are measured against their mean.
    ax : array of Axes of shape (row, 2), optional
    """
    steps = fitted_steps(decoder)
    check_classifies(steps)
    if (output := continuous_output(decoder, X)) is None:
        raise ValueError("This plot needs a decoder with decision_function or predict_proba.")
    data, coords = unwrap(X)
    if coords == Coords():
        coords = merge_coords(coords, getattr(steps[0], "coords_", coords), X)
    if data.ndim != 3 or len(data) < 3:
        raise ValueError(f"X must be 3 or more trials (trial, channel, time), not {data.shape}.")
    if data.shape[1] >= _FEWEST_TO_AVERAGE:
        data = centre(data, axis=1)
    power = BandPowerFeatures(_BANDS, log=True).fit_transform(LabelledArray(data, coords))
    power, output = (unit_length(centre(v.reshape(len(v), -1), 0), 0) for v in (power, output))
    patterns = (output.T @ power).reshape(-1, data.shape[1], len(_BANDS)).swapaxes(1, 2)

    classes = steps[-1].classes_[-len(patterns) :]
    axes = axes_grid(ax, patterns.shape[:2], (7.0, 0.8 + 2.9 * len(patterns)))
    norm = CenteredNorm(halfrange=np.abs(patterns).max() or 1)
    label = "Correlation of log power\nwith the output (r)"
    draw_scalps(axes.ravel(), np.concatenate(patterns), coords, label, norm, DIVERGING)
    for (row, column), each in np.ndenumerate(axes):
        each.set_title("{}, {:g} to {:g} Hz".format(classes[row], *_BANDS[column]))
    caption(
        axes[-1, 0],
        "What the decoder responds to, which includes any prior: it shows a pattern even in noise.",
    )
    return axes
