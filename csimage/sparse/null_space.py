"""How spread out the vectors are that a matrix cannot see."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage.sparse import rational
from csimage.sparse.bounds import Bounds, closed
from csimage.sparse.columns import gain_limits, largest_sums
from csimage.sparse.null_vectors import NullVectors
from csimage.sparse.row_space import RowSpace, exact_row_space, row_space
from csimage.sparse.scaling import row_scales
from csimage.sparse.system import FlatMap, checked_sparsity

_MOST_PROGRAMS = 2000  # linear programs of the smallest size, at about 2 ms each
_TIE = 1e-7  # a share this close to ½ is beyond the linear programs' accuracy, and is settled exactly
_NEGLIGIBLE = 1e-7  # an error that leaves a measure exact to the digits that are printed


@dataclass(frozen=True)
class NullSpaceProperty(Bounds):
    """Limits on the largest share of a null vector's ℓ1 norm that s entries can hold."""

    @property
    def holds(self) -> bool | None:
        """Whether that share is below ½, so that ℓ1 recovers every s-sparse vector; None if undecided."""
        return True if self.upper < 0.5 else False if self.lower >= 0.5 else None


def null_space_property(A: Any, sparsity: int) -> NullSpaceProperty:
    """The largest ‖h_S‖₁ / ‖h‖₁ over null vectors h and supports S of that size; see its `holds`."""
    matrix = FlatMap(A).dense()
    return largest_share(matrix, checked_sparsity(sparsity, matrix.shape[1]))


def largest_share(matrix: np.ndarray, size: int, support: np.ndarray | None = None) -> NullSpaceProperty:
    """That share over all supports of a size, or on one."""
    lower, upper = _measured(matrix, lambda space: space.share(size, support), least=0.0, most=1.0)
    if support is None and matrix.shape[1] > len(matrix):  # some null vector has only m + 1 non-zeros
        lower = max(lower, min(1.0, size / (len(matrix) + 1)))
    return NullSpaceProperty(lower, max(lower, upper))


def null_space_distortion(A: Any) -> Bounds:
    """The largest √n ‖h‖₂ / ‖h‖₁ over null vectors h: 1 if all are flat (or there are none), √n for a spike.

    With distortion Δ, ℓ1 minimisation recovers every vector with fewer than n / (4Δ²) non-zeros.
    """
    matrix = FlatMap(A).dense()
    return Bounds(*_measured(matrix, _NullSpace.distortion, least=1.0, most=math.sqrt(matrix.shape[1])))


def null_space_spread(A: Any, count: int) -> Bounds:
    """The least share ε of its ℓ2 norm that a null vector keeps without any `count` of its entries.

    The null space is then (count, ε)-spread, and its distortion is at most √(n / count) / ε².
    With no null vectors, ε is 1.
    """
    matrix = FlatMap(A).dense()
    size = checked_sparsity(count, matrix.shape[1])
    # Negated, so that like the other measures it grows with the null space.
    lower, upper = _measured(matrix, lambda space: space.negated_spread(size), least=-1.0, most=0.0)
    return Bounds(abs(upper), abs(lower))


def _measured(
    matrix: np.ndarray, measure: Callable[["_NullSpace"], tuple[float, float]], least: float, most: float
) -> tuple[float, float]:
    """Limits on a measure that grows with the null space, from `least` for an empty one."""
    scaled = matrix * row_scales(matrix)[:, None]

    def limits(rows: RowSpace) -> tuple[float, float]:
        space = _NullSpace(matrix, rows)
        if rows.error > 0.01:
            return least, most
        if space.dimension == 0:
            return least, least
        lower, upper = measure(space)
        return max(least, min(lower, most)), min(most, max(upper, least))

    rows = row_space(scaled)
    whole = rows if rows.complete else exact_row_space(scaled)
    if whole is not None and len(whole.rows) == len(rows.rows):
        return limits(whole)
    upper = limits(rows)[1]  # the rows left out may shrink the null space, so only this limit stands
    return least if whole is None else min(upper, limits(whole)[0]), upper


