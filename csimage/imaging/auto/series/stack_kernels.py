"""Shrinking a stack of 8×8 patches, one from each frame, in a basis through the frames × 2-D cosines.

Images are laid out (y, frame, x), so that a stack lies close together. Offsets count floats.
"""

import math
from typing import Any

import numpy as np

from csimage.imaging.auto.patch_kernels import PATCH, SIZE, cosines, from_cosines, patch_rows, transposed
from csimage.jit import kernel, subroutine
from csimage.simd import LANES, load, minimum, shuffle, splat, store, swap_pairs, total

_C1, _C3 = (math.cos(k * math.pi / 8) / math.sqrt(2) for k in (1, 3))
_COUPLING = 0.03  # how much a strong real part vouches for the imaginary one: more suits a rough phase
_SOFTNESS = 0.5  # 0 is nearly a hard threshold; 1 is Wiener's gain, which converges sooner but blurs
# How far the thresholds favour the fuller part, and how many large coefficients the other is assumed to have.
_BIAS, _ASSUMED_COUNT = 0.9, 4.0
_SUPPORT = 0.5  # what a large neighbouring cosine adds to a power: more keeps edges, and their aliasing
_swap_and_pick = shuffle([lane ^ 1 if lane & 1 else LANES + (lane ^ 1) for lane in range(LANES)])
_turn2, _turn4, _turn8 = (shuffle([lane ^ shift for lane in range(LANES)]) for shift in (2, 4, 8))


