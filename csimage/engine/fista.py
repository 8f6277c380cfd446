"""Accelerated proximal gradient with restarts, on the coefficients of a unitary transform."""

import math
from collections.abc import Iterator

import numpy as np

from csimage.engine import kernels
from csimage.engine.problem import Problem, State, inner, length
from csimage.simd import floats


def step_norm(problem: Problem) -> float:
    """‖A‖, with a margin where it is an estimate from below."""
    operator = problem.operator
    return 1.0 if operator.is_partial_isometry else 1.01 * operator.norm() or 1.0


def fista(problem: Problem) -> Iterator[State]:
    """Iterate on the penalised or the ball-constrained program. The dual point is the residual."""
    term = problem.terms[0]
    coefficients, descent, stepped, motion = (problem.zeros(term.transform.output_shape) for _ in range(4))
    x, gradient, misfit = problem.zeros(), problem.zeros(), problem.data.copy()
    step = step_norm(problem) ** -2
    acceleration, penalty, started = 1.0, 0.0, False
    while True:
        term.transform._forward_into(problem.adjoint(misfit, gradient), descent)
        next_acceleration = (1 + math.sqrt(1 + 4 * acceleration**2)) / 2
        momentum, acceleration = (acceleration - 1) / next_acceleration, next_acceleration
        dual_norm = kernels.extrapolate(
            floats(coefficients), floats(descent), floats(stepped), term.parts, step, momentum
        )
        if started:
            residual = length(misfit)
            bound, multiple = problem.lower_bound(inner(misfit, problem.data), residual, dual_norm)
            yield State(
                objective=problem.objective(penalty, residual),
                residual=residual,
                bound=bound,
                solution=x.copy,
                dual=lambda multiple=multiple: misfit * multiple,  # type: ignore[misc]
            )
            # The gradient's rounding counts against a limit as small as the gradient itself.
            if problem.needs_more_digits(problem.rounding / (dual_norm * math.sqrt(step) or 1.0)):
                return
        if problem.radius is None:
            threshold = step * (problem.lam or 0.0)
        else:
            threshold = _threshold_into_ball(term.magnitudes(descent), problem.radius)
        penalty, overshoot = kernels.shrink(
            floats(descent), floats(coefficients), floats(motion), term.parts, threshold, momentum
        )
        acceleration, started = 1.0 if overshoot > 0 else acceleration, True
        term.transform._adjoint_into(coefficients, x)
        np.subtract(problem.data, problem.forward(x, misfit), out=misfit)


def _threshold_into_ball(magnitudes: np.ndarray, radius: float) -> float:
    """The soft threshold that leaves magnitudes adding up to `radius`, or 0 if they add up to less."""
    sums = np.cumsum(np.sort(magnitudes)[::-1], dtype=float)
    return max(0.0, float(((sums - radius) / np.arange(1, len(sums) + 1)).max()))
