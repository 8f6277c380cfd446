"""From a nearly optimal solution of basis pursuit to an exact one, or one with exact zeros.

First-order iterations find the support early and the last digits slowly. Linear algebra on that support gives
the digits at once. A guess is kept only if weak duality proves it better.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from csimage.engine import Solution
from csimage.sparse.scaling import norm
from csimage.sparse.system import System, least_squares

# Larger limits finish more problems exactly, at a cost that grows as the cube.
_MOST_COLUMNS = 2000
_MOST_ENTRIES = 1 << 23
_VISIBLE = 1e-4  # of the largest entry: smaller ones are probably the iteration's error
_REPAIRS = 8  # rounds of correcting the dual vector, each a least-squares solve


def finished(system: System, approximate: Solution, tol: float) -> Solution:
    """`approximate`, or an exact solution with a smaller gap, judged against `tol`."""
    if (
        approximate.dual is None
        or approximate.gap is None
        or approximate.stop_reason == "infeasible"
        or not approximate.objective
    ):
        return approximate
    best = replace(approximate, converged=approximate.converged and approximate.gap <= tol)
    magnitudes = np.abs(approximate.solution).ravel()
    ranked, dual = np.argsort(-magnitudes), approximate.dual.ravel()[system.rows]
    height, width = system.shape
    most = max(1, height - 1) if _factorisable(system, height) else height // 2  # more would converge slowly
    visible = int(np.count_nonzero(magnitudes > _VISIBLE * magnitudes.max()))
    guess = _on_few_columns(system, ranked[: min(most, 2 * visible + 8)], dual)
    small = height <= min(width, _MOST_COLUMNS) and height * width <= _MOST_ENTRIES
    if guess is None and small and system.dtype.kind == "f":
        guess = _at_a_vertex(system, magnitudes)
    if guess is not None:
        exact = certified(system, *guess, tol, approximate.solver, approximate.iterations)
        if exact.converged or (exact.stop_reason != "infeasible" and (exact.gap or 0) < approximate.gap):
            best = exact
    return best if best.converged else replace(best, stop_reason="max_iter")


def with_true_zeros(system: System, found: Solution, epsilon: float, tol: float) -> Solution:
    """A solution of ‖Ax − y‖ ≤ epsilon without the iteration's tiny entries, if the gap allows."""
    if found.dual is None or not found.objective:
        return found
    x, dual = (
        found.solution.ravel().astype(system.dtype),
        found.dual.ravel()[system.rows].astype(system.dtype),
    )
    project = np.real if np.isrealobj(found.solution) else np.asarray
    correlations = project(system.adjoint(dual))
    # These are the entries that a proximal gradient step of the matching lasso would keep.
    threshold = epsilon * norm(dual) / norm(correlations) ** 2
    kept = np.abs(x + threshold * correlations) > threshold * np.abs(correlations).max()
    x = project(x) * kept
    # A gradient step on them brings the residual back to epsilon.
    residual = system.y - system.forward(x)
    gradient = project(system.adjoint(residual)) * kept
    change = system.forward(gradient)
    if not (length := norm(change)):
        return found
    along = np.vdot(change, residual).real / length
    if (discriminant := along**2 + epsilon**2 - norm(residual) ** 2) < 0:
        return found
    x = x + (along - np.sqrt(discriminant)) / length * gradient
    objective = float(np.abs(x).sum())
    bound = (np.vdot(dual, system.y).real - epsilon * norm(dual)) / np.abs(correlations).max()
    if (gap := max(0.0, 1 - float(bound) / objective)) > tol:
        return found
    solution = x.reshape(found.solution.shape).astype(found.solution.dtype)
    return replace(found, solution=solution, objective=objective, residual=epsilon, gap=gap)


def certified(
    system: System, x: np.ndarray, dual: np.ndarray, tol: float, solver: str, iterations: int
) -> Solution:
    """A flat x and a dual value for each row, with the residual and the gap that they prove."""
    correlations = system.adjoint(dual)
    dual = dual / max(1.0, float(np.abs(correlations.real if np.isrealobj(x) else correlations).max()))
    objective, residual = float(np.abs(x).sum()), float(np.linalg.norm(system.forward(x) - system.y))
    gap = max(0.0, 1 - float(np.vdot(dual, system.y).real) / objective) if objective else 0.0
    reason = "infeasible" if not residual <= system.rounding else "converged" if gap <= tol else "max_iter"
    return Solution(
        solution=x.reshape(system.operator.input_shape),
        dual=system.shaped_output(dual),
        objective=objective,
        residual=residual,
        gap=gap,
        converged=reason == "converged",
        stop_reason=reason,
        solver=solver,
        iterations=iterations,
    )


