"""Correcting coil maps by what the image leaves unexplained, as in JSENSE (Ying and Sheng, 2007).

ESPIRiT's maps are periodic and as coarse as their calibration data, so they err at the edges of a full
field of view, and wherever the samples are cleaner than the maps.
"""

import math
from functools import reduce

import numpy as np

from csimage.engine.problem import inner
from csimage.imaging.acquisition.encoding import DataTerm
from csimage.imaging.coils.smoothing import blurred, gaussian_cosines
from csimage.threads import parallel_map

_CYCLES = 6  # finer corrections follow edges better, and take up more noise and aliasing
_DAMPING = 30  # in squared misfits: where the image is fainter than this, the maps stay
_LEAST_SIGNIFICANCE = 1.5  # the misfit that a correction must explain, over what it would by chance


def refined_maps(data: DataTerm, x: np.ndarray) -> np.ndarray | None:
    """The maps plus the local regression of each coil's misfit on the (set, …) images.

    None if they fit already.
    """
    encoding, maps = data.encoding, data.encoding.maps
    frames = x.reshape(len(x), -1, *maps.shape[2:]).swapaxes(0, 1)
    factors = [gaussian_cosines(size, _CYCLES) for size in maps.shape[2:]]
    conjugates = frames.conj()

    def correlate(coil: int) -> tuple[np.ndarray, float]:
        products, power = np.zeros_like(frames[0]), 0.0
        for frame, (sampler, span) in enumerate(zip(encoding.samplers, encoding.spans, strict=True)):
            predicted = reduce(np.add, maps[:, coil] * frames[frame])
            restored = predicted.copy()
            power += sampler.restore(restored, data.data[coil, span], 1) ** 2
            products += (restored - predicted) * conjugates[frame]
        return blurred(products, factors), power

    products, powers = zip(*parallel_map(correlate, range(maps.shape[1])), strict=True)
    misfit_power = sum(powers) / data.data.size
    energy = abs(blurred((abs(frames) ** 2).sum(axis=(0, 1)), factors)) + _DAMPING * misfit_power + 1e-12
    inverse, refined = (1 / energy).astype(np.complex64), np.empty_like(maps)

    def correct(coil: int) -> tuple[float, np.ndarray]:
        correction = products[coil] * inverse
        np.add(maps[:, coil], correction, out=refined[:, coil])
        return inner(correction, products[coil]), abs(refined[0, coil]) ** 2

    explained, strengths = zip(*parallel_map(correct, range(maps.shape[1])), strict=True)
    freedom = math.prod(float((abs(factor @ factor.conj().T) ** 2).sum()) for factor in factors)
    if sum(explained) <= _LEAST_SIGNIFICANCE * freedom * maps.shape[1] * misfit_power:
        return None
    refined[0] *= (1 / np.maximum(np.sqrt(sum(strengths)), 1e-6)).astype(refined.dtype)
    return refined
