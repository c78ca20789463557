import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tfsp_sklearn.core.streaming import Baseline, History, first_on_grid


@pytest.mark.parametrize("zero_filled", [False, True])
@pytest.mark.parametrize("length", [0, 1, 6])
def test_history_puts_the_latest_samples_before_each_chunk(length, zero_filled):
    history, past = History(length, zero_filled=zero_filled), [0] * length * zero_filled
    for chunk in np.split(np.arange(1, 21), [1, 3, 12, 13]):
        assert history.extend(chunk).tolist() == [*past[max(0, len(past) - length) :], *chunk]
        past.extend(chunk)
    assert history.n_seen == 20


def test_baseline_outlives_a_reused_buffer():
    baseline, buffer = Baseline(), np.array([[5.0, 6.0]])
    assert_array_equal(baseline(buffer), [[0, 1]])
    buffer += 2
    assert_array_equal(baseline(buffer), [[2, 3]])


def test_first_on_grid():
    assert [first_on_grid(n_seen, 3) for n_seen in range(5)] == [0, 2, 1, 0, 2]
