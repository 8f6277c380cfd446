"""Basis pursuit as a linear program: x = p − q with p, q ≥ 0 and the least Σ (p + q)."""

import numpy as np

from csimage.engine import Solution
from csimage.errors import InputError
from csimage.sparse.finishing import certified
from csimage.sparse.system import System

SOLVERS = {"simplex": "highs-ds", "interior-point": "highs-ipm"}
_MOST_ENTRIES = 1 << 22  # HiGHS takes minutes beyond this


def solve(system: System, solver: str, tol: float) -> Solution:
    """The real x of least ℓ1 norm with Ax = y, by HiGHS through cvxpy."""
    import cvxpy
    import scipy.sparse

    matrix = scipy.sparse.csr_array(system.dense() if system.stored is None else system.stored)
    if matrix.nnz > _MOST_ENTRIES:
        raise InputError(f"A has {matrix.nnz:,} entries, too many for a linear program: use solver 'auto'")
    y, is_complex = system.y, system.dtype.kind == "c"
    if is_complex:
        matrix, y = scipy.sparse.vstack([matrix.real, matrix.imag]), np.concatenate([y.real, y.imag])
    # The solver's tolerances are absolute.
    matrix_peak, data_peak = float(abs(matrix).max()) or 1.0, float(np.abs(y).max()) or 1.0
    positive, negative = (cvxpy.Variable(system.shape[1], nonneg=True) for _ in range(2))
    fit = (matrix / matrix_peak) @ (positive - negative) == y / data_peak
    program = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(positive + negative)), [fit])
    feasibility = max(1e-10, 0.1 * system.rounding / (float(np.linalg.norm(y)) or 1.0))
    options = {"primal_feasibility_tolerance": feasibility, "dual_feasibility_tolerance": 1e-10}
    try:
        program.solve(solver=cvxpy.SCIPY, scipy_options={"method": SOLVERS[solver], **options})
    except cvxpy.SolverError:
        raise InputError(f"solver {solver!r} could not solve this program: use solver 'auto'") from None
    if positive.value is None or negative.value is None:
        raise InputError("no x has Ax = y: allow a misfit with epsilon, and use solver 'auto'")
    dual = -np.asarray(fit.dual_value) / matrix_peak
    if is_complex:
        dual = np.array([1, 1j]) @ dual.reshape(2, -1)
    x = (positive.value - negative.value) * (data_peak / matrix_peak)
    return certified(system, x, dual, max(tol, 1e-9), solver, int(program.solver_stats.num_iters or 0))
