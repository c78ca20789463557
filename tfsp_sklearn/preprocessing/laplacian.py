"""The finite-difference surface Laplacian."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tfsp_sklearn.core.electrodes import (
    as_channel_list,
    channel_indices,
    electrode_positions,
    head_positions,
    locate,
    numbered_cap,
    pick_channels,
)
from tfsp_sklearn.core.estimator import ArrayTransformer
from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.memory import allocate
from tfsp_sklearn.core.parallel import map_blocks
from tfsp_sklearn.core.parameters import check_choice
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import Stream
from tfsp_sklearn.preprocessing.rings import SMALLEST_RING, find_rings, inner_channels

_STAND_IN_REACH = 0.05  # metres: a step of the 10-10 system, and less than one of the 10-20
_FEWEST_INNER_CHANNELS = 8  # as on a 19-channel 10-20 cap


def laplacian_matrix(rings: Sequence[Sequence[int]]) -> np.ndarray:
    """The spatial filter, of shape (channel, channel), that subtracts each ring's mean."""
    matrix = np.eye(len(rings))
    for channel, ring in enumerate(rings):
        for neighbour in ring:
            matrix[channel, neighbour] -= 1 / len(ring)
    return matrix


@cites("Yamawaki et al., 2006", "McFarland et al., 1997")
class SurfaceLaplacian(ArrayTransformer):
    """Subtract from each channel the mean of its neighbours.

    Equation 1 of Yamawaki et al. (2006): ``V_j - mean(V_k for k in S_j)``. A channel that has
    no ring of neighbours, as on a cap of C3, Cz and C4, stays as it is.

    Parameters
    ----------
    neighbors : {"small", "large"} or mapping, default="small"
        The nearest ring of electrodes, the next ring (the nearest where the cap has no next),
        or a mapping from a channel to its neighbours, by name or index.
    picks : list of str or int, optional
        The channels to return, picked after filtering.
    drop_peripheral : bool, default=False
        Leave out the channels that do not have neighbours on all sides: those whose small ring
        leaves a gap of 150 degrees or more.
    strict : bool, default=True
        Whether a missing pick, or a cap with no known position, is an error. If false, the step
        works with what is there: a missing pick gives way to an electrode within 5 cm or is
        skipped, and all channels are kept when no more than half of the picks, or fewer than eight
        inner channels, exist. With no known position at all it warns, and filters nothing.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.

    Attributes
    ----------
    filters_ : ndarray of shape (picked channel, channel)
        The spatial filters.
    neighbors_ : dict
        Each returned channel's neighbours, by name if there are names.
    picks_ : list of int
        Indices of the returned channels.

    Examples
    --------
    >>> names = ["F3", "T3", "C3", "Cz", "P3", "C4"]
    >>> laplacian = SurfaceLaplacian(picks=["C3"], ch_names=names).fit(np.zeros((1, 6, 10)))
    >>> laplacian.neighbors_
    {'C3': ['F3', 'T3', 'Cz', 'P3']}
    """

    _blockwise = True
    _stateless = True

    def __init__(
        self,
        neighbors: str | Mapping[Any, Sequence[Any]] = "small",
        *,
        picks: Sequence[str | int] | None = None,
        drop_peripheral: bool = False,
        strict: bool = True,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
    ) -> None:
        self.neighbors = neighbors
        self.picks = picks
        self.drop_peripheral = drop_peripheral
        self.strict = strict
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin

    def _fit(self, data: np.ndarray, y: Any) -> None:
        positions = electrode_positions(self.coords_, data.shape[1])
        self.picks_ = self._picks(positions)
        rings = self._rings(positions)
        self.filters_ = laplacian_matrix(rings)[self.picks_]
        names = self.coords_.ch_names or range(data.shape[1])
        self.neighbors_ = {names[i]: [names[j] for j in rings[i]] for i in self.picks_}

    def _rings(self, positions: np.ndarray) -> list[list[int]]:
        if isinstance(self.neighbors, Mapping):
            rings: list[list[int]] = [[] for _ in positions]
            for channel, ring in self.neighbors.items():
                members = [channel, *as_channel_list(ring)]
                index, *others = channel_indices(members, self.coords_, len(positions))
                rings[index] = others
                if len({index, *rings[index]}) <= len(rings[index]):
                    raise ValueError(
                        f"neighbors gives {channel!r} the ring {ring!r}. Name each neighbour "
                        "once, and leave out the channel itself."
                    )
            return rings
        check_choice("neighbors", self.neighbors, ("small", "large"))
        if np.isnan(positions).all():
            names = self.coords_.ch_names
            problem = f"No channel has a known position (ch_names is {names})"
            cure = (
                "Pass 10-05 ch_names, Epochs with a montage, or a mapping as neighbors. In MOABB, "
                "use labelled_paradigm(paradigm) or return_epochs=True."
            )
            if self.strict:
                raise ValueError(f"{problem}. {cure}")
            # A smaller cap has no ring anyway, and a numbered one has been given its own advice.
            if len(positions) > SMALLEST_RING and not numbered_cap(names or ()):
                warn(
                    f"{problem}, so the surface Laplacian filters nothing, and scores may be far "
                    f"lower. {cure}",
                    AssumptionWarning,
                )
        return find_rings(positions, large=self.neighbors == "large")

    def _picks(self, positions: np.ndarray) -> list[int]:
        picks = list(range(len(positions)))
        if self.picks is not None:
            wanted = as_channel_list(self.picks)
            present = wanted if self.strict else [pick for pick in wanted if self._has(pick)]
            if self.strict or 2 * len(present) > len(wanted):
                picks = channel_indices(present, self.coords_, len(positions))
                for missing in (pick for pick in wanted if pick not in present):
                    picks += self._stand_in(missing, taken=picks)
        if self.drop_peripheral:
            inner = inner_channels(positions)
            if self.strict or len(inner) >= _FEWEST_INNER_CHANNELS:
                picks = [pick for pick in picks if pick in inner]
        if not picks or len(set(picks)) < len(picks):
            raise ValueError(
                f"picks={self.picks!r} and drop_peripheral={self.drop_peripheral} must leave at "
                "least one channel, and none twice."
            )
        return picks

    def _stand_in(self, missing: str | int, taken: list[int]) -> list[int]:
        """The free channel next to a missing electrode, if there is one."""
        names = self.coords_.ch_names or ()
        if not isinstance(missing, str) or not names:
            return []
        site = head_positions(Coords(ch_names=(missing,)), 1)
        others = head_positions(self.coords_, len(names))
        distances = np.nan_to_num(np.linalg.norm(others - site, axis=1), nan=np.inf)
        distances[taken] = np.inf
        return [int(distances.argmin())] if distances.min() < _STAND_IN_REACH else []

    def _has(self, pick: str | int) -> bool:
        if isinstance(pick, str):
            return locate(pick, self.coords_) is not None
        return pick < self.trial_shape_[0]

    def channels_read(self, needed: np.ndarray | None) -> np.ndarray:
        return np.count_nonzero(self.filters_[... if needed is None else needed], axis=0) > 0

    def _transform(self, data: np.ndarray) -> np.ndarray:
        out = allocate((len(data), len(self.picks_), data.shape[-1]), "Pick fewer channels.")
        map_blocks(self._stream(sliding=False), data, out)
        return LabelledArray(out, pick_channels(self.coords_, self.picks_))

    def _stream(self, sliding: bool) -> Stream:
        return lambda chunk: self.filters_ @ chunk
