"""A decoder's output at each step of recorded trials."""

from typing import Any

import numpy as np

from tfsp_sklearn.core.decisions import continuous_output
from tfsp_sklearn.core.estimator import TrialEstimator
from tfsp_sklearn.core.health import mark_checked
from tfsp_sklearn.core.inputs import unwrap
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.streaming import as_chunk, can_stream
from tfsp_sklearn.online.chain import Chain, check_classifies, fitted_steps

_MIRRORED_STEP = 0.1  # seconds


def decision_course(decoder: Any, X: Any) -> tuple[np.ndarray, np.ndarray]:
    """The decoder's output at each step of each trial, from the data so far.

    With a causal decoder no output depends on a later sample, and ``StreamDecoder`` gives the
    same. With any other the transform has seen the whole trial and only the classifier is held
    to the past, as in the papers' online simulations. A classifier that needs whole trials
    (``FisherProjector``, ``fusion`` with ``causal=False``, a third party's) judges every 0.1 s the
    trial so far, mirrored until it has the training length.

    Parameters
    ----------
    decoder : fitted Pipeline or classifier
    X : array of shape (trial, channel, time), Epochs or list of Epochs

    Returns
    -------
    times : ndarray of shape (step,)
        Seconds on the trials' clock: the newest sample behind each output.
    scores : ndarray of shape (trial, step) or (trial, step, class)
        As ``decision_function``: for two classes, positive means ``classes_[1]``.

    Examples
    --------
    >>> X, y = make_motor_imagery(40, random_state=0)
    >>> decoder = make_decoder("tfsp", causal=True).fit(X, y)
    >>> times, scores = decision_course(decoder, X)
    >>> np.allclose(scores[:, -1], decoder.decision_function(X))
    True
    """
    steps = fitted_steps(decoder)
    check_classifies(steps)
    *transformers, classifier = steps
    if not can_stream(classifier):
        return _mirrored_course(steps, X)
    for step in transformers:
        X = step.transform(X)
    return Chain([classifier], sliding=False).push(as_chunk(classifier, X))


def mirrored(data: np.ndarray, length: int) -> np.ndarray:
    """Unfinished trials, brought to their full ``length`` by mirroring."""
    padding = [(0, 0)] * (data.ndim - 1) + [(0, length - data.shape[-1])]
    return np.pad(data, padding, mode="symmetric")


def _mirrored_course(steps: list[Any], X: Any) -> tuple[np.ndarray, np.ndarray]:
    first = steps[0]
    data, coords = (
        (as_chunk(first, X), first.coords_) if isinstance(first, TrialEstimator) else unwrap(X)
    )
    times = coords.times(data.shape[-1])
    if times is None or coords.sfreq is None:
        raise ValueError("A course needs the sampling rate. Pass Epochs or labelled trials.")
    hop = max(1, round(_MIRRORED_STEP * coords.sfreq))
    newest = np.arange(len(times) - 1, 0, -hop)[::-1]
    scores = []
    for sample in newest:
        features = mark_checked(
            LabelledArray(mirrored(data[..., : sample + 1], len(times)), coords)
        )
        for step in steps[:-1]:
            features = step.transform(features)
        if (output := continuous_output(steps[-1], features)) is None:
            raise ValueError(
                f"A course needs scores, and {type(steps[-1]).__name__} has neither "
                "decision_function nor predict_proba."
            )
        scores.append(output)
    return times[newest], np.stack(scores, axis=1)
