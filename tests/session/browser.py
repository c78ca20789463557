"""Headless Chromium over its DevTools protocol, and the command beside it. Needs a namespace."""

import base64
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from websockets.sync.client import connect

PATIENCE = 120
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *("--remote-debugging-port=0", "--window-size=1280,860"),
]


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


class Browser:
    """One tab. ``events`` has all that the browser reported of it."""

    def __init__(self, socket):
        self._socket, self._n_calls, self._tab, self.events = socket, 0, {}, []

    def call(self, method, **params):
        self._n_calls += 1
        call = {"id": self._n_calls, "method": method, "params": params, **self._tab}
        self._socket.send(json.dumps(call))
        while (answer := json.loads(self._socket.recv(PATIENCE))).get("id") != self._n_calls:
            self.events.append(answer)
        assert "result" in answer, answer
        return answer["result"]

    def open(self, address, script=""):
        """A new tab, in which ``script`` runs before the page's own."""
        self._tab = {}
        self._target = self.call("Target.createTarget", url="about:blank")
        self._tab = self.call("Target.attachToTarget", **self._target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.call("Page.addScriptToEvaluateOnNewDocument", source=script)
        self.call("Page.navigate", url=address)

    def close_tab(self):
        self._tab = {}
        self.call("Target.closeTarget", **self._target)

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        return answer["result"].get("value")

    def wait_for_stage(self, stage):
        wait_for(lambda: self.value("document.body?.dataset.stage") == stage)

    def text(self):
        return self.value("document.body.innerText")

    def press(self, key):
        for kind in ("keyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key)

    def screenshot(self, path):
        Path(path).write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))


@contextmanager
def chromium():
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [find_chromium(), *FLAGS, f"--user-data-dir={profile}"]
        command += ["--no-sandbox"] if as_root else []
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, start_new_session=True, **quiet) as process:
            try:
                file = Path(profile, "DevToolsActivePort")
                wait_for(lambda: file.exists() and len(file.read_text().split()) == 2)
                port, path = file.read_text().split()
                with connect(f"ws://127.0.0.1:{port}{path}", max_size=None, max_queue=None) as tab:
                    yield Browser(tab)
            finally:
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def command(*arguments):
    """The running ``tfsp session``, and the address that it printed."""
    line = [sys.executable, "-m", "tfsp_sklearn", "session", "--no-browser", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, **pipes) as process:
        try:
            addresses = (re.search(r"http://\S+", each) for each in process.stdout)
            found = next(filter(None, addresses), None)
            assert found, process.stderr.read()
            yield process, found[0]
        finally:
            process.kill()
