"""Principal component analysis."""

from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.reduction.reducer import Reducer, largest_entry_positive, rows

# One side must be this many times the other before squaring the matrix saves much.
_LOPSIDED = 4
# Squaring halves the digits of weak components: below this share of the strongest, use the SVD instead.
_WEAKEST = 1e-6


class PCA(Reducer):
    """The k orthonormal directions that hold the most variance.

    Args:
        k: how many components; or a share of the variance to keep, between 0 and 1; or None for all.
        center: subtract the mean row first. Without that, "variance" below is energy about zero.

    Attributes:
        components_: (k, features), orthonormal rows, strongest first, each with its largest entry positive.
            `transform` is `(X - mean_) @ components_.conj().T`.
        explained_variance_: each component's squared singular value over (samples − 1).
        explained_variance_ratio_: its share of the total.
        singular_values_, mean_, n_components_, n_features_in_: as in scikit-learn.
    """

    def __init__(self, k: float | None = None, *, center: bool = True) -> None:
        self.k = k
        self.center = center

    def _fit(self, points: np.ndarray) -> None:
        if self.center and len(points) < 2:
            raise InputError("one sample has no variance: give PCA at least two rows")
        mean = points.mean(axis=0) if self.center else np.zeros_like(points[0])
        centred = points - mean if self.center else points
        energies, directions = self._through_square(centred) or self._through_svd(centred)
        count = len(directions)
        self.mean_ = mean
        self.n_components_ = count
        self.components_ = largest_entry_positive(directions)
        self.singular_values_ = np.sqrt(energies[:count])
        self.explained_variance_ = energies[:count] / max(len(points) - 1, 1)
        self.explained_variance_ratio_ = energies[:count] / (energies.sum() or 1.0)

    def _through_square(self, centred: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """From the Gram matrix of wide data or the covariance of tall data, where that is accurate."""
        if max(centred.shape) < _LOPSIDED * min(centred.shape):
            return None
        wide = centred.shape[1] > centred.shape[0]
        adjoint = centred.conj().T
        energies, vectors = np.linalg.eigh(centred @ adjoint if wide else adjoint @ centred)
        energies = np.maximum(energies[::-1], 0)
        count = self._count(energies)
        if energies[count - 1] <= _WEAKEST * energies[0]:
            return None
        leading = vectors[:, ::-1][:, :count].conj().T
        return energies, leading @ centred / np.sqrt(energies[:count, None]) if wide else leading

    def _through_svd(self, centred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(centred) >= 2 * centred.shape[1]:  # the same directions, without the long left vectors
            centred = np.asarray(np.linalg.qr(centred, mode="r"))
        _, strengths, directions = np.linalg.svd(centred, full_matrices=False)
        return strengths**2, directions[: self._count(strengths**2)]

    def _count(self, energies: np.ndarray) -> int:
        if self.k is None:
            return len(energies)
        if isinstance(self.k, float | np.floating) and 0 < self.k < 1:
            return int(np.searchsorted(np.cumsum(energies), self.k * energies.sum())) + 1
        count = checks.whole_number("k, unless a share between 0 and 1,", self.k, 1)
        if count > len(energies):
            raise InputError(
                f"these data have only {len(energies)} components (the fewer of rows and columns), "
                f"not {count}: ask for fewer"
            )
        return count

    def _transform(self, points: np.ndarray) -> np.ndarray:
        return (points - self.mean_) @ self.components_.conj().T

    def inverse_transform(self, X: Any) -> np.ndarray:
        """The points of the original space that have the reduced rows X."""
        self._require_fit()
        scores = rows(X)
        if scores.shape[1] != self.n_components_:
            raise InputError(f"X has {scores.shape[1]} columns: give one a component, {self.n_components_}")
        return scores @ self.components_ + self.mean_
