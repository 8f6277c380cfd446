"""Principal component analysis."""

from functools import partial
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.reduction import eigenvectors
from csimage.reduction.reducer import (
    Reducer,
    accepts_n_components,
    dense,
    in_precision_of,
    largest_entry_positive,
    rows,
)

# One side must be this many times the other before squaring the matrix saves much.
_LOPSIDED = 4
# Squaring halves the digits of weak components: below this share of the strongest, use the SVD instead.
_WEAKEST = 1e-6
_WEAKEST_BY_LANCZOS = 1e-8  # lower, as the SVD of a table that large is slow
# Past this many rows and columns, separating nearly tied components takes several times as long as the rest.
_LARGE = 1000


class PCA(Reducer):
    """The k orthonormal directions that hold the most variance.

    Args:
        k: how many components; or a share of the variance to keep, between 0 and 1; or None for all.
        center: subtract the mean row first. Without that, "variance" below is energy about zero.
        exact: separate components of nearly equal variance even in a table of over 1,000 rows and columns.

    Attributes:
        components_: (k, features), orthonormal rows, strongest first, each with its largest entry positive.
            `transform` is `(X - mean_) @ components_.conj().T`.
        explained_variance_: each component's squared singular value over (samples − 1).
        explained_variance_ratio_: its share of the total.
        converged_: False if nearly tied components were left mixed. They then hold about 1 % less variance.
        singular_values_, mean_, n_components_, n_features_in_: as in scikit-learn.
    """

    @accepts_n_components
    def __init__(self, k: float | None = None, *, center: bool = True, exact: bool = False) -> None:
        self.k = k
        self.center = center
        self.exact = exact

    def _fit(self, points: Any) -> None:
        samples = points.shape[0]
        if self.center and samples < 2:
            raise InputError("one sample has no variance: give PCA at least two rows")
        mean = points.mean(axis=0) if self.center else np.zeros(points.shape[1], points.dtype)
        self.converged_ = True
        if isinstance(points, np.ndarray) or not self._is_truncated(points):
            centred = dense(points) - mean if self.center else dense(points)
            total = float(np.vdot(centred.ravel("K"), centred.ravel("K")).real)
            found = (
                self._through_lanczos(centred, np.zeros_like(mean)) if self._is_truncated(centred) else None
            )
            energies, directions = found or self._through_square(centred) or self._through_svd(centred)
        else:  # subtracting the mean would fill in the zeros
            entries = points.tocoo(copy=True)
            entries.sum_duplicates()
            zeros = samples - np.bincount(entries.col, minlength=len(mean))
            total = float(np.sum(np.abs(entries.data - mean[entries.col]) ** 2) + zeros @ np.abs(mean) ** 2)
            energies, directions = self._through_lanczos(points, mean) or self._through_svd(
                dense(points) - mean
            )
        count = len(directions)
        self.mean_ = mean
        self.n_components_ = count
        self.components_ = largest_entry_positive(directions)
        self.singular_values_ = np.sqrt(energies[:count])
        self.explained_variance_ = energies[:count] / max(samples - 1, 1)
        self.explained_variance_ratio_ = energies[:count] / (total or 1.0)

    def _is_truncated(self, points: Any) -> bool:
        """Whether so few components are wanted that they are best found without the rest."""
        shorter = min(points.shape)
        if not isinstance(self.k, int | np.integer) or isinstance(self.k, bool) or self.k < 1:
            return False
        if not isinstance(points, np.ndarray):
            return bool(shorter >= max(20, 4 * self.k))
        square_is_cheap = shorter <= _LARGE and max(points.shape) >= _LOPSIDED * shorter
        return eigenvectors.is_worthwhile(shorter, int(self.k)) and not square_is_cheap

    def _through_lanczos(self, points: Any, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """From products with `points - mean`, which is never formed; None if that would lose digits."""
        conjugate = points.conj() if points.dtype.kind == "c" else points

        def scores(directions: np.ndarray) -> np.ndarray:
            return directions @ conjugate.T - (directions @ mean.conj())[:, None]

        def loadings(weights: np.ndarray) -> np.ndarray:
            return weights @ points - np.outer(weights.sum(axis=1), mean)

        wide, size = points.shape[1] > points.shape[0], min(points.shape)
        exact = self.exact or size <= _LARGE or not isinstance(points, np.ndarray)
        search: Any = eigenvectors.by_arpack
        if isinstance(points, np.ndarray):
            search = partial(eigenvectors.leading_eigenpairs, exact=exact)
        energies, vectors, converged = search(
            lambda block: scores(loadings(block)) if wide else loadings(scores(block)),
            size,
            self.k,
            points.dtype,
        )
        if (exact and not converged) or energies[-1] <= _WEAKEST_BY_LANCZOS * energies[0]:
            return None
        self.converged_ = converged
        return energies, loadings(vectors) / np.sqrt(energies[:, None]) if wide else vectors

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
        _, singular_values, directions = np.linalg.svd(centred, full_matrices=False)
        return singular_values**2, directions[: self._count(singular_values**2)]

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

    def _transform(self, points: Any) -> np.ndarray:
        directions = self.components_.conj().T
        if isinstance(points, np.ndarray):
            return (points - self.mean_) @ directions
        return points @ directions - self.mean_ @ directions

    def inverse_transform(self, X: Any) -> np.ndarray:
        """The points of the original space that have the reduced rows X."""
        self._require_fit()
        scores = rows(X)
        if scores.shape[1] != self.n_components_:
            raise InputError(f"X has {scores.shape[1]} columns: give one a component, {self.n_components_}")
        return in_precision_of(getattr(X, "dtype", None), scores @ self.components_ + self.mean_)
