"""A population's weights in a file, and their translation to any electrodes and trials.

The weights are a quadratic form ``v' Q v`` of the whitened sensorimotor electrodes ``v``. Other
channels ``u`` predict those as ``v = R u``, by the population's covariance, and so get ``R' Q R``.
"""

from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path

import numpy as np
from scipy.interpolate import RBFInterpolator

from tfsp_sklearn.classifiers.fusion.cells import feature_layout
from tfsp_sklearn.classifiers.fusion.geometry import distances, midpoints, site_positions
from tfsp_sklearn.classifiers.fusion.learning import Model, relevance
from tfsp_sklearn.classifiers.fusion.views import View, new_view, spatial_filters

SHIPPED = Path(__file__).with_name("population.npz")
MOTOR_STRIP = tuple(row + place for row in ("FC", "C", "CP") for place in "531z246")
#: For sites that a sparse cap lacks. They are far from the eyes, the jaw and the visual cortex.
_STAND_INS = {"FC3": "F3", "FCz": "Fz", "FC4": "F4", "CP3": "P3", "CPz": "Pz", "CP4": "P4"}
_REACH = 0.026  # metres from a site of the strip to a channel that may stand for it
_SENSOR_NOISE = 1e-4  # of the mean variance; keeps a covariance of interpolated channels regular
_LEAST_SHARE = 0.18  # of the norm of the weights; with less, the ROC-AUC on PhysioNet is under 0.6


@dataclass(frozen=True)
class Population:
    """The arrays of a population file. ``benchmarks/build_population.py`` writes it."""

    subjects: np.ndarray
    electrodes: np.ndarray  # their names, the strip first
    scatter: np.ndarray  # (electrode, electrode), learned without labels
    filters: np.ndarray  # (strip, strip), which whiten that
    bands: np.ndarray  # (band, 2) in hertz
    windows: np.ndarray  # (window, 2) in seconds from the cue
    notice: np.ndarray
    #: For each set of classes, sorted and joined by "+": "coef" and "slope".
    tasks: dict[str, dict[str, np.ndarray]]

    def save(self, file: str | PathLike[str]) -> None:
        """Write plain arrays, which load without unpickling."""
        arrays = dict(vars(self))
        for task, parts in arrays.pop("tasks").items():
            arrays |= {f"{task}.{part}": values for part, values in parts.items()}
        np.savez_compressed(file, **arrays)


def load_population(file: str | PathLike[str] | None = None) -> Population:
    """The population in ``file``, by default the shipped one."""
    if file is None:
        return _shipped()
    with np.load(file) as stored:
        arrays = dict(stored)
    tasks: dict[str, dict[str, np.ndarray]] = {}
    for name in [name for name in arrays if "." in name]:
        task, part = name.split(".")
        tasks.setdefault(task, {})[part] = arrays.pop(name)
    try:
        return Population(**arrays, tasks=tasks)
    except TypeError:
        raise ValueError(f"{file} is no population file: it holds {', '.join(arrays)}.") from None


@cache
def _shipped() -> Population:
    return load_population(SHIPPED)


def shipped_subjects() -> list[int]:
    """The PhysioNet subjects whom the shipped population was learned from."""
    return load_population().subjects.tolist()


def sensorimotor_channels(ends: np.ndarray) -> np.ndarray:
    """The channel nearest to each site of the strip, and the bipolar ones that touch it."""
    bipolar = np.isfinite(ends[:, 1, 0])
    points = np.concatenate([ends, midpoints(ends)[:, None]], axis=1)
    apart = distances(points, site_positions((*MOTOR_STRIP, *_STAND_INS.values()))).min(axis=1)
    touching = bipolar & (apart[:, : len(MOTOR_STRIP)].min(axis=1) < _REACH)
    apart[bipolar] = np.inf
    found = apart.min(axis=0) < _REACH
    if not touching.any() and not found[: len(MOTOR_STRIP)].any():
        return np.array([], int)
    found[len(MOTOR_STRIP) :] &= ~found[[MOTOR_STRIP.index(site) for site in _STAND_INS]]
    return np.union1d(np.flatnonzero(touching), apart.argmin(axis=0)[found])


