import numpy as np
import pytest

from tfsp_sklearn.online.gaps import GapMarker
from tfsp_sklearn.reading.stamps import fit_clock, is_sampled

SFREQ, N = 250.0, 7500
EVEN = 500 + np.arange(N) / SFREQ


def passed(stamps, seed, indices=None):
    """The samples' indices as they come out, NaN for a blank, and the most that ever waited."""
    indices = np.arange(N) if indices is None else indices
    cuts = np.unique(np.random.default_rng(seed).integers(0, len(indices), 400))
    marker, out, most = GapMarker("amp", 1, SFREQ), [], 0
    n_waiting = 0
    for part in np.split(indices, cuts):
        out.append(marker.push(part[None].astype(float), stamps[part])[0][0])
        n_waiting += len(part) - np.isfinite(out[-1]).sum()
        most = max(most, n_waiting)
    out.append(marker.push(np.empty((1, 0)), np.empty(0), flush=True)[0][0])
    return np.concatenate(out), most


def stalled(rng):
    """The sender hangs for 0.4 s, then sends its backlog, stamped as it leaves."""
    stamps, at = EVEN.copy(), rng.integers(1000, 6000)
    stamps[at : at + 100] = stamps[at + 100]
    return stamps


STAMPS = {
    "even": lambda rng: EVEN,
    "fast clock": lambda rng: 500 + np.arange(N) / (1.01 * SFREQ),
    "slow clock": lambda rng: 500 + np.arange(N) / (0.93 * SFREQ),
    "each sample jitters": lambda rng: EVEN + rng.normal(0, 0.003, N),
    "each chunk jitters": lambda rng: EVEN + rng.exponential(0.005, N // 25).repeat(25),
    "bursts": lambda rng: EVEN[11::12].repeat(12) + rng.uniform(0, 0.004, N // 12).repeat(12),
    "slow chunks": lambda rng: EVEN + rng.uniform(0.002, 0.007, N // 25).cumsum().repeat(25),
    "stall": stalled,
}


@pytest.mark.parametrize("kind", STAMPS)
@pytest.mark.parametrize("seed", range(5))
def test_jitter_is_no_gap(kind, seed):
    np.testing.assert_array_equal(
        passed(STAMPS[kind](np.random.default_rng(seed)), seed)[0], range(N)
    )


def test_a_steady_stream_never_waits():
    assert passed(EVEN, 0)[1] == 0


@pytest.mark.parametrize(
    ("kind", "n_dropped"),
    [
        ("even", 1),
        ("slow clock", 1),
        ("each sample jitters", 25),
        ("each chunk jitters", 50),
        ("bursts", 48),
        ("slow chunks", 10),
    ],
)
@pytest.mark.parametrize("seed", range(5))
def test_every_drop_gets_a_blank_in_its_place(kind, n_dropped, seed):
    rng = np.random.default_rng(seed)
    starts = np.sort(rng.choice(np.arange(300, N - 300, 300), 4, replace=False))
    kept = np.delete(np.arange(N), np.add.outer(starts, range(n_dropped)).ravel())
    with pytest.warns(UserWarning, match="dropped") as caught:
        out, _ = passed(STAMPS[kind](rng), seed, kept)
    assert len(caught) == 4
    np.testing.assert_array_equal(out, np.insert(1.0 * kept, np.searchsorted(kept, starts), np.nan))


def test_frequent_drops_do_not_pass_for_a_slow_clock():
    kept = np.flatnonzero(np.arange(N) % 50 != 25)
    with pytest.warns(UserWarning, match="dropped 1 sample") as caught:
        passed(EVEN, 0, kept)
    assert len(caught) == N // 50


@pytest.mark.parametrize("kind", STAMPS)
def test_a_file_has_the_gaps_that_its_stream_had(kind):
    kept = np.delete(np.arange(N), np.r_[400:460, 6500:6560])
    stamps = STAMPS[kind](np.random.default_rng(0))
    with pytest.warns(UserWarning, match="dropped"):
        blanks = np.flatnonzero(np.isnan(passed(stamps, 0, kept)[0]))
    assert fit_clock(stamps[kept]).edges[1:-1].tolist() == list(blanks - [0, 1]) == [400, 6440]


@pytest.mark.parametrize("stated", [0, SFREQ])
def test_the_stamps_tell_whether_markers_are_sampled(stated):
    rng = np.random.default_rng(0)
    assert all(is_sampled(make(rng), stated) for make in STAMPS.values())
    assert is_sampled(np.r_[EVEN, EVEN + 600], stated)
    assert not is_sampled(np.arange(40) * 4.0, stated)
    assert not is_sampled(np.arange(40).repeat(2) * 4.0, stated)
    assert not is_sampled(np.array([1.0, 5.0]), stated)
