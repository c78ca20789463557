"""The model on signals that arrive in chunks."""

from typing import Any

import numpy as np

from tfsp_sklearn.classifiers.fusion.cells import FRAMES_PER_WINDOW, Frames
from tfsp_sklearn.classifiers.fusion.learning import Model
from tfsp_sklearn.classifiers.fusion.views import follow, view_logits
from tfsp_sklearn.core.streaming import History


class LogitStream:
    """Turns chunks of filtered signal into ``(positions, logits)``, one step for each frame.

    Within a trial, finished windows count in full. The window under way is judged by the latest
    window's length of frames, and counts by the share of it that has passed.

    After each trial's length of signal, the views move by the share ``recentring_rate`` towards its
    statistics, and wait in ``memory`` for the session's next stream of the same model.
    """

    def __init__(
        self,
        frames: Frames,
        model: Model,
        recentring_rate: float,
        memory: dict[str, Any],
        *,
        sliding: bool,
    ) -> None:
        if memory.get("model") is not model:  # adapt has replaced it
            memory.update(model=model, followed={"views": model["views"]})
        self._frames, self._recentring_rate, self._sliding = frames, recentring_rate, sliding
        self._memory = memory["followed"]
        self._views, self._settled = self._memory["views"], model["intercept"]
        self._signals = History(frames.length - 1)
        self._n_kept = len(frames.ends) if sliding or recentring_rate else FRAMES_PER_WINDOW
        self._spectra = History(self._n_kept - 1, zero_filled=True)
        self._first_end = int(frames.ends[0])

    def __call__(self, chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hop, n_before = self._frames.hop, self._spectra.n_seen
        signals = self._signals.extend(chunk)
        ends = np.arange(self._first_end + n_before * hop, self._signals.n_seen, hop)
        logits = np.zeros((len(chunk), len(ends), self._settled.shape[-1]))
        if len(ends):
            n_forgotten = self._signals.n_seen - signals.shape[-1]
            spectra = self._spectra.extend(self._frames.spectra(signals, ends - n_forgotten))
        due = ends >= (self._frames.n_times - 1 if self._sliding else 0)
        for step in np.flatnonzero(due).tolist():
            latest, frame = spectra[..., step : step + self._n_kept], n_before + step
            logits[:, step] = self._judge(latest, frame)
            if self._recentring_rate and (frame + 1) % self._n_kept == 0:
                self._follow(latest)
        return ends[due], logits[:, due]

    def _judge(self, spectra: np.ndarray, frame: int) -> np.ndarray:
        if self._sliding:
            return self._settled + view_logits(self._views, spectra)
        window, place = divmod(frame, FRAMES_PER_WINDOW)
        share = (place + 1) / FRAMES_PER_WINDOW
        latest = spectra[..., -FRAMES_PER_WINDOW:]
        logits = self._settled + share * view_logits(self._views, latest, slice(window, window + 1))
        if share == 1:
            self._settled = logits
        return logits

    def _follow(self, spectra: np.ndarray) -> None:
        # From the memory, since a trial that overlaps this one may have moved the views on.
        views = [follow(view, spectra, self._recentring_rate) for view in self._memory["views"]]
        self._views = self._memory["views"] = views
