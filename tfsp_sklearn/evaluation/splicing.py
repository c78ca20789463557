"""Trials of noise, each with one channel, band or window of a real trial spliced in."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from tfsp_sklearn.core.arithmetic import divide_or_zero

#: Hertz. Drift, the rhythms and muscle spread over the head in different ways.
_RANGES = (8.0, 32.0)
_RIDGE = 1e-3  # of a channel's variance
_SPOILED = 10.0  # times the usual power
_TAPERED = 0.25  # of a window, or its edges would be clicks


@dataclass(frozen=True)
class Part:
    """What is kept of a trial; ``None`` keeps the whole axis."""

    channel: int | None = None
    #: In hertz.
    band: tuple[float, float] | None = None
    #: In samples.
    window: tuple[int, int] | None = None


class Splicer:
    """Knows one person's ``trials`` (trial, channel, time), and none of their labels.

    Neighbouring electrodes carry nearly the same signal, so a decoder would take a foreign one
    among them for a huge source. A channel is therefore what symmetric whitening leaves of it,
    and is spliced in as it spreads over the head. The noise has the trials' own cross-spectrum.
    """

    def __init__(self, trials: np.ndarray, sfreq: float | None, rng: np.random.Generator) -> None:
        n_trials, _, n_times = trials.shape
        power = trials.var(axis=-1).sum(axis=1)
        self._mean = trials[power <= _SPOILED * np.median(power)].mean(axis=0)
        # In the cosine transform a drift leaks less than in Fourier's.
        spectra = fft.dct(trials - self._mean, norm="ortho", overwrite_x=True)
        self._freqs = np.arange(n_times) * (sfreq or 0) / (2 * n_times)
        edges = np.unique([0, *np.searchsorted(self._freqs, _RANGES), n_times])
        self._ranges = list(map(slice, edges[:-1], edges[1:]))
        self._noise, self._whiten, self._spread = np.empty(trials.shape[1:]), [], []
        signs = rng.choice([-1.0, 1.0], n_trials) / np.sqrt(n_trials)
        for span in self._ranges:
            sizes = np.linalg.norm(spectra[..., span], axis=(1, 2), keepdims=True)
            alike = divide_or_zero(spectra[..., span] * np.median(sizes), sizes)
            self._noise[:, span] = np.tensordot(signs, alike, 1)
            whiten, spread = _symmetric_roots(np.tensordot(alike, alike, axes=([0, 2], [0, 2])))
            self._whiten.append(whiten)
            self._spread.append(spread)

    def spliced(self, trials: np.ndarray, parts: list[Part]) -> Iterator[np.ndarray]:
        """For each of ``parts``, the same noise with that part of each of the ``trials``."""
        background = self._mean + fft.idct(self._noise, norm="ortho")
        change = fft.dct(trials - self._mean, norm="ortho") - self._noise
        for part in parts:
            kept = change
            if part.band is not None:
                kept = kept * ((part.band[0] <= self._freqs) & (self._freqs < part.band[1]))
            if part.channel is None:
                signals = fft.idct(kept, norm="ortho")
            else:
                signals = self._channel(kept, part.channel)
            if part.window is not None:
                start, stop = part.window
                signals *= np.pad(tukey(stop - start, _TAPERED), (start, signals.shape[-1] - stop))
            yield background + signals

    def _channel(self, spectra: np.ndarray, channel: int) -> np.ndarray:
        """Signals (trial, channel, time) that hold only what the whitened ``channel`` does."""
        own = np.zeros((len(spectra), len(self._ranges), spectra.shape[-1]))
        for row, (span, whiten) in enumerate(zip(self._ranges, self._whiten, strict=True)):
            own[:, row, span] = whiten[channel] @ spectra[..., span]
        return np.array(self._spread)[..., channel].T @ fft.idct(own, norm="ortho")


def _symmetric_roots(scatter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whitening that changes the channels least, whatever their gains, and its way back."""
    gains = np.sqrt(np.diag(scatter))
    variances, axes = np.linalg.eigh(divide_or_zero(scatter, np.outer(gains, gains)))
    scales = np.sqrt(variances.clip(0) + _RIDGE)
    # The way back leaves out what the trials lack, so that an average reference stays one.
    whiten, spread = (axes / scales) @ axes.T, (axes * variances / scales) @ axes.T
    return divide_or_zero(whiten, gains), gains[:, None] * spread
