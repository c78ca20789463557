"""Compiled sifting: the inner loops of the empirical mode decomposition.

The rules are those of PyEMD at its default settings, so that PyEMD can check the result.
All kernels stay in one file, because Numba's cache misses a change to a callee in another.
Indices in the hot loops are unsigned, which spares Numba's test for a negative index.
"""

import numpy as np

from tfsp_sklearn.core.compiling import kernel

# PyEMD's thresholds. Signals arrive with unit variance, which makes them relative.
MAX_SIFTS = 999
MIN_MODE_ENERGY = 1e-10
MAX_SCALED_CHANGE = 0.001
MAX_POINTWISE_CHANGE = 0.2
MAX_ENERGY_CHANGE = 0.2
MIN_RESIDUE_RANGE = 0.001
MIN_RESIDUE_SUM = 0.005

MIN_EXTREMA = 3  # fewer make a trend, not a mode
N_MIRRORED = 2  # knots added to each envelope at each end

# Columns of a spline's table. Row k holds knot k and the cubic that starts there.
TIME, VALUE, LINEAR, QUADRATIC, CUBIC = range(5)
N_COLUMNS = 5

# Fused multiply-add is the only fast-math flag: the stopping tests rely on infinity and NaN.
_kernel = kernel(error_model="numpy", fastmath={"contract"})


@_kernel
def find_extrema(x: np.ndarray, extrema: np.ndarray) -> int:
    """Write the positions of the extrema, which alternate in kind, and return their number."""
    n_flat_steps = 0
    for i in range(len(x) - 1):
        n_flat_steps += x[np.uint64(i)] == x[np.uint64(i + 1)]
    if n_flat_steps:
        return find_extrema_with_plateaus(x, extrema)

    count = 0
    was_rising = x[1] > x[0]
    for i in range(1, len(x) - 1):
        rising = x[np.uint64(i + 1)] > x[np.uint64(i)]
        # Always write and only sometimes advance: on EEG a branch is mispredicted too often.
        extrema[np.uint64(count)] = i
        count += rising != was_rising
        was_rising = rising
    return count


@_kernel
def find_extrema_with_plateaus(x: np.ndarray, extrema: np.ndarray) -> int:
    """Do as `find_extrema`, with the middle of a flat top or bottom as its position.

    Two oddities of PyEMD are kept, since quantised EEG meets them often: a plateau that starts
    at sample 0 is entered by the signal's last step, and one that starts at sample 1 is ignored.
    """
    count = 0
    start = 0
    step_in = x[-1] - x[-2] if x[1] == x[0] else 0.0
    for end in range(len(x) - 1):
        step_out = x[end + 1] - x[end]
        if step_out == 0:
            continue
        if step_in * step_out < 0 and not (start == 1 and end > start):
            extrema[count] = np.rint((start + end) / 2)
            count += 1
        start, step_in = end + 1, step_out
    return count


@_kernel
def count_zero_crossings(x: np.ndarray) -> int:
    """Count the changes of sign, and each run of zeros once."""
    count = int(x[0] == 0)
    for i in range(len(x) - 1):
        here, after = x[np.uint64(i)], x[np.uint64(i + 1)]
        count += (here * after < 0) | ((after == 0) & (here != 0))
    return count


