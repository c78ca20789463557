"""Filtering, resampling and cutting, none of which crosses a gap."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import mne
import numpy as np
from scipy.fft import next_fast_len
from scipy.signal import resample

from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.parameters import check_below_nyquist
from tfsp_sklearn.reading import leaks
from tfsp_sklearn.reading.artefacts import Flaws
from tfsp_sklearn.reading.channels import Selection
from tfsp_sklearn.reading.events import Cues
from tfsp_sklearn.reading.files import NoTrialsError, ReadError, require_memory, warn
from tfsp_sklearn.reading.guesses.channels import BAD
from tfsp_sklearn.reading.inferences import Inferences
from tfsp_sklearn.reading.recording import Recording, Window
from tfsp_sklearn.reading.request import Request

_SAME_RATE = 1e-6
_MARGIN = 200  # samples of padding at the lower rate


@dataclass(frozen=True)
class Part:
    """The trials of one file."""

    path: Path
    X: LabelledArray
    y: np.ndarray
    onsets: np.ndarray  # of the cues, in seconds
    overlaps: np.ndarray  # pairs of trials that share a sample
    was_epoched: bool  # before it was saved
    origins: dict  # subject, session and run, where they are stated
    bads: list[str]
    cue: float  # seconds after time 0
    inferences: Inferences


def cut_trials(
    recording: Recording, selection: Selection, cues: Cues, flaws: Flaws, request: Request
) -> Part:
    """The trials in volts, without those that have artefacts or reach beyond their segment."""
    speed = recording.speed(selection.picks)
    sfreq, n_times = (recording.sfreq or 0) * speed, round(recording.n_times * speed)
    rate = request.resample or sfreq
    if abs(rate / sfreq - 1) < _SAME_RATE:
        rate = sfreq
    if request.band:
        check_below_nyquist("band", request.band[1], min(sfreq, rate))
    tmin, tmax = _window(recording, request, sfreq)
    window = recording.open(selection.picks)
    first, length = round(tmin * sfreq), round(tmax * sfreq) - round(tmin * sfreq) + 1
    if epochs := recording.epochs:
        edges = np.arange(0, n_times + 1, epochs.length)
        zeros = cues.places * epochs.length - round(epochs.tmin * sfreq)
    else:
        edges = segment_edges(np.multiply(flaws.gaps, speed), n_times)
        zeros = np.clip(cues.places * speed, -2.0 * n_times, 3.0 * n_times)
    starts = np.round(zeros).astype(int) + first
    spans = np.reshape(flaws.spans, (-1, 2)) * speed
    kept = _keep_whole_trials(recording, cues, starts, length, edges, spans, flaws.cues)

    new_first = round(tmin * rate)
    shape = (len(kept), len(selection.picks), round(tmax * rate) - new_first + 1)
    if epochs and request.tmax is None:
        shape = (*shape[:2], max(1, round(length * rate / sfreq)))
    is_processed = request.band is not None or rate != sfreq
    working = np.diff(edges).max() * (1 + 2 * (rate != sfreq) * rate / sfreq) * is_processed
    require_memory(recording.path, 8.0 * shape[1] * (float(shape[0]) * shape[2] + working))
    X = np.empty(shape)
    volts = np.nan_to_num(selection.volts, nan=1.0)
    if is_processed:
        process = _processing(sfreq, request.band, rate)
        for begin, data, inside in _segments(window, edges, starts[kept], length):
            data = process(data)
            for trial in inside:
                start = round((zeros[kept[trial]] - begin) * rate / sfreq) + new_first
                start = starts[kept[trial]] - begin if rate == sfreq else start
                # Rounding to the new rate can put a trial's edge a sample past the segment's.
                samples = np.arange(start, start + shape[2])
                np.multiply(data.take(samples, axis=1, mode="clip"), volts[:, None], out=X[trial])
    else:
        for trial, start in enumerate(starts[kept]):
            np.multiply(window(start, start + length), volts[:, None], out=X[trial])
    onsets = np.round(zeros[kept]) / sfreq
    if epochs and epochs.onsets is not None:
        onsets = epochs.onsets[cues.places[kept].astype(int)]
    _refuse_missing_values(recording, selection, X, onsets)
    coords = replace(selection.coords, sfreq=float(rate), tmin=new_first / rate)
    if epochs:  # as they are stored, for a filter hides what two trials share
        stored = np.stack([window(at, at + length) for at in starts[kept]]) if is_processed else X
        overlaps = np.r_[
            leaks.sharing_samples(stored), leaks.alike_where_they_overlap(stored, onsets, sfreq)
        ]
    else:
        overlaps = leaks.overlapping(onsets, shape[2], rate)
    origins = {}
    for name, values in recording.origins.items():
        stated = values.take(cues.places[kept].astype(int), mode="clip")
        origins[name] = stated if len(set(stated)) > 1 else str(stated[0])
    bads = [name for name, reason in selection.left_out.items() if reason == BAD]
    X, y = LabelledArray(X, coords), cues.labels[kept]
    return Part(
        recording.path,
        X,
        y,
        onsets,
        overlaps,
        bool(epochs),
        origins,
        bads,
        recording.cue,
        recording.inferences,
    )


def segment_edges(gaps: np.ndarray, n_times: int) -> np.ndarray:
    """The first sample of each segment between gaps, and then ``n_times``."""
    # EEGLAB puts a boundary half a sample before the segment that it starts.
    firsts = np.floor(np.clip(np.nan_to_num(gaps), 0, n_times) + 0.51).astype(int)
    return np.union1d(firsts, [0, n_times])


def _window(recording: Recording, request: Request, sfreq: float) -> tuple[float, float]:
    """Times of a trial's first and last sample."""
    path, epochs = recording.path, recording.epochs
    begin = round(epochs.tmin * sfreq) / sfreq if epochs else 0.0
    end = begin + (epochs.length - 1) / sfreq if epochs else np.inf
    shared = begin, end
    if epochs and epochs.extents is not None:
        first, stop = epochs.extents[:, 0].max(), epochs.extents[:, 1].min()
        shared = begin + first / sfreq, begin + (stop - 1) / sfreq
    tmin = shared[0] if request.tmin is None else request.tmin
    tmax = shared[1] if request.tmax is None else request.tmax
    if (request.tmin is None and tmin > begin) or (request.tmax is None and tmax < end):
        warn(
            f"{path}: its trials differ in span, from {begin:g} to {end:g} s in all, and are cut "
            f"to the {tmin:g} to {tmax:g} s that each has. For more, give tmin and tmax."
        )
    if tmin >= tmax:
        raise ValueError(f"tmax must be after tmin, got tmin={tmin:g} and tmax={tmax:g}.")
    if not epochs:
        duration = (recording.n_times - 1) / (recording.sfreq or sfreq)
        if max(tmax - tmin, abs(tmin)) > duration:
            raise NoTrialsError(
                f"{path} lasts {duration:g} s, too short for trials from tmin={tmin:g} to "
                f"tmax={tmax:g}. Both are in seconds."
            )
        return tmin, tmax
    # Epochs "from 0 to 4 s" often stop one sample before 4 s.
    if not begin - 0.5 / sfreq <= tmin <= end or not begin <= tmax <= end + 1.5 / sfreq:
        raise ReadError(
            f"The epochs of {path} last from {begin:g} to {end:g} s. Keep tmin={tmin:g} and "
            f"tmax={tmax:g} within that."
        )
    return max(tmin, begin), min(tmax, end)


