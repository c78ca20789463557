"""The server between the experiment and its one page.

The page is sent whole views, so it keeps no state and may be opened again at any time. It answers
with ``{"kind": ..., "clock": seconds on its own clock, "cue": the serial number of a cue}``.
"""

import asyncio
import json
import logging
import math
import secrets
import socket
import time
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from http import HTTPStatus
from importlib.resources import files
from threading import Thread
from typing import Any, NamedTuple
from urllib.parse import parse_qs

_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_KINDS = ("tick", "go", "pause", "stop", "drawn")
_LONGEST_MESSAGE, _MOST_WAITING = 256, 64
_CLOCK_READINGS = 50  # the page ticks five times a second
_IN_USE = 4000  # the closing code that tells a page that another has the session
_QUIET = logging.Logger(__name__, logging.CRITICAL)  # a refused request is no error of ours


class Message(NamedTuple):
    kind: str  # one of the page's, or "opened" or "closed"
    time: float = 0.0  # when the page sent it, by time.perf_counter
    cue: int = 0


def import_websockets() -> Any:
    try:
        from websockets.asyncio import server
    except ImportError as error:
        raise ImportError(
            'A session needs websockets, which comes with the extra "session": '
            'pip install ".[session]" in the project\'s folder.'
        ) from error
    return server


class Server:
    """Listens on loopback from a thread of its own, so it also runs inside a notebook."""

    def __init__(self, port: int = 0) -> None:
        self._websockets, self._token = import_websockets(), secrets.token_urlsafe(24)
        try:
            listener = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            raise OSError(f"Port {port} cannot be used ({error}). Choose another.") from error
        port = listener.getsockname()[1]
        self.address = f"http://127.0.0.1:{port}/?token={self._token}"
        self._hosts = (f"127.0.0.1:{port}", f"localhost:{port}")
        self._messages: deque[Message] = deque(maxlen=_MOST_WAITING)
        self._page: Any = None
        self._view = "{}"
        listening: Future[None] = Future()
        self._thread = Thread(target=lambda: asyncio.run(self._serve(listener, listening)))
        self._thread.daemon = True
        self._thread.start()
        listening.result()

    def show(self, view: dict[str, Any]) -> None:
        """Have the page draw ``view``. This never waits for it."""
        self._loop.call_soon_threadsafe(self._send, json.dumps(view))

    def messages(self) -> list[Message]:
        """What the page has said since the last call."""
        return [self._messages.popleft() for _ in range(len(self._messages))]

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(2)  # a browser may hold spare connections open for much longer

    async def _serve(self, listener: socket.socket, listening: Future[None]) -> None:
        self._loop, self._closing = asyncio.get_running_loop(), asyncio.Event()
        try:
            server = await self._websockets.serve(
                self._talk,
                sock=listener,
                process_request=self._answer,
                max_size=_LONGEST_MESSAGE,
                compression=None,
                close_timeout=1,
                server_header=None,
                logger=_QUIET,
            )
        except Exception as error:
            listening.set_exception(error)
            return
        async with server:
            listening.set_result(None)
            await self._closing.wait()

    def _answer(self, connection: Any, request: Any) -> Any:
        """A file or a refusal; or nothing, which lets the page's socket open."""
        path, _, query = request.path.partition("?")
        token = parse_qs(query).get("token", [""])[0].encode(errors="replace")
        host, origins = (",".join(request.headers.get_all(key)) for key in ("Host", "Origin"))
        # Browsers name the origin of every socket, but not that of an address that is typed.
        is_own = origins == f"http://{host}" or (not origins and path != "/socket")
        if not (secrets.compare_digest(token, self._token.encode()) and is_own) or (
            host not in self._hosts
        ):
            return connection.respond(HTTPStatus.FORBIDDEN, "Open the whole address as printed.\n")
        if path == "/socket":
            return None
        if path not in _FILES:
            return connection.respond(HTTPStatus.NOT_FOUND, "There is no such file.\n")
        name, kind = _FILES[path]
        text = (files(__package__) / "page" / name).read_text("utf-8")
        response = connection.respond(HTTPStatus.OK, text.replace("{token}", self._token))
        del response.headers["Content-Type"]
        response.headers.update(
            {
                "Content-Type": f"{kind}; charset=utf-8",
                "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src "
                f"'self'; img-src data:; connect-src ws://{host}; frame-ancestors 'none'",
                "X-Content-Type-Options": "nosniff",
                "Referrer-Policy": "no-referrer",
                "Cache-Control": "no-store",
            }
        )
        return response

    async def _talk(self, connection: Any) -> None:
        from websockets import ConnectionClosed

        if self._page is not None:
            await connection.close(_IN_USE)
            return
        self._page = connection
        self._messages.append(Message("opened"))
        self._send(self._view)
        # The message that came quickest tells best how the two clocks differ.
        offsets: deque[float] = deque(maxlen=_CLOCK_READINGS)
        try:
            with suppress(ConnectionClosed):
                async for text in connection:
                    if (message := _parse(text)) is None:
                        await connection.close(1008, "not a message of the page")
                        break
                    offsets.append(time.perf_counter() - message.time)
                    if message.kind != "tick":
                        self._messages.append(message._replace(time=message.time + min(offsets)))
        finally:
            self._page = None
            self._messages.append(Message("closed"))

    def _send(self, view: str) -> None:
        self._view = view
        if self._page is not None:
            self._websockets.broadcast([self._page], view)


def _parse(text: str | bytes) -> Message | None:
    try:
        fields = json.loads(text)
        message = Message(fields["kind"], float(fields["clock"]), int(fields.get("cue", 0)))
    except (ValueError, TypeError, KeyError, OverflowError):
        return None
    return message if message.kind in _KINDS and math.isfinite(message.time) else None
