"""Matrices as operators."""

from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.operators.base import Operator


class Matrix(Operator):
    """A dense array, SciPy sparse matrix or SciPy LinearOperator, acting on vectors."""

    def __init__(self, matrix: Any) -> None:
        if hasattr(matrix, "tocsr"):
            matrix = matrix.tocsr().astype(np.result_type(matrix.dtype, np.float32), copy=False)
            checks.finite("the sparse matrix's list of entries", matrix.data)
        elif not hasattr(matrix, "rmatvec"):
            matrix = checks.finite("the matrix", checks.numeric_array("the matrix", matrix))
        if len(matrix.shape) != 2:
            raise InputError(f"a matrix must have two axes, not shape {matrix.shape}: reshape it")
        super().__init__(matrix.shape[1], matrix.shape[0])
        self.matrix = matrix
        self.is_real = np.dtype(matrix.dtype).kind != "c"

    def _multiply(self, matrix: Any, vector: np.ndarray) -> np.ndarray:
        if self.is_real and vector.dtype.kind == "c":  # else NumPy copies the matrix to complex each time
            product = matrix @ vector.real + 1j * (matrix @ vector.imag)
        else:
            product = matrix @ vector
        precision = vector.dtype if self.is_real else np.result_type(vector, np.complex64)
        return np.asarray(product, precision)

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._multiply(self.matrix, x)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._multiply(self.matrix.T, y.conj()).conj()

    def _has_entries(self) -> bool:
        return not hasattr(self.matrix, "rmatvec")

    def to_array(self) -> np.ndarray:
        if isinstance(self.matrix, np.ndarray):
            return self.matrix.copy()
        return self.matrix.toarray() if hasattr(self.matrix, "toarray") else super().to_array()


def as_operator(operator: Any) -> Operator:
    """One of our operators as it is; anything else as a `Matrix`."""
    return operator if isinstance(operator, Operator) else Matrix(operator)
