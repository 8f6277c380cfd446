"""The FFT along one axis: eight lines at a time go into a tile that fits the cache, and back.

Arrays are flat floats, and offsets count them. The passes leave the spectrum in digit-reversed order, which
is undone for free on the way out. So is the difference between the transform and its inverse.
"""

from typing import Any

import numpy as np

from csimage.jit import kernel, subroutine
from csimage.operators.fft_codelets import ELEMENT, LINES, RADICES, butterflies, read_rows, write_rows
from csimage.simd import load, shuffle, splat, store, total

# Which of eight adjacent columns each lane holds: in this order no shuffle crosses 128 bits.
COLUMN_OF_LANE = (0, 1, 4, 5, 2, 3, 6, 7)
_SPLIT = [2 * column + part for part in (0, 1) for column in COLUMN_OF_LANE]
_split, _interleaved = shuffle(_SPLIT), shuffle([_SPLIT.index(lane) for lane in range(ELEMENT)])
_imag_then_real = shuffle(range(LINES, LINES + ELEMENT))
_lower_twice, _upper_twice = shuffle([*range(LINES)] * 2), shuffle([*range(LINES, ELEMENT)] * 2)
_LARGEST_CODELET = max(RADICES)


@subroutine
def _odd_butterflies(tile: np.ndarray, roots: np.ndarray, radix: int, size: int, first_root: int) -> None:
    """The pass for an odd radix with no codelet, as a matrix product. It works past the tile's `size`."""
    half = radix // 2
    for block in range(0, size, radix * ELEMENT):
        first = summed = load(tile, block, ELEMENT)
        for j in range(half):
            a = load(tile, block + (j + 1) * ELEMENT, ELEMENT)
            b = load(tile, block + (radix - 1 - j) * ELEMENT, ELEMENT)
            summed += a + b
            store(tile, size + 2 * j * ELEMENT, ELEMENT, a + b)
            store(tile, size + (2 * j + 1) * ELEMENT, ELEMENT, _imag_then_real(a - b, b - a))
        store(tile, block, ELEMENT, summed)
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


@subroutine
def _product(a: Any, b: Any, sign: float) -> Any:
    """a·b, or conj(a)·b if `sign` is −1."""
    return _lower_twice(a, a) * b + _upper_twice(a, a) * _imag_then_real(-sign * b, sign * b)


@subroutine
def _read(
    source: np.ndarray, start: int, block_size: int, columns: int, line: int, lines: int, count: int,
    tile: np.ndarray, into: int,
) -> None:  # fmt: skip
    """Load `count` elements from the rows, or else the columns, that begin with number `line` of `lines`."""
    if columns == 1:
        rows = _row_starts(line, lines, block_size)
        for pair in range(0, count, 2):
            j = min(pair, count - 2)
            read_rows(source, rows, start + 2 * j, tile, into + j * ELEMENT)
    else:
        for j in range(count):
            value = load(source, start + 2 * (j * columns + line), 2 * (lines - line))
            store(tile, into + j * ELEMENT, ELEMENT, _split(value, value))


@subroutine
def _write(
    target: np.ndarray, start: int, block_size: int, columns: int, line: int, lines: int, count: int,
    tile: np.ndarray, places: np.ndarray, sums: int, scale: float,
) -> None:  # fmt: skip
    """The reverse of `_read`, from the `places`, or in order from the offset `sums` if that is not 0."""
    if columns == 1:
        rows = _row_starts(line, lines, block_size)
        for pair in range(0, count, 2):
            j = min(pair, count - 2)
            here = sums + j * ELEMENT if sums else places[np.uintp(j)]
            after = here + ELEMENT if sums else places[np.uintp(j + 1)]
            write_rows(target, rows, start + 2 * j, tile, here, after, scale)
    else:
        for j in range(count):
            value = scale * load(tile, sums + j * ELEMENT if sums else places[j], ELEMENT)
            store(target, start + 2 * (j * columns + line), 2 * (lines - line), _interleaved(value, value))


