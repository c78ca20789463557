"""Carrying labels across another library's step, as far as they can be shown to hold."""

from dataclasses import replace
from typing import Any, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils.metadata_routing import get_routing_for_object

from tfsp_sklearn.core.inputs import as_labelled, epochs_of, has_labels
from tfsp_sklearn.core.labelled import LabelledArray


def carry_labels(step: Any, X: Any, out: Any) -> Any:
    """``out``, which the fitted ``step`` made of ``X``, with those labels of ``X`` that still fit.

    The clock is kept if the trials have as many samples as before. Names and frequencies are kept
    if each channel or band of the output depends most on its own input, as after a filter or a
    scaler, and not after ICA.
    """
    is_bare_signal = type(out) is np.ndarray and out.ndim > 2
    if not is_bare_signal or not has_labels(X):
        return out
    trials = as_labelled(X)
    if (out.ndim, len(out), out.shape[-1]) != (trials.ndim, len(trials), trials.shape[-1]):
        return out
    coords = trials.coords
    if not (coords.ch_names and _keeps_axis(step, X, trials, out, axis=1)):
        coords = replace(coords, ch_names=None, positions=None)
    if not (coords.freqs and _keeps_axis(step, X, trials, out, axis=2)):
        coords = replace(coords, freqs=None)
    return LabelledArray(out, coords, trials.events)


def _keeps_axis(step: Any, X: Any, trials: LabelledArray, out: np.ndarray, axis: int) -> bool:
    """Disturb a trial at each place along ``axis`` in turn, and see where the output changes."""
    size = trials.shape[axis]
    if out.shape[axis] != size:
        return False
    probes = np.repeat(np.asarray(trials[:1], dtype=float), size + 1, axis=0)
    for place, probe in enumerate(probes[1:]):
        row = np.moveaxis(probe, axis - 1, 0)[place]
        row[...] = row[..., ::-1].copy()  # the same values, so that a sqrt or log can take them
    if epochs_of(X):
        info = mne.create_info(list(trials.ch_names or ()), trials.sfreq, "eeg")
        probes = mne.EpochsArray(probes, info, tmin=trials.tmin, verbose="error")
    try:
        answers = np.moveaxis(step.transform(probes), axis, 1)
        changes = np.abs(answers[1:] - answers[0]).reshape(size, size, -1).sum(axis=-1)
    except Exception:  # any step may be passed; if it takes no such trials, nothing is shown
        return False
    return bool(changes.any() and (changes.diagonal() >= changes.max(axis=1)).all())


def needs_epochs(step: Any, X: Any, y: Any) -> bool:
    """Whether ``X`` are Epochs, and the step fails on them as an array."""
    if not epochs_of(X):
        return False
    try:
        clone(step).fit(trials := as_labelled(X).copy(), y).transform(trials)
    except Exception:  # if it fails on the Epochs too, it will say why
        return True
    return False


class LabelCarrier(BaseEstimator):
    """Stands in a pipeline for another library's ``step``, while the pipeline is fitted."""

    def __init__(self, step: Any) -> None:
        self.step = step

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        self.step.fit(X, y, **params)
        return self

    def transform(self, X: Any, **params: Any) -> Any:
        return carry_labels(self.step, X, self.step.transform(X, **params))

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        if not hasattr(self.step, "fit_transform"):
            return self.fit(X, y, **params).transform(X)
        return carry_labels(self.step, X, self.step.fit_transform(X, y, **params))

    def get_metadata_routing(self) -> Any:
        return get_routing_for_object(self.step)

    def __sklearn_is_fitted__(self) -> bool:
        return True  # the step itself says if it is not
