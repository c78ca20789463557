"""What time stamps say of the rate, of gaps and of markers, in a file or on a live stream.

A sample's *lag* is its stamp less the time that its count implies. Jitter and stalls move the lag
up and down again; dropped samples raise it for good.
"""

from bisect import bisect
from itertools import pairwise

import numpy as np

from tfsp_sklearn.reading.recording import Clock

RATE_TOLERANCE = 0.01
CATCH_UP = 2.0  # seconds within which samples that were only held up have all arrived
JITTER_SPAN = 5.0  # seconds of stamps that are judged together
_ENOUGH = 10_000  # steps to judge by
_LEAST_GAP, _SURE_GAP = 0.002, 0.1  # seconds; LSL's clock correction moves stamps by less
_SLOWEST_LINE = 20  # samples a second, of a trigger line that states no rate


def is_sampled(stamps: np.ndarray, sfreq: float) -> bool:
    """Whether a marker stream sends a sample at every tick, and not only its events.

    The stated rate, or 0, does not tell: programs state one and send only events, and the reverse.
    """
    steps = np.sort(np.abs(np.diff(stamps)))
    if not sfreq and len(steps) < _SLOWEST_LINE:
        return False
    usual = steps[: len(steps) - len(steps) // 20]  # pauses aside
    return bool(usual.sum() <= len(usual) * (1.5 / sfreq if sfreq else 1 / _SLOWEST_LINE))


def fit_clock(stamps: np.ndarray, shortest_gap: float = 0.0) -> Clock | None:
    """A straight line through the stamps of each stretch between gaps, if they advance."""
    steps = np.diff(stamps)
    low, middle = np.percentile(steps[:_ENOUGH], [10, 50])
    usual = steps[(steps >= 0) & (steps <= max(CATCH_UP, 2 * middle))]
    period = float(usual.mean()) if len(usual) else 0.0
    # Gaps sway the mean, and stamping in bursts the median.
    if low > middle / 2 and period < 1.25 * middle:
        period = float(middle)
    if not period > 1e-9:
        return None
    shortest_gap = max(1.5 * period, shortest_gap)  # the line bridges a single lost sample
    if np.abs(steps - period).max() <= shortest_gap:
        return _fit_lines(stamps, [], period)
    for _ in range(2):  # gaps bias the first guess of the period
        clock = _fit_lines(stamps, find_gaps(stamps, period, shortest_gap), period)
        period = mean_period(clock)
    return clock


def mean_period(clock: Clock) -> float:
    """Seconds from sample to sample, gaps aside."""
    return float(np.average(1 / clock.rates, weights=np.diff(clock.edges)))


def find_gaps(
    stamps: np.ndarray, period: float, shortest: float = 0.0, *, more_to_come: bool = False
) -> list[int]:
    """Where the lag jumps by over twice its jitter, and stays. A late stamp catches up.

    With ``more_to_come``, those in the last ``CATCH_UP`` seconds are only suspected.
    """
    lag = stamps - period * np.arange(len(stamps))
    jumps, least = np.diff(lag), max(period / 2, _LEAST_GAP, shortest)
    if not (np.abs(jumps) > least).any():
        return []
    doubt, reach = 2 * _jitter(lag, period), max(1, int(CATCH_UP / period))
    least, edges = max(least, min(doubt, _SURE_GAP)), [0, len(lag) + reach * more_to_come]
    candidates = np.flatnonzero(np.abs(jumps) > least)
    for after in (candidates[np.argsort(-np.abs(jumps[candidates]))] + 1).tolist():
        place = bisect(edges, after)
        start, stop = max(edges[place - 1], after - reach), min(edges[place], after + reach)
        shift = (lag[after:stop].min() - lag[start:after].min()) * np.sign(jumps[after - 1])
        # Next to a gap or an end, the few stamps on one side may all be late.
        if shift > max(least, min(doubt, CATCH_UP) if stop - start < 2 * reach else 0):
            edges.insert(place, after)
    return edges[1:-1]


def _jitter(lag: np.ndarray, period: float) -> float:
    """How far the lag usually moves with no sample dropped, in seconds."""
    spans = np.array_split(lag, max(1, int(len(lag) * period / JITTER_SPAN)))
    fall = np.median([(np.maximum.accumulate(span) - span).max() for span in spans])
    # A slow source falls behind with each chunk, and unlike a drop, not by whole samples.
    steps = np.diff(lag) / period
    creeps = np.where(np.abs(steps - np.rint(steps)) > 0.01, steps * period, 0)
    return float(max(fall, np.quantile(creeps, max(0.5, 1 - 2 * period), method="lower")))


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
