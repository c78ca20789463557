"""Finding a Lab Streaming Layer stream, and finding it again when it has been away."""

import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from tfsp_sklearn.core.exceptions import StreamWarning, warn
from tfsp_sklearn.online.source import StreamHeader

_LOOK = 1.0  # seconds in which every stream on a network answers
_SUSPICIOUS_SILENCE = 0.5  # seconds; liblsl does not always tell inlets of a deleted outlet
_LEAST_TO_CONNECT = 5.0  # seconds, however short the timeout: a stream in sight is worth the wait
_CHUNK = 1024


def import_lsl() -> ModuleType:
    try:
        from mne_lsl import lsl
    except ImportError as error:
        raise ImportError(
            'Live streams need mne-lsl, which comes with the extra "lsl": pip install ".[lsl]" in '
            "the project's folder, or pip install mne-lsl."
        ) from error
    return lsl


class _Connection(NamedTuple):
    inlet: Any
    header: StreamHeader
    uid: str
    source_id: str


class Inlet:
    """The stream whose name or source id is ``key``: a signal, or else markers.

    It is sought in the background, so that no other stream waits for it.
    """

    header: StreamHeader

    def __init__(self, key: str, timeout: float, *, signal: bool) -> None:
        self._key, self._timeout, self._signal = key, timeout, signal
        self._search: Future[_Connection | None] | None = None
        self._pool = ThreadPoolExecutor(2)
        self._connection: _Connection | None = None
        self._in_sight: list[Any] = []
        self._refusal: Exception | None = None
        self._closed_by_source = False

    def seek(self) -> None:
        """Begin to look for the stream."""
        self._lsl, self._heard = import_lsl(), time.monotonic()
        self._start_search()

    def wait(self) -> None:
        """Return once the stream is open."""
        while self._search is not None:
            self._end_search()
            if self._connection is None:
                self._start_search()

    def close(self) -> None:
        self._pool.shutdown()
        self._connection = self._search = None

    def pull(self) -> tuple[Any, np.ndarray]:
        """The samples (sample, channel) that have come, and their stamps, until the next pull."""
        samples, stamps = self._pull()
        if len(stamps):
            self._heard = time.monotonic()
        elif self._search is not None:
            if self._search.done():
                self._end_search()
        elif self._is_away():
            self._start_search()
        return samples, stamps

    def _pull(self) -> tuple[Any, np.ndarray]:
        if self._connection and not self._closed_by_source:
            # A sampled trigger must not fall behind the signal when both have a backlog.
            most = _CHUNK if self._signal or self.header.is_text else 16 * _CHUNK
            try:
                return self._connection.inlet.pull_chunk(max_samples=most)
            except UnicodeDecodeError as error:
                warn(
                    f"Markers of the LSL stream {self._key!r} are lost, since {error.object!r} is "
                    "not UTF-8. Have its source send that encoding.",
                    StreamWarning,
                )
            except RuntimeError:
                self._closed_by_source, self._heard = True, time.monotonic()
        return [], np.empty(0)

    def _is_away(self) -> bool:
        silence = time.monotonic() - self._heard
        return self._closed_by_source or (self._signal and silence > _SUSPICIOUS_SILENCE)

    def _start_search(self) -> None:
        self._searched_until = time.monotonic() + _LOOK / 2
        self._search = self._pool.submit(self._connect)

    def _end_search(self) -> None:
        found = self._search.result() if self._search else None
        old = self._connection
        if found and (old is None or self._is_away()):
            if old is not None:
                other = f", as source {found.source_id!r}" * (found.source_id != old.source_id)
                warn(
                    f"The LSL stream {self._key!r} is back after "
                    f"{time.monotonic() - self._heard:.1f} s{other}. What it missed is lost.",
                    StreamWarning,
                )
            self._connection, self.header = found, found.header
            self._closed_by_source, self._heard = False, time.monotonic()
        elif self._searched_until - self._heard > self._timeout:
            raise self._failure()
        self._search = None

    def _failure(self) -> OSError:
        key, timeout = self._key, self._timeout
        if self._connection is None and self._refusal:
            return ConnectionError(
                f"The LSL stream {key!r} is in sight but cannot be opened ({self._refusal}). Check "
                "that no firewall blocks LSL's ports."
            )
        if self._connection is None:
            return TimeoutError(
                f"No LSL stream {key!r} appeared within {timeout:g} s; the streams in sight are "
                f"{sorted(info.name for info in self._in_sight)}. Start its source, or correct "
                "the name."
            )
        cure = "Check its source, or raise timeout."
        if self._closed_by_source:
            return ConnectionError(
                f"The LSL stream {key!r} has ended, and was not back within {timeout:g} s. {cure}"
            )
        return TimeoutError(f"The LSL stream {key!r} has been silent for {timeout:g} s. {cure}")

    def _connect(self) -> _Connection | None:
        if (found := self._look()) is None:
            return None
        timeout = max(self._timeout, _LEAST_TO_CONNECT)
        # liblsl's own recovery would splice the signal over the gap without a word.
        inlet = self._lsl.StreamInlet(found, recover=False, processing_flags=["clocksync"])
        try:
            inlet.time_correction(timeout)  # or the first pull would wait for it
            inlet.open_stream(timeout)
            header = _header(inlet.get_sinfo(timeout))
        except (RuntimeError, TimeoutError) as error:  # it may have just gone; look again
            self._refusal = error
            return None
        return _Connection(inlet, header, found.uid, found.source_id)

    def _look(self) -> Any:
        old, key = self._connection, self._key
        doubled = self._pool.submit(self._answers_twice)
        # Choosing here spares us a query, which an apostrophe would break.
        self._in_sight = self._lsl.resolve_streams(_LOOK)
        found = [info for info in self._in_sight if info.name == key]
        twins = doubled.result() and len(found) == 1
        found = found or [info for info in self._in_sight if info.source_id == key]
        # One program may give its signal and its markers the same name or source id.
        found = [info for info in found if _is_signal(info) == self._signal] or found
        if old is not None:
            found = [info for info in found if info.source_id == old.source_id] or found
            found = [info for info in found if self._closed_by_source or info.uid != old.uid]
        if len(found) > 1 or (found and twins):
            raise ValueError(_ambiguity(key, found))
        return found[0] if found else None

    def _answers_twice(self) -> bool:
        """mne-lsl lists streams that are alike as one; but a search for two then ends early."""
        if "'" in self._key or self._connection is not None:
            return False
        start = time.monotonic()
        self._lsl.resolve_streams(_LOOK, name=self._key, minimum=2)
        return time.monotonic() - start < 0.9 * _LOOK


