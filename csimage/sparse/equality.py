"""Basis pursuit with Ax = y exactly: solved on orthonormal rows, and then judged on each of A's own."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from csimage import engine
from csimage.engine import Solution
from csimage.operators import Matrix
from csimage.sparse import finishing, linear_program, rational
from csimage.sparse.row_space import RowSpace, exact_row_space, independent_rows, row_space
from csimage.sparse.scaling import equilibrated, norm, reciprocal_scales
from csimage.sparse.system import EXACT, System

# By this gap the iterates have usually shown which entries are not zero.
_REVEALING_GAP = 3e-3
# Writing A out and factorising it takes about a second at these sizes.
_MOST_ENTRIES = 1 << 22
_MOST_DENSE_ROWS = 3000
_ITERATIVE_MISFIT = 1e-5  # of an equilibrated y: what the engine's iterations may leave in one row


@dataclass(frozen=True)
class Settings:
    """The arguments of `basis_pursuit` that say how to solve."""

    real: bool
    tol: float
    max_iter: int
    solver: str


class _OrthonormalRows(Matrix):
    is_partial_isometry = True


def least_l1(system: System, settings: Settings) -> Solution:
    """The x of least ℓ1 norm with Ax = y.

    The stop reason is "rounding" where A is so ill conditioned that the last digit of y could change x.
    """
    height, width = system.shape
    is_dense = isinstance(system.stored, np.ndarray)
    if system.operator.is_partial_isometry and settings.solver not in linear_program.SOLVERS:
        return _solved(system, settings)
    scaled, scales = system.equilibrated()
    if height * width <= _MOST_ENTRIES or (is_dense and min(height, width) <= _MOST_DENSE_ROWS):
        found = _through_row_space(scaled, settings)
    else:
        found = _solved(scaled, settings)
        if np.abs(scaled.forward(found.solution) - scaled.y).max() > _ITERATIVE_MISFIT * norm(scaled.y):
            found = _failed(found, "max_iter" if found.converged else found.stop_reason)
    if system.y[system.row_sizes == 0].any():
        found = _failed(found, "infeasible")
    return replace(
        found,
        solution=found.solution.reshape(system.operator.input_shape),
        dual=None if found.dual is None else system.shaped_output(found.dual * scales),
        residual=norm(system.forward(found.solution) - system.y),
    )


def _failed(found: Solution, reason: str) -> Solution:
    return replace(found, converged=False, stop_reason=reason)


def _solved(system: System, settings: Settings) -> Solution:
    """The chosen solver's answer, finished by algebra where that can be done."""
    real, tol, max_iter, solver = settings.real, settings.tol, settings.max_iter, settings.solver
    if solver in linear_program.SOLVERS:
        return linear_program.solve(system, solver, tol)
    run = partial(engine.solve, system.operator, system.shaped_output(system.y), real=real, solver=solver)
    if not tol or (real and system.dtype.kind == "c"):
        return run(tol=tol, max_iter=max_iter)
    first = run(tol=tol if solver == "cvxpy" else max(tol, _REVEALING_GAP), max_iter=max_iter)
    found = finishing.finished(system, first, tol)
    if not found.converged and first.converged and first.iterations < max_iter:
        closer = finishing.finished(system, run(tol=tol, max_iter=max_iter - first.iterations), tol)
        best = closer if (closer.gap or 0) <= (found.gap or 0) else found
        found = replace(best, iterations=first.iterations + closer.iterations)
    return found


def _through_row_space(system: System, settings: Settings) -> Solution:
    matrix, y, precision = system.dense(), system.y, system.precision
    if settings.real and system.dtype.kind == "c":  # each complex equation is two real ones
        system = System(np.vstack([matrix.real, matrix.imag]), np.concatenate([y.real, y.imag]))
        system.precision = precision
        found = _through_row_space(system, settings)
        return found if found.dual is None else replace(found, dual=[1, 1j] @ found.dual.reshape(2, -1))
    space = row_space(matrix, y, precision)
    found = _on_orthonormal_rows(system, matrix, space, settings)
    if found.stop_reason not in ("infeasible", "rounding"):
        return found
    # The rows left out may not be redundant after all; or a few well-conditioned ones may be enough.
    others = [None if space.complete else exact_row_space(matrix, y)]
    if found.stop_reason == "rounding":
        others.append(independent_rows(matrix, y, precision**0.5))
    attempts = (_on_orthonormal_rows(system, matrix, other, settings) for other in others if other)
    return next((attempt for attempt in attempts if attempt.converged), found)


