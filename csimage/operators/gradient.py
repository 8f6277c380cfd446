"""Periodic forward differences."""

import math
from collections.abc import Sequence

import numpy as np

from csimage.operators.base import KernelOperator


class Gradient(KernelOperator):
    """Periodic forward differences: shape (y, x) becomes (2, y, x), Dy first; (n,) becomes (1, n).

    Args:
        ndim: take differences only along the last one or two axes of a stack.
    """

    def __init__(self, shape: int | Sequence[int], *, ndim: int | None = None) -> None:
        super().__init__(shape, ndim, components=True)

    def _run(self, source: np.ndarray, out: np.ndarray, *, adjoint: bool) -> None:
        from csimage.operators import gradient_kernels as kernels
        from csimage.simd import floats

        transform = kernels.gather_differences if adjoint else kernels.differences
        transform(floats(source), floats(out), *self._plane, self.ndim == 2)

    def _spectrum(self) -> np.ndarray:
        """The eigenvalues of DᴴD at each unshifted frequency of the axes that it acts on."""
        rows, columns = (4 * np.sin(np.pi * np.arange(n) / n) ** 2 for n in self._plane)
        return np.add.outer(rows, columns).reshape(self.input_shape[-self.ndim :])

    def norm(self) -> float:
        return math.sqrt(self._spectrum().max())
