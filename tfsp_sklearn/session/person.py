"""A simulated person: the head of ``make_motor_imagery``, streaming and following the cues."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.datasets import simulation
from tfsp_sklearn.online.source import StreamHeader
from tfsp_sklearn.session.sources import PacedAmplifier

_AREAS = {**simulation.MOTOR_AREAS, "hands": ("C3", "C4"), "rest": ()}
_SITES = ("C3", "C4", "Cz", "C5", "C6")
_RATE = 250.0  # hertz
_ERD = 0.85  # the share of its power that a rhythm loses: a gifted person
# A sum of three one-pole filters falls about as 1/f over the EEG's range.
_PINK_CORNERS = (1.0, 6.0, 36.0)  # hertz


class SimulatedPerson(PacedAmplifier):
    """Classes that name no part of the body take the cortex of those that do, in their order."""

    def __init__(self, classes: Sequence[str], cap: Coords, rng: np.random.Generator) -> None:
        names, sfreq = cap.ch_names or simulation.CAP, cap.sfreq or _RATE
        electrodes = simulation.site_positions(names)

        def gains(sites: Sequence[str]) -> np.ndarray:
            return simulation.conduction(electrodes, simulation.site_positions(sites))

        rhythms = [
            _Noise(signal.iirpeak(centre, centre / width / 2, sfreq), height, len(_SITES), rng)
            for centre, width, height in simulation.RHYTHMS
        ]
        self._rhythms, self._rhythm_gains = rhythms, simulation.RHYTHM_VOLTS * gains(_SITES)
        self._background_gains = np.hstack(
            [
                simulation.BACKGROUND_VOLTS * gains(simulation.CAP),
                simulation.ELECTRODE_VOLTS * np.eye(len(names)),
            ]
        )
        n_sources = self._background_gains.shape[1]
        self._background = [
            _Noise(([1.0], [1.0, -np.exp(-2 * np.pi * corner / sfreq)]), 3**-0.5, n_sources, rng)
            for corner in _PINK_CORNERS
        ]
        in_order = np.resize(list(simulation.MOTOR_AREAS), len(classes))
        self._areas = {
            label: _AREAS[next((part for part in _AREAS if part in label.lower()), otherwise)]
            for label, otherwise in zip(classes, in_order, strict=True)
        }
        self._wanted: np.ndarray = np.zeros((len(_SITES), 1))
        self._engaged = self._wanted
        units = ("V",) * len(names)
        super().__init__(StreamHeader("simulated person", len(names), sfreq, tuple(names), units))

    def imagine(self, label: str | None) -> None:
        self._wanted = np.isin(_SITES, self._areas[label] if label else ())[:, None] * 1.0

    def _make(self, first: int, count: int) -> np.ndarray:
        lag = np.exp(-np.arange(1, count + 1) / (simulation.ONSET * self.header.sfreq))
        engaged = self._wanted + (self._engaged - self._wanted) * lag
        self._engaged = engaged[:, -1:]
        rhythms = sum(noise.take(count) for noise in self._rhythms) * np.sqrt(1 - _ERD * engaged)
        background = sum(noise.take(count) for noise in self._background)
        return (self._rhythm_gains @ rhythms + self._background_gains @ background).T


class _Noise:
    """Independent signals of one standard deviation, from white noise through a filter."""

    def __init__(
        self, design: tuple, size: float, n_signals: int, rng: np.random.Generator
    ) -> None:
        self._design, self._rng = design, rng
        self._gain = size / np.linalg.norm(signal.lfilter(*design, signal.unit_impulse(4096)))
        self._state = np.zeros((n_signals, len(design[1]) - 1))

    def take(self, count: int) -> np.ndarray:
        white = self._rng.standard_normal((count, len(self._state))).T
        coloured, self._state = signal.lfilter(*self._design, white, zi=self._state)
        return self._gain * coloured
