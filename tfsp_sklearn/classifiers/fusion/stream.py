"""The fusion model on signals that arrive in chunks."""

from collections.abc import Callable

import numpy as np

from tfsp_sklearn.classifiers.fusion.cells import FRAMES_PER_WINDOW, Frames
from tfsp_sklearn.core.streaming import History

#: Spectra (trial, band, channel, frame) and the windows they stand for, to logits (trial, class).
Evidence = Callable[[np.ndarray, slice], np.ndarray]


class LogitStream:
    """Turns chunks of filtered signal into ``(positions, logits)``, one step for each frame.

    Within a trial, finished windows count in full. The window under way is judged by the latest
    window's length of frames, and counts by the share of it that has passed.
    """

    def __init__(
        self, frames: Frames, evidence: Evidence, intercept: np.ndarray, *, sliding: bool
    ) -> None:
        self._frames, self._evidence, self._sliding = frames, evidence, sliding
        self._settled = intercept
        self._signals = History(frames.length - 1)
        self._n_judged = len(frames.ends) if sliding else FRAMES_PER_WINDOW
        self._spectra = History(self._n_judged - 1, zero_filled=True)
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
            logits[:, step] = self._judge(
                spectra[..., step : step + self._n_judged], n_before + step
            )
        return ends[due], logits[:, due]

    def _judge(self, spectra: np.ndarray, frame: int) -> np.ndarray:
        if self._sliding:
            return self._settled + self._evidence(spectra, slice(None))
        window, place = divmod(frame, FRAMES_PER_WINDOW)
        share = (place + 1) / FRAMES_PER_WINDOW
        logits = self._settled + share * self._evidence(spectra, slice(window, window + 1))
        if share == 1:
            self._settled = logits
        return logits
