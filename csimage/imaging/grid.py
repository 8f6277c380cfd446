"""The centred k-space grid: its transform, its middle block, and zero padding."""

from functools import reduce
from typing import Any

import numpy as np

from csimage.operators.fft import to_image, to_kspace

__all__ = [
    "crop_to",
    "find_acquired",
    "middle",
    "nearest_cells",
    "norm",
    "radius",
    "root_sum_of_squares",
    "to_image",
    "to_kspace",
    "with_phase_of",
]


def norm(array: np.ndarray) -> float:
    """The ℓ2 norm, without overflow at any scale."""
    magnitudes = np.abs(array).ravel()
    peak = float(magnitudes.max(initial=0)) or 1.0
    return peak * float(np.sqrt(np.square(magnitudes / peak).sum(dtype=float)))


def root_sum_of_squares(images: np.ndarray) -> np.ndarray:
    """Combine (coil, …) images, without overflow at any scale."""
    magnitudes = np.abs(images)
    peak = magnitudes.max() or 1
    magnitudes /= peak
    return np.sqrt(np.einsum("c...,c...->...", magnitudes, magnitudes)) * peak


def with_phase_of(model: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """The magnitude with the model's phase, or its sign if the model is real."""
    return np.where(model == 0, 1, np.sign(model)) * magnitude


def middle(shape: tuple[int, ...], block: tuple[int, ...]) -> tuple[slice, ...]:
    """The slices of a block whose own centre, `size // 2`, lies on the grid's, `n // 2`."""
    starts = (n // 2 - size // 2 for n, size in zip(shape, block, strict=True))
    return tuple(slice(start, start + size) for start, size in zip(starts, block, strict=True))


def radius(shape: tuple[int, ...]) -> np.ndarray:
    """Each sample's distance from the centre of k-space, where the middle of an edge is 1."""
    squares = (((np.arange(n, dtype=np.float32) - n // 2) / (n / 2)) ** 2 for n in shape)
    return np.sqrt(reduce(np.add.outer, squares))


def nearest_cells(points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The flat index of the grid cell nearest to each of the (point, axis) coordinates."""
    cells = np.rint(points).astype(np.intp) + [n // 2 for n in shape]
    return np.ravel_multi_index(tuple(cells.T), shape, mode="clip")


def crop_to(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A header's crop of the last axes, which starts at (N − n) // 2."""
    starts = ((whole - part) // 2 for whole, part in zip(image.shape[-len(shape) :], shape, strict=True))
    block: Any = (..., *(slice(at, at + n) for at, n in zip(starts, shape, strict=True)))
    return np.ascontiguousarray(image[block])


def find_acquired(mask: np.ndarray) -> np.ndarray | None:
    """The (y, x) rectangle inside a mask's zero padding, or None if there is no padding.

    Padding is an empty band on both sides of an axis, of like widths, too wide to be one more gap of the
    pattern. An empty band on one side is partial Fourier sampling, which is reconstructed like any gap.
    """
    mask, kept = np.asarray(mask.reshape(-1, *mask.shape[-2:]).any(axis=0)), []
    for axis, length in enumerate(mask.shape):
        used = np.flatnonzero(mask.any(axis=1 - axis))
        bands = sorted([int(used[0]), length - 1 - int(used[-1])])
        widest_gap = int(np.diff(used).max(initial=1)) - 1
        inside = np.ones(length, bool)
        if used.size > 1 and bands[0] > 2 * widest_gap + 1:
            # Samples missing beyond the narrower band, on one side only, are not padding.
            even = bands[1] - bands[0] <= 1
            first, last = (used[0], used[-1]) if even else (bands[0], length - 1 - bands[0])
            inside[:first] = inside[last + 1 :] = False
        kept.append(inside)
    acquired = np.outer(*kept)
    return None if acquired.all() else acquired
