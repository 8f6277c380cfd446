"""Programs that need no search: a point with no penalty already fits, or the penalty has no weight."""

from itertools import islice

import numpy as np

from csimage.engine.conjugate_gradients import LinearMap, conjugate_gradients
from csimage.engine.problem import Problem, State, inner, length
from csimage.operators import Operator

# `refine` stops at a misfit that is this share of ‖y‖, or once a step removes less of the squared misfit.
_FAST_ACCURACY, _LEAST_GAIN = 1e-4, 1e-4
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


def refine(
    operator: Operator,
    data: np.ndarray,
    x: np.ndarray,
    *,
    real: bool,
    steps: int,
    preconditioner: LinearMap | None = None,
) -> float:
    """Move complex `x` toward least ‖Ax − y‖ through the fast AᴴA, while that pays. Returns the misfit."""

    def kept(image: np.ndarray) -> np.ndarray:
        return image.real.astype(image.dtype) if real else image

    scale = float(np.abs(data).max()) or 1.0
    misfit = np.asarray((data - operator.forward(x)) / scale, np.complex64)
    descent, change, gain = kept(operator.adjoint(misfit)), np.zeros(x.shape, np.complex64), 0.0
    power, floor = (
        inner(misfit, misfit),
        (_FAST_ACCURACY * length(np.asarray(data / scale, np.complex64))) ** 2,
    )
    run = conjugate_gradients(
        lambda v: kept(operator._normal(v)),
        change,
        descent,
        preconditioner and (lambda v: kept(preconditioner(v))),
    )
    for _ in islice(run, steps if power > floor else 0):
        gain, before = inner(change, descent), gain
        if gain - before < _LEAST_GAIN * (power - gain) or power - gain < floor:
            break
    x += change * scale
    return scale * length(np.asarray((data - operator.forward(x)) / scale, complex))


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
