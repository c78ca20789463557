"""The one place that turns any accepted input into an array and its coordinates."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from sklearn.utils import check_array

from tfsp_sklearn.core.electrodes import (
    bipolar_pair,
    electrode,
    find_channel,
    is_site,
    locate,
    numbered_cap,
)
from tfsp_sklearn.core.labelled import Coords, LabelledArray, Position
from tfsp_sklearn.core.parameters import check_number


def unwrap(X: Any) -> tuple[np.ndarray, Coords]:
    """The numbers of an array, Epochs or a list of Epochs, and what is known of their axes."""
    if isinstance(X, mne.io.BaseRaw):
        raise ValueError("X is a continuous recording. Cut it into trials with mne.Epochs first.")
    if epochs := epochs_of(X):
        return _join([_unwrap_epochs(part) for part in epochs])
    if isinstance(X, list | tuple) and len({np.shape(trial) for trial in X}) > 1:
        shapes = sorted({np.shape(trial) for trial in X})
        raise ValueError(
            f"The trials differ in shape: {shapes}. Give them the same channels, rate and length."
        )
    coords = X.coords if isinstance(X, LabelledArray) else Coords()
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    return _as_numbers(X), coords


def _as_numbers(X: Any) -> np.ndarray:
    if isinstance(X, np.ndarray) and X.dtype.kind == "f" and X.ndim > 2 and len(X):
        return np.asarray(X)  # all that check_array would find, at less cost
    return np.asarray(check_array(X, allow_nd=True, ensure_all_finite=False))


def events_of(X: Any) -> np.ndarray | None:
    """The name of each trial's class, if the trials bring one."""
    if not (parts := epochs_of(X)):
        return X.events if isinstance(X, LabelledArray) else None
    events = []
    for epochs in map(_without_rejected, parts):
        names = {code: name for name, code in epochs.event_id.items()}
        events += [names.get(code, str(code)) for code in epochs.events[:, 2]]
    return np.array(events, dtype=str)


def as_labelled(X: Any) -> LabelledArray:
    """Trials in any accepted form, as one array with all that is known of them."""
    return LabelledArray(*unwrap(X), events_of(X))


def has_labels(X: Any) -> bool:
    """Whether the trials are in a form that says what its axes mean."""
    return isinstance(X, LabelledArray) or bool(epochs_of(X))


