"""Multiplying images by coil maps. Arrays are flat floats; a plane holds `size` of them."""

import numpy as np

from csimage.jit import kernel, subroutine
from csimage.simd import LANES, load, shuffle, splat, store, swap_pairs

_evens_then_same = shuffle([lane // 2 * 2 for lane in range(LANES)])
_odds_first_second = shuffle([lane // 2 * 2 + 1 + LANES * (lane % 2) for lane in range(LANES)])


@subroutine
def _product(a: np.ndarray, b: np.ndarray, sign: float) -> np.ndarray:
    """a·b, or conj(a)·b if `sign` is −1."""
    return _evens_then_same(a, a) * b + _odds_first_second(-sign * a, sign * a) * swap_pairs(b)


@kernel
def spread(maps: np.ndarray, images: np.ndarray, out: np.ndarray, coil: int) -> None:
    """out = Σ over sets of maps[set, coil]·images[set]."""
    size, sets = out.size, images.size // out.size
    for j in range(0, size, LANES):
        left, value = size - j, splat(out, 0.0)
        for layer in range(sets):
            sensitivity = load(maps, layer * (maps.size // sets) + coil * size + j, left)
            value += _product(sensitivity, load(images, layer * size + j, left), 1.0)
        store(out, j, left, value)


@kernel
def combine(maps: np.ndarray, coils: np.ndarray, out: np.ndarray, size: int, start: int, stop: int) -> None:
    """out[set] = Σ over coils of conj(maps[set, coil])·coils[coil], over floats `start` to `stop`."""
    for layer in range(out.size // size):
        for at in range(0, coils.size, size):
            for j in range(start, stop, LANES):
                left = stop - j
                value = _product(
                    load(maps, layer * coils.size + at + j, left), load(coils, at + j, left), -1.0
                )
                store(out, layer * size + j, left, value + load(out, layer * size + j, left) if at else value)
