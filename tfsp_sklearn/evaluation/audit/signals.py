"""What the controls of the signals look at: a few small matrices (trial, feature) each."""

import numpy as np
from scipy import fft, signal

from tfsp_sklearn.core.arithmetic import centre, divide_or_zero
from tfsp_sklearn.evaluation.audit.probe import Views
from tfsp_sklearn.evaluation.audit.regions import (
    BACK,
    FRONT,
    LEFT,
    MOTOR,
    RIM,
    Trials,
    UntestableError,
)

_BASELINE, _LOOKING = (-0.5, 0.2), (0.3, 1.0)  # seconds from the cue, before and after a saccade
_EVOKED = 0.6  # seconds that the response to a cue lasts
_STEPS = 8  # into which a slow wave is averaged
_SLOW = 3.0  # hertz
_THETA, _ALPHA, _BETA = (1.0, 8.0), (8.0, 13.0), (13.0, 30.0)
_GAMMA, _MUSCLE = (30.0, 100.0), (35.0, 100.0)
_NARROWEST = 4.0  # hertz that still count as a broad band
_FILTERED_OUT = 0.02  # of the power density of the brain's rhythms
_WHITENING_RIDGE = 0.1  # of the mean variance


def eyes(trials: Trials) -> Views:
    """The left of the forehead less the right, where a change of gaze is a lasting step."""
    lefts = trials.channels(LEFT)
    rings = [(ring, np.isin(ring, lefts)) for ring in map(trials.channels, FRONT)]
    if not (rings := [(ring, left) for ring, left in rings if left.any() and not left.all()]):
        raise UntestableError("there is no pair of frontal electrodes, such as F7 and F8.")
    outer, front = rings[0][0], [channel for ring, _ in rings for channel in ring]
    freqs, spectra = _spectra(trials.after(0, outer), trials.sfreq)
    # In a short trial the lowest frequency above 0 stands for the slow waves.
    slow = (freqs > 0) & (freqs <= max(_SLOW, freqs[1]))
    if not _passed(freqs, spectra)[slow].any():
        raise UntestableError(_filtered_out(f"under {_SLOW:g} Hz"))

    weights = (np.where(left, 1 / left.sum(), -1 / (~left).sum()) for _, left in rings)
    across = np.stack([w @ trials.data[:, r] for w, (r, _) in zip(weights, rings, strict=True)], 1)
    baseline, step = (trials.mean_over(across, *times) for times in (_BASELINE, _LOOKING))
    course = _in_steps(across[:, 0, trials.sample(0) :])
    what = "left-right differences at the front"
    return {
        f"lasting {what} ({trials.listed(outer)})": [course.mean(axis=1, keepdims=True)],
        f"slow {what} ({trials.listed(outer)})": [course - baseline[:, :1]],
        f"early {what} ({trials.listed(front)})": [step - baseline],
    }


def muscle(trials: Trials) -> Views:
    """Power above the brain's rhythms, over the muscles of the jaw, brow and neck."""
    if not (rim := trials.channels(RIM)):
        raise UntestableError("there is no electrode at the rim, such as T7, T8, Fp1 or O1.")
    freqs, spectra = _spectra(trials.after(0, rim), trials.sfreq)
    kept = _within(freqs, _MUSCLE) & _passed(freqs, spectra)
    if kept.sum() * freqs[1] < _NARROWEST:
        raise UntestableError(_filtered_out(f"above {_MUSCLE[0]:g} Hz"))
    # A mean of logarithms, which the mains cannot dominate.
    levels = _log(np.abs(spectra[..., kept]) ** 2).mean(axis=-1)
    what, where = f"power above {_MUSCLE[0]:g} Hz", f"the rim ({trials.listed(rim)})"
    return {
        f"{what} at {where}": [levels],
        f"{what} all round {where}": [levels.mean(axis=1, keepdims=True)],
    }


def visual(trials: Trials) -> Views:
    """Rhythms and the cue's response at the back, with and without the sensorimotor signals.

    Imagery spreads to the back, and regressing it out can put some there. Only a source of the
    back's own shows both ways.
    """
    if not (back := trials.channels(BACK)):
        raise UntestableError("there is no electrode at the back, such as O1, Oz, O2, P7 or P8.")
    signals = trials.after(0, back + trials.channels(MOTOR))
    freqs, spectra = _spectra(signals, trials.sfreq)
    where, views = f"at the back of the head ({trials.listed(back)})", {}
    for name, band in (("alpha", _ALPHA), ("beta", _BETA)):
        if (parts := _as_reals(spectra, _within(freqs, band))).size:
            versions = _with_and_without(parts, len(back), trials.subjects)
            views[f"{name} power {where}"] = [_log_power(each) for each in versions]
    # Of trials that start late, the first moments are all that is left of the response.
    early = centre(_in_steps(signals[..., : round(_EVOKED * trials.sfreq)]))
    versions = _with_and_without(early, len(back), trials.subjects)
    views[f"the early waves {where}"] = [each.reshape(len(each), -1) for each in versions]
    return views


