"""Blockwise work on threads, in bounded memory."""

import math
import multiprocessing
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from joblib import cpu_count
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

_BLOCK_BYTES = 2**21  # small enough for a block's temporaries to stay in the cache


class _BlasLimit:
    """The limit is the whole process's, so the first to enter sets it and the last lifts it."""

    lock = threading.Lock()
    n_inside = 0
    limiter: Any = None


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  SciPy brings its own BLAS, which is found only once loaded

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread, as a context or a decorator, also from several threads at once.

    Our matrices are many and small. On those, BLAS's threads cost more than they give, and NumPy's
    and SciPy's spin in each other's way. ``n_jobs`` gives threads that share out whole trials.
    """
    with _BlasLimit.lock:
        if not _BlasLimit.n_inside:
            _BlasLimit.limiter = _blas().limit(limits=1)
        _BlasLimit.n_inside += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.n_inside -= 1
            if not _BlasLimit.n_inside:
                _BlasLimit.limiter.restore_original_limits()


def n_threads(n_jobs: int | None) -> int:
    """Threads for ``n_jobs``; inside another job's worker, no more than that worker's share."""
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer, got {n_jobs!r}.")
    if n_jobs is None:
        return 1
    wanted = int(n_jobs) if n_jobs > 0 else max(1, cpu_count() + 1 + int(n_jobs))
    if not get_active_backend()[0].nesting_level and not _in_dask_task():
        return wanted
    # loky and Dask hand each worker process its share of the cores in this variable.
    share = os.environ.get("OMP_NUM_THREADS", "") if multiprocessing.parent_process() else ""
    return min(wanted, max(1, int(share)) if share.isdigit() else 1)


def _in_dask_task() -> bool:
    """joblib counts no nesting on Dask, so ask Dask itself, if it is in use."""
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return False
    return True


def map_threads(
    function: Callable[[Any], Any], items: Sequence[Any], n_jobs: int | None = None
) -> list[Any]:
    """``function`` of each of ``items``, in order; the calling thread is one of the ``n_jobs``."""
    n_helpers = min(n_threads(n_jobs), len(items)) - 1
    if n_helpers < 1:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    remaining = iter(range(len(items)))

    def work() -> None:
        # Threads draw from one iterator, so a slow item holds up no other.
        try:
            for index in remaining:
                results[index] = function(items[index])
        finally:
            deque(remaining, maxlen=0)  # an error or an interrupt stops the other threads too

    # Not joblib's threads: it polls for their results, which adds 10 ms to every call.
    with ThreadPoolExecutor(n_helpers) as pool:
        helpers = [pool.submit(work) for _ in range(n_helpers)]
        work()
        for helper in helpers:
            helper.result()
    return results


def map_blocks(
    function: Callable[[np.ndarray], np.ndarray],
    rows: np.ndarray,
    out: np.ndarray,
    *,
    n_jobs: int | None = None,
    row_bytes: int | None = None,
) -> np.ndarray:
    """Fill ``out[block]`` with ``function(rows[block])``, block by block, and return it.

    ``function`` gets C-contiguous float64 and must not write to it. ``row_bytes`` is the
    working memory that it needs for one row, by default the row's own size.
    """
    threads = n_threads(n_jobs)
    row_bytes = row_bytes or 8 * math.prod(rows.shape[1:])
    size = max(1, _BLOCK_BYTES // max(1, row_bytes))
    if threads > 1:
        size = max(1, min(size, len(rows) // (4 * threads)))

    def fill(start: int) -> None:
        block = slice(start, start + size)
        out[block] = function(np.ascontiguousarray(rows[block], dtype=np.float64))

    map_threads(fill, range(0, len(rows), size), n_jobs)
    return out
