"""PartialFourier @ Sensitivities, fused for loops."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property

import numpy as np

from csimage.engine.fit_kernels import gather, scatter
from csimage.imaging.coils import kernels
from csimage.operators import Operator, Sensitivities
from csimage.operators.fft import fft_in_place, uncentre
from csimage.simd import aligned_zeros, floats
from csimage.threads import parallel_map, serial

_CHUNK = 2**15  # floats of a plane that one task combines
_WORTH_THREADS = 2**16  # samples, below which waking a thread takes longer than the work


class Encoding(Operator):
    """From (set, y, x) images to (coil, sample): only the measured samples, unshifted, a coil to a thread.

    It keeps working memory, so one thread at a time may use it.
    """

    def __init__(self, maps: np.ndarray, mask: np.ndarray) -> None:
        self.maps = maps
        self._index = np.flatnonzero(np.fft.ifftshift(mask)).astype(np.uintp)
        super().__init__((len(maps), *mask.shape), (maps.shape[1], self._index.size))
        self._by_precision: dict[np.dtype, tuple[np.ndarray, np.ndarray]] = {}
        self._threaded = maps.shape[1] > 1 and maps[0].size >= _WORTH_THREADS

    def _each(self, task: Callable[[int], None], items: range) -> None:
        with nullcontext() if self._threaded else serial():
            parallel_map(task, items)

    def pack(self, kspace: np.ndarray) -> np.ndarray:
        """Centred (coil, y, x) k-space as this operator's output."""
        planes = kspace.reshape(-1, *self.input_shape[1:])
        return np.stack([uncentre(plane).take(self._index.view(np.intp)) for plane in planes])

    def _working(self, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        if dtype not in self._by_precision:
            maps = floats(np.ascontiguousarray(self.maps, dtype))
            self._by_precision[dtype] = maps, aligned_zeros(self.maps.shape[1:], dtype)
        return self._by_precision[dtype]

    def _forward_into(self, x: np.ndarray, out: np.ndarray) -> None:
        maps, planes = self._working(out.dtype)
        images = floats(np.ascontiguousarray(x, out.dtype))

        def measure(coil: int) -> None:
            kernels.spread(maps, images, floats(planes[coil]), coil)
            gather(fft_in_place(planes[coil]).reshape(-1), self._index, out[coil])

        self._each(measure, range(len(planes)))

    def _coil_images(self, y: np.ndarray) -> np.ndarray:
        """Each coil's zero-filled image, in memory that the next call of any method reuses."""
        _, planes = self._working(y.dtype)

        def fill(coil: int) -> None:
            planes[coil].fill(0)
            scatter(y[coil], self._index, planes[coil].reshape(-1))
            fft_in_place(planes[coil], inverse=True)

        self._each(fill, range(len(planes)))
        return planes

    def _adjoint_into(self, y: np.ndarray, out: np.ndarray) -> None:
        maps, _ = self._working(out.dtype)
        coils, size = floats(self._coil_images(np.ascontiguousarray(y, out.dtype))), 2 * out[0].size
        self._each(
            lambda start: kernels.combine(maps, coils, floats(out), size, start, min(size, start + _CHUNK)),
            range(0, size, _CHUNK),
        )

    def forward(self, x: np.ndarray) -> np.ndarray:
        out = np.empty(self.output_shape, np.result_type(x, np.complex64))
        self._forward_into(x, out)
        return out

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        out = np.empty(self.input_shape, np.result_type(y, np.complex64))
        self._adjoint_into(y, out)
        return out

    @cached_property
    def _largest_gain(self) -> float:
        return Sensitivities(self.maps).norm()

    def norm(self) -> float:
        """The maps' norm: an upper bound, and a close one wherever the centre of k-space is measured."""
        return self._largest_gain
