"""Lengths that cannot overflow, and the equilibration of rows by powers of two, which changes no digit."""

from typing import Any

import numpy as np

EPS = float(np.finfo(float).eps)


def norm(values: np.ndarray) -> float:
    """‖values‖₂ at any scale."""
    return float(column_lengths(values.reshape(-1, 1))[0])


def column_lengths(matrix: np.ndarray) -> np.ndarray:
    """The ℓ2 norm of each column, at any scale."""
    with np.errstate(all="ignore"):
        lengths = np.sqrt(np.einsum("ij,ij->j", matrix.conj(), matrix).real)
    extreme = ~((lengths > 1e-140) & (lengths < 1e140))
    if extreme.any():
        scales = row_scales(matrix[:, extreme].T)
        lengths[extreme] = np.linalg.norm(matrix[:, extreme] * scales, axis=0) / scales
    return lengths


def reciprocal_scales(sizes: Any) -> np.ndarray:
    """The powers of two that bring each size to between ½ and 1; 1 for a size of zero."""
    return np.ldexp(1.0, np.minimum(-np.frexp(sizes)[1], 1020))


def row_scales(matrix: np.ndarray) -> np.ndarray:
    """The powers of two that bring the largest entry of each row near 1. A stack of matrices is allowed."""
    return reciprocal_scales(np.abs(matrix).max(axis=-1, initial=0))


def equilibrated(matrix: np.ndarray) -> np.ndarray:
    """The matrix, or stack of them, with rows and then columns scaled to peak near 1. Ranks are unchanged."""
    matrix = matrix * row_scales(matrix)[..., None]
    return matrix * row_scales(matrix.mT)[..., None, :]
