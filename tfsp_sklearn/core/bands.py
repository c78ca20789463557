"""Choosing rows of a time-frequency map."""

from typing import Any

from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.core.parameters import check_band


def bands_within(band: Any, coords: Coords, n_bands: int) -> list[int]:
    """Indices of the centre frequencies in ``band``, ends included; all of them for ``None``."""
    if band is None:
        return list(range(n_bands))
    low, high = check_band("band", band)
    if coords.freqs is None:
        raise ValueError(
            f"band={band!r} needs the map's frequencies, and a bare array has none. Put a "
            "time-frequency step before this one, or pass freqs= or band=None."
        )
    within = [index for index, freq in enumerate(coords.freqs) if low <= freq <= high]
    if not within:
        centres = ", ".join(f"{freq:.3g}" for freq in coords.freqs)
        raise ValueError(f"band={band!r} holds none of the map's frequencies: {centres} Hz.")
    return within