def before_cue(trials: Trials) -> Views:
    """Every channel's level and band powers while the class should still be unknown."""
    signals = trials.before_cue()
    freqs, spectra = _spectra(signals, trials.sfreq)
    passed, local, overall = _passed(freqs, spectra), [], []
    for band in (_THETA, _ALPHA, _BETA, _GAMMA):
        if (parts := _as_reals(spectra, _within(freqs, band) & passed)).size:
            overall.append(_log_power(parts).mean(axis=1))
            local.append(_log_power(_whitened(parts, trials.subjects)))
    views = {"the channels' levels before the cue": [signals.mean(axis=-1)]}
    if local:
        views["local band power before the cue"] = [np.hstack(local)]
        views["overall band power before the cue"] = [np.column_stack(overall)]
    return views


def _filtered_out(where: str) -> str:
    return (
        f"the trials hold next to nothing {where}, though a trace may remain in their band. Audit "
        "them without a filter."
    )


def _in_steps(signals: np.ndarray) -> np.ndarray:
    pieces = np.array_split(signals, min(_STEPS, signals.shape[-1]), axis=-1)
    return np.stack([piece.mean(axis=-1) for piece in pieces], axis=-1)


def _spectra(signals: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """The taper also hides what a zero-phase filter has carried across the cue."""
    tapered = centre(signals)
    tapered *= signal.windows.tukey(signals.shape[-1], 0.5)
    n_fft = fft.next_fast_len(max(2, signals.shape[-1]), real=True)
    return fft.rfftfreq(n_fft, 1 / sfreq), fft.rfft(tapered, n_fft)


def _within(freqs: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    return (band[0] <= freqs) & (freqs < band[1])


def _passed(freqs: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Which frequencies no filter has removed."""
    typical = np.median((spectra.real**2 + spectra.imag**2).mean(axis=1), axis=0)
    rhythms = typical[_within(freqs, (_ALPHA[0], _BETA[1]))]
    return typical > _FILTERED_OUT * np.quantile(rhythms if len(rhythms) else typical, 0.75)


def _as_reals(spectra: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """A band's real and imaginary parts, which mix across channels as the signals do."""
    return np.ascontiguousarray(spectra[..., kept]).view(float)


def _log(power: np.ndarray) -> np.ndarray:
    return np.log(divide_or_zero(power, power.mean()) + 1e-12)


def _log_power(parts: np.ndarray) -> np.ndarray:
    return _log(np.einsum("tcs,tcs->tc", parts, parts))


def _scatter(signals: np.ndarray) -> np.ndarray:
    """The channels' covariance up to a factor, with every trial weighing the same."""
    scaled = divide_or_zero(signals, np.linalg.norm(signals, axis=(1, 2), keepdims=True))
    return np.tensordot(scaled, scaled, axes=([0, 2], [0, 2]))


def _whitened(signals: np.ndarray, subjects: list[np.ndarray]) -> np.ndarray:
    """Each channel without what it shares with the others."""
    white = np.empty_like(signals)
    for own in subjects:
        variances, axes = np.linalg.eigh(_scatter(signals[own]))
        scales = np.sqrt(variances.clip(0) + _WHITENING_RIDGE * variances.mean())
        white[own] = divide_or_zero(axes, scales) @ axes.T @ signals[own]
    return white


def _with_and_without(signals: np.ndarray, n: int, subjects: list[np.ndarray]) -> list[np.ndarray]:
    """The first ``n`` channels as they are, and less what the other channels predict of them."""
    if n == signals.shape[1]:
        return [signals]
    rest = signals[:, :n].copy()
    for own in subjects:
        scatter = _scatter(signals[own])
        gains = scatter[:n, n:] @ np.linalg.pinv(scatter[n:, n:], 1e-8, hermitian=True)
        rest[own] -= gains @ signals[own, n:]
    return [signals[:, :n], rest]
