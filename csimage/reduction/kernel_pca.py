"""Principal components in the feature space of a kernel."""

from collections.abc import Callable

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.reduction.reducer import Reducer, largest_entry_positive, squared_distances

KERNELS = ("linear", "rbf", "poly")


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
        if callable(self.kernel):
            values = checks.numeric_array("the kernel's result", self.kernel(first, second))
            if values.shape != (len(first), len(second)):
                raise InputError("the kernel must take two arrays of rows and return a value for each pair")
            return checks.finite("the kernel's result", values)
        checks.choice("kernel", self.kernel, KERNELS)
        gamma = 1 / first.shape[1] if self.gamma is None else checks.number("gamma", self.gamma, above=True)
        if self.kernel == "rbf":
            return np.exp(-gamma * squared_distances(first, second))
        products = first @ second.conj().T
        if self.kernel == "linear":
            return products
        degree = checks.whole_number("degree", self.degree, 1)
        return (gamma * products + checks.number("coef0", self.coef0)) ** degree

    def _centred(self, similarities: np.ndarray) -> np.ndarray:
        shifted = similarities - self._column_means
        return shifted - shifted.mean(axis=1, keepdims=True)

    def _fit(self, points: np.ndarray) -> None:
        from scipy.linalg import eigh

        samples = len(points)
        count = samples if self.k is None else checks.whole_number("k", self.k, 1)
        if count > samples:
            raise InputError(f"{samples} rows have at most {samples} components, not {count}: ask for fewer")
        similarities = self._similarities(points, points)
        self._points, self._column_means = points.copy(), similarities.mean(axis=0)
        centred = self._centred(similarities)
        values, vectors = eigh(centred, subset_by_index=(samples - count, samples - 1))
        if len(values) < count:  # LAPACK's subset can come back short when eigenvalues coincide
            values, vectors = eigh(centred)
        values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
        present = values > 4 * samples * np.finfo(float).eps * np.abs(similarities).max()
        kept = present if self.k is None else slice(None)
        self.eigenvalues_ = np.where(present, values, 0.0)[kept]
        self.eigenvectors_ = largest_entry_positive(vectors.T).T[:, kept]
        self.n_components_ = len(self.eigenvalues_)

    def _transform(self, points: np.ndarray) -> np.ndarray:
        lengths = np.sqrt(np.where(self.eigenvalues_ > 0, self.eigenvalues_, np.inf))
        return self._centred(self._similarities(points, self._points)) @ (self.eigenvectors_ / lengths)
