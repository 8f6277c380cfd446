"""Finding similar 8×8 patches, and shrinking them together in a cosine × Haar basis.

A patch row of 8 complex samples is exactly one vector, so a patch is 8 of them. Offsets count floats.
"""

import math
from typing import Any

import numpy as np

from csimage.jit import kernel, subroutine
from csimage.simd import LANES, load, shuffle, splat, store, swap_pairs, total

SIZE = 8
PATCH = SIZE * LANES
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, 8))
_HALF_ROOT = math.sqrt(0.5)


def _exchange(span: int, upper: bool) -> Any:
    """One half of a step of transposing: trade blocks of `span` samples between two rows."""
    lanes, width = range(LANES), 2 * span
    if upper:
        return shuffle([lane + LANES if lane & width else lane + width for lane in lanes])
    return shuffle([lane + LANES - width if lane & width else lane for lane in lanes])


_low1, _high1, _low2, _high2, _low4, _high4 = (
    _exchange(s, upper) for s in (1, 2, 4) for upper in (False, True)
)
_turn2, _turn4, _turn8 = (shuffle([lane ^ shift for lane in range(LANES)]) for shift in (2, 4, 8))


@subroutine
def transposed(rows: tuple) -> tuple:
    a, b, c, d, e, f, g, h = rows
    a, b, c, d = _low1(a, b), _high1(a, b), _low1(c, d), _high1(c, d)
    e, f, g, h = _low1(e, f), _high1(e, f), _low1(g, h), _high1(g, h)
    a, c, b, d = _low2(a, c), _high2(a, c), _low2(b, d), _high2(b, d)
    e, g, f, h = _low2(e, g), _high2(e, g), _low2(f, h), _high2(f, h)
    a, e, b, f = _low4(a, e), _high4(a, e), _low4(b, f), _high4(b, f)
    c, g, d, h = _low4(c, g), _high4(c, g), _low4(d, h), _high4(d, h)
    return a, b, c, d, e, f, g, h


@subroutine
def _odd_half(a: Any, b: Any, c: Any, d: Any) -> tuple:
    """The odd cosines' 4×4 block, which is its own transpose."""
    return (
        _C1 * a + _C3 * b + _C5 * c + _C7 * d,
        _C3 * a - _C7 * b - _C1 * c - _C5 * d,
        _C5 * a - _C1 * b + _C7 * c + _C3 * d,
        _C7 * a - _C5 * b + _C3 * c - _C1 * d,
    )


@subroutine
def cosines(rows: tuple) -> tuple:
    """The orthonormal DCT-II across 8 vectors."""
    a, b, c, d, e, f, g, h = rows
    first, third, fifth, seventh = _odd_half(a - h, b - g, c - f, d - e)
    a, b, c, d = a + h, b + g, c + f, d + e
    a, b, c, d = a + d, b + c, b - c, a - d
    return _C4 * (a + b), first, _C2 * d + _C6 * c, third, _C4 * (a - b), fifth, _C6 * d - _C2 * c, seventh


@subroutine
def from_cosines(rows: tuple) -> tuple:
    """The inverse of `cosines`."""
    e, f, g, h = _odd_half(rows[1], rows[3], rows[5], rows[7])
    a, b = _C4 * (rows[0] + rows[4]), _C4 * (rows[0] - rows[4])
    c, d = _C6 * rows[2] - _C2 * rows[6], _C2 * rows[2] + _C6 * rows[6]
    a, b, c, d = a + d, b + c, b - c, a - d
    return a + e, b + f, c + g, d + h, d - h, c - g, b - f, a - e


@subroutine
def patch_rows(array: np.ndarray, at: int, stride: int) -> tuple:
    return (
        load(array, at, LANES), load(array, at + stride, LANES),
        load(array, at + 2 * stride, LANES), load(array, at + 3 * stride, LANES),
        load(array, at + 4 * stride, LANES), load(array, at + 5 * stride, LANES),
        load(array, at + 6 * stride, LANES), load(array, at + 7 * stride, LANES),
    )  # fmt: skip


@subroutine
def _haar_level(group: np.ndarray, start: int, members: int, span: int) -> None:
    for first in range(start, start + members * PATCH, 2 * span * PATCH):
        for row in range(SIZE):
            at = first + row * LANES
            a, b = _HALF_ROOT * load(group, at, LANES), load(group, at + span * PATCH, LANES)
            store(group, at, LANES, a + _HALF_ROOT * b)
            store(group, at + span * PATCH, LANES, a - _HALF_ROOT * b)


@subroutine
def _analyse(image: np.ndarray, stride: int, places: np.ndarray, group: np.ndarray, start: int) -> None:
    for member in range(places.size):
        rows = cosines(transposed(cosines(patch_rows(image, places[member], stride))))
        for row in range(SIZE):
            store(group, start + member * PATCH + row * LANES, LANES, rows[row])
    span = 1
    while span < places.size:
        _haar_level(group, start, places.size, span)
        span *= 2


