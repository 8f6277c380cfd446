"""Small programs handed to cvxpy's interior-point solver, whose answer is then certified like any other."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from csimage.engine.certificate import Certifier
from csimage.engine.dense_bases import thin_svd
from csimage.engine.problem import Problem, State, length
from csimage.errors import InputError
from csimage.operators import Operator

MOST_UNKNOWNS, MOST_ENTRIES = 4096, 2**20
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"solver": "CLARABEL", "tol_gap_rel": 1e-10, "tol_gap_abs": 1e-10, "tol_feas": 1e-10},
    {"solver": "SCS", "eps": 1e-9},  # slower, but it does not stall on degenerate programs
)


def check_size(operator: Operator) -> None:
    """Refuse what would take an interior-point method minutes."""
    unknowns, rows = math.prod(operator.input_shape), math.prod(operator.output_shape)
    if unknowns > MOST_UNKNOWNS or unknowns * rows > MOST_ENTRIES:
        raise InputError(
            f"solver 'cvxpy' is limited to {MOST_UNKNOWNS:,} unknowns and {MOST_ENTRIES:,} matrix entries "
            f"(a 32×32 image), but this problem has {unknowns:,} and {unknowns * rows:,}: use solver 'auto'"
        )


def _as_real(operator: Operator, real: bool) -> np.ndarray:
    """The matrix that maps [Re x; Im x], or a real x, to [Re Ax; Im Ax]."""
    dense = operator.to_array().astype(complex)
    blocks = [[dense.real], [dense.imag]] if real else [[dense.real, -dense.imag], [dense.imag, dense.real]]
    return np.block(blocks)


def _run(program: Any) -> bool:
    """Whether a solver claims the optimum. Short of that, the variables hold its last iterate."""
    import cvxpy as cp

    for settings in _ATTEMPTS:
        with warnings.catch_warnings(), suppress(cp.SolverError):
            warnings.simplefilter("ignore")  # the gap says how accurate the answer is
            program.solve(**settings)
            if program.status in cp.settings.SOLUTION_PRESENT:
                return bool(program.status != cp.USER_LIMIT)
    raise InputError("cvxpy could not solve this program: use solver 'auto'")


def through_cvxpy(problem: Problem) -> Iterator[State]:
    """Yield the one state that cvxpy ends in. An ε that nothing meets gives the nearest fit."""
    import cvxpy as cp
    import scipy.sparse

    def as_complex(values: Any, shape: tuple[int, ...]) -> np.ndarray:
        real, imaginary = np.reshape(values, (2, *shape))
        return np.asarray(real + 1j * imaginary, problem.data.dtype)

    # Interior-point methods fail on empty or repeated equations, so only independent ones are stated.
    left, gains, right = thin_svd(_as_real(problem.operator, problem.real))
    data = np.concatenate([problem.data.real, problem.data.imag], None)
    unreachable = data - left @ (left.T @ data)
    floor = float(np.linalg.norm(unreachable))
    x, misfit = cp.Variable(right.shape[1]), cp.Variable(len(gains))
    ties = [left.T @ data - (gains[:, None] * right) @ x == misfit]
    penalty: Any = 0
    for term in problem.terms:
        transform = scipy.sparse.csr_array(_as_real(term.transform, problem.real))
        coefficients = cp.Variable(transform.shape[0])
        ties.append(transform @ x == coefficients)
        groups = cp.reshape(coefficients, (2 * term.parts, coefficients.size // (2 * term.parts)), order="C")
        penalty += term.weight * cp.sum(cp.norm(groups, axis=0))
    goal, limits, feasible, room = cp.sum_squares(misfit) / 2, [], True, problem.lam or 1.0
    if problem.epsilon is not None:
        feasible = problem.meets_constraint(floor)
        room = math.sqrt(max(0.0, problem.epsilon**2 - floor**2))
        goal, limits = penalty, [cp.norm(misfit) <= room if room else misfit == 0]
    elif problem.lam is not None:
        goal = goal / problem.lam + penalty
    else:
        limits = [penalty <= problem.radius]
    finished = _run(cp.Problem(cp.Minimize(goal), ties + limits))
    shape = problem.operator.input_shape
    solution = as_complex(np.outer([1, 0], np.asarray(x.value)) if problem.real else x.value, shape)
    bound, dual = None, None
    if problem.gram is not None and feasible:
        multiplier = left @ ties[0].dual_value
        if room:  # the optimal ν is parallel to the whole misfit
            multiplier += unreachable / room * (1 if problem.epsilon is None else np.linalg.norm(multiplier))
        dual = as_complex(multiplier, problem.data.shape)
        multipliers = [
            as_complex(tie.dual_value, term.transform.output_shape)
            for term, tie in zip(problem.terms, ties[1:], strict=True)
        ]
        bound, dual = Certifier(problem).certify(dual, multipliers, problem.adjoint(dual))
    residual = length(problem.forward(solution) - problem.data)
    yield State(
        objective=problem.objective(problem.penalty(solution), residual),
        residual=residual,
        bound=bound,
        solution=lambda: solution,
        dual=lambda: dual,
        feasible=problem.meets_constraint(residual),
        infeasible=not feasible,
        settled=finished,
    )
