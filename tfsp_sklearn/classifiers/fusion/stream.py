"""The model on signals that arrive in chunks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tfsp_sklearn.classifiers.fusion.cells import FRAMES_PER_WINDOW, Frames
from tfsp_sklearn.classifiers.fusion.learning import Model
from tfsp_sklearn.classifiers.fusion.views import View, follow, view_features, view_logits
from tfsp_sklearn.core.streaming import History


class LogitStream:
    """Turns chunks of filtered signal into ``(positions, logits)``, one step for each frame.

    Within a trial, finished windows count in full. The window under way is judged by the latest
    window's length of frames, and counts by the share of it that has passed.

    After each trial's length of signal, the views move by the share ``recentring_rate`` towards its
    statistics, and wait in ``memory`` for the session's next stream of the same model.

    A trial is decoded by the ``latest_model`` of its start, a sliding stream by that of each chunk.
    """

    def __init__(
        self,
        frames: Frames,
        latest_model: Callable[[], Model],
        recentring_rate: float,
        memory: dict[str, Any],
        *,
        sliding: bool,
    ) -> None:
        self._frames, self._recentring_rate, self._sliding = frames, recentring_rate, sliding
        self._latest_model, self._memory = latest_model, memory
        self._take_model(latest_model())
        self._signals = History(frames.length - 1)
        self._n_kept = len(frames.ends) if sliding or recentring_rate else FRAMES_PER_WINDOW
        self._spectra = History(self._n_kept - 1, zero_filled=True)
        self._first_end = int(frames.ends[0])

    def _take_model(self, model: Model) -> None:
        if self._memory.get("model") is not model:  # adapt or partial_fit has replaced it
            self._memory.update(model=model, followed={"views": model["views"]})
        self._model, self._followed = model, self._memory["followed"]
        self._views, self._settled = self._followed["views"], model["intercept"]

    def __call__(self, chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._sliding and (model := self._latest_model()) is not self._model:
            self._take_model(model)
        hop, n_before = self._frames.hop, self._spectra.n_seen
        signals = self._signals.extend(chunk)
        ends = np.arange(self._first_end + n_before * hop, self._signals.n_seen, hop)
        logits = np.zeros((len(chunk), len(ends), self._settled.shape[-1]))
        if len(ends):
            n_forgotten = self._signals.n_seen - signals.shape[-1]
            spectra = self._spectra.extend(self._frames.spectra(signals, ends - n_forgotten))
        due = np.flatnonzero(ends >= (self._frames.n_times - 1 if self._sliding else 0))
        # Sliding steps share most of their cells, and are judged together until the views move.
        runs = (n_before + due) // self._n_kept if self._sliding else due
        for run in np.unique(runs):
            first, last = due[runs == run][[0, -1]].tolist()
            stretch, frame = spectra[..., first : last + self._n_kept], n_before + last
            if self._sliding:
                logits[:, first : last + 1] = self._settled + _sliding_logits(self._views, stretch)
            else:
                logits[:, last] = self._trial_logits(stretch, frame)
            if self._recentring_rate and (frame + 1) % self._n_kept == 0:
                self._follow(stretch[..., -self._n_kept :])
        return ends[due], logits[:, due]

    def _trial_logits(self, spectra: np.ndarray, frame: int) -> np.ndarray:
        window, place = divmod(frame, FRAMES_PER_WINDOW)
        share = (place + 1) / FRAMES_PER_WINDOW
        latest = spectra[..., -FRAMES_PER_WINDOW:]
        logits = self._settled + share * view_logits(self._views, latest, slice(window, window + 1))
        if share == 1:
            self._settled = logits
        return logits

    def _follow(self, spectra: np.ndarray) -> None:
        # From the memory, since a trial that overlaps this one may have moved the views on.
        views = [follow(view, spectra, self._recentring_rate) for view in self._followed["views"]]
        self._views = self._followed["views"] = views


def _sliding_logits(views: list[View], spectra: np.ndarray) -> np.ndarray:
    """``view_logits`` (trial, step, class) of every trial's length of frames in ``spectra``."""
    n_classes, _, n_windows, _ = views[0]["coef"].shape
    n_steps = spectra.shape[-1] - n_windows * FRAMES_PER_WINDOW + 1
    firsts = np.arange(n_steps)[:, None] + FRAMES_PER_WINDOW * np.arange(n_windows)
    distinct, cells = np.unique(firsts, return_inverse=True)
    frames = spectra.take((distinct[:, None] + np.arange(FRAMES_PER_WINDOW)).ravel(), axis=-1)
    logits = np.zeros((len(spectra), n_steps, n_classes))
    for view in views:
        features = view_features(view, frames)
        for window, own in enumerate(cells.reshape(firsts.shape).T):
            # A window's cells follow each other among the distinct ones.
            centred = features[:, :, own[0] : own[-1] + 1] - view["mean"][:, window, None]
            logits += (centred @ view["coef"][:, :, window].transpose(1, 2, 0)).sum(axis=1)
    return logits
