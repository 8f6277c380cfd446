"""Rows of captioned pictures, laid out in inches so that any aspect ratio comes out clean."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from csimage.data.faults import printable
from csimage.figures.words import shortened

# Lengths are in inches.
_SIDE = 2.7  # of a square picture; others have the same area
_LEAST_CELL = 2.5  # room for the longest caption
_MARGIN, _GAP, _CAPTION, _LINE = 0.15, 0.1, 0.48, 0.22
_BAR, _BAR_LABELS, _LEAST_BAR = 0.12, 0.75, 1.35
_MOST_ELONGATED = 8.0
_TITLE_LETTERS_PER_INCH = 9
_FEW_COLUMNS = 64
_INK, _FAINT_INK, _LINE_INK = "0.1", "0.35", "#e69f00"
_FRAME: dict[str, Any] = {"edgecolor": "0.5", "linewidth": 0.4}


@dataclass(frozen=True)
class ColourScale:
    """How values become colours. A gamma below 1 gives the small values more of them."""

    colours: str
    low: float
    high: float
    label: str = ""
    gamma: float = 1.0


@dataclass(frozen=True, eq=False)
class Panel:
    """One picture, with a name and a line of detail above it.

    Attributes:
        picture: (y, x); or a stack of them, which `frames` makes into panels that can be drawn.
        lines: a (line, point, 2) array of (x, y) pixel positions to draw over it; or one for each in a stack.
    """

    picture: np.ndarray
    scale: ColourScale
    name: str
    detail: str = ""
    lines: Sequence[np.ndarray] = ()

    def path(self) -> np.ndarray:
        """The x and the y of all the lines' points, with NaN between one line and the next."""
        return np.pad(self.lines[0], [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2).T


def panel_figure(rows: Sequence[Sequence[Panel]], shape: tuple[float, ...], heading: Sequence[str]) -> Figure:
    """Draw rows of panels, each in a box shaped like `shape`, with a colour bar for the last of each row.

    The first line of `heading` is the title, and the others are set beneath it. All text is plain.
    """
    elongation = float(np.clip(shape[0] / shape[1], 1 / _MOST_ELONGATED, _MOST_ELONGATED))
    width = min(_SIDE / elongation**0.5, 1.6 * _SIDE, 1.6 * _SIDE / elongation)
    height = width * elongation
    cell_width, cell_height = max(width, _LEAST_CELL), max(height, _LEAST_BAR)
    panels_width = max(map(len, rows)) * (cell_width + _GAP)
    figure_width = _MARGIN + panels_width + _BAR + _BAR_LABELS
    letters = int(figure_width * _TITLE_LETTERS_PER_INCH)
    lines = [
        (line, number == 0)
        for number, text in enumerate(heading)
        for line in textwrap.wrap(
            printable(text, None), letters if number == 0 else letters * 3 // 2, max_lines=3
        )
    ]
    figure_height = 2 * _MARGIN + len(lines) * _LINE + len(rows) * (_CAPTION + cell_height)
    figure = Figure(figsize=(figure_width, figure_height), facecolor="white")

    def box(left: float, top: float, across: float, down: float) -> tuple[float, float, float, float]:
        bottom = 1 - (top + down) / figure_height
        return left / figure_width, bottom, across / figure_width, down / figure_height

    def write(text: str, centre: float, baseline: float, size: float, strong: bool) -> None:
        x, y, *_ = box(centre, baseline, 0, 0)
        ink, weight = (_INK, "bold") if strong else (_FAINT_INK, "normal")
        figure.text(x, y, text, size=size, color=ink, weight=weight, ha="center", parse_math=False)

    top = _MARGIN
    for line, is_title in lines:
        top += _LINE
        write(line, _MARGIN + (panels_width - _GAP) / 2, top - 0.08, 11 if is_title else 9, is_title)
    for row in rows:
        top += _CAPTION
        picture_top = top + (cell_height - height) / 2
        for column, panel in enumerate(row):
            centre = _MARGIN + column * (cell_width + _GAP) + cell_width / 2
            write(shortened(panel.name, 28), centre, picture_top - 0.23, 9.5, True)
            write(shortened(panel.detail, 44), centre, picture_top - 0.07, 8, False)
            axes = figure.add_axes(box(centre - width / 2, picture_top, width, height))
            # Smoothing would blend the few frames of a profile into each other.
            smoothing = "nearest" if panel.picture.shape[1] < _FEW_COLUMNS else "antialiased"
            axes.imshow(
                panel.picture,
                aspect="auto",
                origin="upper",
                interpolation=smoothing,
                **_colouring(panel.scale),
            )
            if panel.lines:
                axes.plot(*panel.path(), color=_LINE_INK, linewidth=0.8, scalex=False, scaley=False)
            axes.set(xticks=[], yticks=[])
            axes.spines[:].set(**_FRAME)
        bar_axes = figure.add_axes(box(_MARGIN + len(row) * (cell_width + _GAP), top, _BAR, cell_height))
        bar_axes.set_visible(bool(row[-1].scale.label))
        colours = ScalarMappable(**_colouring(row[-1].scale))
        bar = figure.colorbar(colours, cax=bar_axes, ticks=MaxNLocator(5, steps=[1, 2, 5, 10]), format="%.3g")
        bar.set_label(row[-1].scale.label, size=8, color=_FAINT_INK)
        bar_axes.tick_params(labelsize=7.5, colors=_FAINT_INK, length=2)
        bar_axes.spines["outline"].set(**_FRAME)
        top += cell_height
    return figure


def _colouring(scale: ColourScale) -> dict[str, Any]:
    high = scale.high if scale.high > scale.low else scale.low + 1
    norm = Normalize(scale.low, high) if scale.gamma == 1 else PowerNorm(scale.gamma, scale.low, high)
    return {"norm": norm, "cmap": scale.colours}
