"""Convolutions in our own FFT's tiles, where coil maps and samples are applied on the way at little cost."""

import math
import threading
from typing import Any

import numpy as np

from csimage.operators.fft_codelets import ELEMENT, LINES
from csimage.operators.fft_plans import NOTHING, in_tiles, layout, plan
from csimage.simd import aligned_zeros
from csimage.threads import parallel_map

_ROW_SLACK = 8  # rows whose length is a power of two share a few cache sets, and this spreads them
_MOST_KEPT = 5 * 2**20  # values of scratch space that a thread may hold between calls: fresh pages are slow
_thread = threading.local()


def _scratch(shape: tuple[int, ...], axis: int) -> np.ndarray:
    size = math.prod(shape)
    kept, name = vars(_thread) if size <= _MOST_KEPT else {}, f"after axis {axis}"
    if name not in kept or kept[name].size < size:
        kept[name] = aligned_zeros([size], np.complex64)
    return kept[name][:size].reshape(shape)


class TiledConvolution:
    """A `Convolution` whose padded shape `suits`. Along the first of its `axes` it never leaves the tile."""

    def __init__(self, spectrum: np.ndarray, shape: tuple[int, ...], axes: tuple[int, ...]) -> None:
        self._shape, self._padded, self.axes = shape, tuple(map(max, shape, spectrum.shape)), axes
        self._slack = _ROW_SLACK if axes[-1] == -1 and len(axes) > 1 and self._padded[-1] % 64 == 0 else 0
        self._plan = plan(self._padded[axes[0]])
        if len(axes) == 1:  # one tile's factors serve all
            factors = np.repeat(spectrum.ravel()[self._plan.digit_reversal], LINES)
        else:
            factors = self._tiled(np.broadcast_to(spectrum, self._padded)).ravel()
        # The kernel reads a whole vector at the last element.
        self._spectrum = np.pad(factors.astype(np.float32), (0, LINES))

    def _tiled(self, spectrum: np.ndarray) -> np.ndarray:
        widened = np.pad(spectrum, [(0, 0)] * (spectrum.ndim - 1) + [(0, self._slack)])
        return in_tiles(widened, self.axes[0]).take(self._plan.digit_reversal, axis=1)

    def has_room_for(self, coils: int) -> bool:
        """Whether so many coils can go through at once."""
        return len(self.axes) == 1 or coils * math.prod(self._stage_shape(self.axes[1])) <= _MOST_KEPT

    def _stage_shape(self, axis: int) -> tuple[int, ...]:
        """An image's, once transformed from the last axis back to this one."""
        return (*self._shape[:axis], *self._padded[axis:-1], self._padded[-1] + self._slack)

    def tiled_maps(self, maps: np.ndarray) -> np.ndarray:
        """(set, coil, …) maps as `apply` takes them. They depend only on the last of `axes`."""
        length, tiles = self._shape[self.axes[-1]], layout(maps.shape[1:], self.axes[-1])[2]
        elements = aligned_zeros((tiles, maps.shape[1], len(maps), length, 2, LINES), np.float32)

        def fill(at: tuple[int, ...]) -> None:
            values, part = in_tiles(maps[at], self.axes[-1]), elements[:, at[1], at[0]]
            part[:, :, 0], part[:, :, 1] = values.real, values.imag

        parallel_map(fill, np.ndindex(maps.shape[:2]))
        return elements

    def sample_places(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For samples at a flat `index` of the spectrum: where each element's are kept, and each sample.

        Only elements that hold a sample get room, so a mask of lines wastes none.
        """
        numbers = np.zeros(self._padded, np.int32)
        numbers.put(index, np.arange(1, index.size + 1))
        numbers = self._tiled(numbers).reshape(-1, LINES)
        element, lane = np.nonzero(numbers)
        used = np.zeros(len(numbers), bool)
        used[element] = True
        slots = ELEMENT * np.maximum(np.cumsum(used, dtype=np.int32) - 1, 0)
        places = np.empty(index.size, np.intp)
        places[numbers[element, lane] - 1] = slots[element] + lane
        return slots, places

    def tiled_samples(self, samples: np.ndarray, slots: np.ndarray, places: np.ndarray) -> np.ndarray:
        """(coil, sample) values as `apply` takes them."""
        tiled = aligned_zeros((len(samples), slots[-1] + ELEMENT), np.float32)
        for row, values in zip(tiled, samples * math.sqrt(self._padded[self.axes[0]]), strict=True):
            row[places], row[LINES:][places] = values.real, values.imag
        return tiled.ravel()

    def apply(self, images: np.ndarray, out: np.ndarray, maps: np.ndarray = NOTHING, **data: Any) -> float:
        """Convolve (set, …) images as each coil sees them, and combine the coils into `out`, or in place.

        Given `samples` and their `slots`, the spectrum is a mask, and what goes back is the samples' excess
        over the coils'. Its norm is returned.
        """
        first, *others = self.axes
        coils, maps = maps.shape[1] if maps.size else 1, maps.ravel()
        data["spectrum"] = self._spectrum
        if not others:
            return self._plan.run(images, out, first, coils, spread=maps, combine=maps, **data)
        stages, maps_along = [images], dict.fromkeys(others, NOTHING) | {others[-1]: maps}
        for axis in reversed(others):
            shape = (coils, *self._stage_shape(axis))
            in_place = len(stages) > 1 and stages[-1].shape == shape
            stages.append(stages[-1] if in_place else _scratch(shape, axis))
            stages[-1][..., self._padded[-1] :] = 0  # a NaN left in the slack would reach the misfit
            plan(self._padded[axis]).run(stages[-2], stages[-1], axis, coils, spread=maps_along[axis])
        misfit = self._plan.run(stages[-1], stages[-1], first, coils, **data)
        stages[0] = out
        for axis in others:
            source = stages.pop()
            plan(self._padded[axis]).run(
                source, stages[-1], axis, coils, inverse=True, combine=maps_along[axis]
            )
        return misfit
