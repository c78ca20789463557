"""Simulated motor imagery: rhythms that desynchronise, on a 1/f background."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from tfsp_sklearn.core.electrodes import electrode_positions
from tfsp_sklearn.core.inputs import stated_coords
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.parameters import check_integer, check_number

CAP = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
#: The electrodes above the cortex that each imagined movement desynchronises.
MOTOR_AREAS = {"left": ("C4",), "right": ("C3",), "feet": ("Cz",), "tongue": ("C5", "C6")}
#: Centre (Hz), width (Hz) and relative height of the mu and beta peaks.
RHYTHMS = ((10.5, 1.2, 1.0), (21.0, 2.5, 0.35))
_LOWEST_RATE = 56.0  # holds the beta peak below the Nyquist frequency
RHYTHM_VOLTS, BACKGROUND_VOLTS, ELECTRODE_VOLTS = 8e-6, 10e-6, 4e-6
_TRIAL_VARIATION = 0.12  # standard deviation of a rhythm's log amplitude from trial to trial
_SOURCE_DEPTH = 0.035  # metres
ONSET = 0.25  # seconds from the cue to the full desynchronisation


def make_motor_imagery(
    n_trials: int = 80,
    *,
    n_classes: int = 2,
    ch_names: Sequence[str] | None = None,
    sfreq: float = 128.0,
    tmin: float = 0.0,
    duration: float = 4.0,
    cue: float = 0.5,
    erd: float = 0.45,
    random_state: int | np.random.Generator | None = None,
) -> tuple[LabelledArray, np.ndarray]:
    """Simulate trials of imagined movement.

    Sources of mu (10.5 Hz) and beta (21 Hz) rhythm lie under C3, C4, Cz, C5 and C6. From the cue
    on, "left" weakens the one under C4, "right" C3, "feet" Cz, and "tongue" C5 and C6. They and a
    1/f background spread over the scalp by volume conduction.

    Parameters
    ----------
    n_trials : int, default=80
        Trials in all, shared evenly among the classes and shuffled.
    n_classes : {2, 3, 4}, default=2
        How many of "left", "right", "feet" and "tongue" to use.
    ch_names : list of str, optional
        Electrodes of the 10-05 system; by default the 19 of the 10-20 cap.
    sfreq : float, default=128.0
        Sampling rate in hertz.
    tmin, duration : float, default=0.0, 4.0
        Start and length of a trial in seconds.
    cue : float, default=0.5
        When the imagery starts, on the same clock as ``tmin``.
    erd : float, default=0.45
        Event-related desynchronisation: the share of its power that a source loses, from 0
        (the classes do not differ at all) to 1.
    random_state : int or numpy.random.Generator, optional
        Seed.

    Returns
    -------
    X : LabelledArray of shape (trial, channel, time)
        In volts.
    y : ndarray of str, shape (trial,)

    Examples
    --------
    >>> X, y = make_motor_imagery(random_state=0)
    >>> X.shape, X.sfreq, np.unique(y).tolist()
    ((80, 19, 512), 128.0, ['left', 'right'])
    """
    if check_integer("n_classes", n_classes, at_least=2) > len(MOTOR_AREAS):
        raise ValueError(f"n_classes must be 2, 3 or 4, got {n_classes}.")
    check_integer("n_trials", n_trials, at_least=n_classes)
    if check_number("erd", erd, at_least=0) > 1:
        raise ValueError(f"erd is a share of power and must be at most 1, got {erd}.")
    sfreq = check_number("sfreq", sfreq, at_least=_LOWEST_RATE)
    n_times = round(check_number("duration", duration, at_least=1 / sfreq) * sfreq)
    times = check_number("tmin", tmin) + np.arange(n_times) / sfreq
    if check_number("cue", cue) >= times[-1] and erd:
        raise ValueError(
            f"cue={cue:g} s leaves no imagery in trials that end at {times[-1]:g} s. "
            "Lower cue, or raise duration."
        )
    coords = stated_coords(sfreq, CAP if ch_names is None else ch_names, tmin, None)
    electrodes = site_positions(coords.ch_names or ())

    rng = np.random.default_rng(random_state)
    y = rng.permutation(np.resize(list(MOTOR_AREAS)[:n_classes], n_trials))
    sites = [site for area in MOTOR_AREAS.values() for site in area]
    engaged = np.array([[site in MOTOR_AREAS[label] for site in sites] for label in y])
    # A spare second keeps a trial's end from continuing into its start.
    n_fft = 2 * fft.next_fast_len(int(n_times + sfreq) // 2 + 1, real=True)
    freqs = fft.rfftfreq(n_fft, 1 / sfreq)
    pink = np.where(freqs > 0, np.maximum(freqs, 1.0) ** -0.5, 0.0)
    peaks = np.sum([h * np.exp(-(((freqs - f) / w) ** 2) / 2) for f, w, h in RHYTHMS], axis=0)

    def noise(n_sources: int, spectrum: np.ndarray) -> np.ndarray:
        return _coloured_noise(rng, (n_trials, n_sources), spectrum)[..., :n_times]

    rhythms = noise(len(sites), peaks) * rng.lognormal(0, _TRIAL_VARIATION, (*engaged.shape, 1))
    rhythms *= np.sqrt(1 - erd * engaged[..., None] * np.clip((times - cue) / ONSET, 0, 1))
    data = RHYTHM_VOLTS * conduction(electrodes, site_positions(sites)) @ rhythms
    data += BACKGROUND_VOLTS * conduction(electrodes, site_positions(CAP)) @ noise(len(CAP), pink)
    data += ELECTRODE_VOLTS * noise(len(electrodes), pink)
    return LabelledArray(data, coords), y


def site_positions(names: Sequence[str]) -> np.ndarray:
    positions = electrode_positions(Coords(ch_names=tuple(names)), len(names))
    unknown = [name for name, xyz in zip(names, positions, strict=True) if np.isnan(xyz).any()]
    if unknown or not names:
        raise ValueError(
            f"ch_names must name electrodes of the 10-05 system, such as 'C3', got {unknown}."
        )
    return positions


def conduction(electrodes: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Gains (electrode, source) of radial dipoles under a flat scalp, 1 straight above each."""
    distances = np.linalg.norm(electrodes[:, None] - sources, axis=-1)
    return (1 + (distances / _SOURCE_DEPTH) ** 2) ** -1.5


def _coloured_noise(
    rng: np.random.Generator, shape: tuple[int, ...], spectrum: np.ndarray
) -> np.ndarray:
    """Gaussian signals of unit variance with the given one-sided amplitude spectrum."""
    white = rng.standard_normal((*shape, 2 * len(spectrum))).view(complex)
    return fft.irfft(white * (spectrum / (2 * np.linalg.norm(spectrum))), norm="forward")