def _next_cosine(side: int, step: int) -> Any:
    """A shuffle that gives each lane its neighbour in a block `side` wide; at an end, the other neighbour."""
    return shuffle(
        [lane + 2 * (step if 0 <= lane // 2 % side + step < side else -step) for lane in range(LANES)]
    )


_left4, _right4, _left8, _right8 = (_next_cosine(side, step) for side in (4, SIZE) for step in (-1, 1))


@subroutine
def _four_cosines(a: Any, b: Any, c: Any, d: Any) -> tuple:
    a, b, c, d = a + d, b + c, b - c, a - d
    return 0.5 * (a + b), _C1 * d + _C3 * c, 0.5 * (a - b), _C3 * d - _C1 * c


@subroutine
def _from_four_cosines(a: Any, b: Any, c: Any, d: Any) -> tuple:
    a, b, c, d = 0.5 * (a + c), 0.5 * (a - c), _C3 * b - _C1 * d, _C1 * b + _C3 * d
    return a + d, b + c, b - c, a - d


@subroutine
def _half_cosines(rows: tuple) -> tuple:
    """The orthonormal DCT-II across each half of 8 vectors."""
    a, b, c, d, e, f, g, h = rows
    return _four_cosines(a, b, c, d) + _four_cosines(e, f, g, h)


@subroutine
def _from_half_cosines(rows: tuple) -> tuple:
    a, b, c, d, e, f, g, h = rows
    return _from_four_cosines(a, b, c, d) + _from_four_cosines(e, f, g, h)


@subroutine
def _times_i(vector: Any) -> Any:
    return _swap_and_pick(vector, -1.0 * vector)


@subroutine
def _combine(
    basis: np.ndarray, at: int, frames: int, inverse: bool, stack: np.ndarray, out: np.ndarray
) -> None:
    """Project a stack on the columns of a complex matrix, or put it together from them."""
    across, down, sign = (2 * frames, 2, 1.0) if inverse else (2, 2 * frames, -1.0)
    for start in range(0, PATCH, 2 * LANES):
        for target in range(frames):
            a = b = c = d = splat(stack, 0.0)
            for source in range(frames):
                entry = at + target * across + source * down
                first = load(stack, source * PATCH + start, LANES)
                second = load(stack, source * PATCH + start + LANES, LANES)
                real, imaginary = basis[np.uintp(entry)], basis[np.uintp(entry + 1)]
                a, b, c, d = (
                    a + real * first,
                    b + imaginary * first,
                    c + real * second,
                    d + imaginary * second,
                )
            store(out, target * PATCH + start, LANES, a + sign * _times_i(b))
            store(out, target * PATCH + start + LANES, LANES, c + sign * _times_i(d))


@subroutine
def _part_bias(spectra: np.ndarray, scales: np.ndarray) -> Any:
    """Lane by lane, a factor below 1 for the part, real or imaginary, with fewer large coefficients."""
    count = splat(spectra, 0.0)
    for at in range(0, spectra.size, LANES):
        value = load(spectra, at, LANES)
        power = value * value * load(scales, at % PATCH, LANES)
        power *= power
        count += power / (power + 1.0)
    count += _turn2(count, count)
    count += _turn4(count, count)
    count += _turn8(count, count) + _ASSUMED_COUNT
    return 1.0 + _BIAS * (count - swap_pairs(count)) / (count + swap_pairs(count))


@subroutine
def _strength(spectra: np.ndarray, scales: np.ndarray, at: int) -> Any:
    """A row's powers over the squared threshold, up to 1."""
    value = load(spectra, at, LANES)
    return minimum(value * value * load(scales, at % PATCH, LANES), splat(spectra, 1.0))


@subroutine
def _shrink(spectra: np.ndarray, scales: np.ndarray, bias: Any, side: int) -> Any:
    """Shrink blocks of `side` × `side` cosines in place. Returns the trust: one over the number kept.

    An edge fills neighbouring cosines, so a coefficient among large ones is more likely to be signal.
    """
    kept = splat(spectra, 0.0)
    for first in range(0, spectra.size, side * LANES):
        here, above = _strength(spectra, scales, first), _strength(spectra, scales, first + LANES)
        for row in range(side):
            at = first + row * LANES
            below = _strength(spectra, scales, at + LANES) if row < side - 1 else above
            if side == SIZE:
                around = above + below + _left8(here, here) + _right8(here, here)
            else:
                around = above + below + _left4(here, here) + _right4(here, here)
            above, here = here, below
            value = load(spectra, at, LANES)
            power = value * value
            power = (power + _COUPLING * swap_pairs(power)) * load(scales, at % PATCH, LANES)
            power *= bias * (1.0 + _SUPPORT * around)
            power *= _SOFTNESS + (1 - _SOFTNESS) * power
            gain = power / (power + 1.0)
            kept += gain * gain
            store(spectra, at, LANES, gain * value)
    return splat(spectra, 1 / (total(kept) + 1))


@kernel
def filter_stacks(
    image: np.ndarray, columns: int, corners: np.ndarray, bases: np.ndarray,
    large_scales: np.ndarray, small_scales: np.ndarray, sums: np.ndarray, weights: np.ndarray,
    large: np.ndarray, small: np.ndarray,
) -> None:  # fmt: skip
    """Shrink each stack, whole and as 4×4 quarters, and add both to `sums`, the sparser with more weight.

    `corners` has a row (y, x, basis) for each stack. The scales are one over each cosine's squared threshold.
    `large` and `small` are room for a stack each.
    """
    line, frames = 2 * columns, large.size // PATCH
    for index in range(corners.shape[0]):
        y, x, basis = corners[index, 0], corners[index, 1], corners[index, 2] * 2 * frames * frames
        corner = y * frames * line + 2 * x
        for frame in range(frames):
            for row in range(SIZE):
                pixels = load(image, corner + (row * frames + frame) * line, LANES)
                store(small, frame * PATCH + row * LANES, LANES, pixels)
        _combine(bases, basis, frames, False, small, large)
        for at in range(0, frames * PATCH, PATCH):
            patch = patch_rows(large, at, LANES)
            rows = _half_cosines(transposed(_half_cosines(patch)))
            for row in range(SIZE):
                store(small, at + row * LANES, LANES, rows[row])
            rows = cosines(transposed(cosines(patch)))
            for row in range(SIZE):
                store(large, at + row * LANES, LANES, rows[row])
        bias = _part_bias(large, large_scales)
        large_trust = _shrink(large, large_scales, bias, SIZE)
        small_trust = _shrink(small, small_scales, bias, SIZE // 2)
        for at in range(0, frames * PATCH, PATCH):
            rows = from_cosines(transposed(from_cosines(patch_rows(large, at, LANES))))
            for row in range(SIZE):
                store(large, at + row * LANES, LANES, large_trust * rows[row])
            rows = _from_half_cosines(transposed(_from_half_cosines(patch_rows(small, at, LANES))))
            for row in range(SIZE):
                store(
                    large,
                    at + row * LANES,
                    LANES,
                    load(large, at + row * LANES, LANES) + small_trust * rows[row],
                )
        _combine(bases, basis, frames, True, large, small)
        for row in range(SIZE):
            at = (y + row) * line + 2 * x
            store(weights, at, LANES, load(weights, at, LANES) + (large_trust + small_trust))
            for frame in range(frames):
                at = corner + (row * frames + frame) * line
                store(
                    sums, at, LANES, load(sums, at, LANES) + load(small, frame * PATCH + row * LANES, LANES)
                )
