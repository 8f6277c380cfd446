"""The engine's front door: check a program, scale it, and pick its solver."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from csimage import checks
from csimage.engine.driver import Iterate, Solution, Units, drive
from csimage.engine.penalties import L1, Penalty, terms_of
from csimage.engine.problem import Problem, State
from csimage.errors import InputError
from csimage.operators import Operator, as_operator

SOLVERS = ("auto", "douglas-rachford", "fista", "preconditioned", "primal-dual", "cvxpy")

_FINEST_SINGLE_TOL = 1e-4
_FEW_UNKNOWNS = 4096  # up to here, double precision costs nothing that anyone would notice
_PLAIN_L1 = L1()


def solve(
    A: Any,
    y: Any,
    penalty: Penalty | Sequence[Penalty] = _PLAIN_L1,
    *,
    epsilon: float | None = None,
    lam: float | None = None,
    radius: float | None = None,
    real: bool = False,
    tol: float = 1e-3,
    max_iter: int = 5000,
    solver: str = "auto",
    callback: Callable[[Iterate], object] | None = None,
) -> Solution:
    """Find the x of least penalty P(x) that explains y = Ax.

    Args:
        A: an operator, an array or a SciPy sparse matrix.
        penalty: `L1(transform)`, `TotalVariation()`, or a list of them to add up.
        epsilon: least P(x) with ‖Ax − y‖₂ ≤ epsilon. With none of the three forms given, it is 0.
        lam: least ½‖Ax − y‖₂² + lam·P(x).
        radius: least ½‖Ax − y‖₂² with P(x) ≤ radius, for L1 of a unitary transform.
        real: keep x real. It is so anyway where A, y and the transforms are.
        tol: stop once the relative duality gap is this small; 0 runs `max_iter` iterations.
        solver: "douglas-rachford", "fista", "preconditioned", "primal-dual", "cvxpy", or "auto" for the
            best that applies.
        callback: called with each `Iterate`; returning True ends the run.
    """
    operator = as_operator(A)
    data = _measurements(operator, y)
    terms = terms_of(penalty, operator.input_shape)
    forms = {"epsilon": epsilon, "lam": lam, "radius": radius}
    given = {name: checks.number(name, value) for name, value in forms.items() if value is not None}
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each state a different program: give one of them")
    tol, max_iter = checks.number("tol", tol, most=1), checks.whole_number("max_iter", max_iter, 1)
    checks.choice("solver", solver, SOLVERS)

    scale, weight = float(np.abs(data).max()) or 1.0, terms[0].weight
    double = np.finfo(data.dtype).bits == 64 and (
        tol == 0 or operator.is_unitary or math.prod(operator.input_shape) <= _FEW_UNKNOWNS
    )
    double |= 0 < tol < _FINEST_SINGLE_TOL or solver == "cvxpy"
    dtype = np.result_type(data, np.complex128 if double else np.complex64)
    double |= bool(operator._off_grid_axes())  # a bound needs the exact transform
    working = np.complex128 if double else np.complex64
    stays_real = data.dtype.kind != "c" and operator.is_real and all(t.transform.is_real for t in terms)
    problem = Problem(
        operator=operator,
        data=np.ascontiguousarray(np.asarray(data, complex if double else None) / scale, working),
        terms=tuple(replace(term, weight=term.weight / weight) for term in terms),
        epsilon=given.get("epsilon", 0.0) / scale if lam is None and radius is None else None,
        lam=None if lam is None else given["lam"] * weight / scale,
        radius=None if radius is None else given["radius"] / weight / scale,
        real=bool(real) or stays_real,
        tol=tol,
    )
    del data  # an image's worth of memory
    if problem.epsilon is None:
        units = Units(data=scale, objective=scale**2, dual=scale, dtype=dtype)
    else:
        units = Units(data=scale, objective=scale * weight, dual=weight, dtype=dtype)
    name, states = _start(problem, solver, max_iter)

    def runs(states: Iterator[State]) -> Generator[tuple[Problem, State], None, None]:
        yield from ((problem, state) for state in states)
        if problem.data.dtype == np.complex64:  # the solver gave up for want of digits
            finer = replace(problem, data=np.ascontiguousarray(_measurements(operator, y) / scale, complex))
            yield from ((finer, state) for state in _start(finer, name, max_iter)[1])

    steps = runs(states)
    del states  # so that the driver's closing `steps` frees the solver's arrays
    return drive(steps, units, name, max_iter, callback)


def _measurements(operator: Operator, y: Any) -> np.ndarray:
    data = checks.numeric_array("y", y)
    if data.shape != operator.output_shape:
        raise InputError(
            f"{operator!r} gives shape {operator.output_shape} but y has {data.shape}: reshape y"
        )
    mask = operator._output_mask()
    return checks.finite("y", data if mask is None else np.where(mask, data, 0))


def _start(problem: Problem, solver: str, max_iter: int) -> tuple[str, Iterator[State]]:
    """The solver's name and its states. Kernels are imported only here, as numba is slow to load."""
    from csimage.engine import direct, douglas_rachford, exact, exact_fits, fista, preconditioned, primal_dual

    smooth = problem.epsilon is None and problem.has_unitary_penalty
    if problem.radius is not None and not (smooth and solver in ("auto", "fista", "cvxpy")):
        raise InputError("radius needs L1 of one unitary transform, and solver 'auto', 'fista' or 'cvxpy'")
    if solver == "fista" and not smooth:
        raise InputError(
            "solver 'fista' needs lambda and an l1 penalty alone: give those, or use solver 'auto'"
        )
    if solver == "cvxpy":
        exact.check_size(problem.operator)
    if (state := direct.trivial_state(problem, max_iter)) is not None:
        return "direct", iter([state])
    if solver == "cvxpy":
        return solver, exact.through_cvxpy(problem)
    # With orthonormal columns, FISTA's first step is the exact answer.
    if solver == "auto" and smooth and (problem.lam is None or problem.operator.has_orthonormal_columns):
        solver = "fista"
    if solver in ("auto", "douglas-rachford"):
        if (fit := exact_fits.find_fit(problem)) is not None:
            return "douglas-rachford", douglas_rachford.douglas_rachford(problem, fit)
        if solver != "auto":
            raise InputError(
                "solver 'douglas-rachford' needs an exact projection, which this operator "
                "(many coils, for one) does not have: use solver 'auto'"
            )
    if solver in ("auto", "preconditioned"):
        if problem.epsilon != 0 and (basis := preconditioned.metric_basis(problem)) is not None:
            if solver == "auto" and preconditioned.is_nearly_an_equality(problem):
                return "primal-dual", primal_dual.primal_dual(problem)
            return "preconditioned", preconditioned.preconditioned(problem, basis)
        if solver != "auto":
            raise InputError(
                "solver 'preconditioned' is for samples off the grid, with wavelets or total variation, "
                "and lambda or an epsilon above 0: use solver 'auto'"
            )
    if smooth and solver != "primal-dual":
        return "fista", fista.fista(problem)
    return "primal-dual", primal_dual.primal_dual(problem)
