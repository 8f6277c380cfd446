"""How spread out the vectors are that a matrix cannot see.

Both measures are convex in h, so over the null space's ℓ1 ball they peak at a vertex. For a real null space
of dimension d the vertices are the vectors that vanish at d − 1 places, which can be listed if they are few.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage.sparse import subsets
from csimage.sparse.bounds import Bounds, closed
from csimage.sparse.columns import gram_blocks, largest_sums
from csimage.sparse.system import FlatMap, checked_sparsity

_MOST_PROGRAMS = 2000  # of the smallest size


@dataclass(frozen=True)
class NullSpaceProperty(Bounds):
    """Limits on the largest share of a null vector's ℓ1 norm that s entries can hold."""

    @property
    def holds(self) -> bool | None:
        """Whether that share is below ½, so that ℓ1 recovers every s-sparse vector; None if undecided."""
        half = 0.5 - 1e-9  # a tie means that some solution is not unique
        return True if self.upper < half else False if self.lower >= half else None


def null_space_property(A: Any, sparsity: int) -> NullSpaceProperty:
    """The largest ‖h_S‖₁ / ‖h‖₁ over null vectors h and supports S of that size; see its `holds`."""
    space = _NullSpace(A)
    size = checked_sparsity(sparsity, space.width)
    if space.dimension == 0:
        return NullSpaceProperty(0.0, 0.0)
    found, exact = space.search(lambda shares: largest_sums(shares, size), size)
    if exact:
        return NullSpaceProperty(found, found)
    if space.is_real and (share := _by_linear_programs(space.rows, size)) is not None:
        return NullSpaceProperty(share, share)
    return NullSpaceProperty(*closed(found, space.share_limit(size)))


def null_space_distortion(A: Any) -> Bounds:
    """The largest √n ‖h‖₂ / ‖h‖₁ over null vectors h: 1 if all are flat (or there are none), √n for a spike.

    With distortion Δ, ℓ1 minimisation recovers every vector with fewer than n / (4Δ²) non-zeros.
    """
    space = _NullSpace(A)
    if space.dimension == 0:
        return Bounds(1.0, 1.0)
    found, exact = space.search(lambda shares: np.linalg.norm(shares, axis=1), 1)
    limit = found if exact else math.sqrt(space.share_limit(1))  # ‖h‖₂² ≤ ‖h‖∞ ‖h‖₁
    return Bounds(*closed(math.sqrt(space.width) * found, math.sqrt(space.width) * limit))


class _NullSpace:
    """A null space, held as orthonormal `rows` that span its complement."""

    def __init__(self, A: Any) -> None:
        self.matrix = FlatMap(A).dense()
        lengths = np.linalg.norm(self.matrix, axis=1, keepdims=True)
        rows = _row_space(self.matrix / np.where(lengths > 0, lengths, 1))
        if np.iscomplexobj(rows):  # a space closed under conjugation has the measures of its real part
            real_rows = _row_space(np.concatenate([rows.real, rows.imag]))
            rows = real_rows if len(real_rows) == len(rows) else rows
        self.rows, self.width, self.is_real = rows, rows.shape[1], np.isrealobj(rows)
        self.dimension = self.width - len(rows)

    def search(self, measure: Callable[[np.ndarray], np.ndarray], size: int) -> tuple[float, bool]:
        """The most that `measure` gives on rows |h| / ‖h‖₁, and whether every vertex was tried."""
        rank = len(self.rows)
        side = min(rank + 1, self.dimension)
        exact = self.dimension == 1 or (self.is_real and subsets.affordable(self.width, rank + 1, side, side))
        worst = 0.0
        for vectors in self._vertices() if exact else self._peaked(size):
            magnitudes = np.abs(vectors)
            shares = magnitudes / magnitudes.sum(axis=1, keepdims=True)
            worst = max(worst, float(measure(shares).max(initial=0)))
        return worst, exact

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

    def _peaked(self, size: int) -> Iterator[np.ndarray]:
        """Null vectors with much of their weight on `size` entries, by reweighted least squares."""
        rank = len(self.rows)
        steps = min(200, 2**33 // max(1, rank * rank * self.width))
        for spike in np.argsort(np.linalg.norm(self.rows, axis=0))[: max(1, steps // 25)]:
            vector = self._project(np.eye(1, self.width, spike))[0]
            for step in range(min(steps, 25) + 1):
                if np.linalg.norm(vector) < 1e-8:  # no null vector uses this coordinate
                    break
                vector /= np.abs(vector).max()
                yield vector[None]
                # Least Σ |h|² / weights among null vectors with a given pull on the largest entries.
                weights = np.abs(vector) + 0.1 * 0.7**step / math.sqrt(self.width)
                largest = np.argsort(weights)[-size:]
                pull = np.zeros_like(vector)
                pull[largest] = vector[largest]
                scaled = self.rows * weights
                pull -= np.linalg.solve(scaled @ self.rows.conj().T, self.rows @ pull) @ scaled.conj()
                vector = self._project(pull / (np.abs(pull).max() or 1))

    def share_limit(self, size: int) -> float:
        """An upper limit on ‖h_S‖₁ / ‖h‖₁.

        For any diagonal D and any B with this null space, h = (I − D BᴴB) h, so h_S is at most what the
        `size` largest entries in a column of that matrix allow.
        """
        limit = 1.0
        for matrix in (self.rows, self.matrix):
            own, rival = np.empty(self.width), np.empty(self.width)
            for start, block in gram_blocks(matrix):
                span = slice(start, start + len(block))
                own[span] = block.diagonal(start)
                np.fill_diagonal(block[:, start:], 0)
                rival[span] = block.max(axis=1)
            scales = 1 / np.maximum(own + rival, 1e-300)  # evens out each row's largest entries
            worst = 0.0
            for start, block in gram_blocks(matrix):
                block *= scales
                np.fill_diagonal(block[:, start:], 1 - block.diagonal(start))
                worst = max(worst, float(largest_sums(block, size).max()))
            limit = min(limit, worst)
        return limit


def _row_space(matrix: np.ndarray) -> np.ndarray:
    _, strengths, rows = np.linalg.svd(matrix, full_matrices=False)
    return rows[strengths > 1e-12 * strengths.max(initial=0)]


def _orthogonal_to(stack: np.ndarray) -> np.ndarray:
    """For each (k + 1) × k matrix, a unit vector orthogonal to its columns."""
    return np.linalg.qr(stack, mode="complete")[0][..., -1]


def _by_linear_programs(rows: np.ndarray, size: int) -> float | None:
    """The exact share, from one linear program for each support and sign pattern, if those are few."""
    from scipy.optimize import linprog

    width = rows.shape[1]
    if size > 10 or math.comb(width, size) * 2 ** (size - 1) * (1 + rows.size / 400) > _MOST_PROGRAMS:
        return None
    balance, norm = np.hstack([rows, -rows]), np.ones((1, 2 * width))
    worst = 0.0
    for support in itertools.combinations(range(width), size):
        for signs in itertools.product([1, -1], repeat=size - 1):
            gain = np.zeros(width)
            gain[list(support)] = (1, *signs)
            best = linprog(np.concatenate([-gain, gain]), norm, [1], balance, np.zeros(len(rows)))
            if not best.success:
                return None
            worst = max(worst, -best.fun)
    return float(worst)
