"""A decoder applied to new recordings, which are read as those of its training were."""

import os
import warnings
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import mne
import numpy as np
import pandas as pd

from tfsp_sklearn.classifiers.transfer.labels import named_class
from tfsp_sklearn.classifiers.transfer.pretrained import population_caution
from tfsp_sklearn.core.decisions import continuous_output
from tfsp_sklearn.core.exceptions import AssumptionWarning, EvaluationWarning, warn
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.decoders import make_decoder
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.reading.events import counted
from tfsp_sklearn.reading.formats.choice import open_recording
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.trials import Paths, collect_trials, requests_by_file
from tfsp_sklearn.workflow.detecting import detect_recordings
from tfsp_sklearn.workflow.saving import load_decoder, make_recipe, recipe_of
from tfsp_sklearn.workflow.training import digests_of

PRETRAINED = "pretrained"
_SPAN = {"tmin": 0.5, "tmax": 3.0}  # of the pretrained decoder's trials, unless they come cut


def predict_recordings(
    decoder: Any,
    paths: Paths,
    *,
    classes: Sequence[str] | None = None,
    cue: float | None = None,
    repair: bool = False,
    **keywords: Any,
) -> pd.DataFrame:
    """Decode each trial of new recordings, read and cut by the decoder's recipe.

    Parameters
    ----------
    decoder : fitted estimator, path or "pretrained"
        ``"pretrained"`` is calibration-free: it is centred on each session's trials, by default
        from 0.5 to 3 s, and never sees their labels.
    paths : path or list of paths
    classes, cue, repair : optional
        For ``"pretrained"``. The classes are by default those that the labels name, or else
        left and right.
    **keywords
        Those of `read_trials`, which take precedence over the recipe.

    Returns
    -------
    DataFrame
        Each ``trial``'s ``file``, ``onset``, ``label``, ``predicted`` class and ``score`` (one for
        each of several classes), and when an `EarlyDecision` was ``sure at``. See `summarise`.
        A `SelfPacedDecoder` gives each detection's ``file``, ``onset`` and ``label``, and if the
        files have its events, their `score_detections` in ``attrs["score"]``.
    """
    if isinstance(decoder, str | os.PathLike) and decoder != PRETRAINED:
        decoder = load_decoder(decoder)
    if hasattr(decoder, "detect"):
        return detect_recordings(decoder, paths, keywords)
    request = Request(**reading_for(decoder, paths, keywords, cue))
    trials = collect_trials(paths, request, for_training=False)
    return predict_trials(decoder, *trials, classes=classes, cue=cue, repair=repair)


def reading_for(
    decoder: Any, paths: Paths, given: dict[str, Any], cue: float | None
) -> dict[str, Any]:
    """The keywords by which to read ``paths``, or a data set if there are none."""
    given = {name: value for name, value in given.items() if value is not None}
    if decoder == PRETRAINED:
        if not paths or "tmax" in given:
            return given
        with warnings.catch_warnings(action="ignore"):  # reading its trials will give them
            recording, _ = open_recording(*requests_by_file(paths, Request(**given))[0])
        span = {name: (recording.cue if cue is None else cue) + at for name, at in _SPAN.items()}
        return given if recording.epochs else span | given
    recipe, first = recipe_of(decoder), fitted_steps(decoder)[0]
    # It may be the decoder that filters, so a band is never applied but by the recipe.
    has_recipe = recipe["name"] or recipe["reading"]
    if has_recipe and "band" in given and tuple(given.pop("band")) != recipe["band"]:
        band = "--band {:g} {:g}".format(*recipe["band"]) if recipe["band"] else "no --band"
        raise ValueError(f"The decoder was trained with {band}. Leave band (--band) out.")
    keywords = dict(recipe["reading"])
    if positions := recipe["positions"]:
        keywords["montage"] = mne.channels.make_dig_montage(positions, coord_frame="head")
    if paths and "tmax" not in keywords and hasattr(first, "coords_"):
        times = first.coords_.times(first.trial_shape_[-1])
        keywords |= {} if times is None else {"tmin": float(times[0]), "tmax": float(times[-1])}
    return keywords | given


