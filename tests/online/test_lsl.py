"""LSL finds streams by multicast, so its tests run where there is only loopback."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tfsp_sklearn import make_decoder, run_lsl
from tfsp_sklearn.datasets import make_motor_imagery

ROOT = Path(__file__).parents[2]
CASES = ["tests/online/lsl_cases.py", "tests/cli/run_cases.py"]
WITH_LOOPBACK = ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@pytest.fixture(scope="module")
def isolated():
    """The start of a command that runs in a new network namespace."""
    for flags in ("-n", "-rn") if shutil.which("unshare") else ():
        prefix = ["unshare", flags, *WITH_LOOPBACK]
        if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
            return prefix
    pytest.skip("no network namespace can be made here")


@pytest.fixture(scope="module")
def decoder():
    return make_decoder("tfsp", causal=True).fit(*make_motor_imagery(8, random_state=0))


@pytest.mark.namespace
def test_over_loopback(isolated):
    """The cases mostly wait, so their files run side by side, each in its own namespace."""
    pytest_run = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]

    def run(file):
        command = [*isolated, *pytest_run, "-p", "tests.online.loopback", file]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=400)

    with ThreadPoolExecutor(len(CASES)) as pool:
        results = list(pool.map(run, CASES))
    assert not any(result.returncode for result in results), "\n".join(
        result.stdout + result.stderr for result in results
    )


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, ImportError, 'extra "lsl"'),
        ({"cues": ["go"]}, ValueError, "marker stream"),
        ({"markers": "m", "n_trials": 0}, ValueError, "n_trials"),
        ({"timeout": 0}, ValueError, "timeout"),
        ({"scale": -1}, ValueError, "scale"),
    ],
)
def test_errors_before_any_stream_is_sought(decoder, monkeypatch, arguments, error, message):
    monkeypatch.setitem(sys.modules, "mne_lsl", None)
    with pytest.raises(error, match=message):
        run_lsl(decoder, "eeg", **arguments)
