"""Speed and memory of the envelopes beside SciPy, and of the Morlet transform beside MNE.

Run as ``python benchmarks/transform_speed.py``. It needs no recordings.
"""

import cProfile
import pstats
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from common import best_times, machine, peak_megabytes, show
from mne.time_frequency import tfr_array_morlet
from scipy import signal

from tfsp_sklearn import (
    BandFilter,
    BionicScalogram,
    ConstantQEnvelopes,
    GaborSpectrum,
    HHTSpectrum,
    MorletScalogram,
)

SHAPE = (288, 22, 1000)
SFREQ = 250.0
STEP = 0.1
HOP = round(STEP * SFREQ)
MARGINS = (1, 2, 3)  # seconds from the ends, which each side pads in its own way
STREAM_CHANNELS, CHUNK = 32, 10  # 40 ms
TRANSFORMS = (ConstantQEnvelopes, MorletScalogram, BionicScalogram, GaborSpectrum, HHTSpectrum)


def scipy_envelopes(X: np.ndarray, step: ConstantQEnvelopes) -> np.ndarray:
    bands = []
    for freq in step.freqs_:
        edges = freq * (1 + np.array([-1, 1]) / (2 * step.q))
        sos = signal.butter(step.order, edges, "bandpass", output="sos", fs=SFREQ)
        bands.append(abs(signal.hilbert(signal.sosfiltfilt(sos, X))[..., ::HOP]))
    return np.stack(bands, axis=2)


def mne_scalogram(X: np.ndarray, step: MorletScalogram) -> np.ndarray:
    power = tfr_array_morlet(X, SFREQ, step.freqs_, step.n_cycles, decim=HOP, output="power")
    # MNE's wavelets have a fixed energy; ours read a sine's amplitude.
    sigmas = SFREQ * step.n_cycles / (2 * np.pi * step.freqs_)
    return np.sqrt(power / (np.sqrt(np.pi) * sigmas[:, None]))


def fft_share(run: Callable[[], object]) -> float:
    """The share of the time that is spent inside SciPy's compiled FFT routines."""
    with cProfile.Profile() as profile:
        for _ in range(5):
            run()
    functions = pstats.Stats(profile).get_stats_profile().func_profiles
    in_fft = sum(row.tottime for name, row in functions.items() if name.endswith(("r2c>", "c2c>")))
    return in_fft / sum(row.tottime for row in functions.values())


def race(X: np.ndarray, transform: type, peer_name: str, peer: Callable[..., np.ndarray]) -> None:
    step = transform(step=STEP, sfreq=SFREQ)
    long_trials = np.concatenate(np.split(X[:12], 3), axis=-1)
    ours, theirs = step.fit_transform(long_trials), peer(long_trials, step)
    name = transform.__name__
    times = best_times({name: lambda: step.fit_transform(X), peer_name: lambda: peer(X, step)}, 3)
    print()
    for contender, seconds in times.items():
        print(f"{contender:24}{seconds:8.3f} s")
    print(f"{name} runs at {times[peer_name] / times[name]:.1f} times the speed of {peer_name}.")
    print(f"FFT takes {fft_share(lambda: step.fit_transform(X)):.0%} of its profile.")
    print(f"RMS difference in the worst band, on trials of {long_trials.shape[-1] / SFREQ:g} s:")
    for margin in MARGINS:
        inner = np.s_[..., round(margin / STEP) : -round(margin / STEP)]
        error, size = ((maps[inner] ** 2).sum(axis=(0, 1, 3)) for maps in (ours - theirs, theirs))
        print(f"  {np.sqrt(error / size).max():.3%} from {margin} s off the ends")


def scaling(X: np.ndarray) -> None:
    step = ConstantQEnvelopes(step=STEP, sfreq=SFREQ)
    inputs = {"1": X, "10": np.tile(X, (10, 1, 1))}
    runs = {size: lambda X=X: step.fit_transform(X) for size, X in inputs.items()}
    times = best_times(runs, 3)
    print("\nConstantQEnvelopes\ntrials  seconds   input MB  output MB  peak MB beyond both")
    for size, run in runs.items():
        given, output = inputs[size], run().nbytes / 1e6
        print(
            f"{len(given):6}{times[size]:9.3f}{given.nbytes / 1e6:11.0f}{output:11.0f}"
            f"{peak_megabytes(run) - output:21.1f}"
        )
    print(f"Ten times the trials take {times['10'] / times['1']:.1f} times as long.")


def all_transforms(X: np.ndarray) -> None:
    """Every transform at its defaults; the two costly ones on a tenth of the trials."""
    table = {}
    for transform in TRANSFORMS:
        given = X[: len(X) // 10] if transform in (BionicScalogram, HHTSpectrum) else X
        settings = {"one thread": {}, "two threads": {"n_jobs": 2}, "causal": {"causal": True}}
        steps = {key: transform(sfreq=SFREQ, **rest).fit(given) for key, rest in settings.items()}
        times = best_times({key: partial(step.transform, given) for key, step in steps.items()}, 7)
        one, two, causal = times.values()
        row = {key: 1e3 * seconds / len(given) for key, seconds in times.items()}
        table[transform.__name__] = row | {"one / two": one / two, "causal / one": causal / one}
    show("Milliseconds a trial, and their ratios", pd.DataFrame(table).T)


def band_filter(X: np.ndarray) -> None:
    step = BandFilter(sfreq=SFREQ).fit(X)
    runs = {"ours": partial(step.transform, X), "SciPy": partial(signal.sosfiltfilt, step.sos_, X)}
    ours, theirs = best_times(runs).values()
    print(f"\nBandFilter runs at {theirs / ours:.1f} times the speed of sosfiltfilt.")


def streams() -> None:
    """Each causal step alone, at its defaults; the first hundred chunks warm it up."""
    X = np.random.default_rng(0).normal(size=(1, STREAM_CHANNELS, 2000 * CHUNK))
    print(f"\nMilliseconds for {CHUNK / SFREQ:g} s of {STREAM_CHANNELS} channels: median, 99 %")
    for transform in (BandFilter, *TRANSFORMS):
        push = transform(causal=True, sfreq=SFREQ).fit(X[..., :1000])._stream(sliding=True)
        times = []
        for start in range(0, X.shape[-1], CHUNK):
            chunk = X[..., start : start + CHUNK].copy()
            began = time.perf_counter()
            push(chunk)
            times.append(1e3 * (time.perf_counter() - began))
        median, slow = np.percentile(times[100:], [50, 99])
        print(f"{transform.__name__:20}{median:8.3f}{slow:8.3f}")


def main() -> None:
    X = np.random.default_rng(0).normal(size=SHAPE)
    print(machine())
    print(f"{' x '.join(map(str, SHAPE))} at {SFREQ:g} Hz, a step of {STEP} s, one thread")
    race(X, ConstantQEnvelopes, "sosfiltfilt + hilbert", scipy_envelopes)
    race(X, MorletScalogram, "tfr_array_morlet", mne_scalogram)
    band_filter(X)
    scaling(X)
    all_transforms(X)
    streams()


if __name__ == "__main__":
    main()
