"""What is expected of the weights before any label is seen.

The weights are a sum of independent Gaussian *terms*. A term is one smooth shape over the cells,
an *atom*, times a pattern over one *group* of features. Only the terms' variances are learned,
so each term's kernel over the trials is formed once.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from tfsp_sklearn.classifiers.fusion.cells import feature_layout
from tfsp_sklearn.classifiers.fusion.evidence import Hyperprior
from tfsp_sklearn.classifiers.fusion.geometry import (
    distances,
    mirror_basis,
    mirror_channels,
    motor_proximity,
    nearness,
)

# Log variances, against a noise of 1. The kinds of feature are power, real and imaginary
# coherency, and the smoothed power over the motor cortex.
_KINDS = np.array([-1.5, -1.8, -2.8, -2.3])
# Of the features that change sign with the hemispheres if the task is lateral, or of those that
# keep it if the task is symmetric; minus that of the others.
_FAVOURED = 2.0
_SCORES = np.array([0.5, 0.3])  # of the gain on the prior mean: on all, and on one atom's part
# What is left once the prior mean explains what people share: of the other features, of those
# without a mirror image, and of the favoured ones.
_UNSHARED = np.array([-1.0, -1.5, -3.0])
_LABELS_FOR_HALF = 30  # of that variance; the noise in a handful would spoil the prior mean
_SPREAD, _PARITY_SPREAD, _SCORES_SPREAD = 0.7, 1.25, 1.0  # deviations of the log variances
_ATOMS_PER_BAND, _WINDOWS_PER_ATOM = 0.8, 2.5
_BAND_REACH, _WINDOW_REACH = 0.7, 1.5  # of a bump, in cells
_COHERENCY_REACH = 0.1  # metres over which the weight of a pair of channels falls to 1/e
_SOURCE_REACH = 0.04  # metres


def _atoms(size: int, count: int, reach: float) -> np.ndarray:
    """A constant and ``count`` bumps over ``size`` cells in a row.

    The bumps' squares sum to 1, so together they give every cell the constant's variance.
    """
    middles = np.linspace(0, size - 1, count) if count > 1 else np.array([(size - 1) / 2])
    bumps = np.exp(-0.5 * ((np.arange(size) - middles[:, None]) / reach) ** 2)
    return np.vstack([np.ones(size), bumps / np.linalg.norm(bumps, axis=0)])


@dataclass(frozen=True)
class Prior:
    """The terms, and a trial's *row*: its regressors for each.

    A row holds (atom, pattern), with the patterns sorted by group. Where the prior mean is not
    zero, it goes on with that mean's scores (atom, class): how far a person follows it, in
    all and in each band and stretch of time, is the first thing that labels can tell.
    """

    atoms: np.ndarray  # (atom, cell)
    basis: sparse.csr_array  # (pattern, feature)
    edges: np.ndarray  # of the groups, among the patterns
    kinds: np.ndarray  # (group,)
    parities: np.ndarray  # (group,)
    of_patterns: Hyperprior  # before any parity is favoured
    of_scores: Hyperprior

    @property
    def width(self) -> int:
        """Columns of a row, less the scores."""
        return len(self.atoms) * self.basis.shape[0]

    def project(self, features: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Fill ``out`` (trial, atom, pattern) from ``features`` (trial, band, window, feature)."""
        n_trials, n_features = len(features), features.shape[-1]
        # With the features first, the sparse product runs along whole rows.
        shaped = np.empty((n_features, n_trials, len(self.atoms)))
        cells = features.reshape(n_trials, -1, n_features).swapaxes(1, 2)
        np.matmul(cells, self.atoms.T, out=shaped.swapaxes(0, 1))
        patterns = self.basis @ shaped.reshape(n_features, -1)
        out[:] = patterns.reshape(-1, *shaped.shape[1:]).transpose(1, 2, 0)
        return out

    def groups(self, rows: np.ndarray) -> list[np.ndarray]:
        """Views (row, atom, column) of each group's part of ``rows``."""
        patterns, scores = self.halves(rows)
        groups = [patterns[..., start:stop] for start, stop in pairwise(self.edges)]
        return [*groups, scores] if scores.size else groups

    def weights(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weights of rows as those of features (class, cell, feature) and of scores (.., class)."""
        patterns, scores = self.halves(rows)
        by_feature = np.array([each @ self.basis for each in patterns])
        return self.atoms.T @ by_feature, self.atoms.T @ scores

    def hypotheses(self, energies: np.ndarray, n_labels: int) -> list[Hyperprior]:
        """The hyperpriors of a lateral and a symmetric task, or one if no channels are paired.

        ``energies`` (term,) are the squared lengths of a mean row's terms. They scale the
        variances, so that each kind's is that of all its features together.
        """
        kinds, parities = (each.repeat(len(self.atoms)) for each in (self.kinds, self.parities))
        # A quarter, as constants and bumps each cover the bands and the windows once. The floor
        # keeps a kind that is only rounding noise from growing.
        totals = np.bincount(kinds, energies[: len(kinds)]) / 4 + 1e-9
        scaled, design = self.of_patterns.centre - np.log(totals)[kinds], self.of_patterns.design
        sides = [-parities, parities] if parities.any() else [parities]
        if len(energies) == len(kinds):
            return [Hyperprior(scaled + _FAVOURED * side, design) for side in sides]
        scaled += np.log(n_labels / (n_labels + _LABELS_FOR_HALF))
        return [
            Hyperprior(
                np.r_[scaled + _FAVOURED * side + _UNSHARED[side + 1], self.of_scores.centre],
                linalg.block_diag(design, self.of_scores.design),
            )
            for side in sides
        ]

    def halves(self, rows: np.ndarray) -> list[np.ndarray]:
        """Views of the patterns (row, atom, pattern) and the scores (row, atom, class)."""
        halves = np.split(rows, [self.width], axis=1)
        return [half.reshape(len(rows), len(self.atoms), -1) for half in halves]


def make_prior(n_bands: int, n_windows: int, positions: np.ndarray, *, mirrored: bool) -> Prior:
    """The prior for these cells, and channels at ``positions``, which may be NaN."""
    bands = _atoms(n_bands, round(_ATOMS_PER_BAND * n_bands), _BAND_REACH)
    windows = _atoms(n_windows, max(1, round(n_windows / _WINDOWS_PER_ATOM)), _WINDOW_REACH)

    basis, kinds, parities = _patterns(positions, mirrored)
    order = np.lexsort((parities, kinds))
    labels = np.c_[kinds, parities][order]
    starts = np.flatnonzero(np.r_[True, np.diff(labels, axis=0).any(axis=1)])
    groups = labels[starts]

    group, band, window = np.indices((len(groups), len(bands), len(windows))).reshape(3, -1)
    kind, parity = groups[group].T
    alike = [np.eye(index.max() + 1)[index] for index in (kind, band, window, 0 * kind)]
    of_patterns = Hyperprior(
        centre=_KINDS[kind],
        design=np.column_stack([_SPREAD * np.hstack(alike), _PARITY_SPREAD * parity]),
    )
    is_bump = np.minimum(np.arange(len(bands) * len(windows)), 1)
    return Prior(
        atoms=np.kron(bands, windows),
        basis=basis[order],
        edges=np.r_[starts, len(order)],
        kinds=groups[:, 0],
        parities=groups[:, 1],
        of_patterns=of_patterns,
        of_scores=Hyperprior(_SCORES[is_bump], _SCORES_SPREAD * np.eye(2)[is_bump]),
    )


def _patterns(
    positions: np.ndarray, mirrored: bool
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Patterns (pattern, feature) over the channels, with each one's kind and parity."""
    n_channels = len(positions)
    kinds, first, second = feature_layout(n_channels)
    change, parities = mirror_basis(mirror_channels(positions if mirrored else np.nan * positions))
    apart = distances(positions, positions)[first, second]
    apart[np.isinf(apart)] = _COHERENCY_REACH
    basis = change @ sparse.diags_array(np.exp(-apart / _COHERENCY_REACH * (kinds > 0)))
    sources = nearness(positions, _SOURCE_REACH) * motor_proximity(positions) ** 2
    # Where both hemispheres gain or lose power together, it is as likely muscle or arousal.
    kept = np.flatnonzero(parities[:n_channels] < 1)
    if not sources.any() or not len(kept):
        return basis.tocsr(), kinds, parities
    motor = sparse.csr_array(change[kept][:, :n_channels] @ sources)
    motor.resize(len(kept), len(kinds))
    return (
        sparse.vstack([basis, motor], format="csr"),
        np.r_[kinds, np.full(len(kept), len(_KINDS) - 1)],
        np.r_[parities, parities[kept]],
    )
