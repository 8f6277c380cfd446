"""Small programs handed to cvxpy's interior-point solver, whose answer is then certified like any other."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from csimage.engine.certificate import Certifier
from csimage.engine.problem import Problem, State, length
from csimage.errors import InputError
from csimage.operators import Operator

MOST_UNKNOWNS, MOST_ENTRIES = 4096, 2**20


def check_size(operator: Operator) -> None:
    """Refuse what would take an interior-point method minutes."""
    unknowns, rows = math.prod(operator.input_shape), math.prod(operator.output_shape)
    if unknowns > MOST_UNKNOWNS or unknowns * rows > MOST_ENTRIES:
        raise InputError(
            f"solver 'cvxpy' is limited to {MOST_UNKNOWNS:,} unknowns and {MOST_ENTRIES:,} matrix entries "
            f"(a 32×32 image), but this problem has {unknowns:,} and {unknowns * rows:,}: use solver 'auto'"
        )


def _as_real(operator: Operator, real: bool) -> Any:
    """The sparse matrix that maps [Re x; Im x], or a real x, to [Re Ax; Im Ax]."""
    import scipy.sparse

    dense = operator.to_array()
    blocks = [[dense.real], [dense.imag]] if real else [[dense.real, -dense.imag], [dense.imag, dense.real]]
    return scipy.sparse.csr_array(np.block(blocks))


def through_cvxpy(problem: Problem) -> Iterator[State]:
    """Yield the one state that cvxpy ends in."""
    import cvxpy as cp

    def as_complex(values: Any, shape: tuple[int, ...]) -> np.ndarray:
        real, imaginary = np.reshape(values, (2, *shape))
        return np.asarray(real + 1j * imaginary, problem.data.dtype)

    sensing = _as_real(problem.operator, problem.real)
    x, misfit = cp.Variable(sensing.shape[1]), cp.Variable(sensing.shape[0])
    ties = [np.concatenate([problem.data.real, problem.data.imag], None) - sensing @ x == misfit]
    penalty: Any = 0
    for term in problem.terms:
        transform = _as_real(term.transform, problem.real)
        coefficients = cp.Variable(transform.shape[0])
        ties.append(transform @ x == coefficients)
        groups = cp.reshape(coefficients, (2 * term.parts, coefficients.size // (2 * term.parts)), order="C")
        penalty += term.weight * cp.sum(cp.norm(groups, axis=0))
    goal, limits = cp.sum_squares(misfit) / 2, []
    if problem.epsilon is not None:
        goal, limits = penalty, [cp.norm(misfit) <= problem.epsilon if problem.epsilon else misfit == 0]
    elif problem.lam is not None:
        goal = goal / problem.lam + penalty
    else:
        limits = [penalty <= problem.radius]
    program = cp.Problem(cp.Minimize(goal), ties + limits)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the gap says how accurate the answer is
        try:
            program.solve(solver=cp.CLARABEL, tol_gap_rel=1e-10, tol_gap_abs=1e-10, tol_feas=1e-10)
        except cp.SolverError:
            raise InputError("cvxpy could not solve this program: use solver 'auto'") from None
    if x.value is None:
        raise InputError("no solution fits the data that closely: raise epsilon, or use lambda instead")
    shape = problem.operator.input_shape
    solution = as_complex(np.concatenate([x.value, 0 * x.value]) if problem.real else x.value, shape)
    bound, dual = None, None
    if problem.gram is not None:
        dual = as_complex(ties[0].dual_value, problem.data.shape)
        dual_residual, multipliers = problem.adjoint(dual), []
        for term, tie in zip(problem.terms, ties[1:], strict=True):
            multipliers.append(as_complex(tie.dual_value, term.transform.output_shape))
            back = term.transform.adjoint(multipliers[-1])
            dual_residual -= back.real if problem.real else back
        bound, dual = Certifier(problem).certify(dual, multipliers, dual_residual)
    residual = length(problem.forward(solution) - problem.data)
    yield State(
        objective=problem.objective(problem.penalty(solution), residual),
        residual=residual,
        bound=bound,
        solution=lambda: solution,
        dual=lambda: dual,
        settled=True,
    )