@subroutine
def _nudged(position: int, shift: int, last: int) -> int:
    """Patches on the border stay there, so that every pixel remains covered."""
    return position if position in (0, last) else min(max(position + shift, 0), last)


@kernel
def filter_groups(
    image: np.ndarray, pilot: np.ndarray, columns: int, stride: int, groups: np.ndarray,
    down: int, right: int, powers: np.ndarray, coupling: float, sums: np.ndarray, weights: np.ndarray,
    group: np.ndarray, places: np.ndarray,
) -> None:  # fmt: skip
    """Shrink each group of patches, and add them to `sums` with a weight that favours sparse groups.

    Rows lie `stride` apart. `groups` is (group, member, 2) corners, used after a shift of (down, right).
    `powers` is the squared threshold of each cosine; with a `pilot` image that is not empty, the noise power
    of a Wiener filter. `coupling` is how much a strong real part vouches for the imaginary one, and back.
    """
    members = places.size
    last_row, last_column = image.size // stride - SIZE, columns - SIZE
    guide = members * PATCH if pilot.size else 0
    for index in range(groups.shape[0]):
        for member in range(members):
            y, x = groups[index, member, 0], groups[index, member, 1]
            places[member] = _nudged(y, down, last_row) * stride + 2 * _nudged(x, right, last_column)
        for source in range(2 if guide else 1):
            _analyse(pilot if source else image, stride, places, group, source * guide)
        kept = splat(image, 0.0)
        for at in range(0, members * PATCH, LANES):
            signal, noise = load(group, guide + at, LANES), load(powers, at % PATCH, LANES)
            signal *= signal
            signal = signal + coupling * swap_pairs(signal)
            if not guide:  # nearly a hard threshold, but smooth
                signal, noise = signal * signal, noise * noise
            gain = signal / (signal + noise)
            kept += gain * gain
            store(group, at, LANES, gain * load(group, at, LANES))
        kept += _turn2(kept, kept)
        kept += _turn4(kept, kept)
        trust = 1.0 / (kept + _turn8(kept, kept) + 1.0)
        span = members // 2
        while span:
            _haar_level(group, 0, members, span)
            span //= 2
        for member in range(members):
            rows = from_cosines(transposed(from_cosines(patch_rows(group, member * PATCH, LANES))))
            for row in range(SIZE):
                at = places[member] + row * stride
                store(sums, at, LANES, load(sums, at, LANES) + trust * rows[row])
                store(weights, at, LANES, load(weights, at, LANES) + trust)


@kernel
def average(totals: np.ndarray, stride: int, out: np.ndarray, width: int) -> None:
    """The image from (parity, sums or weights) `totals`, which are then set to zero."""
    plane = totals.size // 4
    for row in range(out.size // width):
        for j in range(0, width, LANES):
            at = row * stride + j
            sums = load(totals, at, LANES) + load(totals, 2 * plane + at, LANES)
            weights = load(totals, plane + at, LANES) + load(totals, 3 * plane + at, LANES)
            store(out, row * width + j, width - j, sums / weights)
            for part in range(4):
                store(totals, part * plane + at, LANES, splat(out, 0.0))


@kernel
def match_patches(
    image: np.ndarray, columns: int, groups: np.ndarray, reach: int, distances: np.ndarray
) -> None:
    """Follow each group's first corner with those of the nearest patches within `reach`, nearest first."""
    stride, members = 2 * columns, distances.size
    last_row, last_column = image.size // stride - SIZE, columns - SIZE
    for index in range(groups.shape[0]):
        top, left = groups[index, 0, 0], groups[index, 0, 1]
        model = patch_rows(image, top * stride + 2 * left, stride)
        for member in range(members):
            distances[member], groups[index, member, 0], groups[index, member, 1] = np.inf, top, left
        for y in range(max(0, top - reach), min(last_row, top + reach) + 1):
            for x in range(max(0, left - reach), min(last_column, left + reach) + 1):
                other, squares = patch_rows(image, y * stride + 2 * x, stride), splat(image, 0.0)
                for row in range(SIZE):
                    difference = other[row] - model[row]
                    squares += difference * difference
                distance, rank = total(squares), members - 1
                if distance < distances[rank] and (y != top or x != left):
                    while rank > 1 and distance < distances[rank - 1]:
                        distances[rank] = distances[rank - 1]
                        groups[index, rank, 0] = groups[index, rank - 1, 0]
                        groups[index, rank, 1] = groups[index, rank - 1, 1]
                        rank -= 1
                    distances[rank], groups[index, rank, 0], groups[index, rank, 1] = distance, y, x
