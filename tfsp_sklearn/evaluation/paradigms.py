"""MOABB paradigms whose arrays carry their rate, channel names and clock."""

import copy
import inspect
import sys
from functools import cache, wraps
from typing import Any

import numpy as np

from tfsp_sklearn.core.inputs import position_of
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.targets import default_cue


def labelled_paradigm(paradigm: Any) -> Any:
    """A copy of a MOABB paradigm whose arrays know their rate, channel names and times.

    MOABB hands its pipelines bare arrays, from which no decoder can tell a band or an electrode.
    With this paradigm the same numbers come as a ``LabelledArray``. Other libraries take that as
    any array, so one dict of pipelines runs over data sets of different rates and caps. It also
    names each trial's class, which MOABB's integer codes hide from ``pretrained``.

    Parameters
    ----------
    paradigm : moabb.paradigms.base.BaseProcessing
        Such as ``LeftRightImagery()``. It is not changed.

    Returns
    -------
    paradigm
        Of a subclass such as ``LabelledLeftRightImagery``. MOABB keeps results under that name,
        so scores from bare arrays are never served for it.

    Notes
    -----
    The labels are those of MOABB's Epochs of the first and the last subject, which must agree.
    Arrays with other axes, from a filter bank or a ``postprocess_pipeline``, stay bare.
    """
    if isinstance(paradigm, type) or not hasattr(paradigm, "make_process_pipelines"):
        raise ValueError(
            "labelled_paradigm takes an instance of a MOABB paradigm, such as "
            f"LeftRightImagery(), and got {paradigm!r}."
        )
    labelled = copy.copy(paradigm)
    if not isinstance(paradigm, _Labelling):
        plain: Any = type(paradigm)
        labelled.__class__ = _labelled_class(plain)
    return labelled


class _Labelling:
    """Put before a paradigm's class, it labels what ``get_data`` returns."""

    #: Whether to state no clock for trials that start at their cue, so that a pipeline may.
    leaves_clock_open = False

    def get_data(self, *args: Any, **kwargs: Any) -> tuple[Any, np.ndarray, Any]:
        get_data = super().get_data  # type: ignore[misc]
        X, y, metadata = get_data(*args, **kwargs)
        if not isinstance(X, np.ndarray) or X.ndim != 3:
            return X, y, metadata
        given = inspect.signature(get_data).bind(*args, **kwargs).arguments
        coords, shape = self._axes(given["dataset"], metadata["subject"], given.get("cache_config"))
        return (LabelledArray(X, coords, events=y) if X.shape[1:] == shape else X), y, metadata

    def _axes(self: Any, dataset: Any, subjects: Any, cache: Any) -> tuple[Coords, tuple[int, int]]:
        """The coordinates and shape of a trial, from the Epochs that MOABB makes arrays of."""
        ends = list(dict.fromkeys(subjects.iloc[[0, -1]].tolist()))
        to_epochs = self.make_process_pipelines(dataset, return_epochs=True)[0]
        data = dataset.get_data(subjects=ends, cache_config=cache, process_pipeline=to_epochs)
        first, *others = (
            epochs
            for sessions in data.values()
            for runs in sessions.values()
            for epochs in runs.values()
            if epochs is not None
        )
        if other := next((each for each in others if each.ch_names != first.ch_names), None):
            raise ValueError(
                f"The runs of {dataset.code} differ in their channels: {first.ch_names} and "
                f"{other.ch_names}. Give the paradigm channels=[...], which puts them in one order."
            )
        tmin = float(first.tmin)
        positions = tuple(map(position_of, first.info["chs"]))
        coords = Coords(
            sfreq=float(first.info["sfreq"]),
            ch_names=tuple(map(str, first.ch_names)),
            tmin=None if self.leaves_clock_open and default_cue(tmin) == tmin else tmin,
            positions=positions if any(positions) else None,
        )
        return coords, (len(first.ch_names), len(first.times))

    def __reduce__(self) -> Any:
        return _blank, (type(self).__bases__[1],), vars(self)


@cache
def _labelled_class(plain: type) -> Any:
    return type(plain)(f"Labelled{plain.__name__}", (_Labelling, plain), {"__module__": __name__})


def _blank(plain: type) -> Any:
    return object.__new__(_labelled_class(plain))


@cache
def label_moabb_benchmark() -> None:
    """Have ``moabb.benchmark`` label its imagery paradigms, for pipelines from YAML files.

    It builds paradigms itself and takes none, so wrapping its builder is the only way to check a
    file's ``sfreq``. Should that builder go, a file without a rate fails as any bare array does.
    """
    benchmark: Any = sys.modules["moabb.benchmark"]
    if (build := getattr(benchmark, "_get_paradigm_instance", None)) is None:
        return

    @wraps(build)
    def build_labelled(*args: Any, **kwargs: Any) -> Any:
        paradigm = build(*args, **kwargs)
        if isinstance(paradigm, sys.modules["moabb.paradigms"].BaseMotorImagery):
            paradigm = labelled_paradigm(paradigm)
            paradigm.leaves_clock_open = True  # a file may count from the cue or the trial's start
        return paradigm

    benchmark._get_paradigm_instance = build_labelled
