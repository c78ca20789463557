"""What the terminal shows of a live session."""

import os
import shutil
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from tfsp_sklearn.cli.terminal import safe, show
from tfsp_sklearn.core.decisions import decided_codes
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.online.cursor import HALF_SCREEN, LiveCursor
from tfsp_sklearn.online.session import Session
from tfsp_sklearn.online.timeline import Decision, Trial

_FRAME = 0.1  # seconds
_SLIDING_LINES = 1.0  # seconds of signal between lines, where nothing can be redrawn
_SILENT = 0.5  # seconds
_CURSOR_ROWS = 9
_CLEAR_BELOW = "\r\x1b[J"


class Display:
    """A line for each trial and, on a terminal, a panel below them that is redrawn in place."""

    def __init__(self, session: Session, cursor: LiveCursor | None) -> None:
        self._session, self._cursor = session, cursor
        self._classes = [safe(label) for label in session.stream.classes]
        self._redraws = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self._latest: Decision | None = None
        self._drawn = self._told = -np.inf
        self._n_labelled = self._n_right = self._n_lost = self._n_ended = 0
        # Some classifiers are at their best before the trial ends, and predict by that step.
        decoder = session.stream.decoder
        best = getattr(fitted_steps(decoder)[-1], "interval_", None)
        self._verdict_time = best[1] if best and not hasattr(decoder, "decide") else np.inf

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Keep warnings clear of the panel, and end with a summary however the session ends."""
        plain = warnings.showwarning

        def above_panel(*warning: Any, **details: Any) -> None:
            self._erase()
            plain(*warning, **details)

        warnings.showwarning = above_panel
        try:
            yield
        finally:
            warnings.showwarning = plain
            self._print(self._summary())

    def update(self, events: list[Decision | Trial]) -> None:
        for event in events:
            if isinstance(event, Trial):
                self._print(self._outcome(event))
            elif self._latest is None or event.trial >= self._latest.trial:
                self._latest = event
        seconds = self._session.seconds
        if self._redraws:
            if time.monotonic() - self._drawn > _FRAME:
                self._draw()
        elif events and self._session.stream.sliding and seconds - self._told >= _SLIDING_LINES:
            self._told = seconds
            show(f"{seconds:6.1f} s  {self._decision(self._latest)}  {self._state()}")

    def _choice(self, decision: Decision) -> str | None:
        if not np.any(decision.scores):
            return None
        return self._classes[decided_codes(np.asarray(decision.scores)[None])[0]]

    def _decision(self, decision: Decision | None) -> str:
        if decision is None:
            return "none"
        if (choice := self._choice(decision)) is None:
            return "unsure"
        return f"{choice} ({np.max(decision.scores):+.3f})"

    def _outcome(self, trial: Trial) -> str:
        self._n_ended += 1
        start = f"Trial {trial.number}, cue {safe(trial.label)}:"
        if trial.lost:
            self._n_lost, self._latest = self._n_lost + 1, None
            return f"{start} lost"
        verdict = [step for step in trial.decisions if step.time <= self._verdict_time + 1e-9][-1]
        if safe(trial.label) in self._classes and (choice := self._choice(verdict)):
            self._n_labelled += 1
            self._n_right += choice == safe(trial.label)
        return f"{start} {self._decision(verdict)}  {self._state()}"

    def _state(self) -> str:
        cursor = f"cursor {self._cursor.height:+.2f}  " if self._cursor else ""
        return f"{cursor}signal {self._health()}"

    def _health(self) -> str:
        health = self._session.stream.health
        if self._session.silence > _SILENT:
            return f"absent for {self._session.silence:.0f} s"
        if not health.active:
            return "not checked"
        if health.gain is None:
            return "not known yet"
        faults = {"flat": health.flat, "noisy": health.noisy}
        told = [f"{how}: {safe(', '.join(names))}" for how, names in faults.items() if names]
        return "; ".join(told) or "good"

    def _summary(self) -> str:
        line = f"{self._session.seconds:.0f} s of signal"
        if not self._session.stream.sliding:
            line += f", {self._n_ended} trial(s), {self._n_lost} lost"
        if self._n_labelled:
            line += f", {self._n_right} of {self._n_labelled} right"
        return line

    def _panel(self, height: int) -> list[str]:
        latest, session = self._latest, self._session
        place = ""
        if latest and not session.stream.sliding:
            place = f" in trial {latest.trial}, at {latest.time:.1f} s"
        lines = [
            "",
            f"Decision: {self._decision(latest)}{place}",
            f"Signal:   {self._health()}",
            f"Session:  {self._summary()}; Ctrl-C ends it",
        ]
        if session.passed_over and not self._n_ended:
            lines.append(f"No cues:  {safe(', '.join(session.passed_over))}")
        if self._cursor:
            n_rows = max(1, min(_CURSOR_ROWS, height - len(lines) - 4))
            at = round((HALF_SCREEN - self._cursor.height) * (n_rows - 1))
            rows = [f"{'':10}|{'###' if row == at else '':^7}|" for row in range(n_rows)]
            lines += [
                f"Cursor:   {self._cursor.height:+.2f}",
                f"{'':10}+-------+ {self._classes[1]}",
            ]
            lines += [*rows, f"{'':10}+-------+ {self._classes[0]}"]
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
