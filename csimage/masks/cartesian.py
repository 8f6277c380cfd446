"""Patterns of whole lines along x, as a 2-D scan measures them."""

from collections.abc import Sequence

import numpy as np

from csimage import checks
from csimage.masks.budget import Budget, grid_shape


def _repeated(rows: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.broadcast_to(rows, shape[::-1]).T.copy()


def lines(
    shape: Sequence[int], acceleration: float = 4, *, seed: int = 0, center: int | None = None
) -> np.ndarray:
    """Random lines, dense at the centre and sparse at the edge."""
    shape = grid_shape(shape)
    return _repeated(Budget(shape[:1], acceleration, seed, center, "lines").draw(), shape)


def regular(
    shape: Sequence[int],
    acceleration: float = 4,
    *,
    seed: int = 0,
    center: int | None = None,
    offset: int = 0,
) -> np.ndarray:
    """Every R-th line, through the centre. With a `center`, the other lines spread out to keep the rate.

    `offset` moves them by so many lines, as from one frame of an interleaved series to the next.
    """
    shape = grid_shape(shape)
    budget = Budget(shape[:1], acceleration, seed, center, "lines")
    rows, offset = budget.centre.copy(), checks.whole_number("offset", offset)
    if rows.any():
        free, left = np.flatnonzero(~rows), budget.count - rows.sum()
        rows[np.roll(free, -offset)[((np.arange(left) + 0.5) * free.size / max(left, 1)).astype(int)]] = True
    else:
        steps = np.arange(budget.count) - budget.count // 2
        spacing = acceleration if float(acceleration).is_integer() else rows.size / budget.count
        rows[(rows.size // 2 + offset + np.floor(steps * spacing + 0.5).astype(int)) % rows.size] = True
    return _repeated(rows, shape)
