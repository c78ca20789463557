"""One Bayesian step: from a prior mean, or none, and some people's trials to new weights."""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from tfsp_sklearn.classifiers.fusion.calibration import calibrate
from tfsp_sklearn.classifiers.fusion.cells import FRAMES_PER_WINDOW, feature_layout
from tfsp_sklearn.classifiers.fusion.geometry import midpoints
from tfsp_sklearn.classifiers.fusion.prior import Prior, make_prior
from tfsp_sklearn.classifiers.fusion.regression import regress
from tfsp_sklearn.classifiers.fusion.views import View, centre, new_view, sum_features, whiten
from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.core.memory import allocate

#: One person's spectra and class codes. Trials with ``NO_LABEL`` only help to whiten and centre.
Person = tuple[np.ndarray, np.ndarray]
NO_LABEL = -1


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
        _, first, second = feature_layout(len(view["channels"]))
        for band, window in np.ndindex(share.shape[:2]):
            of_channels = sum(np.bincount(own, share[band, window]) for own in (first, second))
            by_channel[view["channels"], band, window] += of_channels
    by_channel = np.maximum(by_channel, 0)
    return divide_or_zero(by_channel, by_channel.sum())


def recentred(model: Model, spectra: np.ndarray, n_jobs: int | None = None) -> Model:
    """The same weights, for the person or day of ``spectra``."""
    return model | {"views": [centre(view, spectra, n_jobs) for view in model["views"]]}


def learn(
    start: Model | None,
    people: Sequence[Person],
    n_classes: int,
    electrodes: np.ndarray,
    n_jobs: int | None = None,
) -> Model:
    """The posterior, centred on the last of the ``people``, whose channels have the ``electrodes``.

    The labels add weights on all channels, and rescale those of ``start``, the prior mean.
    """
    _, n_bands, _, n_frames = people[0][0].shape
    cells = n_bands, n_frames // FRAMES_PER_WINDOW
    # More classes differ in both parities, and favouring one would lose some of the classes.
    prior = make_prior(*cells, midpoints(electrodes), mirrored=n_classes == 2)
    labels = [codes[codes != NO_LABEL] for _, codes in people]
    codes = np.concatenate(labels)
    design = _design(_views_to_learn(start, electrodes), people, prior, n_classes, n_jobs)
    unexplained = design.targets - design.expected
    together = _held_out_together([len(own) for own in labels])
    weights, held_out = regress(design.rows, prior, unexplained, codes, together, n_jobs)
    design = design._replace(rows=np.empty(0))  # their memory is needed for the weights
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
    n_scores = len(prior.atoms) * n_classes if "coef" in views[0] else 0
    labelled = np.concatenate([codes != NO_LABEL for _, codes in people])
    rows = allocate(
        (len(labelled), prior.width + n_scores),
        "Use fewer channels, or fewer or shorter trials.",
        dtype=np.float32,
    )
    parts = np.split(rows, np.cumsum([len(codes) for _, codes in people])[:-1])
    targets, expected, sums = [], [], [np.zeros(1)] * len(views)
    for person, own_rows in zip(people, parts, strict=True):
        own = _own_design(views, person, prior, n_classes, own_rows, n_jobs)
        targets.append(own.targets)
        expected.append(own.expected)
        sums = [total + part for total, part in zip(sums, own.sums, strict=True)]
    rows = rows if labelled.all() else rows[labelled]
    return _Design(own.views, rows, np.concatenate(targets), np.concatenate(expected), sums)


def _own_design(
    views: list[View],
    person: Person,
    prior: Prior,
    n_classes: int,
    rows: np.ndarray,
    n_jobs: int | None,
) -> _Design:
    """One person's part, which fills ``rows``. The last view gives them their patterns."""
    spectra, codes = person
    labelled = codes != NO_LABEL
    indicators = np.eye(n_classes)[codes[labelled]]
    shares = indicators.mean(axis=0)
    patterns, atom_scores = prior.halves(rows)
    scores = np.zeros((len(codes), prior.atoms.shape[1], n_classes))  # of each cell
    centred, sums = [], []
    for view in views:

        def visit(trials: slice, features: np.ndarray, view: View = view) -> None:
            if "coef" in view:
                scores[trials] += _cell_scores(features, view["coef"])
            if view is views[-1]:
                prior.project(features, out=patterns[trials])

        white = whiten(view, spectra, n_jobs)
        # NO_LABEL indexes the last sum.
        by_class = sum_features(white, spectra, codes, n_classes + 1, n_jobs, visit)
        centred.append(white | View(mean=by_class.sum(axis=0) / len(codes)))
        sums.append(np.tensordot(np.eye(n_classes) - shares[:, None], by_class[:-1], axes=1))
    # Both are linear in the features, and so can be centred afterwards.
    (mean,) = prior.project(centred[-1]["mean"][None], out=np.empty_like(patterns[:1]))
    for own in patterns:  # at once, NumPy would copy them all
        own -= mean
    scores -= scores.mean(axis=0)
    if atom_scores.size:
        atom_scores[:] = prior.atoms @ scores
    return _Design(centred, rows, indicators - shares, scores[labelled].sum(axis=1), sums)


def _cell_scores(features: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """What each cell adds to the output, as (trial, cell, class)."""
    by_cell = features.transpose(1, 2, 0, 3) @ coef.transpose(1, 2, 3, 0)
    return by_cell.reshape(-1, len(features), len(coef)).swapaxes(0, 1)


def _held_out_together(sizes: list[int]) -> np.ndarray:
    """A number for each trial: its person's, or its own if there is only one person."""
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
