"""Orthogonal matching pursuit."""

from typing import Any

import numpy as np

from csimage import checks
from csimage.sparse.system import Recovery, System

# A column whose new part is shorter than this share of it adds nothing to those already chosen.
_DEPENDENT = 1e-10
_SINGLE_ROUNDING = 2.4e-7  # the most that each term of a sum can shift one cosine against another


def omp(A: Any, y: Any, sparsity: int | None = None, *, epsilon: float | None = None) -> Recovery:
    """Orthogonal matching pursuit: add the column most like the residual, refit, and repeat.

    It stops at `sparsity` columns or once ‖Ax − y‖₂ ≤ `epsilon`, whichever is first, and in any case when y
    is matched to rounding error. `converged` is false if the residual asked for was not reached. A matrix's
    columns may differ in length; an operator's are taken to be equally long.
    """
    system = System(A, y)
    most = min(system.shape)
    if sparsity is not None:
        most = min(most, checks.whole_number("sparsity", sparsity))
    enough = max(system.rounding, 0.0 if epsilon is None else checks.number("epsilon", epsilon))
    columns = _Columns(system, most)

    # The chosen columns are QR: `basis` holds the columns of Q as rows, `triangle` those of R.
    basis = np.empty((min(most, 64), system.shape[0]), system.dtype)
    triangle: list[np.ndarray] = []
    support: list[int] = []
    residual = system.y.astype(system.dtype)
    while (count := len(support)) < most and np.linalg.norm(residual) > enough:
        index = columns.take_most_like(residual)
        direction, coordinates = _orthogonalise(system.columns([index])[:, 0], basis[:count])
        if direction is None:
            break
        if count == len(basis):
            basis = np.concatenate([basis, np.empty_like(basis)])
        basis[count] = direction
        residual -= np.vdot(direction, residual) * direction
        triangle.append(coordinates)
        support.append(index)

    values = basis[: len(support)].conj() @ system.y
    for position, column in reversed(list(enumerate(triangle))):
        values[position] /= column[position]
        values[:position] -= values[position] * column[:position]
    left = float(np.linalg.norm(residual))
    return Recovery(
        system.spread(support, values), left, left <= enough or (epsilon is None and sparsity is not None)
    )


class _Columns:
    """The columns not yet taken, and the search among them that takes most of the time.

    Reading a large matrix is the whole cost of that search. A single-precision copy halves it, and only the
    columns that come close to winning there are compared in full precision.
    """

    def __init__(self, system: System, steps: int) -> None:
        self._system, self._rough = system, None
        lengths = system.column_lengths()
        self._weights = 1 / np.where(lengths > 0, lengths, np.inf)
        matrix = system.stored
        worthwhile = isinstance(matrix, np.ndarray) and matrix.size > 1 << 17 and steps > 8
        if worthwhile and matrix.dtype == system.dtype and lengths.min() > 1e-20 and lengths.max() < 1e20:
            self._rough = matrix.astype(np.float32 if matrix.dtype.kind == "f" else np.complex64)

    def take_most_like(self, residual: np.ndarray) -> int:
        if self._rough is None:
            index = np.argmax(np.abs(self._system.adjoint(residual)) * self._weights)
        else:
            unit = residual.conj() / np.linalg.norm(residual)
            cosines = np.abs(unit.astype(self._rough.dtype) @ self._rough) * self._weights
            close = np.flatnonzero(cosines >= cosines.max() - _SINGLE_ROUNDING * (len(unit) + 4))
            index = close[np.argmax(np.abs(unit @ self._system.columns(close)) * self._weights[close])]
        self._weights[index] = 0
        return int(index)


def _orthogonalise(column: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
    """The unit vector that `column` adds to the basis, if any, and the column's coordinates in the two."""
    coordinates = np.zeros(len(basis), basis.dtype)
    remainder = column
    for _ in range(2):  # the second Gram–Schmidt pass removes what rounding left of the first
        overlap = (basis @ remainder.conj()).conj()
        remainder = remainder - overlap @ basis
        coordinates += overlap
    length = np.linalg.norm(remainder)
    new = length > _DEPENDENT * np.linalg.norm(column)
    return remainder / length if new else None, np.append(coordinates, length)