def _on_orthonormal_rows(system: System, matrix: np.ndarray, space: RowSpace, settings: Settings) -> Solution:
    y, width = system.y, matrix.shape[1]
    unit = float(reciprocal_scales(np.abs(space.targets).max(initial=0)))
    is_exact = space.exact and rational.looks_unrounded(matrix) and _is_surely_exact(y)
    tolerable = max(settings.tol, system.precision ** (1 / 3))

    def drift(sizes: np.ndarray) -> float:
        """How far rounding in sums of these sizes can move the set of solutions, over its distance from 0."""
        moved = 0.0 if is_exact else system.precision * norm(np.abs(space.transform) @ sizes)
        return moved / (norm(space.targets) or 1.0)

    rows, targets = (space.rows, space.targets) if len(space.rows) else (np.eye(1, width), np.zeros(1))
    inner = System(_OrthonormalRows(rows), unit * targets)
    inner.rounding = max(inner.rounding, min(4 * drift(np.abs(y)), tolerable) * norm(inner.y))
    found = _solved(inner, settings)
    if found.stop_reason == "infeasible":  # orthonormal rows always have a solution
        found = _failed(found, "max_iter")
    x = _refitted(system, found.solution / unit, tolerable) if found.converged else found.solution / unit
    dual: Any = None if found.dual is None else space.transform.conj().T @ found.dual[: len(space.rows)]
    used = np.flatnonzero(x)
    sizes = np.abs(matrix[:, used]) @ np.abs(x[used])
    # The solver's own residual reaches the other rows through entries of at most 1.
    allowed = max(EXACT, 100 * system.precision) * sizes.max() + 2 * width**0.5 * found.residual / unit
    found = replace(found, solution=x, dual=dual, objective=float(np.abs(x).sum()))
    allowed = max(allowed, 4 * space.error * sizes.max())
    if len(space.rows) < len(matrix) and np.abs(matrix @ x - y).max() > allowed:
        return _failed(found, "infeasible")
    is_stable = drift(sizes) <= tolerable
    if is_stable and (space.complete or _other_rows_agree(system, len(space.rows), x, settings.real)):
        return found
    return _failed(found, "rounding")


def _other_rows_agree(system: System, rank: int, x: np.ndarray, real: bool) -> bool:
    """Whether x, optimal for `rank` of the rows, is so for all.

    It is if the others are redundant, or if it is sparse and matches them too: a vector with a non-zero for
    each row would match nearly redundant ones whether it was right or not.
    """
    matrix, used = system.dense(), np.flatnonzero(x)
    if len(used) < rank:
        # A real x is usually measured by an FFT, whose rounding differs from that of the matrix's entries.
        allowed = system.precision**0.7 if real else 2 * system.precision * len(used) ** 0.5
        if system.fit_each_row(used).backward_error <= allowed:
            return True
    singular_values = np.linalg.svdvals(equilibrated(matrix))
    if singular_values[rank:].max(initial=0) > 4 * system.precision * singular_values[0]:
        return False
    # For a real x, conjugate rows are the same equation, whatever their last digits say.
    return real or rational.rank(matrix) in (None, rank)


def _is_surely_exact(y: np.ndarray) -> bool:
    """Whether y has digits to spare, so that nothing was lost in computing it."""
    return rational.looks_unrounded(y) and bool(np.all(np.ldexp(np.frexp(np.abs(y))[0], 50) % 1 == 0))


def _refitted(system: System, x: np.ndarray, tolerable: float) -> np.ndarray:
    """x with the digits and zeros that the change of rows cost it, if its large entries alone fit y."""
    large = np.flatnonzero(np.abs(x) > tolerable * np.abs(x).max())
    if not 0 < len(large) < system.shape[0]:
        return x
    if (
        len(large) == np.count_nonzero(x)
        and system.judged(large, x[large], system.columns(large)).backward_error < 1e-14
    ):
        return x
    fit = system.fit_each_row(large)
    refitted = system.spread(fit.support, fit.values)
    return refitted if fit.exact and norm(refitted - x) <= 10 * tolerable * norm(x) else x
