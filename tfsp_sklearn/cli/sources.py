"""The trials and the folds that the options ask for."""

from argparse import Namespace
from typing import Any

import numpy as np

from tfsp_sklearn.cli.arguments import LEAVE_FOUR_OUT, OFFICIAL
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.parameters import check_band, check_below_nyquist
from tfsp_sklearn.datasets import load_graz, load_physionet, make_motor_imagery, read_trials
from tfsp_sklearn.evaluation.splitters import LeaveFourOut
from tfsp_sklearn.preprocessing.crop import Crop
from tfsp_sklearn.preprocessing.filtering import BandFilter

_GRAZ_CUE = 3.0
_DEMO_TRIALS = 60
_DEMO_CHANNELS = ("F3", "Fz", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4")


def load_trials(options: Namespace) -> tuple[str, LabelledArray, np.ndarray]:
    """What the data are, in words; the trials; and their labels."""
    cutting = _given(options, "tmin", "tmax", "band")
    if options.files:
        X, y = read_trials(options.files, events=options.events, **cutting)
        return ", ".join(file.name for file in options.files), X, y
    if options.physionet is not None:
        X, y = load_physionet(options.physionet, **_given(options, "runs", "path"), **cutting)
        return f"PhysioNet subject {options.physionet}", X, y
    if options.graz is not None:
        X, y = load_graz(options.graz)
        cutting.setdefault("tmin", _GRAZ_CUE)
        return "Graz (BCI Competition II, data set III)", _filter_and_crop(X, **cutting), y
    X, y = make_motor_imagery(
        _DEMO_TRIALS, ch_names=_DEMO_CHANNELS, duration=3.0, erd=0.55, random_state=options.seed
    )
    return "simulated motor imagery, not a real recording", _filter_and_crop(X, **cutting), y


def splitter(cv: int | str, n_trials: int) -> Any:
    """The ``cv`` of `compare` for the option ``--cv``."""
    if cv == OFFICIAL:
        return [tuple(np.split(np.arange(n_trials), 2))]
    return LeaveFourOut() if cv == LEAVE_FOUR_OUT else cv


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _filter_and_crop(
    X: Any,
    tmin: float | None = None,
    tmax: float | None = None,
    band: tuple[float, float] | None = None,
) -> Any:
    if band is not None:
        low, high = check_band("band", band)
        check_below_nyquist("band", high, X.sfreq)
        X = BandFilter(low or None, high).fit_transform(X)
    try:
        return Crop(tmin, tmax).fit_transform(X)
    except ValueError:
        end = X.shape[-1] / X.sfreq
        raise ValueError(
            f"The trials last from 0 to {end:g} s, so --tmin ({tmin or 0:g}) and --tmax "
            f"({end if tmax is None else tmax:g}) must lie within that, in this order."
        ) from None
