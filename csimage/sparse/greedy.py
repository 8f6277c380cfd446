"""Orthogonal matching pursuit."""

from typing import Any

import numpy as np

from csimage import checks
from csimage.sparse.scaling import reciprocal_scales
from csimage.sparse.system import NEGLIGIBLE, Fit, Recovery, System

# A column whose new part is shorter than this share of it adds nothing to those already chosen.
_DEPENDENT = 1e-13
_UNEVEN_ROWS = 16  # largest row over smallest; a lower figure would run the pursuit twice on random matrices
_SINGLE_ROUNDING = 2.4e-7  # the most that each term of a sum can shift one cosine against another


def omp(A: Any, y: Any, sparsity: int | None = None, *, epsilon: float | None = None) -> Recovery:
    """Orthogonal matching pursuit: add the column most like the residual, refit, and repeat.

    It stops at `sparsity` columns or once ‖Ax − y‖₂ ≤ `epsilon`, whichever is first, and in any case when
    each row of y is matched to rounding error. `converged` is false if the residual asked for was not
    reached. A matrix's columns may differ in length; an operator's are taken to be equally long. With no
    `epsilon`, rows of very different sizes are also tried equilibrated, and the sparser exact fit is kept.
    """
    system = System(A, y)
    most = min(system.shape)
    if sparsity is not None:
        most = min(most, checks.whole_number("sparsity", sparsity))
    allowed = 0.0 if epsilon is None else checks.number("epsilon", epsilon)
    fit = _pursue(system, most, allowed)
    surely_sparsest = fit.exact and 2 * len(fit.support) <= system.shape[0]
    if not allowed and not surely_sparsest and _has_uneven_rows(system):
        other = _pursue(system.equilibrated()[0], most, 0.0)
        if other.exact and (not fit.exact or len(other.support) < len(fit.support)):
            fit = system.judged(other.support, other.values, system.columns(other.support))
    converged = fit.exact or fit.residual <= allowed or (epsilon is None and sparsity is not None)
    return Recovery(system.spread(fit.support, fit.values), fit.residual, converged)


def _has_uneven_rows(system: System) -> bool:
    sizes = system.row_sizes[system.row_sizes > 0]
    return bool(len(sizes)) and sizes.max() > _UNEVEN_ROWS * sizes.min()


def _pursue(system: System, most: int, epsilon: float) -> Fit:
    """Up to `most` steps, which end early at a residual of `epsilon` or an exact fit."""
    from scipy.linalg import solve_triangular

    unused, scale = _Columns(system, most), float(reciprocal_scales(np.abs(system.y).max()))
    # The chosen columns are QR: `basis` holds the columns of Q as rows, `triangle` those of R.
    basis = np.empty((min(most, 64), system.shape[0]), system.dtype)
    triangle: list[np.ndarray] = []
    support: list[int] = []
    chosen: list[np.ndarray] = []
    residual = scale * system.y.astype(system.dtype)

    def fitted() -> Fit:
        count = len(support)
        if not count:
            return system.fit(support)
        lower = np.zeros((count, count), system.dtype)
        lower[np.tri(count, dtype=bool)] = np.concatenate(triangle)
        values = solve_triangular(lower.T, basis[:count].conj() @ system.y, check_finite=False)
        fit = system.judged(support, values, np.transpose(chosen))
        # Large rows can hide both a poor fit to small ones and columns that later ones made needless.
        needless = np.abs(values * lower.diagonal()).min() <= system.rounding
        needless |= np.abs(values).min() <= NEGLIGIBLE * np.abs(values).max()
        if fit.residual <= system.rounding and (needless or not fit.exact):
            refit = system.fit_each_row(support)
            return refit if refit.exact else fit
        return fit

    while (count := len(support)) < most and (left := np.linalg.norm(residual) / scale) > epsilon:
        if left <= system.rounding and (fit := fitted()).exact:
            return fit
        index = unused.take_most_like(residual)
        column = system.columns([index])[:, 0]
        direction, coordinates = _orthogonalise(column, basis[:count])
        if direction is None:
            break
        if count == len(basis):
            basis = np.concatenate([basis, np.empty_like(basis)])
        basis[count] = direction
        residual -= np.vdot(direction, residual) * direction
        triangle.append(coordinates)
        support.append(index)
        chosen.append(column)
    return fitted()


class _Columns:
    """The columns not yet taken, and the search among them that takes most of the time.

    Reading a large matrix is the whole cost of that search. A single-precision copy halves it, and only the
    columns that come close to winning there are compared in full precision.
    """

    def __init__(self, system: System, steps: int) -> None:
        self._system, self._single_precision = system, None
        lengths = system.column_lengths()
        self._weights = 1 / np.where(lengths > 0, lengths, np.inf)
        matrix = system.stored
        worthwhile = isinstance(matrix, np.ndarray) and matrix.size > 1 << 17 and steps > 8
        if worthwhile and matrix.dtype == system.dtype and lengths.min() > 1e-20 and lengths.max() < 1e20:
            self._single_precision = matrix.astype(np.float32 if matrix.dtype.kind == "f" else np.complex64)

    def take_most_like(self, residual: np.ndarray) -> int:
        if self._single_precision is None:
            index = np.argmax(np.abs(self._system.adjoint(residual)) * self._weights)
        else:
            unit = residual.conj() / np.linalg.norm(residual)
            cosines = (
                np.abs(unit.astype(self._single_precision.dtype) @ self._single_precision) * self._weights
            )
            close = np.flatnonzero(cosines >= cosines.max() - _SINGLE_ROUNDING * (len(unit) + 4))
            index = close[np.argmax(np.abs(unit @ self._system.columns(close)) * self._weights[close])]
        self._weights[index] = 0
        return int(index)


def _orthogonalise(column: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
    """The unit vector that `column` adds to the basis, if any, and the column's coordinates in the two."""
    from scipy.linalg import norm  # unlike NumPy's, it cannot overflow

    coordinates = np.zeros(len(basis), basis.dtype)
    remainder = column
    for _ in range(2):  # the second Gram–Schmidt pass removes what rounding left of the first
        overlap = (basis @ remainder.conj()).conj()
        remainder = remainder - overlap @ basis
        coordinates += overlap
    length = norm(remainder, check_finite=False)
    new = length > _DEPENDENT * norm(column, check_finite=False)
    return remainder / length if new else None, np.append(coordinates, length)
