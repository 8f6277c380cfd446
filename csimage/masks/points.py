"""Patterns of single points, as in the two phase-encoded axes of a 3-D scan."""

from collections.abc import Sequence

import numpy as np

from csimage.masks.budget import Budget, grid_shape


def random(
    shape: Sequence[int], acceleration: float = 4, *, seed: int = 0, center: int | None = None
) -> np.ndarray:
    """Random points, dense at the centre and sparse at the edge."""
    return Budget(grid_shape(shape), acceleration, seed, center).draw()


def uniform(
    shape: Sequence[int], acceleration: float = 4, *, seed: int = 0, center: int | None = None
) -> np.ndarray:
    """Random points, equally likely everywhere."""
    budget = Budget(grid_shape(shape), acceleration, seed, center)
    return budget.take_lowest(budget.rng.random(budget.shape))


def poisson(
    shape: Sequence[int], acceleration: float = 4, *, seed: int = 0, center: int | None = None
) -> np.ndarray:
    """Poisson-disc points: as dense as `random`, but kept apart, which suits scans with many coils."""
    from csimage.masks.darts import throw_darts

    budget = Budget(grid_shape(shape, (2,)), acceleration, seed, center)
    density = budget.density()
    # A grid has few distinct distances; uneven spacing stops them from showing as rings.
    room = budget.rng.uniform(0.75, 1.25, budget.shape) / np.maximum(density, 1 / density.size)
    room[density == 1] = 0
    order = budget.rng.permutation(density.size)
    order = order[np.argsort(density.flat[order] < 1, kind="stable")]
    mask = np.zeros(budget.shape, bool)
    throw_darts(mask, room, np.full(budget.shape, np.inf), order, budget.count)
    return mask
