"""Pearson correlation of patterns, from sums over their parts.

A correlation depends on six sums, and sums add. So deleting an envelope, keeping the first few,
stopping at a time, or leaving a trial out of its template costs no second pass over the data.
"""

import numpy as np

from tfsp_sklearn.core.arithmetic import divide_or_zero

_ROUNDING = 1e-12  # a variance this small beside the mean square is that of a constant


def pattern_sums(trials: np.ndarray, templates: np.ndarray, keep: str) -> np.ndarray:
    """The sums (6, trial, class, part): count, x, xx, p, pp and xp.

    ``trials`` x and ``templates`` p have shape (n, envelope, time), and ``keep`` is the axis
    that is not summed: ``"e"`` for envelopes or ``"t"`` for times.
    """
    count = trials.shape[2 if keep == "e" else 1]
    return np.stack(
        np.broadcast_arrays(
            float(count),
            np.einsum(f"net->n{keep}", trials)[:, None],
            np.einsum(f"net,net->n{keep}", trials, trials)[:, None],
            np.einsum(f"ket->k{keep}", templates),
            np.einsum(f"ket,ket->k{keep}", templates, templates),
            np.einsum(f"net,ket->nk{keep}", trials, templates),
        )
    )


def correlation(sums: np.ndarray) -> np.ndarray:
    """Equation 2 of Yamawaki et al. from the six sums; 0 where a pattern is constant or empty."""
    count, x, xx, p, pp, xp = sums
    x_spread, p_spread = count * xx - x**2, count * pp - p**2
    varies = (x_spread > _ROUNDING * count * xx) & (p_spread > _ROUNDING * count * pp)
    spread = np.sqrt(np.abs(x_spread)) * np.sqrt(np.abs(p_spread))
    return divide_or_zero(count * xp - x * p, spread * varies)


def leave_out_own_trial(
    sums: np.ndarray, codes: np.ndarray, class_counts: np.ndarray
) -> np.ndarray:
    """``sums`` as if each trial had no part in its class's mean, unless it is all of it."""
    trials = np.flatnonzero(class_counts[codes] > 1)
    size = class_counts[codes[trials], None]
    _, x, xx, p, pp, xp = sums[:, trials, codes[trials]]
    left_out = sums.copy()
    left_out[3:, trials, codes[trials]] = (
        (size * p - x) / (size - 1),
        (size**2 * pp - 2 * size * xp + xx) / (size - 1) ** 2,
        (size * xp - xx) / (size - 1),
    )
    return left_out


def pairs_without_each_trial(
    pairs: np.ndarray, sums: np.ndarray, codes: np.ndarray, class_counts: np.ndarray
) -> np.ndarray:
    """The templates' sums with each other (6, trial, class, class, part), each trial left out.

    ``pairs`` are those sums with all trials in, and ``sums`` the trials' with the templates.
    """
    p, pp = leave_out_own_trial(sums, codes, class_counts)[3:5]
    # Without a trial, its class's template P is P + pull (P - x).
    others = class_counts[codes] - 1
    pull = divide_or_zero(np.ones(len(codes)), others)[:, None, None]
    with_own = (1 + pull) * pairs[5, codes] - pull * sums[5]
    products = np.repeat(pairs[5][None], len(codes), axis=0)
    trials = np.arange(len(codes))
    products[trials, codes] = products[trials, :, codes] = with_own
    products[trials, codes, codes] = pp[trials, codes]
    rows, columns = (p[:, :, None], pp[:, :, None]), (p[:, None], pp[:, None])
    return np.stack(np.broadcast_arrays(pairs[0], *rows, *columns, products))