def _without_rejected(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Lazy Epochs drop trials as they are read, and the caller's own must not change."""
    return epochs if epochs.preload else epochs.copy().drop_bad(verbose="error")


def epochs_of(X: Any) -> Sequence[mne.BaseEpochs]:
    """The Epochs that ``X`` is or lists; none if it is an array."""
    if isinstance(X, mne.BaseEpochs):
        return [X]
    if isinstance(X, list | tuple) and all(isinstance(part, mne.BaseEpochs) for part in X):
        return X
    return []


def _unwrap_epochs(epochs: mne.BaseEpochs) -> tuple[np.ndarray, Coords]:
    info = epochs.info
    picks = mne.pick_types(info, eeg=True, csd=True, exclude="bads")
    if not len(picks):
        raise ValueError(
            f"The Epochs have no good EEG channel: their types are "
            f"{sorted(set(epochs.get_channel_types()))} and info['bads'] is {info['bads']}. "
            "Use set_channel_types to mark the EEG."
        )
    epochs = _without_rejected(epochs)
    if not len(epochs):
        raise ValueError("The Epochs hold no trial; epochs.drop_log says why they were dropped.")
    positions = tuple(position_of(info["chs"][pick]) for pick in picks)
    coords = Coords(
        sfreq=float(info["sfreq"]),
        ch_names=tuple(str(info["ch_names"][pick]) for pick in picks),
        tmin=float(epochs.tmin),
        positions=positions if any(positions) else None,
        csd=any(info["chs"][pick]["coil_type"] == FIFF.FIFFV_COIL_EEG_CSD for pick in picks),
    )
    data = epochs.get_data(picks=picks, copy=False, verbose="error")
    return _as_numbers(data), coords


def position_of(channel: dict[str, Any]) -> Position | None:
    """Where one of MNE's ``info["chs"]`` is, if that is known."""
    x, y, z = channel["loc"][:3].tolist()
    return (x, y, z) if math.isfinite(x + y + z) and (x or y or z) else None


def _join(parts: list[tuple[np.ndarray, Coords]]) -> tuple[np.ndarray, Coords]:
    first, coords = parts[0]
    if len(parts) == 1:
        return first, coords
    arrays = []
    for index, (data, other) in enumerate(parts):
        where = (f"Epochs {index} of the list", "the first")
        check_same_clock(other, coords, *where)
        if data.shape[-1] != first.shape[-1]:
            raise ValueError(
                f"{where[0]} has {data.shape[-1]} samples, but the first has {first.shape[-1]}. "
                "Crop them to one length."
            )
        arrays.append(match_channels(data, other, coords, *where))
    return np.concatenate(arrays), coords


def check_same_clock(given: Coords, expected: Coords, given_as: str, expected_as: str) -> None:
    """Refuse a rate, start or frequency axis that is known on both sides and differs."""
    if given.sfreq and expected.sfreq and not np.isclose(given.sfreq, expected.sfreq, rtol=1e-6):
        raise ValueError(
            f"The sampling rate differs: {given_as} has sfreq={given.sfreq:g} Hz, but "
            f"{expected_as} has sfreq={expected.sfreq:g} Hz. Resample, or correct sfreq."
        )
    # MNE rounds tmin to a sample.
    slack = 0.501 / rate if (rate := given.sfreq or expected.sfreq) else 1e-9
    if None not in (given.tmin, expected.tmin) and abs(given.tmin - expected.tmin) > slack:  # type: ignore[operator]
        raise ValueError(
            f"The start of the trials differs: {given_as} has tmin={given.tmin:g} s, but "
            f"{expected_as} has tmin={expected.tmin:g} s. Cut them alike, or correct tmin."
        )
    ours, theirs = given.freqs, expected.freqs
    if ours and theirs and (len(ours) != len(theirs) or not np.allclose(ours, theirs)):
        raise ValueError(
            f"The frequencies differ: {given_as} has freqs={ours}, but {expected_as} has {theirs}."
        )


def match_channels(
    data: np.ndarray,
    given: Coords,
    expected: Coords,
    given_as: str,
    expected_as: str,
    cure: str = "Interpolate them, or leave them out everywhere.",
) -> np.ndarray:
    """``data`` with the channels of ``expected``, in that order, if both sides have names."""
    if given.ch_names is None or expected.ch_names is None or given.ch_names == expected.ch_names:
        return data
    names = given.ch_names
    # A numbered cap's "C3" is not the C3 of a 10-05 cap.
    by_site = numbered_cap(names) and all(map(is_site, expected.ch_names))
    order = [
        locate(name, given) if by_site else find_channel(name, names) for name in expected.ch_names
    ]
    missing = [
        name
        for name, index in zip(expected.ch_names, order, strict=True)
        if index is None
        or order.count(index) > 1
        or bipolar_pair(name) != bipolar_pair(names[index])
    ]
    if missing:
        if rivals := [name for name in names if electrode(name) in map(electrode, missing)]:
            raise ValueError(
                f"The channels differ: {expected_as} has {missing}, and {given_as} has {rivals}, "
                "which are not measured at the same electrodes. If they are, rename them."
            )
        raise ValueError(
            f"The channels differ: {expected_as} has {missing}, which {given_as} lacks or marks "
            f"as bad. {cure}"
        )
    return data[:, np.array(order)]


def held_to_training(data: np.ndarray, found: Coords, trained: Coords) -> np.ndarray:
    """``data`` with the training channels in their order; another clock is refused."""
    sides = ("the input", "the training data")
    check_same_clock(found, trained, *sides)
    return match_channels(data, found, trained, *sides)


def stated_coords(sfreq: Any, ch_names: Any, tmin: Any, freqs: Any) -> Coords:
    """Coordinates from an estimator's parameters, checked."""
    if ch_names is not None:
        if isinstance(ch_names, str) or not all(isinstance(name, str) for name in ch_names):
            raise ValueError(f"ch_names must be a list of strings, got {ch_names!r}.")
        ch_names = tuple(str(name) for name in ch_names)
        if repeated := sorted({name for name in ch_names if ch_names.count(name) > 1}):
            raise ValueError(f"ch_names repeats {repeated}. Give each channel its own name.")
    return Coords(
        sfreq=None if sfreq is None else check_number("sfreq", sfreq, above=0),
        ch_names=ch_names,
        tmin=None if tmin is None else check_number("tmin", tmin),
        freqs=None if freqs is None else tuple(check_number("freqs", f, above=0) for f in freqs),
    )


def merge_coords(found: Coords, stated: Coords, X: Any) -> Coords:
    """What the input ``X`` says of itself, completed by the parameters, which must agree."""
    check_same_clock(found, stated, "the input", "the parameter")
    if found.ch_names and stated.ch_names:
        # Naming all channels of Epochs, the unused ones too, is no contradiction.
        accepted = [found.ch_names, *(epochs.ch_names for epochs in epochs_of(X)[:1])]
        if [*map(electrode, stated.ch_names)] not in [[*map(electrode, n)] for n in accepted]:
            raise ValueError(
                f"The input has channels {list(found.ch_names)}, but the parameter ch_names is "
                f"{list(stated.ch_names)}. Leave ch_names=None to take them from the input."
            )
    unknown = [name for name, value in vars(found).items() if value is None]
    return replace(found, **{name: getattr(stated, name) for name in unknown})


def check_finite(data: np.ndarray, ch_names: Sequence[str] | None) -> None:
    """Refuse NaN and infinity, naming the first trial and channel that has one."""
    # A sum shows NaN and infinity in one pass, without a mask as large as the data.
    with np.errstate(all="ignore"):
        if np.isfinite(data.sum()) or np.isfinite(data).all():
            return
    trial, channel, *rest = np.argwhere(~np.isfinite(data))[0]
    kind = "NaN" if np.isnan(data[(trial, channel, *rest)]) else "infinity"
    where = f"channel {ch_names[channel] if ch_names else channel}" if rest else f"step {channel}"
    raise ValueError(
        f"X contains {kind} in trial {trial}, {where}. Drop that trial or repair the channel."
    )
