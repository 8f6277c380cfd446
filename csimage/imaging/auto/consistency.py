"""The last stage of `auto`, data consistency: from the denoised image back toward the measured samples."""

import math

import numpy as np

from csimage.imaging.acquisition.base import Acquisition
from csimage.imaging.coils.array import CoilArray
from csimage.imaging.coils.compression import mixed
from csimage.imaging.grid import root_sum_of_squares, with_phase_of
from csimage.imaging.scan import Scan
from csimage.threads import parallel_map

# The most noise that may go back, as a share of the peak: in one coil, and over many.
_MOST_NOISE, _MOST_COMBINED_NOISE = 0.05, 0.024


def consistency_weight(noise: float, misfit: float, scan: Scan) -> float:
    """Putting samples back restores detail that the filter took for noise, and the noise with it."""
    if scan.coils == 1:
        weight = min(0.7, _MOST_NOISE / (noise or 1e-9))
    else:
        background = noise * math.sqrt(scan.coils / scan.acceleration)  # in the root sum of squares
        weight = min(0.6, (_MOST_COMBINED_NOISE / (background or 1e-9)) ** 1.5)
        # Misfit beyond the noise is something that the maps cannot explain, as is usual in real scans.
        weight = max(weight, min(1.0, 5 * (1 - (noise / (misfit or 1e-9)) ** 2)))
    return weight + (1 - weight) / scan.acceleration**3  # a full scan comes back whole


def made_consistent(
    kspace: np.ndarray, acquisition: Acquisition, coils: CoilArray, x: np.ndarray, weight: float, real: bool
) -> tuple[np.ndarray, float]:
    """The image and its misfit, once each of the scan's own coils has moved toward its samples in `kspace`.

    Combining coils discards their phases, so for many the misfit is that of `x` seen through the maps.
    """
    maps = coils.maps
    assert maps is not None
    frames = x.reshape(len(x), acquisition.frames, *acquisition.frame_shape)
    samples = kspace.reshape(len(kspace), acquisition.frames, -1)
    # What the user's maps see only faintly, the coil images hold only in part; the rest comes from x.
    strengths = root_sum_of_squares(maps[0]) if coils.compression is None else np.ones((), np.float32)
    unseen = (1 - strengths**2) * (strengths > 0)

    def finish(frame: int) -> tuple[np.ndarray, float]:
        sampler, sets = acquisition.samplers[frame], frames[:, frame]
        virtual = np.einsum("sc...,s...->c...", maps, sets)
        model = sets[0].real if real else sets[0] if coils.compression is None else virtual[0].copy()
        images = virtual if coils.compression is None else mixed(coils.compression.backward, virtual)
        images = np.ascontiguousarray(images, kspace.dtype)
        misfits = parallel_map(
            lambda coil: sampler.restore(images[coil], sampler.pack(samples[coil, frame]), weight),
            range(len(images)),
        )
        if len(images) > 1:
            magnitude = np.hypot(root_sum_of_squares(images), np.sqrt(np.maximum(0, unseen)) * abs(sets[0]))
            return with_phase_of(model, magnitude), math.hypot(*misfits)
        image = images[0] * maps[0, 0].conj() + unseen * sets[0]
        image = image.real.copy() if real else image
        return image, sampler.restore(
            (image * maps[0, 0]).astype(kspace.dtype), sampler.pack(samples[0, frame]), 0
        )

    images, misfits = zip(*parallel_map(finish, range(acquisition.frames)), strict=True)
    return np.reshape(images, acquisition.shape), math.hypot(*misfits)