def _on_few_columns(
    system: System, candidates: np.ndarray, dual: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The exact fit on fewer columns than there are rows, if there is one, with a dual vector to match."""
    columns = _restricted(system, candidates)
    values = _least_squares(columns, system.y)
    if np.linalg.norm(columns @ values - system.y) > system.rounding:
        return None
    support = candidates[np.abs(values) * system.column_lengths()[candidates] > 0.1 * system.rounding]
    values = _least_squares(_restricted(system, support), system.y)
    # The least change to the dual that gives Aᴴv = sign(x) on the support, and 1 wherever it then overshoots.
    pinned, targets, correlations = support, np.sign(values), system.adjoint(dual)
    for _ in range(_REPAIRS):
        dual = dual + _least_squares(
            _restricted(system, pinned), targets - correlations[pinned], adjoint=True
        )
        correlations = system.adjoint(dual)
        over = np.setdiff1d(np.flatnonzero(np.abs(correlations) > 1 + 1e-12), pinned)
        if not len(over) or len(pinned) + len(over) > system.shape[0]:
            break
        pinned, targets = np.append(pinned, over), np.append(targets, np.sign(correlations[over]))
    return system.spread(support, values).ravel(), dual


def _factorisable(system: System, count: int) -> bool:
    """Whether that many columns are cheaper to write out and factorise than to iterate with."""
    if isinstance(system.stored, np.ndarray):
        return count <= _MOST_COLUMNS
    return count * system.shape[1] <= 1 << 18


def _restricted(system: System, support: np.ndarray) -> Any:
    """Some columns of A, as an array or as a SciPy operator."""
    from scipy.sparse.linalg import LinearOperator

    if _factorisable(system, len(support)):
        return system.columns(support)
    return LinearOperator(
        (system.shape[0], len(support)),
        lambda values: system.forward(system.spread(support, values)),
        lambda misfit: system.adjoint(misfit)[support],
        dtype=system.dtype,
    )


def _least_squares(columns: Any, values: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
    from scipy.sparse.linalg import lsqr

    if isinstance(columns, np.ndarray):
        return least_squares(columns.conj().T if adjoint else columns, values)
    operator = columns.H if adjoint else columns
    return lsqr(operator, values.astype(columns.dtype), atol=1e-15, btol=1e-15, iter_lim=300)[0]


def _at_a_vertex(system: System, magnitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Where recovery fails the optimum has a column for each row; a few exchanges complete the set."""
    from scipy.linalg import qr

    matrix = system.dense()
    # Pivoting picks the columns that matter most, and passes over any that depend on those before.
    basis = qr(matrix * (magnitudes / magnitudes.max() + 1e-6) ** 2, mode="r", pivoting=True)[1][
        : len(matrix)
    ]
    try:
        inverse = np.linalg.inv(matrix[:, basis])
        for _ in range(4 * len(basis) + 20):
            values = inverse @ system.y
            correlations = np.sign(values) @ inverse @ matrix
            entering = int(np.abs(correlations).argmax())
            if not abs(correlations[entering]) > 1 + 1e-10:
                break
            # As the new entry grows, ‖x‖₁ falls, and its slope rises each time an old entry crosses zero.
            change = inverse @ matrix[:, entering]
            shrinking = np.flatnonzero(values * change * correlations[entering] > 0)
            crossing = shrinking[np.argsort(np.abs(values[shrinking] / change[shrinking]))]
            slopes = 1 - abs(correlations[entering]) + 2 * np.abs(change[crossing]).cumsum()
            leaving = crossing[np.argmax(slopes >= 0)]
            row = inverse[leaving] / change[leaving]
            inverse -= np.outer(change, row)
            inverse[leaving], basis[leaving] = row, entering
        values = np.linalg.solve(matrix[:, basis], system.y)
        dual = np.linalg.solve(matrix[:, basis].T, np.sign(values))
    except (np.linalg.LinAlgError, ValueError):  # dependent columns, or no entry that can leave
        return None
    return system.spread(basis, values).ravel(), dual
