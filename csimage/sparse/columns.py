"""How nearly orthogonal a matrix's columns are: in pairs, and s at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from csimage.errors import InputError
from csimage.sparse import subsets
from csimage.sparse.bounds import Bounds, closed
from csimage.sparse.scaling import column_lengths, reciprocal_scales
from csimage.sparse.system import FlatMap, checked_sparsity


def unit_columns(name: str, matrix: np.ndarray) -> np.ndarray:
    """The columns scaled to length 1. None may be zero."""
    lengths = column_lengths(matrix)
    if not lengths.all():
        raise InputError(f"column {lengths.argmin()} of {name} is zero and has no direction: remove it")
    return matrix / lengths


def gram_blocks(matrix: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The rows of |AᴴA| a block at a time, each with the number of its first row."""
    width = matrix.shape[1]
    step = max(1, (1 << 21) // width)
    for start in range(0, width, step):
        yield start, np.abs(matrix[:, start : start + step].conj().T @ matrix)


def overlaps(matrix: np.ndarray) -> Iterator[np.ndarray]:
    """The blocks of `gram_blocks`, with the diagonal set to zero."""
    for start, block in gram_blocks(matrix):
        np.fill_diagonal(block[:, start:], 0)
        yield block


def largest_sums(matrix: np.ndarray, count: int) -> np.ndarray:
    """The sum of the `count` largest entries in each row."""
    return np.partition(matrix, -count, axis=1)[:, -count:].sum(axis=1) if count else np.zeros(len(matrix))


def mutual_coherence(A: Any) -> float:
    """μ, the largest |cosine| between two columns.

    `omp` recovers any sparsity below (1 + 1/μ)/2. So does basis pursuit if the columns are equally long;
    if they are not, it favours the long ones and can fail at any μ above 0.
    """
    return min(1.0, max(float(block.max()) for block in overlaps(unit_columns("A", FlatMap(A).dense()))))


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
    cosines = unit_columns("the transpose of sensing", rows.T).T @ unit_columns("basis", atoms)
    return math.sqrt(len(atoms)) * float(np.abs(cosines).max())


def restricted_isometry_constant(A: Any, sparsity: int) -> Bounds:
    """The least δ with (1 − δ)‖x‖² ≤ ‖Ax‖² ≤ (1 + δ)‖x‖² for every x of that sparsity. A is not rescaled.

    If it is too costly to try every support, the lower limit is the worst support that a search finds, and
    the upper comes from Gershgorin's discs and A's singular values.
    """
    matrix = FlatMap(A).dense()
    least, most = gain_limits(matrix, checked_sparsity(sparsity, matrix.shape[1]))
    lower, upper = (
        max((1 - small) * (1 + small), (large - 1) * (large + 1))
        for small, large in ((least.upper, most.lower), (least.lower, most.upper))
    )
    return Bounds(*closed(lower, upper))


def gain_limits(matrix: np.ndarray, size: int) -> tuple[Bounds, Bounds]:
    """Limits on the least and on the most ‖Ax‖ / ‖x‖ over vectors with `size` non-zeros."""
    height, width = matrix.shape
    unit = float(reciprocal_scales(np.abs(matrix).max()))
    matrix = unit * matrix
    if subsets.affordable(width, size, height):
        found = [_extreme_gains(matrix, batch) for batch in subsets.batches(width, size, height)]
        floor, ceiling = min(least for least, _ in found), max(most for _, most in found)
    else:
        energies = column_lengths(matrix) ** 2
        radii = np.concatenate([largest_sums(block, size - 1) for block in overlaps(matrix)])
        singular_values = np.linalg.svdvals(matrix)
        floor = math.sqrt(max(0.0, (energies - radii).min() - 1e-14 * energies.max()))
        floor = max(floor, singular_values[-1] if height >= width else 0.0)
        ceiling = min(math.sqrt((energies + radii).max()), singular_values[0])
        count = max(1, min(32, 2**30 // (20 * matrix.size + size**3)))
        scaled = matrix / (math.sqrt(energies.mean()) or 1.0)
        found = [
            _extreme_gains(
                matrix, _bad_supports(scaled, np.argsort(-radii - sign * energies)[:count], size, sign)
            )
            for sign in (1, -1)
        ]
    least, most = min(least for least, _ in found), max(most for _, most in found)
    return Bounds(min(floor, least) / unit, least / unit), Bounds(most / unit, max(ceiling, most) / unit)


def _extreme_gains(matrix: np.ndarray, supports: np.ndarray) -> tuple[float, float]:
    """The least and the largest singular value of A on any of the supports."""
    columns, too_many = matrix.T[supports], supports.shape[1] > len(matrix)
    energies = np.linalg.eigvalsh(columns.mT @ columns.conj() if too_many else columns.conj() @ columns.mT)
    most = math.sqrt(energies.max())
    if too_many:
        return 0.0, most
    weak = energies[:, 0] <= energies[:, 0].min() + 1e-13 * most**2  # squaring costs these their digits
    return float(np.linalg.svdvals(columns[weak])[:, -1].min()), most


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
