"""Differences along one axis of a flat run of floats.

Neighbours along the axis lie `stride` floats apart, and the axis starts afresh every `period` floats.
Indices are unsigned, because numba's check for negative ones would keep the loops from being vectorised.
"""

import numpy as np

from csimage.jit import kernel

_at = np.uintp


@kernel
def differences(image: np.ndarray, out: np.ndarray, stride: int, period: int, periodic: bool) -> None:
    """Write each sample's next neighbour less itself."""
    for first in range(0, image.size, period):
        last = first + period - stride
        for j in range(last - first):
            out[_at(first + j)] = image[_at(first + stride + j)] - image[_at(first + j)]
        for j in range(stride):
            out[_at(last + j)] = image[_at(first + j)] - image[_at(last + j)] if periodic else 0


@kernel
def add_adjoint_differences(
    field: np.ndarray, out: np.ndarray, stride: int, period: int, periodic: bool
) -> None:
    """Add the adjoint of `differences` to `out`."""
    for first in range(0, out.size if stride < period else 0, period):
        last = first + period - stride
        for j in range(last - first - stride):
            out[_at(first + stride + j)] += field[_at(first + j)] - field[_at(first + stride + j)]
        for j in range(stride):
            out[_at(first + j)] -= field[_at(first + j)]
        for j in range(stride):
            out[_at(last + j)] += field[_at(last - stride + j)]
        for j in range(stride if periodic else 0):
            out[_at(first + j)] += field[_at(last + j)]
            out[_at(last + j)] -= field[_at(last + j)]