def _keep_whole_trials(
    recording: Recording,
    cues: Cues,
    starts: np.ndarray,
    length: int,
    edges: np.ndarray,
    spans: np.ndarray,
    rejected: list[float],
) -> np.ndarray:
    """Indices of the trials that can be used; a warning counts the others."""
    stops = starts + length
    beyond = (starts < 0) | (stops > edges[-1])
    if recording.epochs and (extents := recording.epochs.extents) is not None:
        epochs = cues.places.astype(int)
        own = extents[epochs] + edges[epochs, None]
        beyond = (starts < own[:, 0]) | (stops > own[:, 1])
    is_bad = cues.in_gap | (edges.searchsorted(starts, "right") != edges.searchsorted(stops))
    for begin, end in spans.round(3):
        is_bad |= (begin < stops) & ((end > starts) | (begin >= starts))
    lost = {
        "too short" if recording.epochs else "reaching beyond the recording": beyond,
        "marked as rejected": (is_rejected := np.isin(cues.places, rejected)) & ~beyond,
        "on a bad segment or a gap": is_bad & ~beyond & ~is_rejected,
    }
    kept = np.flatnonzero(~(beyond | is_bad | is_rejected))
    if len(kept) < len(starts):
        causes = ", ".join(f"{which.sum()} {cause}" for cause, which in lost.items() if which.any())
        loss = (
            f"{recording.path}: {len(starts) - len(kept)} of {len(starts)} trials are left out "
            f"({causes})."
        )
        if not len(kept):
            raise NoTrialsError(f"{loss} Check tmin and tmax.")
        warn(loss)
    return kept


