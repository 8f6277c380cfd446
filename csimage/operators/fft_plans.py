"""Our own FFT of contiguous complex64 arrays: which shapes it takes, and the tables for each length."""

import math
import threading
from functools import lru_cache

import numpy as np

from csimage.operators.fft_codelets import ELEMENT, LINES
from csimage.operators.fft_kernels import COLUMN_OF_LANE, transform_lines
from csimage.simd import aligned_zeros, floats

# Beyond these SciPy is as fast: a tile outgrows the cache, and an odd factor costs in proportion to its size.
_LONGEST, _LARGEST_ODD_FACTOR = 4096, 255
_CACHED_VALUES = 2**16  # a stack goes through all its axes this much at a time
_ROW_SLACK = 8  # rows whose length is a power of two share a few cache sets, and this spreads them
_MOST_KEPT = 2**21  # values of padded image that a thread may hold between calls
_NO_SPECTRUM = np.zeros(0, np.float32)
_thread = threading.local()


def _radices(length: int) -> list[int]:
    """What 2, 3 and 5 leave comes last, where a pass needs no twiddle factors."""
    radices = []
    for radix in (4, 2, 3, 5):
        while length % radix == 0:
            radices.append(radix)
            length //= radix
    return [*radices, length] if length > 1 else radices


@lru_cache(256)
def suits(shape: tuple[int, ...], axes: tuple[int, ...]) -> bool:
    """Whether every axis has a plan, and lines enough to fill a tile."""
    return all(
        2 <= n <= min(_LONGEST, math.prod(shape) // LINES) and _radices(n)[-1] <= _LARGEST_ODD_FACTOR
        for n in (shape[axis] for axis in axes)
    )


def _tile() -> np.ndarray:
    if not hasattr(_thread, "tile"):
        _thread.tile = aligned_zeros([(_LONGEST + _LARGEST_ODD_FACTOR) * ELEMENT], np.float32)
    return _thread.tile


class _Plan:
    """The unitary transform of one length, along any axis. Any thread may call it."""

    def __init__(self, length: int) -> None:
        radices, passes, twiddles, span = _radices(length), [], np.zeros(0, np.complex64), length
        for radix in radices:
            span //= radix
            passes.append((radix, span, 2 * twiddles.size))
            # The last pass has no twiddle factors, but an odd one needs a quarter of its DFT matrix.
            half = np.arange(1, radix // 2 + 1)
            powers = np.outer(np.arange(span), np.arange(1, radix)) if span > 1 else np.outer(half, half)
            twiddles = np.append(twiddles, np.exp(-2j * np.pi / (span * radix) * powers).astype(np.complex64))
        self._length, self._tables = length, (np.array(passes), floats(twiddles))
        self._forward = ELEMENT * np.arange(length).reshape(radices).T.ravel()
        # The inverse transform is the forward one read backwards.
        backwards = -np.arange(length) % length
        self._inverse, self._convolved = self._forward[backwards], ELEMENT * backwards

    def _run(
        self, source: np.ndarray, target: np.ndarray, axis: int, scale: float, spectrum: np.ndarray,
        places: np.ndarray,
    ) -> None:  # fmt: skip
        blocks, columns = math.prod(source.shape[:axis]), math.prod(source.shape[axis:][1:])
        transform_lines(
            floats(source), floats(target), blocks, columns, scale, spectrum, *self._tables, places, _tile()
        )

    def transform(self, source: np.ndarray, target: np.ndarray, axis: int, *, inverse: bool = False) -> None:
        """Along `axis` a short source is padded with zeros, and the result cropped to a short target."""
        places = self._inverse if inverse else self._forward
        self._run(source, target, axis, self._length**-0.5, _NO_SPECTRUM, places)

    def tiled(self, spectrum: np.ndarray, axis: int) -> np.ndarray:
        """A real spectrum in the order that `convolve` meets it. A 1-D one serves every line."""
        if spectrum.ndim == 1:
            tiles = np.repeat(spectrum[None, :, None], LINES, axis=2)
        else:
            lines = spectrum.reshape(math.prod(spectrum.shape[:axis]), self._length, -1)
            are_rows = lines.shape[2] == 1
            lines = lines.T if are_rows else lines
            lines = np.pad(lines, [(0, 0), (0, 0), (0, -lines.shape[2] % LINES)])
            tiles = lines.reshape(len(lines), self._length, -1, LINES).swapaxes(1, 2)
            tiles = tiles if are_rows else tiles[..., COLUMN_OF_LANE]
        # The kernel reads a whole vector at the last element.
        return np.pad(tiles.take(np.argsort(self._forward), -2).astype(np.float32).ravel(), (0, LINES))

    def convolve(self, array: np.ndarray, axis: int, tiled: np.ndarray) -> None:
        """Pad, transform, multiply by a `tiled` spectrum, transform back and crop, all within the cache."""
        self._run(array, array, axis, 1 / self._length, tiled, self._convolved)


_plan = lru_cache(64)(_Plan)


def transform(array: np.ndarray, axes: tuple[int, ...], *, inverse: bool) -> None:
    """In place, on an array that it `suits`."""
    axes = tuple(sorted((axis % array.ndim - array.ndim for axis in axes), reverse=True))
    stack = array.reshape(-1, *array.shape[axes[-1] :])
    step = max(1, _CACHED_VALUES // stack[0].size) if len(axes) > 1 else len(stack)
    for start in range(0, len(stack), step):
        part = stack[start : start + step]
        for axis in axes:
            _plan(part.shape[axis]).transform(part, part, axis, inverse=inverse)


class TiledConvolution:
    """A `Convolution` whose padded shape `suits`. Along the first of its axes it never leaves the tile."""

    def __init__(self, spectrum: np.ndarray, shape: tuple[int, ...], axes: tuple[int, ...]) -> None:
        self._shape, self._padded, self._axes = shape, tuple(map(max, shape, spectrum.shape)), axes
        self._slack = _ROW_SLACK if self._padded[-1] > shape[-1] else 0
        if len(axes) == 1:
            spectrum = spectrum.ravel()
        else:
            slack = [(0, 0)] * (len(shape) - 1) + [(0, self._slack)]
            spectrum = np.pad(np.broadcast_to(spectrum, self._padded), slack)
        self._tiled = _plan(self._padded[axes[0]]).tiled(spectrum, axes[0])

    def __call__(self, image: np.ndarray) -> None:
        first, *others = self._axes
        stages = [image]
        for axis in reversed(others):
            stages.append(self._widened(stages[-1], axis))
            _plan(self._padded[axis]).transform(stages[-2], stages[-1], axis)
        _plan(self._padded[first]).convolve(stages[-1], first, self._tiled)
        for axis in others:
            _plan(self._padded[axis]).transform(stages.pop(), stages[-1], axis, inverse=True)

    def _widened(self, array: np.ndarray, axis: int) -> np.ndarray:
        """Room for the array once padded along an axis. A thread keeps it, since fresh pages are slow."""
        if self._padded[axis] == self._shape[axis]:
            return array
        shape = list(array.shape)
        shape[axis] = self._padded[axis] + (self._slack if axis == -1 else 0)
        kept, name = vars(_thread) if math.prod(shape) <= _MOST_KEPT else {}, f"padded along {axis}"
        if name not in kept or kept[name].shape != tuple(shape):
            kept[name] = aligned_zeros(shape, np.complex64)
        return kept[name]
