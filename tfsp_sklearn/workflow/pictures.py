"""The report's pictures."""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from tfsp_sklearn import viz
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.online.chain import fitted_steps
from tfsp_sklearn.preprocessing.repair.step import ArtefactRepair
from tfsp_sklearn.viz.reading import NoSuchStepError
from tfsp_sklearn.workflow.document import Block, paragraph, safe, tag

Plot = Callable[..., object]


def picture(
    plot: Plot, size: tuple[float, float], caption: str, shape: tuple[int, int] = (1, 1)
) -> Block:
    """What ``plot(ax=...)`` draws on axes of ``shape``, in a figure of ``size`` inches."""
    svg, figure = io.StringIO(), Figure(figsize=size, layout="constrained")
    with rc_context({"svg.fonttype": "none", "text.usetex": False}):
        plot(ax=figure.subplots(*shape))
        # Text stays text, so the browser supplies the letters that Matplotlib misses in its font.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            figure.savefig(svg, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator")))
    lines = map(safe, svg.getvalue().split("\n"))  # XML allows no control character
    encoded = b64encode("\n".join(lines).encode(errors="backslashreplace")).decode()
    image = tag("img", src=f"data:image/svg+xml;base64,{encoded}", alt=caption)
    return tag("figure", image, tag("figcaption", caption))


def learned_pictures(decoder: object, X: LabelledArray, y: np.ndarray) -> list[Block]:
    """The plots that suit the steps of ``decoder``, fitted on ``X``; one suits every decoder."""
    n_classes = len(np.unique(y))
    plots: dict[str, tuple[Plot, tuple[int, int]]] = {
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
    if isinstance(fitted_steps(decoder)[0], ArtefactRepair):
        draw, size = partial(viz.plot_repairs, decoder, X), (9.0, 1.4 + 0.16 * X.shape[1])
        found.append(picture(draw, size, "What it repaired first."))
    for caption, (plot, shape) in plots.items():
        size = (1.7 + 3.0 * shape[1], 0.3 + 2.9 * shape[0])
        try:
            found.append(picture(partial(plot, decoder), size, caption, shape))
        except NoSuchStepError:
            continue
        except ValueError as error:  # such as trials too short for a spectrum; the rest is of use
            found.append(paragraph(f"One picture could not be drawn. {error}"))
    return found
