"""The report's pictures of what a decoder learned."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from tfsp_sklearn import viz
from tfsp_sklearn.cli.page import Html, picture, tag
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.viz.reading import NoSuchStepError


def pictures(decoder: Pipeline, X: LabelledArray, y: np.ndarray) -> list[Html]:
    """The plots that suit the steps of ``decoder``, fitted on ``X``; one suits every decoder."""
    n_classes = len(np.unique(y))
    plots: dict[str, tuple[Callable[..., object], tuple[int, int]]] = {
        "When, and in which band, it tells the classes apart.": (viz.plot_relevance, (1, 1)),
        "Where it does so.": (viz.plot_relevance_scalp, (1, 1)),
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
    for caption, (plot, shape) in plots.items():
        size = (1.7 + 3.0 * shape[1], 0.3 + 2.9 * shape[0])
        try:
            found.append(picture(partial(_draw, plot, decoder, shape), size, caption))
        except NoSuchStepError:
            continue
        except ValueError as error:  # such as trials too short for a spectrum; the rest is of use
            found.append(tag("p", f"One picture could not be drawn. {error}"))
    if "repair" in decoder.named_steps:
        draw = partial(_draw, partial(viz.plot_repairs, X=X), decoder, (1, 1))
        found.insert(0, picture(draw, (9, 1.4 + 0.16 * X.shape[1]), "What it repaired first."))
    return found


def _draw(plot: Callable[..., object], decoder: Any, shape: tuple[int, int], figure: Any) -> None:
    plot(decoder, ax=figure.subplots(*shape))
