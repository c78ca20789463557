"""The report's pictures."""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from tfsp_sklearn import viz
from tfsp_sklearn.core.electrodes import usual_spelling
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.evaluation.relevance import relevance
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.preprocessing.repair.step import ArtefactRepair
from tfsp_sklearn.viz.comparison import chart_size
from tfsp_sklearn.viz.reading import NoSuchStepError
from tfsp_sklearn.workflow.document import Block, paragraph, safe, tag

Plot = Callable[..., object]


def picture(draw: Callable[[Figure], object], caption: str) -> Block:
    """What ``draw`` puts on a figure, whose size it sets."""
    svg, figure = io.StringIO(), Figure(layout="constrained")
    with rc_context({"svg.fonttype": "none", "text.usetex": False}):
        draw(figure)
        # Text stays text, so the browser supplies the letters that Matplotlib misses in its font.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            figure.savefig(svg, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator")))
    lines = map(safe, svg.getvalue().split("\n"))  # XML allows no control character
    encoded = b64encode("\n".join(lines).encode(errors="backslashreplace")).decode()
    image = tag("img", src=f"data:image/svg+xml;base64,{encoded}", alt=caption)
    return tag("figure", image, tag("figcaption", caption))


def on_axes(plot: Plot, size: tuple[float, float], shape: tuple[int, int] = (1, 1)) -> Plot:
    """Draws ``plot(ax=...)`` on a figure of ``size`` inches."""

    def draw(figure: Figure) -> None:
        figure.set_size_inches(size)
        plot(ax=figure.subplots(*shape))

    return draw


def draw_scores(table: pd.DataFrame, figure: Figure) -> None:
    """The chart of a comparison and, if trials were predicted in turn, its course below."""
    (width, height), is_online = chart_size(table), table.attrs["settings"]["cv"] == "online"
    heights = [height, 3.2] if is_online else [height]
    figure.set_size_inches(width, sum(heights))
    axes = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    viz.plot_comparison(table, ax=axes[0])
    if is_online:
        viz.plot_online_course(table, ax=axes[1])


def erds_pictures(X: LabelledArray, y: np.ndarray, which: str, cue: float) -> list[Block]:
    """The standard figure, on a clock that has the ``cue`` at 0."""

    def draw(figure: Figure) -> None:
        trials = LabelledArray(X, replace(X.coords, tmin=(X.tmin or 0.0) - cue))
        n_rows, n_columns = viz.plot_erds(trials, y, figure=figure).shape
        figure.set_size_inches(0.8 + 2.3 * n_columns, 0.3 + 2.0 * n_rows)

    shifted = f" Time 0 is the cue, taken to be at {cue:g} s of the trials." if cue else ""
    caption = "If a hand was imagined, look for blue in mu and beta over the opposite hemisphere."
    try:
        return [paragraph(f"From {which}.{shifted}"), picture(draw, caption)]
    except ValueError as error:  # such as trials too short for it; the rest of the page is of use
        return [paragraph(f"The figure could not be drawn. {error}")]


def relevance_pictures(decoder: object, X: LabelledArray, y: np.ndarray, **how: Any) -> list[Block]:
    """Where and when ``decoder`` finds the classes; ``how`` are keywords of `relevance`."""
    try:
        channels = relevance(decoder, X, y, **how)
        cells = relevance(decoder, X, y, by=("band", "window"), **how)
    except ValueError as error:
        return [paragraph(f"This could not be tested. {error}")]
    found = channels[channels["significant"]].sort_values("effect", ascending=False).index
    sites = ", ".join(usual_spelling(str(channel)) for channel in found)
    words = f"These channels stand out, strongest first: {sites}."
    if found.empty:
        words = "No channel stands out from chance, so read no physiology into the map."
    pictures = (
        picture(on_axes(partial(viz.plot_relevance_scalp, channels), (4.4, 3.8)), "Where."),
        picture(
            on_axes(partial(viz.plot_relevance, cells), (5.3, 3.8)), "When, and in which band."
        ),
    )
    return [paragraph(words), tag("div", *pictures, class_="figures")]


def learned_pictures(decoder: object, X: LabelledArray, y: np.ndarray) -> list[Block]:
    """The plots that suit the steps of ``decoder``, fitted on ``X``; one suits every decoder."""
    n_classes = len(np.unique(y))
    plots: dict[str, tuple[Plot, tuple[int, int]]] = {
        "Each class's template. Imagery is blue over the hemisphere opposite the hand.": (
            viz.plot_template_scalps,
            (1, n_classes),
        ),
        "The weight of each envelope.": (viz.plot_weights, (1, 1)),
        "How well each cell votes.": (viz.plot_cell_accuracy, (1, 1)),
        "The median and quartiles of each class.": (partial(viz.plot_doi, X=X, y=y), (1, 1)),
        "The trials along Fisher's directions.": (partial(viz.plot_fisher, X=X, y=y), (1, 1)),
        "Blue electrodes lose power when the decoder leans to the class named. Imagery of a hand "
        "is blue over the opposite hemisphere; colour at the rim suggests eyes or muscles.": (
            partial(viz.plot_patterns, X=X),
            (1 if n_classes == 2 else n_classes, 2),
        ),
    }
    found = []
    if isinstance(fitted_steps(decoder)[0], ArtefactRepair):
        draw, size = partial(viz.plot_repairs, decoder, X), (9.0, 1.4 + 0.16 * X.shape[1])
        found.append(picture(on_axes(draw, size), "What it repaired first."))
    for caption, (plot, shape) in plots.items():
        size = (1.7 + 3.0 * shape[1], 0.3 + 2.9 * shape[0])
        try:
            found.append(picture(on_axes(partial(plot, decoder), size, shape), caption))
        except NoSuchStepError:
            continue
        except ValueError as error:  # such as trials too short for a spectrum; the rest is of use
            found.append(paragraph(f"One picture could not be drawn. {error}"))
    return found
