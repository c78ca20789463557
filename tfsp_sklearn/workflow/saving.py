"""A decoder's file: the fitted estimator itself, with a ``recipe_`` of built-in types."""

from collections.abc import Mapping
from copy import copy
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.online.chain import check_classifies, fitted_steps
from tfsp_sklearn.reading.files import PathLike
from tfsp_sklearn.reading.request import KEYWORDS, PER_FILE, Request
from tfsp_sklearn.workflow.output import check_output, write_whole

RECIPE_FORMAT = 1
#: These speak of particular files. A montage is kept as positions, since its file may move.
_NOT_REMEMBERED = ("subjects", "sessions", "tasks", "montage", *PER_FILE)


def save_decoder(
    decoder: Any,
    path: PathLike,
    recipe: Mapping[str, Any] | pd.DataFrame | None = None,
    *,
    overwrite: bool = False,
) -> None:
    """Save a fitted decoder, whole or not at all, for `load_decoder` and the command.

    Parameters
    ----------
    decoder : fitted estimator
        One from `train_decoder` or `load_decoder` brings its ``recipe_`` along.
    path : path
        Such as ``"decoder.joblib"``. ``joblib.load`` opens it too.
    recipe : dict or DataFrame, optional
        The keywords that `read_trials` was given for the training trials, or the metadata that it
        returned, so that new recordings and streams are read alike.
    overwrite : bool, default=False
        Replace the file if it exists.
    """
    if isinstance(decoder, str | Path) or not hasattr(decoder, "predict"):
        raise ValueError(f"save_decoder takes a fitted decoder and then a path, got {decoder!r}.")
    check_classifies(fitted_steps(decoder))
    saved = copy(decoder)
    saved.recipe_ = make_recipe(decoder, recipe)
    path = check_output(path, overwrite=overwrite)
    write_whole(path, lambda file: joblib.dump(saved, file), force=overwrite)


def load_decoder(path: PathLike) -> Any:
    """Open a decoder from `save_decoder`, ``tfsp train`` or ``joblib.dump``.

    Like any pickle, such a file can run code, so open only those that you trust.

    Parameters
    ----------
    path : path

    Returns
    -------
    fitted estimator
        Its ``recipe_`` is a dict: ``reading`` has keywords for `read_trials`; ``positions`` those
        of a montage; ``band`` the pass band, be it applied in reading or by the decoder; ``name``
        the decoder's; ``cursor_gain`` the cursor's; ``digests`` tell the training trials again;
        and ``adapts`` says that it must be centred on each new person.
    """
    if not (path := Path(path).expanduser()).is_file():
        raise ValueError(f"There is no decoder file {path}. Make one with 'tfsp train'.")
    try:
        decoder = joblib.load(path)
        if not hasattr(decoder, "predict"):
            raise TypeError(f"it holds a {type(decoder).__name__}")
        check_classifies(fitted_steps(decoder))
    except Exception as error:
        raise ValueError(
            f"{path} cannot be opened as a fitted decoder ({type(error).__name__}: {error}). Name "
            "a file from 'tfsp train', save_decoder or joblib.dump, and any recordings after it."
        ) from error
    decoder.recipe_ = make_recipe(decoder)
    if (version := decoder.recipe_["format"]) > RECIPE_FORMAT:
        raise ValueError(
            f"{path} was saved in format {version}, and this release reads up to format "
            f"{RECIPE_FORMAT}. Upgrade tfsp-sklearn."
        )
    return decoder


def make_recipe(decoder: Any, reading: Any = None) -> dict[str, Any]:
    """The decoder's recipe in full; ``reading`` is the ``recipe`` of `save_decoder`."""
    recipe: dict[str, Any] = {"format": RECIPE_FORMAT, "reading": {}, "digests": []}
    recipe |= dict.fromkeys(("name", "band", "positions", "cursor_gain")) | {"adapts": False}
    recipe |= getattr(decoder, "recipe_", {})
    keywords = reading.attrs.get("reading") if isinstance(reading, pd.DataFrame) else reading or {}
    if not isinstance(keywords, Mapping) or not set(keywords) <= set(KEYWORDS):
        raise ValueError(
            "recipe must be the metadata that read_trials returned, or a dict of its keywords: "
            f"{', '.join(KEYWORDS)}."
        )
    checked = Request(**{k: v for k, v in keywords.items() if k not in _NOT_REMEMBERED}).given()
    recipe["reading"] = recipe["reading"] | checked
    if "band" in checked:
        recipe["band"] = tuple(checked["band"])
    if keywords.get("montage") is not None:
        coords = (decoder if hasattr(decoder, "coords_") else fitted_steps(decoder)[0]).coords_
        placed = zip(coords.ch_names or (), coords.positions or (), strict=False)
        recipe["positions"] = {name: place for name, place in placed if place}
    return recipe


def recipe_of(decoder: Any) -> dict[str, Any]:
    """The recipe by which to read new signals, with a warning if it says nothing."""
    recipe = make_recipe(decoder)
    if not (recipe["name"] or recipe["reading"]):
        warn(
            "The decoder was not saved by 'tfsp train' or with a recipe, so it knows only the "
            "channels, rate and length of its trials. Say which events (--events) are cues, and "
            "prepare the signal as in training.",
            AssumptionWarning,
        )
    return recipe
