"""The leading eigenvectors of a large Hermitian matrix, from its products with a few vectors at a time."""

from collections.abc import Callable

import numpy as np

_SPARE_VECTORS = 6  # beyond those wanted: more converge in fewer products, and each product costs more
_TOLERANCE = 1e-10  # on each residual, as a share of its eigenvalue
_BLOCKS_KEPT = 16  # between restarts: more converge sooner, and take longer to orthogonalise
_MOST_STEPS = 400
_SEED = 0x4549  # not a small number, so that the start is unlike data from a user's own seed
_TIED = 0.8  # the last spare eigenvalue over the last wanted one, above which convergence is slow
_NEGLIGIBLE_GAIN = 0.01  # of each eigenvalue, in one step


def is_worthwhile(size: int, count: int) -> bool:
    """Whether iterating is likely to beat decomposing the whole matrix."""
    return size >= 30 * (count + _SPARE_VECTORS)


def leading_eigenpairs(
    multiply: Callable[[np.ndarray], np.ndarray],
    size: int,
    count: int,
    dtype: np.dtype,
    *,
    exact: bool = True,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The `count` largest eigenvalues, their vectors as rows, and whether they converged, by block Lanczos.

    Args:
        multiply: maps rows v to rows v M.
        exact: if False, stop early where the eigenvalues nearly tie and their estimates have levelled off.
    """
    width = count + _SPARE_VECTORS
    random = np.random.default_rng(_SEED)
    basis, images = np.empty((2, min(_BLOCKS_KEPT, size // (2 * width)) * width, size), dtype)
    projected = np.zeros((len(basis), len(basis)), dtype)
    block, used, previous = random.standard_normal((width, size)).astype(dtype), 0, np.zeros(count)
    for _ in range(_MOST_STEPS):
        for _ in range(2):  # the second pass removes what rounding left of the first
            block = np.linalg.qr((block - block @ basis[:used].conj().T @ basis[:used]).T)[0].T
        new = slice(used, used + width)
        basis[new], images[new], used = block, multiply(np.ascontiguousarray(block)), new.stop
        projected[new, :used] = images[new] @ basis[:used].conj().T
        values, mixtures = np.linalg.eigh(projected[:used, :used])
        values, mixtures = values[::-1], mixtures[:, ::-1].conj().T
        vectors = mixtures[:width] @ basis[:used]
        block = mixtures[:width] @ images[:used] - values[:width, None] * vectors
        residuals = np.linalg.norm(block[:count], axis=1)
        settled = residuals <= _TOLERANCE * np.abs(values[:count]) + 1e-14 * np.abs(values).max()
        levelled = (values[:count] - previous <= _NEGLIGIBLE_GAIN * values[:count]).all()
        tied = values[width - 1] > _TIED * values[:count]
        only_ties_remain = tied.any() and (tied | (residuals <= 1e-6 * values[:count])).all()
        if settled.all() or (not exact and levelled and only_ties_remain):
            break
        previous = values[:count]
        if used == len(basis):  # restart from the best third
            kept = mixtures[: used // width // 3 * width]
            basis[: len(kept)], images[: len(kept)], used = kept @ basis, kept @ images, len(kept)
            projected[:used, :used] = np.diag(values[:used])
    return values[:count], vectors[:count], bool(settled.all())


def by_arpack(
    multiply: Callable[[np.ndarray], np.ndarray], size: int, count: int, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The same, a vector at a time. Products with a sparse matrix gain little from blocks."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    operator = LinearOperator((size, size), lambda vector: multiply(vector.reshape(1, -1)), dtype=dtype)
    try:
        values, vectors = eigsh(
            operator, count, v0=np.random.default_rng(_SEED).standard_normal(size), tol=_TOLERANCE
        )
    except ArpackError:
        return np.zeros(count), np.zeros((count, size), dtype), False
    order = np.argsort(-values)
    return values[order], np.linalg.qr(vectors[:, order])[0].T, True
