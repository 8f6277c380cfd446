"""Dart throwing for Poisson-disc patterns."""

import math

import numpy as np

from csimage.jit import kernel


@kernel
def throw_darts(
    mask: np.ndarray, room: np.ndarray, nearest: np.ndarray, order: np.ndarray, count: int
) -> None:
    """Mark `count` points, trying them in `order`. Each wants a squared distance of `room` to the others.

    Every pass over the grid asks for less room, so the count is always reached.
    """
    rows, columns = mask.shape
    share = 1.0
    while count:
        for index in order:
            y, x = index // columns, index % columns
            if count and not mask[y, x] and nearest[y, x] >= share * room[y, x]:
                mask[y, x] = True
                count -= 1
                reach = int(1.5 * math.sqrt(room[y, x])) + 2
                for v in range(max(0, y - reach), min(rows, y + reach + 1)):
                    for u in range(max(0, x - reach), min(columns, x + reach + 1)):
                        nearest[v, u] = min(nearest[v, u], (v - y) ** 2 + (u - x) ** 2)
        share *= 0.9
