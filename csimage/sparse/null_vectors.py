"""The search for the most concentrated vectors of a null space.

A measure that is convex in h peaks, over the null space's ℓ1 ball, at a vertex. For a real null space of
dimension d the vertices are the vectors that vanish at d − 1 places, which can be listed if they are few.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from csimage.sparse import subsets
from csimage.sparse.columns import gram_blocks, largest_sums
from csimage.sparse.row_space import RowSpace


class NullVectors:
    """A null space, held as orthonormal `rows` that span its complement.

    `matrix` is the user's own, or None if some of its rows were left out.
    """

    def __init__(self, matrix: np.ndarray, space: RowSpace) -> None:
        rows = space.rows
        if np.iscomplexobj(rows):  # a space closed under conjugation has the measures of its real part
            _, singular_values, real_rows = np.linalg.svd(
                np.vstack([rows.real, rows.imag]), full_matrices=False
            )
            rows = real_rows[: len(rows)] if singular_values[len(rows) :].max(initial=0) < 1e-12 else rows
        self.rows, self.width, self.is_real = rows, rows.shape[1], np.isrealobj(rows)
        self.dimension = self.width - len(rows)
        # How far the error in the rows can move a share of the ℓ1 norm.
        self.doubt = 2 * math.sqrt(self.width) * space.error
        self.matrix = matrix if space.complete else None

    def search(
        self, measure: Callable[[np.ndarray], np.ndarray], size: int, support: np.ndarray | None = None
    ) -> tuple[float, np.ndarray, bool]:
        """The most that `measure` gives on rows |h| / ‖h‖₁, that h, and whether every vertex was tried."""
        rank = len(self.rows)
        side = min(rank + 1, self.dimension)
        exact = self.dimension == 1 or (self.is_real and subsets.affordable(self.width, rank + 1, side, side))
        most, worst = 0.0, np.zeros(self.width)
        for vectors in self._vertices() if exact else self._peaked(size, support):
            magnitudes = np.abs(vectors)
            values = measure(magnitudes / magnitudes.sum(axis=1, keepdims=True))
            if values.max() > most:
                most, worst = float(values.max()), vectors[values.argmax()].copy()
        return most, worst, exact

    def _vertices(self) -> Iterator[np.ndarray]:
        rank = len(self.rows)
        if self.dimension == 1:
            spike = np.linalg.norm(self.rows, axis=0).argmin()
            yield self._project(np.eye(1, self.width, spike))
        elif rank < self.dimension:  # the small problem is a null vector of rank + 1 columns
            for batch in subsets.batches(self.width, rank + 1, self.width):
                vectors = np.zeros((len(batch), self.width))
                np.put_along_axis(vectors, batch, _orthogonal_to(self.rows.T[batch]), axis=1)
                yield vectors
        else:  # it is a combination of the basis that vanishes at d − 1 places
            basis = np.linalg.qr(self.rows.T, mode="complete")[0][:, rank:]
            for batch in subsets.batches(self.width, self.dimension - 1, self.width):
                yield _orthogonal_to(basis[batch].mT) @ basis.T

    def _project(self, vectors: np.ndarray) -> np.ndarray:
        return vectors - vectors @ self.rows.T @ self.rows.conj()

    def _peaked(self, size: int, support: np.ndarray | None) -> Iterator[np.ndarray]:
        """Null vectors concentrated on `size` entries or on a support, by reweighted least squares."""
        rank = len(self.rows)
        steps = min(200, 2**33 // max(1, rank * rank * self.width))
        spikes = np.argsort(np.linalg.norm(self.rows, axis=0)) if support is None else support
        for spike in spikes[: max(1, steps // 25)]:
            vector = self._project(np.eye(1, self.width, spike))[0]
            for step in range(min(steps, 25) + 1):
                if np.linalg.norm(vector) < 1e-8:  # no null vector uses this coordinate
                    break
                vector /= np.abs(vector).max()
                yield vector[None]
                # Least Σ |h|² / weights among null vectors with a given inner product with the largest
                # entries.
                weights = np.abs(vector) + 0.1 * 0.7**step / math.sqrt(self.width)
                largest = np.argsort(weights)[-size:] if support is None else support
                target = np.zeros_like(vector)
                target[largest] = vector[largest]
                scaled = self.rows * weights
                target -= np.linalg.solve(scaled @ self.rows.conj().T, self.rows @ target) @ scaled.conj()
                vector = self._project(target / (np.abs(target).max() or 1))

    def share_limit(self, size: int, support: np.ndarray | None = None) -> float:
        """An upper limit on ‖h_S‖₁ / ‖h‖₁.

        For any diagonal D and any B with this null space, h = (I − D BᴴB) h, so h_S is at most what the
        `size` largest entries in a column of that matrix allow.
        """
        limit, candidates = 1.0, [self.rows]
        if self.matrix is not None and self.matrix.any():
            candidates.append(self.matrix / np.abs(self.matrix).max())
        for matrix in candidates:
            diagonal, off_diagonal = np.empty(self.width), np.empty(self.width)
            for start, block in gram_blocks(matrix):
                span = slice(start, start + len(block))
                diagonal[span] = block.diagonal(start)
                np.fill_diagonal(block[:, start:], 0)
                off_diagonal[span] = block.max(axis=1)
            scales = 1 / np.maximum(diagonal + off_diagonal, 1e-300)  # evens out each row's largest entries
            worst = 0.0
            for start, block in gram_blocks(matrix):
                block *= scales
                np.fill_diagonal(block[:, start:], 1 - block.diagonal(start))
                sums = largest_sums(block, size) if support is None else block[:, support].sum(axis=1)
                worst = max(worst, float(sums.max()))
            limit = min(limit, worst)
        return limit


def _orthogonal_to(stack: np.ndarray) -> np.ndarray:
    """For each (k + 1) × k matrix, a unit vector orthogonal to its columns."""
    return np.linalg.qr(stack, mode="complete")[0][..., -1]
