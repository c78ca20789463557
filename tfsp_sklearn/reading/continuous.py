"""Whole recordings with their events, for a decoder that has no cues."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.reading.artefacts import find_flaws
from tfsp_sklearn.reading.channels import check_selection, select_channels
from tfsp_sklearn.reading.cutting import segment_edges
from tfsp_sklearn.reading.events import choose_cues, describe, find_sources, matching
from tfsp_sklearn.reading.files import ReadError
from tfsp_sklearn.reading.formats.choice import open_recording
from tfsp_sklearn.reading.formats.via_mne import from_raw
from tfsp_sklearn.reading.recording import Recording
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.trials import requests_by_file


@dataclass(frozen=True)
class Run:
    """One continuous recording. Times are in seconds from its first sample."""

    name: str
    signal: np.ndarray  # (channel, sample), in volts
    coords: Coords
    sfreq: float
    onsets: np.ndarray
    labels: np.ndarray
    edges: np.ndarray  # the first sample after each gap, between 0 and the number of samples
    bad: np.ndarray  # (span, 2): marked as spoiled

    @property
    def seconds(self) -> float:
        return self.signal.shape[1] / self.sfreq

    def stretches(self) -> Iterator[tuple[int, int]]:
        """The first sample and the end of each stretch without a gap or NaN."""
        finite = np.isfinite(self.signal).all(axis=0)
        edges = np.union1d(self.edges, np.flatnonzero(np.diff(finite)) + 1).tolist()
        return ((start, stop) for start, stop in pairwise(edges) if finite[start])

    def between(self, start: int, stop: int) -> "Run":
        """The part from one sample to before another."""
        shift = start / self.sfreq
        inside = (self.onsets >= shift) & (self.onsets < stop / self.sfreq)
        return replace(
            self,
            signal=self.signal[:, start:stop],
            onsets=self.onsets[inside] - shift,
            labels=self.labels[inside],
            edges=np.unique(np.clip(self.edges, start, stop)) - start,
            bad=self.bad - shift,
        )


def read_runs(recordings: Any, request: Request, *, need_events: bool = True) -> list[Run]:
    """The runs of Raws, files or BIDS folders, with those events that ``request`` names."""
    listed = _listed(recordings)
    if all(isinstance(each, Run) for each in listed):
        return listed
    if request.band or request.resample:
        raise ValueError("band and resample would show each sample its future. Leave them out.")
    if request.labels is not None:
        raise ValueError("labels is for trials. Give the imageries as events or annotations.")
    runs, found = [], []
    for recording, own in _recordings(listed, request):
        if recording.epochs or recording.sfreq is None:
            raise ReadError(
                f"{recording.path} holds cut trials or states no rate (sfreq, --sfreq), and a "
                "self-paced decoder needs continuous recordings."
            )
        sources = find_sources(recording, own) if own.events else []
        found += [name for marks in sources for name in marks.names]
        cues = choose_cues(recording, sources, own.events or {})
        flaws = find_flaws(recording, sources, cues.places, own.events or ())
        selection = select_channels(recording, own)
        check_selection(recording, selection, own)
        recording.inferences.warn_of_doubts(recording.path)
        signal = recording.whole(selection.picks) * np.nan_to_num(selection.volts, nan=1)[:, None]
        speed = recording.speed(selection.picks)
        run = Run(
            str(recording.path),
            signal,
            replace(selection.coords, sfreq=recording.sfreq * speed),
            recording.sfreq * speed,
            cues.places / recording.sfreq,
            cues.labels.astype(str),
            segment_edges(np.multiply(flaws.gaps, speed), signal.shape[1]),
            np.reshape(flaws.spans, (-1, 2)) / recording.sfreq,
        )
        runs.append(run)
    if need_events and request.events and not any(len(run.onsets) for run in runs):
        unknown = [name for name in request.events if not matching(name, found)]
        raise ReadError(f"Unknown event {', '.join(map(repr, unknown))}: {describe(found)}.")
    return runs


def _listed(given: Any) -> list[Any]:
    is_list = isinstance(given, Iterable) and not isinstance(
        given, str | np.ndarray | mne.BaseEpochs
    )
    listed = list(given) if is_list else [given]
    if not listed or not all(
        isinstance(each, mne.io.BaseRaw | str | os.PathLike | Run) for each in listed
    ):
        raise ValueError(
            "A self-paced decoder takes continuous recordings: an mne.io.Raw, a path, or a list of "
            f"them. Got {type(listed[0]).__name__ if listed else 'none'}."
        )
    return listed


def _recordings(listed: list[Any], request: Request) -> Iterator[tuple[Recording, Request]]:
    if not any(isinstance(each, mne.io.BaseRaw) for each in listed):
        yield from (open_recording(*each) for each in requests_by_file(listed, request))
        return
    if request.annotations is not None:
        raise ValueError("annotations is for files. Give a Raw its own, with set_annotations.")
    for number, each in enumerate(listed):
        if isinstance(each, mne.io.BaseRaw):
            yield from_raw(Path(f"Raw {number}"), each, request), request
        else:
            yield from _recordings([each], request)
