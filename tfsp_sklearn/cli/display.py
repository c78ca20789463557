"""What the terminal shows of a live session."""

import os
import shutil
import sys
import time
import warnings
from collections import Counter
from typing import Any, Self

import numpy as np

from tfsp_sklearn.cli.terminal import safe, show
from tfsp_sklearn.online.cursor import HALF_SCREEN
from tfsp_sklearn.online.events import Decision, Detection, Event, Started, Trial, WarmUp
from tfsp_sklearn.online.loop import LiveLoop

_FRAME = 0.1  # seconds
_SLIDING_LINES = 1.0  # seconds of signal between lines, where nothing can be redrawn
_SILENT = 0.5  # seconds
_CURSOR_ROWS = 9
_CLEAR_BELOW = "\r\x1b[J"


class Display:
    """A line for each trial and, on a terminal, a panel below them that is redrawn in place."""

    loop: LiveLoop

    def __init__(self, eeg: str, markers: str | None, output: str) -> None:
        self._sought, self._output = [name for name in (eeg, markers) if name], output
        self._redraws = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self._latest: Decision | None = None
        self.started, self._drawn, self._told = False, -np.inf, -np.inf
        self._counts: Counter[str] = Counter()

    def __enter__(self) -> Self:
        self._plain = warnings.showwarning
        warnings.showwarning = self._warn_above_panel
        return self

    def __exit__(self, *_: object) -> None:
        warnings.showwarning = self._plain
        if self.started:
            self._print(self._summary())

    def _warn_above_panel(self, *warning: Any, **details: Any) -> None:
        self._erase()
        self._plain(*warning, **details)

    def watch(self, loop: LiveLoop) -> None:
        self.loop = loop
        show(f"Looking for {' and '.join(map(repr, self._sought))}.")

    def update(self, event: Event) -> None:
        seconds = self.loop.seconds
        match event:
            case WarmUp(length, names):
                show(f"Warming up for {length:g} s on {safe(', '.join(names))}. Sit still.")
            case Started(stream):
                self.started, size = True, f"{stream.n_channels} channels at {stream.sfreq:g} Hz"
                show(f"Decoding {size} to {self._output!r}.")
            case Trial():
                self._print(f"Trial {event.number}, cue {safe(event.label)}: {self._end(event)}")
            case Detection(_, _, label):
                self._counts.update(detected=1)
                self._print(f"{seconds:6.1f} s  Detected {safe(label)}  {self._state()}")
            case Decision() if self._latest is None or event.trial >= self._latest.trial:
                self._latest = event
                is_due = self.loop.stream.sliding and seconds - self._told >= _SLIDING_LINES
                if is_due and not (self._redraws or self.loop.stream.detects):
                    self._told = seconds
                    show(f"{seconds:6.1f} s  {self._decision(event)}  {self._state()}")
        if self._redraws and self.started and time.monotonic() - self._drawn > _FRAME:
            self._draw()

    def _decision(self, decision: Decision | None) -> str:
        if decision is None:
            return "none"
        choice = decision.choice(self.loop.classes)
        return "unsure" if choice is None else f"{safe(choice)} ({np.max(decision.scores):+.3f})"

    def _end(self, trial: Trial) -> str:
        self._counts.update(ended=1, lost=trial.lost)
        if trial.lost:
            self._latest = None
            return "lost"
        if trial.predicted is not None and trial.label in map(str, self.loop.classes):
            self._counts.update(labelled=1, right=str(trial.predicted) == trial.label)
        return f"{self._decision(trial.verdict)}  {self._state()}"

    def _state(self) -> str:
        cursor = f"cursor {self.loop.cursor.height:+.2f}  " if self.loop.cursor else ""
        return f"{cursor}signal {self._health()}"

    def _health(self) -> str:
        health = self.loop.stream.health
        if self.loop.silence > _SILENT:
            return f"absent for {self.loop.silence:.0f} s"
        if not health.active:
            return "not checked"
        if health.gain is None:
            return "not known yet"
        faults = {"flat": health.flat, "noisy": health.noisy}
        told = [f"{how}: {safe(', '.join(names))}" for how, names in faults.items() if names]
        return "; ".join(told) or "good"

    def _summary(self) -> str:
        line, counts = f"{self.loop.seconds:.0f} s of signal", self._counts
        if not self.loop.stream.sliding:
            line += f", {counts['ended']} trial(s), {counts['lost']:d} lost"
        if self.loop.stream.detects:
            line += f", {counts['detected']} detection(s)"
        if counts["labelled"]:
            line += f", {counts['right']:d} of {counts['labelled']} right"
        return f"{line}, {self.loop.n_learned} learned" if self.loop.n_learned else line

    def _panel(self, height: int) -> list[str]:
        latest, loop = self._latest, self.loop
        place = ""
        if latest and not loop.stream.sliding:
            place = f" in trial {latest.trial}, at {latest.time:.1f} s"
        lines = [
            "",
            f"Decision: {self._decision(latest)}{place}",
            f"Signal:   {self._health()}",
            f"Session:  {self._summary()}; Ctrl-C ends it",
        ]
        if loop.stream.detects:
            lines[1] = f"Switch:   [{'#' * round(20 * min(loop.stream.level, 1)):20}]"
        if loop.passed_over and not self._counts["ended"]:
            lines.append(f"No cues:  {safe(', '.join(loop.passed_over))}")
        if self.loop.cursor:
            n_rows = max(1, min(_CURSOR_ROWS, height - len(lines) - 4))
            at = round((HALF_SCREEN - self.loop.cursor.height) * (n_rows - 1))
            rows = [f"{'':10}|{'###' if row == at else '':^7}|" for row in range(n_rows)]
            lines += [
                f"Cursor:   {self.loop.cursor.height:+.2f}",
                f"{'':10}+-------+ {safe(loop.classes[1])}",
            ]
            lines += [*rows, f"{'':10}+-------+ {safe(loop.classes[0])}"]
        return lines

    def _draw(self) -> None:
        width, height = shutil.get_terminal_size()
        lines = [line[: width - 1] for line in self._panel(height)[: max(2, height - 1)]]
        text = "\n".join(lines).encode("ascii", "replace").decode()  # so that no line wraps
        # Writing ends at the panel's top, where anything that liblsl prints does least harm.
        print(f"{_CLEAR_BELOW}{text}\r\x1b[{len(lines) - 1}A", end="", flush=True)
        self._drawn = time.monotonic()

    def _erase(self) -> None:
        if self._redraws:
            print(_CLEAR_BELOW, end="", flush=True)
            self._drawn = -np.inf

    def _print(self, line: str) -> None:
        self._erase()
        show(line)
