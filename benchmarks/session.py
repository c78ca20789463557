"""A session in headless Chromium: latency to the screen, the cues' stamps, and an hour's memory.

unshare -rn sh -c 'ip link set lo up && python benchmarks/session.py [timing] [memory]'
"""

import gc
import sys
import time
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from unittest.mock import patch

import numpy as np
import pandas as pd
import psutil
from common import machine, show

from tfsp_sklearn import decode_session, make_decoder, run_session
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.session.sources import PacedAmplifier

sys.path.append(str(Path(__file__).parents[1]))
from tests.session.browser import chromium
from tests.session.rig import table

RATE, CHUNK = 250, 5
#: Notes, by the system's clock, when each height was painted and each cue drawn and presented.
WATCH = """
window.heights = []; window.drawn = []; window.presented = []; let view = {};
window.WebSocket = class extends WebSocket {
  constructor(url) {
    super(url);
    this.addEventListener("message", (message) => view = JSON.parse(message.data));
  }
};
new PerformanceObserver((list) => list.getEntries().forEach((entry) => {
  presented.push(Date.now() - performance.now() + entry.renderTime);
  entry.element.remove();
})).observe({type: "element"});
new MutationObserver((changes) => {
  const {cue, height} = view;
  if (cue && changes.some((c) => c.target.id == "cursor" && c.attributeName == "style"))
    setTimeout(() => heights.push([cue - 1, height, Date.now()]));
  if (changes.some((c) => c.target.id == "cue" && c.addedNodes.length)) {
    drawn.push(Date.now());
    const witness = Object.assign(document.createElement("span"), {textContent: "."});
    witness.setAttribute("elementtiming", "cue");
    document.querySelector("header").append(witness);
  }
}).observe(document, {attributes: true, childList: true, subtree: true});
"""


def play(browser, folder, on_line=lambda line: None, script="", **options):
    def on_message(line):
        if line.startswith("Open"):
            browser.open(line.split()[-1], script)
        on_line(line)

    settings = {"simulate": True, "start": True, "browser": False, "random_state": 0}
    return run_session(folder, **settings, on_message=on_message, **options)


@contextmanager
def updating():
    """Another copy of the decoder learns without pause, in a thread as the session's does."""
    X, y = make_motor_imagery(200, sfreq=RATE, tmin=0.5, duration=4.5, random_state=0)
    decoder, done = make_decoder("pretrained", causal=True).fit(X, y), Event()

    def learn():
        while not done.is_set():
            deepcopy(decoder).partial_fit(X[:1], y[:1])

    (thread := Thread(target=learn)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def timing(browser, n_trials=24):
    """Milliseconds from a chunk's arrival to its cursor, and from each cue to its record."""
    pull, arrivals, stamps = PacedAmplifier.pull, [], []

    def noting(amplifier):
        samples, new = pull(amplifier)
        if len(new):  # they were there once the first chunk was full, however late they are fetched
            arrivals.extend(np.maximum(new, new[CHUNK - 1]))
            stamps.extend(new)
        return samples, new

    def begin(amplifier):
        arrivals.clear()
        stamps.clear()

    with TemporaryDirectory() as folder, patch.multiple(PacedAmplifier, pull=noting, begin=begin):
        options = {"n_trials": n_trials, "duration": 2, "rest": 0.3, "warm_up": 6}
        result = play(browser, folder, script=WATCH, **options)
        moves = table(folder, "cursor")
    to_wall = time.time() - time.perf_counter()
    drawn = pd.DataFrame(browser.value("heights"), columns=["trial", "height", "drawn"])
    # At the edge a move changes nothing, so there is nothing to draw.
    moves, drawn = (each.round(9).drop_duplicates(["trial", "height"]) for each in (moves, drawn))
    moves = pd.merge(moves, drawn, on=["trial", "height"], how="left").bfill()  # if overtaken

    def wall(times, onsets):
        return 1000 * (np.array(times)[np.rint(onsets * RATE).astype(int)] + to_wall)

    recorded = wall(stamps, result.trials.onset)
    return {
        "sample to cursor": moves.drawn - wall(arrivals, moves.onset),
        "recorded less drawn cue": recorded - browser.value("drawn"),
        "recorded less presented cue": recorded - browser.value("presented"),
    }


def memory(browser):
    """An hour of signal at default settings, on a clock that runs as fast as the machine can."""
    pull, clock, rows = PacedAmplifier.pull, [0.0], {}

    def hurried(amplifier):
        clock[0] += 0.1
        if (minute := int(clock[0] // 600) * 10) and minute not in rows:
            gc.collect()
            browser.call("HeapProfiler.collectGarbage")
            page = browser.call("Runtime.getHeapUsage")["usedSize"]
            rows[minute] = {"process": psutil.Process().memory_info().rss / 1e6, "page": page / 1e6}
        return pull(amplifier)

    hurry = patch.multiple(PacedAmplifier, pull=hurried, clock=lambda _: clock[0])
    with TemporaryDirectory() as folder, hurry:
        trials = play(browser, folder, n_trials=425).trials
        again, live = decode_session(folder)[0], table(folder, "decisions")
    show("Memory in MB, by minute of the session", pd.DataFrame(rows))
    print(f"{len(trials)} trials, {trials.hit.sum()} hits.")
    print(f"{len(live)} decisions, offline within {np.abs(again.score - live.score).max():.1e}.")


def figures(values):
    quantiles = dict(zip(("least", "median", "99 %", "most"), (0, 50, 99, 100), strict=True))
    return {"n": len(values), **{name: np.percentile(values, q) for name, q in quantiles.items()}}


if __name__ == "__main__":
    print(machine())
    parts = sys.argv[1:] or ["timing", "memory"]
    with chromium() as browser:
        if "timing" in parts:
            for title, context in (("As it runs", nullcontext), ("During updates", updating)):
                with context():
                    rows = {name: figures(values) for name, values in timing(browser).items()}
                show(f"{title}, in milliseconds", pd.DataFrame(rows).T)
        if "memory" in parts:
            memory(browser)
