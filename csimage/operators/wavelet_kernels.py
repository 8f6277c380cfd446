"""Periodic two-channel filter banks on complex planes.

Each level filters a pair of rows down the columns into two short lines, then filters along those lines
while they are still in the first-level cache. Offsets count floats, two to a complex sample.

`filters` holds the low-pass taps and then the high-pass taps. With shift = taps/2 − 1, as in PyWavelets'
periodization, coefficient i is Σₖ filter[k]·x[2i + k − shift], indices wrapping over the even part of x.
"""

import numpy as np

from csimage.jit import kernel, subroutine
from csimage.simd import LANES, load, shuffle, splat, store

_even_samples = shuffle([4 * (lane // 2) + lane % 2 for lane in range(LANES)])
_odd_samples = shuffle([4 * (lane // 2) + lane % 2 + 2 for lane in range(LANES)])
_interleave_first = shuffle([2 * (lane // 4) + lane % 2 + LANES * (lane // 2 % 2) for lane in range(LANES)])
_interleave_second = shuffle(
    [2 * (lane // 4) + lane % 2 + LANES * (lane // 2 % 2) + 8 for lane in range(LANES)]
)


def _layout(rows: int, columns: int, taps: int) -> tuple[int, int, int]:
    """The floats in a line's margin, in one line with its margins, and in one coarse band."""
    margin = (2 * taps + LANES) // LANES * LANES
    line = (2 * columns + LANES) // LANES * LANES + 4 * margin + 2 * LANES
    return margin, line, ((rows + 1) // 2 * (columns + 1) + LANES) // LANES * LANES


def scratch_size(rows: int, columns: int, taps: int) -> int:
    """The floats that the kernels need: two lines, then two coarse bands that levels use in turn."""
    _, line, band = _layout(rows, columns, taps)
    return 2 * line + 2 * band


_kernel_layout = subroutine(_layout)


@subroutine
def _copy(source: np.ndarray, start: int, out: np.ndarray, to: int, count: int) -> None:
    for j in range(0, count, LANES):
        store(out, to + j, count - j, load(source, start + j, count - j))


@subroutine
def _wrap(line: np.ndarray, start: int, period: int, reach: int) -> None:
    """Continue `period` floats periodically for `reach` more on both sides."""
    for j in range(reach):
        line[np.uintp(start + period + j)] = line[np.uintp(start + j)]
        line[np.uintp(start - 1 - j)] = line[np.uintp(start + period - 1 - j)]


@subroutine
def _analyse_line(
    line: np.ndarray, start: int, samples: int, filters: np.ndarray,
    low: np.ndarray, low_at: int, high: np.ndarray, high_at: int,
) -> None:  # fmt: skip
    taps, count = filters.size // 2, samples // 2 * 2
    if samples % 2:
        _copy(line, start + 2 * count, low, low_at + count, 2)
    _wrap(line, start, 2 * count, taps - 2)
    for j in range(0, count, LANES):
        smooth = detail = splat(line, 0.0)
        for k in range(0, taps, 2):
            at = start + 2 * (j + k) + 2 - taps
            first, second = load(line, at, LANES), load(line, at + LANES, LANES)
            even, odd = _even_samples(first, second), _odd_samples(first, second)
            smooth = smooth + filters[np.uintp(k)] * even + filters[np.uintp(k + 1)] * odd
            detail = detail + filters[np.uintp(taps + k)] * even + filters[np.uintp(taps + k + 1)] * odd
        store(low, low_at + j, count - j, smooth)
        store(high, high_at + j, count - j, detail)


@kernel
def analyse(
    image: np.ndarray, out: np.ndarray, scratch: np.ndarray, filters: np.ndarray,
    rows: int, columns: int, levels: int,
) -> None:  # fmt: skip
    """Transform each rows×columns plane of `image` into `out`."""
    taps, stride = filters.size // 2, 2 * columns
    margin, line, band = _kernel_layout(rows, columns, taps)
    for plane in range(0, image.size, rows * stride):
        source, source_at, height, width = image, plane, rows, columns
        for level in range(levels):
            pairs, floats, low_height, low_floats = (
                height // 2,
                2 * width,
                (height + 1) // 2,
                (width + 1) // 2 * 2,
            )
            coarse, coarse_at, coarse_stride = scratch, 2 * line + level % 2 * band, low_floats
            if level == levels - 1:
                coarse, coarse_at, coarse_stride = out, plane, stride
            for i in range(low_height):
                if i == pairs:
                    _copy(source, source_at + (height - 1) * floats, scratch, margin, floats)
                else:
                    period = 2 * pairs * floats
                    top = (2 * i + 1 - taps // 2) % (2 * pairs) * floats
                    for j in range(0, floats, LANES):
                        smooth = detail = splat(image, 0.0)
                        row = top
                        for k in range(taps):
                            value = load(source, source_at + row + j, floats - j)
                            smooth += filters[np.uintp(k)] * value
                            detail += filters[np.uintp(taps + k)] * value
                            row = row + floats if row + floats < period else 0
                        store(scratch, margin + j, LANES, smooth)
                        store(scratch, line + margin + j, LANES, detail)
                for half in range(1 if i == pairs else 2):
                    at = plane + (i + half * low_height) * stride
                    low, low_at = (out, at) if half else (coarse, coarse_at + i * coarse_stride)
                    _analyse_line(
                        scratch, half * line + margin, width, filters, low, low_at, out, at + low_floats
                    )
            source, source_at, height, width = coarse, coarse_at, low_height, low_floats // 2


@subroutine
def _synthesise_line(
    line: np.ndarray, low_at: int, high_at: int, samples: int, filters: np.ndarray, out: np.ndarray, to: int
) -> None:
    taps, count = filters.size // 2, samples // 2 * 2
    if samples % 2:
        _copy(line, low_at + count, out, to + 2 * count, 2)
    _wrap(line, low_at, count, taps // 2)
    _wrap(line, high_at, count, taps // 2)
    shift = taps // 2 - 1
    even_tap, odd_tap, even_lead, odd_lead = shift % 2, 1 - shift % 2, shift // 2 * 2, (shift + 1) // 2 * 2
    for j in range(0, count, LANES):
        even = odd = splat(line, 0.0)
        for k in range(0, taps, 2):
            even += filters[np.uintp(k + even_tap)] * load(line, low_at + j + even_lead - k, LANES)
            odd += filters[np.uintp(k + odd_tap)] * load(line, low_at + j + odd_lead - k, LANES)
            even += filters[np.uintp(taps + k + even_tap)] * load(line, high_at + j + even_lead - k, LANES)
            odd += filters[np.uintp(taps + k + odd_tap)] * load(line, high_at + j + odd_lead - k, LANES)
        left = 2 * (count - j)
        store(out, to + 2 * j, left, _interleave_first(even, odd))
        store(out, to + 2 * j + LANES, left - LANES, _interleave_second(even, odd))


@kernel
def synthesise(
    coefficients: np.ndarray, out: np.ndarray, scratch: np.ndarray, filters: np.ndarray,
    rows: int, columns: int, levels: int,
) -> None:  # fmt: skip
    """The inverse of `analyse`."""
    taps, stride = filters.size // 2, 2 * columns
    margin, line, band = _kernel_layout(rows, columns, taps)
    for plane in range(0, out.size, rows * stride):
        coarse, coarse_at, coarse_stride = coefficients, plane, stride
        for level in range(levels - 1, -1, -1):
            height, width = ((rows - 1) >> level) + 1, ((columns - 1) >> level) + 1
            pairs, low_height, low_floats = height // 2, (height + 1) // 2, (width + 1) // 2 * 2
            target, target_at = (scratch, 2 * line + level % 2 * band) if level else (out, plane)
            high_at = 3 * margin + (low_floats + LANES - 1) // LANES * LANES
            for i in range(low_height):
                for side in range(2):
                    left = side * low_floats
                    floats, to = (2 * width - low_floats, high_at) if side else (low_floats, margin)
                    low, low_at, low_stride = coarse, coarse_at, coarse_stride
                    if side:
                        low, low_at, low_stride = coefficients, plane + left, stride
                    if i == pairs:
                        _copy(low, low_at + i * low_stride, scratch, to, floats)
                        continue
                    detail_at = plane + low_height * stride + left
                    for j in range(0, floats, LANES):
                        even = odd = splat(out, 0.0)
                        row = i
                        for k in range(0, taps, 2):
                            smooth = load(low, low_at + row * low_stride + j, floats - j)
                            detail = load(coefficients, detail_at + row * stride + j, floats - j)
                            even = even + filters[np.uintp(k)] * smooth + filters[np.uintp(taps + k)] * detail
                            odd = (
                                odd
                                + filters[np.uintp(k + 1)] * smooth
                                + filters[np.uintp(taps + k + 1)] * detail
                            )
                            row = row - 1 if row else pairs - 1
                        store(scratch, to + j, LANES, even)
                        store(scratch, line + to + j, LANES, odd)
                for half in range(1 if i == pairs else 2):
                    row = height - 1 if i == pairs else (2 * i + half + 1 - taps // 2) % (2 * pairs)
                    at, to = half * line, target_at + row * 2 * width
                    _synthesise_line(scratch, at + margin, at + high_at, width, filters, target, to)
            coarse, coarse_at, coarse_stride = target, target_at, 2 * width
