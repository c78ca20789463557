"""One Bayesian step: from earlier weights, or none, and some people's trials to new weights."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from tfsp_sklearn.classifiers.fusion.calibration import calibrate
from tfsp_sklearn.classifiers.fusion.cells import FRAMES_PER_WINDOW, feature_layout
from tfsp_sklearn.classifiers.fusion.geometry import midpoints
from tfsp_sklearn.classifiers.fusion.prior import make_prior
from tfsp_sklearn.classifiers.fusion.regression import regress
from tfsp_sklearn.classifiers.fusion.views import View, centre, new_view
from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks

#: One person's spectra, and the class codes of the first trials; any others have no label.
Person = tuple[np.ndarray, np.ndarray]


class Model(TypedDict):
    """The logits are the ``intercept`` plus the evidence of the ``views``."""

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
    earlier: Model | None,
    people: Sequence[Person],
    n_classes: int,
    freqs: np.ndarray,
    electrodes: np.ndarray,
    n_jobs: int | None = None,
) -> Model:
    """The posterior, centred on the last of the ``people``, whose channels have the ``electrodes``.

    The labels add weights on all channels, and rescale the ``earlier`` ones.
    """
    views = _views_to_learn(earlier, electrodes)
    sizes = [len(codes) for _, codes in people]
    codes = np.concatenate([codes for _, codes in people])
    cells = (len(freqs), people[0][0].shape[-1] // FRAMES_PER_WINDOW)
    # More classes differ in both parities, and favouring one would lose some of the classes.
    prior = make_prior(freqs, cells[1], midpoints(electrodes), mirrored=n_classes == 2)
    width = prior.width + bool(earlier) * len(prior.atoms) * n_classes
    rows = allocate((len(codes), width), "Use fewer channels, or fewer or shorter trials.")
    scores = np.zeros((len(codes), *cells, n_classes))  # of the earlier weights
    targets, class_sums = np.eye(n_classes)[codes], [np.zeros(1)] * len(views)

    for (spectra, _), stop, size in zip(people, np.cumsum(sizes), sizes, strict=True):
        own = slice(stop - size, stop)
        targets[own] -= targets[own].mean(axis=0)  # each person has an intercept of their own
        for index, view in enumerate(views):
            views[index], features = centre(view, spectra, n_jobs)
            features = features[:size]
            features -= views[index]["mean"]
            class_sums[index] = class_sums[index] + np.tensordot(targets[own].T, features, axes=1)
            if "coef" in view:
                scores[own] += np.einsum("tbwf,cbwf->tbwc", features, view["coef"])
        out, row_bytes = rows[own, : prior.width], 4 * features[0].nbytes
        map_blocks(prior.project, features, out, n_jobs=n_jobs, row_bytes=row_bytes)
    if earlier:
        by_atom = prior.atoms @ scores.reshape(len(rows), -1, n_classes)
        rows[:, prior.width :] = by_atom.reshape(len(rows), -1)

    expected = scores.sum(axis=(1, 2))
    apart = np.repeat(np.arange(len(sizes)), sizes) if sizes[1:] else np.arange(len(codes))
    weights, held_out = regress(
        rows, prior.groups, prior.hyperprior(rows), targets - expected, codes, apart, n_jobs
    )
    calibration = (earlier["slope"], earlier["intercept"]) if earlier else None
    slope, intercept = calibrate(expected + held_out, np.eye(n_classes)[codes], calibration)

    added, gains = (each.reshape(n_classes, *cells, -1) for each in prior.weights(weights))
    shares = []
    for view, sums in zip(views, class_sums, strict=True):
        coef = view.get("coef", np.zeros(1))
        if "coef" in view:
            coef = coef + np.einsum("cbwk,kbwf->cbwf", gains, coef)
        view["coef"] = slope * (coef + added if view is views[-1] else coef)
        shares.append((view["coef"] * sums).sum(axis=0))
    return Model(
        views=views,
        intercept=intercept,
        slope=slope,
        relevance=relevance(views, shares, len(electrodes)),
    )


def _views_to_learn(earlier: Model | None, electrodes: np.ndarray) -> list[View]:
    """The earlier views, with weights in the regression's unit; the last view has all channels."""
    views = []
    if earlier:
        views = [view | View(coef=view["coef"] / earlier["slope"]) for view in earlier["views"]]
    if not views or len(views[-1]["channels"]) < len(electrodes):
        views.append(new_view(electrodes, np.arange(len(electrodes))))
    return views