@contextmanager
def opened(*inlets: Inlet | None) -> Iterator[None]:
    """Open the inlets side by side, and close them afterwards."""
    with ExitStack() as stack:
        for inlet in filter(None, inlets):
            stack.enter_context(closing(inlet)).seek()
        for inlet in filter(None, inlets):
            inlet.wait()
        yield


def _is_signal(info: Any) -> bool:
    return bool(info.sfreq) and info.dtype != "string" and info.stype.lower() != "markers"


def _ambiguity(key: str, found: list[Any]) -> str:
    choices = sorted(
        f"{info.name!r} with source id {info.source_id!r} on {info.hostname}" for info in found
    )
    if len({info.source_id for info in found}) == len(found) > 1:
        cure = "Give the source id in place of the name."
    else:
        cure = "Give each a name or source id of its own, or stop all but one."
    return f"More than one LSL stream answers to {key!r}: {'; '.join(choices)}. {cure}"


def _header(info: Any) -> StreamHeader:
    def for_each_channel(values: list[str | None] | None) -> tuple[str, ...] | None:
        if values is None:
            return None
        padded = [*values, *[None] * info.n_channels][: info.n_channels]
        return tuple(value or "" for value in padded)

    return StreamHeader(
        info.name,
        info.n_channels,
        info.sfreq,
        for_each_channel(info.get_channel_names()),
        for_each_channel(info.get_channel_units()),
        info.stype,
        is_text=info.dtype == "string",
    )
