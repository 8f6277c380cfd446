"""The one loop that runs every solver. It owns stopping, progress and cancelling."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from csimage.engine.problem import Problem, State, length


@dataclass(frozen=True, eq=False, kw_only=True)
class Iterate:
    """What a callback sees after each iteration. If it returns True, the run ends with this iterate."""

    iteration: int
    objective: float
    residual: float
    gap: float | None
    _solution: Callable[[], np.ndarray] = field(repr=False)
    _dual: Callable[[], np.ndarray | None] = field(repr=False)

    @property
    def solution(self) -> np.ndarray:
        """A copy of the iterate, made on request. Ask for it before the callback returns."""
        return self._solution()

    @property
    def dual(self) -> np.ndarray | None:
        """The vector that proves `gap`, likewise made on request."""
        return self._dual()


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A solver's answer and the evidence for it, in the data's units.

    Attributes:
        solution: x.
        dual: the vector ν, shaped like y, that proves the bound; None where there is no bound.
        objective: the program's objective at x.
        residual: ‖Ax − y‖₂.
        gap: (objective − a proven lower bound) / objective; None where there is no bound.
        iterations: how many were run.
        converged: the constraint holds and gap ≤ tol; with no gap, the iterates moved by less than tol.
        stop_reason: "converged", "max_iter", "cancelled", "infeasible" or "direct".
        solver: the one that was used.
    """

    solution: np.ndarray = field(repr=False)
    dual: np.ndarray | None = field(repr=False)
    objective: float
    residual: float
    gap: float | None
    iterations: int
    converged: bool
    stop_reason: str
    solver: str


@dataclass(frozen=True)
class Units:
    """What takes a scaled problem's figures back to the caller's units and precision."""

    data: float
    objective: float
    dual: float
    dtype: np.dtype


def _judged(problem: Problem, state: State) -> tuple[float | None, bool]:
    """The gap, and whether the state is close enough to the optimum."""
    if state.bound is None:
        return None, state.settled
    negligible = 0.0 if problem.epsilon is not None else (100 * problem.rounding * problem.data_norm) ** 2
    gap = 0.0 if state.objective <= negligible else max(0.0, 1 - state.bound / state.objective)
    return gap, gap <= problem.tol


def _restored(array: np.ndarray, factor: float, real: bool, dtype: np.dtype) -> np.ndarray:
    array = array.astype(np.result_type(dtype, np.complex64), copy=False)
    return (array.real if real else array) * factor


def drive(
    runs: Generator[tuple[Problem, State], None, None],
    units: Units,
    solver: str,
    max_iter: int,
    callback: Callable[[Iterate], object] | None,
) -> Solution:
    """Take states until one is good enough, the callback objects, or `max_iter` are spent."""

    def solution_of(problem: Problem, state: State) -> np.ndarray:
        return _restored(state.solution(), units.data, problem.real, units.dtype)

    def dual_of(problem: Problem, state: State) -> np.ndarray | None:
        dual = state.dual()
        return None if dual is None else _restored(dual, units.dual, problem.all_real, units.dtype)

    reason = "direct"
    for iteration, (problem, state) in enumerate(runs, 1):
        gap, close = _judged(problem, state)
        if state.exactly and close and state.feasible:
            state = state.exactly()
            gap, close = _judged(problem, state)
        cancelled = callback is not None and callback(
            Iterate(
                iteration=iteration,
                objective=state.objective * units.objective,
                residual=state.residual * units.data,
                gap=gap,
                _solution=partial(solution_of, problem, state),
                _dual=partial(dual_of, problem, state),
            )
        )
        if solver == "direct":
            break
        if problem.tol > 0 and close and state.feasible:
            reason = "converged"
        elif problem.tol > 0 and state.infeasible and (close or state.settled):
            reason = "infeasible"
        elif cancelled:
            reason = "cancelled"
        elif iteration == max_iter:
            reason = "infeasible" if state.infeasible else "max_iter"
        else:
            continue
        break
    else:  # cvxpy has only one state to give
        reason = "infeasible" if state.infeasible else "max_iter"
    if state.exactly:
        state = state.exactly()
        gap, close = _judged(problem, state)
    runs.close()
    x = state.solution()
    if problem.real:
        x.imag = 0
    return Solution(
        solution=_restored(x, units.data, problem.real, units.dtype),
        dual=dual_of(problem, state),
        objective=state.objective * units.objective,
        residual=length(problem.forward(x) - problem.data) * units.data,
        gap=gap,
        iterations=0 if solver == "direct" else iteration,
        converged=close and state.feasible,
        stop_reason=reason,
        solver=solver,
    )
