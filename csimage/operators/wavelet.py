"""The orthonormal wavelet transform."""

import threading
from collections.abc import Sequence

import numpy as np

from csimage import checks
from csimage.operators.base import KernelOperator
from csimage.operators.filter_banks import orthonormal_filters

DEFAULT_LEVELS = 4

_thread = threading.local()


def _scratch(size: int, dtype: np.dtype) -> np.ndarray:
    """Working memory kept by each thread, so that one operator serves many and loops allocate nothing."""
    from csimage.simd import aligned_zeros

    memory = getattr(_thread, "memory", None)
    if memory is None or memory.size < size * dtype.itemsize:
        memory = _thread.memory = aligned_zeros([size * dtype.itemsize], np.uint8)
    return memory[: size * dtype.itemsize].view(dtype)


class Wavelet(KernelOperator):
    """Periodic wavelet analysis W, with WᴴW = WWᴴ = I at every shape.

    The coefficients fill an array of the input's shape, the coarse band in its first corner, as in
    `pywt.coeffs_to_array`. Where a length is odd, its last sample passes unchanged into the coarse band.

    Args:
        name: an orthonormal PyWavelets name: haar, dbN, symN or coifN.
        levels: 4 by default; reduced where the coarse band would fall below one sample.
        ndim: transform only the last one or two axes of a stack.
    """

    has_orthonormal_columns = is_partial_isometry = True

    def __init__(
        self,
        shape: int | Sequence[int],
        name: str = "db4",
        levels: int | None = None,
        *,
        ndim: int | None = None,
    ) -> None:
        super().__init__(shape, ndim)
        self.name = name
        filters = orthonormal_filters(name).ravel()
        self._filters = {np.dtype(kind): filters.astype(kind) for kind in (np.float32, np.float64)}
        asked = DEFAULT_LEVELS if levels is None else checks.whole_number("levels", levels, 1)
        self.levels = min(asked, (max(self._plane) - 1).bit_length())

    def _run(self, source: np.ndarray, out: np.ndarray, *, adjoint: bool) -> None:
        from csimage.operators import wavelet_kernels as kernels
        from csimage.simd import floats

        if self.levels == 0:
            out[...] = source
            return
        filters = self._filters[out.real.dtype]
        scratch = _scratch(kernels.scratch_size(*self._plane, filters.size // 2), filters.dtype)
        transform = kernels.synthesise if adjoint else kernels.analyse
        transform(floats(source), floats(out), scratch, filters, *self._plane, self.levels)
