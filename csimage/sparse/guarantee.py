"""Will a matrix recover sparse signals, and how well? Each classical condition, with its verdict."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.sparse import error_bounds
from csimage.sparse.bounds import Bounds, closed
from csimage.sparse.columns import gain_limits, mutual_coherence
from csimage.sparse.error_bounds import ErrorBound
from csimage.sparse.kruskal import kruskal_rank
from csimage.sparse.null_space import largest_share
from csimage.sparse.scaling import column_lengths
from csimage.sparse.system import FlatMap, checked_sparsity

_ROUNDING = 1e-12  # a cosine or an isometry constant this close to its threshold could be on either side
_RIP_THRESHOLDS = (
    ("1/3", 1 / 3, "basis pursuit recovers exactly"),
    ("√2 − 1", error_bounds.CANDES_THRESHOLD, "it is stable under noise, by Candès's bound"),
    ("4/√41", error_bounds.ROBUST_THRESHOLD, "it is stable under noise, by the robust null space property"),
)


@dataclass(frozen=True)
class Condition:
    """One condition for recovery.

    Attributes:
        name: "coherence", "Kruskal rank", "RIP" or "null space property".
        requirement: what its quantity must satisfy, in words; `threshold` is the number in it.
        value: limits on that quantity.
        verdict: "proven", "disproven" or "open".
        implies: what follows if it is proven.
    """

    name: str
    requirement: str
    threshold: float
    value: Bounds
    verdict: str
    implies: str


@dataclass(frozen=True)
class Guarantee:
    """What can be proven about recovering every vector of a sparsity, or every vector on one support.

    Attributes:
        verdict: whether basis pursuit recovers them all: "proven", "disproven" or "open".
        conditions: the evidence. Only the null space property is necessary as well as sufficient.
        bounds: the error bounds that are proven, each with `tail_gain`, `noise_gain` and `theorem`.
    """

    sparsity: int
    support: tuple[int, ...] | None
    verdict: str
    conditions: tuple[Condition, ...]
    bounds: tuple[ErrorBound, ...]

    def error_bound(self, epsilon: float = 0.0, tail: float = 0.0) -> float:
        """A limit on ‖x̂ − x‖₂ for noise up to `epsilon` and an ℓ1 norm of `tail` off the support."""
        epsilon, tail = checks.number("epsilon", epsilon), checks.number("tail", tail)
        exact = self.verdict == "proven" and not (epsilon or tail)
        return min((bound.at(tail, epsilon) for bound in self.bounds), default=0.0 if exact else math.inf)

    def __str__(self) -> str:
        vectors = (
            f"{self.sparsity}-sparse vector" if self.support is None else f"vector on {list(self.support)}"
        )
        lines = [f"Basis pursuit recovers every {vectors}: {self.verdict}"]
        lines += [
            f"  {each.name:<20} {each.requirement:<17} {each.verdict:<10} {each.value}"
            for each in self.conditions
        ]
        if self.bounds:
            best = min(self.bounds, key=lambda bound: bound.noise_gain)
            lines.append(
                f"‖x̂ − x‖₂ ≤ {best.noise_gain:.3g} ε + {best.tail_gain:.3g} σ, "
                f"for noise up to ε and an ℓ1 norm σ off the support ({best.theorem})"
            )
        return "\n".join(lines)


def recovery_guarantee(A: Any, sparsity: int | None = None, *, support: Any = None) -> Guarantee:
    """Whether A recovers every vector with `sparsity` non-zeros, or every one on a `support`, and how well.

    The RIP is judged for the multiple of A that does best, as scaling changes nothing else. For a support, a
    list of flat indices, the null space property is that support's, and the other conditions are for its
    size.
    """
    matrix = FlatMap(A).dense()
    size, places = _asked_for(sparsity, support, matrix.shape[1])
    order = min(2 * size, matrix.shape[1])
    rank, (least, most) = kruskal_rank(matrix), gain_limits(matrix, order)
    delta = Bounds(
        *closed(
            error_bounds.isometry_constant(least.upper, most.lower),
            error_bounds.isometry_constant(least.lower, most.upper),
        )
    )
    isometries = [
        Condition("RIP", f"δ({order}) < {text}", threshold, delta, _below(delta, threshold), implies)
        for text, threshold, implies in _RIP_THRESHOLDS
    ]
    share = largest_share(matrix, size, places)
    bounds = [*error_bounds.from_isometry(size, least.lower, most.upper)]
    if math.isfinite((robust := error_bounds.from_null_space(matrix, size, share.upper)).tail_gain):
        bounds.append(robust)
    holds = share.holds
    if holds is None:  # the RIP implies the property, and the property implies the rank
        holds = True if bounds else False if places is None and rank.upper < order else None
    identifiable = (
        True if rank.lower >= order or (holds and places is None) else False if rank.upper < order else None
    )
    conditions = (
        _coherence(matrix, size),
        Condition(
            "Kruskal rank",
            f"at least {order}",
            order,
            rank,
            _verdict(identifiable),
            "no two have the same measurements",
        ),
        *isometries,
        Condition(
            "null space property",
            "share < 1/2",
            0.5,
            share,
            _verdict(holds),
            "basis pursuit recovers exactly",
        ),
    )
    listed = None if places is None else tuple(places.tolist())
    return Guarantee(size, listed, _verdict(holds), conditions, tuple(bounds))


def _asked_for(sparsity: int | None, support: Any, width: int) -> tuple[int, np.ndarray | None]:
    if (sparsity is None) == (support is None):
        raise InputError(
            "a guarantee is for a number of non-zeros or for their places: give sparsity or support"
        )
    if sparsity is not None:
        return checked_sparsity(sparsity, width), None
    places = np.asarray(sorted(support) if isinstance(support, set) else support).ravel()
    if places.dtype == bool and len(places) == width:
        places = np.flatnonzero(places)
    if not len(places) or places.dtype.kind not in "iu" or places.min() < 0 or places.max() >= width:
        raise InputError(
            f"support must list whole numbers from 0 to {width - 1}: give the non-zeros' indices"
        )
    places = np.unique(places)
    return len(places), places


def _coherence(matrix: np.ndarray, size: int) -> Condition:
    lengths, threshold = column_lengths(matrix), 1 / (2 * size - 1)
    cosine = mutual_coherence(matrix) if lengths.all() else math.inf
    implies = "OMP recovers exactly"
    if lengths.max() <= lengths.min() * (1 + _ROUNDING):
        implies = "OMP and basis pursuit recover exactly"
    value = Bounds(cosine, cosine)
    return Condition(
        "coherence", f"μ < 1/{2 * size - 1}", threshold, value, _below(value, threshold), implies
    )


def _below(value: Bounds, threshold: float) -> str:
    return _verdict(
        True
        if value.upper < threshold - _ROUNDING
        else False
        if value.lower > threshold + _ROUNDING
        else None
    )


def _verdict(holds: bool | None) -> str:
    return "open" if holds is None else "proven" if holds else "disproven"
