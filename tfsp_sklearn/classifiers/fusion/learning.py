"""One Bayesian step: from a prior mean, or none, and some people's trials to new weights."""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from tfsp_sklearn.classifiers.fusion.calibration import calibrate
from tfsp_sklearn.classifiers.fusion.cells import FRAMES_PER_WINDOW, feature_layout
from tfsp_sklearn.classifiers.fusion.geometry import midpoints
from tfsp_sklearn.classifiers.fusion.prior import Prior, make_prior
from tfsp_sklearn.classifiers.fusion.regression import regress
from tfsp_sklearn.classifiers.fusion.views import View, centre, new_view
from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks

#: One person's spectra, and the class codes of the first trials; any others have no label.
Person = tuple[np.ndarray, np.ndarray]


class Model(TypedDict):
    """The logits are the ``intercept`` plus those of the ``views``."""

    views: list[View]
    intercept: np.ndarray  # (class,)
    slope: float  # logits per unit of the regression's output
    relevance: np.ndarray  # (channel, band, window)


def relevance(views: list[View], shares: list[np.ndarray], n_channels: int) -> np.ndarray:
    """Each view's ``shares`` (band, window, feature) as a map (channel, band, window) of sum 1."""
    by_channel = np.zeros((n_channels, *shares[0].shape[:2]))
    for view, share in zip(views, shares, strict=True):
        for channels in feature_layout(len(view["channels"]))[1:]:
            by_channel += np.tensordot(
                view["channels"][channels] == np.arange(n_channels)[:, None], share, axes=(1, 2)
            )
    by_channel = np.maximum(by_channel, 0)
    return divide_or_zero(by_channel, by_channel.sum())


def recentred(model: Model, spectra: np.ndarray, n_jobs: int | None = None) -> Model:
    """The same weights, for the person or day of ``spectra``."""
    return model | {"views": [centre(view, spectra, n_jobs)[0] for view in model["views"]]}


def learn(
    start: Model | None,
    people: Sequence[Person],
    n_classes: int,
    freqs: np.ndarray,
    electrodes: np.ndarray,
    n_jobs: int | None = None,
) -> Model:
    """The posterior, centred on the last of the ``people``, whose channels have the ``electrodes``.

    The labels add weights on all channels, and rescale those of ``start``, the prior mean.
    """
    n_windows = people[0][0].shape[-1] // FRAMES_PER_WINDOW
    # More classes differ in both parities, and favouring one would lose some of the classes.
    prior = make_prior(freqs, n_windows, midpoints(electrodes), mirrored=n_classes == 2)
    codes = np.concatenate([codes for _, codes in people])
    design = _design(_views_to_learn(start, electrodes), people, prior, n_classes, n_jobs)
    weights, held_out = regress(
        design.rows,
        prior.groups,
        prior.hyperprior(design.rows),
        design.targets - design.expected,
        codes,
        _held_out_together(people),
        n_jobs,
    )
    calibration = (start["slope"], start["intercept"]) if start else None
    slope, intercept = calibrate(design.expected + held_out, np.eye(n_classes)[codes], calibration)
    views = _reweighted(design.views, *prior.weights(weights), slope)
    shares = [
        (view["coef"] * sums).sum(axis=0) for view, sums in zip(views, design.sums, strict=True)
    ]
    return Model(
        views=views,
        intercept=intercept,
        slope=slope,
        relevance=relevance(views, shares, len(electrodes)),
    )


def _views_to_learn(start: Model | None, electrodes: np.ndarray) -> list[View]:
    """The views of ``start``, with weights in the regression's unit; the last has all channels."""
    views = []
    if start:
        views = [view | View(coef=view["coef"] / start["slope"]) for view in start["views"]]
    if not views or len(views[-1]["channels"]) < len(electrodes):
        views.append(new_view(electrodes, np.arange(len(electrodes))))
    return views


class _Design(NamedTuple):
    """The labelled trials as a regression problem."""

    views: list[View]  # centred on the last person
    rows: np.ndarray  # (trial, column), as ``Prior`` lays them out
    targets: np.ndarray  # (trial, class), the class indicators less each person's mean
    expected: np.ndarray  # (trial, class), by the prior mean
    sums: list[np.ndarray]  # (class, band, window, feature), each view's features times targets


def _design(
    views: list[View], people: Sequence[Person], prior: Prior, n_classes: int, n_jobs: int | None
) -> _Design:
    indicators = [np.eye(n_classes)[codes] for _, codes in people]
    targets = np.concatenate([own - own.mean(axis=0) for own in indicators])
    n_scores = len(prior.atoms) * n_classes if "coef" in views[0] else 0
    shape = (len(targets), prior.width + n_scores)
    rows = allocate(shape, "Use fewer channels, or fewer or shorter trials.")
    scores = np.zeros((len(rows), prior.atoms.shape[1], n_classes))  # of each cell
    centred, sums, stop = list(views), [np.zeros(1)] * len(views), 0
    for spectra, codes in people:
        own, stop = slice(stop, stop + len(codes)), stop + len(codes)
        for index, view in enumerate(views):
            centred[index], features = centre(view, spectra, n_jobs)
            features = features[: len(codes)]
            features -= centred[index]["mean"]
            sums[index] = sums[index] + np.tensordot(targets[own].T, features, axes=1)
            if "coef" in view:
                by_cell = np.einsum("tbwf,cbwf->tbwc", features, view["coef"])
                scores[own] += by_cell.reshape(len(codes), -1, n_classes)
        out, row_bytes = rows[own, : prior.width], 4 * features[0].nbytes
        map_blocks(prior.project, features, out, n_jobs=n_jobs, row_bytes=row_bytes)
    if n_scores:
        rows[:, prior.width :] = (prior.atoms @ scores).reshape(len(rows), -1)
    return _Design(centred, rows, targets, scores.sum(axis=1), sums)


def _held_out_together(people: Sequence[Person]) -> np.ndarray:
    """A number for each trial: its person's, or its own if there is only one person."""
    sizes = [len(codes) for _, codes in people]
    return np.repeat(np.arange(len(sizes)), sizes) if len(sizes) > 1 else np.arange(sizes[0])


def _reweighted(
    views: list[View], added: np.ndarray, gains: np.ndarray, slope: float
) -> list[View]:
    """The views, in logits: ``gains`` rescale their weights, and the last gets those ``added``."""
    cells = (len(added), *views[-1]["mean"].shape[:2], -1)
    coefs = [
        view["coef"] + np.einsum("cbwk,kbwf->cbwf", gains.reshape(cells), view["coef"])
        if "coef" in view
        else np.zeros(1)
        for view in views
    ]
    coefs[-1] = coefs[-1] + added.reshape(cells)
    return [view | View(coef=slope * coef) for view, coef in zip(views, coefs, strict=True)]
