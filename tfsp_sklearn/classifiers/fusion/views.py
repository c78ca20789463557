"""Linear weights on some channels' cells, with the statistics that fit them to one person.

The weights act on whitened, centred features, so they can stay as they are when a view moves to
another person or day. No function changes the view that it is given.
"""

from collections.abc import Callable
from typing import TypedDict

import numpy as np

from tfsp_sklearn.classifiers.fusion.cells import (
    FRAMES_PER_WINDOW,
    band_powers,
    cell_features,
    spatial_scatter,
    whitener,
)
from tfsp_sklearn.classifiers.fusion.geometry import blur_matrix
from tfsp_sklearn.core.parallel import map_threads, n_threads

# Of the typical channel's variance. Without positions there is no blur to hold the noise down.
_RIDGE, _RIDGE_WITHOUT_POSITIONS = 0.005, 0.1
_BLOCK_BYTES = 2**20  # of features, so that a block stays in the cache while it is used


class View(TypedDict, total=False):
    """A plain dict, since it is saved."""

    channels: np.ndarray  # indices among the trials' channels
    ridge: float
    blur: np.ndarray  # (channel, channel), after the whitening
    coef: np.ndarray  # (class, band, window, feature), in logits
    # The person's:
    scatter: np.ndarray  # (channel, channel)
    power: np.ndarray  # (band,)
    whitening: np.ndarray  # (band, channel, channel)
    mean: np.ndarray  # (band, window, feature)


def new_view(electrodes: np.ndarray, channels: np.ndarray) -> View:
    """A view, as yet without weights or person, of ``channels`` among the ``electrodes``."""
    placed = np.isfinite(electrodes[channels, 0, 0]).mean() > 0.5
    ridge = _RIDGE if placed else _RIDGE_WITHOUT_POSITIONS
    return View(channels=channels, ridge=ridge, blur=blur_matrix(electrodes[channels]))


def spatial_filters(view: View, scatter: np.ndarray) -> np.ndarray:
    """The view's filters (channel, channel) for signals of covariance ``scatter``."""
    return view["blur"] @ whitener(scatter, view["ridge"])


def view_features(view: View, spectra: np.ndarray) -> np.ndarray:
    """The features (trial, band, window, feature) of the view's channels, not yet centred."""
    if len(view["channels"]) < spectra.shape[2]:
        spectra = spectra.take(view["channels"], axis=2)
    return cell_features(spectra, view["whitening"])


def _whitened(view: View, scatter: np.ndarray, filters: np.ndarray, power: np.ndarray) -> View:
    whitening = filters / np.sqrt(power)[:, None, None]
    return view | View(scatter=scatter, power=power, whitening=whitening)


def whiten(view: View, spectra: np.ndarray, n_jobs: int | None = None) -> View:
    """The view with the spatial filters of the person of ``spectra``."""
    scatter = spatial_scatter(spectra, view["channels"], n_jobs)
    filters = spatial_filters(view, scatter)
    power = band_powers(spectra, view["channels"], filters, n_jobs)
    return _whitened(view, scatter, filters, power)


def sum_features(
    view: View,
    spectra: np.ndarray,
    groups: np.ndarray,
    n_groups: int,
    n_jobs: int | None = None,
    visit: Callable[[slice, np.ndarray], None] | None = None,
) -> np.ndarray:
    """Sums (group, band, window, feature) over the trials of each of the ``groups``.

    The features of all trials would be many times their size, so ``visit(trials, features)``
    sees them block by block.
    """
    n_trials, n_bands, _, n_frames = spectra.shape
    shape = (n_groups, n_bands, n_frames // FRAMES_PER_WINDOW, len(view["channels"]) ** 2)
    size = max(1, _BLOCK_BYTES // (8 * int(np.prod(shape[1:]))))

    def add_up(starts: np.ndarray) -> np.ndarray:
        sums = np.zeros(shape)
        for start in starts:
            trials = slice(start, start + size)
            features = view_features(view, spectra[trials])
            for group, own in zip(groups[trials], features, strict=True):
                sums[group] += own
            if visit:
                visit(trials, features)
        return sums

    shares = np.array_split(np.arange(0, n_trials, size), n_threads(n_jobs))
    total, *others = map_threads(add_up, shares, n_jobs)
    return sum(others, total)


def centre(view: View, spectra: np.ndarray, n_jobs: int | None = None) -> View:
    """The view moved to the person of ``spectra``."""
    view = whiten(view, spectra, n_jobs)
    (total,) = sum_features(view, spectra, np.zeros(len(spectra), int), 1, n_jobs)
    return view | View(mean=total / len(spectra))


def follow(view: View, spectra: np.ndarray, share: float) -> View:
    """The view moved by ``share`` of the way towards the statistics of one trial's ``spectra``."""
    spectra, channels = np.ascontiguousarray(spectra), view["channels"]
    if not spectra[:, :, channels].any():
        return view
    scatter = view["scatter"] + share * (spatial_scatter(spectra, channels) - view["scatter"])
    filters = spatial_filters(view, scatter)
    power = view["power"] ** (1 - share) * band_powers(spectra, channels, filters) ** share
    view = _whitened(view, scatter, filters, power)
    features = view_features(view, spectra)[0]
    return view | View(mean=view["mean"] + share * (features - view["mean"]))


def view_logits(views: list[View], spectra: np.ndarray, windows: slice = slice(None)) -> np.ndarray:
    """What ``spectra``, standing for ``windows``, add to the logits (trial, class)."""
    logits = np.zeros((len(spectra), len(views[0]["coef"])))
    for view in views:
        features = view_features(view, spectra)
        features -= view["mean"][:, windows]
        coef = view["coef"][:, :, windows]
        logits += features.reshape(len(features), -1) @ coef.reshape(len(coef), -1).T
    return logits
