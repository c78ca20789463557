"""The options that say which trials to use, and those trials."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.parameters import check_band, check_below_nyquist
from tfsp_sklearn.datasets import load_graz, load_physionet, make_motor_imagery, read_trials
from tfsp_sklearn.preprocessing.crop import Crop
from tfsp_sklearn.preprocessing.filtering import BandFilter

_GRAZ_CUE = 3.0
_DEMO_TRIALS = 60
_DEMO_CHANNELS = ("F3", "Fz", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4")


def add_arguments(parser: ArgumentParser) -> None:
    """The options that choose the data and cut them into trials."""
    add = parser.add_argument_group("data").add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="recordings, or the Graz .mat file")
    add("--graz", nargs="?", const="", metavar="PATH", help="the Graz data (default: in TFSP_DATA)")
    add("--physionet", type=int, metavar="SUBJECT", help="a PhysioNet subject, from 1 to 109")
    add("--runs", nargs="+", type=int, metavar="RUN", help="PhysioNet runs (default: 4 8 12)")
    add("--path", metavar="FOLDER", help="where the PhysioNet files are, or are downloaded to")

    add = parser.add_argument_group("trials").add_argument
    add(
        "--events",
        nargs="+",
        action="extend",
        type=_event,
        metavar="EVENT[=LABEL]",
        help="annotations or stimulus codes that start trials (default: each is a class)",
    )
    add("--tmin", type=float, metavar="SECONDS", help="start of a trial (default: 0; Graz: 3)")
    add("--tmax", type=float, metavar="SECONDS", help="end of a trial; continuous files need it")
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help="pass band in hertz")


def check(options: Namespace, parser: ArgumentParser) -> None:
    """Refuse data options that do not go together."""
    if sum([bool(options.files), options.graz is not None, options.physionet is not None]) > 1:
        parser.error("give only one source of data: files, --graz or --physionet")
    if options.files and all(file.suffix.lower() == ".mat" for file in options.files):
        # The competition's two files may both be named; the loader finds the labels itself.
        trials = [file for file in options.files if not file.name.lower().startswith("labels")]
        if len(trials) > 1:
            parser.error("a .mat file is read as the Graz data set, so give only one")
        options.graz, options.files = (trials or options.files)[0], []
    for misplaced, message in (
        (
            options.events and not options.files,
            "--events applies only to recordings that MNE reads",
        ),
        (options.runs and options.physionet is None, "--runs needs --physionet"),
        (options.path and options.physionet is None, "--path needs --physionet"),
    ):
        if misplaced:
            parser.error(message)
    if options.events:
        if len(dict(options.events)) < len(set(options.events)):
            parser.error("--events gives one event two labels")
        options.events = dict(options.events)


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


def _event(text: str) -> tuple[str, str]:
    name, label = text.rsplit("=", 1) if "=" in text else (text, text)
    if not name or not label:
        raise ArgumentTypeError(f"{text!r} must be EVENT or EVENT=LABEL, such as T1=left")
    return name, label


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