@kernel
def transform_lines(
    source: np.ndarray, target: np.ndarray, coils: int, blocks: int, columns: int,
    sets_read: int, sets_written: int, scale: float,
    spread: np.ndarray, combine: np.ndarray, spectrum: np.ndarray, samples: np.ndarray, slots: np.ndarray,
    powers: np.ndarray, passes: np.ndarray, twiddles: np.ndarray, places: np.ndarray,
    tile: np.ndarray, first_tile: int, last_tile: int,
) -> None:  # fmt: skip
    """Transform the lines of a (coils, blocks, length, columns) source into the target, which may be itself.

    Lines shorter than `places` are padded with zeros, and cropped to the target's length. `passes` holds each
    pass's radix, span and first twiddle, and `places` where in the tile each output ends up.

    The following are in the order of the tiles, and do nothing if empty:
        spread: maps that make each coil of a source that has `sets_read` images in place of coils.
        combine: maps whose conjugates sum the coils into a target of `sets_written` images.
        spectrum: LINES real factors for each element. After them the tile is transformed back.
        samples: each coil's. The spectrum multiplies their excess over the tile, whose squared norm goes
            into `powers`. `slots` says where each element's lie.
    """
    length, size, stride = places.size, places.size * ELEMENT, 2 * columns
    source_block = source.size // ((sets_read if spread.size else coils) * blocks)
    target_block = target.size // ((sets_written if combine.size else coils) * blocks)
    read, written = min(source_block // stride, length), min(target_block // stride, length)
    lines = blocks if columns == 1 else columns
    tiles_in_block, pass_count = (lines + LINES - 1) // LINES, len(passes)
    coil_samples = samples.size // coils
    image_at = size + passes[pass_count - 1, 0] * ELEMENT
    sum_at = image_at + sets_read * read * ELEMENT
    for number in range(first_tile, last_tile):
        block, line = number // tiles_in_block, number % tiles_in_block * LINES
        power = splat(tile, 0.0)
        for coil in range(coils):
            for layer in range(sets_read if coil == 0 or not spread.size else 0):
                start = ((coil + layer) * blocks + block) * source_block
                into = image_at + layer * read * ELEMENT if spread.size else 0
                _read(source, start, source_block, columns, line, lines, read, tile, into)
            for layer in range(sets_read if spread.size else 0):
                maps = ((number * coils + coil) * sets_read + layer) * read * ELEMENT
                for at in range(0, read * ELEMENT, ELEMENT):
                    value = load(tile, image_at + layer * read * ELEMENT + at, ELEMENT)
                    value = _product(load(spread, maps + at, ELEMENT), value, 1.0)
                    store(tile, at, ELEMENT, value + load(tile, at, ELEMENT) if layer else value)
            for j in range(read, length):
                store(tile, j * ELEMENT, ELEMENT, splat(tile, 0.0))

            for step in range(2 * pass_count if spectrum.size else pass_count):
                if step == pass_count:
                    factors = number * length * LINES % (spectrum.size - LINES)
                    for j in range(length):
                        factor = load(spectrum, factors + j * LINES, ELEMENT)
                        factor, value = _lower_twice(factor, factor), load(tile, j * ELEMENT, ELEMENT)
                        if samples.size:
                            slot = coil * coil_samples + slots[np.uintp(number * length + j)]
                            value = factor * (load(samples, slot, ELEMENT) - value)
                            power += value * value
                        else:
                            value *= factor
                        store(tile, j * ELEMENT, ELEMENT, value)
                index = min(step, 2 * pass_count - 1 - step)
                radix, span, first = passes[index, 0], passes[index, 1], passes[index, 2]
                if radix > _LARGEST_CODELET:
                    _odd_butterflies(tile, twiddles, radix, size, first)
                else:
                    butterflies(tile, twiddles, radix, step >= pass_count, size, span, first)

            for layer in range(sets_written if combine.size else 0):
                maps = ((number * coils + coil) * sets_written + layer) * written * ELEMENT
                for j in range(written):
                    factor, at = load(combine, maps + j * ELEMENT, ELEMENT), (layer * written + j) * ELEMENT
                    value = _product(factor, load(tile, places[j], ELEMENT), -1.0)
                    if coil:
                        value += load(tile, sum_at + at, ELEMENT)
                    store(tile, sum_at + at, ELEMENT, value)
            for layer in range(sets_written if coil == coils - 1 or not combine.size else 0):
                start = ((layer if combine.size else coil) * blocks + block) * target_block
                sums = sum_at + layer * written * ELEMENT if combine.size else 0
                _write(target, start, target_block, columns, line, lines, written, tile, places, sums, scale)
        if samples.size:
            powers[number] = total(power)
