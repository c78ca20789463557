"""The time that a user waits for the default ``tfsp compare``, beside another checkout's.

    git worktree add ../earlier 3f3d9b5
    python benchmarks/command_speed.py ../earlier

Each run is a new process, with the BLAS threads that the environment gives it.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
from common import machine, physionet_dir, show


def seconds(checkout: Path, arguments: list[str]) -> float:
    command = [sys.executable, "-m", "tfsp_sklearn", "compare", *arguments]
    start, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(checkout)}
    subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path, help="the checkout to compare with")
    parser.add_argument("--repeats", type=int, default=3, help="the first may compile")
    options = parser.parse_args()
    checkouts = {"earlier": options.earlier.resolve(), "now": Path(__file__).resolve().parents[1]}
    tasks = {
        "PhysioNet, 45 x 64": ["--physionet", "4", "--path", str(physionet_dir().resolve())],
        "demo, 60 x 11": [],
    }
    times = [
        (task, name, seconds(checkout, arguments))
        for _ in range(options.repeats)
        for task, arguments in tasks.items()
        for name, checkout in checkouts.items()
    ]
    table = (
        pd.DataFrame(times).groupby([0, 1])[2].min().unstack().rename_axis(index=None, columns=None)
    )
    print(machine())
    show("Best time in seconds", table.assign(ratio=table["now"] / table["earlier"]))