@_kernel
def mirror_end(
    x: np.ndarray, extrema: np.ndarray, count: int, edge: int, kind: int, spline: np.ndarray, n: int
) -> int:
    """Append one envelope's mirrored knots at one end to its `n` knots; return the new number.

    `edge` is the first or the last sample. Extrema are ranked by their distance from it, and
    the envelope passes through those whose index in `extrema` has the parity `kind`.
    """
    nearest, inwards = (0, 1) if edge == 0 else (count - 1, -1)
    first, second = np.int64(extrema[nearest]), np.int64(extrema[nearest + inwards])
    rank = (nearest + kind) % 2
    axis = np.int64(edge)
    if (x[edge] - x[second]) * (x[first] - x[second]) <= 0:
        # The edge lies beyond the second extremum, so it counts as one itself, of rank -1.
        rank = -rank
    else:
        # Mirror about the first extremum, provided that both envelopes then reach the edge.
        shorter_reach = np.int64(extrema[nearest + inwards * (min(2 * N_MIRRORED, count - 1) - 1)])
        if abs(shorter_reach - first) >= abs(first - edge):
            axis = first
            rank = 2 - rank

    n_new = min(N_MIRRORED, (count - rank + 1) // 2)
    for k in range(n_new):
        source = edge if rank < 0 else np.int64(extrema[nearest + inwards * rank])
        row = n + (n_new - 1 - k if edge == 0 else k)
        spline[row, TIME] = 2 * axis - source
        spline[row, VALUE] = x[source]
        rank += 2
    return n + n_new


@_kernel
def place_knots(
    x: np.ndarray, extrema: np.ndarray, count: int, kind: int, spline: np.ndarray
) -> int:
    """Write the knots of the envelope through every second extremum from `kind`; count them."""
    start = np.int64(0)  # a plain 0 would compile `mirror_end` once more, for the literal
    n = mirror_end(x, extrema, count, start, kind, spline, start)
    for k in range(kind, count, 2):
        position = extrema[np.uint64(k)]
        spline[np.uint64(n), TIME] = position
        spline[np.uint64(n), VALUE] = x[position]
        n += 1
    return mirror_end(x, extrema, count, len(x) - 1, kind, spline, n)


@_kernel
def end_equation(
    outer_width: float, outer_secant: float, inner_width: float, inner_secant: float, n: int
) -> tuple[float, float]:
    """Return a and b of the condition `slope at the end + a * slope at the next knot = b`.

    It is not-a-knot, except on three knots, where PyEMD takes the natural spline.
    """
    if n == 3:
        return 0.5, 1.5 * outer_secant
    span = outer_width + inner_width
    weighted = (outer_width + 2 * span) * outer_secant + outer_width**2 / inner_width * inner_secant
    return span / inner_width, weighted / span


@_kernel
def fit_spline(spline: np.ndarray, n: int) -> None:
    """Fill in the cubics between `n` knots, by Thomas's algorithm for the slopes at the knots."""
    # Until the way back, QUADRATIC and LINEAR hold a and b of `slope + a * next slope = b`.
    before = spline[1, TIME] - spline[0, TIME]
    secant_before = (spline[1, VALUE] - spline[0, VALUE]) / before
    after = spline[2, TIME] - spline[1, TIME]
    secant = (spline[2, VALUE] - spline[1, VALUE]) / after
    a, b = end_equation(before, secant_before, after, secant, n)
    spline[0, QUADRATIC], spline[0, LINEAR] = a, b
    after, secant = before, secant_before
    for k in range(1, n - 1):
        row, following = np.uint64(k), np.uint64(k + 1)
        before, secant_before = after, secant
        after = spline[following, TIME] - spline[row, TIME]
        secant = (spline[following, VALUE] - spline[row, VALUE]) / after
        inverse_pivot = 1 / (2 * (before + after) - after * a)
        a = before * inverse_pivot
        b = (3 * (after * secant_before + before * secant) - after * b) * inverse_pivot
        spline[row, QUADRATIC], spline[row, LINEAR] = a, b

    last_a, last_b = end_equation(after, secant, before, secant_before, n)
    next_slope = (last_b - last_a * b) / (1 - last_a * a)
    for k in range(n - 2, -1, -1):
        row, following = np.uint64(k), np.uint64(k + 1)
        slope = spline[row, LINEAR] - spline[row, QUADRATIC] * next_slope
        inverse_width = 1 / (spline[following, TIME] - spline[row, TIME])
        secant = (spline[following, VALUE] - spline[row, VALUE]) * inverse_width
        bend = slope + next_slope - 2 * secant
        spline[row, LINEAR] = slope
        spline[row, QUADRATIC] = (secant - slope - bend) * inverse_width
        spline[row, CUBIC] = bend * inverse_width * inverse_width
        next_slope = slope


@_kernel
def mark_knots(spline: np.ndarray, n: int, is_knot: np.ndarray) -> np.uint64:
    """Flag the samples at which a new cubic starts; return the row of the one before them."""
    for i in range(len(is_knot)):
        is_knot[i] = 0
    first_row = 0
    while spline[first_row + 1, TIME] < 0:
        first_row += 1
    last_row = n - 2
    while spline[last_row, TIME] >= len(is_knot):
        last_row -= 1
    for k in range(first_row + 1, last_row + 1):
        is_knot[np.uint64(np.int64(spline[np.uint64(k), TIME]))] = 1
    return np.uint64(first_row)


@_kernel
def evaluate_cubic(spline: np.ndarray, row: np.uint64, time: float) -> float:
    """Return the value at `time` of the cubic in one row of a spline."""
    t = time - spline[row, TIME]
    curve = (spline[row, CUBIC] * t + spline[row, QUADRATIC]) * t + spline[row, LINEAR]
    return curve * t + spline[row, VALUE]


@_kernel
def subtract_mean_envelope(
    mode: np.ndarray,
    upper: np.ndarray,
    n_upper: int,
    lower: np.ndarray,
    n_lower: int,
    is_knot: np.ndarray,
    mean: np.ndarray,
) -> None:
    """Write the mean of two splines to `mean` and subtract it from `mode`."""
    upper_row = mark_knots(upper, n_upper, is_knot[0])
    lower_row = mark_knots(lower, n_lower, is_knot[1])
    # Pieces are a few samples long, so one loop over samples beats a loop within each piece.
    time = 0.0
    for i in range(len(mode)):
        upper_row += is_knot[0, i]
        lower_row += is_knot[1, i]
        middle = 0.5 * (
            evaluate_cubic(upper, upper_row, time) + evaluate_cubic(lower, lower_row, time)
        )
        mean[i] = middle
        mode[i] -= middle
        time += 1


@_kernel
def stays_on_side(spline: np.ndarray, n: int, side: float) -> bool:
    """Tell whether no knot has the sign opposite to that of `side`."""
    k = 0
    while k < n and side * spline[k, VALUE] >= 0:
        k += 1
    return k == n


@_kernel
def has_settled(mode: np.ndarray, mean: np.ndarray) -> bool:
    """Tell whether subtracting `mean`, which left `mode`, was a small change by any measure."""
    energy = change = old_energy = 0.0
    for i in range(len(mode)):
        energy += mode[i] * mode[i]
        change += mean[i] * mean[i]
        old_energy += (mode[i] + mean[i]) * (mode[i] + mean[i])
    if energy < MIN_MODE_ENERGY:
        return False
    if change < MAX_ENERGY_CHANGE * old_energy:
        return True
    low, high, pointwise_change = np.inf, -np.inf, 0.0
    for i in range(len(mode)):
        low, high = min(low, mode[i] + mean[i]), max(high, mode[i] + mean[i])
        pointwise_change += (mean[i] / mode[i]) * (mean[i] / mode[i])
    return change < MAX_SCALED_CHANGE * (high - low) or pointwise_change < MAX_POINTWISE_CHANGE


@_kernel
def is_exhausted(residue: np.ndarray) -> bool:
    """Tell whether the residue is too small to hold another mode."""
    low, high, total = np.inf, -np.inf, 0.0
    for value in residue:
        low, high, total = min(low, value), max(high, value), total + abs(value)
        if high - low >= MIN_RESIDUE_RANGE and total >= MIN_RESIDUE_SUM:
            return False
    return True


@_kernel
def sift(
    mode: np.ndarray,
    extrema: np.ndarray,
    splines: np.ndarray,
    is_knot: np.ndarray,
    mean: np.ndarray,
) -> tuple[int, bool]:
    """Sift `mode` in place; return its number of extrema and whether sifting ran out of them.

    The other arguments are scratch space.
    """
    upper, lower = splines[0], splines[1]
    count = find_extrema(mode, extrema)
    for _ in range(MAX_SIFTS):
        if count < MIN_EXTREMA:
            return count, True
        first_maximum = int(mode[extrema[0]] < mode[extrema[1]])
        n_upper = place_knots(mode, extrema, count, first_maximum, upper)
        n_lower = place_knots(mode, extrema, count, 1 - first_maximum, lower)
        fit_spline(upper, n_upper)
        fit_spline(lower, n_lower)
        subtract_mean_envelope(mode, upper, n_upper, lower, n_lower, is_knot, mean)
        count = find_extrema(mode, extrema)
        if (
            stays_on_side(upper, n_upper, 1.0)
            and stays_on_side(lower, n_lower, -1.0)
            and abs(count - count_zero_crossings(mode)) < 2
            and has_settled(mode, mean)
        ):
            break
    return count, False


@_kernel
def sift_modes(signals: np.ndarray, modes: np.ndarray) -> None:
    """Write the intrinsic modes of each signal.

    Parameters
    ----------
    signals : ndarray of shape (n_signals, n_times)
        Finite, of unit variance or flat, and at least two samples long.
    modes : ndarray of shape (n_signals, max_imfs, n_times)
        Zeros, which stay where a signal has fewer modes.
    """
    n_signals, max_imfs, n_times = modes.shape
    extrema = np.empty(n_times, np.uint32)
    splines = np.empty((2, n_times // 2 + 1 + 2 * N_MIRRORED, N_COLUMNS), np.float64)
    is_knot = np.empty((2, n_times), np.uint8)
    mean = np.empty(n_times, np.float64)
    residue = np.empty(n_times, np.float64)
    for signal in range(n_signals):
        for i in range(n_times):
            residue[i] = signals[signal, i]
        for order in range(max_imfs):
            mode = modes[signal, order]
            for i in range(n_times):
                mode[i] = residue[i]
            count, ran_out = sift(mode, extrema, splines, is_knot, mean)
            for i in range(n_times):
                residue[i] -= mode[i]
            if ran_out or order == max_imfs - 1 or is_exhausted(residue):
                if count < MIN_EXTREMA:  # a trend at the end belongs to the residue
                    for i in range(n_times):
                        mode[i] = 0.0
                break
