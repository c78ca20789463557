"""The standard figure of event-related desynchronisation and synchronisation."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import FigureBase

from tfsp_sklearn.core.electrodes import channel_indices, locate, usual_spelling
from tfsp_sklearn.core.inputs import events_of
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.parameters import check_band, check_integer
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.evaluation.rhythms import (
    Power,
    mean_change,
    measure_power,
    references,
    significant_channels,
    significant_clusters,
)
from tfsp_sklearn.preprocessing.laplacian import SurfaceLaplacian
from tfsp_sklearn.viz.canvas import (
    DIVERGING,
    GUIDE,
    TIME,
    add_colourbar,
    channel_names,
    colour,
    draw_map,
)
from tfsp_sklearn.viz.reading import class_groups, read_signals
from tfsp_sklearn.viz.scalp import draw_scalps
from tfsp_sklearn.viz.text import add_legend, named, plain_text

_CHANGE = "ERD/ERS (%)"
_MOTOR_SITES = ("C3", "Cz", "C4")
_FADED = 0.15  # opacity of the cells outside a cluster


@cites(
    "Pfurtscheller and Lopes da Silva, 1999", "Graimann et al., 2002", "Maris and Oostenveld, 2007"
)
@plain_text
def plot_erds(
    X: Any,
    y: Any = None,
    *,
    channels: Sequence[str | int] | None = None,
    baseline: str | tuple[float | None, float | None] | None = "auto",
    bands: Sequence[tuple[float, float]] = ((8.0, 13.0), (13.0, 30.0)),
    laplacian: bool = True,
    n_permutations: int = 1000,
    random_state: int | None = 0,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    tmin: float | None = None,
    figure: FigureBase | None = None,
) -> np.ndarray:
    """Event-related desynchronisation of each class: maps, band courses and scalp maps.

    The time-frequency maps are faded outside the clusters of a permutation test, at 5 % for all
    maps together. The courses have 95 % intervals over trials. On the scalp maps a white dot marks
    a change at a false discovery rate of 5 %. Desynchronisation is blue.

    Parameters
    ----------
    X : array of shape (trial, channel, time), Epochs or list of Epochs
        Cut them from 1 s or more before the cue. A quarter of a second is lost at each end.
    y : array of shape (trial,), optional
        By default the trials' events, as of Epochs; without those, all trials are one class.
        Integer codes are shown by the names of their events.
    channels : list of str or int, optional
        Those that get maps and courses. By default C3, Cz and C4, or else the first three.
    baseline : "auto", (float, float) or None, default="auto"
        The reference interval in seconds; ``"auto"`` takes what precedes the cue at 0 s. Without
        one the reference is the mean of all trials, and the tests show where the classes differ.
    bands : list of (float, float), default=mu and beta
        The bands of the courses and scalp maps, in hertz.
    laplacian : bool, default=True
        Take the large surface Laplacian first, of the channels that have neighbours.
    n_permutations : int, default=1000
    random_state : int, default=0
        Seed of the permutations.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds of a bare array.
    figure : Figure or SubFigure, optional
        An empty one to draw on.

    Returns
    -------
    axes : ndarray of shape (class + band, channel + band)
        A row for each class, of maps and then scalp maps, above a row of courses for each band.
    """
    events, X = events_of(X), read_signals(X, sfreq, ch_names, tmin)
    y = events if y is None else y
    check_integer("n_permutations", n_permutations, at_least=100)
    if np.ndim(bands) != 2:
        raise ValueError(f"bands must be a list of (low, high) in hertz, got {bands!r}.")
    bands = [check_band("bands", band) for band in bands]
    _, names, groups = zip(*class_groups(None, y, len(X)), strict=True)
    names = _event_names(names, groups, events)
    if min(map(len, groups)) < 2:
        raise ValueError("An ERD/ERS figure needs two trials or more of each class.")
    picks = _picks(channels, X)
    X, filtered = _with_laplacian(X) if laplacian else (X, False)
    power = measure_power(X, picks, bands, baseline)
    if power.baseline is None and len(groups) == 1:  # nothing else to compare it with
        raise ValueError("One class needs a baseline. Cut trials from before the cue, or give y.")
    clusters = significant_clusters(power, groups, n_permutations, random_state)

    axes = _grid(figure, len(groups) + len(bands), len(picks) + len(bands))
    (maps, scalps), (courses, spare) = (
        np.split(rows, [len(picks)], axis=1) for rows in np.split(axes, [len(groups)])
    )
    norm = _draw_maps(maps, power, groups, clusters)
    _draw_courses(courses, power, picks, names, groups)
    _draw_scalps(scalps, power, groups, X.coords)
    bar = add_colourbar(maps[0, 0].collections[0], maps, _CHANGE)
    bar.set_ticks([-norm.halfrange, 0, norm.halfrange])

    sites = [usual_spelling(channel_names(X.coords, X.shape[1])[pick]) for pick in picks]
    spans = ["{:g}-{:g} Hz".format(*band) for band in bands]
    classes = [f"{name}, " if name else "" for name in names]
    _title(maps, classes, sites)
    _title(scalps, classes, spans)
    _title(courses, [f"{span}, " for span in spans], sites)
    for ax in spare.flat:
        ax.set_axis_off()
    _explain(spare[0, 0], power, groups, filtered, found=bool(clusters.any()))
    if y is not None:
        add_legend(courses[0, 0], fontsize="small", frameon=False)
    return axes


def _event_names(
    names: tuple[str, ...], groups: Sequence[np.ndarray], events: np.ndarray | None
) -> tuple[str, ...]:
    """For codes that stand for one event each, its name; any other ``names`` as they are."""
    if events is None or not all(name.lstrip("-").isdecimal() for name in names):
        return names
    own = tuple(str(name) for trials in groups for name in np.unique(events[trials]))
    return own if len(own) == len(set(own)) == len(names) else names


def _picks(channels: Sequence[str | int] | None, X: LabelledArray) -> list[int]:
    if channels is None:
        found = [index for site in _MOTOR_SITES if (index := locate(site, X.coords)) is not None]
        return found or list(range(min(3, X.shape[1])))
    if not (picks := channel_indices(channels, X.coords, X.shape[1])):
        raise ValueError("channels is empty. Name one or more, or leave it out.")
    return picks


def _with_laplacian(X: LabelledArray) -> tuple[Any, bool]:
    """The trials, and whether any channel had neighbours to subtract."""
    if X.ch_names is None or X.coords.csd:
        return X, False
    step = SurfaceLaplacian("large", strict=False)
    return step.fit_transform(X), any(step.neighbors_.values())


def _grid(figure: FigureBase | None, n_rows: int, n_columns: int) -> np.ndarray:
    if figure is None:
        import matplotlib.pyplot as plt  # not at the top: a bare Figure needs no display

        figure = plt.figure(figsize=(1.5 + 2.3 * n_columns, 2.0 * n_rows), layout="constrained")
    return figure.subplots(n_rows, n_columns, squeeze=False)


def _scale(changes: np.ndarray) -> CenteredNorm:
    """Even about zero; power cannot fall by more than 100 %, so a larger rise is cut off."""
    return CenteredNorm(halfrange=np.clip(10 * np.ceil(np.abs(changes).max() / 10), 10, 100))


def _draw_maps(
    axes: np.ndarray, power: Power, groups: Sequence[np.ndarray], clusters: np.ndarray
) -> CenteredNorm:
    reference = references(power.maps, power.baseline)
    changes = np.array([mean_change(power.maps[t], reference[t])[0] for t in groups])
    norm = _scale(changes)
    for index, ax in np.ndenumerate(axes):
        for shown, alpha in ((clusters[index], 1.0), (~clusters[index], _FADED)):
            cells = np.ma.masked_where(~shown, changes[index])
            draw_map(ax, cells, power.times, power.freqs, norm=norm, cmap=DIVERGING, alpha=alpha)
        _mark_baseline(ax, power, shade=False)
        ax.set(xlabel="", ylabel=ax.get_ylabel() if index[1] == 0 else "")
    return norm


def _draw_courses(
    axes: np.ndarray,
    power: Power,
    picks: list[int],
    names: Sequence[str],
    groups: Sequence[np.ndarray],
) -> None:
    bands = power.bands[:, picks].swapaxes(1, 2)
    reference = references(bands, power.baseline)
    for code, (name, trials) in enumerate(zip(names, groups, strict=True)):
        change, reach = mean_change(bands[trials], reference[trials])
        for index, ax in np.ndenumerate(axes):
            ax.plot(power.times, change[index], color=colour(code), **named(name))
            low, high = change[index] - reach[index], change[index] + reach[index]
            ax.fill_between(power.times, low, high, color=colour(code), alpha=0.2, linewidth=0)
    for (row, column), ax in np.ndenumerate(axes):
        ax.axhline(0, **GUIDE)
        _mark_baseline(ax, power, shade=True)
        ax.set(xmargin=0, xlabel=TIME if row == len(axes) - 1 else "")
        if column:
            ax.sharey(axes[row, 0])
        else:
            ax.set_ylabel(_CHANGE)
    for ax in axes[:, 0]:
        ax.autoscale(axis="y")


def _draw_scalps(
    axes: np.ndarray, power: Power, groups: Sequence[np.ndarray], coords: Coords
) -> None:
    during = power.bands[..., power.task].mean(axis=-1, keepdims=True)
    reference = references(power.bands, power.baseline)
    changes = np.array([mean_change(during[t], reference[t])[0][..., 0] for t in groups])
    rows, marked = (
        np.concatenate(each.swapaxes(1, 2))
        for each in (changes, significant_channels(power, groups))
    )
    draw_scalps(axes.ravel(), rows, coords, _CHANGE, _scale(rows), DIVERGING, marked, named=False)


def _mark_baseline(ax: Axes, power: Power, *, shade: bool) -> None:
    if power.baseline is not None:
        start, stop = power.times[power.baseline][[0, -1]]
        ax.axvline(stop, **GUIDE)
        if shade:
            ax.axvspan(start, stop, color="0.93", zorder=0)


def _title(axes: np.ndarray, rows: Sequence[str], columns: Sequence[str]) -> None:
    for (row, column), ax in np.ndenumerate(axes):
        ax.set_title(rows[row] + columns[column], fontsize="medium")


def _explain(
    ax: Axes, power: Power, groups: Sequence[np.ndarray], filtered: bool, *, found: bool
) -> None:
    def span(steps: slice) -> str:
        return "{:g} to {:g} s".format(*power.times[steps][[0, -1]].round(1) + 0.0)

    if power.baseline is None:
        reference = "No baseline: change from the mean of all trials. Tests: between the classes."
    else:
        reference = f"Tested against the baseline, {span(power.baseline)}."
    sentences = [
        f"{' and '.join(str(len(trials)) for trials in groups)} trials"
        + (", large Laplacian." if filtered else ", as recorded."),
        reference,
        "Maps: faded outside significant clusters."
        if found
        else "Maps: nothing stands out from chance, so all is faded.",
        "Courses: with 95 % intervals.",
        f"Scalp: {span(power.task)}; white dots are significant.",
    ]
    text = "\n".join(fill(sentence, 52, subsequent_indent="  ") for sentence in sentences)
    ax.text(0, 1, text, va="top", fontsize="small", linespacing=1.5, in_layout=False)
