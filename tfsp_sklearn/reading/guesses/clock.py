"""What a column of times shows: its unit, the rate, the gaps, and whether it starts anew."""

import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format
from scipy.interpolate import make_interp_spline

from tfsp_sklearn.reading.files import ReadError
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.recording import Clock
from tfsp_sklearn.reading.stamps import RATE_TOLERANCE, fit_clock, mean_period
from tfsp_sklearn.reading.text import as_numbers

#: The units of time, as a column's name ends in them.
UNITS = {"s|secs?|seconds?": 1.0, "ms|millis(econds?)?": 1e-3, "[uµμ]s": 1e-6, "ns": 1e-9}
_SLOWEST = 20.0  # hertz
_SHORTEST_GAP = 0.1  # seconds; a computer's stamps are too rough to show less
_ROUNDING = 0.0011  # seconds by which exact times spread if they are saved as milliseconds
_USUAL_RATES = np.array([100, 125, 128, 160, 200, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048])


@dataclass
class Timing:
    """What is known of when a table's rows were taken."""

    sfreq: float | None
    gaps: list[int] = field(default_factory=list)
    clock: Clock | None = None
    start: float | None = None  # the first row's own time, in seconds
    #: If time starts anew at each gap: the time of each segment's first row, in samples.
    firsts: np.ndarray | None = None


def read_timing(
    path: Path,
    name: str,
    column: pd.Series,
    stated: float | None,
    given: float | None,
    inferences: Inferences,
) -> Timing:
    """The rate comes from the file's title, from the user, or else from the stamps."""
    if (stamps := _in_seconds(name, column, stated or given, inferences)) is None:
        return Timing(stated or given)
    edges = _restarts(stamps)
    longest = np.diff(edges).argmax()
    steady = stamps[edges[longest] : edges[longest + 1]] - stamps[0]
    if (clock := fit_clock(steady, _SHORTEST_GAP)) is None:
        return Timing(stated or given)
    if (measured := 1 / mean_period(clock)) < _SLOWEST:
        raise ReadError(
            f"By its time stamps, {path} has {measured:.3g} row(s) a second, which is too slow to "
            "be EEG. Export the raw samples, not band powers or averages."
        )
    jitter = np.ptp(steady[: clock.edges[1]] - np.arange(clock.edges[1]) / clock.rates[0])
    duration = np.diff(clock.edges).max() / measured
    sfreq = checked_rate(measured, stated, given, inferences, jitter, duration)
    if len(edges) > 2:
        lags = np.split(stamps * sfreq - np.arange(len(stamps)), edges[1:-1])
        firsts = np.round([lag.mean() for lag in lags] + edges[:-1]).astype(int)
        return Timing(sfreq, edges[1:-1].tolist(), firsts=firsts)
    gaps = clock.edges[1:-1]
    if forward := np.count_nonzero(stamps[gaps] > stamps[gaps - 1]):
        inferences.add(
            "clock",
            f"{forward} gap(s)",
            "where its time stamps jump ahead",
            "Samples are missing at that rate. No trial or filter crosses a jump.",
        )
    if forward < len(gaps):
        is_from_cue = stamps[gaps].min() < -1 / sfreq
        inferences.add(
            "clock",
            f"{len(gaps) - forward} new recording(s) begin",
            "where its time stamps go back",
            "If the times count from each trial's cue, save the trials without missing rows: "
            "here, time 0 is at each marker."
            if is_from_cue
            else "",
        )
    return Timing(sfreq, gaps.tolist(), clock, float(stamps[0]))


def checked_rate(
    measured: float,
    nominal: float | None,
    given: float | None,
    inferences: Inferences,
    jitter: float = 0.0,
    duration: float = 1.0,
) -> float:
    """The rate to use. ``jitter`` over ``duration`` bounds the error of ``measured``."""
    error = jitter / duration
    if given and abs(given / measured - 1) < RATE_TOLERANCE:
        return given
    if sfreq := nominal or given:
        if abs(sfreq / measured - 1) > RATE_TOLERANCE + min(error, 0.05):
            inferences.add(
                "rate",
                f"{sfreq:g} Hz",
                "as it states" if nominal else "as given",
                f"But its time stamps give a rate of {measured:.4g} Hz, not "
                f"{'the nominal ' if nominal else ''}{sfreq:g} Hz. The samples are taken as "
                f"consecutive. If the stamps are right, give sfreq={measured:.4g} (--sfreq).",
            )
        return sfreq
    # Stamps that jitter are a computer's, whose clock also runs apart from the amplifier's.
    slack = RATE_TOLERANCE if jitter > _ROUNDING and error > 1e-4 else max(error, 1e-4)
    usual = _USUAL_RATES[np.abs(_USUAL_RATES - measured).argmin()]
    rounded = (float(usual), float(round(measured)), round(measured, 3))
    sfreq = next((rate for rate in rounded if abs(rate / measured - 1) <= slack), rounded[-1])
    inferences.add("rate", f"{sfreq:g} Hz", "from its time stamps")
    return sfreq


