"""Ax = y on flat vectors, however A was given, and what a search for x returns."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.operators import Matrix, as_operator
from csimage.sparse.scaling import column_lengths, norm, reciprocal_scales, row_scales

# A residual below this share of ‖y‖ may be rounding error.
EXACT = 1e-10
# It is so if each row's is also below this share of the terms in that row's sum.
_EXACT_IN_A_ROW = 1e-12
_EXACT_IN_SINGLE = 1e-5
# An entry below this share of the largest may be rounding error, magnified by nearly dependent columns.
NEGLIGIBLE = 1e-6
_MOST_ENTRIES = 1 << 25


@dataclass(frozen=True, eq=False)
class Recovery:
    """A sparse vector found from measurements.

    Attributes:
        solution: the vector, shaped like A's input.
        residual: ‖Ax − y‖₂.
        converged: the search reached what it was asked for.
    """

    solution: np.ndarray
    residual: float
    converged: bool


@dataclass(frozen=True, eq=False)
class Fit:
    """Values on a support, their residual, and whether they match every row of y to rounding error.

    `backward_error` is the largest of the rows' residuals, each over the size of the terms in its sum.
    """

    support: np.ndarray
    values: np.ndarray
    residual: float
    backward_error: float
    exact: bool


def double(array: Any) -> Any:
    """A dense or sparse array in double precision."""
    return array.astype(np.promote_types(array.dtype, np.float64), copy=False)


def vector(name: str, values: Any) -> np.ndarray:
    """A user's finite array, flat and in double precision."""
    return double(checks.finite(name, checks.numeric_array(name, values))).ravel()


