"""Forward differences."""

import math
from collections.abc import Sequence

import numpy as np

from csimage.operators.base import KernelOperator
from csimage.operators.gram import Gram


class Gradient(KernelOperator):
    """Forward differences along each axis: shape (y, x) becomes (2, y, x), Dy first; (n,) becomes (1, n).

    Args:
        axes: take differences only along these, in this order.
        ndim: the same as naming the last `ndim` axes.
        periodic: if false, the difference from the last sample to the first is left at zero.
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        *,
        ndim: int | None = None,
        axes: int | Sequence[int] | None = None,
        periodic: bool = True,
    ) -> None:
        super().__init__(shape, ndim, axes, components=True)
        self._periodic = bool(periodic)

    def _run(self, source: np.ndarray, out: np.ndarray, *, adjoint: bool) -> None:
        from csimage.operators import gradient_kernels as kernels
        from csimage.simd import floats

        if adjoint:
            out.fill(0)
        for component, axis in enumerate(self._axes):
            period = 2 * math.prod(self.input_shape[axis:])
            layout = period // self.input_shape[axis], period, self._periodic
            if adjoint:
                kernels.add_adjoint_differences(floats(source[component]), floats(out), *layout)
            else:
                kernels.differences(floats(source), floats(out[component]), *layout)

    def _gram(self) -> Gram:
        open_axes = frozenset(() if self._periodic else self._axes)
        return Gram(self.input_shape, 0.0, dict.fromkeys(self._axes, 1.0), open_axes)

    def norm(self) -> float:
        return math.sqrt(self._gram().spectrum().max())
