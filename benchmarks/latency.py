"""What a 40 ms chunk of 32 channels at 250 Hz costs each causal decoder, now and after an hour."""

import argparse
import time
import tracemalloc

import numpy as np
import pandas as pd
from common import machine
from threadpoolctl import threadpool_limits

from tfsp_sklearn import StreamDecoder, list_decoders, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery

SFREQ, CHUNK, TRIAL = 250.0, 10, 1000  # hertz, samples, samples
MINUTE = round(60 * SFREQ / CHUNK)  # chunks
REPAIR = "+repair"
CAP = (
    *("Fp1", "Fp2", "AF3", "AF4", "F7", "F3", "Fz", "F4", "F8", "FC5", "FC1", "FC2", "FC6", "T7"),
    *("C3", "Cz", "C4", "T8", "CP5", "CP1", "CP2", "CP6", "P7", "P3", "Pz", "P4", "P8", "PO3"),
    *("PO4", "O1", "Oz", "O2"),
)


def play(stream: StreamDecoder, chunks: list[np.ndarray]) -> np.ndarray:
    """Each chunk's time on the wall clock, in per cent of its duration; a cue counts too."""
    seconds = np.empty(len(chunks))
    for index, chunk in enumerate(chunks):
        start = time.perf_counter()
        if not stream.sliding and not stream.in_trial:
            stream.start_trial()
        stream.push(chunk)
        seconds[index] = time.perf_counter() - start
    return 100 * seconds * SFREQ / CHUNK


def kilobytes(stream: StreamDecoder, chunks: list[np.ndarray]) -> float:
    """The most new memory at any moment of ``chunks``; a growing buffer would be copied."""
    tracemalloc.start()
    play(stream, chunks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e3


def spoiled(signal: np.ndarray) -> np.ndarray:
    """The repair's hard case: one loose electrode, one dead, and a burst every four seconds."""
    noise = 10 * signal.std() * np.random.default_rng(0).normal(size=signal.shape)
    in_burst = np.arange(signal.shape[1]) % TRIAL >= 0.8 * TRIAL
    signal = signal + in_burst * noise[:, :1] / noise.std() * noise[0]
    signal[CAP.index("C3")] += noise[1]
    signal[CAP.index("P4")] = 0
    return signal


def measure(name: str, X: np.ndarray, y: np.ndarray, minutes: int) -> dict[str, float]:
    name, repair, _ = name.partition(REPAIR)
    decoder = make_decoder(name, causal=True, repair=bool(repair)).fit(X[:40], y[:40])
    signal = np.hstack(X[40:])
    minute = np.split(spoiled(signal) if repair else signal, MINUTE, axis=1)
    cued = play(StreamDecoder(decoder), 3 * minute)

    young, old = StreamDecoder(decoder, sliding=True), StreamDecoder(decoder, sliding=True)
    play(young, minute)
    sliding = np.concatenate([play(old, minute) for _ in range(minutes)])
    # In turns, so that both meet the machine in the same state.
    seconds = [minute[start : start + 25] for start in range(0, MINUTE, 25)]
    turns = np.array([[play(stream, part).sum() for stream in (young, old)] for part in seconds])
    memory = [kilobytes(stream, minute[:250]) for stream in (young, old)]
    return {
        "cued p99 %": np.percentile(cued, 99),
        "sliding p99 %": np.percentile(sliding, 99),
        "sliding max %": sliding.max(),
        "time, end / 1 min": np.median(turns[:, 1] / turns[:, 0]),
        "kB at 1 min": memory[0],
        "kB at the end": memory[1],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*list_decoders(causal=True), "tfsp" + REPAIR, "fusion" + REPAIR]
    parser.add_argument("--decoders", nargs="+", default=names, help=f"NAME or NAME{REPAIR}")
    parser.add_argument("--minutes", type=int, default=60, help="of signal in sliding mode")
    options = parser.parse_args()
    n_trials = 40 + MINUTE * CHUNK // TRIAL
    X, y = make_motor_imagery(
        n_trials, ch_names=CAP, sfreq=SFREQ, duration=TRIAL / SFREQ, random_state=0
    )
    with threadpool_limits(1):
        rows = {name: measure(name, X, y, options.minutes) for name in options.decoders}
    print(f"{machine()}\nPer cent of a chunk's 40 ms; the end is after {options.minutes} min.")
    print(pd.DataFrame(rows).T.to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
