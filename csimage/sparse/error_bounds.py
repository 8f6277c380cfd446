"""How far basis pursuit's answer can be from x, under noise and for an x that is only nearly sparse.

Every bound has the form ‖x̂ − x‖₂ ≤ C σ + D ε, where σ is the ℓ1 norm of x outside its s largest entries and
ε limits both the noise and the misfit allowed. The theorems are those of Candès (2008), and of Foucart and
Rauhut, "A Mathematical Introduction to Compressive Sensing", chapters 4 and 6.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage import checks
from csimage.sparse import certificates
from csimage.sparse.columns import gain_limits
from csimage.sparse.null_space import largest_share
from csimage.sparse.row_space import row_space
from csimage.sparse.scaling import EPS, column_lengths, norm, reciprocal_scales, row_scales
from csimage.sparse.system import FlatMap, checked_sparsity

CANDES_THRESHOLD = math.sqrt(2) - 1
ROBUST_THRESHOLD = 4 / math.sqrt(41)
_SAFETY = 1 + 1e-9  # covers the rounding of the constants themselves


@dataclass(frozen=True)
class ErrorBound:
    """C and D, and the theorem that gives them."""

    tail_gain: float
    noise_gain: float
    theorem: str

    def at(self, tail: float, epsilon: float) -> float:
        return _SAFETY * (
            (self.tail_gain * tail if tail else 0.0) + (self.noise_gain * epsilon if epsilon else 0.0)
        )


def recovery_error_bound(A: Any, x: Any, s: int, epsilon: float = 0.0, *, gap: float = 0.0) -> float:
    """A proven limit on ‖x̂ − x‖₂ for x̂ = basis_pursuit(A, Ax + e, epsilon) and any ‖e‖₂ ≤ epsilon.

    x need only be nearly s-sparse. The limit is the best of those from the restricted isometry constant, from
    the robust null space property, and from that property for the signs of x's s largest entries alone, which
    a dual certificate proves. It is infinite if none can be proven.

    Args:
        gap: the `gap` of the x̂ in hand. At 0 the limit is for the exact minimiser.
    """
    flat = FlatMap(A)
    values, epsilon = certificates.signal(flat, x), checks.number("epsilon", epsilon)
    size, gap = checked_sparsity(s, len(values)), checks.number("gap", gap, most=0.5)
    matrix, order = flat.dense(), np.argsort(-np.abs(values), kind="stable")
    signs = np.sign(values)
    signs[order[size:]] = 0
    # In each theorem, ‖x̂‖₁ − ‖x‖₁ enters as twice the tail does.
    tail = float(np.abs(values[order[size:]]).sum() + np.abs(values).sum() * gap / (1 - gap) / 2)
    if not signs.any() and not gap:  # zero is feasible, and nothing is shorter
        return 0.0
    certificate = certificates.optimal(matrix, signs) if signs.any() else None
    if certificate is not None and certificate.unique is False:  # then so is every stronger condition
        return math.inf
    if certificate is not None and certificate.unique and not (tail or epsilon):
        return 0.0
    best = min(
        (bound.at(tail, epsilon) for bound in _from_certificates(matrix, signs, certificate)),
        default=math.inf,
    )
    # The searches below can take seconds, so each runs only if a quick look leaves it a chance of winning.
    support, pairs = order[:size], order[: 2 * size]
    ratio = 0.0 if certificate is None or certificate.dual is None else certificate.peak
    if ratio < 1 and from_null_space(matrix, size, ratio / (1 + ratio)).at(tail, epsilon) < best:
        share = largest_share(matrix, size, support).upper
        best = min(best, from_null_space(matrix, size, share).at(tail, epsilon))
    gains = np.linalg.svdvals(matrix[:, pairs])
    if any(bound.at(tail, epsilon) < best for bound in from_isometry(size, gains[-1], gains[0])):
        least, most = gain_limits(matrix, len(pairs))
        best = min(
            [best, *(bound.at(tail, epsilon) for bound in from_isometry(size, least.lower, most.upper))]
        )
    return best


def isometry_constant(least: float, most: float) -> float:
    """δ of the multiple of A that has the lowest, from A's least and largest gain on sparse vectors."""
    ratio = (least / most) ** 2 if most else 0.0
    return float((1 - ratio) / (1 + ratio))


