"""What electrode positions say about the features: neighbours, mirror images, motor cortex."""

import numpy as np
from scipy import sparse

from tfsp_sklearn.classifiers.fusion.cells import feature_layout
from tfsp_sklearn.core.electrodes import bipolar_pair, head_positions
from tfsp_sklearn.core.labelled import Coords

_UNPAIRED = -1
_MOTOR_SITES = ("C3", "Cz", "C4")
# In metres:
_MOTOR_REACH = 0.04
_BLUR = 0.02
_MIRROR_SLACK = 0.015  # no head is quite symmetric


def site_positions(sites: tuple[str, ...]) -> np.ndarray:
    """Where 10-05 ``sites`` are on the template's head."""
    return head_positions(Coords(ch_names=sites), len(sites))


def electrode_positions(coords: Coords, n_channels: int) -> np.ndarray:
    """Positions (channel, 2, 3) of each channel's electrode, and of the second if it is bipolar."""
    electrodes = np.full((n_channels, 2, 3), np.nan)
    electrodes[:, 0] = head_positions(coords, n_channels)
    for channel, name in enumerate(coords.ch_names or ()):
        if pair := bipolar_pair(name):
            electrodes[channel] = site_positions(pair)
    return electrodes


def midpoints(electrodes: np.ndarray) -> np.ndarray:
    """One position (channel, 3) for each channel's electrodes."""
    return np.where(np.isnan(electrodes[:, 1]), electrodes[:, 0], electrodes.mean(axis=1))


def distances(positions: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each of ``positions`` to each of ``others``; infinite where one is not known."""
    lengths = np.linalg.norm(positions[..., None, :] - others, axis=-1)
    return np.where(np.isnan(lengths), np.inf, lengths)


def nearness(positions: np.ndarray, reach: float) -> np.ndarray:
    """A Gaussian of the distance between two channels; one without a position has no neighbour."""
    near = np.exp(-0.5 * (distances(positions, positions) / reach) ** 2)
    np.fill_diagonal(near, 1)
    return near


def blur_matrix(electrodes: np.ndarray) -> np.ndarray:
    """Averages close electrodes, whose differences are mostly noise that whitening has raised."""
    monopolar = np.isnan(electrodes[:, 1])
    near = nearness(np.where(monopolar, electrodes[:, 0], np.nan), _BLUR)
    near[near == 1] = 0  # channels in one position would become one
    np.fill_diagonal(near, 1)
    return near / np.linalg.norm(near, axis=1, keepdims=True)


def motor_proximity(positions: np.ndarray) -> np.ndarray:
    """From 1 at C3, Cz or C4 to 0 far away, or in an unknown position."""
    nearest = distances(positions, site_positions(_MOTOR_SITES)).min(axis=1)
    return np.exp(-0.5 * (nearest / _MOTOR_REACH) ** 2)


def mirror_channels(positions: np.ndarray) -> np.ndarray:
    """Index of each channel's image across the midline; -1 if it is missing or ambiguous."""
    apart = distances(positions, positions * [-1, 1, 1])
    images, own = apart.argmin(axis=1), np.arange(len(positions))
    alone = np.count_nonzero(distances(positions, positions) == 0, axis=1) == 1
    paired = (images[images] == own) & (apart[own, images] < _MIRROR_SLACK) & alone & alone[images]
    return np.where(paired, images, _UNPAIRED)


def mirror_basis(images: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """An orthogonal change of the features, and each new feature's parity.

    It replaces a feature and its mirror image by their sum and difference, over root 2. The parity
    is 1 for a feature that is the same in a mirrored head, -1 for one that changes sign, and 0 for
    one that has no image.
    """
    kinds, first, second = feature_layout(len(images))
    own = np.arange(len(kinds))
    index = np.zeros((3, len(images), len(images)), int)
    index[kinds, first, second] = index[kinds, second, first] = own
    paired = (images[first] != _UNPAIRED) & (images[second] != _UNPAIRED)
    partner = np.where(paired, index[kinds, images[first], images[second]], own)
    # Imaginary coherency changes sign with the order of its channels.
    signs = np.where((kinds == 2) & (images[first] > images[second]), -1, 1)
    alone, order = partner == own, np.sign(partner - own)
    shares = np.r_[np.where(alone, 1, order / np.sqrt(2)), np.where(alone, 0, signs / np.sqrt(2))]
    change = sparse.csr_array((shares, (np.r_[own, own], np.r_[own, partner])))
    return change, paired * np.where(alone, signs, order)
