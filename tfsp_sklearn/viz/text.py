"""Names of classes, channels and decoders are data, and must not be read as Matplotlib's markup."""

from collections.abc import Callable
from functools import wraps
from textwrap import fill
from typing import Any, ParamSpec, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text

NAMED = "named"  # the group id of artists that belong in a legend, whatever their label

_Arguments = ParamSpec("_Arguments")
_Drawn = TypeVar("_Drawn")


def plain_text(plot: Callable[_Arguments, _Drawn]) -> Callable[_Arguments, _Drawn]:
    """Show literally whatever ``plot`` writes on the axes that it returns.

    The caller's own text on them, and Matplotlib's numbers, may still be mathematics.
    """

    @wraps(plot)
    def plain(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Drawn:
        before = _texts(kwargs.get("ax"))
        axes = plot(*args, **kwargs)
        for text, words in _texts(axes).items():
            if words and words != before.get(text) and r"\mathdefault" not in words:
                text.set(parse_math=False, usetex=False)
        return axes

    return plain


def _texts(axes: Any) -> dict[Text, str]:
    listed = [ax for ax in np.asarray(axes, dtype=object).flat if isinstance(ax, Axes)]
    return {text: text.get_text() for ax in listed for text in ax.findobj(Text)}


def caption(ax: Axes, words: str) -> None:
    """Say under a plot what must be known to read it, so that this travels with the picture."""
    ax.annotate(
        fill(words, 46),
        (0.5, 0),
        (0, -4),
        xycoords=(ax.transAxes, ax.xaxis.label if ax.get_xlabel() else ax.transAxes),
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize="small",
        style="italic",
        annotation_clip=False,
    )


def named(label: str | None) -> dict[str, Any]:
    """The keywords that put an artist in the legend of ``add_legend``."""
    return {"label": label or "_nolegend_", "gid": NAMED}


def add_legend(ax: Axes, **style: Any) -> None:
    """As ``ax.legend``, which would leave out a name that starts with an underscore."""
    usual = ax.get_legend_handles_labels()[0]
    ours = [a for a in ax.get_children() if a.get_gid() == NAMED and a.get_label() != "_nolegend_"]
    handles = [*ours, *(handle for handle in usual if handle not in ours)]
    legend = ax.legend(handles, [""] * len(handles), **style)
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set_text(handle.get_label())