def named_unit(name: str) -> float | None:
    """The seconds in the unit that ends a name, such as ``time (ms)``."""
    for spelling, seconds in UNITS.items():
        if re.search(rf"(?<![a-z])({spelling})[\s)\]]*$", name, re.IGNORECASE):
            return seconds
    return None


def as_times(column: pd.Series) -> tuple[np.ndarray, bool]:
    """The cells as numbers, and whether they were dates or times of day, and so are seconds."""
    if not np.isnan(as_numbers(column[:3])).all():
        return as_numbers(column), False
    text = column.astype(str).str.replace(r"(?<=:\d\d),", ".", regex=True).str.strip()
    if re.fullmatch(r"(-?\d+ days? \+?)?\d+:\d\d:[\d.]+", first := str(text.iloc[0])):
        spans = pd.to_timedelta(text, errors="coerce")
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of guessing the format
            form = "ISO8601" if re.match(r"\d{4}-", first) else guess_datetime_format(first)
        if form is None:
            return np.full(len(text), np.nan), True
        dates = pd.to_datetime(text, errors="coerce", utc=True, format=form)
        spans = dates - pd.Timestamp(0, tz="UTC")
    return (spans / pd.Timedelta(1, "s")).to_numpy(float), True


def _in_seconds(
    name: str, column: pd.Series, sfreq: float | None, inferences: Inferences
) -> np.ndarray | None:
    """The stamps; ``None`` if many are missing, or nothing tells their unit."""
    if len(column) < 3:
        return None
    stamps, are_dates = as_times(column)
    known = np.isfinite(stamps)
    is_whole = known.all()
    if known.mean() < 0.9 and known.any() and column.notna().mean() > 0.9:
        doubt = "Write them as plain numbers, or gaps and the start of trials go unseen."
        inferences.add(
            "clock", f"{name.strip()!r} is not used", "as many cells are no times", doubt
        )
    if known.mean() < 0.9 or not 0 < np.ptp(stamps if is_whole else stamps[known]) < 1e20:
        return None
    if not is_whole:
        line = make_interp_spline(np.flatnonzero(known), stamps[known], k=1)
        stamps = line(np.arange(len(stamps)))
    unix = [unit for unit in UNITS.values() if 1e9 < stamps[0] * unit < 4e9]
    if unit := 1.0 if are_dates else named_unit(name) or next(iter(unix), None):
        return stamps * unit
    steps = np.diff(stamps[:5000])
    step = float(np.mean(np.sort(steps[steps >= 0])[:-1] if (steps > 0).sum() > 1 else 0))
    counts_rows = bool(np.mean(steps == 1) > 0.9)
    if sfreq and step > 0:
        units = np.array([*UNITS.values(), *[1 / sfreq] * counts_rows])
        unit = float(units[np.abs(np.log(units * step * sfreq)).argmin()])
    elif 0 < step < 1 / _SLOWEST:
        unit = 1.0
    elif not counts_rows and 0.2 < step < 1000 / _SLOWEST and _are_milliseconds(step):
        unit = 1e-3
    else:
        return None
    if unit != 1:
        word = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}.get(
            unit, "samples"
        )
        inferences.add("clock", f"{name.strip()!r} is in {word}", "by the size of its steps")
    return (stamps - (counts_rows and stamps.min() == 1)) * unit  # MATLAB counts rows from 1


def _are_milliseconds(step: float) -> bool:
    """Steps of over 1, or those of a fast amplifier. Others could be seconds of band powers."""
    return step > 1.5 or bool(np.isclose(1000 / step, (1024, 2048), rtol=0.01).any())


def _restarts(stamps: np.ndarray) -> np.ndarray:
    """The edges of the segments between which time starts anew, if it runs evenly within each."""
    steps = np.diff(stamps)
    back = np.flatnonzero(steps < 0)
    edges = np.r_[0, back + 1, len(stamps)]
    is_even = len(back) and steps.max() < _SHORTEST_GAP and np.diff(edges)[:-1].min() > 2
    if is_even and steps[back].max() < -2 * steps.max() and np.abs(stamps[edges[:-1]]).max() < 1e3:
        return edges
    return edges[[0, -1]]
