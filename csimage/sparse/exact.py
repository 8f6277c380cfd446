"""The sparsest solution itself: by trying every support, or by algebra where A is a Vandermonde matrix."""

from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.sparse import subsets
from csimage.sparse.scaling import reciprocal_scales, row_scales
from csimage.sparse.system import Fit, Recovery, System

_MOST_CANDIDATES = 200  # supports of one size that are refitted row by row, at about a millisecond each
_NODE_DOUBT = 0.05  # of the distance to the next node: a wrong support leaves a doubt of about 1


def l0_search(A: Any, y: Any, sparsity: int | None = None, *, epsilon: float = 0.0) -> Recovery:
    """The x with the fewest non-zeros and ‖Ax − y‖₂ ≤ epsilon, by trying every support of each size.

    With epsilon 0, each row must be matched to its own rounding error.

    If none has at most `sparsity` non-zeros, it returns the best fit of that size, with `converged` false.
    It raises InputError on reaching a size that would take more than seconds.
    """
    system, allowed = System(A, y), checks.number("epsilon", epsilon)
    height, width = system.shape
    most = min(height, width, width if sparsity is None else checks.whole_number("sparsity", sparsity))
    # An exact fit is sought with equilibrated rows, which an epsilon above rounding error does not permit.
    searched = system if allowed > system.rounding else system.equilibrated()[0]
    best, size = system.fit([]), 0
    while size < most and not (best.exact or best.residual <= allowed):
        size += 1
        if not subsets.affordable(width, size, height):
            raise InputError(
                f"nothing with fewer than {size} non-zeros fits, and there are too many ways to pick {size} "
                f"of {width} columns: use basis_pursuit or omp"
            )
        closest = _closest_supports(searched, size)
        exact = (fit for fit in map(system.fit_each_row, closest) if fit.exact)
        rivals = [best, *map(system.fit, closest[:1])]
        best = min(
            exact, key=lambda fit: fit.backward_error, default=min(rivals, key=lambda fit: fit.residual)
        )
    converged = best.exact or best.residual <= allowed
    if not converged and searched is not system:  # the best fit is the one in the user's own units
        best = min(
            [best, *map(system.fit, _closest_supports(system, most)[:1])], key=lambda fit: fit.residual
        )
    return Recovery(system.spread(best.support, best.values), best.residual, converged)


def _closest_supports(system: System, size: int) -> np.ndarray:
    """The support of that size that fits best, and after it any others that fit to rounding error."""
    matrix, unit = system.dense(), reciprocal_scales(np.abs(system.y).max())
    columns = matrix.T * row_scales(matrix.T)[:, None]
    supports, misfits = np.zeros((0, size), int), np.zeros(0)
    for batch in subsets.batches(len(columns), size, len(matrix)):
        misfits = np.append(misfits, _misfits(columns[batch].mT, system.y * unit))
        order = np.argsort(misfits, kind="stable")[:_MOST_CANDIDATES]
        supports, misfits = np.concatenate([supports, batch])[order], misfits[order]
    return supports[: max(1, np.count_nonzero(misfits <= system.rounding * unit))]


def _misfits(stack: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The distance from y to each matrix's range; infinite where a smaller support spans the same."""
    basis, triangle = np.linalg.qr(stack)
    misfits = np.linalg.norm(y - (basis @ (basis.conj().mT @ y[:, None]))[..., 0], axis=1)
    independent = np.abs(np.linalg.diagonal(triangle)) > 1e-15 * np.linalg.norm(stack, axis=1)
    return np.where(independent.all(axis=1), misfits, np.inf)


def prony(A: Any, y: Any, sparsity: int | None = None) -> Recovery:
    """An s-sparse x from 2s exact measurements, by Prony's method.

    Each column of A must be a geometric sequence, as in a Vandermonde matrix or consecutive rows of the DFT.
    y then obeys a recurrence of order s whose roots are the ratios of the columns in use. `sparsity` is an
    upper limit, half the rows by default. The method is fragile under noise and where those ratios crowd
    together; `converged` says that the result matches each row of y, and that y is precise enough to tell its
    columns from their neighbours.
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
    # Dividing the nodes by the rate at which y grows evens out the rows and keeps the columns geometric.
    nodes, half = powers[1], height // 2
    early, late = np.abs(system.y[:half]).max(), np.abs(system.y[-half:]).max()
    growth = (late / early) ** (1 / (height - half)) if early and late else 1.0
    sequence = system.y * reciprocal_scales(max(early, late)) / growth ** np.arange(height)
    best = system.fit([])
    for size in range(1, min(most, len(nodes)) + 1):
        if best.backward_error <= 8 * system.precision:  # crowded nodes let a wrong support come very close
            break
        # The windows of y span the same space as the first size + 1 rows of the columns in use.
        windows = np.lib.stride_tricks.sliding_window_view(sequence, size + 1)
        recurrence = np.linalg.svd(windows, full_matrices=len(windows) <= size)[2][-1].conj()
        fit = system.fit_each_row(_nearest_nodes(growth * np.roots(recurrence[::-1]), nodes))
        if fit.backward_error < best.backward_error / (10 if best.exact else 1):
            best = fit
    converged = best.residual <= system.rounding and _nodes_are_resolved(system, best, nodes)
    return Recovery(system.spread(best.support, best.values), best.residual, converged)


def _nodes_are_resolved(system: System, fit: Fit, nodes: np.ndarray) -> bool:
    """Whether, to first order, errors in y as large as the fit's leave each node nearer than any other."""
    if not len(fit.support) or len(nodes) == 1:
        return fit.exact
    columns = system.columns(fit.support)
    sizes = system.term_sizes(columns, fit.values)
    derivatives = np.roll(columns, 1, axis=0) * np.arange(len(columns))[:, None] * fit.values
    distances = np.partition(np.abs(nodes[fit.support, None] - nodes), 1, axis=1)[:, 1]
    jacobian = np.hstack([derivatives * distances, columns * fit.values]) / np.where(sizes, sizes, 1)[:, None]
    doubts = np.abs(np.linalg.pinv(jacobian, rtol=1e-30)).sum(axis=1) * max(
        fit.backward_error, system.precision
    )
    return bool(doubts.max() < _NODE_DOUBT)


def _nearest_nodes(roots: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A different node for each root."""
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(np.abs(roots[:, None] - nodes) ** 2)[1]
