"""How far a random projection can be trusted, and two things that it makes cheap."""

import math
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.reduction.random_projection import KINDS, RandomProjection
from csimage.reduction.reducer import rows, squared_distances, squared_lengths

_BLOCK_VALUES = 1 << 21  # distances held at once


def jl_dimension(
    n: int,
    epsilon: float,
    failure: float | None = None,
    *,
    kind: str = "gaussian",
    features: int | None = None,
) -> int:
    """A dimension in which a random projection keeps all squared distances among n points within 1 ± ε.

    Args:
        failure: the most that the chance of any pair's leaving that range may be. With None, the answer is
            Johnson and Lindenstrauss's ⌈4 ln n / (ε²/2 − ε³/3)⌉, which proves only that some seed succeeds.
        kind: of `RandomProjection`. What can be proven for "fast" is far more than it needs in practice.
        features: the points' own dimension, which "fast" needs. Its answer is no larger.
    """
    n = checks.whole_number("n", n, 1)
    epsilon = checks.number("epsilon", epsilon, above=True, most=1)
    # The chance allowed to each pair; with 2/n², the union over pairs stays below 1.
    chance = 2 / n**2
    if failure is not None:
        chance = checks.number("failure", failure, above=True, most=1) / max(1, n * (n - 1) // 2)
    if checks.choice("kind", kind, KINDS) != "fast":
        return max(1, math.ceil(2 * math.log(2 / chance) / (epsilon**2 / 2 - epsilon**3 / 3)))
    if features is None:
        raise InputError("the bound for a fast projection depends on the points' dimension: give features")
    features = checks.whole_number("features", features, 1)
    # Half of the chance goes to Hoeffding's bound on the largest squared entry after the last transform, as a
    # multiple of the mean, and half to Chernoff's on a sample of entries that are no larger.
    largest = 4 * math.log(4 * features / chance)
    return max(1, min(features, math.ceil(3 * largest * math.log(4 / chance) / epsilon**2)))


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
        estimates = squared_distances(small_queries[start : start + step], small_points)
        for row, shortlist in enumerate(np.argpartition(estimates, wanted - 1)[:, :wanted], start):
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
