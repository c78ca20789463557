"""The array that carries channel names, frequencies and times from step to step."""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from tfsp_sklearn.core.saving import SavedByPublicPath

Position = tuple[float, float, float]

_ELEMENTWISE = (np.clip, np.nan_to_num, np.where)  # and yet no ufuncs


@dataclass(frozen=True)
class Coords(metaclass=SavedByPublicPath):
    """What the axes of an array of trials mean. ``None`` stands for "not known".

    Parameters
    ----------
    sfreq : float, optional
        Samples per second along the last axis.
    ch_names : tuple of str, optional
        Names along the channel axis.
    tmin : float, optional
        Time of the first sample, in seconds.
    freqs : tuple of float, optional
        Centres along the frequency axis of a time-frequency map, in hertz.
    positions : tuple of (x, y, z) or None, optional
        Where each electrode is, if the recording came with a montage.
    csd : bool, default=False
        Whether the channels are marked as current source density, and so are not potentials.
    """

    sfreq: float | None = None
    ch_names: tuple[str, ...] | None = None
    tmin: float | None = None
    freqs: tuple[float, ...] | None = None
    positions: tuple[Position | None, ...] | None = None
    csd: bool = False

    def times(self, n_times: int) -> np.ndarray | None:
        """Times of ``n_times`` samples in seconds, from 0 if ``tmin`` is not known."""
        if self.sfreq is None:
            return None
        return (self.tmin or 0.0) + np.arange(n_times) / self.sfreq


class LabelledArray(np.ndarray, metaclass=SavedByPublicPath):
    """Trials as an ``ndarray`` that knows its rate, channel names, frequencies and times.

    The labels survive selecting or joining trials, copying, pickling and elementwise arithmetic.
    Whatever may move another axis gives a plain array, so labels are never stale; only
    reordering in place is not noticed. They count in ``joblib.hash`` and in Dask's names, so a
    cache tells equal numbers with other labels apart.

    Parameters
    ----------
    data : array of shape (trial, channel, time), (trial, channel, freq, time) or (trial, time)
        The numbers, which are not copied.
    coords : Coords
        What the axes mean.
    events : array of str of shape (trial,), optional
        The name of each trial's class, as in the ``event_id`` of Epochs. It tells the pretrained
        decoder what integer labels mean.

    Examples
    --------
    >>> X = LabelledArray(np.zeros((10, 2, 256)), Coords(128.0, ("C3", "C4"), tmin=0.5))
    >>> X[:5].ch_names, float(X.times[64])
    (('C3', 'C4'), 1.0)
    >>> type(X[:, :, ::2]).__name__
    'ndarray'
    """

    # NumPy can still make instances behind our back; those have no labels.
    coords: Coords = Coords()
    events: np.ndarray | None = None
    #: Each channel's sum when a step found these signals sound, or warned that they are not.
    checked_sums: np.ndarray | None = None

    def __new__(cls, data: np.ndarray, coords: Coords, events: Any = None) -> "LabelledArray":
        labelled = np.asarray(data).view(cls)
        labelled.coords = coords
        if events is not None:
            labelled.events = np.array(events, dtype=str)
            if labelled.events.shape != labelled.shape[:1]:
                raise ValueError(
                    f"events must name the class of each of the {len(labelled)} trials, and has "
                    f"shape {labelled.events.shape}."
                )
        return labelled

    @property
    def sfreq(self) -> float | None:
        """Samples per second along the last axis."""
        return self.coords.sfreq

    @property
    def ch_names(self) -> tuple[str, ...] | None:
        """Names along the channel axis."""
        return self.coords.ch_names

    @property
    def tmin(self) -> float | None:
        """Time of the first sample, in seconds."""
        return self.coords.tmin

    @property
    def times(self) -> np.ndarray | None:
        """Times along the last axis, in seconds."""
        return self.coords.times(self.shape[-1])

    @property
    def freqs(self) -> np.ndarray | None:
        """Centres along the frequency axis, in hertz."""
        return None if self.coords.freqs is None else np.array(self.coords.freqs)

    def __getitem__(self, key: Any) -> Any:
        result = np.asarray(self)[key]
        if _selects_trials(key) and np.ndim(result) == self.ndim:
            trials = key[0] if isinstance(key, tuple) else key
            events = None if self.events is None else self.events[trials]
            return LabelledArray(result, self.coords, events)
        return result

    def take(self, indices: Any, axis: Any = None, out: Any = None, mode: Any = "raise") -> Any:
        result = np.asarray(self).take(indices, axis, out, mode)
        if axis != 0 or np.ndim(indices) != 1:
            return result
        events = None if self.events is None else self.events.take(indices, mode=mode)
        return LabelledArray(result, self.coords, events)

    def copy(self, order: Any = "C") -> "LabelledArray":
        return LabelledArray(np.asarray(self).copy(order), self.coords, self.events)

    def astype(self, *args: Any, **kwargs: Any) -> Any:
        return _labelled_like(np.asarray(self).astype(*args, **kwargs), [self])

    def __copy__(self) -> "LabelledArray":
        return self.copy("K")

    def __deepcopy__(self, memo: Any) -> "LabelledArray":
        return self.copy("K")

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.__reduce__()

    def __reduce__(self) -> Any:
        return LabelledArray, (np.asarray(self), self.coords, self.events)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        outputs = kwargs.get("out", ())
        result = getattr(ufunc, method)(*_plain(inputs), **_plain(kwargs))
        if len(outputs) == 1:  # in-place arithmetic hands back the caller's own array
            return outputs[0]
        is_elementwise = method == "__call__" and ufunc.signature is None
        return _labelled_like(result, inputs) if is_elementwise else result

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if func is np.take:
            return super().__array_function__(func, types, args, kwargs)
        result = super().__array_function__(func, types, _plain(args), _plain(kwargs))
        if func is np.concatenate and kwargs.get("axis", args[1] if args[1:] else 0) == 0:
            return _joined_like(result, args[0])
        return _labelled_like(result, args) if func in _ELEMENTWISE else result

    @property
    def T(self) -> np.ndarray:  # type: ignore[override]
        return np.asarray(self).T

    @property
    def mT(self) -> np.ndarray:  # type: ignore[override]
        return np.asarray(self).mT

    @property  # type: ignore[misc]
    def imag(self) -> np.ndarray:
        return np.asarray(self).imag

    @property  # type: ignore[misc]
    def strides(self) -> tuple[int, ...]:
        # joblib.hash reads an array's class, bytes, dtype, shape and strides, and nothing else.
        # With the labels on the strides, a cache tells equal numbers with other labels apart.
        strides = _LabelledStrides(super().strides)
        strides.labels = _labels_as_text(self)
        return strides

    @property
    def nbytes(self) -> int:
        # Dask measures an array just before it sends it. That is the one moment at which we
        # can speak to Dask without importing it for those who never use it.
        if "distributed" in sys.modules:
            _make_dask_pickle_labels()
        return super().nbytes


