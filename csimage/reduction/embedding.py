"""How far a random projection can be trusted, and two things that it makes cheap."""

import math
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.reduction.random_projection import RandomProjection
from csimage.reduction.reducer import rows, squared_distances, squared_lengths

_BLOCK_VALUES = 1 << 21  # distances held at once


def jl_dimension(n: int, epsilon: float) -> int:
    """The Johnson–Lindenstrauss dimension for n points, ⌈4 ln n / (ε²/2 − ε³/3)⌉.

    In that many dimensions there is a map that keeps every squared distance within a factor 1 ± ε. A Gaussian
    or ±1 projection breaks that for any one pair with probability at most 2/n².
    """
    n = checks.whole_number("n", n, 1)
    epsilon = checks.number("epsilon", epsilon, above=True, most=1)
    return max(1, math.ceil(4 * math.log(n) / (epsilon**2 / 2 - epsilon**3 / 3)))


def distortion(original: Any, reduced: Any) -> float:
    """The least ε for which every squared distance between rows changed by a factor within 1 ± ε.

    Pairs that were equal in `original` are passed over.
    """
    before, after = rows(original, "original"), rows(reduced, "reduced")
    if len(before) != len(after):
        raise InputError(f"original has {len(before)} rows and reduced {len(after)}: give the same points")
    worst, step = 0.0, max(1, _BLOCK_VALUES // len(before))
    for start in range(0, len(before), step):
        old, new = _exact_distances(before[start:], step), _exact_distances(after[start:], step)
        apart = old > 0
        worst = max(worst, float(np.abs(new[apart] / old[apart] - 1).max(initial=0)))
    return worst


def _exact_distances(points: np.ndarray, count: int) -> np.ndarray:
    """Squared distances from the first `count` rows to all, with close pairs taken again by subtraction."""
    squares = squared_distances(points[:count], points)
    close = squares < 1e-6 * squares.max()
    for row in np.flatnonzero(close.any(axis=1)):
        squares[row, close[row]] = squared_lengths(points[close[row]] - points[row])
    return squares


def nearest_neighbors(
    points: Any,
    queries: Any,
    k: int,
    *,
    count: int = 1,
    candidates: int | None = None,
    kind: str = "gaussian",
    seed: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The `count` rows of `points` nearest to each query, searched for in k random dimensions.

    The `candidates` nearest there (10 × count by default) are ranked by their true distance.

    Returns:
        Row numbers and true distances, both (queries, count), nearest first.
    """
    points, queries = rows(points, "points"), rows(queries, "queries")
    if queries.shape[1] != points.shape[1]:
        raise InputError(f"queries have {queries.shape[1]} columns: give {points.shape[1]}, as points have")
    if checks.whole_number("count", count, 1) > len(points):
        raise InputError(f"there are only {len(points)} points: ask for fewer than {count} neighbours")
    wanted = 10 * count if candidates is None else checks.whole_number("candidates", candidates, count)
    wanted = min(wanted, len(points))
    projection = RandomProjection(k, kind, seed=seed)
    small_points, small_queries = projection.fit_transform(points), projection.transform(queries)
    indices, distances = np.empty((len(queries), count), int), np.empty((len(queries), count))
    step = max(1, _BLOCK_VALUES // len(points))
    for start in range(0, len(queries), step):
        rough = squared_distances(small_queries[start : start + step], small_points)
        for row, shortlist in enumerate(np.argpartition(rough, wanted - 1)[:, :wanted], start):
            squares = squared_lengths(points[shortlist] - queries[row])
            best = np.argsort(squares, kind="stable")[:count]
            indices[row], distances[row] = shortlist[best], np.sqrt(squares[best])
    return indices, distances


def projected_product(A: Any, B: Any, k: int, *, kind: str = "gaussian", seed: int = 0) -> np.ndarray:
    """An unbiased estimate of A @ B, with the shared dimension projected to k.

    Its root-mean-square Frobenius error is at most √(2/k) ‖A‖_F ‖B‖_F.
    """
    left, right = rows(A, "A"), rows(B, "B")
    if left.shape[1] != len(right):
        raise InputError(f"A has {left.shape[1]} columns and B {len(right)} rows: they must be equally many")
    projection = RandomProjection(k, kind, seed=seed)
    return projection.fit_transform(left) @ projection.transform(right.T).T
