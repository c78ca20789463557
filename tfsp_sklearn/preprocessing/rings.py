"""Which electrodes surround which, from positions alone.

Only distance ratios and angles are used, so the montage's frame and unit do not matter.
"""

from functools import lru_cache

import numpy as np

from tfsp_sklearn.core.arithmetic import unit_length

_FARTHEST = 2.0  # a ring ends at this multiple of the nearest electrode's distance
_SAME_DIRECTION = np.cos(np.radians(52))  # hides a grid's diagonals, keeps a hexagon's six
_STRAIGHT_ON = np.cos(np.radians(50))  # a straight line bends with the scalp
_WIDEST_GAP = np.radians(150)
_NARROWEST_GAP = np.radians(45)  # a large ring with two electrodes this close is lopsided
SMALLEST_RING = 3

Rings = tuple[tuple[int, ...], ...]


def _nearest(positions: np.ndarray, channel: int) -> list[int]:
    offsets = positions - positions[channel]
    distances, directions = np.linalg.norm(offsets, axis=1), unit_length(offsets)
    ring: list[int] = []
    for other in np.argsort(distances, kind="stable"):
        if not distances[other] > 0:  # itself, a duplicate, or no position
            continue
        if ring and distances[other] > _FARTHEST * distances[ring[0]]:
            break
        if (directions[ring] @ offsets[other] < _SAME_DIRECTION * distances[other]).all():
            ring.append(int(other))
    return ring


def _gaps(offsets: np.ndarray, nearest: list[int], ring: list[int]) -> np.ndarray:
    """Angles between the members of ``ring``, in the plane of the ``nearest`` electrodes."""
    directions = unit_length(offsets[nearest])
    tangent_plane = np.linalg.svd(directions - directions.mean(axis=0))[2][:2]
    angles = np.sort(np.arctan2(*tangent_plane @ offsets[ring].T))
    return np.diff(angles, append=angles[0] + 2 * np.pi)


def _surrounds(positions: np.ndarray, channel: int, ring: list[int]) -> bool:
    if len(ring) < SMALLEST_RING:
        return False
    return _gaps(positions - positions[channel], ring, ring).max() < _WIDEST_GAP


def find_rings(positions: np.ndarray, *, large: bool) -> list[list[int]]:
    """Each channel's neighbours, given ``positions`` of shape (channel, 3).

    The small ring is the nearest electrode in each direction, and the large ring the one beyond
    each of those. Where the cap ends before the large ring, or that ring is lopsided, the small
    one stands in. Fewer than three neighbours are no ring.
    """
    return [list(ring) for ring in _rings_of_cap(positions.astype(float).tobytes(), large)]


@lru_cache(maxsize=32)  # a sweep fits the same cap hundreds of times
def _rings_of_cap(cap: bytes, large: bool) -> Rings:
    positions = np.frombuffer(cap).reshape(-1, 3)
    nearest = [_nearest(positions, channel) for channel in range(len(positions))]

    def beyond(channel: int, neighbour: int) -> int | None:
        heading = unit_length(positions[neighbour] - positions[channel])
        straightness = unit_length(positions[nearest[neighbour]] - positions[neighbour]) @ heading
        best = straightness.argmax()
        return nearest[neighbour][best] if straightness[best] > _STRAIGHT_ON else None

    rings = []
    for channel, ring in enumerate(nearest):
        if large and len(ring) > SMALLEST_RING and _surrounds(positions, channel, ring):
            outer = {beyond(channel, neighbour) for neighbour in ring}
            found = [other for other in outer if other is not None]
            if len(found) == len(ring):
                gaps = _gaps(positions - positions[channel], ring, found)
                ring = found if gaps.min() > _NARROWEST_GAP and gaps.max() < _WIDEST_GAP else ring
        rings.append(tuple(sorted(ring)) if len(ring) >= SMALLEST_RING else ())
    return tuple(rings)


def inner_channels(positions: np.ndarray) -> list[int]:
    """The channels that have neighbours on all sides."""
    return list(_inner_channels_of_cap(positions.astype(float).tobytes()))


@lru_cache(maxsize=32)
def _inner_channels_of_cap(cap: bytes) -> tuple[int, ...]:
    positions = np.frombuffer(cap).reshape(-1, 3)
    channels = range(len(positions))
    return tuple(i for i in channels if _surrounds(positions, i, _nearest(positions, i)))