class _LabelledStrides(tuple[int, ...]):
    labels: str


def _labels_as_text(array: LabelledArray) -> str:
    return repr((array.coords, None if array.events is None else array.events.tolist()))


def _labelled_like(result: Any, operands: Sequence[Any]) -> Any:
    """The result of elementwise arithmetic, with the labels on which its operands agree."""
    labelled = [operand for operand in operands if isinstance(operand, LabelledArray)]
    if not labelled or not isinstance(result, np.ndarray) or result.dtype.kind not in "iufc":
        return result
    coords, events = labelled[0].coords, labelled[0].events
    if any(each.shape != result.shape or each.coords != coords for each in labelled):
        return result
    same_events = all(np.array_equal(each.events, events) for each in labelled)  # type: ignore[arg-type]
    return LabelledArray(result, coords, events if same_events else None)


def _joined_like(result: np.ndarray, parts: Sequence[Any]) -> np.ndarray:
    """Sets of trials one after the other, with their labels if all have the same."""
    if not all(isinstance(p, LabelledArray) and p.coords == parts[0].coords for p in parts):
        return result
    events = [part.events for part in parts if part.events is not None]
    named = len(events) == len(parts)
    return LabelledArray(result, parts[0].coords, np.concatenate(events) if named else None)


def _selects_trials(key: Any) -> bool:
    first, *rest = (key or (None,)) if isinstance(key, tuple) else (key,)
    whole = all(part is Ellipsis or (type(part) is slice and part == slice(None)) for part in rest)
    return whole and (first is Ellipsis or isinstance(first, slice) or np.ndim(first) == 1)


def _plain(value: Any) -> Any:
    if isinstance(value, LabelledArray):
        return np.asarray(value)
    if type(value) in (list, tuple):
        return type(value)(_plain(item) for item in value)
    if type(value) is dict:
        return {key: _plain(item) for key, item in value.items()}
    return value


def _on_plain_array(name: str) -> Callable[..., Any]:
    def method(self: LabelledArray, *args: Any, **kwargs: Any) -> Any:
        return getattr(np.asarray(self), name)(*args, **kwargs)

    method.__name__ = name
    return method


for _name in (
    *("argmax", "argmin", "argpartition", "argsort", "compress", "diagonal", "dot"),
    *("flatten", "ravel", "repeat", "reshape", "round", "squeeze", "swapaxes", "transpose"),
    "view",
):
    setattr(LabelledArray, _name, _on_plain_array(_name))


@cache
def _make_dask_pickle_labels() -> None:
    """Dask's own array format drops a subclass; declining it makes Dask use pickle."""
    from distributed.protocol import dask_serialize

    @dask_serialize.register(LabelledArray)
    def decline(array: LabelledArray) -> None:
        raise NotImplementedError


# Dask names an array by its numbers, and takes two of one name for the same. Nothing of ours runs
# before it does so, so this cannot wait. Unlike its scheduler, Dask's core is quick to import.
with suppress(ImportError):
    from dask.base import normalize_token

    @normalize_token.register(LabelledArray)
    def _name_with_labels(array: LabelledArray) -> tuple[Any, str]:
        return normalize_token(np.asarray(array)), _labels_as_text(array)
