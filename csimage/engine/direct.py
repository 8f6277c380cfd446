"""Programs that need no search: a free point already fits, or the penalty has no weight."""

import numpy as np

from csimage.engine.certificate import free_directions
from csimage.engine.problem import Problem, State, inner, length


def trivial_state(problem: Problem, max_iter: int) -> State | None:
    """The optimum, if it is zero or another point with no penalty, or if λ is 0."""
    x, misfit = problem.zeros(), problem.data
    for direction, seen in free_directions(problem):
        overlap = inner(seen, problem.data)
        x, misfit = x + overlap * direction, misfit - overlap * seen
    residual = length(misfit)
    exact = 10 * problem.rounding * problem.data_norm
    if residual > (problem.epsilon or 0.0) + exact:
        if problem.lam != 0:
            return None
        x, residual = least_squares(problem, max_iter)
    objective = problem.objective(0.0, residual)
    proven = problem.epsilon is not None or residual <= exact
    return State(
        objective=objective,
        residual=residual,
        bound=objective if proven else None,
        solution=lambda: x,
        dual=lambda: np.zeros_like(problem.data) if proven else None,
        settled=True,
    )


def least_squares(problem: Problem, iterations: int) -> tuple[np.ndarray, float]:
    """Conjugate gradients toward the least x that minimises ‖Ax − y‖. Returns it and that misfit."""
    x, misfit = problem.zeros(), problem.data.copy()
    direction = problem.adjoint(misfit)
    power = first_power = inner(direction, direction)
    for _ in range(iterations):
        if power <= first_power * (10 * problem.rounding) ** 2:
            break
        seen = problem.forward(direction)
        stride = power / inner(seen, seen)
        x += stride * direction
        misfit -= stride * seen
        gradient = problem.adjoint(misfit)
        power, before = inner(gradient, gradient), power
        direction = gradient + power / before * direction
    return x, length(misfit)
