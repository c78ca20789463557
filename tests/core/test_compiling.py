import os
import subprocess
import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from unittest import mock

import numba
import pytest

from tfsp_sklearn import BandFilter
from tfsp_sklearn.core.compiling import kernel

SCRIPT = """
import sys
from tfsp_sklearn import *

kernels = [
    value
    for name, module in sys.modules.items()
    if name.startswith("tfsp_sklearn")
    for value in vars(module).values()
    if hasattr(value, "py_func")
]
assert len(kernels) > 10
assert all(kernel.stats.cache_path and not kernel.signatures for kernel in kernels)
assert "PyEMD" not in sys.modules
BandFilter(causal=True, sfreq=128).fit_transform([[[1.0] * 128]])
assert any(kernel.stats.cache_hits for kernel in kernels)
assert not any(kernel.stats.cache_misses for kernel in kernels)
"""


def test_import_compiles_nothing_and_a_second_process_finds_the_code_on_disk():
    BandFilter(causal=True, sfreq=128).fit_transform([[[1.0] * 128]])
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)


def test_a_loop_compiles_where_no_cache_can_be_written():
    # Numba finds no folder for a function without a file, as for one on a read-only disk.
    names = {}
    exec("def double(x): return 2 * x", names)
    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(names["double"], cache=True)
    assert kernel(names["double"])(21) == 42


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes a loop that calls another, anew each time as a new process would, with one cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    file = tmp_path / "loops.py"
    file.write_text(
        "from tfsp_sklearn.core.compiling import kernel\n"
        "@kernel\ndef double(x): return 2 * x\n"
        "@kernel\ndef quadruple(x): return double(double(x))\n"
    )

    def make():
        module = module_from_spec(spec_from_file_location("loops", file))
        monkeypatch.setitem(sys.modules, "loops", module)
        module.__spec__.loader.exec_module(module)
        return module.quadruple

    return make


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc", "*.sha256"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:20] + bytes(byte ^ 1 for byte in data[20:600]) + data[600:],
    ],
    ids=["empty", "cut", "flipped"],
)
def test_a_damaged_cache_is_replaced(fresh, tmp_path, files, damage):
    assert fresh()(3) == 12
    found = list(tmp_path.rglob(files))
    assert len(found) >= 2
    for file in found:
        file.write_bytes(damage(file.read_bytes()))
    for n_loaded in (0, 1):
        assert (loop := fresh())(3) == 12
        assert len(loop.stats.cache_hits) == n_loaded


def test_damage_that_cannot_be_removed_is_named(fresh, tmp_path):
    fresh()(3)
    (index,) = tmp_path.rglob("*quadruple*.nbi")
    index.unlink()
    index.mkdir()
    with pytest.raises(OSError, match=r"quadruple.*NUMBA_CACHE_DIR"):
        fresh()(3)


@pytest.mark.parametrize("refused", ["unlink", "replace"])
def test_a_file_that_another_worker_holds_open_is_passed_by(fresh, tmp_path, monkeypatch, refused):
    fresh()(3)
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(b"half written")
    with monkeypatch.context() as windows:
        in_use = mock.Mock(side_effect=PermissionError(13, "It is used by another process"))
        windows.setattr(Path if refused == "unlink" else os, refused, in_use)
        assert ((loop := fresh())(3), loop(3), in_use.called) == (12, 12, True)
    assert fresh()(3) == 12  # and the half file has not been taken for sound


def test_a_full_disk_costs_only_the_cache(fresh, monkeypatch):
    loop = fresh()
    monkeypatch.setattr(os, "replace", mock.Mock(side_effect=OSError("No space left on device")))
    assert loop(3) == 12
    assert os.replace.called