def _lead_field(population: Population, ends: np.ndarray) -> np.ndarray:
    """Channels (channel, electrode) as sums of the population's electrodes."""
    known = site_positions(tuple(population.electrodes.tolist()))
    splines = RBFInterpolator(known, np.eye(len(known)))
    first, second = (np.nan_to_num(splines(ends[:, end])) for end in (0, 1))
    return first - second


def _regression(population: Population, view: View, field: np.ndarray) -> np.ndarray:
    """``R`` (strip, channel), from the view's whitened channels to the population's."""
    n_strip, scatter = len(population.filters), population.scatter
    own = field @ scatter @ field.T
    own += _SENSOR_NOISE * np.diag(scatter).mean() * np.eye(len(own))
    filters = spatial_filters(view, own)
    covariance = filters @ own @ filters.T
    strip = population.filters @ scatter[:n_strip]
    # The features are of signals scaled to a mean power of 1.
    scale = np.diag(covariance).mean() / np.diag(strip[:, :n_strip] @ population.filters.T).mean()
    return np.sqrt(scale) * strip @ field.T @ filters.T @ np.linalg.pinv(covariance, 1e-3, True)


def _translate(coef: np.ndarray, regression: np.ndarray) -> np.ndarray:
    """``R' Q R``. One real matrix holds the real and the imaginary part of ``Q``."""
    n_strip, n_channels = regression.shape
    kinds, first, second = feature_layout(n_strip)
    form = np.zeros((*coef.shape[:-1], n_strip, n_strip))
    for kind, sign in enumerate((1, 1, -1)):
        halves = coef[..., kinds == kind] / 2
        form[..., first[kinds == kind], second[kinds == kind]] += halves
        form[..., second[kinds == kind], first[kinds == kind]] += sign * halves
    form = regression.T @ form @ regression
    kinds, first, second = feature_layout(n_channels)
    return form[..., first, second] + np.array([0, 1, -1])[kinds] * form[..., second, first]


def _overlaps(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The share (span, other) of each of the ``others`` that each of ``spans`` covers."""
    shared = np.minimum(spans[:, 1:], others[:, 1]) - np.maximum(spans[:, :1], others[:, 0])
    return np.maximum(shared, 0) / np.diff(others).T


def population_model(
    population: Population,
    classes: list[str],
    ends: np.ndarray,
    bands: np.ndarray,
    windows: np.ndarray,
) -> Model | None:
    """The model, not yet centred, for these channels and cells; ``None`` if they are of no use.

    ``windows`` are in seconds from the cue.
    """
    channels = sensorimotor_channels(ends)
    if not len(channels):
        return None
    if (name := "+".join(sorted(classes))) not in population.tasks:
        raise ValueError(f"The population knows {', '.join(population.tasks)}, and not {name}.")
    task, order = population.tasks[name], np.argsort(np.argsort(classes))
    view, full = new_view(ends, channels), task["coef"][order].astype(float)
    coef = _translate(full, _regression(population, view, _lead_field(population, ends[channels])))
    for first, second in zip(*np.triu_indices(len(classes), k=1), strict=True):
        kept, whole = (np.linalg.norm(each[first] - each[second]) for each in (coef, full))
        if kept < _LEAST_SHARE * whole:
            return None
    # The whole head's power varies far more than the covariance can tell, so a change of it must
    # count for as little as it did in the population.
    powers = coef[..., : len(channels)]
    powers += (full[..., : len(MOTOR_STRIP)].sum(axis=-1) - powers.sum(axis=-1))[..., None] / len(
        channels
    )
    coef = _overlaps(windows, population.windows) @ coef
    view["coef"] = np.einsum("ab,cbwf->cawf", _overlaps(bands, population.bands), coef)
    return Model(
        views=[view],
        intercept=np.zeros(len(classes)),  # the mean trial is as likely to be of any class
        slope=float(task["slope"]),
        relevance=relevance([view], [(view["coef"] ** 2).sum(axis=0)], len(ends)),
    )
