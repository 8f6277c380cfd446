"""The look that the charts share."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from csimage.figures.words import shortened

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY = "0.15", "0.6"


def chart(
    title: str, rows: int, columns: int, size: tuple[float, float], **layout: Any
) -> tuple[Figure, np.ndarray]:
    """A titled figure of `size` inches, and its (row, column) array of axes."""
    figure = Figure(figsize=size, layout="constrained", facecolor="white")
    figure.suptitle(plain(title, 110), weight="bold", size=11)
    grid = figure.subplots(rows, columns, squeeze=False, **layout)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8.5)
        axes.xaxis.label.set_size(9)
        axes.yaxis.label.set_size(9)
    return figure, grid


def caption(axes: Any, text: str) -> None:
    """Title one chart."""
    axes.set_title(text, size=9.5, loc="left")


def legend(owner: Any, *entries: Any, **options: Any) -> None:
    """Add a legend to a figure or to one chart."""
    owner.legend(*entries, **{"frameon": False, "fontsize": 8.5, "title_fontsize": 9} | options)


def plain(text: str, letters: int = 40) -> str:
    """A user's text, cut to length, in a form that matplotlib draws as it stands and not as mathematics."""
    return shortened(text, letters).replace("$", r"\$")