class _NullSpace(NullVectors):
    """Limits on each measure of a null space that is not empty."""

    def _widened(self, lower: float, upper: float, factor: float = 1.0) -> tuple[float, float]:
        doubt = self.doubt if self.doubt > _NEGLIGIBLE else 0.0
        return closed(factor * (lower - doubt), factor * (upper + doubt))

    def share(self, size: int, support: np.ndarray | None) -> tuple[float, float]:
        def held(shares: np.ndarray) -> np.ndarray:
            return largest_sums(shares, size) if support is None else shares[:, support].sum(axis=1)

        lower, worst, exact = self.search(held, size, support)
        upper = lower
        if not exact:
            patterns = _sign_patterns(self.width, size, support, _MOST_PROGRAMS / (1 + self.rows.size / 400))
            solved = _by_linear_programs(self.rows, patterns) if self.is_real and patterns else None
            if solved is None:
                upper = self.share_limit(size, support)
            elif solved[0] > lower:
                lower, worst = solved
                upper = lower
        margin = _TIE + self.doubt
        if min(abs(lower - 0.5), abs(upper - 0.5)) > margin:
            return self._widened(lower, upper)
        return self._near_a_tie(lower, upper, margin, worst, size, support)

    def _near_a_tie(
        self,
        lower: float,
        upper: float,
        margin: float,
        worst: np.ndarray,
        size: int,
        support: np.ndarray | None,
    ) -> tuple[float, float]:
        """Limits that lie on the right side of ½, or on both if exact arithmetic cannot tell."""
        wide = lower - margin, upper + margin
        if self.matrix is None or self.matrix.imag.any() or abs(lower - 0.5) > margin:
            return wide
        witness, places = (
            np.zeros(self.width),
            np.argsort(np.abs(worst))[-size:] if support is None else support,
        )
        witness[places] = np.where(worst[places].real < 0, -1, 1)
        peak = rational.lowest_peak(self.matrix.real, witness)
        if peak is not None and peak >= 1:
            share = 1.0 if peak == math.inf else float(peak / (1 + peak))
            return share, share if upper - share < 1e-12 else wide[1]
        patterns = _sign_patterns(self.width, size, support, _MOST_PROGRAMS)
        peaks = []
        for signs in patterns:
            if (peak := rational.lowest_peak(self.matrix.real, signs, repeats=len(patterns))) is None:
                return wide
            peaks.append(peak)
        if not peaks:
            return wide
        peak = max(peaks)
        share = 1.0 if peak == math.inf else float(peak / (1 + peak))
        return (share, share) if peak >= 1 else (min(share, math.nextafter(0.5, 0)),) * 2

    def distortion(self) -> tuple[float, float]:
        found, _, exact = self.search(lambda shares: np.linalg.norm(shares, axis=1), 1)
        limit = found if exact else math.sqrt(self.share_limit(1))  # ‖h‖₂² ≤ ‖h‖∞ ‖h‖₁
        return self._widened(found, limit, math.sqrt(self.width))

    def negated_spread(self, size: int) -> tuple[float, float]:
        """What a null vector must keep off S is the least singular value of the rows' columns on S."""
        if size > len(self.rows):
            return 0.0, 0.0
        least = gain_limits(self.rows, size)[0]
        floor = least.lower
        if not least.exact and self.matrix is not None:
            floor = max(
                floor, gain_limits(self.matrix, size)[0].lower / float(np.linalg.norm(self.matrix, 2))
            )
        return self._widened(-least.upper, -floor)


def _sign_patterns(width: int, size: int, support: np.ndarray | None, most: float) -> list[np.ndarray]:
    """Every vector of signs on the support, or on any of that size, up to negation; none if over `most`."""
    if size > 12 or (math.comb(width, size) if support is None else 1) * 2 ** (size - 1) > most:
        return []
    patterns = []
    for places in itertools.combinations(range(width) if support is None else support, size):
        for signs in itertools.product([1, -1], repeat=size - 1):
            patterns.append(np.zeros(width))
            patterns[-1][list(places)] = (1, *signs)
    return patterns


def _by_linear_programs(rows: np.ndarray, patterns: list[np.ndarray]) -> tuple[float, np.ndarray] | None:
    """The exact share and its null vector, from one linear program for each pattern of signs."""
    from scipy.optimize import linprog

    balance, total = np.hstack([rows, -rows]), np.ones((1, 2 * rows.shape[1]))
    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    solved = [
        linprog(np.concatenate([-signs, signs]), total, [1], balance, np.zeros(len(rows)), options=options)
        for signs in patterns
    ]
    if not all(each.success for each in solved):
        return None
    best = min(solved, key=lambda each: each.fun)
    return -float(best.fun), np.subtract(*best.x.reshape(2, -1))
