"""How nearly orthogonal a matrix's columns are: in pairs, and s at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from csimage.errors import InputError
from csimage.sparse import subsets
from csimage.sparse.bounds import Bounds, closed
from csimage.sparse.greedy import omp
from csimage.sparse.system import FlatMap, checked_sparsity

# Unit columns count as dependent when some unit combination of them is shorter than this.
_DEPENDENT = 1e-12


def _unit_columns(name: str, matrix: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(matrix, axis=0)
    if not lengths.all():
        raise InputError(f"column {lengths.argmin()} of {name} is zero and has no direction: remove it")
    return matrix / lengths


def gram_blocks(matrix: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The rows of |AᴴA| a block at a time, each with the number of its first row."""
    width = matrix.shape[1]
    step = max(1, (1 << 21) // width)
    for start in range(0, width, step):
        yield start, np.abs(matrix[:, start : start + step].conj().T @ matrix)


def _overlaps(matrix: np.ndarray) -> Iterator[np.ndarray]:
    """Those blocks with the diagonal set to zero."""
    for start, block in gram_blocks(matrix):
        np.fill_diagonal(block[:, start:], 0)
        yield block


def largest_sums(matrix: np.ndarray, count: int) -> np.ndarray:
    """The sum of the `count` largest entries in each row."""
    return np.partition(matrix, -count, axis=1)[:, -count:].sum(axis=1) if count else np.zeros(len(matrix))


def mutual_coherence(A: Any) -> float:
    """μ, the largest |cosine| between two columns. Any sparsity below (1 + 1/μ)/2 is recovered."""
    return min(1.0, max(float(block.max()) for block in _overlaps(_unit_columns("A", FlatMap(A).dense()))))


def basis_coherence(sensing: Any, basis: Any) -> float:
    """√n times the largest |cosine| between a row of `sensing` and a column of `basis`.

    For two orthonormal bases it runs from 1 (spikes and tones, the best case) to √n (a shared vector).
    """
    rows, atoms = FlatMap(sensing).dense(), FlatMap(basis).dense()
    if rows.shape[1] != len(atoms):
        raise InputError(
            f"sensing has rows of length {rows.shape[1]} and basis has columns of length {len(atoms)}: "
            "they must be equally long"
        )
    cosines = _unit_columns("the transpose of sensing", rows.T).T @ _unit_columns("basis", atoms)
    return math.sqrt(len(atoms)) * float(np.abs(cosines).max())


def kruskal_rank(A: Any) -> Bounds:
    """The largest k such that any k columns are independent. Any sparsity up to k/2 is identifiable."""
    matrix = FlatMap(A).dense()
    if not matrix.any(axis=0).all():
        return Bounds(0, 0)
    matrix = _unit_columns("A", matrix)
    height, width = matrix.shape
    upper = int(np.count_nonzero(np.linalg.svd(matrix, compute_uv=False) > _DEPENDENT))
    if upper == width:
        return Bounds(width, width)
    # Gershgorin: k columns are independent while no column's k − 1 largest overlaps reach 1.
    sums = [np.sort(block)[:, : -upper - 1 : -1].cumsum(axis=1).max(axis=0) for block in _overlaps(matrix)]
    lower = min(upper, 1 + int(np.count_nonzero(np.max(sums, axis=0) < 1 - 1e-9)))
    if lower < upper and subsets.affordable(width, upper, height):
        lower, upper = (upper, upper) if _all_independent(matrix, upper) else (lower, upper - 1)
    upper = _shorten_by_pursuit(matrix, lower, upper)
    while lower < upper and subsets.affordable(width, lower + 1, height):
        lower, upper = (lower + 1, upper) if _all_independent(matrix, lower + 1) else (lower, lower)
    return Bounds(lower, upper)


def _all_independent(matrix: np.ndarray, size: int) -> bool:
    batches = subsets.batches(matrix.shape[1], size, len(matrix))
    return all(np.linalg.svdvals(matrix.T[batch])[:, -1].min() > _DEPENDENT for batch in batches)


def _shorten_by_pursuit(matrix: np.ndarray, lower: int, upper: int) -> int:
    """Lower the upper limit by writing a few columns as short combinations of the others."""
    width = matrix.shape[1]
    for index in np.linspace(0, width - 1, min(width, 8), dtype=int):
        if lower < upper:
            others = matrix * (np.arange(width) != index)
            found = omp(others, matrix[:, index], min(upper - 1, 1 + 2**27 // matrix.size))
            if found.residual <= _DEPENDENT:
                upper = int(np.count_nonzero(np.abs(found.solution) > _DEPENDENT))
    return max(lower, upper)


def restricted_isometry_constant(A: Any, sparsity: int) -> Bounds:
    """The least δ with (1 − δ)‖x‖² ≤ ‖Ax‖² ≤ (1 + δ)‖x‖² for every x of that sparsity. A is not rescaled.

    If it is too costly to try every support, the lower limit is the worst support that a search finds, and
    the upper comes from Gershgorin's discs and A's singular values.
    """
    matrix = FlatMap(A).dense()
    height, width = matrix.shape
    size = checked_sparsity(sparsity, width)
    if subsets.affordable(width, size, height):
        worst = max(_deviation(matrix, batch) for batch in subsets.batches(width, size, height))
        return Bounds(worst, worst)
    radii = np.concatenate([largest_sums(block, size - 1) for block in _overlaps(matrix)])
    discs = np.abs(np.linalg.norm(matrix, axis=0) ** 2 - 1) + radii
    energies = np.linalg.svd(matrix, compute_uv=False) ** 2
    whole = max(energies[0] - 1, 1 - (energies[-1] if height >= width else 0))
    starts = np.argsort(-discs)[: max(1, min(32, 2**30 // (20 * matrix.size + size**3)))]
    found = max(_deviation(matrix, _bad_supports(matrix, starts, size, sign)) for sign in (1, -1))
    return Bounds(*closed(found, min(discs.max(), whole)))


def _deviation(matrix: np.ndarray, supports: np.ndarray) -> float:
    """The furthest from 1 that an eigenvalue of AᴴA lies on any of the supports."""
    columns = matrix.T[supports]
    if supports.shape[1] > len(matrix):  # the small Gram matrix has the same eigenvalues, bar zeros
        return max(1.0, float(np.linalg.eigvalsh(columns.mT @ columns.conj()).max()) - 1)
    return float(np.abs(np.linalg.eigvalsh(columns.conj() @ columns.mT) - 1).max())


def _bad_supports(matrix: np.ndarray, starts: np.ndarray, size: int, sign: int) -> np.ndarray:
    """Supports on which ±(AᴴA − I) is large, by power iteration that keeps only the largest entries."""
    vectors = (np.arange(matrix.shape[1]) == starts[:, None]).astype(matrix.dtype)
    conjugate = matrix.conj()
    for kept in [*np.geomspace(min(2, size), size, 12).round().astype(int), *[size] * 8]:
        vectors = sign * (vectors @ matrix.T @ conjugate - vectors) + vectors / 2
        order = np.argpartition(np.abs(vectors), -kept, axis=1)
        np.put_along_axis(vectors, order[:, :-kept], 0, axis=1)
        vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    return order[:, -size:]
