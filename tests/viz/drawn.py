"""Reading numbers back from a plot."""

import numpy as np


def cells(ax):
    """A mesh's values, and its borders along x and y."""
    (mesh,) = ax.collections
    corners = np.asarray(mesh.get_coordinates())
    return mesh.get_array(), corners[0, :, 0], corners[:, 0, 1]


def assert_around(borders, centres):
    assert len(borders) == len(centres) + 1
    assert (borders[:-1] < centres).all()
    assert (centres < borders[1:]).all()


def curves(ax):
    """Times and values of each named line."""
    return {line.get_label(): line.get_data() for line in ax.lines if line.get_label()[0] != "_"}


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def sites(ax):
    """Where each named electrode is on a head."""
    return {text.get_text(): text.xy for text in ax.texts}


def scalp_values(ax, names):
    """The interpolated map's pixel under each of the named electrodes."""
    (image,) = ax.images
    left, right, bottom, top = image.get_extent()
    pixels = image.get_array()
    x, y = np.array([sites(ax)[name] for name in names]).T
    rows = np.rint((y - bottom) / (top - bottom) * (len(pixels) - 1)).astype(int)
    columns = np.rint((x - left) / (right - left) * (len(pixels) - 1)).astype(int)
    return np.asarray(pixels[rows, columns])


def assert_on_scalp(ax, names, expected):
    # An electrode lies up to half a pixel from the nearest one's centre.
    np.testing.assert_allclose(scalp_values(ax, names), expected, atol=0.08 * np.ptp(expected))
