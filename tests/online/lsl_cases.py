"""Tests on real LSL streams. ``test_lsl.py`` runs them in a network namespace."""

import os
import socket
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from tests.support import assert_same_scores
from tfsp_sklearn import StreamDecoder, make_decoder, run_lsl
from tfsp_sklearn.datasets import load_graz, make_motor_imagery

if Path("/proc/net/route").read_text().count("\n") > 1 or len(socket.if_nameindex()) > 1:
    pytest.exit("LSL would multicast here. Run test_lsl.py instead.", returncode=1)

lsl = pytest.importorskip("mne_lsl.lsl")

NAMES = ["C3", "Cz", "C4"]
PATIENCE = 30


@pytest.fixture(scope="module", autouse=True)
def known_peers(tmp_path_factory):
    """Without multicast a query reaches only one outlet, unless it is sent to each port."""
    settings = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    settings.write_text("[multicast]\nResolveScope = machine\n[lab]\nKnownPeers = {127.0.0.1}\n")
    os.environ["LSLAPICFG"] = str(settings)


@cache
def simulated(n_classes=2):
    X, y = make_motor_imagery(12, n_classes=n_classes, ch_names=NAMES, duration=2, random_state=0)
    return make_decoder("vote-bpf", causal=True).fit(X, y), np.array(X)


def outlet(names=NAMES, sfreq=128.0, dtype="float64"):
    """An outlet with a name of its own; a number in place of names leaves the channels bare."""
    named = not isinstance(names, int)
    info = lsl.StreamInfo(uuid.uuid4().hex, "EEG", len(names) if named else names, sfreq, dtype, "")
    if named:
        info.set_channel_names(names)
    return lsl.StreamOutlet(info)


def replay(decoder, signal, eeg, markers=None, events=(), **options):
    """Send ``signal`` and (sample, marker) ``events``; the decisions, and the samples they mark."""
    output = uuid.uuid4().hex
    with ThreadPoolExecutor(1) as pool:
        names = (eeg.name, markers and markers.name)
        running = pool.submit(run_lsl, decoder, *names, output=output, timeout=PATIENCE, **options)
        inlet = lsl.StreamInlet(lsl.resolve_streams(PATIENCE, name=output)[0])
        inlet.open_stream(PATIENCE)
        channels = inlet.get_sinfo(PATIENCE).get_channel_names()
        assert all(source.wait_for_consumers(PATIENCE) for source in (eeg, markers) if source)
        stamps = lsl.local_clock() + np.arange(signal.shape[1]) / eeg.sfreq
        for sample, marker in events:
            markers.push_sample(marker, stamps[sample])
        time.sleep(1)  # the replay outruns real time, and the markers must not trail far behind
        for start in range(0, len(stamps), 32):
            eeg.push_chunk(signal.T[start : start + 32], stamps[start : start + 32])
        running.result(PATIENCE)
    decisions, marked = inlet.pull_chunk(timeout=0.5, max_samples=10_000)
    return channels, decisions.copy(), (marked - stamps[0]) * eeg.sfreq


def directly(decoder, trials):
    stream, decisions = StreamDecoder(decoder), []
    for trial in trials:
        stream.start_trial()
        decisions.append(np.column_stack(stream.push(trial)))
    return np.vstack(decisions)


