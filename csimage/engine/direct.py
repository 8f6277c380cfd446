"""Programs that need no search: a point with no penalty already fits, or the penalty has no weight."""

from itertools import islice

import numpy as np

from csimage.engine.conjugate_gradients import LinearMap, conjugate_gradients
from csimage.engine.problem import Problem, State, length

_NULL_SPACE_STEPS = 100  # total variation needs one for each independent image; more only cost time


def trivial_state(problem: Problem, max_iter: int) -> State | None:
    """The optimum, if it is zero or another point with no penalty, or if λ is 0."""
    has_null_space = problem.gram is not None and not problem.gram.constant
    x = null_space_fit(problem, problem.adjoint(problem.data)) if has_null_space else None
    residual = problem.data_norm if x is None else length(problem.data - problem.forward(x))
    exact = 10 * problem.rounding * problem.data_norm
    if residual > (problem.epsilon or 0.0) + exact:
        if problem.lam != 0:
            return None
        x = least_squares(problem, problem.adjoint(problem.data), max_iter)
        residual = length(problem.data - problem.forward(x))
    objective = problem.objective(0.0, residual)
    proven = problem.epsilon is not None or residual <= exact
    return State(
        objective=objective,
        residual=residual,
        bound=objective if proven else None,
        solution=lambda: problem.zeros() if x is None else x,
        dual=lambda: np.zeros_like(problem.data) if proven else None,
        settled=True,
    )


def null_space_fit(problem: Problem, back_projection: np.ndarray) -> np.ndarray:
    """From Aᴴv, the x with no penalty whose Ax is nearest to v."""
    assert problem.gram is not None
    return least_squares(problem, back_projection, _NULL_SPACE_STEPS, problem.gram.null_part)


def least_squares(
    problem: Problem, back_projection: np.ndarray, iterations: int, projection: LinearMap = lambda x: x
) -> np.ndarray:
    """Steps toward the least x with AᴴAx = `back_projection`, within the range of `projection`."""
    x, residual = problem.zeros(), projection(back_projection)
    # Steps beyond the rounding of the right-hand side would fit that rounding with directions that A misses.
    start, floor = length(residual), 10 * problem.rounding * length(back_projection)
    steps = conjugate_gradients(lambda v: projection(problem.adjoint(problem.forward(v))), x, residual)
    for share in islice(steps, iterations if start > floor else 0):
        if share * start**2 <= floor**2:
            break
    return x
