"""Recovery by ℓ1 minimisation, on the engine that reconstructs images."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from csimage import checks, engine
from csimage.engine import Solution
from csimage.engine.solving import SOLVERS
from csimage.errors import InputError, ReconstructionWarning
from csimage.sparse import finishing, linear_program
from csimage.sparse.system import System

# By this gap the iterates have usually shown which entries are not zero.
_REVEALING_GAP = 3e-3


def basis_pursuit(
    A: Any,
    y: Any,
    epsilon: float = 0.0,
    *,
    real: bool = False,
    tol: float | None = None,
    max_iter: int = 10_000,
    solver: str = "auto",
) -> Solution:
    """The x of least ℓ1 norm with ‖Ax − y‖₂ ≤ epsilon.

    The result's `dual` is a v with |Aᴴv| ≤ 1, so that no x can do better than Re⟨v, y⟩ − epsilon ‖v‖₂, and
    `gap` is how far above that the solution is. With epsilon 0, a sparse answer is finished by algebra: it is
    exact to rounding error, and its zeros are zeros.

    Args:
        real: keep x real although A or y is complex.
        tol: the gap to reach. By default it follows the noise: 10 epsilon / ‖y‖₂, kept from 1e-6 to 1e-4.
        solver: one of the engine's; or "simplex" or "interior-point", which solve the linear program of a
            real x with epsilon 0 through cvxpy.
    """
    checks.choice("solver", solver, (*SOLVERS, *linear_program.SOLVERS))
    epsilon, system = checks.number("epsilon", epsilon), System(A, y)
    if tol is None:
        tol = float(np.clip(10 * epsilon / (np.linalg.norm(system.y) or 1.0), 1e-6, 1e-4))
    tol = checks.number("tol", tol, most=1)
    if solver in linear_program.SOLVERS:
        if epsilon or (system.dtype.kind == "c" and not real):
            raise InputError("a linear program needs a real x and epsilon 0: use solver 'auto' or 'cvxpy'")
        return _announced(linear_program.solve(system, solver, tol), tol)

    measured = system.shaped_output(system.y)
    run = partial(engine.solve, system.operator, measured, epsilon=epsilon, real=real, solver=solver)
    if epsilon or not tol or (real and system.dtype.kind == "c"):
        return _announced(run(tol=tol, max_iter=max_iter), tol)
    first_tol = tol if solver == "cvxpy" else max(tol, _REVEALING_GAP)
    rough = run(tol=first_tol, max_iter=max_iter)
    found = finishing.finished(system, rough, tol)
    if not found.converged and rough.converged and rough.iterations < max_iter:
        closer = finishing.finished(system, run(tol=tol, max_iter=max_iter - rough.iterations), tol)
        best = closer if (closer.gap or 0) <= (found.gap or 0) else found
        found = replace(best, iterations=rough.iterations + closer.iterations)
    return _announced(found, tol)


def lasso(
    A: Any,
    y: Any,
    lam: float | None = None,
    *,
    radius: float | None = None,
    real: bool = False,
    tol: float = 1e-8,
    max_iter: int = 20_000,
) -> Solution:
    """The x of least ½‖Ax − y‖₂² + lam ‖x‖₁, or of least ½‖Ax − y‖₂² with ‖x‖₁ ≤ radius.

    It uses accelerated proximal gradient. scikit-learn's `alpha` is `lam` over the number of rows.
    """
    if (lam is None) == (radius is None):
        raise InputError("lasso takes either a weight or a limit for the ℓ1 norm: give one of lam and radius")
    found = engine.solve(A, y, lam=lam, radius=radius, real=real, tol=tol, max_iter=max_iter, solver="fista")
    return _announced(found, tol)


def _announced(found: Solution, tol: float) -> Solution:
    """The solution, after a warning if it is not what was asked for."""
    if found.stop_reason == "infeasible":
        message = f"no x fits y that closely (the least misfit is {found.residual:.3g}): raise epsilon"
    elif tol and not found.converged:
        gap = "" if found.gap is None else f" at a gap of {found.gap:.2g}"
        message = f"stopped{gap} after {found.iterations} iterations, short of tol: raise max_iter or tol"
    else:
        return found
    warnings.warn(message, ReconstructionWarning, stacklevel=3)
    return found
