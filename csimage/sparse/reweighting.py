"""ℓp minimisation for p < 1, by reweighting. Nothing is proven of it."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import ReconstructionWarning
from csimage.sparse.convex import basis_pursuit
from csimage.sparse.row_space import row_space
from csimage.sparse.scaling import norm
from csimage.sparse.system import Recovery, System

_SETTLED = 1e-4  # of ‖x‖: a smaller change from one round to the next ends the search
# The weights' smoothing, as a share of the largest entry. A slower fall avoids more local minima, and takes
# longer.
_SMOOTHING = np.geomspace(1, 1e-3, 100)


@dataclass(frozen=True, eq=False)
class UncertifiedRecovery(Recovery):
    """A local minimum: `converged` says that it fits and has stopped moving, not that it is the best.

    Attributes:
        objective: Σ |x|ᵖ, which is never above that of basis pursuit's answer.
        certified: always False.
    """

    objective: float
    certified: bool = False


def lp_recovery(
    A: Any, y: Any, p: float = 0.5, epsilon: float = 0.0, *, rounds: int = 12
) -> UncertifiedRecovery:
    """An x of small Σ |x|ᵖ with ‖Ax − y‖₂ ≤ epsilon, for 0 < p ≤ 1.

    Reweighted least squares finds a start, and up to `rounds` of reweighted ℓ1 make its zeros exact. It often
    recovers vectors that are not sparse enough for basis pursuit.
    """
    p, rounds = checks.number("p", p, above=True, most=1), checks.whole_number("rounds", rounds, 1)
    system = System(A, y)
    matrix, measured = system.dense(), system.y.astype(np.result_type(np.asarray(y), np.float32))
    first = basis_pursuit(matrix, measured, epsilon)
    best = x = first.solution
    settled = p == 1 or not x.any()
    if first.converged and not settled and 2 * np.count_nonzero(x) > len(matrix):
        x = _reweighted_least_squares(system, p)
    for _ in range(rounds if first.converged and not settled else 0):
        scales = (np.abs(x) / np.abs(x).max() + _SMOOTHING[-1]) ** (1 - p)
        with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
            found = basis_pursuit(matrix * scales, measured, epsilon)
        if not found.converged:
            break
        previous, x = x, scales * found.solution
        best = min(best, x, key=lambda each: np.sum(np.abs(each) ** p))
        if settled := norm(x - previous) <= _SETTLED * norm(x):
            break
    return UncertifiedRecovery(
        solution=best.reshape(system.operator.input_shape),
        residual=norm(matrix @ best - system.y),
        converged=first.converged and settled,
        objective=float(np.sum(np.abs(best) ** p)),
    )


def _reweighted_least_squares(system: System, p: float) -> np.ndarray:
    """An x with Ax = y that nearly minimises Σ (|x|² + δ²)^(p/2), followed as δ falls."""
    scaled = system.equilibrated()[0]
    space = row_space(scaled.dense(), scaled.y)
    rows, adjoint = space.rows, space.rows.conj().T
    x = adjoint @ space.targets
    largest = np.abs(x).max()
    for smoothing in _SMOOTHING:
        weights = (np.abs(x / largest) ** 2 + smoothing**2) ** (1 - p / 2)
        x = weights * (adjoint @ np.linalg.solve((rows * weights) @ adjoint, space.targets))
    return x
