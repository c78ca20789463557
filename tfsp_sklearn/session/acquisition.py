"""From an amplifier to the recording, and from there to the decoder.

The live loop gets exactly what the file holds, stamped by the file's clock, so that decoding the
file again gives the same decisions.
"""

import re
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tfsp_sklearn.core.electrodes import channel_indices
from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.core.streaming import History
from tfsp_sklearn.online.gaps import GapMarker
from tfsp_sklearn.online.source import StreamHeader
from tfsp_sklearn.reading.channels import eeg_names, renamed
from tfsp_sklearn.reading.recording import numbered_names
from tfsp_sklearn.reading.units import volts_per
from tfsp_sklearn.session import electrodes
from tfsp_sklearn.session.recorder import Recorder
from tfsp_sklearn.session.sources import Amplifier

MICRO, POLL = 1e-6, 0.002
GAP = "BAD boundary"  # MNE's name
_GLIMPSE = 0.5  # seconds of signal that show its unit
_PLAUSIBLE = (1e-8, 0.1)  # volts that EEG may span meanwhile
_BURST = 0.6  # seconds within which even a radio link delivers a sample without delay
_SILENT = 1.0  # seconds without a sample, after which the signal counts as away


class Acquisition:
    """A source for the live loop, in volts, which records what it gives once it has begun."""

    def __init__(
        self,
        amplifier: Amplifier,
        timeout: float,
        *,
        rename: Any = None,
        channels: Sequence[str] | None = None,
        unit: str | None = None,
    ) -> None:
        self.amplifier, self._timeout = amplifier, timeout
        self._connection = stated = amplifier.header
        names = _names(stated, rename)
        eeg = eeg_names(names)
        self._picks = channel_indices(channels or eeg, Coords(ch_names=names), len(names))
        if not self._picks:
            raise ValueError(f"None of {list(names)} is named like EEG. Name them with --rename.")
        self.channels, self.sfreq = [names[pick] for pick in self._picks], float(stated.sfreq)
        self.types = {name: _type(name, {*eeg, *self.channels}) for name in names}
        self.header = replace(stated, ch_names=names, units=("V",) * len(names))
        self._gaps = GapMarker(stated.name, len(names), self.sfreq)
        self._recorder: Recorder | None = None
        self._heard, self._silence = time.monotonic(), 0.0
        self._history = History(round(electrodes.SECONDS * self.sfreq))
        self._recent = self._glimpse()
        self._to_microvolts = self._factors(unit)
        self._recent = self._recent * self._to_microvolts * MICRO
        self._latest = np.zeros((len(names), 1), np.float32)
        self._lags = np.zeros(1)
        self._spoiled_since: int | None = None
        self.n_samples = self.n_flaws = 0

    @property
    def seconds(self) -> float:
        """The length of the recording."""
        return self.n_samples / self.sfreq

    @property
    def is_away(self) -> bool:
        return self._spoiled_since is not None or self._silence > _SILENT

    def begin(self, recorder: Recorder) -> None:
        recorder.open(self.sfreq, self.types, {"ManufacturersModelName": self.header.name})
        self._recorder = recorder
        self.amplifier.begin()

    def check(self) -> list[dict[str, Any]]:
        """The state of each electrode."""
        return electrodes.check_electrodes(self._recent[self._picks], self.sfreq, self.channels)

    def sample_at(self, moment: float) -> int:
        """The sample that was taken at a recent ``moment`` of ``time.perf_counter``."""
        stamp = self.amplifier.clock() - (time.perf_counter() - moment)
        # A stamp is never early, so the sample that was stamped soonest sets the clock.
        return round((stamp - self._lags.min()) * self.sfreq)

    def pull(self, *, flush: bool = False) -> tuple[np.ndarray, np.ndarray]:
        chunk, stamps = self._receive(flush)
        if not len(stamps):
            return chunk.T, stamps
        with np.errstate(over="ignore"):
            stored = (chunk * self._to_microvolts).astype(np.float32)
        volts = stored.astype(float) * MICRO
        self._recent = self._history.extend(volts)[:, -self._history.length :]
        if self._recorder is None:
            return volts.T[:0], stamps[:0]
        times = (self.n_samples + np.arange(len(stamps))) / self.sfreq
        self._lags = np.r_[self._lags, stamps - times] if self.n_samples else stamps - times
        self._lags = self._lags[-round(_BURST * self.sfreq) :]
        spoiled = ~np.isfinite(stored[self._picks]).all(axis=0)
        self._mark(spoiled, self._recorder)
        stored = self._filled(stored)
        self._recorder.add_signal(stored)
        self.n_samples += len(stamps)
        return np.where(spoiled, np.nan, stored.astype(float) * MICRO).T, times

    def end(self) -> None:
        """Record what was held back, and mark a flaw that has lasted until now."""
        self.pull(flush=True)
        if self._recorder and self._spoiled_since is not None:
            self._mark(np.array([False]), self._recorder)
            self._recorder.add_signal(self._latest[:, :0])

    def _receive(self, flush: bool) -> tuple[np.ndarray, np.ndarray]:
        """The next samples (channel, sample), with a blank in each gap, and their stamps."""
        name, n_channels = self.header.name, self.header.n_channels
        samples, stamps = ([], np.empty(0)) if flush else self.amplifier.pull()
        chunk = np.reshape(samples, (len(stamps), self.amplifier.header.n_channels)).T
        self._silence = 0.0 if len(stamps) else time.monotonic() - self._heard
        if not len(stamps):
            if self._silence > self._timeout and not flush:
                raise TimeoutError(f"{name!r} has sent no signal for {self._timeout:g} s.")
            if not flush and self._silence < _SILENT:
                return chunk, stamps
            return self._gaps.push(np.empty((n_channels, 0)), stamps, flush=True)
        self._heard = time.monotonic()
        if (new := self.amplifier.header) is not self._connection:
            if vars(new) != vars(self._connection):
                raise ConnectionError(f"{name!r} came back with other channels, units or rate.")
            self._connection, self._gaps = new, GapMarker(name, n_channels, self.sfreq)
            chunk = np.insert(chunk.astype(float), 0, np.nan, axis=1)
            stamps = np.r_[stamps[0] - 1 / self.sfreq, stamps]
        return self._gaps.push(chunk, stamps)

    def _glimpse(self) -> np.ndarray:
        chunks = [np.empty((self.header.n_channels, 0))]
        while sum(chunk.shape[1] for chunk in chunks) < _GLIMPSE * self.sfreq:
            time.sleep(POLL)
            if (chunk := self._receive(flush=False)[0]).size:
                chunks.append(chunk)
        return np.hstack(chunks)

    def _factors(self, unit: str | None) -> np.ndarray:
        """What brings each channel to microvolts; 1 for those that are no voltage."""
        units = (None if unit else self._connection.units) or [unit or ""] * len(self.types)
        volts = np.array([volts_per(each) or np.nan for each in units])
        picked = self._recent[self._picks]
        spans = np.nan_to_num(np.fmax.reduce(picked, axis=1) - np.fmin.reduce(picked, axis=1))
        span, stated = np.median(spans), np.median(volts[self._picks])
        is_absurd = span and not _PLAUSIBLE[0] < span * stated < _PLAUSIBLE[1]
        if unit is None and (np.isnan(stated) or is_absurd):
            guess = "V" if 0 < span < _PLAUSIBLE[1] else "uV"
            volts[:] = volts_per(guess)
            warn(
                f"{self.header.name!r} states no unit that fits the size of its signal, which is "
                f"taken to be in {guess}. Give unit (--unit) to be sure.",
                AssumptionWarning,
            )
        is_voltage = [kind != "MISC" for kind in self.types.values()]
        volts = np.nan_to_num(volts, nan=np.median(volts[self._picks]))
        return np.where(is_voltage, volts / MICRO, 1.0)[:, None]

    def _mark(self, spoiled: np.ndarray, recorder: Recorder) -> None:
        """Give each stretch of missing samples an event, when it has ended."""
        for edge in np.flatnonzero(np.diff(spoiled, prepend=self._spoiled_since is not None)):
            sample = self.n_samples + int(edge)
            if self._spoiled_since is None:
                self._spoiled_since, self.n_flaws = sample, self.n_flaws + 1
            else:
                recorder.add_event(self._spoiled_since, GAP, sample - self._spoiled_since)
                self._spoiled_since = None

    def _filled(self, stored: np.ndarray) -> np.ndarray:
        """With the last value in place of a missing one, which a filter would spread."""
        joined = np.hstack([self._latest, stored])
        if not (finite := np.isfinite(joined)).all():
            last = np.maximum.accumulate(finite * np.arange(joined.shape[1]), axis=1)
            joined = np.take_along_axis(joined, last, axis=1)
        self._latest = joined[:, -1:]
        return joined[:, 1:]


def _names(header: StreamHeader, rename: Any) -> tuple[str, ...]:
    """Names that a table and a header can hold: printable, and each its own."""
    numbered = numbered_names(header.n_channels)
    names = [
        "".join(c if c.isprintable() and c != '"' else "?" for c in name.strip()) or number
        for name, number in zip(header.ch_names or numbered, numbered, strict=True)
    ]
    names = [f"{name}-{i + 1}" if name in names[:i] else name for i, name in enumerate(names)]
    return tuple(renamed(names, rename) if rename else names)


def _type(name: str, eeg: set[str]) -> str:
    other = re.search("E[OMC]G", name.upper())
    return "EEG" if name in eeg else other[0] if other else "MISC"