def least_squares(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The shortest best fit, by pivoted QR, which is several times quicker than NumPy's SVD."""
    from scipy.linalg import lstsq

    if not matrix.size:
        return np.zeros(matrix.shape[1], values.dtype)
    return lstsq(matrix, values, cond=1e-14, lapack_driver="gelsy", check_finite=False)[0]


def _weighted_fit(columns: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Least squares with weighted rows, whatever the columns' lengths."""
    weighted = columns * weights[:, None]
    scales = row_scales(weighted.T)
    return least_squares(weighted * scales, values * weights) * scales


def checked_sparsity(sparsity: int, width: int) -> int:
    """A count of non-zeros, from 1 to `width`."""
    if checks.whole_number("sparsity", sparsity, 1) > width:
        raise InputError(f"a vector of {width} entries cannot have {sparsity} non-zeros: lower the sparsity")
    return int(sparsity)


class FlatMap:
    """A as a `shape[0]` × `shape[1]` matrix, without the rows that a masked operator leaves at zero."""

    def __init__(self, A: Any) -> None:
        self.operator = as_operator(A)
        stored = self.operator.matrix if isinstance(self.operator, Matrix) else None
        self.stored: Any = double(stored) if hasattr(stored, "astype") else None
        mask, shape = self.operator._output_mask(), self.operator.output_shape
        self.rows = np.flatnonzero(np.broadcast_to(True if mask is None else mask, shape))
        self.shape = (len(self.rows), math.prod(self.operator.input_shape))
        self.dtype: np.dtype = np.dtype(float if self.operator.is_real else complex)

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self.operator.forward(x.reshape(self.operator.input_shape)).ravel()[self.rows]

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.operator.adjoint(self.shaped_output(y)).ravel()

    def shaped_output(self, y: np.ndarray) -> np.ndarray:
        """A value for each row, laid out like A's output."""
        output = np.zeros(math.prod(self.operator.output_shape), y.dtype)
        output[self.rows] = y
        return output.reshape(self.operator.output_shape)

    def columns(self, indices: Any) -> np.ndarray:
        if self.stored is None:
            units = (np.eye(1, self.shape[1], index) for index in indices)
            return np.array([self.forward(unit) for unit in units]).reshape(len(indices), self.shape[0]).T
        chosen = self.stored[:, indices]
        return chosen if isinstance(chosen, np.ndarray) else chosen.toarray()

    def column_lengths(self) -> np.ndarray:
        """Taken to be equal for an operator that is not a stored matrix."""
        if self.stored is None:
            return np.ones(self.shape[1])
        if isinstance(self.stored, np.ndarray):
            return column_lengths(self.stored)
        magnitudes = abs(self.stored)
        scales = reciprocal_scales(magnitudes.max(axis=0).toarray().ravel())
        return np.sqrt(np.asarray(magnitudes.multiply(scales).power(2).sum(axis=0)).ravel()) / scales

    @cached_property
    def row_sizes(self) -> np.ndarray:
        """Each row's largest entry; for an operator, about each row's length, from a few random inputs."""
        if self.stored is None:
            random = np.random.default_rng(0)
            return np.max([np.abs(self.forward(random.standard_normal(self.shape[1]))) for _ in range(6)], 0)
        sizes = abs(self.stored).max(axis=1)
        return sizes if isinstance(sizes, np.ndarray) else sizes.toarray().ravel()

    def dense(self) -> np.ndarray:
        if isinstance(self.stored, np.ndarray):
            return self.stored
        height, width = self.shape
        if height * width > _MOST_ENTRIES:
            raise InputError(
                f"this needs A as a dense matrix, and {height}×{width} is too large: use a smaller A"
            )
        if self.stored is None and 0 < height < width:
            return np.array([self.adjoint(np.eye(1, height, row)[0]).conj() for row in range(height)])
        return self.columns(np.arange(width))


class System(FlatMap):
    """A with its measurements, `y`, one for each row."""

    def __init__(self, A: Any, y: Any) -> None:
        super().__init__(A)
        given = checks.numeric_array("y", y)
        if given.shape != self.operator.output_shape:
            raise InputError(
                f"y has shape {given.shape} but A gives {self.operator.output_shape}: "
                "pass one measurement for each row of A"
            )
        self.y = double(given).ravel()[self.rows]
        checks.finite("y", self.shaped_output(self.y))
        self.dtype = np.promote_types(self.dtype, self.y.dtype)
        self.precision = float(np.finfo(given.dtype).eps)
        self.rounding = (_EXACT_IN_SINGLE if self.precision > EXACT else EXACT) * norm(self.y)

    def equilibrated(self) -> tuple["System", np.ndarray]:
        """The same equations in a flat x, with rows of about equal size, and each row's factor."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import LinearOperator

        scales = reciprocal_scales(self.row_sizes)
        if self.stored is None:
            matrix = LinearOperator(
                self.shape,
                lambda x: scales * self.forward(x),
                lambda y: self.adjoint(scales * y),
                dtype=float if self.operator.is_real else complex,
            )
        else:
            matrix = diags_array(scales) @ self.stored
        scaled = System(matrix, scales * self.y)
        scaled.precision = self.precision
        scaled.rounding *= _EXACT_IN_SINGLE / EXACT if self.precision > EXACT else 1
        return scaled, scales

    def fit(self, support: Any) -> Fit:
        """The least-squares values on a support."""
        columns = self.columns(support)
        return self.judged(support, _weighted_fit(columns, self.y, np.ones(len(self.y))), columns)

    def fit_each_row(self, support: Any) -> Fit:
        """The values that match small rows as closely as large ones, without entries that no row needs."""
        support, columns = np.asarray(support, int), self.columns(support)
        values = _weighted_fit(columns, self.y, row_scales(columns * row_scales(columns.T)))
        for prune in (False, True):
            if prune:
                noise = self._row_tolerance * self.term_sizes(columns, values)
                needed = (np.abs(columns * values) > noise[:, None])[self.y != 0].any(axis=0)
                needed |= np.abs(values) > EXACT * np.abs(values).max(initial=0)
                support, columns, values = support[needed], columns[:, needed], values[needed]
            weights = reciprocal_scales(self.term_sizes(columns, values))
            values = values + _weighted_fit(columns, self.y - columns @ values, weights)
        fit = self.judged(support, values, columns)
        large = np.abs(values) > NEGLIGIBLE * np.abs(values).max(initial=0)
        if fit.exact and not large.all() and (sparser := self.fit_each_row(support[large])).exact:
            return sparser
        return fit

    def judged(self, support: Any, values: np.ndarray, columns: np.ndarray) -> Fit:
        """How well those values fit, given the support's columns."""
        misfit, sizes = np.abs(columns @ values - self.y), self.term_sizes(columns, values)
        residual, worst = norm(misfit), float((misfit / np.where(sizes > 0, sizes, 1)).max())
        exact = residual <= self.rounding and worst <= self._row_tolerance
        return Fit(np.asarray(support, int), values, residual, worst, exact)

    def term_sizes(self, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each row, the size of the terms in Ax − y, to which its rounding error is proportional."""
        if self.stored is None:  # a fast transform spreads its rounding over all of its entries
            return self.row_sizes * norm(values) + np.abs(self.y)
        return np.abs(columns) @ np.abs(values) + np.abs(self.y)

    @property
    def _row_tolerance(self) -> float:
        return _EXACT_IN_SINGLE if self.precision > EXACT else _EXACT_IN_A_ROW

    def spread(self, support: Any, values: np.ndarray) -> np.ndarray:
        """The vector with those values on that support, shaped like A's input."""
        solution = np.zeros(self.shape[1], self.dtype)
        solution[support] = values
        return solution.reshape(self.operator.input_shape)
