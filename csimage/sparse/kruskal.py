"""The Kruskal rank. Floating point can prove columns independent; only exact arithmetic, dependent."""

import math
from typing import Any

import numpy as np

from csimage.sparse import rational, subsets
from csimage.sparse.bounds import Bounds
from csimage.sparse.columns import overlaps, unit_columns
from csimage.sparse.greedy import omp
from csimage.sparse.scaling import equilibrated
from csimage.sparse.system import FlatMap

# Equilibrated columns are independent, whatever the rounding, if their condition number is below this.
_LARGEST_CONDITION = 1e13
_PURSUITS = 8  # columns that are tried as short combinations of the others


def kruskal_rank(A: Any) -> Bounds:
    """The largest k such that any k columns are independent. Any sparsity up to k/2 is identifiable.

    Columns that are dependent but for the rounding of their entries count as neither, and widen the bounds.
    """
    given = FlatMap(A).dense()
    if not given.any(axis=0).all():
        return Bounds(0, 0)
    given = given[given.any(axis=1)]
    matrix = equilibrated(given)
    height, width = matrix.shape
    singular_values = np.linalg.svdvals(matrix)
    clear_rank = int(np.count_nonzero(singular_values > singular_values[0] / _LARGEST_CONDITION))
    if clear_rank == width:
        return Bounds(width, width)
    upper = min(height, width)
    if clear_rank < upper:
        upper = _dependence_limit(matrix[:, : clear_rank + 1], _dependence_limit(matrix, upper))
    lower = min(upper, max(_by_gershgorin(each, upper) for each in (given, matrix)))
    unrounded = rational.looks_unrounded(given)
    for size in sorted({upper, min(upper, clear_rank)}, reverse=True):  # the likeliest answers
        if lower < size <= upper and subsets.affordable(width, size, height):
            independent, upper = _search(matrix, size, upper, unrounded)
            lower = size if independent else lower
    upper, independent = _shortened_by_pursuit(matrix, lower, upper), True
    while independent and lower < upper and subsets.affordable(width, lower + 1, height):
        independent, upper = _search(matrix, lower + 1, upper, unrounded)
        lower += independent
    return Bounds(lower, upper)


def _dependence_limit(columns: np.ndarray, upper: int) -> int:
    """`upper`, lowered to the rank of these columns if they are proven dependent."""
    rank = rational.rank(columns)
    return upper if rank is None or rank == columns.shape[1] else min(upper, rank)


def _by_gershgorin(matrix: np.ndarray, upper: int) -> int:
    """k columns are independent while no column's k − 1 largest overlaps reach 1."""
    blocks = overlaps(unit_columns("A", matrix))
    sums = [np.sort(block)[:, : -upper - 1 : -1].cumsum(axis=1).max(axis=0) for block in blocks]
    return 1 + int(np.count_nonzero(np.max(sums, axis=0) < 1 - 1e-9))


def _search(matrix: np.ndarray, size: int, upper: int, unrounded: bool) -> tuple[bool, int]:
    """Whether every `size` columns are proven independent, and `upper`, lowered if some are proven not."""
    doubtful = []
    for batch in subsets.batches(matrix.shape[1], size, len(matrix)):
        unclear = batch[_ill_conditioned(matrix.T[batch])]
        doubtful.append(unclear[_ill_conditioned(equilibrated(matrix.T[unclear].mT))])
        if len(doubtful[-1]) and (limit := _dependence_limit(matrix[:, doubtful[-1][0]], upper)) < size:
            return False, limit
    supports = np.concatenate(doubtful)
    for done, support in enumerate(supports, 1):
        rank = rational.rank(matrix[:, support], repeats=done)
        if rank is None or rank < size:
            return False, upper if rank is None else rank
    return unrounded or not len(supports), upper


def _ill_conditioned(stack: np.ndarray) -> np.ndarray:
    singular_values = np.linalg.svdvals(stack)
    return singular_values[:, -1] * _LARGEST_CONDITION <= singular_values[:, 0]


def _shortened_by_pursuit(matrix: np.ndarray, lower: int, upper: int) -> int:
    """Lower the upper limit by writing a few columns as short combinations of the others."""
    width = matrix.shape[1]
    for index in np.linspace(0, width - 1, min(width, _PURSUITS), dtype=int):
        if lower < upper:
            others = matrix * (np.arange(width) != index)
            found = omp(others, matrix[:, index], min(upper - 1, 1 + 2**27 // matrix.size))
            if found.residual <= math.sqrt(len(matrix)) / _LARGEST_CONDITION:
                upper = _dependence_limit(matrix[:, [index, *np.flatnonzero(found.solution)]], upper)
    return upper
