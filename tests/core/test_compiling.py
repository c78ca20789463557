import os
import subprocess
import sys

import numba
import pytest

from tfsp_sklearn.core.compiling import kernel

SCRIPT = """
import sys
from numba.core import event

with event.install_recorder("numba:compile") as compilations:
    import numpy as np
    import tfsp_sklearn
    assert not compilations.buffer, "importing compiled something"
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
    tfsp_sklearn.BandFilter(causal=True, sfreq=128).fit_transform(np.ones((1, 1, 128)))
    print(bool(compilations.buffer))
"""


def test_import_compiles_nothing_and_a_second_process_finds_the_code_on_disk(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", SCRIPT]
    compiled = [subprocess.check_output(command, env=env, text=True).strip() for _ in range(2)]
    assert compiled == ["True", "False"]


def test_a_loop_compiles_where_no_cache_can_be_written():
    # Numba finds no folder for a function without a file, as for one on a read-only disk.
    names = {}
    exec("def double(x): return 2 * x", names)
    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(names["double"], cache=True)
    assert kernel(names["double"])(21) == 42
