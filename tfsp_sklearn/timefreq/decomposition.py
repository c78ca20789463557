"""Empirical mode decomposition of a batch of signals, by compiled sifting or by PyEMD."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from tfsp_sklearn.core.compiling import kernel
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks
from tfsp_sklearn.core.parameters import check_choice, check_integer
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.timefreq.sifting import MIN_EXTREMA, sift_modes

PYEMD_METHODS = ("emd", "eemd", "ceemdan")


@cites("Huang et al., 1998")
def emd(x: ArrayLike, max_imfs: int = 3, n_jobs: int | None = None) -> np.ndarray:
    """Decompose signals into intrinsic mode functions, the fastest oscillation first.

    Each signal is scaled to unit variance, sifted by the rules of PyEMD's default settings
    (cubic envelopes, two extrema mirrored at each end) and scaled back, so the result does not
    depend on the unit of `x`.

    Parameters
    ----------
    x : array-like of shape (..., n_times)
        Real, finite signals.
    max_imfs : int, default=3
        Number of modes to extract.
    n_jobs : int, default=None
        Number of threads. None means 1 and -1 means all cores, as in scikit-learn.

    Returns
    -------
    modes : ndarray of shape (..., max_imfs, n_times)
        The modes, with zeros for those that a signal lacks. The residue is left out: it is
        ``x - modes.sum(axis=-2)``.

    Examples
    --------
    >>> t = np.arange(256) / 128
    >>> emd(np.sin(2 * np.pi * 20 * t) + np.sin(2 * np.pi * 3 * t), max_imfs=2).shape
    (2, 256)
    """
    return _decompose(sift_modes, x, max_imfs, n_jobs)


def pyemd_modes(
    x: ArrayLike, max_imfs: int, method: str, *, ensemble_size: int, seed: int
) -> np.ndarray:
    """Decompose signals with PyEMD, with the scaling and the layout of `emd`.

    Parameters
    ----------
    x : array-like of shape (..., n_times)
        Real, finite signals.
    max_imfs : int
        Number of modes to extract.
    method : {"emd", "eemd", "ceemdan"}
        Plain sifting, or one of the two that average over noisy copies of a signal.
    ensemble_size : int
        Number of noisy copies. Not used by "emd".
    seed : int
        Seed of the noise, set anew for each signal so that the rest of the batch has no effect
        on it. Not used by "emd".

    Returns
    -------
    modes : ndarray of shape (..., max_imfs, n_times)
        The modes, with zeros for those that a signal lacks. The residue is left out.
    """
    check_choice("method", method, PYEMD_METHODS)
    if method != "emd":
        check_integer("ensemble_size", ensemble_size, at_least=1)
        check_integer("seed", seed, at_least=0)
    write_modes = partial(_write_pyemd_modes, method=method, ensemble_size=ensemble_size, seed=seed)
    return _decompose(write_modes, x, max_imfs, n_jobs=1)


def _write_pyemd_modes(
    signals: np.ndarray, modes: np.ndarray, *, method: str, ensemble_size: int, seed: int
) -> None:
    """Do with PyEMD what `sift_modes` does."""
    from PyEMD import CEEMDAN, EEMD, EMD  # slow to import, and seldom needed

    _, max_imfs, n_times = modes.shape
    sifter = EMD()
    for signal, out in zip(signals, modes, strict=True):
        maxima, _, minima, _, _ = sifter.find_extrema(np.arange(n_times), signal)
        if len(maxima) + len(minima) < MIN_EXTREMA:
            continue  # the ensembles would pass off their own noise, or the trend, as a mode
        # One of PyEMD's stopping tests divides by the samples of the mode, which may be zero.
        with np.errstate(divide="ignore", invalid="ignore"):
            if method == "emd":
                sifter.emd(signal, max_imf=max_imfs)
                found, _ = sifter.get_imfs_and_residue()
            else:
                # Without `separate_trends`, EEMD averages residues into the modes.
                ensemble = (
                    EEMD(ensemble_size, parallel=False, separate_trends=True)
                    if method == "eemd"
                    else CEEMDAN(ensemble_size, parallel=False)
                )
                ensemble.noise_seed(seed)
                found = ensemble(signal, max_imf=max_imfs)[:-1]
        out[: len(found)] = found


def _decompose(
    write_modes: Callable[[np.ndarray, np.ndarray], None],
    x: ArrayLike,
    max_imfs: int,
    n_jobs: int | None,
) -> np.ndarray:
    """Check the input and run `write_modes(signals, modes)` on it at unit variance."""
    check_integer("max_imfs", max_imfs, at_least=1)
    x = _check_signals(x)
    n_times = x.shape[-1]
    modes = allocate((*x.shape[:-1], max_imfs, n_times), "Lower max_imfs or pass fewer signals.")
    if x.size == 0 or n_times < MIN_EXTREMA:
        modes.fill(0)
        return modes

    def decompose_block(signals: np.ndarray) -> np.ndarray:
        scale = _standard_deviation(signals)
        block = np.zeros((len(signals), max_imfs, n_times))
        write_modes(signals / scale, block)
        block *= scale[:, np.newaxis]
        return block

    map_blocks(
        decompose_block,
        x.reshape(-1, n_times),
        modes.reshape(-1, max_imfs, n_times),
        n_jobs=n_jobs,
        row_bytes=(max_imfs + 2) * n_times * modes.itemsize,
    )
    return modes


@kernel
def _standard_deviation(signals: np.ndarray) -> np.ndarray:
    """Return each row's standard deviation as a column, with 1 for a flat row.

    Compiled because, on a short window, NumPy's overhead costs as much as the sifting.
    """
    n_signals, n_times = signals.shape
    deviation = np.empty((n_signals, 1), np.float64)
    for row in range(n_signals):
        peak = mean = variance = 0.0
        for value in signals[row]:
            peak = max(peak, abs(value))
        if peak > 0:
            # In units of the peak, the squares neither overflow nor underflow.
            for value in signals[row]:
                mean += value / peak
            mean /= n_times
            for value in signals[row]:
                variance += (value / peak - mean) ** 2
        spread = peak * np.sqrt(variance / n_times)
        deviation[row, 0] = spread if spread > 0 else 1.0
    return deviation


def _check_signals(x: ArrayLike) -> np.ndarray:
    x = np.asarray(x)
    if x.dtype.kind not in "biuf":
        raise ValueError(f"x has dtype {x.dtype}, but only real numbers can be sifted. Convert it.")
    if x.ndim == 0:
        raise ValueError(f"x is the single number {x}. Pass an array with time as its last axis.")
    finite = np.isfinite(x)
    if not finite.all():
        index = np.unravel_index(finite.argmin(), x.shape)
        raise ValueError(
            f"x[{', '.join(map(str, index))}] is {x[index]}, but sifting needs finite values. "
            "Drop that signal or interpolate the gap."
        )
    return x
