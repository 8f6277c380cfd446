"""Our own FFT of contiguous complex64 arrays: which shapes it takes, and the tables for each length."""

import math
import threading
from functools import lru_cache
from itertools import pairwise

import numpy as np

from csimage.operators.fft_codelets import ELEMENT, LINES
from csimage.operators.fft_kernels import COLUMN_OF_LANE, transform_lines
from csimage.simd import aligned_zeros, floats
from csimage.threads import parallel_map, thread_count

# A longer tile outgrows the cache. An odd factor costs in proportion to its size, and SciPy catches up.
_LONGEST, _LARGEST_ODD_FACTOR = 4096, 199
_CACHED_VALUES = 2**16  # a stack goes through all its axes this much at a time
_WORTH_THREADS = 2**17  # values in one call, below which waking a thread takes longer than it saves
MOST_SETS = 2  # of coil maps: each has an image and a sum beside the tile
NOTHING, _NO_SLOTS = np.zeros(0, np.float32), np.zeros(0, np.int32)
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
        _thread.tile = aligned_zeros(
            [((1 + 2 * MOST_SETS) * _LONGEST + _LARGEST_ODD_FACTOR) * ELEMENT], np.float32
        )
    return _thread.tile


@lru_cache(256)
def layout(shape: tuple[int, ...], axis: int) -> tuple[int, int, int]:
    """The blocks, columns and tiles of one coil of a (coil, …) array."""
    blocks, columns = math.prod(shape[1:axis]), math.prod(shape[axis:][1:])
    return blocks, columns, -(-blocks // LINES) if columns == 1 else blocks * -(-columns // LINES)


def in_tiles(array: np.ndarray, axis: int) -> np.ndarray:
    """The lines along an axis as the kernel groups them: (tile, length, LINES), filled up with zeros."""
    lines = array.reshape(math.prod(array.shape[:axis]), array.shape[axis], -1)
    are_rows = lines.shape[2] == 1
    lines = lines.T if are_rows else lines
    if lines.shape[2] % LINES:
        lines = np.pad(lines, [(0, 0), (0, 0), (0, -lines.shape[2] % LINES)])
    tiles = lines.reshape(*lines.shape[:2], -1, LINES).swapaxes(1, 2)
    return (tiles if are_rows else tiles.take(COLUMN_OF_LANE, axis=-1)).reshape(-1, array.shape[axis], LINES)


class Plan:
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
        self.digit_reversal = np.argsort(self._forward)

    def run(
        self, source: np.ndarray, target: np.ndarray, axis: int, coils: int = 1, *, inverse: bool = False,
        spread: np.ndarray = NOTHING, combine: np.ndarray = NOTHING, spectrum: np.ndarray = NOTHING,
        samples: np.ndarray = NOTHING, slots: np.ndarray = _NO_SLOTS,
    ) -> float:  # fmt: skip
        """`transform_lines` on contiguous (coil or set, …) arrays, on a negative axis. Returns any misfit."""
        blocks, columns, tiles = layout(source.shape, axis)
        powers = np.empty(tiles, np.float32) if samples.size else NOTHING
        places = self._convolved if spectrum.size else self._inverse if inverse else self._forward
        arguments = (
            source.ravel().view(np.float32), target.ravel().view(np.float32), coils, blocks, columns,
            len(source) if spread.size else 1, len(target) if combine.size else 1,
            self._length ** (-1.0 if spectrum.size else -0.5),
            spread, combine, spectrum, samples, slots, powers, *self._tables, places,
        )  # fmt: skip
        if coils * tiles * LINES * self._length < _WORTH_THREADS or (shares := thread_count()) == 1:
            transform_lines(*arguments, _tile(), 0, tiles)
        else:
            ends = [tiles * share // shares for share in range(shares + 1)]
            parallel_map(lambda part: transform_lines(*arguments, _tile(), *part), pairwise(ends))
        return math.sqrt(powers.sum(dtype=float) / self._length) if samples.size else 0.0


plan = lru_cache(64)(Plan)


def transform(array: np.ndarray, axes: tuple[int, ...], *, inverse: bool) -> None:
    """In place, on an array that it `suits`."""
    axes = tuple(sorted([axis % array.ndim - array.ndim for axis in axes], reverse=True))

    def run(part: np.ndarray) -> None:
        for axis in axes:
            plan(part.shape[axis]).run(part, part, axis, inverse=inverse)

    if len(axes) == 1 or array.ndim == -axes[-1]:
        run(array[None])
    else:
        stack = array.reshape(1, -1, *array.shape[axes[-1] :])
        step = max(1, _CACHED_VALUES // stack[0, 0].size)
        parallel_map(run, [stack[:, start : start + step] for start in range(0, stack.shape[1], step)])
