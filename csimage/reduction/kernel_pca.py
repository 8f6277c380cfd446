"""Principal components in the feature space of a kernel."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError, ReconstructionWarning
from csimage.reduction import eigenvectors
from csimage.reduction.reducer import (
    Reducer,
    accepts_n_components,
    dense,
    largest_entry_positive,
    squared_distances,
)

KERNELS = ("linear", "rbf", "poly")
_NEARLY_CONSTANT = 1e-11  # variation, as a share of the kernel's size, that leaves only five digits


class KernelPCA(Reducer):
    """PCA after a non-linear map that is known only through its inner products.

    Args:
        k: how many components, or None for all that have any variance.
        kernel: "linear", ⟨a, b⟩; "rbf", exp(−gamma ‖a − b‖²); "poly", (gamma ⟨a, b⟩ + coef0)^degree;
            or a function from two arrays of rows to the matrix of their kernel values.
        gamma: 1 / features if None.

    Attributes:
        eigenvalues_, eigenvectors_: of the centred kernel matrix, largest first; (k,) and (samples, k).
    """

    @accepts_n_components
    def __init__(
        self,
        k: int | None = None,
        kernel: str | Callable[[np.ndarray, np.ndarray], np.ndarray] = "linear",
        *,
        gamma: float | None = None,
        degree: int = 3,
        coef0: float = 1.0,
    ) -> None:
        self.k = k
        self.kernel = kernel
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0

    def _similarities(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The kernel, less any terms that centring would remove at the cost of digits."""
        if callable(self.kernel):
            values = checks.numeric_array("the kernel's result", self.kernel(first, second))
            if values.shape != (len(first), len(second)):
                raise InputError("the kernel must take two arrays of rows and return a value for each pair")
            return checks.finite("the kernel's result", values).astype(np.promote_types(values.dtype, float))
        checks.choice("kernel", self.kernel, KERNELS)
        gamma = 1 / first.shape[1] if self.gamma is None else checks.number("gamma", self.gamma, above=True)
        if self.kernel == "linear":
            mean = second.mean(axis=0)
            return (first - mean) @ (second - mean).conj().T
        if self.kernel == "rbf":
            exponents = squared_distances(first, second)
            exponents *= -gamma
            is_wide = gamma * second.var(axis=0).sum() < 1e-3
            return (np.expm1 if is_wide else np.exp)(exponents, out=exponents)
        degree = checks.whole_number("degree", self.degree, 1)
        return (gamma * first @ second.conj().T + checks.number("coef0", self.coef0)) ** degree

    def _centre(self, similarities: np.ndarray) -> np.ndarray:
        """In place, as the matrix is large."""
        similarities -= self._column_means
        similarities -= similarities.mean(axis=1, keepdims=True)
        return similarities

    def _fit(self, points: Any) -> None:
        samples = points.shape[0]
        count = samples if self.k is None else checks.whole_number("k", self.k, 1)
        if count > samples:
            raise InputError(f"{samples} rows have at most {samples} components, not {count}: ask for fewer")
        self._points = dense(points).copy()
        similarities = self._similarities(self._points, self._points)
        self._column_means = similarities.mean(axis=0)
        size = max(np.abs(similarities.diagonal()).max(), np.abs(self._column_means).max())
        values, vectors = _leading(self._centre(similarities), count)
        if values[0] < _NEARLY_CONSTANT * samples * size and (self._points != self._points[0]).any():
            message = "the kernel is constant but for its last digits: centre and scale the features first"
            warnings.warn(message, ReconstructionWarning, stacklevel=4)
        present = values > 4 * samples * np.finfo(float).eps * size
        kept = present if self.k is None else slice(None)
        self.eigenvalues_ = np.where(present, values, 0.0)[kept]
        self.eigenvectors_ = largest_entry_positive(vectors.T).T[:, kept]
        self.n_components_ = len(self.eigenvalues_)

    def _transform(self, points: Any) -> np.ndarray:
        lengths = np.sqrt(np.where(self.eigenvalues_ > 0, self.eigenvalues_, np.inf))
        return self._centre(self._similarities(dense(points), self._points)) @ (self.eigenvectors_ / lengths)

    def _transform_fitted(self, points: Any) -> np.ndarray:
        return self.eigenvectors_ * np.sqrt(self.eigenvalues_)


def _leading(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenvalues, descending, and their vectors as columns."""
    from scipy.linalg import eigh

    size = len(matrix)
    if eigenvectors.is_worthwhile(size, count):
        values, vectors, converged = eigenvectors.leading_eigenpairs(
            lambda block: block @ matrix, size, count, matrix.dtype
        )
        if converged:
            return values, vectors.conj().T
    values, vectors = eigh(matrix, subset_by_index=(size - count, size - 1))
    if len(values) < count:  # LAPACK's subset can come back short when eigenvalues coincide
        values, vectors = eigh(matrix)
    return values[::-1][:count], vectors[:, ::-1][:, :count]
