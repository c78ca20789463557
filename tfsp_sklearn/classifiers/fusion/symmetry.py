"""Features that keep their sign, and features that change it, when the hemispheres swap."""

import re
from collections.abc import Sequence

import numpy as np

from tfsp_sklearn.classifiers.fusion.cells import feature_layout
from tfsp_sklearn.core.electrodes import electrode, electrode_positions
from tfsp_sklearn.core.labelled import Coords

_UNPAIRED = -1


def _opposite(site: str) -> str:
    """C3 for C4, FCC4H for FCC3H, and CZ for CZ."""
    return re.sub(r"\d+", lambda side: str(((int(side[0]) - 1) ^ 1) + 1), site)


def mirror_channels(ch_names: Sequence[str] | None, n_channels: int) -> np.ndarray:
    """Index of each channel's image across the midline; -1 if it is missing or ambiguous."""
    names = tuple(ch_names or ())
    known = np.isfinite(electrode_positions(Coords(ch_names=names), n_channels)[:, 0])
    sites = [electrode(name) for name in names]
    unique = {site: i for i, site in enumerate(sites) if known[i] and sites.count(site) == 1}
    images = np.full(n_channels, _UNPAIRED)
    for site, index in unique.items():
        images[index] = unique.get(_opposite(site), _UNPAIRED)
    return images


class MirrorBasis:
    """Replaces each feature and its mirror image by their sum and difference, over root 2.

    The change is orthogonal and its own inverse. ``parity`` is 1 for a new feature that is the
    same in a mirrored head, -1 for one that changes sign, and 0 for one that has no image.
    """

    def __init__(self, images: np.ndarray) -> None:
        kinds, first, second = feature_layout(len(images))
        own = np.arange(len(kinds))
        index = np.zeros((3, len(images), len(images)), int)
        index[kinds, first, second] = index[kinds, second, first] = own
        paired = (images[first] != _UNPAIRED) & (images[second] != _UNPAIRED)
        self.partner = np.where(paired, index[kinds, images[first], images[second]], own)
        # Imaginary coherency changes sign with the order of its channels.
        signs = np.where((kinds == 2) & (images[first] > images[second]), -1, 1)
        alone, order = self.partner == own, np.sign(self.partner - own)
        self.parity = paired * np.where(alone, signs, order)
        self._own_share = np.where(alone, 1, order / np.sqrt(2))
        self._partner_share = np.where(alone, 0, signs / np.sqrt(2))

    def change(self, features: np.ndarray) -> None:
        """Take ``features`` (row, ..., feature) into the basis or back, in place."""
        if not self._partner_share.any():
            return
        for row in features:
            from_partner = self._partner_share * row.take(self.partner, axis=-1)
            row *= self._own_share
            row += from_partner
