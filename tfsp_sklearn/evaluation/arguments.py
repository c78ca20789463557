"""The trials and decoders that `compare`, `audit` and `relevance` are given, checked."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from tfsp_sklearn.core.inputs import as_labelled, check_finite, merge_coords, stated_coords
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.pipelines import estimators_in
from tfsp_sklearn.core.targets import encode_labels
from tfsp_sklearn.decoders import list_decoders, make_decoder


def check_trials(
    X: Any, y: Any, sfreq: float | None, ch_names: Any, tmin: float | None
) -> tuple[LabelledArray, np.ndarray]:
    """The trials as float64, and the labels; refuses what would be every decoder's note."""
    data = as_labelled(X)
    coords = merge_coords(data.coords, stated_coords(sfreq, ch_names, tmin, None), X)
    classes, codes = encode_labels(y)
    axes = f"X has shape {data.shape}, and its axes must be (trial, channel, time)."
    if len(codes) != len(data):
        raise ValueError(f"There are {len(data)} trials but {len(codes)} labels. {axes}")
    if coords.ch_names and data.ndim > 2 and len(coords.ch_names) != data.shape[1]:
        raise ValueError(
            f"ch_names has {len(coords.ch_names)} names for {data.shape[1]} channel(s). {axes}"
        )
    check_finite(data, coords.ch_names)
    numbers = np.asarray(data, dtype=np.float64)
    if _is_mapped(numbers):
        # joblib would have its workers map the file anew, and it gets some views of a file wrong.
        numbers = np.array(numbers, order="C")
    return LabelledArray(numbers, coords, data.events), classes[codes]


def _is_mapped(data: Any) -> bool:
    while data is not None and not isinstance(data, np.memmap):
        data = getattr(data, "base", None)
    return data is not None


def one_decoder(
    caller: str, decoder: Any, X: Any, y: Any, *stated: Any
) -> tuple[str, Any, LabelledArray, np.ndarray]:
    """Its name and estimator, and the checked signals and labels.

    What ``stated`` does not say of a bare array, the parameters of the decoder's first step may.
    """
    if not isinstance(decoder, str) and not hasattr(decoder, "fit"):
        raise ValueError(f"{caller} takes one decoder, as a name or an estimator, got {decoder!r}.")
    parts = [] if isinstance(decoder, str) else estimators_in(decoder)
    first = next((part for part in parts if hasattr(part, "sfreq")), None)
    told = (getattr(first, key, None) for key in ("sfreq", "ch_names", "tmin"))
    stated = tuple(own if given is None else given for given, own in zip(stated, told, strict=True))
    X, labels = check_trials(X, y, *stated)
    if X.ndim != 3:
        raise ValueError(f"X must be signals (trial, channel, time), but has shape {X.shape}.")
    return next(iter(by_row_name(decoder))), as_estimator(decoder, X.coords), X, labels


def as_estimator(decoder: Any, coords: Coords, erds: bool = False) -> Any:
    """The estimator that a name stands for, with ``erds`` if it takes that; or else ``decoder``."""
    if not isinstance(decoder, str):
        if isinstance(decoder, type) or not hasattr(decoder, "fit"):
            raise ValueError(f"A decoder must be a name or an estimator instance, got {decoder!r}.")
        return decoder
    estimator = make_decoder(decoder, erds=erds and decoder in list_decoders(erds=True))
    if coords.sfreq is None:
        raise ValueError(
            f"The decoder {decoder!r} needs the sampling rate, and a bare array has none. "
            "Pass sfreq= to compare, or pass Epochs."
        )
    return estimator


def by_row_name(decoders: Any) -> dict[Any, Any]:
    """The ``decoders`` of `compare`, by the names of their rows."""
    if decoders is None:
        decoders = list_decoders()
    if isinstance(decoders, str) or hasattr(decoders, "fit") or not isinstance(decoders, Iterable):
        decoders = [decoders]
    named = dict(decoders) if isinstance(decoders, Mapping) else _named_by_steps(decoders)
    if not named:
        raise ValueError(f"decoders is empty. Pass estimators, or some of {list_decoders()}.")
    return named


def _named_by_steps(decoders: Iterable[Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for decoder in decoders:
        steps = [step for _, step in decoder.steps] if isinstance(decoder, Pipeline) else [decoder]
        stem = "+".join(step if isinstance(step, str) else type(step).__name__ for step in steps)
        name, copy = stem, 1
        while name in named:
            copy += 1
            name = f"{stem} ({copy})"
        named[name] = decoder
    return named