def predict_trials(
    decoder: Any, X: LabelledArray, y: np.ndarray, metadata: pd.DataFrame, **how: Any
) -> pd.DataFrame:
    """The table of `predict_recordings`, whose keywords for ``"pretrained"`` are ``how``."""
    sessions = list(metadata.groupby(["subject", "session"], sort=False).indices.values())
    if is_new := decoder == PRETRAINED:
        y = np.array([named_class(label) or label for label in y])
        decoder = _pretrained_for(y, metadata, **how)
    elif how["classes"] or how["repair"] or how["cue"] is not None:
        raise ValueError(f"classes, cue and repair are for {PRETRAINED!r}; a file has its own.")
    recipe, parts = make_recipe(decoder), []
    for own in sessions if is_new or recipe["adapts"] else [np.arange(len(y))]:
        trials = LabelledArray(X[own], X.coords)  # without its events, which are the labels
        if is_new or recipe["adapts"]:
            decoder = decoder.fit(trials) if is_new else _centred(decoder, trials)
            _warn_of_lacking(decoder.classes_.astype(str), y[own], metadata["file"].iloc[own[0]])
        parts.append(_verdicts(decoder, trials).set_axis(own))
    rows = metadata[["file", "onset"]].reset_index(drop=True).assign(label=y).join(pd.concat(parts))
    rows.insert(0, "trial", rows.index)
    rows.attrs = {"classes": fitted_steps(decoder)[-1].classes_.astype(str).tolist()}
    if caution := population_caution(decoder, metadata, X.coords):
        warn(f"pretrained: {caution}", EvaluationWarning)
    if n_known := int(np.isin(digests_of(X), recipe["digests"]).sum()):
        warn(
            f"The decoder was trained on {n_known} of these {len(X)} trials, so they are no test "
            "of it. Go by other recordings, or by the score that 'tfsp train' printed.",
            EvaluationWarning,
        )
    return rows


def _pretrained_for(
    y: np.ndarray, metadata: pd.DataFrame, classes: Any, cue: float | None, repair: bool
) -> Any:
    named = sorted({label for label in y.tolist() if named_class(label)})
    classes = classes or (named if len(named) > 1 else ["left", "right"])
    if len(set(y) | set(classes) if named else set(y)) > len(classes):
        warn(
            f"The trials are {counted(y.tolist())}, and each is decoded as {' or '.join(classes)}. "
            "Other trials shift the threshold: choose the cues with events (--events).",
            AssumptionWarning,
        )
    decoder = make_decoder(PRETRAINED, repair=repair)
    cue = metadata.attrs.get("cue") if cue is None else cue
    return decoder.set_params(classifier__classes=tuple(classes), classifier__cue=cue)


def _centred(decoder: Any, X: LabelledArray) -> Any:
    """A copy whose classifier alone has moved to ``X``, as in the folds that scored it."""
    *transformers, classifier = fitted_steps(decoder := deepcopy(decoder))
    with warnings.catch_warnings(action="ignore"):  # predict will give them
        for step in transformers:
            X = step.transform(X)
    classifier.adapt(X)
    return decoder


def _warn_of_lacking(classes: np.ndarray, y: np.ndarray, file: str) -> None:
    if np.isin(y, classes).all() and (lacking := np.setdiff1d(classes, y).tolist()):
        warn(
            f"The session of {file} has no trial of {lacking}, so centring the decoder on it "
            "shifts the threshold. Add recordings of every class.",
            EvaluationWarning,
        )


def _verdicts(decoder: Any, X: Any) -> pd.DataFrame:
    rows = pd.DataFrame({"predicted": decoder.predict(X).astype(str)})
    with warnings.catch_warnings(action="ignore"):  # predict has given them
        scores = continuous_output(decoder, X)
        times = decoder.decide(X)[1] if hasattr(decoder, "decide") else None
    if scores is not None and scores.ndim == 1:
        rows["score"] = scores
    elif scores is not None:
        rows[[f"score {label}" for label in fitted_steps(decoder)[-1].classes_]] = scores
    if times is not None:
        rows["sure at"] = times
    return rows
