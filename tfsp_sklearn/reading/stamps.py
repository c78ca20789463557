"""What the samples' time stamps say of the rate and of gaps."""

from bisect import bisect
from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from tfsp_sklearn.reading.recording import Clock

RATE_TOLERANCE = 0.01
_CATCH_UP = 2.0  # seconds within which samples that were only held up have all arrived
_ENOUGH = 10_000  # steps to judge by
_SURE_GAP = 0.1  # seconds


def fit_clock(stamps: np.ndarray, shortest_gap: float = 0.0) -> Clock | None:
    """A straight line through the stamps of each stretch between gaps, if they advance."""
    steps = np.diff(stamps)
    low, middle = np.percentile(steps[:_ENOUGH], [10, 50])
    usual = steps[(steps >= 0) & (steps <= max(_CATCH_UP, 2 * middle))]
    period = float(usual.mean()) if len(usual) else 0.0
    # Gaps sway the mean, and stamping in bursts the median.
    if low > middle / 2 and period < 1.25 * middle:
        period = float(middle)
    if not period > 1e-9:
        return None
    if np.abs(steps - period).max() <= max(1.5 * period, shortest_gap):
        return _fit_lines(stamps, [], period)
    for _ in range(2):  # gaps bias the first guess of the period
        clock = _fit_lines(stamps, _find_gaps(stamps, period, shortest_gap), period)
        period = mean_period(clock)
    return clock


def mean_period(clock: Clock) -> float:
    """Seconds from sample to sample, gaps aside."""
    return float(np.average(1 / clock.rates, weights=np.diff(clock.edges)))


def _find_gaps(stamps: np.ndarray, period: float, shortest: float) -> list[int]:
    """Where the stamps jump and stay ahead. A late stamp catches up, so the earliest count."""
    lag = stamps - period * np.arange(len(stamps))
    reach = int(np.clip(_CATCH_UP / period, 1, len(stamps)))
    ahead = minimum_filter1d(lag, reach, origin=-(reach // 2), mode="nearest")
    wander = np.median(np.abs(ahead[reach:] - ahead[:-reach])) if len(lag) > reach else np.inf
    least = max(1.5 * period, shortest, min(_SURE_GAP, 10 * float(wander)))
    lateness = np.percentile(lag - ahead, 90)
    jumps, edges = np.diff(lag), [0, len(lag)]
    candidates = np.flatnonzero(np.abs(jumps) > least)
    for after in (candidates[np.argsort(-np.abs(jumps[candidates]))] + 1).tolist():
        place = bisect(edges, after)
        start, stop = max(edges[place - 1], after - reach), min(edges[place], after + reach)
        shift = (lag[after:stop].min() - lag[start:after].min()) * np.sign(jumps[after - 1])
        # Next to a gap or an end, the few stamps on one side may all be late.
        if shift > least + (stop - start < 2 * reach) * min(2 * lateness, _CATCH_UP):
            edges.insert(place, after)
    return edges[1:-1]


def _fit_lines(stamps: np.ndarray, gaps: list[int], period: float) -> Clock:
    edges = np.array([0, *gaps, len(stamps)])
    starts, periods = [], []
    for start, stop in pairwise(edges):
        times = stamps[start:stop] - stamps[start]
        steps = np.arange(len(times)) - (len(times) - 1) / 2
        slope = steps @ times / (steps @ steps) if times[-1] > 0 else 0.0
        periods.append(slope if slope > 1e-9 else period)
        starts.append(stamps[start] + times.mean() + periods[-1] * steps[0])
    return Clock(edges, np.array(starts), 1 / np.array(periods))
