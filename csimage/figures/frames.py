"""Panels whose pictures are stacks, (frame or plane, y, x), made into still ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from csimage.figures.panels import Panel

_SHOWN = 4


def stack_of(array: np.ndarray) -> np.ndarray:
    """An array on a scan's grid with at most three axes: of a 3-D series, the middle plane's frames."""
    return array[:, array.shape[1] // 2] if array.ndim == 4 else array


def at(panel: Panel, index: int, count: int) -> Panel:
    """One picture among `count`. K-space may have more planes than the image that is cropped from it."""
    own = index + (len(panel.picture) - count) // 2
    lines = panel.lines and [panel.lines[min(own, len(panel.lines) - 1)]]
    return replace(panel, picture=panel.picture[own], lines=lines)


def unrolled(panels: Sequence[Panel], image: np.ndarray, step: str) -> list[list[Panel]]:
    """A row for each panel: a few of its pictures, then one column of pixels through all of them.

    Through time, that is the column in which `image` changes most. `step` names the stack's members.
    """
    count, height, width = image.shape
    if step == "frame":
        shown = np.unique(np.arange(_SHOWN) * count // _SHOWN)
        column = int(np.abs(image).astype(float).std(axis=0).sum(axis=0).argmax())
    else:  # the outermost planes are often empty
        shown, column = np.unique(np.arange(1, _SHOWN + 1) * count // (_SHOWN + 1)), width // 2
    marker = np.array(
        [[[column, -0.5], [column, 0.06 * height], [np.nan] * 2, [column, 0.94 * height], [column, height]]]
    )
    rows = []
    for panel in panels:
        # K-space has no colour bar, and no columns in common with the image.
        is_image = bool(panel.scale.label)
        stills = [at(panel, index, count) for index in shown]
        row = [
            replace(still, detail=f"{step} {index}", lines=[marker] if is_image else still.lines)
            for index, still in zip(shown, stills, strict=True)
        ]
        cut = column if is_image else panel.picture.shape[-1] // 2
        place = f"Column {column}" if is_image else "Middle column"
        through = f"{place} through {'time' if step == 'frame' else 'z'} →"
        # The row's figures stand over this column, but are those of the whole stack.
        detail = f"all {step}s: {panel.detail}" if is_image and panel.detail else panel.detail
        rows.append([*row, Panel(panel.picture[:, :, cut].T, panel.scale, through, detail)])
    return rows
