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
from scipy.spatial.distance import pdist, squareform

from tfsp_sklearn.classifiers.fusion.cells import feature_layout
from tfsp_sklearn.classifiers.fusion.geometry import distances, midpoints, site_positions
from tfsp_sklearn.classifiers.fusion.learning import Model, relevance
from tfsp_sklearn.classifiers.fusion.views import View, new_view, spatial_filters
from tfsp_sklearn.core.arithmetic import divide_or_zero

SHIPPED = Path(__file__).with_name("population.npz")
MOTOR_STRIP = tuple(row + place for row in ("FC", "C", "CP") for place in "531z246")
#: For sites that a sparse cap lacks. They are far from the eyes, the jaw and the visual cortex.
_STAND_INS = {"FC3": "F3", "FCz": "Fz", "FC4": "F4", "CP3": "P3", "CPz": "Pz", "CP4": "P4"}
_REACH = 0.026  # metres from a site of the strip to a channel that may stand for it
_SENSOR_NOISE = 1e-4  # of the mean variance; keeps a covariance of interpolated channels regular
# Of the norm of the weights; with less, the ROC-AUC on PhysioNet is under 0.6. Rest shows widely.
_LEAST_SHARE, _LEAST_SHARE_WITH_REST = 0.18, 0.12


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
    #: "coef", "slope" and "separations" by the sorted classes, joined by "+". Format 1 has a task
    #: for each subset of its classes, and no separations; format 2 has one task for them all.
    tasks: dict[str, dict[str, np.ndarray]]

    def task(self, classes: list[str]) -> tuple[np.ndarray, float, np.ndarray]:
        """The weights of ``classes`` in logits, the model's slope, and their squared distances."""
        fitting = [name for name in self.tasks if set(classes) <= set(name.split("+"))]
        if not fitting:
            wanted = "+".join(sorted(classes))
            raise ValueError(f"The population knows {', '.join(self.tasks)}, and not {wanted}.")
        known = min(fitting, key=len).split("+")
        task, rows = self.tasks["+".join(known)], [known.index(name) for name in classes]
        coef = task["coef"][rows].astype(float)
        # Weak scores are probabilities under a slope of the number of classes.
        slope = float(task["slope"]) - len(known) + len(rows)
        separations = task.get("separations", np.zeros((len(known), len(known))))
        return coef - coef.mean(axis=0), slope, separations[rows][:, rows]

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


def sensorimotor_channels(electrodes: np.ndarray) -> np.ndarray:
    """The channel nearest to each site of the strip, and the bipolar ones that touch it."""
    bipolar = np.isfinite(electrodes[:, 1, 0])
    points = np.concatenate([electrodes, midpoints(electrodes)[:, None]], axis=1)
    apart = distances(points, site_positions((*MOTOR_STRIP, *_STAND_INS.values()))).min(axis=1)
    touching = bipolar & (apart[:, : len(MOTOR_STRIP)].min(axis=1) < _REACH)
    apart[bipolar] = np.inf
    found = apart.min(axis=0) < _REACH
    if not touching.any() and not found[: len(MOTOR_STRIP)].any():
        return np.array([], int)
    found[len(MOTOR_STRIP) :] &= ~found[[MOTOR_STRIP.index(site) for site in _STAND_INS]]
    return np.union1d(np.flatnonzero(touching), apart.argmin(axis=0)[found])


def _interpolation_matrix(population: Population, electrodes: np.ndarray) -> np.ndarray:
    """Channels (channel, electrode) as sums of the population's electrodes."""
    known = site_positions(tuple(population.electrodes.tolist()))
    splines = RBFInterpolator(known, np.eye(len(known)))
    first, second = (np.nan_to_num(splines(electrodes[:, end])) for end in (0, 1))
    return first - second


def _regression(population: Population, view: View, interpolation: np.ndarray) -> np.ndarray:
    """``R`` (strip, channel), from the view's whitened channels to the population's."""
    n_strip, scatter = len(population.filters), population.scatter
    own = interpolation @ scatter @ interpolation.T
    own += _SENSOR_NOISE * np.diag(scatter).mean() * np.eye(len(own))
    filters = spatial_filters(view, own)
    covariance = filters @ own @ filters.T
    strip = population.filters @ scatter[:n_strip]
    # The features are of signals scaled to a mean power of 1.
    scale = np.diag(covariance).mean() / np.diag(strip[:, :n_strip] @ population.filters.T).mean()
    cross = strip @ interpolation.T @ filters.T
    return np.sqrt(scale) * cross @ np.linalg.pinv(covariance, 1e-3, hermitian=True)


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


def _squared_distances(coef: np.ndarray) -> np.ndarray:
    """(class, class), between the weights of each two classes."""
    return squareform(pdist(coef.reshape(len(coef), -1), "sqeuclidean"))


def population_model(
    population: Population,
    classes: list[str],
    electrodes: np.ndarray,
    bands: np.ndarray,
    windows: np.ndarray,
) -> Model | None:
    """The model, not yet centred, for these channels and cells; ``None`` if they are of no use.

    ``windows`` are in seconds from the cue.
    """
    channels = sensorimotor_channels(electrodes)
    if not len(channels):
        return None
    view, (full, slope, separations) = new_view(electrodes, channels), population.task(classes)
    interpolation = _interpolation_matrix(population, electrodes[channels])
    coef = _translate(full, _regression(population, view, interpolation))
    least = _LEAST_SHARE_WITH_REST if "rest" in classes else _LEAST_SHARE
    if np.any(_squared_distances(coef) < least**2 * _squared_distances(full)):
        return None
    # The whole head's power varies far more than the covariance can tell, so a change of it must
    # count for as little as it did in the population. Only halfway for the feet: on a sparse cap,
    # power that both hand areas share is much of what tells them from the hands.
    powers = coef[..., : len(channels)]
    lost = full[..., : len(MOTOR_STRIP)].sum(axis=-1) - powers.sum(axis=-1)
    powers += (0.5 if "feet" in classes else 1.0) * lost[..., None] / len(channels)
    coef = _overlaps(windows, population.windows) @ coef
    view["coef"] = np.einsum("ab,cbwf->cawf", _overlaps(bands, population.bands), coef)
    # A linear discriminant's offsets: the mean trial is likeliest of the class amid the others.
    kept = divide_or_zero(_squared_distances(view["coef"]), _squared_distances(full))
    intercept = -(kept * separations).mean(axis=1) / 2
    return Model(
        views=[view],
        intercept=intercept - intercept.mean(),
        slope=slope,
        relevance=relevance([view], [(view["coef"] ** 2).sum(axis=0)], len(electrodes)),
    )
