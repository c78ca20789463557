"""Fitting a decoder that is to be saved, with all that its later use must know."""

import hashlib
import warnings
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from tfsp_sklearn.core.exceptions import SignalWarning
from tfsp_sklearn.core.streaming import has_stream
from tfsp_sklearn.decoders import list_decoders, make_decoder
from tfsp_sklearn.evaluation.arguments import check_trials
from tfsp_sklearn.evaluation.folds import make_plan
from tfsp_sklearn.evaluation.routing import TARGET_TRIALS, fit_with
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.online.cursor import cursor_gain
from tfsp_sklearn.preprocessing.filtering import BandFilter
from tfsp_sklearn.workflow.saving import make_recipe

FOLLOW = 20  # trials, as the pretrained decoder follows by default


def train_decoder(decoder: Any, X: Any, y: Any, *, metadata: Any = None, cv: Any = 5) -> Any:
    """Fit a decoder on all trials as `compare` does in a fold, and give it its recipe.

    Parameters
    ----------
    decoder : str or estimator
        A name gives the causal form, if there is one. An estimator is cloned.
    X, y
        The trials and their labels.
    metadata : DataFrame, optional
        That of `read_trials` tells how the files were read, and whose each trial is.
    cv : default=5
        As `compare` was given it. If those folds centred the decoder on each new subject or
        session, `predict_recordings` and a stream will do so too.

    Returns
    -------
    fitted estimator
        With the ``recipe_`` that `load_decoder` describes, for `save_decoder`.
    """
    X, y = check_trials(X, y, None, None, None)
    name = decoder if isinstance(decoder, str) else None
    decoder = make_decoder(name, causal=name in list_decoders(True)) if name else clone(decoder)
    plan = make_plan(cv, X, y, metadata=metadata)
    fit_with(decoder, X, y, plan.about_trials())
    reading = getattr(metadata, "attrs", {}).get("reading")
    recipe = make_recipe(decoder, reading) | {"digests": digests_of(X)}
    if reading is not None:  # a recipe with a name is taken to say all about its trials
        recipe["name"] = name

    steps, several = fitted_steps(decoder), len(plan.origins.subject_names) > 1
    is_causal = all(has_stream(step) and getattr(step, "causal", True) for step in steps)
    if is_causal and len(decoder.classes_) == 2:
        with warnings.catch_warnings(action="ignore", category=SignalWarning):  # they are its own
            recipe["cursor_gain"] = cursor_gain(getattr(decoder, "decoder_", decoder), X)
    if has_fit_parameter(steps[-1], TARGET_TRIALS) and (several or plan.tests_new_domain):
        recipe["adapts"] = True
        steps[-1].set_params(follow=FOLLOW)
        if several and isinstance(steps[0], BandFilter):
            steps[0].fit(X)  # without labels, it does not expect these people's amplitudes
    decoder.recipe_ = recipe
    return decoder


def digests_of(X: np.ndarray) -> list[str]:
    """A short text for each trial, by which it is known again."""
    return [hashlib.blake2b(trial.tobytes(), digest_size=8).hexdigest() for trial in np.asarray(X)]
