"""Outlets and listeners for the tests that run where there is only loopback."""

import os
import socket
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from tests.online.rig import NAMES, SFREQ

if Path("/proc/net/route").read_text().count("\n") > 1 or len(socket.if_nameindex()) > 1:
    pytest.exit("LSL would multicast here. Run test_lsl.py instead.", returncode=1)

lsl = pytest.importorskip("mne_lsl.lsl")

PATIENCE = 30
#: Without multicast a query reaches only one outlet, unless it is sent to each port.
SETTINGS = """
[ports]
IPv6 = disable
PortRange = 64
[multicast]
ResolveScope = machine
[lab]
KnownPeers = {127.0.0.1}
[tuning]
MulticastMinRTT = 0.01
MulticastMaxRTT = 0.3
UnicastMinRTT = 0.1
UnicastMaxRTT = 0.3
TimeProbeInterval = 0.005
"""


@pytest.fixture(scope="module", autouse=True)
def settings(tmp_path_factory):
    file = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    file.write_text(SETTINGS)
    os.environ["LSLAPICFG"] = str(file)


@pytest.fixture(autouse=True)
def quick_looks(monkeypatch):
    """A look that misses a stream is repeated, so it can be short."""
    monkeypatch.setattr("tfsp_sklearn.online.inlet._LOOK", 0.15)


def outlet(names=NAMES, sfreq=SFREQ, dtype="float64", name=None, source_id="", unit=None):
    """An outlet with a name of its own; a number in place of names leaves the channels bare."""
    named = not isinstance(names, int)
    shape = (len(names) if named else names, sfreq, dtype)
    info = lsl.StreamInfo(name or uuid.uuid4().hex, "EEG", *shape, source_id)
    if named:
        info.set_channel_names(list(names))
    if unit:
        info.set_channel_units(unit)
    return lsl.StreamOutlet(info)


def text_outlet(**options):
    return outlet(1, 0, "string", **options)


class Listener:
    def __init__(self, name):
        self._inlet = lsl.StreamInlet(lsl.resolve_streams(PATIENCE, name=name)[0])
        self._inlet.open_stream(PATIENCE)
        self.channels = self._inlet.get_sinfo(PATIENCE).get_channel_names()

    def take(self, n_samples):
        """Exactly so many samples, and their stamps."""
        samples, stamps = map(np.copy, self._inlet.pull_chunk(PATIENCE, n_samples))
        assert len(stamps) == n_samples
        assert not self._inlet.samples_available
        return samples, stamps


@contextmanager
def running(job, *sources, listen=()):
    """Run ``job`` until it returns; give listeners to its streams once it has the ``sources``."""
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(job)
        listeners = [Listener(name) for name in listen]
        assert all(source.wait_for_consumers(PATIENCE) for source in sources if source)
        del sources  # a test may have one go away
        yield listeners
        done.result(2 * PATIENCE)


def stamps_for(signal, sfreq=SFREQ):
    return lsl.local_clock() + np.arange(signal.shape[1]) / sfreq


def send(eeg, signal, stamps, markers=None, events=()):
    """Send (sample, marker) ``events``, then the signal, much faster than in real time."""
    for sample, marker in events:
        markers.push_sample(marker, stamps[0] + sample / eeg.sfreq)
    time.sleep(0.2 if events else 0)
    eeg.push_chunk(np.ascontiguousarray(signal.T, eeg.dtype), stamps)
