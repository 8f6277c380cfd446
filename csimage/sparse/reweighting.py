"""ℓp minimisation for p < 1, as a sequence of weighted ℓ1 problems. Nothing is proven of it."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import ReconstructionWarning
from csimage.sparse.convex import basis_pursuit
from csimage.sparse.scaling import norm
from csimage.sparse.system import Recovery, System

_SETTLED = 1e-4  # of ‖x‖: a smaller change from one round to the next ends the search
# The weights are smoothed at the size of the (rows / 4)-th largest entry, as Candès, Wakin and Boyd advise.
_SMOOTHING_RANK = 4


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

    It starts from basis pursuit and penalises large entries less in each of up to `rounds` more. It often
    recovers vectors that are not sparse enough for ℓ1.
    """
    p, rounds = checks.number("p", p, above=True, most=1), checks.whole_number("rounds", rounds, 1)
    system = System(A, y)
    matrix, measured = system.dense(), system.y.astype(np.result_type(np.asarray(y), np.float32))
    first = basis_pursuit(matrix, measured, epsilon)
    best = x = first.solution
    settled = p == 1 or not x.any()
    for _ in range(rounds if first.converged and not settled else 0):
        sizes = np.abs(x) / np.abs(x).max()
        smoothing = max(np.sort(sizes)[::-1][min(len(matrix) // _SMOOTHING_RANK, len(x) - 1)], 1e-3)
        scales = (sizes + smoothing) ** (1 - p)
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
