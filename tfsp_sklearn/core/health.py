"""Noticing channels that are far flatter or noisier than in training, on trials and streams.

This is a coarse alarm on whole trials, which must hardly ever ring falsely. ``ArtefactRepair``
makes a finer diagnosis, of half-seconds and against the other channels, since it can afford to
rebuild a sound stretch now and then.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tfsp_sklearn.core.arithmetic import as_rows, divide_or_zero
from tfsp_sklearn.core.compiling import kernel
from tfsp_sklearn.core.exceptions import SignalWarning, warn
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.parallel import map_blocks
from tfsp_sklearn.core.streaming import History
from tfsp_sklearn.core.units import is_other_unit

_FLAT, _NOISY = 8.0, 3.0  # times the usual amplitude at least, more where the trials vary
_WIDEST = 50.0
_DEVIATIONS = 6.0  # robust standard deviations of the log amplitude
_SLOWNESS = 1.5  # a rhythm's quick changes against its amplitude
_SILENT = 0.01  # of the other channels' amplitude: up to here, a dead channel is still dead
_LAG = 1 / 55  # seconds: a change over this time shows the rhythms, and little drift or mains
_FEWEST_SAMPLES = 16
_ENOUGH_TRIALS, _TRIALS_SAMPLED = 20, 32
_STRETCH = 2.0  # seconds of a stream that are judged together
_MOST_NAMED = 5


def mark_checked(trials: np.ndarray) -> np.ndarray:
    """Spare the next step a second look at labelled signals, and the user a second warning."""
    if isinstance(trials, LabelledArray) and trials.ndim == 3:
        trials.checked_sums = trials.sum(axis=(0, 2))
    return trials


def is_checked(trials: Any) -> bool:
    """Whether ``trials`` were given to ``mark_checked``, and have not been written to since."""
    sums = trials.checked_sums if isinstance(trials, LabelledArray) else None
    return sums is not None and np.array_equal(sums, trials.sum(axis=(0, 2)))


@kernel(fastmath={"reassoc", "contract"})
def _deviations(signals: np.ndarray, lag: int) -> np.ndarray:
    n_channels, n_times = signals.shape
    out = np.empty((n_channels, 2))
    for channel in range(n_channels):
        x, first = signals[channel], signals[channel, 0]
        total = squares = changes = 0.0
        for time in range(n_times):
            shifted = x[time] - first  # a constant is exactly zero
            total += shifted
            squares += shifted * shifted
        later = x[lag:]
        for time in range(len(later)):
            changes += (later[time] - x[time]) ** 2
        out[channel, 0] = np.sqrt(max(0.0, squares - total**2 / n_times) / n_times)
        out[channel, 1] = np.sqrt(changes / n_times)
    return out


def amplitudes(data: np.ndarray, sfreq: float | None) -> np.ndarray:
    """Standard deviations (trial, 2, channel) of the signals, and of their quick changes."""
    lag = min(max(1, round(_LAG * (sfreq or 0))), max(1, data.shape[-1] // 4))
    return map_blocks(
        lambda block: _deviations(as_rows(block), lag).reshape(len(block), -1, 2).swapaxes(1, 2),
        np.asarray(data),
        np.empty((len(data), 2, data.shape[1])),
    )


def learn_health(data: np.ndarray, sfreq: float | None) -> np.ndarray | None:
    """The least, usual and greatest ``amplitudes`` (3, 2, channel) of healthy signals.

    Medians keep dirty trials out of them. ``None`` if the trials are too short or all flat.
    """
    if data.shape[-1] < _FEWEST_SAMPLES:
        return None
    measured = amplitudes(data[:: max(1, len(data) // _TRIALS_SAMPLED)], sfreq)
    usual = np.median(measured, axis=0)
    if not usual.any():
        return None
    logs = np.log(np.maximum(divide_or_zero(measured, usual), 1e-3))
    spread = np.exp(_DEVIATIONS * 1.4826 * np.median(np.abs(logs), axis=0))
    # Signals that keep their slow waves also keep their blinks, which are no fault.
    slowness = np.clip(_SLOWNESS * divide_or_zero(usual, usual[1]), 1, 2) ** [[1], [0]]
    doubt = np.clip(np.sqrt(_ENOUGH_TRIALS / len(measured)), 1, 2)  # a few may all be quiet
    factors = np.clip(spread, _NOISY * slowness * doubt, _WIDEST)
    greatest = np.where(usual > 0, usual * factors, _SILENT * usual.max())
    return np.array([usual / np.clip(spread, _FLAT, _WIDEST), usual, greatest])


def judge(
    data: np.ndarray, health: np.ndarray, sfreq: float | None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Which signals (trial, channel) are flat, which noisy, and their median gain on training."""
    (least, usual, greatest), measured = health, amplitudes(data, sfreq)
    live = usual[1] > 0
    gain = float(np.median(measured[:, 1, live] / usual[1, live]))
    if is_other_unit(gain):  # no electrode is to blame, and some decoders do not mind
        measured /= gain
    return (measured < least).all(axis=1), (measured > greatest).any(axis=1), gain


def beyond_repair(data: np.ndarray, health: np.ndarray, sfreq: float | None) -> np.ndarray:
    """The trials in which most channels are flat or noisy from start to end."""
    lost = np.ones(len(data), bool)
    for quarter in np.array_split(data, 4, axis=-1):
        flat, noisy, _ = judge(quarter, health, sfreq)
        # What all channels share, as from a loose reference, can be taken out.
        if np.mean(flat | noisy, axis=1).max() > 0.5:
            noisy &= judge(quarter - np.median(quarter, axis=1, keepdims=True), health, sfreq)[1]
        lost &= np.mean(flat | noisy, axis=1) > 0.5
        if not lost.any():
            break
    return lost


