"""Periodic differences on complex planes. Offsets count floats, two to a complex sample."""

import numpy as np

from csimage.jit import kernel
from csimage.simd import LANES, load, store


@kernel
def differences(image: np.ndarray, out: np.ndarray, rows: int, columns: int, vertical: bool) -> None:
    """Write the differences down the columns, if `vertical`, and after them those along the rows."""
    stride, across = 2 * columns, image.size if vertical else 0
    for row in range(image.size // stride):
        at = row * stride
        if vertical:
            below = at + stride if (row + 1) % rows else at - (rows - 1) * stride
            for j in range(0, stride, LANES):
                store(
                    out,
                    at + j,
                    stride - j,
                    load(image, below + j, stride - j) - load(image, at + j, stride - j),
                )
        for j in range(0, stride - 2, LANES):
            left = stride - 2 - j
            store(out, across + at + j, left, load(image, at + j + 2, left) - load(image, at + j, left))
        last = at + stride - 2
        store(out, across + last, 2, load(image, at, 2) - load(image, last, 2))


@kernel
def gather_differences(field: np.ndarray, out: np.ndarray, rows: int, columns: int, vertical: bool) -> None:
    """The adjoint of `differences`."""
    stride, across = 2 * columns, out.size if vertical else 0
    for row in range(out.size // stride):
        at = row * stride
        above = at - stride if row % rows else at + (rows - 1) * stride
        # The first sample's left neighbour is the row's last, so it goes alone.
        j, count, before = 0, 2, stride - 2
        while j < stride:
            value = load(field, across + at + before, count) - load(field, across + at + j, count)
            if vertical:
                value += load(field, above + j, count) - load(field, at + j, count)
            store(out, at + j, count, value)
            j += min(count, LANES)
            count, before = stride - j, j - 2
