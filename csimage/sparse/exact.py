"""The sparsest solution itself: by trying every support, or by algebra where A is a Vandermonde matrix."""

from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.sparse import subsets
from csimage.sparse.system import Recovery, System


def l0_search(A: Any, y: Any, sparsity: int | None = None, *, epsilon: float = 0.0) -> Recovery:
    """The x with the fewest non-zeros and ‖Ax − y‖₂ ≤ epsilon, by trying every support of each size.

    If none has at most `sparsity` non-zeros, it returns the best fit of that size, with `converged` false.
    It raises InputError on reaching a size that would take more than seconds.
    """
    system = System(A, y)
    matrix = system.dense()
    height, width = matrix.shape
    enough = max(system.rounding, checks.number("epsilon", epsilon))
    most = min(height, width, width if sparsity is None else checks.whole_number("sparsity", sparsity))
    support, least = np.zeros(0, int), float(np.linalg.norm(system.y))
    for size in range(1, most + 1):
        if least <= enough:
            break
        if not subsets.affordable(width, size, height):
            raise InputError(
                f"nothing with fewer than {size} non-zeros fits, and there are too many ways to pick {size} "
                f"of {width} columns: use basis_pursuit or omp"
            )
        for batch in subsets.batches(width, size, height):
            misfits = _misfits(matrix.T[batch].mT, system.y)
            if misfits.min() < least:
                support, least = batch[misfits.argmin()], misfits.min()
    values, residual = system.fit(support)
    return Recovery(system.spread(support, values), residual, residual <= enough)


def _misfits(stack: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The distance from y to each matrix's range; infinite where a smaller support spans the same."""
    basis, triangle = np.linalg.qr(stack)
    misfits = np.linalg.norm(y - (basis @ (basis.conj().mT @ y[:, None]))[..., 0], axis=1)
    independent = np.abs(np.linalg.diagonal(triangle)) > 1e-12 * np.linalg.norm(stack, axis=1)
    return np.where(independent.all(axis=1), misfits, np.inf)


def prony(A: Any, y: Any, sparsity: int | None = None) -> Recovery:
    """An s-sparse x from 2s exact measurements, by Prony's method.

    Each column of A must be a geometric sequence, as in a Vandermonde matrix or consecutive rows of the DFT.
    y then obeys a recurrence of order s whose roots are the ratios of the columns in use. `sparsity` is an
    upper limit, half the rows by default. The method is fragile under noise and where those ratios crowd
    together; `converged` says whether the result matches y.
    """
    system = System(A, y)
    matrix = system.dense()
    height = len(matrix)
    most = height // 2 if sparsity is None else checks.whole_number("sparsity", sparsity, 1)
    if height < 2 * max(most, 1):
        raise InputError(
            f"Prony's method needs two measurements for each non-zero, not {height} in all: add rows"
        )
    powers = matrix / np.where(matrix[0] == 0, 1, matrix[0])
    if not matrix[0].all() or not np.allclose(powers[1:], powers[:-1] * powers[1], rtol=1e-5, atol=0):
        raise InputError(
            "Prony's method needs a Vandermonde matrix or consecutive rows of the DFT: "
            "for any other A use basis_pursuit or omp"
        )
    best = (np.zeros(0, int), np.zeros(0), float(np.linalg.norm(system.y)))
    for size in range(1, min(most, matrix.shape[1]) + 1):
        if best[2] <= 1e-3 * system.rounding:  # crowded nodes let a wrong support come very close
            break
        # The windows of y span the same space as the first size + 1 rows of the columns in use.
        windows = np.lib.stride_tricks.sliding_window_view(system.y, size + 1)
        recurrence = np.linalg.svd(windows, full_matrices=len(windows) <= size)[2][-1].conj()
        support = _nearest_nodes(np.roots(recurrence[::-1]), powers[1])
        values, residual = system.fit(support)
        if residual < best[2]:
            best = (support, values, residual)
    support, values, residual = best
    return Recovery(system.spread(support, values), residual, residual <= system.rounding)


def _nearest_nodes(roots: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A different node for each root."""
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(np.abs(roots[:, None] - nodes) ** 2)[1]
