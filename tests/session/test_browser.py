"""Browsers, LSL and BrainFlow run where there is only loopback."""

import subprocess
import sys

import pytest

from tests.online.test_lsl import ROOT, isolated  # noqa: F401
from tests.session.browser import find_chromium


@pytest.mark.namespace
def test_over_loopback(isolated):  # noqa: F811
    assert find_chromium(), "These tests need chromium on PATH."
    pytest_run = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    command = [
        *isolated,
        *pytest_run,
        "-p",
        "tests.online.loopback",
        "tests/session/browser_cases.py",
    ]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=550)
    assert not result.returncode, result.stdout + result.stderr
