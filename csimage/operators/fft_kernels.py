"""The FFT along one axis: eight lines at a time go into a tile that fits the cache, and back.

Arrays are flat floats, and offsets count them. The passes leave the spectrum in digit-reversed order, which
is undone for free on the way out. So is the difference between the transform and its inverse.
"""

import numpy as np

from csimage.jit import kernel, subroutine
from csimage.operators.fft_codelets import ELEMENT, LINES, RADICES, butterflies, read_rows, write_rows
from csimage.simd import load, shuffle, splat, store

# Which of eight adjacent columns each lane holds: in this order no shuffle crosses 128 bits.
COLUMN_OF_LANE = (0, 1, 4, 5, 2, 3, 6, 7)
_SPLIT = [2 * column + part for part in (0, 1) for column in COLUMN_OF_LANE]
_split, _interleaved = shuffle(_SPLIT), shuffle([_SPLIT.index(lane) for lane in range(ELEMENT)])
_imag_then_real = shuffle(range(LINES, LINES + ELEMENT))
_lower_twice = shuffle([*range(LINES)] * 2)
_LARGEST_CODELET = max(RADICES)


@subroutine
def _odd_butterflies(tile: np.ndarray, roots: np.ndarray, radix: int, size: int, first_root: int) -> None:
    """The pass for an odd radix with no codelet, as a matrix product. It works past the tile's `size`."""
    half = radix // 2
    for block in range(0, size, radix * ELEMENT):
        first = total = load(tile, block, ELEMENT)
        for j in range(half):
            a = load(tile, block + (j + 1) * ELEMENT, ELEMENT)
            b = load(tile, block + (radix - 1 - j) * ELEMENT, ELEMENT)
            total += a + b
            store(tile, size + 2 * j * ELEMENT, ELEMENT, a + b)
            store(tile, size + (2 * j + 1) * ELEMENT, ELEMENT, _imag_then_real(a - b, b - a))
        store(tile, block, ELEMENT, total)
        for k in range(half):
            even, odd = first, splat(tile, 0.0)
            for j in range(half):
                root = np.uintp(first_root + 2 * (k * half + j))
                even += roots[root] * load(tile, size + 2 * j * ELEMENT, ELEMENT)
                odd += roots[root + np.uintp(1)] * load(tile, size + (2 * j + 1) * ELEMENT, ELEMENT)
            store(tile, block + (k + 1) * ELEMENT, ELEMENT, even - odd)
            store(tile, block + (radix - 1 - k) * ELEMENT, ELEMENT, even + odd)


@subroutine
def _row_starts(first: int, rows: int, stride: int) -> tuple:
    """The last row stands in for those that a last tile lacks."""
    at, last = first * stride, (rows - 1) * stride
    return (
        at, min(at + stride, last), min(at + 2 * stride, last), min(at + 3 * stride, last),
        min(at + 4 * stride, last), min(at + 5 * stride, last), min(at + 6 * stride, last),
        min(at + 7 * stride, last),
    )  # fmt: skip


@kernel
def transform_lines(
    source: np.ndarray, target: np.ndarray, blocks: int, columns: int, scale: float, spectrum: np.ndarray,
    passes: np.ndarray, twiddles: np.ndarray, places: np.ndarray, tile: np.ndarray,
) -> None:  # fmt: skip
    """Transform the middle axis of a (blocks, length, columns) source into the target, which may be itself.

    Lines shorter than `places` are padded with zeros, and cropped to the target's length. `passes` holds each
    pass's radix, span and first twiddle, and `places` where in the tile each output ends up. A `spectrum`
    that is not empty multiplies the tiles, LINES factors to an element, and they are transformed back.
    """
    length, size, stride = places.size, places.size * ELEMENT, 2 * columns
    source_block, target_block = source.size // blocks, target.size // blocks
    read, written = min(source_block // stride, length), min(target_block // stride, length)
    lines, factors = blocks if columns == 1 else columns, 0
    for block in range(1 if columns == 1 else blocks):
        for line in range(0, lines, LINES):
            left = 2 * (lines - line)
            if columns == 1:
                rows = _row_starts(line, lines, source_block)
                for pair in range(0, read, 2):
                    j = min(pair, read - 2)
                    read_rows(source, rows, 2 * j, tile, j * ELEMENT)
            else:
                for j in range(read):
                    value = load(source, block * source_block + j * stride + 2 * line, left)
                    store(tile, j * ELEMENT, ELEMENT, _split(value, value))
            for at in range(read * ELEMENT, size, ELEMENT):
                store(tile, at, ELEMENT, splat(tile, 0.0))

            count = len(passes)
            for step in range(2 * count if spectrum.size else count):
                if step == count:
                    for j in range(length):
                        value = load(spectrum, factors + j * LINES, ELEMENT)
                        value = _lower_twice(value, value) * load(tile, j * ELEMENT, ELEMENT)
                        store(tile, j * ELEMENT, ELEMENT, value)
                    factors = (factors + length * LINES) % (spectrum.size - LINES)
                index = min(step, 2 * count - 1 - step)
                radix, span, first = passes[index, 0], passes[index, 1], passes[index, 2]
                if radix > _LARGEST_CODELET:
                    _odd_butterflies(tile, twiddles, radix, size, first)
                else:
                    butterflies(tile, twiddles, radix, step >= count, size, span, first)

            if columns == 1:
                rows = _row_starts(line, lines, target_block)
                for pair in range(0, written, 2):
                    j = min(pair, written - 2)
                    write_rows(target, rows, 2 * j, tile, places[np.uintp(j)], places[np.uintp(j + 1)], scale)
            else:
                for j in range(written):
                    value = scale * load(tile, places[j], ELEMENT)
                    at = block * target_block + j * stride + 2 * line
                    store(target, at, left, _interleaved(value, value))
