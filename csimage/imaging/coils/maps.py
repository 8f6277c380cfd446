"""A scan's coil maps, from whatever calibration data it has, for a plane or a volume."""

import numpy as np

from csimage.imaging.acquisition.base import Acquisition
from csimage.imaging.acquisition.cartesian import Cartesian
from csimage.imaging.coils.espirit import Calibration, calibrate
from csimage.imaging.grid import middle
from csimage.operators.fft import to_image
from csimage.threads import parallel_map

_JUDGED_SIDE = 24  # the block whose known samples decide how many kz planes calibrate a volume


def reference_data(calibration: np.ndarray, acquisition: Acquisition) -> tuple[np.ndarray, np.ndarray]:
    """`Acquisition.calibration` for (coil, …) k-space that was measured apart."""
    known = np.asarray(calibration.any(axis=0))
    return Cartesian(known, acquisition.image_axes[-known.ndim :]).calibration(calibration)


def find_maps(kspace: np.ndarray, known: np.ndarray, noise: float) -> Calibration | None:
    """(set, coil, [z,] y, x) maps from centred (coil, [z,] y, x) k-space, or None if too little is known."""
    if known.ndim == 2:
        return calibrate(kspace, known, noise)
    depth, centre = len(known), middle(known.shape[1:], tuple(min(n, _JUDGED_SIDE) for n in known.shape[1:]))
    slabs = [middle((depth,), (size,))[0] for size in range(1, depth + 1)]
    slab = max(slabs, key=lambda slab: known[slab, *centre].all(axis=0).sum() ** 2 * (slab.stop - slab.start))
    taper = np.zeros(depth, np.float32)
    taper[slab] = 1 if slab == slabs[-1] else np.hanning(slab.stop - slab.start + 2)[1:-1] ** 0.5
    planes, shared = to_image(kspace * taper[:, None, None], (-3,)), np.asarray(known[slab].all(axis=0))
    noise *= float(np.sqrt(np.mean(taper**2)))
    found = dict(
        enumerate(parallel_map(lambda z: calibrate(planes[:, z] * shared, shared, noise), range(depth)))
    )
    good = {z: plane for z, plane in found.items() if plane is not None}
    if not good:
        return None
    maps = np.zeros((max(len(plane.maps) for plane in good.values()), *kspace.shape), np.complex64)
    for z in range(depth):  # a plane that holds only noise borrows from the nearest that has signal
        nearest = good[min(good, key=lambda other: abs(other - z))]
        maps[: len(nearest.maps), :, z] = nearest.maps
    return Calibration(maps, nearest.size)