def _segments(
    window: Window, edges: np.ndarray, starts: np.ndarray, length: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The first sample, the samples and the trials of each segment that has trials."""
    for begin, end in pairwise(edges):
        if not len(inside := np.flatnonzero((starts >= begin) & (starts < end))):
            continue
        data = window(begin, end)
        # A filter would spread a missing value over the segment, so that is a gap as well.
        missing = np.flatnonzero(~np.isfinite(data.sum(axis=0)))
        bounds, offsets = np.r_[-1, missing, end - begin], starts[inside] - begin
        pieces = bounds.searchsorted(offsets)
        for piece in np.unique(pieces):
            here = pieces == piece
            first, last = bounds[piece - 1] + 1, max(bounds[piece], offsets[here].max() + length)
            yield begin + first, data[:, first:last].copy() if len(missing) else data, inside[here]


def _processing(
    sfreq: float, band: tuple[float, float] | None, rate: float
) -> Callable[[np.ndarray], np.ndarray]:
    """The filter and then the change of rate, for one segment."""
    ratio = Fraction(rate / sfreq).limit_denominator(10_000)
    if band:
        options = {
            "l_freq": band[0] or None,
            "h_freq": band[1],
            "method": "iir",
            "verbose": "error",
        }
        design = mne.filter.create_filter(None, sfreq, **options)

    @np.errstate(all="ignore")  # a trial with missing values is refused afterwards
    def process(data: np.ndarray) -> np.ndarray:
        if band:
            data = mne.filter.filter_data(data, sfreq, iir_params=design, copy=False, **options)
        return data if rate == sfreq else _resampled(data, ratio)

    return process


def _resampled(data: np.ndarray, ratio: Fraction) -> np.ndarray:
    """By FFT, padded to whole samples at both rates: any other length would shift later cues."""
    up, down = ratio.as_integer_ratio()
    n_times, margin = data.shape[1], math.ceil(_MARGIN / min(up, down))
    cycles = next_fast_len(math.ceil(n_times / down) + 2 * margin)
    padding = (margin * down, (cycles - margin) * down - n_times)
    result = np.empty((len(data), math.ceil(n_times * ratio)))
    for row, new in zip(data, result, strict=True):
        padded = np.pad(row, padding, "reflect", reflect_type="odd")
        slope = (padded[-1] - padded[0]) / len(padded)  # a drift would ring where the ends meet
        smooth = resample(padded - slope * np.arange(len(padded)), cycles * up)
        smooth += slope * down / up * np.arange(len(smooth))
        new[:] = smooth[margin * up :][: len(new)]
    return result


def _refuse_missing_values(
    recording: Recording, selection: Selection, X: np.ndarray, onsets: np.ndarray
) -> None:
    with np.errstate(all="ignore"):
        wrong = np.argwhere(~np.isfinite(X.sum(axis=2)))
    if len(wrong):
        trial, channel = wrong[0]
        raise ReadError(
            f"{recording.path} has {'NaN' if np.isnan(X[trial, channel]).any() else 'infinity'} in "
            f"trial {trial} (at {onsets[trial]:g} s), channel "
            f"{recording.names[selection.picks[channel]]!r}. Leave that channel out with channels "
            "(--channels), or change tmin and tmax."
        )
