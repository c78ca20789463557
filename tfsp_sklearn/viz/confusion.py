"""Which classes a decoder takes for which."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.viz.canvas import one_axes
from tfsp_sklearn.viz.text import plain_text

_LONGEST_ROW = 20  # letters of the classes' names that fit side by side


@plain_text
def plot_confusion(
    matrix: pd.DataFrame, *, title: str | None = None, ax: Axes | None = None
) -> Axes:
    """A confusion matrix, with each cell shaded by its share of the true class.

    Parameters
    ----------
    matrix : DataFrame
        Trials by true class (rows) and predicted class (columns), from ``confusion_matrix``.
    title : str, optional
    ax : Axes, optional
    """
    if not isinstance(matrix, pd.DataFrame) or [*matrix.index] != [*matrix.columns]:
        raise ValueError(
            "matrix must be a DataFrame with the same classes as rows and as columns, such as "
            "confusion_matrix(table, decoder) gives."
        )
    counts, names = matrix.to_numpy(float), [str(name) for name in matrix.index]
    shares = divide_or_zero(counts, counts.sum(axis=1, keepdims=True))
    ax = one_axes(ax, confusion_size(matrix))
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        words = f"{round(counts[row, column], 1):g}\n{share:.0%}"
        ink = "white" if share > 0.6 else "black"
        ax.text(column, row, words, color=ink, ha="center", va="center", fontsize="small")
    slant, anchor = (40, "right") if len("".join(names)) > _LONGEST_ROW else (0, "center")
    ax.set_xticks(range(len(names)), names, rotation=slant, ha=anchor)
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel="Predicted class", ylabel="True class")
    ax.tick_params(length=0)
    if title is not None:
        ax.set_title(title)
    return ax


def confusion_size(matrix: pd.DataFrame) -> tuple[float, float]:
    """Inches that hold ``matrix`` and its names."""
    side = 1.3 + 0.5 * len(matrix) + 0.07 * max(len(str(name)) for name in matrix.index)
    return side, side
