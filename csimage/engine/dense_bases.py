"""Diagonalising bases found by factorising a problem that is small enough to write out."""

import numpy as np

from csimage.engine.bases import Basis, inverse_or_zero
from csimage.engine.problem import Problem
from csimage.operators import Operator


class _DenseBasis(Basis):
    """For a real unknown, a complex matrix is split into real rows and imaginary rows."""

    def __init__(self, problem: Problem) -> None:
        self._real, self._shape = problem.real, problem.data.shape
        self._data = problem.data
        self._split = problem.real and not problem.operator.is_real

    def _dense(self, operator: Operator) -> np.ndarray:
        matrix = operator.to_array()
        matrix = matrix.astype(np.result_type(matrix, float), copy=False)
        return np.vstack([matrix.real, matrix.imag]) if self._real and not operator.is_real else matrix

    def _measure_with(self, left: np.ndarray, gains: np.ndarray) -> None:
        self._left, self.gains = left, gains
        data = self._data.ravel()
        if self._real:
            data = np.concatenate([data.real, data.imag]) if self._split else data.real
        self.targets = left.conj().T @ data
        self.unreachable = self._data - self.to_data(self.targets)

    def _working(self, matrix: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(matrix, self._data.real.dtype if self._real else self._data.dtype)

    def _vector(self, array: np.ndarray) -> np.ndarray:
        return array.real.flatten() if self._real else array.ravel()

    def to_data(self, values: np.ndarray) -> np.ndarray:
        vector = self._left @ self._vector(values)
        if self._split:
            real, imaginary = vector.reshape(2, -1)
            vector = real + 1j * imaginary
        return vector.reshape(self._shape)


def _rank(values: np.ndarray, matrix: np.ndarray, largest: float) -> int:
    return int(np.count_nonzero(values > largest * max(matrix.shape) * np.finfo(float).eps))


def thin_svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Without the zero singular values; through the much cheaper AAᴴ where that loses few digits."""
    if 2 * len(matrix) <= matrix.shape[1]:
        energies, left = np.linalg.eigh(matrix @ matrix.conj().T)
        if energies[0] > 1e-2 * energies[-1]:
            gains = np.sqrt(energies)
            return left, gains, (left.conj() / gains).T @ matrix
    left, gains, right = np.linalg.svd(matrix, full_matrices=False)
    rank = _rank(gains, matrix, gains[0])
    return left[:, :rank], gains[:rank], right[:rank]


class SingularBasis(_DenseBasis):
    """A's singular vectors, for a constant G."""

    def __init__(self, problem: Problem, gram: float) -> None:
        super().__init__(problem)
        self.gram = np.array(gram)
        left, gains, right = thin_svd(self._dense(problem.operator))
        self._measure_with(left, gains)
        self._right = self._working(right)

    def to_coordinates(self, x: np.ndarray, measured: np.ndarray) -> None:
        x /= float(self.gram)
        measured[...] = self._before = self._right @ self._vector(x)

    def from_coordinates(self, measured: np.ndarray, x: np.ndarray) -> None:
        change = self._vector(measured) - self._before
        x += (change.conj() @ self._right).conj().reshape(x.shape)


class PairedBasis(_DenseBasis):
    """The generalised singular vectors of A and the stacked transforms, for any penalty."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        sensing = self._dense(problem.operator)
        sparsifying = np.vstack([term.weight**0.5 * self._dense(term.transform) for term in problem.terms])
        balance = np.linalg.norm(sensing) / (np.linalg.norm(sparsifying) or 1.0) or 1.0
        both, singular_values, right = thin_svd(np.vstack([sensing / balance, sparsifying]))
        top, bottom = both[: len(sensing)], both[len(sensing) :]
        left, gains, rotation = np.linalg.svd(top, full_matrices=len(top) < top.shape[1])
        rotation = rotation.conj().T
        self._count = _rank(gains, both, 100.0)
        self._measure_with(left[:, : self._count], balance * gains[: self._count])
        gram = np.linalg.norm(bottom @ rotation, axis=0) ** 2
        gram[gram < 1e-13] = 0
        self.gram = gram[: self._count]
        vectors = right.conj().T / singular_values @ rotation
        self._synthesis = self._working(vectors)
        self._analysis = self._working((vectors * inverse_or_zero(gram)).conj().T)

    def to_coordinates(self, x: np.ndarray, measured: np.ndarray) -> None:
        self._coordinates = self._analysis @ self._vector(x)
        measured[...] = self._coordinates[: self._count]

    def from_coordinates(self, measured: np.ndarray, x: np.ndarray) -> None:
        self._coordinates[: self._count] = self._vector(measured)
        x[...] = (self._synthesis @ self._coordinates).reshape(x.shape)
