"""Linear weights on some channels' cells, with the statistics that fit them to one person.

The weights act on whitened, centred features, so they can stay as they are when a view moves to
another person or day. No function changes the view that it is given.
"""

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
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks

# Of the typical channel's variance. Without positions there is no blur to hold the noise down.
_RIDGE, _RIDGE_WITHOUT_POSITIONS = 0.005, 0.1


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


def _seen(view: View, spectra: np.ndarray) -> np.ndarray:
    if len(view["channels"]) < spectra.shape[2]:
        spectra = spectra[:, :, view["channels"]]
    return np.ascontiguousarray(spectra)


def _whitened(view: View, scatter: np.ndarray, filters: np.ndarray, power: np.ndarray) -> View:
    whitening = filters / np.sqrt(power)[:, None, None]
    return view | View(scatter=scatter, power=power, whitening=whitening)


def centre(view: View, spectra: np.ndarray, n_jobs: int | None = None) -> tuple[View, np.ndarray]:
    """The view moved to the person of ``spectra``, and their features, which are not centred."""
    spectra = _seen(view, spectra)
    n_trials, n_bands, n_channels, n_frames = spectra.shape
    features = allocate(
        (n_trials, n_bands, n_frames // FRAMES_PER_WINDOW, n_channels**2),
        "Use fewer channels, shorter trials or a narrower band.",
        copies=2,  # learning holds their projections too
    )
    scatter = spatial_scatter(spectra, n_jobs)
    filters = spatial_filters(view, scatter)
    view = _whitened(view, scatter, filters, band_powers(spectra, filters, n_jobs))
    map_blocks(
        lambda pairs: cell_features(pairs.view(complex), view["whitening"]),
        spectra.view(float),
        features,
        n_jobs=n_jobs,
        row_bytes=2 * features[0].nbytes,
    )
    return view | View(mean=features.mean(axis=0)), features


def follow(view: View, spectra: np.ndarray, share: float) -> View:
    """The view moved by ``share`` of the way towards the statistics of one trial's ``spectra``."""
    spectra = _seen(view, spectra)
    if not spectra.any():
        return view
    scatter = view["scatter"] + share * (spatial_scatter(spectra) - view["scatter"])
    filters = spatial_filters(view, scatter)
    power = view["power"] ** (1 - share) * band_powers(spectra, filters) ** share
    view = _whitened(view, scatter, filters, power)
    features = cell_features(spectra, view["whitening"])[0]
    return view | View(mean=view["mean"] + share * (features - view["mean"]))


def view_logits(views: list[View], spectra: np.ndarray, windows: slice = slice(None)) -> np.ndarray:
    """What ``spectra``, standing for ``windows``, add to the logits (trial, class)."""
    logits = np.zeros((len(spectra), len(views[0]["coef"])))
    for view in views:
        features = cell_features(_seen(view, spectra), view["whitening"])
        features -= view["mean"][:, windows]
        coef = view["coef"][:, :, windows]
        logits += features.reshape(len(features), -1) @ coef.reshape(len(coef), -1).T
    return logits
