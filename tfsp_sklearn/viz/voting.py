"""The accuracy of each time-frequency cell, after Yao and Dewald."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from tfsp_sklearn.classifiers.voting import TFSPVotingClassifier
from tfsp_sklearn.viz.canvas import DIVERGING, add_colourbar, draw_map, one_axes
from tfsp_sklearn.viz.reading import find_step
from tfsp_sklearn.viz.text import caption, plain_text


@plain_text
def plot_cell_accuracy(decoder: Any, *, ax: Axes | None = None) -> Axes:
    """Each cell's accuracy on the training trials (the paper's figure 2); white is chance.

    Parameters
    ----------
    decoder : fitted voting decoder
    ax : Axes, optional
    """
    step = find_step(decoder, TFSPVotingClassifier, example="vote-bpf")
    accuracy, chance = step.cell_accuracy_, 1 / len(step.classes_)
    reach = abs(accuracy - chance).max() or chance
    ax = one_axes(ax, (5.5, 3.8))
    image = draw_map(
        ax,
        accuracy,
        step.cell_times_,
        step.coords_.freqs,
        norm=CenteredNorm(chance, reach),
        cmap=DIVERGING,
    )
    bar = add_colourbar(image, ax, "Training accuracy (share of trials)")
    # The bar stops short of values that no cell has, which with many classes would be negative.
    bar.ax.set_ylim(min(accuracy.min(), chance), chance + reach)
    caption(ax, "On the training trials, where even noise scores above chance.")
    return ax
