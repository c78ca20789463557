"""The rate and the gaps that a table's column of times shows."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format
from scipy.interpolate import make_interp_spline

from tfsp_sklearn.reading.files import ReadError, warn
from tfsp_sklearn.reading.stamps import RATE_TOLERANCE, fit_clock, mean_period
from tfsp_sklearn.reading.text import as_numbers

_SLOWEST = 20.0  # hertz
_SHORTEST_GAP = 0.1  # seconds; a computer's stamps are too rough to show less
_USUAL_RATES = np.array([100, 125, 128, 160, 200, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048])
_SECONDS = {"s|secs?|seconds?": 1.0, "ms|millis(econds?)?": 1e-3, "[uµμ]s": 1e-6, "ns": 1e-9}


def rate_and_gaps(
    path: Path, name: str, column: pd.Series, stated: float | None, given: float | None
) -> tuple[float | None, list[float]]:
    """The rate, from the file's title, from the user or else from the stamps; and the gaps."""
    sfreq = stated or given
    stamps = _in_seconds(name, column, sfreq)
    if stamps is None or (clock := fit_clock(stamps, _SHORTEST_GAP)) is None:
        return sfreq, []
    measured, gaps = 1 / mean_period(clock), clock.edges[1:-1].tolist()
    if measured < _SLOWEST:
        raise ReadError(
            f"By its time stamps, {path} has {measured:.3g} row(s) a second, which is too slow to "
            "be EEG. Export the raw samples, not band powers or averages."
        )
    # The stamps of a short segment are too rough to tell a rate to one part in a hundred.
    residuals = stamps[: clock.edges[1]] - np.arange(clock.edges[1]) / clock.rates[0]
    doubt = np.ptp(residuals) * measured / np.diff(clock.edges).max()
    sfreq = checked_rate(path, measured, stated, given, doubt)
    if forward := np.count_nonzero(stamps[clock.edges[1:-1]] > stamps[clock.edges[1:-1] - 1]):
        warn(
            f"{path}: its time stamps jump ahead {forward} time(s), so samples are missing at "
            "that rate. No trial or filter crosses a jump."
        )
    return sfreq, gaps


def checked_rate(
    path: Path, measured: float, nominal: float | None, given: float | None, doubt: float = 0.0
) -> float:
    """The rate to use. ``doubt`` is the relative error that jitter leaves in ``measured``."""
    if given and abs(given / measured - 1) < RATE_TOLERANCE:
        return given
    if not (sfreq := nominal or given):
        usual = _USUAL_RATES[np.abs(_USUAL_RATES - measured).argmin()]
        for sfreq in (float(usual), float(round(measured)), round(measured, 3)):
            if abs(sfreq / measured - 1) <= (RATE_TOLERANCE if doubt > 1e-4 else 1e-4):
                break
    elif abs(sfreq / measured - 1) > RATE_TOLERANCE + min(doubt, 0.05):
        warn(
            f"{path}: its time stamps give a rate of {measured:.4g} Hz, not "
            f"{'the nominal ' if nominal else ''}{sfreq:g} Hz. The samples are taken as "
            f"consecutive. If the stamps are right, give sfreq={measured:.4g} (--sfreq)."
        )
    return sfreq


def _in_seconds(name: str, column: pd.Series, sfreq: float | None) -> np.ndarray | None:
    """The stamps; ``None`` if many are missing, or nothing tells their unit."""
    if len(column) < 3:
        return None
    are_dates = np.isnan(as_numbers(column[:3])).all()
    stamps = _from_dates(column) if are_dates else as_numbers(column)
    known = np.isfinite(stamps)
    if known.mean() < 0.9 or not 0 < np.ptp(stamps[known]) < 1e20:
        return None
    if not known.all():
        line = make_interp_spline(np.flatnonzero(known), stamps[known], k=1)
        stamps = line(np.arange(len(stamps)))
    if are_dates:
        return stamps
    steps = np.diff(stamps[:5000])
    step = float(np.mean(np.sort(steps[steps >= 0])[:-1] if (steps > 0).sum() > 1 else 0))
    for spelling, seconds in _SECONDS.items():
        is_named = re.search(rf"(?<![a-z])({spelling})\s*$", name, re.IGNORECASE)
        if is_named or 1e9 < stamps[0] * seconds < 4e9:  # or a Unix time
            return (stamps - stamps[0]) * seconds
    if sfreq and step > 0:
        units = np.array([*_SECONDS.values(), *([1 / sfreq] if np.median(steps) == 1 else [])])
        return stamps * units[np.abs(np.log(units * step * sfreq)).argmin()]
    return stamps if 0 < step < 1 / _SLOWEST else None


def _from_dates(column: pd.Series) -> np.ndarray:
    text = column.astype(str).str.replace(r"(?<=:\d\d),", ".", regex=True).str.strip()
    if re.fullmatch(r"\d+:\d\d:[\d.]+", first := str(text.iloc[0])):
        return pd.to_timedelta(text, errors="coerce").dt.total_seconds().to_numpy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of guessing the format
        form = "ISO8601" if re.match(r"\d{4}-", first) else guess_datetime_format(first)
    if form is None:
        return np.full(len(text), np.nan)
    times = pd.to_datetime(text, errors="coerce", utc=True, format=form)
    return (times - times.min()).dt.total_seconds().to_numpy()
