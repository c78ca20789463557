import os
import socket
from pathlib import Path

import matplotlib
import mne
import pytest

matplotlib.use("Agg")
mne.set_log_level("WARNING")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as failed")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    # Whether a network namespace can be made is up to the machine.
    excused = hasattr(report, "wasxfail") or item.get_closest_marker("namespace")
    if report.skipped and not excused and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", report.longrepr[-1]
    return report


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public recordings."""
    if not os.environ.get("TFSP_DATA"):
        pytest.skip("TFSP_DATA does not name a folder of recordings")
    return Path(os.environ["TFSP_DATA"]).resolve()


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """Refuse to look up any host but loopback."""
    resolve = socket.getaddrinfo

    def loopback_only(host, *args, **kwargs):
        if host not in (None, "localhost", "127.0.0.1", "::1"):
            raise socket.gaierror(f"tests stay off the network, and asked for {host}")
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
