"""Programs stated afresh for cvxpy, from plain NumPy matrices."""

import warnings

import cvxpy as cp
import numpy as np
import pywt
import scipy.sparse


def matrix_of(function, shape):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.stack([np.ravel(function(unit)) for unit in units], axis=1)


def wavelet(shape, name="db2", levels=1):
    """One group of one matrix."""

    def analyse(x):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about levels at which every coefficient wraps round
            return pywt.coeffs_to_array(pywt.wavedecn(x, name, "periodization", levels))[0]

    return [matrix_of(analyse, shape)]


def differences(shape, axes, periodic=True):
    """A matrix for each axis; their outputs share one magnitude."""
    end = [0 if periodic else -1]
    return [matrix_of(lambda x, a=a: np.diff(x, axis=a, append=x.take(end, a)), shape) for a in axes]


def off_grid(points, shape):
    """The direct sum."""
    pixels = np.indices(shape).reshape(len(shape), -1).T - np.array(shape) // 2
    return np.exp(-2j * np.pi * (points.reshape(-1, len(shape)) / shape) @ pixels.T) / np.sqrt(len(pixels))


def penalty_at(terms, x):
    return sum(w * np.linalg.norm([k @ x.ravel() for k in group], axis=0).sum() for w, group in terms)


def optimum(matrix, y, terms, *, epsilon=0.0, lam=None, real=False):
    """`terms` are pairs of a weight and a group of matrices."""
    parts = [cp.Variable(matrix.shape[1]) for _ in range(1 if real else 2)]
    penalty = sum(
        weight
        * cp.sum(cp.norm(cp.vstack([scipy.sparse.csr_array(k) @ x for k in group for x in parts]), axis=0))
        for weight, group in terms
        if weight
    )
    measured = abs(matrix).any(axis=1)
    matrix, y = matrix[measured], np.ravel(y)[measured]
    model = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])[
        :, : len(parts) * matrix.shape[1]
    ]
    misfit = scipy.sparse.csr_array(model) @ cp.hstack(parts) - np.concatenate([y.real, y.imag])
    if lam is None:
        program = cp.Problem(cp.Minimize(penalty), [cp.norm(misfit) <= epsilon if epsilon else misfit == 0])
    else:
        program = cp.Problem(cp.Minimize(cp.sum_squares(misfit) / 2 + lam * penalty))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return program.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return program.solve(solver=cp.SCS, eps=1e-9)
