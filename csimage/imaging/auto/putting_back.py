"""The last stage of `auto`: from the filtered image back toward the samples as they were measured."""

import math

import numpy as np

from csimage.imaging.baseline import norm
from csimage.imaging.coils.array import CoilArray
from csimage.imaging.coils.mixing import mixed
from csimage.imaging.grid import root_sum_of_squares, with_phase_of
from csimage.imaging.scan import Scan
from csimage.operators import Sensitivities
from csimage.operators.fft import fft_in_place, uncentre
from csimage.threads import parallel_map

# The most noise that may go back, as a share of the peak: in one coil, and over many.
_MOST_NOISE, _MOST_COMBINED_NOISE = 0.05, 0.024


def share_put_back(noise: float, misfit: float, scan: Scan) -> float:
    """Putting samples back restores detail that the filter took for noise, and the noise with it."""
    if scan.coils == 1:
        share = min(0.7, _MOST_NOISE / (noise or 1e-9))
    else:
        background = noise * math.sqrt(scan.coils / scan.acceleration)  # in the root sum of squares
        share = min(0.6, (_MOST_COMBINED_NOISE / (background or 1e-9)) ** 1.5)
        # Misfit beyond the noise is something that the maps cannot explain, as is usual in real scans.
        share = max(share, min(1.0, 5 * (1 - (noise / (misfit or 1e-9)) ** 2)))
    return share + (1 - share) / scan.acceleration**3  # a full scan comes back whole


def with_samples_put_back(
    scan: Scan, coils: CoilArray, x: np.ndarray, scale: float, share: float, real: bool
) -> tuple[np.ndarray, float]:
    """The image and its misfit, once each of the scan's own coils has moved toward its measured samples.

    Combining coils discards their phases, so for many the misfit is that of `x` seen through the maps.
    """
    assert coils.maps is not None
    seen = Sensitivities(coils.maps).forward(x)
    planes = seen if coils.mixing is None else mixed(coils.mixing.backward, seen)
    planes = planes.astype(scan.kspace.dtype, copy=False)
    planes *= scale
    measured, kspace = np.flatnonzero(np.fft.ifftshift(scan.mask)), scan.kspace.reshape(planes.shape)

    def put_back(coil: int) -> float:
        spectrum, samples = fft_in_place(planes[coil]).reshape(-1), uncentre(kspace[coil]).take(measured)
        misfit = samples - spectrum[measured]
        spectrum[measured] += share * misfit
        fft_in_place(planes[coil], inverse=True)
        return norm(misfit)

    residual = math.hypot(*parallel_map(put_back, range(len(planes))))
    # What the user's maps see only faintly, the coil images hold only in part; the rest comes from x.
    strengths = root_sum_of_squares(coils.maps[0]) if coils.mixing is None else np.ones((), np.float32)
    if len(planes) == 1:
        image = planes[0] * coils.maps[0, 0].conj() + (1 - strengths**2) * (strengths > 0) * scale * x[0]
        image = image.real.copy() if real else image
        spectrum = fft_in_place((image * coils.maps[0, 0]).astype(planes.dtype))
        return image, norm((spectrum - uncentre(kspace[0])).take(measured))
    model = x[0].real if real else x[0] if coils.mixing is None else seen[0]
    unseen = np.sqrt(np.maximum(0, 1 - strengths**2)) * (strengths > 0) * scale * abs(x[0])
    return with_phase_of(model, np.hypot(root_sum_of_squares(planes), unseen)), residual
