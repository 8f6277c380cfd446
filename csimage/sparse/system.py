"""Ax = y on flat vectors, however A was given, and what a search for x returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.operators import Matrix, as_operator

# A residual below this share of ‖y‖ is rounding error.
EXACT = 1e-10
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
        if self.stored is None:
            probe = np.random.default_rng(0).standard_normal(self.operator.input_shape)
            self.rows = np.flatnonzero(self.operator.forward(probe))
        else:
            self.rows = np.arange(self.stored.shape[0])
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
            return np.sqrt(np.einsum("ij,ij->j", self.stored.conj(), self.stored).real)
        return np.sqrt(np.asarray(abs(self.stored).power(2).sum(axis=0)).ravel())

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
        single = np.finfo(given.dtype).bits == 32
        self.y = double(given).ravel()[self.rows]
        checks.finite("y", self.shaped_output(self.y))
        self.dtype = np.promote_types(self.dtype, self.y.dtype)
        self.rounding = (1e-5 if single else EXACT) * float(np.linalg.norm(self.y))

    def fit(self, support: Any) -> tuple[np.ndarray, float]:
        """The least-squares values on a support, and their residual."""
        columns = self.columns(support)
        lengths = np.linalg.norm(columns, axis=0)
        lengths[lengths == 0] = 1
        values = least_squares(columns / lengths, self.y) / lengths
        return values, float(np.linalg.norm(columns @ values - self.y))

    def spread(self, support: Any, values: np.ndarray) -> np.ndarray:
        """The vector with those values on that support, shaped like A's input."""
        solution = np.zeros(self.shape[1], self.dtype)
        solution[support] = values
        return solution.reshape(self.operator.input_shape)
