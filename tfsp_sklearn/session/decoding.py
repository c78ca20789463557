"""A session's decoder: its live loop, its files, and the same decoding done again offline."""

import os
import warnings
from contextlib import suppress
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.decoders import make_decoder
from tfsp_sklearn.online.events import Decision, Started
from tfsp_sklearn.online.loop import LiveLoop
from tfsp_sklearn.online.self_paced import SelfPacedDecoder
from tfsp_sklearn.online.source import Source, StreamHeader
from tfsp_sklearn.reading.files import PathLike
from tfsp_sklearn.reading.formats.choice import open_recording
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.trials import find_files, read_trials
from tfsp_sklearn.session.acquisition import GAP, MICRO, Acquisition
from tfsp_sklearn.session.feedback import (
    END,
    GAIN_SHARE,
    START,
    Feedback,
    SwitchFeedback,
    TrialFeedback,
    decision_row,
)
from tfsp_sklearn.session.plan import Plan
from tfsp_sklearn.session.recorder import Recorder
from tfsp_sklearn.workflow.saving import load_decoder, make_recipe, save_decoder
from tfsp_sklearn.workflow.training import digests_of

PRETRAINED = "pretrained"
_TMIN = 0.5  # seconds after the cue, from which the population reads
#: These speak of the training files, and would misread a session's stream and recording.
_OF_OTHER_FILES = ("events", "unit", "marker", "sfreq", "axes")


def open_decoder(decoder: Any) -> Any:
    """The fitted decoder that an argument means; None for ``pretrained``."""
    if isinstance(decoder, str | os.PathLike):
        return None if decoder == PRETRAINED else load_decoder(decoder)
    return decoder


def make_loop(
    saved: Any, plan: Plan, signal: Acquisition, montage: Any, repair: bool
) -> LiveLoop | None:
    """The loop, once a rehearsal on noise has shown that the decoder suits the amplifier."""
    options: dict[str, Any] = {"cued": not plan.is_self_paced}
    options["gain"] = "auto" if plan.paradigm == "cursor" else None
    if saved is None:
        decoder = make_decoder(PRETRAINED, causal=True, repair=repair)
        decoder[-1].set_params(classes=tuple(plan.classes))
        window = (round(_TMIN * signal.sfreq) / signal.sfreq, plan.length)
        options |= {"window": window, "channels": signal.channels, "montage": montage}
        options["warm_up"] = plan.warm_up
    else:
        decoder, recipe = copy(saved), make_recipe(saved)
        reading = {k: v for k, v in recipe["reading"].items() if k not in _OF_OTHER_FILES}
        decoder.recipe_ = recipe | {"reading": reading | {"rename": None}}
    try:
        rehearsal = LiveLoop(decoder, _Noise(signal.header), learn=plan.learn, **options)
        next(event for event in rehearsal if isinstance(event, Started))
    except ValueError as error:
        if saved is not None:
            raise
        if plan.feedback:
            cure = "To record a calibration run, turn feedback off (--no-feedback)."
            raise ValueError(f"{error} {cure}") from error
        warn(f"The session is recorded without a decoder. {error}", AssumptionWarning)
        return None
    return LiveLoop(decoder, signal, learn=plan.learn, **options)


def make_feedback(
    loop: LiveLoop | None, plan: Plan, signal: Acquisition, recorder: Recorder
) -> Feedback:
    if loop is None:
        return Feedback(plan, signal)
    kind = SwitchFeedback if plan.is_self_paced else TrialFeedback
    return kind(plan, signal, loop, recorder, partial(_save, loop, plan, signal, recorder))


def _save(loop: LiveLoop, plan: Plan, signal: Acquisition, recorder: Recorder, ending: str) -> None:
    """Save the decoder with a recipe that suits this amplifier and its recordings."""
    recipe = make_recipe(loop.decoder)
    reading = recipe["reading"] = {**recipe["reading"], "events": {c: c for c in plan.classes}}
    if signal.header.ch_names != signal.amplifier.header.ch_names:
        reading["rename"] = list(signal.header.ch_names or ())
    if not plan.is_self_paced:
        coords, length = loop.stream.coords, (loop.stream.n_samples - 1) / signal.sfreq
        reading |= {"tmin": coords.tmin or 0.0, "tmax": (coords.tmin or 0.0) + length}
        reading |= {"channels": list(coords.ch_names)} if coords.ch_names else {}
    if loop.stream.coords.positions:
        placed = zip(loop.stream.coords.ch_names or (), loop.stream.coords.positions, strict=True)
        recipe["positions"] = {name: place for name, place in placed if place}
    if loop.cursor:
        recipe["cursor_gain"] = float(loop.cursor.gain / GAIN_SHARE)
    if plan.learn and ending == END:
        # So that nobody scores it on these trials unwarned. There may be none.
        with warnings.catch_warnings(action="ignore"), suppress(ValueError, OSError, MemoryError):
            learned = read_trials(recorder.path("eeg.vhdr"), **reading)[0]
            recipe["digests"] = [*recipe["digests"], *digests_of(learned)]
    decoder = copy(loop.decoder)
    decoder.recipe_ = recipe
    save_decoder(decoder, recorder.path(ending))


