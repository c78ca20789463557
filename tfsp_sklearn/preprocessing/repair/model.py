"""What clean signal looks like, learned from windows of which many may be dirty."""

from typing import NamedTuple

import numpy as np

from tfsp_sklearn.core.arithmetic import divide_or_zero

# Each limit is a power: at least this many times the usual one, more where the clean ones vary.
_FLAT = 50.0
_NOISY = 6.0
_BURST = 5.0
_PEAK = 40.0
_DEVIATIONS = 4.0  # robust standard deviations of the log power
_WIDEST = 1.5  # such a deviation: more is no longer one kind of signal
_RIDGE = 1e-3  # of a channel's variance
_NULL = 1e-7  # of a channel's variance: what rounding leaves of a removed component
_SMALLEST_CLEAN_SHARE = 0.25


class CleanSignal(NamedTuple):
    """Clean signal in the band of the rhythms. Powers are those of a window.

    Attributes
    ----------
    whitening, colouring : ndarray of shape (channel, channel)
        To uncorrelated components of power 1, and back.
    patterns : ndarray of shape (channel, pattern)
        How the fault of one electrode shows. Pattern ``k`` is of channel ``k % n_channels``.
    flat_limits : ndarray of shape (channel,)
        The least power of a live channel.
    noisy_limits : ndarray of shape (pattern,)
        The most power of a channel that the others may leave unexplained, whitened.
    component_limit, moment_limit : float
        The most whitened power of any one component, and of all together for a moment.
    peak_limits : ndarray of shape (channel,)
        The most power of one sample of each component, at all frequencies but the drift.
    filler : ndarray of shape (channel, sample)
        One period of noise with the spectrum and covariance of clean signal.
    """

    whitening: np.ndarray
    colouring: np.ndarray
    patterns: np.ndarray
    flat_limits: np.ndarray
    noisy_limits: np.ndarray
    component_limit: float
    moment_limit: float
    peak_limits: np.ndarray
    filler: np.ndarray


def usual_power(powers: np.ndarray) -> np.ndarray:
    """Each channel's median over the windows (window, channel) in which it is not zero."""
    return np.array([np.median(each[each > 0]) if each.any() else 0.0 for each in powers.T])


def upper_limit(powers: np.ndarray, factor: float, least: float = 0.1) -> np.ndarray:
    """What clean ``powers`` (window, ...) hardly reach: at least ``factor`` times their median.

    Powers are around 1. A median under ``least`` is set by the ridge or by rounding, not by signal.
    """
    logs = np.log(np.maximum(powers, 1e-12))
    centre = np.median(logs, axis=0)
    deviation = np.minimum(1.4826 * np.median(np.abs(logs - centre), axis=0), _WIDEST)
    usual = np.exp(centre)
    return np.maximum(factor * np.maximum(usual, least), usual * np.exp(_DEVIATIONS * deviation))


def unexplained_power(white: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The power (window, direction) of whitened windows along each of ``directions``.

    Along a whitened channel, that is the residual of its regression on all the others.
    """
    return divide_or_zero(
        np.mean((directions.T @ white) ** 2, axis=-1), np.sum(directions**2, axis=0)
    )


def _cleanest(faults: np.ndarray) -> np.ndarray:
    """The windows with no fault (window, kind); if too few are, those with the fewest."""
    counts = faults.sum(axis=1)
    return counts <= np.quantile(counts, _SMALLEST_CLEAN_SHARE, method="higher")


def _whiten(windows: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ``whitening``, ``colouring`` and ``patterns`` of windows of usual amplitude ``scale``."""
    windows = windows / scale[:, None]
    # Each counts alike, or the loudest people of a pool would set the scale for all.
    levels = np.sqrt(np.mean(windows**2, axis=(1, 2), keepdims=True))
    samples = np.hstack(list(windows * divide_or_zero(np.median(levels), levels)))
    variances, axes = np.linalg.eigh(samples @ samples.T / samples.shape[1])
    roots = np.sqrt(np.maximum(variances, 0) + _RIDGE)
    patterns = np.eye(len(scale))
    if (null := variances < _NULL).any():
        # A fault from before an average reference is spread over the channels, as the signal is.
        missing = np.linalg.qr(axes[:, null] / scale[:, None])[0]
        patterns = np.hstack([patterns, patterns - missing @ missing.T])
    return axes / roots @ axes.T / scale, scale[:, None] * (axes * roots @ axes.T), patterns


def _filler(white: np.ndarray) -> np.ndarray:
    """A period of noise with the median spectrum of each component of the ``white`` windows.

    It has the same power in every window, so it adds no variance to a decoder's features. The
    phases are taken from the signal, so they do not depend on the order of the channels.
    """
    length = white.shape[-1]
    taper = np.sqrt(2) * np.sin(np.pi * (np.arange(length) + 0.5) / length)
    spectra = np.fft.rfft(white * taper)
    amplitudes = np.sqrt(np.median(np.abs(spectra) ** 2, axis=0) / np.log(2))
    amplitudes[:, 0] = 0
    shuffled = np.exp(
        2j * np.pi * np.random.default_rng(0).random((len(white), 1, spectra.shape[-1]))
    )
    phases = np.angle(np.sum(spectra * shuffled, axis=0))
    return np.fft.irfft(amplitudes * np.exp(1j * phases), length)


def learn_clean_signal(in_band: np.ndarray, broad: np.ndarray, moment: int) -> CleanSignal:
    """Learn from windows (window, channel, sample).

    ``in_band`` holds the band of the rhythms and ``broad`` the same windows without their drift.
    A ``moment`` is the samples that ``moment_limit`` holds for.
    """
    powers = np.mean(in_band**2, axis=-1)
    usual = usual_power(powers)
    shares = divide_or_zero(powers, usual)
    scale = np.sqrt(np.where(usual > 0, usual, usual.max() or 1.0))  # what was flat must stay so
    inverse = 1 / np.maximum(shares, 1e-12)
    faults = (shares > upper_limit(shares, _NOISY)) | (inverse > upper_limit(inverse, _FLAT))
    kept = _cleanest(faults)
    # A fault that had to be kept counts with the usual power.
    weights = np.where(faults, np.sqrt(inverse), 1.0)[kept, :, None]
    in_band, broad = weights * in_band[kept], weights * broad[kept]

    # Weaker faults show only against the other channels.
    whitening, _, patterns = _whiten(in_band, scale)
    residuals = unexplained_power(whitening @ in_band, whitening @ patterns)
    clean = _cleanest(residuals > upper_limit(residuals, _NOISY))
    whitening, colouring, patterns = _whiten(in_band[clean], scale)

    white, white_broad = whitening @ in_band[clean], whitening @ broad[clean]
    residuals = unexplained_power(white, whitening @ patterns)
    strongest = np.linalg.svd(white, compute_uv=False)[:, 0] ** 2 / white.shape[-1]
    return CleanSignal(
        whitening,
        colouring,
        patterns,
        flat_limits=usual / upper_limit(inverse[kept], _FLAT),
        # Trials pooled over people vary so much that a quiet person's fault would pass.
        noisy_limits=np.minimum(upper_limit(residuals, _NOISY, least=0.7), 2 * _NOISY),
        component_limit=float(upper_limit(strongest, _BURST)),
        moment_limit=float(upper_limit(np.mean(white[..., -moment:] ** 2, axis=(1, 2)), _BURST)),
        peak_limits=upper_limit(np.mean(white_broad**2, axis=-1), _PEAK),
        filler=colouring @ _filler(white_broad),
    )
