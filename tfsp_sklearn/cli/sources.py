"""The options that say which trials to use, and those trials."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from glob import glob
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.core.electrodes import channel_indices, pick_channels
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.parameters import check_band, check_below_nyquist
from tfsp_sklearn.datasets import load_graz, load_physionet, make_motor_imagery
from tfsp_sklearn.datasets.graz import is_graz
from tfsp_sklearn.preprocessing.crop import Crop
from tfsp_sklearn.preprocessing.filtering import BandFilter
from tfsp_sklearn.reading.joining import UNNAMED
from tfsp_sklearn.reading.request import KEYWORDS, Request
from tfsp_sklearn.reading.trials import collect_trials

Trials = tuple[LabelledArray, np.ndarray, pd.DataFrame]
_GRAZ_CUE, _BASELINE = 3.0, 1.0  # seconds
_DEMO_CHANNELS = ("F3", "Fz", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4")
_DEMO: dict[str, Any] = {"n_trials": 60, "ch_names": _DEMO_CHANNELS, "duration": 3.0, "erd": 0.55}
_FOR_ANY_SOURCE = ("tmin", "tmax", "band", "channels")


def add_arguments(parser: ArgumentParser) -> None:
    """The options that choose the data and cut them into trials."""
    add = parser.add_argument_group("data").add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="recordings, or BIDS folders")
    add("--graz", nargs="?", const="", metavar="PATH", help="the Graz data (default: in TFSP_DATA)")
    add("--physionet", type=int, metavar="SUBJECT", help="a PhysioNet subject, from 1 to 109")
    add("--runs", nargs="+", type=int, metavar="RUN", help="PhysioNet runs (default: 4 8 12)")
    add("--path", metavar="FOLDER", help="where the PhysioNet files are, or are downloaded to")
    add_reading_arguments(parser)


def add_reading_arguments(parser: ArgumentParser) -> None:
    """An option for each keyword of `read_trials`. One that is not given is ``None``."""
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add = parser.add_argument_group("trials").add_argument
    add(
        "--events",
        **several,
        type=event_option,
        metavar="EVENT[=LABEL]",
        help="the events that start trials (default: each is a class)",
    )
    add("--tmin", type=float, metavar="SECONDS", help="start of a trial (default: 0; Graz: 3)")
    add("--tmax", type=float, metavar="SECONDS", help="end of a trial; continuous files need it")
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help="pass band in hertz")

    add = parser.add_argument_group("reading files").add_argument
    add("--channels", **several, metavar="NAME", help="keep these (default: the good EEG channels)")
    add("--rename", **several, metavar="[OLD=]NEW", help="new names, in order or as OLD=NEW")
    add("--montage", metavar="NAME", help="one of MNE's montages, or a file of positions")
    add("--marker", metavar="NAME", help="the channel, column, stream, state or variable of cues")
    add("--labels", **several, metavar="FILE|LABEL", help="a class for each trial, from elsewhere")
    add("--annotations", **several, metavar="FILE", help="a table of cues for each recording")
    add("--sfreq", type=float, metavar="HZ", help="the rate of a file that states none")
    add("--unit", help="the unit of a file that states none: V, mV, uV or nV")
    add("--resample", type=float, metavar="HZ", help="bring every file to this rate")
    add("--axes", **several, metavar="AXIS", help="an array's order of trial, channel and time")
    for entity in ("subject", "session", "task"):
        flags = (f"--{entity}s", f"--{entity}")
        add(*flags, **several, metavar="LABEL", help=f"{entity}s of a BIDS folder (default: all)")


def check(options: Namespace, parser: ArgumentParser) -> None:
    """Refuse data options that do not go together."""
    if sum([bool(options.files), options.graz is not None, options.physionet is not None]) > 1:
        parser.error("give only one source of data: files, --graz or --physionet")
    # With --sfreq, the Graz file is an array like any other.
    if options.files and options.sfreq is None and all(map(is_graz, options.files)):
        # The competition's two files may both be named; the loader finds the labels itself.
        trials = [file for file in options.files if not file.name.lower().startswith("labels")]
        if len(trials) > 1:
            parser.error("these files are copies of the Graz data set, so give only one")
        options.graz, options.files = (trials or options.files)[0], []
    for name in reading_keywords(options):
        if name not in _FOR_ANY_SOURCE and not options.files:
            parser.error(f"--{name} applies only to recordings that are given as files")
    for name in _given(vars(options), "runs", "path"):
        if options.physionet is None:
            parser.error(f"--{name} needs --physionet")
    check_reading(options, parser)


def check_reading(options: Namespace, parser: ArgumentParser) -> None:
    """Check the options of `add_reading_arguments`, and give them the form of the keywords."""
    if getattr(options, "events", None):
        if len(dict(options.events)) < len(set(options.events)):
            parser.error("--events gives one event two labels")
        options.events = dict(options.events)
    for name in ("channels", "rename"):  # "C3,Cz,C4" is a list too
        if (given := getattr(options, name, None)) is not None:
            setattr(options, name, [each for text in given for each in text.split(",") if each])
    if getattr(options, "rename", None) and any("=" in text for text in options.rename):
        pairs = [text.rpartition("=")[::2] for text in options.rename]
        if not all(map(all, pairs)) or len(dict(pairs)) < len(pairs):
            parser.error("--rename takes names in order, or one OLD=NEW for each channel to rename")
        options.rename = dict(pairs)


def reading_keywords(options: Namespace) -> dict[str, Any]:
    """The keywords of `read_trials` that checked options give."""
    return _given(vars(options), *KEYWORDS)


def names_data(options: Namespace) -> bool:
    return bool(options.files) or options.graz is not None or options.physionet is not None


def inputs(options: Namespace) -> list[str]:
    """Every file that is named, or that a wildcard matches."""
    named = map(str, [*options.files, *(options.labels or ()), *(options.annotations or ())])
    return [file for text in named for file in (text, *glob(text, recursive=True))]


def from_before_cue(options: Namespace, metadata: pd.DataFrame) -> dict[str, Any]:
    """The keywords to change for unfiltered trials with a baseline, as far as the data allow."""
    if metadata.attrs.get("was_cut") or not names_data(options):
        return {"tmin": None, "band": None}
    start = (options.cue or 0.0) - _BASELINE
    return {"tmin": start if options.tmin is None else min(start, options.tmin), "band": None}


def load_trials(options: Namespace, keywords: dict[str, Any] | None = None) -> Trials:
    """The trials, read by the options or by ``keywords``; their metadata name the ``source``."""
    keywords = reading_keywords(options) if keywords is None else keywords
    if options.files:
        X, y, metadata = collect_trials(options.files, Request(**keywords))
        metadata.attrs["source"] = ", ".join(file.name or str(file) for file in options.files)
        return X, y, metadata
    cutting = _given(keywords, "tmin", "tmax", "band")
    if options.physionet is not None:
        source, where = (
            f"PhysioNet subject {options.physionet}",
            _given(vars(options), "runs", "path"),
        )
        X, y, metadata = load_physionet(options.physionet, **cutting, **where, return_metadata=True)
    else:
        if options.graz is not None:
            source, (X, y) = "Graz (BCI Competition II, data set III)", load_graz(options.graz)
            cutting.setdefault("tmin", _GRAZ_CUE)
        else:
            source = "simulated motor imagery, not a real recording"
            X, y = make_motor_imagery(**_DEMO, random_state=options.seed)
        order = np.arange(len(y))
        onsets = order * X.shape[-1] / X.sfreq  # end to end, as for any array of trials
        metadata = pd.DataFrame(
            {"file": source, **UNNAMED, "run": "0", "onset": onsets, "block": order}
        )
        metadata.attrs = {} if options.graz is None else {"cue": _GRAZ_CUE}
        X = _filter_and_crop(X, **cutting)
    if channels := keywords.get("channels"):
        picks = channel_indices(channels, X.coords, X.shape[1])
        if len(set(picks)) < len(picks):
            raise ValueError(f"--channels names a channel twice: {channels}.")
        X = LabelledArray(X[:, picks], pick_channels(X.coords, picks))
    metadata.attrs |= {"source": source, "reading": _given(keywords, *_FOR_ANY_SOURCE)}
    return X, y, metadata


def event_option(text: str) -> tuple[str, str]:
    """The name and the label in one value of ``--events``."""
    name, label = text.rsplit("=", 1) if "=" in text else (text, text)
    if not name or not label:
        raise ArgumentTypeError(f"{text!r} must be EVENT or EVENT=LABEL, such as T1=left")
    return name.lstrip(), label


def _given(values: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: values[name] for name in names if values.get(name) is not None}


def _filter_and_crop(X: Any, tmin: Any = None, tmax: Any = None, band: Any = None) -> Any:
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
