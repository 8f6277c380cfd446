"""Orthonormal rows with the same null space as a matrix.

Ax = y, dual certificates and the null space's measures depend only on the span of A's rows. In an orthonormal
basis of it a small residual means a small error, however A was scaled or conditioned.
"""

from dataclasses import dataclass

import numpy as np

from csimage.sparse import rational
from csimage.sparse.scaling import EPS, norm

_LARGEST_ERROR = 1e-9  # beyond this, exact arithmetic is worth its time
_CHOLESKY_CONDITION = 300  # Cholesky is several times quicker than QR, but squares the condition number
_REDUNDANT = 500  # times the precision: a row this close to the span of the others adds only rounding


@dataclass(frozen=True, eq=False)
class RowSpace:
    """Orthonormal `rows`, equal to `transform @ A`, and `targets`, equal to `transform @ y`.

    Attributes:
        error: a limit on the angle between their span and that of the rows of A that they stand for.
        complete: they stand for all of A. Otherwise some rows, which rounding alone may keep from being
            redundant, were left out, and A's null space may be smaller than theirs.
        exact: they come from exact arithmetic, so `targets` did not suffer from A's condition number.
    """

    rows: np.ndarray
    transform: np.ndarray
    targets: np.ndarray
    error: float
    complete: bool
    exact: bool = False


def row_space(matrix: np.ndarray, y: np.ndarray | None = None, precision: float = EPS) -> RowSpace:
    """The row space of a matrix with equilibrated rows, by exact arithmetic where floating point fails."""
    y = np.zeros(len(matrix)) if y is None else y
    space = _by_cholesky(matrix, y) or independent_rows(matrix, y, _REDUNDANT * precision)
    if space.error > _LARGEST_ERROR or (not space.complete and rational.looks_unrounded(matrix)):
        return exact_row_space(matrix, y) or space
    return space


def exact_row_space(matrix: np.ndarray, y: np.ndarray | None = None) -> RowSpace | None:
    """The row space of the numbers as they are stored; None if the matrix is too large."""
    if len(matrix) > 500:  # not even the identity below is worth building
        return None
    y = np.zeros(len(matrix)) if y is None else y
    size = 2.0 ** np.frexp(np.abs(y).max())[1]  # keeps the integers short
    echelon = rational.echelon_form(matrix, np.column_stack([y / size, np.eye(len(matrix))]))
    if echelon is None:
        return None
    reduced, carried = echelon
    rank = len(reduced) // (2 if np.iscomplexobj(matrix) else 1)
    left, singular_values, rows = np.linalg.svd(reduced, full_matrices=False)
    carried = (left[:, :rank] / singular_values[:rank]).conj().T @ carried
    transform = carried[:, 1:] if np.iscomplexobj(matrix) else carried[:, 1:].real
    error = 8 * EPS * singular_values.max(initial=1)  # the least singular value is at least 1
    return RowSpace(rows[:rank], transform, carried[:, 0] * size, error, complete=True, exact=True)


def _by_cholesky(matrix: np.ndarray, y: np.ndarray) -> RowSpace | None:
    if len(matrix) > matrix.shape[1]:
        return None
    try:
        transform = _inverse_of_lower(np.linalg.cholesky(matrix @ matrix.conj().T))
    except np.linalg.LinAlgError:
        return None
    condition = _condition(matrix, transform)
    if not condition < _CHOLESKY_CONDITION:
        return None
    return RowSpace(transform @ matrix, transform, transform @ y, 8 * EPS * condition, complete=True)


def independent_rows(matrix: np.ndarray, y: np.ndarray, distance: float) -> RowSpace:
    """The span of rows that each lie more than a relative `distance` from those before, by pivoted QR."""
    from scipy.linalg import qr

    basis, triangle, order = qr(matrix.conj().T, mode="economic", pivoting=True, check_finite=False)
    pivots = np.abs(triangle.diagonal())
    rank = int(np.count_nonzero(pivots > distance * pivots[0]))
    transform = np.zeros((rank, len(matrix)), matrix.dtype)
    if rank:
        transform[:, order[:rank]] = _inverse_of_lower(triangle[:rank, :rank].conj().T)
    complete = rank == min(np.count_nonzero(matrix.any(axis=1)), np.count_nonzero(matrix.any(axis=0)))
    rows = np.ascontiguousarray(basis[:, :rank].conj().T)
    return RowSpace(rows, transform, transform @ y, 8 * EPS * _condition(matrix, transform), complete)


def _inverse_of_lower(triangle: np.ndarray) -> np.ndarray:
    from scipy.linalg import get_lapack_funcs

    return get_lapack_funcs("trtri", (triangle,))(triangle, lower=True)[0]


def _condition(matrix: np.ndarray, transform: np.ndarray) -> float:
    """By how much relative errors in the rows grow in the transform."""
    return norm(transform) * norm(matrix) / len(matrix) ** 0.5