@pytest.mark.parametrize("name", ["tfsp", "doi-hht", "fusion"])
def test_graz_replayed_gives_the_direct_decisions(data_dir, name):
    X, y = load_graz(data_dir / "graz", subset="train", tmin=3, tmax=9)
    decoder = make_decoder(name, causal=True).fit(X[:40], y[:40])
    whole = np.array(load_graz(data_dir / "graz", subset="test", tmin=0, tmax=9)[0][:5])
    events = [
        (1152 * trial + at, [text]) for trial in range(5) for at, text in [(0, "go"), (9, "x")]
    ]
    channels, decisions, marked = replay(
        decoder, np.hstack(whole), outlet(), outlet(1, 0, "string"), events, cues="go", n_trials=5
    )
    expected = directly(decoder, whole[..., 384:])
    assert channels == ["time", "score"]
    np.testing.assert_allclose(decisions[:, 0], expected[:, 0])
    assert_same_scores(decisions[:, 1], expected[:, 1])
    trials = np.arange(5).repeat(len(expected) // 5)
    np.testing.assert_allclose(marked, 1152 * trials + 128 * expected[:, 0], atol=0.3)


def test_other_channels_order_unit_and_numeric_markers():
    decoder, X = simulated(n_classes=3)
    signal = 1e6 * np.hstack(X[:2])[[2, 0, 0, 1]]
    signal[1] = np.nan
    channels, decisions, _ = replay(
        decoder,
        signal,
        outlet(["c4", "AUX", "EEG C3-REF", "Cz"]),
        outlet(1, 0, "float32"),
        [(0, np.array([7.0])), (100, np.array([1.0])), (256, np.array([8.0]))],
        cues=[7, "8"],
        scale=1e-6,
        n_trials=2,
    )
    assert channels == ["time", "score feet", "score left", "score right"]
    assert_same_scores(decisions, directly(decoder, X[:2]))


def test_slides_without_markers_or_names():
    decoder, X = simulated()
    signal = np.hstack(X[:3])
    _, decisions, _ = replay(decoder, signal, outlet(3), duration=6)
    expected = StreamDecoder(decoder, sliding=True).push(signal)
    assert_same_scores(decisions, np.column_stack(expected))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sfreq": 250}, "250 Hz.*128 Hz"),
        ({"sfreq": 0}, "regular rate"),
        ({"names": ["C3", "Cz", "O2"]}, "C4"),
        ({"names": 4}, "4 channels and the decoder 3"),
    ],
)
def test_a_stream_that_does_not_fit(settings, message):
    eeg = outlet(**settings)
    with pytest.raises(ValueError, match=message):
        run_lsl(simulated()[0], eeg.name, timeout=PATIENCE)


def test_missing_streams():
    eeg = outlet()
    with pytest.raises(TimeoutError, match=f"No LSL stream 'absent'.*{eeg.name}"):
        run_lsl(simulated()[0], "absent", timeout=1)
    with pytest.raises(TimeoutError, match="No LSL stream 'cues'"):
        run_lsl(simulated()[0], eeg.name, "cues", timeout=2)


def test_a_silent_stream():
    eeg = outlet()
    with pytest.raises(TimeoutError, match="silent for 2 s"):
        run_lsl(simulated()[0], eeg.name, timeout=2)


#: A source in a process of its own: liblsl does not always tell inlets of a deleted outlet.
SOURCE = """
import os, sys, time
from mne_lsl import lsl

name, n_channels, sfreq, dtype = sys.argv[1:]
outlet = lsl.StreamOutlet(lsl.StreamInfo(name, "EEG", int(n_channels), float(sfreq), dtype, ""))
print(flush=True)
assert outlet.wait_for_consumers(60)
time.sleep(3)
os._exit(0)
"""


@pytest.mark.parametrize("closed", ["eeg", "markers"])
def test_a_source_that_exits(closed):
    name = uuid.uuid4().hex
    eeg = outlet() if closed == "markers" else None
    names, kind = ((eeg.name, name), "1 0 string") if eeg else ((name,), "3 128 float64")
    command = [sys.executable, "-c", SOURCE, name, *kind.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as source, ThreadPoolExecutor(1) as pool:
        source.stdout.readline()
        running = pool.submit(run_lsl, simulated()[0], *names, duration=30, timeout=PATIENCE)
        while eeg and not running.done():
            eeg.push_chunk(np.zeros((4, 3)))
            time.sleep(0.03)
        with pytest.raises(ConnectionError, match=f"{name}' has ended"):
            running.result(2 * PATIENCE)