def decode_session(path: PathLike) -> tuple[pd.DataFrame, Any]:
    """Decode a session's recording again, as it was decoded live, learning included.

    This checks a session's decisions, and recovers the decoder of one that was killed.

    Parameters
    ----------
    path : path
        A run's ``.vhdr`` file in a folder of `run_session`, or a folder that has one run. The
        decoder that is saved with it is opened, so it must be one that you trust.

    Returns
    -------
    decisions : DataFrame
        With the columns of the run's ``decisions.tsv``, for the trials that were not lost.
    decoder : fitted estimator
        As it was after the last of them.
    """
    file, *others = find_files(path, Request())
    if others:
        raise ValueError(f"{path} has {len(others) + 1} runs. Name one, such as {file}.")
    stem = Recorder.derived_stem(file)
    if not Path(f"{stem}_{START}").is_file():
        raise ValueError(f"{file} was not decoded in a session: there is no {stem}_{START}.")
    decoder, source = load_decoder(f"{stem}_{START}"), _Recorded(file)
    if isinstance(decoder, SelfPacedDecoder):
        loop, numbers = LiveLoop(decoder, source, gain=None), [0]
    else:
        if not (table := Path(f"{stem}_trials.tsv")).is_file():
            raise ValueError(f"The session of {file} ended before its first trial did.")
        trials = pd.read_table(table, converters={"cue": str}).query("not lost")
        learn = trials.n_learned.tolist() if trials.n_learned.notna().any() else False
        loop = LiveLoop(decoder, source, cued=True, gain=None, learn=learn)
        numbers, source.cues = (
            trials.trial.tolist(),
            list(zip(trials.onset, trials.cue, strict=True)),
        )
    source.loop = loop
    decisions = (event for event in loop if isinstance(event, Decision))
    rows = [decision_row(d._replace(trial=numbers[d.trial]), loop.classes) for d in decisions]
    return pd.DataFrame(rows), loop.decoder


class _Noise(Source):
    def __init__(self, header: StreamHeader) -> None:
        self.header, self._rng, self._n_given = header, np.random.default_rng(0), 0

    def pull(self) -> tuple[np.ndarray, np.ndarray]:
        count = round(self.header.sfreq)
        stamps = (self._n_given + np.arange(count)) / self.header.sfreq
        self._n_given += count
        return self._rng.normal(0, 10 * MICRO, (count, self.header.n_channels)), stamps


class _Recorded(Source):
    """A recording as the live loop had it, a second at a time, with its cues as they fall due."""

    loop: LiveLoop

    def __init__(self, file: Path) -> None:
        with warnings.catch_warnings(action="ignore"):  # a killed run ends within a trial
            recording, _ = open_recording(file, Request())
        names, self._n_times = tuple(recording.names), recording.n_times
        self.header = StreamHeader(
            file.name, len(names), recording.sfreq or 0, names, ("V",) * len(names)
        )
        self._window, self._n_given = recording.open(range(len(names))), 0
        events = pd.read_table(str(file).replace("_eeg.vhdr", "_events.tsv"))
        self._gaps = events.loc[events.trial_type == GAP, ["onset", "duration"]].to_numpy(float)
        self.cues: list[tuple[float, str]] = []

    def pull(self) -> tuple[np.ndarray, np.ndarray]:
        sfreq, first = self.header.sfreq, self._n_given
        self._n_given = min(first + round(sfreq), self._n_times)
        if first == self._n_times:
            self.loop.stop()
            return np.empty((0, self.header.n_channels)), np.empty(0)
        samples, volts = np.arange(first, self._n_given), self._window(first, self._n_given) * MICRO
        for start, length in np.rint(self._gaps * sfreq):
            volts[:, (samples >= start) & (samples < start + length)] = np.nan
        while self.cues and self.cues[0][0] <= samples[-1] / sfreq:
            self.loop.cue(*self.cues.pop(0))
        return volts.T, samples / sfreq