def from_isometry(size: int, least: float, most: float) -> Iterator[ErrorBound]:
    """The bounds that hold if least ‖x‖ ≤ ‖Ax‖ ≤ most ‖x‖ for all x with 2s non-zeros."""
    delta = isometry_constant(least, most) + 1e-12
    if delta < CANDES_THRESHOLD:
        scale = math.sqrt(1 + delta) / most  # A's best multiple, which scales the noise too
        rho, alpha = math.sqrt(2) * delta / (1 - delta), 2 * math.sqrt(1 + delta) / (1 - delta)
        yield ErrorBound(2 * (1 + rho) / (1 - rho) / math.sqrt(size), 2 * alpha / (1 - rho) * scale, "RIP")
    if delta < ROBUST_THRESHOLD:
        scale, denominator = math.sqrt(1 + delta) / most, math.sqrt(1 - delta**2) - delta / 4
        rho, tau = delta / denominator, math.sqrt(1 + delta) / denominator * scale
        theorem = "robust null space property, from the RIP"
        yield ErrorBound(
            2 * (1 + rho) ** 2 / (1 - rho) / math.sqrt(size), 2 * (3 + rho) * tau / (1 - rho), theorem
        )
        yield _from_robust_property(rho, math.sqrt(size) * tau, theorem)


def from_null_space(matrix: np.ndarray, size: int, share: float) -> ErrorBound:
    """The bound if no null vector has more than `share` of its ℓ1 norm on the support.

    Any v is a null vector plus one no longer than ‖Av‖ over A's least singular value. That makes the null
    space property robust.
    """
    theorem, share = "robust null space property", share + 1e-7
    if share >= 0.5:
        return ErrorBound(math.inf, math.inf, theorem)
    rho, scales = share / (1 - share), row_scales(matrix)
    space = row_space(matrix * scales[:, None])
    inverse = float(np.linalg.svdvals(space.transform * scales).max(initial=0)) * (1 + space.error)
    return _from_robust_property(rho, math.sqrt(size + rho**2 * (matrix.shape[1] - size)) * inverse, theorem)


def _from_robust_property(rho: float, tau: float, theorem: str) -> ErrorBound:
    """From ‖v_S‖₁ ≤ ρ ‖v off S‖₁ + τ ‖Av‖₂ for all v. It limits the ℓ1 error, and so the ℓ2 error."""
    return ErrorBound(2 * (1 + rho) / (1 - rho), 4 * tau / (1 - rho), theorem)


def _from_certificates(
    matrix: np.ndarray, signs: np.ndarray, optimal: certificates.Certificate | None
) -> Iterator[ErrorBound]:
    """Bounds from dual vectors between the shortest, which magnifies noise least, and the one of lowest peak.

    With h = x̂ − x, a dual vector v of peak θ gives (1 − θ) ‖h off S‖₁ ≤ 2σ + 2ε‖v‖, and a left inverse P of
    the support's columns gives ‖h_S‖₂ ≤ 2ε‖P‖ + max ‖P aⱼ‖ ‖h off S‖₁. Both allow for rounding in v and P.
    """
    if optimal is None or optimal.dual is None:
        return
    unit, used = float(reciprocal_scales(np.abs(matrix).max())), signs != 0
    matrix, rounding = unit * matrix, EPS * (len(matrix) + 2)
    for weights in (np.ones(len(matrix)), row_scales(matrix)):
        columns = matrix[:, used] * weights[:, None]
        scales = row_scales(columns.T)
        inverse = scales[:, None] * np.linalg.pinv(columns * scales) * weights
        products, errors = inverse @ matrix, rounding * (np.abs(inverse) @ np.abs(matrix))
        margin = 1 - norm(np.abs(products[:, used] - np.eye(used.sum())) + errors[:, used])
        if not margin > 0:
            continue
        leak = float(column_lengths((np.abs(products) + errors)[:, ~used]).max(initial=0)) / margin
        direct = 2 * float(np.linalg.norm(inverse, 2)) / margin
        for part in np.linspace(0, 1, 11):
            dual = (1 - part) * (inverse.conj().T @ signs[used]) + part * optimal.dual / unit
            misses = np.abs(matrix.conj().T @ dual - signs) + rounding * (np.abs(dual) @ np.abs(matrix))
            defect = norm(misses[used])
            if (room := 1 - float(misses[~used].max(initial=0)) - defect * leak) > 0:
                growth = math.hypot(1, leak) / room if not used.all() else 0.0
                noise_gain = direct + growth * (2 * norm(dual) + defect * direct)
                yield ErrorBound(2 * growth, noise_gain * unit, "dual certificate")
