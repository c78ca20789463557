"""Eye activity, regressed out by the channels that record it."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from scipy import signal

from tfsp_sklearn.core.arithmetic import centre
from tfsp_sklearn.core.electrodes import as_channel_list, channel_indices, electrode
from tfsp_sklearn.core.labelled import Coords

_ABOVE_THE_EYES = ("FP1", "FPZ", "FP2")
_FASTEST = 5.0  # hertz: eyes outweigh the brain below it
_DIRTY = 4.0  # times a channel's median power above that


def with_eyes_as_eeg(X: Any, eog: Any) -> Any:
    """Epochs, or a list of them, whose eye channels are read too; any other ``X`` as it is."""
    if isinstance(X, list | tuple) and X and isinstance(X[0], mne.BaseEpochs):
        return [with_eyes_as_eeg(part, eog) for part in X]
    if eog is None or eog is False or not isinstance(X, mne.BaseEpochs):
        return X
    types = dict(zip(X.ch_names, X.get_channel_types(), strict=True))
    named = [] if eog is True else as_channel_list(eog)
    eyes = [
        name
        for name, kind in types.items()
        if kind != "eeg" and (name in named or (eog is True and kind == "eog"))
    ]
    if not eyes:
        return X
    return X.copy().set_channel_types(dict.fromkeys(eyes, "eeg"), on_unit_change="ignore")


def eye_channels(eog: Any, typed: Sequence[str], coords: Coords, n_channels: int) -> list[int]:
    """Indices of the channels that ``eog`` asks for; ``typed`` are those of MNE's type EOG."""
    if eog is None or eog is False:
        return []
    if eog is True:
        names = coords.ch_names or ()
        eog = [name for name in names if name in typed or "EOG" in name.upper()]
        eog = eog or [name for name in names if electrode(name) in _ABOVE_THE_EYES]
        if not eog:
            raise ValueError(
                "eog=True needs an EOG channel, or Fp1, Fpz or Fp2, but the channels are "
                f"{coords.ch_names or 'unnamed'}. Name those nearest the eyes, as eog=['AF7']."
            )
    eyes = sorted(set(channel_indices(eog, coords, n_channels)))
    if len(eyes) == n_channels:
        raise ValueError(f"eog={eog!r} names every channel, and leaves no EEG to decode.")
    return eyes


def eye_weights(data: np.ndarray, eyes: list[int], sfreq: float) -> np.ndarray:
    """How much (channel, eye) of each eye channel is in each channel: least squares on slow waves.

    A trial in which a channel, or any eye channel, is flat or noisy does not count for it.
    """
    slow = data = centre(np.asarray(data, dtype=float))
    if sfreq > 2 * _FASTEST:
        low_pass = signal.butter(2, _FASTEST, fs=sfreq, output="sos")
        slow = centre(signal.sosfiltfilt(low_pass, data, padlen=data.shape[-1] - 1))
    fast = np.mean((data - slow) ** 2, axis=-1)
    usual = np.median(fast, axis=0)
    sound = (fast <= _DIRTY * usual) & (fast >= usual / _DIRTY**2)
    sound &= sound[:, eyes].all(axis=1, keepdims=True)
    products = slow @ slow[:, eyes].swapaxes(1, 2)
    among_eyes = np.einsum("tc,tef->cef", sound, products[:, eyes])
    with_eyes = np.einsum("tc,tce->ce", sound, products)
    return np.einsum("cef,cf->ce", np.linalg.pinv(among_eyes, 1e-9, hermitian=True), with_eyes)
