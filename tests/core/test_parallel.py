import threading
import time

import numpy as np
import pytest
from joblib import Parallel, cpu_count, delayed, parallel_config
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from tfsp_sklearn.core import parallel
from tfsp_sklearn.core.estimator import TrialTransformer
from tfsp_sklearn.core.parallel import map_blocks, map_threads, n_threads, one_blas_thread

ONE_ROW_A_BLOCK = 2**30


def test_n_jobs_counts_as_in_scikit_learn(monkeypatch):
    assert n_threads(-1) == cpu_count()
    monkeypatch.setattr(parallel, "cpu_count", lambda: 8)
    assert [*map(n_threads, (None, 1, np.int64(3), -1, -2, -20))] == [1, 1, 3, 8, 7, 1]


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2"])
def test_bad_n_jobs_is_named(n_jobs):
    with pytest.raises(ValueError, match=f"n_jobs .* got {n_jobs!r}"):
        n_threads(n_jobs)


def test_threads_do_not_multiply_inside_threads():
    assert Parallel(2, backend="threading")([delayed(n_threads)(8)]) == [1]
    assert Parallel(1)([delayed(n_threads)(8)]) == [8]


def test_a_worker_process_keeps_to_its_share():
    with parallel_config("loky", inner_max_num_threads=3):
        assert Parallel(2)([delayed(lambda: (n_threads(8), n_threads(2)))()]) == [(3, 2)]


@pytest.mark.parametrize("n_jobs", [None, 2, 5])
@pytest.mark.parametrize("row_bytes", [None, 2**19, ONE_ROW_A_BLOCK])
@pytest.mark.parametrize("n_rows", [0, 1, 3, 101])
def test_each_row_is_mapped_once_as_contiguous_float64(n_rows, row_bytes, n_jobs):
    rows, sizes = np.arange(4 * n_rows, dtype=np.int16).reshape(4, n_rows).T, []

    def total(block):
        assert block.dtype == np.float64
        assert block.flags.c_contiguous
        sizes.append(len(block))
        return block.sum(axis=1)

    out = map_blocks(total, rows, np.full(n_rows, np.nan), n_jobs=n_jobs, row_bytes=row_bytes)
    assert_array_equal(out, rows.sum(axis=1))
    assert sum(sizes) == n_rows
    assert row_bytes is None or max(sizes, default=0) <= 4


def test_threads_run_at_once_and_end_with_the_call():
    meeting, before = threading.Barrier(2, timeout=30), threading.active_count()
    out = map_blocks(lambda _: meeting.wait(), np.zeros(2), np.empty(2), n_jobs=2)
    assert sorted(out) == [0, 1]
    assert threading.active_count() <= before


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_in_any_thread_reaches_the_caller_and_stops_the_rest(in_caller):
    caller, done = threading.current_thread(), []

    def fail_on_one_thread(block):
        if (threading.current_thread() is caller) == in_caller:
            raise ZeroDivisionError
        time.sleep(0.005)
        done.append(block)
        return block

    rows = np.zeros(2000)
    with pytest.raises(ZeroDivisionError):
        map_blocks(fail_on_one_thread, rows, rows.copy(), n_jobs=2, row_bytes=ONE_ROW_A_BLOCK)
    assert len(done) < 1000


@pytest.mark.parametrize("n_jobs", [None, 3])
@pytest.mark.parametrize("n_items", [0, 1, 7])
def test_results_keep_their_order_though_the_first_is_slowest(n_items, n_jobs):
    def square(item):
        time.sleep(0.02 * (item == 0))
        return item**2

    assert map_threads(square, range(n_items), n_jobs) == [item**2 for item in range(n_items)]


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_has_one_thread_until_the_last_user_leaves_in_any_order():
    with threadpool_limits(2):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in blas_threads()
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


def test_a_step_runs_on_one_blas_thread_and_a_failure_restores_the_users():
    class Spy(TrialTransformer):
        def _fit(self, data, y):
            raise ValueError(min(blas_threads()))

    with threadpool_limits(2):
        with pytest.raises(ValueError, match="1"):
            Spy().fit([[1.0, 2.0]])
        assert blas_threads() == {2}