def _some(items: Sequence[Any] | np.ndarray) -> str:
    more = f" and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(map(str, items[:_MOST_NAMED])) + more


def _listed(noun: str, items: Sequence[Any] | np.ndarray) -> str:
    return f"{noun}{'s' * (len(items) > 1)} {_some(items)}"


def _warn_of_channels(flat: np.ndarray, noisy: np.ndarray, names: Any, *, trials: bool) -> None:
    names, findings = names or [str(index) for index in range(flat.shape[1])], []
    for faults, how in ((flat, "flatter"), (noisy, "noisier")):
        counts = faults.sum(axis=0)
        worst_first = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        if len(worst_first):
            channels = _listed("channel", [names[c] for c in worst_first])
            where = f", in {_listed('trial', np.flatnonzero(faults.any(axis=1)))}" if trials else ""
            findings.append(f"far {how} than in training on {channels}{where}")
    if findings:
        by_channel = zip(names, (flat | noisy).T, strict=True)
        warn(
            f"The signal is {'; and '.join(findings)}. The decoder's output may be wrong. Check "
            "the electrodes, or fit with make_decoder(..., repair=True) or --repair.",
            SignalWarning,
            faults={name: np.flatnonzero(bad) for name, bad in by_channel if trials and bad.any()},
        )


def _warn_of_loss(trials: np.ndarray | None = None) -> None:
    where = "on the stream" if trials is None else f"throughout {_listed('trial', trials)}"
    warn(
        f"Most channels are far flatter or noisier than in training {where}, which leaves "
        "ArtefactRepair little to rebuild them from. Check the reference, the ground and the "
        "amplifier's gain; for another person, adapt the decoder to their trials.",
        SignalWarning,
        faults={} if trials is None else {"most channels": trials},
    )


def warn_of_faults(data: np.ndarray, step: Any) -> None:
    """Warn once of all that is wrong with trials, by the ``health_`` of a fitted step."""
    sfreq = step.coords_.sfreq
    if not step._repairs:
        flat, noisy, _ = judge(data, step.health_, sfreq)
        watched = step.channels_read(step.needed_)
        _warn_of_channels(flat & watched, noisy & watched, step.coords_.ch_names, trials=True)
    elif (lost := beyond_repair(data, step.health_, sfreq)).any():
        _warn_of_loss(np.flatnonzero(lost))


def warn_of_other_quantity(*, csd: bool) -> None:
    """Warn that the trials are current source density and training was not, or the reverse."""
    trained, given = ("EEG", "CSD") if csd else ("CSD", "EEG")
    warn(
        f"The decoder was fitted on {trained} and these trials are {given}, so its output may be "
        "wrong. Compute the current source density for both, or for neither.",
        SignalWarning,
    )


class HealthMonitor:
    """Judges the latest two seconds of a stream against a decoder's training trials.

    Parameters
    ----------
    steps : list of fitted estimators
        The decoder's steps, of which the first takes the stream.
    warn : bool, default=True
        Warn when a channel that reaches the output turns bad, and not again until it has been
        sound for a stretch. Behind ``ArtefactRepair``, warn only when most are bad.

    Attributes
    ----------
    active : bool
        Whether the decoder remembers its training signal. Those saved in format 1 do not.
    flat, noisy : tuple of str
        The channels that are so now, by name or index; none until a stretch has come.
    gain : float or None
        The median amplitude as a multiple of that in training.
    """

    def __init__(self, steps: Sequence[Any], *, warn: bool = True) -> None:
        self._step, self._warn = steps[0], warn
        self.active = getattr(self._step, "health_", None) is not None
        self.reset()
        if self.active:
            amplitudes(np.zeros((1, 1, 1)), None)  # compiled before the first chunk is waiting

    def reset(self) -> None:
        """Forget the stream so far, as after a gap."""
        self.flat: tuple[str, ...] = ()
        self.noisy: tuple[str, ...] = ()
        self.gain: float | None = None
        if self.active:
            n_channels, n_times = self._step.trial_shape_
            self._sfreq = self._step.coords_.sfreq
            self._names = self._step.coords_.ch_names or tuple(map(str, range(n_channels)))
            self._recent = History(min(n_times, round(_STRETCH * self._sfreq)))
            self._last_bad = np.full(n_channels, -np.inf)

    def push(self, chunk: np.ndarray) -> None:
        """Take the next samples (channel, sample), which must be finite."""
        if not self.active:
            return
        # On a grid of its own, so that no fault hides in a long chunk, and short ones cost little.
        length, hop = self._recent.length, max(1, self._recent.length // 8)
        before, signals = self._recent.n_seen, self._recent.extend(chunk)
        n_forgotten = self._recent.n_seen - signals.shape[-1]
        for now in range(
            length + hop * max(0, (before - length) // hop + 1), self._recent.n_seen + 1, hop
        ):
            self._judge(signals[None, :, now - n_forgotten - length : now - n_forgotten], now)

    def _judge(self, stretch: np.ndarray, now: int) -> None:
        flat, noisy, self.gain = judge(stretch, self._step.health_, self._sfreq)
        self.flat, self.noisy = (
            tuple(self._names[c] for c in np.flatnonzero(faults)) for faults in (flat, noisy)
        )
        bad = (flat | noisy)[0] & self._step.channels_read(self._step.needed_)
        if self._step._repairs:
            bad &= bad.mean() > 0.5 and beyond_repair(stretch, self._step.health_, self._sfreq)[0]
        new = bad & (now - self._last_bad > self._recent.length)
        self._last_bad[bad] = now
        if self._warn and new.any():
            if self._step._repairs:
                _warn_of_loss()
            else:
                _warn_of_channels(flat & new, noisy & new, self._names, trials=False)
