"""The orthonormal wavelet transform."""

import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from csimage import checks
from csimage.operators.base import KernelOperator
from csimage.operators.filter_banks import orthonormal_filters

DEFAULT_LEVELS = 4

_thread = threading.local()


def _scratch(size: int, dtype: np.dtype) -> np.ndarray:
    """Working memory kept by each thread, so that one operator serves many and loops allocate nothing."""
    memory = getattr(_thread, "memory", None)
    if memory is None or memory.size < size * dtype.itemsize:
        from csimage.simd import aligned_zeros

        memory = _thread.memory = aligned_zeros([size * dtype.itemsize], np.uint8)
    return memory[: size * dtype.itemsize].view(dtype)


@lru_cache(256)
def _plane_transform(
    name: str, dtype: np.dtype, plane: tuple[int, ...], levels: int, adjoint: bool
) -> Callable[[np.ndarray, np.ndarray], None]:
    """From a source to an output: the whole transform of each plane, or of each row if it is one row high."""
    from csimage.operators import wavelet_kernels as kernels
    from csimage.simd import floats

    filters = orthonormal_filters(name).ravel().astype(np.finfo(dtype).dtype)
    size = kernels.scratch_size(plane[0], plane[1], filters.size // 2)
    kernel = kernels.synthesise if adjoint else kernels.analyse
    return lambda source, out: kernel(
        floats(source), floats(out), _scratch(size, filters.dtype), filters, *plane, levels
    )


@lru_cache(64)
def _level_matrix(name: str, length: int, dtype: np.dtype, adjoint: bool) -> Any:
    """One level along one axis, as a sparse matrix."""
    import scipy.sparse

    rows = np.empty((length, length), np.result_type(dtype, np.complex64))
    _plane_transform(name, rows.dtype, (1, length), 1, adjoint)(np.eye(length, dtype=rows.dtype), rows)
    return scipy.sparse.csr_array(rows.real.T)


class Wavelet(KernelOperator):
    """Periodic wavelet analysis W, with WᴴW = WWᴴ = I at every shape.

    The coefficients fill an array of the input's shape, the coarse band in its first corner, as in
    `pywt.coeffs_to_array`. Where a length is odd, its last sample passes unchanged into the coarse band.

    Args:
        name: an orthonormal PyWavelets name: haar, dbN, symN or coifN.
        levels: 4 by default; reduced where the coarse band would fall below one sample.
        axes: transform only along these; all by default.
        ndim: the same as naming the last `ndim` axes.
    """

    has_orthonormal_columns = is_partial_isometry = True

    def __init__(
        self,
        shape: int | Sequence[int],
        name: str = "db4",
        levels: int | None = None,
        *,
        ndim: int | None = None,
        axes: int | Sequence[int] | None = None,
    ) -> None:
        super().__init__(shape, ndim, axes)
        orthonormal_filters(name)
        self.name = name
        asked = DEFAULT_LEVELS if levels is None else checks.whole_number("levels", levels, 1)
        self.levels = min(asked, (max(self.input_shape[axis] for axis in self._axes) - 1).bit_length())
        # The kernels take the last axis, or the last two. Any others go through a sparse matrix.
        self._fused = [-2, -1] if {-2, -1} <= set(self._axes) else [-1] if -1 in self._axes else []
        self._others = [axis for axis in self._axes if axis not in self._fused]

    def _run(self, source: np.ndarray, out: np.ndarray, *, adjoint: bool) -> None:
        if self.levels and not self._others:
            _plane_transform(self.name, out.dtype, self._plane(out), self.levels, adjoint)(source, out)
            return
        out[...] = source
        for level in reversed(range(self.levels)) if adjoint else range(self.levels):
            band = [slice(None)] * out.ndim
            for axis in self._axes:
                band[axis] = slice(((out.shape[axis] - 1) >> level) + 1)
            self._one_level(out[tuple(band)], adjoint)

    def _plane(self, array: np.ndarray) -> tuple[int, ...]:
        return array.shape[-2:] if len(self._fused) == 2 else (1, array.shape[-1])

    def _one_level(self, band: np.ndarray, adjoint: bool) -> None:
        values = band
        for axis in self._others:
            moved = np.ascontiguousarray(np.moveaxis(values, axis, 0))
            rows = moved.reshape(len(moved), -1).view(band.real.dtype)
            rows = _level_matrix(self.name, len(moved), rows.dtype, adjoint) @ rows
            values = np.moveaxis(rows.view(band.dtype).reshape(moved.shape), 0, axis)
        if self._fused:
            out = band if band.flags.c_contiguous else np.empty(band.shape, band.dtype)
            _plane_transform(self.name, out.dtype, self._plane(out), 1, adjoint)(
                np.ascontiguousarray(values), out
            )
            values = out
        if values is not band:
            band[...] = values
