"""Recovery by ℓ1 minimisation: the checks, the choice of method, and the warnings."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from csimage import checks, engine
from csimage.engine import Solution
from csimage.engine.solving import SOLVERS
from csimage.errors import InputError, ReconstructionWarning
from csimage.sparse import active_set, equality, finishing, linear_program
from csimage.sparse.scaling import norm
from csimage.sparse.system import System

_OVERSHOOT = 1e-3  # of epsilon: the engine's own allowance is a share of ‖y‖, under which small rows can hide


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
    `gap` is how far above that the solution is. A sparse answer is finished by algebra, so its zeros are
    zeros. With epsilon 0 it is exact to rounding error, however the rows are scaled.

    Args:
        real: keep x real although A or y is complex.
        tol: the gap to reach. By default it follows the noise: 10 epsilon / ‖y‖₂, kept from 1e-6 to 1e-4.
        solver: one of the engine's; or "simplex" or "interior-point", which solve the linear program of a
            real x with epsilon 0 through cvxpy.
    """
    checks.choice("solver", solver, (*SOLVERS, *linear_program.SOLVERS))
    epsilon, system = checks.number("epsilon", epsilon), System(A, y)
    if tol is None:
        tol = float(np.clip(10 * epsilon / (norm(system.y) or 1.0), 1e-6, 1e-4))
    tol, max_iter = checks.number("tol", tol, most=1), checks.whole_number("max_iter", max_iter, 1)
    is_linear_program = solver in linear_program.SOLVERS
    if is_linear_program and (epsilon or (system.dtype.kind == "c" and not real)):
        raise InputError("a linear program needs a real x and epsilon 0: use solver 'auto' or 'cvxpy'")
    settings = equality.Settings(real, tol, max_iter, solver)
    if epsilon:
        return _announced(_with_misfit(system, "epsilon", epsilon, settings), tol)
    found = equality.least_l1(system, settings)
    if found.stop_reason == "infeasible":
        if is_linear_program:
            raise InputError("no x has Ax = y: allow a misfit with epsilon, and use solver 'auto'")
        closest = _on_the_engine(system, "epsilon", 0.0, settings)
        found = replace(
            min(found, closest, key=lambda each: each.residual), converged=False, stop_reason="infeasible"
        )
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

    The columns need no scaling first. scikit-learn's `alpha` is `lam` over the number of rows.
    """
    if (lam is None) == (radius is None):
        raise InputError("lasso takes either a weight or a limit for the ℓ1 norm: give one of lam and radius")
    form, limit = ("radius", radius) if lam is None else ("lam", lam)
    tol, max_iter = checks.number("tol", tol, most=1), checks.whole_number("max_iter", max_iter, 1)
    settings = equality.Settings(real, tol, max_iter, "auto")
    return _announced(_with_misfit(System(A, y), form, checks.number(form, limit), settings), tol)


def _with_misfit(system: System, form: str, limit: float, settings: equality.Settings) -> Solution:
    """By the active-set method; by the engine if one of its solvers is named, or the other falls short."""
    found = None
    if settings.solver == "auto":
        found = active_set.solve(
            system, form, limit, real=settings.real, tol=settings.tol, max_iter=settings.max_iter
        )
    if found is not None and found.converged:
        return found
    other = _on_the_engine(system, form, limit, settings)
    if form == "epsilon" and other.converged and other.residual > limit * (1 + _OVERSHOOT):
        other = replace(other, converged=False, stop_reason="rounding")
    if form == "epsilon" and other.converged:
        return finishing.with_true_zeros(system, other, limit, settings.tol)
    if found is None or other.converged:
        return other
    return other if other.stop_reason == "max_iter" and (other.gap or 1) < (found.gap or 1) else found


def _on_the_engine(system: System, form: str, limit: float, settings: equality.Settings) -> Solution:
    program: dict[str, Any] = {form: limit, "solver": settings.solver if form == "epsilon" else "fista"}
    measured = system.shaped_output(system.y)
    return engine.solve(
        system.operator, measured, real=settings.real, tol=settings.tol, max_iter=settings.max_iter, **program
    )


def _announced(found: Solution, tol: float) -> Solution:
    """The solution, after a warning if it is not what was asked for."""
    if found.stop_reason == "infeasible":
        message = f"no x fits y that closely (the least misfit is {found.residual:.3g}): raise epsilon"
    elif found.stop_reason == "rounding":
        message = "the rows of A are so nearly dependent that rounding could change x: raise epsilon"
    elif tol and not found.converged:
        gap = "" if found.gap is None else f" at a gap of {found.gap:.2g}"
        message = f"stopped{gap} after {found.iterations} iterations, short of tol: raise max_iter or tol"
    else:
        return found
    warnings.warn(message, ReconstructionWarning, stacklevel=3)
    return found
