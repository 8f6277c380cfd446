"""Spokes and spirals, rounded to the grid."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from csimage import checks
from csimage.masks.budget import Budget, grid_shape
from csimage.trajectories.curves import GOLDEN_SECTION


def _spokes(centre: np.ndarray, count: int, offset: int) -> np.ndarray:
    mask = centre.copy()
    reach = [(n - 1) // 2 for n in mask.shape]
    for angle in (np.arange(count) + offset * GOLDEN_SECTION % 1) * np.pi / count:
        direction = np.array([np.sin(angle) * (reach[0] or 1e-9), np.cos(angle) * (reach[1] or 1e-9)])
        major = int(np.argmax(abs(direction)))
        steps = np.arange(-reach[major], reach[major] + 1)
        offsets = np.rint(np.outer(direction / direction[major], steps)).astype(int)
        offsets = offsets[:, abs(offsets[1 - major]) <= reach[1 - major]]
        mask[offsets[0] + mask.shape[0] // 2, offsets[1] + mask.shape[1] // 2] = True
    return mask


def radial(
    shape: Sequence[int],
    acceleration: float = 4,
    *,
    seed: int = 0,
    center: int | None = None,
    spokes: int | None = None,
    offset: int = 0,
) -> np.ndarray:
    """Evenly turned lines through the centre: as many as come nearest to the rate, or `spokes` of them.

    Each `offset`, such as the number of a frame, turns them into the widest gaps that the smaller ones leave.
    """
    offset = checks.whole_number("offset", offset)
    budget = Budget(grid_shape(shape, (2,)), acceleration if spokes is None else 1, seed, center)
    if spokes is not None:
        return _spokes(budget.centre, checks.whole_number("spokes", spokes, 1), offset)
    if budget.count == budget.centre.size:
        return np.ones(budget.shape, bool)

    def surplus(count: int) -> int:
        return int(_spokes(budget.centre, count, offset).sum()) - budget.count

    enough = bisect_left(range(4 * max(budget.shape)), 0, lo=1, key=surplus)
    return _spokes(
        budget.centre, min({max(1, enough - 1), enough}, key=lambda count: abs(surplus(count))), offset
    )


def spiral(
    shape: Sequence[int], acceleration: float = 4, *, seed: int = 0, center: int | None = None
) -> np.ndarray:
    """One arm whose turns move apart outwards. The seed turns it."""
    budget = Budget(grid_shape(shape, (2,)), acceleration, seed, center)
    radius, density = budget.radius(), np.maximum(budget.density(), 1e-12)
    # An arm one sample wide makes `density` turns for each sample that it moves outwards.
    order = np.argsort(radius, axis=None)
    outwards = np.diff(radius.flat[order], prepend=0) * np.sqrt(radius.size) / 2
    turns = np.empty(budget.shape)
    turns.flat[order] = np.cumsum(density.flat[order] * outwards)
    turns += np.arctan2(*budget.offsets()) / (2 * np.pi) + budget.rng.random()
    distance_to_arm = abs(turns % 1 - 0.5) / density
    return budget.take_lowest(np.where(density == 1, -1, distance_to_arm))
